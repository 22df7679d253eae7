"""The `[loads]` tables."""

from typing import Annotated, Any, Self

import numpy as np
from pydantic import PlainSerializer, PlainValidator, model_validator

from ...core.schema import (
    POSITIVE,
    THREE,
    Acceleration,
    CaseTable,
    Density,
    Direction,
    Force,
    Frequency,
    KeyProblem,
    Moment,
    Point,
    Power,
    Regions,
    Stress,
    Temperature,
    TemperatureChange,
    Voltage,
)
from ...core.units import to_kelvin
from .temperatures import Convection, Radiation, TemperatureField

Forces = Annotated[tuple[Force, Force, Force], THREE]
Accelerations = Annotated[tuple[Acceleration, Acceleration, Acceleration], THREE]

_FLOWS, _EVERYWHERE = (
    ("heat", "convection", "radiation"),
    ("gravity", "spin", "temperature_change", "temperature"),
)
_KINDS = ("force", "moment", "pressure", "hydrostatic", "bearing", "voltage", *_FLOWS, *_EVERYWHERE)
_SIZES = {"force": "N", "bearing": "N", "moment": "N*m", "pressure": "Pa", "voltage": "V"}
_SIZES |= {"gravity": "m/s^2"}


def _value_or_field(value: Any) -> Any:
    if isinstance(value, dict | TemperatureField):
        return TemperatureField.model_validate(value)
    return to_kelvin(value)


def _written(value: Any) -> Any:
    return f"{value!r} K" if isinstance(value, float) else value.model_dump(exclude_none=True)


class Hydrostatic(CaseTable):
    """A liquid at rest."""

    density: Annotated[Density, POSITIVE]
    """Of the liquid."""
    surface: Point
    """A point of its free surface."""
    gravity: Accelerations
    """Such as `[0, 0, "-1 g"]`. The part's own weight is another load."""

    @model_validator(mode="after")
    def _has_gravity(self) -> Self:
        if not any(self.gravity):
            raise KeyProblem("gravity", 'it is zero. Write one such as [0, 0, "-1 g"]')
        return self


class Spin(CaseTable):
    """A steady rotation of the whole model."""

    rate: Frequency
    """In `rpm`, `rad/s`, or `Hz` for turns a second."""
    axis: Direction
    """Its direction."""
    point: Point = (0.0, 0.0, 0.0)
    """On the axis."""


class Load(CaseTable):
    """One load. A force and a moment may share a table; the other kinds stand alone."""

    on: Regions = ("all",)
    """Where it acts. Gravity and temperature act everywhere unless this is given."""
    force: Forces | None = None
    """The total, spread evenly over the region. It keeps its direction."""
    moment: Annotated[tuple[Moment, Moment, Moment], THREE] | None = None
    """The total, spread like the stress of bending and twisting. It keeps its direction."""
    at: Point | None = None
    """A remote point at which the force acts. The region carries the point along as it turns."""
    pressure: Stress | None = None
    """Pushes on a face, and follows it as it moves."""
    hydrostatic: Hydrostatic | None = None
    """A pressure that grows with the depth, and is none above the surface. It follows its face."""
    bearing: Forces | None = None
    """The total force of a pin or sleeve on a cylindrical face, as a cosine pressure. It stays
    through the centre as the face turns."""
    voltage: Voltage | None = None
    """On an `electrode` or an `actuator`, in place of a region."""
    electrode: str | None = None
    """A shorted one. A voltage on the face from which the poling points lengthens a ceramic."""
    actuator: str | None = None
    """A positive voltage lengthens it."""
    gravity: Accelerations | None = None
    """The acceleration of free fall, such as `[0, 0, "-1 g"]`. It pulls added masses too."""
    spin: Spin | None = None
    """The centrifugal force on all masses. A load factor multiplies the square of the rate."""
    temperature_change: TemperatureChange | None = None
    """A uniform rise in temperature, from the state with no stress."""
    temperature: (
        Annotated[
            Temperature | TemperatureField,
            PlainValidator(_value_or_field),
            PlainSerializer(_written),
        ]
        | None
    ) = None
    """Absolute. A heat analysis holds the region at it. In any other, the volume expands."""
    stress_free: Temperature | None = None
    """For that expansion: the temperature at which the part has its drawn shape."""
    heat: Power | None = None
    """The total that flows in, spread evenly over the region."""
    convection: Convection | None = None
    """From a face."""
    radiation: Radiation | None = None
    """From a face."""

    @model_validator(mode="after")
    def _one_kind(self) -> Self:
        given = [kind for kind in _KINDS if getattr(self, kind) is not None]
        if not given:
            raise ValueError(f"it is empty. Give one of: {', '.join(_KINDS)}")
        if len(given) > 1 and given != ["force", "moment"]:
            raise KeyProblem(given[-1], f"cannot share a table with {given[0]}. Make it a new load")
        if self.at is not None and self.force is None:
            raise KeyProblem("at", "only a force has a point. Remove it")
        targets = [key for key in ("electrode", "actuator") if getattr(self, key) is not None]
        if targets and self.voltage is None:
            raise KeyProblem(targets[0], "only a `voltage` has one. Remove it")
        if self.voltage is not None and (len(targets) != 1 or self.on != ("all",)):
            raise KeyProblem("electrode", "a voltage needs `electrode` or `actuator`, and no `on`")
        if "on" not in self.model_fields_set and given[0] not in (*_EVERYWHERE, "voltage"):
            raise KeyProblem("on", "missing. Name the region that the load acts on")
        if self.spin and self.on != ("all",):
            raise KeyProblem("on", "the whole model spins. Remove it")
        if self.stress_free and self.temperature is None:
            raise KeyProblem("stress_free", "only a `temperature` has one. Remove it")
        return self

    @property
    def is_flow(self) -> bool:
        return any(getattr(self, kind) is not None for kind in _FLOWS)

    @property
    def size(self) -> tuple[float, str]:
        """With its SI unit. A load that has no one size counts as a factor of 1."""
        for key, unit in _SIZES.items() if not (self.force and self.moment) else ():
            if np.any(value := getattr(self, key)):
                return value if isinstance(value, float) else float(np.linalg.norm(value)), unit
        return 1.0, ""

    @property
    def field(self) -> TemperatureField | None:
        return self.temperature if isinstance(self.temperature, TemperatureField) else None

    def temperatures(self, points: np.ndarray, time: float = 0.0) -> np.ndarray:
        return (
            self.field.at(points, time)
            if self.field
            else np.full(points.shape[:-1], self.temperature)
        )
