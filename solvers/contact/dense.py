"""An approximation of the dense compliance whose equations are quick to solve.

W = U Uᵀ + D + E. The low rank holds the bodies' smooth motions (Nyström's approximation), D is
what remains within clusters of multipliers, and E between them. GMRES makes up for E. See Snelson
and Ghahramani, "Local and global sparse Gaussian process approximations" (2007).
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import sparse
from scipy.linalg import eigh, lu_factor, lu_solve, qr
from scipy.linalg.blas import dgemm, ssymv
from scipy.linalg.lapack import dgetrf, dgetri

from ...core.threads import one_thread

_CLUSTER = 96  # multipliers, at the most
_RANK = 1 / 64  # of the compliance's size
_SPARE = 1.15  # room in the copy of E, over the rows that are in use
_BAND = 256  # rows that are made at once

type Operator = Callable[[np.ndarray], np.ndarray]


class SplitCompliance:
    """It changes no solution beyond Newton's tolerance, so all steps may share one."""

    def __init__(self, compliance: np.ndarray, centres: np.ndarray, scales: np.ndarray) -> None:
        """Each row has the centre of its multiplier, and the root of that one's stiffness."""
        self._whole, self._cluster = compliance, _clusters(centres)
        self._smooth = _low_rank(compliance, scales)
        self._places = np.empty(len(compliance), int)  # of each row within its cluster
        self._near = []
        for label in range(self._cluster.max() + 1):
            own = np.flatnonzero(self._cluster == label)
            self._places[own], smooth = np.arange(len(own)), self._smooth[own]
            self._near.append(compliance[np.ix_(own, own)] - _times(smooth, smooth.T))
        self._rows, self._far = np.empty(0, int), np.empty((0, 0), np.float32)

    def far(self, rows: np.ndarray) -> Operator:
        """The product with E between these rows. It is small, so single precision serves."""
        if not len(rows) <= len(self._rows) <= _SPARE**3 * len(rows):
            others = np.setdiff1d(np.arange(len(self._whole)), rows)
            self._rows = np.r_[rows, others[: int((_SPARE - 1) * len(rows))]]
            self._far = np.empty((len(self._rows),) * 2, np.float32)
            self._fill(np.arange(len(self._rows)))
        elif len(new := np.setdiff1d(rows, self._rows)):
            unused = np.flatnonzero(~np.isin(self._rows, rows))[::-1][: len(new)]
            self._rows[unused] = new
            self._fill(unused)
            self._far[:, unused] = self._far[unused].T
        order = np.argsort(self._rows)
        slots = order[np.searchsorted(self._rows, rows, sorter=order)]

        def times(forces: np.ndarray) -> np.ndarray:
            padded, size = np.zeros(len(self._rows), np.float32), np.abs(forces).max() or 1.0
            padded[slots] = forces / size
            return np.asarray(size * ssymv(1, self._far.T, padded)[slots].astype(float))

        return times

    def _fill(self, slots: np.ndarray) -> None:
        smooth, clusters = self._smooth[self._rows], self._cluster[self._rows]
        for start in range(0, len(slots), _BAND):
            own = slots[start : start + _BAND]
            band = self._whole[self._rows[own]].take(self._rows, axis=1)
            band -= _times(smooth[own], smooth.T)
            band[clusters[own, None] == clusters] = 0
            self._far[own] = band

    def inverse(
        self,
        rows: np.ndarray,
        yields: np.ndarray,
        measures: Any,
        forces: Any,
        right: np.ndarray,
        below: np.ndarray,
    ) -> Operator:
        """Of diag(yields) + measures (U Uᵀ + D) forcesᵀ with its borders, by Woodbury's identity.

        Each row of `measures` and `forces` has the columns of one multiplier, among these `rows`.
        """
        count, clusters = len(yields), self._cluster[rows]
        of_unknowns = clusters[forces.indices[forces.indptr[:-1]]]
        order, columns = (np.argsort(own, kind="stable") for own in (of_unknowns, clusters))
        measures, forces, rows = (
            measures[order][:, columns],
            forces[order][:, columns],
            rows[columns],
        )
        smooth, rank = self._smooth[rows], self._smooth.shape[1]
        wide = np.hstack([measures @ smooth, right[order]])
        tall = np.hstack([forces @ smooth, below[:, order].T])
        labels = np.unique(of_unknowns)
        ends = [np.cumsum(np.bincount(own)[labels]) for own in (of_unknowns, clusters)]
        blocks, first, first_column = [], 0, 0
        with one_thread():
            for label, end, last_column in zip(labels, *ends, strict=True):
                own, theirs = slice(first, end), slice(first_column, last_column)
                at = self._places[rows[theirs]]
                near = self._near[label][np.ix_(at, at)]
                block = measures[own, theirs] @ (forces[own, theirs] @ near).T
                blocks.append((own, dgetri(*dgetrf(block + np.diag(yields[order[own]]))[:2])[0]))
                wide[own] = blocks[-1][1] @ wide[own]
                first, first_column = end, last_column
        corner = sparse.block_diag([-np.eye(rank), below[:, count:]]).toarray()
        corner -= _times(tall.T, wide)
        with one_thread():
            factor = lu_factor(corner, check_finite=False)

        def solve(target: np.ndarray) -> np.ndarray:
            given, found = target[order], np.empty(len(target))
            with one_thread():
                local = np.concatenate([inverse @ given[own] for own, inverse in blocks])
                border = np.r_[np.zeros(rank), target[count:]] - local @ tall
                border = lu_solve(factor, border, check_finite=False)
                found[order], found[count:] = local - wide @ border, border[rank:]
            return found

        return solve


def _clusters(centres: np.ndarray) -> np.ndarray:
    """A label for each row, by recursive bisection. Rows of one centre stay together."""
    places, rows = np.unique(centres, axis=0, return_inverse=True)
    waiting, labels, count = [np.arange(len(places))], np.empty(len(places), int), 0
    while waiting:
        if len(own := waiting.pop()) <= _CLUSTER:
            labels[own], count = count, count + 1
            continue
        along = places[own, np.ptp(places[own], axis=0).argmax()]
        waiting += np.array_split(own[np.argsort(along, kind="stable")], 2)
    return np.asarray(labels[rows])


def _low_rank(compliance: np.ndarray, scales: np.ndarray) -> np.ndarray:
    """U. Its eigenvalues are lowered by the least of them, so that W - U Uᵀ stays definite."""

    def times(columns: np.ndarray) -> np.ndarray:
        return np.asarray(scales[:, None] * _times(compliance, scales[:, None] * columns))

    trials = np.random.default_rng(0).standard_normal((len(scales), int(_RANK * len(scales))))
    basis = qr(times(trials), mode="economic")[0]
    images = times(basis)
    values, vectors = eigh(_times(basis.T, images))
    is_kept = values > 1e-12 * values[-1]
    images = _times(images, vectors[:, is_kept] / np.sqrt(values[is_kept]))
    values, vectors = eigh(_times(images.T, images))
    return _times(images, vectors * np.sqrt(1 - values[0] / values)) / scales[:, None]


def _times(left: np.ndarray, right: np.ndarray) -> np.ndarray:
    """In scipy's BLAS. The threads of numpy's would spin beside those, and halve the speed."""
    (a, is_a), (b, is_b) = (
        (own.T, False) if own.flags.c_contiguous else (own, True) for own in (right, left)
    )
    return np.asarray(dgemm(1, a, b, trans_a=is_a, trans_b=is_b).T)
