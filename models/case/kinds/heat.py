"""Conduction of heat."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from ....core.errors import InputError
from ....core.schema import (
    POSITIVE,
    KeyProblem,
    Names,
    Regions,
    Temperature,
    Time,
)
from .base import Analysis
from .model_checks import ModelChecks, require_properties
from .quantity import (
    TOLERANCE,
    Line,
    Parts,
    Quantities,
    Quantity,
    Values,
    diagnostic,
)

MAX_HEAT_STEPS = 10_000
TEMPERATURE_TOLERANCE = 0.001  # of the range of temperatures
_ISOTHERMAL = 1e-12  # of the temperature: its range, if that is round-off


def _range_of_temperatures(values: Values, key: Parts) -> float:
    """What counts in a probe's temperature is how far it is from the others."""
    history = values["probes"][key[-2]].get("temperatures", ())
    return float(np.ptp([values["min_temperature"], values["max_temperature"], *history]))


def _round_off_of_flows(values: Values) -> float:
    """Where no heat flows at all, there is no larger flow to compare with."""
    if not (flows := list(values.get("heat_flow", {}).values())):
        return 0.0
    low, high = values["min_temperature"], values["max_temperature"]
    if high - low <= _ISOTHERMAL * high:
        return float(np.abs(flows).max())
    return 0.0 if "times" in values else 2 * abs(sum(flows))  # steady flows sum to zero


class Heat(Analysis):
    """Temperatures and heat flows, steady or in time. It needs no supports."""

    results = Quantities(
        Quantity("time_to", "s", TOLERANCE, "time to temperature"),
        Quantity("min_temperature", "K", summary="lowest temperature"),
        Quantity("max_temperature", "K", summary="highest temperature"),
        Quantity("heat_flow.*", "W", TOLERANCE, round_off=_round_off_of_flows),
        Quantity(
            "probes.*.temperature",
            "K",
            TEMPERATURE_TOLERANCE,
            span=_range_of_temperatures,
            is_plotted=True,
        ),
        Quantity("probes.*.temperatures", "K", in_sweep=False),
        Quantity("times", "s", in_sweep=False),
        diagnostic("imbalance"),
    )
    is_thermal = True
    gives_temperatures = True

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

    def check(self, model: ModelChecks) -> None:
        key, mesh = model.key, model.mesh
        needed = ["conductivity", *["specific_heat", "density"] * bool(self.duration)]
        require_properties(model.materials, needed, key)
        mesh.region(self.on, f"{key}.on")
        for label, tie in model.ties.items():
            if tie.type == "contact" and tie.conductance is None:
                raise InputError(f"ties.{label}.conductance: missing, and {key} needs it. Add it.")
        parts, is_held = model.connected_parts(), set()
        for label in self.loads:
            load, field = model.loads[label], model.loads[label].field
            if not (load.is_flow or load.temperature is not None):
                raise InputError(
                    f"{key}.loads: '{label}' is no heat load. Give temperature, heat, convection "
                    "or radiation, or leave it out."
                )
            if field and field.analysis:
                raise InputError(
                    f"loads.{label}.temperature: {key} cannot hold it. Give a formula."
                )
            if field and "t" in field.variables and not self.duration:
                raise InputError(f"{key}.duration: missing, and '{label}' depends on t. Add it.")
            if load.heat is None:
                is_held |= set(parts[mesh.region(load.on, f"loads.{label}.on").cells])
        if not self.duration and len(is_held) <= parts.max():
            raise InputError(
                f"{key}.loads: nothing takes the heat from {'a part of ' * bool(is_held)}the "
                "model, so it has no steady state. Add a temperature, convection or radiation."
            )

    @classmethod
    def sweep_summary(cls, values: Values) -> Iterator[Line]:
        if values.get("time_to") is None:
            yield Line("highest temperature", ("max_temperature",))
        else:
            yield Line("time to temperature", ("time_to",))

    def other_error(self, quantity: Quantity) -> str:
        return "Most of the error is that of the steps in time. Shorten `step`."
