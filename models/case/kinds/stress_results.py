"""The motions and stresses that static analyses and vibrations report alike."""

from __future__ import annotations

from collections.abc import Iterator

from .quantity import (
    STRESS_TOLERANCE,
    TOLERANCE,
    Line,
    Parts,
    Quantity,
    Values,
    diagnostic,
    under,
)


def at_a_point(case: Values, values: Values, key: Parts) -> bool:
    """A region's mean stress is no chief result."""
    return "on" not in case["probes"][key[-2]]


def _is_asked_for(case: Values, values: Values, key: Parts) -> bool:
    """Nor is the peak in a volume that only the geometry names."""
    return key[-2] == "all" or key[-2] in case["regions"]


MAX_DISPLACEMENT = Quantity("max_displacement", "m", TOLERANCE, error="largest")
PROBE_STRESS = Quantity(
    "von_mises", "Pa", TOLERANCE, is_chief=at_a_point, error="probe stress", may_be_singular=True
)
PEAK_STRESS = under(
    "stress.*",
    Quantity(
        "von_mises",
        "Pa",
        STRESS_TOLERANCE,
        is_chief=_is_asked_for,
        error="peak stress",
        may_be_singular=True,
    ),
    Quantity("max_principal", "Pa", is_optional=True),
    Quantity("safety_factor", error="peak stress", is_inverse=True, compared="margin"),
    diagnostic("at", "m"),
)
BOLT_ENVELOPE = under(
    "bolts.*",
    Quantity("force", "N", TOLERANCE),
    Quantity("least_force", "N"),
    Quantity("utilisation", compared="ratio"),
)
ACTUATOR_ENVELOPE = under(
    "actuators.*",
    *(Quantity(key, "N") for key in ("force", "least_force", "shear")),
    Quantity("bending", "N*m"),
)


def worst_key(values: Values, *key: str) -> Parts:
    """In the envelope. Without one, as in early results of format 1, in the last state."""
    return ("envelope", *key) if key[0] in values.get("envelope", ()) else key


def peak_stress(values: Values, label: str = "peak stress") -> Line:
    return Line(label, worst_key(values, "stress", "all", "von_mises"))


def largest_displacement(values: Values) -> Line:
    return Line("largest displacement", worst_key(values, "max_displacement"))


def safety_factor(values: Values) -> Iterator[Line]:
    """The least of the volumes'. The whole has none if one of its materials has no strength."""
    start = worst_key(values, "stress")
    peaks = values.get("envelope", {}).get("stress") or values.get("stress", {})
    factors = {name: own.get("safety_factor") for name, own in peaks.items()}
    if known := {name: factor for name, factor in factors.items() if factor is not None}:
        least = min(known, key=known.__getitem__)
        where = "all" if peaks[least]["von_mises"] == peaks["all"]["von_mises"] else least
        key, error_key = (*start, least, "safety_factor"), (*start, where, "von_mises")
        yield Line("safety factor", key, "exceeds the strength", error_key)
