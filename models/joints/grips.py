"""Which faces between bodies each bolt clamps, and its pressure cone there."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from ...geometry.mesh.mesh import Mesh, Region
from ...geometry.mesh.quadrature import Quadrature
from ...geometry.mesh_settings import Ring
from .shanks import Shank

CONE = np.tan(np.radians(30))  # the flank of the pressure cone
# Radii, in bolt diameters.
WIDEST_HOLE = 1.25
WIDEST_WASHER = 1.6
_HEAD_WIDTH = 1.5  # in diameters, for a bolt with no size
_GRIP_SLACK = 0.01  # of the shank's length
_SQUARE_COSINE = 0.99  # of a clamped face's normal with the axis
_LEVEL_GAP = 0.05  # in diameters: closer faces are one level


@dataclass(frozen=True)
class Clamp:
    """Where a bolt passes squarely through a face."""

    shank: Shank
    centre: np.ndarray
    depth: float  # from the nearer of head and nut

    def ring(self, diameter: float | None) -> Ring:
        thread = self.shank.bolt.thread
        head = thread.across_flats if thread else _HEAD_WIDTH * self.shank.diameter
        radius = (diameter or head + 2 * CONE * self.depth) / 2
        return Ring(self.centre, self.shank.axis, radius, self.shank.diameter / 10)


class Grips:
    """`first` and `second` are all faces between bodies, from either side."""

    def __init__(
        self, mesh: Mesh, body: np.ndarray, first: Region, second: Region, shanks: Iterable[Shank]
    ) -> None:
        self._bolts = []
        rule = Quadrature(mesh, first)
        for shank in shanks if len(first) else ():
            along, across = _cylindrical(mesh.points, shank.rule.centre, shank.axis)
            # The shank may be only a slice of its bolt, so the grip is sought along the body.
            reach = along[mesh.cells[np.isin(body, body[shank.cells])]]
            heights, slack = along[rule.connectivity].mean(axis=1), _GRIP_SLACK * shank.length
            close = across[rule.connectivity].min(axis=1) < WIDEST_HOLE * shank.diameter
            close &= np.abs(rule.normals @ shank.axis).min(axis=1) > _SQUARE_COSINE
            close &= (heights > reach.min() - slack) & (heights < reach.max() + slack)
            grip = np.r_[heights[close], shank.span]
            # The end of a shank pulls on its head: that is one piece of steel, not a contact.
            close &= ~np.isin(first.cells, shank.cells) & ~np.isin(second.cells, shank.cells)
            self._bolts.append((shank, close, heights, grip.min(), grip.max()))

    def through(self, faces: np.ndarray) -> list[Clamp]:
        """One for each level at which a bolt passes through these faces."""
        clamps = []
        for shank, close, heights, low, high in self._bolts:
            levels = np.sort(heights[faces[close[faces]]])
            for level in levels[np.diff(levels, prepend=-np.inf) > _LEVEL_GAP * shank.diameter]:
                centre = shank.rule.centre + level * shank.axis
                clamps.append(Clamp(shank, centre, float(min(level - low, high - level))))
        return clamps


def beyond(points: np.ndarray, rings: Iterable[Ring]) -> np.ndarray:
    """How far points lie outside the nearest ring: negative within one."""
    distances = []
    for ring in rings:
        along, across = _cylindrical(points, ring.centre, ring.axis)
        distances.append(across - np.where(np.abs(along) < ring.length, ring.radius, -ring.radius))
    return np.asarray(np.min(distances, axis=0))


def is_seat(points: np.ndarray, clamps: list[Clamp]) -> bool:
    """Whether these points all lie under heads, nuts and washers."""
    covered = [
        _cylindrical(points, c.centre, c.shank.axis)[1] < WIDEST_WASHER * c.shank.diameter
        for c in clamps
    ]
    return bool(clamps) and bool(np.any(covered, axis=0).all())


def _cylindrical(
    points: np.ndarray, centre: np.ndarray, axis: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    return (points - centre) @ axis, np.linalg.norm(np.cross(points - centre, axis), axis=-1)
