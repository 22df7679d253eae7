"""The first guess of a load increment, and the sizes by which a path measures a motion."""

from __future__ import annotations

from dataclasses import replace
from functools import partial

import numpy as np

from ...models.solid.deformation import Deformation
from ..states.borders import as_vector, from_vector
from ..states.contribution import State
from ..system import System
from .newton import Newton
from .point import PathPoint, hermite

LONG = 0.05  # rad: from here the series predicts better than the polynomial


def predicted(newton: Newton, points: list[PathPoint], last: PathPoint, aim: float) -> State:
    """At the position `aim`, from the last point and the others that are kept."""
    state, length, vector, system = last.state, aim - last.position, None, newton.system
    large, yields = state.large, state.step.yields
    if (contact := state.contact) and np.sign(length) != last.way:
        state = replace(state, contact=replace(contact, found=contact.found.stuck))
    elif contact and not large and len(points) > 1 and points[-1] is last:
        before, share = points[-2].state.contact, length / (last.position - points[-2].position)
        change = contact.forces - (before.forces if before else 0)
        found = replace(contact.found, forces=contact.forces + share * change)
        state = replace(state, contact=replace(contact, found=found))
    if yields and np.sign(length) != last.way:
        return from_vector(state, as_vector(state) + length * _elastic_rate(newton, last))
    if not large:
        return from_vector(state, as_vector(state) + yields * length * last.rate)
    if yields or system.contacts is not None:  # older states lie on another branch
        points = [last, *(p for p in points[-2:] if _is_alike(p, last, length))]
    elif len(points) < 3 or abs(length) * largest_gradient(system, last.rate) > LONG:
        vector = newton.extrapolate(state, last.rate, length)
    return from_vector(
        state, hermite(points, aim, partial(motion_norm, system)) if vector is None else vector
    )


def _elastic_rate(newton: Newton, last: PathPoint) -> np.ndarray:
    if not (last.state.large and last.way):
        return np.asarray(last.state.large * last.rate)  # small deflection needs no guess
    state = newton.solve(last.state, last.state, must_be_stable=False, is_elastic=True)
    return newton.rate(state)


def _is_alike(point: PathPoint, last: PathPoint, length: float) -> bool:
    is_behind = (last.position - point.position) * length > 0 and point.way == last.way
    return is_behind and touches(point.state) == touches(last.state)


def motion_norm(system: System, vector: np.ndarray) -> float:
    return float(system.space.norm(vector[: system.space.size]))


def largest_gradient(system: System, vector: np.ndarray) -> float:
    space = system.space
    u = vector[: space.size]
    solid = Deformation(space.mesh, space.field(u)).largest_edge_gradient()
    return max(solid, system.spring_terms.largest_strain(u))


def touches(state: State) -> bool:
    return bool(state.contact and state.contact.is_closed.any())
