"""The `[analyses]` tables of random vibration, transients and shock."""

from __future__ import annotations

from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from ...core.errors import InputError
from ...core.schema import (
    NOT_NEGATIVE,
    POSITIVE,
    CaseTable,
    Count,
    Direction,
    KeyProblem,
    Names,
    Number,
    Time,
)
from .analyses import Analysis, Lossy, Pitch, Rayleigh, at_most, check_band, check_damping
from .loads import Load
from .signals import LOAD_UNITS, History, Pulse, Recording, Signal, Spectrum, signal_of

MAX_STEPS = 1_000_000
MAX_FRAMES = 200
MAX_SPECTRUM_ROWS, MAX_OSCILLATORS = 100_000, 200
STEPS_A_PERIOD = 40  # which miss the peak of a sine by 0.3 %
_SMOOTH_SAMPLES = 20  # through so many, a spline shows a displacement's acceleration


class Driven(Analysis):
    """What the analyses share that loads or the base drive with a signal."""

    base_direction: Direction | None = None
    """The direction in which all supports move together."""
    preload: str | None = None
    """A static analysis, about whose final state the part vibrates."""

    @property
    def is_dynamic(self) -> bool:
        return True

    @property
    def signal_key(self) -> str:
        return "history" if self.type == "transient" else "spectrum"

    @property
    def signal(self) -> Signal:
        axis = "s" if self.type == "transient" else "Hz"
        try:
            return signal_of(getattr(self, self.signal_key), axis, self.type == "random")
        except ValueError as error:
            raise KeyProblem(self.signal_key, str(error)) from None

    @property
    def file(self) -> str | None:
        source = getattr(self, self.signal_key)
        return source.file if isinstance(source, Recording) else None

    def load_size(self, loads: dict[str, Load], key: str) -> float:
        """That of the load which a recorded force, moment or pressure scales. Otherwise one."""
        if (kind := self.signal.kind) not in LOAD_UNITS:
            return 1.0
        load = loads[name := self.load_names()[0]]
        size = getattr(load, kind) or (load.bearing if kind == "force" else None)
        if size is None or not np.any(size):
            raise InputError(
                f"{key}.{self.signal_key}: it is a {kind}, but loads.{name} has none. Give that "
                f'load a `{kind}`, or add unit = "1" to make the recording a factor on it.'
            )
        return float(np.linalg.norm(size))

    @model_validator(mode="after")
    def _signal_suits(self) -> Self:
        if bool(self.load_names()) == bool(self.base_direction):
            raise KeyProblem("loads", "give exactly one of: loads, base_direction")
        signal, key = self.signal, self.signal_key
        if self.base_direction and signal.kind in LOAD_UNITS:
            raise KeyProblem(key, f"it is a {signal.kind}. Give `loads` in place of the base")
        if signal.kind in LOAD_UNITS and len(self.load_names()) > 1:
            raise KeyProblem(
                key,
                f'a recorded {signal.kind} serves one load. For several, add unit = "1", which '
                "makes it a factor on each",
            )
        if self.base_direction and signal.kind == "factor":
            like = "g^2/Hz" if self.type == "random" else "g"
            mend = (
                f'Give the file\'s, as in unit = "{like}"' if self.file else f"Add one like {like}"
            )
            raise KeyProblem(key, f"the base's motion has no unit. {mend}")
        if not self.base_direction and signal.kind not in ("factor", *LOAD_UNITS):
            raise KeyProblem(
                key, f"it is a {signal.kind}. Give `base_direction`, or plain factors on the loads"
            )
        if key == "spectrum" and len(signal.places) > MAX_SPECTRUM_ROWS:
            raise KeyProblem(key, f"over the limit of {MAX_SPECTRUM_ROWS:,} rows. Average them")
        return self


class Random(Driven, Lossy):
    """The spectra and RMS values of the response to a stationary random vibration."""

    type: Literal["random"] = "random"
    spectrum: Spectrum
    """The one-sided density of the base's acceleration, velocity or displacement, or of the factor
    on the loads: rows like `["20 Hz", "0.01 g^2/Hz"]`, or a file."""
    measured: bool | None = None
    """`true` takes the rows as an analyser's bins, and keeps their sum. `false` takes them as the
    corners of a specification, joined on logarithmic axes. By default, many regular rows are
    measured."""
    loads: Names = ()
    """Instead of the base: these loads, times a random factor."""
    correlation: Annotated[Number, Field(ge=-1, le=1)] = 1.0
    """Between the factors of any two loads. With 0 they are independent."""
    damping: Annotated[Number, NOT_NEGATIVE] | None = None
    """The damping ratio of every mode."""
    rayleigh: Rayleigh | None = None
    """Instead of `damping`."""
    losses: bool | None = None
    """Instead of `damping`: `true` gives each mode the Q of the materials' losses."""

    @property
    def density(self) -> Signal:
        """The spectrum, as it is read between its rows."""
        signal = self.signal
        is_measured = signal.looks_measured if self.measured is None else self.measured
        return signal.as_bins() if is_measured else signal

    @model_validator(mode="after")
    def _complete(self) -> Self:
        check_damping(self, ("damping", "rayleigh", "losses"))
        if self.correlation != 1 and len(self.loads) < 2:
            raise KeyProblem("correlation", "it needs two loads or more. Remove it")
        if self.correlation * (len(self.loads) - 1) < -1:
            least = -1 / (len(self.loads) - 1)
            raise KeyProblem("correlation", f"so many loads can have no less than {least:.3g}")
        return self


