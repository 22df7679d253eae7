"""Hinges and the parallelogram. Figures are the cases of Virgini's thesis (2021), recomputed."""

import math

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx
from scipy.integrate import quad

from lamella import analytic
from lamella.core.errors import InputError

quick = settings(derandomize=True, max_examples=15, deadline=None, database=None)
HINGE = {"semi_major": 0.02, "depth": 0.01, "young": 210e9, "yield_strength": 600e6}
STAGE = HINGE | {"depth": 0.001, "link_length": 0.1}

# b: h, g3, its series, f5, its three-segment value
FUNCTIONS = {
    0.05: (5884.84, 4413.63, 4413.536, 8826532, 9141090),
    0.085: (1547.43, 1160.573, 1160.474, 593344.2, 619734.6),
    0.1: (1026.664, 769.9983, 769.8995, 258626.1, 270846.1),
    0.2: (176.7021, 132.5266, 132.4467, 7303.188, 7723.064),
    0.3: (62.44378, 46.83283, 46.78201, 883.8185, 937.1921),
    1: (2.612266, 1.9592, 2.083853, 1.411468, 1.476809),
}
# Fig. 26 and 27. (rho, b): degrees by the closed form, the linearised and the full equation
ANGLES = {
    (10, 20): (0.1586573, 0.1571119, 0.1570989),
    (10, 15): (0.2094262, 0.2077254, 0.2077097),
    (10, 10): (0.3080459, 0.3060496, 0.3060277),
    (10, 5): (0.5831598, 0.5803812, 0.5803358),
    (10, 1): (2.138169, 2.132, 2.13168),
    (10, 0.5): (3.385649, 3.377751, 3.377088),
    (10, 0.1): (8.403362, 8.392551, 8.390146),
    (10, 0.01): (27.20558, 27.19316, 27.18418),
    (0.5, 0.05): (0.6021009, 0.6015216, 0.601512),
    (1, 0.05): (1.204202, 1.203046, 1.203008),
    (2, 0.05): (2.408403, 2.406096, 2.405944),
    (5, 0.05): (6.021009, 6.015245, 6.0143),
    (10, 0.05): (12.04202, 12.03049, 12.02676),
    (15, 0.05): (18.06303, 18.04574, 18.03748),
    (20, 0.05): (24.08403, 24.06099, 24.04654),
    (30, 0.05): (36.12605, 36.09148, 36.06025),
}
# Fig. 33 and 34, b = 0.05. rho: mm from the centre by three segments to fourth and second order,
# then by the linearised and the full equation
ALONG = {
    1: (19.9958368, 19.9958366, 19.9959831, 19.9959833),
    2: (19.9833843, 19.9833820, 19.9839777, 19.9839798),
    5: (19.8963611, 19.8962707, 19.9000947, 19.9001264),
    10: (19.5867071, 19.5852604, 19.6016007, 19.6018489),
    15: (19.0742916, 19.0669692, 19.1075197, 19.1083378),
    20: (18.3645378, 18.3413970, 18.4228199, 18.4247039),
}
# rho: mm by three segments, the linearised and the full equation
ACROSS = {
    1: (0.422008, 0.4219773, 0.4219638),
    2: (0.8421567, 0.8417282, 0.8416744),
    5: (2.099904, 2.098435, 2.098103),
    10: (4.177043, 4.17496, 4.173667),
    15: (6.212039, 6.21201, 6.209214),
    20: (8.183821, 8.190362, 8.185638),
}
# Fig. 85 and 88. (rho, b, newtons): travel and drop in mm, by the thesis's method
PATHS = {
    (15, 0.1, 0.0096875): (1.468535, 0.007512535),
    (15, 0.1, 0.096875): (14.6597, 0.7504068),
    (15, 0.1, 0.19375): (29.16448, 2.99139),
    (10, 0.1, 0.02153): (0.9670462, 0.003257665),
    (10, 0.1, 0.2153): (9.663133, 0.3256072),
    (10, 0.1, 0.4306): (19.28192, 1.3005),
    (10, 0.2, 0.087925): (0.6797207, 0.001593534),
    (10, 0.2, 0.87925): (6.7947, 0.1593154),
    (10, 0.2, 1.7585): (13.57422, 0.636802),
}


