"""Contact in assemblies: an interference fit, a bolted joint and a punch."""

from __future__ import annotations

import math
from typing import Any

from .bodies import named
from .check import (
    Check,
    CheckCurve,
    Findings,
    ValidationCase,
    closed_form,
    own_model,
    published,
    solve,
)
from .contact_tables import MIRRORS, QUARTER, STEEL, contact, contact_map, geometry, static

_AXISYMMETRIC = own_model("our axisymmetric model")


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
        "geometry": geometry(_shaft_and_hub),
        "materials": STEEL,
        "regions": QUARTER | ends,
        "supports": MIRRORS | {"hub": {"on": "hub_end", "fix": ["z"]}, "push": push},
        "probes": {"bore": {"at": ["14.146 mm", "14.146 mm", "10 mm"]}},
        "analyses": {"fit": static()},
    }
    found = solve(**keys, ties=contact(0)).analyses["fit"]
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
    found = solve(**keys, ties=contact(0.1)).analyses["fit"]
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
        geometry=geometry(_discs),
        materials=STEEL,
        regions=QUARTER
        | {f"{n}_rim": rim | {"of": n} for n in ("upper", "lower")}
        | {"end": {"z": "17 mm"}},
        supports=MIRRORS | {"axis": {"on": "end", "fix": ["z"], "stiffness": "1 N/mm"}},
        bolts={"bolt": {"on": "shank", "axis": [0, 0, 1], "preload": "5 kN"}},
        ties=contact(0),
        loads={
            n: {"on": f"{n}_rim", "force": [0, 0, f"{way}7.5 kN"]}
            for n, way in (("upper", ""), ("lower", "-"))
        },
        analyses={"tight": static(), "pull": static("upper", "lower", levels=6)},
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
            geometry=geometry(_punch_on_block),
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
            ties=contact(friction),
            loads={"press": {"on": "top", "pressure": "100 MPa"}},
            probes={"centre": {"at": [0, 0, "-0.001 mm"]}},
            analyses={"press": static("press")},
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
        central = contact_map(found)["pressure"][0]
        yield Check(
            f"central pressure, friction {friction}", pressure, _AXISYMMETRIC, central, "Pa", 0.03
        )


CASES = [
    ValidationCase(
        "interference_fit", "A shaft in a hub, and the force that pushes it out", _fit, 30
    ),
    ValidationCase("bolted_discs", "A bolted joint is pulled until it is wholly open", _bolted, 20),
    ValidationCase(
        "rounded_punch", "NAFEMS's rounded punch, with and without friction", _punch, 30
    ),
]
