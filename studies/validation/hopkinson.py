"""The Hopkinson-bar supports against statics and Canfora's thesis."""

from __future__ import annotations

from typing import Any

from ...core.units import to_si
from ...results.types import AnalysisResult, Results
from .checks import Check, Findings, Study, solve_example

_HAND, _ANSYS = "Canfora, by hand", "Canfora, Ansys"
_CONTACT = (
    "The thesis's model has frictional contact, which lets a plate lift where a tie cannot, "
    "and its drawings are not available, so the plates and the beam are assumed."
)


def _sag(analysis: AnalysisResult) -> float:
    tip = analysis.probes["tip"]
    return -float(tip.get("displacement_from_tightened", tip["displacement"])[2])


def _statics(results: Results, name: str, springs: float) -> Findings:
    """The bolts' pretension must add nothing to the weight."""
    analysis = results.analyses[name]
    weight, reaction = 9.81 * results.model["mass"] + springs, analysis.reactions["ground"]["force"]
    yield Check("vertical reaction", weight, "statics", reaction[2], "N", 1e-4)
    bolts: dict[str, Any] = results.case["bolts"]
    if bolts:
        pairs = [(to_si(bolts[n]["preload"], "N"), b["preload"]) for n, b in analysis.bolts.items()]
        wanted, found = max(pairs, key=lambda pair: abs(pair[1] / pair[0] - 1))
        yield Check(f"preload, worst of {len(pairs)} bolts", wanted, "as set", found, "N", 0.001)


def _long_fixed() -> Findings:
    results = solve_example("hopkinson_long_fixed")
    yield from _statics(results, "service", 1324.35)
    known = (
        "The hand calculation starts the tube on the post's axis, and bends the bare post up to "
        "the tube's axis. The first makes it too stiff and the second too soft, by about as much."
    )
    yield Check("tip sag", 1.19e-3, _HAND, _sag(results.analyses["service"]), "m", 0.05, known)


def _long() -> Findings:
    results = solve_example("hopkinson_long")
    yield from _statics(results, "service", 1324.35)
    yield Check("tip sag", 1.92e-3, _ANSYS, _sag(results.analyses["service"]), "m", 0.05, _CONTACT)


def _short_fixed() -> Findings:
    results = solve_example("hopkinson_short_fixed")
    yield from _statics(results, "weights", 294.3)
    known = "The hand calculation is for a slender post, which the thesis then made a braced wall."
    sag = _sag(results.analyses["weights"])
    yield Check("tip sag, no test force", 0.0185e-3, _HAND, sag, "m", 0.05, known)


def _short() -> Findings:
    results = solve_example("hopkinson_short")
    yield from _statics(results, "service", 294.3)
    service = results.analyses["service"]
    for group, printed in (("base", 77_367), ("flange", 16_046)):
        most = max(bolt["force"] for name, bolt in service.bolts.items() if name.startswith(group))
        yield Check(f"largest force in a {group} bolt", printed, _ANSYS, most, "N", 0.01)
    known = (
        "The test force tips the wall back and lifts the tube. The thesis's wall and beam were "
        "stiffer than those assumed, or its force acted otherwise; its drawings are not available."
    )
    yield Check("vertical tip motion", 0.03e-3, _ANSYS, abs(_sag(service)), "m", 0.05, known)


STUDIES = [
    Study("hopkinson_long_fixed", "Long support on a fixed plate", _long_fixed, 8),
    Study("hopkinson_long", "Long support, bolted to its beam", _long, 20),
    Study("hopkinson_short_fixed", "Short support on a fixed plate", _short_fixed, 20),
    Study("hopkinson_short", "Short support, bolted to its beam", _short, 40),
]
