"""A deck has the steps of a chain. Every expected number is lamella's, against CalculiX's."""

import shutil
from importlib import import_module
from pathlib import Path

import numpy as np
import pytest
from joint_helpers import rectangles

import lamella
from helpers import bar
from lamella.models.calculix.deck import make_deck
from lamella.models.calculix.differences import Difference, Form, Omission
from lamella.models.model import build_model
from lamella.studies.validation.paths import tightening_case

SIDEWAYS = {"on": "tip", "force": [0, "200 N", 0]}
DRIVE = {"on": "tip", "fix": "y", "displacement": [0, "8 mm", 0]}
MIDDLE = {"x": "100 mm", "kind": "face", "interior": True}
MODES = {"type": "modal", "count": 2}


@pytest.fixture
def calculix(monkeypatch):
    if not shutil.which("ccx"):
        pytest.skip("CalculiX is not installed")
    monkeypatch.syspath_prepend(Path(__file__).parents[3] / "benchmarks")
    return import_module("calculix")


def chain(**steps):
    """Each goes on from the static one before."""
    analyses, last = {}, None
    for name, keys in steps.items():
        analyses[name] = {"type": "static"} | ({"preload": last} if last else {}) | keys
        last = name if analyses[name]["type"] == "static" else last
    return analyses


def strip(plane_stress=True, **tables):
    keys = bar(0.3, mesh={"refine": 0.4, "degree": 2}, regions={"top": {"y": "5 mm"}})
    keys["geometry"]["plane_stress"] = plane_stress
    keys["supports"] |= tables.pop("supports", {})
    return keys | tables


def blocks(corners, **tables):
    geometry = rectangles(corners, plane_stress=True, thickness="5 mm")
    mesh = {"degree": 2, "size": "4 mm", "estimate": False}
    return {"geometry": geometry, "mesh": mesh, "materials": {"steel": {}}} | tables


def remarks(keys):
    return make_deck(build_model(lamella.Case(**keys))).remarks


def assert_agree(calculix, keys, folder, tolerance=1e-3):
    """At every level of the deck. Motions are judged by the largest of the chain so far."""
    case = lamella.Case(**keys)
    ours, job = lamella.run(case).analyses, calculix.write(case, folder, fields=False)
    calculix.run(job, timeout=120)
    theirs, largest = calculix.read(job), 0.0
    assert list(theirs) == list(ours)
    for name, found in theirs.items():
        for key in {"frequencies", "load_factors"} & set(found):
            assert found[key] == pytest.approx(ours[name].values[key], rel=tolerance), name
        if "compliance" in found:
            expected = np.diag(ours[name].compliance)
            assert np.diag(found["compliance"]) == pytest.approx(expected, rel=tolerance), name
        if "steps" not in found:
            continue
        levels = ours[name].values.get("steps", [ours[name].values])
        if job.deck.remarks[name] & {Form.LAST_LEVEL, Form.ONLY_END}:
            levels = levels[-1:]
        for one, other in zip(levels, found["steps"], strict=True):
            moved = [[p["displacement"] for p in own["probes"].values()] for own in (one, other)]
            largest = max(largest, np.abs(moved[0]).max())
            assert np.array(moved[1]) == pytest.approx(
                np.array(moved[0]), abs=tolerance * largest
            ), name
            for bolt, forces in other["bolts"].items():
                expected = one["bolts"][bolt]["force"]
                assert forces["force"] == pytest.approx(expected, rel=tolerance, abs=0.1), name
    return job.deck


@pytest.mark.parametrize(("large", "plane_stress"), [(False, False), (False, True), (True, True)])
def test_loads_come_and_go_and_supports_let_go(calculix, large, plane_stress, tmp_path):
    keys = strip(
        plane_stress,
        supports={"drive": DRIVE, "stay": {"on": "tip", "fix": "x", "stiffness": "5 kN/mm"}},
        loads={"side": SIDEWAYS, "pull": {"on": "tip", "force": ["2 kN", 0, 0]}},
        analyses=chain(
            half={"loads": ["side", "drive"], "levels": [1, 0.5], "large_deflection": large},
            full={"loads": ["side", "pull"], "levels": 2},
            free={"release": ["drive", "stay"], "levels": 2},
            modes=MODES,
            back={"unload": ["side"], "levels": [0.75]},
            again={"loads": ["drive"]},
            home={"unload": ["drive", "pull"], "levels": [0.5]},
        ),
    )
    deck = assert_agree(calculix, keys, tmp_path)
    assert not any(isinstance(own, Difference) for said in deck.remarks.values() for own in said)


