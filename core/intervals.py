"""Bounds of a formula and of its derivatives over boxes, by interval arithmetic.

Samples can miss a narrow pulse. These bounds cannot, though they may be too wide.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from .formula import VARIABLES, walk


@dataclass(frozen=True)
class Interval:
    low: Any
    high: Any

    def __add__(self, other: Interval) -> Interval:
        return Interval(self.low + other.low, self.high + other.high)

    def __neg__(self) -> Interval:
        return Interval(-self.high, -self.low)

    def __mul__(self, other: Interval) -> Interval:
        products = [a * b for a in (self.low, self.high) for b in (other.low, other.high)]
        ends = np.where(np.isnan(products), 0, products)  # zero times no bound
        return Interval(ends.min(axis=0), ends.max(axis=0))

    @property
    def width(self) -> np.ndarray:
        width = self.high - self.low
        return np.where(np.isnan(width), np.inf, width)

    def rising(self, function: Callable[[Any], Any]) -> Interval:
        return Interval(function(self.low), function(self.high))

    def size(self) -> Interval:
        least = np.maximum(np.maximum(self.low, -self.high), 0)
        return Interval(least, np.maximum(-self.low, self.high))

    def power(self, exponent: float) -> Interval:
        if exponent < 0:
            base = self.power(-exponent)
            has_pole = (base.low < 0) & (base.high >= 0)
            return Interval(
                np.where(has_pole, -np.inf, 1 / base.high),
                np.where(has_pole, np.inf, 1 / (base.low + 0.0)),
            )
        if exponent % 2 == 0:
            return self.size().rising(lambda end: end**exponent)
        least = -np.inf if exponent % 2 == 1 else 0
        return self.rising(lambda end: np.maximum(end, least) ** exponent)

    def sine(self, phase: float = 0.0) -> Interval:
        def reaches(angle: float) -> np.ndarray:
            turns = self.rising(lambda end: (end + phase - angle) / (2 * np.pi))
            return np.asarray(~(np.ceil(turns.low) > turns.high))

        ends = np.sin(self.low + phase), np.sin(self.high + phase)
        return Interval(
            np.where(reaches(-np.pi / 2), -1, np.minimum(*ends)),
            np.where(reaches(np.pi / 2), 1, np.maximum(*ends)),
        )


def _exactly(number: Any) -> Interval:
    return Interval(np.float64(number), np.float64(number))


@dataclass(frozen=True)
class Bounds:
    """numpy's functions take it as they take a number, so a formula is walked in the same way."""

    value: Interval  # (boxes,)
    slopes: Interval  # (variables, boxes)

    def __array_ufunc__(self, function: np.ufunc, _: str, *given: Any) -> Bounds:
        if function is np.power and not isinstance(given[1], Bounds):
            return self._power(float(given[1]))
        return _RULES[function](*map(_bounds, given))

    def __mul__(self, other: Any) -> Bounds:
        other = _bounds(other)
        slopes = self.slopes * other.value + other.slopes * self.value
        return Bounds(self.value * other.value, slopes)

    def __add__(self, other: Bounds) -> Bounds:
        return Bounds(self.value + other.value, self.slopes + other.slopes)

    def _chained(self, value: Interval, derivative: Interval) -> Bounds:
        return Bounds(value, self.slopes * derivative)

    def _power(self, exponent: float) -> Bounds:
        derivative = self.value.power(exponent - 1) * _exactly(exponent)
        value = self.value.power(exponent)
        jump = np.where(np.isneginf(value.low), np.inf, 0)  # across a pole
        return self._chained(value, derivative + Interval(-jump, jump))

    def _exp(self) -> Bounds:
        return self._chained(value := self.value.rising(np.exp), value)

    def _log(self) -> Bounds:
        positive = self.value.rising(lambda end: np.maximum(end, 0))
        return self._chained(positive.rising(np.log), positive.power(-1))

    def _sine(self, phase: float = 0.0) -> Bounds:
        return self._chained(self.value.sine(phase), self.value.sine(phase + np.pi / 2))

    def _tanh(self) -> Bounds:
        value = self.value.rising(np.tanh)
        return self._chained(value, _exactly(1) + -value.power(2))

    def _abs(self) -> Bounds:
        signs = Interval(np.where(self.value.low < 0, -1, 1), np.where(self.value.high > 0, 1, -1))
        return self._chained(self.value.size(), signs)


