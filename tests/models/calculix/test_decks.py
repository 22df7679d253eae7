"""An exported deck gives lamella's answer in CalculiX, or says what differs."""

import shutil
from importlib import import_module
from pathlib import Path

import numpy as np
import pytest
from joint_helpers import boxes, lap_joint, newtons
from pytest import approx

import lamella
from helpers import bar, write_case
from lamella.cli.main import main
from lamella.models.calculix.deck import make_deck
from lamella.models.calculix.differences import Difference, Form, Omission
from lamella.models.model import build_model
from lamella.studies.export import solved_deck

PRESS = {"on": "tip", "force": ["-100 N", 0, 0]}
BUCKLING = {"type": "buckling", "loads": ["press"], "count": 1}
RING = """SetFactory("OpenCASCADE");
Cylinder(1) = {0, 0, 0, 0, 0, 4, 51, Pi/2}; Cylinder(2) = {0, 0, 0, 0, 0, 4, 49};
BooleanDifference(3) = {Volume{1}; Delete;}{Volume{2}; Delete;};
"""


@pytest.fixture
def decks(monkeypatch):
    if not shutil.which("ccx"):
        pytest.skip("CalculiX is not installed")
    monkeypatch.syspath_prepend(Path(__file__).parents[3] / "benchmarks")
    return import_module("decks")


def coarse(**tables):
    return bar(0.3, mesh={"refine": 0.4}, regions={"top": {"y": "5 mm"}}) | tables


def assert_agree(decks, keys, folder, tolerance=1e-3, **remarks):
    """Whatever the warnings allow. Each analysis must have just those given under its name."""
    outcomes = decks.compare(lamella.Case(**keys), folder)
    assert [outcome.name for outcome in outcomes] == list(keys["analyses"])
    for outcome in outcomes:
        assert outcome.error < tolerance, str(outcome)
        assert outcome.remarks == remarks.get(outcome.name, set()), outcome.name


@pytest.mark.parametrize("seed", [1, 3, 5, 7, 12, 16, 20, 21])
def test_random_cases_agree_or_say_why_not(decks, seed, tmp_path):
    outcomes = decks.compare(decks.draw_case(seed), tmp_path)
    assert outcomes
    assert [str(outcome) for outcome in outcomes if outcome.is_silently_wrong] == []


def test_a_wrong_deck_is_found_out(decks, monkeypatch, tmp_path):
    monkeypatch.setattr("lamella.models.calculix.steps.Steps.pull_strings", lambda *_: None)
    keys = coarse(loads={"press": PRESS | {"at": ["250 mm", 0, 0]}}, analyses={"b": BUCKLING})
    assert decks.compare(lamella.Case(**keys), tmp_path)[0].is_silently_wrong


def test_a_hanging_mass_keeps_its_lever(decks, tmp_path):
    keys = coarse(
        geometry={"kind": "block", "length": "20 mm", "width": "5 mm", "height": "0.1 mm"},
        regions={},
        masses={"bob": {"on": "tip", "mass": "1 kg", "at": ["220 mm", 0, 0]}},
        loads={"weight": {"gravity": ["1 g", 0, 0]}},
        analyses={
            "hung": {"type": "static", "loads": ["weight"]},
            "swing": {"type": "modal", "preload": "hung", "count": 2},
        },
    )
    assert_agree(decks, keys, tmp_path)
    # A pendulum whose pivot lies in the strip: between 200 and 220 mm long.
    swing = decks.calculix.solve(lamella.Case(**keys), tmp_path)["swing"]["frequencies"][0]
    assert 0.2 < 9.80665 / (2 * np.pi * swing) ** 2 < 0.22


def test_springs_count_once_in_buckling(decks, tmp_path):
    supports = {"base": {"on": "root"}, "spring": {"on": "tip", "fix": "z", "stiffness": "2 N/mm"}}
    keys = coarse(supports=supports, loads={"press": PRESS}, analyses={"b": BUCKLING})
    assert_agree(decks, keys, tmp_path)


