"""The closed form beside a run: right where it applies, and absent where it does not."""

import math

import pytest

import lamella
from helpers import AREA, DENSITY, IY, IZ, LENGTH, YOUNG, bar, command, example, solve, write_case
from lamella import analytic
from lamella.studies.closed_forms import beams as estimates_beams

COARSE = {"mesh__refine": 0.5, "mesh__estimate": False}  # these tests are about the formulas
STATIC = {"type": "static", "loads": ["it"]}
MODES = {"modes": {"type": "modal", "count": 4}}


def estimates(results):
    assert not [text for text in results.warnings if "closed form" in text]
    return results.to_dict().get("estimates", {})


def agree(found, tolerance):
    assert found
    assert {key: pair["difference"] for key, pair in found.items()} == pytest.approx(
        dict.fromkeys(found, 0), abs=tolerance
    )


@pytest.mark.parametrize(
    ("load", "key", "expected"),
    [
        ({"on": "tip", "force": [0, "1 N", 0]}, "tip_deflection_y", LENGTH**3 / (3 * YOUNG * IZ)),
        (
            {"on": "tip", "moment": [0, "1 N*m", 0]},
            "tip_deflection_z",
            -(LENGTH**2) / (2 * YOUNG * IY),
        ),
        (
            {"gravity": [0, 0, "1 m/s^2"]},
            "tip_deflection_z",
            DENSITY * AREA * LENGTH**4 / (8 * YOUNG * IY),
        ),
        ({"on": "tip", "force": ["1 N", 0, 0]}, "tip_extension", LENGTH / (YOUNG * AREA)),
    ],
)
def test_a_cantilever_gets_the_textbook_formula_of_its_load(load, key, expected):
    found = estimates(solve(bar(loads={"it": load}, analyses={"bend": STATIC})))["bend"]
    assert found[key]["closed_form"] == pytest.approx(expected, rel=1e-5)
    assert set(found) <= {key, f"{key}_with_shear"}
    agree(found, 0.005)


def test_modes_are_paired_by_their_plane_and_carry_the_tip_body():
    mass = {"on": "tip", "mass": "0.1 kg", "at": ["230 mm", 0, 0]}
    mass["inertia"] = ["1e-6 kg*m^2", "1e-4 kg*m^2", "3e-5 kg*m^2"]
    found = estimates(solve(bar(masses={"bob": mass}, analyses=MODES)))["modes"]
    assert len(found) == 8
    agree({key: pair for key, pair in found.items() if "shear" in key}, 0.005)


def test_a_solid_bob_counts_as_a_rigid_body():
    bob = {"geometry__bob_diameter": "100 mm", "geometry__bob_length": "100 mm", "masses": {}}
    found = estimates(lamella.run(example("tip_mass", **bob, **COARSE, analyses=MODES)))["modes"]
    agree(found, 0.02)  # the bob gives a little where the rod enters it


def test_columns_under_a_top_load_and_their_own_weight():
    loads = {"top": {"on": "tip", "force": ["-1 N", 0, 0]}, "own": {"gravity": ["-4 g", 0, 0]}}
    analyses = {
        "+".join(n): {"type": "buckling", "loads": n, "count": 1}
        for n in (["top"], ["own"], [*loads])
    }
    found = estimates(solve(bar(loads=loads, analyses=analyses)))
    euler = math.pi**2 * YOUNG * IY / (4 * LENGTH**2)
    assert found["top"]["euler_factor"]["closed_form"] == pytest.approx(euler)
    agree({name: pairs["euler_factor"] for name, pairs in found.items()}, 0.015)
    assert len(found) == 3


def test_a_preload_softens_the_estimate_too():
    results = lamella.run(example("column", **COARSE, masses__top__mass="1e6 kg"))
    found = estimates(results)
    hand = analytic.column(length=12, diameter=0.8, wall=0.04, young=210e9, top_mass=1e6)
    assert found["loaded"]["frequency_1"]["closed_form"] == pytest.approx(
        hand.loaded_frequency, rel=0.003
    )
    for pairs in found.values():
        agree(pairs, 0.01)


def test_large_deflection_gets_the_elastica():
    load = {"on": "tip", "force": [0, 0, f"{-YOUNG * IY / LENGTH**2} N"]}
    path = {"path": STATIC | {"large_deflection": True}}
    found = estimates(solve(bar(loads={"it": load}, analyses=path)))["path"]
    assert found["tip_deflection_z"]["closed_form"] == pytest.approx(
        -0.30172 * LENGTH, rel=1e-4
    )  # Mattiasson
    agree(found, 0.005)


@pytest.mark.parametrize(
    "changes",
    [
        {"supports": {"base": {"on": "root"}, "prop": {"on": "tip", "fix": ["z"]}}},
        {"supports": {"base": {"on": "root", "stiffness": "1e9 N/m"}}},
        {"supports": {"base": {"on": "tip"}}},
        {"regions": {"root": {"x": "200 mm"}}},
        {"masses": {"m": {"on": "tip", "mass": "1 kg", "at": ["200 mm", "30 mm", 0]}}},
        {"masses": {"m": {"on": "block", "mass": "1 kg"}}},
    ],
    ids=["propped", "elastic", "reversed", "renamed", "eccentric", "spread"],
)
def test_a_formula_that_does_not_fit_is_left_out(changes):
    results = solve(bar(analyses=MODES, mesh={"refine": 0.5}, **changes))
    assert not estimates(results)
    assert not [table for table in results.tables if "closed" in table.name]


