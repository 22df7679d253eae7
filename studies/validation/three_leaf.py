"""The three-leaf support against the tables of Quintieri and Bassan (LNF-04/10)."""

from __future__ import annotations

import csv
from functools import partial

from ..examples import EXAMPLES
from .checks import Check, Curve, Findings, Study, solve_example

_REPORT, _SOLID = "LNF-04/10, shells", "independent solid"
# The report's shells have no slit and no give at the leaf roots, which is worth about 3 %, and
# most of its frequencies are rounded to 1 Hz, which is up to 1.6 %.
_SHELLS = 0.05
_MISPRINT = "The printed value breaks the trend of its own table, and looks like a misprint."
_REPEATED = "The printed row repeats the numbers of a CuAl row, and looks like a misprint."
_HIGH = "The printed row is out of line with its neighbours and with an independent solid model."
# For a doubtful row: why, which frequencies, and f1 and f2 of a solid of 68,000 unknowns.
_DOUBTFUL = {
    "Al 9": (_MISPRINT, (2,), (34.9, 67.4)),
    "CuAl 2": (_MISPRINT, (1, 2), (39.9, 56.3)),
    "Ti 2": (_REPEATED, (1, 2), (35.0, 63.5)),
    "Ti 3": (_HIGH, (1, 2), (60.0, 103.8)),
}


def _prototype() -> Findings:
    found = solve_example("three_leaf").analyses["modes"].frequencies
    modes = {1: (57, 55.45), 2: (107.2, 104.07), 4: (148.4, 146.17), 5: (242.6, 229.7)}
    for mode, (printed, solid) in modes.items():
        yield Check(f"frequency {mode}", solid, _SOLID, found[mode - 1], "Hz", 0.01)
        known = (
            "" if mode < 5 else "The report's shells put this mode 5.6 % above a converged solid."
        )
        yield Check(f"frequency {mode}", printed, _REPORT, found[mode - 1], "Hz", _SHELLS, known)


def _convergence() -> Findings:
    runs = [
        solve_example("three_leaf", {"mesh.refine": refine, "analyses.modes.count": 1})
        for refine in (0.5, 0.75, 1, 1.5)
    ]
    first = [results["analyses.modes.frequencies[0]"] for results in runs]
    yield Check("frequency 1, refine = 1.5", 55.45, _SOLID, first[-1], "Hz", 0.005)
    yield Curve(
        "convergence", {"unknowns": [r.model["unknowns"] for r in runs], "frequency": first}
    )


def _buckling() -> Findings:
    """On edge, and held by the lower half of its rim."""
    changes = {
        "geometry.leaf_thickness": "1 mm",
        "supports.rim.on": "lower_rim",
        "loads.push": {"on": "payload", "force": [0, "-1 N", 0]},
        "analyses": {"buckle": {"type": "buckling", "loads": ["push"], "count": 1}},
    }
    load = solve_example("three_leaf", changes)["analyses.buckle.load_factors[0]"]
    # A load goes as a frequency squared, and so does its error.
    yield Check("buckling load, 1 mm leaves", 403, _SOLID, load, "N", 0.02)
    known = (
        "The report's text gives this load for 1.5 mm leaves. Its input file has 1 mm leaves, "
        "and a point load where this one is spread."
    )
    yield Check("buckling load, 1 mm leaves", 350, _REPORT, load, "N", _SHELLS, known)


def _design(row: dict[str, str]) -> Findings:
    changes: dict[str, object] = {"analyses.modes.count": 2}
    for header, value in row.items():
        key, _, unit = header.partition(" [")
        if "." in key:
            changes[key] = f"{value} {unit.rstrip(']')}".rstrip()
    found = solve_example("three_leaf_designs", changes).analyses["modes"].frequencies
    first = float(row["published f1 [Hz]"])
    why, doubtful, solid = _DOUBTFUL.get(row["design"], ("", (), (0.0, 0.0)))
    for mode, printed in enumerate((first, first + float(row["published gap [Hz]"])), 1):
        name, known = f"frequency {mode}", why if mode in doubtful else ""
        yield Check(name, printed, _REPORT, found[mode - 1], "Hz", _SHELLS, known)
        if known:  # that solid is itself 1 to 2 % above its limit
            yield Check(name, solid[mode - 1], _SOLID, found[mode - 1], "Hz", 0.025)


STUDIES = [
    Study("three_leaf", "Modes of the three-leaf prototype", _prototype, 5, True),
    Study("three_leaf_convergence", "Its first mode on four meshes", _convergence, 25),
    Study("three_leaf_buckling", "Its buckling on edge", _buckling, 6),
] + [
    Study(
        f"three_leaf_{row['design'].lower().replace(' ', '_')}",
        f"Published design {row['design']}",
        partial(_design, row),
        4,
    )
    for row in csv.DictReader((EXAMPLES / "three_leaf_designs.csv").read_text("utf-8").splitlines())
]
