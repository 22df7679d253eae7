"""Folded beams. Figures are the cases of Quintieri and Bassan, LNF-04/10 (2004), recomputed."""

import math

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx

from lamella import analytic

quick = settings(derandomize=True, max_examples=25, deadline=None, database=None)
GRADIOMETER = {"leaf_length": 0.0235, "leaf_width": 0.01, "leaf_thickness": 0.71e-3, "young": 105e9}
PROTOTYPE = {"leaf_length": 0.1, "leaf_width": 0.018, "leaf_thickness": 0.5e-3, "young": 72e9}
CHOSEN = {"leaf_length": 0.069, "leaf_width": 0.016, "leaf_thickness": 1.5e-3, "young": 72e9}


def digits(expected):
    return approx(expected, rel=5e-6, abs=0)


def gradiometer(mass_per_arm=0.2, **changes):
    masses = {"hub_mass": 2 * mass_per_arm, "fold_mass": 0.008, "density": 8570}
    return analytic.folded_beam(**GRADIOMETER | masses | changes)


@pytest.mark.parametrize(
    ("changes", "stiffness"),
    [({}, 57914.96), ({"leaf_width": 0.001}, 5791.496), ({"leaf_length": 0.047}, 7239.370)],
)
def test_gradiometer_stiffness(changes, stiffness):
    assert gradiometer(**changes).stiffness == digits(stiffness)


@pytest.mark.parametrize(
    ("mass", "pair", "rayleigh"),
    [
        (0.2, (60.25642, 608.6501), 59.96902),
        (0.1, (84.78428, 611.7454), 83.99729),
        (0.025, (164.3402, 631.2077), 159.1452),
    ],
)
def test_gradiometer_frequencies(mass, pair, rayleigh):
    assert gradiometer(mass).two_mass_frequencies == digits(pair)
    assert gradiometer(mass).frequency == digits(rayleigh)


def test_other_readings_of_the_gradiometer():
    assert 2 * math.pi * gradiometer().hub_only_frequency == digits(380.5094)
    assert gradiometer(leaf_width=0.001).two_mass_frequencies[0] == digits(19.05475)
    long = gradiometer(0.025, leaf_length=0.047)
    assert (long.hub_only_frequency, long.frequency) == digits((60.55995, 54.45297))
    # The printed 378.4 rad/s is the two-mass value with J rounded to 5.96e-13 m^4.
    rounded = gradiometer(leaf_thickness=math.cbrt(6 * 5.96e-13 / 0.01))
    assert 2 * math.pi * rounded.two_mass_frequencies[0] == digits(378.4377)


def test_a_force_stores_the_energy_of_its_bending_stress():
    arm = gradiometer(force=10, poisson=0.4)
    # Stress linear along and across the leaves: the mean square is a ninth of the peak's.
    volume = 2 * 4 * 0.01 * 0.71e-3 * 0.0235
    assert 10 * arm.deflection == approx(arm.stress**2 / 9 / 105e9 * volume)
    assert arm.plate_stiffness == approx(arm.stiffness / 0.84)


def test_folding_coefficients():
    # This material makes each frequency equal to its coefficient.
    found = analytic.folded_cantilever(
        leaf_length=1, leaf_thickness=0.01, young=12e4 * (2 * math.pi) ** 2, density=1
    )
    assert (found.straight, found.straight_rayleigh) == digits((3.516015, 3.663879))
    assert (found.guided, found.guided_rayleigh) == digits((2.743647, 2.958040))
    assert (found.free_fold, found.free) == digits((2.467401, 2.467401))


@pytest.mark.parametrize(
    ("leaves", "changes", "expected"),
    [
        ("merged", {}, (0.5434192, 0.2919222, 5.336772e-3)),
        ("separate", {}, (0.6338100, 0.3181799, 1.422737e-3)),
        ("merged", GRADIOMETER, (0.2940041, 0.3546373, 3.792139e-3)),
        (
            "merged",
            {"leaf_width": 0.01796051, "leaf_length": 0.0996},
            (0.5430547, 0.2918682, 5.331144e-3),
        ),
    ],
)
def test_reactions(leaves, changes, expected):
    arms = analytic.three_leaf_reactions(weight=1, outer_leaves=leaves, **PROTOTYPE | changes)
    assert (arms.upright_force, arms.inclined_force, arms.inclined_moment) == digits(expected)
    lift = arms.upright_force + arms.inclined_axial_force + math.sqrt(3) * arms.inclined_shear_force
    assert lift == approx(1)
    leaf = PROTOTYPE | changes
    radial = leaf["young"] * leaf["leaf_width"] * leaf["leaf_thickness"] / leaf["leaf_length"]
    assert arms.upright_force / radial == approx(1 / arms.stiffness)


