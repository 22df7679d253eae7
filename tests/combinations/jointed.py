"""Load steps on a lug with a contact, with springs, dampers and a relative probe.

A pressure on the tip holds the arm on. The bar is propped and loaded, let go as the bolt
is tightened, and then caught again; or else the whole lug is set free. The arm rides along, and
takes the drawn loads at a share that may open the joint or make it slide.
"""

from dataclasses import replace
from itertools import takewhile

import numpy as np

from combinations.contact import check_coulomb
from combinations.draw import DENSITY, YOUNG, Value, draw
from combinations.lug import LENGTH
from combinations.outcomes import numbers, require_same, solve
from combinations.thermal import suits

STATIC = ("pressed", "propped", "freed", "last")
_SIZES = ("force", "moment", "pressure", "bearing", "gravity", "temperature_change")


def draw_springs(random, lug, ends):
    """A bush and a coil, about as stiff as the lug, and with a few per cent of its damping."""
    rate = YOUNG * lug.width * lug.height**3 / 12 / LENGTH**3
    drag = 0.05 * np.sqrt(rate * DENSITY * lug.width * lug.height * LENGTH)

    def some(size, unit):
        return Value(random.uniform(0.1, 1) * size, unit)

    bush = {
        "stiffness": some(rate, "N/m"),
        "rotational_stiffness": some(rate * LENGTH**2, "N*m/rad"),
        "damping": some(drag, "N*s/m"),
        "rotational_damping": some(drag * LENGTH**2, "N*m*s/rad"),
    }
    if random.random() < 0.5:
        bush["at"] = Value([random.uniform(0.5, 1) * LENGTH, 0.1 * LENGTH, 0], "m")
    coil = {"axial_stiffness": some(100 * rate, "N/m"), "axial_damping": some(100 * drag, "N*s/m")}
    return {"bush": {"between": ends} | bush, "coil": {"between": ends} | coil}


def draw_jointed(seed):
    drawn = next(c for c in map(draw, range(seed, seed + 99_000, 1204)) if suits(c))
    random, lug = np.random.default_rng(seed), drawn.lug
    lug = lug.model_copy(update={"has_bodies": True, "has_collar": True})
    force = YOUNG * lug.width * lug.height**3 / 12 / LENGTH**2
    pitch = np.sqrt(YOUNG / DENSITY) * lug.height / LENGTH**2 / 7
    share = 10 ** random.uniform(-5, -2.5)
    loads = {
        name: {
            key: replace(own, number=share * np.array(own.number)) if key in _SIZES else own
            for key, own in load.items()
        }
        for name, load in drawn.tables["loads"].items()
    }
    way = random.standard_normal(3) * (1, 1, drawn.dim == 3)
    way /= np.linalg.norm(way)
    is_elastic, is_set_free = random.random() < 0.4, seed % 5 == 3
    prop = {"on": "strut", "displacement": Value([0, 0.002 * LENGTH, 0], "m")}
    if is_elastic:
        prop = {"on": "strut", "stiffness": Value(random.uniform(1, 9) * force / LENGTH, "N/m")}
    bolt = {"on": "shank", "preload": Value(0.2 * force, "N"), "axis": Value([1, 0, 0], "")}
    bolts = {"b": bolt} if random.random() < 0.6 else {}
    last = {"loads": ["prop", "extra"]} if random.random() < 0.5 else {"unload": ["prop"]}
    if is_set_free:
        last = {"release": ["base"], "inertia_relief": True}
    last |= {"snap_through": True} if seed % 3 == 2 else {"levels": [0.5, 0.25, 1]}
    steps = [
        {"loads": ["thrust"], "large_deflection": bool(seed % 3)},
        {"loads": ["extra", *["prop"] * (not is_elastic)]},
        {"loads": list(loads), "unload": ["extra"], "release": ["prop"], "tighten": list(bolts)},
        last,
    ]
    analyses = {
        name: {"type": "static"} | ({"preload": before} if before else {}) | step
        for name, before, step in zip(STATIC, (None, *STATIC), steps, strict=False)
    }
    sine = {"loads": ["extra"], "frequencies": [Value(0.6 * pitch, "Hz")], "damping": 0.01}
    analyses |= {
        "about": {"type": "stiffness", "on": "hole", "preload": "freed"},
        "modes": {"type": "modal", "count": 2 + 6 * is_set_free, "preload": "last"},
        "sine": {"type": "harmonic", "preload": "last"} | sine,
    }
    loads |= {
        "thrust": {"on": "tip", "pressure": Value(0.3 * force / (lug.width * lug.height), "Pa")},
        "extra": {"on": "collar", "force": Value(random.uniform(0.1, 0.5) * force * way, "N")},
    }
    springs = draw_springs(random, lug, ["collar", "root"])
    springs["across"] = {"between": ["hole", "collar"], "damping": springs["bush"]["damping"]}
    friction = random.choice([0.3, 0.6, 1])
    tables = drawn.tables | {
        "supports": {"base": drawn.tables["supports"]["base"], "prop": prop},
        "ties": {"joint": {"between": ["arm", "bar"], "type": "contact", "friction": friction}},
        "loads": loads,
        "bolts": bolts,
        "springs": springs,
        "probes": drawn.tables["probes"] | {"across": {"on": "tip", "relative_to": "collar"}},
        "analyses": analyses,
    }
    if is_set_free:  # the inertia of a mass on a lever would break the joint at once
        tables["masses"] = {}
    return replace(drawn, seed=seed, lug=lug, tables=tables)


def check_jointed(combination, base):
    tables, done = combination.tables, [name for name in STATIC if base[name].status == "done"]
    for name in STATIC:
        error = base[name].error or ""
        is_true = "the joint" in error or "it needs" in error
        assert not error or (is_true and name in ("freed", "last")), f"{name}: {error}"
    for name in done:
        check_coulomb(combination, base[name])
    for name, bolt in tables["bolts"].items():
        forces = [base[own].bolts[name]["force"] / bolt["preload"].number for own in done[:3]]
        assert np.allclose(forces, [0, 0, 1][: len(forces)], atol=1e-5), f"the bolt has {forces}"
    if "freed" in done:
        assert not base["freed"].reactions["prop"]["force"].any(), "the prop still holds"
    _check_as_tied(combination, base, done)
    turned = numbers(combination, solve(combination.case(turned=True)), turned=True)
    require_same(numbers(combination, base), turned, 1e-3, "turned")


def _check_as_tied(combination, base, done):
    """For as long as the joint is closed and far from sliding, each step ends as with a tie."""
    friction = combination.tables["ties"]["joint"]["friction"]

    def holds(name):
        states = base[name].values.get("steps", [base[name].values])
        joints = [own["ties"]["joint"] for own in states]
        return all(
            not j["share_open"] and j["shear"] < friction * j["clamping"] / 2 for j in joints
        )

    names = list(takewhile(holds, done))
    analyses = combination.tables["analyses"]
    names += [n for n, own in analyses.items() if n not in STATIC and own["preload"] in names]
    tied = combination.tables | {"ties": {"joint": {"between": ["arm", "bar"], "type": "bonded"}}}
    both = solve(replace(combination, tables=tied).case()), base
    theirs, ours = (numbers(combination, {name: own[name] for name in names}) for own in both)
    require_same(theirs, ours, 0.01, "as tied")
