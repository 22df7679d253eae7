"""A temperature formula on cells or in time, sampled finely enough that nothing narrow is missed.

Boxes are halved for as long as the formula's bounds allow much more than samples show.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cache
from itertools import product

import numpy as np

from ...core.formula import VARIABLES, evaluate, variables_of
from ...core.intervals import bounds
from ...core.units import unit_factor
from ...geometry.mesh.cell_types import CellType
from ...geometry.mesh.partition import Partition
from ..case.temperatures import TemperatureField

_LOOSE = 3.0  # the bounds of a parabola allow twice the bend that it has
_IN_SPACE, _IN_TIME = 1e-3, 1e-5  # of the range of temperatures: a smaller feature does not count
_LEAST_RANGE = 1e-4  # of the temperature
_HALVINGS = 44
# What halving may add on all ranks, and how many rounds that must last at the least.
_MOST_POINTS, _MOST_BOXES, _ROUNDS = 800_000, 4000, 24
_MOST_TIMES = 200_000
_BATCH = 50_000  # points

type Sampler = Callable[[np.ndarray, np.ndarray, np.ndarray], np.ndarray]


@dataclass(frozen=True)
class _Doubt:
    """Of some boxes in x, y, z and t."""

    size: np.ndarray  # of what may lie between the samples, or 0
    rates: np.ndarray  # how much the slope may change along each variable, (boxes, variables)
    ends: np.ndarray  # minus the least sample, and the greatest

    @classmethod
    def of(cls, field: TemperatureField, low: np.ndarray, high: np.ndarray) -> _Doubt:
        assert field.formula is not None
        scale = np.r_[np.full(3, 1 / unit_factor(field.unit, "m")), 1]
        low, widths = low * scale, (high - low) * scale
        found = bounds(field.formula, low, high * scale)
        varies = np.isin(VARIABLES, [*variables_of(field.formula)]) & widths.any(axis=0)
        lattice, bending = _lattice(int(varies.sum()))
        shares = lattice @ np.eye(len(VARIABLES))[varies]
        at = low.T[..., None] + widths.T[..., None] * shares.T[:, None]
        values = evaluate(field.formula, dict(zip(VARIABLES, at, strict=True))) + 0 * at[0]
        values[~np.isfinite(values)] = np.nan
        seen = np.nan_to_num(np.abs(values @ bending).max(axis=1))
        with np.errstate(all="ignore"):
            rates = np.minimum(found.slopes.width.T, 1e100)
            bend = (rates * widths).sum(axis=1) / 4
            size = np.minimum(bend, found.value.width) * (bend > _LOOSE * seen)
        ends = np.array([np.nanmax(sign * values, initial=-np.inf) for sign in (-1, 1)])
        return cls(size, rates * scale, ends)


@cache
def _lattice(dim: int) -> tuple[np.ndarray, np.ndarray]:
    """Three points a side in the unit box, and the matrix that takes a plane from values there."""
    points = np.array([*product((0, 0.5, 1), repeat=dim)])
    plane = np.column_stack([np.ones(len(points)), points])
    return points, np.eye(len(points)) - plane @ np.linalg.pinv(plane)


def _range(ends: np.ndarray) -> float:
    return float(max(ends.sum(), _LEAST_RANGE * ends[1], 0))


def sample_times(field: TemperatureField, points: np.ndarray, duration: float) -> np.ndarray:
    """Times between which the formula does nothing unforeseen at any of these points."""
    times, ends = [np.array([0, duration])], np.full(2, -np.inf)
    rows, starts = np.arange(len(points)), np.zeros(len(points))
    for step in duration / 2.0 ** np.arange(_HALVINGS):
        times.append(np.unique(starts) + step / 2)
        sizes = np.zeros(len(rows))
        for own in _batches(len(rows), 3):
            low, high = (np.column_stack([points[rows[own]], starts[own] + t]) for t in (0, step))
            doubt = _Doubt.of(field, low, high)
            sizes[own], ends = doubt.size, np.maximum(ends, doubt.ends)
        is_split = sizes > _IN_TIME * min(_range(ends), abs(ends[0]))
        if not is_split.any() or len(times[-1]) > _MOST_TIMES:
            break
        rows, starts = np.tile(rows[is_split], 2), np.add.outer((0, step / 2), starts[is_split])
        starts = starts.ravel()
    return np.unique(np.concatenate(times))


class CellRule:
    """Gauss points in cells or faces, and more of them where a formula needs them.

    With a `duration`, the points spread over time as well. Making it is collective.
    """

    def __init__(
        self,
        cell: CellType,
        nodes: np.ndarray,
        partition: Partition,
        field: TemperatureField | None = None,
        duration: float = 0.0,
    ) -> None:
        """`nodes` are each cell's points, (cells, nodes, 3)."""
        self.cell, self._duration, self._geometry = cell, duration, cell.of_degree(2)
        self._nodes = cell.values(self._geometry.nodes) @ nodes
        dim, (roots, weights) = cell.dim + bool(duration), _gauss(cell.degree + 2)
        self._at = np.array([*product(roots, repeat=dim)])
        self._weights = np.prod([*product(weights, repeat=dim)], axis=1)
        # A table's kinks call for many points in a few large cells, and for few in many small ones.
        self._whole = cell.gauss(4 * cell.degree + 4)
        if partition.sum(len(nodes)) * len(self._whole[1]) > _MOST_POINTS:
            self._whole = cell.gauss(2 * cell.degree + 2)
        # Boxes in the unit cube, which is folded onto each cell: the cell, a corner, the widths.
        self._cells = np.arange(len(nodes))
        self._low, self._widths = np.zeros((len(nodes), dim)), np.ones((len(nodes), dim))
        if field is not None:
            self._subdivide(field, partition)

    def batches(self) -> Iterator[tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]]:
        """Cells, and for each: reference points, their weights, and their x, y, z and t.

        A cell may come several times. Reference points that all share have one row.
        """
        is_whole = (self._widths == 1).all(axis=1) & (not self._duration)
        at, weights = self._whole
        for own in _batches(int(is_whole.sum()), len(at)):
            cells = self._cells[is_whole][own]
            yield cells, at[None], weights[None], self._places(cells, at[None], 0.0)
        parts = np.flatnonzero(~is_whole)
        for own in _batches(len(parts), len(self._at)):
            boxes = parts[own]
            at, volumes, places = self._within(boxes, self._at)
            weights = volumes * self._weights * self._widths[boxes].prod(axis=1, keepdims=True)
            yield self._cells[boxes], at, weights, places

    def shapes(self, at: np.ndarray, cell: CellType | None = None) -> np.ndarray:
        found = (cell or self.cell).values(at.reshape(-1, self.cell.dim))
        return found.reshape(*at.shape[:-1], -1)

    def project(self, sample: Sampler, count: int) -> np.ndarray:
        """The polynomials that have the same moments as `count` sampled values, at the nodes.

        `sample` takes the cells, their shape functions and their places.
        """
        moments = np.zeros((len(self._nodes), len(self.cell.nodes), count))
        for cells, at, weights, places in self.batches():
            shapes = self.shapes(at)
            values = weights[..., None] * sample(cells, shapes, places)
            np.add.at(moments, cells, shapes.swapaxes(1, 2) @ values)
        return np.asarray(np.linalg.inv(_overlaps(self.cell, self.cell)) @ moments)

    def unresolved(self, sample: Sampler, fit: np.ndarray) -> np.ndarray:
        """By how much the fit misses each value in each cell, unless its last degree did more.

        What that degree did, an error estimate sees by itself.
        """
        cell, lower = self.cell, self.cell.of_degree(self.cell.degree - 1)
        below = lower.values(cell.nodes) @ np.linalg.solve(
            _overlaps(lower, lower), _overlaps(lower, cell)
        )
        misses = np.zeros((len(fit), fit.shape[2]))
        for cells, at, _, places in self.batches():
            shapes = self.shapes(at)
            own = np.abs(sample(cells, shapes, places) - shapes @ fit[cells]).max(axis=1)
            np.maximum.at(misses, cells, own)
        return np.asarray(misses * (misses > np.abs(fit - below @ fit).max(axis=1, initial=0)))

    def interpolation_misses(self, field: TemperatureField) -> np.ndarray:
        """The same for a formula's values at the nodes, which a held temperature takes."""
        kinds = self.cell, self.cell.of_degree(self.cell.degree - 1)
        nodes = [self._geometry.values(kind.nodes) @ self._nodes for kind in kinds]
        misses, steps = np.zeros((2, len(self._nodes)))
        for cells, at, _, places in self.batches():
            times = places[..., 3:] if self._duration else np.zeros(1)
            upper, lower = (
                (self.shapes(at, kind) * field.at(own[cells, None], times)).sum(axis=-1)
                for kind, own in zip(kinds, nodes, strict=True)
            )
            exact = field.at(places[..., :3], places[..., 3])
            np.fmax.at(misses, cells, np.abs(exact - upper).max(axis=1))
            np.fmax.at(steps, cells, np.abs(upper - lower).max(axis=1))
        return np.asarray(misses * (misses > steps))

    def _places(self, cells: np.ndarray, at: np.ndarray, times: np.ndarray | float) -> np.ndarray:
        points = self.shapes(at, self._geometry) @ self._nodes[cells]
        return np.dstack([points, np.broadcast_to(times, points.shape[:2])])

    def _within(self, boxes: np.ndarray, shares: np.ndarray) -> tuple[np.ndarray, ...]:
        """Reference points, the volume that folding leaves at each, and their places."""
        cube = self._low[boxes, None] + self._widths[boxes, None] * shares
        at, volumes = cube[..., : self.cell.dim].copy(), np.ones(cube.shape[:2])
        for axis in range(1, self.cell.dim * self.cell.is_simplex):  # Duffy's map
            left = 1 - at[..., :axis].sum(axis=-1)
            at[..., axis], volumes = at[..., axis] * left, volumes * left
        return at, volumes, self._places(self._cells[boxes], at, self._duration * cube[..., -1])

    def _subdivide(self, field: TemperatureField, partition: Partition) -> None:
        dim, ends = self._low.shape[1], np.full(2, -np.inf)
        spare = budget = min(_MOST_POINTS // len(self._at), _MOST_BOXES)
        sizes, axes = np.zeros(len(self._cells)), np.zeros(len(self._cells), dtype=int)
        new = np.arange(len(self._cells))
        for _ in range(_HALVINGS):
            for own in _batches(len(new), 3**dim):
                places = self._within(boxes := new[own], _lattice(dim)[0])[2]
                doubt = _Doubt.of(field, places.min(axis=1), places.max(axis=1))
                grid = places.reshape(len(boxes), *[3] * dim, -1)
                reach = [np.ptp(grid, axis=1 + i).reshape(len(boxes), -1, 4) for i in range(dim)]
                axes[boxes] = _first_largest((np.mean(reach, axis=2) * doubt.rates).sum(axis=2))
                sizes[boxes], ends = doubt.size, np.maximum(ends, doubt.ends)
            span = _range(ends := partition.max(ends))
            urgency = np.minimum(sizes, span / _IN_SPACE) * (sizes > _IN_SPACE * span)
            urgency *= self._widths.prod(axis=1) ** (1 / dim)
            most = budget // _ROUNDS + 1
            best = np.sort(np.concatenate(partition.collect(np.sort(urgency[urgency > 0])[-most:])))
            if not len(best) or spare <= 0:
                return
            # Boxes that are alike go together, so that rounding and the ranks decide nothing.
            halved = np.flatnonzero(urgency >= 0.99 * best[-most:][0])
            spare -= int(partition.sum(len(halved)))
            self._widths[halved, axes[halved]] /= 2
            upper = self._low[halved] + self._widths[halved] * np.eye(dim)[axes[halved]]
            new = np.r_[halved, len(self._cells) + np.arange(len(halved))]
            self._low = np.vstack([self._low, upper])
            rows = np.r_[np.arange(len(sizes)), halved]
            self._cells, self._widths = self._cells[rows], self._widths[rows]
            sizes, axes = sizes[rows], axes[rows]


def _first_largest(values: np.ndarray) -> np.ndarray:
    return np.asarray((values >= 0.99 * values.max(axis=0)).argmax(axis=0))


def _gauss(count: int) -> tuple[np.ndarray, np.ndarray]:
    roots, weights = np.polynomial.legendre.leggauss(count)
    return (roots + 1) / 2, weights / 2


def _overlaps(first: CellType, second: CellType) -> np.ndarray:
    at, weights = first.gauss(first.degree + second.degree)
    return np.asarray(first.values(at).T * weights @ second.values(at))


def _batches(count: int, points: int) -> Iterator[slice]:
    size = max(_BATCH // points, 1)
    return (slice(start, start + size) for start in range(0, count, size))
