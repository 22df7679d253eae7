import json

import numpy as np
import pytest
from joint_helpers import STEEL, assembly, bored, boxes, lap_joint, mm, model_of, newtons, static
from pytest import approx

from helpers import command, solve, write_case
from lamella import InputError
from lamella.geometry.formats.write_msh import write_msh
from lamella.models.joints.interfaces import tie_areas

STACK = {"foot": (0, 0, 0, 30, 20, 20), "post": (0, 0, 20, 30, 20, 60)}
TOP = {"top": {"z": "80 mm"}}
CONTACT = {"t": {"between": ["post", "foot"], "friction": 0.2, "slip_safety": 1.25}}
# Two posts side by side on one foot: all three bodies share a line of nodes.
TWINS = {"foot": (0, 0, 0, 20, 10, 10), "a": (0, 0, 10, 10, 10, 40), "b": (10, 0, 10, 10, 10, 40)}
FREE = {"gap": {"between": ["a", "b"], "type": "free"}}


def test_only_the_overlap_is_tied():
    model = model_of(boxes({"a": (0, 0, 0, 30, 20, 10), "b": (18, 5, 10, 30, 20, 10)}))
    ties = tie_areas(model.mesh, model.ties)
    assert list(ties) == ["a-b"]
    assert (ties["a-b"]["type"], ties["a-b"]["area"]) == ("bonded", approx(12e-3 * 15e-3))


@pytest.mark.parametrize("corner", [(10, 0, 10), (10, 10, 10), (0, 0, 11)])
def test_an_edge_a_point_or_a_gap_is_no_tie(corner):
    bodies = {"a": (0, 0, 0, 10, 10, 10), "b": (*corner, 10, 10, 10)}
    with pytest.raises(InputError, match=r"loose parts.*: b \(free in all motions\)"):
        model_of(boxes(bodies))
    with pytest.raises(InputError, match=r"^ties.t.between: .* the tie has no area"):
        model_of(boxes(bodies, ties={"t": {"between": ["a", "b"]}}))


def test_held_parts_that_meet_along_an_edge_share_no_node():
    mesh = model_of(boxes({"a": (0, 0, 0, 10, 10, 30), "b": (10, 10, 0, 10, 10, 30)})).mesh
    assert not np.intersect1d(*(mesh.nodes(mesh.regions[name]) for name in "ab")).size


@pytest.mark.parametrize(
    ("ties", "message"),
    [
        ({"t": {"between": ["post", "foot"], "type": "free"}}, "loose parts.*: post"),
        ({"t": {"between": ["post", "foot"], "type": "ring"}}, "^ties.t.type: no bolt passes"),
        ({"t": {"between": ["post", "fot"]}}, "^ties.t.between: .* Did you mean 'foot'"),
        ({"t": {"between": ["post", "all"]}}, "^ties.t.between: the two sides overlap"),
        ({"t": {"between": "post"}}, "^ties.t.between: expected two bodies"),
        (CONTACT | {"u": {"between": ["foot", "post"]}}, "^ties.u.between: ties.t already"),
    ],
)
def test_bad_ties(ties, message):
    with pytest.raises(InputError, match=message):
        model_of(boxes(STACK, ties=ties))


def test_a_free_pair_carries_nothing_and_may_pass_through():
    keys = boxes(
        TWINS,
        size=6,
        regions={f"{n}_top": {"z": "50 mm", "of": n} for n in "ab"},
        materials={"steel": STEEL, "rigid": STEEL | {"on": "foot", "young": "2e7 GPa"}},
        ties=FREE,
        probes={n: {"on": f"{n}_top"} for n in "ab"},
        **static(push={"on": "a_top", "force": newtons(100, 0, 0)}),
    )
    results = solve(keys)
    found = results.analyses["s"]
    # Timoshenko's cantilever, with a shear coefficient of 5/6.
    tip = 100 * 0.04**3 / (3 * 200e9 * 1e-8 / 12) + 1.2 * 100 * 0.04 / (100e9 * 1e-4)
    assert found.probes["a"]["displacement"][0] == approx(tip, rel=5e-3)
    assert abs(found.probes["b"]["displacement"][0]) < 1e-4 * tip
    assert found.ties["foot-a"]["force"] == approx([100, 0, 0], abs=1e-4)
    assert found.ties["foot-a"]["moment"] == approx([0, 4, 0], abs=1e-5)
    assert found.ties["foot-b"]["force"] == approx([0, 0, 0], abs=1e-4)
    assert 0.8 * tip < found.ties["gap"]["penetration"] < tip
    assert results["model.ties.gap.area"] == 0
    assert any("'gap' pass through each other" in warning for warning in results.warnings)


