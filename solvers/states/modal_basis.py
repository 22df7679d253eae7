"""The modal basis: modes, static corrections, their damping and their stresses.

The motion is u = Σ φᵢ qᵢ, and each q has its own equation m q̈ + c q̇ + k q = f. The static
correction (residual vectors) adds what the modes left out do at low frequencies: K⁻¹f, less its
part in the modes. See Vibrationdata, "Modal Truncation and Residual Vectors in Structural Dynamics
FEA". Dampers couple the equations. Their forces get corrections too, as further loads.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from ...models.case.analyses import Rayleigh
from ..fem.point_stress import stress_field
from ..fem.stress import StressField
from ..linalg.dampers import Dampers, Poles
from ..linalg.krylov import real_span
from ..linalg.unsymmetric import extend_basis, ritz
from .modes import Modes

# Modes up to this multiple of the highest frequency take part. The correction stands for the rest.
MODE_REACH = 2.0
CORRECTIONS = 2  # shapes: what the higher modes do at 0 Hz, and how that changes with ω²
_WIDEST = 0.3  # of a peak's frequency: the reach of the points round it
_LEAST_WIDTH = 1e-14  # which double precision can still step across
_SPANNED = 1e-9  # what is left of a shape that the modes hold already


@dataclass(frozen=True)
class ModalBasis:
    """For one or more patterns of forces. Rigid modes come first, and the corrections last."""

    modes: Modes
    shapes: np.ndarray
    mixing: np.ndarray  # from q to the shapes' amplitudes: the identity, but for a pair in flutter
    stiffness: np.ndarray
    mass: np.ndarray
    damping: np.ndarray
    force: np.ndarray
    is_elastic_mode: np.ndarray
    loss: np.ndarray | float = 0.0  # the loss angle of each equation
    dampers: Dampers | None = None

    @classmethod
    def build(
        cls,
        modes: Modes,
        highest: float,
        forces: np.ndarray,
        damping: float | Rayleigh,
        corrections: int = CORRECTIONS,
    ) -> ModalBasis:
        """Up to a frequency in Hz. `damping` is a ratio for every mode, or Rayleigh's."""
        system, rigid = modes.system, len(modes.rigid)
        elastic = modes.below((2 * np.pi * MODE_REACH * highest) ** 2).vectors
        count = len(np.atleast_2d(forces))
        patterns = np.vstack([forces, modes.dampers]) if len(modes.dampers) else forces
        with system.log.step("solving"):
            uncouple = _symmetric if modes.about.tangent.is_symmetric else _unsymmetric
            shapes, masses, modal_forces, own_mixing = uncouple(
                modes, elastic, patterns, corrections
            )
        numbers = np.arange(rigid + len(shapes))
        mass, stiffness = np.concatenate([np.ones(rigid), masses]), 1.0 * (numbers >= rigid)
        mixing = np.eye(len(numbers), dtype=own_mixing.dtype)
        mixing[rigid:, rigid:] = own_mixing
        dampers = None
        if len(modes.dampers):  # no rigid mode moves them
            strokes = own_mixing @ system.space.dot(shapes, modes.dampers)
            both = modal_forces[:, count:], strokes
            dampers = Dampers(*(np.pad(own, ((rigid, 0), (0, 0))) for own in both))
            modal_forces = modal_forces[:, :count].reshape(len(shapes), *forces.shape[:-1])
        return cls(
            modes,
            np.vstack([modes.rigid, shapes]),
            mixing,
            stiffness,
            mass,
            damping.mass * mass + damping.stiffness * stiffness
            if isinstance(damping, Rayleigh)
            else 2 * damping * np.sqrt(stiffness * mass),
            np.concatenate([system.space.dot(modes.rigid, forces), modal_forces]).T,
            (numbers >= rigid) & (numbers < rigid + len(elastic)),
            dampers=dampers,
        )

    def amplitudes(self, frequencies: np.ndarray) -> np.ndarray:
        """Of the shapes, in the steady response at each frequency, (frequencies, shapes)."""
        return np.asarray(self.steady(frequencies) @ self.mixing)

    def steady(self, frequencies: np.ndarray, loss: np.ndarray | None = None) -> np.ndarray:
        """The same of the equations' q. A `loss` at each frequency takes the place of their own."""
        omega, angles = 2 * np.pi * frequencies[:, None], self.loss if loss is None else loss
        dynamic = self.stiffness - omega**2 * self.mass + 1j * (omega * self.damping + angles)
        if self.dampers:
            return self.dampers.respond(dynamic, omega[:, 0], self.force)
        return np.asarray(self.force[..., None, :] / dynamic)

    def turned(self, turn: np.ndarray) -> ModalBasis:
        """With its equal modes mixed by an orthogonal matrix, which has no rows for rigid ones."""
        whole, rigid = np.eye(len(self.shapes)), len(self.modes.rigid)
        whole[rigid:, rigid:] = turn
        dampers = self.dampers and self.dampers.mixed(whole)
        return replace(
            self, shapes=whole @ self.shapes, force=self.force @ whole.T, dampers=dampers
        )

    @property
    def own_damping(self) -> np.ndarray:
        """Of each equation without the dampers. A loss counts as it does at resonance."""
        return np.asarray(self.damping + self.loss * np.sqrt(self.mass))

    def poles(self) -> Poles:
        """Of the elastic equations, with their dampers."""
        assert self.dampers is not None
        is_elastic = self.stiffness > 0
        dampers = self.dampers.mixed(np.eye(len(is_elastic))[is_elastic])
        return dampers.poles(self.mass[is_elastic], self.own_damping[is_elastic])

    def resonances(self) -> tuple[np.ndarray, np.ndarray]:
        """The frequencies of the elastic modes, and their damping ratios without the dampers."""
        omega = 1 / np.sqrt(self.mass[self.is_elastic_mode].real)
        loss = np.broadcast_to(self.loss, self.mass.shape)[self.is_elastic_mode]
        return omega / (2 * np.pi), (self.damping[self.is_elastic_mode].real * omega + loss) / 2

    def probe_motions(self) -> Iterator[tuple[str, np.ndarray]]:
        """For each probe, its displacement and rotation in each shape, (shapes, 6)."""
        return self.modes.probe_motions(self.shapes)

    def stress(self, amplitudes: np.ndarray) -> StressField | None:
        """Of a real mix of the shapes. About a large deflection the linear formula fails."""
        if self.modes.state.large:
            return None
        return stress_field(self.modes.system.assembler, amplitudes @ self.shapes)


