"""Round beams. Figures are the University of Pisa examination of 6 June 2008, recomputed."""

import math

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx

from lamella import analytic

CHIMNEY = {"lengths": [6, 6], "diameters": [1, 0.8], "walls": [0.05, 0.04], "young": 210e9}
COLUMN = {"length": 12, "diameter": 0.8, "wall": 0.04, "young": 210e9}
STEEL = {"yield_strength": 350e6, "endurance_range": 400e6, "stress_concentration": 2}


def digits(expected):
    return approx(expected, rel=5e-6, abs=0)


def test_chimney():
    chimney = analytic.stepped_cantilever(line_load=80e3, **CHIMNEY)
    assert chimney.second_moments == digits((0.01688115, 0.006914520))
    assert (chimney.tip_deflection, chimney.base_moment) == digits((0.06376247, 5760e3))
    assert chimney.stresses[0] == digits(170.6045e6)
    # The printed 64.011 mm carries 9 kN m too much along the whole height.
    lower, upper = chimney.second_moments
    slip = 9e3 / 210e9 * (54 / lower + 18 / upper)
    assert chimney.tip_deflection + slip == digits(0.06401113)


@settings(derandomize=True, max_examples=25, deadline=None, database=None)
@given(st.lists(st.floats(0.1, 3), min_size=1, max_size=5), st.floats(0, 500), st.floats(0, 500))
def test_equal_segments_make_the_textbook_cantilever(lengths, force, load):
    beam = analytic.stepped_cantilever(
        lengths=lengths,
        diameters=[0.1] * len(lengths),
        young=2e11,
        poisson=0.25,
        tip_force=force,
        line_load=load,
    )
    span, rigidity = sum(lengths), 2e11 * math.pi * 0.1**4 / 64
    assert beam.tip_deflection == approx((force * span**3 / 3 + load * span**4 / 8) / rigidity)
    assert beam.tip_angle == approx((force * span**2 / 2 + load * span**3 / 6) / rigidity)
    shear_rigidity = 7.5 / 8.5 * 8e10 * math.pi * 0.05**2  # Cowper: 6 (1 + nu)/(7 + 6 nu)
    assert beam.shear_deflection == approx((force * span + load * span**2 / 2) / shear_rigidity)


def test_opposed_loads_peak_inside_a_segment():
    # These are the loads of a simply supported beam: p L^2/8 at mid-span.
    beam = analytic.stepped_cantilever(
        lengths=[2], diameters=[0.1], young=2e11, line_load=100, tip_force=-100
    )
    assert beam.stresses == approx((50 / (math.pi * 0.1**3 / 32),))


def test_weld():
    weld = analytic.tube_weld(
        diameter=1, wall=0.05, shear_force=960e3, moment=5760e3, yield_strength=240e6
    )
    assert (weld.neutral_axis_stress, weld.outer_fibre_stress) == digits((22.24425e6, 170.6045e6))
    assert weld.safety == digits(204 / 170.6045)
    solid = analytic.tube_weld(diameter=2, shear_force=math.pi, moment=0)
    assert solid.shear_stress == approx(4 / 3)  # of the mean, for a round bar


def test_shaft():
    shaft = analytic.rotating_shaft(
        span=0.35, overhang=0.1, diameter=0.03, tip_force=1500, axial_force=25e3, **STEEL
    )
    assert (shaft.far_reaction, shaft.near_reaction) == digits((428.5714, -1928.571))
    assert (shaft.mean_stress, shaft.stress_amplitude) == digits((35.36777e6, 56.58842e6))
    ranges = shaft.stress_range, shaft.equivalent_range, shaft.notch_range
    assert ranges == digits((113.1768e6, 125.8990e6, 251.7981e6))
    assert (shaft.safety, shaft.proportional_safety) == digits((1.588574, 1.499396))


@pytest.mark.parametrize("mean", [350e6, 400e6, -400e6])
def test_a_mean_stress_at_yield_leaves_no_safety(mean):
    check = analytic.soderberg(mean_stress=mean, stress_amplitude=1e6, **STEEL)
    assert check.safety == 0 and check.proportional_safety < 1 and check.notes


@pytest.mark.parametrize(
    ("strength", "yield_mass", "frequencies"),
    [
        (250e6, 2434685, (0.1619490, 0.03276550, 4.169937)),
        (500e6, 4869370, (0.1586465, 0, 4.084905)),
    ],
)
def test_column(strength, yield_mass, frequencies):
    column = analytic.column(yield_strength=strength, **COLUMN)
    assert (column.yield_mass, column.euler_mass) == digits((yield_mass, 2537102))
    assert (column.stiffness, column.axial_stiffness) == digits((2520919, 1.671327e9))
    assert (column.frequency, column.loaded_frequency, column.axial_frequency) == digits(
        frequencies
    )
    assert "weight" in column.notes[0]


@pytest.mark.parametrize("mass", [1e-6, 100, 1e4, 1e6, 2.5e6])
def test_softened_stiffness_agrees_with_the_elastica(mass):
    column = analytic.column(top_mass=mass, **COLUMN)
    bent = analytic.elastica(axial_force=-9.80665 * mass, shear_force=1e-3, **COLUMN)
    assert column.loaded_stiffness == approx(1e-3 / bent.deflection, rel=1e-8)
