"""A vibration's strength is judged by its whole response."""

import numpy as np
import pytest
from joint_helpers import newtons
from pytest import approx

from faults.vibration_cases import YOUNG, G, run, slowly, strip, told
from lamella.models.solid.tensors import principal, von_mises
from lamella.solvers.dynamics.extremes import TO_PARTS, Swing, tension_of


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
