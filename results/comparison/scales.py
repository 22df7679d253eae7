"""Each result of a run, with the sizes against which a change in it is judged."""

from __future__ import annotations

import re
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from ...models.case.kinds.margin_results import MARGINS
from ...models.case.kinds.quantity import UNDECLARED, Parts, Quantities, Quantity
from ..declared import MODEL, STEPS, class_of
from ..quantities import leaves

# By unit: the kind of a result, and the power of the part's extent that it has beyond its kind.
_KINDS = {
    "m": ("motion", 0),
    "rad": ("motion", -1),
    "N": ("force", 0),
    "N*m": ("force", 1),
    "Pa": ("stress", 0),
    "m/s": ("speed", 0),
    "m/s^2": ("acceleration", 0),
    "rad/s^2": ("acceleration", -1),
    "J": ("energy", 0),
    "W": ("heat", 0),
    "V": ("voltage", 0),
    "C": ("charge", 0),
}
_ELASTICITIES = "young", "cubic", "orthotropic", "stiffness"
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
    quantity: Quantity
    value: Any
    table: dict[str, Any]  # that holds it

    @property
    def kind(self) -> tuple[str, int]:
        return _kind_of(self.quantity)


def measures(content: dict[str, Any]) -> dict[Parts, Measure]:
    """From the content of a results.json."""
    scopes: dict[Parts, tuple[Quantities, dict[str, Any]]] = {("model",): (MODEL, content["model"])}
    for name, analysis in content["analyses"].items():
        declared = class_of(analysis.get("type")).results
        scopes["analyses", name] = declared, {k: v for k, v in analysis.items() if k != STEPS}
        for i, step in enumerate(analysis.get(STEPS, [])):
            scopes["analyses", name, STEPS, i] = declared, step
    scopes |= {
        ("margins", name): (MARGINS, own) for name, own in content.get("margins", {}).items()
    }
    extent = float(np.linalg.norm(content["model"].get("size", 1.0)))
    section = (content["model"].get("volume") or 0.0) / extent
    found: dict[Parts, Measure] = {}
    moduli = _moduli(content["case"])
    least, most = min(moduli, default=0.0), max(moduli, default=np.inf)
    for key, (declared, table) in scopes.items():
        scope = list(_compared(declared, table, key))
        likes = {kind: 0.0 for kind, _ in _KINDS.values()}
        for leaf in scope:
            kind, power = leaf.kind
            if kind in likes and isinstance(leaf.value, np.ndarray):
                likes[kind] = max(likes[kind], _largest(leaf.value) / extent**power)
        strained = least * likes["motion"] / extent
        likes["motion"] = max(likes["motion"], _HELD * likes["stress"] / most * extent)
        likes["force"] = max(likes["force"], _BALANCED * likes["stress"] * section)
        if likes["stress"] < ROUND_OFF * _BALANCED * strained:
            likes["stress"], likes["force"] = _BALANCED * strained, _BALANCED * strained * section
        likes |= {"place": extent, "ratio": 1.0}
        found |= {leaf.key: _measure(leaf, scope, likes, extent) for leaf in scope}
    return found


def mode_scales(total_mass: np.ndarray, extent: float) -> tuple[np.ndarray, np.ndarray]:
    """The natural sizes of a participation factor, and of a probe's motion at a modal mass of 1."""
    motion = np.repeat([1, 1 / extent], 3) / np.sqrt(total_mass[:3].max() or 1)
    return np.sqrt(np.abs(total_mass)), motion


def _kind_of(quantity: Quantity) -> tuple[str, int]:
    if quantity.compared in ("by unit", "history"):
        return _KINDS.get(str(quantity.unit), ("", 0))
    if quantity.compared == "strain":
        return "motion", -1
    kinds = {"place": "place", "ratio": "ratio", "mode share": "ratio"}
    return kinds.get(quantity.compared, ""), 0


def _compared(declared: Quantities, table: dict[str, Any], start: Parts) -> Iterator[_Leaf]:
    for key, value, holder in leaves(table):
        quantity = declared.at(key)
        is_no_table = quantity is UNDECLARED and isinstance(value, list) and not value
        if quantity.compared != "never" and not is_no_table:
            yield _Leaf((*start, *key), quantity, _numbers(value), holder)


