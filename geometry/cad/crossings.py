"""Flat triangles of a surface mesh that cross, as on the two sides of a narrow curved slit."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from ..mesh.facets import meeting_boxes
from ..mesh.graph import split
from ..mesher.session import points_by_tag

_INSIDE = 1e-7  # of an edge or a triangle: a crossing nearer to its rim is a shared node
_ROUNDS, _STEP = 8, 0.7  # of the triangles' sag, in each round


class Skin:
    """The session's first-order triangles."""

    def __init__(self, gmsh: Any) -> None:
        model = gmsh.model
        self._model, self._option, self.points = model, gmsh.option, points_by_tag(gmsh)
        found = {tag: model.mesh.getElementsByType(2, tag)[1] for _, tag in model.getEntities(2)}
        self.triangles = np.concatenate([[], *found.values()]).astype(int).reshape(-1, 3)
        self.faces = np.repeat(list(found), [len(own) // 3 for own in found.values()])

    def crossings(self, points: np.ndarray | None = None) -> np.ndarray:
        """Pairs of triangles, of which an edge of the first passes through the second."""
        corners = (self.points if points is None else points)[self.triangles]
        every = np.arange(len(corners))
        pairs = np.concatenate(
            meeting_boxes(corners.min(axis=1), corners.max(axis=1), every, every)
        )
        pairs = pairs[self.faces[pairs[:, 0]] != self.faces[pairs[:, 1]]]
        starts, other = corners[pairs[:, 0]], corners[pairs[:, 1], None]
        along, arms = np.roll(starts, 1, axis=1) - starts, starts - other[:, :, 0]
        first, second = (other[:, :, i] - other[:, :, 0] for i in (1, 2))
        # Cramer's rule, for start + t along = corner + u first + v second.
        normal, lever = np.cross(first, second), np.cross(arms, along)
        volumes = -(along * normal).sum(axis=-1)
        is_askew = np.abs(volumes) > _INSIDE * np.linalg.norm(along, axis=-1) * np.linalg.norm(
            normal, axis=-1
        )
        terms = arms * normal, second * lever, -first * lever
        t, u, v = (term.sum(axis=-1) / np.where(is_askew, volumes, 1) for term in terms)
        is_inside = np.min([t, 1 - t, u, v, 1 - u - v], axis=0) > _INSIDE
        return np.asarray(pairs[(is_inside & is_askew).any(axis=1)])

    @contextmanager
    def parted(self) -> Iterator[None]:
        """Meanwhile crossing triangles stand back from each other, for gmsh to fill the body."""
        points = self.points.copy()
        for _ in range(_ROUNDS):
            if not len(pairs := self.crossings(points)):
                break
            points += self._steps(np.vstack([pairs, pairs[:, ::-1]]))
        moved = np.flatnonzero((points != self.points).any(axis=1))
        self._place(moved, points)
        self._option.setNumber("Mesh.Renumber", not len(moved))
        try:
            yield
        finally:
            self._option.setNumber("Mesh.Renumber", 1)
        self._place(moved, self.points)

    def _place(self, nodes: np.ndarray, points: np.ndarray) -> None:
        mesh = self._model.mesh
        for node in nodes:
            mesh.setNode(node, points[node], mesh.getNode(node)[1])

    def _steps(self, pairs: np.ndarray) -> np.ndarray:
        """The nodes lie on their faces, so the other face shows which way is back."""
        steps, middles = np.zeros_like(self.points), self.points[self.triangles]
        middles = (middles + np.roll(middles, 1, axis=1)) / 2
        for own in split(self.faces[pairs] @ (self.faces.max() + 1, 1)):
            faces, nodes = self.faces[pairs[own[0]]], self.triangles[pairs[own, 0]]
            offsets = (
                self._off(f, middles[rows]) for f, rows in zip(faces, pairs[own].T, strict=True)
            )
            sags = np.max([np.linalg.norm(off, axis=-1).max(axis=1) for off in offsets], axis=0)
            away = self._off(faces[1], self.points[nodes])
            lengths = np.linalg.norm(away, axis=-1, keepdims=True)
            is_free = ~np.isin(nodes, self.triangles[self.faces == faces[1]])[..., None]
            moves = _STEP * sags[:, None, None] * is_free * away / (lengths + 1e-300)
            for node, move in zip(nodes.ravel(), moves.reshape(-1, 3), strict=True):
                steps[node] = max(steps[node], move, key=lambda step: float(step @ step))
        return steps

    def _off(self, face: int, points: np.ndarray) -> np.ndarray:
        feet = self._model.getClosestPoint(2, face, points.ravel())[0]
        return np.asarray(points - np.reshape(feet, points.shape))
