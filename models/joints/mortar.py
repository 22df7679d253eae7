"""A contact's gap and slip as weighted means, whose multipliers are its forces.

The pressure is a sum of mortar shape functions on the primary side, on a lattice within each face.
They are nowhere negative and add up to one, so a mean gap has a sign that
means something, and a uniform pressure passes any two meshes exactly.

A mean would let a tilted face sink in at its edge. So each shape function that reaches a rim has a
second multiplier, for the mean along that rim. It is a stiff spring, since it may repeat the
others. So is the friction beside a support, as on a mirror plane, where the shape functions
outnumber the free nodes.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from itertools import product
from typing import Any

import numpy as np
from scipy import sparse

from ...geometry.mesh.cell_types import LINE3, TRI6, CellType
from ...geometry.mesh.graph import connected, equal_pairs
from ...geometry.mesh.mesh import Mesh, Region
from ...geometry.mesh.overlap import Opposite, Overlap
from ...geometry.mesh.quadrature import Quadrature
from ..boundary.restraints import Restraints
from ..solid.cell_materials import CellMaterials
from .contact_pairs import DrawnGaps, lattice_parts, matching
from .interfaces import Interface
from .nitsche import is_warped
from .nonconforming import face_widths, width_of

_SMOOTH = np.cos(np.radians(30))  # faces that meet at a sharper edge get multipliers of their own
SLIVER = 0.1  # of a shape function's share of its face: with less covered, it joins its neighbour
RIM_COMPLIANCE = 0.1  # of the compliance of the material beside it
ELASTIC_SLIP = 0.01  # likewise
_ROUNDING = 1e-12  # of the model's extent
_ON_EDGE = 1e-4  # in a face's reference coordinates
_HELD = 1e6  # how much stiffer a face counts that a support holds


@dataclass(frozen=True, eq=False)
class Mortar:
    """One contact at one degree.

    A slot is a node of one face. A motion or force has a normal and then tangential components,
    and is the secondary side's, away from the primary side.
    """

    interface: Interface
    cells: np.ndarray  # of each slot
    nodes: np.ndarray  # within that cell
    is_first: np.ndarray  # whether that is of the tie's first side
    means: Any  # from the slots' displacements to each multiplier's motion
    # For each multiplier. Those of the rims come last.
    function: np.ndarray  # the mortar shape function that it belongs to
    compliances: np.ndarray
    elastic_slip: np.ndarray  # for a unit force: a further compliance along the faces
    gaps: np.ndarray
    areas: np.ndarray
    stiffnesses: np.ndarray  # of the material beside it
    sizes: np.ndarray  # of its faces
    centres: np.ndarray
    frames: np.ndarray  # its directions, as rows
    # For points all over it, at which results are read:
    points: Points
    functions: Any  # (shape functions, points)
    jumps: Any  # from the slots to the points, for one component

    def __len__(self) -> int:
        return len(self.gaps)

    def by_function(self, values: np.ndarray) -> np.ndarray:
        """The sums of the multipliers' values."""
        return np.bincount(self.function, values)


@dataclass(frozen=True)
class Points:
    """A row for each point. Those at corners and edges weigh nothing."""

    places: np.ndarray
    normals: np.ndarray  # out of the primary side
    weights: np.ndarray
    gaps: np.ndarray
    across: np.ndarray  # from the primary side to the secondary side
    spacings: np.ndarray


