"""A case's analyses on one model, and what each keeps for the next."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from ..core.errors import SolveError
from ..core.parallel import on_root
from ..models.case.analyses import LoadToYield, ShaftFatigue, Static
from ..models.case.case import Case
from ..models.thermal_checks import NOTABLE_CHANGE
from ..results.types import AnalysisResult
from .contact.small_motion import assumptions, require_held
from .states.deflection import Deflection
from .states.linear_static import Tightening
from .states.modes import FoundModes, Modes
from .states.prestress import Prestress, contributions_of
from .states.solution import Fields, Solution, Temperatures
from .system import System
from .thermal.resolution import unresolved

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
        # By the temperatures that set the moduli, each with the share of the way that it has gone.
        self._cold: dict[tuple[tuple[str, float], ...], System] = {}
        self.notes: list[str] = []  # warnings for the present analysis
        self.violations: set[str] = set()  # those of any notes that tell of a broken assumption
        self._doubts: dict[str, list[str]] = {}  # such notes on each static state
        self._bodies: dict[System, Bodies] = {}
        self._paths: dict[str | None, ContactDeflection] = {}
        self._systems = [self.system]  # and those of imperfect parts
        self._tightenings: dict[System, Tightening] = {}
        self._modes: dict[str | None, FoundModes] = {}  # by preload
        self._about: Prestress | None = None  # the stiffness about the last state asked for

    def tightening(self, system: System | None = None) -> Tightening:
        system = system or self.system
        if system not in self._tightenings:
            is_cold = system is not self.system and system.space is self.system.space
            warm = self.tightening() if self.case.bolts and is_cold else None
            self._tightenings[system] = Tightening(system, warm)
        return self._tightenings[system]

    def bodies(self, system: System | None = None) -> Bodies:
        from .contact.bodies import Bodies

        system = system or self.system
        if system not in self._bodies:
            self._bodies[system] = Bodies(system, None if system is self.system else self.bodies())
        return self._bodies[system]

    def deflection(self, name: str, spec: Static | LoadToYield | ShaftFatigue) -> AnyDeflection:
        key, system = f"analyses.{name}", self.at_temperature(name)
        if self.system.contacts:
            from .contact.deflection import ContactDeflection

            levels = None if isinstance(spec, LoadToYield) else getattr(spec, "levels", [1.0])
            earlier = self._paths.get(getattr(spec, "preload", None))
            path = ContactDeflection(
                self.bodies(system), self.case.applied_by(name), levels, earlier
            )
            self._paths[name] = path
            return path
        if isinstance(spec, ShaftFatigue):
            return Deflection(self.tightening(system), spec.loads, False, key)
        tightening = self.tightening(self._imperfect(key, spec) if spec.imperfection else system)
        return Deflection(tightening, spec.loads, spec.large_deflection, key, spec.inertia_relief)

    def at_temperature(self, name: str, keeps_moduli: bool = False) -> System:
        """The system with the moduli of an analysis's temperatures, or of its preload's."""
        warm, spec = self.system, self.case.analyses[name]
        before = tuple(
            (label, float(np.clip(self._paths[stage].load_factor, 0, 1)) if warm.contacts else 1.0)
            for stage in self.case.stages(name)[:-1]
            for label in self.case.temperatures(stage)
        )
        after = before + tuple((label, 1.0) for label in sorted(self.case.temperatures(name)))
        if not after:
            return warm
        old, new = (warm.thermal.moduli(shares) for shares in (before, after))
        ratios = (1 if new is None else new) / (1 if old is None else old)
        change = warm.space.mesh.partition.max(np.max(np.abs(ratios - 1), initial=0))
        for load in warm.thermal.among([*self.case.temperatures(name)]):
            self.notes += load.warnings + ([] if keeps_moduli else load.check_moduli())
        if keeps_moduli and change > NOTABLE_CHANGE:
            self._violate(
                f"its temperature would change the modulus by up to {change:.0%}, but only strains "
                "the part here. Apply the temperature in a `preload`."
            )
        elif change > NOTABLE_CHANGE and not getattr(spec, "is_rising", True):
            self._violate(
                "all levels have the modulus of the full temperature, which differs by up to "
                f"{change:.0%} from that at the start. To go back, give the earlier temperature "
                "in another analysis, with this one as its `preload`."
            )
        if new is None or keeps_moduli:
            return warm
        if not change and before in self._cold:
            return self._cold[before]
        if after not in self._cold:
            self._cold[after] = warm.with_moduli(new)
            self._systems.append(self._cold[after])
        return self._cold[after]

    def _violate(self, *texts: str) -> None:
        self.notes += texts
        self.violations.update(texts)

    def solution(self, name: str) -> Solution:
        found = self.solutions[name]
        assert isinstance(found, Solution)
        return found

    def finish_deflection(self, name: str, load: AnyDeflection) -> None:
        """Keep its last state for the analyses about it, and spare them a factorisation."""
        self.solutions[name] = Solution(load.state)
        self._doubts[name] = unresolved(load.state, load.system.thermal.among(load.names))
        self._violate(*self._doubts[name])
        preloads = [getattr(other, "preload", None) for other in self.case.analyses.values()]
        if about := load.close(keep=name in preloads):
            if self._about:
                self._about.equations.close()
            self._about = about

    def stiffness_about(self, preload: str | None, key: str, checks: bool = False) -> Prestress:
        """About the state of `preload`, or else the tightened one.

        An analysis that `checks` whether the contacts keep their state gets no note that they must.
        """
        if preload is not None:
            state = self.solution(preload).state
            self._violate(*self._doubts[preload])
        else:
            state = (self.bodies() if self.system.contacts else self.tightening()).state
        if preload is None and not (self.case.bolts or state.contact):
            return Prestress.unloaded(state)
        require_held(state, key)
        self.notes += [] if checks else assumptions(state)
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

    def modes(self, preload: str | None, key: str, checks: bool = False) -> Modes:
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
        return Modes(self.stiffness_about(preload, key, checks), found, key, guesses)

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
