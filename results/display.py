"""Handy units and rounded numbers, for the terminal and the report. Files stay in SI."""

from __future__ import annotations

import math
import re
import unicodedata
from collections import defaultdict
from collections.abc import Iterable
from itertools import product

from .types import Column, Table, TableValue, plain

# For an SI unit, its multiples and their sizes, ascending.
_MULTIPLES: dict[str, dict[str, float]] = {
    "m": {"nm": 1e-9, "µm": 1e-6, "mm": 1e-3, "m": 1},
    "m^2": {"µm²": 1e-12, "mm²": 1e-6, "m²": 1},
    "m^3": {"µm³": 1e-18, "mm³": 1e-9, "cm³": 1e-6, "m³": 1},
    "Pa": {"Pa": 1, "kPa": 1e3, "MPa": 1e6, "GPa": 1e9},
    "N": {"µN": 1e-6, "mN": 1e-3, "N": 1, "kN": 1e3, "MN": 1e6},
    "N*m": {"µN·m": 1e-6, "N·mm": 1e-3, "N·m": 1, "kN·m": 1e3},
    "N/m": {"N/m": 1, "N/mm": 1e3, "N/µm": 1e6},
    "kg": {"µg": 1e-9, "mg": 1e-6, "g": 1e-3, "kg": 1},
    "kg*m^2": {"g·mm²": 1e-9, "kg·mm²": 1e-6, "kg·m²": 1},
    "rad": {"µrad": 1e-6, "mrad": 1e-3, "deg": math.pi / 180},
    "Hz": {"Hz": 1, "kHz": 1e3, "MHz": 1e6},
    "s": {"ns": 1e-9, "µs": 1e-6, "ms": 1e-3, "s": 1},
    "W": {"nW": 1e-9, "µW": 1e-6, "mW": 1e-3, "W": 1, "kW": 1e3},
    "V": {"nV": 1e-9, "µV": 1e-6, "mV": 1e-3, "V": 1, "kV": 1e3},
    "C": {"fC": 1e-15, "pC": 1e-12, "nC": 1e-9, "µC": 1e-6, "mC": 1e-3},
    "F": {"fF": 1e-15, "pF": 1e-12, "nF": 1e-9, "µF": 1e-6},
    "J": {"nJ": 1e-9, "µJ": 1e-6, "mJ": 1e-3, "J": 1, "kJ": 1e3},
}
# A multiple is used from one of it upwards, except where engineers stay with the smaller one.
_USED_FROM = {"m": 10, "GPa": 10, "kHz": 100, "kN": 10, "MN": 10, "kN·m": 10, "deg": 0.5}
_AXIS = re.compile(r"(?:^|(?<=[\W_])|(?<=\b[A-Za-z]))[xyz]{1,2}(?=$|[\W_])")
_ROUND_OFF = 1e-9
_LAST_DIGIT = 2e-5  # of a vector: an unsymmetric mesh alone leaves components of this size
# A vector may be all rounding beside another kind of the same table, on a lever of a metre.
_LIKES = {("rad", "m"), ("m", "rad"), ("N*m", "N"), ("N", "N*m")}


def display_table(table: Table) -> tuple[list[str], list[list[str]]]:
    """Headers and rows as text. The components of a vector share one unit."""
    rows: list[list[TableValue]] = plain(table.rows)
    families = defaultdict(list)
    for place, column in enumerate(table.columns):
        families[column.unit, _AXIS.sub("#", column.name)].append(place)
    headers = [""] * len(table.columns)
    shown = [[""] * len(table.columns) for _ in rows]
    sizes = {
        key: largest_number(row[place] for row in rows for place in places)
        for key, places in families.items()
    }
    for (si_unit, name), places in families.items():
        largest = sizes[si_unit, name]
        likes = [size for (other, _), size in sizes.items() if (si_unit, other) in _LIKES]
        scale = max(largest, table.scales.get(si_unit, 0), *likes)
        floor = _ROUND_OFF * scale if len(places) > 1 and si_unit else 0.0
        unit, size = display_unit(si_unit, largest * (largest >= floor))
        for place in places:
            headers[place] = heading(table.columns[place].name, unit)
        for row, texts in zip(rows, shown, strict=True):
            noise = _LAST_DIGIT * largest_number(row[place] for place in places) * bool(floor)
            for place in places:
                texts[place] = _cell_text(row[place], size, max(floor, noise))
    _use_row_units(table.columns, rows, shown)
    _hide_matrix_round_off(table.columns, rows, shown)
    return headers, shown


