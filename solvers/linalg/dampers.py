"""Dampers among a few modal equations, m q̈ + c q̇ + k q = f, which they couple."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

_NEARLY_SINGULAR = 1e-5  # of an equation's stiffness: what Woodbury's identity may divide by
_ROUNDING = 1e-16
_OSCILLATES = 1e-6  # of a pole: its least imaginary part


@dataclass(frozen=True)
class Poles:
    """The free vibrations of the damped equations, rising. Those that only creep are left out."""

    frequencies: np.ndarray  # |s| / 2π, which one oscillator has with any damping
    ratios: np.ndarray  # of critical damping
    shapes: np.ndarray  # the amplitudes q of each, of unit length

    def where(self, keep: np.ndarray | slice) -> Poles:
        return Poles(self.frequencies[keep], self.ratios[keep], self.shapes[keep])


@dataclass(frozen=True)
class Dampers:
    """They add generalised_forces @ strokes.T to c. Both are (equations, dampers), with √c each.

    The two differ only about a non-conservative preload.
    """

    generalised_forces: np.ndarray
    strokes: np.ndarray

    @property
    def matrix(self) -> np.ndarray:
        return np.asarray(self.generalised_forces @ self.strokes.T)

    def forces(self, rates: np.ndarray) -> np.ndarray:
        """That resist these q̇."""
        return np.asarray(rates @ self.strokes @ self.generalised_forces.T)

    def mixed(self, turn: np.ndarray) -> Dampers:
        """For new shapes, each a row of shares of the old."""
        return Dampers(turn @ self.generalised_forces, turn @ self.strokes)

    def respond(self, dynamic: np.ndarray, omega: np.ndarray, force: np.ndarray) -> np.ndarray:
        """The steady q, (..., frequencies, equations). `dynamic` is each k - ω² m + iω c."""
        is_near = (np.abs(dynamic) < _NEARLY_SINGULAR).any(axis=1)
        inverse, rate = 1 / np.where(is_near[:, None], 1, dynamic), 1j * omega[:, None, None]
        pushed = rate * inverse[..., None] * self.generalised_forces
        capacitance = np.eye(self.generalised_forces.shape[1]) + self.strokes.T @ pushed
        free = force[..., None, :] * inverse
        found = (
            free - (pushed @ np.linalg.solve(capacitance, (free @ self.strokes)[..., None]))[..., 0]
        )
        for row in np.flatnonzero(is_near):
            whole = np.diag(dynamic[row] + 1j * _ROUNDING) + rate[row] * self.matrix
            found[..., row, :] = np.linalg.solve(whole, force.T).T
        return np.asarray(found)

    def poles(self, mass: np.ndarray, damping: np.ndarray) -> Poles:
        """With k = 1. As an eigenproblem for 1/s, it takes equations of any small mass."""
        root = np.diag(np.sqrt(mass))
        values, vectors = np.linalg.eig(
            np.block([[np.diag(damping) + self.matrix, root], [-root, 0 * root]])
        )
        order = np.argsort(-np.abs(values))
        order = order[values[order].imag > _OSCILLATES * np.abs(values[order])]
        sizes, shapes = np.abs(values[order]), vectors[: len(mass), order].T
        shapes = shapes / np.linalg.norm(shapes, axis=1, keepdims=True)
        return Poles(1 / (2 * np.pi * sizes), np.maximum(values[order].real / sizes, 0), shapes)
