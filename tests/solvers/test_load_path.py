"""Large deflection against closed forms, and paths that must end."""

import json
import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.integrate import solve_ivp
from scipy.optimize import brentq
from scipy.spatial.transform import Rotation
from scipy.special import ellipk

import lamella
from helpers import YOUNG, bar, command, solve, write_case
from lamella import analytic
from lamella.geometry.formats.write_msh import write_msh
from lamella.models.boundary.rotations import rotation_vector
from lamella.models.meshing import mesh_case

# The strip of `strip`, which bends in the x-y plane.
LENGTH, SIDE = 0.1, 0.001
EI = YOUNG * SIDE**4 / 12
EULER = math.pi**2 * EI / (4 * LENGTH**2)


def strip(load=None, plane_stress=True, width="1 mm", path=None, **tables):
    geometry = {"kind": "block", "length": "100 mm", "width": width, "height": "1 mm"}
    static = {"type": "static", "loads": ["load"] if load else [], "large_deflection": True}
    keys = {
        "geometry": geometry | {"plane_stress": plane_stress},
        "loads": {"load": {"on": "tip"} | load} if load else {},
        "analyses": {"path": static | (path or {})} | tables.pop("analyses", {}),
    }
    return bar(**keys | tables)


def force(x=0.0, y=0.0):
    return {"force": [f"{x} N", f"{y} N", 0]}


def path(keys):
    return solve(keys).analyses["path"].values


def ended(keys):
    with pytest.raises(lamella.RunError) as caught:
        solve(keys)
    found = caught.value.results.analyses["path"]
    assert found.status == "failed"
    return found


def test_elastica():
    # Mattiasson (1981): q, and the tip's retreat and travel over the length.
    table = [
        (1, 0.05643, 0.30172),
        (2, 0.16064, 0.49346),
        (5, 0.38763, 0.71379),
        (10, 0.555, 0.81061),
    ]
    keys = strip(force(y=EI / LENGTH**2), path={"levels": [1, 2, 5, 10]})
    for step, (q, retreat, travel) in zip(path(keys)["steps"], table, strict=True):
        assert step["load_factor"] == q
        tip = step["probes"]["tip"]["displacement"][:2] / LENGTH
        assert tip == pytest.approx([-retreat, travel], rel=5e-3)


def test_end_moment_rolls_a_strip_into_a_circle():
    moment = {"moment": [0, 0, f"{2 * math.pi * EI / LENGTH} N*m"]}
    probes = {"tip": {"on": "tip"}, "point": {"at": ["100 mm", 0, 0]}}
    keys = strip(moment, path={"levels": [0.25, 1]}, probes=probes, mesh={"size": "1.5 mm"})
    for step in path(keys)["steps"]:
        angle = 2 * math.pi * step["load_factor"]
        arc = LENGTH * np.array([math.sin(angle) / angle - 1, (1 - math.cos(angle)) / angle, 0])
        for probe in step["probes"].values():
            assert probe["rotation"] == pytest.approx([0, 0, angle], rel=3e-3, abs=1e-9)
            assert probe["displacement"] == pytest.approx(arc, abs=3e-3 * LENGTH)


def test_a_rotation_counts_on_in_the_next_step():
    """A moment M turns the tip by M L / E I: to 0.6 of a turn, on to 0.7, and back to 0.1."""
    turn = 2 * math.pi * EI / LENGTH
    loads = {
        name: {"on": "tip", "moment": [0, 0, f"{share * turn} N*m"]}
        for name, share in (("most", 0.6), ("more", 0.1))
    }
    steps = {
        "on": {"loads": ["more"], "preload": "path"},
        "back": {"unload": ["most"], "preload": "on"},
    }
    analyses = {
        name: own | {"type": "static", "large_deflection": True} for name, own in steps.items()
    }
    keys = strip(path={"loads": ["most"]}, loads=loads, analyses=analyses, mesh={"size": "1.5 mm"})
    turns = [
        own.probes["tip"]["rotation"][2] / (2 * math.pi) for own in solve(keys).analyses.values()
    ]
    assert turns == pytest.approx([0.6, 0.7, 0.1], rel=3e-3)


@given(st.floats(0, math.pi - 1e-6), st.tuples(*[st.integers(-3, 3)] * 3).filter(any))
@settings(derandomize=True, max_examples=50, deadline=None)
def test_a_rotation_matrix_gives_back_its_vector(angle, axis):
    vector = angle * np.array(axis) / np.linalg.norm(axis)
    assert rotation_vector(Rotation.from_rotvec(vector).as_matrix()) == pytest.approx(vector)


