"""The numbers in a result, and what their analysis declares of them."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from typing import Any

from ..core.dotted_keys import dotted
from ..core.errors import InputError
from ..core.schema import DIRECTIONS
from ..models.case.kinds.quantity import Line, Parts, Quantity
from .declared import locate
from .display import is_number


def quantity_of(content: dict[str, Any], parts: Parts) -> Quantity:
    """`content` is that of a results.json, and `parts` a full key in it."""
    declared, key = locate(content, parts)
    return declared.at(key)


def unit_of(content: dict[str, Any], parts: Parts) -> str:
    """The SI unit of a result. It is empty for a plain number."""
    quantity = quantity_of(content, parts)
    if quantity.unit_from:
        return str(content["analyses"][parts[1]][quantity.unit_from])
    if quantity.units_by_row:
        units = content["analyses"][parts[1]][quantity.units_by_row]
        if parts[3:] or len(set(units)) == 1:
            return str(units[parts[3] if parts[3:] else 0])
        raise InputError(f"{dotted(parts)}: its items differ in unit. Choose one by its index.")
    if isinstance(units := quantity.unit, str):
        return units
    directions = content["analyses"][parts[1]].get("directions") or DIRECTIONS
    indices = [part for part in parts if isinstance(part, int)]
    if len(indices) < quantity.indices:
        raise InputError(
            f"{dotted(parts)}: its items differ in unit. Choose one, such as "
            f"{dotted([*parts, *[0] * (quantity.indices - len(indices))])}."
        )
    return units[sum(directions[i].startswith("r") for i in indices[1 - len(units) :])]


def numbers(value: Any, parts: Parts) -> Iterator[tuple[Parts, float]]:
    """Each number in a value and its lists."""
    if isinstance(value, list):
        for i, item in enumerate(value):
            yield from numbers(item, (*parts, i))
    elif is_number(value):
        yield parts, value


def leaves(table: dict[str, Any], parts: Parts = ()) -> Iterator[tuple[Parts, Any, dict[str, Any]]]:
    """The key of each value that is no table nor a list of tables; the value; and its table."""
    for word, value in table.items():
        if isinstance(value, dict):
            yield from leaves(value, (*parts, word))
        elif isinstance(value, list) and value and all(isinstance(item, dict) for item in value):
            for i, item in enumerate(value):
                yield from leaves(item, (*parts, word, i))
        else:
            yield (*parts, word), value, table


def filled(lines: Iterable[Line], values: dict[str, Any]) -> Iterator[tuple[Line, Any]]:
    """The lines whose keys an analysis has, with their values."""
    for line in lines:
        value: Any = values
        try:
            for part in line.key:
                value = value[part]
        except LookupError:
            continue
        yield line, value
