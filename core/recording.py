"""Two columns of numbers from a text file, as analysers, oscilloscopes and spreadsheets save it."""

from __future__ import annotations

import csv
import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from .errors import InputError, suggest
from .text import decode, read_bytes
from .units import NUMBER, THOUSANDS

MAX_SAMPLES = 1_000_000
_MAX_BYTES = 200_000_000
_DELIMITERS, _SNIFFED = "\t;|, ", 200  # lines
_PLAIN_BRACKETS = str.maketrans("（）［］", "()[]")
_IN_BRACKETS = re.compile(r"\[(.*)\]|\((.*)\)$")


@dataclass(frozen=True)
class Columns:
    numbers: np.ndarray  # (rows, 2)
    lines: np.ndarray  # of the file, for each row
    headings: tuple[list[str], list[str]]  # above each, the nearest first


def read_columns(path: Path, column: int | str | None) -> Columns:
    """The first column and one more, by its heading or its number from 1."""
    content = read_bytes(path, _MAX_BYTES)
    try:
        text = decode(path, content)
    except InputError:  # only a heading can suffer from the guess, and its unit is then refused
        text = decode(path, content, "cp1252", "replace")
    lines = text.replace("\N{MINUS SIGN}", "-").replace("\0", "").split("\n")
    filled = [(number, line.strip(" ")) for number, line in enumerate(lines, 1) if line.strip()]
    last = [line for _, line in filled[-_SNIFFED:]]
    delimiter = max(_DELIMITERS, key=lambda own: sum(_is_pair(_cells(t, own)) for t in last))
    rows = [(number, cells) for number, line in filled if (cells := _cells(line, delimiter))]
    is_data = [bool(NUMBER.fullmatch(cells[0])) for _, cells in rows]
    if sum(is_data) < 2:
        raise InputError(f"{path}: it has no two rows of numbers. Save two columns as CSV.")
    if sum(is_data) > MAX_SAMPLES:
        raise InputError(f"{path}: over the limit of {MAX_SAMPLES:,} rows. Cut or resample it.")
    first = is_data.index(True)
    # A first row that has lost its time stands between the headings and the numbers.
    if first > 1 and _is_row_under(rows[first - 1][1], rows[first - 2][1], rows[first][1]):
        raise InputError(
            f"{path}, line {rows[first - 1][0]}: {rows[first - 1][1][0]!r:.30} is no number. "
            "Mend the row, or remove it."
        )
    data = [row for row in rows[first:] if row[1][0][:1] not in "#%" or _is_damaged(row[1])]
    while not _is_damaged(data[-1][1]) and not NUMBER.fullmatch(data[-1][1][0]):
        data.pop()  # a footer
    width = len(data[0][1])
    heads = (lines[number - 1].lstrip("#% ") for number, _ in rows[max(first - 2, 0) : first][::-1])
    heads = (line.translate(_PLAIN_BRACKETS) for line in heads)
    above = [cells for line in heads if len(cells := _cells(line, delimiter)) >= width]
    place = _place(path, column, width, above)
    for number, cells in data:
        if len(cells) != width or not _is_pair([cells[0], cells[place]]):
            raise InputError(
                f"{path}, line {number}: expected {width} numbers, as on line {data[0][0]}, but "
                f"found {delimiter.join(cells)!r:.60}. Mend it."
            )
    return Columns(
        np.column_stack([_numbers(path, [cells[own] for _, cells in data]) for own in (0, place)]),
        np.array([number for number, _ in data]),
        ([cells[0] for cells in above], [cells[place] for cells in above]),
    )


def units_in(headings: list[str]) -> list[str]:
    """What may be the unit: the text in brackets, or else a heading's last word or all of it."""
    found = [own for text in headings if (own := _IN_BRACKETS.search(text))]
    words = [own for text in headings for own in (text, re.split(r"[\s_]|/(?=\w+$)", text)[-1])]
    return [(own[1] or own[2] or "").strip() for own in found] + words


def has_brackets(headings: list[str]) -> bool:
    return any(map(_IN_BRACKETS.search, headings))


def _cells(line: str, delimiter: str) -> list[str]:
    if '"' in line:
        cells = next(csv.reader([line[:100_000]], delimiter=delimiter, skipinitialspace=True))
    else:
        cells = (
            re.findall(r"\S+(?: [\[(]\S+)?", line) if delimiter == " " else line.split(delimiter)
        )
    cells = [cell.strip() for cell in cells]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def _is_pair(cells: list[str]) -> bool:
    return len(cells) > 1 and all(map(NUMBER.fullmatch, cells[:2]))


def _is_damaged(cells: list[str]) -> bool:
    return bool(re.match(r"(?i)[+-]?(?:[.,]?\d|nan$|inf(?:inity)?$)|#?n/a$|#\S+[!?]$|$", cells[0]))


def _is_row_under(cells: list[str], heading: list[str], data: list[str]) -> bool:
    is_alike = len(cells) == len(heading) == len(data) > 1
    is_heading = not any(map(NUMBER.fullmatch, heading))
    is_numbering = cells[1:] == [str(number) for number in range(1, len(cells))]  # of channels
    return is_alike and is_heading and all(map(NUMBER.fullmatch, cells[1:])) and not is_numbering


def _place(path: Path, column: int | str | None, width: int, above: list[list[str]]) -> int:
    if width < 2:
        raise InputError(f"{path}: it has one column. Put the times or frequencies before it.")
    if column is None and width > 2:
        raise InputError(
            f'{path}: it has {width} columns. Choose one, as in {{ file = "...", column = 2 }}.'
        )
    if not isinstance(column, str):
        if not 2 <= (column or 2) <= width:
            raise InputError(f"{path}: it has no column {column} of values. Give 2 to {width}.")
        return (column or 2) - 1
    names = [(place, text) for cells in above for place, text in enumerate(cells[:width]) if place]
    found = {p for p, text in names if column in (text, _IN_BRACKETS.sub("", text).strip())}
    if len(found) != 1:
        mend = "Give its number." if found else suggest(column, [text for _, text in names])
        raise InputError(f"{path}: {len(found) or 'no'} columns are headed '{column}'. {mend}")
    return found.pop()


def _numbers(path: Path, cells: list[str]) -> np.ndarray:
    """A comma marks decimals, unless the column leaves that in doubt."""
    commas = [cell for cell in cells if "," in cell]
    is_mixed = any("." in cell for cell in cells) if commas else False
    try:
        if is_mixed or (0 < len(commas) < len(cells) and all(map(THOUSANDS.fullmatch, commas))):
            raise ValueError
        numbers = np.array([cell.replace(",", ".") for cell in cells], dtype=float)
    except ValueError:
        raise InputError(
            f"{path}: some numbers may have thousands marks. Save them without."
        ) from None
    if not np.isfinite(numbers).all():
        raise InputError(f"{path}: a number is too large. Mend it.")
    return numbers
