"""Ties a free mesh's nodes to its CAD model, and moves them onto a changed one.

Corners go first, then the nodes on edges, then those on faces. All lengths are in gmsh's unit.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ..mesh.mesh import Mesh
from ..mesher.entities import closure
from ..mesher.session import Entity
from .imprint import Layout
from .matching import Topology, match

_ON_MODEL = 2e-6  # of the extent
_PIECES = {"Line": 1, "Circle": 64}  # of a curve's polygon; any other has the last number
_MANY_PIECES = 256


@dataclass(frozen=True)
class Skin:
    """What the gmsh process needs of a mesh, in metres."""

    points: np.ndarray
    faces: dict[int, np.ndarray]  # the nodes of each piece
    extent: float

    @classmethod
    def of(cls, mesh: Mesh) -> Skin:
        return cls(
            mesh.points, {n: mesh.connectivity(f) for n, f in mesh.faces.items()}, mesh.extent
        )


@dataclass(frozen=True)
class Anchors:
    topology: Topology
    points: np.ndarray
    triangles: np.ndarray  # of all faces
    edges: np.ndarray  # of the faces' pieces: two ends and a middle
    # By entity: its nodes, their nearest points on it and, on a curve, their shares of its range.
    nodes: dict[Entity, np.ndarray] = field(default_factory=dict)
    feet: dict[Entity, np.ndarray] = field(default_factory=dict)
    shares: dict[Entity, np.ndarray] = field(default_factory=dict)


class _Curve:
    def __init__(self, gmsh: Any, entity: Entity, dim: int) -> None:
        self._model, self._tag, self._flat = gmsh.model, entity[1], np.arange(3) < dim
        (self._low,), (self._high,) = self._model.getParametrizationBounds(*entity)
        self._pieces = _PIECES.get(self._model.getType(*entity), _MANY_PIECES)

    def at(self, shares: np.ndarray, slope: bool = False) -> np.ndarray:
        read, span = self._model.getDerivative if slope else self._model.getValue, self._span
        values = np.reshape(read(1, self._tag, self._low + span * shares), (-1, 3))
        return np.asarray(values * self._flat * (span if slope else 1))

    @property
    def _span(self) -> float:
        return float(self._high - self._low)

    def nearest(self, points: np.ndarray) -> np.ndarray:
        """The shares of the points that are nearest to these."""
        polygon = self.at(np.linspace(0, 1, self._pieces + 1))
        starts, steps = polygon[:-1], np.diff(polygon, axis=0)
        offsets = points[:, None] - starts
        along = np.clip((offsets * steps).sum(-1) / ((steps**2).sum(-1) + 1e-300), 0, 1)
        piece = ((offsets - along[..., None] * steps) ** 2).sum(-1).argmin(axis=1)
        shares = (piece + along[np.arange(len(points)), piece]) / self._pieces
        for _ in range(6 * (self._pieces > 1)):
            slopes = self.at(shares, slope=True)
            step = ((points - self.at(shares)) * slopes).sum(1) / ((slopes**2).sum(1) + 1e-300)
            shares = np.clip(shares + np.clip(step, -1 / self._pieces, 1 / self._pieces), 0, 1)
        return np.asarray(shares)


def anchored(gmsh: Any, layout: Layout, _: float, skin: Skin) -> Anchors | None:
    """None if the mesh was not made from this model."""
    if not skin.faces or skin.faces.keys() != layout.faces.keys():
        return None
    dim, points, slack = (
        layout.dim,
        skin.points / layout.unit,
        _ON_MODEL * skin.extent / layout.unit,
    )
    ring = [[0, 1, 3], [1, 2, 4], [2, 0, 5]] if dim == 3 else [[0, 1, 2]]
    edges = {number: pieces[:, ring].reshape(-1, 3) for number, pieces in skin.faces.items()}
    triangles = np.vstack([pieces[:, :3] for pieces in skin.faces.values()])[
        : None if dim == 3 else 0
    ]
    found = Anchors(Topology.of(gmsh, layout), points, triangles, np.vstack([*edges.values()]))
    numbers = defaultdict(list)
    for number, entities in layout.faces.items():
        for entity in closure(gmsh, entities):
            numbers[entity].append(number)

    for entity in sorted(own for own in numbers if own[0] < 2):
        near = np.unique(np.vstack([edges[number] for number in numbers[entity]]), axis=0)
        ends = np.unique(near[:, :2])
        if entity[0]:
            _anchor_curve(_Curve(gmsh, entity, dim), entity, found, near, slack)
            continue
        place = found.topology.centres[entity] * (np.arange(3) < dim)
        found.nodes[entity] = ends[np.linalg.norm(points[ends] - place, axis=1) < slack]
        found.feet[entity] = place[None]
        if not len(found.nodes[entity]):
            return None
    is_set = np.zeros(len(points), dtype=bool)
    is_set[np.concatenate([*found.nodes.values()])] = True
    for number, entities in layout.faces.items() if dim == 3 else ():
        nodes = np.unique(skin.faces[number])
        nodes = nodes[~is_set[nodes]]
        if len(nodes) and any(found.topology.kinds[own] != "Plane" for own in entities):
            feet = np.array([_projected(gmsh, own, points[nodes])[0] for own in entities])
            nearest = np.linalg.norm(feet - points[nodes], axis=-1).argmin(axis=0)
            for i, entity in enumerate(entities):
                found.nodes[entity], found.feet[entity] = nodes[nearest == i], feet[i, nearest == i]
    return found


def _anchor_curve(
    curve: _Curve, entity: Entity, found: Anchors, edges: np.ndarray, slack: float
) -> None:
    points, ends = found.points, np.unique(edges[:, :2])
    polygon = curve.at(np.linspace(0, 1, 65))
    reach = slack + np.linalg.norm(np.diff(polygon, axis=0), axis=1).max()
    low, high = polygon.min(axis=0) - reach, polygon.max(axis=0) + reach
    ends = ends[((low < points[ends]) & (points[ends] < high)).all(axis=1)]
    if reach < 2 * slack or not len(ends):  # the pole of a sphere, say
        return
    shares = curve.nearest(points[ends])
    is_on = np.linalg.norm(curve.at(shares) - points[ends], axis=1) < slack
    ends = ends[is_on][np.argsort(shares[is_on])]
    # A middle node may be set off its curve, so it is known by its edge's ends being neighbours.
    places = np.full(len(points), np.nan)
    places[ends] = np.arange(len(ends))
    is_closed = np.linalg.norm(polygon[0] - polygon[-1]) < slack
    steps = np.abs(places[edges[:, 0]] - places[edges[:, 1]])
    middles = edges[(steps == 1) | (is_closed & (steps == len(ends) - 1)), 2]
    found.nodes[entity] = nodes = np.union1d(ends, middles)
    if len(nodes):
        found.shares[entity] = curve.nearest(points[nodes])
        found.feet[entity] = curve.at(found.shares[entity])


def _projected(gmsh: Any, face: Entity, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The nearest points of a face, and its normals there."""
    feet, parameters = gmsh.model.getClosestPoint(*face, points.ravel())
    return np.reshape(feet, (-1, 3)), np.reshape(gmsh.model.getNormal(face[1], parameters), (-1, 3))