@pytest.mark.parametrize("springs", [{}, {"stiffness": "40 N/mm"}])
@pytest.mark.parametrize("large", [False, True])
def test_a_support_takes_hold_where_the_part_is(calculix, large, springs, tmp_path):
    keys = strip(
        supports={"clamp": {"on": "tip", "fix": "y"} | springs},
        probes={"tip": {"on": "tip"}, "top": {"on": "top"}},
        loads={"side": SIDEWAYS},
        analyses=chain(
            bent={"loads": ["side"], "release": ["clamp"]},
            held={"loads": ["clamp"], "unload": ["side"], "large_deflection": large},
            modes=MODES,
            home={"unload": ["clamp"]},
        ),
    )
    assert_agree(calculix, keys, tmp_path)


def test_an_oblique_support_lets_go_of_each_node(calculix, tmp_path):
    def draw(gmsh):
        occ = gmsh.model.occ
        points = [occ.addPoint(x, y, 0) for x, y in ((0, 0), (40, 0), (30, 20), (0, 20))]
        lines = [occ.addLine(a, b) for a, b in zip(points, [*points[1:], points[0]], strict=True)]
        occ.addPlaneSurface([occ.addCurveLoop(lines)])

    slope = {"plane": {"point": ["40 mm", 0, 0], "normal": [2, 1, 0]}}
    keys = blocks(
        {},
        regions={"root": {"x": 0}, "slope": slope, "top": {"y": "20 mm"}},
        supports={"base": {"on": "root"}, "slide": {"on": "slope", "fix": "normal"}},
        probes={"top": {"on": "top"}, "slope": {"on": "slope"}},
        loads={"wind": {"on": "top", "pressure": "10 MPa"}},
        analyses=chain(
            held={"loads": ["wind"]},
            free={"release": ["slide"]},
            again={"loads": ["slide"], "unload": ["wind"]},
        ),
    )
    keys["geometry"]["function"] = draw
    assert_agree(calculix, keys, tmp_path)


@pytest.mark.parametrize("large", [False, True])
def test_bolts_are_slack_until_tightened(calculix, large, tmp_path):
    keys = tightening_case() | {"mesh": {"degree": 2, "size": "10 mm", "estimate": False}}
    keys["materials"]["stiff"]["young"] = "200 GPa"
    for material in keys["materials"].values():
        material |= {"density": "5000 kg/m^3", "expansion": "1e-5 1/K"}
    keys["probes"] = {"top": {"on": "top"}}
    keys["analyses"] = chain(
        a={"tighten": ["a"], "levels": [0.5]},
        pull={"loads": ["pull"], "large_deflection": large},
        b={"tighten": ["b"], "levels": 2},
        modes=MODES,
        again={"tighten": ["a"]},
        back={"unload": ["pull"]},
    )
    assert_agree(calculix, keys, tmp_path, 3e-3)


@pytest.mark.parametrize("plane_stress", [False, True])
def test_a_temperature_replaces_the_earlier_one(calculix, plane_stress, tmp_path):
    def kelvin(value):
        return {"temperature": f"{value} K", "stress_free": "280 K"}

    keys = strip(
        plane_stress,
        materials={"Al6061": {}},
        supports={"end": {"on": "tip", "fix": "x", "stiffness": "1 kN/mm"}},
        loads={"side": SIDEWAYS, "cold": kelvin(20), "cool": kelvin(150)},
        analyses=chain(
            bent={"loads": ["side"]},
            cold={"loads": ["cold"]},
            modes=MODES,
            k={"type": "stiffness", "on": "tip"},
            warm_modes=MODES | {"preload": None},
            warm_k={"type": "stiffness", "on": "tip", "preload": None},
            cool={"loads": ["cool"]},
            warm={"unload": ["cool"]},
        ),
    )
    deck = assert_agree(calculix, keys, tmp_path, 2e-3)
    assert deck.remarks["cold"] == deck.remarks["modes"] == set()


