"""Random vibration, transients and shock, against oscillators, rods and each other."""

import json
import xml.etree.ElementTree as ET

import meshio
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from joint_helpers import lap_joint, mm, newtons
from pytest import approx
from scipy.integrate import quad, solve_ivp

import lamella
from helpers import AREA, DENSITY, LENGTH, YOUNG, bar, command, solve, write_case
from lamella.cli.main import main
from lamella.solvers.analyses.shock import correlations
from lamella.solvers.dynamics import record
from lamella.solvers.dynamics.oscillators import Oscillators, TimeHistory

RATE, MASS, G = YOUNG * AREA / LENGTH, 50.0, 9.80665
OMEGA = np.sqrt(RATE / MASS)  # 1000 rad/s
PITCH = OMEGA / (2 * np.pi)
ALONG, PULL = {"base_direction": [1, 0, 0]}, {"loads": ["pull"]}


def flat(**tables):
    keys = bar(mesh={"refine": 0.4}, loads={"pull": {"on": "tip", "force": newtons(100, 0, 0)}})
    keys["geometry"] |= {"plane_stress": True}
    return keys | tables


def oscillator(**analyses):
    """A massless bar along x, with a point mass."""
    keys = flat(
        analyses=analyses, masses={"m": {"on": "tip", "mass": "50 kg", "at": mm(200, 0, 0)}}
    )
    keys["materials"]["steel"]["density"] = 0
    keys["supports"]["guide"] = {"on": "all", "fix": ["y"]}
    return keys


def beam(**analyses):
    return flat(analyses=analyses, loads={"pull": {"on": "tip", "force": newtons(0, 10, 0)}})


@pytest.mark.parametrize("quality", [3, 1e3, 1e9])
def test_white_noise_gives_the_variance_of_an_oscillator_at_any_q(quality):
    """σ² = π f Q W / (2 ω⁴), over all frequencies."""
    band = [[f"{f} Hz", "1 (m/s^2)^2/Hz"] for f in (1e-4, 1e4)]
    shake = {"type": "random", "spectrum": band, "damping": 0.5 / quality} | ALONG
    found = solve(oscillator(r=shake)).analyses["r"]
    motion = np.sqrt(np.pi * PITCH * quality / 2) / OMEGA**2
    tip = found.probes["tip"]
    assert tip["rms_displacement"][0] == approx(motion, 1e-5)
    assert found.stress["all"]["von_mises"] == approx(YOUNG * motion / LENGTH, 1e-5)
    assert tip["crossing_rate"][0] == approx(PITCH, 0.01 / quality + 1e-6)
    assert found.reactions["base"]["rms_force"][0] == approx(MASS * tip["rms_acceleration"][0])


@pytest.mark.parametrize(("unit", "power"), [("nm/√Hz", 0), ("nm/s/sqrt(Hz)", 1)])
def test_a_sloping_floor_spectrum_passes_an_oscillator(unit, power):
    floor = [["10 Hz", f"100 {unit}"], ["1000 Hz", f"0.01 {unit}"]]
    tip = solve(oscillator(r={"type": "random", "spectrum": floor, "damping": 0.05} | ALONG))[
        "analyses.r.probes.tip"
    ]

    def density(f):
        ratio = f / PITCH
        passed = (1 + (0.1 * ratio) ** 2) / ((1 - ratio**2) ** 2 + (0.1 * ratio) ** 2)
        return passed * (1e4 / f**2 / (2 * np.pi * f) ** power) ** 2

    expected = 1e-9 * np.sqrt(quad(density, 10, 1000, points=[PITCH], epsabs=0)[0])
    assert tip["rms_absolute_displacement"][0] == approx(expected, 1e-6)


def test_losses_damp_like_their_ratio_at_a_sharp_peak():
    shake = {"type": "random", "spectrum": [["20 Hz", 1], ["500 Hz", 1]]} | PULL
    keys = beam(ratio=shake | {"damping": 5e-6}, losses=shake | {"losses": True})
    keys["materials"]["steel"]["loss"] = 1e-5
    found = solve(keys).analyses
    assert found["losses"].max_displacement == approx(found["ratio"].max_displacement, 1e-4)