def round_peaks(peaks: np.ndarray, widths: np.ndarray, ratio: float) -> np.ndarray:
    """Frequencies that draw closer by this ratio towards each peak, down to its relative width."""
    points = [np.empty(0)]
    for peak, width in zip(peaks, np.maximum(widths, _LEAST_WIDTH), strict=True):
        steps = np.arange(0, np.arcsinh(_WIDEST / width), np.log(ratio))
        points += [peak * (1 + sign * width * np.sinh(steps)) for sign in (-1, 1)]
    return np.concatenate(points)


def _symmetric(
    modes: Modes, elastic: np.ndarray, forces: np.ndarray, corrections: int
) -> tuple[np.ndarray, ...]:
    """The shapes, with the mass, the force and the mixing of their equations."""
    space, basis, stiff = modes.system.space, elastic, modes.stiffness.times(elastic, exact=True)
    for push in np.atleast_2d(forces):
        for _ in range(corrections):
            shape = modes.pencil.flexibility(push, exact=True)
            size = space.norm(shape)
            shape -= np.linalg.solve(space.dot(basis, stiff), space.dot(stiff, shape)) @ basis
            if space.norm(shape) <= _SPANNED * size:
                break
            shape /= space.norm(shape)
            basis, push = np.vstack([basis, shape]), modes.mass.times(shape)
            stiff = np.vstack([stiff, modes.stiffness.times(shape, exact=True)])
    masses, basis = modes.pencil.ritz(basis, stiff)[:2] if len(basis) else (np.empty(0), basis)
    return basis, np.maximum(masses, 0), space.dot(basis, forces), np.eye(len(basis))


def _unsymmetric(
    modes: Modes, elastic: np.ndarray, forces: np.ndarray, corrections: int
) -> tuple[np.ndarray, ...]:
    """The same about a non-conservative preload, whose left and right modes differ."""
    space, tangent = modes.system.space, modes.about.tangent
    of_forces, of_motion = modes.pencil.off_rigid
    basis = extend_basis(space, elastic[:0], elastic)
    for push in np.atleast_2d(forces):
        for _ in range(corrections):
            shape = of_motion(tangent.solve(of_forces(push)))
            if space.norm(shape - space.dot(basis, shape) @ basis) <= _SPANNED * space.norm(shape):
                break
            basis = np.vstack([basis, extend_basis(space, basis, shape[None])])
            push = modes.mass.times(basis[-1])
    if not len(basis):
        return basis, np.empty(0), space.dot(basis, forces), np.eye(0)
    stiffness = space.dot(basis, (modes.stiffness + tangent.skew).times(basis, exact=True))
    masses, right = ritz(stiffness, space.dot(basis, modes.mass.times(basis)))
    modal_forces = np.linalg.solve(stiffness @ right.T, space.dot(basis, forces))
    real = real_span(masses, right)
    masses = np.where(masses.real > 0, masses, 0)
    return real @ basis, masses, modal_forces, right @ np.linalg.inv(real)
