"""Q, dilution and thermal noise, against closed forms and equipartition."""

import numpy as np
import pytest
from joint_helpers import newtons
from pytest import approx

import lamella
from helpers import AREA, HEIGHT, IZ, LENGTH, WIDTH, YOUNG, bar, solve
from lamella import analytic

BOLTZMANN = 1.380649e-23
THERMAL = {"conductivity": "2000 W/m/K", "specific_heat": "10 J/kg/K"}


def lossy(material, is_plane=True, **analyses):
    keys = bar(analyses=analyses or {"m": {"type": "modal", "count": 1}})
    keys["materials"]["steel"] |= material
    keys["geometry"]["plane_stress"] = is_plane
    return keys


def noise(**keys):
    return {
        "type": "thermal_noise",
        "on": "tip",
        "direction": [0, 1, 0],
        "temperature": "300 K",
    } | keys


def test_a_uniform_loss_is_every_modes_and_leaves_rigid_ones_out():
    keys = lossy({"loss": 1e-4}, m={"type": "modal", "count": 5}) | {"supports": {}}
    found = solve(keys)["analyses.m"]
    assert found["quality"] == [None] * 3 + [approx(1e4, rel=1e-4)] * 2
    assert found["dilution"][3:] == approx([1, 1], rel=1e-4)


@pytest.mark.parametrize(
    "is_plane, per_depth", [(True, 6 / WIDTH + 2 / HEIGHT), (False, 6 / HEIGHT + 2 / WIDTH)]
)
def test_the_surface_of_a_bent_bar(is_plane, per_depth):
    found = solve(lossy({"surface_loss": "1e-9 m"}, is_plane))["analyses.m.quality_of.surface[0]"]
    assert 1 / found == approx(1e-9 * per_depth, rel=0.01)


@pytest.mark.parametrize("force, large", [(-1, False), (20, False), (20, True)])
def test_dilution_is_the_slope_of_the_frequency_by_the_modulus(force, large):
    def mode(young):
        about = {"s": {"type": "static", "loads": ["f"], "large_deflection": large}}
        keys = lossy(
            {"loss": 1e-4, "young": f"{young} Pa"},
            **about,
            m={"type": "modal", "count": 1, "preload": "s"},
        )
        pull = newtons(force * YOUNG * IZ / LENGTH**2 / 10, 0, 0)
        return solve(keys | {"loads": {"f": {"on": "tip", "force": pull}}}).analyses["m"]

    soft, stiff = mode(0.99 * YOUNG), mode(1.01 * YOUNG)
    slope = 2 * np.log(stiff.frequencies[0] / soft.frequencies[0]) / np.log(1.01 / 0.99)
    assert (soft.dilution[0] + stiff.dilution[0]) / 2 == approx(1 / slope, rel=2e-3)
    assert (soft.dilution[0] < 1) == (force < 0)


@pytest.mark.parametrize("conductivity", [20, 1000, 5e4])
def test_thermoelastic_loss_on_either_side_of_its_peak(conductivity):
    warm = {"type": "modal", "count": 1, "thermoelastic": True, "temperature": "300 K"}
    keys = lossy(THERMAL | {"conductivity": f"{conductivity} W/m/K"}, m=warm) | {
        "mesh": {"degree": 4}
    }
    found = solve(keys).analyses["m"]
    leaf = analytic.thermoelastic_leaf(
        thickness=WIDTH,
        frequency=found.frequencies[0],
        temperature=300,
        young=YOUNG,
        density=8000,
        specific_heat=10,
        conductivity=conductivity,
        expansion=1e-5,
    )
    assert found.quality[0] == approx(leaf.quality, rel=0.02)


