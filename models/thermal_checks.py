"""Checks of heat analyses, of temperatures as loads, and of losses, before anything is solved."""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np

from ..core.errors import InputError
from ..geometry.mesh.overlap import Overlap
from .boundary.rigid import connected_parts
from .case.analyses import Heat, Lossy, Modal, ThermalNoise
from .case.case import Case
from .case.curves import ROOM, Curve
from .case.materials import Material
from .case.springs import has_dampers
from .placement import Placement

NEAR_ROOM = 50  # K
NOTABLE_CHANGE = 0.01  # of a property
_MODULUS_REACH = 10  # K beyond its range, within which a modulus keeps its last value
_ROUNDING = 0.002  # of a temperature: so far beyond its range, a property is not extrapolated


def require_range(curves: Iterable[Curve], low: float, high: float, key: str, user: str) -> None:
    for curve in curves:
        least, most = curve.range
        if low < least * (1 - _ROUNDING) or high > most * (1 + _ROUNDING):
            reached = low if low < least * (1 - _ROUNDING) else high
            raise InputError(
                f"{key}: it is known from {least:g} to {most:g} K, but {user} reaches "
                f"{reached:.4g} K. Give a table that covers that, or a constant."
            )


def modulus_range_warnings(curve: Curve, low: float, high: float, key: str, user: str) -> list[str]:
    """As `require_range`. But a modulus changes slowly, so a few kelvin more get a warning."""
    least, most = curve.range
    for end, reached, inside in ((least, min(low, least), 1), (most, max(high, most), -1)):
        beyond, slope = abs(reached - end), curve.slope(end * (1 + 1e-9 * inside))
        if beyond > _MODULUS_REACH or beyond * abs(slope) > NOTABLE_CHANGE * curve(end):
            require_range([curve], reached, reached, key, user)
    if low >= least * (1 - _ROUNDING) and high <= most * (1 + _ROUNDING):
        return []
    return [
        f"{key}: it is known from {least:g} to {most:g} K, and {user} goes a little beyond. "
        "The modulus keeps its last value there."
    ]


def _require(materials: dict[str, Material], keys: Iterable[str], user: str) -> None:
    for name, material in materials.items():
        for key in keys:
            if getattr(material, key) is None:
                raise InputError(f"materials.{name}.{key}: missing, and {user} needs it. Add it.")


def used_materials(case: Case, index: np.ndarray) -> dict[str, Material]:
    tables = list(case.materials.items())
    return dict(tables[own] for own in np.unique(index))


def check_heat(case: Case, model: Placement, name: str, paired: Overlap) -> None:
    """`paired` has the faces that conduct without sharing nodes."""
    spec, key, mesh = case.analyses[name], f"analyses.{name}", model.mesh
    assert isinstance(spec, Heat)
    needed = ["conductivity", *["specific_heat", "density"] * bool(spec.duration)]
    _require(used_materials(case, model.materials.index), needed, key)
    mesh.region(spec.on, f"{key}.on")
    for label, tie in case.ties.items():
        if tie.type == "contact" and tie.conductance is None:
            raise InputError(f"ties.{label}.conductance: missing, and {key} needs it. Add it.")
    parts, is_held = connected_parts(mesh, paired), set()
    for label in spec.loads:
        load, field = case.loads[label], case.loads[label].field
        if not (load.is_flow or load.temperature is not None):
            raise InputError(
                f"{key}.loads: '{label}' is no heat load. Give temperature, heat, convection or "
                "radiation, or leave it out."
            )
        if field and field.analysis:
            raise InputError(f"loads.{label}.temperature: {key} cannot hold it. Give a formula.")
        if field and "t" in field.variables and not spec.duration:
            raise InputError(f"{key}.duration: missing, and '{label}' depends on t. Add it.")
        if load.heat is None:
            is_held |= set(parts[mesh.region(load.on, f"loads.{label}.on").cells])
    if not spec.duration and len(is_held) <= parts.max():
        raise InputError(
            f"{key}.loads: nothing takes the heat from {'a part of ' * bool(is_held)}the model, so "
            "it has no steady state. Add a temperature, convection or radiation."
        )


