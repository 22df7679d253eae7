"""Conduction, cooling, losses and thermal noise, for constant properties."""

import math
from dataclasses import dataclass
from typing import Annotated

from .arguments import (
    POSITIVE,
    Area,
    Estimate,
    Force,
    Frequency,
    Length,
    Mass,
    Ratio,
    SecondMoment,
    Size,
    Unit,
    Young,
    model,
    notes,
)

_BOLTZMANN = 1.380649e-23
_SHORT = 0.05  # the largest bending length, over the length
_SERIES = 0.1  # below this ξ, Lifshitz and Roukes's formula loses its digits

Kelvin = Annotated[float, Unit("K"), POSITIVE]
Time = Annotated[float, Unit("s")]
Conductivity = Annotated[float, Unit("W/m/K"), POSITIVE, "thermal conductivity"]
SpecificHeat = Annotated[float, Unit("J/kg/K"), POSITIVE, "specific heat"]


@dataclass(frozen=True, kw_only=True)
class ThermalLink(Estimate):
    conductance: Annotated[float, Unit("W/K"), "k A / L"]
    time_constant: Annotated[Time, "of the mass on the link"]


@model
def thermal_link(
    *,
    length: Annotated[Size, "of the link"],
    area: Annotated[Area, POSITIVE, "of its section"],
    conductivity: Conductivity,
    mass: Annotated[Mass, "that it cools"],
    specific_heat: SpecificHeat,
) -> ThermalLink:
    """A mass that cools through a light, uniform link."""
    conductance = conductivity * area / length
    return ThermalLink(conductance=conductance, time_constant=mass * specific_heat / conductance)


@dataclass(frozen=True, kw_only=True)
class ThermoelasticLeaf(Estimate):
    quality: Annotated[float, "by Lifshitz and Roukes"]
    zener_quality: Annotated[float, "by Zener's single relaxation"]
    peak_frequency: Annotated[Frequency, "at which the loss is highest"]


@model
def thermoelastic_leaf(
    *,
    thickness: Annotated[Size, "across which it bends"],
    frequency: Annotated[Frequency, "of the mode"],
    temperature: Annotated[Kelvin, "of the leaf"],
    young: Young,
    density: Annotated[float, Unit("kg/m^3"), POSITIVE, "density"],
    specific_heat: SpecificHeat,
    conductivity: Conductivity,
    expansion: Annotated[float, Unit("1/K"), POSITIVE, "size of the thermal expansion"],
) -> ThermoelasticLeaf:
    """The Q that heat flowing across a narrow, bent leaf allows."""
    capacity, omega = density * specific_heat, 2 * math.pi * frequency
    strength = young * expansion**2 * temperature / capacity
    time = thickness**2 * capacity / (math.pi**2 * conductivity)
    xi = math.pi * math.sqrt(omega * time / 2)
    own = min(xi, 50)
    ratio = (math.sinh(own) + math.sin(own)) / (math.cosh(own) + math.cos(own))
    share = xi**2 / 5 if xi < _SERIES else 6 / xi**2 - 6 / xi**3 * ratio
    return ThermoelasticLeaf(
        quality=1 / (strength * share),
        zener_quality=(1 + (omega * time) ** 2) / (strength * omega * time),
        peak_frequency=1 / (2 * math.pi * time),
    )


@dataclass(frozen=True, kw_only=True)
class TautWire(Estimate):
    bending_length: Annotated[Length, "within which a clamp bends it"]
    pendulum_dilution: Annotated[float, "if its foot cannot turn"]
    violin_dilution: Annotated[float, "of the violin mode"]


@model
def taut_wire(
    *,
    length: Annotated[Size, "between the clamps"],
    second_moment: Annotated[SecondMoment, POSITIVE, "of the section"],
    young: Young,
    tension: Annotated[Force, POSITIVE, "in the wire"],
    violin: Annotated[Ratio, "the number of the violin mode"] = 1,
) -> TautWire:
    """By how much a tension raises the Q of a wire or a ribbon that is clamped at both ends."""
    bending = math.sqrt(young * second_moment / tension)
    share = bending / length
    return TautWire(
        bending_length=bending,
        pendulum_dilution=1 / share,
        violin_dilution=1 / (2 * share + (violin * math.pi * share) ** 2),
        notes=notes((share > _SHORT, "The bending length is not short beside the length.")),
    )


@dataclass(frozen=True, kw_only=True)
class Noise(Estimate):
    noise: Annotated[float, Unit("m*s^0.5"), "the one-sided amplitude spectrum, in m/√Hz"]


@model
def oscillator_noise(
    *,
    mass: Annotated[Mass, POSITIVE, "that moves"],
    resonance: Annotated[Frequency, "of the mode"],
    quality: Annotated[Ratio, "its Q, from a loss that is the same at every frequency"],
    temperature: Annotated[Kelvin, "of the whole"],
    frequency: Annotated[Frequency, "at which the noise is wanted"],
) -> Noise:
    """The thermal motion of one mode."""
    omega, own = 2 * math.pi * frequency, (2 * math.pi * resonance) ** 2
    lagging = own / quality / (mass * ((own - omega**2) ** 2 + (own / quality) ** 2))
    return Noise(noise=math.sqrt(4 * _BOLTZMANN * temperature * lagging / omega))
