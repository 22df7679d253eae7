"""What must hold for the envelope, which is the worst state of a whole path or response."""

import numpy as np

from combinations.outcomes import solve, tolerance_of
from lamella.solvers.reports.envelope import PEAK_TOLERANCE


def _require_within(envelope, state, slack, name):
    """Each kind of result is judged against the largest of its kind."""
    motions = [(state["max_displacement"], envelope["max_displacement"])]
    stresses = [
        (own["von_mises"], envelope["stress"][n]["von_mises"]) for n, own in state["stress"].items()
    ]
    forces = [(0, 0)]
    for key, probe in state["probes"].items():
        worst = envelope["probes"][key]
        motions.append(np.linalg.norm([probe["displacement"], worst["displacement"]], axis=1))
        stresses.append((probe["von_mises"] or 0, worst["von_mises"] or 0))
    for key, bolt in state["bolts"].items():
        worst = envelope["bolts"][key]
        forces += [(bolt["force"], worst["force"]), (-bolt["force"], -worst["least_force"])]
    for kind, pairs in (("motion", motions), ("stress", stresses), ("bolt force", forces)):
        values, bounds = np.array(pairs, dtype=float).T
        assert (values <= bounds + slack * np.abs(bounds).max()).all(), (
            f"{name}: a {kind} at load factor {state['load_factor']:.4g} is outside the envelope"
        )


def check_envelope(combination, base):
    """Every analysis that gives a stress has an envelope, and no reported state lies outside it."""
    for name, analysis in base.items():
        values = analysis.values
        if analysis.status != "done" or "stress" not in values:
            continue
        assert "envelope" in values, f"{name}: it has no envelope"
        if "load_factor" in values:
            for state in (*values.get("steps", ()), values):
                _require_within(values["envelope"], state, 1e-12, name)
        else:
            worst = values["envelope"]["stress"]["all"]["von_mises"]
            assert values["stress"]["all"]["von_mises"] <= worst * (1 + 1e-12), name


def check_between_levels(combination, base):
    """Nor do the states at levels that were not asked for. Plane models alone, to save time."""
    if combination.dim == 3 or base["large"].status != "done":
        return
    large = combination.tables["analyses"]["large"] | {"levels": 7}
    found = solve(combination.with_analyses({"large": large}).case())["large"]
    slack = PEAK_TOLERANCE + tolerance_of(combination)
    for state in found.steps:
        _require_within(base["large"].envelope, state, slack, "between the levels")
