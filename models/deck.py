"""A case as a CalculiX deck, with its analyses as steps."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from .analyses import Buckling, Harmonic, LoadToYield, Modal, Static, Stiffness
from .cards import MM, MPA, line
from .coupling import Coupling
from .deck_model import Cut, DeckModel
from .loading import Loading, Pressure, Wrench
from .model import Model
from .rigid import in_plane

HARMONIC_MODES = 30


@dataclass(frozen=True)
class Deck:
    text: str
    warnings: list[str]  # all that the deck leaves out or does otherwise
    steps: list[str | None]  # the analysis that each step answers; None if it only prepares
    markers: list[str]  # for each step, the set that heads its output
    cuts: dict[str, Cut]


def make_deck(
    model: Model,
    *,
    reduced: bool = False,
    fields: bool = True,
    yield_factors: Mapping[str, float] | None = None,
) -> Deck:
    """`reduced` chooses reduced integration, and `fields` writes them to the .frd file.

    `yield_factors` holds the answers of load_to_yield analyses, which CalculiX cannot search for.
    """
    steps = _Steps(DeckModel(model, reduced), fields, yield_factors or {})
    cards = steps.cards
    start = len(cards.lines)
    for name in model.case.order():
        steps.analyse(name)
    cards.lines[start:start] = [
        "** Each step prints a set of its own, which shows where it starts in the .dat file.",
        *(f"*NSET, NSET={marker}\n1" for marker in steps.markers.values()),
    ]
    warnings = list(dict.fromkeys(steps.warnings))
    notes = [f"** Warning: {ascii(warning)[1:-1][:1000]}" for warning in warnings]
    text = "\n".join([*notes, *steps.cards.lines, ""])
    return Deck(text, warnings, steps.answers, list(steps.markers.values()), steps.deck.cuts)


class _Steps:
    """Each step states all its loads and supports, since CalculiX would carry old ones over."""

    def __init__(self, deck: DeckModel, fields: bool, yield_factors: Mapping[str, float]) -> None:
        self.deck, self.model, self.cards = deck, deck.model, deck.cards
        self.warnings = deck.warnings
        self.answers: list[str | None] = []
        self.markers: dict[int, str] = {}
        self._fields, self._yield_factors = fields, yield_factors
        self._left_out: set[str] = set()
        # The static analysis that CalculiX has just solved; "" when unloaded, None if unknown.
        self._state: str | None = None if deck.cuts else ""
        self._large = False  # whether that state is one of large deflection
        self._locked = False  # whether the bolts hold their shortening
        case, mesh, cards = self.model.case, self.model.mesh, self.cards

        self._printed = []
        for name in case.probes:
            cards.comment(f"probes.{name}")
            nodes = self.model.probes[name].nodes
            self._printed.append(cards.set("NSET", cards.name(f"PROBE_{name}"), nodes))
        self._read: dict[str, str] = {}
        self._times: dict[str, str] = {}
        for name, spec in case.analyses.items():
            if isinstance(spec, Stiffness):
                nodes = mesh.nodes(mesh.region(spec.on, f"analyses.{name}.on"))
                self._read[name] = cards.set("NSET", cards.name(f"STIFFNESS_{name}"), nodes)
            if isinstance(spec, Static | LoadToYield) and spec.large_deflection:
                self._times[name] = cards.name(f"LEVELS_{name}")
                cards.add(f"*TIME POINTS, NAME={self._times[name]}", *map(line, spec.levels))
        self._heated = any(load.temperature_change is not None for load in case.loads.values())
        if self._heated:
            cards.add("*INITIAL CONDITIONS, TYPE=TEMPERATURE", line(deck.all_nodes, 0))
        if case.sections:
            self.warnings.append("sections: left out of the deck. Linearise the stress in cgx.")
        if not case.analyses:
            self._supports({})
            if case.loads or case.bolts or case.moved_supports:
                self.warnings.append("analyses: there is none, so the deck has no loads.")

    def analyse(self, name: str) -> None:
        spec = self.model.case.analyses[name]
        self._name, self._key = name, f"analyses.{name}"
        self.cards.comment(self._key)
        if getattr(spec, "preload", None) in self._left_out:
            self._leave_out("its preload is left out")
        elif isinstance(spec, Static | LoadToYield):
            self._static_analysis(name, spec)
        elif isinstance(spec, Modal):
            self._begin(name, self._about(spec.preload), "*FREQUENCY", line(spec.count))
            self._end(stress=False)
        elif isinstance(spec, Buckling):
            self._buckling(spec)
        elif isinstance(spec, Stiffness):
            self._stiffness(spec)
        elif isinstance(spec, Harmonic):
            self._harmonic(spec)
        else:
            self._leave_out("CalculiX has no such analysis")

    def _warn(self, text: str) -> None:
        self.warnings.append(f"{self._key}: {text}.")

    def _leave_out(self, reason: str) -> None:
        self._left_out.add(self._name)
        self._warn(f"left out of the deck, because {reason}")

    def _static_analysis(self, name: str, spec: Static | LoadToYield) -> None:
        if spec.imperfection:
            self._leave_out("CalculiX cannot take an imperfection from a buckling step")
            return
        if isinstance(spec, LoadToYield) and name not in self._yield_factors:
            self._warn(
                "CalculiX cannot search for the load to yield, so the deck applies the loads as "
                "written. Multiply them by the load factor that lamella finds"
            )
        if len(spec.levels) > 1 and not spec.large_deflection:
            self._warn("the deck solves only the last of the levels; the response is linear")
        self._static(name, answer=True)

    def _static(self, name: str, answer: bool) -> None:
        spec = self.model.case.analyses[name]
        assert isinstance(spec, Static | LoadToYield)
        large, last = spec.large_deflection, spec.levels[-1]
        # A nonlinear step starts from the state before it; a linear one starts afresh.
        is_loose = large != self._large or not (self._locked or self._state == "")
        if (large and self._state != "") or (self.deck.cuts and is_loose):
            self._unload(large)
        times = [line(spec.levels[0], last, 1e-6 * last, last)] if large else []
        self._begin(name if answer else None, _kind(large), "*STATIC", *times)
        factor = last * self._yield_factors.get(name, 1.0)
        moved = dict.fromkeys(self.model.case.moved_supports, factor)
        if not self._locked:
            self._supports(moved, anew=True)
            if self.deck.cuts:
                self.cards.add("*BOUNDARY, FIXED", *self._overlaps())
        else:
            self._supports(moved)
        self._locked = bool(self.deck.cuts)
        loading = self.model.loading(spec.loads)
        if large and any(isinstance(part, Wrench) for part in loading.turning):
            self._warn(
                "in the deck, moments and remote forces are nodal forces that do not turn with "
                "their region, which holds for small turns only"
            )
        self._loads(loading, factor)
        self._end(times=self._times.get(name), quiet=not answer)
        self._state, self._large = name, large

    def _overlaps(self, *value: float) -> list[str]:
        return [line(cut.node + 1, 1, 1, *value) for cut in self.deck.cuts.values()]

    def _unload(self, large: bool) -> None:
        """Back to no load, and tighten the bolts."""
        bolted = bool(self.deck.cuts)
        for tighten in [False] * (not bolted or (large and bool(self.answers))) + [True] * bolted:
            self._begin(None, _kind(large and tighten), "*STATIC", "1., 1.")
            self._supports({}, anew=True)
            self._loads(Loading.none(self.model.mesh), 0.0)
            if tighten:
                self.cards.add("*CLOAD")
                self.cards.add(*(line(c.node + 1, 1, c.preload) for c in self.deck.cuts.values()))
            self._end(quiet=not tighten)
        self._state, self._large, self._locked = "", large and bolted, False

    def _about(self, preload: str | None) -> str:
        """Reach the state that a modal or buckling step starts from, and return the step's kind."""
        if preload is None and not self.deck.cuts:
            self._state = None if self._state else self._state
            return _kind(False)
        if preload is None and (self._state != "" or self._large):
            self._unload(False)
        elif preload is not None and self._state != preload:
            self._static(preload, answer=False)
        return ", PERTURBATION"

    def _buckling(self, spec: Buckling) -> None:
        loads = tuple(load for load in spec.loads if load in self.model.loads)
        loading = self.model.loading(loads)
        held = () if spec.preload is None else self.model.case.analyses[spec.preload].load_names()
        # CalculiX 2.20 runs a thermal preload or the second of these, but its factors are wrong.
        if loading.strain.any() or self.model.loading(held).strain.any():
            self._leave_out("CalculiX takes no temperature in a buckling step")
            return
        if loads != spec.loads and (spec.preload is not None or self.deck.cuts):
            self._leave_out("CalculiX cannot scale a displacement about a loaded state")
            return
        self._begin(self._name, self._about(spec.preload), "*BUCKLE", line(spec.count, 1e-6))
        self._hold({name: 1.0 for name in spec.loads if name not in loads})
        if any(isinstance(part, Wrench) for part in loading.turning):
            self._warn("in the deck, moments and remote forces are nodal forces, with no lever")
        self._loads(loading, 1.0, heat=False)
        self._end(stress=False)
        self._state = None

    def _stiffness(self, spec: Stiffness) -> None:
        if spec.preload is not None or self.deck.cuts:
            self._leave_out("the deck has no stiffness about a loaded or tightened state")
            return
        self._warn("the deck has one step for each unit load (1 N or 1 N mm), and no matrix")
        mesh = self.model.mesh
        coupling = Coupling(mesh, mesh.region(spec.on, f"{self._key}.on"))
        units = coupling.unit_loads(coupling.centre if spec.about is None else np.array(spec.about))
        nothing = Loading.none(mesh)
        for direction in in_plane(mesh.dim):
            self._begin(self._name, _kind(False), "*STATIC")
            self._hold({})
            forces = coupling.field(units[direction])
            unit = Loading(forces, nothing.strain, nothing.prescribed)
            self._loads(unit, 1.0 if direction < 3 else 1 / MM)
            self._end(printed=[self._read[self._name]])
        self._state = None

    def _harmonic(self, spec: Harmonic) -> None:
        if not spec.loads:
            self._leave_out("the deck has no base motion")
            return
        self._warn(f"the deck adds up {HARMONIC_MODES} modes, with no correction for the rest")
        self._begin(None, self._about(spec.preload), "*FREQUENCY, STORAGE=YES", str(HARMONIC_MODES))
        self._end(quiet=True)
        if spec.rayleigh:
            factors = line("", "", spec.rayleigh.mass, spec.rayleigh.stiffness)
            damping = ["*MODAL DAMPING, RAYLEIGH", factors]
        else:
            damping = ["*MODAL DAMPING", line(1, HARMONIC_MODES, spec.damping or 0.0)]
        low, high = spec.range or (min(spec.frequencies or ()), max(spec.frequencies or ()))
        if spec.frequencies:
            self._warn("CalculiX chooses its own frequencies between the lowest and the highest")
        self.answers.append(self._name)
        self.cards.add("*STEP", "*STEADY STATE DYNAMICS", line(low, high, 20, 3.0), *damping)
        self._loads(self.model.loading(spec.loads), 1.0, heat=False)
        self._end(stress=False, fields=False)
        self._state = None

    def _begin(self, answer: str | None, kind: str, *procedure: str) -> None:
        self.answers.append(answer)
        self.cards.add(f"*STEP{kind}", *procedure)
        if procedure[0].startswith("*FREQUENCY") and not self._locked:
            self._hold({})

    def _hold(self, moved: Mapping[str, float]) -> None:
        """The supports of a step whose motion adds to a state: the bolts get no more of it."""
        self._supports(moved, anew=True)
        self.cards.add(*self._overlaps(0.0))
        if self.deck.cuts:
            self._state, self._locked = None, False

    def _supports(self, moved: Mapping[str, float], anew: bool = False) -> None:
        if self.deck.held:
            self.cards.add("*BOUNDARY, OP=NEW" if anew else "*BOUNDARY")
        for where, axis, values in self.deck.held:
            value = sum((values.get(name, 0.0) * factor for name, factor in moved.items()), 0.0)
            self.cards.add(line(where, axis + 1, axis + 1, value))

    def _loads(self, loading: Loading, factor: float, heat: bool = True) -> None:
        cards = self.cards
        wrenches = [part.forces(None) for part in loading.turning if isinstance(part, Wrench)]
        forces = factor * sum(wrenches, loading.dead)[:, : self.model.mesh.dim]
        nodes, axes = np.nonzero(np.abs(forces) > 1e-14 * np.abs(forces).max())
        cards.add("*CLOAD, OP=NEW", *map(line, nodes + 1, axes + 1, forces[nodes, axes].tolist()))
        pressures: dict[tuple[int, int], float] = {}
        for part in loading.turning:
            if isinstance(part, Pressure):
                for side in zip(part.region.cells + 1, part.region.local + 1, strict=True):
                    pressures[side] = pressures.get(side, 0.0) + MPA * factor * part.value
        cards.add("*DLOAD, OP=NEW")
        cards.add(*(line(cell, f"P{side}", value) for (cell, side), value in pressures.items()))
        if self._heated and heat:
            cards.add("*TEMPERATURE", line(self.deck.all_nodes, 0))
            cards.add(*self._temperatures(factor * loading.strain[:, 0]))

    def _temperatures(self, strain: np.ndarray) -> Iterable[str]:
        expansion = np.nan_to_num(self.model.materials.expansion)
        cells = np.flatnonzero(expansion)
        nodes = self.deck.cells[cells]
        rises = np.broadcast_to((strain[cells] / expansion[cells])[:, None], nodes.shape).ravel()
        mean = np.bincount(nodes.ravel(), rises) / np.maximum(np.bincount(nodes.ravel()), 1)
        if not np.allclose(mean[nodes.ravel()], rises):
            self._warn("CalculiX's temperatures are at nodes, so a jump is smeared over two cells")
        return [line(int(node) + 1, mean[node]) for node in np.flatnonzero(mean)]

    def _end(
        self,
        times: str | None = None,
        quiet: bool = False,
        stress: bool = True,
        fields: bool = True,
        printed: Sequence[str] = (),
    ) -> None:
        """Output requests last until replaced, so every step makes its own."""
        when = ", FREQUENCY=0" if quiet else f", TIME POINTS={times}" if times else ""
        marker = self.markers[len(self.answers)] = self.cards.name(f"STEP_{len(self.answers)}")
        for name in [marker, *self._printed, *printed]:
            self.cards.add(f"*NODE PRINT, NSET={name}{when}", "U")
        for cut in self.deck.cuts.values() if stress else ():
            self.cards.add(f"*NODE PRINT, NSET={cut.face}, TOTALS=ONLY{when}", "RF")
        if self._fields:
            self.cards.add(f"*NODE FILE{when}", *["U"] * fields)
            self.cards.add(f"*EL FILE{when}", *["S"] * stress)
        self.cards.add("*END STEP")


def _kind(large: bool) -> str:
    return ", NLGEOM, INC=10000" if large else ", NLGEOM=NO"
