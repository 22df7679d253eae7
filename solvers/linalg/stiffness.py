"""A stiffness, in the parts that solvers tell apart."""

from __future__ import annotations

from dataclasses import dataclass, field

from .matrix import Matrix


@dataclass(frozen=True)
class StiffnessParts:
    """Minus the derivative of a residual by the displacement.

    Each part may have a sparsity of its own: see `Matrix.of_blocks`.
    """

    symmetric: Matrix = field(default_factory=Matrix)
    skew: Matrix = field(default_factory=Matrix)  # with few large directions: GMRES adds it
    unsymmetric: Matrix = field(default_factory=Matrix)  # sparse; it calls for an LU factorisation

    def __add__(self, other: StiffnessParts) -> StiffnessParts:
        return StiffnessParts(
            self.symmetric + other.symmetric,
            self.skew + other.skew,
            self.unsymmetric + other.unsymmetric,
        )

    @property
    def whole(self) -> Matrix:
        return self.symmetric + self.skew + self.unsymmetric
