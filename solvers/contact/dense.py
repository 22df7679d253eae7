"""Newton's dense equations. Large ones reuse an earlier factorisation, as a preconditioner."""

from __future__ import annotations

import warnings
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import sparse
from scipy.linalg import LinAlgWarning, lu_factor, lu_solve
from scipy.sparse.linalg import LinearOperator, gmres

_SMALL = 500  # unknowns: so few are always factorised
_ALIKE = 0.08  # the share of the unknowns that may differ from those factorised
_STEPS, _GAIN = 25, 1e-3  # of GMRES


class DenseSolver:
    """It changes no solution beyond Newton's tolerance, so all steps may share one."""

    def __init__(self) -> None:
        self._labels, self._factor = np.empty(0, int), (np.empty(0), np.empty(0))
        self._rows, self._block = np.empty(0, int), np.empty((0, 0))

    def block(self, matrix: np.ndarray, rows: np.ndarray) -> tuple[np.ndarray, Any]:
        """A copy of these rows and columns and a few more, which is seldom renewed; and the sparse
        matrix that picks these from it."""
        if not np.isin(rows, self._rows).all() or len(self._rows) > 1.3 * len(rows):
            is_near = len(self._rows) < 1.2 * len(rows)
            self._rows = np.union1d(rows, self._rows) if is_near else rows
            self._block = np.empty((len(self._rows),) * 2)
            for row, number in zip(self._block, self._rows, strict=True):
                matrix[number].take(self._rows, out=row, mode="clip")
        entries = np.ones(len(rows)), np.searchsorted(self._rows, rows), np.arange(len(rows) + 1)
        return self._block, sparse.csr_array(entries, (len(rows), len(self._rows)))

    def solve(
        self,
        labels: np.ndarray,
        matrix: Callable[[type], np.ndarray],
        times: Callable[[], Callable[[np.ndarray], np.ndarray]],
        target: np.ndarray,
        guess: np.ndarray,
    ) -> np.ndarray:
        """`labels` name the unknowns. The matrix is made only if it is factorised."""
        size = len(labels)
        if size <= _SMALL:
            return _solved(_factorised(matrix(float)), target) if size else target
        product = times()
        residual = target - product(guess)
        if len(np.setxor1d(labels, self._labels)) < _ALIKE * size and (
            (step := self._iterated(labels, product, residual)) is not None
        ):
            return np.asarray(guess + step)
        for kind in (np.float32, np.float64):  # half the digits take half the time
            self._labels, self._factor = labels, _factorised(matrix(kind))
            if (step := self._iterated(labels, product, residual)) is not None:
                return np.asarray(guess + step)
        return _solved(self._factor, target)

    def _iterated(
        self, labels: np.ndarray, product: Callable[[np.ndarray], np.ndarray], residual: np.ndarray
    ) -> np.ndarray | None:
        _, ours, theirs = np.intersect1d(labels, self._labels, True, True)

        def inverse(vector: np.ndarray) -> np.ndarray:
            padded, found = np.zeros(len(self._labels)), vector.copy()
            padded[theirs] = vector[ours]
            found[ours] = _solved(self._factor, padded)[theirs]
            return found

        scale = np.linalg.norm(residual) or 1.0
        operator = LinearOperator((len(labels),) * 2, lambda x: product(inverse(x)), dtype=float)
        with np.errstate(all="ignore"):
            found, failed = gmres(operator, residual / scale, rtol=_GAIN, restart=_STEPS, maxiter=1)
        return None if failed else scale * inverse(found)


def _factorised(matrix: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    with warnings.catch_warnings(action="ignore", category=LinAlgWarning):
        lower_upper, pivots = lu_factor(matrix.T, overwrite_a=True, check_finite=False)
    return lower_upper, pivots


def _solved(factor: tuple[np.ndarray, np.ndarray], target: np.ndarray) -> np.ndarray:
    found = lu_solve(factor, target.astype(factor[0].dtype), trans=1, check_finite=False)
    return np.asarray(found, dtype=float)
