"""Large deflection: predictor-corrector continuation under load control, in adaptive steps.

Natural-parameter continuation of r(u, λ) = 0: predict u at λ + Δλ, correct it by Newton's method,
and shorten Δλ if that fails. See BifurcationKit's manual, "Continuation methods: introduction".
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ...core.errors import SolveError
from ...models.solid.deformation import Deformation
from .contribution import Contribution, State
from .linear_static import Tightening, bolt_tensions
from .newton import Newton, NoEquilibrium
from .prestress import Prestress

MAX_TURN = 0.3  # rad, of any cell in one step
MAX_STEPS = 400  # between two levels
STEP_STRETCH = 0.05  # a step may be this much longer, to save a last short one
EASY_STEP = 5  # factorisations: after a step with no more, the next is twice as long
BRACKET = 1e-3  # of the load reached: how closely a limit is found
BEND_BRACKET = 1e-7  # the same, while a step still moves the part far
MIN_FIRST_TURN = 1e-10  # rad: a first step that fails even so has no equilibrium
TRUST, MIN_TRUST = 2.0, 1e-6  # of the step that the rate predicts, and of the displacement
# Against a step's own motion: the error of the trapezoidal rule, and the change of the rate.
MAX_MISS, MAX_BEND = 0.1, 0.8
NOISE, MIN_NOISE = 1e-5, 1e-8  # in those: of the whole motion, and in radians
COUNT_TURNS_FROM = 1.0  # rad
FALSE_STRAIN = 2e-9  # that a state on the tangent may have, in terms of the softest material

MAX_POINTS = 16  # kept for predicting
KEPT_NEARBY = 4
LONG_STEP = 0.05  # rad: from here the series predicts better than the polynomial
MIN_SPACING = 0.2  # of the distance to the guess: closer states would magnify their own errors
HERMITE_DECAY, MAX_HERMITE_TERMS = 0.7, 8

PRELOAD_TOLERANCE, MAX_TIGHTENINGS = 1e-6, 20
DOUBTFUL_ROUNDING = 0.02

NO_POTENTIAL = (
    "it matters that the load has no potential. The state holds while a pressure follows its face "
    "and a moment keeps its axis. A force of fixed direction or a couple of forces may buckle it, "
    "and it may flutter: a modal analysis with this `preload` tells."
)
JUMPED = "the shape jumps to another equilibrium (snap-through)"


class PathEnds(SolveError):
    """The load cannot be raised. The path still holds its last stable state."""

    def __init__(self, message: str, limit: str | None = None) -> None:
        """`limit` says what the part does there, if the cause is the part and not the solver."""
        super().__init__(message)
        self.limit = limit


@dataclass(frozen=True)
class PathPoint:
    """A converged state, with the tangent of the path there."""

    state: State
    rate: np.ndarray  # du/dλ
    turned: float = 0.0  # a bound on how far any cell has turned
    # The probes' rotations, counted on past half a turn. Kept once that is in sight.
    rotations: dict[str, np.ndarray] | None = None

    @property
    def load_factor(self) -> float:
        return self.state.load_factor


class LoadPath:
    """Every state that it reaches is converged, stable, and joined to one at a lower load."""

    def __init__(
        self,
        tightened: State,
        contributions: Sequence[Contribution],
        tightening: Tightening,
        rate: np.ndarray | None = None,
    ) -> None:
        """From a small-deflection state. A pendulum brings its `rate`: unloaded, it is free."""
        self._system, self._space = tightened.system, tightened.system.space
        self._newton = newton = Newton(tightened, contributions)
        start = self._tighten(replace(tightened, large=True, neutral=None), tightening)
        rate = newton.rate(start) if rate is None else rate
        self.start = PathPoint(replace(newton.commit(start), neutral=tightened.neutral), rate)
        self.point = self.start
        self._points = [self.start]  # by rising load
        self._step = np.inf

    def advance(self, target: float) -> Iterator[State]:
        """Step up to this load factor from the nearest known state, yielding each new one."""
        self.point = [point for point in self._points if point.load_factor <= target][-1]
        if self.point.load_factor == target:
            yield self.point.state
            return
        if self.point is not self._points[-1]:
            self._step = np.inf
        failures = 0
        for _ in range(MAX_STEPS):
            here, turning = self.point.load_factor, self._largest_gradient(self.point.rate)
            reach = min(self._step, MAX_TURN / turning if turning else np.inf, target - here)
            pieces = np.ceil((target - here) / reach - STEP_STRETCH)
            load_factor = target if pieces == 1 else here + (target - here) / pieces
            step = load_factor - here
            self._system.log.progress(f"load factor {load_factor:.4g}")
            try:
                self._keep(self._step_to(load_factor))
            except NoEquilibrium as reason:
                failures += 1
                self._step = step / (2 if here or failures == 1 else 8)
                if self._is_bracketed(step, turning):
                    raise self._end(f"beyond it {reason}", str(reason)) from None
                continue
            # Right after a failure, a longer step would only try the same load again.
            growth = 1 if failures or self._newton.factorisations > EASY_STEP else 2
            self._step = max(growth * step, self._step if pieces == 1 else 0)
            failures = 0
            yield self.point.state
            if load_factor == target:
                return
        raise self._end(f"{MAX_STEPS} steps did not reach the next level", None)

    def branch(self, load_factor: float) -> State | None:
        """The state at a load that has been passed. The path stays where it is."""
        near = min(self._points, key=lambda known: abs(known.load_factor - load_factor))
        step = load_factor - near.load_factor
        # The tangent stretches whatever turns, which is a large stress in a very stiff part.
        shear = self._system.part.materials.shear
        most, least = self._space.mesh.partition.max(
            [(s * shear).max(initial=-np.inf) for s in (1, -1)]
        )
        if (step * self._largest_gradient(near.rate)) ** 2 / 2 * most / -least <= FALSE_STRAIN:
            return replace(near.state, u=near.state.u + step * near.rate, load_factor=load_factor)
        here = self.point, self._step
        try:
            return list(self.advance(load_factor))[-1]
        except PathEnds:
            return None
        finally:
            self.point, self._step = here

    @property
    def warnings(self) -> list[str]:
        newton, found = self._newton, []
        if newton.rounding > DOUBTFUL_ROUNDING:
            found.append(
                "the part is so slender, or its moduli differ so much, that rounding blurs the "
                "test of its stability. The displacements hold, but a path may end too early or "
                "too late. For a rigid part, 10,000 times the modulus of the rest is enough."
            )
        if newton.may_flutter <= self.point.load_factor:
            found.append(f"by load factor {newton.may_flutter:.3g}, {NO_POTENTIAL}")
        return found

    def close(self, keep: bool) -> Prestress | None:
        return self._newton.close(self.point.state if keep else None)

    def _end(self, reason: str, limit: str | None) -> PathEnds:
        loads = self.start.state.loads
        forces = self._system.constraints.project(loads.forces())
        other = "guide the part against the motion in which it jumps"
        if self._space.norm(forces):
            other = "prescribe a displacement in place of the force"
        return PathEnds(
            f"stopped at load factor {self.point.load_factor:.5g}: {reason}. The results are those "
            "of the last stable state. Lower the load, add an `imperfection` to follow a buckle, "
            f"or {other}.",
            limit,
        )

    def _is_bracketed(self, step: float, turning: float) -> bool:
        """A small step that still moves the part far is a sharp bend in the path, not its end."""
        here = self.point.load_factor
        if not here:
            return step * turning < MIN_FIRST_TURN
        moves = step * turning > 10 * BRACKET * self.point.turned
        return step < (BEND_BRACKET if moves else BRACKET) * here

    def _step_to(self, load_factor: float) -> PathPoint:
        last, step, norm = self.point, load_factor - self.point.load_factor, self._space.norm
        guess = replace(last.state, u=self._predict(load_factor), load_factor=load_factor)
        radius = max(TRUST * step * norm(last.rate), MIN_TRUST * norm(guess.u))
        state = self._newton.solve(guess, radius)
        rate = self._newton.rate(state)

        # On a smooth path the rates at both ends are alike, and account for the motion between.
        # Gradients show a part that snaps even while the whole travels much further.
        moved = state.u - last.state.u
        miss, bend = moved - step * (last.rate + rate) / 2, step * (rate - last.rate)
        size, miss, bend, whole = map(self._largest_gradient, (moved, miss, bend, state.u))
        if max(miss / MAX_MISS, bend / MAX_BEND) > size + NOISE * whole + MIN_NOISE:
            raise NoEquilibrium(JUMPED)
        turned = last.turned + size
        rotations = self._rotations(state) if turned > COUNT_TURNS_FROM else None
        return PathPoint(self._newton.commit(state), rate, turned, rotations)

    def _keep(self, point: PathPoint) -> None:
        self.point = point
        self._points = points = sorted([*self._points, point], key=lambda known: known.load_factor)
        if len(points) > MAX_POINTS:
            factors = np.array([known.load_factor for known in points])
            gaps = factors[2:] - factors[:-2]
            gaps[np.argsort(np.abs(factors[1:-1] - point.load_factor))[:KEPT_NEARBY]] = np.inf
            del points[1 + gaps.argmin()]

    def _predict(self, load_factor: float) -> np.ndarray:
        last, step, guess = self.point, load_factor - self.point.load_factor, None
        is_long = len(self._points) < 3 or step * self._largest_gradient(last.rate) > LONG_STEP
        if is_long and last is self._points[-1]:
            guess = self._newton.extrapolate(last.state, last.rate, step)
        guess = self._hermite(load_factor) if guess is None else guess
        return self._newton.supported(guess, load_factor)

    def _hermite(self, target: float) -> np.ndarray:
        """Hermite's polynomial through the nearest states and rates, as far as its terms shrink."""
        nodes: list[float] = []
        row: list[np.ndarray] = []  # Newton's divided differences that end at the newest node
        guess, weight, sizes = np.zeros_like(self.point.rate), 1.0, [np.inf, np.inf]
        for point in sorted(self._points, key=lambda known: abs(known.load_factor - target)):
            at = point.load_factor
            if any(abs(at - node) < MIN_SPACING * abs(target - node) for node in nodes):
                continue
            for repeated in (False, True):
                older, row = row, [point.state.u, point.rate][: 1 + repeated]
                for order in range(len(row), len(nodes) + 1):
                    row.append((row[-1] - older[order - 1]) / (at - nodes[-order]))
                term = weight * row[-1]
                size = self._space.norm(term) if nodes else np.inf
                shrinks = len(nodes) <= 1 or size < HERMITE_DECAY * max(sizes[-2:])
                if not shrinks or len(nodes) == MAX_HERMITE_TERMS:
                    return guess
                guess += term
                weight *= target - at
                sizes = [*sizes, size] if len(nodes) > 1 else [size]
                nodes.append(at)
        return guess

    def _largest_gradient(self, u: np.ndarray) -> float:
        solid = Deformation(self._space.mesh, self._space.field(u)).largest_edge_gradient()
        return max(solid, self._system.spring_terms.largest_strain(u))

    def _rotations(self, state: State) -> dict[str, np.ndarray]:
        deformation, before = state.stress.deformation, self.point.rotations or {}
        return {
            name: _continued(probe.motion(deformation)[3:], before.get(name, np.zeros(3)))
            for name, probe in self._system.part.probes.items()
        }

    def _tighten(self, state: State, linear: Tightening) -> State:
        """The unloaded state, with the bolts' linear shortenings corrected by Broyden's method."""
        influence, more = linear.influence, None
        for _ in range(MAX_TIGHTENINGS):
            try:
                state = self._newton.solve(state)
            except NoEquilibrium as reason:
                if len(linear.preloads):
                    raise SolveError(f"with the bolts tightened and no load, {reason}.") from None
                raise SolveError(
                    "the part is too slender, or too nearly free, for double precision. "
                    "Check the supports and the thinnest sizes."
                ) from None
            missing = linear.preloads - bolt_tensions(state)
            if np.abs(missing / linear.preloads).max(initial=0) < PRELOAD_TOLERANCE:
                return state
            if more is not None:  # the last correction should have left nothing missing
                influence = influence - np.outer(missing, more) / (more @ more)
            more = np.linalg.solve(influence, missing)
            state = replace(state, shortenings=state.shortenings + more)
        raise SolveError("the bolts do not settle at their preloads in large deflection.")


def _continued(rotation: np.ndarray, before: np.ndarray) -> np.ndarray:
    """Of the vectors that stand for the same rotation, the nearest to the one before."""
    # After whole turns the rotation has no axis of its own.
    lead = rotation if np.linalg.norm(rotation) > 1e-6 else before
    if not lead.any():
        return rotation
    axis = lead / np.linalg.norm(lead)
    turns = np.round((before - rotation) @ axis / (2 * np.pi))
    return np.asarray(rotation + 2 * np.pi * turns * axis)
