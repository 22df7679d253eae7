"""Probes that ride on a region, and springs on two ranks."""

import json

import numpy as np
import pytest
from joint_helpers import mm, newtons
from pytest import approx
from spring_helpers import MASS, blocks, spring

from helpers import bar, command, solve, write_case

PROBES = {
    "stage": {"on": "stage"},
    "gap": {"on": "stage", "relative_to": "frame"},
    "corner": {"at": mm(35, 5, 0), "relative_to": "frame"},
}
MOUNT = spring("stage", "frame", stiffness=[100, 400, 0], rotational_stiffness=1, damping=0.1)


def test_a_turning_frame_is_taken_out():
    turn = {"on": "frame", "rotation": [0, 0, "90 deg"], "displacement": mm(3, 4, 0)}
    keys = blocks(
        {"frame": (0, 0), "stage": (30, 0)},
        springs={"k": MOUNT},
        supports={"turn": turn},
        probes=PROBES,
        loads={"f": {"on": "stage", "force": newtons(0, 0.1, 0)}},
        analyses={
            "small": {"type": "static", "loads": ["f"]},
            "large": {"type": "static", "loads": ["f"], "large_deflection": True},
            "m": {"type": "modal", "preload": "large", "count": 1},
        },
    )
    found = solve(keys).analyses
    # Hooke's law. After a quarter turn the force acts along the frame's x.
    for name in ("gap", "corner"):
        for theory, stretch in (("small", [0, 2.5e-4, 0]), ("large", [1e-3, 0, 0])):
            assert found[theory].probes[name]["displacement"] == approx(stretch, abs=1e-8)
            assert found[theory].probes[name]["rotation"] == approx([0, 0, 0], abs=1e-6)
    assert found["large"].probes["stage"]["displacement"] == approx([-0.027, 0.035, 0])
    shapes = {name: np.abs(own["shape"][0][:2]) for name, own in found["m"].probes.items()}
    assert shapes["stage"] == approx([0, MASS**-0.5], abs=1e-5)
    assert shapes["gap"] == approx([MASS**-0.5, 0], abs=1e-5)


def test_the_motion_of_the_base_is_no_part_of_a_relative_one():
    base = {"base_direction": [1, 0, 0]}
    keys = blocks(
        {"frame": (0, 0), "stage": (30, 0)},
        springs={"k": MOUNT},
        probes=PROBES,
        analyses={
            "h": {"type": "harmonic", "base_acceleration": ["1 g", 0, 0], "frequencies": ["9 Hz"]},
            "t": {"type": "transient", "history": [[0, "0.1 m/s^2"], ["2 s", "0.1 m/s^2"]]} | base,
        },
    )
    found, omega = solve(keys).analyses, 2 * np.pi * 9
    # An oscillator's relative transmissibility. Under a steady acceleration it comes to rest.
    exact = abs(MASS * omega**2 / (100 - MASS * omega**2 + 0.1j * omega))
    assert found["h"].probes["gap"]["transmissibility"] == approx([exact], rel=1e-6)
    last = {name: own["acceleration"][-1, 0] for name, own in found["t"].probes.items()}
    assert last == approx({"stage": 0.1, "gap": 0, "corner": 0}, abs=1e-6)


@pytest.mark.one_rank
def test_two_ranks_agree_with_one(tmp_path):
    (tmp_path / "pair.geo").write_text(
        'SetFactory("OpenCASCADE");\n'
        "Rectangle(1) = {0, -1, 0, 60, 2};\nRectangle(2) = {55, 5, 0, 10, 10};\n"
        'Physical Surface("leaf") = {1};\nPhysical Surface("stage") = {2};\n'
    )
    driven = {"loads": ["f"], "preload": "s"}
    step = {"type": "transient", "history": [[0, 0], ["2 ms", 0.01], ["4 ms", 0]]} | driven
    keys = bar(
        geometry={"file": "pair.geo", "unit": "mm", "plane_stress": True, "thickness": "5 mm"},
        mesh={"size": "3 mm", "estimate": False},
        regions={"root": {"x": 0}, "tip": {"x": "60 mm", "of": "leaf"}},
        springs={"k": spring("stage", "tip", stiffness=2e4, rotational_stiffness=5, damping=1)},
        probes={"gap": {"on": "stage", "relative_to": "tip"}},
        loads={"f": {"on": "stage", "force": newtons(-3, 20, 0)}},
        analyses={
            "s": {"type": "static", "loads": ["f"], "large_deflection": True},
            "b": {"type": "buckling", "loads": ["f"], "count": 1},
            "m": {"type": "modal", "preload": "s", "count": 3},
            "h": {"type": "harmonic", "frequencies": ["300 Hz"]} | driven,
            "t": step | {"method": "direct", "step": "0.1 ms"},
        },
    )
    path, found = write_case(tmp_path / "pair.toml", keys), []
    for ranks in (1, 2):
        folder = tmp_path / f"on_{ranks}"
        done = command("run", path, "-o", folder, ranks=ranks)
        assert done.returncode == 0, done.stdout + done.stderr
        own = json.loads((folder / "results.json").read_text())["analyses"]
        found.append(
            [
                *own["s"]["springs"]["k"]["stretch"],
                *own["s"]["probes"]["gap"]["displacement"],
                *own["b"]["load_factors"],
                *own["m"]["damped"]["damping_ratios"],
                *own["h"]["probes"]["gap"]["amplitude"][0],
                *own["t"]["probes"]["gap"]["peak_displacement"],
            ]
        )
    done = command("compare", tmp_path / "on_1", tmp_path / "on_2")
    assert done.returncode == 0, done.stdout + done.stderr
    assert found[1] == approx(found[0], rel=1e-6)
    assert found[0][:3] == approx(found[0][3:6])  # the spring acts at the probe