def place_mortar(
    mesh: Mesh, interface: Interface, materials: CellMaterials, held: Restraints, degree: int
) -> Mortar:
    free = ~interface.tied
    same = matching(mesh, interface.first.where(free), interface.second.where(free))
    nonconforming, dim = interface.nonconforming, mesh.dim
    side = mesh.cell.of_degree(degree).side_type
    assert side is not None
    is_turned = np.r_[np.zeros(len(same), dtype=bool), nonconforming.is_turned]
    batches = [
        _Batch(mesh, overlap, degree, overlap is same)
        for overlap in (same, nonconforming.overlap)
        if len(overlap)
    ]
    overlap = same + nonconforming.overlap
    starts = np.cumsum([0, *(len(batch.overlap) for batch in batches)])
    segments = np.concatenate(
        [b.segments + start for b, start in zip(batches, starts, strict=False)]
    )
    weights, lines, gaps, normals = (
        np.concatenate([getattr(batch, name) for batch in batches])
        for name in ("weights", "lines", "gaps", "normals")
    )
    both, rows = overlap.primary + overlap.secondary, np.arange(len(overlap))
    areas = np.bincount(segments, weights)
    first, second = (both.where(rows + len(rows) * turned) for turned in (is_turned, ~is_turned))
    scores = [fineness(mesh, own, areas, materials, held) for own in (first, second)]
    first_is_primary = bool(1.001 * scores[0] >= scores[1])
    primary, secondary = (
        Faces(mesh, own) for own in (first, second)[:: 1 if first_is_primary else -1]
    )

    swapped = (is_turned == first_is_primary)[segments] * 1  # against the overlap's order
    at, places = (np.hstack([getattr(b, name) for b in batches]) for name in ("at", "places"))
    index = np.arange(len(segments))
    primary_at, secondary_at = at[swapped, index], at[1 - swapped, index]
    gaps = gaps - (interface.tie.interference or 0)
    points = Points(
        places[swapped, index],
        normals * (1 - 2 * swapped)[:, None],
        weights,
        np.where(np.abs(gaps) < _ROUNDING * mesh.extent, 0, gaps),
        places[1 - swapped, index] - places[swapped, index],
        width_of(mesh, areas[segments], places[0]),
    )
    functions = shape_functions(mesh, degree, primary, secondary, segments, primary_at, weights)
    shapes = [
        _shapes(side, own, segments, a)
        for own, a in ((primary, primary_at), (secondary, secondary_at))
    ]
    jumps = sparse.hstack([-shapes[0], shapes[1]], format="csr")
    on_rim = primary.on_rim(segments, primary_at, held) | (
        secondary.on_rim(segments, secondary_at) & ~primary.on_rim(segments, primary_at)
    )
    weighted = sparse.vstack([functions * weights, functions * (lines * on_rim)], format="csr")
    totals, count = weighted.sum(axis=1), functions.shape[0]
    middles = weighted[:count] @ points.places / np.maximum(totals[:count, None], 1e-300)
    widths = width_of(mesh, totals[:count], middles)
    least = SLIVER * widths ** (dim - 2)
    kept = np.flatnonzero(totals > np.r_[0 * least, least])
    mean, function = sparse.csr_array(weighted[kept] / totals[kept, None]), kept % count
    mean.eliminate_zeros()
    frames = frames_of(mean @ points.normals, dim)
    faces = primary.faces + secondary.faces
    compliance = sum(1 / materials.shear[own.faces.cells[own.rows]] for own in (primary, secondary))
    stiffnesses = (
        2 * totals[function] / widths[function] / (mean @ np.asarray(compliance)[segments])
    )
    is_held = np.isin(mesh.connectivity(primary.faces), held.nodes).any(axis=1)
    assert mesh.cell.side_type is not None
    nodes = mesh.cell.side_type.values(side.nodes) @ mesh.points[mesh.connectivity(primary.faces)]
    turns = face_turns(nodes, dim)
    return Mortar(
        interface,
        faces.cells.repeat(len(side.nodes)),
        mesh.cell.of_degree(degree).side_nodes[faces.local].ravel(),
        np.isin(faces.cells, interface.sides[0].cells).repeat(len(side.nodes)),
        mean_motions(
            mean, frames, points.normals, points.across, jumps, primary.rows[segments], turns
        ),
        function,
        RIM_COMPLIANCE / stiffnesses * (kept >= count),
        ELASTIC_SLIP / stiffnesses * (mean @ is_held[primary.rows[segments]] > 0),
        mean @ points.gaps,
        totals[function],
        stiffnesses,
        mean @ face_widths(mesh, primary.faces, primary.areas)[primary.rows[segments]],
        mean @ points.places,
        frames,
        points,
        functions,
        jumps,
    )


