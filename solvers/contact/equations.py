"""The contact problem on the dense compliance of the bodies apart. Rank 0."""

from __future__ import annotations

import warnings
from dataclasses import dataclass, field, replace
from typing import Any, cast

import numpy as np
from scipy import sparse
from scipy.linalg import LinAlgWarning, lu_factor, lu_solve
from scipy.linalg.blas import dsymv
from scipy.sparse.linalg import LinearOperator, gmres

from ..fem.multipliers import Iterate
from ..states.borders import SLACK
from .dense import SplitCompliance
from .law import solve_contacts
from .problem import FAR, LOOSER, ROUNDING, TOLERANCE, ActiveSet, Bodies, NoSolution, RightSide

_IDLE = 1e-7  # of the motions asked for: forces that cause less are only rounding
_YIELDING = 1e-10  # of 1 / c. It makes W regular where supports hold both sides.
_BAND = 32  # rows of the matrix that are made at once, within the cache
_SMALL = 700  # unknowns: so few are quicker to factorise
_STEPS, _GAIN = 60, 0.03  # of GMRES


@dataclass(frozen=True)
class Condensed(Bodies):
    compliance: np.ndarray  # between the components that have a force
    of_bolts: np.ndarray  # their motions, for each bolt's unit shortening
    tensions: np.ndarray  # of the bolts, from those forces and then the shortenings
    centres: np.ndarray
    _kept: dict[str, Any] = field(default_factory=dict)

    @property
    def split(self) -> SplitCompliance:
        if "split" not in self._kept:
            owners = np.nonzero(self.has_force)[0]
            scales = np.sqrt(self.stiffnesses[owners])
            self._kept["split"] = SplitCompliance(self.compliance, self.centres[owners], scales)
        return cast(SplitCompliance, self._kept["split"])

    def elastic_motions(self, forces: np.ndarray) -> np.ndarray:
        """W f. A solution is checked and then used, so the last one is kept."""
        if not np.array_equal(forces, self._kept.get("forces", ())):
            self._kept.update(forces=forces, motions=dsymv(1, self.compliance.T, forces))
        return np.asarray(self._kept["motions"])

    def solve(self, side: RightSide, now: Iterate, rows: ActiveSet) -> Iterate:
        bolts, shortenings = side.bolts, now.shortenings.copy()
        equations = _Equations(self, rows, bolts)
        # What stays as it is: the free motions, the locked bolts, and the slip so far.
        amplitudes = rows.free @ now.amplitudes @ rows.free
        given, locked = side.motions + self.floating @ amplitudes, np.isnan(side.tensions)
        given[:, 1:] -= side.before[:, 1:]
        given[self.has_force] += self.of_bolts @ (locked * shortenings)
        tensions = side.tensions + SLACK * self.shank_stiffnesses * shortenings
        tensions -= self.tensions[:, len(self.compliance) :] @ (locked * shortenings)
        old = (rows.ways @ now.forces[..., None])[rows.is_unknown, 0]
        own = _YIELDING * old - equations.measures @ given[equations.is_closed]
        target = np.r_[own, tensions[bolts], -rows.held @ side.rigid_forces]
        guess = np.r_[old, equations.scales * np.r_[shortenings[bolts], rows.held @ now.amplitudes]]
        found = equations.solve(target, guess, LOOSER / 10 * np.abs(now.forces).max())

        forces, others = np.zeros(given.shape), found[equations.count :] / equations.scales
        forces[equations.is_closed] = found[: equations.count] @ equations.forces
        shortenings[bolts], amplitudes = (
            others[: len(bolts)],
            amplitudes + others[len(bolts) :] @ rows.held,
        )
        new = replace(now, forces=forces, amplitudes=amplitudes, shortenings=shortenings)
        change = np.abs(shortenings - now.shortenings).max(initial=0) / (FAR * self.extent)
        return self.between(side, now, new, 1 / max(change, 1))

    def between(self, side: RightSide, now: Iterate, new: Iterate, share: float) -> Iterate:
        ends = ((own.forces, own.amplitudes, own.shortenings) for own in (now, new))
        forces, amplitudes, shortenings = (
            b if share == 1 else a + share * (b - a) for a, b in zip(*ends, strict=True)
        )
        rigid = self.floating @ amplitudes
        motions = side.motions + rigid
        elastic = self.elastic_motions(forces[self.has_force])
        motions[self.has_force] += elastic + self.of_bolts @ shortenings
        terms = self.stiffnesses * (np.abs(rigid) + np.abs(side.motions)).max(axis=1)
        noise = TOLERANCE * np.abs(forces).max() + ROUNDING * terms.max()
        if not side.rigid_forces.any() and np.abs(elastic).max() < _IDLE * np.abs(rigid).max():
            noise += 10 * np.abs(forces).max()
        pulls = (self.shank_stiffnesses * np.abs(shortenings))[side.bolts]
        noise = max(noise, ROUNDING * pulls.max(initial=0))
        trial = self.trial_forces(side, forces, motions)
        return Iterate(forces, amplitudes, shortenings, motions, trial, float(noise))

    def is_balanced(self, side: RightSide, at: Iterate, held: np.ndarray, limit: float) -> bool:
        total = side.rigid_forces + np.tensordot(at.forces, self.floating, 2)
        return bool(np.abs(held @ total).max(initial=0) <= limit)

    def is_iterated(self, at: Iterate) -> bool:
        return bool(np.count_nonzero(at.forces) > _SMALL)

    def tension_misses(self, side: RightSide, at: Iterate) -> np.ndarray:
        given = np.r_[at.forces[self.has_force], at.shortenings]
        return np.asarray(self.tensions[side.bolts] @ given - side.tensions[side.bolts])

    def first_guess(self, side: RightSide, start: Iterate) -> Iterate:
        """With those multipliers open that open without friction, which takes far less to find."""
        if not self.friction.any():
            return start
        is_normal = np.zeros_like(self.has_force)
        is_normal[:, 0] = True
        kept = np.flatnonzero(is_normal[self.has_force])
        columns = np.r_[kept, len(self.compliance) + np.arange(len(self.tensions))]
        smooth = replace(
            self,
            compliance=self.compliance[np.ix_(kept, kept)],
            of_bolts=self.of_bolts[kept],
            tensions=self.tensions[:, columns],
            has_force=is_normal,
            friction=0 * self.friction,
            _kept={},
        )
        try:
            return replace(start, trial=solve_contacts(smooth, side, start).trial)
        except NoSolution:
            return start