def test_stresses_in_the_plane():
    merged = analytic.three_leaf_reactions(weight=2, outer_leaves="merged", **PROTOTYPE)
    per_newton = (merged.inclined_axial_force / 2, merged.inclined_shear_force / 2)
    assert per_newton == digits((0.2717096, 0.1067354))
    assert (merged.upright_stress, merged.peak_stress) == digits((60379.91, 129019.1))
    assert merged.peak_stress == merged.central_stress
    cut = analytic.three_leaf_reactions(weight=2, **PROTOTYPE)
    assert (cut.upright_stress, cut.outer_stress) == digits((70423.33, 87905.63))


def test_thickness_bounds():
    design = PROTOTYPE | {"weight": 1.962, "yield_strength": 150e6}
    bounds = analytic.leaf_bounds(**design)
    assert bounds.strength_thickness == digits(0.654e-6)
    assert bounds.least_thickness == bounds.buckling_thickness == digits(0.4046622e-3)
    assert bounds.buckling_margin == digits(5.659174)
    loads = [analytic.leaf_bounds(length_factor=k, **design).euler_load for k in (2, 1, 0.5)]
    assert loads == digits([3.330991, 13.32397, 53.29586])
    at_bound = PROTOTYPE | {"leaf_thickness": bounds.bending_thickness}
    assert analytic.three_leaf_reactions(weight=1.962, **at_bound).peak_stress == approx(50e6)
    assert not bounds.notes
    assert analytic.leaf_bounds(**design | {"leaf_thickness": 0.4e-3}).notes


@pytest.mark.parametrize(
    ("young", "density", "changes", "frequency"),
    [
        (72e9, 2700, {}, 56.67836),
        (72e9, 2700, {"leaf_width": 0.018}, 58.65932),
        (72e9, 2700, {"leaf_thickness": 0.001}, 31.19531),
        (72e9, 2700, {"leaf_length": 0.065}, 62.10085),
        (72e9, 2700, {"leaf_length": 0.065, "leaf_thickness": 0.001}, 34.15893),
        (169e9, 8000, {}, 64.13432),
        (115e9, 4500, {"hub_margin": 0.016}, 60.32946),
    ],
)
def test_three_leaf_frequency_from_its_dimensions(young, density, changes, frequency):
    support = analytic.three_leaf(
        young=young, density=density, payload_density=3180, slit=0, **changes
    )
    assert support.frequency == digits(frequency)


def test_equation_23_is_low_by_the_root_of_two():
    def frequency(mass, **changes):
        return analytic.folded_beam(arms=3, hub_mass=mass, **CHOSEN | changes).frequency

    assert frequency(0.2) == digits(67.05872)
    assert frequency(0.2) / math.sqrt(2) == digits(47.41768)
    printed = frequency(0.16, leaf_width=0.018) / math.sqrt(2)
    assert (printed, printed * (69 / 1.5) ** 1.5) == digits((56.23045, 17543.18))


def test_scaling_to_twenty_kilograms():
    def scaled(mass):
        return analytic.scaled_support(
            payload_radius=0.0254,
            payload_mass=mass,
            leaf_thickness=0.5e-3,
            frequency=57 / math.sqrt(27),  # the 1.5 mm prototype, thinned to 0.5 mm
            new_payload_radius=0.1775,
            new_payload_mass=20,
        )

    assert (scaled(0.2).scale, scaled(0.2).frequency) == digits((6.988189, 4.149642))
    assert [scaled(m).leaf_thickness for m in (0.2, 0.16)] == digits([4.437022e-3, 4.779637e-3])


@quick
@given(st.floats(0.1, 2000), st.sampled_from([0, 1e-3, 0.2, 50]))
def test_sizing_meets_its_target(target, payload):
    sized = gradiometer(payload, fold_mass=0, leaf_thickness=None, target_frequency=target)
    assert sized.frequency == approx(target, rel=1e-12)
    parts = {"young": 72e9, "density": 2700, "payload_mass": payload}
    thickness = analytic.three_leaf(target_frequency=target, **parts).leaf_thickness
    assert analytic.three_leaf(leaf_thickness=thickness, **parts).frequency == approx(target)


@quick
@given(st.floats(1e-4, 100))
def test_rayleigh_bounds_the_two_mass_frequency_from_above(mass):
    arms = gradiometer(mass, density=0)
    assert arms.two_mass_frequencies[0] <= arms.frequency <= arms.hub_only_frequency
