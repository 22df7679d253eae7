"""The points of a sweep from a CSV file, as a spreadsheet saves it."""

from __future__ import annotations

import csv
import io
import re
import unicodedata
from dataclasses import dataclass, field
from difflib import get_close_matches
from pathlib import Path
from typing import Any

from ..core.errors import InputError
from ..core.text import read_text
from ..core.units import parse_number, split_quantity, unit_factor
from .inputs import Base, Key, refuse_overlaps
from .sweep_values import value_of

_DOTTED = re.compile(r'[^\W\d]\w+\.["\w]\S')
_UNIT = re.compile(r"(.+?)\s*(?:\[\s*([^\[\]]*?)\s*\]|\(\s*(.*?)\s*\)|/\s*(\S+)|\sin\s+(\S+))")
_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}([.,])\d{3}(?![\d.,eE])")
# A '#' alone is no comment, but the head of a numbering.
_COMMENT = re.compile(r"#\s*\w")
_SUMMARY = re.compile(
    r"(?:(?:grand |sub-?)?total[es]?|sum|average|avg|mean|summe|gesamt|mittelwert|durchschnitt"
    r"|somm[ae]|suma|moyenne|promedio)\W*",
    re.IGNORECASE,
)

_Line = tuple[int, list[str]]  # its number and its cells


@dataclass
class Rows:
    """For each row, its changes by key and its labels by column."""

    keys: list[Key] = field(default_factory=list)
    changes: list[dict[str, Any]] = field(default_factory=list)
    labels: list[dict[str, str]] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)


def read_rows(path: Path, base: Base) -> Rows:
    """A column headed by a dotted key sets it. Any other is a label, and is carried along."""
    delimiter, ((header_line, headers), *body) = _lines(path, base)
    lines = [line for line in body if line[1] != headers and not _COMMENT.match(line[1][0])]
    try:
        columns = {i: _column(text, base) for i, text in enumerate(headers) if _is_key(text)}
        _refuse_near_keys([text for i, text in enumerate(headers) if i not in columns], base)
        units = [""] * len(headers)
        if lines and _is_unit_row(lines[0][1], columns):
            units = lines.pop(0)[1] + units
        columns = {i: (key, _one_unit(key, unit, units[i])) for i, (key, unit) in columns.items()}
    except InputError as error:
        raise InputError(f"{path}, line {header_line}: {error}") from None
    rows = Rows([key for key, _ in columns.values()])
    refuse_overlaps(rows.keys, f"{path}: ")
    # '#2' may be a label, and '#REF!' a formula that failed.
    rows.warnings += [
        f"{path}, line {number}: '{cells[0]}' is taken for a comment, and its row left out. If "
        "it is a point, remove the '#'."
        for number, cells in body
        if re.match(r"#\w", cells[0])
    ]

    numeric = [i for i, (key, _) in columns.items() if key.is_number]
    marks = _decimal_marks([cells[i] for _, cells in lines for i in numeric if i < len(cells)])
    # Spreadsheets separate with semicolons where a point marks thousands.
    points_may_group = "," in marks or (delimiter == ";" and not marks)
    for number, cells in lines:
        where = f"{path}, line {number}"
        if rows.changes and (word := _summary_word(cells, columns)):
            rows.warnings.append(
                f"{where}: '{word}' is taken for a summary of the rows above, and left out. If it "
                "is a point, give it another label."
            )
            continue
        if any(
            cell and (i >= len(headers) or not headers[i]) for i, cell in enumerate(cells[1:], 1)
        ):
            raise InputError(
                f"{where}: a cell has no header. Give its column one; if a comma marks decimals, "
                "separate the cells with semicolons."
            )
        if len(cells) == 1 and 0 not in columns:
            rows.warnings.append(f"{where}: it is taken for a note, and left out.")
            continue
        if len(cells) <= max(columns):
            rows.warnings.append(f"{where}: the row is short. The rest keep the case's values.")
        cells += [""] * (len(headers) - len(cells))
        changes = {
            key.name: _value(where, key, unit, cells[i], marks, points_may_group)
            for i, (key, unit) in columns.items()
            if cells[i]
        }
        if not changes:
            rows.warnings.append(f"{where}: it sets nothing, so it is the case as it stands.")
        rows.changes.append(changes)
        rows.labels.append(_labels(headers, cells, set(columns)))
    if not rows.changes:
        raise InputError(f"{path}: there are no rows under the header. Add one for each point.")
    return rows


def _lines(path: Path, base: Base) -> tuple[str, list[_Line]]:
    """The delimiter, and the rows from the header on, which its dotted keys tell from a title."""
    text, found = read_text(path), []
    for delimiter in ",;\t|":
        reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
        try:
            lines = [(reader.line_num, [_trimmed(cell) for cell in cells]) for cells in reader]
        except csv.Error as error:
            raise InputError(f"{path}, line {reader.line_num}: {error}. Save it as CSV.") from None
        lines = [line for line in lines if any(line[1])]
        places = [i for i, (_, cells) in enumerate(lines) if not _COMMENT.match(cells[0])]
        for place in places[:50]:
            cells = lines[place][1]
            if keys := [cell for cell in cells if _is_key(cell)]:
                known = sum(_is_known(key, base) for key in keys)
                found.append(((known, len(keys), len(cells), -place), (delimiter, lines[place:])))
    if not found:
        raise InputError(
            f"{path}: no column is headed by a dotted key of the case. Head each with one, such as "
            f"{next(iter(base.short_names().values()), 'mesh.size')}, and save the table as CSV."
        )
    return max(found, key=lambda candidate: candidate[0])[1]


