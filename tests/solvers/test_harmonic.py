"""The harmonic response against statics, one-mass theory and a direct complex solve."""

import numpy as np
import pytest
from direct import direct_response
from pytest import approx

import lamella
from helpers import AREA, DENSITY, IY, LENGTH, YOUNG, bar, solve

LOADS = {"f": {"on": "tip", "force": ["200 N", 0, "1 N"]}}
RAYLEIGH = {"mass": "3 1/s", "stiffness": "2e-5 s"}


def test_zero_frequency_is_the_static_answer():
    shake = {"type": "harmonic", "loads": ["f"], "range": [0, "150 Hz"], "damping": 0.02}
    results = solve(
        bar(loads=LOADS, analyses={"s": {"type": "static", "loads": ["f"]}, "h": shake})
    )
    static = np.abs(results["analyses.s.probes.tip.displacement"])
    assert results["analyses.h.probes.tip.amplitude[0]"] == approx(static, rel=1e-7, abs=1e-15)
    assert results["analyses.h.force_transmissibility[0]"] == approx(1)
    assert results.provenance["solver"]["factorisations"] == 1


def test_resonances_match_a_direct_solve():
    shake = {"type": "harmonic", "loads": ["f"], "range": [0, "700 Hz"], "rayleigh": RAYLEIGH}
    case = lamella.Case(**bar(loads=LOADS, analyses={"h": shake}, mesh={"refine": 0.5}))
    found = lamella.run(case).analyses["h"]
    tip = found.probes["tip"]
    picks = [np.argmax(tip["amplitude"][:, 2]), np.argmin(abs(found.frequencies - 632)), -1]
    for pick in picks:
        direct = direct_response(case, found.frequencies[pick], 3, 2e-5, "tip")
        assert (tip["amplitude"] * np.exp(1j * tip["phase"]))[pick] == approx(
            direct, rel=5e-4, abs=1e-12
        )


def test_base_motion_drives_a_remote_mass_as_one_oscillator():
    massless = {"steel": bar()["materials"]["steel"] | {"density": 0}}
    masses = {"m": {"on": "tip", "mass": "2 kg", "at": ["300 mm", 0, 0]}}
    shake = {
        "type": "harmonic",
        "base_displacement": [0, 0, "1 mm"],
        "range": [0, "20 Hz"],
        "damping": 0.01,
    }
    probes = {"mass": {"on": "tip", "at": ["300 mm", 0, 0]}}
    found = solve(
        bar(materials=massless, masses=masses, probes=probes, analyses={"h": shake})
    ).analyses["h"]
    # A cantilever with a rigid extension of 0.1 m, and the textbook transmissibility.
    natural = np.sqrt(3 * YOUNG * IY / (0.3**3 - 0.1**3) / 2) / (2 * np.pi)
    peak = found.probes["mass"]["peak"]["frequency"]
    assert peak == approx(natural, rel=5e-4)
    ratio = found.frequencies / (peak * np.sqrt(1 - 2e-4))
    expected = np.abs((1 + 0.02j * ratio) / (1 - ratio**2 + 0.02j * ratio))
    assert found.probes["mass"]["transmissibility"] == approx(expected, rel=0.012)
    assert max(found.probes["mass"]["transmissibility"]) == approx(50, rel=1e-3)


def test_a_free_bar_moves_as_its_mass():
    loads = {"f": {"on": "all", "force": ["1 N", 0, 0]}}
    shake = {"type": "harmonic", "loads": ["f"], "frequencies": ["10 Hz"], "damping": 0}
    found = solve(bar(supports={}, loads=loads, analyses={"h": shake})).analyses["h"]
    newton = 1 / (DENSITY * AREA * LENGTH * (20 * np.pi) ** 2)
    assert found.probes["tip"]["amplitude"][0] == approx([newton, 0, 0], rel=1e-8, abs=1e-14)


def test_the_peak_of_a_twist_is_at_its_resonance_though_no_probe_shifts():
    loads = {"t": {"on": "tip", "moment": ["1 N*m", 0, 0]}}
    shake = {"type": "harmonic", "loads": ["t"], "range": [0, "4 kHz"], "damping": 0.01}
    found = solve(bar(loads=loads, analyses={"h": shake}, mesh={"refine": 0.5})).analyses["h"]
    twist = found.probes["tip"]["rotation_amplitude"][:, 0]
    assert found.peak["frequency"] == approx(found.frequencies[twist.argmax()], rel=1e-3)


def test_a_higher_stress_at_another_resonance_is_told():
    """Under a base displacement a cantilever's tip moves most in mode 1; mode 2 strains more."""
    flat = bar()["geometry"] | {"plane_stress": True}
    shake = {"type": "harmonic", "base_displacement": [0, "1 um", 0], "damping": 0.01}
    analyses = {
        name: shake | {"range": [f"{low} Hz", f"{high} Hz"]}
        for name, (low, high) in {
            "first": (0, 500),
            "second": (500, 1500),
            "both": (0, 1500),
        }.items()
    }
    first, second, both = solve(bar(geometry=flat, analyses=analyses)).analyses.values()
    assert both.peak == approx(first.peak, rel=1e-3)
    assert not first.warnings and not second.warnings
    assert f"reaches {second.peak['von_mises'] / 1e6:.4g} MPa" in both.warnings[0]


@pytest.mark.parametrize(("force", "is_over"), [("100 N", False), ("300 N", True)])
def test_a_response_beyond_the_strength_is_told(force, is_over):
    """Slowly, the root takes 6 F L / b h² = 2.4 MPa for each newton, against 500 MPa."""
    slow = {"type": "harmonic", "loads": ["p"], "frequencies": ["1 Hz"], "damping": 0.01}
    keys = bar(
        geometry=bar()["geometry"] | {"plane_stress": True},
        loads={"p": {"on": "tip", "force": [0, force, 0]}},
        analyses={"slow": slow},
    )
    assert any("exceeds the strength" in text for text in solve(keys).warnings) == is_over
