"""Conjugate gradients with p-multigrid, for models too large to factorise.

The preconditioner smooths on the whole space, and gives the first-order problem of its
corner nodes to PETSc's algebraic multigrid, with the rigid motions as its near null space.

The smoother is Chebyshev-Jacobi, and the coarse matrix PᵀAP, with P the interpolation from the
corners. See Thompson et al., "Local Fourier Analysis of P-Multigrid for High-Order Finite Element
Operators" (2021).
"""

from __future__ import annotations

from itertools import pairwise
from typing import Any

import numpy as np
from petsc4py import PETSc
from scipy import sparse

from ...core.errors import SolveError
from ...core.log import Log
from ...geometry.mesh.mesh import Mesh
from .constraints import Constraints
from .matrix import Matrix
from .pattern import Pattern
from .petsc import BlockRows, wrap

TOLERANCE = 1e-7  # of one pass, in the energy norm; `Equations.solve` makes two
MAX_ITERATIONS = 2000
_GALERKIN_BATCHES = 6

_OPTIONS = {
    "mg_levels_ksp_type": "chebyshev",
    "mg_levels_ksp_max_it": 3,
    "mg_levels_ksp_chebyshev_esteig": "0,0.08,0,1.15",
    "mg_levels_esteig_ksp_type": "cg",
    "mg_levels_pc_type": "jacobi",
    "mg_coarse_ksp_type": "preonly",
    "mg_coarse_pc_type": "gamg",
    "mg_coarse_pc_gamg_coarse_eq_limit": 3000,
    "mg_coarse_pc_gamg_threshold": 0.01,
    "mg_coarse_mg_coarse_pc_type": "lu",
    "mg_coarse_mg_coarse_pc_factor_mat_solver_type": "mumps",
}


class Multigrid:
    """A `LinearSolver` that iterates."""

    counts_pivots = False  # only a factorisation can
    is_symmetric = True
    negative_pivots = 0

    def __init__(
        self, pattern: Pattern, constraints: Constraints, mesh: Mesh, rigid: np.ndarray, log: Log
    ) -> None:
        """`mesh` has our cells with the space's nodes, and `rigid` the rigid motions."""
        self._pattern, self._constraints, self._layout = pattern, constraints, pattern.layout
        self._mesh, self._rigid, self._log = mesh, rigid, log
        self._petsc_objects: list[Any] = []

    def update(self, matrix: Matrix) -> None:
        self.close()
        layout, corners = self._layout, _Corners(self._pattern, self._constraints, self._mesh)
        coarse = corners.galerkin(matrix)
        coarse.setNearNullSpace(corners.near_null_space(coarse, self._rigid))
        interpolation = corners.interpolation()
        rows = BlockRows.supported(matrix, self._pattern, self._constraints)
        self.matrix = rows.fill(PETSc.Mat(), layout)

        self._ksp = ksp = PETSc.KSP().create(layout.comm)
        self._petsc_objects = [ksp, self.matrix, coarse, interpolation]
        ksp.setOptionsPrefix("lamella_")
        ksp.setOperators(self.matrix)
        ksp.setType("cg")
        ksp.setNormType(PETSc.KSP.NormType.NATURAL)
        ksp.setTolerances(rtol=TOLERANCE, atol=0, max_it=MAX_ITERATIONS)
        pc = ksp.getPC()
        pc.setType("mg")
        pc.setMGLevels(2)
        pc.setMGInterpolation(1, interpolation)
        pc.getMGCoarseSolve().setOperators(coarse)
        # They stay in the database, because the levels read theirs late. PETSC_OPTIONS wins.
        options = PETSc.Options("lamella_")
        for name, value in _OPTIONS.items():
            if not options.hasName(name):
                options[name] = value
        ksp.setFromOptions()
        ksp.setUp()

    def cycle(self, forces: np.ndarray) -> np.ndarray:
        """One pass of the preconditioner alone."""
        found = np.empty(forces.shape)
        with wrap(self._layout, forces, found) as vectors:
            self._ksp.getPC().apply(*vectors)
        return found

    def solve(self, forces: np.ndarray) -> np.ndarray:
        solution = np.zeros(forces.shape)
        for given, found in zip(forces, solution, strict=True):
            if not self._layout.norm(given):
                continue
            with wrap(self._layout, given, found) as vectors:
                self._ksp.solve(*vectors)
            self._log.counts["iterations"] += self._ksp.getIterationNumber()
            if (reason := self._ksp.getConvergedReason()) < 0:
                raise SolveError(
                    f"the iterative solver failed (PETSc's reason {reason}). "
                    'Very thin parts and preloads near buckling need solver.method = "direct".'
                )
        return solution

    def close(self) -> None:
        for petsc_object in self._petsc_objects:
            petsc_object.destroy()
        self._petsc_objects = []


