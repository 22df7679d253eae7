"""Our matrices, fields and functions as PETSc objects."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import numpy as np
from petsc4py import PETSc

from ..models.domain import Domain
from .matrix import Freedom, Matrix, Pattern

Action = Callable[[np.ndarray], np.ndarray]


@dataclass(frozen=True)
class BlockRows:
    """This rank's rows of an upper triangle, in compressed form with global columns."""

    starts: np.ndarray
    columns: np.ndarray
    blocks: np.ndarray

    @classmethod
    def supported(cls, matrix: Matrix, pattern: Pattern, freedom: Freedom) -> BlockRows:
        """The sparse terms of a matrix, with the held directions cut loose."""
        starts, columns, places = pattern.upper
        blocks = matrix.blocks(places, pattern.domain.dim)
        freedom.constrain(pattern, places, blocks)
        return cls(starts, columns, blocks)

    def fill(self, target: Any, domain: Domain) -> Any:
        """Fill a new or used PETSc matrix, in symmetric block storage."""
        starts, columns = (array.astype(PETSc.IntType) for array in (self.starts, self.columns))
        arrays = starts, columns, self.blocks.ravel()
        if target:
            target.setValuesBlockedCSR(*arrays)
            target.assemble()
        else:
            size = (((len(starts) - 1) * domain.dim, None),) * 2
            target.createSBAIJ(size, domain.dim, csr=arrays, comm=domain.comm)
        # For MUMPS this only turns pivoting off: it still passes, and counts, negative pivots.
        target.setOption(PETSc.Mat.Option.SPD, True)
        return target


@contextmanager
def wrap(domain: Domain, *arrays: np.ndarray) -> Iterator[list[Any]]:
    """Vectors that share the memory of local fields; dense matrices, for several fields each."""

    def shared(array: np.ndarray) -> Any:
        if array.ndim == 1:
            return PETSc.Vec().createWithArray(array, bsize=domain.dim, comm=domain.comm)
        size = (array.shape[1], None), (None, len(array))
        return PETSc.Mat().createDense(size, array=array.ravel(), comm=domain.comm)

    wrapped = [shared(array) for array in arrays]
    yield wrapped
    for each in wrapped:
        each.destroy()


class Shell:
    """A Python function as a PETSc matrix or preconditioner."""

    def __init__(self, action: Action) -> None:
        self.action = action

    def mult(self, _: Any, given: Any, found: Any) -> None:
        found.array_w[:] = self.action(given.array_r)

    apply = mult

    def matrix(self, domain: Domain) -> Any:
        return PETSc.Mat().createPython(((domain.size, None),) * 2, self, comm=domain.comm).setUp()

    def precondition(self, ksp: Any) -> None:
        ksp.setType("preonly")
        ksp.getPC().setType("python")
        ksp.getPC().setPythonContext(self)
