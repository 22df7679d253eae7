"""What the analyses declare reaches units, summaries, estimates, sweeps and comparisons."""

import copy
from pathlib import Path

import pytest

import lamella
from helpers import undeclared
from lamella.results.keys import Missing, find
from lamella.results.quantities import unit_of
from lamella.results.summary import summary_table
from lamella.results.types import AnalysisResult, Results
from lamella.studies.accuracy.interest import of_interest


def snapping():
    position = {"max_displacement": 1e-3, "probes": {"force": {"displacement": [0, 0, 1e-3]}}}
    reactions = {"reactions": {"base": {"force": [0, 0, 2.0]}}}
    limit = {"load_factor": 0.4, "kind": "limit", "jumps_to": position} | position | reactions
    rest = {"load_factor": 0.0, "stable": True, "energy": 1e-3, "barrier": 2e-3} | position
    spring = {key: [1.0, 0, 0] for key in ("force", "moment", "stretch", "twist")}
    values = {"limit_points": [limit], "rest_positions": [rest], "springs": {"stress": spring}}
    values["steps"] = [{"load_factor": 1.0, "stable": True} | reactions]
    return Results(status="done", analyses={"snap": AnalysisResult("static", values)})


def test_stored_results_have_their_units_and_their_summary():
    results = lamella.load_results(Path(__file__).parents[1] / "stored/format_1.json")
    assert undeclared(results) == []
    assert [row[:3] for row in summary_table(results).rows] == [
        ["bend", "largest displacement", "1.408 mm"],
        ["bend", "peak stress", "60.59 MPa"],
        ["bend", "safety factor", "8.252"],
        ["modes", "lowest frequency", "68.11 Hz"],
        ["stability", "lowest buckling factor", "13.53"],
        ["shake", "peak of end", "2.424 mm"],
        ["shake", "stress at the peak", "103.7 MPa"],
    ]


@pytest.mark.parametrize(
    ("key", "unit"),
    [
        ("limit_points[0].load_factor", ""),
        ("limit_points[0].reactions.base.force", "N"),
        ("limit_points[0].jumps_to.probes.force.displacement[2]", "m"),
        ("rest_positions[0].barrier", "J"),
        ("springs.stress.moment", "N*m"),
        ("springs.stress.twist.x", "rad"),
        ("steps[0].reactions.base.force", "N"),
    ],
)
def test_units_within_lists_of_tables(key, unit):
    content = snapping().to_dict()
    assert unit_of(content, find(content, f"snap.{key}")[0]) == unit


def test_a_limit_point_is_a_chief_result_and_may_be_missing():
    content = snapping().to_dict()
    assert undeclared(snapping()) == []
    assert [(own.parts[2:], own.quantity.tolerance) for own in of_interest(content)] == [
        (("limit_points", 0, "load_factor"), 0.01)
    ]
    assert summary_table(snapping()).rows[0][:3] == ["snap", "first limit point", "0.4"]
    with pytest.raises(Missing):
        find(content, "snap.limit_points[1].load_factor")


def test_a_lost_limit_point_is_a_difference_and_a_key_that_came_later_is_none():
    earlier, lost = snapping(), snapping()
    del earlier.analyses["snap"].steps[0]["stable"]
    lost.analyses["snap"].limit_points.clear()
    assert lamella.compare(snapping(), earlier)
    assert not lamella.compare(snapping(), lost)


def test_an_analysis_of_a_later_release_is_still_compared():
    results = Results(status="done", analyses={"new": AnalysisResult("unheard_of", {"size": 1.0})})
    other = copy.deepcopy(results)
    assert lamella.compare(results, other)
    assert summary_table(results).rows == []
    other.analyses["new"].values["size"] = 1.1
    assert not lamella.compare(results, other)