@settings(max_examples=15, deadline=None, derandomize=True)
@given(
    st.floats(1e-3, 30),
    st.sampled_from([0, 1e-6, 0.05, 1, 20]),
    st.sampled_from([0, 1]),
    st.lists(st.floats(-1, 1), min_size=2, max_size=4),
)
def test_modal_steps_are_exact(omega, ratio, is_held, values):
    history = TimeHistory(np.linspace(0, 1, len(values)), np.array(values))
    terms = [np.array([own]) for own in (2.0, 4 * ratio * omega, 2 * is_held * omega**2)]
    starts, ends = next(history.on_steps(1.0, 6))
    q = Oscillators(*terms, 1 / 6).advance(starts[:, None], ends[:, None])[0]

    def rates(t, y):
        return y[1], (
            np.interp(t, history.times, values) - terms[1][0] * y[1] - terms[2][0] * y[0]
        ) / 2

    true = solve_ivp(rates, (0, 1), (0, 0), "LSODA", rtol=1e-10, atol=1e-13, max_step=0.02)
    assert q[-1, 0] == approx(true.y[0, -1], rel=1e-6, abs=1e-10)


def test_a_spike_between_two_steps_keeps_its_impulse():
    history = TimeHistory(np.array([0, 0.31, 0.31, 0.311, 0.312]), np.array([0, 0, 1000, 500, 0.0]))
    starts, ends = next(history.on_steps(1.0, 10))
    assert (starts + ends).sum() / 20 == approx(1.0)
    assert min(starts.min(), ends.min()) >= 0


@pytest.mark.parametrize("method", ["modal", "direct"])
def test_a_step_doubles_an_oscillator_s_deflection(method):
    step = {"type": "transient", "history": [[0, 1], ["5 ms", 1]], "method": method} | PULL
    found = solve(oscillator(t=step)).analyses["t"]
    tip, swing = found.probes["tip"], 1 - np.cos(OMEGA * found.times)
    assert tip["displacement"][:, 0] * RATE / 100 == approx(swing, abs=1e-3)
    assert found.reactions["base"]["force"][:, 0] == approx(-100 * swing, abs=0.1)
    assert tip["acceleration"][1:, 0] * MASS / 100 == approx(1 - swing[1:], abs=1e-3)
    peak = found.stress["all"]
    assert (peak["von_mises"], peak["time"]) == approx((200 / AREA, np.pi / OMEGA), 5e-3)
    assert peak["safety_factor"] == approx(500e6 * AREA / 200, 1e-3)
    assert found.imbalance < 1e-4


def test_direct_steps_are_of_the_second_order():
    step = {"type": "transient", "history": [[0, 1], ["5 ms", 1]], "method": "direct"} | PULL
    found = solve(oscillator(**{f"{n}": step | {"step": f"{5 / n} ms"} for n in (20, 40)})).analyses
    errors = [
        own.probes["tip"]["displacement"][-1, 0] * RATE / 100 - 1 + np.cos(5)
        for own in found.values()
    ]
    assert errors[0] / errors[1] == approx(4, 0.05)


@pytest.mark.parametrize(
    "damping", [{}, {"damping": 0.02}, {"rayleigh": {"mass": "30 1/s", "stiffness": "5 us"}}]
)
def test_modal_and_direct_transients_agree(damping):
    knock = {"type": "transient", "duration": "8 ms"} | PULL | damping
    knock["history"] = {"pulse": "half_sine", "duration": "3 ms"}
    found = solve(beam(auto=knock, direct=knock | {"method": "direct"})).analyses
    modal, direct = found.values()
    assert modal.method == "modal"
    ours, theirs = (own.probes["tip"]["displacement"][:, 1] for own in (modal, direct))
    assert np.interp(direct.times, modal.times, ours) == approx(theirs, abs=0.01 * ours.max())
    assert direct.stress["all"]["von_mises"] == approx(modal.stress["all"]["von_mises"], 0.01)
    assert any("Rayleigh" in warning for warning in direct.warnings) == ("damping" in damping)


