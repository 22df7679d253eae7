import math

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx
from scipy.special import ellipe, ellipk

from lamella import analytic
from lamella.core.errors import SolveError

UNIT = {"length": 1, "width": 0.01, "thickness": 0.01, "young": 12e8}  # EI = 1


@pytest.mark.parametrize(
    ("load", "shortening", "deflection"),
    [(1, 0.05643, 0.30172), (2, 0.16064, 0.49346), (5, 0.38763, 0.71379), (10, 0.555, 0.81061)],
)
def test_mattiasson_1981(load, shortening, deflection):
    rod = analytic.elastica(shear_force=load, **UNIT)
    assert (rod.shortening, rod.deflection) == approx((shortening, deflection), abs=5e-6)


def test_a_moment_rolls_it_into_a_circle():
    rod = analytic.elastica(moment=2 * math.pi, **UNIT)
    assert (rod.tip_angle, rod.shortening, rod.deflection) == approx((2 * math.pi, 1, 0))


@pytest.mark.parametrize("side", [1, -1])
def test_a_nudged_column_follows_eulers_elastica(side):
    m = math.sin(math.radians(60)) ** 2  # for a tip angle of 120 degrees
    rod = analytic.elastica(axial_force=-(ellipk(m) ** 2), shear_force=side * 1e-6, **UNIT)
    assert math.degrees(rod.tip_angle) == approx(side * 120, rel=1e-5)
    assert rod.shortening == approx(2 - 2 * ellipe(m) / ellipk(m), rel=1e-5)


def test_a_straight_column_past_its_euler_load_is_refused():
    with pytest.raises(SolveError, match="buckles or snaps through at 50 %"):
        analytic.elastica(axial_force=-(math.pi**2) / 2, **UNIT)


@pytest.mark.parametrize("loads", [{"shear_force": 1e6}, {"moment": 1e4}])
def test_absurd_loads_end(loads):
    with pytest.raises(SolveError):
        analytic.elastica(**loads, **UNIT)


@settings(derandomize=True, max_examples=20, deadline=None, database=None)
@given(st.floats(0.1, 1000), st.floats(-20, 1000))
def test_the_first_integral_is_conserved(shear, axial):
    # M^2/2EI + axial cos + shear sin is the same at both ends of a uniform rod.
    rod = analytic.elastica(shear_force=shear, axial_force=axial, **UNIT)
    at_tip = shear * math.sin(rod.tip_angle) - 2 * axial * math.sin(rod.tip_angle / 2) ** 2
    assert rod.root_moment**2 / 2 == approx(at_tip, rel=1e-7)
    assert 0 < rod.tip_angle < math.pi
