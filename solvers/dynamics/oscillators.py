"""Steps in time of m q̈ + c q̇ + k q = f, for a load that is linear within each step."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.linalg import expm

from ...models.case.signals import Signal
from ..linalg.dampers import Dampers

GAMMA = 1 - np.sqrt(0.5)
CHUNK = 1024  # steps that are taken at once
_NOTABLE = 0.05  # of the highest load: the least height of a pulse that the steps must follow
_PULSE_ENDS = ("right_ips", "left_ips")
_SQUARINGS = 16


@dataclass(frozen=True)
class TimeHistory:
    """A load that is linear between its times. It is zero before them, and holds after them."""

    times: np.ndarray
    values: np.ndarray

    @classmethod
    def of(cls, signal: Signal) -> TimeHistory:
        times, values = signal.places, signal.values
        if signal.kind == "displacement":
            from scipy.interpolate import CubicSpline

            values = np.r_[CubicSpline(times, values, bc_type="clamped")(times, 2), 0]
            times = np.r_[times, times[-1]]
        return cls(np.r_[0, times[0], times], np.r_[0, 0, values])

    def rise_time(self, end: float) -> float:
        """In which its steepest slope would reach its peak. Jumps do not count."""
        count = np.searchsorted(self.times, end) + 1
        spans, values = np.diff(self.times[:count]), self.values[:count]
        steepest = np.abs(np.diff(values)[spans > 0] / spans[spans > 0]).max(initial=0)
        return float(np.abs(values).max() / steepest) if steepest else np.inf

    def narrowest_pulse(self, end: float) -> float:
        """The least width, at half its height, of a notable peak or dip."""
        from scipy.signal import find_peaks

        count = np.searchsorted(self.times, end) + 1
        times, values, widths = self.times[:count], self.values[:count], [np.inf]
        for own in (values, -values):
            found = find_peaks(own, prominence=_NOTABLE * np.abs(values).max(), width=0)[1]
            ends = (np.interp(found[key], np.arange(len(own)), times) for key in _PULSE_ENDS)
            widths += [width for width in next(ends) - next(ends) if width > 0]
        return float(min(widths))

    @property
    def jumps(self) -> int:
        return int(((np.diff(self.times) == 0) & (np.diff(self.values) != 0)).sum())

    def lasting(self, end: float) -> float:
        """In which its peak would give the same impulse."""
        times = np.r_[self.times[self.times < end], end]
        sizes = np.abs(
            np.r_[self.values[: len(times) - 1], np.interp(end, self.times, self.values)]
        )
        return float(np.trapezoid(sizes, times) / (sizes.max() or 1))

    def on_steps(self, end: float, count: int) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        """For a chunk of steps at a time: the load at the start and the end of each.

        A step with a kink or a jump gets the nearest straight line that keeps its impulse, and
        does not overshoot.
        """
        step, slopes = end / count, np.diff(self.values) / np.maximum(np.diff(self.times), 1e-300)
        slopes = np.r_[slopes * (np.diff(self.times) > 0), 0]
        for first in range(0, count, CHUNK):
            grid = step * np.arange(first, min(first + CHUNK, count) + 1)
            cuts = np.union1d(grid, self.times[slice(*np.searchsorted(self.times, grid[[0, -1]]))])
            spans, owners = np.diff(cuts), np.searchsorted(grid, cuts[:-1], "right") - 1
            piece = np.searchsorted(self.times, cuts[:-1], "right") - 1
            rises = slopes[piece] * spans
            means = self.values[piece] + slopes[piece] * (cuts[:-1] - self.times[piece]) + rises / 2
            offsets = cuts[:-1] - grid[owners] + (spans - step) / 2
            starts = np.searchsorted(cuts, grid[:-1])
            mean = np.add.reduceat(spans * means, starts) / np.diff(grid)
            moments = spans * ((means - mean[owners]) * offsets + rises * spans / 12)
            above = np.maximum.reduceat(means + np.abs(rises) / 2, starts) - mean
            below = mean - np.minimum.reduceat(means - np.abs(rises) / 2, starts)
            room = np.maximum(np.minimum(above, below), 0)
            half = np.clip(6 * np.add.reduceat(moments, starts) / step**2, -room, room)
            yield mean - half, mean + half


def two_stages(
    u: Any, v: Any, loads: tuple[Any, Any], step: float, accelerate: Callable[[Any, Any, Any], Any]
) -> tuple[Any, Any, Any, Any]:
    """One step of Alexander's L-stable scheme of the second order. It needs no first acceleration.

    With g = GAMMA × step, `accelerate(u, v, f)` solves (M + g C + g² K) a = f - C v - K u.
    Returns u, v and a at the end, and v at the first stage.
    """
    short, rest = GAMMA * step, (1 - GAMMA) * step
    first = accelerate(u + short * v, v, loads[0] + GAMMA * (loads[1] - loads[0]))
    early = v + short * first
    u, v = u + rest * early, v + rest * first
    last = accelerate(u + short * v, v, loads[1])
    v = v + short * last
    return u + short * v, v, last, early


class Oscillators:
    """Several at once. The steps are exact, or else those of `two_stages`."""

    def __init__(
        self, mass: Any, damping: Any, stiffness: Any, step: float, is_exact: bool = True
    ) -> None:
        # In units of the step: q'' + c q' + k q = gain × f.
        self._gain, self._step = step**2 / mass, step
        c, k = damping / mass * step, stiffness * self._gain
        if is_exact:
            rates = np.zeros((len(k), 4, 4))  # of q, q', the load and its slope
            rates[:, 0, 1] = rates[:, 1, 2] = rates[:, 2, 3] = 1
            rates[:, 1, 0], rates[:, 1, 1] = -k, -c
            change = expm(rates)[:, :2].transpose(1, 2, 0)
            change[:, 2] -= change[:, 3]
        else:
            u, v, *loads = np.eye(4)[..., None]
            change = np.array(
                two_stages(
                    u,
                    v,
                    (loads[0], loads[1]),
                    1.0,
                    lambda u, v, f: (f - c * v - k * u) / (1 + GAMMA * c + GAMMA**2 * k),
                )[:2]
            )
        self._change = change  # to q and q', from q, q', and the load at the start and the end
        self._state = np.zeros((2, len(k)))

    def start(self, rates: np.ndarray) -> None:
        self._state[1] = rates * self._step

    def advance(self, starts: np.ndarray, ends: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """q and q̇ after each step, (steps, oscillators), for loads of that shape."""
        power, loads = self._change[:, :2], self._change[:, 2:, None] * self._gain
        states = loads[:, 0] * starts + loads[:, 1] * ends
        states[:, 0] += power[:, 0] * self._state[0] + power[:, 1] * self._state[1]
        # A scan by doubling: each pass adds what the states that far back have become.
        for lag in 2 ** np.arange((len(starts) - 1).bit_length()):
            q, rate = states[:, :-lag]
            states[:, lag:] += power[:, 0, None] * q + power[:, 1, None] * rate
            power = np.einsum("ijn,jkn->ikn", power, power)
        self._state = states[:, -1].copy()
        return states[0], states[1] / self._step


class CoupledOscillators:
    """The same, where dampers couple them."""

    def __init__(
        self, mass: Any, damping: Any, stiffness: Any, step: float, is_exact: bool, dampers: Dampers
    ) -> None:
        count, self._gain, self._step = len(mass), step**2 / mass, step
        c = (np.diag(damping) + dampers.matrix) / mass[:, None] * step
        k = np.diag(stiffness * self._gain)
        u, v, start, end = np.eye(4 * count).reshape(4, count, -1)
        if is_exact:  # of q, q', the load and its slope
            rates = np.vstack([v, start - c @ v - k @ u, end, 0 * end])
            change = _exponential(rates)[: 2 * count] @ np.vstack([u, v, start, end - start])
        else:
            matrix = np.eye(count) + GAMMA * c + GAMMA**2 * k

            def accelerate(u: np.ndarray, v: np.ndarray, f: np.ndarray) -> np.ndarray:
                return np.linalg.solve(matrix, f - c @ v - k @ u)

            change = np.vstack(two_stages(u, v, (start, end), 1.0, accelerate)[:2])
        self._of_state, self._of_loads = (own.copy() for own in np.hsplit(change, 2))
        self._state = np.zeros(2 * count)

    def start(self, rates: np.ndarray) -> None:
        self._state[len(rates) :] = rates * self._step

    def advance(self, starts: np.ndarray, ends: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        states = np.hstack([starts * self._gain, ends * self._gain]) @ self._of_loads.T
        last = self._state
        for state in states:
            state += self._of_state @ last
            last = state
        self._state = last.copy()
        q, rate = np.hsplit(states, 2)
        return q, rate / self._step


def oscillators(
    mass: Any,
    damping: Any,
    stiffness: Any,
    step: float,
    dampers: Dampers | None,
    rates: np.ndarray,
    is_exact: bool = True,
) -> Oscillators | CoupledOscillators:
    given = mass, damping, stiffness, step, is_exact
    found = CoupledOscillators(*given, dampers) if dampers else Oscillators(*given)
    found.start(rates)
    return found


def _exponential(rates: np.ndarray) -> np.ndarray:
    """By squaring the L-stable Padé approximant (1, 2), less the identity.

    A damper on a shape with hardly any mass has a huge rate. SciPy's `expm` would halve the step
    until that is small, and lose the digits of the slow modes.
    """
    pole, short, one = 2 + np.sqrt(2) * 1j, rates / 2**_SQUARINGS, np.eye(len(rates))
    residue = (1 - pole / 6) / (1 - pole / pole.conjugate())
    change = 2 * (residue * np.linalg.solve(one - short / pole, short)).real
    for _ in range(_SQUARINGS):
        change = 2 * change + change @ change
    return np.asarray(one + change)