def test_buckling_has_the_modulus_of_its_state(calculix, tmp_path):
    buckling = {"type": "buckling", "loads": ["press"], "count": 1}
    keys = strip(
        materials={"Al6061": {}},
        loads={
            "press": {"on": "tip", "force": ["-100 N", 0, 0]},
            "cold": {"temperature": "20 K", "stress_free": "293 K"},
        },
        supports={"base": {"on": "root", "fix": "x"}, "pin": {"on": "corner"}},
        regions={"corner": {"x": 0, "y": "5 mm", "kind": "point"}},
        analyses=chain(cold={"loads": ["cold"]}, warm_b=buckling | {"preload": None}, b=buckling),
    )
    assert_agree(calculix, keys, tmp_path)


def test_springs_and_a_relative_probe(calculix, tmp_path):
    keys = blocks(
        {"frame": (0, 0, 40, 6), "stage": (20, 10, 20, 6)},
        regions={"root": {"x": 0}, "end": {"x": "40 mm", "of": "stage"}},
        supports={"base": {"on": "root"}},
        springs={
            "bush": {
                "between": ["stage", "frame"],
                "stiffness": ["2 kN/mm", "1 kN/mm", 0],
                "rotational_stiffness": "300 N*m/rad",
                "damping": "1 N*s/m",
            },
            "coil": {"between": ["end", "root"], "axial_stiffness": "3 kN/mm"},
        },
        loads={"push": {"on": "end", "force": ["100 N", "50 N", 0]}},
        probes={"gap": {"on": "end", "relative_to": "frame"}},
        analyses={"push": {"type": "static", "loads": ["push"]}, "modes": MODES},
    )
    deck = assert_agree(calculix, keys, tmp_path)
    assert [text.split(":")[0] for text in deck.warnings] == [
        "probes.gap.relative_to",
        "springs.bush",
    ]
    keys["analyses"]["push"]["large_deflection"] = True
    keys["analyses"]["h"] = {"type": "harmonic", "loads": ["push"], "frequencies": ["1 Hz"]}
    assert remarks(keys) == {
        "push": {Difference.FIXED_SPRINGS},
        "modes": set(),
        "h": {Omission.DAMPER},
    }


def test_a_block_slides_onto_faces_that_it_did_not_touch(calculix, tmp_path):
    keys = blocks(
        {"bed": (0, 0, 16, 4), "shoe": (1, 4, 6, 3)},
        regions={"ground": {"y": 0}, "top": {"y": "7 mm"}},
        supports={
            "ground": {"on": "ground"},
            "slide": {"on": "top", "fix": "x", "displacement": ["7 mm", 0, 0]},
            "spring": {"on": "top", "fix": "y", "stiffness": "10 N/mm"},
        },
        ties={"track": {"between": ["shoe", "bed"], "type": "contact", "friction": 0.2}},
        loads={"press": {"on": "top", "force": [0, "-1 kN", 0]}},
        probes={"top": {"on": "top"}},
        analyses=chain(
            press={"loads": ["press"], "large_deflection": True}, slide={"loads": ["slide"]}
        ),
    )
    case = lamella.Case(**keys)
    ours, theirs = lamella.run(case).analyses["slide"], calculix.solve(case, tmp_path)["slide"]
    # Beyond the faces that were paired, it would sink by 100 mm.
    sunk = ours.probes["top"]["displacement"][1]
    assert theirs["probes"]["top"]["displacement"][1] == pytest.approx(sunk, rel=0.03)


