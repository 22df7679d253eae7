"""Quantities as people write them. The factors are those of NIST SP 811."""

import math

import pint
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx

from lamella.core.units import COMMON_UNITS, to_kelvin, to_si


@pytest.mark.parametrize(
    ("text", "unit", "value"),
    [
        ("1,5 mm", "m", 1.5e-3),
        ("0,125 mm", "m", 1.25e-4),
        ("210GPa", "Pa", 210e9),
        ("2.1e5 N/mm²", "Pa", 210e9),
        ("5 \N{MICRO SIGN}m", "m", 5e-6),
        ("5\N{NO-BREAK SPACE}\N{GREEK SMALL LETTER MU}m", "m", 5e-6),
        ("\N{MINUS SIGN}2 in", "m", -0.0508),
        ('.5"', "m", 0.0127),
        ("4 mil", "m", 1.016e-4),
        ("30e6 psi", "Pa", 2.068427e11),
        ("7.85 g/cm3", "kg/m^3", 7850),
        ("7850 kg m^-3", "kg/m^3", 7850),
        ("2 Nm", "N*m", 2),
        ("1 lbf-in", "N*m", 0.1129848),
        ("-1 g", "m/s^2", -9.80665),
        ("5 g", "kg", 0.005),
        ("600 rpm", "Hz", 10),
        ("10 rad/s", "Hz", 5 / math.pi),
        ("9 °F", "K", 5),
        ("20 °C", "K", 20),
        ("20 deg K", "K", 20),
        ("9 ° F", "K", 5),
        ("2 t", "kg", 2000),
        ("1 N*m/deg", "N*m/rad", 180 / math.pi),
        ("12 µm/(m·K)", "1/K", 12e-6),
        ("90°", "rad", math.pi / 2),
        (0, "N", 0),
    ],
)
def test_reads(text, unit, value):
    assert to_si(text, unit) == approx(value, rel=1e-6)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (4, "no unit"),
        ("4", "no unit"),
        ("1,500 mm", "ambiguous"),
        ("1.500,5 mm", "separator"),
        ("1 500 mm", "thousands"),
        ("4 N", "wrong dimension"),
        ("69 Mm", "each letter matters"),
        ("4 mmm", "not a known unit"),
        ("nan mm", "not a number"),
        ("1e999 mm", "too large"),
        ("2*3 mm", "arithmetic"),
        ("1 m**9**9**9", "cannot read"),
        ("1 __import__('os')", "cannot read"),
        (True, "expected a number"),
    ],
)
def test_refuses(text, cause):
    with pytest.raises(ValueError, match=cause):
        to_si(text, "m")


@pytest.mark.parametrize(
    ("text", "unit", "cause"),
    [
        ("2 mt", "kg", "is not 't'"),
        ("30 mpsi", "Pa", "is not 'Mpsi'"),
        ("5 N*m/deg", "N*m", "wrong dimension"),
    ],
)
def test_refuses_what_pint_would_misread(text, unit, cause):
    with pytest.raises(ValueError, match=cause):
        to_si(text, unit)


@pytest.mark.parametrize(
    ("text", "unit", "value", "reading"),
    [  # NIST SP 811
        ("200 gr", "kg", 200 * 64.79891e-6, "grains"),
        ("2 tons", "kg", 2 * 907.18474, "short tons"),
        ("100 grad", "rad", math.pi / 2, "gons"),
    ],
)
def test_a_unit_with_two_meanings_is_read_with_a_warning(text, unit, value, reading):
    with pytest.warns(UserWarning, match=reading):
        assert to_si(text, unit) == pytest.approx(value)


def test_the_shortcuts_agree_with_pint_whose_quantities_are_read_too():
    quantity = pint.UnitRegistry().Quantity
    for unit, (si_unit, factor) in COMMON_UNITS.items():
        assert quantity(1, unit).to(si_unit).magnitude == approx(factor, rel=1e-14)
    assert to_si(quantity(7.85, "g/cm**3"), "kg/m^3") == approx(7850)


@given(st.text("0123456789.,e-+ mkNPa/*^()°µ_", max_size=14))
def test_any_text_gives_a_finite_number_or_a_message(text):
    try:
        assert math.isfinite(to_si(text, "Pa"))
    except ValueError as error:
        assert len(str(error)) > 10


def test_a_noise_and_a_spelt_out_temperature():
    assert to_si("2 nm/sqrt(Hz)", "m/√Hz") == pytest.approx(2e-9)
    assert to_kelvin("20 celsius") == pytest.approx(293.15)
    with pytest.raises(ValueError, match="like m/√Hz"):
        to_si("2 nm", "m/√Hz")
