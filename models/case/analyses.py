"""The `[analyses]` tables. The solver of each is solvers/analyses/TYPE.py."""

from __future__ import annotations

from itertools import pairwise
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from ...core.schema import (
    NOT_NEGATIVE,
    POSITIVE,
    CaseTable,
    Count,
    Direction,
    Frequency,
    KeyProblem,
    Length,
    Names,
    Number,
    Point,
    Rate,
    Regions,
    Size,
    Stress,
    Temperature,
    Time,
)
from .loads import Accelerations

MAX_MODES = 500
MAX_LEVELS = 1000
MAX_HEAT_STEPS = 10_000
MAX_FREQUENCIES = 20_000


def at_most(limit: int) -> AfterValidator:
    def check(count: int) -> int:
        if count > limit:
            raise ValueError(f"{count} is above the limit. Ask for at most {limit}")
        return count

    return AfterValidator(check)


def _spell_out(levels: Any) -> Any:
    if type(levels) is not int:
        return levels
    if not 1 <= levels <= MAX_LEVELS:
        raise ValueError(f"ask for 1 to {MAX_LEVELS} levels")
    return [(level + 1) / levels for level in range(levels)]


def _changing(levels: tuple[float, ...]) -> tuple[float, ...]:
    if not 1 <= len(levels) <= MAX_LEVELS or any(a == b for a, b in pairwise((0, *levels))):
        raise ValueError(
            f"list 1 to {MAX_LEVELS} load factors, such as [0.5, 1]. The load starts at 0, and "
            "each must differ from the one before"
        )
    return levels


Levels = Annotated[tuple[Number, ...], BeforeValidator(_spell_out), AfterValidator(_changing)]
ModeCount = Annotated[Count, at_most(MAX_MODES)]
_Frequency = Annotated[Frequency, NOT_NEGATIVE]
Pitch = Annotated[Frequency, POSITIVE]


class Analysis(CaseTable):
    """What all analyses share."""

    type: str

    def load_names(self) -> tuple[str, ...]:
        return tuple(getattr(self, "loads", ()))

    def needs(self) -> dict[str, tuple[str, tuple[str, ...]]]:
        """The analyses that must run first: by key, the name and the types that it may have."""
        preload = getattr(self, "preload", None)
        return {} if preload is None else {"preload": (preload, ("static", "load_to_yield"))}

    @property
    def is_dynamic(self) -> bool:
        """Whether it needs the mass, and can do without supports."""
        return False


class Imperfection(CaseTable):
    """A crookedness in the shape of a buckling mode, with no stress."""

    buckling: str
    """The buckling analysis that gives the shape."""
    mode: Count = 1
    """Which of its modes."""
    amplitude: Length
    """The largest deviation. The sign chooses the side."""


class _Deflection(Analysis):
    loads: Names = ()
    """The loads that act. Prescribed displacements act as well."""
    large_deflection: bool = False
    """Follow the change of shape, in automatic load steps."""
    levels: Levels = (1.0,)
    """Report at these fractions of the load, or at this number of equal steps. In a static
    analysis they may fall again, as in `[1, 0]`."""
    imperfection: Imperfection | None = None
    """For nonlinear buckling."""
    inertia_relief: bool = False
    """For a part that is free to move: the loads accelerate it, and its inertia balances them."""

    @model_validator(mode="after")
    def _suits_the_theory(self) -> Self:
        if self.inertia_relief and self.large_deflection:
            raise KeyProblem("inertia_relief", "it needs small deflection. Turn one of the two off")
        if self.imperfection and not (self.large_deflection or getattr(self, "snap_through", 0)):
            raise KeyProblem(
                "imperfection", "it grows only in large deflection. Add large_deflection = true"
            )
        return self

    @property
    def is_rising(self) -> bool:
        return all(a < b for a, b in pairwise((0, *self.levels)))

    def needs(self) -> dict[str, tuple[str, tuple[str, ...]]]:
        if self.imperfection is None:
            return super().needs()
        mode = {"imperfection.buckling": (self.imperfection.buckling, ("buckling",))}
        return super().needs() | mode


class Static(_Deflection):
    """Displacements, stresses and reactions under steady loads."""

    type: Literal["static"] = "static"
    preload: str | None = None
    """A static analysis from whose final state this one goes on. Its loads stay. A support that
    `loads` names moves only now, and a temperature replaces the earlier one."""
    unload: Names = ()
    """Earlier loads that fall to zero. A support's name moves it back."""
    release: Names = ()
    """Supports that let go. Their reactions fall to zero."""
    tighten: Names = ()
    """Bolts that are slack until now. Those that no analysis names are tightened first."""
    snap_through: bool = False
    """Go on past limit points, and onto the stable branch at a bifurcation. It implies
    `large_deflection`."""
    find_limit: bool = False
    """Seek the load at which a joint slides or parts, or the part snaps or buckles. It is then the
    result `limit_factor`, and no failure."""

    @model_validator(mode="after")
    def _one_ending(self) -> Self:
        if self.snap_through and self.find_limit:
            raise KeyProblem(
                "find_limit", "`snap_through` lists every limit in `limit_points`. Turn one off"
            )
        return self


