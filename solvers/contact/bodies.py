"""The bodies apart, factorised once: their compliance at the contacts, and their tightening."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from ...core.errors import SolveError
from ...core.parallel import from_root, on_root
from ...core.threads import threads_of_all
from ..fem.contacts import ContactState
from ..linalg.compliance import compliance
from ..states.contribution import Loads, State
from ..states.linear_static import (
    bolt_influence,
    bolt_pulls,
    bolt_tensions,
    equivalent_forces,
    rest_state,
    shank_forces,
    shank_rates,
    slack_bolts,
)
from ..system import System
from .condensed import Condensed, Demand, Iterate
from .equations import free_motions
from .law import NoSolution, Slack, first_guess
from .stepping import STEPS, Ended, Point, Stepper

_BAND = 512  # rows of the compliance that are changed at once
_MAX_MISS, _CORRECTIONS = 1e-6, 6  # of the largest force


@dataclass(frozen=True)
class Response:
    """Of the bodies apart to some loads."""

    u: np.ndarray
    motions: np.ndarray  # of the multipliers
    pushes: np.ndarray  # on the floating motions

    def plus(self, other: Response, factor: float) -> Response:
        pairs = zip(vars(self).values(), vars(other).values(), strict=True)
        return Response(*(own + factor * more for own, more in pairs))


class Bodies:
    """Every method is collective. `state` is the tightened one, and `point` its step on rank 0."""

    point: Point
    state: State
    _tightened: np.ndarray  # the displacement of each bolt's unit shortening
    _correction: np.ndarray  # of the motions, for what rounding has cost the compliance

    def __init__(self, system: System, warm: Bodies | None = None) -> None:
        """With `warm`, the bolts were tightened before a temperature changed the moduli."""
        assert system.contacts is not None
        self.system, self.contacts, space = system, system.contacts, system.space
        self._floating = floating = system.constraints.project(self.contacts.floating)
        self._gram = np.linalg.inv(space.dot(floating, floating))
        self._equations = system.factorise(system.solid + system.springs + system.pins(floating))
        system.refuse_unstable_ties(self._equations)
        self._rest = rest_state(system)
        self.at_rest = self.respond(self._rest.loads)
        with system.log.step("condensing onto the contacts"):
            self._condense()
        with system.log.step("solving the contacts"), threads_of_all(system.comm):
            self.point, self.state = (
                self.resume(warm.point, self.at_rest, self._rest.loads, 0.0)
                if warm
                else self._tighten()
            )
        self.preload_ratios = np.ones(len(self.state.shortenings))
        if warm:
            self.preload_ratios = bolt_tensions(warm.state) / bolt_tensions(self.state)

    def forget_rounding(self) -> None:
        """The correction belongs to one path, so no analysis depends on an unrelated one."""
        self._correction = np.zeros_like(self._correction)

    def respond(self, loads: Loads) -> Response:
        system, forces = self.system, equivalent_forces(self.system, loads)
        with system.log.step("solving", announce=False):
            u = self._solve(forces, loads.prescribed)
        return Response(
            u, self.contacts.motions(u), system.space.dot(self._floating, loads.forces())
        )

    def stepper(
        self, demand: Callable[[float, np.ndarray], Demand], start: Iterate, finds_events: bool
    ) -> Stepper:
        """On rank 0."""
        spans = self.contacts.spans()
        contacts = {name: (mortar, spans[name]) for name, mortar in self.contacts.mortars.items()}

        def corrected(load_factor: float, before: np.ndarray) -> Demand:
            own = demand(load_factor, before)
            return replace(own, motions=own.motions + self._correction)

        return Stepper(self.model, contacts, corrected, start, finds_events)

    def resume(
        self, point: Point, loaded: Response, loads: Loads, load_factor: float
    ) -> tuple[Point, State]:
        """From a point that the same loads have reached with other moduli."""

        def demand(_: float, before: np.ndarray) -> Demand:
            return Demand(self.gaps + loaded.motions, loaded.pushes, before, None)

        def step() -> tuple[Stepper, Point]:
            stepper = self.stepper(demand, point.found, False)
            start = Point(0.0, point.found, point.before)
            try:
                return stepper, stepper.step(start, 0.0)
            except NoSolution as cause:
                why = stepper.why(start, cause)[0]
                raise SolveError(f"with the moduli of its temperature, {why}.") from None

        stepper, reached = on_root(self.system.comm, step) or (None, None)
        return self.settle(stepper, reached, loaded, loads, load_factor)

    def settle(
        self, stepper: Stepper, point: Point, loaded: Response, loads: Loads, load_factor: float
    ) -> tuple[Point, State]:
        """The state of a step. In a slender part the compliance lacks digits, which this adds."""
        contacts, comm = self.contacts, self.system.comm
        for _ in range(_CORRECTIONS):
            found = comm.bcast(point and point.found)
            u = loaded.u + found.shortenings @ self._tightened + found.amplitudes @ self._floating
            u = u + self._solve(contacts.nodal_forces(found.forces))
            motions = self.gaps + contacts.motions(u) + self._softness * found.forces
            misses = (motions - found.motions) * self._has_force
            largest = np.abs(found.forces).max()
            if (
                np.abs(self._rates * misses)[found.is_closed | (motions[:, 0] < 0)].max(initial=0)
                <= _MAX_MISS * largest + 100 * found.noise
            ):
                break
            self._correction = self._correction + misses
            point = on_root(comm, lambda: _again(stepper, point))  # noqa: B023
        else:
            raise SolveError(
                "the contacts' equations are too ill-conditioned. Look for extreme ratios of "
                "stiffness or of cell size."
            )
        state = replace(self._rest, u=u, loads=loads, load_factor=load_factor)
        contact = from_root(comm, lambda: self._contact_state(found))
        return point, replace(state, shortenings=found.shortenings, contact=contact)

    def _contact_state(self, found: Iterate) -> ContactState:
        # A small motion to and fro turns every slip round, so friction holds it.
        holds = self.model.has_force & found.is_closed[:, None]
        slips, loose = found.slips(self.model.friction), free_motions(self.model, holds)
        return ContactState(found.forces, found.is_closed, slips, holds, loose, found.unbalanced)

    def _without_floating(self, vectors: np.ndarray) -> np.ndarray:
        if not len(self._floating):
            return vectors
        shares = self.system.space.dot(vectors, self._floating) @ self._gram
        return np.asarray(vectors - shares @ self._floating)

    def _solve(self, forces: np.ndarray, prescribed: np.ndarray | None = None) -> np.ndarray:
        """With no part in the floating motions, so that it does not matter where the pins are."""
        balanced = self._without_floating(self.system.constraints.project(forces))
        return self._without_floating(self._equations.solve(balanced, prescribed))

    def _condense(self) -> None:
        system, contacts, space = self.system, self.contacts, self.system.space
        is_normal = np.arange(space.dim) == 0
        friction, self._rates, self._softness, gaps = from_root(
            system.comm,
            lambda: (
                np.concatenate(
                    [
                        np.full(len(m), float(m.interface.tie.friction))
                        for m in contacts.mortars.values()
                    ]
                ),
                contacts.joined("rates")[:, None],
                contacts.joined("softness")[:, None]
                + np.outer(contacts.joined("creep"), ~is_normal),
                contacts.joined("gaps"),
            ),
        )
        self._has_force = has_force = is_normal | (friction[:, None] > 0)
        self.gaps, self._correction = gaps[:, None] * is_normal, np.zeros(has_force.shape)
        components, gauges, pulls = (
            np.flatnonzero(has_force),
            self._gauges(),
            bolt_pulls(self._rest),
        )
        self._tightened, gauged = (self._solve(own) if len(own) else own for own in (pulls, gauges))
        of_bolts, of_forces = (
            contacts.motions(own)[:, has_force] for own in (self._tightened, gauged)
        )
        tensions = np.hstack([of_forces, bolt_influence(self._rest, self._tightened)])
        found = self._compliance(components)
        floating, rates = contacts.motions(self._floating).transpose(1, 2, 0), shank_rates(system)
        self.model = on_root(
            system.comm,
            lambda: Condensed(
                found,
                of_bolts.T,
                tensions,
                has_force,
                floating,
                self._rates[:, 0],
                friction,
                contacts.joined("areas"),
                rates,
                system.extent,
            ),
        )

    def _compliance(self, components: np.ndarray) -> np.ndarray:
        """On rank 0. It is that of `_solve`, with the rims' own softness."""
        system, floating = self.system, self._floating
        measures, pattern = self.contacts.measures(components), system.assembler.pattern
        found = compliance(self._equations, pattern, measures)
        if len(floating):
            pinned = self._equations.inverse(floating)
            rigid, mixed = (system.space.sum(measures @ own.T) for own in (floating, pinned))
            rigid = rigid @ self._gram
            mixed -= rigid @ system.space.dot(floating, pinned) / 2
            left, right = np.hstack([rigid, mixed]), np.hstack([mixed, rigid]).T
            for start in range(0, len(found), _BAND):
                found[start : start + _BAND] -= left[start : start + _BAND] @ right
        own = np.arange(len(found))
        found[own, own] += self._softness.ravel()[components[own]]
        return found

    def _gauges(self) -> np.ndarray:
        """For each bolt, the forces whose work on a displacement is its tension."""
        space, shanks = self.system.space, self.system.part.shanks.values()
        gauges = np.zeros((len(shanks), space.size))
        for index, shank in enumerate(shanks):
            nodes, (ramp, marks, nodal) = (
                shank.rule.connectivity,
                np.zeros((3, *space.mesh.points.shape)),
            )
            ramp[nodes], marks[nodes] = shank.ramp[..., None] * shank.axis, 1
            u = space.assemble(ramp) / np.maximum(space.assemble(marks), 1)
            np.add.at(nodal, nodes, shank_forces(replace(self._rest, u=u))[index])
            gauges[index] = space.assemble(nodal)
        return gauges

    def _tighten(self) -> tuple[Point, State]:
        """The bolts' preloads and the interferences grow together."""
        system, gaps = self.system, self.gaps
        preloads = np.array([shank.preload for shank in system.part.shanks.values()])

        def demand(share: float, before: np.ndarray) -> Demand:
            motions = np.where(gaps < 0, share * gaps, gaps)
            return Demand(motions, self.at_rest.pushes, before, share * preloads)

        def tighten() -> tuple[Stepper, Point]:
            trial = -self._rates * np.maximum(gaps, 0)
            start = Iterate(0 * gaps, self.at_rest.pushes, 0 * preloads, gaps, trial)
            stepper, point = self.stepper(demand, start, False), Point(0.0, start, gaps)
            # With no gap, all grows in proportion, and one step is exact.
            count = STEPS if gaps.any() and self.model.friction.any() else 1
            point = replace(point, found=first_guess(self.model, demand(1 / count, gaps), start))
            try:
                for reached in stepper.steps(point, 1.0, 1.0, count):
                    point = reached
            except Ended as ended:
                if isinstance(ended.cause, Slack):
                    raise slack_bolts(system, ended.cause.bolts) from None
                raise SolveError(
                    f"at {point.load_factor:.0%} of the bolts' preloads and the interferences, "
                    f"{stepper.why(point, ended.cause)[0]}."
                ) from None
            return stepper, point

        stepper, point = on_root(system.comm, tighten) or (None, None)
        return self.settle(stepper, point, self.at_rest, self._rest.loads, 0.0)


def _again(stepper: Stepper, point: Point) -> Point:
    try:
        return stepper.again(point)
    except NoSolution:
        return point
