"""Published benchmarks on bars and plates, each posed as a solid block."""

from __future__ import annotations

import math

from .check import (
    Check,
    Expected,
    Findings,
    Known,
    ValidationCase,
    block,
    closed_form,
    material,
    published,
    solve,
)

INCH, PSI = 0.0254, 6894.757293168
_CLAMPED = {"supports": {"root": {"on": "root"}}, "probes": {"tip": {"on": "tip"}}}
_MACNEAL = published("MacNeal and Harder")
_SAINT_VENANT = Expected(
    0.03411,
    "Saint-Venant's theory",
    0.02,
    "The clamp stops the warping over about half a width, which is worth up to 1.7 %.",
)
_TWIST = Known(
    "twist",
    0.03208,
    _MACNEAL,
    "rad",
    0.01,
    "The published twist is 6 % below Saint-Venant's exact solution for this section.",
    _SAINT_VENANT,
)


def _macneal_harder() -> Findings:
    loads = {
        axis: {"on": "tip", "force": [f"{int(axis == other)} lbf" for other in "xyz"]}
        for axis in "xyz"
    }
    loads["twist"] = {"on": "tip", "moment": ["1 lbf*in", "0 N*m", "0 N*m"]}
    results = solve(
        geometry=block("6 in", "0.2 in", "0.1 in"),
        materials=material("1e7 psi", 0.3),
        loads=loads,
        analyses={name: {"type": "static", "loads": [name]} for name in loads},
        **_CLAMPED,
    )
    for i, (axis, inches) in enumerate({"x": 3.0e-5, "y": 0.1081, "z": 0.4321}.items()):
        found = results[f"analyses.{axis}.probes.tip.displacement[{i}]"]
        yield Check(f"tip motion, force along {axis}", inches * INCH, _MACNEAL, found, "m", 0.01)
    twist = results["analyses.twist.probes.tip.rotation[0]"]
    theory = _SAINT_VENANT
    yield Check("twist", theory.value, closed_form(theory.origin), twist, "rad", theory.band)
    yield _TWIST.check(twist)


def _elastica() -> Findings:
    # For P L^2/EI: the tip's retreat and travel over L, and its angle.
    table = {
        1: (0.05643, 0.30172, 0.46135),
        2: (0.16064, 0.49346, 0.78175),
        5: (0.38763, 0.71379, 1.21537),
        10: (0.55500, 0.81061, 1.43029),
    }
    path = {"type": "static", "loads": ["push"], "large_deflection": True, "levels": [*table]}
    results = solve(
        geometry=block("100 mm", "1 mm", "1 mm"),
        materials=material("210 GPa", 0),
        loads={"push": {"on": "tip", "force": [0, "1.75 N", 0]}},
        analyses={"path": path},
        **_CLAMPED,
    )
    steps = results.analyses["path"].steps
    for (load, (retreat, travel, angle)), step in zip(table.items(), steps, strict=True):
        (x, y, _), turn = (step["probes"]["tip"][key] for key in ("displacement", "rotation"))
        at = f"at PL²/EI = {load}"
        yield Check(f"retreat {at}", 0.1 * retreat, published("Mattiasson"), -x, "m", 0.005)
        yield Check(f"travel {at}", 0.1 * travel, published("Mattiasson"), y, "m", 0.005)
        yield Check(f"angle {at}", angle, closed_form("the elastica"), turn[2], "rad", 0.005)


def _plate_buckling() -> Findings:
    """A quarter of the plate, under a unit force for each length of edge."""
    results = solve(
        geometry=block("1 m", "1 m", "10 mm"),
        regions={"near": {"y": "-0.5 m"}, "far": {"y": "0.5 m"}},
        materials=material("1e8 Pa", 0.3),
        supports={
            "x_plane": {"on": "root", "fix": ["x"]},
            "y_plane": {"on": "near", "fix": ["y"]},
            "edges": {"on": ["tip", "far"], "fix": ["z"]},
        },
        loads={"press": {"on": "tip", "pressure": "100 Pa"}},
        analyses={"buckle": {"type": "buckling", "loads": ["press"], "count": 1}},
    )
    factor = results["analyses.buckle.load_factors[0]"]
    origin = closed_form("4π²D/b², as in Abaqus's benchmark")
    yield Check("load factor", 90.38, origin, factor, "", 0.015)