def test_a_pressure_follows_a_buckling_ring(decks, tmp_path):
    (tmp_path / "ring.geo").write_text(RING)
    outside = {"cylinder": {"point": [0, 0, 0], "axis": [0, 0, 1], "radius": "51 mm"}}
    keys = bar(
        geometry={"file": str(tmp_path / "ring.geo"), "unit": "mm", "plane_stress": True},
        mesh={"refine": 0.3},
        regions={"a": {"x": 0}, "b": {"y": 0}, "outside": outside},
        supports={"mirrors": {"on": ["a", "b"], "fix": "normal"}},
        probes={"a": {"on": "a"}},
        loads={"press": {"on": "outside", "pressure": "2 MPa"}},
        analyses={
            "pressed": {"type": "static", "loads": ["press"]},
            "modes": {"type": "modal", "count": 2, "preload": "pressed"},
            "b": BUCKLING,
        },
    )
    assert_agree(decks, keys, tmp_path)


@pytest.mark.parametrize("plane_stress", [False, True])
@pytest.mark.parametrize("drive", [{"loads": ["shake"]}, {"base_displacement": [0, "1 um", 0]}])
def test_a_harmonic_response_about_a_preload(decks, drive, plane_stress, tmp_path):
    shaken = {"type": "harmonic", "range": ["100 Hz", "500 Hz"], "points": 5, "damping": 0.02}
    keys = coarse(
        loads={"press": PRESS, "shake": {"on": "top", "force": [0, "1 N", 0]}},
        analyses={
            "pressed": {"type": "static", "loads": ["press"]},
            "shaken": shaken | drive | {"preload": "pressed"},
        },
    )
    keys["geometry"]["plane_stress"] = plane_stress
    said = {Difference.TRUNCATED, Form.OWN_FREQUENCIES, *[Form.RELATIVE] * ("loads" not in drive)}
    assert_agree(decks, keys, tmp_path, shaken=said)


def test_a_pressure_all_round_leaves_the_modes_of_a_bar_alone(decks, tmp_path):
    """It presses the bar by a third of its Euler load, and its own stiffness makes up for that."""
    keys = coarse(
        regions={"top": {"y": "5 mm"}, "bottom": {"y": "-5 mm"}},
        loads={"depth": {"on": ["tip", "top", "bottom"], "pressure": "30 MPa"}},
        analyses={
            "small": {"type": "static", "loads": ["depth"]},
            "modes": {"type": "modal", "count": 2, "preload": "small"},
            "large": {"type": "static", "loads": ["depth"], "large_deflection": True},
            "its modes": {"type": "modal", "count": 2, "preload": "large"},
        },
    )
    keys["geometry"]["plane_stress"] = True
    assert_agree(decks, keys, tmp_path, large={Form.MAY_STOP})


def test_a_damping_ratio_after_rayleigh_damping(decks, tmp_path):
    shaken = {"type": "harmonic", "loads": ["shake"], "frequencies": ["100 Hz", "300 Hz"]}
    keys = coarse(
        loads={"shake": {"on": "tip", "force": [0, "1 N", 0]}},
        analyses={
            "first": shaken | {"rayleigh": {"mass": "100 1/s"}},
            "second": shaken | {"damping": 0.01},
        },
    )
    keys["geometry"]["plane_stress"] = True
    said = {Difference.TRUNCATED, Form.OWN_FREQUENCIES}
    assert_agree(decks, keys, tmp_path, first={*said, Form.POSTPONED}, second=said)


def test_a_massless_bar_has_only_the_modes_of_its_mass(decks, tmp_path):
    shaken = {"type": "harmonic", "loads": ["shake"], "frequencies": ["10 Hz"], "damping": 0.01}
    keys = coarse(
        masses={"bob": {"on": "tip", "mass": "1 kg", "at": ["200 mm", 0, 0]}},
        loads={"shake": {"on": "tip", "force": [0, "1 N", 0]}},
        analyses={"modes": {"type": "modal", "count": 6}, "shaken": shaken},
    )
    keys["materials"]["steel"]["density"] = "0 kg/m^3"
    said = {Difference.TRUNCATED, Form.OWN_FREQUENCIES}
    assert_agree(decks, keys, tmp_path, modes={Form.FEWER_MODES}, shaken=said)


