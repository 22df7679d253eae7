"""Rubber, and linear materials that keep their volume."""

import numpy as np
import pytest
from pytest import approx

import lamella
from helpers import DENSITY, LENGTH, WIDTH, YOUNG, bar, example, solve
from lamella.studies.validation.materials import cube_case, pad_case

RUBBER = {"hyperelastic": {"c10": "0.4 MPa", "c01": "0.1 MPa", "bulk": "1 GPa"}}
ONE_CELL = {"mesh": {"refine": 0.05, "estimate": False}}


def test_a_cube_to_twice_and_half_its_length():
    keys = cube_case({"rubber": RUBBER}, 1.0, large_deflection=True, levels=[1, -0.5])
    pull = solve(keys | {"mesh": {"refine": 0.1, "estimate": False}}).analyses["pull"]
    forces = [step["reactions"]["drive"]["force"][0] for step in pull.steps]
    assert forces == approx([157.373, -419.827], rel=1e-5)  # of the compressible law, uniaxially
    assert pull.steps[0]["probes"]["tip"]["stress"][0] == approx(2 * 1.57373e6, rel=2e-3)
    assert [step["stable"] for step in pull.steps] == [True, False]
    assert "wrinkles or buckles" in pull.warnings[0]


def test_a_sheet_thins_in_plane_stress():
    keys = cube_case({"rubber": RUBBER}, 1.0, large_deflection=True) | ONE_CELL
    keys["geometry"]["plane_stress"], keys["regions"] = True, {"side": {"y": "-5 mm"}}
    keys["supports"]["planes"]["on"] = ["root", "side"]
    pull = solve(keys).analyses["pull"]
    assert pull.reactions["drive"]["force"][0] == approx(157.373, rel=1e-5)
    assert pull.probes["tip"]["stress"][0] == approx(2 * 1.57373e6, rel=2e-3)
    assert not pull.warnings


def test_a_thick_balloon():
    """Green and Zerna's sphere of neo-Hookean rubber, as its bore grows by a third."""
    from lamella.studies.validation.materials import vessel_case

    inner = 4 / 3
    outer = (1 + (inner**3 - 1) / 8) ** (1 / 3)
    pressure = 1e6 * (2 / outer + 0.5 / outer**4 - 2 / inner - 0.5 / inner**4)
    keys = vessel_case("axisymmetric", pressure, large_deflection=True)
    keys["materials"] = {"rubber": {"hyperelastic": {"c10": "0.5 MPa", "bulk": "100 GPa"}}}
    results = solve(keys)
    entry = results.extras["accuracy"]["analyses.fill.probes.outside.displacement[0]"]
    assert entry["status"] == "settled" and not results.warnings
    assert entry["value"] == approx(0.02 * (outer - 1), abs=entry["error"] + 3e-5 * entry["value"])


def test_a_bonded_pad_does_not_lock():
    results = solve(pad_case(1e11))
    entry = results.extras["accuracy"]["analyses.press.reactions.floor.force[1]"]
    assert abs(entry["value"] - 6.197) <= entry["error"]  # of graded meshes of orders 4 and 6
    assert entry["value"] == approx(6.197, rel=0.01)


@pytest.mark.parametrize("plane", [{}, {"plane_strain": True}])
def test_an_incompressible_beam_s_modes_and_losses(plane):
    keys = bar(0.4999, analyses={"modes": {"type": "modal", "count": 2}})
    keys["geometry"] |= plane
    keys["materials"]["steel"]["loss"] = 0.01
    modes = solve(keys | {"mesh": {"refine": 0.5, "estimate": False}}).analyses["modes"]
    # Euler and Bernoulli's, across the width. A clamp that keeps the section stiffens it by 1 %.
    modulus = YOUNG / (0.75 if plane else 1)
    first = 1.8751**2 / (2 * np.pi * LENGTH**2) * WIDTH * np.sqrt(modulus / DENSITY / 12)
    assert modes.frequencies[0 if plane else 1] == approx(first, rel=0.015)
    assert modes.quality == approx([100, 100])


def test_warm_rubber_presses_on_its_walls_by_its_bulk_modulus():
    keys = cube_case({"rubber": RUBBER | {"expansion": "2e-4 1/K"}}, 0, loads=["warm"]) | ONE_CELL
    keys["regions"] |= {"back": {"y": "5 mm"}, "roof": {"z": "5 mm"}}
    keys["supports"] = {"box": {"on": ["root", "tip", *keys["regions"]], "fix": "normal"}}
    keys["loads"] = {"warm": {"temperature_change": "1 K"}}
    keys["analyses"]["large"] = keys["analyses"]["pull"] | {"large_deflection": True}
    for found in solve(keys).analyses.values():
        assert found.probes["tip"]["stress"][:3] == approx([-6e5] * 3, rel=2e-3)


def test_the_mirror_s_piston_mode_is_its_mass_on_its_pads():
    results = lamella.run(example("mirror_on_pads", mesh={"degree": 3, "refine": 1}))
    modes, rates = results.analyses["modes"], results.analyses["pads"].free_stiffness
    piston = modes.frequencies[np.argmax(np.array(modes.effective_mass)[:, 2])]
    assert piston == approx(np.sqrt(rates[2] / results.model["mass"]) / (2 * np.pi), rel=0.03)


def test_the_error_of_a_thin_bond_counts_its_free_edge():
    """Two degrees agree within 0.4 % on cells that are far wider than the pads are thick."""
    case = example("mirror_on_pads", mesh={"degree": 4, "refine": 1})
    accuracy = lamella.run(case).extras["accuracy"]
    for axis, refined in {0: 137.32e3, 2: 5.437e6}.items():  # on eight times the unknowns and more
        entry = accuracy[f"analyses.pads.free_stiffness[{axis}]"]
        assert entry["status"] == "unsettled"
        assert 0 < entry["value"] - refined < entry["error"]


def test_a_surface_loss_on_rubber_is_refused():
    rubber = RUBBER | {"density": "1100 kg/m^3", "surface_loss": "1e-9 m"}
    with pytest.raises(lamella.InputError, match="rubber keeps its volume"):
        solve(bar(materials={"rubber": rubber}, analyses={"m": {"type": "modal"}}))
