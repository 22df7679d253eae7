"""Combinations with a plant, a superelement and an initial velocity, about any state. The head is
piezoelectric in two of three, and the shank is a stack in the third. The tip is a mirror, and
the vibrations wear the arm."""

from dataclasses import replace

import numpy as np

from combinations.draw import Value, draw
from combinations.dynamic import drive_of
from combinations.jointed import draw_springs
from combinations.lug import LENGTH
from combinations.outcomes import numbers, require_same, solve
from combinations.thermal import suits

_SHARES = np.array([0.3, 1.1, 2.5])  # of a typical frequency


def draw_plant(seed):
    has_stack, start = seed % 3 == 2, seed + 12 * (seed // 4)

    def fits(own):
        is_solid = not (own.lug.is_tied or own.is_pendulum or "far" in own.tables["supports"])
        is_rigid = "stiffness" not in own.tables["supports"]["base"]
        return suits(own) and is_solid and is_rigid and not (has_stack and "bolts" in own.tables)

    drawn = next(c for c in map(draw, range(start, start + 990_000, 1204)) if fits(c))
    random, lug = np.random.default_rng(seed), drawn.lug
    tables = {key: dict(table) for key, table in drawn.tables.items()}
    pitch, force, way = drive_of(drawn, random)

    if has_stack:
        stack = {"on": "shank", "axis": Value([1, 0, 0], ""), "voltage": Value(100, "V")}
        stack |= {"stroke": Value(2e-6, "m"), "stiffness": Value(2e7, "N/m")}
        tables["actuators"] = {"near": stack | {"capacitance": Value(1e-6, "F")}}
        volts = {"actuator": "near"}
    else:
        del tables["materials"]["head"]["young"], tables["materials"]["head"]["poisson"]
        tables["materials"]["head"] |= {"preset": "PZT4", "poling": Value(way(), "")}
        far = {"on": "hole", "circuit": ["open", "short"][seed % 3]}
        tables["electrodes"] = {"near": {"on": "tip"}, "ground": {"on": "side"}, "far": far}
        volts = {"electrode": "near"}
    if seed % 2 == 0 and seed % 3 != 1:
        tables["springs"] = draw_springs(np.random.default_rng([seed, 1]), lug, ["hole", "side"])
    tables["loads"]["volts"] = volts | {"voltage": Value(20, "V")}
    static = {"type": "static", "loads": list(tables["loads"])}
    tables["loads"]["push"] = {"on": "head", "force": Value(force * way(), "N")}
    about = [{"preload": "large"}, {"preload": "small"}, {}][seed // 2 % 3]
    rayleigh = {"mass": Value(0.1 * pitch, "1/s"), "stiffness": Value(0.001 / pitch, "s")}
    damped = about | ({"damping": 0.02} if seed % 4 < 2 else {"rayleigh": rayleigh})
    base = way()
    outputs = {
        "motion": {"probe": "tip", "direction": Value(way(), "")},
        "felt": {"probe": "tip", "direction": Value(base, ""), "quantity": "acceleration"},
        "reaction": {"support": "base", "direction": Value(way(), "")},
        "charge": {"electrode": "near"},
    }
    plant = {"inputs": ["volts", "push", {"base_direction": Value(base, "")}], "outputs": outputs}
    sine = {"type": "harmonic", "frequencies": [Value(own * pitch, "Hz") for own in _SHARES]}
    analyses = {
        "small": static,
        "large": static | {"large_deflection": True},
        "modes": {"type": "modal", "count": 2} | about,
        "plant": {"type": "state_space", "highest": Value(3 * pitch, "Hz")} | plant | damped,
        "driven": sine | damped | {"loads": ["volts"]},
        "shaken": sine | damped | {"base_acceleration": Value(1e-3 * base, "m/s^2")},
        "reduced": {"type": "superelement", "interfaces": ["hole"], "count": 6} | about,
        "struck": {"type": "transient", "duration": Value(0.5 / pitch, "s"), "method": "direct"},
    }
    analyses["struck"]["step"] = Value(0.02 / pitch, "s")
    analyses["reduced"]["coupling"] = ["rigid", "averaged"][seed // 4 % 2]
    analyses["struck"] |= {"initial_velocity": Value(1e-3 * way(), "m/s"), "on": "head"} | about
    # Direct steps fit Rayleigh's damping to a ratio, and after an impact round-off sways that fit.
    analyses["struck"]["rayleigh"] = rayleigh
    if has_stack:  # a ceramic has no S-N curve
        curve = {"fatigue": {"coefficient": "900 MPa", "exponent": -0.2}, "ultimate": "90 GPa"}
        tables["materials"] = {name: own | curve for name, own in tables["materials"].items()}
        worn = {"type": "fatigue", "on": "arm", "notch_factor": 1.5, "life_factor": 4}
        worn["stress"] = ["signed_von_mises", "critical_plane"][seed % 4 == 0]
        worn["mean_stress"] = ["goodman", "gerber", "none"][seed // 3 % 3]
        dwell = {"of": "driven", "duration": Value(1e4 / pitch, "s")}
        analyses["dwell"] = worn | dwell | {"frequency": sine["frequencies"][1]}
        analyses["cycled"] = worn | {"of": "small", "history": [0, 1, -0.5, 0.7], "repeats": 10}
        analyses["worn"] = {"type": "fatigue", "of": ["dwell", "cycled"], "on": "arm"}
    if drawn.dim == 3:
        mirror = {"on": "tip", "vertex": Value([LENGTH + lug.width, 0, 0], "m"), "terms": 6}
        tables["optics"] = {
            "end": mirror | {"axis": Value([1, 0, 0], ""), "x": Value([0, 1, 0], "")}
        }
        ray = {"mirrors": "end", "direction": Value([-1, 0.3, 0.2], "")}
        tables["lines_of_sight"] = {"ray": ray}
    return replace(drawn, tables=tables | {"analyses": analyses})


def check_plant(combination, base):
    turned = numbers(combination, solve(combination.case(turned=True)), turned=True)
    require_same(numbers(combination, base), turned, 2e-3, "turned")
    plant, driven, shaken, reduced = (base[n] for n in ("plant", "driven", "shaken", "reduced"))
    if plant.status == "done":
        a, b, c, d = (plant.values[key] for key in "ABCD")
        rates = 2j * np.pi * driven.frequencies
        response = np.array([d + c @ np.linalg.solve(s * np.eye(len(a)) - a, b) for s in rates])
        tip, near = driven.probes["tip"], driven.electrodes["near"]
        way = combination.tables["analyses"]["plant"]["outputs"]["motion"]["direction"].number
        expected = {
            "motion": tip["amplitude"] * np.exp(1j * tip["phase"]) @ way,
            "charge": near["charge"] * np.exp(1j * near["charge_phase"]),
            "transmissibility": shaken.probes["tip"]["transmissibility"],
        }
        ours = response[:, 0, 0], response[:, 3, 0], np.abs(response[:, 1, 2])
        require_same(expected, dict(zip(expected, ours, strict=True)), 5e-3, "plant against sine")
        miss = np.abs(d - c @ np.linalg.solve(a, b) - plant.static_gain)
        assert (miss <= 1e-6 * np.abs(response).max(axis=0)).all(), "the static gain is not A's"
    if reduced.status == "done":  # Ritz's frequencies lie above the true ones
        ratio = reduced.free_frequencies[0] / base["modes"].frequencies[0]
        assert 1 - 1e-6 < ratio < 1.01, f"the superelement's first frequency is off by {ratio}"
