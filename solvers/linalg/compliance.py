"""The dense compliance G K⁻¹ Gᵀ of some measures G of the displacement.

It is minus the Schur complement of K in [[K, Gᵀ], [G, 0]], which MUMPS forms in one factorisation,
several times as fast as by a solve for each measure. petsc4py does not wrap those calls of PETSc.
"""

from __future__ import annotations

import ctypes
from typing import Any

import numpy as np
from petsc4py import PETSc
from scipy import sparse
from scipy.linalg.blas import dsymv

from .equations import Equations
from .mumps import WORKSPACE_MARGINS, mumps_error, set_up, short_of_workspace
from .pattern import Pattern
from .petsc import BlockRows, call

_BAND = 512  # rows that are mirrored at once


def compliance(equations: Equations, pattern: Pattern, measures: Any) -> np.ndarray:
    """Collective; rank 0 gets it. `measures` has the columns of our own unknowns."""
    matrix, constraints = equations.matrix, equations.constraints
    layout, count = pattern.layout, measures.shape[0]
    dim, first = layout.dim, int(layout.firsts[-1])
    added = -(-count // dim)  # the measures stand as further nodes, of the last rank
    blocks = np.arange(layout.node_count + 1)
    projector = sparse.bsr_array((constraints.projections, blocks[:-1], blocks), (layout.size,) * 2)
    border = sparse.csr_array(projector @ measures.T)
    border.resize(layout.size, added * dim)
    is_last = layout.comm.rank == layout.comm.size - 1
    rows = _bordered(
        BlockRows.supported(matrix, pattern, constraints), border, dim, first, added * is_last
    )
    whole = rows.fill(PETSc.Mat(), layout)
    numbers = dim * first + np.arange(added * dim * (layout.comm.rank == 0), dtype=PETSc.IntType)
    kept = PETSc.IS().createGeneral(numbers, layout.comm)
    for margin in WORKSPACE_MARGINS:
        status, found = _eliminated(whole, kept, margin)
        if not short_of_workspace(status):
            break
    # These calls are collective, so a rank that has failed alone must not make them.
    whole.destroy()
    kept.destroy()
    if status < 0:
        raise mumps_error(status)
    forces = np.random.default_rng(0).standard_normal(count)
    motions = layout.sum(measures @ equations.inverse(forces @ measures))
    found = np.ascontiguousarray(found[:count, :count])
    dense = equations.dense_share(measures)
    if len(found):
        found = mirrored(found, forces, motions + np.dot(dense, forces))
        found -= dense
    return found


def _bordered(rows: BlockRows, border: Any, dim: int, first: int, added: int) -> BlockRows:
    side = sparse.bsr_array(border, blocksize=(dim, dim))
    side.sort_indices()
    count = len(rows.indptr) - 1
    owners = np.concatenate(
        [
            *(np.arange(count).repeat(np.diff(at)) for at in (rows.indptr, side.indptr)),
            count + np.arange(added),
        ]
    )
    order = np.argsort(owners, kind="stable")
    columns = np.concatenate([rows.columns, first + side.indices, first + np.arange(added)])
    values = np.concatenate([side.data, np.zeros((added, dim, dim))])
    indptr = np.searchsorted(owners[order], np.arange(count + added + 1))
    return BlockRows(indptr, columns[order], rows.blocks_with(values, order))


def _eliminated(whole: Any, kept: Any, margin: int) -> tuple[int, np.ndarray]:
    """MUMPS's status, and one triangle of minus the Schur complement."""
    pc, size = PETSc.PC().create(whole.comm), kept.getLocalSize()
    pc.setOperators(whole)
    pc.setType("cholesky")
    pc.setFactorSolverType("mumps")
    pc.setFactorSetUpSolverType()
    factor = pc.getFactorMatrix()
    for control, value in {7: 5, 8: 0, 13: 1, 14: margin, 15: 0, 31: 1}.items():
        factor.setMumpsIcntl(control, value)
    handle, schur = ctypes.c_void_p(factor.handle), ctypes.c_void_p()
    call("MatFactorSetSchurIS", handle, ctypes.c_void_p(kept.handle))
    status, found = set_up(pc, factor), np.zeros((0, 0))
    if status >= 0 and size:
        values = ctypes.POINTER(ctypes.c_double)()
        call("MatFactorGetSchurComplement", handle, ctypes.byref(schur), None)
        call("MatDenseGetArrayRead", schur, ctypes.byref(values))
        found = -np.ctypeslib.as_array(values, (size, size))
        call("MatDenseRestoreArrayRead", schur, ctypes.byref(values))
    factor.destroy()
    pc.destroy()
    return status, found


def mirrored(half: np.ndarray, forces: np.ndarray, motions: np.ndarray) -> np.ndarray:
    """In place, from the triangle that gives these motions.

    Which one PETSc fills depends on the number of ranks, and the other may hold anything.
    """
    with np.errstate(all="ignore"):
        misses = [np.abs(dsymv(1, half.T, forces, lower=own) - motions).max() for own in (0, 1)]
    lower = half.T if np.nanargmin(misses) else half
    for start in range(0, len(half), _BAND):
        own, after = slice(start, start + _BAND), slice(start + _BAND, None)
        lower[own, own] = np.tril(lower[own, own]) + np.tril(lower[own, own], -1).T
        lower[own, after] = lower[after, own].T
    return half
