"""Contact: the patch test, Hertz and Mindlin, a receding strip, a fit, a bolted joint, a punch."""

from __future__ import annotations

import math
from functools import partial
from typing import Any

import numpy as np

from ...results.types import AnalysisResult
from .bodies import divide, meshed, named
from .check import (
    SECOND_DEGREE,
    Check,
    CheckCurve,
    Findings,
    ValidationCase,
    closed_form,
    material,
    own_model,
    published,
    solve,
)

_STEEL = material("200 GPa", 0.3)
# Plane stress with these constants is the plane strain of steel.
_PLANE_STRAIN = material(f"{200 / (1 - 0.3**2)} GPa", 0.3 / (1 - 0.3))
_HERTZ, _MINDLIN = closed_form("Hertz"), closed_form("Cattaneo and Mindlin")
_MODULUS, _FRICTION = 200e9 / (2 * (1 - 0.3**2)), 0.3
_AXISYMMETRIC = own_model("our axisymmetric model")
_QUARTER = {"x_plane": {"x": 0}, "y_plane": {"y": 0}}
_MIRRORS = {"mirrors": {"on": ["x_plane", "y_plane"], "fix": "normal"}}


def _geometry(function: Any, is_plane: bool = False) -> dict[str, Any]:
    plane = {"plane_stress": True, "thickness": "1 mm"} if is_plane else {}
    return {"function": function, "unit": "mm"} | plane


def _contact(friction: float) -> dict[str, Any]:
    return {"joint": {"between": ["upper", "lower"], "type": "contact", "friction": friction}}


def _static(*loads: str, **keys: Any) -> dict[str, Any]:
    return {"type": "static", "loads": list(loads)} | keys


def _map(found: AnalysisResult) -> dict[str, np.ndarray]:
    """The columns of the contact's map, outwards from the origin."""
    table = next(table for table in found.tables if table.name == "contact map joint")
    rows = sorted(table.rows, key=lambda row: np.linalg.norm(np.array(row[:3], dtype=float)))
    return {
        c.name: np.array(own) for c, own in zip(table.columns, zip(*rows, strict=True), strict=True)
    }


def _cubes(gmsh: Any, is_hexahedral: bool) -> None:
    bodies = {
        name: gmsh.model.occ.addBox(0, 0, z, 10, 10, 10)
        for name, z in (("lower", 0), ("upper", 10))
    }
    for tag, parts in zip(bodies.values(), (2, 3), strict=True):
        divide(gmsh, tag, parts, is_hexahedral)
    meshed(gmsh, bodies)


def _patch() -> Findings:
    for cells in ("hexahedra", "tetrahedra"):
        found = solve(
            geometry=_geometry(partial(_cubes, is_hexahedral=cells == "hexahedra")),
            mesh=SECOND_DEGREE,
            materials=_STEEL,
            regions=_QUARTER | {"base": {"z": 0}, "top": {"z": "20 mm"}},
            supports=_MIRRORS | {"base": {"on": "base", "fix": "normal"}},
            ties=_contact(0),
            loads={"press": {"on": "top", "pressure": "100 MPa"}},
            probes={"top": {"on": "top"}},
            analyses={"press": _static("press")},
        ).analyses["press"]
        pressure, exact = _map(found)["pressure"], closed_form("uniform stress")
        worst = pressure[np.abs(pressure - 1e8).argmax()]
        yield Check(f"{cells}: the worst pressure", 1e8, exact, worst, "Pa", 1e-6)
        yield Check(
            f"{cells}: sinking", 1e-5, exact, -found.probes["top"]["displacement"][2], "m", 1e-6
        )


def _halves(gmsh: Any, radius: float, width: float, dim: int) -> None:
    """Two round bodies, cut through their centres, with cells of a tenth of `width` or less."""
    occ, bodies, r = gmsh.model.occ, {}, radius
    for name, way in (("lower", -1), ("upper", 1)):
        if dim == 2:
            whole, box = (
                occ.addDisk(0, way * r, 0, r, r),
                occ.addRectangle(-r, min(0, way * r), 0, 2 * r, r),
            )
        else:  # half of each, with its pole to the side
            whole, box = (
                occ.addSphere(0, way * r, 0, r),
                occ.addBox(-r, min(0, way * r), 0, 2 * r, r, r),
            )
        bodies[name] = occ.intersect([(dim, whole)], [(dim, box)])[0][0][1]
    finest, growth = (width / 20, 0.2) if dim == 2 else (width / 10, 0.5)
    meshed(
        gmsh,
        bodies,
        lambda x, y, z: min(finest + growth * max(math.hypot(x, 2 * y, z) - 1.1 * width, 0), r / 3),
    )


