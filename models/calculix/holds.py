"""The directions that a deck holds, and which of them each set of released supports leaves."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass

import numpy as np

from ..boundary.restraints import Restraints
from ..model import Model
from .cards import MM, Cards, line
from .chain import Level

type Released = frozenset[str]
_ALIKE = 1e-6


@dataclass(frozen=True)
class Hold:
    """One direction of a node or a set."""

    where: int | str
    axis: int
    # For each set of released supports that leaves it held: how far each support moves it.
    moves: Mapping[Released, Mapping[str, float]]


class Holds:
    def __init__(self, model: Model, cards: Cards, levels: Iterable[Level]) -> None:
        self._model, self._cards, self._holds = model, cards, list[Hold]()
        sets = [own for at in levels for own in (at.released, at.released | at.placed)]
        self._sets = list(dict.fromkeys([frozenset[str](), *sets]))
        self.releasable = frozenset[str]().union(*self._sets)
        # Those that leave a node held along none of the directions that the deck has for it.
        self.unwritable: set[Released] = set()

    def add(self, node: int, axes: Iterable[int], support: str | None = None) -> None:
        """Holds a node of the deck's own at zero: always, or as long as a support holds."""
        moves: dict[Released, dict[str, float]] = {s: {} for s in self._sets if support not in s}
        self._holds += [Hold(node + 1, axis, moves) for axis in axes]

    def add_supports(self, scalar_node: Callable[[], int]) -> None:
        """Nodes that are held alike share a set. An oblique direction takes an equation."""
        model, cards, dim = self._model, self._cards, self._model.mesh.dim
        if not len(all_nodes := model.restraints.nodes):
            return
        states = {released: self._state(released) for released in self._sets}
        columns = [own for held, fields in states.values() for own in (held, *fields.values())]
        traits = np.hstack([own.reshape(len(all_nodes), -1) for own in columns])
        _, firsts, groups = np.unique(
            traits.round(12) + 0, axis=0, return_index=True, return_inverse=True
        )
        for group, first in enumerate(firsts):
            nodes = all_nodes[groups.ravel() == group]
            name = cards.set("NSET", cards.name("HELD"), nodes)
            left = {
                released: round(np.trace(held[first])) for released, (held, _) in states.items()
            }
            for axis, way in _reduced_rows(states[frozenset()][0][first]):
                moves = {
                    released: {n: float(field[first] @ way) for n, field in fields.items()}
                    for released, (held, fields) in states.items()
                    if np.allclose(held[first] @ way, way, atol=_ALIKE)
                }
                left = {released: count - (released in moves) for released, count in left.items()}
                if np.count_nonzero(way) == 1:
                    self._holds.append(Hold(name, axis, moves))
                    continue
                axes = [axis, *(other for other in range(dim) if other != axis)]
                # Once they are let go, the nodes must not share one motion.
                for part in [nodes] if len(moves) == len(states) else nodes[:, None]:
                    driver = scalar_node()
                    self._holds.append(Hold(driver + 1, 0, moves))
                    for node in part:
                        cards.equation([*[node] * dim, driver], [*axes, 0], np.r_[way[axes], -1])
            self.unwritable |= {released for released, count in left.items() if count}

    def restraints(self, released: Released) -> Restraints:
        model = self._model
        kept = {name: own for name, own in model.supports.items() if name not in released}
        return Restraints(model.mesh, kept) if released else model.restraints

    def _state(self, released: Released) -> tuple[np.ndarray, dict[str, np.ndarray]]:
        """At every supported node: the projection onto what is held, and each support's motion."""
        nodes, own = self._model.restraints.nodes, self.restraints(released)
        held = np.zeros((len(nodes), 3, 3))
        held[np.searchsorted(nodes, own.nodes)] = np.eye(3) - own.projections
        moved = self._model.case.moved_supports
        return held, {name: MM * own.prescribed([name])[nodes] for name in moved}

    def lines(self, level: Level, scale: float = 1.0) -> tuple[list[str], list[str]]:
        """Of *BOUNDARY, and of *BOUNDARY, FIXED for what stays where it is."""
        given, fixed = list[str](), list[str]()
        for hold in self._holds:
            if level.released not in hold.moves:
                continue
            start = line(hold.where, hold.axis + 1, hold.axis + 1)
            if (moves := hold.moves.get(level.released | level.placed)) is None:
                fixed.append(start)
            else:
                value = sum((moves.get(n, 0.0) * factor for n, factor in level.moved.items()), 0.0)
                given.append(line(start, scale * value))
        return given, fixed


def _reduced_rows(held: np.ndarray) -> list[tuple[int, np.ndarray]]:
    """Directions that span the held ones, each with an axis that only it has a part along."""
    from scipy.linalg import qr

    rank = round(np.trace(held))
    _, rows, axes = qr(held, pivoting=True)
    directions = np.linalg.solve(rows[:rank, :rank], rows[:rank])[:, np.argsort(axes)]
    return list(zip(axes[:rank].tolist(), directions.round(12), strict=True))
