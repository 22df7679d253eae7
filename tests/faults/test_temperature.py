"""Temperatures in stages, within cells and in time, and constants typed over a preset."""

from mpi4py import MPI

import numpy as np
import pytest
from block_helpers import SIDE, blocks, pressed
from joint_helpers import STEEL, lap_joint, mm, model_of, newtons
from pytest import approx
from scipy.integrate import quad

import lamella
from lamella.core.formula import evaluate
from lamella.core.intervals import bounds
from lamella.core.log import Log
from lamella.solvers.system import System
from lamella.studies.case_keys import _as_written

ALPHA, ROOM = 1e-5, 293.0
STIFFER = STEEL | {"young": [["93 K", "240 GPa"], ["293 K", "200 GPa"]]}
ONE_SOLVE = {"estimate": False}  # where the mesh is not the subject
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
        "six": static(unload=["more"], preload="four"),
        "seven": static("more", preload="five"),
    }
    rises = {"one": -200, "two": -150, "three": 10 - 43, "four": (-33 - 200) / 2, "five": 0}
    rises |= {"six": rises["four"] - 7 / 2, "seven": 7}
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


def strip(**geometry):
    sizes = {"length": "100 mm", "width": "10 mm", "height": "10 mm"}
    return {"kind": "block", "plane_stress": True} | sizes | geometry


def rod(formula, mesh=None, **keys):
    """It is held at a formula at one end, and insulated at the other."""
    metal = {"density": "2700 kg/m^3", "conductivity": "150 W/m/K", "specific_heat": "900 J/kg/K"}
    return run(
        geometry=strip(),
        mesh=mesh or {},
        materials={"metal": metal},
        loads={"held": {"on": "root", "temperature": {"formula": formula, "unit": "mm"}}},
        probes={"far": {"on": "tip"}},
        analyses={"h": {"type": "heat", "loads": ["held"], "initial": "300 K"} | keys},
    )


