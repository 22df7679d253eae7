"""Which of an analysis's numbers go into a sweep's table."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

from ...results.keys import NAMED, Parts
from ...results.quantities import numbers

# Too many or too technical for a sweep's table. Each point's own file has them.
_LEFT_OUT = {"steps", "residuals", "inertia", "imbalance", "participation", "shape", "at", "about"}
_LEFT_OUT |= {"compliance", "negative_load_factors", "applied", "modes_used", "total_mass", "phase"}
_LEFT_OUT |= {"worst_at", "membrane"}
_MAX_FREQUENCIES = 12


def headline(analysis: dict[str, Any], parts: Parts) -> Iterator[tuple[Parts, float]]:
    """The numbers of an analysis, or of one of its steps, that go into a sweep's table."""
    is_spectrum = analysis.get("type") in ("harmonic", "thermal_noise")
    is_curve = is_spectrum and len(analysis.get("frequencies", ())) > _MAX_FREQUENCIES
    has_curves = "times" in analysis or analysis.get("type") == "random"
    # The envelope of a linear load with no bolts would only repeat its columns.
    is_one_state = "load_factor" in analysis and not any(
        map(analysis.get, ("steps", "bolts", "ties"))
    )

    def is_left_out(name: str, value: Any) -> bool:
        is_summary = name.startswith(("peak_", "rms_", "crossing_")) and not name.endswith("_time")
        return isinstance(value, list) and (is_curve or (has_curves and not is_summary))

    def walk(content: dict[str, Any], at: Parts, named: bool) -> Iterator[tuple[Parts, float]]:
        for name, value in content.items():
            if (name in _LEFT_OUT or (name == "envelope" and is_one_state)) and not named:
                continue
            if isinstance(value, dict):
                yield from walk(value, (*at, name), not named and name in NAMED)
            elif not is_left_out(name, value):
                yield from numbers(value, (*at, name))

    return walk(analysis, parts, False)