def _pressed(
    dim: int, radius: float, width: float, approach: float, shear: float
) -> dict[str, AnalysisResult]:
    """The upper cut stays flat and level. It is pressed down, and then sheared."""
    mirror = {"mirror": {"on": "mirror", "fix": ["z"]}} if dim == 3 else {}
    return solve(
        geometry=_geometry(partial(_halves, radius=radius, width=width, dim=dim), dim == 2),
        mesh=SECOND_DEGREE,
        materials=_STEEL if dim == 3 else _PLANE_STRAIN,
        regions={"top": {"y": f"{radius} mm"}, "base": {"y": f"{-radius} mm"}}
        | {name: {"z": 0} for name in mirror},
        supports=mirror
        | {
            "base": {"on": "base"},
            "top": {"on": "top", "fix": ["y"], "displacement": [0, f"{-approach} m", 0]},
        },
        ties=_contact(_FRICTION),
        loads={"shear": {"on": "top", "force": [f"{shear} N", 0, 0]}},
        analyses={"press": _static(), "shear": _static("shear", preload="press")},
    ).analyses


def _cylinders() -> Findings:
    load, approach = 1000.0, 3e-5
    width = math.sqrt(4 * load / 1e-3 * 0.05 / (math.pi * _MODULUS))
    for _ in range(3):  # the approach that gives this load
        found = _pressed(2, 100, 1e3 * width, approach, _FRICTION * load / 2)
        approach *= (load / found["press"].ties["joint"]["clamping"]) ** 0.9
    peak, (pressed, sheared) = 2 * load / 1e-3 / (math.pi * width), map(_map, found.values())
    stick, closed = width / math.sqrt(2), pressed["area"][pressed["state"] != "open"].sum()
    stuck = sheared["area"][sheared["state"] == "sticking"].sum()
    yield Check("half-width", width, _HERTZ, closed / 2e-3, "m", 0.05)
    yield Check("central pressure", peak, _HERTZ, pressed["pressure"][0], "Pa", 0.01)
    yield Check("half-width that sticks", stick, _MINDLIN, stuck / 2e-3, "m", 0.05 * width / stick)
    shear = _FRICTION * peak * (1 - stick / width)
    yield Check("central shear", shear, _MINDLIN, sheared["shear"][0], "Pa", 0.03)


def _spheres() -> Findings:
    """The approach is prescribed, so the results are scaled to the load by Hertz's powers."""
    load, radius = 1000.0, 0.025
    width = (3 * load * radius / (4 * _MODULUS)) ** (1 / 3)
    approach = width**2 / radius
    found = _pressed(3, 50, 1e3 * width, approach, _FRICTION * load / 4)
    scale = (load / 2 / found["press"].ties["joint"]["clamping"]) ** (1 / 3)
    pressed, sheared = map(_map, found.values())
    closed, stuck = (
        scale * math.sqrt(2 * area.sum() / math.pi)
        for area in (
            pressed["area"][pressed["state"] != "open"],
            sheared["area"][sheared["state"] == "sticking"],
        )
    )
    peak, stick = 3 * load / (2 * math.pi * width**2), width / 2 ** (1 / 3)
    yield Check("radius", width, _HERTZ, closed, "m", 0.1)
    yield Check("central pressure", peak, _HERTZ, scale * pressed["pressure"][0], "Pa", 0.01)
    yield Check("approach", approach, _HERTZ, scale**2 * approach, "m", 0.02)
    yield Check("radius that sticks", stick, _MINDLIN, stuck, "m", 0.1 * width / stick)


def _strip(gmsh: Any) -> None:
    """Half of it, on a block that is held all over."""
    occ = gmsh.model.occ
    corners = [occ.addPoint(x, y, 0) for x, y in ((0, 0), (50, 0), (50, 10), (5, 10), (0, 10))]
    lines = [occ.addLine(corners[i - 1], corners[i]) for i in range(5)]
    upper = occ.addPlaneSurface([occ.addCurveLoop(lines)])
    meshed(
        gmsh,
        {"upper": upper, "lower": occ.addRectangle(0, -2, 0, 60, 2)},
        lambda x, y, _: 0.25 + 0.2 * (max(x - 12, 0) + abs(y)),
    )