def test_a_prescribed_displacement_needs_the_elastica_force():
    rod = analytic.elastica(
        length=LENGTH, width=SIDE, thickness=SIDE, young=YOUNG, shear_force=2 * EI / LENGTH**2
    )
    driven = {"on": "centre", "fix": ["y"], "displacement": [0, f"{rod.deflection} m", 0]}
    keys = strip(
        regions={"centre": {"kind": "point", "nearest": ["100 mm", 0, 0]}},
        supports={"base": {"on": "root"}, "drive": driven},
    )
    found = path(keys)
    assert found["reactions"]["drive"]["force"][1] == pytest.approx(2 * EI / LENGTH**2, rel=5e-3)
    assert found["probes"]["tip"]["rotation"][2] == pytest.approx(rod.tip_angle, rel=5e-3)


def test_a_rigid_shift_and_a_free_expansion_leave_no_stress():
    supports = {"base": {"on": "root", "displacement": ["30 mm", "500 mm", 0]}}
    found = path(strip(supports=supports))
    assert found["probes"]["tip"]["displacement"] == pytest.approx([0.03, 0.5, 0])
    assert found["stress"]["all"]["von_mises"] < 1e-8 * YOUNG
    found = path(strip({"on": "all", "temperature_change": "100 K"}))
    assert found["probes"]["tip"]["displacement"][0] == pytest.approx(1e-3 * LENGTH, rel=2e-3)


def test_pressure_follows_the_face():
    # From the free end inwards, this rod needs no boundary-value solver.
    def rod(_, state):
        _, moment, shear, tension = state
        return [moment / EI, shear, line_load + tension * moment / EI, -shear * moment / EI]

    line_load = 10 * EI / LENGTH**3
    expected = solve_ivp(rod, (0, LENGTH), [0, 0, 0, 0], rtol=1e-9).y[0, -1]
    load = {"on": "under", "pressure": f"{line_load / SIDE} Pa"}
    found = path(strip(load, regions={"under": {"y": "-0.5 mm"}}, mesh={"size": "2 mm"}))
    assert expected > 1.5
    assert found["probes"]["tip"]["rotation"][2] == pytest.approx(expected, rel=0.01)


def test_a_remote_force_turns_with_its_lever():
    pull, lever = 1.5 * EI / LENGTH**2, 0.05

    def angle(turn):
        moment = pull * lever * math.cos(turn)
        rod = {"length": LENGTH, "width": SIDE, "thickness": SIDE, "young": YOUNG}
        return analytic.elastica(**rod, shear_force=pull, moment=moment).tip_angle

    found = path(strip(force(y=pull) | {"at": ["150 mm", 0, 0]}))
    expected = brentq(lambda turn: angle(turn) - turn, 0, 1.5)
    assert found["probes"]["tip"]["rotation"][2] == pytest.approx(expected, rel=5e-3)


@pytest.mark.parametrize("times", [1.5, 1000])
def test_a_perfect_column_stops_at_eulers_load(times):
    found = ended(strip(force(x=-times * EULER), path={"levels": [0.5 / times, 1]}))
    assert "unstable" in found.error
    assert [step["load_factor"] * times for step in found.values["steps"]] == pytest.approx(
        [0.5, 1], rel=3e-3
    )


def test_a_heated_strip_between_walls_stops_at_its_buckling_temperature():
    walls = {"base": {"on": "root"}, "wall": {"on": "tip"}}
    heat = {"on": "all", "temperature_change": "100 K"}
    found = ended(strip(heat, supports=walls, mesh={"size": "1 mm"}))
    strain = 16 * EULER / (YOUNG * SIDE**2)
    assert found.values["load_factor"] == pytest.approx(strain / 1e-3, rel=5e-3)


def test_a_tightened_strip_carries_a_side_load_as_a_string():
    tension, pull = 200, 0.01
    keys = strip(
        force(y=pull),
        bolts={"tie": {"on": "block", "preload": f"{tension} N", "axis": [1, 0, 0]}},
        supports={"base": {"on": "root"}, "guide": {"on": "tip", "fix": ["x"]}},
        mesh={"size": "1 mm"},
    )
    # A guided beam in tension (Timoshenko and Gere, section 1).
    u = LENGTH / 2 * math.sqrt(tension / EI)
    expected = pull * LENGTH / tension * (1 - math.tanh(u) / u)
    assert path(keys)["probes"]["tip"]["displacement"][1] == pytest.approx(expected, rel=5e-3)


@pytest.mark.parametrize("amplitude", [1e-5, -1e-8])
def test_an_imperfect_column_follows_the_buckled_elastica(amplitude):
    # Timoshenko and Gere, Theory of Elastic Stability, section 2.7, for a tip angle of 60 degrees.
    load = EI * (ellipk(0.25) / LENGTH) ** 2
    keys = strip(
        force(x=-load),
        path={"imperfection": {"buckling": "modes", "amplitude": f"{amplitude} m"}},
        analyses={"modes": {"type": "buckling", "loads": ["load"], "count": 1}},
        mesh={"size": "2 mm"},
    )
    turn = path(keys)["probes"]["tip"]["rotation"][2]
    assert turn == pytest.approx(math.copysign(math.pi / 3, amplitude), rel=5e-3)


