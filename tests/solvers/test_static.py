"""Small-deflection statics against beam theory, exact uniform states and equilibrium."""

import numpy as np
import pytest
from pytest import approx

import lamella
from helpers import AREA, DENSITY, HEIGHT, IY, IZ, LENGTH, WIDTH, YOUNG, bar, solve
from lamella.models.model import build_model


def bend(loads, **tables):
    analyses = {"a": {"type": "static", "loads": list(loads)}}
    return solve(bar(loads=loads, analyses=analyses, **tables)).analyses["a"]


def newtons(vector, unit="N"):
    return [f"{value!r} {unit}" for value in vector]


def test_tip_force_follows_timoshenko_beam_theory():
    probes = {"tip": {"on": "tip"}, "top": {"at": ["100 mm", 0, "2.5 mm"]}}
    result = bend({"f": {"on": "tip", "force": [0, 0, "-10 N"]}}, probes=probes)
    sag = 10 * LENGTH**3 / (3 * YOUNG * IY) + 10 * LENGTH / (5 / 6 * YOUNG / 2 * AREA)
    assert result.probes["tip"]["displacement"][2] == approx(-sag, rel=1e-3)
    assert result.probes["tip"]["rotation"][1] == approx(5 * LENGTH**2 / (YOUNG * IY), rel=1e-4)
    assert result.probes["top"]["stress"][0] == approx(10 * 0.1 * HEIGHT / 2 / IY, rel=1e-3)
    assert result.stress["all"]["safety_factor"] == approx(500e6 / (2 * HEIGHT / 2 / IY), rel=0.02)


def test_end_moment_bends_an_exact_parabola():
    tip = bend({"m": {"on": "tip", "moment": [0, 0, "1 N*m"]}}).probes["tip"]
    assert tip["rotation"][2] == approx(LENGTH / (YOUNG * IZ), rel=1e-8)
    assert tip["displacement"][1] == approx(LENGTH**2 / (2 * YOUNG * IZ), rel=1e-8)


def test_pressure_on_a_sliding_bar_is_uniaxial():
    regions = {"side": {"y": "-5 mm"}, "floor": {"z": "-2.5 mm"}}
    supports = {"planes": {"on": ["root", "side", "floor"], "fix": "normal"}}
    loads = {"p": {"on": "tip", "pressure": "20 MPa"}}
    tip = bend(loads, poisson=0.3, regions=regions, supports=supports).probes["tip"]
    strain = 20e6 / YOUNG  # Hooke's law
    expected = [-strain * LENGTH, 0.3 * strain * WIDTH / 2, 0.3 * strain * HEIGHT / 2]
    assert tip["displacement"] == approx(expected, rel=1e-9)
    assert tip["stress"] == approx([-20e6, 0, 0, 0, 0, 0], abs=1e-2)


def test_weight_includes_added_masses_and_the_share_on_the_support():
    masses = {
        "spread": {"on": "all", "mass": "0.1 kg"},
        "plate": {"on": "tip", "mass": "0.2 kg"},
        "remote": {"on": "tip", "mass": "0.3 kg", "at": ["250 mm", 0, 0]},
    }
    base = bend({"g": {"gravity": [0, 0, "-10 m/s^2"]}}, masses=masses).reactions["base"]
    own = DENSITY * AREA * LENGTH + 0.1
    assert base["force"][2] == approx(10 * (own + 0.5), rel=1e-10)
    assert base["moment"][1] == approx(-10 * (own * 0.1 + 0.2 * 0.2 + 0.3 * 0.25), rel=1e-10)


def test_prescribed_displacement_needs_the_beam_force():
    supports = {
        "base": {"on": "root"},
        "jack": {"on": "tip", "fix": "z", "displacement": [0, 0, "1 mm"]},
    }
    result = bend({}, supports=supports)
    assert result.reactions["jack"]["force"][2] == approx(3e-3 * YOUNG * IY / LENGTH**3, rel=1e-3)
    assert result.probes["tip"]["displacement"][2] == approx(1e-3, rel=1e-12)


@pytest.mark.parametrize("fix", ["x", "normal"])
def test_a_spring_shares_the_load_with_the_bar(fix):
    rate = YOUNG * AREA / LENGTH
    supports = {
        "base": {"on": "root"},
        "spring": {"on": "tip", "fix": fix, "stiffness": f"{3 * rate} N/m"},
    }
    result = bend({"f": {"on": "tip", "force": ["100 N", 0, 0]}}, supports=supports)
    assert result.reactions["spring"]["force"][0] == approx(-75, rel=1e-9)
    assert result.reactions["base"]["force"][0] == approx(-25, rel=1e-9)


@pytest.mark.parametrize("plane_stress", [False, True])
def test_heating_between_walls(plane_stress):
    keys = bar()["geometry"] | {"plane_stress": plane_stress}
    regions = {"side": {"y": "-5 mm"}, "corner": {"x": 0, "y": "-5 mm"}}
    supports = {"walls": {"on": ["root", "tip", "side"], "fix": "normal"}}
    if not plane_stress:
        regions["floor"] = {"z": "-2.5 mm"}
        supports["floor"] = {"on": "floor", "fix": "z"}
    loads = {"t": {"temperature_change": "50 degC"}}
    result = bend(loads, poisson=0.3, geometry=keys, regions=regions, supports=supports)
    assert result.probes["tip"]["stress"] == approx(
        [-YOUNG * 5e-4, 0, 0, 0, 0, 0], abs=1
    )  # -E α ΔT


