"""A case's analyses on one model, and what each keeps for the next."""

from __future__ import annotations

from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from ..core.errors import SolveError
from ..core.parallel import on_root
from ..models.case.analyses import LoadToYield, ShaftFatigue, Static
from ..models.case.case import Case
from ..results.types import AnalysisResult
from .contact.small_motion import assumptions, require_held
from .states.contribution import contributions_of
from .states.deflection import Deflection
from .states.linear_static import Tightening
from .states.modes import FoundModes, Modes
from .states.prestress import Prestress
from .states.solution import Fields, Solution, Temperatures
from .system import System
from .thermal.strain import ThermalLoad

if TYPE_CHECKING:  # scipy's import would slow every run
    from .contact.bodies import Bodies
    from .contact.deflection import ContactDeflection

type AnyDeflection = Deflection | ContactDeflection


class Job:
    """Every method is collective."""

    def __init__(self, case: Case, system: System, lower: dict[str, Fields] | None = None) -> None:
        """`lower` has the analyses' motions at a lower degree, on the same mesh."""
        self._lower = lower or {}
        self.comm, self.case, self.log, self.system = system.comm, case, system.log, system
        self.results: dict[str, AnalysisResult] = {}
        self.solutions: dict[str, Solution | Temperatures] = {}
        self._heated: dict[str, ThermalLoad] = {}
        self._cold: dict[tuple[str, ...], System] = {}  # by the temperatures that set the moduli
        self.notes: list[str] = []  # warnings for the present analysis
        self._paths: dict[str | None, ContactDeflection] = {}
        self._systems = [self.system]  # and those of imperfect parts
        self._tightenings: dict[System, Tightening] = {}
        self._modes: dict[str | None, FoundModes] = {}  # by preload
        self._about: Prestress | None = None  # the stiffness about the last state asked for

    def tightening(self, system: System | None = None) -> Tightening:
        system = system or self.system
        if system not in self._tightenings:
            self._tightenings[system] = Tightening(
                system,
                self.tightening() if self.case.bolts and system in self._cold.values() else None,
            )
        return self._tightenings[system]

    @cached_property
    def _bodies(self) -> Bodies:
        from .contact.bodies import Bodies

        return Bodies(self.system)

    def deflection(self, name: str, spec: Static | LoadToYield | ShaftFatigue) -> AnyDeflection:
        key, system = f"analyses.{name}", self.at_temperature(name)
        if self.system.contacts:
            from .contact.deflection import ContactDeflection

            levels = None if isinstance(spec, LoadToYield) else getattr(spec, "levels", [1.0])
            earlier = self._paths.get(getattr(spec, "preload", None))
            path = ContactDeflection(self._bodies, self.case.applied_by(name), levels, earlier)
            self._paths[name] = path
            return path
        if isinstance(spec, ShaftFatigue):
            return Deflection(self.tightening(system), spec.loads, False, key)
        tightening = self.tightening(self._imperfect(key, spec) if spec.imperfection else system)
        return Deflection(tightening, spec.loads, spec.large_deflection, key, spec.inertia_relief)

    def at_temperature(self, name: str, keeps_moduli: bool = False) -> System:
        """Readies an analysis's absolute temperatures, and gives the system with their moduli."""
        warm, loads = self.system, self.case.temperatures(name)
        for label, load in loads.items():
            if label not in self._heated:
                found = self.solutions.get((load.field and load.field.analysis) or "")
                given = (found.by_cell, found.span) if isinstance(found, Temperatures) else None
                self._heated[label] = ThermalLoad(warm, self.case, label, given)
                warm.thermal_strains[label] = self._heated[label].strain
            self.notes += self._heated[label].warnings
        changing = tuple(label for label in sorted(loads) if self._heated[label].changes_moduli)
        if changing and (warm.contacts or keeps_moduli):
            self.notes.append(
                "its temperature strains the part, but does not change the modulus here."
            )
        if not changing or warm.contacts or keeps_moduli:
            return warm
        if changing not in self._cold:
            factors, domain = np.ones(len(warm.space.mesh.cells)), warm.space.domain
            for label in changing:
                self._heated[label].scale_moduli(factors)
            (whole,) = domain.gather_cells(np.arange(len(factors)), factors)
            model = warm.model and replace(
                warm.model, materials=warm.model.materials.stiffened(whole)
            )
            cold = System(
                self.comm,
                model,
                self.log,
                warm.method,
                warm.space.cell.degree,
                domain,
                warm.is_draft,
            )
            cold.thermal_strains, self._cold[changing] = warm.thermal_strains, cold
            self._systems.append(cold)
        return self._cold[changing]

    def solution(self, name: str) -> Solution:
        found = self.solutions[name]
        assert isinstance(found, Solution)
        return found

    def finish_deflection(self, name: str, load: AnyDeflection) -> None:
        """Keep its last state for the analyses about it, and spare them a factorisation."""
        self.solutions[name] = Solution(load.state)
        preloads = [getattr(other, "preload", None) for other in self.case.analyses.values()]
        if about := load.close(keep=name in preloads):
            if self._about:
                self._about.equations.close()
            self._about = about

    def stiffness_about(self, preload: str | None, key: str) -> Prestress:
        """About the state of `preload`, or else the tightened one."""
        if preload is not None:
            state = self.solution(preload).state
        else:
            state = (self._bodies if self.system.contacts else self.tightening()).state
        if preload is None and not (self.case.bolts or state.contact):
            return Prestress.unloaded(state)
        require_held(state, key)
        self.notes += assumptions(state)
        # Analyses about one state share its factorisation, and the next state takes its memory.
        if self._about is None or self._about.state is not state:
            solver = self._about.equations.solver if self._about else None
            if solver and self._about and self._about.state.system is not state.system:
                solver.close()
                solver = None
            self._about = None  # its matrix makes room for the new one
            self._about = Prestress.factorise(state, contributions_of(state), solver)
        if not self._about.tangent.is_stable:
            cause = "the bolts' preload" if preload is None else f"the load of '{preload}'"
            raise SolveError(
                f"{key}: {cause} is beyond the buckling load, so the state is unstable. Lower it."
            )
        return self._about

    def modes(self, preload: str | None, key: str) -> Modes:
        """Analyses with the same preload share the modes that any of them has found."""
        found, system, guesses = self._modes.setdefault(preload, FoundModes()), self.system, None
        lower = self._lower.get(key.removeprefix("analyses."))
        is_first = not (preload or self.case.bolts or system.contacts or system.unloaded)
        if lower and lower.are_modes and is_first and not system.iterative:
            guesses = lower.vectors(system.space)
            system.put_off_linear()
        loads = self.case.analyses[preload].load_names() if preload else ()
        if any(load.spin for name, load in self.case.loads.items() if name in loads):
            self.notes.append(
                "the spin stiffens and softens the part, but Coriolis forces are left out. They "
                "split the modes that move across the axis in two directions, as in a whirl."
            )
        return Modes(self.stiffness_about(preload, key), found, key, guesses)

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
