"""What acts on the part at each level of a chain of static analyses, as totals."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from ..case.analyses import LoadToYield, Static
from ..case.case import Case
from ..case.steps import load_step, tightened_later

# A load's cells go a share of the way to its temperature, or with False to the stress-free one.
type Heating = tuple[str, float, bool]


@dataclass(frozen=True)
class Level:
    loads: Mapping[str, float] = field(default_factory=dict)  # the factor on each
    moved: Mapping[str, float] = field(default_factory=dict)  # and on each support's displacement
    temperatures: tuple[Heating, ...] = ()  # the absolute ones, in their order
    released: frozenset[str] = frozenset()
    placed: frozenset[str] = frozenset()  # supports that hold the part where they took hold again
    tensions: Mapping[str, float] = field(default_factory=dict)  # of preloads. Others are locked
    retightened: frozenset[str] = frozenset()  # bolts that start from a force of their own
    # Whether its step starts from a force or a place that only a solve can tell.
    has_unknown_start: bool = False


class Chain:
    def __init__(self, case: Case, yield_factors: Mapping[str, float]) -> None:
        self._case, self._yield_factors = case, yield_factors
        later = tightened_later(case)
        self.loose = Level(tensions=dict.fromkeys(case.bolts, 0.0))
        self.assembled = Level(tensions={name: float(name not in later) for name in case.bolts})
        self.ends: dict[str, Level] = {}
        for name in case.order():
            if isinstance(spec := case.analyses[name], Static | LoadToYield):
                self.ends[name] = self.at(name, spec.levels[-1])

    def before(self, name: str) -> Level:
        preload = getattr(self._case.analyses[name], "preload", None)
        return self.ends[preload] if preload else self.assembled

    def at(self, name: str, level: float) -> Level:
        case, step, last = self._case, load_step(self._case, name), self.before(name)
        share = level * self._yield_factors.get(name, 1.0)

        def ramped(
            starts: Mapping[str, float], rising: Sequence[str], falling: Sequence[str]
        ) -> dict[str, float]:
            ends = {**starts, **dict.fromkeys(rising, 1.0), **dict.fromkeys(falling, 0.0)}
            return {n: (1 - share) * starts.get(n, 0.0) + share * end for n, end in ends.items()}

        absolute = {own for own, load in case.loads.items() if load.temperature is not None}
        heatings = [(own, share, False) for own in step.unloads if own in absolute]
        heatings += [(own, share, True) for own in sorted(step.loads) if own in absolute]
        loads = ramped(last.loads, step.loads, step.unloads)
        moved = ramped(last.moved, step.moves, step.returns)
        moving = {*step.returns, *(own for own in step.moves if case.supports[own].is_moved)}
        astray = last.released | last.placed
        was_slack = {own for own in step.tightens if not self._was_tightened(name, own)}
        retightened = frozenset(step.tightens) - was_slack
        return Level(
            {own: factor for own, factor in loads.items() if factor and own not in absolute},
            {own: factor for own, factor in moved.items() if own not in step.released},
            (*last.temperatures, *heatings),
            step.released,
            astray - step.released - moving,
            dict.fromkeys(step.slack, 0.0) | dict.fromkeys(step.tightens, share),
            retightened,
            bool(step.releases or retightened or astray & moving),
        )

    def _was_tightened(self, name: str, bolt: str) -> bool:
        earlier = self._case.stages(name)[:-1]
        return any(bolt in load_step(self._case, stage).tightens for stage in earlier)
