"""Where along a load path a result may peak between the states that are known.

Round a peak a result is concave, whether it is smooth or has a kink where a contact closes. So it
stays under the chords of the two neighbouring intervals, and where they cross is the place to look.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

# Of an interval. A state this close to the end of a path gives the slope there.
NEAR_END = 1e-4
_MARGIN = 0.1  # of an interval: closer to a known state, a new one would tell little


@dataclass(frozen=True)
class PeakBounds:
    """For each result, the most that it may reach, and the place to look."""

    highest: np.ndarray
    interval: np.ndarray  # the index of the state before that place
    share: np.ndarray  # of the way to the next state


def upper_bounds(load_factors: np.ndarray, values: np.ndarray) -> PeakBounds:
    """`values` is (states, results), in the order of the path. The load may rise and fall."""
    steps = np.diff(load_factors)[:, None]
    starts, ends = values[:-1], values[1:]
    slopes = (ends - starts) / np.abs(steps)
    # Where the load turns back, the chord before says nothing of what follows.
    goes_on = steps[1:] * steps[:-1] > 0
    unknown = np.full((1, values.shape[1]), np.nan)
    rise, fall = (
        np.vstack(rows) * np.abs(steps)
        for rows in (
            [unknown, np.where(goes_on, slopes[:-1], np.nan)],
            [np.where(goes_on, slopes[1:], np.nan), unknown],
        )
    )
    with np.errstate(divide="ignore", invalid="ignore"):
        share = np.clip(np.where(rise > fall, (ends - starts - fall) / (rise - fall), 0), 0, 1)
    highest = np.minimum(starts + share * rise, ends - (1 - share) * fall)
    share = np.clip(share, _MARGIN, 1 - _MARGIN)
    for is_open, bound, near in (
        (np.isnan(fall), starts + rise, 1 - NEAR_END),
        (np.isnan(rise), np.where(np.isnan(fall), np.inf, ends - fall), NEAR_END),
    ):
        highest, share = np.where(is_open, bound, highest), np.where(is_open, near, share)
    interval, each = highest.argmax(axis=0), np.arange(values.shape[1])
    return PeakBounds(
        np.maximum(highest[interval, each], values.max(axis=0)), interval, share[interval, each]
    )
