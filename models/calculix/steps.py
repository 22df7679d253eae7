"""The steps of a CalculiX deck: their supports, loads and output, and the states they reach."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Literal

import numpy as np

from ..boundary.loading import Loading, Pressure
from ..case.analyses import LoadToYield, Static
from ..model import Model
from .cards import MPA, line
from .model_cards import STIFFENING, DeckModel

# Small deflection; the same on the stiffened part, for its stress alone; large deflection; and a
# small motion about a stressed state, with no thermal strain.
Theory = Literal["small", "stiff", "large", "cold"]
PERTURBATION = ", PERTURBATION"
PLAIN = ", NLGEOM=NO"
AT_ONCE = "1., 1."  # a linear step would keep the increments of an earlier nonlinear one
_MAX_INCREMENTS = 10_000
_NONLINEAR, _INCREMENTS = (f"{kind}, INC={_MAX_INCREMENTS}" for kind in (", NLGEOM", PLAIN))
_IN_STEPS = "0.25, 1., 1e-5, 0.25"  # since friction depends on the path


class Steps:
    """Each step states all its loads and supports, since CalculiX would carry old ones over."""

    def __init__(self, deck: DeckModel, fields: bool, yield_factors: Mapping[str, float]) -> None:
        self.deck, self.model, self.cards = deck, deck.model, deck.cards
        self.answers: list[str | None] = []
        self.markers: dict[int, str] = {}
        self._fields, self._yield_factors = fields, yield_factors
        self._theory: Theory = "small"  # whose materials the elements have
        self._solved: str | None = None  # the static analysis of the last step
        self._locked = False  # whether the bolts hold their shortening
        case, cards = self.model.case, self.cards

        self._printed = []
        for name in case.probes:
            cards.comment(f"probes.{name}")
            nodes = self.model.probes[name].nodes
            self._printed.append(cards.set("NSET", cards.name(f"PROBE_{name}"), nodes))
        self._times: dict[str, str] = {}
        for name, spec in case.analyses.items():
            if isinstance(spec, Static | LoadToYield) and spec.large_deflection:
                self._times[name] = cards.name(f"LEVELS_{name}")
                cards.add(f"*TIME POINTS, NAME={self._times[name]}", *map(line, spec.levels))
        self._heated = any(load.temperature_change is not None for load in case.loads.values())
        if self._heated:
            cards.add("*INITIAL CONDITIONS, TYPE=TEMPERATURE", line(deck.all_nodes, 0))

    def static(
        self, name: str, theory: Theory, answer: bool, pressure_strings: bool = False
    ) -> None:
        spec = self.model.case.analyses[name]
        assert isinstance(spec, Static | LoadToYield)
        large, last = theory == "large", spec.levels[-1]
        # A nonlinear step starts from the state before it; a linear one starts afresh.
        if large and self.answers:
            self.unloaded("small", tighten=False)
        if self.deck.cuts and (large or theory != self._theory or not self._locked):
            self.unloaded(theory, tighten=True)
        times = line(spec.levels[0], last, 1e-6 * last, last) if large else AT_ONCE
        self.begin(name if answer else None, _kind(theory), "*STATIC", times, theory=theory)
        factor = last * self._yield_factors.get(name, 1.0)
        shift = factor / STIFFENING if theory == "stiff" else factor
        self.supports(dict.fromkeys(self.model.case.moved_supports, shift), anew=not self._locked)
        self._pin()
        if self.deck.cuts and not self._locked:
            self.cards.add("*BOUNDARY, FIXED", *self._overlaps())
        self.loads(self.model.loading(spec.loads), factor)
        if theory == "stiff":
            self.pull_strings(spec.loads, factor, lambda _: pressure_strings)
        self.end(times=self._times.get(name), quiet=not answer)
        self._solved, self._locked = name, bool(self.deck.cuts)

    def with_contact(self, name: str, answer: bool) -> None:
        """A step for each level, from the tightened state or from that of its preload."""
        spec = self.model.case.analyses[name]
        assert isinstance(spec, Static | LoadToYield)
        if (preload := getattr(spec, "preload", None)) is None:
            if self.answers:  # with no pressure, friction forgets its past
                self.unloaded("small", tighten=False)
            self.unloaded("small", tighten=True)
        elif self._solved != preload:
            self.with_contact(preload, answer=False)
        for level in spec.levels:
            self.begin(name if answer else None, _INCREMENTS, "*STATIC", _IN_STEPS)
            loads, moved = self._factors(name, level)
            self.supports(moved, anew=not self._locked)
            if self.deck.cuts and not self._locked:
                self.cards.add("*BOUNDARY, FIXED", *self._overlaps())
            self._locked = True
            self.loads(_scaled(self.model, loads), 1.0)
            self.end(quiet=not answer, is_last=True)
        self._solved = name

    def _factors(self, name: str, level: float) -> tuple[dict[str, float], ...]:
        """On each load and each support's displacement, with those of the preloads."""
        case = self.model.case
        preload = getattr(case.analyses[name], "preload", None)
        found: tuple[dict[str, float], ...] = {}, {}
        if preload:
            found = self._factors(preload, getattr(case.analyses[preload], "levels", [1])[-1])
        for factors, names in zip(found, case.applied_by(name), strict=True):
            for own in names:
                factors[own] = factors.get(own, 0.0) + level * self._yield_factors.get(name, 1.0)
        return found

    def about(self, preload: str | None, pressure_strings: bool = False) -> str:
        """Reach the state that the next step starts from, and return that step's kind.

        Without `pressure_strings`, the stiffness of a pressure is left to CalculiX.
        """
        if preload is None:
            if not self.deck.cuts:
                return PLAIN
            self.unloaded("stiff", tighten=True)
        elif not getattr(self.model.case.analyses[preload], "large_deflection", False):
            self.static(preload, "stiff", False, pressure_strings)
        elif self._solved != preload:
            self.static(preload, "large", answer=False)
        return PERTURBATION

    def unloaded(self, theory: Theory, tighten: bool) -> None:
        kind = _INCREMENTS if self.model.contacts else _kind(theory)
        self.begin(None, kind, "*STATIC", AT_ONCE, theory=theory)
        self.supports({}, anew=True)
        self._pin()
        self.loads(Loading.none(self.model.mesh), 0.0)
        if tighten and self.deck.cuts:
            self.cards.add("*CLOAD")
            self.cards.add(*(line(c.node + 1, 1, c.preload) for c in self.deck.cuts.values()))
        self.end(quiet=not tighten or theory == "stiff", is_last=bool(self.model.contacts))
        self._locked = False

    def begin(
        self, answer: str | None, kind: str, *procedure: str, theory: Theory | None = None
    ) -> None:
        """The elements keep their materials unless a `theory` is given."""
        theory = theory or self._theory
        self.answers.append(answer)
        self._solved = None
        if theory == "stiff":
            self.cards.comment("For its stress alone: the part is stiffened, and keeps its shape.")
        self.cards.add(f"*STEP{kind}", *procedure)
        for name, variants in self.deck.variants.items():
            if (material := getattr(variants, theory)) != getattr(variants, self._theory):
                self.cards.add(f"*CHANGE SOLID SECTION, ELSET={name}, MATERIAL={material}")
        self._theory = theory

    def begin_motion(
        self, answer: str | None, kind: str, *procedure: str, moved: Mapping[str, float] = {}
    ) -> None:
        """A step whose motion adds to a state: the supports and bolts get no more of that."""
        about: Theory = "large" if self._theory == "large" else "cold"
        self.begin(answer, kind, *procedure, theory=about if kind == PERTURBATION else "small")
        self.supports(moved, anew=True)
        self.cards.add(*self._overlaps(0.0))
        self._locked = False

    def _overlaps(self, *value: float) -> list[str]:
        return [line(cut.node + 1, 1, 1, *value) for cut in self.deck.cuts.values()]

    def supports(self, moved: Mapping[str, float], anew: bool = False) -> None:
        if self.deck.held:
            self.cards.add("*BOUNDARY, OP=NEW" if anew else "*BOUNDARY")
        for where, axis, values in self.deck.held:
            value = sum((values.get(name, 0.0) * factor for name, factor in moved.items()), 0.0)
            self.cards.add(line(where, axis + 1, axis + 1, value))

    def _pin(self) -> None:
        """Hold the free motions where they are largest. Balanced loads put no force there."""
        from scipy.linalg import qr

        if len(motions := self.model.free_motions.copy()):
            motions[:, self.model.restraints.nodes] = 0
            places = qr(motions.reshape(len(motions), -1), mode="r", pivoting=True)[1]
            nodes, axes = np.divmod(places[: len(motions)], 3)
            self.cards.add("*BOUNDARY", *map(line, nodes + 1, axes + 1, axes + 1))

    def loads(self, loading: Loading, factor: float, heat: bool = True, option: str = "") -> None:
        """`option` is for the card of the nodal forces."""
        cards = self.cards
        cards.add(f"*CLOAD, OP=NEW{option}", *self.nodal_forces(loading, factor))
        pressures: dict[tuple[int, int], float] = {}
        for part in loading.followers:
            if isinstance(part, Pressure):
                for side in zip(part.region.cells + 1, part.region.local + 1, strict=True):
                    pressures[side] = pressures.get(side, 0.0) + MPA * factor * part.value
        cards.add("*DLOAD, OP=NEW")
        cards.add(*(line(cell, f"P{side}", value) for (cell, side), value in pressures.items()))
        if self._heated and heat:
            cards.add("*TEMPERATURE", line(self.deck.all_nodes, 0))
            rises = self.temperatures(loading)[0]
            cards.add(*(line(int(n) + 1, factor * rises[n]) for n in np.flatnonzero(rises)))

    def nodal_forces(self, loading: Loading, factor: float) -> list[str]:
        """Of all loads but the pressures, on the part as drawn."""
        forces = _without_pressures(loading).forces()[:, : self.model.mesh.dim]
        nodes, axes = np.nonzero(np.abs(forces) > 1e-14 * np.abs(forces).max())
        return list(map(line, nodes + 1, axes + 1, (factor * forces[nodes, axes]).tolist()))

    def pull_strings(
        self, loads: Sequence[str], factor: float, follows: Callable[[Pressure], bool]
    ) -> None:
        """Give these loads their stiffness: of the pressures, only those that `follows` takes."""
        for name in loads:
            for strings in self.deck.strings.get(name, ()):
                if not isinstance(strings.load, Pressure) or follows(strings.load):
                    pulls = zip(strings.nodes, factor * strings.tensions, strict=True)
                    self.cards.add("*CLOAD", *(line(node + 1, 3, pull) for node, pull in pulls))

    def temperatures(self, loading: Loading) -> tuple[np.ndarray, bool]:
        """The rise at each node, and whether all the cells there agree on it."""
        expansion = np.nan_to_num(self.model.materials.expansion[:, 0])
        cells = np.flatnonzero(expansion)
        nodes = self.deck.cells[cells]
        rises = np.repeat(loading.strain[cells, 0] / expansion[cells], nodes.shape[1])
        mean = np.bincount(nodes.ravel(), rises) / np.maximum(np.bincount(nodes.ravel()), 1)
        return mean, np.allclose(mean[nodes.ravel()], rises)

    def end(
        self,
        times: str | None = None,
        quiet: bool = False,
        stress: bool = True,
        fields: bool = True,
        printed: Sequence[str] = (),
        is_last: bool = False,
    ) -> None:
        """Output requests last until replaced, so every step makes its own."""
        when = ", FREQUENCY=0" if quiet else f", TIME POINTS={times}" if times else ", FREQUENCY=1"
        if is_last and not quiet:  # of its increments
            when = f", FREQUENCY={_MAX_INCREMENTS}"
        marker = self.markers[len(self.answers)] = self.cards.name(f"STEP_{len(self.answers)}")
        for name in [marker, *self._printed, *printed]:
            self.cards.add(f"*NODE PRINT, NSET={name}{when}", "U")
        for cut in self.deck.cuts.values() if stress else ():
            self.cards.add(f"*NODE PRINT, NSET={cut.face}, TOTALS=ONLY{when}", "RF")
        if self._fields:
            self.cards.add(f"*NODE FILE{self.deck.shown}{when}", *["U"] * fields)
            self.cards.add(f"*EL FILE{self.deck.shown}{when}", *["S"] * stress)
        self.cards.add("*END STEP")


def _without_pressures(loading: Loading) -> Loading:
    others = tuple(load for load in loading.followers if not isinstance(load, Pressure))
    return replace(loading, followers=others)


def _scaled(model: Model, factors: Mapping[str, float]) -> Loading:
    """The sum of these loads, each by its factor, on the part as drawn."""
    total = Loading.none(model.mesh)
    for name, factor in factors.items():
        own = model.loads[name]
        pressures = [load for load in own.followers if isinstance(load, Pressure)]
        total = replace(
            total,
            dead=total.dead + factor * _without_pressures(own).forces(),
            strain=total.strain + factor * own.strain,
            followers=(*total.followers, *(replace(p, value=factor * p.value) for p in pressures)),
        )
    return total


def _kind(theory: Theory) -> str:
    return _NONLINEAR if theory == "large" else PLAIN
