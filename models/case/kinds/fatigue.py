"""Fatigue by stress and life, with Miner's sum."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Annotated, Any, Literal, Self

from pydantic import Field, model_validator

from ....core.errors import InputError
from ....core.schema import POSITIVE, Frequency, KeyProblem, Names, Number, Regions, Time
from .base import Analysis
from .model_checks import ModelChecks
from .quantity import (
    STRESS_TOLERANCE,
    ErrorModel,
    Line,
    Parts,
    Quantities,
    Quantity,
    Values,
    diagnostic,
    under,
)
from .registry import ANALYSES
from .stress_results import at_a_point

MAX_HISTORY = 100_000
# By the type of the analysis that it is of: the keys that it needs, and those that it may have.
_KEYS = {
    "static": (("history",), ("repeats",)),
    "transient": ((), ("repeats",)),
    "harmonic": (("duration",), ("frequency",)),
    "random": (("duration",), ("method",)),
    "fatigue": ((), ()),
}
_OF_A_TYPE = "history", "repeats", "duration", "frequency", "method"
_NOT_OF_A_SUM = {"mean_stress": "goodman", "stress": "signed_von_mises", "notch_factor": 1.0}


def _of_utilisation(content: Values, key: Parts) -> tuple[Parts, float]:
    return (*key[:-1], "utilisation"), content["analyses"][key[1]]["slope"]


def _at_a_place(error: ErrorModel, **common: Any) -> list[Quantity]:
    common |= {"tolerance": STRESS_TOLERANCE, "error": error, "may_be_singular": True}
    return [
        Quantity("utilisation", compared="ratio", **common),
        # These two magnify the round-off in a stress, so a comparison goes by the utilisation.
        Quantity("damage", compared="never", follows=_of_utilisation, **common),
        Quantity(
            "life", unit_from="life_unit", compared="never", follows=_of_utilisation, **common
        ),
        Quantity("amplitude", "Pa", compared="never"),
        Quantity("mean", "Pa", compared="never"),
    ]


class Fatigue(Analysis):
    """The damage and the life under the stress of another analysis, or the sum of several."""

    results = Quantities(
        *_at_a_place("region stress"),
        diagnostic("at", "m"),
        *under("probes.*", *_at_a_place("probe stress", is_chief=at_a_point)),
        Quantity("slope", in_sweep=False),
        Quantity("frequency", "Hz"),
        Quantity("life_unit"),
    )

    type: Literal["fatigue"] = "fatigue"
    of: Annotated[Names, Field(min_length=1)]
    """A static, harmonic, random or transient analysis. Or a list of fatigue analyses, to add."""
    on: Regions = ("all",)
    """The volumes in which the worst place is sought. Leave out sharp corners."""
    history: Annotated[tuple[Number, ...], Field(min_length=2, max_length=MAX_HISTORY)] | None = (
        None
    )
    """Static: factors on its loads, repeated endlessly. Its preload stays."""
    repeats: Annotated[Number, POSITIVE] | None = None
    """Static and transient: the passes for which the damage is given. By default one."""
    duration: Annotated[Time, POSITIVE] | None = None
    """Random and harmonic: the time for which the damage is given."""
    frequency: Annotated[Frequency, POSITIVE] | None = None
    """Harmonic: that of the dwell. By default, where the stress is highest."""
    method: Literal["dirlik", "narrow_band", "steinberg"] | None = None
    """Random: how the amplitudes are distributed. By default `"dirlik"`."""
    mean_stress: Literal["goodman", "gerber", "swt", "none"] = "goodman"
    """The correction. The first two need the material's `ultimate`."""
    stress: Literal["signed_von_mises", "critical_plane"] = "signed_von_mises"
    """What is counted. `"critical_plane"` is the normal stress on the plane of most damage."""
    notch_factor: Annotated[Number, Field(ge=1)] = 1.0
    """On each amplitude, for a finish or a notch that is not drawn."""
    life_factor: Annotated[Number, Field(ge=1)] = 1.0
    """On the damage, for scatter. NASA takes 4."""

    @model_validator(mode="after")
    def _complete(self) -> Self:
        if len(set(self.of)) < len(self.of):
            raise KeyProblem("of", "it lists an analysis twice. Raise that one's `repeats` instead")
        if self.history and min(self.history) == max(self.history):
            raise KeyProblem("history", "it never changes. Write one such as [0, 1] or [1, -1]")
        return self

    def needs(self) -> dict[str, tuple[str, tuple[str, ...]]]:
        """Of any type, so that `check` can say what is wrong with it."""
        types = ("static, harmonic, random or transient", *ANALYSES)
        return {f"of[{i}]" if i else "of": (name, types) for i, name in enumerate(self.of)}

    def check(self, model: ModelChecks) -> None:
        key, sources = model.key, {name: model.analyses[name] for name in self.of}
        model.mesh.region(self.on, f"{key}.on", "volume")
        for name, source in sources.items():
            if source.type not in _KEYS:
                raise InputError(
                    f"{key}.of: '{name}' is a {source.type} analysis, which has no stress that "
                    "varies in time. Name a static, harmonic, random or transient one."
                )
            if len(sources) > 1 and source.type != "fatigue":
                raise InputError(
                    f"{key}.of: a list adds up fatigue analyses, and '{name}' is {source.type}. "
                    "Give it a fatigue analysis of its own, and list that."
                )
        source = sources[self.of[0]]
        needed, allowed = _KEYS[source.type]
        what = f"the fatigue of a {source.type} analysis".replace("of a fatigue analysis", "sum")
        given = [own for own in _OF_A_TYPE if getattr(self, own) is not None]
        if source.type == "fatigue":
            given += [own for own, usual in _NOT_OF_A_SUM.items() if getattr(self, own) != usual]
        for own in (own for own in needed if own not in given):
            raise InputError(f"{key}.{own}: missing, and {what} needs it. Add it.")
        for own in (own for own in given if own not in needed + allowed):
            raise InputError(f"{key}.{own}: {what} has none. Remove it.")
        self._check_source(model, source)

    def _check_source(self, model: ModelChecks, source: Any) -> None:
        key, stage = model.key, source
        if source.type == "random" and self.mean_stress == "swt":
            raise InputError(
                f'{key}.mean_stress: "swt" needs counted cycles, which a spectrum has not. Write '
                '"goodman" or "gerber".'
            )
        if source.type == "harmonic":
            band = source.frequencies or source.range
            if self.frequency and not min(band) <= self.frequency <= max(band):
                raise InputError(
                    f"{key}.frequency: it lies outside the band of '{self.of[0]}', "
                    f"{min(band):g} to {max(band):g} Hz. Widen that."
                )
        for own in ("snap_through", "unload", "release", "tighten"):
            if getattr(source, own, None):
                raise InputError(
                    f"{key}.of: '{self.of[0]}' has `{own}`, which a history cannot repeat. Name "
                    "a step that only applies loads."
                )
        while stage is not None:
            if getattr(stage, "imperfection", None):
                raise InputError(f"{key}.of: it cannot follow an `imperfection`. Remove that.")
            stage = model.analyses.get(getattr(stage, "preload", None) or "")

    @property
    def shape_count(self) -> int:
        return 1

    def other_error(self, quantity: Quantity) -> str:
        return f"Most of the error is that of the steps or the modes of '{self.of[0]}'."

    @classmethod
    def summary(cls, values: Values) -> Iterator[Line]:
        yield Line("life" if values.get("life_unit") else "life in passes", ("life",))
        yield Line("damage", ("damage",), excess="fails in fatigue")