def test_an_edge_with_both_ends_shared_keeps_one_middle():
    """A narrow free face between two straps. The solver would merge two middles of one edge."""
    bodies = {"a": (0, 0, 0, 10, 1, 20), "b": (10, 0, 0, 10, 1, 20)}
    bodies |= {"front": (0, -8, 0, 20, 8, 20), "back": (0, 1, 0, 20, 8, 20)}
    model = model_of(boxes(bodies, ties=FREE))
    edges = model.mesh.cells[:, model.mesh.cell.edge_nodes].reshape(-1, 3)
    assert len(np.unique(np.sort(edges[:, :2]), axis=0)) == len(np.unique(edges[:, 2]))
    assert any("ties.gap:" in warning and "stays joined" in warning for warning in model.warnings)


@pytest.mark.parametrize("large", [False, True])
def test_ties_balance_each_body(large):
    keys = boxes(
        TWINS,
        regions={"side": {"x": 0, "of": "a"}},
        materials={"steel": STEEL, "light": STEEL | {"on": "b", "density": "2000 kg/m^3"}},
        **static(
            weight={"gravity": [0, 0, "-1000 m/s^2"]},
            push={"on": "side", "force": newtons(50, 20, 0)},
        ),
    )
    keys["analyses"]["s"]["large_deflection"] = large
    force = {name: tie["force"] for name, tie in solve(keys).analyses["s"].ties.items()}
    assert force["foot-a"] - force["a-b"] == approx([50, 20, -32], abs=1e-5)
    assert force["foot-b"] + force["a-b"] == approx([0, 0, -8], abs=1e-5)


def test_a_symmetry_plane_takes_nothing_from_a_tie():
    keys = boxes(
        STACK,
        regions=TOP | {"mirror": {"y": 0}},
        supports={"ground": {"on": "ground"}, "mirror": {"on": "mirror", "fix": "normal"}},
        ties=CONTACT,
        **static(push={"on": "top", "force": newtons(100, 0, -1000)}),
    )
    assert solve(keys).analyses["s"].ties["t"]["force"] == approx([-100, 0, 1000], abs=0.5)


@pytest.fixture(scope="module")
def pressed():
    """A post pressed on its foot with 6 kN, and then tipped, pushed or twisted."""
    loads = {
        "press": {"on": "top", "force": newtons(0, 0, -6000)},
        "tip": {"on": "top", "moment": [0, "90 N*m", 0]},
        "push": {"on": "top", "force": newtons(300, 0, 0), "at": mm(15, 10, 20)},
        "shove": {"on": "top", "force": newtons(3000, 0, 0), "at": mm(15, 10, 20)},
        "twist": {"on": "top", "moment": [0, 0, "3 N*m"]},
    }
    analyses = {n: {"type": "static", "loads": sorted({"press", n})} for n in loads}
    return solve(boxes(STACK, size=6, regions=TOP, ties=CONTACT, loads=loads, analyses=analyses))


def test_an_even_pressure_is_a_fair_contact(pressed):
    found = pressed.analyses["press"]
    tie = found.ties["t"]
    assert tie["clamping"] == approx(6000)
    assert (tie["share_in_tension"], tie["share_beyond_friction"]) == (0, 0)
    assert (tie["slip_margin"], found.warnings) == (None, [])


def test_the_share_in_tension_is_that_of_beam_theory(pressed):
    """With the load at e = b/2, the stress is zero at b^2/(12 e) = b/6 from the middle."""
    found = pressed.analyses["tip"]
    assert found.ties["t"]["moment"] == approx([0, -90, 0], abs=1e-5)
    assert found.ties["t"]["share_in_tension"] == approx(1 / 3, abs=0.02)
    assert found.ties["t"]["worst_at"][0] < 2e-3
    assert "of its area is in tension" in found.warnings[0]
    rows = next(table.rows for table in found.tables if table.name == "contact map t")
    assert all((row[-1] == "in tension") == (row[0] < 0.01) for row in rows if abs(row[3]) > 2e6)


def test_slip(pressed):
    capacity = 0.2 * 6000 / 1.25
    assert pressed["analyses.push.ties.t.slip_margin"] == approx(capacity / 300, rel=1e-4)
    assert not pressed.analyses["push"].warnings
    # The parabola of shear, 1.5 × 5 MPa at its top, is above 0.2 × 10 MPa on this share.
    # The elements draw it with three or four straight pieces.
    share = np.sqrt(1 - 2 / 7.5)
    assert pressed["analyses.shove.ties.t.share_beyond_friction"] == approx(share, abs=0.06)
    assert "slip margin is 0.32" in pressed.analyses["shove"].warnings[0]
    x, y = np.meshgrid(np.linspace(-15e-3, 15e-3, 601), np.linspace(-10e-3, 10e-3, 601))
    torque = capacity * np.hypot(x, y).mean()
    assert pressed["analyses.twist.ties.t.slip_margin"] == approx(torque / 3, rel=1e-2)


