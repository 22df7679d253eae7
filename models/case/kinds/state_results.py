"""The results of a static state, which each of `steps[]` has too, and those of its whole path."""

from __future__ import annotations

from dataclasses import replace

from .optics_results import OPTICS
from .quantity import (
    NOTABLE,
    STRESS_TOLERANCE,
    TOLERANCE,
    Parts,
    Quantities,
    Quantity,
    Values,
    diagnostic,
    secondary,
    under,
)
from .stress_results import (
    ACTUATOR_ENVELOPE,
    BOLT_ENVELOPE,
    MAX_DISPLACEMENT,
    PEAK_STRESS,
    PROBE_STRESS,
)


def _is_a_path(values: Values) -> bool:
    """The envelope of a linear load with no bolts would only repeat a sweep's columns."""
    return any(map(values.get, ("steps", "bolts", "ties")))


def _is_sensed(case: Values, values: Values, key: Parts) -> bool:
    """A shorted electrode's voltage is given, and so is an open one's charge."""
    name, quantity = key[-2:]
    is_open, own = (
        case["electrodes"].get(name, {}).get("circuit") == "open",
        values["electrodes"][name],
    )
    return (
        is_open == (quantity == "voltage")
        and abs(own[quantity]) > NOTABLE * own[f"{quantity}_scale"]
    )


DISPLACEMENT = Quantity("displacement", "m", error="point", is_vector=True)
FORCE = Quantity("force", "N", is_vector=True)
_MOMENT = Quantity("moment", "N*m", is_vector=True)
_ABOUT = Quantity("about", "m", compared="place", in_sweep=False)
_RESULTANT = *secondary(FORCE, _MOMENT), _ABOUT
_PROBES = under(
    "probes.*",
    replace(DISPLACEMENT, tolerance=TOLERANCE, is_plotted=True),
    PROBE_STRESS,
    *secondary(
        Quantity("displacement_from_tightened", "m", is_vector=True),
        Quantity("rotation", "rad", is_vector=True),
    ),
    Quantity("stress", "Pa", error="probe stress", is_vector=True),
    Quantity("principal", "Pa", is_optional=True),
    *secondary(Quantity("plastic_strain", is_optional=True)),
)
_PLASTICITY = under(
    "plasticity.*",
    Quantity(
        "plastic_strain",
        tolerance=STRESS_TOLERANCE,
        is_secondary=True,
        error="peak stress",
        may_be_singular=True,
    ),
    Quantity("yielded_share", compared="never"),  # it counts nodes
    diagnostic("at", "m"),
    is_optional=True,
)
_BOLTS = under(
    "bolts.*",
    Quantity("force", "N", TOLERANCE),
    Quantity("preload", "N"),
    Quantity("shear", "N"),
    Quantity("bending", "N*m"),
    Quantity("torsion", "N*m"),
    Quantity("stress", "Pa"),
    Quantity("bending_stress", "Pa"),
    Quantity("utilisation", compared="ratio"),
    Quantity("shortening", "m"),
)
_SHARES = "in_tension", "beyond_friction", "open", "sticking", "slipping"
_TIES = under(
    "ties.*",
    *_RESULTANT,
    *secondary(Quantity("clamping", "N")),
    Quantity("shear", "N"),
    Quantity("slip_margin", compared="margin"),
    *(Quantity(f"share_{state}", compared="ratio") for state in _SHARES),
    *(Quantity(key, "m") for key in ("penetration", "largest_gap", "largest_slip")),
    Quantity("closed_area", "m^2"),
    Quantity("peak_pressure", "Pa"),
    *map(Quantity, ("opens_at", "separates_at", "slides_at")),
    diagnostic("worst_at", "m"),
)
_SPRINGS = under(
    "springs.*",
    *_RESULTANT,
    *secondary(Quantity("stretch", "m", is_vector=True), Quantity("twist", "rad", is_vector=True)),
)
_ELECTRODES = [
    own
    for key, unit in (("voltage", "V"), ("charge", "C"))
    for own in under(
        "electrodes.*",
        Quantity(
            key, unit, TOLERANCE, is_chief=_is_sensed, compared="against", beside=f"{key}_scale"
        ),
        diagnostic(f"{key}_scale", unit),
    )
]
_SECTIONS = under(
    "sections.*",
    Quantity("length", "m", compared="list"),
    Quantity("membrane", "Pa", in_sweep=False),
    Quantity("bending", "Pa"),
    *(Quantity(f"{part}_von_mises", "Pa") for part in ("membrane", "linearised", "peak")),
    Quantity("safety_factor", is_inverse=True, compared="margin"),
)
_ENVELOPE = [
    replace(own, in_sweep=own.in_sweep and _is_a_path)
    for own in under(
        "envelope",
        MAX_DISPLACEMENT,
        *under("probes.*", replace(DISPLACEMENT, tolerance=TOLERANCE), PROBE_STRESS),
        *BOLT_ENVELOPE,
        *ACTUATOR_ENVELOPE,
        *PEAK_STRESS,
        Quantity("stress.*.load_factor", compared="never"),  # a flat peak may lie anywhere
        is_optional=True,
    )
]
STATE = Quantities(
    Quantity("load_factor"),
    Quantity("stable", is_optional=True),
    MAX_DISPLACEMENT,
    *_PROBES,
    *_BOLTS,
    *PEAK_STRESS,
    *_PLASTICITY,
    *under("reactions.*", *_RESULTANT),
    *under("applied", FORCE, _MOMENT, _ABOUT, in_sweep=False),
    *_TIES,
    *_SPRINGS,
    *_ELECTRODES,
    *OPTICS,
    *under("actuators.*", *secondary(Quantity("force", "N"), Quantity("stroke", "m"))),
    *_SECTIONS,
    Quantity("centre_drift.*", "m", is_vector=True),
    Quantity("acceleration", "m/s^2"),
    Quantity("angular_acceleration", "rad/s^2"),
    diagnostic("imbalance"),
    *_ENVELOPE,
)
