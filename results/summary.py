"""A run's few chief results, each with its estimated error, and what they come to."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

from ..core.dotted_keys import dotted
from .display import display_quantity, is_number
from .keys import Parts, find
from .types import Column, Results, Table, TableValue

BROKEN_ASSUMPTION = "An assumption of the analysis does not hold: see its warnings."
_ONE_NUMBER = {
    "limit_factor": ("limit load factor", ""),
    "yield_factor": ("load factor at yield", ""),
    "safety": ("fatigue safety", ""),
    "time_to": ("time to temperature", "s"),
    "min_temperature": ("lowest temperature", "K"),
    "max_temperature": ("highest temperature", "K"),
    "rms_displacement": ("RMS thermal motion", "m"),
}


def summary_table(results: Results) -> Table:
    rows = list[list[TableValue]]()
    for name, label, value, unit, key in _chief(results):
        entry = _accuracy(results, name, key)
        error = entry.get("status", "no estimate").replace("_", " ").replace("zero", "")
        if entry.get("relative_error") is not None and entry.get("reason") != BROKEN_ASSUMPTION:
            error = f"± {max(100 * entry['relative_error'], 0.001):.2g} %" + (
                ", unsettled" * (error == "unsettled")
            )
        rows.append([name, label, display_quantity(value, unit, 4), error])
    return Table("summary", [*map(Column, ("analysis", "result", "value", "error"))], rows)


def verdict(results: Results) -> list[str]:
    """What speaks against the design, or against its numbers. It is empty if nothing does."""
    found = ["the run is not complete"] * (results.status != "done")
    limits = {"safety factor": "exceeds the strength", "fatigue safety": "fails in fatigue"}
    limits |= {"lowest buckling factor": "buckles"}
    for name, label, value, _, key in _chief(results):
        if label in limits and value < 1 - 1e-4:
            status = _accuracy(results, name, key).get("status")
            where = " at a singular point" * (status == "singular")
            found.append(f"'{name}' {limits[label]}{where}")
    statuses = {entry["status"] for entry in results.extras.get("accuracy", {}).values()}
    found += ["a result is singular, so its value depends on the mesh"] * ("singular" in statuses)
    found += ["some results have not settled"] * ("unsettled" in statuses)
    found += ["some results have no error estimate"] * ("no_estimate" in statuses)
    count = len(set(results.warnings))
    return found + [f"{count} warning{'s' * (count > 1)}"] * bool(count)


def _accuracy(results: Results, name: str, key: Parts) -> dict[str, Any]:
    """A convergence study may watch only the last state, which serves if that is the worst."""
    entries = results.extras.get("accuracy", {})
    own, last = (entries.get(dotted(("analyses", name, *k)), {}) for k in (key, key[1:]))
    if own or key[0] != "envelope" or not last:
        return dict(own)
    worst = find({"analyses": {name: results.analyses[name].values}}, ("analyses", name, *key))[1]
    return dict(last) if worst == last["value"] else {}


def _chief(results: Results) -> Iterator[tuple[str, str, float, str, Parts]]:
    """The analysis, the label, the value, its unit, and the key of its error."""
    for name, analysis in results.analyses.items():
        if analysis.status == "done":
            found = _of_analysis(analysis.type, analysis.values)
            yield from ((name, *own) for own in found if is_number(own[1]))


def _of_analysis(kind: str, values: dict[str, Any]) -> Iterator[tuple[str, Any, str, Parts]]:
    word, envelope = " RMS" * (kind == "random"), values.get("envelope", {})
    moved: Parts = ("envelope",) * ("max_displacement" in envelope) + ("max_displacement",)
    largest = envelope.get("max_displacement", values.get("max_displacement"))
    yield f"largest{word} displacement", largest, "m", moved
    if word and "stress" in values:
        rms = values["stress"]["all"]["von_mises"]
        yield "peak RMS stress", rms, "Pa", ("stress", "all", "von_mises")
    if stresses := envelope.get("stress") or values.get("stress"):
        start: Parts = ("envelope",) * ("stress" in envelope) + ("stress",)
        key = *start, "all", "von_mises"
        if envelope or not word:
            yield "peak stress" + " at 3σ" * bool(word), stresses["all"]["von_mises"], "Pa", key
        # The whole has none if one of its materials has no strength.
        known = {n: f for n, own in stresses.items() if is_number(f := own.get("safety_factor"))}
        if known:
            least = min(known, key=known.__getitem__)
            is_peak = stresses[least]["von_mises"] == stresses["all"]["von_mises"]
            yield "safety factor", known[least], "", key if is_peak else (*start, least, key[-1])
    if kind == "modal":
        index = next((i for i, own in enumerate(values["frequencies"]) if own), None)
        if index is not None:
            yield "lowest frequency", values["frequencies"][index], "Hz", ("frequencies", index)
            if "quality" in values:
                yield "its Q", values["quality"][index], "", ("quality", index)
    for factor in list(values.get("load_factors", ()))[:1]:
        yield "lowest buckling factor", factor, "", ("load_factors", 0)
    for probe, own in values.get("probes", {}).items() if kind == "harmonic" else ():
        highest = own.get("peak", {}).get("amplitude")
        yield f"peak of {probe}", highest, "m", ("probes", probe, "peak", "amplitude")
    if "stress" not in envelope:
        stress = values.get("peak", {}).get("von_mises")
        yield "stress at the peak", stress, "Pa", ("peak", "von_mises")
    for own, (label, unit) in _ONE_NUMBER.items():
        yield label, values.get(own), unit, (own,)