def test_the_deck_applies_the_load_to_yield(decks, tmp_path):
    limit = {"type": "load_to_yield", "loads": ["press"], "levels": [0.5]}
    assert_agree(decks, coarse(loads={"press": PRESS}, analyses={"limit": limit}), tmp_path)


def test_a_linear_step_after_a_load_path_prints_only_its_answer(decks, tmp_path):
    linear = {"type": "static", "loads": ["press"]}
    analyses = {"path": linear | {"large_deflection": True, "levels": 3}, "linear": linear}
    assert_agree(decks, coarse(loads={"press": PRESS}, analyses=analyses), tmp_path)


def test_a_small_deflection_preload_keeps_the_drawn_shape(decks, tmp_path):
    """On the sagged shape, which CalculiX would take, the ends would stiffen the bar by far."""
    keys = coarse(
        supports={"ends": {"on": ["root", "tip"]}},
        probes={"top": {"on": "top"}},
        loads={"sag": {"on": "top", "force": [0, 0, "-3 kN"]}},
        analyses={
            "sagged": {"type": "static", "loads": ["sag"]},
            "modes": {"type": "modal", "count": 2, "preload": "sagged"},
            "k": {"type": "stiffness", "on": "top", "preload": "sagged"},
        },
    )
    assert_agree(decks, keys, tmp_path, decks.TOLERANCE, k={Form.UNIT_LOADS})


def test_buckling_about_a_thermal_preload(decks, tmp_path):
    keys = coarse(
        supports={"ends": {"on": ["root", "tip"]}},
        probes={"top": {"on": "top"}},
        loads={"heat": {"temperature_change": "100 K"}, "press": {"gravity": ["1e5 g", 0, 0]}},
        analyses={
            "warm": {"type": "static", "loads": ["heat"]},
            "b": BUCKLING | {"preload": "warm"},
        },
    )
    keys["geometry"]["plane_stress"] = True
    assert_agree(decks, keys, tmp_path, decks.TOLERANCE, b={Difference.SECOND_ORDER})


def test_a_thick_plane_model_has_no_modes_through_its_thickness(decks, tmp_path):
    keys = coarse(analyses={"modes": {"type": "modal"}})
    keys["geometry"] |= {"plane_stress": True, "height": "1 m"}
    assert_agree(decks, keys, tmp_path)


@pytest.mark.parametrize("force", ["-1 mN", "-100 kN"])
def test_a_buckling_factor_far_from_one(decks, force, tmp_path):
    keys = coarse(loads={"press": PRESS | {"force": [force, 0, 0]}}, analyses={"b": BUCKLING})
    assert_agree(decks, keys, tmp_path, b={Form.SCALED})


def test_the_export_solves_for_the_factors_that_the_deck_needs():
    loads = {"press": PRESS, "pull": PRESS | {"force": ["100 N", 0, 0]}}
    analyses = {
        "b": BUCKLING,
        "taut": BUCKLING | {"loads": ["pull"]},
        "limit": {"type": "load_to_yield", "loads": ["pull"]},
    }
    keys = bar(mesh={"refine": 0.4}, loads=loads, analyses=analyses)
    model = build_model(lamella.Case(**keys))
    assert solved_deck(model).remarks == {
        "b": set(),
        "taut": {Omission.NO_BUCKLING},
        "limit": set(),
    }
    unknown = {Difference.SKIPPED_FACTORS}
    assert make_deck(model).remarks == {"b": unknown, "taut": unknown, "limit": {Difference.YIELD}}


def test_a_difference_is_in_the_terminal_and_in_the_deck(tmp_path, capsys):
    keys = coarse(
        loads={"press": PRESS | {"at": ["250 mm", 0, 0]}},
        analyses={
            "bent": {"type": "static", "loads": ["press"], "large_deflection": True},
            "modes": {"type": "modal", "preload": "bent"},
        },
    )
    case, deck = write_case(tmp_path / "bar.toml", keys), tmp_path / "bar.inp"
    assert main(["export", str(case), "-o", str(deck)]) == 0
    shown = " ".join("".join(capsys.readouterr()).split())
    for name, remark in (("bent", Difference.FIXED_FORCES), ("modes", Difference.PRELOAD)):
        assert f"analyses.{name}: {remark.value}" in shown
        assert f"** Warning: analyses.{name}: {remark.value}" in deck.read_text()


