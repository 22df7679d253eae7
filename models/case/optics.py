"""The `[optics]` and `[lines_of_sight]` tables."""

from __future__ import annotations

from typing import Annotated, Self

from pydantic import BeforeValidator, Field, model_validator

from ...core.schema import (
    NOT_NEGATIVE,
    THREE,
    CaseTable,
    Count,
    Direction,
    KeyProblem,
    Length,
    Names,
    Number,
    Point,
    Regions,
    Size,
    listed,
    reads,
    writes,
)

_PerLength = Annotated[float, reads("1/m"), writes("1/m")]
_NONE = (0.0, 0.0, 0.0)


class Optic(CaseTable):
    """An optical surface: flat, spherical or conic."""

    on: Regions
    """Its faces."""
    vertex: Point
    """Where the axis meets the surface. Rotations are about this point."""
    axis: Direction
    """Out of the surface."""
    x: Direction | None = None
    """From which the angle of the Zernike terms counts. By default the part's x, or else its y."""
    aperture: Size | None = None
    """The diameter. By default, the whole face."""
    obscuration: Annotated[Length, NOT_NEGATIVE] = 0.0
    """The diameter that is left out in the middle."""
    decentre: tuple[Length, Length] = (0.0, 0.0)
    """Of the aperture from the vertex, along the surface's x and y, as on an off-axis mirror."""
    radius: Length | None = None
    """Of curvature at the vertex, positive if concave. By default it is fitted to the face."""
    conic: Number | None = None
    """0 for a sphere, and -1 for a paraboloid. By default it is fitted too."""
    terms: Annotated[Count, Field(ge=4, le=231)] = 37
    """How many Zernike terms are fitted."""
    annular: bool = False
    """Fit the terms that are orthonormal over the ring between `obscuration` and `aperture`."""

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.aperture and self.obscuration >= self.aperture:
            raise KeyProblem("obscuration", "it covers the whole aperture. Make it smaller")
        if self.annular and not self.obscuration:
            raise KeyProblem("annular", "it needs the ring's inner diameter. Give `obscuration`")
        if self.radius == 0:
            raise KeyProblem("radius", "it is zero. Leave it out for a flat surface")
        return self


class Weights(CaseTable):
    """What one optic's rigid motion adds to an angle of the line of sight, in the part's axes."""

    translation: Annotated[tuple[_PerLength, _PerLength, _PerLength], THREE] = _NONE
    """Radians for each unit of its vertex's displacement, such as `"0.005 1/mm"`."""
    rotation: Annotated[tuple[Number, Number, Number], THREE] = _NONE
    """Radians for each radian."""


class LineOfSight(CaseTable):
    """The pointing of a ray after some mirrors."""

    mirrors: Names = ()
    """Optics, in the order in which the ray meets them."""
    direction: Direction | None = None
    """Of the ray, as it arrives at the centre of the first one's aperture."""
    weights: (
        Annotated[
            tuple[dict[str, Weights], ...],
            BeforeValidator(listed),
            Field(min_length=1, max_length=3),
        ]
        | None
    ) = None
    """Instead: from a lens program. One table for each angle, with the weights by optic."""

    @model_validator(mode="after")
    def _complete(self) -> Self:
        if bool(self.mirrors) == (self.weights is not None):
            raise KeyProblem("mirrors", "give exactly one of: mirrors, weights")
        if bool(self.mirrors) != (self.direction is not None):
            raise KeyProblem("direction", "a ray through `mirrors` needs it, and weights have none")
        return self
