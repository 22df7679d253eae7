"""Seeded points within tolerances, and the statistics of results at them."""

from __future__ import annotations

from collections.abc import Callable
from itertools import product

import numpy as np

_SIGMAS = 3  # in the tolerance of a normal distribution
_MOST_CORNERS = 12  # inputs, up to which every corner is tried on the surrogate
_Z = 1.96  # of a 95 % interval


def sobol(count: int, size: int, seed: int) -> np.ndarray:
    """Between 0 and 1."""
    from scipy.stats.qmc import Sobol

    sequence = Sobol(size, seed=seed).random_base2(int(np.ceil(np.log2(count))))
    return np.asarray(np.clip(sequence[:count], 1e-9, 1 - 1e-9))


def production(count: int, is_normal: np.ndarray, seed: int) -> np.ndarray:
    """Parts as they are made: each input's change as a share of its tolerance."""
    from scipy.special import ndtri

    shares = sobol(count, len(is_normal), seed)
    return np.asarray(np.where(is_normal, ndtri(shares) / _SIGMAS, 2 * shares - 1))


def variance_shares(
    results: Callable[[np.ndarray], np.ndarray], is_normal: np.ndarray, count: int, seed: int
) -> np.ndarray:
    """Sobol's total effects by Jansen's formula, scaled to a sum of one: (results, inputs).

    They count what an input does together with others.
    """
    first, second = np.hsplit(production(count, np.tile(is_normal, 2), seed), 2)
    before, swaps = results(first), np.eye(len(is_normal), dtype=bool)
    changes = (results(np.where(swap, second, first)) - before for swap in swaps)
    effects = np.column_stack([(own**2).mean(axis=1) for own in changes])
    return np.asarray(effects / np.maximum(effects.sum(axis=1, keepdims=True), 1e-300))


def extreme_candidates(
    results: Callable[[np.ndarray], np.ndarray], size: int, seed: int
) -> np.ndarray:
    """The corners, or among very many those that the slopes point to; and points between them."""
    inner = 2 * sobol(512, size, seed) - 1
    if size <= _MOST_CORNERS:
        return np.vstack([[*product((1.0, -1.0), repeat=size)], inner])
    signs = np.where(results(np.eye(size)) >= results(-np.eye(size)), 1.0, -1.0)
    return np.vstack([signs, -signs, np.sign(2 * sobol(2**_MOST_CORNERS, size, seed) - 1), inner])


def wilson(share: float, count: int) -> tuple[float, float]:
    """The 95 % interval of a rate that so many random samples show."""
    half = _Z * np.sqrt(share * (1 - share) / count + (_Z / (2 * count)) ** 2)
    middle, scale = share + _Z**2 / (2 * count), 1 + _Z**2 / count
    return max(float(middle - half) / scale, 0.0), min(float(middle + half) / scale, 1.0)
