"""Each result of a run, with the sizes against which a change in it is judged."""

from __future__ import annotations

import re
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..keys import NAMED, Parts
from ..quantities import measured

# How a result was reached, and a peak's place, which may jump between symmetric ones.
_IGNORED = {"residuals", "residual", "iterations", "imbalance", "solver", "inertia", "modes_used"}
_IGNORED |= {"at", "worst_at", "repeated", "unknowns", "degree", "cells", "cell_type"}
_IGNORED |= {"time", "unresolved"}
# By kind, and by the power of the part's extent that they have beyond their kind: the quantities.
_FAMILIES = {
    ("motion", 0): "displacement displacement_from_tightened max_displacement centre_drift "
    "amplitude absolute_displacement shortening penetration largest_gap largest_slip stretch",
    ("motion", -1): "rotation rotation_amplitude twist",
    ("force", 0): "force preload yield_force transmitted_force shear clamping axial_force",
    ("force", 1): "moment bending torsion bending_moment torque",
    ("stress", 0): "stress von_mises bending_stress membrane membrane_von_mises "
    "linearised_von_mises peak_von_mises mean_stress stress_amplitude peak_pressure "
    "principal max_principal",
    ("speed", 0): "velocity",
    ("acceleration", 0): "acceleration shock_spectrum",
    ("acceleration", -1): "angular_acceleration",
    ("energy", 0): "work kinetic strain damped",
    ("heat", 0): "heat_flow",
    ("place", 0): "centre_of_mass about",
    ("ratio", 0): "transmissibility force_transmissibility utilisation share_in_tension "
    "share_beyond_friction share_open share_sticking share_slipping energy_shares mass_shares "
    "missing_mass",
}
_KINDS = {quantity: kind for kind, names in _FAMILIES.items() for quantity in names.split()}
_ELASTICITIES = "young", "cubic", "orthotropic", "stiffness"
_MARGINS = {"safety_factor", "slip_margin", "safety", "proportional_safety"}
_EACH_ALONE = {"frequencies", "load_factors", "negative_load_factors", "free_stiffness", "size"}
_EACH_ALONE |= {"total_mass", "quality", "quality_of", "dilution", "noise", "noise_of"}
# Loads that balance within the part leave only round-off in the reactions, and a free expansion
# only round-off in the stress. Their like is then this share of what the cause could give.
_BALANCED = 1e-4
_HELD = 1e-2  # likewise of the motion, where supports hold back a thermal strain entirely
ROUND_OFF = 1e-6  # of its like: a smaller value is as good as zero


@dataclass(frozen=True)
class Measure:
    value: Any  # an array of floats, or anything that must simply be equal
    size: np.ndarray | float = 0.0  # its own, or its vector's
    like: np.ndarray | float = 0.0  # the largest of its kind in the same analysis
    is_angle: bool = False


@dataclass(frozen=True)
class _Leaf:
    key: Parts
    quantity: str  # the last part of the key that is no name
    value: Any
    beside: dict[str, Any]


def measures(content: dict[str, Any]) -> dict[Parts, Measure]:
    """From the content of a results.json."""
    model = {key: value for key, value in content["model"].items() if key != "picked_faces"}
    scopes: dict[Parts, dict[str, Any]] = {("model",): model}
    for name, analysis in content["analyses"].items():
        scopes["analyses", name] = {key: v for key, v in analysis.items() if key != "steps"}
        for i, step in enumerate(analysis.get("steps", [])):
            scopes["analyses", name, "steps", i] = step
    extent = float(np.linalg.norm(content["model"].get("size", 1.0)))
    section = (content["model"].get("volume") or 0.0) / extent
    found: dict[Parts, Measure] = {}
    moduli = _moduli(content["case"])
    least, most = min(moduli, default=0.0), max(moduli, default=np.inf)
    for key, scope in scopes.items():
        leaves = list(_leaves(scope, key, "", names=False))
        likes = dict.fromkeys(("motion", "speed", "acceleration", "force", "stress"), 0.0)
        likes |= {"energy": 0.0, "heat": 0.0}
        for leaf in leaves:
            kind, power = _KINDS.get(leaf.quantity, ("", 0))
            if kind in likes and isinstance(leaf.value, np.ndarray):
                likes[kind] = max(likes[kind], _largest(leaf.value) / extent**power)
        strained = least * likes["motion"] / extent
        likes["motion"] = max(likes["motion"], _HELD * likes["stress"] / most * extent)
        likes["force"] = max(likes["force"], _BALANCED * likes["stress"] * section)
        if likes["stress"] < ROUND_OFF * _BALANCED * strained:
            likes["stress"], likes["force"] = _BALANCED * strained, _BALANCED * strained * section
        likes |= {"place": extent, "ratio": 1.0}
        found |= {leaf.key: _measure(leaf, scope, likes, extent) for leaf in leaves}
    return found


