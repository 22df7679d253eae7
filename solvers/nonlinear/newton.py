"""The modified Newton method, which solves r(x) = 0 by the corrections δx = K⁻¹ r.

The tangent K is factorised anew only when the old one no longer converges fast. A correction may
be halved until the next one is smaller: the natural monotonicity test of Deuflhard.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ...core.errors import SolveError


class Diverged(SolveError):
    """Newton's method finds no solution near the guess."""


@dataclass(frozen=True)
class Correction[X]:
    start: X
    end: X
    change: np.ndarray  # of the nodal unknowns
    size: float  # in the problem's own measure


class Iteration(NamedTuple):
    size: float  # of the whole correction
    is_fresh: bool  # whether the tangent was factorised for it
    halvings: int = 0


class Problem[X](ABC):
    """Equations, with the tests that suit them. `past` holds the iterations so far."""

    most_iterations: int
    most_updates: float = np.inf  # of the tangent
    most_halvings = 0

    @abstractmethod
    def residual(self, x: X) -> np.ndarray: ...

    @abstractmethod
    def update(self, x: X, residual: np.ndarray, past: Sequence[Iteration]) -> None:
        """Factorises the tangent."""

    @abstractmethod
    def correction(self, x: X, residual: np.ndarray) -> Correction[X]:
        """By the last tangent."""

    @abstractmethod
    def may_reuse(self, x: X, past: Sequence[Iteration]) -> bool:
        """Whether the last tangent is worth a try."""

    def contracts(self, correction: Correction[X], past: Sequence[Iteration]) -> bool:
        """Whether that try is good enough."""
        return True

    @abstractmethod
    def has_diverged(self, correction: Correction[X]) -> bool: ...

    @abstractmethod
    def has_converged(
        self, correction: Correction[X], is_fresh: bool, past: Sequence[Iteration]
    ) -> bool: ...

    def searched(self, correction: Correction[X], residual: np.ndarray) -> tuple[X, np.ndarray]:
        """Where a line search along the correction ends, and the residual there. `residual` is that
        at its start."""
        return correction.end, self.residual(correction.end)

    def halved(self, correction: Correction[X], halvings: int) -> X:
        """Where the correction then ends. Only a problem that allows halvings needs this."""
        raise NotImplementedError

    def is_monotonic(self, correction: Correction[X], following: Correction[X]) -> bool:
        """Whether it has led nearer to the solution. Likewise."""
        raise NotImplementedError


def newton[X](problem: Problem[X], x: X) -> X | None:
    """The solution near a guess, if one is found. Collective."""
    past, following = list[Iteration](), None
    residual = problem.residual(x)
    while len(past) < problem.most_iterations:
        if is_reused := problem.may_reuse(x, past):
            correction = following or problem.correction(x, residual)
            is_reused = problem.contracts(correction, past)
        if not is_reused:
            if sum(own.is_fresh for own in past) >= problem.most_updates:
                break
            problem.update(x, residual, past)
            correction = problem.correction(x, residual)
        if problem.has_diverged(correction):
            break
        if problem.has_converged(correction, not is_reused, past):
            return correction.end
        for halvings in range(problem.most_halvings + 1):
            if halvings:
                residual = problem.residual(x := problem.halved(correction, halvings))
            else:
                x, residual = problem.searched(correction, residual)
            following = problem.correction(x, residual) if problem.most_halvings else None
            if following is None or problem.is_monotonic(correction, following):
                break
        past.append(Iteration(correction.size, not is_reused, halvings))
    return None