def followed(
    gmsh: Any, layout: Layout, thickness: float, anchors: Anchors
) -> tuple[np.ndarray, float]:
    """The shift of each node in metres, NaN inside the part; and the height of an extrusion."""
    old, new, flat = anchors.topology, Topology.of(gmsh, layout), np.arange(3) < layout.dim
    pairs, shift = match(old, new), np.full(anchors.points.shape, np.nan)
    corners = {own: (new.centres[pairs[own]] - old.centres[own]) * flat for own in old.corners}
    for entity, shares in anchors.shares.items():
        curve, feet = _Curve(gmsh, pairs[entity], layout.dim), anchors.feet[entity]
        if {old.kinds[entity], new.kinds[pairs[entity]]} in ({"Line"}, {"Circle"}):
            ways = [curve.at(own) - feet for own in (shares, 1 - shares)]
            motion = min(ways, key=lambda way: float((way**2).sum()))
        else:  # the kernel may lay its parameter along any other curve in a new way
            guesses = feet + _between(old, entity, corners, feet)
            motion = curve.at(curve.nearest(guesses)) - feet
        # A node that is set off the curve keeps its share of the curve's size.
        sizes = [np.linalg.norm(own - own.mean(axis=0)) for own in (feet, feet + motion)]
        lifts = anchors.points[anchors.nodes[entity]] - feet
        shift[anchors.nodes[entity]] = motion + lifts * (sizes[1] / (sizes[0] or np.inf) - 1)
    for entity in corners.keys() & anchors.nodes.keys():
        shift[anchors.nodes[entity]] = corners[entity]

    affine = affine_fit(anchors.points, shift)
    whole = affine(anchors.points)

    def onto_faces(wanted: np.ndarray) -> None:
        for entity, nodes in anchors.nodes.items():
            if entity[0] == 2 and (is_wanted := np.isin(nodes, wanted)).any():
                own, guesses = nodes[is_wanted], anchors.feet[entity][is_wanted]
                guesses = guesses + shift[own] + affine(guesses) - affine(anchors.points[own])
                feet, normals = _projected(gmsh, pairs[entity], guesses)
                shift[own] += normals * ((feet - guesses) * normals).sum(1)[:, None]

    if layout.dim == 3:
        onto_faces(_spread_over_faces(anchors, shift, whole))
    edges = anchors.edges[np.isnan(shift[anchors.edges[:, 2], 0])]
    shift[edges[:, 2]] = whole[edges[:, 2]] + (shift - whole)[edges[:, :2]].mean(axis=1)
    onto_faces(edges[:, 2])
    return shift * layout.unit, thickness


