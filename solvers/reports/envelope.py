"""The worst stresses, motions and bolt forces of a whole load path."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from ...results.types import Column, Table, TableValue
from ..post.equilibrium import Equilibrium
from ..post.path_peaks import upper_bounds
from ..states.contribution import State

PEAK_TOLERANCE = 1e-3  # of a result, for its peak between two load steps
_KINKED = 5e-3  # the same where a part yields, whose path has a kink for each Gauss point
_MAX_SEARCHES = 30
_UNLOADED = 1e-8
_MINOR = 0.02  # of the largest of its kind: a smaller result's peak is found only to that size

type Key = tuple[str, ...]
type Branch = Callable[[float], State | None]  # solves at a position, and leaves the path alone


@dataclass(frozen=True)
class _Sample:
    position: float  # the load factor, or the arc length
    load_factor: float
    branch: Branch | None  # from the last load step before it
    values: dict[str, Any]


class Envelope:
    """Takes the states of a path in their order. Every method is collective."""

    def __init__(self, tightened: State, preloads: np.ndarray) -> None:
        self._tightened, self._preloads = tightened, preloads
        self._samples: list[_Sample] = []
        self._extremes: dict[str, tuple[float, float, State]] = {}
        self._round_off = 0.0
        self.von_mises: np.ndarray | None = None  # the highest at each node of each cell
        self.overstressed: dict[str, None] = {}  # the volumes, in order
        self.errors: dict[Key, float] = {}  # by how much each peak may yet be higher

    def add(self, position: float, found: Equilibrium, branch: Branch | None) -> dict[str, Any]:
        """Returns the state's results, as far as they have an envelope."""
        sample = self._sample(position, branch, found)
        if self._samples and self._samples[-1].position == position:
            self._samples.pop()
        self._samples.append(sample)
        return sample.values

    @property
    def stress_round_off(self) -> float:
        """Of the path so far. After unloading, a stress is zero to the digits of its peak."""
        return max(self._round_off, _UNLOADED * self._extremes["stress"][0])

    def find_peaks(self) -> None:
        """Solves at more load factors, until no result can peak much higher between two."""
        samples = self._samples
        tolerance = _KINKED if self._extremes["stress"][2].step.yields else PEAK_TOLERANCE
        for search in range(_MAX_SEARCHES + 1) if samples[1:] and samples[0].branch else ():
            rows = [dict(_tracked(sample.values)) for sample in samples]
            keys, values = list(rows[0]), np.array([list(row.values()) for row in rows])
            bounds = upper_bounds(np.array([sample.position for sample in samples]), values)
            excess, sizes = bounds.highest - values.max(axis=0), np.abs(values).max(axis=0)
            kinds = np.array([key[-1].removeprefix("max_") for key in keys])
            scales = np.maximum(sizes, _MINOR * (sizes * (kinds[:, None] == kinds)).max(axis=1))
            if self._extremes["stress"][0] <= self._round_off:  # as in a free expansion
                scales[kinds != "displacement"] = np.inf
            self.errors = {key: e for key, e in zip(keys, excess, strict=True) if np.isfinite(e)}
            with np.errstate(divide="ignore", invalid="ignore"):
                shares = np.nan_to_num(excess / scales)
            if shares.max() <= tolerance or search == _MAX_SEARCHES:
                return
            index, share = bounds.interval[shares.argmax()], bounds.share[shares.argmax()]
            low, high = samples[index : index + 2]
            position = float(low.position + share * (high.position - low.position))
            if (state := low.branch and low.branch(position)) is None:
                return
            samples.insert(index + 1, self._sample(position, low.branch, Equilibrium(state)))

    def extreme(self, kind: str) -> tuple[float, State]:
        """The load factor and the state with the most `displacement` or `stress`."""
        return self._extremes[kind][1:]

    def extremes(self) -> list[tuple[float, State]]:
        """Each of those states once, and those of the highest load in either direction."""
        kinds = [kind for kind, (size, *_) in self._extremes.items() if size > 0]
        return list({id(own[1]): own for own in map(self.extreme, kinds)}.values())

    def values(self) -> dict[str, Any]:
        """As in results.json."""
        samples = self._samples[::-1]  # of equal values, the last counts
        first = samples[0].values

        def along(*key: str) -> list[Any]:
            return [sample.values[key[0]][key[1]][key[2]] for sample in samples]

        def most(values: list[Any], choose: Callable[..., Any] = max) -> Any:
            return choose((value for value in values if value is not None), default=None)

        def stress(name: str) -> dict[str, Any]:
            worst = samples[int(np.argmax(along("stress", name, "von_mises")))]
            return worst.values["stress"][name] | {
                "max_principal": most(along("stress", name, "max_principal")),
                "safety_factor": most(along("stress", name, "safety_factor"), min),
                "load_factor": worst.load_factor,
            }

        return {
            "max_displacement": max(sample.values["max_displacement"] for sample in samples),
            "stress": {name: stress(name) for name in first["stress"]},
            "probes": {
                name: {
                    "displacement": max(along("probes", name, "displacement"), key=np.linalg.norm),
                    "von_mises": most(along("probes", name, "von_mises")),
                }
                for name in first["probes"]
            },
            "bolts": {
                name: {
                    "force": most(along("bolts", name, "force")),
                    "least_force": most(along("bolts", name, "force"), min),
                    "utilisation": most(along("bolts", name, "utilisation")),
                }
                for name in first["bolts"]
            },
        }

    def _sample(self, position: float, branch: Branch | None, found: Equilibrium) -> _Sample:
        load_factor = found.state.load_factor
        values: dict[str, Any] = {
            "max_displacement": found.deformation.largest_displacement(),
            "probes": found.probes(self._tightened),
            "stress": found.peak_stresses(),
            "bolts": found.bolts(self._preloads),
        }
        stress = found.nodal.von_mises
        self.von_mises = stress if self.von_mises is None else np.maximum(self.von_mises, stress)
        self.overstressed |= dict.fromkeys(found.overstressed())
        self._round_off = max(self._round_off, found.stress_round_off)
        sizes = {
            "displacement": values["max_displacement"],
            "stress": values["stress"]["all"]["von_mises"],
            "load": load_factor,
            "reversed load": -load_factor,
        }
        for kind, size in sizes.items():
            if size >= self._extremes.get(kind, (-np.inf,))[0]:
                self._extremes[kind] = size, load_factor, found.state
        return _Sample(position, load_factor, branch, values)


