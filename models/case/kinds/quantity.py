"""What an analysis declares of its results. Nothing else tells a result's meaning from its key."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import Any, Literal, NamedTuple

type Parts = tuple[str | int, ...]  # of a dotted key
type Values = dict[str, Any]  # of one analysis, as in results.json

TOLERANCE = 0.01
STRESS_TOLERANCE = 0.03  # also for the amplitude at a resonance

# Of the size that a result would have if nothing cancelled in it. Less may be the mesh's own
# asymmetry, which no refinement settles.
NOTABLE = 0.01

# How the error of the mesh shows in a result.
type ErrorModel = Literal[
    "energy",  # as in the strain energy
    "point",  # the motion of one place, which converges less evenly
    "critical",  # it may lie at a bifurcation, which magnifies the errors of the mesh's shape
    "largest",  # the largest motion of the part, whose place may shift
    "probe stress",  # at the probe that its key names
    "peak stress",  # the highest in the volume that its key names
    "region stress",  # the highest in the analysis's `on`
]
# Against what a difference between two runs is judged.
type Compared = Literal[
    "by unit",  # motions, forces and the like: their vector, or the largest of their kind
    "history",  # the same, but it passes through zero: its own largest value
    "strain",  # likewise, or the largest motion over the part's extent
    "list",  # its own largest value. So is "by unit", for any other unit
    "alone",  # each entry by itself
    "shorter list",  # the same, but one run may find more of them
    "place",  # the part's extent
    "ratio",  # one
    "mode share",  # one, for the sum over modes of one frequency `beside` it
    "margin",  # its inverse is a ratio
    "reserve",  # the same of one more than it, as for a margin of safety
    "phase",  # it matters as much as the amplitude `beside` it
    "peak frequency",  # it means nothing if the peak `beside` it is zero
    "matrix",  # the diagonal
    "against",  # each entry, or its like in the result `beside` it
    "participation",  # these three by the masses `beside` them, with a mode's sign left out
    "effective mass",
    "mode shape",
    "never",  # how a result was reached, or a peak's place, which may jump between symmetric ones
]


@dataclass(frozen=True)
class Quantity:
    """A key of an analysis's results, which holds a number or lists of them."""

    name: str  # dotted. `*` stands for a user's name, and `[]` follows a list of tables
    # SI. A tuple gives it for no, one and two rotations among the directions of its last indices.
    unit: str | tuple[str, ...] = ""
    # A chief result has one, as a share. Its error is estimated, and the mesh refined down to it.
    tolerance: float | None = None
    summary: str = ""  # its label there, with `{}` for the user's name
    indices: int = 0  # how many it takes to tell a tuple's unit
    units_by_row: str = ""  # in place of `unit`: the result that lists one for each first index
    unit_from: str = ""  # likewise: the result that names it
    may_be_short: bool = False  # its list has as many entries as the run finds

    # For the error estimate.
    is_chief: Callable[[Values, Values, Parts], bool] | None = None  # of the case, values and key
    is_secondary: bool = False  # its error is stated, but the mesh is not refined for it
    error: ErrorModel = "energy"
    mode_power: float | None = None  # it has an entry for each mode: this power of its energy
    # A rising list that a mesh can only overstate. Its analysis's `correct` takes better values.
    is_upper_bound: bool = False
    is_vector: bool = False  # each component is judged against its length
    has_own_scale: bool = False  # it matters however small it is beside the part's motion
    is_inverse: bool = False  # it goes as one over a stress
    may_be_singular: bool = False  # without failing a convergence study that did not name it
    span: Callable[[Values, Parts], float] | None = None  # judged against this, if that is less
    origin: float = 0.0  # its size counts from here: a margin of safety's from -1
    # It goes as a power of another result, and has that one's error. From the content of
    # results.json and its full key, this gives the other's full key and the power.
    follows: Callable[[Values, Parts], tuple[Parts, float]] | None = None
    round_off: Callable[[Values], float] | None = None  # up to this size it is zero

    # For comparisons.
    compared: Compared = "by unit"
    beside: str = ""  # the key of another result
    is_optional: bool = False  # not every stored result of format 1 has it

    # For sweeps.
    in_sweep: bool | Callable[[Values], bool] = True  # each of its numbers has a column
    is_plotted: bool = False  # its length has a curve

    @property
    def words(self) -> list[str]:
        return self.name.replace("[]", "").split(".")

    def names(self, key: Parts) -> tuple[str, ...]:
        """The user's names in one of its keys."""
        given = (part for part in key if isinstance(part, str))
        return tuple(part for part, word in zip(given, self.words, strict=False) if word == "*")


UNDECLARED = Quantity("", in_sweep=False)


class Line(NamedTuple):
    """Of a summary. It is left out if the results have no such key."""

    label: str
    key: Parts
    failure: str = ""  # what a value below 1 means
    error_key: Parts = ()  # the result whose error stands for its own
    alarm: str = ""  # what a value above 0 means
    excess: str = ""  # what a value above 1 means


def under(start: str, *quantities: Quantity, **changes: Any) -> list[Quantity]:
    return [replace(own, name=f"{start}.{own.name}", **changes) for own in quantities]


def secondary(*quantities: Quantity) -> list[Quantity]:
    changes: dict[str, Any] = {"tolerance": TOLERANCE, "is_secondary": True, "error": "point"}
    return [replace(own, **changes) for own in quantities]


def diagnostic(name: str, unit: str = "") -> Quantity:
    """One that is neither compared nor swept."""
    return Quantity(name, unit, compared="never", in_sweep=False)


class Quantities:
    """Those of one analysis, in the order in which their errors are listed.

    A later one replaces an earlier one of its name.
    """

    def __init__(self, *quantities: Quantity) -> None:
        self._quantities = {own.name: own for own in quantities}
        self._tree: dict[str, Any] = {}
        for own in self:
            *path, last = own.words
            branch = self._tree
            for word in path:
                branch = branch.setdefault(word, {})
            branch[last] = own

    def __iter__(self) -> Iterator[Quantity]:
        return iter(self._quantities.values())

    def at(self, key: Parts) -> Quantity:
        node = self._node(key)
        return node if isinstance(node, Quantity) else UNDECLARED

    def may_be_short(self, key: Parts) -> bool:
        """Whether a list, of numbers or of tables, has as many entries as the run finds."""
        node = self._node(key)
        inside = node.values() if isinstance(node, dict) else [node]
        return any(isinstance(own, Quantity) and own.may_be_short for own in inside)

    def found_in(self, values: Values) -> Iterator[tuple[Quantity, Parts, Any]]:
        """Each that these values have, with its key and its value."""
        return _found(self._tree, (), values)

    def _node(self, key: Parts) -> Any:
        node: Any = self._tree
        for part in key:
            if isinstance(part, str) and isinstance(node, dict):
                node = node.get(part, node.get("*"))
        return node


def _found(node: Any, key: Parts, value: Any) -> Iterator[tuple[Quantity, Parts, Any]]:
    if isinstance(node, Quantity):
        yield node, key, value
    elif isinstance(value, list):
        for index, item in enumerate(value):
            yield from _found(node, (*key, index), item)
    elif isinstance(value, dict):
        for word, inner in node.items():
            for name in value if word == "*" else value.keys() & {word}:
                yield from _found(inner, (*key, name), value[name])
