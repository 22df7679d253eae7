"""The error of the modes that a steady response leaves out, from one more static correction."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..states.reduced_model import MODE_REACH, ReducedModel

# Each further correction changes the response by at most 1 / MODE_REACH² of the one before.
ALL_FURTHER = 1 / (1 - MODE_REACH**-2)
# A stress's error at a point, over that in the energy norm. At a bar's root it is 7.
AT_A_POINT = 10


@dataclass(frozen=True)
class Truncation:
    """Bounds for unit signals, at each frequency. Independent patterns add by squares."""

    probes: dict[str, np.ndarray]  # of the length of each one's displacement
    energy: np.ndarray  # of the response in the energy norm
    response: np.ndarray  # that norm itself

    @classmethod
    def of(cls, basis: ReducedModel, frequencies: np.ndarray) -> Truncation | None:
        """Collective. None where nothing shows it."""
        modes, space = basis.modes, basis.modes.system.space
        if modes.system.is_draft or not modes.about.tangent.is_symmetric:
            return None
        richer, start = basis.enriched(), basis.mode_count
        # The modes are the same in both, and may be in resonance, so only the corrections count.
        if not len(shapes := np.vstack([richer.shapes[start:], basis.shapes[start:]])):
            return None
        with np.errstate(divide="ignore", invalid="ignore"):
            more, own = (_amplitudes(each, frequencies) for each in (richer, basis))
        change = np.concatenate([more[..., start:], -own[..., start:]], axis=-1)
        if basis.dampers:  # through which the corrections act on the modes
            shapes = np.vstack([shapes, basis.shapes[basis.is_elastic_mode]])
            change = np.concatenate(
                [change, (more[..., :start] - own[..., :start])[..., len(modes.rigid) :]], axis=-1
            )
        change *= ALL_FURTHER
        stiffness = space.dot(shapes, modes.stiffness.times(shapes, exact=True))
        return cls(
            {
                name: np.linalg.norm(change @ motions[:, :3], axis=(0, 2))
                for name, motions in modes.probe_motions(shapes)
            },
            np.sqrt(np.abs(((change @ stiffness) * change.conj()).sum(axis=(0, 2)))),
            np.linalg.norm(own[..., len(modes.rigid) :], axis=(0, 2)),
        )

    def share(self, levels: np.ndarray) -> float:
        """The relative error in the energy norm, for these mean squares of the signal."""
        error, whole = (
            levels @ np.where(levels, own, 0) ** 2 for own in (self.energy, self.response)
        )
        return float(np.sqrt(error / whole)) if whole else 0.0


def _amplitudes(basis: ReducedModel, frequencies: np.ndarray) -> np.ndarray:
    """(patterns, frequencies, shapes). With a symmetric stiffness, the shapes do not mix."""
    return basis.steady(frequencies).reshape(-1, len(frequencies), len(basis.shapes))
