"""Linear buckling: the factors λ at which K + λ Kg turns singular."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import replace

import numpy as np

from ..core.errors import SolveError
from ..models.analyses import Buckling
from ..models.stress import von_mises
from ..results.types import AnalysisResult, Column, Table
from .eigen import Pairs, Pencil
from .job import Job, State
from .linear import respond
from .matrix import Matrix
from .prestress import stiffness_about, stress_stiffness
from .shapes import mode_shapes

# The search for a positive factor ends where the load would strain the part this much.
LARGEST_STRAIN = 0.1


def solve(job: Job, name: str, spec: Buckling) -> AnalysisResult:
    key = f"analyses.{name}"
    _, equations, stiffness = stiffness_about(job, spec.preload, key)
    loads = tuple(load for load in spec.loads if load in job.case.loads)
    moved = [load for load in spec.loads if load not in loads]
    loading = job.on_root(lambda: job.model.loading(loads, moved))
    state = State(job, respond(job, loading), loading, 1.0, np.zeros(len(job.case.bolts)), False)
    ceiling = _ceiling(state, key)
    softening = stress_stiffness(state) * -1

    # The factors nearest zero need no guess of a shift, whatever the size of the load.
    pencil = Pencil(equations, softening, False, job.rigid, stiffness)
    with job.log.step("finding buckling modes"):
        nearest = pencil.search(2 * spec.count, both_signs=True)
    if not len(nearest.values):
        raise SolveError(f"{key}: no load factor converged. Check that the loads stress the part.")
    pairs, shift = nearest.positive(), 0.0
    if len(pairs.values) < spec.count and job.iterative:
        # With no positive factor to find, the search does not settle. The report says so.
        with job.log.step("finding buckling modes"), suppress(SolveError):
            pairs = pencil.search(spec.count - len(pairs.values), nearest).positive()
    elif len(pairs.values) < spec.count:
        pencil, pairs, shift = _past_the_negative(job, pencil, nearest, spec.count, ceiling)
    inertia = None
    if len(pairs.values) and not job.iterative:
        pairs, limit, counted = pencil.confirm(
            pairs,
            pairs.values[: spec.count][-1],
            lambda limit: job.count_negative(stiffness + softening * -(limit + shift), pencil.a),
        )
        inertia = {"below": limit + shift, "count": counted}
    pairs = pairs.where(slice(spec.count))
    factors, shapes = pairs.values + shift, job.domain.gather(pairs.vectors)

    def report() -> AnalysisResult:
        force = loading.forces().sum(axis=0)
        negative = -np.sort(-nearest.values[nearest.values < 0])[: spec.count]
        result = AnalysisResult(spec.type)
        result.values = {
            "load_factors": factors,
            "negative_load_factors": negative,
            "applied": {"force": force},
            "residuals": pairs.residuals,
            "inertia": inertia,
        }
        columns = [Column("mode"), Column("load factor"), Column("net force", "N")]
        for title, values in (("buckling", factors), ("reversed load", negative)):
            if len(values):
                rows = [[i + 1, f, abs(f) * np.linalg.norm(force)] for i, f in enumerate(values)]
                result.tables.append(Table(title, columns, rows))
        labels = [f"Buckling mode {i}, factor {value:.5g}" for i, value in enumerate(factors, 1)]
        result.shapes = mode_shapes(shapes, labels)
        if len(factors) < spec.count and job.iterative:
            result.warnings.append(
                f"{len(factors) or 'no'} positive load factors converged, but there may be more. "
                'solver.method = "direct" can tell.'
            )
        elif len(factors) < spec.count:
            result.warnings.append(
                f"there are {len(factors) or 'no'} positive load factors below {ceiling:.3g}, "
                f"where the strain would reach {LARGEST_STRAIN:.0%}."
            )
        if len(factors) and factors[0] < 1:
            result.warnings.append(f"the part buckles at {factors[0]:.3g} times the given load.")
        if job.iterative:
            result.warnings.append(
                "the iterative solver has no inertia count to show that no mode was missed."
            )
        return result

    return job.on_root(report)


def _ceiling(state: State, key: str) -> float:
    job, whole = state.job, state.job.domain.gather(state.u)

    def measure() -> float:
        mesh, shear = job.model.mesh, job.model.materials.shear
        deformation = job.model.deformation(whole, state.whole_strain())
        stress = deformation.stress(np.arange(len(mesh.cells)), mesh.cell.gauss(2)[0])
        size = np.maximum(von_mises(stress), np.abs(stress).max(axis=-1))
        strain = (size.max(axis=1) / (2.6 * shear)).max()
        if strain <= 1e-12 * np.abs(whole).max() / mesh.extent:
            raise SolveError(f"{key}.loads: they cause no stress, so nothing can buckle.")
        return float(LARGEST_STRAIN / strain)

    return job.from_root(measure)


def _past_the_negative(
    job: Job, pencil: Pencil, nearest: Pairs, count: int, ceiling: float
) -> tuple[Pencil, Pairs, float]:
    """Where the reversed load buckles far sooner, shift to just under the first positive factor.

    Returns the shifted pencil, its pairs, and the shift to add to their values.
    """

    def loaded(factor: float) -> Matrix:
        return pencil.unpinned + pencil.b * -factor

    known = nearest.positive()
    wanted = min(count, job.count_negative(loaded(ceiling)))
    if wanted <= len(known.values):
        return pencil, known, 0.0
    low, high = 0.9 * np.abs(nearest.values).min(), min([ceiling, *known.values])
    while high > 2 * low and not len(known.values):
        middle = np.sqrt(low * high)
        low, high = (low, middle) if job.count_negative(loaded(middle)) else (middle, high)
    shift = float(0.9 * (high if len(known.values) else low))
    shifted = replace(pencil, a=job.factorise(loaded(shift)), unpinned=loaded(shift))
    with job.log.step("finding buckling modes"):
        pairs = shifted.search(wanted).positive()
    if len(pairs.values) < wanted:
        raise SolveError(
            f"only {len(pairs.values)} of {wanted} load factors converged. Lower `count`."
        )
    return shifted, pairs, shift
