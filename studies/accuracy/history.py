"""A result's values on the meshes and degrees so far, and their trend."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from .interest import Content

_MAX_ORDER = 12.0  # the observed order is sought within plus and minus this


@dataclass(frozen=True)
class Level:
    """One solve."""

    refine: float
    content: Content

    @property
    def degree(self) -> int:
        return int(self.content.keys["model"]["degree"])

    @property
    def unknowns(self) -> int:
        return int(self.content.keys["model"]["unknowns"])


def observed_order(sizes: Sequence[float], values: Sequence[float]) -> float | None:
    """The p for which the last three values lie on a + b h^p. It is negative if they run away."""
    from scipy.optimize import brentq

    if len(values) < 3:
        return None
    (coarse, middle, fine), (first, last) = sizes[-3:], np.diff(values[-3:])
    if not (first * last > 0 and coarse > middle > fine):
        return None

    def miss(order: float) -> float:
        order = order or 1e-9
        steps = math.expm1(order * math.log(coarse / middle)) / -math.expm1(
            order * math.log(fine / middle)
        )
        return math.log(steps * last / first)

    if miss(-_MAX_ORDER) * miss(_MAX_ORDER) > 0:
        return _MAX_ORDER if miss(_MAX_ORDER) < 0 else -_MAX_ORDER
    return float(brentq(miss, -_MAX_ORDER, _MAX_ORDER))


def gains(sizes: Sequence[float], values: Sequence[float]) -> list[float]:
    """For each step to a smaller size, the share that the value gains as the size halves."""
    return [
        float(abs(values[i] / values[i - 1]) ** (1 / math.log2(sizes[i - 1] / sizes[i])) - 1)
        for i in range(1, len(values))
        if sizes[i] < sizes[i - 1] and values[i - 1] and np.isfinite(values[i - 1 : i + 1]).all()
    ]