def _bounds(given: Any) -> Bounds:
    return given if isinstance(given, Bounds) else Bounds(_exactly(given), _exactly(0))


def _maximum(a: Bounds, b: Bounds) -> Bounds:
    def either(pick: np.ufunc, first: Any, second: Any) -> np.ndarray:
        shared = np.where(b.value.low >= a.value.high, second, pick(first, second))
        return np.where(a.value.low >= b.value.high, first, shared)

    return Bounds(
        Interval(np.maximum(a.value.low, b.value.low), np.maximum(a.value.high, b.value.high)),
        Interval(
            either(np.minimum, a.slopes.low, b.slopes.low),
            either(np.maximum, a.slopes.high, b.slopes.high),
        ),
    )


def _hypot(a: Bounds, b: Bounds) -> Bounds:
    value = (a.value.power(2) + b.value.power(2)).power(0.5)
    first, second = (
        own.slopes * (own.value * value.power(-1)).rising(lambda end: np.clip(end, -1, 1))
        for own in (a, b)
    )
    return Bounds(value, first + second)


def _angle(y: Bounds, x: Bounds) -> Bounds:
    ends = [(a, b) for a in (y.value.low, y.value.high) for b in (x.value.low, x.value.high)]
    corners = np.array([np.arctan2(a + 0.0, b) for a, b in ends])
    jumps = (x.value.low < 0) & (y.value.low < 0) & (y.value.high >= 0)
    inverse = (x.value.power(2) + y.value.power(2)).power(-1)
    slopes = (y.slopes * x.value + -(x.slopes * y.value)) * inverse
    return Bounds(
        Interval(np.where(jumps, -np.pi, corners.min(0)), np.where(jumps, np.pi, corners.max(0))),
        Interval(np.where(jumps, -np.inf, slopes.low), np.where(jumps, np.inf, slopes.high)),
    )


_RULES: dict[np.ufunc, Callable[..., Bounds]] = {
    np.add: Bounds.__add__,
    np.subtract: lambda a, b: a + b * -1,
    np.multiply: Bounds.__mul__,
    np.divide: lambda a, b: a * b._power(-1),
    np.power: lambda a, b: (a._log() * b)._exp(),
    np.sqrt: lambda a: a._power(0.5),
    np.exp: Bounds._exp,
    np.log: Bounds._log,
    np.sin: Bounds._sine,
    np.cos: lambda a: a._sine(np.pi / 2),
    np.tan: lambda a: a._sine() * a._sine(np.pi / 2)._power(-1),
    np.tanh: Bounds._tanh,
    np.abs: Bounds._abs,
    np.maximum: _maximum,
    np.minimum: lambda a, b: _maximum(a * -1, b * -1) * -1,
    np.hypot: _hypot,
    np.arctan2: _angle,
}


def bounds(text: str, low: np.ndarray, high: np.ndarray) -> Bounds:
    """Over the boxes between these corners, (boxes, variables)."""
    units = np.eye(len(VARIABLES))[..., None]
    values = {
        name: Bounds(Interval(low[:, i], high[:, i]), Interval(units[i], units[i]))
        for i, name in enumerate(VARIABLES)
    }
    with np.errstate(all="ignore"):
        found = _bounds(walk(text, values))
    value, slopes = found.value, found.slopes
    return Bounds(
        value.rising(lambda end: np.broadcast_to(end, len(low))),
        slopes.rising(lambda end: np.broadcast_to(end, low.T.shape)),
    )
