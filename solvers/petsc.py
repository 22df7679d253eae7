"""Our matrices, fields and functions as PETSc objects."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
from petsc4py import PETSc

from ..models.domain import Domain
from .matrix import Freedom, Matrix, Pattern

Action = Callable[[np.ndarray], np.ndarray]


def supported_matrix(target: Any, matrix: Matrix, pattern: Pattern, freedom: Freedom) -> Any:
    """Fill a new or used PETSc matrix with the sparse terms, in symmetric block storage."""
    domain = pattern.domain
    starts, columns, places = pattern.upper
    blocks = matrix.blocks(places, domain.dim)
    freedom.constrain(pattern, places, blocks)
    arrays = (starts.astype(PETSc.IntType), columns.astype(PETSc.IntType), blocks.ravel())
    if target:
        target.setValuesBlockedCSR(*arrays)
        target.assemble()
    else:
        target.createSBAIJ(((domain.size, None),) * 2, domain.dim, csr=arrays, comm=domain.comm)
    # For MUMPS this only turns pivoting off: it still passes, and counts, negative pivots.
    target.setOption(PETSc.Mat.Option.SPD, True)
    return target


@contextmanager
def wrap(domain: Domain, *arrays: np.ndarray) -> Iterator[list[Any]]:
    """Vectors that share the memory of local fields; dense matrices, for several fields each."""
    wrapped = [
        PETSc.Vec().createWithArray(array, bsize=domain.dim, comm=domain.comm)
        if array.ndim == 1
        else PETSc.Mat().createDense(
            ((domain.size, None), (None, len(array))), array=array.ravel(), comm=domain.comm
        )
        for array in arrays
    ]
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