class _Batch:
    """The points of some segments, in one row. Pairs have the primary side first."""

    def __init__(self, mesh: Mesh, overlap: Overlap, degree: int, is_matching: bool) -> None:
        self.overlap, shape = overlap, TRI6 if mesh.dim == 3 else LINE3
        # Curved faces are cut into many more segments, so each can do with fewer points.
        order = 2 * degree if is_matching or overlap.is_plain.any() else degree + 1
        if mesh.dim == 3 and not mesh.cell.is_simplex:
            order += 2 + 8 * (
                not is_matching and is_warped(mesh, overlap.primary + overlap.secondary)
            )
        at, weights = shape.gauss(order + 2 * is_matching)
        corners, (along, lengths) = np.array(shape.corners, dtype=float), LINE3.gauss(2 * degree)
        edges = shape.edges if mesh.dim == 3 else ()
        on_edges = [corners[a] + along * (corners[b] - corners[a]) for a, b in edges]
        at = np.vstack([at, corners, *on_edges])
        found = Opposite(mesh, overlap, np.column_stack([1 - at.sum(axis=1), at]))
        shares = np.pad(weights / weights.sum(), (0, len(at) - len(weights)))
        ends = found.points[0, :, len(weights) : len(weights) + len(corners)]
        lines = [
            np.outer(np.linalg.norm(ends[:, a] - ends[:, b], axis=1), lengths) for a, b in edges
        ]
        outline = np.hstack(lines or [np.ones((len(overlap), 2))])
        self.lines = np.pad(outline, ((0, 0), (len(at) - outline.shape[1], 0))).ravel()
        self.segments = np.arange(len(overlap)).repeat(len(at))
        self.weights = (found.areas * shares).ravel()
        gaps = 0 * found.gaps if is_matching else DrawnGaps.of(mesh, overlap, found).gaps
        self.gaps = gaps.ravel()
        # Out of the primary side. A flat face tells the direction better than a round one.
        is_plain = (
            overlap.is_plain[:, None, None]
            & (np.ptp(found.normals[1], axis=1) > 1e-6).any(axis=1)[:, None, None]
        )
        self.normals = np.where(is_plain, found.normals[0], -found.normals[1]).reshape(-1, 3)
        self.at, self.places = found.at.reshape(2, -1, mesh.dim - 1), found.points.reshape(2, -1, 3)


class Faces:
    """One side's faces, each once. `rows` has the face of each segment."""

    def __init__(self, mesh: Mesh, of_segments: Region) -> None:
        count = mesh.neighbours.shape[1]
        keys, self.rows = np.unique(
            of_segments.cells * count + of_segments.local, return_inverse=True
        )
        self.faces = Region("face", *np.divmod(keys, count))
        rule = Quadrature(mesh, self.faces)
        self.areas = rule.weights.sum(axis=1)
        self.corners = rule.connectivity[:, : len(mesh.cell.side_corners[0])]
        self.normals = rule.normals.mean(axis=1)
        self.normals /= np.linalg.norm(self.normals, axis=1, keepdims=True)
        self.turns = np.linalg.norm(np.ptp(rule.normals, axis=1), axis=1)  # of each face's normal
        self._mesh = mesh

    @cached_property
    def _joints(self) -> np.ndarray:
        """A node for each edge of each face."""
        nodes = self._mesh.connectivity(self.faces)
        return nodes[:, self.corners.shape[1] :] if self._mesh.dim == 3 else self.corners

    @cached_property
    def patches(self) -> np.ndarray:
        """A label for each smooth surface."""
        one, other = np.array(equal_pairs(self._joints.ravel())) // self._joints.shape[1]
        numbers = self._mesh.face_numbers[self.faces.cells, self.faces.local]
        is_smooth = (self.normals[one] * self.normals[other]).sum(axis=1) > _SMOOTH
        is_smooth |= (numbers[one] == numbers[other]) & (numbers[one] > 0)
        return connected(len(self.faces), one[is_smooth], other[is_smooth])

    def on_rim(
        self, segments: np.ndarray, at: np.ndarray, held: Restraints | None = None
    ) -> np.ndarray:
        """Whether points lie on the outline of their surface; if given, where it is not `held`."""
        side, labels = (
            self._mesh.cell.side_type,
            self._joints * len(self.faces) + self.patches[:, None],
        )
        assert side is not None
        _, slots, uses = np.unique(labels, return_inverse=True, return_counts=True)
        is_rim = (uses[slots] == 1) & ~np.isin(self._joints, held.nodes if held else [])
        weights = side.corner_values(at)
        weights = weights[:, np.array(side.edges)].sum(axis=2) if side.dim == 2 else weights
        return np.asarray(((weights > 1 - _ON_EDGE) & is_rim[self.rows[segments]]).any(axis=1))


