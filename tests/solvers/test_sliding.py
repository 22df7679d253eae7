"""Contact in large deflection, and contacts in the sparse matrix."""

import json

import numpy as np
import pytest
from joint_helpers import STEEL, YOUNG, assembly, boxes, mm, newtons
from pytest import approx
from scipy.spatial.transform import Rotation

from helpers import command, solve, write_case
from lamella.solvers import job

LEAF = YOUNG * 5e-3 * 0.5e-3**3 / 12  # EI of a leaf of 5 by 0.5 mm


def step(preload=None, **keys):
    return {"type": "static", "preload": preload, "large_deflection": True} | keys


def contact(one, other, friction=0.0):
    return {"between": [one, other], "type": "contact", "friction": friction}


def plane(build, size=4, **tables):
    keys = assembly(build, size, **tables)
    keys["geometry"] |= {"plane_stress": True, "thickness": "5 mm"}
    return keys


def leaf_and(build, **tables):
    """A leaf of 50 mm, clamped at x = 0, and a fixed stop."""
    keys = {
        "regions": {"root": {"x": 0, "of": "leaf"}, "tip": {"x": "50 mm", "of": "leaf"}},
        "supports": {"root": {"on": "root"}, "stop": {"on": "stop"}},
        "ties": {"stop": contact("leaf", "stop")},
        "probes": {"tip": {"on": "tip"}},
    }
    return plane(
        lambda occ: {"leaf": occ.addRectangle(0, 0, 0, 50, 0.5), "stop": build(occ)},
        **keys | tables,
    )


def test_a_leaf_meets_a_wall_that_lies_opposite_none_of_it_as_drawn():
    """A moment of EI π / L would curl it into a half circle, whose tip has x = 0."""
    curl = {"on": "tip", "moment": [0, 0, f"{LEAF * np.pi / 0.05} N*m"]}
    keys = leaf_and(
        lambda occ: occ.addRectangle(-3, 28, 0, 6, 12),
        loads={"curl": curl},
        analyses={"curl": step(loads=["curl"], levels=[0.5, 1])},
    )
    keys["mesh"] = {"degree": 3, "estimate": False}
    free, stopped = solve(keys).analyses["curl"].steps
    assert free["probes"]["tip"]["rotation"][2] == approx(np.pi / 2, rel=2e-3)
    assert not free["ties"]["stop"]["clamping"]
    assert stopped["probes"]["tip"]["displacement"][0] == approx(-0.047, abs=1e-4)
    force = stopped["ties"]["stop"]["force"]
    assert force[0] > 0 and abs(force[1]) < 1e-6 * force[0]


def test_a_leaf_wraps_a_cylinder():
    """Timoshenko, Strength of Materials: beyond the point at which it leaves a circle of radius R,
    the leaf is a cantilever of length b = EI / P R."""
    radius, free = 0.5, 0.025
    push = LEAF / radius / free

    def build(occ):
        disc, box = occ.addDisk(0, -500, 0, 500, 500), occ.addRectangle(0, -6, 0, 45, 7)
        return occ.intersect([(2, disc)], [(2, box)])[0][0][1]

    loads = {"push": {"on": "tip", "force": newtons(0, -push, 0)}}
    keys = leaf_and(build, size=3, loads=loads, analyses={"push": step(loads=["push"])})
    keys["ties"]["stop"]["interference"] = "-1 um"  # which parts the root from the stop
    sag = 0.05**2 / 2 / radius - free**2 / 6 / radius
    assert -solve(keys)["analyses.push.probes.tip.displacement[1]"] == approx(sag, rel=0.01)


def test_the_stiffness_about_a_leaf_on_a_pin_is_the_slope_of_its_path():
    """The pin's force turns with the leaf, which softens it by far more than is allowed here."""
    loads = {"push": {"on": "tip", "force": newtons(0, -20, 0)}}
    analyses = {
        "push": step(loads=["push"], levels=[0.999, 1]),
        "about": {"type": "stiffness", "on": "tip", "preload": "push"},
    }
    keys = leaf_and(
        lambda occ: occ.addDisk(20, -4, 0, 1, 1), size=8, loads=loads, analyses=analyses
    )
    found = solve(keys).analyses
    before, after = (own["probes"]["tip"]["displacement"][:2] for own in found["push"].steps)
    assert found["about"].compliance[:2, 1] * -0.02 == approx(after - before, rel=2e-3)


def test_a_coarse_round_stop_warns_of_how_far_it_sinks_in():
    keys = leaf_and(
        lambda occ: occ.addDisk(45, -5.1, 0, 5, 5),
        size=8,
        loads={"push": {"on": "tip", "force": newtons(0, -0.2, 0)}},
        analyses={"push": step(loads=["push"])},
    )
    assert any("sink" in text and "'stop'" in text for text in solve(keys).warnings)


def test_a_part_touches_itself():
    """Two like prongs: once the gap has closed, they share the rest of the load."""

    def build(occ):
        slot = occ.addRectangle(5, 0.5, 0, 50, 1)
        return {"fork": occ.cut([(2, occ.addRectangle(0, 0, 0, 55, 2))], [(2, slot)])[0][0][1]}

    rate = 3 * LEAF / 0.05**3
    keys = plane(
        build,
        regions={"root": {"box": [mm(-1, -1, 0), mm(5.01, 3, 0)], "kind": "volume"}}
        | {
            n: {"box": [mm(54.9, y, 0), mm(55.1, y + 0.5, 0)], "kind": "face"}
            for n, y in (("low", 0), ("high", 1.5))
        },
        supports={"root": {"on": "back"}},
        ties={"self": contact("fork", "fork")},
        loads={"push": {"on": "high", "force": newtons(0, -3e-3 * rate, 0)}},
        probes={"low": {"on": "low"}, "high": {"on": "high"}},
        analyses={"push": step(loads=["push"])},
    )
    keys["regions"]["back"] = {"box": [mm(-1, -1, 0), mm(5.01, 3, 0)], "kind": "face"}
    del keys["regions"]["root"]
    found = solve(keys).analyses["push"]
    low, high = (-found.probes[name]["displacement"][1] for name in ("low", "high"))
    assert high - low == approx(1e-3, rel=0.01)
    assert high + low == approx(3e-3, rel=0.04)  # the roots are not rigid


