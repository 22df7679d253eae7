"""A face's selection by position, which outlives a change of the faces' numbers."""

import json

import numpy as np

from ..mesh.face_shapes import flat_normal
from ..mesh.mesh import Mesh, Region
from ..mesh.quadrature import Quadrature
from ..mesh.wording import length_text


def selectors(mesh: Mesh, faces: dict[int, Region]) -> dict[int, str]:
    """For each face, an inline table for `[regions]` that takes it and nothing else."""
    body = {
        cell: name
        for name in mesh.bodies[: len(mesh.bodies) * (len(mesh.bodies) > 1)]
        for cell in mesh.regions[name].cells
    }
    skin = mesh.points[mesh.connectivity(mesh.boundary)]
    found = {}
    for number, face in faces.items():
        is_inner = (mesh.neighbours[face.cells, face.local] >= 0).any()
        normal, keys = flat_normal(mesh, face), []
        axis = 0 if normal is None else int(np.abs(normal).argmax())
        level = mesh.points[mesh.connectivity(face)[0, 0], axis]
        is_square = normal is not None and abs(normal[axis]) > 1 - 1e-9
        in_plane = (np.abs(skin[..., axis] - level) < 1e-4 * mesh.extent).all(axis=1).sum()
        if is_square and not is_inner and in_plane == len(face):
            keys.append(f'{"xyz"[axis]} = "{length_text(level, mesh.extent)}"')
        else:
            point = ", ".join(f'"{length_text(x, mesh.extent)}"' for x in _inner_point(mesh, face))
            keys.append(f"nearest = [{point}]")
            if body:  # another body's face may lie in the same place
                keys.append(f"of = {json.dumps(body[face.cells[0]], ensure_ascii=False)}")
            keys += ['kind = "face"'] * bool(body) + ["interior = true"] * bool(is_inner)
        found[number] = f"{{ {', '.join(keys)} }}"
    return found


def _inner_point(mesh: Mesh, face: Region) -> np.ndarray:
    """The middle of a large piece near the face's centre, to no more digits than it needs."""
    rule, side = Quadrature(mesh, face), mesh.cell.side_type
    assert side is not None
    areas, middles = (
        rule.weights.sum(axis=1),
        side.values(side.centre)[0] @ mesh.points[rule.connectivity],
    )
    distances = np.where(
        areas > areas.max() / 4, np.linalg.norm(middles - rule.centre, axis=1), np.inf
    )
    return np.asarray(middles[distances.argmin()].round(5 - int(np.floor(np.log10(mesh.extent)))))