def test_the_folded_spring_with_its_added_mass_and_weight():
    changes = {
        "loads__it": {"gravity": [0, 0, "-1 g"]},
        "analyses__sag": STATIC,
        "analyses__loaded": {"type": "modal", "count": 1, "preload": "sag"},
    }
    found = estimates(lamella.run(example("gradiometer", **COARSE, **changes)))
    spring, mode = found["spring"]["axial_stiffness"], found["modes"]["axial_frequency"]
    assert spring["closed_form"] == pytest.approx(57915, rel=1e-5)  # 2 E w h^3/L^3
    assert mode["closed_form"] == pytest.approx(59.969, rel=1e-3)  # Rayleigh, with 200 g an arm
    assert any("plates" in note for note in spring["notes"])
    # The same stiffness sets all three.
    stiffer = 1 + spring["difference"]
    assert 1 + found["sag"]["axial_deflection"]["difference"] == pytest.approx(
        1 / stiffer, rel=0.003
    )
    assert 1 + mode["difference"] == pytest.approx(stiffer**0.5, rel=0.003)
    assert "loaded" not in found


def test_the_three_leaf_support_gets_its_formula():
    case = example("three_leaf", **COARSE, analyses__modes__count=1)
    found = estimates(lamella.run(case))["modes"]
    hand = analytic.three_leaf(young=72e9, density=2700, payload_density=3180)
    assert found["axial_frequency"]["closed_form"] == pytest.approx(hand.frequency, rel=1e-3)
    agree(found, 0.03)


@pytest.mark.parametrize("large", [False, True])
def test_flexures_get_the_rod_equation(large):
    load = {"on": "tip", "force": [0, "-0.3 N", 0], "moment": [0, 0, "1 N*mm"]}
    turn = {"analyses__turn__large_deflection": large, "analyses__turn__levels": 1}
    hinge = example("elliptic_hinge", geometry__plane_stress=True, loads__turn=load, **turn)
    travel = {key.replace("turn", "travel"): value for key, value in turn.items()}
    guide = example("parallelogram", analyses__modes=MODES["modes"], **travel)
    for case, names in ((hinge, {"stiffness", "turn"}), (guide, {"travel", "modes"})):
        found = estimates(lamella.run(case))
        assert set(found) == names
        for pairs in found.values():
            agree(pairs, 0.015)


def test_a_fault_in_an_estimate_leaves_the_run_done(monkeypatch):
    monkeypatch.setattr(estimates_beams, "timoshenko_cantilever", lambda **_: 1 / 0)
    results = solve(bar(analyses=MODES, mesh={"refine": 0.5}))
    assert results.status == "done"
    assert any("closed form failed" in text for text in results.warnings)


def test_the_terminal_shows_the_estimate_and_its_range(tmp_path):
    keys = bar(loads={"it": {"on": "tip", "force": [0, "1 N", 0]}}, analyses={"bend": STATIC})
    keys["geometry"]["length"] = "40 mm"
    done = command("run", write_case(tmp_path / "stub.toml", keys), "--no-report", cwd=tmp_path)
    assert "tip deflection y" in done.stdout
    assert "only 4 times the depth" in done.stdout


def test_the_long_hopkinson_support_gets_a_tube_on_a_post():
    tip_force = {"loads": {"it": {"on": "tip", "force": [0, 0, "1 N"]}}, "analyses": {"a": STATIC}}
    found = estimates(lamella.run(example("hopkinson_long_fixed", **COARSE, **tip_force)))["a"]
    arm = analytic.stepped_cantilever(
        lengths=[1], diameters=[0.145], walls=[0.0055], young=210e9, poisson=0.3, tip_force=1
    )
    post = 0.2 / 210e9 * (1.045**2 / 7.2e-7 + 1 / 0.0024)  # it turns, and stretches
    expected = arm.tip_deflection + arm.shear_deflection + post
    assert found["tip_deflection_z"]["closed_form"] == pytest.approx(expected, rel=1e-4)
    agree(found, 0.25)  # the disc stiffens the top third of the post


@pytest.mark.parametrize("degree", [3, 4])
def test_the_motion_beside_a_formula_is_the_probe_s_at_any_degree(degree):
    keys = bar(
        geometry=bar()["geometry"] | {"plane_stress": True},
        mesh={"degree": degree},
        loads={"push": {"on": "tip", "force": [0, "-1 N", 0]}},
        analyses={"s": {"type": "static", "loads": ["push"]}},
    )
    results = solve(keys)
    shown = results["estimates.s.tip_deflection_y.finite_element"]
    assert shown == pytest.approx(results["s.probes.tip.displacement.y"], rel=1e-5)
