"""What stands under `margins.ANALYSIS`, for each volume, bolt and tie."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any, NamedTuple

from .quantity import (
    STRESS_TOLERANCE,
    TOLERANCE,
    Parts,
    Quantities,
    Quantity,
    Values,
    diagnostic,
)

DETAILS = "details"  # beside the margins: by check, its arithmetic, case, place and any note
AMPLE = 4.0  # the mesh is refined for a larger margin only if it is the least of its analysis
_OF_JOINTS = "tightening", "tension_yield", "tension", "shear", "combined", "separation", "slip"


def _margin(check: str, tolerance: float, **keys: Any) -> Quantity:
    return Quantity(
        f"*.{check}", "", tolerance, origin=-1.0, compared="reserve", is_optional=True, **keys
    )


def _of_lowest_factor(content: Values, key: Parts) -> tuple[Parts, float]:
    return ("analyses", key[1], "load_factors", 0), 1.0


MARGINS = Quantities(
    *(
        _margin(check, STRESS_TOLERANCE, error="peak stress", may_be_singular=True)
        for check in ("yield", "ultimate")
    ),
    _margin("buckling", TOLERANCE, follows=_of_lowest_factor),
    _margin("collapse", TOLERANCE),
    *(_margin(check, STRESS_TOLERANCE, error="point") for check in _OF_JOINTS),
    diagnostic(f"*.{DETAILS}.*.at", "m"),
    *(diagnostic(f"*.{DETAILS}.*.{key}") for key in ("arithmetic", "case", "note")),
)


class Margin(NamedTuple):
    key: tuple[str, str, str, str]  # "margins", the analysis, the item and the check
    value: float | None  # None if it is withheld, which its note explains
    details: Values


def margins_in(content: Values) -> Iterator[Margin]:
    """Of a results.json. Those that nothing limits are left out."""
    for name, items in content.get("margins", {}).items():
        for item, own in items.items():
            for check, details in own[DETAILS].items():
                if own[check] is not None or details.get("note"):
                    yield Margin(("margins", name, item, check), own[check], details)


def least_margin(content: Values) -> Margin | None:
    """Of equal ones, that of a named volume comes before that of the whole."""
    known = (own for own in margins_in(content) if own.value is not None)
    return min(known, key=lambda own: (own.value, own.key[2] == "all"), default=None)