def far_end(delay):
    """The rod's rise after a unit impulse, by the series of its modes."""
    odd = 2 * np.arange(200) + 1
    rates = 150 / (2700 * 900) * (odd * np.pi / 0.2) ** 2
    return 4 / np.pi * ((-1) ** (odd // 2) / odd * rates) @ np.exp(-rates * delay)


@pytest.mark.parametrize(
    "formula, duration, pulse, span",
    [
        (
            "100 * exp(-(t - 1737)**2)",
            1800,
            lambda t: 100 * np.exp(-((t - 1737) ** 2)),
            (1730, 1744),
        ),
        ("1e5 * max(0, 1 - abs(t - 99951) / 1e-3)", 1e5, lambda t: 5e4, (99950.999, 99951.001)),
    ],
)
def test_a_narrow_pulse_is_followed(formula, duration, pulse, span):
    results = rod(f"300 + {formula}", duration=f"{duration} s")
    rise = quad(lambda t: pulse(t) * far_end(duration - t), *span)[0]
    within_bar(results, "h.probes.far.temperature", 300 + rise)
    assert not results.warnings


def test_a_temperature_that_is_only_just_reached_and_the_longest_step():
    delays = np.linspace(10, 60, 5001)
    rises = 100 * np.array([far_end(delay) for delay in delays])
    until = 0.9995 * rises.max()
    pulse = "300 + 1e4 * max(0, 1 - abs(t - 50) / 0.01)"
    found = rod(pulse, ONE_SOLVE, duration="1000 s", until=f"{300 + until} K", on="tip", step="5 s")
    assert found["analyses.h.time_to"] == approx(50 + delays[np.argmax(rises > until)], abs=0.1)
    assert np.diff(found["analyses.h.times"]).max() <= 5


def test_a_spot_between_the_held_nodes_is_warned_of():
    spot = "300 + 50 * exp(-((y - 1.37) / 0.003)^2 - ((t - 7.3) / 0.01)^2)"
    found = rod(spot, ONE_SOLVE, duration="10 s").analyses["h"]
    (warning,) = found._violations
    assert "loads.held.temperature varies more sharply" in warning and "up to 50 K" in warning
    assert not rod("300 + 10 * cos(y / 3) * t", ONE_SOLVE, duration="1 s").warnings


def cantilever(material, temperature, force=100, geometry=None, **tables):
    keys = {
        "geometry": geometry or strip(),
        "materials": {"metal": material},
        "supports": {"root": {"on": "root"}},
        "loads": {"t": at(temperature), "f": {"on": "tip", "force": newtons(force, 0, 0)}},
        "probes": {"tip": {"on": "tip"}},
        "analyses": {"s": static("t", "f")},
    }
    return run(**keys | tables)


def drawn(is_plane):
    """The strip in triangles or tetrahedra."""

    def box(gmsh):
        gmsh.model.occ.addBox(0, -5, -5, 100, 10, 10)

    return {
        "geometry": {"function": box, "unit": "mm", "plane_stress": is_plane},
        "regions": {"root": {"x": 0}, "tip": {"x": "100 mm"}},
    }


def test_a_modulus_that_varies_within_the_cells_bends_a_pulled_bar():
    """By plane sections, from the moments of E(z) over the section."""
    kelvins, moduli = (100, 293, 500), (200, 100, 20)
    table = [[f"{t} K", f"{e} GPa"] for t, e in zip(kelvins, moduli, strict=True)]
    soft = STEEL | {"young": table, "expansion": "0 1/K"}
    results = cantilever(soft, "300 + 38 * z", **drawn(False))

    def moment(power):
        def density(z):
            return 1e7 * np.interp(300 + 38e3 * z, kelvins, moduli) * z**power

        return quad(density, -0.005, 0.005, points=[-7 / 38e3])[0]

    sums = [[moment(i + j) for i in (0, 1)] for j in (0, 1)]
    curvature = np.linalg.solve(sums, [100, 0])[1]
    # The even load on the tip is no plane section's, which moves the tip by a few nanometres.
    within_bar(results, "s.probes.tip.displacement[2]", -curvature * 0.1**2 / 2, 5e-9)
    within_bar(results, "s.probes.tip.displacement[1]", 0)
    assert not results.warnings


@pytest.mark.parametrize("cell", ["quad8", "triangle6"])
def test_a_varying_modulus_is_exact_across_a_tie_and_in_large_deflection(cell):
    """Under an even strain the stress is E(y) ε, which the cells hold exactly."""
    ends = {"root": {"on": "root"}, "pull": {"on": "tip", "displacement": mm(0.02, 0, 0)}}
    keys = blocks(cell, materials={"steel": STIFFER | {"expansion": "0 1/K"}}, supports=ends)
    keys["probes"] = {"low": {"at": mm(9, 1, 0)}}
    analyses = {"small": static("t"), "large": static("t", large_deflection=True)}
    found = run(**keys, loads={"t": at("93 + 20 * y")}, analyses=analyses).analyses
    assert found["small"].probes["low"]["stress"][0] == approx(236e6, rel=1e-8)
    for name, nominal in (("small", 1e-3), ("large", 1.001 * (1.001**2 - 1) / 2)):
        force = 220e9 * nominal * SIDE**2
        assert found[name].reactions["pull"]["force"][0] == approx(force, rel=1e-7)
        (tie,) = found[name].ties.values()
        assert abs(tie["force"][0]) == approx(force, rel=1e-7)


def test_the_kernel_and_the_forms_agree_on_a_varying_modulus():
    keys = blocks("triangle6", loads={"t": at(200)}, supports={"root": {"on": "root"}})
    warm = System(MPI.COMM_SELF, model_of(keys), Log(lambda _: None))
    noise = np.random.default_rng(0).uniform
    assembler = warm.changed(noise(1, 1.3, warm.space.mesh.cells.shape), frozenset()).assembler
    u, change = noise(-1e-5, 1e-5, (2, warm.space.size))
    expected = assembler.tangent_forces(u, None, change)
    assert assembler.tangent(u, None).times(change) == approx(expected, abs=1e-9 * expected.max())
    assert assembler.uses_kernel


def test_a_heat_field_sets_the_modulus_of_buckling_and_of_the_losses():
    """E falls straight from 240 to 200 GPa across the strip, so its neutral axis moves."""
    metal = STIFFER | {"expansion": "0 1/K", "conductivity": "1 W/m/K", "loss": 1e-4}
    held = {
        "low": {"on": "low", "temperature": "93 K"},
        "top": {"on": "top", "temperature": "293 K"},
    }
    results = run(
        geometry=strip(length="1 m"),
        materials={"metal": metal},
        regions={"low": {"y": "-5 mm"}, "top": {"y": "5 mm"}},
        supports={"root": {"on": "root"}},
        loads=held | {"t": at({"analysis": "h"}), "f": {"on": "tip", "force": newtons(-1, 0, 0)}},
        analyses={
            "h": {"type": "heat", "loads": list(held)},
            "s": static("t"),
            "b": {"type": "buckling", "loads": ["f"], "preload": "s", "count": 1},
            "m": {"type": "modal", "preload": "s", "count": 1},
        },
    )
    rigidity = 220e9 * 1e-8 / 12 * (1 - (40 / 220) ** 2 / 12)
    # Euler's column and cantilever. Shear takes 1e-4 from each; an even modulus would add 3e-3.
    assert results["analyses.b.load_factors[0]"] == approx(np.pi**2 / 4 * rigidity, rel=3e-4)
    pitch = 1.875104**2 / (2 * np.pi) * np.sqrt(rigidity / 0.8)
    assert results["analyses.m.frequencies[0]"] == approx(pitch, rel=3e-4)
    assert results["analyses.m.quality[0]"] == approx(1e4, rel=1e-6)


@pytest.mark.parametrize(
    "rise, integral, is_drawn",
    [
        ("50 + 50 * tanh(1e4 * (x - 37.3))", 6270, False),
        ("100 * exp(-((x - 61.7) / 0.01)^2)", np.sqrt(np.pi), False),
        ("100 * sin(7 * x)^2", 5000 - 100 * np.sin(1400) / 28, False),
        ("100 * exp(-((x - 61.7)^2 + (y - 1)^2) / 0.01^2)", np.pi * 1e-3, True),
    ],
)
def test_a_sharp_temperature_is_integrated_and_its_stress_doubted(rise, integral, is_drawn):
    """With no Poisson effect, the tip's mean motion is α ∫ ΔT dV / A, by reciprocity.

    The mesh is given, so that the feature stays within a cell.
    """
    coarse = {"mesh": {"size": "10 mm", "degree": 3}} | (drawn(True) if is_drawn else {})
    results = cantilever(STEEL, f"293 + {rise}", 0, **coarse)
    moved = results["analyses.s.probes.tip.displacement[0]"]
    assert moved == approx(ALPHA * integral * 1e-3, rel=1e-3)
    assert any("varies more sharply" in text for text in results.warnings)


def test_a_smooth_temperature_is_not_doubted():
    results = cantilever(STEEL, "293 + 100 * exp(-x / 30) * cos(y / 10)", **drawn(True))
    assert not any("sharply" in text for text in results.warnings)


@pytest.mark.parametrize(
    "formula",
    [
        "sin(3 * x) * cos(x * y) - tan(t / 3)",
        "exp(-(x / 0.1)^2) + tanh(9 * y) / (2 + z^3) + abs(t)^1.5",
        "max(x, min(y, 0.2)) * atan2(y, x) + hypot(x, z) - log(2 + t) * sqrt(1.5 + x)",
        "2^x + (2 + y)^z + 1 / x + x^-2",
    ],
)
def test_the_bounds_of_a_formula_hold_its_values_and_slopes(formula):
    random = np.random.default_rng(0)
    low = random.uniform(-1, 0.7, (2000, 4))
    high = low + 0.3 * random.random(low.shape) ** 3
    found, inside = bounds(formula, low, high), low + (high - low) * random.random(low.shape)
    value = evaluate(formula, dict(zip("xyzt", inside.T, strict=True)))
    assert ((found.value.low <= value + 1e-9) & (value - 1e-9 <= found.value.high)).all()
    for axis in range(4):
        moved = np.where(np.arange(4) == axis, low, inside)
        change = value - evaluate(formula, dict(zip("xyzt", moved.T, strict=True)))
        step, rounding = (inside - low)[:, axis], 1e-12 * (1 + np.abs(value))
        assert (found.slopes.low[axis] * step <= change + rounding).all()
        assert (change - rounding <= found.slopes.high[axis] * step).all()
    assert np.median(found.value.width) < 2


FREE = {
    "regions": {"side": {"y": "-5 mm"}},
    "supports": {"planes": {"on": ["root", "side"], "fix": "normal"}},
}


@pytest.mark.parametrize("preset", ["Al6061", "Al7075", "steel"])
def test_a_typed_expansion_holds_as_typed(preset):
    """α ΔT L. These have a cold curve, one for room temperature alone, and none."""
    metal = {"preset": preset, "expansion": "23e-6 1/K"}
    results = cantilever(metal, 93, 0, **FREE)
    assert results["analyses.s.probes.tip.displacement[0]"] == approx(-460e-6, rel=1e-6)
    assert not any("expansion" in text for text in results.warnings)


@pytest.mark.parametrize("preset", ["SS304", "fused_silica"])
def test_typed_constants_replace_every_curve_of_a_preset(preset):
    typed = STEEL | {"conductivity": "3 W/m/K", "specific_heat": "7 J/kg/K", "loss": 0.0}
    results = cantilever(typed | {"preset": preset}, 2, 1e4)
    again = lamella.Case(**results.case).materials["metal"]
    assert all(curve.is_constant for own in again.curves.values() for curve in own)
    moved = results["analyses.s.probes.tip.displacement[0]"]
    assert moved == approx(0.1 * (1e8 / 200e9 - 291 * ALPHA), rel=1e-3)
    assert not any("materials." in text for text in results.warnings)


def test_a_study_keeps_a_typed_constant_that_equals_the_presets():
    case = lamella.Case(geometry=strip(), materials={"maraging": {"expansion": "11e-6 1/K"}})
    assert lamella.Case(**_as_written(case)).materials["maraging"].expansion_curve is None


@pytest.mark.parametrize("change, count", [("-200 K", 1), ("-20 K", 1), ("-1 K", 0)])
def test_a_temperature_change_says_that_it_leaves_the_table_unused(change, count):
    keys = blocks("quad8", materials={"steel": STIFFER}, supports={"root": {"on": "root"}})
    warnings = model_of(keys | {"loads": {"t": {"temperature_change": change}}}).warnings
    assert sum("the modulus of 'steel' at 293 K" in text for text in warnings) == count


def test_a_modulus_just_beyond_its_range_gets_one_warning():
    results = cantilever({"preset": "SS304"}, 4.2, 1, **FREE)
    (warning,) = results.warnings
    assert "known from 5 to 293 K" in warning
    # NIST's fit of the contraction is level below 23 K, at 300.04e-5.
    assert results["analyses.s.probes.tip.displacement[0]"] == approx(-300.04e-6, rel=1e-3)