@pytest.mark.parametrize("driven", ["loads", "acceleration", "displacement"])
def test_a_long_sine_settles_on_the_harmonic_answer(driven, tmp_path, monkeypatch):
    monkeypatch.setattr(record, "MAX_ROWS", 3000)
    times, unit = (
        np.linspace(0, 0.1, 3001),
        {"loads": "1", "acceleration": "m/s^2"}.get(driven, "um"),
    )
    wave = np.sin(2 * np.pi * 300 * times) * np.sin(np.pi / 2 * np.minimum(times / 0.01, 1)) ** 2
    np.savetxt(tmp_path / "sine.csv", np.column_stack([times, wave]), header=f"t[s] v[{unit}]")
    sine = {"type": "harmonic", "frequencies": ["300 Hz"], "damping": 0.1}
    sine |= PULL if driven == "loads" else {f"base_{driven}": [0, f"1 {unit}", 0]}
    long = {
        "type": "transient",
        "history": str(tmp_path / "sine.csv"),
        "damping": 0.1,
        "duration": "90 ms",
    }
    long |= PULL if driven == "loads" else {"base_direction": [0, 1, 0]}
    sine, long = solve(beam(sine=sine, long=long)).analyses.values()
    late = long.times > 0.07
    assert len(long.times) <= 3001 < 0.09 / long.step
    ours = np.abs(long.probes["tip"]["displacement"][late, 1]).max()
    assert ours == approx(sine.probes["tip"]["amplitude"][0, 1], 2e-3)
    force = np.abs(long.reactions["base"]["force"][late, 1]).max()
    assert force == approx(sine.transmitted_force[0, 1], 2e-3)


def test_a_pulse_runs_along_a_free_bar_and_comes_back_as_tension():
    strike = {"type": "transient", "history": {"pulse": "haversine", "duration": "30 us"}} | PULL
    keys = flat(supports={}, analyses={"t": strike | {"duration": "80 us", "method": "direct"}})
    keys |= {
        "probes": {"middle": {"at": mm(100, 0, 0)}, "all": {"on": "all"}},
        "mesh": {"size": "5 mm"},
    }
    found = solve(keys).analyses["t"]
    stress = found.probes["middle"]["stress"][:, 0] * AREA / 100
    assert np.interp([35e-6, 75e-6], found.times, stress) == approx([1, -1], 0.01)
    assert found.probes["all"]["velocity"][-1, 0] * DENSITY * AREA * LENGTH == approx(15e-4)


def test_what_the_steps_or_the_cells_miss_is_said():
    strike = {"type": "transient", "history": {"pulse": "haversine", "duration": "2 us"}} | PULL
    strike |= {"duration": "80 us", "method": "direct", "step": "4 us"}
    warnings = " ".join(solve(flat(analyses={"t": strike})).warnings)
    assert "the steps do not cover the input's band" in warnings
    assert "the cells are too long for waves" in warnings


def test_a_shock_gives_an_oscillator_its_level_and_a_stiff_part_the_last():
    def drop(*levels):
        return {"type": "shock", "spectrum": [[f"{f} Hz", f"{a} g"] for f, a in levels]} | ALONG

    inside, above, below = (
        drop((10, 1), (1000, 100)),
        drop((1, 1), (100, 7)),
        drop((500, 50), (900, 1)),
    )
    found = solve(oscillator(inside=inside, above=above, below=below)).analyses
    for own, level in zip(found.values(), (PITCH / 10, 7, PITCH / 10), strict=True):
        assert own.probes["tip"]["peak_displacement"][0] == approx(level * G / OMEGA**2)
        assert own.probes["tip"]["peak_acceleration"][0] == approx(level * G)
        assert own.reactions["base"]["peak_force"][0] == approx(MASS * level * G)
        assert own.stress["all"]["von_mises"] == approx(MASS * level * G / AREA)
    assert [own.missing_mass for own in found.values()] == approx([0, 1, 0], abs=1e-9)
    assert [len(own.warnings) for own in found.values()] == [0, 0, 1]


def test_twin_modes_move_together_under_a_shock():
    """A square cantilever moves along the shock, whichever way its twin modes point."""
    rows = [["10 Hz", "5 g"], ["400 Hz", "5 g"], ["500 Hz", 0]]  # so that no part of them is rigid
    drop = {"type": "shock", "spectrum": rows}
    keys = bar(mesh={"refine": 0.4}, analyses={"a": drop | {"base_direction": [0, 3, 4]}})
    keys["geometry"]["height"] = "10 mm"
    found = solve(keys).analyses["a"]
    tip = (
        1.566 * 5 * G / (2 * np.pi * found.frequencies[0]) ** 2
    )  # Γ φ of a cantilever's first mode
    assert found.probes["tip"]["peak_displacement"][1:] == approx([0.6 * tip, 0.8 * tip], 3e-3)
    shear = DENSITY * 1e-4 * LENGTH * 5 * G * 0.613
    assert np.linalg.norm(found.reactions["base"]["peak_force"]) == approx(shear, 3e-3)