def _pretension() -> Findings:
    results = solve(
        geometry=block("12 in", "1 in", "0.5 in"),
        regions={"side": {"y": "-0.5 in"}, "top": {"z": "0.25 in"}},
        materials=material("30e6 psi", 0.3),
        supports={
            "ends": {"on": ["root", "tip"], "fix": ["x"]},
            "side": {"on": "side", "fix": ["y"]},
            "top": {"on": "top", "fix": ["z"]},
        },
        bolts={"bar": {"on": "block", "axis": [1, 0, 0], "preload": "125 lbf"}},
        probes={"middle": {"at": ["6 in", 0, 0]}},
        analyses={"tight": {"type": "static"}},
    )
    stress = results["analyses.tight.probes.middle.stress[0]"]
    taken_up = results["analyses.tight.bolts.bar.shortening"]
    # Both are exact on any mesh.
    yield Check("axial stress", 250 * PSI, published("Ansys VM225"), stress, "Pa", 1e-6)
    yield Check("length taken up", 1e-4 * INCH, published("Ansys VM225"), taken_up, "m", 1e-6)


def _joint_diagram() -> Findings:
    """The bolt takes the share of a pull that its stiffness has in the joint's."""
    bolt, clamped, pull = 200e9 * 1e-4 / 0.1, 6e8, 1000.0
    results = solve(
        geometry=block("100 mm", "10 mm", "10 mm"),
        regions={"side": {"y": "-5 mm"}, "top": {"z": "5 mm"}},
        materials=material("200 GPa", 0),
        supports={
            "head": {"on": "root", "fix": ["x"]},
            "clamped_parts": {"on": "tip", "fix": ["x"], "stiffness": f"{clamped} N/m"},
            "side": {"on": "side", "fix": ["y"]},
            "top": {"on": "top", "fix": ["z"]},
        },
        bolts={"bar": {"on": "block", "axis": [1, 0, 0], "preload": "20 kN"}},
        loads={"pull": {"on": "tip", "force": [f"{pull} N", 0, 0]}},
        analyses={"work": {"type": "static", "loads": ["pull"]}},
    )
    rise = results["analyses.work.bolts.bar.force"] - 20e3
    # The stress is uniform, so this is exact on any mesh.
    share, origin = bolt / (bolt + clamped), closed_form("joint diagram")
    yield Check("rise of the bolt's force", share * pull, origin, rise, "N", 1e-6)


def _pinned_beam() -> Findings:
    results = solve(
        geometry=block("2 m", "50 mm", "50 mm"),
        regions={"middle": {"x": "1 m", "y": "0 m", "z": "0 m", "interior": True}},
        materials=material("200 GPa", 0.3, "7800 kg/m^3"),
        supports={
            "pins": {"on": ["root", "tip"], "fix": ["y", "z"]},
            "middle": {"on": "middle", "fix": ["x"]},
        },
        loads={"press": {"on": ["root", "tip"], "pressure": "40 MPa"}},
        analyses={
            "unloaded": {"type": "modal", "count": 4},
            "buckle": {"type": "buckling", "loads": ["press"], "count": 1},
            "press": {"type": "static", "loads": ["press"]},
            "under 100 kN": {"type": "modal", "count": 4, "preload": "press"},
        },
    )
    for name, printed in (("unloaded", (28.702, 114.807)), ("under 100 kN", (22.434, 109.08))):
        for i, found in enumerate(results.analyses[name].frequencies[::2]):
            yield Check(
                f"frequency {i + 1}, {name}",
                printed[i],
                published("AFNOR guide"),
                found,
                "Hz",
                0.01,
            )
    euler = math.pi**2 * 200e9 * 0.05**4 / 12 / 2**2
    load = 1e5 * results["analyses.buckle.load_factors[0]"]
    yield Check("buckling load", euler, closed_form("Euler"), load, "N", 0.01)


CASES = [
    ValidationCase(
        "macneal_harder",
        "Straight cantilever under tip loads",
        _macneal_harder,
        5,
        True,
        lambda: [_TWIST],
    ),
    ValidationCase("elastica", "Large deflection of a cantilever", _elastica, 5, True),
    ValidationCase(
        "plate_buckling", "Simply supported plate in compression", _plate_buckling, 4, True
    ),
    ValidationCase("pretension", "Bar with a bolt's pretension", _pretension, 1, True),
    ValidationCase("joint_diagram", "Tightened bolt under a working load", _joint_diagram, 1, True),
    ValidationCase("pinned_beam", "Modes of a pinned beam under thrust", _pinned_beam, 2, True),
]
