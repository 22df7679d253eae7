"""The peaks of shocks and transients are found, or else their error is stated."""

import numpy as np
import pytest
from joint_helpers import mm
from pytest import approx

from faults.vibration_cases import ACROSS, DENSITY, PUSH, G, run, strip, told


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