@pytest.mark.parametrize("weight", [False, True])
def test_an_imperfection_carries_remote_points_along(weight):
    """A point at the centre of its region changes nothing, however crooked the column."""
    centre, flaw = ["100 mm", 0, 0], {"buckling": "modes", "amplitude": "0.5 mm"}
    others = {
        "modes": {"type": "buckling", "loads": ["load"], "count": 1},
        "tip": {"type": "stiffness", "on": "tip", "about": centre, "preload": "path"},
    }

    def bent(at):
        mass = {"masses": {"m": {"on": "tip", "mass": f"{EULER / 20} kg"} | at}} if weight else {}
        load = {"on": "all", "gravity": ["-10 m/s^2", 0, 0]} if weight else force(-EULER / 2) | at
        found = solve(strip(load, path={"imperfection": flaw}, analyses=others, **mass)).analyses
        sway = found["path"].probes["tip"]["displacement"][1]
        assert found["tip"].about[1] == pytest.approx(5e-4 + sway, rel=1e-3)
        return sway

    assert bent({"at": centre}) == pytest.approx(bent({}), rel=1e-5)
    # Southwell: at half of Euler's load, the sway equals the imperfection.
    assert bent({}) == pytest.approx(5e-4, rel=0.01)


def arch(folder, drive=None, load=None):
    """Half of a clamped shallow toggle, 100 mm long, 0.5 mm thick, with a rise of 1 mm."""
    mesh = mesh_case(lamella.Case(**strip(force(y=1), width="0.5 mm")))
    mesh.points[:, 1] += 0.01 * mesh.points[:, 0]
    write_msh(mesh, folder / "arch.msh")
    geometry = {"file": str(folder / "arch.msh"), "unit": "mm", "plane_stress": True}
    crown = {"on": "tip", "fix": ["x"]} | (drive or {})
    return strip(
        load,
        geometry=geometry | {"thickness": "1 mm"},
        supports={"base": {"on": "root"}, "crown": crown},
    )


def test_snap_through_ends_at_the_peak_of_the_driven_path(tmp_path):
    keys = arch(tmp_path, drive={"fix": ["x", "y"], "displacement": [0, "-1 mm", 0]})
    keys["analyses"]["path"]["levels"] = 25
    forces = [-step["reactions"]["crown"]["force"][1] for step in path(keys)["steps"]]
    assert forces[-1] < max(forces)
    for times in (1.2, 4, 1000):
        found = ended(arch(tmp_path, load=force(y=-times * max(forces))))
        assert "snap-through" in found.error
        assert found.values["load_factor"] * times == pytest.approx(1, rel=3e-3)


def test_a_moment_that_keeps_its_axis_rolls_a_solid_past_the_buckling_of_a_couple():
    moment = {"moment": [0, 0, f"{0.6 * math.pi * EI / LENGTH} N*m"]}
    results = solve(strip(moment, plane_stress=False, mesh={"size": "2 mm", "refine": 0.5}))
    turn = results.analyses["path"].values["probes"]["tip"]["rotation"]
    assert turn == pytest.approx([0, 0, 0.6 * math.pi], rel=5e-3, abs=1e-6)
    assert any("couple of forces" in warning for warning in results.warnings)


def test_a_slight_torque_does_not_hide_a_column_s_buckling():
    load = force(x=-2 * EULER) | {"moment": ["1e-6 N*m", 0, 0]}
    found = ended(strip(load, plane_stress=False, mesh={"refine": 0.5}))
    assert found.values["load_factor"] == pytest.approx(0.5, rel=0.01)


@pytest.mark.parametrize(("size", "warns"), [("7 mm", True), ("1 mm", False)])
def test_cells_too_long_for_a_thin_strip_are_reported(size, warns):
    keys = strip(force(y=2e-3 * EI / LENGTH**2), width="0.1 mm", mesh={"size": size})
    results = solve(keys)
    travel = results.analyses["path"].values["probes"]["tip"]["displacement"][1]
    assert (travel < 0.995 * 0.49346 * LENGTH) == warns  # Mattiasson's q = 2
    assert any("too long" in warning for warning in results.warnings) == warns


@pytest.mark.one_rank
def test_a_path_that_ends_exits_with_1_and_keeps_its_steps(tmp_path):
    keys = strip(
        force(x=-2 * EULER),
        path={"levels": 5},
        analyses={"after": {"type": "modal", "preload": "path"}},
    )
    done = command("run", write_case(tmp_path / "column.toml", keys), "-o", tmp_path / "out")
    assert done.returncode == 1
    assert "stopped at load factor 0.5" in done.stderr or "load factor 0.499" in done.stderr
    results = json.loads((tmp_path / "out" / "results.json").read_text())
    assert results["status"] == results["analyses"]["after"]["status"] == "failed"
    factors = [step["load_factor"] for step in results["analyses"]["path"]["steps"]]
    assert factors == pytest.approx([0.2, 0.4, 0.5], rel=3e-3)
    (table,) = (tmp_path / "out").rglob("*load*path*.csv")
    assert len(table.read_text().splitlines()) == 4
