"""Heat, Q and noise beside their closed forms, and no formula where it does not apply."""

import math

from pytest import approx

from helpers import bar, solve

STEEL = {"young": "200 GPa", "poisson": 0, "density": "8000 kg/m^3", "expansion": "1e-5 1/K"}
STEEL |= {"conductivity": "20 W/m/K", "specific_heat": "500 J/kg/K", "loss": 1e-4}
STRIP = {"kind": "block", "length": "100 mm", "width": "1 mm", "height": "4 mm"}
ENDS = {"a": {"on": "root", "temperature": "100 K"}, "b": {"on": "tip", "temperature": "300 K"}}


def estimates(**tables):
    keys = {"materials": {"steel": STEEL}, "geometry": STRIP | {"plane_stress": True}}
    results = solve(bar(**keys | tables))
    assert not [text for text in results.warnings if "closed form" in text]
    return results.extras.get("estimates", {})


def test_a_strip_s_conduction_q_and_noise():
    noise = {"type": "thermal_noise", "on": "tip", "frequencies": ["1 Hz"], "temperature": "300 K"}
    found = estimates(
        mesh={"estimate": True},
        loads=ENDS | {"c": {"on": "block", "heat": "1 W"}},
        analyses={
            "flow": {"type": "heat", "loads": ["a", "b"]},
            "heated": {"type": "heat", "loads": ["a", "b", "c"]},
            "modes": {"type": "modal", "count": 2, "thermoelastic": True, "temperature": "300 K"},
            "across": noise | {"direction": [0, 2, 0]},
            "askew": noise | {"direction": [1, 1, 0]},
        },
    )
    assert found.keys() == {"flow", "modes", "across"}
    assert found["flow"]["heat_flow"]["closed_form"] == approx(20 * 4e-6 / 0.1 * 200)  # k A ΔT / L
    # Far below the first mode, S = 4 k T φ / (ω K), with K = 3 E I / L³ = 200 N/m.
    quiet = math.sqrt(4 * 1.380649e-23 * 300 * 1e-4 / (2 * math.pi * 200))
    assert found["across"]["bulk_noise_at_the_start"]["closed_form"] == approx(quiet, rel=1e-3)
    assert "thermoelastic_quality_2" in found["modes"]
    assert max(abs(pair["difference"]) for own in found.values() for pair in own.values()) < 0.01


def test_a_bob_cools_through_its_rod():
    rod = {"kind": "rod", "length": "100 mm", "diameter": "4 mm"}
    cool = {"type": "heat", "loads": ["a"], "initial": "300 K", "duration": "100 h"}
    pair = estimates(
        geometry=rod | {"bob_diameter": "20 mm", "bob_length": "40 mm"},
        mesh={"refine": 0.3},
        loads=ENDS,
        analyses={"cool": cool | {"until": "200 K"}},
    )["cool"]["time_to"]
    assert pair["closed_form"] == approx(25 * 8000 * 500 * 0.04 * 0.1 / 20 * math.log(2))
    assert 0 < pair["difference"] < 0.1  # the rod adds a tenth of the bob's heat capacity


def test_a_taut_strip_s_violin_modes():
    bob = {"on": "tip", "mass": "10 kg", "at": ["100 mm", 0, 0], "inertia": ["1 kg*m^2"] * 3}
    found = estimates(
        geometry=STRIP | {"width": "0.1 mm", "plane_stress": True},
        masses={"bob": bob},
        loads={"weight": {"gravity": ["1 g", 0, 0]}},
        analyses={
            "hang": {"type": "static", "loads": ["weight"]},
            "modes": {"type": "modal", "preload": "hang", "count": 5},
        },
    )["modes"]
    assert found.keys() == {"dilution_4", "dilution_5"}  # after the turn, the swing and the bounce
    assert max(abs(pair["difference"]) for pair in found.values()) < 0.05
