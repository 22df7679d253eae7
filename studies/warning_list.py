"""A run's warnings, each stated once."""

from __future__ import annotations

from collections.abc import Iterable


def add_warnings(stated: list[str], key: str, warnings: Iterable[str]) -> None:
    """Adds an analysis's warnings. One that an earlier analysis has given gains this key."""
    for warning in dict.fromkeys(warnings):
        ending = f": {warning}"
        same = (i for i, own in enumerate(stated) if own.endswith(ending))
        if (index := next(same, None)) is None:
            stated.append(key + ending)
        else:
            stated[index] = f"{stated[index].removesuffix(ending)}, {key}{ending}"
