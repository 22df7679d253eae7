import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from lamella.core.units import to_si
from lamella.results.display import display_number, display_quantity, display_table
from lamella.results.quantities import unit_of
from lamella.results.types import Column, Table

quick = settings(derandomize=True, deadline=None, max_examples=200, database=None)


@quick
@given(
    st.floats(-14, 12),
    st.sampled_from(["m", "m^2", "m^3", "Pa", "N", "N*m", "N/m", "kg", "kg*m^2", "rad", "Hz", "J"]),
)
def test_a_shown_quantity_reads_back_as_its_value(exponent, unit):
    """pint, through the case file's reader, is the reference for every factor."""
    value = -(10**exponent)
    assert to_si(display_quantity(value, unit), unit) == pytest.approx(value, rel=5e-5, abs=0)


@pytest.mark.parametrize(
    ("value", "shown"),
    [(-0.0, "0"), (1 / 3, "0.33333"), (123456.7, "123457"), (2.5e-7, "2.5e-7"), (2e10, "2e10")],
)
def test_numbers(value, shown):
    assert display_number(value) == shown


def test_components_share_a_unit_and_other_columns_keep_their_own():
    names = ["ux", "uy", "uz", "at x", "at y", "gap"]
    columns = [Column("probe"), *(Column(name, "m") for name in names), Column("rigid")]
    row = ["a\x1b[2J", 3e-21, 2e-9, -5e-5, 0.08, 1.2, 3e-21, False]
    headers, rows = display_table(Table("t", columns, [row]))
    assert headers[1:-1] == ["ux [µm]", "uy [µm]", "uz [µm]", "at x [mm]", "at y [mm]", "gap [nm]"]
    assert rows == [["a\\x1b[2J", "0", "0.002", "-50", "80", "1200", "3e-12", "no"]]


def test_a_unit_column_scales_the_numbers_to_its_left():
    columns = [*map(Column, ("mode", "exact", "found", "unit", "ratio"))]
    rows = [[1, 2e-3, 2.5e-3, "m", 1.25], [2, 3e8, 3e8, "Pa", 1.0]]
    assert display_table(Table("t", columns, rows))[1] == [
        ["1", "2", "2.5", "mm", "1.25"],
        ["2", "300", "300", "MPa", "1"],
    ]


def test_a_matrix_loses_its_round_off_but_not_its_small_entries():
    rows = [["x", 1e8, 1e-12], ["rx", -1e-12, 1e-6]]
    shown = display_table(Table("t", [*map(Column, ("", "x", "rx"))], rows))[1]
    assert shown == [["x", "1e8", "0"], ["rx", "0", "1e-6"]]


@pytest.mark.parametrize(
    ("parts", "unit"),
    [
        (("analyses", "heat_flow", "min_temperature"), "K"),
        (("analyses", "cool", "heat_flow", "bath"), "W"),
        (("analyses", "cool", "heat_flow", "steps"), "W"),
        (("analyses", "steps", "steps", 1, "centre_drift", "rotation", 0), "m"),
    ],
)
def test_a_name_does_not_change_a_unit(parts, unit):
    kinds = {"heat_flow": "heat", "cool": "heat", "steps": "static"}
    assert unit_of({"analyses": {n: {"type": kind} for n, kind in kinds.items()}}, parts) == unit