def test_modes_about_a_pressed_contact_and_a_step_after_them(calculix, tmp_path):
    keys = blocks(
        {"bed": (0, 0, 16, 4), "post": (4, 4, 8, 24)},
        regions={"ground": {"y": 0}, "top": {"y": "28 mm"}},
        supports={"ground": {"on": "ground"}},
        ties={"seat": {"between": ["post", "bed"], "type": "contact", "friction": 0.8}},
        loads={
            "press": {"on": "top", "force": [0, "-1 kN", 0]},
            "side": {"on": "top", "force": ["20 N", 0, 0]},
        },
        probes={"top": {"on": "top"}},
        analyses=chain(press={"loads": ["press"]}, modes=MODES, side={"loads": ["side"]}),
    )
    deck = assert_agree(calculix, keys, tmp_path, 0.03)
    assert Difference.ABOUT_CONTACT in deck.remarks["modes"]


def test_what_calculix_cannot_follow_is_said():
    def said(**steps):
        return remarks(strip(supports={"drive": DRIVE}, loads=loads, analyses=chain(**steps)))

    loads = {"side": SIDEWAYS}
    driven = {"loads": ["drive"]}
    assert said(a=driven | {"snap_through": True}, b=MODES) == {
        "a": {Difference.SNAP_THROUGH},
        "b": {Difference.PRELOAD},
    }
    assert said(a=driven | {"large_deflection": True, "find_limit": True})["a"] == {
        Difference.LIMIT
    }
    assert said(a=driven, b={"release": ["drive"], "levels": [0.5]})["b"] == {Omission.PART_WAY}
    assert said(a=driven, b={"release": ["drive", "base"]})["b"] == {Omission.SET_FREE}
    loads = {
        "a": {"temperature": "20 K", "stress_free": "293 K"},
        "b": {"temperature_change": "1 K"},
    }
    assert said(a={"loads": ["a", "drive"]}, b={"loads": ["b"]}) == {
        "a": {Omission.TEMPERATURES},
        "b": {Omission.PRELOAD},
    }


STEEL = {"young": "200 GPa", "poisson": 0.3, "density": "8000 kg/m^3"}
YIELDING = {"yield_stress": "250 MPa", "hardening": "20 GPa"}


@pytest.mark.parametrize("plane", ["plane_strain", "axisymmetric"])
@pytest.mark.parametrize(
    ("material", "pressure", "large", "tolerance"),
    [
        (STEEL, "100 MPa", False, 1e-3),
        (STEEL | {"plasticity": YIELDING}, "250 MPa", False, 0.01),
        (STEEL | {"plasticity": YIELDING | {"kind": "kinematic"}}, "250 MPa", True, 0.01),
        (
            {"hyperelastic": {"c10": "0.4 MPa", "c01": "0.1 MPa", "bulk": "20 MPa"}},
            "0.3 MPa",
            True,
            0.005,
        ),
    ],
)
def test_a_tube_of_each_law_is_filled_and_emptied(
    calculix, plane, material, pressure, large, tolerance, tmp_path
):
    geometry = rectangles({"tube": (10, 0, 10, 4)}, **{plane: True})
    keys = blocks({}, geometry=geometry, materials={"m": material})
    keys["mesh"]["size"] = "2 mm"
    keys["regions"] = {"floor": {"y": 0}, "bore": {"x": "10 mm"}, "rim": {"x": "20 mm"}}
    keys["supports"] = {"floor": {"on": "floor", "fix": ["y"]}}
    if plane == "plane_strain":
        keys["supports"]["rim"] = {"on": "rim", "fix": ["x"]}
    keys["loads"] = {"p": {"on": "bore", "pressure": pressure}}
    keys["probes"] = {"bore": {"at": ["10 mm", "4 mm", 0]}}
    theory = {"large_deflection": large}
    keys["analyses"] = chain(
        fill=theory | {"loads": ["p"], "levels": [0.5, 1, 1.3]}, empty=theory | {"unload": ["p"]}
    )
    assert_agree(calculix, keys, tmp_path, tolerance)


def test_a_deck_leaves_out_what_would_start_from_its_yielded_state():
    keys = strip(loads={"side": SIDEWAYS}, materials={"m": STEEL | {"plasticity": YIELDING}})
    keys["analyses"] = {name: {"type": "static", "loads": ["side"]} for name in ("one", "other")}
    found = remarks(keys)
    assert Omission.YIELDED in found["other"] - found["one"]
