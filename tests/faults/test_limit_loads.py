"""Paths that end at a limit, and what a run says of it."""

import pytest

import lamella
from exact.models import drawn, metal, strip
from faults.static_cases import run, static, summary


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