class _Corners:
    """The first-order space, as a part of the whole one."""

    def __init__(self, pattern: Pattern, constraints: Constraints, mesh: Mesh) -> None:
        self._pattern, self._constraints, layout = pattern, constraints, pattern.layout
        cell, count = mesh.cell, layout.node_count
        corners = mesh.cells[:, : len(cell.corners)]
        self._own = np.unique(corners[corners < count])
        self._firsts = np.cumsum([0, *layout.comm.allgather(len(self._own))])
        numbers = np.zeros(len(mesh.points))
        numbers[self._own] = self._firsts[layout.comm.rank] + np.arange(len(self._own))
        mesh.partition.combine(numbers, np.add)

        # Each node's parents, the corners whose shape functions reach it, and their weights.
        shapes = cell.corner_values(cell.nodes)
        self._width = width = int((shapes != 0).sum(axis=1).max())
        nearest = np.argsort(-shapes, axis=1, kind="stable")[:, :width]
        table = np.empty((len(mesh.points), 2 * width))
        table[mesh.cells, :width] = numbers[corners[:, nearest]]
        table[mesh.cells, width:] = np.take_along_axis(shapes, nearest, axis=1)
        self._table = table[:count]
        self._spread = self._spreading(
            pattern.at_columns(self._table), constraints.at_columns(pattern)
        )

    def _spreading(self, table: np.ndarray, projections: np.ndarray) -> Any:
        """The interpolation's rows for some nodes."""
        (parents, weights), dim = np.hsplit(table, 2), self._pattern.layout.dim
        parents = np.where(weights != 0, parents, parents[:, :1]).astype(int)
        # Held directions take nothing from the coarse level.
        blocks = (weights[..., None, None] * projections[:, None]).reshape(-1, dim, dim)
        arrays = blocks, parents.ravel(), self._width * np.arange(len(parents) + 1)
        return sparse.bsr_array(arrays, (len(parents) * dim, self._firsts[-1] * dim))

    def _rows(self, start: int, stop: int) -> Any:
        spread, dim = self._spread, self._pattern.layout.dim
        at = slice(self._width * start, self._width * stop)
        arrays = spread.data[at], spread.indices[at], spread.indptr[: stop - start + 1]
        return sparse.bsr_array(arrays, ((stop - start) * dim, spread.shape[1]))

    def interpolation(self) -> Any:
        rows = self._rows(0, self._pattern.layout.node_count).tocsr()
        rows.sum_duplicates()
        rows.eliminate_zeros()
        return self._to_petsc(rows)

    def galerkin(self, matrix: Matrix) -> Any:
        """PᵀAP, a few rows of A at a time: PETSc's own product would need a full copy of A."""
        pattern, layout, dim = self._pattern, self._pattern.layout, self._pattern.layout.dim
        product = sparse.bsr_array((self._spread.shape[1],) * 2, blocksize=(dim, dim))
        for start, stop in pairwise(
            np.linspace(0, pattern.layout.node_count, _GALERKIN_BATCHES + 1).astype(int)
        ):
            indptr = pattern.indptr[start : stop + 1]
            entries = np.arange(indptr[0], indptr[-1])
            arrays = matrix.blocks(entries, dim), pattern.columns[entries], indptr - indptr[0]
            rows = sparse.bsr_array(arrays, ((stop - start) * dim, self._spread.shape[0]))
            product += self._rows(start, stop).T @ (rows @ self._spread)
        for coefficient, term in matrix.couplings:
            projections = term.fetch(self._constraints.projections.swapaxes(0, 1)).swapaxes(0, 1)
            spread = self._spreading(term.fetch(self._table[None])[0], projections)
            indptr = np.searchsorted(term.rows, np.arange(layout.node_count + 1))
            arrays = coefficient * term.values, term.slots, indptr
            rows = sparse.bsr_array(arrays, (layout.size, spread.shape[0]))
            product += self._rows(0, layout.node_count).T @ (rows @ spread)
        product = product.tocsr()
        shares = layout.comm.alltoall(
            [product[dim * a : dim * b] for a, b in pairwise(self._firsts)]
        )
        own = sum(shares[1:], shares[0])
        # A held direction has an empty row, so it gets a diagonal.
        first = dim * self._firsts[layout.comm.rank]
        diagonal = own.diagonal(first).reshape(-1, dim)
        free = self._constraints.projections[self._own]
        sizes = np.where(diagonal.any(axis=1), diagonal.max(axis=1), diagonal.max(initial=0) or 1.0)
        entries = np.arange(len(free) + 1)
        held = sizes[:, None, None] * (np.eye(dim) - free)
        own = (
            own + sparse.bsr_array((held, first // dim + entries[:-1], entries), own.shape)
        ).tocsr()
        own.sort_indices()
        coarse = self._to_petsc(own)
        coarse.setOption(PETSc.Mat.Option.SPD, True)
        return coarse

    def near_null_space(self, coarse: Any, fields: np.ndarray) -> Any:
        layout = self._pattern.layout
        fields = fields.reshape(len(fields), -1, layout.dim)[:, self._own].reshape(len(fields), -1)
        fields = np.linalg.solve(np.linalg.cholesky(layout.dot(fields, fields)), fields)
        vectors = [coarse.createVecRight() for _ in fields]
        for vector, field in zip(vectors, fields, strict=True):
            vector.array_w[:] = field
        return PETSc.NullSpace().create(vectors=vectors, comm=layout.comm)

    def _to_petsc(self, rows: Any) -> Any:
        layout = self._pattern.layout
        size = ((rows.shape[0], None), (len(self._own) * layout.dim, None))
        arrays = rows.indptr.astype(PETSc.IntType), rows.indices.astype(PETSc.IntType), rows.data
        made = PETSc.Mat().createAIJ(size, csr=arrays, comm=layout.comm)
        made.setBlockSize(layout.dim)
        return made
