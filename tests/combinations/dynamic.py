"""Combinations with spin, a liquid, a turned or hinged support, or a free part; and with random
vibration, shock and transients about them. A third have springs and dampers."""

from dataclasses import replace

import numpy as np

from combinations.draw import DENSITY, YOUNG, Value, draw
from combinations.jointed import draw_springs
from combinations.lug import LENGTH
from combinations.outcomes import numbers, require_same, solve
from combinations.thermal import suits
from lamella.geometry.mesh.quadrature import Quadrature

KINDS = ("spin", "rotation", "hinge", "free", "hydrostatic")


def drive_of(drawn, random):
    """A typical frequency, a small force, and a function that draws a direction."""
    lug = drawn.lug
    pitch = np.sqrt(YOUNG / DENSITY) * (lug.height if drawn.dim == 3 else lug.width) / LENGTH**2 / 7
    force = 0.02 * YOUNG * lug.width * lug.height**3 / 12 / LENGTH**2

    def way():
        found = random.standard_normal(3) * (1, 1, drawn.dim == 3)
        return found / np.linalg.norm(found)

    return pitch, force, way


def draw_dynamic(seed):
    start = seed // len(KINDS) + 7 * seed
    drawn = next(c for c in map(draw, range(start, start + 99_000, 1200)) if suits(c))
    random, lug, kind = np.random.default_rng(seed), drawn.lug, KINDS[seed % len(KINDS)]
    tables = {key: dict(table) for key, table in drawn.tables.items()}
    pitch, force, way = drive_of(drawn, random)

    axis = way() if drawn.dim == 3 else np.array([0, 0, 1.0])
    if kind in ("spin", "free"):
        spin = {"rate": Value(0.2 * pitch, "Hz"), "axis": Value(axis, "")}
        tables["loads"]["spin"] = {"spin": spin | {"point": Value(0.1 * LENGTH * way(), "m")}}
        tables["masses"] = {
            name: {key: own for key, own in mass.items() if key != "inertia"}
            for name, mass in tables["masses"].items()
        }
    if kind in ("hydrostatic", "free"):
        liquid = {"density": "1000 kg/m^3", "surface": Value([0.6 * LENGTH, 0, 0], "m")}
        size = 10 * force / (1000 * LENGTH**2 * lug.height)
        liquid["gravity"] = Value(size * (np.array([1, 0, 0]) + 0.3 * way()), "m/s^2")
        tables["loads"]["liquid"] = {"on": "side", "hydrostatic": liquid}
    if kind == "rotation":
        turn = {"rotation": Value(0.02 * axis, "rad"), "about": Value(0.01 * LENGTH * way(), "m")}
        tables["supports"]["base"] = {"on": "root"} | turn
    if kind == "hinge":
        fix = [["radial"], "hinge", ["radial", "tangential"]][seed // len(KINDS) % 3]
        soft = {"stiffness": Value(1e4 * force / LENGTH, "N/m")} if random.random() < 0.4 else {}
        tables["supports"] = {
            "base": tables["supports"]["base"],
            "far": {"on": "hole", "fix": fix} | soft,
        }
    if seed % 3 == 2:
        tables["springs"] = draw_springs(np.random.default_rng([seed, 1]), lug, ["hole", "shank"])
        tables["probes"]["bend"] = {"on": "tip", "relative_to": "shank"}
    static = {"type": "static", "loads": list(tables["loads"])}
    if kind == "free":
        free = static | {"inertia_relief": True}
        analyses = {"free": free, "bent": free | {"large_deflection": True}}
        analyses["modes"] = {"type": "modal", "count": 8, "preload": [*analyses][seed % 2]}
        return replace(drawn, tables=tables | {"supports": {}, "analyses": analyses})

    analyses = {"small": static}
    if kind != "hinge":
        analyses["large"] = static | {"large_deflection": True}
    choices = [{"preload": name} for name in analyses]
    about = [*choices, *choices, {}][random.integers(2 * len(choices) + 1)]
    tables["loads"] |= {
        name: {"on": name, "force": Value(force * way(), "N")} for name in ("side", "head")
    }
    base, is_based = way(), random.random() < 0.5
    driven = {"base_direction": Value(base, "")} if is_based else {"loads": ["side", "head"]}
    rayleigh = {"mass": Value(0.1 * pitch, "1/s"), "stiffness": Value(0.001 / pitch, "s")}
    damped = about | ({"damping": 0.02} if random.random() < 0.5 else {"rayleigh": rayleigh})
    # A mean square of one. As measured bins, the two rows stand for twice the width between them.
    is_measured = seed % 3 == 1
    level = Value(1 / (1e-4 * pitch * (1 + is_measured)), "m^2/s^3" if is_based else "s")
    band = [[Value(share * pitch, "Hz"), _Density(level)] for share in (0.6 - 5e-5, 0.6 + 5e-5)]
    sine = {"base_acceleration": Value(base, "m/s^2")} if is_based else driven
    pulse = {"pulse": "haversine", "duration": Value(0.4 / pitch, "s")}
    pulse["peak"] = Value(1, "m/s^2") if is_based else 1
    jolt = (
        {"type": "transient", "history": pulse, "duration": Value(1 / pitch, "s")} | driven | about
    )
    levels = [[Value(f * pitch, "Hz"), Value(a, "m/s^2")] for f, a in ((0.01, 1), (2, 9), (9, 3))]
    analyses |= {
        "sine": {"type": "harmonic", "frequencies": [Value(0.6 * pitch, "Hz")]} | sine | damped,
        "noise": {"type": "random", "spectrum": band, "measured": is_measured} | driven | damped,
        "jolt": jolt | {"method": "modal", "rayleigh": rayleigh},
        "steps": jolt
        | {"method": "direct", "rayleigh": rayleigh, "step": Value(0.005 / pitch, "s")},
        "drop": {"type": "shock", "spectrum": levels, "base_direction": Value(base, "")} | about,
    }
    if not is_based:
        analyses["apart"] = analyses["noise"] | {"correlation": 0.3}
        analyses["ratio"] = jolt | {"damping": 0.01}
    analyses["drop"]["damping"] = 0.03
    return replace(drawn, tables=tables | {"analyses": analyses})


class _Density(Value):
    """A factor's density is written as a plain number."""

    def __init__(self, value):
        super().__init__(value.number, value.unit)

    def written(self, rotation, scale):
        return super().written(rotation, scale).removesuffix(" s")


def check_dynamic(combination, base):
    found = numbers(combination, base)
    turned = numbers(combination, solve(combination.case(turned=True)), turned=True)
    require_same(found, turned, 2e-3, "turned")
    if free := base.get("free"):
        mass = sum(own["mass"].number for own in combination.tables["masses"].values())
        mesh = combination.lug.mesh()
        mass += DENSITY * Quadrature(mesh, mesh.region(["all"], "")).size
        ours = {"force": mass * free.acceleration}
        return require_same({"force": free.applied["force"]}, ours, 1e-5, "Newton's second law")
    sine, noise, jolt, steps = (base[name] for name in ("sine", "noise", "jolt", "steps"))
    if noise.status == "done":
        ours = {name: probe["rms_displacement"] for name, probe in noise.probes.items()}
        expected = {name: probe["amplitude"][0] for name, probe in sine.probes.items()}
        require_same(
            *({"motion": np.array([*own.values()])} for own in (expected, ours)),
            1e-4,
            "a narrow band",
        )
    if jolt.status == steps.status == "done":
        ends = [
            {
                "motion": np.array([probe["displacement"][-1] for probe in own.probes.values()]),
                "reactions": np.array(
                    [r["force"][-1] - r["force"][0] for r in own.reactions.values()]
                ),
            }
            for own in (jolt, steps)
        ]
        for own, result in zip(ends, (jolt, steps), strict=True):
            swings = [np.ptp(r["force"], axis=0).max() for r in result.reactions.values()]
            own["motion"] = np.append(own["motion"], result.max_displacement)
            own["reactions"] = np.append(own["reactions"], max(swings))
        require_same(*ends, 0.02, "modal against direct")
        assert max(jolt.imbalance, steps.imbalance) < 0.01, "the energy does not balance"
    return None
