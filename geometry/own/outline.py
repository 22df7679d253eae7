"""A rough skin of each body, for a part that cannot be meshed."""

from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..cad.bodies import is_cad
from ..cad.crossings import Skin
from ..cad.imprint import Layout
from ..cad.overlaps import size_of
from ..mesher.entities import bounds, diagonal, sides
from ..mesher.session import set_options

_OPTIONS = {"MeshSizeFromCurvature": 12, "MeshSizeFromPoints": 0, "MeshSizeExtendFromBoundary": 0}
_OPTIONS |= {"MeshSizeFactor": 1, "Algorithm": 1, "MaxRetries": 1, "RecombineAll": 0}
_LARGEST, _SMALLEST = 1 / 10, 1 / 200  # of the extent


@dataclass(frozen=True)
class Outline:
    """Of one body, in metres."""

    volume: float | None
    box: np.ndarray
    triangles: np.ndarray  # their corners. A face that gmsh cannot cover has none


def outlines(gmsh: Any, layout: Layout) -> dict[str, Outline]:
    extent, unit = diagonal(gmsh, layout.solids), layout.unit
    sizes = {"MeshSizeMax": _LARGEST * extent, "MeshSizeMin": _SMALLEST * extent}
    set_options(gmsh, _OPTIONS | sizes)
    gmsh.option.setNumber("General.AbortOnError", 0)
    with suppress(Exception):
        gmsh.model.mesh.generate(2)
    skin, found = Skin(gmsh), {}
    for name, body in layout.bodies.items():
        faces = [tag for _, tag in (sides(gmsh, body) if layout.dim == 3 else body)]
        volume = size_of(gmsh, body) * unit**3 if layout.dim == 3 and is_cad(gmsh, layout) else None
        corners = unit * skin.points[skin.triangles[np.isin(skin.faces, faces)]]
        found[name] = Outline(volume, unit * np.array(bounds(gmsh, body)), corners)
    return found