class _Equations:
    """For the closed multipliers' unknowns, then the shortenings of any bolts that are being
    tightened, and then the held floating motions. All are scaled to forces."""

    def __init__(self, model: Condensed, rows: ActiveSet, bolts: np.ndarray) -> None:
        self._model, is_unknown, total = model, rows.is_unknown, len(model.compliance)
        self.is_closed = model.has_force & rows.is_closed[:, None]
        self._chosen = chosen = np.flatnonzero(self.is_closed[model.has_force])
        numbers = np.arange(len(is_unknown) + 1)

        def spread(blocks: np.ndarray) -> Any:
            whole = sparse.csr_array(sparse.bsr_array((blocks, numbers[:-1], numbers)))
            whole.eliminate_zeros()
            return whole[is_unknown.ravel()][:, self.is_closed.ravel()]

        self.forces = spread(rows.forces)
        self.measures = spread(rows.ways * (model.stiffnesses[:, None] * rows.weights)[..., None])
        self._yields = rows.yields[is_unknown] + _YIELDING
        self.count = len(self._yields)
        held, own = len(rows.held), np.arange(len(bolts))
        self.scales = np.r_[model.shank_stiffnesses[bolts], np.full(held, model.stiffnesses.mean())]
        floating = model.floating[self.is_closed] @ rows.held.T
        self._right = (
            self.measures
            @ np.hstack([model.of_bolts[np.ix_(chosen, bolts)], floating])
            / self.scales
        )
        corner = np.zeros((len(self.scales),) * 2)
        corner[np.ix_(own, own)] = model.tensions[np.ix_(bolts, total + bolts)]
        corner[own, own] += SLACK * model.shank_stiffnesses[bolts]
        below = self.forces @ np.hstack([model.tensions[np.ix_(bolts, chosen)].T, floating])
        self._below = np.hstack([below.T, corner / self.scales])

    def solve(self, target: np.ndarray, guess: np.ndarray, noise: float) -> np.ndarray:
        if self.count > _SMALL and (found := self._iterated(target, guess, noise)) is not None:
            return found
        if not len(target):
            return target
        with warnings.catch_warnings(action="ignore", category=LinAlgWarning):
            factor = lu_factor(self._matrix().T, overwrite_a=True, check_finite=False)
        return np.asarray(lu_solve(factor, target, trans=1, check_finite=False))

    def _iterated(self, target: np.ndarray, guess: np.ndarray, noise: float) -> np.ndarray | None:
        """Some digits better than the guess, which the next iteration improves. None if not."""
        count, split, residual = self.count, self._model.split, target - self._times(guess)
        parts = self._yields, self.measures, self.forces, self._right, self._below
        far, spread = split.far(self._chosen), self.forces.T

        def times(vector: np.ndarray) -> np.ndarray:
            rest = self.measures @ far(spread @ inverse(vector)[:count])
            return np.asarray(vector + np.pad(rest, (0, len(vector) - count)))

        with np.errstate(all="ignore"), warnings.catch_warnings(action="ignore"):
            inverse = split.inverse(self._chosen, *parts)
            # Smooth motions fill the first residual, and the preconditioner alone removes them.
            rest = residual - times(residual)
            allowed = max(_GAIN * np.linalg.norm(rest), noise)
            operator = LinearOperator((len(target),) * 2, times, dtype=float)
            step = gmres(operator, rest, rtol=0, atol=allowed, restart=_STEPS, maxiter=1)[0]
            found = guess + inverse(residual + step)
            left = np.linalg.norm(target - self._times(found))
        return found if left <= 10 * allowed + ROUNDING * np.linalg.norm(target) else None

    def _times(self, vector: np.ndarray) -> np.ndarray:
        own, forces = vector[: self.count], np.zeros(len(self._model.compliance))
        forces[self._chosen] = own @ self.forces
        rows = self.measures @ self._model.elastic_motions(forces)[self._chosen]
        rows += self._right @ vector[self.count :] + self._yields * own
        return np.r_[rows, self._below @ vector]

    def _matrix(self) -> np.ndarray:
        count, own = self.count, np.arange(self.count)
        matrix = np.empty((count + len(self.scales),) * 2)
        block = self._model.compliance[np.ix_(self._chosen, self._chosen)]
        for start in range(0, count, _BAND):
            rows = slice(start, min(start + _BAND, count))
            matrix[rows, :count] = (self.forces @ (self.measures[rows] @ block).T).T
        matrix[:count, count:], matrix[count:] = self._right, self._below
        matrix[own, own] += self._yields
        return matrix
