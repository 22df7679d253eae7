"""Hinges and parallelograms against the rod equation and an independent solid model."""

import json
import math

import numpy as np
import pytest

import lamella
from helpers import EXAMPLES, command, example
from lamella import analytic

# rho, b, force (N); travel, drop (mm), angle (deg), peak stress (MPa). The forces are Virgini's
# (2021). The results are from an independent plane-stress model on quadratic triangles.
SOLID = [
    (15, 0.1, 0.05 * 0.19375, 1.5518, 0.0082, 0.6321, 28.7),
    (15, 0.1, 0.19375, 30.147, 3.144, 12.359, 564.6),
    (10, 0.1, 0.4306, 20.188, 1.402, 8.245, 564.2),
    (10, 0.2, 1.7585, 14.428, 0.702, 5.856, 582.8),
    (10, 0.3, 3.959, 11.652, 0.452, 4.705, 589.1),
    (25, 0.085, 0.051655, 52.537, 9.800, 21.881, 552.5),
]
STATIC = {"type": "static", "loads": ["push"], "large_deflection": True}


def pushed(rho, b, force, **changes):
    return example(
        "parallelogram",
        geometry__rho=rho,
        geometry__b=b,
        loads__push__force=[f"{force} N", 0, 0],
        # The link bends too, so its angle is read 5 mm up, clear of the hinge's end.
        probes__link={"at": [0, "45 mm", 0]},
        probes__top={"at": [0, "180 mm", 0]},
        **{"analyses": {"travel": STATIC}} | changes,
    )


def travel(case):
    return lamella.run(case).analyses["travel"].values


@pytest.mark.parametrize(("rho", "b", "force", "along", "drop", "angle", "stress"), SOLID)
def test_parallelogram_matches_the_solid_model(rho, b, force, along, drop, angle, stress):
    found = travel(pushed(rho, b, force))
    x, y, _ = 1e3 * found["probes"]["top"]["displacement"]
    assert x == pytest.approx(along, rel=5e-3)
    assert -y == pytest.approx(drop, rel=1e-2)
    assert -math.degrees(found["probes"]["link"]["rotation"][2]) == pytest.approx(angle, rel=5e-3)
    assert found["stress"]["all"]["von_mises"] == pytest.approx(1e6 * stress, rel=2e-2)


def test_a_shallow_solid_is_in_plane_stress():
    depth = 0.1 * 0.02 * 10**0.2 * 0.1**0.5  # Virgini's eq. 47
    flat, solid = (
        travel(
            pushed(
                10,
                0.1,
                0.43,
                geometry__depth=f"{depth} m",
                geometry__plane_stress=flat,
                mesh__refine=0.5,
            )
        )
        for flat in (True, False)
    )
    moved = [found["probes"]["top"]["displacement"][0] for found in (flat, solid)]
    assert moved[1] == pytest.approx(moved[0], rel=0.02)


@pytest.mark.parametrize(("rho", "degrees"), [(10, 12), (30, 36)])
def test_a_slender_hinge_follows_the_rod_equation(rho, degrees):
    # Virgini's loads, which just yield the neck: a moment, and a force at a slope of 0.3.
    a, b, depth, young = 0.02, 0.05, 0.01, 200e9
    shear = 2 / 3 * (b / rho) ** 3 / (100 * math.hypot(1, 0.3)) * young * depth * a
    moment = 2 / 3 * (b / rho) ** 2 * 600e6 * 200 / 210 * depth * a**2 - shear * a
    loads = {"moment": moment, "shear_force": shear, "axial_force": 0.3 * shear}
    rod = analytic.elliptic_hinge(semi_major=a, rho=rho, b=b, depth=depth, young=young, **loads)
    load = {"force": [f"{0.3 * shear} N", f"{shear} N", 0], "moment": [0, 0, f"{moment} N*m"]}
    case = example(
        "elliptic_hinge",
        geometry={"kind": "elliptic_hinge", "rho": rho, "b": b, "depth": "10 mm"},
        geometry__plane_stress=True,
        loads={"push": {"on": "tip"} | load},
        analyses={"travel": STATIC},
    )
    found = travel(case)
    tip, angle = found["probes"]["tip"], rod.tip_angle
    assert math.degrees(angle) == pytest.approx(degrees, abs=0.1)
    assert tip["rotation"][2] == pytest.approx(angle, rel=0.01)
    assert tip["displacement"][:2] == pytest.approx([-rod.shortening, rod.deflection], rel=0.01)
    # The neck's middle, as the tip carries it along.
    drift = [a - rod.shortening - a * math.cos(angle), rod.deflection - a * math.sin(angle), 0]
    assert found["centre_drift"]["tip"] == pytest.approx(drift, abs=0.02 * drift[0])


