"""A short run of the combinations. benchmarks/long_combinations.py makes the long one."""

import pytest

import lamella
from combinations.bolted import check_joint, draw_joint
from combinations.draw import REFUSED, draw
from combinations.faults import fault
from combinations.invariants import check
from combinations.outcomes import solve
from combinations.ranks import check_ranks
from combinations.seeds import draw_any
from lamella.models.case.bolts import Bolt
from lamella.models.case.case import ANALYSES
from lamella.models.case.loads import Load
from lamella.models.case.masses import AddedMass
from lamella.models.case.supports import Support

SEEDS = [-2003, -2002, -2000, -1002, -1001, -1000, *range(-4, 8)]
# Keys that only restate another in the input: they add no mechanics to combine.
SPELLINGS = {
    "bolts": set(Bolt.model_fields) - {"on", "axis", "preload"},
    "harmonic": {"range", "points"},
    "random": {"losses", "thermoelastic", "temperature"},  # the harmonic analysis's own code
    "transient": {"frames", "shock_spectrum"},
    "thermal_noise": {"range", "points", "spot_radius"},
}


@pytest.fixture(scope="module")
def passed():
    return {}


@pytest.mark.parametrize("seed", SEEDS)
def test_a_combination(seed, passed):
    passed[seed] = check(draw_any(seed))


@pytest.mark.parametrize("seed", [0, 2, 4, 1])
def test_a_bolted_joint_converges_or_slides_away(seed):
    check_joint(draw_joint(seed))


def test_two_ranks_agree(passed, tmp_path):
    """Every other seed, which has each kind. The long run takes all."""
    check_ranks(dict(list(passed.items())[::2]) or {0: check(draw(0))}, tmp_path)


def test_every_key_of_the_schema_is_drawn():
    tables = {"supports": Support, "loads": Load, "masses": AddedMass, "bolts": Bolt}
    missing = {name: set(table.model_fields) for name, table in (tables | ANALYSES).items()}
    for seed in [*range(-2060, -2000), *range(-1020, -1000), *range(-20, 500)]:
        drawn = draw_any(seed).tables
        for group in (*tables, "analyses"):
            for table in drawn.get(group, {}).values():
                missing[table.get("type", group)] -= table.keys()
    # These are the static analysis's own code.
    missing["load_to_yield"] -= {"levels", "imperfection", "inertia_relief"}
    left = {n: keys - SPELLINGS.get(n, set()) for n, keys in missing.items() if n not in REFUSED}
    assert {name: keys for name, keys in left.items() if keys} == {}


@pytest.mark.parametrize("kind", REFUSED)
def test_what_the_lug_cannot_have_is_refused(kind):
    keys, message = REFUSED[kind]
    combination = draw(1).with_analyses({"a": {"type": kind, "loads": ["load_0"]} | keys})
    with pytest.raises(lamella.InputError, match=message):
        lamella.run(combination.case())


def test_a_fault_is_found():
    seed = next(
        s
        for s in range(0, 500, 4)
        if "moment" not in str(draw(s).tables) and "bearing" in str(draw(s).tables["loads"])
    )
    with fault("bearing_stays"), pytest.raises(AssertionError, match="the moments miss"):
        check(draw(seed))


def test_a_load_that_a_slanted_support_takes_moves_nothing():
    """Seed 478 has a moment on a sliding face. The refinement must stay on that face."""
    found = solve(draw(478).case(turned=True))
    assert found["small"].max_displacement < 2e-5  # the bolt's, as in the large deflection
    assert "cause no stress" in found["load_to_yield_1"].error