def digits(expected):
    return approx(expected, rel=5e-6, abs=0)


def at_yield(rho, b, method, **options):
    """The thesis's loads: 600 MPa at the neck, and an axial force 0.3 of the shear."""
    mu = 2 / 3 * (b / rho) ** 3 / (100 * math.hypot(1, 0.3))
    shear = mu * 210e9 * 0.01 * 0.02
    moment = 600e6 * 0.01 * (0.04 * b / rho) ** 2 / 6 - shear * 0.02
    loads = {"moment": moment, "shear_force": shear, "axial_force": 0.3 * shear}
    return analytic.elliptic_hinge(rho=rho, b=b, method=method, **HINGE, **loads, **options)


@pytest.mark.parametrize("b", FUNCTIONS)
def test_functions(b):
    f = analytic.hinge_functions(b=b)
    assert (f.h, f.g3, f.g3_series, f.f5, f.f5_three_segment) == digits(FUNCTIONS[b])


def test_stiffness_and_yield():
    hinge = analytic.elliptic_hinge(semi_minor=0.002, neck=0.0002, moment=0.04, **HINGE)
    assert hinge.stiffness == digits(0.1903195)
    assert hinge.yield_moment == approx(0.04)
    assert hinge.peak_stress == approx(600e6)
    assert math.degrees(hinge.yield_angle) == digits(12.04202)
    assert "plate" in hinge.notes[0]  # 10 mm deep, with a neck of 0.2 mm


@pytest.mark.parametrize(("rho", "b"), ANGLES)
def test_tip_angles(rho, b):
    found = [at_yield(rho, b, method) for method in ("closed_form", "linearised", "full")]
    assert [math.degrees(hinge.tip_angle) for hinge in found] == digits(ANGLES[rho, b])


@pytest.mark.parametrize("rho", ALONG)
def test_tip_positions(rho):
    found = [at_yield(rho, 0.05, method) for method in ("three_segment", "linearised", "full")]
    assert [1e3 * hinge.deflection for hinge in found] == digits(ACROSS[rho])
    found.insert(1, at_yield(rho, 0.05, "three_segment", series_order=2))
    assert [20 - 1e3 * hinge.shortening for hinge in found] == approx(ALONG[rho], rel=1e-7)


@quick
@given(st.floats(-6, 3))
def test_compliance_is_the_integral_of_the_profile(exponent):
    b = 10**exponent
    integral, _ = quad(
        lambda u: math.cos(u) / (b + 2 * math.sin(u / 2) ** 2) ** 3,
        0,
        math.pi / 2,
        points=[min(math.sqrt(b), 1)],
        epsabs=0,
    )
    assert analytic.hinge_functions(b=b).h == approx(4 * integral, rel=1e-8, abs=0)


@quick
@given(st.floats(-6, 3), st.floats(1, 30), st.floats(0.01, 3))
def test_a_pure_moment_has_the_closed_form_at_any_angle(exponent, rho, angle):
    shape = HINGE | {"rho": rho, "b": 10**exponent}
    moment = angle * analytic.elliptic_hinge(method="closed_form", **shape).stiffness
    full = analytic.elliptic_hinge(moment=moment, **shape)
    closed = analytic.elliptic_hinge(moment=-moment, method="closed_form", **shape)
    assert (full.tip_angle, full.deflection, full.shortening) == approx(
        (angle, -closed.deflection, closed.shortening), rel=1e-7
    )


def test_a_thin_neck_is_a_pivot():
    shape = HINGE | {"rho": 1, "b": 1e-5}
    rate = analytic.elliptic_hinge(**shape).stiffness / 0.02
    hinge = analytic.elliptic_hinge(shear_force=2 * rate, axial_force=-0.5 * rate, **shape)
    angle = hinge.tip_angle
    assert angle == approx(2 * math.cos(angle) + 0.5 * math.sin(angle), rel=5e-3)


