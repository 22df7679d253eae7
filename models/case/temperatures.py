"""The tables within a thermal load."""

from __future__ import annotations

from typing import Annotated, Any, Self

import numpy as np
from pydantic import Field, model_validator

from ...core.formula import VARIABLES, evaluate, variables_of
from ...core.schema import POSITIVE, CaseTable, Conductance, KeyProblem, Number, Temperature
from ...core.units import unit_factor


class TemperatureField(CaseTable):
    """A temperature that varies."""

    formula: str | None = None
    """In kelvin, of x, y and z, and in a heat analysis of the time t in seconds."""
    unit: str = "m"
    """Of the formula's x, y and z."""
    analysis: str | None = None
    """Instead: a heat analysis, whose last temperatures these are."""

    @model_validator(mode="after")
    def _readable(self) -> Self:
        if (self.formula is None) == (self.analysis is None):
            raise KeyProblem("formula", "give exactly one of: formula, analysis")
        for key, read in (
            ("unit", lambda: unit_factor(self.unit, "m")),
            ("formula", lambda: evaluate(self.formula or "0", dict.fromkeys(VARIABLES, 1.0))),
        ):
            try:
                read()
            except ValueError as error:
                raise KeyProblem(key, str(error)) from None
        return self

    @property
    def variables(self) -> set[str]:
        return variables_of(self.formula or "0")

    def at(self, points: np.ndarray, time: float | np.ndarray = 0.0) -> np.ndarray:
        assert self.formula is not None
        places = np.moveaxis(points / unit_factor(self.unit, "m"), -1, 0)
        values: dict[str, Any] = dict(zip(VARIABLES, (*places, time), strict=True))
        shape = np.broadcast_shapes(points.shape[:-1], np.shape(time))
        return np.array(np.broadcast_to(evaluate(self.formula, values), shape))


class Convection(CaseTable):
    """A flow of heat in proportion to the difference from an ambient."""

    coefficient: Annotated[Conductance, POSITIVE]
    """The heat transfer coefficient."""
    ambient: Temperature
    """Of the gas, the liquid or the sink."""


class Radiation(CaseTable):
    """To surroundings that are black and far. The part does not see itself."""

    emissivity: Annotated[Number, Field(gt=0, le=1)]
    """Of the face."""
    ambient: Temperature
    """Of the surroundings."""
