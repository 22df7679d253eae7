"""Random bolted joints in contact, loaded past their separation, and what must hold for them."""

import re

import numpy as np

import lamella
from lamella.core.errors import LamellaError

REASONS = "slides away|comes apart|tips over"


def draw_joint(seed):
    """Two plates and one or two bolts: as solids for an odd seed, and else in section."""
    random, dim = np.random.default_rng(seed), 2 + seed % 2
    between, count = random.uniform, random.integers(1, 3)
    radius, clearance = between(3, 5), between(0.1, 1)
    lower, upper, head, pitch = radius * between([1, 0.8, 1.5, 4], [2.5, 2.5, 1.9, 6])
    places, length, width = pitch * (np.arange(count) + 0.5), pitch * count, radius * between(5, 7)
    overhang, preload = pitch * random.choice([0, 0.6]), between(100, 500) * np.pi * radius**2

    def build(gmsh):
        occ = gmsh.model.occ

        def box(x, z, dx, dz):
            if dim == 2:
                return occ.addRectangle(x, z, 0, dx, dz)
            return occ.addBox(x, z, -width / 2, dx, dz, width)

        def rod(x, z, dz, r):
            return box(x - r, z, 2 * r, dz) if dim == 2 else occ.addCylinder(x, z, 0, 0, dz, 0, r)

        groups = {
            "lower": [box(0, -lower, length, lower)],
            "upper": [box(0, 0, length + overhang, upper)],
        }
        for name, own in groups.items():
            holes = [(dim, rod(x, -99, 198, radius + clearance)) for x in places]
            groups[name] = [tag for _, tag in occ.cut([(dim, own[0])], holes)[0]]
        for i, x in enumerate(places):
            groups[f"shank_{i}"] = [rod(x, -lower, lower + upper, radius)]
            groups[f"head_{i}"] = [rod(x, upper, radius, head)]
            groups[f"nut_{i}"] = [rod(x, -lower - radius, radius, head)]
        occ.synchronize()
        for name, tags in groups.items():
            gmsh.model.addPhysicalGroup(dim, tags, name=name)

    friction = float(random.choice([0, between(0, 0.6), between(0.05, 0.6), 0.6]))
    ties = {"plates": {"between": ["upper", "lower"], "type": "contact", "friction": friction}}
    # In section, only the heads and nuts hold the pieces of a plate together.
    if dim == 3 and random.random() < 0.6:
        for end, plate in (("head", "upper"), ("nut", "lower")):
            sides = [[f"{end}_{i}" for i in range(count)], plate]
            ties[end] = {"between": sides, "type": "contact", "friction": friction}
    way = random.standard_normal(3) * (1, 0, dim == 3) * random.choice([0, 0.1, 0.5]) + (0, 1, 0)
    way = way * random.choice([1, 1, -0.3], p=[0.5, 0.3, 0.2]) * (1, random.choice([1, 0.1]), 1)
    force = between(0.3, 2) * count * preload * way
    plane = {"plane_stress": True, "thickness": f"{radius * np.pi / 2} mm"} if dim == 2 else {}
    end = {"x": f"{length + overhang} mm", "of": "upper"}
    return {
        "geometry": {"function": build, "unit": "mm"} | plane,
        "mesh": {
            "size": f"{radius * (0.25 if dim == 2 else 1)} mm",
            "refine": 0.4,
            "estimate": False,
        },
        "materials": {
            "steel": {"young": "200 GPa", "poisson": 0.3},
            "plate": {"on": "upper", "young": f"{random.choice([70, 200])} GPa", "poisson": 0.33},
        },
        "regions": {
            "root": {"y": f"{-lower} mm", "of": "lower"},
            "grip": end if random.random() < 0.5 else {"y": f"{upper} mm", "of": "upper"},
        },
        "supports": {"ground": {"on": "root"}},
        "bolts": {
            f"b{i}": {"on": f"shank_{i}", "axis": [0, 1, 0], "preload": f"{preload} N"}
            for i in range(count)
        },
        "ties": ties,
        "loads": {"pull": {"on": "grip", "force": [f"{part} N" for part in force]}},
        "analyses": {"s": {"type": "static", "loads": ["pull"], "levels": [1, 0]}},
    }


def check_joint(keys):
    """Returns how it ended. A joint may end only where statics says that friction is used up."""
    try:
        found = lamella.run(lamella.Case(**keys)).analyses["s"]
    except lamella.RunError as error:
        found = error.results.analyses["s"]
        if not found.values:
            raise LamellaError(found.error) from None
    for step in found.values.get("steps", [found.values]):
        for bolt in step["bolts"].values():
            assert abs(bolt["preload"] / float(keys["bolts"]["b0"]["preload"][:-2]) - 1) < 1e-5
        for name, tie in keys["ties"].items():
            own = step["ties"][name]
            assert own["shear"] <= tie["friction"] * own["clamping"] + 1e-6 * bolt["preload"]
    if not found.error:
        return "converged"
    assert re.search(REASONS, found.error), found.error
    assert "head" in keys["ties"], f"tied heads hold any load, yet: {found.error}"
    # Bolts that stand still let the plate slide on two faces. Else they slide with it.
    plates, friction = found.ties["plates"], keys["ties"]["plates"]["friction"]
    holding = friction * (
        plates["clamping"] + min(found.ties[n]["clamping"] for n in ("head", "nut"))
    )
    force = found.applied["force"]
    used = np.hypot(force[0], force[2]) / holding if friction else 1.0
    assert 0.2 < used < 1.05, f"{used:.2f} of the friction is used, yet: {found.error}"
    return f"slid away with {used:.2f} of the friction in line"