@pytest.mark.parametrize("method", ["direct", "iterative"])
def test_sliding_on_a_skew_plane_equals_sliding_on_an_axis_plane(method):
    def turned(gmsh):
        occ = gmsh.model.occ
        occ.rotate([(3, occ.addBox(0, 0, 0, 20, 10, 10))], 0, 0, 0, 0, 0, 1, np.pi / 6)
        occ.synchronize()

    along, across = np.array([3**0.5 / 2, 0.5, 0]), np.array([-0.5, 3**0.5 / 2, 0])
    centres = {"root": 5 * across, "side": 10 * along, "tip": 20 * along + 5 * across}
    regions = {
        n: {"nearest": newtons((c + np.array([0, 0, 5])).tolist(), "mm")}
        for n, c in centres.items()
    }
    result = bend(
        {"p": {"on": "tip", "pressure": "20 MPa"}},
        geometry={"function": turned, "unit": "mm"},
        mesh={"size": "8 mm"},
        regions=regions | {"floor": {"z": 0}},
        supports={"planes": {"on": ["root", "side", "floor"], "fix": "normal"}},
        solver={"method": method},
    )
    assert result.probes["tip"]["displacement"] == approx(-1e-4 * 0.02 * along, abs=1e-14)  # Hooke
    assert result.reactions["planes"]["force"] == approx(2000 * along, abs=1e-5)


# Not Hypothesis: its draws follow the modules that a process has loaded, so ranks would differ.
@pytest.mark.parametrize("seed", range(6))
def test_reactions_balance_any_remote_load(seed):
    force, moment, at = np.random.default_rng(seed).uniform(-100, 100, (3, 3)).round(3).tolist()
    load = {
        "on": "tip",
        "force": newtons(force),
        "moment": newtons(moment, "N*m"),
        "at": newtons(at, "cm"),
    }
    result = bend({"f": load}, poisson=0.3, mesh={"refine": 0.5})
    total = np.cross(np.array(at) / 100, force) + moment
    tolerance = 1e-9 * (1 + np.abs([*force, *total]).max())
    assert result.reactions["base"]["force"] == approx(-np.array(force), abs=tolerance)
    assert result.reactions["base"]["moment"] == approx(-total, abs=tolerance)


def test_a_foil_keeps_its_digits():
    """Ten thousand times longer than thick: the assembled matrix alone is per cents out."""
    foil = bar()["geometry"] | {"height": "0.02 mm", "width": "2 mm"}
    result = bend({"m": {"on": "tip", "moment": [0, "1e-9 N*m", 0]}}, geometry=foil)
    turn = 1e-9 * LENGTH / (YOUNG * 0.002 * 2e-5**3 / 12)
    assert result.probes["tip"]["rotation"][1] == approx(turn, rel=1e-5)


def test_an_unrestrained_model_is_refused_by_its_free_motions():
    with pytest.raises(lamella.InputError) as caught:
        bend(
            {"f": {"on": "tip", "force": ["1 N", 0, 0]}},
            supports={"base": {"on": "root", "fix": ["x", "y"]}},
        )
    assert "free in translation along z." in str(caught.value)
    with pytest.raises(lamella.InputError, match=r"rotation about y through \(0, .*, 2.5\) mm"):
        bend(
            {"f": {"on": "tip", "force": ["1 N", 0, 0]}},
            regions={"hinge": {"x": 0, "z": "2.5 mm"}},
            supports={"base": {"on": "hinge"}},
        )


def test_too_large_a_linear_deflection_and_stress_are_flagged():
    warnings = " ".join(bend({"f": {"on": "tip", "force": [0, 0, "500 N"]}}).warnings)
    assert "large_deflection = true" in warnings
    assert "exceeds the strength" in warnings


FLAT = bar()["geometry"] | {"plane_stress": True}
OUTER_HALF = {"kind": "volume", "box": [["100 mm", "-1 m", "-1 m"], ["1 m", "1 m", "1 m"]]}


def test_overstress_is_flagged_beside_a_material_with_no_strength():
    found = bend(
        {"f": {"on": "tip", "force": ["10 kN", 0, 0]}},  # 200 MPa, on an alloy of 150 MPa
        geometry=FLAT,
        regions={"end": OUTER_HALF},
        materials={"Al5056": {}, "steel": {"on": "end"}},
    )
    assert found.stress["all"]["safety_factor"] is None
    assert "exceeds the strength in: all, block." in found.warnings[0]


def test_gravity_on_a_part_of_its_carrier_keeps_a_point_mass_on_its_lever():
    applied = bend(
        {"g": {"on": "end", "gravity": [0, "-10 m/s^2", 0]}},
        geometry=FLAT,
        regions={"end": OUTER_HALF},
        materials={"steel": {"density": 0}},
        masses={"m": {"on": "all", "mass": "1 kg", "at": ["500 mm", 0, 0]}},
    ).applied
    assert applied["force"][1] == approx(-5, rel=0.1)
    assert applied["moment"][2] == approx(0.5 * applied["force"][1])


@pytest.mark.parametrize(("key", "value"), [("stiffness", 0), ("displacement", [0, "1 mm", 0])])
def test_a_sliding_support_that_would_do_nothing_is_flagged(key, value):
    supports = {"base": {"on": "root"}, "end": {"on": "tip", "fix": "normal", key: value}}
    results = solve(bar(geometry=FLAT, supports=supports, analyses={"modes": {"type": "modal"}}))
    assert any(warning.startswith(f"supports.end.{key}: ") for warning in results.warnings)


def test_a_probe_beside_a_straight_edge_is_flagged():
    probes = {
        "beside": {"on": "edge", "at": ["300 mm", 0, 0]},
        "along": {"on": "edge", "at": ["200 mm", "50 mm", "2.5 mm"]},
    }
    keys = bar(regions={"edge": {"x": "200 mm", "z": "2.5 mm"}}, probes=probes)
    warnings = build_model(lamella.Case(**keys)).warnings
    assert [warning.split(":")[0] for warning in warnings] == ["probes.beside.at"]
