"""A case's analyses on one model, and what each keeps for the next."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from ..core.errors import SolveError
from ..core.parallel import on_root
from ..models.case.analyses import LoadToYield, ShaftFatigue, Static
from ..models.case.case import Case
from ..models.case.steps import load_step, tightened_later
from ..models.thermal_checks import NOTABLE_CHANGE
from ..results.types import AnalysisResult
from .choose_method import MAX_CONDENSED
from .contact.small_motion import assumptions, require_held
from .dynamics.optics import adjoints
from .fem.thermal_loads import TemperatureStep
from .states.contribution import State
from .states.linearised import LinearisedState, contributions_of
from .states.modes import FoundModes, Modes
from .states.solution import Fields, HeatSolution, Solution, adjoint_of
from .statics.corrections import (
    CondensedCorrector,
    LinearCorrector,
    SparseCorrector,
    TangentCorrector,
)
from .statics.newton import Newton
from .statics.path import LoadPath, Options, assembled
from .statics.stepper import PathEnds
from .statics.steps import assembly_step, next_step, temperatures_of
from .system import System
from .thermal.resolution import unresolved

if TYPE_CHECKING:  # scipy's import would slow every run
    from .contact.condensation import Condensation


class Job:
    """Every method is collective."""

    def __init__(
        self, case: Case, system: System, lower: dict[str, Fields] | None = None, substeps: int = 1
    ) -> None:
        """`lower` has the analyses' motions at a lower degree, on the same mesh. Each load
        increment is divided into `substeps`."""
        self._lower, self._substeps = lower or {}, substeps
        self.comm, self.case, self.log, self.system = system.comm, case, system.log, system
        self.results: dict[str, AnalysisResult] = {}
        self.solutions: dict[str, Solution | HeatSolution] = {}
        self.responses: dict[str, Any] = {}  # what fatigue and margins read of an analysis
        # For the error estimate: further measures of an analysis's stress, (cells, nodes).
        self.stress_fields: dict[str, tuple[str, np.ndarray]] = {}
        self.notes: list[str] = []  # warnings for the present analysis
        self.violations: set[str] = set()  # those of any notes that tell of a broken assumption
        self._doubts: dict[str, list[str]] = {}  # such notes on each static state
        self._systems = [self.system]  # and those with other moduli, supports or shapes
        self._changed: dict[tuple[System, tuple[TemperatureStep, ...], frozenset[str]], System] = {}
        self._condensations: dict[System, Condensation] = {}
        self._assembled: dict[System, State] = {}
        self._tightened: dict[str, State] = {}  # the last tightening, as of each analysis's end
        self._modes: dict[str | None, FoundModes] = {}  # by preload
        self._about: LinearisedState | None = None  # the stiffness about the last state asked for

    def load_path(
        self, name: str, drawn: System | None = None, large: bool = False, elastic_to: float = 0.0
    ) -> LoadPath:
        """Of a static analysis. `drawn` is an imperfect part in the model's place, and
        `large` asks for large deflection though the analysis does not. With `elastic_to`, the
        path may go to that load factor, and nothing yields on it."""
        spec, key, named = self.case.analyses[name], f"analyses.{name}", load_step(self.case, name)
        assert isinstance(spec, Static | LoadToYield | ShaftFatigue)
        if drawn is None and not isinstance(spec, ShaftFatigue) and spec.imperfection:
            drawn = self._imperfect(key, spec)
        large = large or getattr(spec, "large_deflection", False)
        last, tightened = self._state_after(getattr(spec, "preload", None), drawn, large)
        full = [own for own in named.loads if last.step.amplitudes(last.load_factor).get(own) == 1]
        self.notes += [
            f"'{own}' has its full value from the preload, and stays there. To add as much again, "
            "give it a second table."
            for own in full
        ]
        if last.system.drawn is not self.system:
            last.system.thermal.take_fields(self.system.thermal)
        system = self.at_temperature(name, last)
        levels = getattr(spec, "levels", (1.0,))
        options = Options(
            key,
            large,
            None if isinstance(spec, LoadToYield) else elastic_to or max(map(abs, levels)),
            getattr(spec, "inertia_relief", False),
            getattr(spec, "snap_through", False),
            self._substeps,
            system.assembler.can_yield and isinstance(spec, Static) and not elastic_to,
            getattr(spec, "find_limit", False),
        )
        return LoadPath(
            system,
            last,
            tightened,
            lambda own: next_step(system, own, named),
            self._newton,
            options,
        )

    def _state_after(
        self, name: str | None, drawn: System | None = None, large: bool = False
    ) -> tuple[State, State]:
        """The last state of a static analysis, or else the assembled one; and its tightened one."""
        if name is None:
            drawn = drawn or self.system
            if drawn not in self._assembled:
                step = assembly_step(drawn, tightened_later(self.case))
                with drawn.log.step("tightening the bolts", announce=bool(self.case.bolts)):
                    self._assembled[drawn] = assembled(
                        self._newton(drawn, False, step.yields), step, self._substeps
                    )
            return self._assembled[drawn], self._assembled[drawn]
        if drawn is None and (self.solution(name).state.large or not large):
            return self.solution(name).state, self._tightened[name]
        # An imperfection and the theory count from the start, so the earlier steps are taken again.
        path, values = self.load_path(name, drawn, large), self.results[name].values
        try:
            for level in values.get("steps", [values]):
                path.reach(level["load_factor"])
        except PathEnds as ended:
            how = "with the imperfection" if drawn else "in large deflection"
            raise SolveError(f"{how}, its preload '{name}' {ended}") from None
        path.close(keep=False)
        return path.state, path.state if load_step(self.case, name).tightens else path.tightened

    def _newton(self, system: System, large: bool, yields: bool) -> Newton:
        contacts = system.contacts
        if contacts is None:
            return Newton((TangentCorrector if large or yields else LinearCorrector)(system))
        is_sparse = yields or contacts.is_finite or system.assembler.dielectric
        if is_sparse or contacts.has_force.sum() > MAX_CONDENSED:
            return Newton(SparseCorrector(system))
        if system not in self._condensations:
            from .contact.condensation import Condensation

            self._condensations[system] = Condensation(system, contacts)
        return Newton(CondensedCorrector(self._condensations[system]))

    def at_temperature(self, name: str, last: State, keeps_moduli: bool = False) -> System:
        """The system of an analysis after a state: with its moduli, and its supports."""
        drawn, spec, named = last.system.drawn, self.case.analyses[name], load_step(self.case, name)
        before, own = last.step.temperatures_at(last.load_factor), temperatures_of(drawn, named)
        if not (own or before or named.released):
            return drawn
        old, new = (drawn.thermal.moduli(steps) for steps in (before, before + own))
        ratios = (1 if new is None else new) / (1 if old is None else old)
        change = drawn.space.mesh.partition.max(np.max(np.abs(ratios - 1), initial=0))
        for load in drawn.thermal.among(named.loads):
            self.notes += load.warnings + ([] if keeps_moduli else load.check_moduli())
        if keeps_moduli and change > NOTABLE_CHANGE:
            self._violate(
                f"its temperature would change the modulus by up to {change:.0%}, but only strains "
                "the part here. Apply the temperature in a `preload`."
            )
        elif change > NOTABLE_CHANGE and not (
            drawn.assembler.can_yield or getattr(spec, "is_rising", True)
        ):
            self._violate(
                "all levels have the modulus of the full temperature, which differs by up to "
                f"{change:.0%} from that at the start. To go back, give the earlier temperature "
                "in another analysis, with this one as its `preload`."
            )
        is_same = not change and all(step.share == 1 for step in before)
        if keeps_moduli or (is_same and named.released == last.system.released):
            return last.system
        if new is None and not named.released:
            return drawn
        key = drawn, () if new is None else before + own, named.released
        if key not in self._changed:
            self._changed[key] = drawn.changed(new, named.released)
            self._systems.append(self._changed[key])
        return self._changed[key]

    def _violate(self, *texts: str) -> None:
        self.notes += texts
        self.violations.update(texts)

    def solution(self, name: str) -> Solution:
        found = self.solutions[name]
        assert isinstance(found, Solution)
        return found

    def tightened(self, name: str) -> State:
        """The state just after the last tightening, as of a static analysis's end."""
        return self._tightened[name]

    def is_read(self, name: str) -> bool:
        """Whether margins or a fatigue analysis will read its response."""
        specs, margins = self.case.analyses, self.case.margins
        is_judged = margins is not None and margins.judges(name, specs[name].type)
        return is_judged or any(name in getattr(own, "of", ()) for own in specs.values())

    def finish_path(self, name: str, load: LoadPath) -> None:
        """Keep its last state for the analyses about it, and spare them a factorisation."""
        self.solutions[name] = Solution(load.state)
        self._doubts[name] = unresolved(
            load.state, load.system.thermal.among(load.state.step.names)
        )
        self._tightened[name] = (
            load.state if load_step(self.case, name).tightens else load.tightened
        )
        self._violate(*self._doubts[name])
        preloads = [getattr(other, "preload", None) for other in self.case.analyses.values()]
        if about := load.close(keep=name in preloads):
            if self._about:
                self._about.equations.close()
            self._about = about

    def stiffness_about(
        self, preload: str | None, key: str, checks: bool = False
    ) -> LinearisedState:
        """About the state of `preload`, or else the tightened one.

        An analysis that `checks` whether the contacts keep their state gets no note that they must.
        """
        if preload is not None:
            state = self.solution(preload).state
            self._violate(*self._doubts[preload])
        else:
            state = self._state_after(None)[0]
        if slack := (
            load_step(self.case, preload).slack if preload else tightened_later(self.case)
        ):
            self.notes.append(
                f"these bolts are not yet tightened, and act as pins with no tension: "
                f"{', '.join(sorted(slack))}. Name the step that tightens them as `preload`."
            )
        if preload is None and not state.has_joints:
            return LinearisedState.unloaded(state)
        require_held(state, key)
        self.notes += [] if checks else assumptions(state)
        # Analyses about one state share its factorisation, and the next state takes its memory.
        if self._about is None or self._about.state is not state:
            solver = self._about.equations.solver if self._about else None
            if solver and self._about and self._about.state.system is not state.system:
                solver.close()
                solver = None
            self._about = None  # its matrix makes room for the new one
            self._about = LinearisedState.factorise(state, contributions_of(state), solver)
        if not self._about.tangent.is_stable:
            cause = "the bolts' preload" if preload is None else f"the load of '{preload}'"
            raise SolveError(
                f"{key}: {cause} is beyond the buckling load, so the state is unstable. Lower it."
            )
        return self._about

    def modes(self, preload: str | None, key: str, checks: bool = False) -> Modes:
        """Analyses with the same preload share the modes that any of them has found."""
        found, system, guesses = self._modes.setdefault(preload, FoundModes()), self.system, None
        lower = self._lower.get(key.removeprefix("analyses."))
        is_first = not (preload or self.case.bolts or system.contacts or system.unloaded)
        if lower and lower.are_modes and is_first and not system.iterative:
            guesses = lower.vectors(system.space)
            system.put_off_linear()
        state = self.solution(preload).state if preload else None
        loads = state.step.amplitudes(state.load_factor) if state else {}
        if any(load.spin and loads.get(name) for name, load in self.case.loads.items()):
            self.notes.append(
                "the spin stiffens and softens the part, but Coriolis forces are left out. They "
                "split the modes that move across the axis in two directions, as in a whirl."
            )
        return Modes(self.stiffness_about(preload, key, checks), found, key, guesses)

    def note_unseen_modes(self) -> None:
        """For an analysis that lists modes. No load of the model could excite the others."""
        if text := self.system.space.mesh.kinematics.unseen_modes:
            self.notes.append(text)

    def add_adjoints(self) -> None:
        """For the error estimate of each analysis that has a surface error."""
        for name, result in self.results.items():
            is_seen = "optics" in result.values and result.type != "modal" and not result.error
            for optic, own in adjoints(self.solution(name)).items() if is_seen else ():
                self.solutions[adjoint_of(name, optic)] = own

    def close(self) -> None:
        for system in self._systems:
            system.close()

    def _imperfect(self, key: str, spec: Static | LoadToYield) -> System:
        flaw, drawn = spec.imperfection, self.system
        assert flaw is not None
        if flaw.mode > (count := len(self.results[flaw.buckling].load_factors)):
            raise SolveError(
                f"{key}.imperfection.mode: '{flaw.buckling}' found only {count} modes."
            )
        modes, view = self.solution(flaw.buckling).vectors, drawn.mesh_view
        assert modes is not None
        deviation = flaw.amplitude * view.gather(view.values(drawn.unit_mode(modes[flaw.mode - 1])))
        model = on_root(
            self.comm, lambda: drawn.model.imperfect(deviation, f"{key}.imperfection.amplitude")
        )
        degree = drawn.space.cell.degree
        self._systems.append(
            System(self.comm, model, self.log, drawn.method, degree, is_draft=drawn.is_draft)
        )
        return self._systems[-1]
