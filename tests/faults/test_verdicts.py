"""Verdicts on the whole of a load path, and on results that are only round-off."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import lamella
from exact.models import DENSITY, WIDTH, YOUNG, drawn, metal, strip
from helpers import command, write_case
from lamella.results.summary import summary_table, verdict
from lamella.solvers.post.path_peaks import upper_bounds
from lamella.studies.warning_list import add_warnings


def run(tables, **more):
    return lamella.run(lamella.Case(**tables | more))


def static(*loads, **more):
    return {"type": "static", "loads": list(loads)} | more


def summary(results):
    return {row[1]: row[2:] for row in summary_table(results).rows}


def leaf_over_a_stop(**tables):
    def draw(occ):
        occ.addBox(0, 0, 0, 40, 5, 2)
        occ.addBox(35, 0, -3.2, 5, 5, 3)

    contact = {"between": ["body1", "body2"], "type": "contact", "friction": 0, "gap": "0.3 mm"}
    return {
        "geometry": drawn(draw, plane=False),
        "regions": {"root": {"x": 0}, "ground": {"z": "-3.2 mm"}, "top": {"z": "2 mm"}},
        "materials": metal(strength="250 MPa"),
        "supports": {"held": {"on": ["root", "ground"]}},
        "ties": {"stop": contact},
        "loads": {"push": {"on": "top", "pressure": "3 MPa"}},
    } | tables


def crank(angle="180 deg"):
    return {
        "geometry": {"kind": "block", "length": "50 mm", "width": "5 mm", "height": "10 mm"}
        | {"plane_stress": True},
        "materials": metal(strength="250 MPa"),
        "supports": {"crank": {"on": "root", "rotation": [0, 0, angle]}},
        "loads": {"pull": {"on": "tip", "force": ["500 N", 0, 0]}},
        "probes": {"skin": {"at": ["25 mm", "-2.5 mm", 0]}},
        "analyses": {"turn": static("pull", large_deflection=True)},
    }


def block_on_a_floor(push, **more):
    """1 kN presses it down, so with μ = 0.2 it holds 200 N."""

    def draw(occ):
        occ.addRectangle(0, 0, 0, 40, 4)
        occ.addRectangle(-10, -10, 0, 60, 10)

    return {
        "geometry": drawn(draw),
        "regions": {"top": {"y": "4 mm"}, "ground": {"y": "-10 mm"}},
        "materials": metal(),
        "supports": {"ground": {"on": "ground"}},
        "ties": {"seat": {"between": ["body1", "body2"], "type": "contact", "friction": 0.2}},
        "loads": {
            "down": {"on": "top", "force": [0, "-1 kN", 0]},
            "push": {"on": "top", "force": [push, 0, 0]},
        },
        "analyses": {"press": static("down"), "shear": static("push", preload="press", **more)},
    }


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


@pytest.mark.parametrize("large", [False, True])
def test_a_gap_with_no_contact_is_not_passed_in_silence(large):
    """The tip would move by pL⁴/8EI = 0.72 mm, and the stop is 0.2 mm away."""

    def pushed(pressure):
        loads = {"push": {"on": "top", "pressure": pressure}}
        analyses = {"bend": static("push", large_deflection=large)}
        return run(leaf_over_a_stop(ties={}, loads=loads, analyses=analyses))

    results = pushed("0.3 MPa")
    assert any("closes the gap" in text for text in results.warnings)
    assert results.extras["accuracy"]["analyses.bend.max_displacement"]["status"] == "unsettled"
    assert not pushed("0.05 MPa").warnings


def test_the_summary_has_the_error_of_a_last_state_that_is_the_worst():
    loads = {"pull": {"on": "tip", "force": ["1 kN", 0, 0]}}
    asked = {"results": ["pull.max_displacement"]}
    results = run(strip(loads=loads, analyses={"pull": static("pull")}), convergence=asked)
    assert summary(results)["largest displacement"][1].startswith("±")
    assert summary(results)["peak stress"][1] == "no estimate"


def test_a_result_beyond_linear_theory_is_not_settled():
    loads = {"push": {"on": "tip", "force": [0, "2 kN", 0]}}
    results = run(strip(loads=loads, analyses={"bend": static("push")}))
    entry = results.extras["accuracy"]["analyses.bend.max_displacement"]
    assert entry["status"] == "unsettled" and "assumption" in entry["reason"]
    assert summary(results)["largest displacement"][1] == "unsettled"
    assert not any(text.startswith("mesh:") for text in results.warnings)


@pytest.mark.parametrize("gap", [0.01, 1])
@pytest.mark.parametrize("is_contact", [False, True])
def test_a_gap_that_closes_before_buckling_unsettles_the_factor(gap, is_contact):
    """A cantilever of 100 by 2 mm has shortened by π² h² / 48 L = 8 µm at Euler's load.

    A collar on its end moves towards a stop that is 5 µm or 0.5 mm away.
    """

    def draw(occ):
        occ.addRectangle(0, 0, 0, 100, 2)
        occ.addRectangle(98, -2, 0, 2, 2)
        occ.addRectangle(93 - gap / 2, -3, 0, 5, 2.5)

    regions = {"root": {"x": 0}, "wall": {"y": "-3 mm"}, "tip": {"x": "100 mm"}}
    regions |= {"collar": {"nearest": ["99 mm", "-1 mm", 0], "kind": "volume"}}
    regions |= {"stop": {"nearest": ["94 mm", "-2 mm", 0], "kind": "volume"}}
    regions |= {"end": {"of": "tip", "box": [["99 mm", 0, "-1 mm"], ["101 mm", "2 mm", "1 mm"]]}}
    contact = {"between": ["collar", "stop"], "type": "contact", "gap": f"{0.6 * gap} mm"}
    results = run(
        {
            "geometry": drawn(draw),
            "regions": regions,
            "materials": metal(),
            "supports": {"held": {"on": ["root", "wall"]}},
            "ties": {"stop": contact} if is_contact else {},
            "loads": {"push": {"on": "end", "force": ["-10 N", 0, 0]}},
            "analyses": {"sway": {"type": "buckling", "loads": ["push"], "count": 1}},
        }
    )
    is_closed = any("closes the gap" in text for text in results.analyses["sway"].warnings)
    status = results.extras["accuracy"]["analyses.sway.load_factors[0]"]["status"]
    assert (is_closed, status) == ((True, "unsettled") if gap < 1 else (False, "settled"))


def test_a_modulus_that_buckling_leaves_out_unsettles_the_factor():
    table = [["293 K", "200 GPa"], ["393 K", "100 GPa"]]
    results = run(
        strip(
            materials=metal(young=table),
            supports={"ends": {"on": ["root", "tip"]}},
            loads={"warm": {"temperature": "393 K", "stress_free": "293 K"}},
            analyses={"sway": {"type": "buckling", "loads": ["warm"], "count": 1}},
        )
    )
    assert any("would change the modulus" in text for text in results.warnings)
    assert results.extras["accuracy"]["analyses.sway.load_factors[0]"]["status"] == "unsettled"


def test_a_finer_mesh_that_fails_costs_no_earlier_result(monkeypatch):
    from lamella.solvers.analyses import modal

    solve, sizes = modal.solve, []

    def failing(job, name, spec):
        if not job.system.is_draft:
            sizes.append(job.system.space.size)
        if len(sizes) > 1:
            raise lamella.SolveError("injected.")
        return solve(job, name, spec)

    monkeypatch.setattr(modal, "solve", failing)
    results = run(
        strip(materials=metal(0.3), analyses={"modes": {"type": "modal", "count": 1}}),
        convergence={"tolerance": 1e-5},
    )
    assert results.status == "done" and len(sizes) == 2
    assert any("On the next mesh, this failed" in text for text in results.warnings)
    assert results.extras["accuracy"]["analyses.modes.frequencies[0]"]["status"] == "unsettled"


def test_no_heat_flows_in_a_part_at_one_temperature():
    def draw(occ):
        occ.cut(
            [(3, occ.addBox(0, 0, 0, 40, 20, 5))], [(3, occ.addCylinder(20, 10, 0, 0, 0, 5, 4))]
        )

    film = {"coefficient": "10 W/m^2/K", "ambient": "300 K"}
    tables = {
        "geometry": drawn(draw, plane=False),
        "regions": {"root": {"x": 0}, "far": {"x": "40 mm"}},
        "materials": {"metal": {"conductivity": "150 W/m/K"}},
        "loads": {
            "held": {"on": "root", "temperature": "300 K"},
            "air": {"on": "far", "convection": film},
        },
        "probes": {"far": {"on": "far"}},
        "analyses": {"steady": {"type": "heat", "loads": ["held", "air"]}},
    }
    stages = []
    results = lamella.run(lamella.Case(**tables), progress=stages.append)
    statuses = [entry["status"] for entry in results.extras["accuracy"].values()]
    assert (statuses, results.warnings) == (["zero", "zero", "settled"], [])
    assert sum(stage.startswith("degree") for stage in stages) <= 1

    # A microkelvin drives a real flow, h A ΔT, since the film is nearly all of the resistance.
    film["ambient"] = "300.000001 K"
    entry = run(tables).extras["accuracy"]["analyses.steady.heat_flow.air"]
    assert entry["status"] != "zero"
    assert entry["value"] == pytest.approx(1e-9, rel=0.01)


CRYSTAL = {"cubic": {"c11": "166 GPa", "c12": "64 GPa", "c44": "80 GPa"}, "expansion": "1e-5 1/K"}
WARM = {"warm": {"temperature_change": "10 K"}}
ROLLERS = {"root": {"on": "root", "fix": ["x"]}, "low": {"on": "low", "fix": ["y"]}}
WALLS = {"walls": {"on": ["root", "tip", "low", "high"]}}
SHIFT = {"root": {"on": "root", "displacement": ["1 mm", "2 mm", 0]}}


@pytest.mark.parametrize("large", [False, True])
@pytest.mark.parametrize(
    ("supports", "loads", "material", "zero"),
    [
        (WALLS, WARM, metal(0.3), "max_displacement"),
        (ROLLERS, WARM, metal(0.3), "stress.all.von_mises"),
        (ROLLERS, WARM, {"silicon": CRYSTAL}, "reactions.root.force[0]"),
        (SHIFT, {}, metal(0.3), "reactions.root.force[1]"),
    ],
    ids=["held", "free", "free crystal", "shifted"],
)
def test_round_off_is_zero_and_is_neither_refined_for_nor_warned_of(
    supports, loads, material, zero, large
):
    analyses = {"load": static(*loads, large_deflection=large)}
    tables = strip(supports=supports, loads=loads, materials=material, analyses=analyses)
    asked = ["load.max_displacement", "load.stress.all.von_mises", f"load.{zero}"]
    results = run(tables, convergence={"results": asked})
    assert results.extras["accuracy"][f"analyses.load.{zero}"]["status"] == "zero"
    assert {entry["status"] for entry in results.extras["accuracy"].values()} == {"zero", "settled"}
    assert not results.warnings
    assert len(results["convergence.meshes"]) == 2  # the first, at its two degrees


def test_a_small_real_motion_is_not_zero():
    """Its weight moves the middle of a walled strip by ρ g h² / 8E = 5 pm, beside 20 MPa."""
    loads = WARM | {"weight": {"gravity": [0, "1 g", 0]}}
    supports = {"ends": {"on": ["root", "tip"], "fix": ["x"]}, "walls": {"on": ["low", "high"]}}
    results = run(strip(supports=supports, loads=loads, analyses={"load": static(*loads)}))
    entry = results.extras["accuracy"]["analyses.load.max_displacement"]
    assert entry["status"] == "settled"
    assert entry["value"] == pytest.approx(DENSITY * 9.80665 * WIDTH**2 / 8 / YOUNG, rel=1e-4)


def test_a_presets_q_is_stated_but_not_refined_for():
    def draw(occ):
        occ.fuse(
            [(2, occ.addRectangle(0, -5, 0, 20, 10))], [(2, occ.addRectangle(20, -1, 0, 30, 2))]
        )

    tables = {
        "geometry": drawn(draw),
        "regions": {"root": {"x": 0}},
        "supports": {"root": {"on": "root"}},
        "analyses": {"modes": {"type": "modal", "count": 3}},
    }
    lossless = run(tables, materials={"metal": {"preset": "maraging", "loss": 0}})
    preset = run(tables, materials={"metal": {"preset": "maraging"}})
    assert preset.model["unknowns"] == lossless.model["unknowns"]
    assert preset.extras["accuracy"]["analyses.modes.quality[0]"]["error"] > 0
    assert not preset.warnings


def test_a_warning_is_stated_once():
    loads = {"pull": {"on": "tip", "force": ["12 kN", 0, 0]}}
    results = run(strip(loads=loads, analyses={name: static("pull") for name in "ab"}))
    assert len(results.warnings) == 1
    assert results.warnings[0].startswith("analyses.a, analyses.b: the stress exceeds")
    assert all(len(own.warnings) == 1 for own in results.analyses.values())
    stated = ["mesh: other."]
    add_warnings(stated, "analyses.c", ["one.", "two.", "one."])
    assert stated == ["mesh: other.", "analyses.c: one.", "analyses.c: two."]


def test_a_joint_that_slides_away_is_solved_on_one_mesh():
    with pytest.raises(lamella.RunError, match=r"slides away.*find_limit") as caught:
        run(block_on_a_floor("500 N"))
    assert caught.value.results.model["degree"] == 4
    assert caught.value.results["shear.load_factor"] == pytest.approx(0.4, rel=2e-3)


def test_linear_theory_has_no_limit_to_find():
    with pytest.raises(lamella.InputError, match=r"^analyses\.s\.find_limit: .*large_deflection"):
        lamella.Case(**strip(analyses={"s": static(find_limit=True)}))


def test_a_run_may_seek_the_slip_load():
    results = run(block_on_a_floor("500 N", find_limit=True))
    entry = results.extras["accuracy"]["analyses.shear.limit_factor"]
    assert (results.status, entry["status"]) == ("done", "settled")
    assert abs(entry["value"] - 0.4) <= entry["error"]  # Coulomb
    assert "limit load factor" in summary(results)

    holding = run(block_on_a_floor("100 N", find_limit=True))
    assert holding["shear.limit_factor"] is None
    assert any("holds the whole load" in text for text in holding.warnings)


@pytest.mark.parametrize("is_force", [True, False])
def test_the_advice_at_a_snap_suits_the_load(is_force):
    tip = {"on": "tip", "fix": ["y"]}
    if not is_force:
        tip = {"on": "tip", "displacement": ["-5 mm", 0, 0]}
    tables = strip(
        False,
        supports={"root": {"on": "root"}, "tip": tip},
        loads={"push": {"on": "tip", "force": ["-100 kN", 0, 0]}} if is_force else {},
        analyses={"push": static(*["push"] * is_force, large_deflection=True)},
    )
    with pytest.raises(lamella.RunError, match="unstable") as caught:
        run(tables)
    assert ("prescribe a displacement" in str(caught.value)) == is_force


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
