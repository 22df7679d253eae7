"""What springs, added masses and follower loads add to the matrices of the solid."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from ...geometry.mesh.quadrature import Quadrature

_RANK_TOLERANCE = 1e-13  # of a dense term's largest weight


@dataclass(frozen=True)
class Blocks:
    """3 × 3 blocks between pairs of nodes. Repeated pairs add up."""

    rows: np.ndarray
    columns: np.ndarray
    values: np.ndarray

    @classmethod
    def of_pieces(cls, connectivity: np.ndarray, matrices: np.ndarray) -> Blocks:
        """From one matrix for each piece of a region, (pieces, nodes, nodes, 3, 3)."""
        rows, columns = np.broadcast_arrays(connectivity[:, :, None], connectivity[:, None, :])
        return cls(rows.ravel(), columns.ravel(), matrices.reshape(-1, 3, 3))

    @classmethod
    def spread(cls, rule: Quadrature, total: np.ndarray) -> Blocks:
        """A mass or a spring rate, 3 × 3 for the whole region, spread evenly over it."""
        tensor = np.broadcast_to(total / rule.size, (*rule.weights.shape, 3, 3))
        pairs = rule.shapes[:, :, None] * rule.shapes[:, None, :]
        matrices = np.einsum("qab,pq,pqij->pabij", pairs, rule.weights, tensor, optimize=True)
        return cls.of_pieces(rule.connectivity, matrices)

    def times(self, field: np.ndarray) -> np.ndarray:
        product = np.zeros_like(field)
        np.add.at(product, self.rows, np.einsum("nij,nj->ni", self.values, field[self.columns]))
        return product


@dataclass(frozen=True)
class LowRank:
    """The sum of weight × vector × vector: a remote point, which couples a whole region."""

    vectors: np.ndarray  # (rank, mesh points, 3)
    weights: np.ndarray

    @classmethod
    def of_matrix(cls, vectors: np.ndarray, matrix: np.ndarray) -> LowRank:
        weights, axes = np.linalg.eigh(matrix)
        keep = np.abs(weights) > _RANK_TOLERANCE * np.abs(weights).max()
        return cls(np.tensordot(axes.T[keep], vectors, 1), weights[keep])

    def times(self, field: np.ndarray) -> np.ndarray:
        return np.tensordot(self.weights * np.tensordot(self.vectors, field, 2), self.vectors, 1)


@dataclass(frozen=True)
class SkewLowRank:
    """Vᵀ A V with a skew A. No Cholesky factor can hold it, so it serves in products only."""

    vectors: np.ndarray  # (rank, mesh points, 3)
    matrix: np.ndarray

    def times(self, field: np.ndarray) -> np.ndarray:
        return np.tensordot(self.matrix @ np.tensordot(self.vectors, field, 2), self.vectors, 1)


Addition = Blocks | LowRank | SkewLowRank


@dataclass(frozen=True)
class LoadStiffness:
    """Minus the derivative of loads' nodal forces by the displacement, in its two parts.

    Loads are conservative exactly if the skew part vanishes on the motions that supports allow.
    """

    symmetric: tuple[Addition, ...] = ()
    skew: tuple[Addition, ...] = ()

    @classmethod
    def of_matrix(cls, vectors: np.ndarray, matrix: np.ndarray) -> LoadStiffness:
        """Vᵀ · matrix · V."""
        skew = (matrix - matrix.T) / 2
        used = np.abs(skew).max(axis=0) > _RANK_TOLERANCE * np.abs(matrix).max()
        return cls(
            (LowRank.of_matrix(vectors, (matrix + matrix.T) / 2),),
            (SkewLowRank(vectors[used], skew[np.ix_(used, used)]),) if used.any() else (),
        )

    @classmethod
    def sum(cls, parts: Iterable[LoadStiffness]) -> LoadStiffness:
        listed = list(parts)
        return cls(
            tuple(term for part in listed for term in part.symmetric),
            tuple(term for part in listed for term in part.skew),
        )
