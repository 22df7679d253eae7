"""Random bolted joints in contact, loaded past their separation, and what must hold for them."""

import numpy as np

import lamella
from lamella.core.errors import LamellaError

# The load at which a joint slides is found to 0.1 %. The rest is for the contact map, which lumps
# each node's share of the pressure at one point, and so blurs its lever in a turn.
USED_UP = 0.03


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


def solve_joint(keys):
    try:
        return lamella.run(lamella.Case(**keys)).analyses["s"]
    except lamella.RunError as error:
        found = error.results.analyses["s"]
        if not found.values:
            raise LamellaError(found.error) from None
        return found


def check_joint(keys, found=None):
    """Returns how it ended. A joint may slide away only where its friction is used up."""
    found = found or solve_joint(keys)
    steps = found.values.get("steps", [found.values])
    for step in steps:
        for bolt in step["bolts"].values():
            assert abs(bolt["preload"] / float(keys["bolts"]["b0"]["preload"][:-2]) - 1) < 1e-5
        for name, tie in keys["ties"].items():
            own = step["ties"][name]
            assert own["shear"] <= tie["friction"] * own["clamping"] + 1e-6 * bolt["preload"]
    if not found.error and [step["load_factor"] for step in steps] == [1, 0]:
        return "converged"
    said = found.error or " ".join(found.warnings)
    assert "slides away" in said, f"a bolt holds the plates together, yet: {said}"
    assert "head" in keys["ties"], f"tied heads hold any load, yet: {said}"
    if keys["ties"]["plates"]["friction"]:
        used = friction_used(keys, found)
        assert abs(used - 1) < USED_UP, f"{used:.2f} of the friction is used, yet: {said}"
    else:
        along = np.array([float(part[:-2]) for part in keys["loads"]["pull"]["force"]])[::2]
        assert along.any() and found.load_factor < 1e-3, f"it has no friction, yet: {said}"
    return "slid away"


def friction_used(keys, found):
    """The load over the most that friction can hold under the pressures found, by limit analysis.

    The upper plate and each bolt shift and turn in the plane of the joint, as rigid bodies.
    Friction holds the load if it takes more work than the load gives, in every such motion.
    """
    maps = {
        name: np.array([row[:8] for row in table.rows])
        for name in keys["ties"]
        for table in found.tables
        if table.name == f"contact map {name}"
    }
    count, edges = len(keys["bolts"]), (maps["head"][:, 0].min(), maps["head"][:, 0].max())
    slips, limits = [], []
    for name, rows in maps.items():
        x, _, z, pressure, *_, area = rows.T
        motion = np.array([[1 + 0 * x, 0 * x, z], [0 * x, 1 + 0 * x, -x]]).transpose(2, 0, 1)
        bodies = np.zeros((len(x), 1 + count))
        bodies[:, 0] = name != "nut"
        if name != "plates":
            bodies[np.arange(len(x)), 1 + (x > np.mean(edges)) * (count - 1)] = -1
        slips.append(np.einsum("pb,pik->pibk", bodies, motion).reshape(len(x), 2, -1))
        limits.append(keys["ties"][name]["friction"] * pressure * area)
    slips, limits = np.concatenate(slips), np.concatenate(limits)
    load = np.zeros(slips.shape[2])
    load[:3] = *found.applied["force"][::2], found.applied["moment"][1]

    # The least work of friction for a unit work of the load, by reweighted least squares.
    speeds = np.ones(len(limits))
    for _ in range(300):
        motion = np.linalg.solve(np.einsum("p,pik,pil->kl", limits / speeds, slips, slips), load)
        speeds = np.linalg.norm(slips @ motion, axis=1) / (load @ motion)
        speeds = np.maximum(speeds, 1e-7 * speeds.max())
    return 1 / (limits @ speeds)
