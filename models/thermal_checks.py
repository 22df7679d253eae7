"""Checks of heat analyses, of temperatures as loads, and of losses, before anything is solved."""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np

from ..core.errors import InputError
from ..core.formula import variables_of
from ..geometry.mesh.overlap import Overlap
from .boundary.rigid import connected_parts
from .case.analyses import Heat, Lossy, Modal, ThermalNoise
from .case.case import Case
from .case.curves import ROOM, Curve
from .case.materials import Material
from .placement import Placement

_NEAR_ROOM = 50  # K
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
        if field and "t" in variables_of(field.formula or "0") and not spec.duration:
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
    is_heated = np.zeros(len(model.mesh.cells), dtype=bool)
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
        if load.field and "t" in variables_of(load.field.formula or "0"):
            raise InputError(f"loads.{label}.temperature.formula: {key} has no time. Leave t out.")
        if is_heated[cells].any():
            raise InputError(
                f"{key}.loads: '{label}' is a second temperature of one volume. Keep one."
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


def thermal_warnings(case: Case, model: Placement) -> list[str]:
    materials, warnings = used_materials(case, model.materials.index), []
    for name, load in case.loads.items():
        if abs(load.temperature_change or 0) > _NEAR_ROOM:
            cells = model.mesh.region(load.on, "").cells
            warnings += [
                f"loads.{name}.temperature_change: it expands '{own}' as at {ROOM:g} K. "
                "To follow its curve, give temperature and stress_free instead."
                for own, material in used_materials(case, model.materials.index[cells]).items()
                if not all(curve.is_constant for curve in material.expansion_curve or ())
            ]
    lossless = [f"'{name}'" for name, material in materials.items() if material.loss is None]
    has_losses = any(isinstance(spec, Modal | ThermalNoise) for spec in case.analyses.values())
    if has_losses and 0 < len(lossless) < len(materials):
        warnings.append(
            f"materials: no `loss` is given for {', '.join(lossless)}, so Q counts none there. "
            "Write loss = 0 if that is meant."
        )
    return warnings