def mode_scales(total_mass: np.ndarray, extent: float) -> tuple[np.ndarray, np.ndarray]:
    """The natural sizes of a participation factor, and of a probe's motion at a modal mass of 1."""
    motion = np.repeat([1, 1 / extent], 3) / np.sqrt(total_mass[:3].max() or 1)
    return np.sqrt(np.abs(total_mass)), motion


def _measure(leaf: _Leaf, scope: dict[str, Any], likes: dict[str, float], extent: float) -> Measure:
    value, quantity = leaf.value, leaf.quantity
    if quantity in _MARGINS:  # its inverse is a share of a limit, and so is judged against 1
        if value is None or value > 1 / ROUND_OFF:
            return Measure("no limit")
        return Measure(value, np.abs(value), value**2)
    if not isinstance(value, np.ndarray):
        return Measure(value)
    size = np.nan_to_num(np.abs(value))
    if quantity in _KINDS:
        kind, power = _KINDS[quantity]
        like: Any = likes[kind] * extent**power
        if value.ndim and ("times" in scope or quantity == "shock_spectrum"):
            return Measure(value, _largest(value), like)  # a history passes through zero
        if value.ndim == 2:  # one row a frequency: a resonance must not hide the rest
            like = _row_likes(kind, scope, extent) * extent**power
        return Measure(value, size if kind == "ratio" else _vector_sizes(size), like)
    if quantity == "phase":  # it matters as much as its component does
        amplitude = np.array(leaf.beside["amplitude"], dtype=float)
        like = _row_likes("motion", scope, extent)
        weight = np.where(amplitude > 2 * ROUND_OFF * like, amplitude, 0)
        with np.errstate(divide="ignore"):
            sizes = [np.maximum(s, 1e-300) / weight for s in (_vector_sizes(amplitude), like)]
        return Measure(value, sizes[0], sizes[1], is_angle=True)
    if quantity == "frequency" and any(
        leaf.beside.get(size, np.inf) <= ROUND_OFF * likes[kind]
        for size, kind in (("amplitude", "motion"), ("von_mises", "stress"))
    ):
        return Measure("no peak")
    if quantity in ("stiffness", "compliance") and value.ndim == 2:
        return Measure(value, np.sqrt(np.outer(np.diag(size), np.diag(size))))
    if quantity in ("participation", "effective_mass", "shape") and "total_mass" in scope:
        participation, motion = mode_scales(np.array(scope["total_mass"]), extent)
        if quantity == "effective_mass":
            return Measure(value, participation**2)
        scale = participation if quantity == "participation" else motion
        return Measure(
            value, scale * np.maximum(_vector_sizes(size / np.where(scale, scale, 1)), 1)
        )
    return Measure(value, size, 0.0 if quantity in _EACH_ALONE else _largest(value))


def _leaves(content: dict[str, Any], key: Parts, quantity: str, names: bool) -> Iterator[_Leaf]:
    for part, value in content.items():
        if not names and (part in _IGNORED or part.endswith("_time")):
            continue
        here, own = (*key, part), quantity if names else measured(part)
        if (quantity, own) == ("sections", "bending"):  # a stress there, and a moment in a bolt
            own = "bending_stress"
        if isinstance(value, dict):
            yield from _leaves(value, here, own, names=not names and part in NAMED)
        elif isinstance(value, list) and value and all(isinstance(item, dict) for item in value):
            for i, item in enumerate(value):
                yield from _leaves(item, (*here, i), own, names=False)
        else:
            yield _Leaf(here, own, _numbers(value), content)


def _numbers(value: Any) -> Any:
    """An array where the value holds numbers alone; a null among them becomes NaN."""
    cells = np.array(value, dtype=object)
    if value is not None and {type(cell) for cell in cells.flat} <= {int, float, type(None)}:
        return np.array(value, dtype=float)
    return value


def _row_likes(kind: str, scope: dict[str, Any], extent: float) -> np.ndarray:
    holders = [scope, *scope.get("probes", {}).values()]
    rows = [
        _vector_sizes(np.array(holder[quantity], dtype=float)) / extent**power
        for holder in holders
        for quantity, (own, power) in _KINDS.items()
        if own == kind and np.ndim(holder.get(quantity, 0)) == 2
    ]
    return np.asarray(np.max(rows, axis=0) if rows else 0.0)


def _vector_sizes(values: np.ndarray) -> np.ndarray:
    values = np.abs(np.nan_to_num(values))
    return np.asarray(np.linalg.norm(values, axis=-1, keepdims=True) if values.ndim else values)


def _largest(values: np.ndarray) -> float:
    return float(np.abs(np.nan_to_num(values)).max(initial=0))


def _moduli(case: dict[str, Any]) -> list[float]:
    """One for each elastic material: the largest of its constants."""
    constants = (
        re.findall(r"([\d.e+]+) Pa", str([own.get(key) for key in _ELASTICITIES]))
        for own in case.get("materials", {}).values()
    )
    return [max(map(float, own)) for own in constants if own]
