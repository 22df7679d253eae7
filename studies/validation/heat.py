"""Heat: NAFEMS T2, T3, T4 and LE11, a cryogenic strut, and a cool-down."""

from __future__ import annotations

import math
from typing import Any

from ...models.case.materials import Material
from .check import Check, Findings, ValidationCase, block, closed_form, published, solve

_ZERO = 273.15


def _heat(loads: dict[str, Any], **keys: Any) -> dict[str, Any]:
    return {"loads": loads, "analyses": {"heat": {"type": "heat", "loads": list(loads)} | keys}}


def _t2() -> Findings:
    sky = {"on": "tip", "radiation": {"emissivity": 0.98, "ambient": "300 K"}}
    results = solve(
        geometry=block("0.1 m", "0.01 m", "0.01 m"),
        materials={"bar": {"conductivity": "55.6 W/m/K"}},
        probes={"end": {"on": "tip"}},
        **_heat({"hot": {"on": "root", "temperature": "1000 K"}, "sky": sky}),
    )
    found = results["analyses.heat.probes.end.temperature"]
    yield Check("the radiating end", 927, published("NAFEMS T2"), found, "K", 0.05 / 927)


def _t3() -> Findings:
    wave = {"on": "tip", "temperature": {"formula": "273.15 + 100 * sin(pi * t / 40)"}}
    steel = {"conductivity": "35 W/m/K", "specific_heat": "440.5 J/kg/K", "density": "7200 kg/m^3"}
    results = solve(
        geometry=block("0.1 m", "0.01 m", "0.01 m"),
        materials={"bar": steel},
        probes={"inside": {"at": ["0.08 m", 0, 0]}},
        **_heat(
            {"cold": {"on": "root", "temperature": "0 °C"}, "wave": wave},
            duration="32 s",
            initial="0 °C",
        ),
    )
    found = results["analyses.heat.probes.inside.temperature"] - _ZERO
    yield Check(
        "the rise at 0.08 m and 32 s", 36.6, published("NAFEMS T3"), found, "K", 0.05 / 36.6
    )


def _t4() -> Findings:
    air = {"on": ["right", "top"], "convection": {"coefficient": "750 W/m^2/K", "ambient": "0 °C"}}
    results = solve(
        geometry={
            "function": lambda gmsh: gmsh.model.occ.addRectangle(0, 0, 0, 0.6, 1) and None,
            "unit": "m",
            "plane_stress": True,
            "thickness": "1 m",
        },
        materials={"plate": {"conductivity": "52 W/m/K"}},
        regions={"base": {"y": 0}, "right": {"x": "0.6 m"}, "top": {"y": "1 m"}},
        probes={"edge": {"at": ["0.6 m", "0.2 m", 0]}},
        **_heat({"hot": {"on": "base", "temperature": "100 °C"}, "air": air}),
    )
    found = results["analyses.heat.probes.edge.temperature"] - _ZERO
    yield Check("the rise at (0.6, 0.2)", 18.3, published("NAFEMS T4"), found, "K", 0.05 / 18.3)


def _dome(gmsh: Any) -> None:
    """A quarter of it."""
    occ, root = gmsh.model.occ, math.sqrt(0.5)
    outline = [
        (1, 0),
        (root, root),
        (root, 1.79),
        (1, 1.79),
        (1, 1.39),
        (1.4 * math.sqrt(0.75), 0.7),
        (1.4, 0),
    ]
    centre, *p = (occ.addPoint(r, 0, z) for r, z in [(0, 0), *outline])
    edges = [
        occ.addCircleArc(p[i - 1], centre, p[i]) if i in (1, 6) else occ.addLine(p[i - 1], p[i])
        for i in range(len(p))
    ]
    occ.revolve(
        [(2, occ.addPlaneSurface([occ.addCurveLoop(edges)]))], 0, 0, 0, 0, 0, 1, math.pi / 2
    )
    occ.remove([(0, centre)])


def _le11() -> Findings:
    planes = {"x_plane": {"x": 0}, "y_plane": {"y": 0}, "foot": {"z": 0}, "top": {"z": "1.79 m"}}
    results = solve(
        geometry={"function": _dome, "unit": "m"},
        materials={"metal": {"young": "210 GPa", "poisson": 0.3, "expansion": "2.3e-4 1/K"}},
        regions=planes,
        supports={"planes": {"on": list(planes), "fix": "normal"}},
        loads={
            "warm": {"temperature": {"formula": "300 + hypot(x, y) + z"}, "stress_free": "300 K"}
        },
        probes={"a": {"at": ["1 m", 0, 0]}},
        analyses={"warm": {"type": "static", "loads": ["warm"]}},
    )
    found = results["analyses.warm.probes.a.stress[2]"]
    yield Check("σz at A", -105e6, published("NAFEMS LE11"), found, "Pa", 0.015)


def _strut() -> Findings:
    """The fit of its modulus ends short of both temperatures, and a free strut needs none."""
    ends = {
        "cold": {"on": "root", "temperature": "4 K"},
        "warm": {"on": "tip", "temperature": "300 K"},
    }
    keys = _heat(ends)
    keys["loads"]["field"] = {"temperature": {"analysis": "heat"}, "stress_free": "293 K"}
    keys["analyses"]["shrink"] = {"type": "static", "loads": ["field"]}
    results = solve(
        geometry=block("100 mm", "10 mm", "10 mm"),
        materials={"SS304": {"young_curve": "200 GPa"}},
        supports={"soft": {"on": "root", "stiffness": "1 N/mm"}},
        probes={"middle": {"at": ["50 mm", 0, 0]}, "tip": {"on": "tip"}},
        **keys,
    )
    origin, heat = closed_form("the integrals of NIST's fits"), results.analyses["heat"]
    yield Check("heat flow", 3.0308, origin, heat.heat_flow["warm"], "W", 0.005)
    yield Check("the middle", 190.6, origin, heat.probes["middle"]["temperature"], "K", 0.005)
    yield Check(
        "shortening",
        0.1517e-3,
        origin,
        -results["analyses.shrink.probes.tip.displacement[0]"],
        "m",
        0.005,
    )


def _cool_down() -> Findings:
    bath = {"on": "skin", "convection": {"coefficient": "100 W/m^2/K", "ambient": "4 K"}}
    copper = {
        "specific_heat": Material(preset="copper_RRR50").specific_heat,
        "density": "8960 kg/m^3",
    }
    for until, time in ((77, 128.9), (20, 160.5)):
        results = solve(
            geometry={
                "function": lambda gmsh: gmsh.model.occ.addBox(0, 0, 0, 20, 20, 20) and None,
                "unit": "mm",
            },
            materials={"cube": copper | {"conductivity": "1e5 W/m/K"}},
            regions={"skin": {"of": "all", "kind": "face"}},
            **_heat({"bath": bath}, duration="1000 s", initial="293 K", until=f"{until} K"),
        )
        found = results["analyses.heat.time_to"]
        yield Check(f"time to {until} K", time, closed_form("one lumped mass"), found, "s", 0.005)


CASES = [
    ValidationCase("nafems_t2", "A bar whose end radiates", _t2, 2, quick=True),
    ValidationCase("nafems_t3", "A bar whose end follows a sine in time", _t3, 10),
    ValidationCase("nafems_t4", "A plate with convection", _t4, 3),
    ValidationCase("nafems_le11", "Thermal stress in a dome and cylinder", _le11, 15),
    ValidationCase("cryogenic_strut", "Stainless steel between 4 and 300 K", _strut, 10),
    ValidationCase("cool_down", "A copper cube in a bath at 4 K", _cool_down, 10),
]
