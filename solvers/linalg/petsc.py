"""Our matrices, fields and functions as PETSc objects."""

from __future__ import annotations

import ctypes
import gc
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cache
from itertools import pairwise
from typing import Any

import numpy as np
from petsc4py import PETSc

from .constraints import Constraints
from .layout import Layout
from .matrix import Matrix
from .pattern import Pattern
from .terms import summed_blocks

Action = Callable[[np.ndarray], np.ndarray]

_BATCH = 20_000  # blocks: they stay in the cache, and no whole copy of the matrix is made


@dataclass(frozen=True)
class BlockRows:
    """This rank's rows, or their upper triangle, in compressed form with global columns."""

    indptr: np.ndarray
    columns: np.ndarray
    blocks: Callable[[slice | np.ndarray], np.ndarray]  # makes those asked for
    is_upper: bool = True

    @classmethod
    def supported(
        cls, matrix: Matrix, pattern: Pattern, constraints: Constraints, is_upper: bool = True
    ) -> BlockRows:
        """The sparse terms of a matrix, with the held directions cut loose."""
        indptr, columns, entries = pattern.upper if is_upper else pattern.whole
        constrain, dim = constraints.on_blocks(pattern), pattern.layout.dim

        def blocks(at: slice | np.ndarray) -> np.ndarray:
            return constrain(entries[at], matrix.blocks(entries[at], dim))

        rows = cls(indptr, columns, blocks, is_upper)
        return rows._with_couplings(matrix, pattern, constraints) if matrix.couplings else rows

    @classmethod
    def of_scalars(cls, rows: Any, is_upper: bool = True) -> BlockRows:
        """From SciPy's compressed rows."""
        rows.sort_indices()
        return cls(rows.indptr, rows.indices, lambda at: rows.data[at], is_upper)

    def scalars(self, layout: Layout) -> Any:
        """As one of SciPy's matrices."""
        from scipy import sparse

        blocks = self.blocks(slice(0, len(self.columns))), self.columns, self.indptr
        return sparse.bsr_array(blocks, (layout.size, layout.dim * layout.firsts[-1]))

    def _with_couplings(
        self, matrix: Matrix, pattern: Pattern, constraints: Constraints
    ) -> BlockRows:
        layout, projections = pattern.layout, constraints.projections
        count, keys, values = np.int64(layout.firsts[-1]), [], []
        for coefficient, term in matrix.couplings:
            right = term.fetch(projections.swapaxes(0, 1)).swapaxes(0, 1)[term.slots]
            kept = (term.columns >= term.rows + layout.first) | (not self.is_upper)
            keys.append((term.rows * count + term.columns)[kept])
            values.append((coefficient * projections[term.rows] @ term.values @ right)[kept])
        added, slots = np.unique(np.concatenate(keys), return_inverse=True)
        summed = summed_blocks(slots, np.concatenate(values), len(added))
        own = np.arange(layout.node_count).repeat(np.diff(self.indptr)) * count + self.columns
        order = np.argsort(merged := np.concatenate([own, added]))
        rows, columns = np.divmod(merged[order], count)
        indptr = np.searchsorted(rows, np.arange(layout.node_count + 1))
        return BlockRows(indptr, columns, self.blocks_with(summed, order), self.is_upper)

    def blocks_with(
        self, more: np.ndarray, order: np.ndarray
    ) -> Callable[[slice | np.ndarray], np.ndarray]:
        """`blocks` for our own blocks followed by `more`, taken in this order."""
        count = len(self.columns)

        def blocks(at: slice | np.ndarray) -> np.ndarray:
            source = order[at]
            made, is_own = np.empty((len(source), *more.shape[1:])), source < count
            made[is_own] = self.blocks(source[is_own])
            made[~is_own] = more[source[~is_own] - count]
            return made

        return blocks

    def fill(self, target: Any, layout: Layout) -> Any:
        """Fill a new or used PETSc matrix, in block storage."""
        indptr, count = self.indptr.astype(PETSc.IntType), len(self.indptr) - 1
        first = layout.comm.exscan(count) or 0
        if not target:
            is_own = (self.columns >= first) & (self.columns < first + count)
            own = np.add.reduceat(is_own, indptr[:-1], dtype=indptr.dtype)
            size = ((count * layout.dim, None),) * 2
            nonzeros = (own, np.diff(indptr) - own) if count else (0, 0)  # a bare 0 hangs
            create = target.createSBAIJ if self.is_upper else target.createBAIJ
            create(size, layout.dim, nnz=nonzeros, comm=layout.comm)
        edges = np.searchsorted(indptr, np.arange(0, indptr[-1], _BATCH))
        for low, high in pairwise(np.unique([*edges, count])):
            at = slice(indptr[low], indptr[high])
            target.setValuesBlockedIJV(
                indptr[low : high + 1] - indptr[low],
                self.columns[at].astype(indptr.dtype),
                self.blocks(at).ravel(),
                rowmap=np.arange(first + low, first + high, dtype=indptr.dtype),
            )
        target.assemble()
        # For MUMPS this only turns pivoting off: it still passes, and counts, negative pivots.
        target.setOption(PETSc.Mat.Option.SPD, self.is_upper)
        return target


@contextmanager
def wrap(layout: Layout, *arrays: np.ndarray) -> Iterator[list[Any]]:
    """Vectors that share the memory of local fields; dense matrices, for several fields each."""

    def shared(array: np.ndarray) -> Any:
        if array.ndim == 1:
            return PETSc.Vec().createWithArray(array, bsize=layout.dim, comm=layout.comm)
        size = (array.shape[1], None), (None, len(array))
        return PETSc.Mat().createDense(size, array=array.ravel(), comm=layout.comm)

    wrapped = [shared(array) for array in arrays]
    yield wrapped
    for each in wrapped:
        each.destroy()


def call(name: str, *arguments: Any) -> None:
    """A function of PETSc's own library. Other threads run meanwhile."""
    was_enabled = gc.isenabled()
    gc.disable()  # they must not free PETSc's objects, since it is not safe for threads
    try:
        status = getattr(_library(), name)(*arguments)
    finally:
        if was_enabled:
            gc.enable()
    if status:
        raise PETSc.Error(status)


@cache
def _library() -> ctypes.CDLL:
    return ctypes.CDLL(PETSc.__file__)


class PythonShell:
    """A Python function as a PETSc matrix or preconditioner."""

    def __init__(self, action: Action) -> None:
        self.action = action

    def mult(self, _: Any, given: Any, found: Any) -> None:
        found.array_w[:] = self.action(given.array_r)

    apply = mult

    def matrix(self, layout: Layout) -> Any:
        return PETSc.Mat().createPython(((layout.size, None),) * 2, self, comm=layout.comm).setUp()

    def precondition(self, ksp: Any) -> None:
        ksp.setType("preonly")
        ksp.getPC().setType("python")
        ksp.getPC().setPythonContext(self)