class Oscillators(CaseTable):
    """Those of a shock spectrum."""

    range: tuple[Pitch, Pitch] | None = None
    """The lowest and highest frequency, with six to an octave between."""
    frequencies: (
        Annotated[tuple[Pitch, ...], Field(min_length=1, max_length=MAX_OSCILLATORS)] | None
    ) = None
    """Instead of a range: these frequencies alone."""
    quality: Annotated[Number, Field(gt=0.5)] = 10.0
    """Their Q."""

    @model_validator(mode="after")
    def _one_band(self) -> Self:
        check_band(self.range, self.frequencies)
        return self

    @property
    def pitches(self) -> np.ndarray:
        if self.range is None:
            return np.unique(self.frequencies or ())
        count = 2 + int(6 * np.log2(self.range[1] / self.range[0]) - 1e-9)
        return np.geomspace(*self.range, min(count, MAX_OSCILLATORS))


class Transient(Driven):
    """The linear motion in time, from rest."""

    type: Literal["transient"] = "transient"
    history: History
    """The factor on the loads, or the base's acceleration or displacement: rows like
    `["2 ms", 1]`, a file, or a pulse."""
    loads: Names = ()
    """Instead of the base: these loads, times that factor."""
    duration: Annotated[Time, POSITIVE] | None = None
    """How long to follow it. By default, as long as the rows of the history."""
    damping: Annotated[Number, NOT_NEGATIVE] | None = None
    """The damping ratio of every mode. By default there is none."""
    rayleigh: Rayleigh | None = None
    """Instead of `damping`."""
    method: Literal["auto", "modal", "direct"] = "auto"
    """`"auto"` adds up modes if a few serve, and steps the whole model for waves."""
    step: Annotated[Time, POSITIVE] | None = None
    """The longest step in time, in place of the one that lamella chooses."""
    frames: Annotated[Count, at_most(MAX_FRAMES)] = 24
    """How many evenly spaced states to keep, for the report and ParaView."""
    shock_spectrum: Oscillators | None = None
    """Also find the shock spectrum of each probe's acceleration."""

    @property
    def end(self) -> float:
        return self.duration or float(self.signal.places[-1])

    @property
    def least_steps(self) -> int:
        """What the keys ask for."""
        counts = [self.end / self.step if self.step else 1]
        if self.shock_spectrum and not self.step:
            counts.append(STEPS_A_PERIOD * self.end * self.shock_spectrum.pitches[-1])
        return int(np.ceil(min(max(counts), 1e18) * (1 - 1e-12)))

    @model_validator(mode="after")
    def _complete(self) -> Self:
        if self.damping is not None or self.rayleigh:
            check_damping(self, ("damping", "rayleigh"))
        if self.duration is None and (isinstance(self.history, Pulse) or not self.end):
            raise KeyProblem("duration", "missing. Add how long to follow the motion for")
        if self.least_steps > MAX_STEPS:
            raise KeyProblem(
                "step" if self.step else "shock_spectrum",
                f"it takes {self.least_steps:,} steps, and the limit is {MAX_STEPS:,}. Ask for "
                "less, or shorten the duration",
            )
        signal, is_pulse = self.signal, isinstance(self.history, Pulse)
        if signal.kind == "velocity":
            raise KeyProblem("history", "give the base's acceleration or displacement instead")
        steps = np.diff(signal.places)
        is_smooth = len(steps) >= _SMOOTH_SAMPLES and steps.max() < 2 * steps.min()
        if signal.kind == "displacement" and (
            not is_smooth or (is_pulse and getattr(self.history, "pulse", "") == "half_sine")
        ):
            raise KeyProblem(
                "history",
                "a kink in a displacement is an infinite acceleration. Give over "
                f'{_SMOOTH_SAMPLES} even samples, or the pulse "haversine" or "smooth_step"',
            )
        return self


class Shock(Driven):
    """The peak response to a shock of the base, from its shock response spectrum."""

    type: Literal["shock"] = "shock"
    base_direction: Direction
    """The direction in which all supports move together."""
    spectrum: Spectrum
    """The peak accelerations of oscillators: rows like `["100 Hz", "20 g"]`, or a file. The last
    one holds for all higher modes."""
    damping: Annotated[Number, POSITIVE] = 0.05
    """The ratio for which the spectrum holds. It tells how far close modes move together."""

    @model_validator(mode="after")
    def _complete(self) -> Self:
        check_damping(self, ("damping",))
        if self.signal.kind != "acceleration":
            raise KeyProblem("spectrum", "give accelerations, as in g or m/s^2")
        return self