def _receding() -> Findings:
    found = solve(
        geometry=_geometry(_strip, True),
        mesh=SECOND_DEGREE,
        materials=_PLANE_STRAIN,
        regions={
            "mirror": {"x": 0},
            "middle": {"y": "10 mm", "box": [[0, 0, 0], ["5 mm", "10 mm", 0]]},
        },
        supports={"mirror": {"on": "mirror", "fix": ["x"]}, "rigid": {"on": "lower"}},
        ties=_contact(0),
        loads={"press": {"on": "middle", "pressure": "100 MPa"}},
        analyses={"press": _static("press", levels=[0.1, 1])},
    ).analyses["press"]
    origin = own_model("our separate plane model")
    for step in found.steps:
        length = step["ties"]["joint"]["closed_area"] / 1e-3
        yield Check(
            f"half-length at {step['load_factor']:g} of the load",
            10.05e-3,
            origin,
            length,
            "m",
            0.03,
        )
    yield Check("central pressure", 78.96e6, origin, _map(found)["pressure"][0], "Pa", 0.01)
    yield Check("lift of the ends", 6.2e-6, origin, found.ties["joint"]["largest_gap"], "m", 0.01)


def _tube(occ: Any, inner: float, outer: float, z: float, length: float) -> int:
    """A quarter of it."""
    whole, bore = (
        occ.addCylinder(0, 0, z, 0, 0, length, r, angle=math.pi / 2) for r in (outer, inner)
    )
    return int(occ.cut([(3, whole)], [(3, bore)])[0][0][1])


def _shaft_and_hub(gmsh: Any) -> None:
    occ = gmsh.model.occ
    named(gmsh, {"upper": _tube(occ, 10, 20.0025, 0, 20), "lower": _tube(occ, 20, 30, 0, 20)})


def _fit() -> Findings:
    """The shaft is drawn too large, as in CAD."""
    pressure, lame = 200e9 * 0.005 / 40 / (2.6 + 5 / 3), closed_form("Lamé")
    ends = {"hub_end": {"z": 0, "of": "lower"}, "shaft_end": {"z": "20 mm", "of": "upper"}}
    push = {"on": "shaft_end", "fix": ["z"], "displacement": [0, 0, "-0.05 mm"]}
    keys = {
        "geometry": _geometry(_shaft_and_hub),
        "materials": _STEEL,
        "regions": _QUARTER | ends,
        "supports": _MIRRORS | {"hub": {"on": "hub_end", "fix": ["z"]}, "push": push},
        "probes": {"bore": {"at": ["14.146 mm", "14.146 mm", "10 mm"]}},
        "analyses": {"fit": _static()},
    }
    found = solve(**keys, ties=_contact(0)).analyses["fit"]
    stress, mean = (
        found.probes["bore"]["stress"],
        found.ties["joint"]["clamping"] / found.ties["joint"]["closed_area"],
    )
    yield Check("pressure", pressure, lame, mean, "Pa", 0.005)
    yield Check(
        "hoop stress in the hub",
        2.6 * pressure,
        lame,
        (stress[0] + stress[1]) / 2 - stress[3],
        "Pa",
        0.005,
    )
    found = solve(**keys, ties=_contact(0.1)).analyses["fit"]
    force = -4 * found.reactions["push"]["force"][2]
    yield Check(
        "force to push it out", 0.1 * pressure * math.pi * 0.04 * 0.02, lame, force, "N", 0.02
    )


def _discs(gmsh: Any) -> None:
    occ = gmsh.model.occ
    bodies = {"lower": _tube(occ, 5.5, 30, -10, 10), "upper": _tube(occ, 5.5, 30, 0, 10)}
    for name, z, length, radius in (("shank", -10, 20, 5), ("head", 10, 7, 8), ("nut", -17, 7, 8)):
        bodies[name] = occ.addCylinder(0, 0, z, 0, 0, length, radius, angle=math.pi / 2)
    named(gmsh, bodies)


def _bolted() -> Findings:
    """A quarter of the joint. A soft spring holds it along its axis."""
    rim = {"cylinder": {"axis": [0, 0, 1], "point": [0, 0, 0], "radius": "30 mm"}}
    found = solve(
        geometry=_geometry(_discs),
        materials=_STEEL,
        regions=_QUARTER
        | {f"{n}_rim": rim | {"of": n} for n in ("upper", "lower")}
        | {"end": {"z": "17 mm"}},
        supports=_MIRRORS | {"axis": {"on": "end", "fix": ["z"], "stiffness": "1 N/mm"}},
        bolts={"bolt": {"on": "shank", "axis": [0, 0, 1], "preload": "5 kN"}},
        ties=_contact(0),
        loads={
            n: {"on": f"{n}_rim", "force": [0, 0, f"{way}7.5 kN"]}
            for n, way in (("upper", ""), ("lower", "-"))
        },
        analyses={"tight": _static(), "pull": _static("upper", "lower", levels=6)},
    ).analyses
    steps = [found["tight"].values, *found["pull"].steps]
    forces = (20_000, 19_890, 20_300, 21_330, 22_988, 25_359, 30_000)
    gaps = (2.4, 19.7, 42.6, 68.6, 96.5, 126.1, 159.9)
    ours = [4 * step["bolts"]["bolt"]["force"] for step in steps]
    for i, step in enumerate(steps):
        yield Check(f"bolt at {5 * i} kN", forces[i], _AXISYMMETRIC, ours[i], "N", 0.005)
        gap = step["ties"]["joint"]["largest_gap"]
        yield Check(f"gap at the rim at {5 * i} kN", 1e-6 * gaps[i], _AXISYMMETRIC, gap, "m", 0.03)
    yield CheckCurve(
        "bolt force", {"load": [5e3 * i for i in range(7)], "lamella": ours, "reference": forces}
    )


