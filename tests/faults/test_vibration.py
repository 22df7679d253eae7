"""A vibration is judged by its whole response, and checks what its linear theory assumes."""

import json
import re

import numpy as np
import pytest
from joint_helpers import mm, newtons
from pytest import approx

import lamella
from helpers import command, write_case
from lamella.models.solid.tensors import principal, von_mises
from lamella.solvers.dynamics.extremes import TO_PARTS, Swing, tension_of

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


def rectangles(bodies, **tables):
    """In plane stress, 5 mm thick. Each body is some rectangles (x, y, dx, dy) in millimetres."""

    def function(gmsh):
        occ, tags = gmsh.model.occ, {}
        for name, boxes in bodies.items():
            first, *others = ((2, occ.addRectangle(x, y, 0, dx, dy)) for x, y, dx, dy in boxes)
            tags[name] = (occ.fuse([first], others)[0][0] if others else first)[1]
        occ.synchronize()
        for name, tag in tags.items():
            gmsh.model.addPhysicalGroup(2, [tag], name=name)

    geometry = {"function": function, "unit": "mm", "plane_stress": True, "thickness": "5 mm"}
    return {
        "geometry": geometry,
        "materials": {"steel": STEEL},
        "probes": {"corner": {"at": mm(10, 1, 0)}},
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


def statuses(results, name):
    entries = results.extras["accuracy"].items()
    return {own["status"] for key, own in entries if key.startswith(f"analyses.{name}.")}


def test_random_vibration_is_judged_at_three_sigma():
    """A massless bar with 50 kg on its end: σ² = π f Q W / 2 ω⁴, by Miles."""
    shake = {"type": "random", "base_direction": [1, 0, 0], "damping": 0.01}
    analyses = {
        name: shake | {"spectrum": [[f"{f} Hz", f"{level} g^2/Hz"] for f in (1e-3, 1e4)]}
        for name, level in (("hard", 0.008), ("mild", 0.002))
    }
    keys = strip(200, 5, (1, 0), {"density": 0, "strength": "240 MPa"}, analyses=analyses)
    keys["masses"] = {"m": {"on": "tip", "mass": "50 kg"}}
    keys["supports"]["guide"] = {"on": "all", "fix": ["y"]}
    hard, mild = run(keys).analyses.values()
    rms = YOUNG / 0.2 * np.sqrt(1000 / 4 * 50 * 0.008) * G / 1000**2
    assert hard.stress["all"]["von_mises"] == approx(rms, 1e-4) and rms < 240e6 / 2
    worst = hard.envelope["stress"]["all"]
    assert (worst["von_mises"], worst["safety_factor"]) == approx((3 * rms, 80e6 / rms), 1e-4)
    assert told(hard, "at 3σ the stress exceeds the strength") and not mild.warnings


@pytest.mark.parametrize(
    ("steady", "is_brittle", "worst"),
    [(-3000, False, 80), (-600, True, 8), (0, True, 20)],
)
def test_the_preload_s_stress_counts_against_the_strength(steady, is_brittle, worst):
    """F / A on 50 mm², with a swing of 1 kN. A brittle bar minds only its tension."""
    material = {"strength": "70 MPa", "brittle": is_brittle}
    about = {"preload": "steady"} if steady else {}
    # The bar's 20 g, and the end's 1 kg, give the same swing at the root.
    level = f"{1000 / 1.008} m/s^2"
    drop = {
        "type": "shock",
        "base_direction": [1, 0, 0],
        "spectrum": [["1 Hz", level], ["9 Hz", level]],
    }
    analyses = {"steady": {"type": "static", "loads": ["steady"]}} if steady else {}
    analyses |= slowly(1, **about) | {"shock": drop | about}
    loads = {"steady": {"on": "tip", "force": newtons(steady or 1, 0, 0)}}
    keys = strip(20, 5, (1000, 0), material, loads=loads, analyses=analyses)
    found = run(keys | {"masses": {"m": {"on": "tip", "mass": "1 kg"}}}).analyses
    for name in set(found) - {"steady"}:
        own = found[name].envelope["stress"]["all"]
        assert own["von_mises"] == approx((abs(steady) + 1000) / 50e-6, 2e-3), name
        assert own["safety_factor"] == approx(70 / worst, 3e-3), name
        assert len(found[name].warnings) == len(told(found[name], "exceeds")) == (worst > 70), name


def test_the_worst_stress_of_a_swing_is_that_of_its_worst_phase():
    random = np.random.default_rng(0)
    rest, fields = random.standard_normal((200, 6)), random.standard_normal((3, 200, 6))
    assert tension_of(rest @ TO_PARTS) == approx(principal(rest)[:, 0])
    amplitudes = random.standard_normal((5, 3, 2)) @ (1, 1j)
    phases = np.exp(1j * np.linspace(0, 2 * np.pi, 720))[:, None, None]
    stress = rest + np.tensordot((phases * amplitudes).real, fields, 1)
    swing, zones = Swing.of_sine(amplitudes, np.arange(1.0, 6)), np.arange(200) // 4
    for places, sizes in ((None, von_mises(stress)), (np.arange(200), principal(stress)[..., 0])):
        found = swing.stress(rest @ TO_PARTS, fields @ TO_PARTS, zones, places).values
        expected = sizes.max(axis=(0, 1)).reshape(-1, 4).max(axis=1)
        assert found.reshape(-1, 4).max(axis=1) == approx(expected, 1e-4)


def leaf_over_stop(force, analyses, **tables):
    """The tip has 4 F L³ / E b h³ = 32 µm for each newton, and 0.2 mm to go."""
    regions = {"root": {"x": 0}, "ground": {"y": "-3.2 mm"}, "tip": {"of": "leaf", "x": "40 mm"}}
    return rectangles(
        {"leaf": [(0, 0, 40, 2)], "stop": [(35, -3.2, 5, 3)]},
        regions=regions,
        supports={"held": {"on": ["root", "ground"]}},
        loads={"push": {"on": "tip", "force": newtons(0, -force, 0)}},
        analyses=analyses,
        **tables,
    )


CONTACT = {"between": ["leaf", "stop"], "type": "contact", "friction": 0, "gap": "0.3 mm"}


@pytest.mark.parametrize("tables", [{"ties": {"stop": CONTACT}}, {}], ids=["contact", "no tie"])
def test_a_motion_through_a_stop_is_told_and_is_not_settled(tables):
    drops = {
        name: {"type": "shock", "spectrum": [[f"{f} Hz", f"{level} g"] for f in (1, 9)]} | ACROSS
        for name, level in (("shock", 2500), ("mild shock", 300))  # q L⁴ / 8 E I: 0.38 and 0.05 mm
    }
    mild = {f"mild {name}": own for name, own in slowly(0.45).items()}
    found = run(leaf_over_stop(12.5, slowly(1) | mild | drops, **tables))
    for name, own in found.analyses.items():
        is_hit = not name.startswith("mild")
        assert len(own.warnings) == len(told(own, "closes the gap of 0.2 mm.*'stop'")) == is_hit
        assert ("settled" in statuses(found, name)) != is_hit, name
    # The ramp is half way up when the tip has moved 0.2 mm.
    time = re.search(r"first at (\d+) ms", found.analyses["modal"].warnings[0])[1]
    assert float(time) == approx(500, 0.03)
    assert told(found.analyses["harmonic"], "at 1 Hz") and told(found.analyses["random"], "at 3σ")


def test_a_slit_closes_sooner_under_a_preload():
    """The upper tine of a fork bends by 32 µm for each newton, and by some more at its root."""
    fork = {"fork": [(-5, -6.2, 5, 8.2), (-1, 0, 41, 2), (-1, -6.2, 40, 6)]}
    analyses = {"sag": {"type": "static"} | PUSH, "alone": slowly(1)["harmonic"]}
    analyses["bent"] = analyses["sag"] | {"large_deflection": True}
    analyses |= {f"on {own}": analyses["alone"] | {"preload": own} for own in ("sag", "bent")}
    keys = rectangles(
        fork,
        regions={"root": {"x": "-5 mm"}, "tip": {"x": "40 mm"}},
        supports={"held": {"on": "root"}},
        loads={"push": {"on": "tip", "force": newtons(0, -4, 0)}},
        analyses=analyses,
        mesh={"estimate": False},  # the slit's root is singular
    )
    found = run(keys).analyses
    closing = [name for name, own in found.items() if told(own, "between two faces of 'fork'")]
    assert closing == ["on sag", "on bent"]
    keys["loads"]["push"]["force"] = newtons(0, -8, 0)
    static = {"sag": analyses["sag"], "bent": analyses["bent"] | {"levels": [0.25, 0.5, 1]}}
    for own in run(keys | {"analyses": static}).analyses.values():
        assert told(own, "closes the gap.* between two faces of 'fork'")


@pytest.mark.parametrize(
    ("force", "message"),
    [
        ((0, 1500), "the motion opens 100% of the closed area of the contact 'seat'"),
        ((0, 900), None),
        ((230, 0), "the shear in the contact 'seat' passes its friction"),
        ((80, 0), None),
    ],
)
def test_a_closed_contact_lifts_off_or_slips(force, message):
    """A flat pad is pressed on by 1 kN, and its friction holds 200 N."""
    analyses = {"press": {"type": "static", "loads": ["press"]}} | slowly(1, preload="press")
    keys = rectangles(
        {"pad": [(0, 0, 20, 2)], "base": [(0, -4, 20, 4)]},
        regions={"top": {"y": "2 mm"}, "ground": {"y": "-4 mm"}},
        supports={"held": {"on": "ground"}},
        ties={"seat": {"between": ["pad", "base"], "type": "contact", "friction": 0.2}},
        loads={
            "press": {"on": "top", "force": newtons(0, -1000, 0)},
            "push": {"on": "top", "force": newtons(*force, 0)},
        },
        analyses=analyses,
        mesh={"estimate": False},  # the pad's corners are singular
    )
    for name, own in list(run(keys).analyses.items())[1:]:
        assert len(own.warnings) == len(told(own, message or "^$")) == bool(message), name


def test_a_bolt_is_checked_over_the_whole_response():
    """The bolt and its sleeve are alike, so the bolt takes half of the load: 1500 ± 1000 N."""
    bodies = {"bolt": [(0, 0, 20, 2)], "sleeve": [(0, 3, 20, 2)], "end": [(20, 0, 4, 5)]}
    analyses = slowly(1) | {f"hard {name}": own for name, own in slowly(2).items()}
    keys = rectangles(
        bodies,
        regions={"root": {"x": 0}, "top": {"x": "24 mm"}},
        materials={"steel": STEEL, "stiff": STEEL | {"young": "2e7 GPa", "on": "end"}},
        supports={"held": {"on": "root"}, "guide": {"on": "end", "fix": ["y"]}},
        bolts={"b": {"on": "bolt", "preload": "1500 N", "strength": "300 MPa"}},
        loads={"push": {"on": "top", "force": newtons(2000, 0, 0)}},
        analyses=analyses,
        mesh={"estimate": False},  # the stiff end's corners are singular
    )
    for name, own in run(keys).analyses.items():
        is_hard, bolt = name.startswith("hard"), own.envelope["bolts"]["b"]
        most, least = 1500 + np.array([1, -1]) * 1000 * (1 + is_hard)
        assert (bolt["force"], bolt["least_force"]) == approx((most, least), abs=5), name
        assert bolt["utilisation"] == approx(most / 3000, 3e-3)
        assert (
            len(told(own, "lose all their preload|bolts are beyond their strength")) == 2 * is_hard
        )


def test_a_motion_that_is_not_small_is_told():
    # A cantilever's tip turns by F L² / 2 E I: 0.15 rad.
    found = run(strip(100, 1, (0, 5), analyses=slowly(1) | {"mild": slowly(0.3)["modal"]})).analyses
    for name, own in found.items():
        assert len(own.warnings) == len(told(own, r"turn by 8\.\d+ degrees")) == (name != "mild")
    # Clamped at both ends, a beam stiffens by 0.72 (w / h)², and a uniform load gives it
    # w = F L³ / 384 E I: 0.47 h, or a fifth of that.
    keys = strip(100, 1, (0, 30), analyses=slowly(1) | {"mild": slowly(0.2)["modal"]})
    keys["loads"]["push"]["on"], keys["supports"]["root"]["on"] = "all", ["root", "tip"]
    found = run(keys)
    for name, own in found.analyses.items():
        assert (
            len(own.warnings) == len(told(own, "displacement by about 1[56]%")) == (name != "mild")
        )
        assert ("settled" in statuses(found, name)) == (name == "mild")
    # About a large deflection, only the vibration's own size counts.
    bent = {"type": "static", "large_deflection": True} | PUSH
    about = {f"{peak}": slowly(peak, preload="bent")["random"] for peak in (1e-9, 0.01, 1)}
    found = run(keys | {"analyses": {"bent": bent} | about}).analyses
    assert [len(told(found[name], "too much for linear theory")) for name in about] == [0, 0, 1]


def test_a_load_beyond_buckling_is_told_unless_it_is_too_brief():
    """Euler's load is π² E I / 4 L² = 41.1 N."""
    knock = {"type": "transient", "history": {"pulse": "haversine", "duration": "0.1 ms"}} | PUSH
    analyses = slowly(1) | {"mild": slowly(0.4)["modal"], "brief": knock | {"duration": "0.2 ms"}}
    for name, own in run(strip(100, 1, (82.2, 0), analyses=analyses)).analyses.items():
        is_buckled = name not in ("mild", "brief")
        assert len(own.warnings) == len(told(own, "2 times that at which the part")) == is_buckled


def test_modes_above_a_shock_s_plateau_move_with_the_base():
    """The part then bears its weight at 10 g, wherever the spectrum ends."""
    rows = [["5 Hz", "10 g"], ["15 Hz", "16.5 g"], ["150 Hz", "10 g"]]
    analyses = {
        end: {"type": "shock", "spectrum": [*rows, [end, "10 g"]]} | ACROSS
        for end in ("200 Hz", "1 kHz", "10 kHz")
    }
    analyses["weight"] = {"type": "static", "loads": ["weight"]}
    keys = strip(200, 20, (1, 0), loads={"weight": {"gravity": [0, "10 g", 0]}}, analyses=analyses)
    keys["probes"]["skin"] = {"at": mm(100, 10, 0)}
    *shocks, weight = run(keys).analyses.values()
    force = DENSITY * 0.2 * 0.02 * 0.01 * 10 * G
    assert [own.modes_used for own in shocks] == [0, 1, 4]
    for own in shocks:
        root = own.reactions["root"]
        assert (root["peak_force"][1], root["peak_moment"][2]) == approx((force, 0.1 * force), 1e-6)
        assert own.probes["tip"]["peak_acceleration"][1] == approx(10 * G, 1e-6)
        assert own.probes["skin"]["peak_von_mises"] == approx(weight.probes["skin"]["von_mises"])
        assert own.max_displacement == approx(weight.max_displacement, 1e-6)
        assert not own.warnings


def test_a_mode_on_a_shock_s_slope_is_partly_rigid():
    """Lindley and Yow, with 61.3 % of a cantilever's mass in the first mode, at 40 Hz."""

    def drop(*rows):
        return {"type": "shock", "spectrum": [[f"{f} Hz", f"{a} g"] for f, a in rows]} | ACROSS

    analyses = {"above": drop((1, 1), (20, 20), (60, 20), (100, 10))}
    analyses["below"] = drop((1, 10), (60, 10), (80, 20), (100, 10))
    above, below = run(strip(200, 2, (1, 0), analyses=analyses)).analyses.values()
    weight = DENSITY * 0.2 * 0.002 * 0.01 * G
    expected = np.hypot(10, 0.613 * np.sqrt(20**2 - 10**2)), 10 * np.hypot(0.613, 0.387)
    found = [own.reactions["root"]["peak_force"][1] / weight for own in (above, below)]
    assert found == approx(expected, 1e-3)


def test_a_peak_between_the_steps_that_a_case_asks_for_is_found():
    """An oscillator of 1000 rad/s. A sudden load doubles its stress, and a rectangle of length T
    leaves 2 sin(ω T / 2) of it."""
    sudden = {"type": "transient", "history": [[0, 1], ["10 ms", 1]], "step": "2 ms"} | PUSH
    analyses = {"sudden": sudden}
    for name, start in (("early", 0), ("late", 0.03)):
        rows = [(start, 0), (start, 1), (start + 1e-4, 1), (start + 1e-4, 0), (0.05, 0)]
        analyses[name] = {"type": "transient", "history": [[f"{t} s", f] for t, f in rows]} | PUSH
    keys = strip(200, 5, (100, 0), {"density": 0}, analyses=analyses)
    keys["masses"] = {"m": {"on": "tip", "mass": "50 kg"}}
    keys["supports"]["guide"] = {"on": "all", "fix": ["y"]}
    found = run(keys)
    assert found.analyses["sudden"].times == approx(np.arange(6) * 2e-3)
    for name, factor in (("sudden", 2), ("early", 2 * np.sin(0.05)), ("late", 2 * np.sin(0.05))):
        entry = found.extras["accuracy"][f"analyses.{name}.envelope.stress.all.von_mises"]
        assert entry["status"] == "settled" and abs(entry["value"] - factor * 2e6) <= entry["error"]
    assert not found.warnings


def test_a_narrow_pulse_keeps_its_height_or_is_told():
    """On a stiff bar, the stress follows the load."""
    rows = [["0.3 s", 0], ["0.301 s", 1], ["0.302 s", 0]]
    knock = {"type": "transient", "history": rows, "damping": 0.05} | PUSH
    keys = strip(5, 5, (100, 0), mesh={"estimate": False})
    long = run(keys | {"analyses": {"t": knock | {"duration": "1.5 s"}}}).analyses["t"]
    # So heavy an end rings slowly, and needs few steps.
    keys |= {"masses": {"m": {"on": "tip", "mass": "1e10 kg"}}}
    keys["materials"]["steel"]["density"], keys["supports"]["guide"] = (
        0,
        {"on": "all", "fix": ["y"]},
    )
    endless = run(keys | {"analyses": {"t": knock | {"duration": "1000 s"}}}).analyses["t"]
    assert long.stress["all"]["von_mises"] == approx(2e6, 2e-3) and not long.warnings
    assert told(endless, "a pulse of 0.001 s, which 1,000,000 steps cannot follow")


@pytest.mark.parametrize(
    ("pulse", "method"),
    [("haversine", "direct"), *((own, "modal") for own in ("haversine", "half_sine", "ramp"))],
)
def test_a_wave_in_a_rod_lies_within_its_bars(pulse, method):
    """By d'Alembert, a pulse that is shorter than the rod's echo doubles its stress at the root.
    The end moves at σ / ρ c until the first echo comes back, after 80 µs."""
    knock = {"type": "transient", "history": {"pulse": pulse, "duration": "60 us"}} | PUSH
    knock |= {"duration": "79 us" if pulse != "ramp" else "115 us", "method": method}
    rollers = {"root": {"on": "root", "fix": ["x"]}, "guide": {"on": "all", "fix": ["y"]}}
    found = run(strip(200, 10, (100, 0), analyses={"t": knock}, supports=rollers))
    exact = {"envelope.stress.all.von_mises": 2e6}
    if pulse != "ramp":
        impulse = 60e-6 * {"haversine": 0.5, "half_sine": 2 / np.pi}[pulse]
        exact["max_displacement"] = 1e6 * impulse / (DENSITY * 5000)
    for key, value in exact.items():
        entry = found.extras["accuracy"][f"analyses.t.{key}"]
        assert entry["status"] == "settled" and abs(entry["value"] - value) <= entry["error"], key


def test_results_that_are_round_off_raise_no_warning():
    """Nothing moves across a pulled bar's axis, a held probe does not move at all, and the
    stress of bending is zero on the axis."""
    for force in ((1, 0), (0, 1)):
        way = {"base_direction": [*force, 0]}
        drop = {"type": "shock", "spectrum": [["1 Hz", "1 g"], ["9 Hz", "1 g"]]} | way
        keys = strip(50, 5, force, {"strength": "200 MPa"}, analyses=slowly(1) | {"drop": drop})
        keys["probes"]["held"] = {"on": "root"}
        keys["probes"]["axis"] = {"at": mm(50 * force[0], 0, 0)}
        assert not run(keys).warnings


@pytest.mark.one_rank
def test_two_ranks_find_the_same_gap(tmp_path):
    (tmp_path / "part.geo").write_text(
        'SetFactory("OpenCASCADE");\nBox(1) = {0, 0, 0, 40, 5, 2};\n'
        "Box(2) = {36, -1, -2.2, 2, 7, 2};\n"
        'Physical Volume("leaf") = {1};\nPhysical Volume("pin") = {2};\n'
    )
    keys = {
        "geometry": {"file": "part.geo", "unit": "mm"},
        "mesh": {"estimate": False, "refine": 0.5, "size": "5 mm"},
        "regions": {"root": {"x": 0}, "foot": {"y": "-1 mm"}, "tip": {"of": "leaf", "x": "40 mm"}},
        "materials": {"steel": STEEL | {"strength": "100 MPa", "brittle": True}},
        "supports": {"held": {"on": ["root", "foot"]}},
        "loads": {"push": {"on": "tip", "force": newtons(0, 0, -12.5)}},
        "probes": {"tip": {"on": "tip"}},
        "analyses": slowly(1) | {"mild": slowly(0.5)["random"]},
    }
    keys["analyses"]["direct"]["step"] = "0.5 s"
    case = write_case(tmp_path / "case.toml", keys | {"format": 1})
    one = lamella.run(case).to_dict()
    done = command("run", case, "-o", tmp_path / "two", ranks=2)
    assert done.returncode == 0, done.stderr
    two = json.loads((tmp_path / "two" / "results.json").read_text())
    for content in (one, two):
        closing = [text for text in content["warnings"] if "between 'leaf' and 'pin'" in text]
        assert len(closing) == 4 and not any("mild" in text for text in closing)
    for name, own in one["analyses"].items():
        ours, theirs = (each["envelope"]["stress"]["leaf"] for each in (own, two["analyses"][name]))
        assert ours["safety_factor"] == approx(theirs["safety_factor"], 1e-4)
