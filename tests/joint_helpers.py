"""Small assemblies for the tests of ties and bolts. Lengths are in millimetres."""

import lamella
from lamella.models.model import build_model

YOUNG = 200e9
# With no Poisson effect, bars and beams have exact uniaxial answers.
STEEL = {"young": "200 GPa", "poisson": 0, "density": "8000 kg/m^3", "expansion": "1e-5 1/K"}


def mm(*values):
    return [f"{value} mm" for value in values]


def newtons(*values):
    return [f"{value} N" for value in values]


def assembly(build, size=10, **tables):
    """The keys of a case whose bodies `build(occ)` returns as {name: tag}."""

    def function(gmsh):
        bodies = build(gmsh.model.occ)
        gmsh.model.occ.synchronize()
        for name, tag in bodies.items():
            gmsh.model.addPhysicalGroup(gmsh.model.getDimension(), [tag], name=name)

    return {
        "geometry": {"function": function, "unit": "mm"},
        "mesh": {"size": f"{size / 2} mm", "refine": 0.5, "estimate": False},
        "materials": {"steel": STEEL},
    } | tables


def rectangles(corners, **keys):
    """A plane geometry with these keys. Each body is (x, y, dx, dy)."""

    def build(occ):
        return {n: occ.addRectangle(x, y, 0, *size) for n, (x, y, *size) in corners.items()}

    return assembly(build)["geometry"] | keys


def boxes(corners, **tables):
    """Each body is (x, y, z, dx, dy, dz). The plane z = 0 is fixed."""
    held = {"supports": {"ground": {"on": "ground"}}}
    tables["regions"] = {"ground": {"z": 0}} | tables.get("regions", {})
    return assembly(
        lambda occ: {name: occ.addBox(*box) for name, box in corners.items()}, **held | tables
    )


def bored(occ, solid, radius, x=0):
    return occ.cut([(3, solid)], [(3, occ.addCylinder(x, 0, -100, 0, 0, 200, radius))])[0][0][1]


def lap_joint(hole=7, **tables):
    """Two plates, 50 × 40 × 8, round a shank of radius 5 with square heads. One end is fixed."""

    def build(occ):
        return {
            "lower": bored(occ, occ.addBox(-25, -20, -8, 50, 40, 8), hole),
            "upper": bored(occ, occ.addBox(-25, -20, 0, 50, 40, 8), hole),
            "shank": occ.addCylinder(0, 0, -8, 0, 0, 16, 5),
            "head": occ.addBox(-9, -9, 8, 18, 18, 6),
            "nut": occ.addBox(-9, -9, -14, 18, 18, 6),
        }

    keys = {
        "regions": {"root": {"x": "-25 mm", "of": "lower"}, "end": {"x": "25 mm", "of": "upper"}},
        "supports": {"ground": {"on": "root"}},
        "bolts": {"b": {"on": "shank", "size": "M10", "bolt_class": "8.8", "preload": "20 kN"}},
        "probes": {"end": {"on": "end"}},
    }
    return assembly(build, 14, **keys | tables)


def static(**loads):
    return {"loads": loads, "analyses": {"s": {"type": "static", "loads": list(loads)}}}


def model_of(keys):
    return build_model(lamella.Case(**keys))
