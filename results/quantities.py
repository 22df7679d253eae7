"""The numbers in a result, and their units."""

from __future__ import annotations

import re
from collections.abc import Iterator
from typing import Any

from ..core.dotted_keys import dotted
from ..core.errors import InputError
from ..core.schema import DIRECTIONS
from .display import is_number
from .keys import Parts

_UNITS = {
    "m": "displacement displacement_from_tightened max_displacement centre_drift amplitude at "
    "about centre_of_mass size shortening penetration length worst_at ring_diameters gap "
    "largest_gap largest_slip absolute_displacement stretch",
    "rad": "rotation rotation_amplitude phase twist",
    "N": "force preload yield_force transmitted_force shear clamping axial_force",
    "N*m": "moment bending torsion bending_moment torque",
    "Pa": "stress von_mises bending_stress membrane membrane_von_mises linearised_von_mises "
    "peak_von_mises mean_stress stress_amplitude peak_pressure principal max_principal",
    "Hz": "frequency frequencies crossing_rate",
    "K": "temperature temperatures min_temperature max_temperature",
    "W": "heat_flow",
    "s": "time times time_to step",
    "m/s": "velocity",
    "m/s^2": "acceleration shock_spectrum levels",
    "rad/s^2": "angular_acceleration",
    "J": "work kinetic strain damped",
    "m/√Hz": "noise noise_of",
    "kg": "mass",
    "m^2": "area touching_area closed_area",
    "m^3": "volume",
}
_BY_NAME = ("centre_drift", "heat_flow", "noise_of", "energy_shares", "quality_of")
_UNIT_OF = {name: unit for unit, names in _UNITS.items() for name in names.split()}
# How many indices each takes, and its unit by the number of rotations among its directions.
_DIRECTED = {
    "effective_mass": (2, ("kg", "kg*m^2")),
    "total_mass": (1, ("kg", "kg*m^2")),
    "free_stiffness": (1, ("N/m", "N*m/rad")),
    "stiffness": (2, ("N/m", "N/rad", "N*m/rad")),
    "compliance": (2, ("m/N", "rad/N", "rad/N/m")),
}


def unit_of(content: dict[str, Any], parts: Parts) -> str:
    """The SI unit of a result. It is empty for a plain number."""
    names = [part for part in parts if isinstance(part, str)]
    own = names[2:] if names[0] == "analyses" else names  # an analysis may have any name
    quantity = own[-2] if own[:-1] and own[-2] in _BY_NAME else names[-1]
    if quantity == "bending" and names[-3:-2] == ["sections"]:  # in a bolt it is a moment
        return "Pa"
    if quantity in _DIRECTED:
        directions = content["analyses"][parts[1]].get("directions") or DIRECTIONS
        indices = [part for part in parts if isinstance(part, int)]
        depth, units = _DIRECTED[quantity]
        if len(indices) < depth:
            raise InputError(
                f"{dotted(parts)}: its items differ in unit. Choose one, such as "
                f"{dotted([*parts, *[0] * (depth - len(indices))])}."
            )
        return units[sum(directions[i].startswith("r") for i in indices[1 - len(units) :])]
    if quantity not in _UNIT_OF and quantity.endswith("_spectrum"):
        unit = _UNIT_OF.get(quantity.removesuffix("_spectrum"), "")
        return f"({unit})^2/Hz" if "/" in unit else f"{unit}^2/Hz"
    return "s" if quantity.endswith("_time") else _UNIT_OF.get(measured(quantity), "")


def measured(quantity: str) -> str:
    """What a peak or an RMS value is of."""
    return quantity if quantity in _UNIT_OF else re.sub("^(rms|peak|least)_", "", quantity)


def numbers(value: Any, parts: Parts) -> Iterator[tuple[Parts, float]]:
    """Each number in a value and its lists."""
    if isinstance(value, list):
        for i, item in enumerate(value):
            yield from numbers(item, (*parts, i))
    elif is_number(value):
        yield parts, value
