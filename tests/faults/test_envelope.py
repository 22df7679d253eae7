"""A load path is judged by its worst state, wherever that lies."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import lamella
from exact.models import drawn, metal, strip
from faults.static_cases import crank, leaf_over_a_stop, run, static, summary
from helpers import bar, command, write_case
from lamella.results.summary import verdict
from lamella.solvers.post.path_peaks import upper_bounds


def test_an_unloaded_part_is_judged_by_its_loaded_state():
    both = {"cycle": static("push", levels=[1, 0]), "hold": static("push")}
    results = run(leaf_over_a_stop(analyses=both))
    cycle, hold = results.analyses.values()
    worst = cycle.envelope["stress"]["all"]
    # With no friction, the state at the full load does not depend on what follows.
    assert worst["von_mises"] == pytest.approx(hold.stress["all"]["von_mises"], rel=1e-6)
    assert worst["von_mises"] == pytest.approx(795e6, rel=0.03)  # the default run of levels = [1]
    assert (worst["load_factor"], worst["safety_factor"]) == (1, pytest.approx(0.31, abs=0.01))
    assert cycle.stress["all"]["von_mises"] < 1
    assert any(
        "exceeds the strength" in text and "load factor 1." in text for text in cycle.warnings
    )
    assert any(text.startswith("'cycle' exceeds the strength") for text in verdict(results))
    accuracy = results.extras["accuracy"]
    assert accuracy["analyses.cycle.max_displacement"]["status"] == "zero"
    assert accuracy["analyses.cycle.envelope.max_displacement"]["status"] == "settled"


@pytest.mark.one_rank
def test_a_peak_between_the_levels_is_found():
    """By statics the moment is λ F L sin πλ, which peaks at λ = 0.6458. The crank's own bending
    turns it back by FL²/3EI, which delays the peak a little."""
    results = run(crank())
    turn = results.analyses["turn"]
    worst = turn.envelope["stress"]["all"]
    assert worst["load_factor"] == pytest.approx(0.6458, abs=0.015)
    assert worst["von_mises"] == pytest.approx(0.5792 * 25 / (0.01 * 0.005**2 / 6), rel=0.03)
    assert turn.stress["all"]["safety_factor"] == pytest.approx(25, rel=1e-3)
    assert float(summary(results)["safety factor"][0]) < 1
    assert any("exceeds the strength" in text for text in results.warnings)
    field = turn.shapes[-1].fields["envelope_von_mises"]
    assert field.max() == pytest.approx(worst["von_mises"], rel=1e-3)

    # The levels that are reported do not change it, and none of them is higher.
    dense = run(crank(), analyses={"turn": static("pull", large_deflection=True, levels=40)})
    levels = [step["probes"]["skin"]["von_mises"] for step in dense["turn.steps"]]
    entry = results.extras["accuracy"]["analyses.turn.envelope.probes.skin.von_mises"]
    assert entry["status"] == "settled"
    assert max(levels) <= entry["value"] + entry["error"]
    assert entry["value"] == pytest.approx(dense["turn.envelope.probes.skin.von_mises"], rel=2e-3)


def test_the_load_to_yield_is_where_the_limit_is_first_reached():
    """The stress passes the limit before its peak, and is far below it at the full load."""
    limit = {"type": "load_to_yield", "allowable": "250 MPa"}
    results = run(crank(), analyses={"turn": static("pull", large_deflection=True) | limit})
    assert results["turn.yield_factor"] < 0.6458
    assert results["turn.envelope.stress.all.von_mises"] == pytest.approx(250e6, rel=1e-4)


@pytest.mark.one_rank
def test_a_sweep_tabulates_the_worst_state(tmp_path):
    rows = tmp_path / "rows.csv"
    rows.write_text("materials.metal.young\n200 GPa\n")
    study = lamella.sweep(lamella.Case(**crank()), tmp_path / "out", rows=rows, report=False)
    names = [column.name for column in study.summary.columns]
    assert study.summary.rows[0][names.index("peak stress")] > 300e6
    assert "envelope.stress.all.safety_factor" in (tmp_path / "out/sweep.csv").read_text()


def test_a_peak_at_a_kink_is_found():
    """A free bar that is warmed grows until it meets a warmer one, which then
    drives it back. Its end is furthest out as they touch, after a quarter of the load."""

    def draw(occ):
        occ.addRectangle(0, 0, 0, 20, 10)
        occ.addRectangle(20.03, 0, 0, 20, 10)

    regions = {"left": {"x": 0}, "right": {"x": "40.03 mm"}, "low": {"y": 0}}
    contact = {"between": ["body1", "body2"], "type": "contact", "friction": 0, "gap": "50 um"}
    results = run(
        {
            "geometry": drawn(draw),
            "regions": regions,
            "materials": metal(),
            "supports": {
                "ends": {"on": ["left", "right"], "fix": ["x"]},
                "low": {"on": "low", "fix": ["y"]},
            },
            "ties": {"stop": contact},
            "loads": {
                "warm": {"on": "body1", "temperature_change": "200 K"},
                "hot": {"on": "body2", "temperature_change": "400 K"},
            },
            "probes": {"end": {"at": ["20 mm", 0, 0]}},
            "analyses": {"bake": static("warm", "hot")},
        }
    )
    # Free growths of 40 and 80 µm close 30 µm at λ = 1/4. Then the end moves by (40 − 80) / 2.
    assert results["bake.probes.end.displacement.x"] == pytest.approx(-5e-6, rel=1e-6)
    entry = results.extras["accuracy"]["analyses.bake.envelope.probes.end.displacement[0]"]
    assert entry["value"] == pytest.approx(10e-6, rel=3e-3)


@given(
    st.lists(st.floats(0.05, 1), min_size=3, max_size=8),
    st.floats(0, 1),
    st.floats(1, 3),
    st.sampled_from([1, -1]),
)
def test_a_concave_result_stays_under_its_bound(steps, share, power, sign):
    factors = np.cumsum([0, *steps])
    values = 1 - np.abs(factors - share * factors[-1]) ** power
    assert upper_bounds(sign * factors, values[:, None]).highest[0] >= 1 - 1e-12


def test_a_bolt_is_judged_as_tightened_too():
    """Warming relaxes a bolt that expands more than its sleeve, but it has yielded before."""

    def draw(occ):
        occ.addBox(0, 0, 0, 2, 12, 4)
        occ.addBox(2, 0, 0, 20, 3, 4)
        occ.addBox(2, 5, 0, 20, 7, 4)
        occ.addBox(22, 0, 0, 6, 12, 4)

    results = run(
        {
            "geometry": drawn(draw, plane=False),
            "regions": {
                "root": {"x": 0},
                "shank": {"nearest": ["12 mm", "1 mm", "2 mm"], "kind": "volume"},
            },
            "materials": metal(),
            "mesh": {"size": "4 mm", "estimate": False},  # it is about the warning
            "supports": {"root": {"on": "root"}},
            "bolts": {
                "bolt": {
                    "on": "shank",
                    "axis": [1, 0, 0],
                    "preload": "1.2 kN",
                    "strength": "90 MPa",
                }
            },
            "loads": {"warm": {"on": "shank", "temperature_change": "40 K"}},
            "analyses": {"bake": static("warm")},
        }
    )
    worst, last = results["bake.envelope.bolts.bolt"], results["bake.bolts.bolt"]
    assert worst["force"] == pytest.approx(1200)
    assert worst["least_force"] == last["force"]
    assert last["utilisation"] < 1 < worst["utilisation"]
    assert any("beyond their strength: bolt" in text for text in results.warnings)


def test_the_summary_has_the_error_of_a_last_state_that_is_the_worst():
    loads = {"pull": {"on": "tip", "force": ["1 kN", 0, 0]}}
    asked = {"results": ["pull.max_displacement"]}
    results = run(strip(loads=loads, analyses={"pull": static("pull")}), convergence=asked)
    assert summary(results)["largest displacement"][1].startswith("±")
    assert summary(results)["peak stress"][1] == "no estimate"


@pytest.mark.one_rank
def test_two_ranks_find_the_same_envelope(tmp_path):
    done = command(
        "run", write_case(tmp_path / "crank.toml", {"format": 1} | crank()), cwd=tmp_path, ranks=2
    )
    assert done.returncode == 0, done.stderr
    two = lamella.load_results(tmp_path / "crank.results")["turn.envelope.stress.all"]
    one = run(crank())["turn.envelope.stress.all"]
    assert two["von_mises"] == pytest.approx(one["von_mises"], rel=1e-6)
    assert two["load_factor"] == pytest.approx(one["load_factor"], rel=1e-4)


def test_the_farthest_motion_has_the_error_of_its_own_state():
    """The highest stress comes first, from a pull that hardly moves the part."""
    keys = bar(
        poisson=0.3,
        loads={
            "pull": {"on": "tip", "force": ["5 kN", 0, 0]},
            "bend": {"on": "tip", "force": [0, "10 N", 0]},
        },
        analyses={"a": static("pull"), "b": static("bend", preload="a", unload=["pull"])},
    )
    keys["geometry"] |= {"plane_stress": True, "length": "100 mm", "width": "5 mm"}
    results = run(keys)
    assert results["analyses.b.envelope.stress.all.load_factor"] < 1
    last, worst = (
        results.extras["accuracy"][f"analyses.b.{key}max_displacement"] for key in ("", "envelope.")
    )
    assert (worst["value"], worst["error"]) == pytest.approx((last["value"], last["error"]))