def test_a_stress_can_cancel_the_thermoelastic_loss():
    """At σ = α E / β, where β = d ln E / dT."""
    rising = {"young_curve": [["290 K", "1 GPa"], ["310 K", "1.2 GPa"]]}
    warm = {
        "type": "modal",
        "count": 1,
        "thermoelastic": True,
        "temperature": "300 K",
        "preload": "s",
    }
    qualities = []
    for share in (1, 0.5):
        keys = lossy(THERMAL | rising, s={"type": "static", "loads": ["f"]}, m=warm)
        pull = {"on": "tip", "force": newtons(share * 1e-5 * YOUNG * 110 * AREA, 0, 0)}
        qualities.append(solve(keys | {"loads": {"f": pull}})["analyses.m.quality[0]"])
    assert qualities[0] > 1e4 * qualities[1]


@pytest.mark.parametrize("loss", [1e-3, 1e-9])
def test_the_noise_of_one_mode_adds_up_to_equipartition(loss):
    keys = lossy(
        {"loss": loss, "density": 0},
        n=noise(range=["0.1 Hz", "300 Hz"]),
        k={"type": "stiffness", "on": "tip"},
    )
    results = solve(keys | {"masses": {"bob": {"on": "tip", "mass": "1 kg"}}})
    rate = results["analyses.k.free_stiffness[1]"]
    assert results["analyses.n.rms_displacement"] ** 2 == approx(BOLTZMANN * 300 / rate, rel=0.01)
    at, found = (results[f"analyses.n.{key}[-1]"] for key in ("frequencies", "noise"))
    own = np.sqrt(rate) / (2 * np.pi)
    expected = analytic.oscillator_noise(
        mass=1, resonance=own, quality=1 / loss, temperature=300, frequency=at
    )
    assert found == approx(expected.noise, rel=0.02)


def test_the_noise_is_the_imaginary_part_of_the_response():
    at = ["30 Hz", "200 Hz", "700 Hz"]
    shake = {"type": "harmonic", "loads": ["f"], "frequencies": at, "losses": True}
    keys = lossy({"loss": 1e-3}, n=noise(frequencies=at), h=shake)
    found = solve(keys | {"loads": {"f": {"on": "tip", "force": newtons(0, 1, 0)}}}).analyses
    tip, omega = found["h"].probes["tip"], 2 * np.pi * found["h"].frequencies
    lagging = np.abs(tip["amplitude"][:, 1] * np.sin(tip["phase"][:, 1]))
    assert found["n"].noise ** 2 == approx(4 * BOLTZMANN * 300 * lagging / omega, rel=1e-5)


def test_equal_modes_are_turned_to_decay_apart():
    """Only two opposite corners of a square bar are lossy, so its diagonals differ."""
    keys = lossy({"loss": 0}, False, m={"type": "modal", "count": 2})
    keys["geometry"]["height"] = "10 mm"
    keys["regions"] = {"corner": {"kind": "volume", "box": [[0, 0, 0], ["1 m", "1 m", "1 m"]]}}
    keys["materials"]["soft"] = keys["materials"]["steel"] | {"on": "corner", "loss": 1e-3}
    # A quarter of the section holds (4 ± 3) / 16 of the energy of bending about a diagonal.
    assert sorted(solve(keys | {"mesh": {"refine": 1}})["analyses.m.quality"]) == approx(
        [16e3 / 7, 16e3], rel=0.02
    )


@pytest.mark.parametrize(
    "material, analysis, message",
    [
        ({}, noise(frequencies=["1 Hz"]), "nothing has a loss"),
        ({"loss": 1e-4}, noise(frequencies=["1 Hz"], temperature=None), "temperature: missing"),
        ({"loss": 1e-4}, noise(frequencies=["1 Hz"], thermoelastic=True), "conductivity: missing"),
        ({"loss": 1e-4}, noise(frequencies=["1 Hz"], spot_radius="1 mm"), "a spot needs a solid"),
        ({"loss": 1e-4}, noise(frequencies=["1 Hz"], on="root"), "a support holds it"),
        ({}, {"type": "modal", "temperature": "4 K"}, "only `thermoelastic` uses it"),
    ],
)
def test_refusals(material, analysis, message):
    with pytest.raises(lamella.LamellaError, match=message):
        solve(lossy(material, a=analysis))
