"""The elliptic hinge and the parallelogram against the rod equation and Virgini's thesis."""

from __future__ import annotations

import math
import tomllib
from functools import partial
from importlib.resources import files
from typing import Any

import numpy as np

from ... import analytic
from .checks import Check, Curve, Findings, Study, material, solve

_DESIGNS = tomllib.loads((files(__package__) / "virgini.toml").read_text("utf-8"))["designs"]
_UNITS = {"travel": ("m", 1e-3), "drop": ("m", 1e-3), "angle": ("rad", math.pi / 180)}
_SOLID = "independent solid"
_BENT_LINK = (
    "This link bends: its angle grows by 1.3 % from its foot, where it is read here, to its "
    "middle. The reference does not record its point, and matches the one 10 mm up."
)
_UNEXPLAINED = (
    "The thesis's Ansys paths differ from an independent solid model and from the rod equation, "
    "which agree with each other. Its drawings are not available, and the cause is not known."
)


def _hinge() -> Findings:
    """The thesis's hinge at the load that yields its neck, with a third as much tension."""
    a, depth, young, rho, b, eta = 0.02, 0.01, 210e9, 10, 0.05, 0.3
    shear = 2 / 3 * (b / rho) ** 3 / (100 * math.hypot(1, eta)) * young * depth * a
    moment = 2 / 3 * (b / rho) ** 2 * 600e6 * depth * a**2 - shear * a
    load = {"force": [f"{eta * shear} N", f"{shear} N", 0], "moment": [0, 0, f"{moment} N*m"]}
    shape = {"semi_major": f"{a} m", "rho": rho, "b": b, "depth": f"{depth} m"}
    results = solve(
        geometry={"kind": "elliptic_hinge", "plane_stress": True, **shape},
        materials=material("210 GPa", 0.3),
        supports={"root": {"on": "root"}},
        loads={"turn": {"on": "tip", **load}},
        probes={"tip": {"on": "tip"}},
        analyses={
            "spring": {"type": "stiffness", "on": "tip"},
            "turn": {"type": "static", "loads": ["turn"], "large_deflection": True},
        },
    )
    turn = results.analyses["turn"]
    (x, y, _), angle = turn.probes["tip"]["displacement"], turn.probes["tip"]["rotation"][2]
    stiffness = results["analyses.spring.free_stiffness[2]"]
    yield Check("stiffness", 0.190320, "beam theory", stiffness, "N*m/rad", 0.005)
    yield Check("tip angle", math.radians(12.027), "Virgini, Fig. 27", angle, "rad", 0.005)
    yield Check("tip deflection", 4.171e-3, "Virgini, Fig. 33", y, "m", 0.005)
    yield Check("tip retreat", 0.02 - 19.6019e-3, "Virgini, Fig. 33", -x, "m", 0.01)
    yield Check("neck stress", 600e6, "beam theory", turn.stress["neck"]["von_mises"], "Pa", 0.02)


def _parallelogram(design: dict[str, Any]) -> Findings:
    ratios, force = {key: design[key] for key in ("rho", "b")}, design["force"]
    path = {"type": "static", "loads": ["push"], "large_deflection": True, "levels": 20}
    results = solve(
        geometry={"kind": "parallelogram", "depth": "1 mm", "plane_stress": True, **ratios},
        materials=material("200 GPa", 0.3),
        supports={"base": {"on": "base"}},
        loads={"push": {"on": "push_face", "force": [f"{force} N", 0, 0]}},
        probes={"top": {"at": [0, "180 mm", 0]}, "link": {"on": "link_foot"}},
        analyses={"path": path},
    )
    steps = results.analyses["path"].steps
    levels = np.array([step["load_factor"] for step in steps])
    found = {
        "travel": np.array([step["probes"]["top"]["displacement"][0] for step in steps]),
        "drop": -np.array([step["probes"]["top"]["displacement"][1] for step in steps]),
        "angle": -np.array([step["probes"]["link"]["rotation"][2] for step in steps]),
    }
    guide = partial(
        analytic.parallelogram, semi_major=0.02, depth=1e-3, link_length=0.1, young=200e9, **ratios
    )
    rods = [guide(force=level * force) for level in levels]

    def worst(name: str, reference: np.ndarray, origin: str, tolerance: float, known: str) -> Check:
        i = np.abs(found[name] / reference - 1).argmax()
        quantity = f"{name}, worst of 20 levels ({levels[i]:.0%})"
        unit = _UNITS[name][0]
        return Check(quantity, reference[i], origin, found[name][i], unit, tolerance, known)

    solid = design["solid"]
    for name, (unit, size) in _UNITS.items():
        # The drop goes as the square of the travel, and so does its error.
        tolerance = 0.01 if name == "drop" else 0.005
        known = _BENT_LINK if name == "angle" and design["b"] > 0.25 else ""
        yield Check(name, solid[name] * size, _SOLID, found[name][-1], unit, tolerance, known)
    peak = steps[-1]["stress"]["hinges"]["von_mises"]
    yield Check("peak stress", solid["stress"] * 1e6, _SOLID, peak, "Pa", 0.02)
    # The rod equation has rigid links. These bend by about (b/(1 + b))^3 times their length
    # over that of the necks: 2 % of the travel at b = 0.3.
    travel = np.array([rod.travel for rod in rods])
    yield worst("travel", travel, "rod equation", 0.03 if design["b"] > 0.25 else 0.015, "")
    for name, (_, size) in _UNITS.items():
        if name in design:
            printed = size * np.array(design[name])
            yield worst(name, printed, "Virgini, Ansys", 0.02, _UNEXPLAINED)
            columns = {
                "level": levels,
                "lamella": found[name],
                "rod equation": [getattr(rod, name) for rod in rods],
                "thesis": printed,
            }
            yield Curve(name, {key: list(column) for key, column in columns.items()})


STUDIES = [Study("hinge", "Elliptic hinge at its yield load", _hinge, 2, True)] + [
    Study(
        f"parallelogram_{i}",
        f"Load path of the parallelogram with rho = {design['rho']}, b = {design['b']}",
        partial(_parallelogram, design),
        6,
        i == 1,
    )
    for i, design in enumerate(_DESIGNS, 1)
]
