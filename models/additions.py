"""What springs, added masses and turning loads add to the matrices of the solid."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..geometry.quadrature import Quadrature


@dataclass(frozen=True)
class Blocks:
    """3 × 3 blocks between pairs of nodes that share a cell. Repeated pairs add up."""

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
        keep = np.abs(weights) > 1e-13 * np.abs(weights).max()
        return cls(np.tensordot(axes.T[keep], vectors, 1), weights[keep])

    def times(self, field: np.ndarray) -> np.ndarray:
        return np.tensordot(self.weights * np.tensordot(self.vectors, field, 2), self.vectors, 1)


Addition = Blocks | LowRank
