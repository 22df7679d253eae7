"""A bearing load: the pressure of a pin in a hole, or of a sleeve on a shaft."""

from collections.abc import Sequence

import numpy as np

from ..core.errors import InputError
from ..geometry.faces import connected, round_shape, split
from ..geometry.mesh import Mesh, Region
from ..geometry.quadrature import Quadrature


def bearing_forces(mesh: Mesh, region: Region, force: Sequence[float], key: str) -> np.ndarray:
    """Nodal forces of a pressure that falls as the cosine of the angle from the force."""
    total = np.array(force, dtype=float)
    size = np.linalg.norm(total)
    if not size:
        return np.zeros(mesh.points.shape)
    direction = total / size
    if mesh.dim == 2 and direction[2]:
        raise InputError(f"{key}.bearing: it leaves the x-y plane. Write 0 for that component.")
    for axis in _cylinder_axes(mesh, region, key):
        if abs(axis @ direction) > 2e-3:
            raise InputError(
                f"{key}.bearing: a pressure cannot push along the cylinder's axis. Keep the part "
                "across the axis here, and give the rest as a `force`."
            )
    rule = Quadrature(mesh, region)
    pressure = np.maximum(-rule.normals @ direction, 0)[..., None]
    traction = -pressure * rule.normals
    resultant = rule.integrate(traction)
    along = resultant @ direction
    if along < 1e-3 * rule.size or np.linalg.norm(resultant - along * direction) > 0.05 * along:
        raise InputError(
            f"{key}.on: the face does not lie evenly on both sides of where this force presses. "
            "Select the whole cylinder, or use a `force`."
        )
    # The facets leave a small sideways force. A traction of the same shape takes it out.
    traction = traction * size / along
    traction += pressure / rule.integrate(pressure) * (total - rule.integrate(traction))
    return rule.spread(traction)


def _cylinder_axes(mesh: Mesh, region: Region, key: str) -> list[np.ndarray]:
    """One for each separate patch, such as the two holes of a clevis."""
    nodes = mesh.connectivity(region)
    patch = connected(len(mesh.points), np.repeat(nodes[:, 0], nodes.shape[1]), nodes.ravel())
    shapes = [round_shape(mesh, region.where(pieces)) for pieces in split(patch[nodes[:, 0]])]
    if any(shape is None for shape in shapes):
        raise InputError(f"{key}.on: a bearing load needs cylindrical faces. Use a `force` here.")
    return [shape[1] for shape in shapes if shape]