def test_approximate_methods_say_what_they_miss():
    shape = HINGE | {"rho": 10, "b": 0.05, "moment": 0.01, "depth": 0.005}
    assert "axial" in analytic.elliptic_hinge(axial_force=1, method="closed_form", **shape).notes[0]
    with pytest.raises(InputError, match=r"^method: "):
        analytic.elliptic_hinge(shear_force=-0.5, method="three_segment", **shape)


@pytest.mark.parametrize(
    ("rho", "b", "deep", "force"),
    [
        (25, 0.085, False, 0.05284571),
        (15, 0.1, False, 0.2031746),
        (10, 0.2, False, 1.828571),
        (10, 0.3, False, 4.114286),
        (15, 0.1, True, 0.2208603),
        (10, 0.1, True, 0.4582283),
        (10, 0.2, True, 2.592131),
    ],
)
def test_yield_force(rho, b, deep, force):
    depth = 0.002 * rho**0.2 * b**0.5 if deep else 0.001  # equation 47
    stage = analytic.parallelogram(rho=rho, b=b, **STAGE | {"depth": depth})
    assert stage.yield_force == digits(force)


@pytest.mark.parametrize(
    ("rho", "b", "force", "degrees"),
    [(25, 0.085, 0.051655, 22.36228), (15, 0.1, 0.19375, 12.02034), (10, 0.3, 3.959, 4.426366)],
)
def test_link_angle(rho, b, force, degrees):
    stage = analytic.parallelogram(rho=rho, b=b, force=force, method="closed_form", **STAGE)
    assert math.degrees(stage.angle) == digits(degrees)


@pytest.mark.parametrize(("rho", "b", "force"), PATHS)
def test_load_paths(rho, b, force):
    stage = analytic.parallelogram(rho=rho, b=b, force=force, method="three_segment", **STAGE)
    assert (1e3 * stage.travel, 1e3 * stage.drop) == digits(PATHS[rho, b, force])


@pytest.mark.parametrize(
    ("rho", "b", "force", "closed", "full", "rates"),
    [
        (
            15,
            0.1,
            0.19375,
            (29.16827, 2.955390),
            (11.78021, 28.71861, 2.85465),
            (6.596593, 6.568112),
        ),
        (
            10,
            0.1,
            0.4306,
            (19.28300, 1.284792),
            (7.84518, 19.19612, 1.268429),
            (22.26350, 22.16738),
        ),
        (
            10,
            0.2,
            1.7585,
            (13.57466, 0.6276932),
            (5.539371, 13.61537, 0.6272917),
            (129.3541, 128.4093),
        ),
    ],
)
def test_exact_methods(rho, b, force, closed, full, rates):
    stage = analytic.parallelogram(rho=rho, b=b, force=force, method="closed_form", **STAGE)
    assert (1e3 * stage.travel, 1e3 * stage.drop) == digits(closed)
    stage = analytic.parallelogram(rho=rho, b=b, force=force, **STAGE)
    assert (math.degrees(stage.angle), 1e3 * stage.travel, 1e3 * stage.drop) == digits(full)
    assert (stage.lumped_stiffness, stage.stiffness) == digits(rates)
    # Moments about one foot, in the deformed state.
    assert 2 * stage.root_moment + 0.1 * stage.leg_force == approx(force * (0.18 - stage.drop))


def test_statics_and_the_small_load_limit():
    stage = analytic.parallelogram(rho=10, b=0.2, force=1, method="closed_form", **STAGE)
    assert (stage.neck_moment, stage.root_moment, stage.leg_force) == digits((0.035, 0.045, 0.9))
    stage = analytic.parallelogram(rho=10, b=0.2, force=-1e-6, **STAGE)
    assert stage.travel * stage.stiffness == approx(-1e-6, rel=1e-9, abs=0)
