"""Adaptive increments of a load, an arc or a time: try one, and cut it back if it fails."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from .newton import Diverged


class Increment(NamedTuple):
    end: float
    length: float


class Failure(NamedTuple):
    increment: Increment
    reason: Diverged


class Stepper[P](ABC):
    """From one point to the next. Every method is collective."""

    most_increments: int  # on the way to one target, with those that fail

    def __init__(self, start: P, length: float = np.inf) -> None:
        self.point, self._length = start, length  # of the next increment, at the most

    def walk(self, target: float) -> Iterator[P]:
        """Each point on the way."""
        failures, in_a_row = list[Failure](), 0
        for _ in range(self.most_increments):
            if self._has_reached(target):
                return
            increment = self._planned(target)
            try:
                point = self._increment(increment, target)
            except Diverged as reason:
                failures.append(Failure(increment, reason))
                in_a_row += 1
                self._length = increment.length / self._cutback(in_a_row)
                if not self._is_shortest(increment.length):
                    continue
                point = self._last_resort(target, failures)
            else:
                self._length, is_accurate = self._judged(increment, point, target, in_a_row > 0)
                if not is_accurate:
                    continue
            in_a_row = 0
            self._accept(point)
            yield self.point
        if not self._has_reached(target):
            raise self._stalled()

    @abstractmethod
    def _has_reached(self, target: float) -> bool: ...

    @abstractmethod
    def _planned(self, target: float) -> Increment:
        """The next one, within `_length`."""

    @abstractmethod
    def _increment(self, increment: Increment, target: float) -> P:
        """The point at its end. Raises Diverged if none is found."""

    @abstractmethod
    def _judged(
        self, increment: Increment, point: P, target: float, has_failed: bool
    ) -> tuple[float, bool]:
        """The next length, and whether the point is accurate enough. `has_failed` tells of an
        earlier try from the same start."""

    @abstractmethod
    def _stalled(self) -> Exception:
        """Why the target is not reached."""

    def _cutback(self, failures: int) -> float:
        """What divides the length, after so many failures in a row."""
        return 4.0

    def _is_shortest(self, length: float) -> bool:
        return False

    def _last_resort(self, target: float, failures: Sequence[Failure]) -> P:
        """Once the shortest increment has failed, the last of all `failures` on the way."""
        raise self._stalled() from None

    def _accept(self, point: P) -> None:
        self.point = point