def display_unit(si_unit: str, largest: float) -> tuple[str, float]:
    """The unit in which to show values up to `largest`, and its size in `si_unit`."""
    if si_unit not in _MULTIPLES or not largest:
        return si_unit.replace("*", "·").replace("^2", "²").replace("^3", "³"), 1.0
    multiples = list(_MULTIPLES[si_unit].items())
    fitting = [
        (unit, size) for unit, size in multiples if largest >= size * _USED_FROM.get(unit, 1)
    ]
    return fitting[-1] if fitting else multiples[0]


def display_quantity(value: float, si_unit: str, digits: int = 5) -> str:
    """Such as '12.5 µm'."""
    unit, size = display_unit(si_unit, abs(value))
    return f"{display_number(value / size, digits)} {unit}".rstrip()


def display_number(value: float, digits: int = 5) -> str:
    """Rounded to significant digits, with an exponent only where it is shorter to read."""
    if value == 0:
        return "0"
    if 10 ** (digits - 1) <= abs(value) < 1e7:
        return f"{value:.0f}"
    mantissa, _, exponent = f"{value:.{digits}g}".partition("e")
    return f"{mantissa}e{int(exponent)}" if exponent else mantissa


def heading(name: str, unit: str) -> str:
    return printable(f"{name} [{unit}]" if unit else name)


def printable(text: str) -> str:
    """Control characters, which a terminal would obey, become visible escapes."""
    if text.isprintable():
        return text
    return "".join(
        ascii(sign)[1:-1] if unicodedata.category(sign) in ("Cc", "Cs") and sign != "\n" else sign
        for sign in text
    )


def largest_number(cells: Iterable[TableValue]) -> float:
    return max((abs(cell) for cell in cells if is_number(cell)), default=0.0)  # type: ignore[arg-type]


def is_number(cell: object) -> bool:
    return isinstance(cell, float) or (isinstance(cell, int) and not isinstance(cell, bool))


def _cell_text(cell: TableValue, size: float, floor: float) -> str:
    if isinstance(cell, float) or (type(cell) is int and size != 1):
        return display_number(cell / size if abs(cell) >= floor else 0)
    if cell is None:
        return ""
    if isinstance(cell, bool):
        return "yes" if cell else "no"
    return printable(str(cell))


def _use_row_units(
    columns: list[Column], rows: list[list[TableValue]], shown: list[list[str]]
) -> None:
    """A column named 'unit' gives each row's unit for the floats to its left that have none."""
    if Column("unit") not in columns:
        return
    end = columns.index(Column("unit"))
    for row, texts in zip(rows, shown, strict=True):
        places = [i for i in range(end) if not columns[i].unit and isinstance(row[i], float)]
        unit, size = display_unit(str(row[end] or ""), largest_number(row[i] for i in places))
        texts[end] = printable(unit)
        for place in places:
            texts[place] = _cell_text(row[place], size, 0)


def _hide_matrix_round_off(
    columns: list[Column], rows: list[list[TableValue]], shown: list[list[str]]
) -> None:
    """Where the rows are named like the columns, the diagonal gives each entry its scale."""
    if [Column(str(row[0])) for row in rows] != columns[1:]:
        return
    roots = [math.sqrt(largest_number([row[i + 1]])) for i, row in enumerate(rows)]
    for i, j in product(range(len(rows)), repeat=2):
        shown[i][j + 1] = _cell_text(rows[i][j + 1], 1, _ROUND_OFF * roots[i] * roots[j])
