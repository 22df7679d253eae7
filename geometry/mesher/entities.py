"""Questions about the entities of gmsh's model: their sides, closure and bounds."""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from .session import Entity


def sides(gmsh: Any, entities: Sequence[Entity]) -> list[Entity]:
    """What bounds any of the entities."""
    found = gmsh.model.getBoundary(list(entities), combined=False, oriented=False)
    return distinct((dim, abs(tag)) for dim, tag in found)


def closure(gmsh: Any, entities: Sequence[Entity]) -> set[Entity]:
    """The entities with all that bounds them or is embedded in them."""
    found: set[Entity] = set()
    fresh = set(entities)
    while fresh:
        found |= fresh
        inner = [e for dim, tag in fresh if dim > 1 for e in gmsh.model.mesh.getEmbedded(dim, tag)]
        fresh = {*sides(gmsh, [entity for entity in fresh if entity[0]]), *inner} - found
    return found


def bounds(gmsh: Any, entities: Sequence[Entity]) -> tuple[np.ndarray, np.ndarray]:
    boxes = np.array([gmsh.model.getBoundingBox(*entity) for entity in entities])
    return boxes[:, :3].min(axis=0), boxes[:, 3:].max(axis=0)


def diagonal(gmsh: Any, entities: Sequence[Entity]) -> float:
    low, high = bounds(gmsh, entities)
    return float(np.linalg.norm(high - low))


def distinct(entities: Iterable[Entity]) -> list[Entity]:
    return sorted({(int(dim), int(tag)) for dim, tag in entities})
