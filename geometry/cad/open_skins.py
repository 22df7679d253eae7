"""Faces that bound no solid even when sewn: where they lie, and where they are open."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from ..formats.left_out import LeftOut, named, refuse_bulk
from ..mesh.graph import sharing
from ..mesh.wording import box_text
from ..mesher.entities import bounds, closure
from ..mesher.session import Entity
from .skins import patches

_ALONG = np.linspace(0, 1, 9)  # where an edge is sampled, and a face in both directions


def open_skins(gmsh: Any, sheets: set[Entity], taken: Iterable[str]) -> dict[str, list[Entity]]:
    """Each set of linked faces, as skin1, skin2 and so on."""
    found = enumerate(patches(gmsh, sorted(sheets)), 1) if sheets else ()
    return named(((f"skin{number}", faces) for number, faces in found), taken)


def refuse_open_bulk(
    gmsh: Any, skins: dict[str, list[Entity]], kept: list[Entity], unit: float, key: str
) -> None:
    """A face on or in a solid is a leftover of its design, however large it is."""
    solids, left_out = gmsh.model.getEntities(3), {}
    exact = set(gmsh.model.occ.getEntities(3))
    boxes = {solid: bounds(gmsh, [solid]) for solid in solids}

    def is_covered(point: np.ndarray) -> bool:
        near = (s for s, (low, high) in boxes.items() if ((low <= point) & (point <= high)).all())
        # gmsh's built-in kernel cannot tell, so there the box counts.
        return any(solid not in exact or gmsh.model.isInside(*solid, point) for solid in near)

    for name, faces in skins.items():
        outside = [point for point in _points(gmsh, faces) if not is_covered(point)]
        if outside:
            what, opening = _described(gmsh, faces, unit)
            left_out[name] = LeftOut(what, unit * np.array(outside), opening)
    if left_out:
        masses = (abs(gmsh.model.occ.getMass(*solid)) for solid in kept)
        volume = unit**3 * sum(masses) if exact.issuperset(kept) else None
        mend = "Close it, or thicken it into a solid, in the program that made it."
        refuse_bulk(left_out, unit * _points(gmsh, kept), volume, key, mend)


def _points(gmsh: Any, entities: list[Entity]) -> np.ndarray:
    """On their edges, and within their curved faces."""
    model, found = gmsh.model, [np.zeros(0)]
    exact = set(model.occ.getEntities(2))
    for dim, tag in sorted(closure(gmsh, entities)):
        if dim == 1 or ((dim, tag) in exact and model.getType(dim, tag) != "Plane"):
            low, high = map(np.array, model.getParametrizationBounds(dim, tag))
            shares = np.array(np.meshgrid(*[_ALONG[1::2] if dim == 2 else _ALONG] * dim))
            places = low + shares.reshape(dim, -1).T * (high - low)
            if dim == 2:
                places = places[[bool(model.isInside(dim, tag, at, True)) for at in places]]
            found.append(model.getValue(dim, tag, places.ravel()))
    return np.concatenate(found).reshape(-1, 3)


def _described(gmsh: Any, faces: list[Entity], unit: float) -> tuple[str, str]:
    """What the faces are, and their widest opening."""
    rims = gmsh.model.getBoundary(faces, combined=True, oriented=False)
    loops = sharing(rims, (closure(gmsh, [rim]) for rim in rims)) if rims else []
    boxes = [unit * np.array(bounds(gmsh, loop)) for loop in loops]
    if not boxes:
        return "a closed skin", ""
    widest = max(boxes, key=lambda box: float(np.linalg.norm(box[1] - box[0])))
    return "an open skin", f", with an opening of {box_text(*widest)}"
