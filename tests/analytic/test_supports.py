"""Hopkinson supports and bolts. Figures are the cases of Canfora's thesis (2020), recomputed."""

import math

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx

from lamella import analytic

quick = settings(derandomize=True, max_examples=25, deadline=None, database=None)
STEEL = {"young": 210e9, "density": 7850, "gravity": 9.81}
LONG = STEEL | {"tube_diameter": 0.145, "lengths": [0.4, 0.6], "masses": [50, 85]}
SHORT = STEEL | {"tube_diameter": 0.124, "lengths": [0.28], "masses": [30]}
BASE = {"distances": [0.098, 0.195, 0.292] * 2, "bolt_class": "12.9"}


def digits(expected):
    return approx(expected, rel=5e-6, abs=0)


@pytest.mark.parametrize(
    ("support", "wall", "expected"),
    [
        (LONG, 7.1e-3, (1.189560e-3, 105.8506e-6, 1.194260e-3)),
        (LONG, 5.574e-3, (1.182983e-3, 102.6196e-6, 1.187426e-3)),
        (SHORT, 3.328e-3, (18.49852e-6, 5.953782e-6, 19.43303e-6)),
    ],
)
def test_deflection(support, wall, expected):
    tip = analytic.hopkinson_support(wall=wall, **support)
    assert (tip.vertical, tip.horizontal, tip.deflection) == digits(expected)


@pytest.mark.parametrize(
    ("support", "wall", "with_shear"),
    [
        (LONG, 5.574193e-3, (5.727560e-3, 1.195774e-3)),
        (SHORT, 3.327758e-3, (4.107124e-3, 20.31947e-6)),
    ],
)
def test_best_wall(support, wall, with_shear):
    assert analytic.hopkinson_support(**support).wall == digits(wall)
    best = analytic.hopkinson_support(shear=True, **support)
    assert (best.best_wall, best.best_deflection) == digits(with_shear)


def test_the_typeset_rotation_term_lacks_a_length():
    tip = analytic.hopkinson_support(wall=3.328e-3, **SHORT)
    turn = tip.horizontal / 0.1
    assert math.hypot(tip.vertical + turn * (1 - 0.28), tip.horizontal) == digits(61.65389e-6)


@quick
@given(st.floats(1e-4, 0.0725), st.floats(0, 1e4))
def test_no_wall_beats_the_best(wall, mass):
    tip = analytic.hopkinson_support(wall=wall, **LONG | {"masses": [mass, 1]})
    assert tip.best_deflection <= tip.deflection * (1 + 1e-9)


def test_base_of_the_long_support():
    moment = analytic.hopkinson_support(wall=5.5e-3, **LONG).base_moment
    joint = analytic.bolted_joint(moment=moment, distances=[0.0385] * 4, bolt_class="4.6")
    assert (moment, joint.tension, joint.tension_area) == digits((774.6051, 5029.904, 20.95793e-6))


@pytest.mark.parametrize(
    ("force", "expected"),
    [
        (39240, (7802.798, 8572.374, 63072.37, 93.85770e-6)),
        (38040, (7562.798, 8308.704, 61142.04, 90.98517e-6)),
    ],
)
def test_base_of_the_short_support(force, expected):
    moment = analytic.hopkinson_support(wall=3.5e-3, test_force=force, **SHORT).base_moment
    joint = analytic.bolted_joint(moment=moment, shear_force=force, **BASE)
    assert (moment, joint.tension, joint.least_preload, joint.least_area) == digits(expected)
    assert joint.size == "M14" and not joint.notes


def test_slip():
    loads = BASE | {"moment": 7802.798, "shear_force": 39240}
    joint = analytic.bolted_joint(**loads)
    assert (joint.shear, joint.slip_capacity) == digits((6540, 8244.914))
    assert "may slip" in analytic.bolted_joint(size="M12", **loads).notes[0]
    assert "above 0.8" in analytic.bolted_joint(size="M12", preload=77e3, **loads).notes[0]
    assert analytic.bolted_joint(**loads | {"shear_force": 1e7}).size is None


def test_tube_flange():
    tube = analytic.hopkinson_support(wall=3.5e-3, **SHORT)
    assert (tube.moment, tube.weight) == digits((45.20172, 322.8694))
    joint = analytic.bolted_joint(
        moment=tube.moment, shear_force=tube.weight, distances=[0.135] * 4, bolt_class="4.6"
    )
    found = joint.tension, joint.least_preload, joint.least_area
    assert found == digits((83.70689, 756.3515, 3.939331e-6))


def test_preloads_and_working_stresses():
    strong = analytic.bolt(size="M14", bolt_class="12.9", force=77367)
    mild = analytic.bolt(size="M14", bolt_class="4.6")
    small = analytic.bolt(stress_area=84e-6, bolt_class="4.6", force=16046)  # its rounded M12
    assert (strong.preload, mild.preload, small.preload) == digits((77280, 22080, 16128))
    assert (strong.stress, small.stress) == digits((672.7565e6, 191.0238e6))


def test_stress_areas_follow_from_the_iso_pitches():
    pitches = {0.5: [3], 0.7: [4], 0.8: [5], 1: [6], 1.25: [8], 1.5: [10], 1.75: [12], 2: [14, 16]}
    for pitch, diameters in (
        pitches | {2.5: [18, 20, 22], 3: [24, 27], 3.5: [30, 33], 4: [36]}
    ).items():
        for diameter in diameters:
            area = analytic.bolt(size=f"M{diameter}", bolt_class="8.8").stress_area
            assert 1e6 * area == approx(math.pi / 4 * (diameter - 0.9382 * pitch) ** 2, rel=4e-3)


@quick
@given(st.floats(0, 1e4), st.floats(1, 1e5))
def test_the_least_preload_just_holds(moment, force):
    loads = BASE | {"moment": moment, "shear_force": force}
    chosen = analytic.bolted_joint(**loads)
    assert chosen.slip_capacity >= chosen.shear
    least = analytic.bolted_joint(preload=chosen.least_preload, **loads)
    assert least.slip_capacity == approx(force / 6)