def check_temperatures(case: Case, model: Placement, name: str) -> None:
    """Of a mechanical analysis."""
    spec, key = case.analyses[name], f"analyses.{name}"
    is_heated, was_heated = np.zeros((2, len(model.mesh.cells)), dtype=bool)
    for stage in case.stages(name)[:-1] if spec.type == "buckling" else ():
        for earlier in case.temperatures(stage).values():
            was_heated[model.mesh.region(earlier.on, "").cells] = True
    for label in spec.load_names():
        if (load := case.loads.get(label)) is None:
            continue
        if load.is_flow:
            raise InputError(
                f"{key}.loads: '{label}' is a flow of heat. Use it in a heat analysis, and load "
                'this one with temperature = { analysis = "NAME" }.'
            )
        if load.temperature is None:
            continue
        cells = model.mesh.region(load.on, f"loads.{label}.on", "volume").cells
        if load.stress_free is None:
            raise InputError(
                f'loads.{label}.stress_free: missing, and {key} needs it. Add one, such as "293 K".'
            )
        if load.field and "t" in load.field.variables:
            raise InputError(f"loads.{label}.temperature.formula: {key} has no time. Leave t out.")
        if is_heated[cells].any():
            raise InputError(
                f"{key}.loads: '{label}' is a second temperature of one volume. Keep one."
            )
        if was_heated[cells].any():
            raise InputError(
                f"{key}.loads: '{label}' is a second temperature of a volume that its preload has "
                "heated. Give the further rise as a `temperature_change`."
            )
        if spec.is_dynamic or getattr(spec, "imperfection", None):
            raise InputError(
                f"{key}.loads: a temperature cannot drive a vibration, nor act on an imperfection. "
                f"Leave '{label}' out."
            )
        is_heated[cells] = True
        heated = used_materials(case, model.materials.index[cells])
        _require(heated, ["expansion"], f"loads.{label}")


def check_losses(case: Case, model: Placement, name: str) -> None:
    spec, key = case.analyses[name], f"analyses.{name}"
    assert isinstance(spec, Lossy)
    materials = used_materials(case, model.materials.index)
    is_needed = isinstance(spec, ThermalNoise) or getattr(spec, "losses", False)
    is_needed = is_needed and not (isinstance(spec, ThermalNoise) and has_dampers(case.springs))
    if is_needed and not (spec.thermoelastic or any(m.is_lossy for m in materials.values())):
        raise InputError(f"{key}: nothing has a loss. Give a material one, such as loss = 1e-4.")
    if spec.thermoelastic:
        assert spec.temperature is not None
        _require(materials, ("conductivity", "specific_heat", "expansion"), f"{key}.thermoelastic")
        for own, material in materials.items():
            for label, curves in material.curves.items():
                if label != "young":
                    span = spec.temperature, spec.temperature
                    require_range(curves, *span, f"materials.{own}.{label}", key)


def _changing(material: Material, change: float) -> list[str]:
    """The properties that may be notably different this far from room temperature."""

    def differs(curve: Curve) -> bool:
        way = np.linspace(ROOM, ROOM + change, 50)
        is_known = curve.range[0] <= way.min() and way.max() <= curve.range[1]
        if not is_known and abs(change) > NEAR_ROOM:
            return not curve.is_constant
        return bool(abs(curve(way) - curve(ROOM)).max() > NOTABLE_CHANGE * abs(curve(ROOM)))

    names = {"young": "modulus", "expansion": "expansion"}
    return [name for key, name in names.items() if any(map(differs, material.curves.get(key, ())))]


def thermal_warnings(case: Case, model: Placement) -> list[str]:
    materials, warnings = used_materials(case, model.materials.index), []
    for name, load in case.loads.items():
        if change := load.temperature_change:
            cells = model.mesh.region(load.on, "").cells
            warnings += [
                f"loads.{name}.temperature_change: it takes the {' and the '.join(unused)} of "
                f"'{own}' at {ROOM:g} K, so the table of temperatures is unused. To follow the "
                "table, give temperature and stress_free instead."
                for own, material in used_materials(case, model.materials.index[cells]).items()
                if (unused := _changing(material, change))
            ]
    lossless = [f"'{name}'" for name, material in materials.items() if material.loss is None]
    has_losses = any(isinstance(spec, Modal | ThermalNoise) for spec in case.analyses.values())
    if has_losses and 0 < len(lossless) < len(materials):
        warnings.append(
            f"materials: no `loss` is given for {', '.join(lossless)}, so Q counts none there. "
            "Write loss = 0 if that is meant."
        )
    return warnings