def _between(
    old: Topology, curve: Entity, corners: dict[Entity, np.ndarray], points: np.ndarray
) -> np.ndarray:
    """The motion of a curve's ends, blended by nearness."""
    ends = sorted(old.rims[curve])
    if not ends:
        return np.zeros(3)
    gaps = np.array([np.linalg.norm(points - old.centres[end], axis=1) for end in ends])
    weights = 1 / np.maximum(gaps, 1e-100)
    return np.asarray((weights / weights.sum(axis=0)).T @ [corners[end] for end in ends])


def affine_fit(points: np.ndarray, shift: np.ndarray) -> Callable[[np.ndarray], np.ndarray]:
    """The affine motion that is nearest to the shifts that are not NaN."""
    is_set = ~np.isnan(shift[:, 0])
    centre, mean = points[is_set].mean(axis=0), shift[is_set].mean(axis=0)
    gradient = np.linalg.lstsq(points[is_set] - centre, shift[is_set] - mean, rcond=1e-9)[0]
    return lambda at: mean + (at - centre) @ gradient


def _spread_over_faces(anchors: Anchors, shift: np.ndarray, affine: np.ndarray) -> np.ndarray:
    """Fills in the faces' inner corners by Laplace's equation, which keeps a plane a plane.
    Returns them."""
    from scipy.sparse import coo_array
    from scipy.sparse.linalg import splu

    triangles, count = anchors.triangles, len(shift)
    nodes = np.unique(triangles)
    inner, rim = nodes[np.isnan(shift[nodes, 0])], nodes[~np.isnan(shift[nodes, 0])]
    if not len(inner):
        return inner
    corners = anchors.points[triangles]
    opposite = np.roll(corners, 1, axis=1) - np.roll(corners, -1, axis=1)
    areas = np.linalg.norm(np.cross(opposite[:, 0], opposite[:, 1]), axis=1)
    values = opposite @ opposite.mT / areas[:, None, None]
    rows, columns = np.broadcast_arrays(triangles[:, :, None], triangles[:, None])
    matrix = coo_array((values.ravel(), (rows.ravel(), columns.ravel())), (count, count)).tocsr()
    matrix = matrix[inner]
    loads = -(matrix[:, rim] @ (shift - affine)[rim])
    shift[inner] = affine[inner] + splu(matrix[:, inner].tocsc()).solve(loads)
    return inner
