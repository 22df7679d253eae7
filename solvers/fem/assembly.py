"""Vectors, matrices and stresses from the forms, on each rank's own cells."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Iterable
from functools import cached_property
from typing import TYPE_CHECKING, Any, Protocol

import basix.ufl
import numpy as np
from dolfinx import fem, la

from ...models.boundary.matrix_terms import Addition, Blocks, LowRank, SkewLowRank
from ...models.solid.cell_forces import stiffness_rule
from ...models.solid.cell_materials import CellMaterials
from ...models.solid.nodal_stress import recovery_points
from ..linalg.matrix import Matrix
from ..linalg.pattern import Pattern
from ..linalg.terms import AssembledTerm, LowRankTerm, SkewTerm
from .compiler import compile_expression, compile_form, kernel_tangent
from .law import Anisotropic, StVenantKirchhoff
from .material_state import VIRGIN, MaterialState
from .solid_forms import SolidForms
from .space import Space
from .ties import Ties

if TYPE_CHECKING:  # scipy's import would slow every run
    from .dielectric import Dielectric


class Deformed(Protocol):
    @property
    def u(self) -> np.ndarray: ...
    @property
    def strain(self) -> np.ndarray | None: ...
    @property
    def large(self) -> bool: ...
    @property
    def material(self) -> MaterialState: ...


class Assembler:
    """Displacements are vectors. Initial strains are as in `add_strains`, or None for none.

    Its solid follows Hooke's law, so it has no use for a `material`.
    """

    is_polynomial = True  # whether the forces are cubic in the motion, and linear in that strain
    can_yield = has_incompressible = False
    dielectric: Dielectric | None = None  # of the piezoelectric cells

    def __init__(
        self,
        space: Space,
        materials: CellMaterials,
        has_fields: bool = False,
        variation: np.ndarray | None = None,
    ) -> None:
        """With `has_fields`, an initial strain may vary within the cells. So may the moduli, by a
        `variation`: a factor at each cell's nodes."""
        self.space, mesh, cell = space, space.domain.mesh, space.cell
        constants = fem.functionspace(mesh, ("DG", 0))

        def by_cell(values: np.ndarray, degree: int = 0, *shape: int) -> Any:
            functions = constants
            if degree or shape:
                element = basix.ufl.element("DG", cell.shape, degree, shape=shape or None)
                functions = fem.functionspace(mesh, element)
            function, dofs = fem.Function(functions), functions.dofmap
            slots = dofs.list if degree else dofs.list[:, 0]
            function.x.array.reshape(-1, *[dofs.bs] * bool(shape))[slots] = values
            return function

        lame, shear, kinematics = (
            by_cell(materials.lame),
            by_cell(materials.shear),
            space.mesh.kinematics,
        )
        self._uniform = initial = by_cell(np.zeros(6), 0, 6)
        if has_fields:
            initial = by_cell(np.zeros(6), cell.degree, 6)
            self._to_points = cell.values(initial.function_space.element.interpolation_points)
        factor, self._variation = 1, None  # the same at the points of the rule, for the kernel
        if variation is not None:
            factor = by_cell(variation @ self._to_points.T, cell.degree)
            shapes = cell.values(stiffness_rule(cell)[0])
            self._variation = by_cell(variation @ shapes.T, 0, len(shapes))
        law = StVenantKirchhoff(lame, shear, initial, kinematics, variation=factor)
        if materials.moduli.shape[1]:
            moduli = by_cell(materials.moduli, 0, 6, 6)
            law = Anisotropic(lame, shear, initial, kinematics, moduli, variation=factor)
        self.forms = SolidForms(
            space.cell,
            space.scalars,
            law,
            density=by_cell(np.nan_to_num(materials.density) + materials.added_density),
            weight=space.weight(),
            u=fem.Function(space.vectors),
            change=fem.Function(space.vectors),
            cell_weights=fem.Function(constants),
        )
        self._cell_slots = constants.dofmap.list[:, 0]
        self.ties: Ties | None = None  # between unlike meshes. They count as part of the solid.
        self.uses_kernel: bool | None = None  # known after the first stiffness
        self._compiled: dict[Hashable, Any] = {}  # by the method of `forms` and its arguments
        self._sparsity: dict[bool, Any] = {}  # by whether it has blocks
        self._pattern: Pattern | None = None
        self._forces = fem.Function(space.vectors).x

    @property
    def method(self) -> str:
        """By which the stiffness has been assembled."""
        return "C kernel" if self.uses_kernel else "UFL"

    @property
    def pattern(self) -> Pattern:
        if self._pattern is None:
            self._pattern = Pattern(self.space, self._empty_matrix(True))
        return self._pattern

    def stiffness(self) -> Matrix:
        self.set_state(rest := np.zeros(self.space.size), None)
        matrix = self.matrix(self._stiffness, lambda u: self.internal_forces(u, None))
        return self._with_ties(matrix, rest, None, False)

    def mass(self) -> Matrix:
        return self.matrix(self._form(SolidForms.mass))

    def geometric_stiffness(
        self,
        u: np.ndarray,
        strain: np.ndarray | None,
        large: bool = False,
        material: MaterialState = VIRGIN,
    ) -> Matrix:
        self.set_state(u, strain)
        return self.matrix(self._form(SolidForms.geometric_stiffness, large))

    def tangent(
        self, u: np.ndarray, strain: np.ndarray | None, material: MaterialState = VIRGIN
    ) -> Matrix:
        self.set_state(u, strain)
        is_plain = strain is None or self.forms.law.initial_strain is self._uniform
        form = (is_plain and self._kernel) or self._form(SolidForms.tangent)
        matrix = self.matrix(form, lambda change: self.tangent_forces(u, strain, change))
        return self._with_ties(matrix, u, strain, True)

    def tangent_forces(
        self,
        u: np.ndarray,
        strain: np.ndarray | None,
        change: np.ndarray,
        material: MaterialState = VIRGIN,
    ) -> np.ndarray:
        self.set_state(u, strain, change)
        forces = self.vector(self._form(SolidForms.tangent_forces))
        return forces + self.ties.tangent_forces(u, strain, change) if self.ties else forces

    def geometric_forces(
        self,
        u: np.ndarray,
        strain: np.ndarray | None,
        change: np.ndarray,
        material: MaterialState = VIRGIN,
    ) -> np.ndarray:
        self.set_state(u, strain, change)
        return self.vector(self._form(SolidForms.geometric_forces))

    def material_forces(
        self, state: Deformed, change: np.ndarray, weights: np.ndarray
    ) -> np.ndarray:
        """The tangent less its geometric part, times `change` and a weight for each cell."""
        self.set_state(state.u, state.strain, change)
        self.forms.cell_weights.x.array[self._cell_slots] = weights
        return self.vector(self._form(SolidForms.material_forces, state.large))

    def material_energies(self, state: Deformed, change: np.ndarray) -> np.ndarray:
        """Twice the energy of `change` in that stiffness, in each cell."""
        self.set_state(state.u, state.strain, change)
        form = self._form(SolidForms.material_energies, state.large)
        return np.asarray(fem.assemble_vector(form).array[self._cell_slots])

    def internal_forces(
        self,
        u: np.ndarray,
        strain: np.ndarray | None,
        large: bool = False,
        material: MaterialState = VIRGIN,
    ) -> np.ndarray:
        forces = self._solid_forces(u, strain, large, material)
        return forces + self.ties.forces(u, strain, large) if self.ties else forces

    def nonlinear_forces(self, u: np.ndarray, strain: np.ndarray | None) -> np.ndarray:
        forces = self._nonlinear_solid_forces(u, strain)
        if self.ties:
            forces += self.ties.forces(u, strain, True) - self.ties.forces(u, strain, False)
        return forces

    def _solid_forces(
        self, u: np.ndarray, strain: np.ndarray | None, large: bool, material: MaterialState
    ) -> np.ndarray:
        self.set_state(u, strain)
        return self.vector(self._form(SolidForms.internal_forces, large))

    def _nonlinear_solid_forces(self, u: np.ndarray, strain: np.ndarray | None) -> np.ndarray:
        self.set_state(u, strain)
        return self.vector(self._form(SolidForms.nonlinear_forces))

    def is_inverted(self, state: Deformed) -> bool:
        """Whether a cell is inside out, where its law would not notice."""
        return False

    def moduli(self, cells: np.ndarray) -> np.ndarray:
        """For each cell, the matrix from six strains to six stresses, as the law has it.

        Where that varies within the cells, there is one for each node.
        """
        rest, count = np.zeros(self.space.size), len(self.space.mesh.cells)
        cell, varies = self.space.cell, self._variation is not None
        which, at = SolidForms.second_piola_stress, cell.nodes if varies else recovery_points(cell)
        strains = (np.tile(-unit, (count, 1)) for unit in np.eye(6))
        columns = (self.evaluate(which, (False,), (rest, own), cells, at) for own in strains)
        return np.stack([own if varies else own[:, 0] for own in columns], axis=-1)

    def strain_energy(
        self, u: np.ndarray, strain: np.ndarray | None, order: int, material: MaterialState = VIRGIN
    ) -> float:
        self.set_state(u, strain)
        return float(
            self.space.sum(fem.assemble_scalar(self._form(SolidForms.strain_energy, order)))
        )

    def evaluate(
        self,
        which: Callable[..., Any],
        arguments: tuple[Hashable, ...],
        state: tuple[np.ndarray, np.ndarray | None],
        cells: np.ndarray,
        at: np.ndarray,
    ) -> np.ndarray:
        """A stress of `SolidForms` at reference points of cells, (cells, points, 6)."""
        key = which, arguments, at.tobytes()
        if key not in self._compiled:
            expression = which(self.forms, *arguments)
            self._compiled[key] = compile_expression(self.space.comm, expression, at)
        self.set_state(*state)
        if not len(cells):
            return np.empty((0, len(at), 6))
        return np.asarray(self._compiled[key].eval(self.space.domain.mesh, cells))

    def additions(self, parts: Iterable[Addition]) -> Matrix:
        """What springs, masses and rigid fits add, from each rank's piece of them."""
        space, listed, matrix = self.space, list(parts), Matrix()
        if blocks := [part for part in listed if isinstance(part, Blocks)]:
            matrix = Matrix.of_blocks(
                self.pattern,
                space.numbers[np.concatenate([part.rows for part in blocks])],
                space.numbers[np.concatenate([part.columns for part in blocks])],
                np.concatenate([part.values[:, : space.dim, : space.dim] for part in blocks]),
            )
        for part in listed:
            if isinstance(part, LowRank) and len(part.weights):
                matrix += Matrix.of(LowRankTerm(space, space.assemble(part.vectors), part.weights))
            elif isinstance(part, SkewLowRank):
                matrix += Matrix.of(SkewTerm(space, space.assemble(part.vectors), part.matrix))
        return matrix

    def compile(self, form: Any) -> Any:
        return compile_form(self.space.comm, form)

    def displace(self, u: np.ndarray) -> None:
        """Set the displacement of the forms."""
        self._set(self.forms.u, u)

    def vector(self, form: Any) -> np.ndarray:
        self._forces.array[:] = 0
        fem.assemble_vector(self._forces.array, form)
        self._forces.scatter_reverse(la.InsertMode.add)
        return np.array(self._forces.array[: self.space.size])

    def entries(self, form: Any) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Our rows of a form with a sparsity of its own: global rows, columns, and blocks."""
        matrix, dim = fem.assemble_matrix(form), self.space.dim
        matrix.scatter_reverse()
        own = Pattern(self.space, matrix)
        blocks = matrix.data.reshape(-1, dim, dim)[: len(own.columns)]
        return own.rows + self.space.first, own.numbers[own.columns], blocks.copy()

    @cached_property
    def _kernel(self) -> Any:
        is_isotropic = not isinstance(self.forms.law, Anisotropic)
        given = self.space, self.forms, self._uniform, self._variation
        fast = kernel_tangent(*given) if is_isotropic else None
        self.uses_kernel = fast is not None
        return fast

    @property
    def _stiffness(self) -> Any:
        return self._kernel or self._form(SolidForms.stiffness)

    def _with_ties(
        self, matrix: Matrix, u: np.ndarray, strain: np.ndarray | None, large: bool
    ) -> Matrix:
        if not self.ties:
            return matrix
        return matrix + self.ties.matrix(self.pattern, u, strain, large).within_exact()

    def _form(self, which: Callable[..., Any], *arguments: Hashable) -> Any:
        if (which, arguments) not in self._compiled:
            self._compiled[which, arguments] = self.compile(which(self.forms, *arguments))
        return self._compiled[which, arguments]

    def _set(self, function: Any, local: np.ndarray) -> None:
        function.x.array[: self.space.size] = local
        function.x.scatter_forward()

    def set_state(
        self, u: np.ndarray, strain: np.ndarray | None, change: np.ndarray | None = None
    ) -> None:
        """Of the forms."""
        self.displace(u)
        if change is not None:
            self._set(self.forms.change, change)
        function = self.forms.law.initial_strain
        if strain is not None:
            strain = strain[:, None] if strain.ndim == 2 else self._to_points @ strain
        function.x.array.reshape(-1, 6)[function.function_space.dofmap.list] = (
            0 if strain is None else strain
        )

    def _empty_matrix(self, has_blocks: bool, form: Any = None) -> Any:
        """Of all cells. With no form, it has blocks."""
        if has_blocks not in self._sparsity:
            self._sparsity[has_blocks] = self._sparsity_of(form)
            self._sparsity[has_blocks].finalize()
        return la.matrix_csr(self._sparsity[has_blocks])

    def _sparsity_of(self, form: Any) -> Any:
        return fem.create_sparsity_pattern(form or self._stiffness)

    def matrix(
        self,
        form: Any,
        exact: Callable[[np.ndarray], np.ndarray] | None = None,
        has_blocks: bool = False,
    ) -> Matrix:
        """Of a form on all cells. With neither `exact` nor `has_blocks`, of one component."""
        matrix = self._empty_matrix(has_blocks or exact is not None, form)
        fem.assemble_matrix(matrix, form)
        return self._finished(matrix, exact)

    def _finished(self, matrix: Any, exact: Callable[[np.ndarray], np.ndarray] | None) -> Matrix:
        matrix.scatter_reverse()
        self._pattern = pattern = self._pattern or Pattern(self.space, matrix)
        if not np.array_equal(matrix.indices[: len(pattern.columns)], pattern.columns):
            raise RuntimeError("dolfinx numbered the scalar and vector spaces differently")
        return Matrix.of(AssembledTerm(pattern, matrix, exact))
