"""The natural modes about a state, complete up to a count or a frequency."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..core.errors import InputError, SolveError
from ..models.analyses import MOST_MODES
from .eigen import REPEATED, Pairs, Pencil
from .equations import Equations
from .job import Job
from .prestress import stiffness_about


@dataclass
class _Found:
    pairs: Pairs  # the elastic modes, rising
    limit: float = 0.0  # the ω² below which none is missing
    counted: int | None = None  # by the inertia at the limit, rigid modes included


class Modes:
    """Analyses with the same preload share the modes that any of them has found."""

    def __init__(self, job: Job, preload: str | None, key: str) -> None:
        self.state, equations, self.stiffness = stiffness_about(job, preload, key)
        self.job, self._key = self.state.job, key
        job = self.job
        self.mass = job.mass(self.state)
        # Rigid modes are known exactly, and scaled here to a modal mass of one.
        gram = job.domain.dot(job.rigid, self.mass.times(job.rigid))
        try:
            self.rigid = np.linalg.solve(np.linalg.cholesky(gram), job.rigid)
        except np.linalg.LinAlgError:
            raise InputError(
                f"{key}: a free motion has no mass. Add a density or a support."
            ) from None
        if len(self.rigid) and job.case.bolts:
            self._refuse_taut_turns()
        dense = job.from_root(lambda: bool((job.model.density() > 0).all()))
        self.pencil = Pencil(equations, self.mass, dense, self.rigid, self.stiffness)
        nothing = Pairs(np.empty(0), self.rigid[:0], np.empty(0))
        self.found: _Found = job.shared.setdefault((Modes, preload), _Found(nothing))

    def lowest(self, count: int) -> Pairs:
        """At least the lowest `count` elastic modes, if the model has so many."""
        found = self.found
        if count <= 0 or (found.pairs.values < found.limit).sum() >= count:
            return found.pairs
        self._search(count)
        if not len(found.pairs.values):
            raise SolveError(f"{self._key}: no mode was found. Is all the mass on supports?")
        limit = float(found.pairs.values[:count][-1] * (1 + REPEATED))
        if not self.job.iterative:
            self._confirm(limit, self.pencil.a)
        is_short = len(found.pairs.values) < count
        if is_short and self.pencil.b_is_definite:
            raise SolveError(
                f"{self._key}: only {len(found.pairs.values)} modes converged. Ask for fewer."
            )
        if self.job.iterative:
            found.limit = np.inf if is_short else limit  # the masses allow no more
        return found.pairs

    def below(self, limit: float) -> Pairs:
        """All elastic modes with ω² under the limit."""
        found = self.found
        if self.job.iterative:
            while found.limit < limit:
                self._refuse_too_many(len(found.pairs.values) + 1)
                self.lowest(len(found.pairs.values) + 6)
        elif found.limit < limit:
            self._confirm(limit)
        return found.pairs.where(found.pairs.values < limit)

    def _search(self, count: int) -> None:
        found = self.found
        if count > len(found.pairs.values):
            with self.job.log.step("finding modes"):
                pairs = None
                if self.job.iterative and self.pencil.b_is_definite:
                    from .lobpcg import lowest_pairs

                    pairs = lowest_pairs(self.pencil, count)
                pairs = pairs or self.pencil.search(count - len(found.pairs.values), found.pairs)
                found.pairs = pairs.positive()

    def _confirm(self, limit: float, used: Equations | None = None) -> None:
        def count_below(limit: float) -> int:
            counted = self.job.count_negative(self.stiffness + self.mass * -limit, used)
            self._refuse_too_many(counted - 20)
            return counted - len(self.rigid)

        found = self.found
        found.pairs, found.limit, elastic = self.pencil.confirm(found.pairs, limit, count_below)
        found.counted = elastic + len(self.rigid)

    def _refuse_taut_turns(self) -> None:
        """A support that the bolts pull on resists a turn, as a string does: that is not 0 Hz."""
        job, model = self.job, self.job.model
        squares = job.domain.dot(self.rigid, self.stiffness.times(self.rigid, exact=True))
        string = job.from_root(
            lambda: max(s.preload for s in model.shanks.values()) / (model.mass * model.mesh.extent)
        )
        if np.abs(squares).max() > 1e-4 * string:
            raise InputError(
                f"{self._key}: the bolts load the supports, so a turn that these leave free is no "
                "rigid mode. Hold it, if only by a soft spring."
            )

    def _refuse_too_many(self, count: int) -> None:
        if count > MOST_MODES:
            raise InputError(
                f"{self._key}: it needs over {MOST_MODES} modes. Lower its highest frequency."
            )