@pytest.mark.parametrize("plane_stress", [False, True])
def test_the_links_of_a_deck_are_no_part_of_the_body_that_is_read_back(plane_stress, tmp_path):
    keys = coarse(loads={"press": PRESS | {"at": ["250 mm", 0, 0]}}, analyses={"b": BUCKLING})
    keys["geometry"]["plane_stress"] = plane_stress
    model = build_model(lamella.Case(**keys))
    (tmp_path / "bar.inp").write_text(text := make_deck(model).text)
    assert "C3D4" in text
    geometry = {"file": str(tmp_path / "bar.inp"), "unit": "mm"}
    geometry |= {"plane_stress": True, "thickness": "5 mm"} if plane_stress else {}
    back = build_model(lamella.Case(geometry=geometry, materials={"steel": {}}))
    assert back.cell_volumes.sum() == pytest.approx(model.cell_volumes.sum())
    assert len(back.mesh.bodies) == 1


def test_meshes_that_do_not_match_are_tied(decks, tmp_path):
    from joint_helpers import boxes

    bodies = {"post": (0, 0, 0, 10, 10, 20), "top": (0, 0, 20.00001, 10, 10, 30)}
    keys = boxes(bodies, analyses={"m": {"type": "modal", "count": 3}})
    assert_agree(decks, keys, tmp_path, 3e-3, m={Difference.TIED})


def test_a_bolted_contact_opens_slips_and_is_unloaded(decks, tmp_path):
    tie = {"joint": {"between": ["upper", "lower"], "type": "contact", "friction": 0.3}}
    loads = {
        n: {"on": "end", "force": newtons(*f)}
        for n, f in (("up", (0, 0, 1500)), ("along", (3000, 0, 0)))
    }
    analyses = {
        "up": {"type": "static", "loads": ["up"]},
        "along": {"type": "static", "loads": ["along"], "preload": "up", "levels": [1, 0]},
    }
    keys = lap_joint(ties=tie, loads=loads, analyses=analyses)
    keys["mesh"]["refine"] = 0.3
    case = lamella.Case(**keys)
    theirs, ours = (
        decks.calculix.solve(case, tmp_path)["along"],
        lamella.run(case).analyses["along"],
    )
    for one, other in zip(ours.steps, theirs["steps"], strict=True):
        moved = other["probes"]["end"]["displacement"]
        assert one["probes"]["end"]["displacement"] == approx(moved, abs=0.03 * np.abs(moved).max())
        assert one["bolts"]["b"]["force"] == approx(other["bolts"]["b"]["force"], rel=5e-3)


def test_a_contact_under_a_moved_support_slips_and_is_unloaded(decks, tmp_path):
    corners = {"a": (0, 0, 0, 20, 10, 10), "b": (0, 0, 10, 20, 10, 10)}
    keys = boxes(corners, regions={"top": {"z": "20 mm"}, "end": {"x": 0, "of": "b"}})
    keys["ties"] = {"joint": {"between": ["b", "a"], "type": "contact", "friction": 0.3}}
    keys["supports"]["down"] = {"on": "top", "fix": ["y", "z"], "displacement": [0, 0, "-5 um"]}
    keys["supports"]["spring"] = {"on": "top", "fix": ["x"], "stiffness": "200 N/um"}
    keys["loads"] = {"along": {"on": "end", "force": newtons(8000, 0, 0)}}
    keys["analyses"] = {
        "down": {"type": "static"},
        "along": {"type": "static", "loads": ["along"], "preload": "down", "levels": [1, 0]},
    }
    case = lamella.Case(**keys, probes={"end": {"on": "end"}})
    theirs, ours = decks.calculix.solve(case, tmp_path), lamella.run(case).analyses
    assert ours["along"].steps[0]["ties"]["joint"]["largest_slip"] > 1e-5
    for one, other in zip(ours["along"].steps, theirs["along"]["steps"], strict=True):
        moved = other["probes"]["end"]["displacement"]
        assert one["probes"]["end"]["displacement"] == approx(moved, abs=0.03 * np.abs(moved).max())
