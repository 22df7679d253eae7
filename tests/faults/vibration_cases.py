"""Small vibrating models, and how the tests run them."""

import re

from joint_helpers import mm, newtons

import lamella

G, YOUNG, DENSITY = 9.80665, 200e9, 8000.0
STEEL = {"young": "200 GPa", "poisson": 0, "density": "8000 kg/m^3"}
ACROSS, PUSH = {"base_direction": [0, 1, 0]}, {"loads": ["push"]}


def run(keys):
    found = lamella.run(lamella.Case(**keys))
    assert found.status == "done", [own.error for own in found.analyses.values()]
    return found


def strip(length, depth, force, material=None, **tables):
    """In plane stress, 10 mm thick, and held at its root. Sizes are in millimetres."""
    sizes = dict(zip(("length", "width", "height"), mm(length, depth, 10), strict=True))
    return {
        "geometry": {"kind": "block", "plane_stress": True} | sizes,
        "materials": {"steel": STEEL | (material or {})},
        "supports": {"root": {"on": "root"}},
        "probes": {"tip": {"on": "tip"}},
        "loads": {"push": {"on": "tip", "force": newtons(*force, 0)}} | tables.pop("loads", {}),
    } | tables


def slowly(peak, **keys):
    """Each kind of vibration, too slow for any inertia, that reaches this factor on `push`."""
    swing = [[f"{t} s", peak * own] for t, own in enumerate([0, 1, 0, -1, 0])]
    band = [[f"{f} Hz", (peak / 3) ** 2] for f in (0.5, 1.5)]
    found = {
        "random": {"type": "random", "spectrum": band, "damping": 0.02},
        "modal": {"type": "transient", "history": swing, "damping": 0.02},
        "direct": {"type": "transient", "history": swing, "method": "direct", "step": "0.1 s"},
    }
    if peak == 1:
        found["harmonic"] = {"type": "harmonic", "frequencies": ["1 Hz"], "damping": 0.02}
    return {name: own | PUSH | keys for name, own in found.items()}


def told(result, text):
    return [warning for warning in result.warnings if re.search(text, warning)]
