"""Random cases with friction, load steps and a stop, in plane stress.

A leaf lies on a base, under a clamp that a force or a bolt presses on. It is cooled, its tip is
pushed onto a round or a square stop, it is pulled along its length, and all is taken off again.
Each step must converge, or end for a reason that statics confirms.
"""

from functools import partial

import numpy as np
from joint_helpers import mm, newtons

import lamella

LENGTH, CLAMP, WIDTH = 40, 10, 5  # mm


def _build(gmsh, depth, gap, place, is_round, has_bolt):
    occ = gmsh.model.occ
    bodies = {
        "base": occ.addRectangle(-2, -4, 0, CLAMP + 2, 4),
        "leaf": occ.addRectangle(0, 0, 0, LENGTH, depth),
        "clamp": occ.addRectangle(0, depth, 0, CLAMP, 3),
        "stop": occ.addDisk(place, -gap - 2, 0, 2, 2)
        if is_round
        else occ.addRectangle(place - 2, -gap - 3, 0, 4, 3),
    }
    if has_bolt:  # a column between the clamp and a wall, which it pulls towards itself
        bodies["bolt"] = occ.addRectangle(-8, -4, 0, 2, 7 + depth)
        bodies["yoke"] = occ.addRectangle(-8, 3 + depth, 0, CLAMP + 8, 4)
    occ.synchronize()
    for name, tag in bodies.items():
        gmsh.model.addPhysicalGroup(2, [tag], name=name)


def draw_stop(seed):
    random = np.random.default_rng(seed)
    depth, friction = random.uniform(0.4, 1.2), random.choice([0.1, 0.2, 0.4, 0.8])
    is_large, has_bolt, by_force = seed % 4 == 0, seed % 3 == 0, seed % 8 > 3
    travel = random.uniform(0.5, 4) if is_large else random.uniform(0.05, 0.3)
    place, press = random.uniform(25, 35), random.uniform(500, 3000)
    shape = (
        (place - CLAMP) ** 2 * (3 * (LENGTH - CLAMP) - place + CLAMP) / 2 / (LENGTH - CLAMP) ** 3
    )
    gap = travel * shape * random.uniform(0.75, 1.05)
    stiffness = 200e3 * WIDTH * depth**3 / 4 / (LENGTH - CLAMP) ** 3
    build = partial(
        _build, depth=depth, gap=gap, place=place, is_round=random.random() < 0.5, has_bolt=has_bolt
    )

    def metal(expansion, *on):
        return {"young": "200 GPa", "poisson": 0.3, "expansion": f"{expansion} 1/K"} | (
            {"on": on} if on else {}
        )

    def contact(one, other):
        return {"between": [one, other], "type": "contact", "friction": friction}

    def after(preload, **keys):
        return {"type": "static", "preload": preload} | keys

    pull = random.uniform(0.3, 1.2) * 2 * friction * press
    keys = {
        "geometry": {
            "function": build,
            "unit": "mm",
            "plane_stress": True,
            "thickness": f"{WIDTH} mm",
        },
        "mesh": {"size": f"{random.uniform(1.5, 3)} mm", "refine": 0.5, "estimate": False},
        "materials": {"frame": metal(1e-5), "leaf": metal(random.uniform(0.5e-5, 1.5e-5), "leaf")},
        "regions": {
            "floor": {"y": "-4 mm", "of": "base"},
            "tip": {"x": f"{LENGTH} mm"},
            "top": {"y": f"{depth + 3} mm", "of": "clamp"},
            "back": {"x": 0, "of": "clamp"},
        },
        "supports": {
            "floor": {"on": "floor"},
            "stop": {"on": "stop"},
            "guide": {"on": "back", "fix": "x"},
        },
        "ties": {
            "under": contact("leaf", "base"),
            "over": contact("leaf", "clamp"),
            "stop": contact("leaf", "stop"),
        },
        "loads": {
            "press": {"on": "top", "force": newtons(0, -press, 0)},
            "cold": {"temperature_change": f"{-random.uniform(0, 200)} K", "on": "leaf"},
            "pull": {"on": "tip", "force": newtons(pull, 0, 0)},
        },
        "probes": {"tip": {"on": "tip"}},
        "analyses": {
            "clamp": {"type": "static", "loads": ["press"], "large_deflection": is_large},
            "cool": after("clamp", loads=["cold"]),
            "push": after("cool", loads=["drive"]),
            "back": after("push", **{"unload" if by_force else "release": ["drive"]}),
            "pull": after("back", loads=["pull"], levels=[1, 0]),
        },
    }
    if by_force:
        keys["loads"]["drive"] = {
            "on": "tip",
            "force": newtons(0, -stiffness * travel * random.uniform(1, 3), 0),
        }
    else:
        keys["supports"]["drive"] = {"on": "tip", "fix": "y", "displacement": mm(0, -travel, 0)}
    if has_bolt:
        del keys["loads"]["press"], keys["regions"]["top"], keys["analyses"]["clamp"]["loads"]
        keys["regions"]["anchor"] = {"y": "-4 mm", "of": "bolt"}
        keys["supports"]["anchor"] = {"on": "anchor"}
        keys["bolts"] = {"bolt": {"on": "bolt", "preload": f"{press} N"}}
        keys["analyses"]["clamp"]["tighten"] = ["bolt"]
    return keys


def check_stop(keys):
    """Returns how the last step that ran has ended."""
    try:
        results = lamella.run(lamella.Case(**keys))
    except lamella.RunError as error:
        results = error.results
    friction = keys["ties"]["stop"]["friction"]
    for name, found in results.analyses.items():
        assert found.status == "done" or "slides away" in found.error, f"{name}: {found.error}"
        for table in (own for own in found.tables if own.name.startswith("contact map")):
            pressure, shear = np.array([row[3:5] for row in table.rows]).T
            assert (
                pressure.min() >= 0 and (shear <= friction * pressure + 1e-6 * pressure.max()).all()
            )
        # Only the contacts, the drive and the loads at its tip act on the leaf.
        forces = [found.ties[own]["force"] for own in keys["ties"]]
        forces.append(found.reactions.get("drive", {"force": np.zeros(3)})["force"])
        has_press = "press" in keys["loads"]
        press = lamella.Case(**keys).loads["press"].force if has_press else np.zeros(3)
        miss = np.abs(np.sum(forces, axis=0) + found.applied["force"] - press).max()
        assert miss < 1e-4 * np.abs(forces).max(), (
            f"{name}: the leaf's balance misses by {miss:.2g} N"
        )
        if found.status != "done":
            held = friction * sum(found.ties[own]["clamping"] for own in keys["ties"])
            used = found.applied["force"][0] / held
            assert name == "pull" and 0.98 < used < 1.01, (
                f"{name}: {used:.1%} of the friction is used"
            )
            return "slid away"
    return "converged"
