"""The kinds of term in a distributed matrix."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import dolfinx
import numpy as np

from .condensed import CondensedTerm
from .layout import Fetcher, Layout
from .pattern import Pattern

Product = Callable[[np.ndarray], np.ndarray]


def summed_blocks(slots: np.ndarray, values: np.ndarray, count: int) -> np.ndarray:
    """Arrays of one shape, added up by their slots. `np.add.at` is slow on them."""
    columns = values.reshape(len(slots), int(np.prod(values.shape[1:]))).T
    sums = np.column_stack([np.bincount(slots, column, count) for column in columns])
    return sums.astype(float, copy=False).reshape(count, *values.shape[1:])


class AssembledTerm:
    """A term with a value at every entry: a block, or a number that stands for a unit block."""

    def __init__(self, pattern: Pattern, matrix: Any, exact: Product | None) -> None:
        """`exact` is the same product through the stress, which loses no digits in thin parts."""
        self._matrix, self.exact, self._dim = matrix, exact, pattern.layout.dim
        self._block = block = matrix.block_size[0]
        values = matrix.data.reshape(-1, block, block) if block > 1 else matrix.data
        self.values = values[: len(pattern.columns)]

    @cached_property
    def _vectors(self) -> list[Any]:
        return [dolfinx.la.vector(self._matrix.index_map(side), self._block) for side in (1, 0)]

    def times(self, local: np.ndarray) -> np.ndarray:
        given, found = self._vectors
        # A scalar matrix takes one component at a time.
        parts = local.reshape(-1, self._dim // self._block)
        product = np.empty_like(parts)
        for part, column in zip(parts.T, product.T, strict=True):
            given.array[: len(part)], found.array[:] = part, 0
            self._matrix.mult(given, found)
            column[:] = found.array[: len(part)]
        return product.ravel()

    def add_to(self, blocks: np.ndarray, entries: np.ndarray, coefficient: float) -> None:
        values = np.take(self.values, entries, axis=0)
        values *= coefficient
        if values.ndim == 1:
            np.einsum("nii->ni", blocks)[...] += values[:, None]
        else:
            blocks += values


@dataclass(eq=False)
class SparseTerm:
    """A term with blocks at a few entries, which rise."""

    pattern: Pattern
    entries: np.ndarray
    values: np.ndarray
    exact: Product | None = None

    def times(self, local: np.ndarray) -> np.ndarray:
        field = self.pattern.ghosted(local)[self.pattern.columns[self.entries]]
        forces, rows = np.einsum("nij,nj->ni", self.values, field), self.pattern.rows[self.entries]
        return summed_blocks(rows, forces, self.pattern.layout.node_count).ravel()

    def add_to(self, blocks: np.ndarray, entries: np.ndarray, coefficient: float) -> None:
        if len(self.entries):
            slots = np.minimum(np.searchsorted(self.entries, entries), len(self.entries) - 1)
            found = self.entries[slots] == entries
            blocks[found] += coefficient * self.values[slots[found]]


@dataclass(frozen=True, eq=False)
class LowRankTerm:
    """A dense term of low rank: the sum of weight × vector × vector."""

    layout: Layout
    vectors: np.ndarray
    weights: np.ndarray

    def times(self, local: np.ndarray) -> np.ndarray:
        return np.asarray((self.weights * self.layout.dot(self.vectors, local)) @ self.vectors)


class PropTerm(SparseTerm):
    """Diagonal blocks that are added to the factorisation, and taken out again as a dense term.

    They keep the sparse part regular where only dense terms hold a body. Their sum is nothing.
    """

    def times(self, local: np.ndarray) -> np.ndarray:
        return np.zeros_like(local)

    @cached_property
    def undoing(self) -> LowRankTerm:
        layout = self.pattern.layout
        blocks, axes = np.nonzero(diagonal := np.einsum("nii->ni", self.values))
        rates = layout.comm.allgather(diagonal[blocks, axes])
        vectors = np.zeros((sum(map(len, rates)), layout.size))
        ours = sum(map(len, rates[: layout.comm.rank])) + np.arange(len(axes))
        vectors[ours, layout.dim * self.pattern.rows[self.entries[blocks]] + axes] = 1
        return LowRankTerm(layout, vectors, -np.concatenate(rates))


@dataclass(frozen=True, eq=False)
class SkewTerm:
    """A dense skew term of low rank, Vᵀ A V. It serves in products only."""

    layout: Layout
    vectors: np.ndarray
    matrix: np.ndarray

    def times(self, local: np.ndarray) -> np.ndarray:
        return np.asarray(self.matrix @ self.layout.dot(self.vectors, local) @ self.vectors)


class CouplingTerm:
    """Blocks between nodes that share no cell, as across a gap. Each pair stands once."""

    def __init__(
        self, layout: Layout, rows: np.ndarray, columns: np.ndarray, values: np.ndarray
    ) -> None:
        """`rows` are local, and `columns` global."""
        self.layout, self.rows, self.columns, self.values = layout, rows, columns, values
        self.exact: Product | None = None
        self.nodes, self.slots = np.unique(columns, return_inverse=True)
        self.fetch = Fetcher(layout, self.nodes)

    def times(self, local: np.ndarray) -> np.ndarray:
        field = self.fetch(local.reshape(1, -1, self.layout.dim))[0, self.slots]
        forces = np.einsum("nij,nj->ni", self.values, field)
        return summed_blocks(self.rows, forces, self.layout.node_count).ravel()


Term = AssembledTerm | SparseTerm | CouplingTerm | LowRankTerm | SkewTerm | CondensedTerm
