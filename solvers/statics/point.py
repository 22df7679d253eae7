"""A converged state on a load path, and what the states so far predict of the next."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

import numpy as np

from ..contact.events import Event
from ..states.borders import as_vector
from ..states.contribution import State

MIN_SPACING = 0.2  # of the distance to the guess: closer states would magnify their own errors
HERMITE_DECAY, MAX_HERMITE_TERMS = 0.7, 8


@dataclass(frozen=True)
class PathPoint:
    """With the tangent of the path there."""

    state: State
    rate: np.ndarray  # of `as_vector`, by the position
    position: float = 0.0  # the load factor, or else the arc length
    way: float = 0.0  # in which the last increment has changed the position
    turned: float = 0.0  # a bound on how far any cell has turned
    events: dict[Event, float] = field(default_factory=dict)  # the load factors of all so far
    was_pressed: np.ndarray | None = None  # each multiplier, at any point so far
    warnings: tuple[str, ...] = ()  # of the path up to here
    negative_count: int = 0  # of unstable motions
    mark: str | None = None  # what makes it special, in arc-length continuation
    bracket: float = 0.0  # of the load factor, within which a critical point is known to lie
    has_jumped: bool = False  # whether no path leads here from the point before
    flow_error: float = 0.0  # of the last increment's stress, from the turning of plastic flow
    is_departure: bool = False  # whether the rate only points across to another branch

    @property
    def load_factor(self) -> float:
        return self.state.load_factor

    @property
    def has_friction(self) -> bool:
        """Whether a contact slips against friction."""
        contact = self.state.contact
        return bool(contact and (contact.slips * contact.pairing.friction).any())


def hermite(
    points: Sequence[PathPoint], target: float, norm: Callable[[np.ndarray], float]
) -> np.ndarray:
    """Hermite's polynomial through the nearest states and rates, as far as its terms shrink."""
    nodes: list[float] = []
    row: list[np.ndarray] = []  # Newton's divided differences that end at the newest node
    guess, weight, sizes = np.zeros_like(points[0].rate), 1.0, [np.inf, np.inf]
    for point in sorted(points, key=lambda known: abs(known.position - target)):
        at = point.position
        if any(abs(at - node) <= MIN_SPACING * abs(target - node) for node in nodes):
            continue
        for repeated in (False, True):
            older, row = row, [as_vector(point.state), point.rate][: 1 + repeated]
            for order in range(len(row), len(nodes) + 1):
                row.append((row[-1] - older[order - 1]) / (at - nodes[-order]))
            term = weight * row[-1]
            size = norm(term) if nodes else np.inf
            shrinks = len(nodes) <= 1 or size < HERMITE_DECAY * max(sizes[-2:])
            if not shrinks or len(nodes) == MAX_HERMITE_TERMS:
                return guess
            guess += term
            weight *= target - at
            sizes = [*sizes, size] if len(nodes) > 1 else [size]
            nodes.append(at)
    return guess
