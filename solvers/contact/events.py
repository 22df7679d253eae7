"""What may happen to a contact on a load path."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from ...models.boundary.rigid import in_plane, rigid_fields

if TYPE_CHECKING:
    from ...models.joints.mortar import Mortar

EVENTS = ("opens_at", "separates_at", "slides_at")
_IN_LINE = 0.98  # of all friction: so much must resist one rigid motion, for a slide as a whole


def in_line(mortar: Mortar, forces: np.ndarray) -> bool:
    """Whether friction resists a rigid motion. Round a tightened bolt it resists a spreading."""
    sizes, dim = np.linalg.norm(forces[:, 1:], axis=1), forces.shape[1]
    if not sizes.any():
        return False
    arms = mortar.centres - sizes @ mortar.centres / sizes.sum()
    fields = rigid_fields(arms / (np.abs(arms).max() or 1), np.zeros(3))[in_plane(dim)]
    motions = np.einsum("mki,rmi->mkr", mortar.frames[:, 1:], fields)
    roots = np.sqrt(np.maximum(sizes, 1e-300))
    weighted = (roots[:, None, None] * motions).reshape(-1, len(fields))
    best = motions @ np.linalg.lstsq(weighted, (forces[:, 1:] / roots[:, None]).ravel(), 1e-6)[0]
    return bool((forces[:, 1:] * best).sum() > _IN_LINE * sizes @ np.linalg.norm(best, axis=1))
