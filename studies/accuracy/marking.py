"""From the cells' errors to the next degree, the edges to cut, or the sizes to mesh with.

For a sum over the cells, the fewest that hold enough of it are cut (Dörfler's marking). A peak
stress gets a new mesh: cutting leaves needles, which disturb the stress beside them.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ...geometry.mesh.cell_types import LINE3
from ...geometry.mesh.graph import split
from ...geometry.mesh_settings import Sizes
from .locations import Locations
from .mesh_error import MeshError

AIM = 0.85  # of the tolerance, so that one more round is enough
GRADING = 0.2  # how far from a singular place its edges are cut
_GAIN = 0.7  # the share of a cell's error that cutting it removes
# Of the error, that is marked in one round. The least rises, since some errors yield slowly.
_MIN_SHARES, _MAX_SHARE = (0.4, 0.4, 0.9), 0.95
_WORST_SHARE = 0.5  # of a large error: the cells that hold it are cut along every edge
_HIGH = 4
_MOST_CELLS = 0.2  # of a large mesh, that are marked for one result
_FEW_CELLS = 450
_CELLS_A_CUT = 8  # that a marked cell adds
_COST_POWER = 4.0  # of the degree, in the time for one cell
_ROUGH = 0.6  # of a cell's roughest edge: the others that are cut with it
_SLENDER = 0.15  # of its longest edge: a cell that is this thin at a singular place is cut along it
_ALIKE = 0.99  # cells with errors this close are marked together, so rounding decides nothing
_IN_FILLET, _SHRINK = 0.45, 0.4  # a new size, against the fillet's radius and the longest edge
_LOCKED = 15.0  # tolerances, in the last difference
_LOCKED_SHARE = 0.8  # of the error, to mesh anew
_SIZE_STEP, _MAX_SAMPLES = 1.3, 200  # sizes are powers of this; points along one edge

Goals = Sequence[tuple[MeshError, float]]  # each with the error that it may have


@dataclass(frozen=True)
class Step:
    degree: int
    cuts: np.ndarray | None = None  # as `split_edges` takes them
    sizes: Sizes = ()  # for a new mesh: points, and the size near them
    cost: float = 0.0
    refine: float | None = None  # for a new mesh of the fine kind


def next_steps(
    goals: Goals, locations: Locations, degree: int, degrees: range, rounds: int
) -> list[Step]:
    """The ways on after so many rounds, within these degrees, with the quickest first."""
    higher = [degree + 1] * (degree + 1 in degrees)
    if peaks := [(found, allowed) for found, allowed in goals if found.is_stress]:
        sizes = _sizes(locations, _near_peaks(peaks, locations), locations.fillets[0])
        steps = [Step(to, sizes=sizes) for to in (degree, degree - 1) if sizes and to in degrees]
        return steps + [Step(to) for to in higher]
    steps = [_cutting(goals, locations, degree, to, rounds) for to in (degree, *higher)]
    useful = [step for step in steps if step.degree > degree or step.cuts is not None]
    if degree >= _HIGH:  # there the next degree is dear, and has to do the work alone
        useful = [step for step in useful if step.degree == degree or step.cuts is None]
    useful.sort(key=lambda step: step.cost)
    if (locked := _locked(goals, locations)).any():
        flat = np.full(len(locations.mesh.points), np.inf)
        useful.insert(0, Step(degree, sizes=_sizes(locations, locked, flat)))
    return useful


def _locked(goals: Goals, locations: Locations) -> np.ndarray:
    """The cells of a wall that is far too stiff. Cutting them would take several times as many."""
    marked = np.zeros(len(locations.mesh.cells), dtype=bool)
    for found, allowed in goals:
        if found.cells is not None and found.difference > _LOCKED * allowed:
            marked |= _largest(found.cells.now, _LOCKED_SHARE * found.removable)
    return marked


def _largest(errors: np.ndarray, wanted: float) -> np.ndarray:
    """The fewest cells whose errors sum to this much."""
    falling = np.sort(errors)[::-1]
    last = min(int(np.searchsorted(np.cumsum(falling), wanted)), len(errors) - 1)
    return np.asarray((errors > 0) & (errors >= _ALIKE * falling[last]))


def _cutting(goals: Goals, locations: Locations, degree: int, to: int, done: int) -> Step:
    mesh, rounds = locations.mesh, 1.0
    cuts = np.full((len(mesh.cells), len(mesh.cell.edges)), np.nan)
    marked = np.zeros(len(mesh.cells), dtype=bool)
    most = min(len(marked), max(_FEW_CELLS, int(_MOST_CELLS * len(marked))))
    for found, allowed in goals:
        if (own := found.cells) is None:
            continue
        errors = own.now if to == degree else own.at_next_degree
        if (excess := errors.sum() / (AIM * allowed)) <= 1:
            continue
        rounds = max(rounds, np.log(excess) / -np.log(1 - _GAIN * _MAX_SHARE))
        wanted = (
            np.clip((1 - 1 / excess) / _GAIN, _MIN_SHARES[:done][-1], _MAX_SHARE) * errors.sum()
            - errors[marked].sum()
        )
        if wanted > 0:
            cells = np.flatnonzero(_largest(errors * ~marked, wanted))
            # The next round may show that fewer serve.
            cells = cells[errors[cells] >= _ALIKE * np.sort(errors)[-most]]
            is_shape = own.of_shape[cells] > errors[cells] / 2
            cuts[cells], marked[cells] = (
                _cuts(locations, cells, own.roughness[cells], is_shape),
                True,
            )
            # One cut a cell would take another round. Only a first mesh's cells are fit for more.
            if done == 1 and excess * (1 - _GAIN * _MAX_SHARE) > 1:
                worst = _largest(errors, _WORST_SHARE * errors.sum())
                cuts[worst] = np.where(np.isnan(cuts[worst]), 0.5, cuts[worst])
    count = len(mesh.cells) + _CELLS_A_CUT * rounds * marked.sum()
    solves = to**_COST_POWER + (marked.any() * (to - 1) ** _COST_POWER)
    return Step(to, _agreed(locations, cuts) if marked.any() else None, (), rounds * count * solves)


def _cuts(
    locations: Locations, cells: np.ndarray, roughness: np.ndarray, is_shape: np.ndarray
) -> np.ndarray:
    """Towards a singular corner, or else through the middle of the least resolved edges."""
    edges = locations.mesh.cells[cells][:, locations.mesh.cell.edge_nodes]
    start, end, middle = np.moveaxis(locations.mesh.points[edges], 2, 0)
    lengths = np.linalg.norm(end - start, axis=-1)
    bows = np.linalg.norm((start + end) / 2 - middle, axis=-1) ** 3 / lengths**2
    needs = np.where(is_shape[:, None], bows, roughness)
    chosen = needs >= _ROUGH * needs.max(axis=1, keepdims=True)
    first, second = np.moveaxis(
        (locations.singular & ~locations.concentrated)[edges[..., :2]], -1, 0
    )
    leaves = first != second
    is_graded = (lengths * leaves).max(axis=1) > _SLENDER * lengths.max(axis=1)
    is_graded &= ~is_shape & (chosen & leaves).any(axis=1)
    graded = np.where(leaves, np.where(first, GRADING, 1 - GRADING), np.nan)
    return np.where(is_graded[:, None], graded, np.where(chosen, 0.5, np.nan))


def _agreed(locations: Locations, cuts: np.ndarray) -> np.ndarray:
    """The same cut for an edge in all its cells: the one nearest to an end."""
    edges = locations.mesh.cells[:, locations.mesh.cell.edge_nodes]
    is_rising, rows = edges[..., 0] < edges[..., 1], ~np.isnan(cuts)
    shares = np.where(is_rising, cuts, 1 - cuts)[rows]
    order, by_edge = np.argsort(np.abs(shares - 0.5)), np.full(len(locations.mesh.points), np.nan)
    by_edge[edges[rows][order, 2]] = shares[order]
    return np.where(is_rising, by_edge[edges[..., 2]], 1 - by_edge[edges[..., 2]])


def _near_peaks(peaks: Goals, locations: Locations) -> np.ndarray:
    marked = np.zeros(len(locations.mesh.cells), dtype=bool)
    for found, allowed in peaks:
        if found.cells is not None:
            errors = found.cells.now
            marked |= (errors > 0) & (errors >= min(allowed / 4, _ALIKE * errors.max()))
    return marked


def _sizes(locations: Locations, marked: np.ndarray, fillets: np.ndarray) -> Sizes:
    """Along the edges of these cells: in a fillet, whose radii are given, those that lie in it."""
    mesh = locations.mesh
    edges = mesh.cells[marked][:, mesh.cell.edge_nodes]
    lengths = np.linalg.norm(mesh.points[edges[..., 0]] - mesh.points[edges[..., 1]], axis=-1)
    radii = fillets[edges]
    sizes = np.minimum(_IN_FILLET * radii.min(axis=(1, 2)), _SHRINK * lengths.max(axis=1))
    is_concave = np.isfinite(radii[..., 2])
    # A long cell that only touches a fillet says nothing of the size at its far end.
    kept = is_concave | (lengths < sizes[:, None] / _SHRINK * 1.01)
    steps = np.round(np.log(sizes / mesh.extent) / np.log(_SIZE_STEP)).astype(int)
    steps, edges, lengths = (
        np.broadcast_to(steps[:, None], kept.shape)[kept],
        edges[kept],
        lengths[kept],
    )
    found_sizes = []
    for own in split(steps) if len(steps) else ():
        size = float(mesh.extent * _SIZE_STEP ** steps[own[0]])
        count = min(int(lengths[own].max() / size * 2) + 2, _MAX_SAMPLES)
        along = LINE3.values(np.linspace(0, 1, count)[:, None])
        points = (along @ mesh.points[np.unique(edges[own], axis=0)]).reshape(-1, 3)
        first = np.unique(np.floor(points / size * 2), axis=0, return_index=True)[1]
        found_sizes.append((points[first], size))
    return tuple(found_sizes)
