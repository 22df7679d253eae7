"""The cantilever with a tip mass. Figures are the worksheet "Trave incastro", recomputed."""

import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx
from scipy.integrate import simpson
from scipy.linalg import expm

from lamella import analytic

ROD = {"length": 0.8, "diameter": 0.025, "young": 206e9, "density": 7800}
# root, rad/s, Hz, shape factor, shape at mid-span and at the tip
MODES = [
    (0.8743500, 38.36693, 6.106286, 1.165888, 0.1586685, 0.5057769),
    (3.950457, 783.2151, 124.6526, 1.002077, 1.446121, -0.06937155),
    (7.082826, 2517.674, 400.7003, 0.9999676, 0.5614210, 0.04023649),
    (10.22007, 5241.961, 834.2840, 1.000001, -1.303273, -0.02797460),
]


def test_worksheet():
    rod = analytic.tip_mass_cantilever(tip_mass=15, positions=[0.4, 0.8], **ROD)
    constants = rod.beam_mass, rod.mass_ratio, rod.bending_constant
    assert constants == approx((3.063053, 4.897075, 32.11932), rel=5e-6)
    for n, expected in enumerate(MODES):
        hertz = rod.frequencies[n]
        found = rod.roots[n], 2 * math.pi * hertz, hertz, rod.shape_factors[n], *rod.shapes[n]
        assert found == approx(expected, rel=5e-6)


def test_a_thousand_modes_reach_their_asymptotes():
    bare = analytic.tip_mass_cantilever(count=1000, **ROD)
    assert bare.roots[0] == approx(1.875104)  # clamped-free
    assert bare.roots[-1] == approx(999.5 * math.pi, rel=1e-12)
    assert [abs(shape[-1]) for shape in bare.shapes] == approx([2] * 1000)
    pinned = analytic.tip_mass_cantilever(count=1000, tip_mass=1e9, **ROD)
    assert pinned.roots[-1] == approx(999.25 * math.pi, rel=1e-12)


def test_shapes_are_orthogonal_in_the_mass():
    z = np.linspace(0, 1, 2001)
    rod = analytic.tip_mass_cantilever(tip_mass=15, count=25, positions=0.8 * z, **ROD)
    shapes = np.array(rod.shapes)
    gram = simpson(shapes[:, None] * shapes, x=z) + rod.mass_ratio * np.outer(*[shapes[:, -1]] * 2)
    assert np.abs(gram - np.diag(np.diag(gram))).max() < 1e-6


@settings(derandomize=True, max_examples=15, deadline=None, database=None)
@given(st.floats(0, 1e4), st.integers(1, 20))
def test_ritz_meets_the_roots_and_each_effect_lowers_them(mass, count):
    exact = analytic.tip_mass_cantilever(tip_mass=mass, count=count, **ROD)
    ritz = analytic.timoshenko_cantilever(tip_mass=mass, count=count, poisson=0.3, **ROD)
    assert ritz.euler_bernoulli == approx(exact.frequencies, rel=1e-8)
    assert np.all(ritz.frequencies < np.minimum(ritz.shear_only, ritz.rotary_only))
    assert np.all(np.maximum(ritz.shear_only, ritz.rotary_only) < ritz.euler_bernoulli)


@pytest.mark.parametrize("length", [0.8, 0.1])
def test_timoshenko_frequencies_are_roots_of_the_transfer_matrix(length):
    mass, inertia, area, second = 15, 0.02, math.pi * 0.025**2 / 4, math.pi * 0.025**4 / 64
    rod = analytic.timoshenko_cantilever(
        tip_mass=mass, tip_inertia=inertia, poisson=0.3, count=6, **ROD | {"length": length}
    )
    assert rod.shear_factor == approx(7.8 / 8.8)  # Cowper (1966), for a circle

    def determinant(hertz):
        square = (2 * math.pi * hertz) ** 2
        slopes = [  # of deflection, rotation, moment and shear force
            [0, 1, 0, 2.6 / (rod.shear_factor * 206e9 * area)],
            [0, 0, 1 / (206e9 * second), 0],
            [0, -7800 * second * square, 0, -1],
            [-7800 * area * square, 0, 0, 0],
        ]
        w, turn, moment, shear = expm(length * np.array(slopes))[:, 2:]
        return np.linalg.det([moment - inertia * square * turn, shear - mass * square * w])

    for hertz in rod.frequencies:
        assert determinant(hertz * (1 - 1e-6)) * determinant(hertz * (1 + 1e-6)) < 0
