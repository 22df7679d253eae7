"""Removes corners from a mesh of curved tetrahedra, by collapsing an edge of each.

A corner moves within its own face, or along its own curve, so the shape stays. Only the corners of
a relief leave theirs. Each round tries one edge for every corner, and takes those that share no
cell.
"""

import numpy as np

from ..mesh.cell_types import TET10
from ..mesh.mesh import Mesh
from ..mesh.quality import lattice_jacobians
from .relief import Relief
from .surface import PAIRS, Surface, SurfaceEdges, distinct, edge_keys, rows_in

_TURN = np.radians(65)  # of the normal or the tangent along a new edge: 6 make a circle
_SAG = 0.1  # of the wall's thickness
_SKEW = 0.15  # of the sag: between those of an edge's two halves, which a parabola cannot follow
_SHORT = 0.4  # of the length allowed: a longer edge stays
_SOUND = 0.2  # the least Jacobian of a new cell, against its greatest
_SHAPELY = 0.02  # its volume, against that of a regular one with edges as long
_KINK = np.radians(3)
_ROUNDS = 50
_EDGES = np.array(TET10.edges)
_ALONG = np.linspace(0, 1, 5)[:, None]


class Collapse:
    """Corners keep their numbers and places. `cells`, `triangles` and `labels` shrink."""

    def __init__(
        self,
        mesh: Mesh,
        surface: Surface,
        reliefs: list[Relief],
        is_fixed: np.ndarray,
        lengths: np.ndarray,
        walls: np.ndarray,
    ) -> None:
        """For each node: whether it stays, the length that its new edges may have, and the
        thickness of its wall."""
        self._points, self._surface, self._lengths, self._walls = (
            mesh.points,
            surface,
            lengths,
            walls,
        )
        self._is_fixed = is_fixed | surface.kinks(len(mesh.points), _KINK)
        self._is_held = is_fixed
        self.cells, self.origins = mesh.cells[:, :4].copy(), np.arange(len(mesh.cells))
        self.triangles, self.labels = surface.triangles.copy(), surface.labels.copy()
        edges = mesh.cells[:, TET10.edge_nodes].reshape(-1, 3)
        self._keys, first = np.unique(edge_keys(edges), return_index=True)
        nodes = mesh.points[edges[first]]
        self._bows = nodes[:, 2] - nodes[:, :2].mean(axis=1)
        self.hosts = np.arange(self.labels.max() + 1)  # by label: another one for a relief's
        self._is_off = np.zeros(len(mesh.points), dtype=bool)
        for relief in reliefs:
            self.hosts[relief.faces], self._is_off[relief.nodes] = relief.host, True
        self._straighten(self.triangles[self.hosts[self.labels] != self.labels])
        self._relabel()

    def _straighten(self, nodes: np.ndarray) -> None:
        """The edges between these nodes, as far as their cells stay sound."""
        before = self._bows.copy()
        self._bows[np.isin(self._keys >> 32, nodes) & np.isin(self._keys & 0xFFFFFFFF, nodes)] = 0
        cells = self.cells[np.isin(self.cells, nodes).any(axis=1)]
        rows = rows_in(self._keys, edge_keys(cells[:, _EDGES]))
        wanted = np.minimum(_SOUND, 0.9 * self._ratios(cells, before[rows]))
        while len(spoilt := rows[self._ratios(cells, self._bows[rows]) < wanted]):
            if (self._bows[spoilt] == before[spoilt]).all():
                break
            self._bows[spoilt] = before[spoilt]

    def run(self) -> None:
        # An edge that has failed is tried again once a neighbour has gone.
        failed = np.empty((0, 2), dtype=np.int64)
        for _ in range(_ROUNDS):
            edges = SurfaceEdges.of(self.triangles, self.labels)
            present = distinct(edge_keys(self.cells[:, _EDGES]))
            moves = self._moves(present, edges, failed)
            if not len(moves):
                break
            is_good, keys, bows, owners = self._tried(moves, present, edges)
            chosen = self._apart(moves, is_good)
            is_stale = np.zeros(len(self._points), dtype=bool)
            is_stale[self.cells[np.isin(self.cells, moves[chosen, 0]).any(axis=1)]] = True
            failed = np.vstack([failed, moves[~is_good]])
            failed = failed[~is_stale[failed[:, 0]]]
            self._apply(moves[chosen], keys[chosen[owners]], bows[chosen[owners]])

    def nodes_of(self, cells: np.ndarray) -> np.ndarray:
        """The ten points of each cell."""
        return self._nodes(cells, self._bows[rows_in(self._keys, edge_keys(cells[:, _EDGES]))])

    def _nodes(self, cells: np.ndarray, bows: np.ndarray) -> np.ndarray:
        corners = self._points[cells]
        return np.hstack(
            [corners, (corners[:, _EDGES[:, 0]] + corners[:, _EDGES[:, 1]]) / 2 + bows]
        )

    def _moves(self, keys: np.ndarray, edges: SurfaceEdges, failed: np.ndarray) -> np.ndarray:
        """For each corner that may go, the shortest way that is left to try."""
        count = len(self._points)
        rows, ends = rows_in(edges.keys, keys), np.column_stack([keys >> 32, keys & 0xFFFFFFFF])
        moves, rows = np.vstack([ends, ends[:, ::-1]]), np.tile(rows, 2)
        start, end = moves.T
        curves = np.bincount(edges.ends[edges.is_curve].ravel(), minlength=count)
        on_face, in_relief = np.zeros((2, count), dtype=bool)
        on_face[self.triangles] = True
        in_relief[self.triangles[self.hosts[self.labels] != self.labels]] = True
        # A relief's rim has kinks, which go with it.
        is_free = ~in_relief & ~np.where(curves > 0, self._is_fixed, self._is_held)
        names = edge_keys(np.column_stack([edges.low, edges.high]))[edges.is_curve].repeat(2)
        least, most = np.full(count, np.iinfo(np.int64).max), np.zeros(count, dtype=np.int64)
        np.minimum.at(least, edges.ends[edges.is_curve].ravel(), names)
        np.maximum.at(most, edges.ends[edges.is_curve].ravel(), names)
        is_free &= (curves == 0) | ((curves == 2) & (least == most))
        may = is_free[start] & (~on_face[start] | (rows >= 0))
        may &= (curves[start] == 0) | edges.is_curve[rows]
        lengths = np.linalg.norm(self._points[start] - self._points[end], axis=1)
        may &= lengths < _SHORT * self._lengths[start]
        may |= (self._is_off & ~self._is_held)[start] & (rows >= 0)
        may &= rows_in(distinct(failed @ (count, 1)), start * count + end) < 0
        order = np.flatnonzero(may)[np.lexsort([lengths[may], self._is_off[end[may]]])]
        return np.asarray(moves[order[np.sort(np.unique(start[order], return_index=True)[1])]])

    def _tried(
        self, moves: np.ndarray, present: np.ndarray, edges: SurfaceEdges
    ) -> tuple[np.ndarray, ...]:
        """Which moves are good; and the keys and the bows of the new edges, with their moves."""
        count, (start, end) = len(moves), moves.T
        is_good, is_relief = np.ones(count, dtype=bool), self._is_off[start]

        def reject(rows: np.ndarray) -> None:
            is_good[rows] = False

        move, rows = _stars(self.cells, start, len(self._points))
        before = self.cells[rows]
        after = np.where(before == start[move, None], end[move, None], before)
        is_lost = (before == end[move, None]).any(axis=1)
        worst = _least(self._shapes(before), move, count)
        wanted = np.minimum(_SHAPELY, np.where(is_relief, 0.2, 0.9) * worst).clip(1e-7)
        reject(move[~is_lost & (self._shapes(after) < wanted[move])])

        # The edges from the corner that goes, each once, and what becomes of them.
        spokes = distinct((move[:, None] << 32 | before)[is_good[move]])
        owner, far = spokes >> 32, spokes & 0xFFFFFFFF
        is_spoke = (far != start[owner]) & (far != end[owner])
        spokes, owner, far = spokes[is_spoke], owner[is_spoke], far[is_spoke]
        old, new = (edge_keys(np.column_stack([own[owner], far])) for own in (start, end))
        on_old, on_new = rows_in(edges.keys, old), rows_in(edges.keys, new)
        exists = rows_in(present, new) >= 0
        # Two edges may merge only if a cell or a triangle between them goes.
        reject(
            owner[exists & (rows_in(distinct((move[:, None] << 32 | before)[is_lost]), spokes) < 0)]
        )
        at, own = _stars(self.triangles, start, len(self._points))
        is_flat = (self.triangles[own] == end[at, None]).any(axis=1)
        closes = rows_in(distinct((at[:, None] << 32 | self.triangles[own])[is_flat]), spokes) >= 0
        reject(owner[(on_old >= 0) & ~closes & np.where(is_relief[owner], on_new >= 0, exists)])
        reject(owner[(on_old >= 0) & closes & edges.is_curve[on_old] & ~is_relief[owner]])
        lengths = np.linalg.norm(self._points[end[owner]] - self._points[far], axis=1)
        was = np.linalg.norm(self._points[start[owner]] - self._points[far], axis=1)
        allowed = np.maximum(self._lengths[start[owner]], 1.1 * was)
        reject(owner[~exists & ~is_relief[owner] & (lengths > allowed)])

        bows = self._bows[rows_in(self._keys, np.where(exists, new, old))]
        bows[~exists & (on_old >= 0)] = 0
        is_made = ~exists & (on_old >= 0) & is_good[owner] & ~is_relief[owner]
        made = np.column_stack([end[owner], far])[is_made]
        shape, turns = self.curve(made, edges, on_old[is_made], _ALONG)
        sags = shape - self._points[made[:, :1]] * (1 - _ALONG) - self._points[made[:, 1:]] * _ALONG
        bows[is_made], sizes = sags[:, 2], np.linalg.norm(sags, axis=-1)
        is_bad = (turns > _TURN) | (sizes[:, 2] > _SAG * self._walls[start[owner[is_made]]])
        is_bad |= np.abs(sizes[:, 1] - sizes[:, 3]) > _SKEW * sizes[:, 2] + 1e-3 * lengths[is_made]
        reject(owner[is_made][is_bad | ~np.isfinite(sizes).all(axis=1)])

        # Only cells with a curved edge can fold now.
        rows = np.flatnonzero(is_good[move])
        pairs, of = before[rows][:, _EDGES], move[rows]
        own_bows = self._bows[rows_in(self._keys, edge_keys(pairs))]
        is_moved = (pairs == start[of, None, None]).any(axis=-1) & ~is_lost[rows, None]
        spoke = rows_in(
            spokes, (of[:, None] << 32 | pairs.sum(axis=-1) - start[of, None])[is_moved]
        )
        new_bows = own_bows.copy()
        new_bows[is_moved] = bows[spoke]
        least = _least(self._ratios(before[rows], own_bows), of, count)
        kept = ~is_lost[rows]
        ratios = self._ratios(after[rows[kept]], new_bows[kept])
        reject(of[kept][ratios < np.minimum(_SOUND, 0.9 * least[of[kept]])])
        reject(np.flatnonzero((np.bincount(move[~is_lost], minlength=count) == 0) & ~is_relief))
        return is_good, new[~exists], bows[~exists], owner[~exists]

    def curve(
        self, ends: np.ndarray, edges: SurfaceEdges, rows: np.ndarray, shares: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """Points of the edges between these ends, on the faces or curves of `edges[rows]`; and by
        how much the normal or the tangent turns along each. In a relief they are straight."""
        low, high, surface = edges.low[rows], edges.high[rows], self._surface
        points = self._points[ends[:, :1]] * (1 - shares) + self._points[ends[:, 1:]] * shares
        is_plain = (self.hosts[low] == low) & (self.hosts[high] == high)
        turns, is_curve = np.zeros(len(ends)), edges.is_curve[rows]
        for pieces, labels, own in (
            (surface.faces, low, is_plain & ~is_curve & surface.is_curved[low]),
            (surface.curves, edge_keys(np.column_stack([low, high])), is_plain & is_curve),
        ):
            points[own], ways = pieces.project(points[own], labels[own])
            cosines = np.abs((ways[:, 1:] * ways[:, :-1]).sum(axis=-1))
            turns[own] = np.arccos(cosines.clip(max=1)).sum(axis=1)
        return points, turns

    def _shapes(self, cells: np.ndarray) -> np.ndarray:
        corners = self._points[cells]
        spans = corners[:, _EDGES[:, 1]] - corners[:, _EDGES[:, 0]]
        a, b, c = np.moveaxis(corners[:, 1:] - corners[:, :1], 1, 0)
        volumes = np.einsum("pi,pi->p", np.cross(a, b), c)
        return np.asarray(2**0.5 * volumes / (np.einsum("pei,pei->p", spans, spans) / 6) ** 1.5)

    def _ratios(self, cells: np.ndarray, bows: np.ndarray) -> np.ndarray:
        ratios, size = np.ones(len(cells)), np.abs(self._points).max()
        is_curved = np.abs(bows).max(axis=(1, 2), initial=0) > 1e-12 * size
        jacobians = lattice_jacobians(self._nodes(cells[is_curved], bows[is_curved]), TET10)
        ratios[is_curved] = jacobians.min(axis=1) / np.abs(jacobians).max(axis=1)
        return ratios

    def _apart(self, moves: np.ndarray, is_good: np.ndarray) -> np.ndarray:
        """Good moves that change no cell twice and make no edge twice, the shortest first."""
        rows = np.flatnonzero(is_good)
        move, cells = _stars(self.cells, moves[rows, 0], len(self._points))
        near = np.split(self.cells[cells], np.flatnonzero(np.diff(move)) + 1)
        chosen = np.zeros(len(moves), dtype=bool)
        is_near = np.zeros(len(self._points), dtype=bool)
        for row, nodes in zip(rows, near, strict=False):
            if not is_near[moves[row]].any():
                chosen[row] = is_near[nodes] = True
        return chosen

    def _apply(self, moves: np.ndarray, keys: np.ndarray, bows: np.ndarray) -> None:
        numbers = np.arange(len(self._points))
        numbers[moves[:, 0]] = moves[:, 1]
        cells, triangles = numbers[self.cells], numbers[self.triangles]
        kept = (cells[:, _EDGES[:, 0]] != cells[:, _EDGES[:, 1]]).all(axis=1)
        self.cells, self.origins = cells[kept], self.origins[kept]
        kept = (triangles[:, PAIRS[:, 0]] != triangles[:, PAIRS[:, 1]]).all(axis=1)
        self.triangles, self.labels = triangles[kept], self.labels[kept]
        self._keys, first = np.unique(np.r_[keys, self._keys], return_index=True)
        self._bows = np.vstack([bows, self._bows])[first]
        self._relabel()

    def _relabel(self) -> None:
        """A triangle of a relief that has come to lie on its host is the host's."""
        is_level = ~self._is_off[self.triangles].any(axis=1)
        self.labels[is_level] = self.hosts[self.labels[is_level]]


def _stars(pieces: np.ndarray, nodes: np.ndarray, count: int) -> tuple[np.ndarray, np.ndarray]:
    """Each of these nodes' place in the list, rising, beside each piece that has it."""
    places = np.full(count, -1)
    places[nodes] = np.arange(len(nodes))
    rows, columns = np.nonzero(places[pieces] >= 0)
    own = places[pieces[rows, columns]]
    order = np.argsort(own, kind="stable")
    return own[order], rows[order]


def _least(values: np.ndarray, groups: np.ndarray, count: int) -> np.ndarray:
    least = np.full(count, np.inf)
    np.minimum.at(least, groups, values)
    return least