def _measure(leaf: _Leaf, scope: list[_Leaf], likes: dict[str, float], extent: float) -> Measure:
    value, how, (kind, power) = leaf.value, leaf.quantity.compared, leaf.kind
    if how in ("margin", "reserve"):
        if value is None or value > 1 / ROUND_OFF:
            return Measure("no limit")
        size = np.abs(value - leaf.quantity.origin)
        return Measure(value, size, np.maximum(size**2, how == "reserve"))
    if not isinstance(value, np.ndarray):
        return Measure(value)
    size = np.nan_to_num(np.abs(value))
    if kind:
        like: Any = likes[kind] * extent**power
        if how in ("history", "strain"):
            return Measure(value, _largest(value), like)
        if value.ndim == 2:  # one row a frequency: a resonance must not hide the rest
            like = _row_likes(kind, scope, extent) * extent**power
        return Measure(value, size if kind == "ratio" else _vector_sizes(size), like)
    if how == "phase":
        amplitude = np.array(leaf.table[leaf.quantity.beside], dtype=float)
        like = _row_likes("motion", scope, extent)
        weight = np.where(amplitude > 2 * ROUND_OFF * like, amplitude, 0)
        with np.errstate(divide="ignore"):
            sizes = [np.maximum(s, 1e-300) / weight for s in (_vector_sizes(amplitude), like)]
        return Measure(value, sizes[0], sizes[1], is_angle=True)
    if how == "peak frequency":
        peaks = (own for own in scope if own.key == (*leaf.key[:-1], leaf.quantity.beside))
        if any(peak.value <= ROUND_OFF * likes[peak.kind[0]] for peak in peaks):
            return Measure("no peak")
    if how == "against":
        return Measure(value, size, np.array(leaf.table[leaf.quantity.beside], dtype=float))
    if how == "matrix":
        return Measure(value, np.sqrt(np.outer(np.diag(size), np.diag(size))))
    if how in ("participation", "effective mass", "mode shape"):
        totals = {own.key[2:]: own.value for own in scope}[leaf.quantity.beside,]
        participation, motion = mode_scales(totals, extent)
        if how == "effective mass":
            return Measure(value, participation**2)
        scale = participation if how == "participation" else motion
        return Measure(
            value, scale * np.maximum(_vector_sizes(size / np.where(scale, scale, 1)), 1)
        )
    return Measure(value, size, 0.0 if how in ("alone", "shorter list") else _largest(value))


def _numbers(value: Any) -> Any:
    """An array where the value holds numbers alone; a null among them becomes NaN."""
    cells = np.array(value, dtype=object)
    if value is not None and {type(cell) for cell in cells.flat} <= {int, float, type(None)}:
        return np.array(value, dtype=float)
    return value


def _row_likes(kind: str, scope: list[_Leaf], extent: float) -> np.ndarray:
    rows = [
        _vector_sizes(leaf.value) / extent ** leaf.kind[1]
        for leaf in scope
        if leaf.kind[0] == kind and isinstance(leaf.value, np.ndarray) and leaf.value.ndim == 2
    ]
    return np.asarray(np.max(rows, axis=0) if rows else 0.0)


def _vector_sizes(values: np.ndarray) -> np.ndarray:
    values = np.abs(np.nan_to_num(values))
    return np.asarray(np.linalg.norm(values, axis=-1, keepdims=True) if values.ndim else values)


def _largest(values: np.ndarray) -> float:
    return float(np.abs(np.nan_to_num(values)).max(initial=0))


def _moduli(case: dict[str, Any]) -> list[float]:
    """One for each elastic material: the largest of its constants."""
    tables = case.get("materials", {}).values()
    constants = (
        re.findall(r"([\d.e+]+) Pa", str([own.get(key) for key in _ELASTICITIES])) for own in tables
    )
    ceramics = (own["compliance"]["s11"].split()[0] for own in tables if "compliance" in own)
    return [max(map(float, own)) for own in constants if own] + [1 / float(s) for s in ceramics]