def test_a_ring_has_the_cones_area_and_is_softer():
    def lifted(**tie):
        ties = {"t": {"between": ["upper", "lower"]} | tie}
        return solve(lap_joint(ties=ties, **static(f={"on": "end", "force": newtons(500, 0, 200)})))

    face, ring = lifted(), lifted(type="ring")
    diameter = 16 + 2 * 8 * np.tan(np.radians(30))
    assert face["model.ties.t.area"] == approx(2000e-6 - np.pi * 49e-6, rel=1e-3)
    assert ring["model.ties.t.area"] == approx(np.pi * (diameter**2 / 4 - 49) * 1e-6, rel=2e-3)
    lift = "analyses.s.probes.end.displacement_from_tightened[2]"
    assert ring[lift] > 1.3 * face[lift]
    for results in (face, ring):
        ties = results.analyses["s"].ties
        assert ties["t"]["force"] + ties["upper-head"]["force"] == approx([-500, 0, -200], abs=1e-2)
        assert results["model.ties.shank-head.type"] == "bonded"
        assert results["model.ties.upper-head.type"] == "face"


def test_a_ring_inside_its_hole_is_refused():
    ties = {"t": {"between": ["upper", "lower"], "type": "ring", "ring_diameter": "12 mm"}}
    with pytest.raises(InputError, match=r"^ties.t.ring_diameter: .* no area"):
        model_of(lap_joint(ties=ties))


def test_ties_and_bolts_in_plane_stress():
    def build(occ):
        corners = {
            "nut": (0, 0, 0, 30, 10),
            "head": (0, 40, 0, 30, 10),
            "shank": (12, 10, 0, 6, 30),
        }
        corners |= {"left": (0, 10, 0, 12, 30), "right": (18, 10, 0, 12, 30)}
        return {name: occ.addRectangle(*corner) for name, corner in corners.items()}

    keys = assembly(
        build,
        regions={"ground": {"y": 0}},
        supports={"ground": {"on": "ground"}},
        ties={"bore": {"between": ["shank", ["left", "right"]], "type": "free"}},
        bolts={"b": {"on": "shank", "preload": "1 kN"}},
        **static(),
    )
    keys["geometry"] |= {"plane_stress": True, "thickness": "2 mm"}
    results = solve(keys)
    assert results["model.ties.bore.touching_area"] == approx(2 * 30 * 2e-6)
    assert results["analyses.s.bolts.b.stress"] == approx(1000 / 12e-6)
    sides = [results[f"analyses.s.ties.nut-{side}.force[1]"] for side in ("left", "right")]
    assert sides == approx([-500, -500], rel=0.03)


@pytest.mark.one_rank
def test_two_ranks_and_check_on_a_mesh_file(tmp_path):
    keys = lap_joint(**static(f={"on": "end", "force": newtons(500, 0, 200)}))
    write_msh(model_of(keys).mesh, tmp_path / "joint.msh")
    keys |= {"format": 1, "geometry": {"file": str(tmp_path / "joint.msh"), "unit": "mm"}}
    keys["ties"] = {"faying": {"between": ["upper", "lower"], "type": "ring"}}
    del keys["mesh"], keys["regions"]
    case = write_case(tmp_path / "joint.toml", keys)

    done = command("run", case, "-o", tmp_path / "out", "--no-report", ranks=2)
    assert done.returncode == 0, done.stderr
    shared = json.loads((tmp_path / "out/results.json").read_text())["analyses"]["s"]
    alone = solve(keys).analyses["s"]
    assert shared["bolts"]["b"] == approx(alone.bolts["b"], rel=1e-5)
    assert shared["ties"]["faying"]["force"] == approx(alone.ties["faying"]["force"], abs=1e-3)
    listed = command("check", case, "--no-picture").stdout
    assert all(word in listed for word in ("faying", "upper-head", "tied area"))


def test_a_slice_of_a_whole_bolt_gives_the_same_ring():
    def build(occ):
        heads = [(3, occ.addCylinder(0, 0, z, 0, 0, 6, 8)) for z in (8, -14)]
        return {
            "bolt": occ.fuse([(3, occ.addCylinder(0, 0, -8, 0, 0, 16, 5))], heads)[0][0][1],
            "lower": bored(occ, occ.addBox(-25, -20, -8, 50, 40, 8), 6.5),
            "upper": bored(occ, occ.addBox(-25, -20, 0, 50, 40, 8), 6.5),
        }

    keys = lap_joint(ties={"t": {"between": ["upper", "lower"], "type": "ring"}}, **static())
    keys["geometry"] = assembly(build)["geometry"]
    keys["regions"]["shank"] = {"of": "bolt", "box": [mm(-9, -9, -7), mm(9, 9, 7)]}
    keys["bolts"]["b"]["axis"] = [0, 0, 1]
    results = solve(keys)
    assert results["model.ties.t.ring_diameters"] == approx([(16 + 16 / 3**0.5) * 1e-3])
    assert results["analyses.s.ties.t.clamping"] == approx(20e3, rel=1e-6)
    assert not any("stand-in" in warning for warning in results.warnings)
