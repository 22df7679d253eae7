"""The chain of static analyses: what each load step applies, removes, releases and tightens."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Protocol

from ...core.errors import suggest
from ...core.schema import KeyProblem
from .analyses import Analysis, Static
from .bolts import Bolt
from .loads import Load
from .supports import Support


class SteppedCase(Protocol):
    """What the steps read of a case, whose own file imports this one."""

    @property
    def analyses(self) -> Mapping[str, Analysis]: ...
    @property
    def loads(self) -> Mapping[str, Load]: ...
    @property
    def supports(self) -> Mapping[str, Support]: ...
    @property
    def bolts(self) -> Mapping[str, Bolt]: ...
    @property
    def moved_supports(self) -> list[str]: ...
    def stages(self, name: str) -> list[str]: ...


@dataclass(frozen=True)
class LoadStep:
    """One analysis, by the names of the case. Whatever it does not name stays as it is."""

    loads: tuple[str, ...]  # these grow to their full value
    moves: tuple[str, ...]  # supports that move to their displacement, or else take hold again
    unloads: tuple[str, ...]  # loads that fall to zero
    returns: tuple[str, ...]  # supports that move back
    releases: tuple[str, ...]  # supports that let go now
    released: frozenset[str]  # all that hold nothing in this step
    tightens: tuple[str, ...]
    slack: frozenset[str]  # bolts that a later step tightens

    @property
    def is_idle(self) -> bool:
        changes = self.loads, self.moves, self.unloads, self.returns, self.releases, self.tightens
        return not any(changes)


def tightened_later(case: SteppedCase) -> frozenset[str]:
    """The bolts that are slack until an analysis names them."""
    return frozenset(n for spec in case.analyses.values() for n in getattr(spec, "tighten", ()))


def load_step(case: SteppedCase, name: str) -> LoadStep:
    spec = case.analyses[name]
    unload, release, tighten = (getattr(spec, key, ()) for key in ("unload", "release", "tighten"))
    loads, moves = _by_kind(case, spec.load_names())
    unloads, returns = _by_kind(case, unload)
    released, slack = frozenset[str](), tightened_later(case)
    if preload := getattr(spec, "preload", None):
        before = load_step(case, preload)
        released, slack = before.released - {*moves, *returns}, before.slack
    else:
        moves += tuple(own for own in _moved_at_once(case) if own not in (*moves, *release))
    released, slack = released | {*release}, slack - {*tighten}
    return LoadStep(loads, moves, unloads, returns, release, released, tighten, slack)


def check_steps(case: SteppedCase) -> None:
    """The names in `unload`, `release` and `tighten`, against the steps before."""
    for name, spec in case.analyses.items():
        if not isinstance(spec, Static):
            continue
        key, step = f"analyses.{name}", load_step(case, name)
        earlier = [load_step(case, stage) for stage in case.stages(name)[:-1]]
        known = {
            "unload": ("load or support", [*case.loads, *case.supports]),
            "release": ("support", [*case.supports]),
            "tighten": ("bolt", [*case.bolts]),
        }
        for field, (kind, choices) in known.items():
            for own in (names := getattr(spec, field)):
                if own not in choices:
                    problem = f"no {kind} is named '{own}'. {suggest(own, choices)}"
                    raise KeyProblem(f"{key}.{field}", problem)
                if names.count(own) > 1:
                    raise KeyProblem(f"{key}.{field}", f"'{own}' is listed twice. List it once")
        released = earlier[-1].released if earlier else frozenset()
        applied = {own for each in earlier for own in (*each.loads, *each.moves)} | released
        for own in spec.unload:
            if own in spec.loads:
                raise KeyProblem(f"{key}.unload", f"'{own}' is in `loads` too. Keep one of them")
            if own not in applied:
                raise KeyProblem(
                    f"{key}.unload",
                    f"no earlier step applies '{own}'. Name one that does as `preload`",
                )
        for own in step.releases:
            if own in released:
                raise KeyProblem(f"{key}.release", f"'{own}' has let go already. Leave it out")
            if own in (*step.moves, *step.returns):
                raise KeyProblem(
                    f"{key}.release", f"this step moves '{own}' too. Release it in the next one"
                )
        for own in step.moves:
            if not (case.supports[own].is_moved or own in released):
                raise KeyProblem(
                    f"{key}.loads",
                    f"the support '{own}' has nothing to move by. Give it a `displacement`",
                )


def _by_kind(case: SteppedCase, names: tuple[str, ...]) -> tuple[tuple[str, ...], tuple[str, ...]]:
    """The loads, and the supports."""
    loads = tuple(own for own in names if own in case.loads)
    return loads, tuple(own for own in names if own not in loads)


def _moved_at_once(case: SteppedCase) -> list[str]:
    """A support that no static analysis names moves in each one that has no preload."""
    statics = (spec for spec in case.analyses.values() if isinstance(spec, Static))
    named = {own for spec in statics for own in spec.loads if own not in case.loads}
    return [support for support in case.moved_supports if support not in named]