class LoadToYield(_Deflection):
    """The load factor at which the peak von Mises stress of a region reaches a limit."""

    type: Literal["load_to_yield"] = "load_to_yield"
    on: Regions = ("all",)
    """The volumes whose stress counts. Leave out sharp corners, where it has no limit."""
    allowable: Annotated[Stress, POSITIVE] | None = None
    """The limit. By default, each material's `strength`."""

    @model_validator(mode="after")
    def _rises(self) -> Self:
        if not self.is_rising:
            raise KeyProblem("levels", "list rising load factors above 0, such as [0.5, 1]")
        return self


class Lossy(Analysis):
    """What the analyses share that may use the materials' losses."""

    thermoelastic: bool = False
    """Add the loss from the heat that flows as the part bends."""
    temperature: Temperature | None = None
    """Of the part, for that loss. Only a `preload` with one changes the modulus."""

    @model_validator(mode="after")
    def _has_temperature(self) -> Self:
        is_needed = self.thermoelastic or self.type == "thermal_noise"
        if is_needed and self.temperature is None:
            raise KeyProblem("temperature", 'missing. Add one, such as "293 K"')
        if self.temperature and not is_needed:
            raise KeyProblem(
                "temperature",
                "only `thermoelastic` uses it. To cool the part, load a `preload` with one",
            )
        return self

    @property
    def is_dynamic(self) -> bool:
        return True


class Modal(Lossy):
    """Natural frequencies and mode shapes."""

    type: Literal["modal"] = "modal"
    count: ModeCount = 6
    """How many of the lowest modes. Rigid-body modes count, and are marked."""
    preload: str | None = None
    """A static analysis, about whose final state the part vibrates."""


class Buckling(Analysis):
    """Linear buckling: the factors on the loads at which the part turns unstable."""

    type: Literal["buckling"] = "buckling"
    loads: Annotated[Names, Field(min_length=1)]
    """The loads that the factors multiply. A support's name stands for its displacement."""
    count: ModeCount = 3
    """How many of the lowest positive factors."""
    preload: str | None = None
    """A static analysis whose loads stay fixed."""


class Rayleigh(CaseTable):
    """Damping proportional to the mass and stiffness matrices."""

    mass: Annotated[Rate, NOT_NEGATIVE] = 0.0
    """The factor on the mass matrix."""
    stiffness: Annotated[Time, NOT_NEGATIVE] = 0.0
    """The factor on the stiffness matrix."""


def _require_one(table: Analysis, keys: tuple[str, ...]) -> None:
    given = [getattr(table, key) for key in keys]
    if sum(own not in (None, ()) and own is not False for own in given) != 1:
        raise KeyProblem(keys[0], f"give exactly one of: {', '.join(keys)}")


def check_band(span: tuple[float, float] | None, frequencies: tuple[float, ...] | None) -> None:
    if (span is None) == (frequencies is None):
        raise KeyProblem("range", "give exactly one of: range, frequencies")
    if span and span[0] >= span[1]:
        raise KeyProblem("range", "it must rise. Write the lower frequency first")


def check_damping(table: Analysis, keys: tuple[str, ...]) -> None:
    if any(getattr(table, key) is not None and getattr(table, key) is not False for key in keys):
        _require_one(table, keys)  # a damper may stand for all: see `require_damping`
    if getattr(table, "thermoelastic", False) and not getattr(table, "losses", False):
        raise KeyProblem("thermoelastic", "it needs losses = true in place of the damping")
    if (getattr(table, "damping", None) or 0) >= 1:
        raise KeyProblem("damping", "it is a ratio, not a percentage. Write 0.01 for 1 %")