def _trimmed(cell: str) -> str:
    """Without padding, and the invisible signs that come with pasted text."""
    return "".join(sign for sign in cell if unicodedata.category(sign) != "Cf").strip()


def _is_key(header: str) -> bool:
    return bool(_DOTTED.match(header))


def _is_known(header: str, base: Base) -> bool:
    try:
        return bool(_column(header, base))
    except InputError:
        return False


def _column(header: str, base: Base) -> tuple[Key, str]:
    """The key and unit of a header such as 'loads.push.force[2] [N]'."""
    found = _UNIT.fullmatch(header)
    unit = next((text for text in found.groups()[1:] if text), "") if found else ""
    if found and not re.fullmatch(r"\d|[xyzXYZ]", unit):
        return base.key(found[1]), unit
    if found and unit == "1" and not header.endswith(f"{found[1]}[1]"):
        return base.key(found[1]), ""
    return base.key(header), ""


def _refuse_near_keys(headers: list[str], base: Base) -> None:
    """Taken for a label, a key without its table would silently change nothing."""
    names = base.short_names()
    names |= {_words(key): key for key in names.values()} | {_words(n): k for n, k in names.items()}
    for header in headers:
        found = _UNIT.fullmatch(header)
        near = get_close_matches(_words(found[1] if found else header), names, 1, 0.85)
        if near and len(near[0]) > 1 and not header.startswith("#"):
            raise InputError(
                f"the column '{header}' would change nothing. Head it {names[near[0]]}; or, if it "
                f"is only a label, '{header} as a label'."
            )


def _words(text: str) -> str:
    return " ".join(re.findall(r"[^\W_]+", text.casefold()))


def _is_unit_row(cells: list[str], columns: dict[int, tuple[Key, str]]) -> bool:
    """Units stand where the numbers would."""
    given = [(key, cells[i].strip("[]()")) for i, (key, _) in columns.items() if i < len(cells)]
    try:
        units = [_checked_unit(key, text) for key, text in given]
    except InputError:
        return False
    return any(units) or any(text for _, text in given)


def _one_unit(key: Key, in_header: str, below: str) -> str:
    first, second = (_checked_unit(key, unit) for unit in (in_header, below.strip("[]()")))
    if first and second and unit_factor(first, key.unit) != unit_factor(second, key.unit):
        raise InputError(f"{key.name}: it has {first} here and {second} below. Keep one unit.")
    return first or second


def _checked_unit(key: Key, unit: str) -> str:
    if unit in ("", "-", "–"):
        return ""
    try:
        if not key.unit:
            raise ValueError(f"it takes no unit. Leave out '{unit}'")
        unit_factor(unit, key.unit)
    except ValueError as error:
        raise InputError(f"{key.name}: {error}.") from None
    return unit


def _summary_word(cells: list[str], columns: dict[int, tuple[Key, str]]) -> str | None:
    """'Total' or the like, as the first label or in the place of a number."""
    labels = [cell for i, cell in enumerate(cells) if cell and i not in columns]
    numbers = [cell for i, cell in enumerate(cells) if i in columns and columns[i][0].is_number]
    return next(filter(_SUMMARY.fullmatch, labels[:1] + numbers), None)


def _decimal_marks(cells: list[str]) -> set[str]:
    """The marks of the numbers in which they cannot stand for thousands."""
    plain = [cell for cell in cells if not _GROUPED.match(cell)]
    return {found[1] for cell in plain if (found := re.match(r"[+\-−]?\d*([.,])\d", cell))}


def _value(
    where: str, key: Key, unit: str, cell: str, marks: set[str], points_may_group: bool
) -> Any:
    if not key.is_number:
        return value_of(key, cell)
    cell = cell.removeprefix("'")  # a spreadsheet's mark of text
    if grouped := _GROUPED.match(cell):
        if marks == {","} == {grouped[1]}:
            cell = cell.replace(",", ".", 1)
        elif grouped[1] == "," or points_may_group:
            raise InputError(
                f"{where}: {key.name}: in '{cell}', the '{grouped[1]}' may mark decimals or "
                "thousands. Leave out a thousands mark, or add a zero after the decimals."
            )
    try:
        if not key.unit:
            number = parse_number(cell)
            return int(number) if number.is_integer() else number
        return cell if split_quantity(cell)[1] else f"{cell} {unit}".strip()
    except ValueError:
        return cell  # the case refuses it, and the row says why


def _labels(headers: list[str], cells: list[str], keyed: set[int]) -> dict[str, str]:
    labels: dict[str, str] = {}
    for i, header in enumerate(headers):
        if i not in keyed and (header or i == 0):
            name = header or "row"
            labels[f"{name} ({i + 1})" if name in labels else name] = cells[i]
    return labels
