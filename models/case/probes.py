"""The `[probes]` tables."""

from __future__ import annotations

from typing import Self

from pydantic import model_validator

from ...core.schema import CaseTable, KeyProblem, Point, Regions


class Probe(CaseTable):
    """A place whose displacement, rotation and stress are reported."""

    on: Regions | None = None
    """A region, for its mean motion and stress."""
    at: Point | None = None
    """A point of the solid. With `on`, any point, which that region carries along rigidly."""

    relative_to: Regions | None = None
    """A region. The motion is then less its rigid motion, and along axes that turn with it."""

    @model_validator(mode="after")
    def _somewhere(self) -> Self:
        if self.on is None and self.at is None:
            raise ValueError("it is empty. Give it `on` (a region) or `at` (a point)")
        if self.relative_to and set(self.relative_to) == set(self.on or ()):
            raise KeyProblem("relative_to", "it is the probe's own region. Name another one")
        return self