def fineness(
    mesh: Mesh, side: Region, areas: np.ndarray, materials: CellMaterials, held: Restraints
) -> float:
    """The finer and softer side can follow the other, and so is primary."""
    own, free = Faces(mesh, side), np.tile(np.eye(3), (len(mesh.points), 1, 1))
    free[held.nodes] = held.projections
    motions = free[mesh.connectivity(own.faces)] @ own.normals[:, None, :, None]
    is_held = np.abs(motions).max(axis=(1, 2, 3)) < 0.1
    stiffness = materials.shear[own.faces.cells] * np.where(is_held, _HELD, 1)
    return float((np.bincount(own.rows, areas) / own.areas / stiffness).sum())


def _lattice(side: CellType, degree: int, at: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each shape function's whole-number weights on the face's corners, and its values at these
    points."""
    parts = lattice_parts(side, degree)
    steps = np.array(list(product(range(parts + 1), repeat=side.dim)))
    steps = steps[steps.sum(axis=1) <= parts] if side.is_simplex else steps
    offsets = parts * at[:, None] - steps
    if side.is_simplex:
        values = 1 - np.maximum(np.abs(offsets).max(axis=2), np.abs(offsets.sum(axis=2)))
    else:
        values = np.maximum(1 - np.abs(offsets), 0).prod(axis=2)
        if degree < 4:  # the face has no node in its middle, so its edges share that shape function
            values[:, 1::2] += values[:, 4:5] / 4
            steps, values = np.delete(steps, 4, axis=0), np.delete(values, 4, axis=1)
    weights = np.round(parts**2 * side.corner_values(steps / parts)).astype(np.int64)
    return weights, np.where(values > 1e-12, values, 0)


def shape_functions(
    mesh: Mesh,
    degree: int,
    primary: Faces,
    secondary: Faces,
    segments: np.ndarray,
    at: np.ndarray,
    weights: np.ndarray,
) -> Any:
    """Their values, (multipliers, points). They end at an edge or a step of either side."""
    side = mesh.cell.side_type
    assert side is not None
    blend, values = _lattice(side, degree, at)
    marks = np.random.default_rng(0).integers(2**52, size=len(mesh.points))
    patches = (
        primary.patches[primary.rows] * len(secondary.faces) + secondary.patches[secondary.rows]
    )
    places = np.unique((marks[primary.corners] @ blend.T)[primary.rows], return_inverse=True)[1]
    labels = np.unique(places + patches[:, None] * places.size, return_inverse=True)[1]
    points, local = np.nonzero(values)
    rows, values = labels[segments[points], local], values[points, local]

    areas = np.bincount(rows, values * weights[points], labels.max() + 1)
    whole = np.zeros(len(areas))
    np.maximum.at(whole, labels, primary.areas[primary.rows, None] / len(blend))
    largest = labels[np.arange(len(labels)), areas[labels].argmax(axis=1)]
    partners = np.arange(len(areas))
    for_small = np.argsort(areas[largest], kind="stable")
    partners[labels[for_small]] = largest[for_small, None]
    small = np.flatnonzero(areas < SLIVER * whole)
    merged = connected(len(areas), small, partners[small])
    return sparse.csr_array((values, (merged[rows], points)), (merged.max() + 1, len(at)))


def _shapes(side: CellType, own: Faces, segments: np.ndarray, at: np.ndarray) -> Any:
    count = len(side.nodes)
    columns = own.rows[segments, None] * count + np.arange(count)
    starts = count * np.arange(len(at) + 1)
    shape = len(at), len(own.faces) * count
    return sparse.csr_array((side.values(at).ravel(), columns.ravel(), starts), shape)


def frames_of(normals: np.ndarray, dim: int, near: np.ndarray | None = None) -> np.ndarray:
    """A normal and tangents for each. The first tangent is `near` one given."""
    normals = normals / np.linalg.norm(normals, axis=1, keepdims=True)
    if dim == 2:
        return np.stack([normals, np.cross((0, 0, 1), normals)], axis=1)
    if near is None:
        near = np.eye(3)[np.abs(normals).round(6).argmin(axis=1)]
    along = near - (near * normals).sum(axis=1, keepdims=True) * normals
    along /= np.linalg.norm(along, axis=1, keepdims=True)
    return np.stack([normals, along, np.cross(normals, along)], axis=1)


def face_turns(nodes: np.ndarray, dim: int) -> np.ndarray:
    """From the displacements of each face's nodes to its mean turn, (faces, 3, nodes, 3)."""
    arms = nodes - nodes.mean(axis=1, keepdims=True)
    moved = np.cross(np.eye(3)[:, None], arms[:, None]).reshape(len(nodes), 3, -1)
    if dim == 2:
        moved[:, :2] = 0
    return np.linalg.pinv(moved).swapaxes(1, 2).reshape(len(nodes), 3, -1, 3)


def by_axis(matrix: Any, dim: int) -> Any:
    """The same map, for each component of a vector."""
    blocks = matrix.data[:, None, None] * np.eye(dim), matrix.indices, matrix.indptr
    whole = sparse.bsr_array(blocks, shape=(dim * matrix.shape[0], dim * matrix.shape[1])).tocsr()
    whole.eliminate_zeros()
    return whole


def mean_motions(
    mean: Any,
    frames: np.ndarray,
    normals: np.ndarray,
    across: np.ndarray,
    jumps: Any,
    faces: np.ndarray,
    turns: np.ndarray,
) -> Any:
    """Across a gap the primary side's turn carries its point over, so that no rigid motion is a
    slip."""
    dim, entries = frames.shape[1], mean.tocoo()
    rows, at = entries.coords
    own = frames_of(normals[at], dim, frames[rows, 1]) * entries.data[:, None, None]
    levers = np.cross(across[at, None], own)
    axes = np.arange(dim)
    pairs = np.broadcast_arrays(
        dim * rows[:, None, None] + axes[:, None], dim * at[:, None, None] + axes
    )
    entries = own[..., :dim].ravel(), tuple(index.ravel() for index in pairs)
    total = sparse.csr_array(entries, (dim * len(frames), dim * jumps.shape[0])) @ by_axis(
        jumps, dim
    )
    if levers.any():
        indices = (
            dim * rows[:, None, None] + np.arange(dim)[:, None],
            3 * faces[at, None, None] + np.arange(3),
        )
        coordinates = tuple(own.ravel() for own in np.broadcast_arrays(*indices))
        by_face = sparse.csr_array((levers.ravel(), coordinates), (total.shape[0], 3 * len(turns)))
        blocks, numbers = turns[..., :dim].reshape(len(turns), 3, -1), np.arange(len(turns) + 1)
        fit = sparse.csr_array(sparse.bsr_array((blocks, numbers[:-1], numbers)))
        fit.resize(fit.shape[0], total.shape[1])
        total -= by_face @ fit
    return sparse.csr_array(total)
