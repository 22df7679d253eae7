"""Blocks so stiff that springs alone set their motion. Lengths are in millimetres."""

import numpy as np
from joint_helpers import STEEL

SIDE = 0.01  # of each block, and the thickness of a plane model
MASS = 8000 * SIDE**3
INERTIA = MASS * SIDE**2 / 6


def blocks(centres, dim=2, **tables):
    """Cubes or squares at {name: centre}. `frame` is fixed, and each of the others has a probe."""

    def function(gmsh):
        occ = gmsh.model.occ
        for name, centre in centres.items():
            corner = np.pad(np.subtract(centre, 5.0), (0, 3 - dim))
            tag = occ.addBox(*corner, 10, 10, 10) if dim == 3 else occ.addRectangle(*corner, 10, 10)
            occ.synchronize()
            gmsh.model.addPhysicalGroup(dim, [tag], name=name)

    plane = {"plane_stress": True, "thickness": "10 mm"} if dim == 2 else {}
    return {
        "geometry": {"function": function, "unit": "mm"} | plane,
        "materials": {"steel": STEEL},
        "supports": {"ground": {"on": "frame"}} if "frame" in centres else {},
        "probes": {name: {"on": name} for name in centres if name != "frame"},
    } | tables


def spring(first, second, **keys):
    """From plain numbers in SI units."""
    units = {"stiffness": "N/m", "damping": "N*s/m", "at": "m"}
    units |= {"rotational_stiffness": "N*m/rad", "rotational_damping": "N*m*s/rad"}
    table = {"between": [first, second]}
    for key, value in keys.items():
        unit = units[key.removeprefix("axial_")]
        table[key] = [f"{own} {unit}" for own in value] if np.ndim(value) else f"{value} {unit}"
    return table
