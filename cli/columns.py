"""A table as lines of text within a width. No number or word is broken."""

from __future__ import annotations

from dataclasses import dataclass
from itertools import zip_longest

from rich.cells import cell_len

_GAP, _NARROWEST = 2, 24  # a longer text may be wrapped to this width


def wrapped(text: str, width: int) -> list[str]:
    """textwrap would count a wide character as one column."""
    lines: list[str] = []
    for word in text.split():
        if lines and cell_len(f"{lines[-1]} {word}") <= width:
            lines[-1] += f" {word}"
        else:
            lines.append(word)
    return lines


@dataclass
class _Column:
    cells: list[str]  # the heading first
    is_text: bool
    width: int

    def lines(self, row: int) -> list[str]:
        text = self.cells[row]
        if cell_len(text) <= self.width and "\n" not in text:
            return [text]
        name, _, unit = text.rpartition(" [")
        if row == 0 and name and cell_len(name) <= self.width:
            return [name, f"[{unit}"]
        return wrapped(text, self.width)

    def padded(self, text: str) -> str:
        room = " " * (self.width - cell_len(text))
        return text + room if self.is_text else room + text


def table_lines(
    headers: list[str], rows: list[list[str]], is_text: list[bool], width: int
) -> list[tuple[list[str], list[str]]]:
    """The heading's lines and the body's, for each block of columns. Each repeats the first.

    Columns with nothing in them are left out.
    """
    columns = [
        _Column([head, *cells], own, max(map(cell_len, [head, *cells])))
        for head, own, *cells in zip(headers, is_text, *rows, strict=True)
        if any(cells) or not rows
    ]

    def excess(chosen: list[_Column]) -> int:
        return sum(own.width + _GAP for own in chosen) - _GAP - width

    def longest_word(cells: list[str]) -> int:
        return max((cell_len(word) for cell in cells for word in cell.split()), default=0)

    for column in columns if excess(columns) > 0 else ():
        name, bracket, unit = column.cells[0].partition(" [")
        column.width = max(map(cell_len, [name, bracket.strip() + unit, *column.cells[1:]]))
    for column in columns if excess(columns) > 0 else ():
        column.width = max([longest_word(column.cells), *map(cell_len, column.cells[1:])])
    for column in sorted(columns, key=lambda own: -own.width):
        least = max(longest_word(column.cells), _NARROWEST)
        column.width -= max(min(excess(columns), column.width - least), 0) * column.is_text
    blocks = [columns[:2]]
    for column in columns[2:]:
        if excess([*blocks[-1], column]) > 0:
            blocks.append(columns[:1] * (excess([columns[0], column]) <= 0))
        blocks[-1].append(column)
    return [_block(own, len(rows)) for own in blocks if own]


def _block(columns: list[_Column], count: int) -> tuple[list[str], list[str]]:
    def lines(row: int) -> list[str]:
        parts = zip_longest(*(own.lines(row) for own in columns), fillvalue="")
        return [(" " * _GAP).join(map(_Column.padded, columns, own)).rstrip() for own in parts]

    rule = "─" * (sum(own.width + _GAP for own in columns) - _GAP)
    return lines(0), [rule, *(line for row in range(count) for line in lines(row + 1))]