@pytest.mark.parametrize(
    "shape",
    [{"rho": 1, "b": 0.01}, {"rho": 1, "b": 1}, {"rho": 30, "b": 0.01}, {"profile": "leaf"}],
)
def test_the_default_mesh_of_a_hinge_has_converged(shape):
    def bent(refine):
        geometry = {"kind": "elliptic_hinge", "plane_stress": True} | shape
        static = {"travel": {"type": "static", "loads": ["turn"]}}
        found = travel(
            example("elliptic_hinge", geometry=geometry, analyses=static, mesh__refine=refine)
        )
        return found["probes"]["tip"]["rotation"][2], found["stress"]["all"]["von_mises"]

    default, fine = bent(1), bent(2)
    assert default[0] == pytest.approx(fine[0], rel=2e-3)
    assert default[1] == pytest.approx(fine[1], rel=1e-2)


@pytest.fixture(scope="module")
def to_yield():
    return lamella.run(example("parallelogram"))


def test_twenty_levels_end_at_the_yield_stress(to_yield):
    found = to_yield.analyses["travel"].values
    factors = np.array([step["load_factor"] for step in found["steps"]])
    assert factors == pytest.approx(found["yield_factor"] * np.arange(1, 21) / 20)
    assert found["stress"]["hinges"]["von_mises"] == pytest.approx(600e6, rel=1e-6)
    # The third row of SOLID, scaled to 600 MPa.
    assert found["yield_force"][0] == pytest.approx(0.4306 * 600 / 564.2, rel=0.01)
    assert not to_yield.warnings


def test_a_level_takes_about_one_factorisation(to_yield):
    assert to_yield.provenance["solver"]["factorisations"] <= 40


@pytest.mark.parametrize("force", ["1 kN", "0.001 N"])
def test_the_yield_force_does_not_depend_on_the_load_given(to_yield, force):
    found = travel(
        example("parallelogram", loads__push__force__0=force, analyses__travel__levels=1)
    )
    expected = to_yield.analyses["travel"].values["yield_force"][0]
    assert found["yield_force"][0] == pytest.approx(expected, rel=1e-5)


def test_two_ranks_agree_with_one(tmp_path):
    stiffness = {"type": "stiffness", "on": "stage", "preload": "travel"}
    setting = 'analyses.k={type="stiffness", on="stage", preload="travel"}'
    done = command(
        "run",
        EXAMPLES / "parallelogram.toml",
        "-o",
        tmp_path,
        "--set",
        setting,
        ranks=2,
    )
    assert done.returncode == 0, done.stderr
    two = json.loads((tmp_path / "results.json").read_text())["analyses"]
    # The same case, since a further analysis may refine the mesh.
    alone = lamella.run(example("parallelogram", analyses__k=stiffness))
    for one, other in zip(alone.analyses["travel"].steps, two["travel"]["steps"], strict=True):
        expected = one["probes"]["stage"]["displacement"]
        assert other["probes"]["stage"]["displacement"] == pytest.approx(expected, rel=1e-6)
    expected = alone.analyses["k"].values["free_stiffness"]
    assert two["k"]["free_stiffness"] == pytest.approx(expected, rel=1e-5)