def test_the_correlation_of_two_modes_is_that_under_white_noise():
    f = np.linspace(0, 60, 600_001)[:, None]
    responses = 1 / (np.array([1, 1.2]) ** 2 - f**2 + 0.1j * f * (1, 1.2))
    products = (responses.T @ responses.conj()).real
    expected = products[0, 1] / np.sqrt(products[0, 0] * products[1, 1])
    assert correlations(np.array([1, 1.2]), 0.05)[0, 1] == approx(expected, 1e-4)


def test_a_slow_load_changes_a_bolt_s_force_as_a_steady_one_does():
    slow = {"type": "transient", "history": {"pulse": "smooth_step", "duration": "1 s"}} | PULL
    analyses = {"s": {"type": "static"} | PULL, "t": slow | {"duration": "1 s", "frames": 1}}
    analyses["r"] = {"type": "random", "spectrum": [["1 Hz", 1], ["2 Hz", 1]], "damping": 0} | PULL
    keys = lap_joint(loads={"pull": {"on": "end", "force": newtons(0, 0, 900)}}, analyses=analyses)
    keys["mesh"]["refine"] = 0.3
    # They differ by the stiffness that the tightening's stress adds: 2.6e-3 at 20 kN.
    keys["bolts"]["b"]["preload"] = "200 N"
    steady, slow, noise = solve(keys).analyses.values()
    rise = steady.bolts["b"]["force"] - 200
    assert slow.bolts["b"]["force"][[0, -1]] - 200 == approx([0, rise], abs=1e-3 * abs(rise))
    assert noise.bolts["b"]["rms_force"] == approx(abs(rise), 1e-3)
    assert slow.shapes[0].von_mises.max() == approx(steady.stress["all"]["von_mises"], 1e-4)


def test_files_and_estimates_on_one_and_two_ranks(tmp_path):
    (tmp_path / "floor.csv").write_text("Frequency (Hz);PSD (g²/Hz)\n20;0,01\n900;0,04\n", "cp1252")
    across = {"base_direction": [0, 1, 0]}
    drop = {"pulse": "half_sine", "duration": "3 ms", "peak": "50 g"}
    drop = {"type": "transient", "history": drop, "duration": "6 ms", "frames": 3} | across
    keys = beam(
        noise={"type": "random", "spectrum": "floor.csv", "damping": 0.02} | across,
        drop=drop | {"shock_spectrum": {"range": ["100 Hz", "1 kHz"]}},
        steps=drop | {"method": "direct", "step": "0.05 ms"},
        shock={"type": "shock", "spectrum": [["10 Hz", "5 g"], ["2 kHz", "50 g"]]} | across,
    )
    case = write_case(tmp_path / "case.toml", keys | {"loads": {}, "mesh": {"refine": 0.4}})
    lamella.run(case, one := tmp_path / "one")
    done = command("run", case, "-o", tmp_path / "two", ranks=2)
    assert done.returncode == 0, done.stderr
    assert main(["compare", str(one), str(tmp_path / "two"), "--tolerance", "1e-4"]) == 0
    content = json.loads((one / "results.json").read_text())
    assert str(tmp_path / "floor.csv") in content["provenance"]["input_sha256"]
    for name in keys["analyses"]:
        assert content["accuracy"][f"analyses.{name}.max_displacement"]["status"] == "settled"
    frames = list(ET.parse(one / "drop.pvd").iter("DataSet"))
    assert [float(own.get("timestep")) for own in frames] == approx([2e-3, 4e-3, 6e-3], 5e-3)
    last = meshio.read(one / frames[-1].get("file")).point_data["displacement"][:, 1]
    tip = content["analyses"]["drop"]["probes"]["tip"]["displacement"][-1][1]
    assert np.abs(last).max() == approx(abs(tip), 1e-3)
    envelope = meshio.read(one / "drop.vtu").point_data["von_mises"].max()
    assert envelope == approx(content["analyses"]["drop"]["stress"]["all"]["von_mises"])
