"""Distances between numbered faces, on the CAD model itself."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from .imprint import Layout


@dataclass(frozen=True)
class CadRuler:
    gmsh: Any
    layout: Layout

    def gaps(self, faces: tuple[int, ...], points: np.ndarray) -> np.ndarray:
        """From the first face, beside these points, to the surface of the second."""
        model, unit = self.gmsh.model, self.layout.unit
        one, other = (self.layout.faces[number][0] for number in faces)
        here = model.getClosestPoint(*one, points.ravel() / unit)[0]
        there = model.getClosestPoint(*other, here)[0]
        return np.asarray(unit * np.linalg.norm(np.reshape(here - there, (-1, 3)), axis=1))

    def nearest(self, faces: tuple[int, ...]) -> tuple[float, np.ndarray] | None:
        """The least distance, and where it is. None if OpenCASCADE cannot tell."""
        one, other = (self.layout.faces[number][0] for number in faces)
        distance, *ends = self.gmsh.model.occ.getDistance(*one, *other)
        unit = self.layout.unit
        return (distance * unit, np.array(ends[:3]) * unit) if distance >= 0 else None
