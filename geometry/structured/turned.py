"""Round segments in a row along x, as structured hexahedra or as a solid of revolution."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from itertools import pairwise
from pathlib import Path

import numpy as np

from ..limits import refuse_structured
from ..mesh.cell_types import QUAD8
from ..mesh.mesh import Mesh, Region
from ..mesh_settings import MeshHints, MeshSettings
from ..mesher.session import gmsh_session
from .choices import chosen
from .grading import SLACK, Spacing
from .stack import count_layers, stack

_NEAR, _FAR = 0, 1  # the sides of a stacked cell that face along the axis
_RING_RATIO = 1.5  # of the outer to the inner radius, at most
_LARGE_STEP = 2.1  # a larger ratio of radii gets further rings
_THIN_WALL = 0.6  # cells in an eighth of a turn, for each sqrt(radius / wall)
_CORE = 0.55  # half the side of the square in the middle, of the radius round it


@dataclass(frozen=True)
class Turned:
    """Each array has a value for each segment. The inner radius of a solid one is 0."""

    lengths: np.ndarray
    outer: np.ndarray
    inner: np.ndarray
    taper: float = 0.0  # the length of the cone that is centred on each step

    @property
    def ends(self) -> np.ndarray:
        return np.concatenate([[0], np.cumsum(self.lengths)])

    def outline(self) -> np.ndarray:
        """Rows of x, outer and inner radius, at both ends of each straight stretch."""
        x = np.repeat(self.ends, 2)[1:-1]
        for i in np.flatnonzero((np.diff(self.outer) != 0) | (np.diff(self.inner) != 0)):
            x[2 * i + 1 : 2 * i + 3] += (-self.taper / 2, self.taper / 2)
        return np.column_stack([x, np.repeat(self.outer, 2), np.repeat(self.inner, 2)])

    def mesh(self, settings: MeshSettings, hints: MeshHints, is_coarse: bool = False) -> Mesh:
        """With the volumes `segment_N`, the faces `section_N` between them, `root` and `tip`.

        A coarse mesh has half as many cells across, and they may be any number of radii long.
        """
        outline, length = self.outline(), self.ends[-1]
        # Cones are one ring of cells, drawn to each radius afterwards. Steps need all their rings.
        shown = [self.outer.argmax()] if self.taper else slice(None)
        radii = np.unique([self.inner[shown], self.outer[shown]])
        radii = radii[np.concatenate([[True], np.diff(radii) > 1e-6 * radii[-1]])]
        radii = radii if self.taper else self._graded(radii)

        # A clamp or a step disturbs a wall over about sqrt(radius * wall).
        reach = float(np.sqrt(self.outer * (self.outer - self.inner)).min())
        longest = math.inf if is_coarse else 8 * self.outer.max()
        most = min(max(length / 40, reach / 2), longest, length / 4)
        stops = np.unique([*self.ends, *outline[:, 0]])
        spans = {f"stretch_{i}": span for i, span in enumerate(pairwise(stops))}
        turned = replace(hints, sizes=tuple((at[:, [1, 2, 0]], size) for at, size in hints.sizes))
        along = Spacing(most, reach / 2, reach / 2), settings, turned
        layers = self._kept_layers(radii, stops, list(count_layers(spans, *along).values()))
        across = settings.model_copy(update={"refine": 0.5}) if is_coarse else settings
        plan = self._plan(radii, layers, across, hints)
        plan.regions.update(dict.fromkeys(spans, Region.volume(np.empty(0, int))))
        mesh = stack(plan, spans | {"plan": (0, length)}, *along)
        points = mesh.points[:, [2, 0, 1]]
        radius = np.hypot(points[:, 1], points[:, 2])
        segment = np.searchsorted(self.ends, points[mesh.cells, 0].mean(axis=1)) - 1
        if self.taper:
            outer, inner = (np.interp(points[:, 0], outline[:, 0], r) for r in outline.T[1:])
            wanted = inner + (outer - inner) * (radius - radii[0]) / (radii[-1] - radii[0])
            points[:, 1:] *= (wanted / np.where(radius > 0, radius, 1))[:, None]
            kept = np.ones(len(segment), dtype=bool)
        else:
            middle = radius[mesh.cells].mean(axis=1)
            kept = (self.inner[segment] < middle) & (middle < self.outer[segment])
        used, cells = np.unique(mesh.cells[kept], return_inverse=True)
        mesh = Mesh(points[used], cells.reshape(-1, 20), mesh.cell_name, is_coarse=is_coarse)
        self._name(mesh, segment[kept])
        return mesh

    def _graded(self, radii: np.ndarray) -> np.ndarray:
        """With further rings across a large step: a disc bends most next to its hub."""
        rings = [radii[:1]]
        for low, high in pairwise(radii):
            is_large = low >= self.outer.min() and high > _LARGE_STEP * low
            count = chosen("rings", math.ceil(math.log(high / low, _RING_RATIO)) if is_large else 1)
            rings.append(np.geomspace(low, high, count + 1)[1:] if count > 1 else np.array([high]))
        return np.concatenate(rings)

    def _name(self, mesh: Mesh, segment: np.ndarray) -> None:
        def face(side: int, x: float, joined: bool) -> Region:
            at = mesh.points[mesh.cells[:, mesh.cell.side_corners[side][0]], 0]
            gaps = np.abs(at - x)
            cells = np.flatnonzero(
                (gaps == gaps.min()) & ((mesh.neighbours[:, side] >= 0) == joined)
            )
            return Region("face", cells, np.full(len(cells), side))

        for i in range(len(self.lengths)):
            mesh.regions[f"segment_{i + 1}"] = Region.volume(np.flatnonzero(segment == i))
        mesh.regions["root"] = face(_NEAR, 0, False)
        for i, x in enumerate(self.ends[1:-1], 1):
            mesh.regions[f"section_{i}"] = face(_FAR, x, True)
        mesh.regions["tip"] = face(_FAR, self.ends[-1], False)

    def _kept_layers(self, radii: np.ndarray, stops: np.ndarray, layers: list[int]) -> list[int]:
        """For each ring: those of the `layers` between the stops in which it is metal."""
        segments = np.searchsorted(self.ends, (stops[1:] + stops[:-1]) / 2) - 1
        return [
            sum(
                count
                for count, i in zip(layers, segments, strict=True)
                if self.taper or self.inner[i] < (low + high) / 2 < self.outer[i]
            )
            for low, high in pairwise(radii)
        ]

    def _plan(
        self, radii: np.ndarray, layers: list[int], settings: MeshSettings, hints: MeshHints
    ) -> Mesh:
        """Rings of quadrilaterals between the radii. If the first is 0, they circle a square."""
        size = min([settings.size or math.inf, *(size for _, size in hints.sizes)])

        def count(wanted: float) -> int:
            whole = math.ceil(wanted - SLACK if wanted > 1 else 1)
            return chosen("cells", math.ceil(whole * settings.refine - 1e-9))

        # A thin wall locks in ovalling unless its cells are about sqrt(radius * wall) wide.
        slender = float(np.sqrt(self.outer / (self.outer - self.inner)).max())
        around = 8 * count(max(2, _THIN_WALL * slender, math.pi * radii[-1] / (4 * size)))
        across = [
            count((high - (low or high / 2)) / min(size, max(high / 2, radii[-1] / 4)))
            for low, high in pairwise(radii)
        ]
        in_ring = [around * rows for rows in across]
        in_ring[0] += 0 if radii[0] else (around // 4) ** 2
        refuse_structured(sum(map(math.prod, zip(in_ring, layers, strict=True))), 3, settings)

        # Nodes are numbered on grids of half cells. The unused centres go when the plan is stacked.
        angles = np.pi * (np.arange(2 * around) / around - 0.25)
        circle = np.column_stack([np.cos(angles), np.sin(angles)])
        loops = [radius * circle for radius in radii]
        corners = np.rint(2 * QUAD8.nodes).astype(int)
        points, cells = [], []
        if not radii[0]:
            side = around // 2
            u, v = np.meshgrid(*[np.linspace(-1, 1, side + 1)] * 2, indexing="ij")
            core = radii[1] * _CORE * np.stack([u * (1 - v**2 / 6), v * (1 - u**2 / 6)], axis=-1)
            numbers = 2 * around * (2 * sum(across) + 1) + np.arange(u.size).reshape(u.shape)
            up, down = np.arange(side), np.arange(side, 0, -1)
            rim = (
                np.concatenate([0 * up + side, down, 0 * up, up]),
                np.concatenate([up, 0 * up + side, down, 0 * up]),
            )
            loops[0], numbers[rim] = core[rim], np.arange(2 * around)
            points, cells = [core.reshape(-1, 2)], [_quads(numbers, corners)]
        rows = [loops[:1]] + [
            np.linspace(low, high, 2 * layers + 1)[1:]
            for (low, high), layers in zip(pairwise(loops), across, strict=True)
        ]
        rings = np.concatenate(rows)
        numbers = np.arange(rings.size // 2).reshape(rings.shape[:2])
        flat = np.concatenate([rings.reshape(-1, 2), *points])
        quads = np.concatenate([_quads(np.hstack([numbers, numbers[:, :1]]), corners), *cells])
        whole = {"plan": Region.volume(np.arange(len(quads)))}
        return Mesh(np.column_stack([flat, np.zeros(len(flat))]), quads, QUAD8.name, whole)

    def write_step(self, path: Path) -> None:
        outline = 1e3 * self.outline()
        loop = np.vstack([outline[:, :2], outline[::-1, ::2]])
        loop = loop[np.abs(loop - np.roll(loop, 1, axis=0)).max(axis=1) > 1e-9 * loop.max()]
        # Equal neighbours make one cylinder.
        before, after = loop - np.roll(loop, 1, axis=0), np.roll(loop, -1, axis=0) - loop
        loop = loop[(before[:, 1] != 0) | (after[:, 1] != 0)]
        with gmsh_session() as gmsh:
            occ = gmsh.model.occ
            corners = [occ.addPoint(x, radius, 0) for x, radius in loop]
            sides = [occ.addLine(*pair) for pair in pairwise([*corners, corners[0]])]
            profile = [(2, occ.addPlaneSurface([occ.addCurveLoop(sides)]))]
            occ.revolve(profile, 0, 0, 0, 1, 0, 0, 2 * math.pi)
            occ.remove(profile, recursive=True)
            occ.synchronize()
            gmsh.write(str(path))


def _quads(numbers: np.ndarray, corners: np.ndarray) -> np.ndarray:
    """The cells of a grid of node numbers that has a row for every half cell."""
    i, j = np.mgrid[: numbers.shape[0] - 1 : 2, : numbers.shape[1] - 1 : 2].reshape(2, -1, 1)
    return np.asarray(numbers[i + corners[:, 0], j + corners[:, 1]])