class Harmonic(Lossy):
    """The steady response to loads or a base motion that vary as a sine."""

    type: Literal["harmonic"] = "harmonic"
    loads: Names = ()
    """The amplitudes of the loads, all in phase."""
    base_displacement: Point | None = None
    """Instead of loads: the amplitude with which all supports move together."""
    base_acceleration: Accelerations | None = None
    """The same, as an acceleration."""
    range: tuple[_Frequency, _Frequency] | None = None
    """The lowest and highest frequency. Points are added round each resonance."""
    points: Annotated[Count, at_most(MAX_FREQUENCIES)] = 200
    """The number of evenly spaced points in the range."""
    frequencies: (
        Annotated[tuple[_Frequency, ...], Field(min_length=1, max_length=MAX_FREQUENCIES)] | None
    ) = None
    """Instead of a range: these frequencies alone."""
    damping: Annotated[Number, NOT_NEGATIVE] | None = None
    """The damping ratio of every mode, such as 0.01 for 1 % of critical (Q = 50)."""
    rayleigh: Rayleigh | None = None
    """Instead of `damping`: `{ mass = "0.3 1/s", stiffness = "1e-5 s" }`."""
    losses: bool | None = None
    """Instead of `damping`: `true` gives each mode the Q of the materials' losses."""
    preload: str | None = None
    """A static analysis, about whose final state the part vibrates."""

    @model_validator(mode="after")
    def _complete(self) -> Self:
        for keys in (
            ("loads", "base_displacement", "base_acceleration"),
            ("range", "frequencies"),
        ):
            _require_one(self, keys)
        check_damping(self, ("damping", "rayleigh", "losses"))
        for key in ("base_displacement", "base_acceleration"):
            if getattr(self, key) is not None and not any(getattr(self, key)):
                raise KeyProblem(key, "it is zero. Give the base an amplitude")
        check_band(self.range, self.frequencies)
        return self


class Stiffness(Analysis):
    """The 6 × 6 stiffness and compliance of a region (3 × 3 in plane stress)."""

    type: Literal["stiffness"] = "stiffness"
    on: Regions
    """The region that is loaded, and whose mean motion is read. It stays free to deform."""
    about: Point | None = None
    """The point of the forces and translations. By default, the region's centre."""
    preload: str | None = None
    """A static analysis, about whose final state the stiffness is taken."""


class ShaftFatigue(Analysis):
    """Soderberg's fatigue check of a round section that turns under loads fixed in space."""

    type: Literal["shaft_fatigue"] = "shaft_fatigue"
    loads: Annotated[Names, Field(min_length=1)]
    """The loads that act. Their bending alternates; their tension and torque are steady."""
    on: Regions
    """A whole cross-section. Its material's `strength` is the yield strength."""
    endurance_range: Annotated[Stress, POSITIVE]
    """The endurance limit as a range: twice the amplitude."""
    stress_concentration: Annotated[Number, Field(ge=1)] = 1.0
    """The notch factor Kt, on the nominal alternating stress."""


class Heat(Analysis):
    """Temperatures and heat flows, steady or in time. It needs no supports."""

    type: Literal["heat"] = "heat"
    loads: Annotated[Names, Field(min_length=1)]
    """Held temperatures, heat inputs, convection and radiation. All else is insulated."""
    duration: Annotated[Time, POSITIVE] | None = None
    """Follow it for this long, in automatic steps. Without it, the steady state."""
    step: Annotated[Time, POSITIVE] | None = None
    """For a `duration`: the longest step in time. By default, a 32nd of the duration."""
    initial: Temperature | None = None
    """For a `duration`: the whole part's temperature at the start."""
    until: Temperature | None = None
    """End once all of `on` has reached this temperature, and give that time."""
    on: Regions = ("all",)
    """The region that `until` watches."""

    @model_validator(mode="after")
    def _complete(self) -> Self:
        if self.duration and self.initial is None:
            raise KeyProblem("initial", 'missing. Add one, such as "293 K"')
        if not self.duration and (self.initial or self.until or self.step):
            raise KeyProblem("duration", "missing. Add the longest time to follow it for")
        if self.duration and self.step and self.duration > MAX_HEAT_STEPS * self.step:
            raise KeyProblem(
                "step", f"it takes over {MAX_HEAT_STEPS:,} steps. Lengthen it, or leave it out"
            )
        if self.until and self.until == self.initial:
            raise KeyProblem("until", "it starts there. Give another temperature")
        return self


class ThermalNoise(Lossy):
    """The spectrum of a readout's own thermal motion, by the fluctuation-dissipation theorem."""

    type: Literal["thermal_noise"] = "thermal_noise"
    temperature: Temperature | None = None
    """Of the whole part. It is needed."""
    on: Regions
    """The region whose mean motion is read."""
    direction: Direction
    """Along which it is read."""
    at: Point | None = None
    """A point that the region carries along, or the centre of the spot. By default, its centre."""
    spot_radius: Size | None = None
    """Read a face with a Gaussian beam, whose intensity falls to 1/e² at this radius."""
    range: tuple[Pitch, Pitch] | None = None
    """The lowest and highest frequency. Points are added round each resonance."""
    points: Annotated[Count, at_most(MAX_FREQUENCIES)] = 400
    """The number of points in the range, evenly spaced in the logarithm."""
    frequencies: (
        Annotated[tuple[Pitch, ...], Field(min_length=1, max_length=MAX_FREQUENCIES)] | None
    ) = None
    """Instead of a range: these frequencies alone."""
    preload: str | None = None
    """A static analysis, about whose final state the part vibrates."""

    @model_validator(mode="after")
    def _one_band(self) -> Self:
        check_band(self.range, self.frequencies)
        return self
