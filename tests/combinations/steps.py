"""Combinations in load steps, with a spring and a relative probe.

With no friction, a part forgets its way. So a chain that props it, loads it with slack bolts, lets
go, tightens and only then takes the drawn loads must end where one analysis of those loads does.
"""

from dataclasses import replace

import numpy as np

from combinations.draw import YOUNG, Value, draw
from combinations.lug import LENGTH
from combinations.outcomes import numbers, require_same, solve, tolerance_of


def draw_steps(seed):
    drawn = next(c for c in map(draw, range(seed, seed + 99_000, 1204)) if _suits(c))
    random, tables, lug = np.random.default_rng(seed), drawn.tables, drawn.lug
    rate = YOUNG * lug.width * lug.height**3 / 12 / LENGTH**3
    theory = {"large_deflection": bool(seed % 3)}
    moved = [name for name, held in tables["supports"].items() if "displacement" in held]
    names, bolts = [*tables["loads"], *moved], list(tables.get("bolts", ()))
    early = [] if bolts else list(tables["loads"])[:1]
    prop = {"on": "hole", "displacement": Value([0, 0.01 * LENGTH, 0], "m")}
    extra = {"on": "side", "pressure": Value(random.uniform(-0.1, 0.1) * rate / lug.height, "Pa")}
    last = {"type": "static", "preload": "freed", "loads": [n for n in names if n not in early]}
    last["loads"] = last["loads"] or names
    last |= {"snap_through": True} if seed % 3 == 2 else {"levels": [0.5, 0.25, 1]}
    analyses = {
        "propped": {"type": "static", "loads": ["extra", "prop"]} | theory,
        "freed": {"type": "static", "preload": "propped", "loads": early, "tighten": bolts}
        | {"unload": ["extra"], "release": ["prop"]},
        "last": last,
        "about": {"type": "stiffness", "on": "hole", "preload": "last"},
        "modes": {"type": "modal", "count": 2, "preload": "last"},
    }
    spring = {"between": ["hole", "side"], "stiffness": Value(random.uniform(0.1, 3) * rate, "N/m")}
    spring["rotational_stiffness"] = Value(random.uniform(0, 1) * rate * LENGTH**2, "N*m/rad")
    tables = tables | {
        "supports": tables["supports"] | {"prop": prop},
        "loads": tables["loads"] | {"extra": extra},
        "springs": {"link": spring} if random.random() < 0.6 else {},
        "probes": tables["probes"] | {"bend": {"on": "tip", "relative_to": "side"}},
        "analyses": analyses,
    }
    return replace(drawn, seed=seed, tables=tables)


def _suits(combination):
    """A support of the head would share the prop's nodes, or leave it nothing to move."""
    far = combination.tables["supports"].get("far", {"stiffness": None})
    is_plain = combination.contrast < 1e5 and not (combination.is_foil or combination.is_pendulum)
    return is_plain and "stiffness" in far


def check_steps(combination, base):
    tables, chain = combination.tables, combination.tables["analyses"]
    for name, bolt in tables.get("bolts", {}).items():
        forces = [
            base[own].bolts[name]["force"] / bolt["preload"].number for own in ("propped", "freed")
        ]
        assert np.allclose(forces, [0, 1], atol=1e-5), f"the bolt has {forces} of its preload"
    if base["freed"].status == "done":
        assert not base["freed"].reactions["prop"]["force"].any(), "the prop still holds"
    loads = [name for name in tables["loads"] if name != "extra"]
    direct = {
        "type": "static",
        "loads": loads,
        "large_deflection": chain["propped"]["large_deflection"],
    }
    supports = {name: held for name, held in tables["supports"].items() if name != "prop"}
    analyses = {"last": direct, "about": chain["about"], "modes": chain["modes"]}
    plain = replace(combination, tables=tables | {"supports": supports}).with_analyses(analyses)
    expected = solve(plain.case())
    buckles = any("buckl" in text for text in expected["last"].warnings)
    if expected["last"].status != "done" or base["last"].values.get("limit_points") or buckles:
        return
    assert base["last"].status == "done", base["last"].error
    found = {name: base[name] for name in analyses}
    reactions = {name: own for name, own in base["last"].reactions.items() if name != "prop"}
    found["last"] = replace(base["last"], values=base["last"].values | {"reactions": reactions})
    theirs, ours = (
        {key: value for key, value in numbers(combination, own).items() if ".envelope." not in key}
        for own in (expected, found)
    )
    require_same(theirs, ours, tolerance_of(combination), "in steps")
