"""Zernike's polynomials in Noll's order, and their numbers in the other conventions."""

from __future__ import annotations

from math import comb, isqrt

import numpy as np

FOCUS = 3  # the place of Noll's term 4
NAMES = {(0, 0): "piston", (1, 1): "tilt", (2, 0): "focus", (2, 2): "astigmatism", (3, 1): "coma"}
NAMES |= {(3, 3): "trefoil", (4, 0): "spherical", (4, 4): "tetrafoil"}


def orders(noll: int) -> tuple[int, int]:
    """The radial and the azimuthal one. A negative m stands for a sine."""
    n = (isqrt(8 * noll - 7) - 1) // 2
    place = noll - n * (n + 1) // 2
    m = (place - n % 2) // 2 * 2 + n % 2
    return n, -m if noll % 2 else m


def ansi(n: int, m: int) -> int:
    return (n * (n + 2) + m) // 2


def fringe(n: int, m: int) -> int | None:
    """None beyond that set, whose last term is the one of order 12."""
    number = (1 + (n + abs(m)) // 2) ** 2 - 2 * abs(m) + (m < 0)
    return 37 if (n, m) == (12, 0) else number if number < 37 else None


def norm(n: int, m: int) -> float:
    """Noll's term over Fringe's, which reaches 1 at the rim."""
    return float(np.sqrt((n + 1) * (2 if m else 1)))


def terms(count: int, places: np.ndarray) -> np.ndarray:
    """At places (x, y) in the unit circle, (places, count). Each has an RMS of 1 over it."""
    radii, angles, columns = np.hypot(*places.T), np.arctan2(places[:, 1], places[:, 0]), []
    for n, m in map(orders, range(1, count + 1)):
        half = (n - abs(m)) // 2
        factors = [(-1) ** k * comb(n - k, k) * comb(n - 2 * k, half - k) for k in range(half + 1)]
        radial = np.polyval(factors, radii**2) * radii ** abs(m)
        columns.append(norm(n, m) * radial * (np.sin if m < 0 else np.cos)(abs(m) * angles))
    return np.column_stack(columns)
