"""Whether the cells follow a temperature. An error estimate is blind to what two degrees miss."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ...geometry.mesh.mesh import Mesh
from ...geometry.mesh.wording import point_text
from ..fem.thermal_loads import ThermalLoad
from ..states.contribution import State

MAX_MISS = 0.03  # of the peak stress, or of a modulus


def too_sharp(key: str, what: str, mesh: Mesh, misses: np.ndarray, nodes: np.ndarray) -> str:
    """Collective. It names the worst of some cells or faces, which have these nodes."""
    worst = misses >= 0.99 * mesh.partition.max(misses.max(initial=0))
    centres = np.vstack(mesh.partition.collect(mesh.points[nodes[worst]].mean(axis=1)))
    first = centres[np.lexsort((centres / mesh.extent).round(9).T)[0]]
    return (
        f"{key}.temperature varies more sharply than the cells near "
        f"{point_text(first, mesh.extent)} can follow, so {what}. Refine the mesh there, or give "
        "each side of a step a region and a temperature of its own."
    )


def missed_stress(state: State, loads: Sequence[ThermalLoad]) -> np.ndarray:
    """For each load and cell, the stress of the strain that it misses, were that held in."""
    materials = state.system.part.materials
    lame, shear = materials.lame, materials.shear
    biaxial = 2 * shear * (3 * lame + 2 * shear) / (lame + 2 * shear)
    return np.array([biaxial * load.missed_strain for load in loads])


def unresolved(state: State, loads: Sequence[ThermalLoad]) -> list[str]:
    """Collective. What these temperatures leave in doubt about a state."""
    system, mesh, found = state.system, state.system.space.mesh, []
    for load, missed in zip(loads, missed_stress(state, loads), strict=True):
        modulus, stress = mesh.partition.max(
            [own.max(initial=0) for own in (load.missed_modulus, missed)]
        )
        if modulus > MAX_MISS:
            what = f"the modulus there is off by up to {min(modulus, 1):.0%}"
            found.append(too_sharp(load.key, what, mesh, load.missed_modulus, mesh.cells))
        elif stress:
            peaks = state.stress.recover(system.part.materials.zones).von_mises
            if stress > MAX_MISS * mesh.partition.max(peaks.max(initial=0)):
                what = f"the stress there may be off by {stress / 1e6:.2g} MPa"
                found.append(too_sharp(load.key, what, mesh, missed, mesh.cells))
    return found
