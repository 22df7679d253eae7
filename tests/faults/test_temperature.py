"""Temperatures in stages, within cells and in time, and constants typed over a preset."""

import numpy as np
import pytest
from block_helpers import SIDE, blocks, pressed
from joint_helpers import STEEL, lap_joint, mm, newtons
from pytest import approx
from scipy.integrate import quad

import lamella

ALPHA, ROOM = 1e-5, 293.0
STIFFER = STEEL | {"young": [["93 K", "240 GPa"], ["293 K", "200 GPa"]]}
CONTACT = {"joint": {"between": ["a", "b"], "type": "contact", "friction": 0}}


def run(**keys):
    return lamella.run(lamella.Case(**keys))


def at(temperature, on="all"):
    if isinstance(temperature, str):
        temperature = {"formula": temperature, "unit": "mm"}
    elif not isinstance(temperature, dict):
        temperature = f"{temperature} K"
    return {"on": on, "temperature": temperature, "stress_free": f"{ROOM} K"}


def static(*loads, **keys):
    return {"type": "static", "loads": list(loads)} | keys


def within_bar(results, key, exact, slack=0.0):
    """`slack` is the error of the expected value itself."""
    entry = results.extras["accuracy"][f"analyses.{key}"]
    assert entry["status"] == "settled"
    assert abs(entry["value"] - exact) <= entry["error"] + slack


def test_a_later_temperature_replaces_the_earlier_in_its_own_region():
    """Two blocks in a row, under 100 MPa: the tip moves by ∫ α ΔT - p / E dx."""
    keys = pressed("quad8", ties=CONTACT, materials={"steel": STEEL})
    keys["loads"] |= {
        "cold": at(193),
        "half": at(293, "b"),
        "ramp": at("293 + 2 * x", "a"),
        "more": {"on": "b", "temperature_change": "7 K"},
        "room": at(293),
    }
    keys["analyses"] = {
        "one": static("p", "cold"),
        "two": static("half", preload="one", levels=[0.25, 0.5]),
        "three": static("ramp", "more", preload="two"),
        "four": static("cold", preload="three", levels=[1, 0.5]),
        "five": static("room", preload="four"),
    }
    rises = {"one": -200, "two": -150, "three": 10 - 43, "four": (-33 - 200) / 2, "five": 0}
    results = run(**keys)
    for name, rise in rises.items():
        moved = results[f"analyses.{name}.probes.tip.displacement[0]"]
        assert moved == approx(SIDE * (ALPHA * rise - 2 * 100e6 / 200e9), rel=1e-6), name


def test_a_contact_has_the_modulus_of_each_stage():
    """As above, with E(T) in series."""
    keys = pressed("quad8", ties=CONTACT, materials={"steel": STIFFER | {"expansion": "0 1/K"}})
    keys["loads"] |= {"cold": at(93), "warm": at(293, "b"), "ramp": at("93 + 20 * x", "a")}
    keys["loads"]["none"] = {"on": "tip", "pressure": "0 Pa"}
    keys["analyses"] = {
        "one": static("p", "cold"),
        "stays": static("none", preload="one"),
        "two": static("warm", preload="stays"),
        "three": static("ramp", preload="two"),
        "back": static("p", "cold", levels=[1, 0.5]),
    }
    softness = {"one": 2 / 240, "stays": 2 / 240, "two": 1 / 240 + 1 / 200}
    softness["three"] = np.log(240 / 200) / 40 + 1 / 200
    results = run(**keys)
    for name, own in softness.items():
        moved = results[f"analyses.{name}.probes.tip.displacement[0]"]
        assert moved == approx(-0.1 * SIDE * own, rel=1e-5), name
    (warning,) = [text for text in results.warnings if "modulus" in text]
    assert warning.startswith("analyses.back: all levels have the modulus")


def test_a_bolted_contact_is_tightened_warm_and_vibrates_cold():
    """All moduli rise by a fifth at a fixed strain, and so do the force and each ω²."""
    tie = {"between": ["upper", "lower"], "type": "contact", "friction": 0.3}
    keys = lap_joint(materials={"steel": STIFFER | {"expansion": "0 1/K"}}, ties={"joint": tie})
    keys["loads"] = {"cold": at(93), "room": at(293)}
    keys["analyses"] = {"cool": static("cold"), "rewarm": static("room", preload="cool")}
    for name in ("cool", "rewarm"):
        keys["analyses"][f"{name}_modes"] = {"type": "modal", "count": 1, "preload": name}
    found = run(**keys).analyses
    cold, warm = (found[name].bolts["b"] for name in ("cool", "rewarm"))
    assert (cold["preload"], cold["force"], warm["force"]) == approx((20e3, 24e3, 20e3), rel=1e-3)
    ratio = found["cool_modes"].frequencies / found["rewarm_modes"].frequencies
    assert ratio == approx(np.sqrt(1.2), rel=1e-3)