def pressed_block(**tables):
    """On a long base, under 1 kN, with a friction of 0.3."""
    corners = {"base": (0, 0, 0, 30, 12, 4), "block": (2, 2, 4, 8, 8, 4)}
    regions = {"top": {"z": "8 mm"}, "back": {"x": "2 mm", "of": "block"}}
    loads = {"press": {"on": "top", "pressure": f"{1000 / 64} MPa"}}
    keys = boxes(corners, size=16, regions=regions, loads=loads, probes={"top": {"on": "top"}})
    return keys | {"ties": {"joint": contact("block", "base", 0.3)}} | tables


def test_a_block_slides_further_than_its_own_length():
    keys = pressed_block(
        analyses={"press": step(loads=["press"]), "slide": step("press", loads=["drive"], levels=2)}
    )
    keys["supports"]["drive"] = {"on": "back", "fix": "x", "displacement": mm(15, 0, 0)}
    for state in solve(keys).analyses["slide"].steps:
        assert state["reactions"]["drive"]["force"][0] == approx(300, rel=2e-3)
        assert state["ties"]["joint"]["largest_slip"] == approx(
            0.015 * state["load_factor"], rel=1e-3
        )
        assert state["ties"]["joint"]["force"] == approx([-300, 0, 1000], abs=1)


def test_a_rigid_turn_of_a_loaded_pair_changes_no_force():
    def build(occ):
        return {"base": occ.addRectangle(0, 0, 0, 30, 4), "block": occ.addRectangle(5, 4, 0, 9, 4)}

    keys = plane(
        build,
        size=8,
        regions={"floor": {"y": 0}, "top": {"y": "8 mm"}, "back": {"x": "5 mm", "of": "block"}},
        supports={"floor": {"on": "floor", "rotation": [0, 0, "100 deg"]}},
        ties={"joint": contact("block", "base", 0.3)},
        loads={
            "press": {"on": "top", "pressure": "20 MPa"},
            "shear": {"on": "back", "pressure": "8 MPa"},
        },
        analyses={"press": step(loads=["press", "shear"]), "turn": step("press", loads=["floor"])},
    )
    before, after = (own.ties["joint"] for own in solve(keys).analyses.values())
    assert before["force"] == approx([-160, 900, 0], abs=0.5)
    turned = Rotation.from_rotvec([0, 0, np.radians(100)]).apply(before["force"])
    assert after["force"] == approx(turned, abs=1e-3)
    for key in ("peak_pressure", "shear", "largest_slip"):
        assert after[key] == approx(before[key], rel=1e-4), key


def test_the_sparse_and_the_condensed_equations_agree(monkeypatch):
    analyses = {"press": {"type": "static", "loads": ["press"]}}
    analyses["push"] = {"type": "static", "preload": "press", "loads": ["push"], "find_limit": True}
    keys = pressed_block(analyses=analyses)
    keys["loads"]["push"] = {"on": "back", "force": newtons(400, 0, 0)}
    condensed = solve(keys).analyses
    monkeypatch.setattr(job, "MAX_CONDENSED", 0)
    sparse = solve(keys).analyses
    assert sparse["press"].max_displacement == approx(condensed["press"].max_displacement, rel=1e-3)
    assert [own["push"].limit_factor for own in (sparse, condensed)] == approx([0.75] * 2, rel=3e-3)


SEAT = """SetFactory("OpenCASCADE");
Box(1) = {-20, -20, 6, 40, 40, 4};
Box(2) = {-20, -20, -4, 40, 40, 4};
For i In {0:2}
  Sphere(10 + i) = {12 * Cos(2 * Pi * i / 3), 12 * Sin(2 * Pi * i / 3), 4, 4};
EndFor
BooleanUnion(3) = {Volume{1}; Delete;}{Volume{10:12}; Delete;};
Physical Volume("table") = {3};
Physical Volume("base") = {2};
"""


@pytest.mark.parametrize("large", [False, True])
def test_three_balls_carry_a_table_by_its_weight_alone(large, tmp_path):
    (tmp_path / "seat.geo").write_text(SEAT)
    keys = {
        "format": 1,
        "geometry": {"file": "seat.geo", "unit": "mm"},
        "mesh": {"size": "20 mm", "refine": 0.3, "estimate": False},
        "materials": {"steel": STEEL},
        "regions": {"ground": {"z": "-4 mm"}},
        "supports": {"ground": {"on": "ground"}},
        "ties": {"seat": contact("table", "base", 0.2)},
        "loads": {"weight": {"gravity": ["1 m/s^2", 0, "-10 m/s^2"]}},
        "analyses": {"rest": {"type": "static", "loads": ["weight"], "large_deflection": large}},
    }
    done = command(
        "run", write_case(tmp_path / "case.toml", keys), "-o", tmp_path / "out", ranks=1 + large
    )
    assert done.returncode == 0, done.stderr
    found = json.loads((tmp_path / "out/results.json").read_text())
    mass = found["model"]["mass"] - 8000 * 40 * 40 * 4e-9
    assert found["analyses"]["rest"]["ties"]["seat"]["force"] == approx(
        [-mass, 0, 10 * mass], abs=0.01 * mass
    )
