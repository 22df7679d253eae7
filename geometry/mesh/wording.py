"""Lengths, points and directions as messages give them."""

import numpy as np


def length_text(length: float, extent: float) -> str:
    """In millimetres, without the round-off of a part of this extent."""
    return f"{length * 1e3 if abs(length) > 1e-7 * extent else 0:.7g} mm"


def rounded_up(length: float) -> float:
    """To two digits, and a little more than it is."""
    step = 10.0 ** (np.floor(np.log10(length)) - 1)
    return float(np.ceil(1.02 * length / step) * step)


def point_text(point: np.ndarray, extent: float) -> str:
    digits = 5 - int(np.floor(np.log10(extent * 1e3)))
    return "(" + ", ".join(f"{round(float(x) * 1e3, digits) + 0:.7g}" for x in point) + ") mm"


def box_text(low: np.ndarray, high: np.ndarray) -> str:
    """The size of a box, and its middle."""
    extent = float(np.linalg.norm(high - low)) or 1.0
    spans = " × ".join(f"{1e3 * span if span > 1e-5 * extent else 0:.3g}" for span in high - low)
    return f"{spans} mm at {point_text((low + high) / 2, 100 * extent)}"


def listed(texts: list[str], most: int | None = 8) -> str:
    shown = texts[:most]
    return "; ".join(shown + [f"and {len(texts) - len(shown)} more"] * (len(shown) < len(texts)))


def direction_text(vector: np.ndarray) -> str:
    return "[" + ", ".join(f"{round(float(x), 6) + 0:g}" for x in vector) + "]"