def _punch_on_block(gmsh: Any) -> None:
    """A sector of 10°."""
    occ = gmsh.model.occ
    centre = occ.addPoint(40, 0, 10)
    a, b, c, d, e = (
        occ.addPoint(x, 0, z) for x, z in ((0, 0), (40, 0), (50, 10), (50, 100), (0, 100))
    )
    edges = [
        occ.addLine(a, b),
        occ.addCircleArc(b, centre, c),
        *map(occ.addLine, (c, d, e), (d, e, a)),
    ]
    outline = occ.addPlaneSurface([occ.addCurveLoop(edges)])
    occ.remove([(0, centre)])
    upper = next(
        tag for dim, tag in occ.revolve([(2, outline)], 0, 0, 0, 0, 0, 1, _SECTOR) if dim == 3
    )
    lower = occ.addCylinder(0, 0, -200, 0, 0, 200, 100, angle=_SECTOR)
    named(gmsh, {"upper": upper, "lower": lower})


_SECTOR = math.pi / 18


def _punch() -> Findings:
    side = {"plane": {"point": [0, 0, 0], "normal": [-math.sin(_SECTOR), math.cos(_SECTOR), 0]}}
    for friction, aster, pressure in ((0, 0.13294e-3, 87.4e6), (0.1, 0.13079e-3, 88.9e6)):
        found = solve(
            geometry=_geometry(_punch_on_block),
            materials={
                n: {"on": n, "young": young, "poisson": 0.3}
                for n, young in (("upper", "210 GPa"), ("lower", "70 GPa"))
            },
            regions={
                "side": side,
                "y_plane": {"y": 0},
                "base": {"z": "-200 mm"},
                "top": {"z": "100 mm"},
            },
            supports={
                "mirrors": {"on": ["side", "y_plane"], "fix": "normal"},
                "base": {"on": "base"},
            },
            ties=_contact(friction),
            loads={"press": {"on": "top", "pressure": "100 MPa"}},
            probes={"centre": {"at": [0, 0, "-0.001 mm"]}},
            analyses={"press": _static("press")},
        ).analyses["press"]
        sinking = -found.probes["centre"]["displacement"][2]
        yield Check(
            f"sinking, friction {friction}",
            aster,
            published("Code_Aster's SSNA122"),
            sinking,
            "m",
            0.015,
        )
        central = _map(found)["pressure"][0]
        yield Check(
            f"central pressure, friction {friction}", pressure, _AXISYMMETRIC, central, "Pa", 0.03
        )


_NARROW = (
    "The widths and pressures are read cell by cell, in a contact of about a hundredth of the "
    "radius. A run does not refine for them: on default settings, it warns that the cylinders bear "
    "on too few cells."
)
_RECEDING = (
    "The length and the pressure are read cell by cell. A run does not refine for them: on default "
    "settings, the central pressure is 1.4 % high, which would miss, and has no error estimate."
)

CASES = [
    ValidationCase(
        "contact_patch",
        "Two cubes with unlike meshes pass on a uniform pressure",
        _patch,
        2,
        quick=True,
        fixed_mesh="It is about meshes that do not match, of both types of cell.",
    ),
    ValidationCase(
        "hertz_cylinders",
        "Two cylinders are pressed together, and then sheared",
        _cylinders,
        5,
        fixed_mesh=_NARROW,
    ),
    ValidationCase(
        "hertz_spheres",
        "Two spheres are pressed together, and then sheared",
        _spheres,
        60,
        fixed_mesh=_NARROW,
    ),
    ValidationCase(
        "receding_contact",
        "A strip on a rigid plane lifts its ends",
        _receding,
        2,
        quick=True,
        fixed_mesh=_RECEDING,
    ),
    ValidationCase(
        "interference_fit", "A shaft in a hub, and the force that pushes it out", _fit, 30
    ),
    ValidationCase("bolted_discs", "A bolted joint is pulled until it is wholly open", _bolted, 20),
    ValidationCase(
        "rounded_punch", "NAFEMS's rounded punch, with and without friction", _punch, 30
    ),
]