def _tracked(values: dict[str, Any]) -> Iterator[tuple[Key, float]]:
    """The results whose peaks are sought."""
    yield ("max_displacement",), values["max_displacement"]
    for name, peak in values["stress"].items():
        yield ("stress", name, "von_mises"), peak["von_mises"]
        yield ("stress", name, "utilisation"), 1 / (peak["safety_factor"] or np.inf)
    for name, probe in values["probes"].items():
        yield ("probes", name, "displacement"), float(np.linalg.norm(probe["displacement"]))
        yield ("probes", name, "von_mises"), probe["von_mises"]
    for name, bolt in values["bolts"].items():
        yield ("bolts", name, "force"), bolt["force"]
        yield ("bolts", name, "least_force"), -bolt["force"]
        yield ("bolts", name, "utilisation"), bolt["utilisation"] or 0.0


def envelope_tables(envelope: dict[str, Any], last: dict[str, Any]) -> list[Table]:
    """Only where an earlier state is worse than the last."""

    def is_worse(kind: str, name: str, key: str) -> bool:
        return not np.isclose(envelope[kind][name][key], last[kind][name][key], PEAK_TOLERANCE, 0)

    stresses: list[list[TableValue]] = [
        [name, peak["von_mises"], peak["safety_factor"], peak["load_factor"], *peak["at"]]
        for name, peak in envelope["stress"].items()
        if is_worse("stress", name, "von_mises")
    ]
    columns = [Column("region"), Column("von Mises", "Pa"), Column("safety factor")]
    columns += [Column("load factor"), *(Column(axis, "m") for axis in "xyz")]
    bolts: list[list[TableValue]] = [
        [name, *own.values()] for name, own in envelope["bolts"].items()
    ]
    forces = [Column("bolt"), Column("largest force", "N"), Column("least force", "N")]
    tables = [
        Table("peak stress of the whole path", columns, stresses),
        Table("bolts over the whole path", [*forces, Column("utilisation")], bolts),
    ]
    return [table for table in tables if table.rows]
