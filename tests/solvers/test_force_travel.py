"""Force against travel over a chain, its stiffness and its cycles, against closed forms."""

import numpy as np
import pytest
from joint_helpers import rectangles
from pytest import approx

import lamella
from helpers import bar
from lamella.results.pictures.curves import chart

FIXED = {"degree": 2, "size": "5 mm", "estimate": False}


def solve(keys):
    return lamella.run(lamella.Case(**keys)).analyses


def static(**keys):
    return {"type": "static"} | keys


def curve(result, drive):
    (table,) = (own for own in result.tables if own.name.endswith(f" of {drive}"))
    return {c.name: np.array(v) for c, *v in zip(table.columns, *table.rows, strict=True)}


def strip(**tables):
    """200 by 10 by 5 mm, with no Poisson effect."""
    keys = bar(0.0, mesh={"refine": 0.4, "degree": 2, "estimate": False})
    keys["geometry"]["plane_stress"] = True
    keys["materials"]["steel"]["young"] = "200 GPa"
    keys["supports"] |= tables.pop("supports", {})
    return keys | tables


def blocks(corners, **tables):
    """So stiff that only the springs give way."""

    geometry = rectangles(corners, plane_stress=True, thickness="5 mm")
    return {"geometry": geometry, "mesh": FIXED, "materials": {"steel": {}}} | tables


def test_a_bar_has_its_axial_stiffness_whatever_drives_it():
    found = solve(
        strip(
            supports={"drive": {"on": "tip", "fix": "x", "displacement": ["0.1 mm", 0, 0]}},
            loads={"suck": {"on": "tip", "pressure": "-20 MPa"}},
            analyses={
                "out": static(loads=["drive"]),
                "free": static(preload="out", release=["drive"], levels=2),
                "pull": static(preload="free", loads=["suck"], levels=[1, 0]),
                "plain": static(loads=["suck"], levels=2),
            },
        )
    )
    rate = 200e9 * 50e-6 / 0.2  # EA / l
    drive, suck = curve(found["pull"], "drive"), curve(found["pull"], "suck")
    assert drive["travel"][:5] == approx([0, 1e-4, 1e-4, 5e-5, 0], abs=1e-12)
    assert drive["force"][:5] == approx(rate * drive["travel"][:5], abs=1e-5)
    assert [own for own in drive["stiffness"] if own] == approx([rate] * 3)
    assert suck["force"] == approx([0, 1000, 0])
    assert suck["stiffness"][1:].tolist() == approx([rate] * 2)
    assert found["pull"].cycles == [
        {"drive": name, "closed": True, "energy_lost": 0} for name in ("drive", "suck")
    ]
    # Only the last of a chain has the curves, and a plain linear analysis has none.
    assert not any(
        "travel" in own.name for n in ("out", "free", "plain") for own in found[n].tables
    )


@pytest.mark.parametrize("drive", ["moment", "turn"])
def test_a_strip_that_is_rolled_up_keeps_its_bending_stiffness(drive):
    rate = 200e9 * 5e-3 * 1e-3**3 / 12 / 0.2  # EI / l
    keys = strip(analyses={"roll": static(loads=[drive], large_deflection=True)})
    keys["geometry"]["width"] = "1 mm"
    keys["mesh"] = {"degree": 3, "estimate": False}
    if drive == "moment":
        keys["loads"] = {drive: {"on": "tip", "moment": [0, 0, f"{1.5 * rate} N*m"]}}
    else:  # the tip is free, so the spring of a hinge gives the moment
        keys["supports"] = {drive: {"on": "root", "rotation": [0, 0, "1.5 rad"]}}
        keys["loads"] = {"weight": {"on": "tip", "force": [0, "-0.01 N", 0]}}
        keys["analyses"] = {"hang": static(loads=["weight"])} | keys["analyses"]
        keys["analyses"]["roll"]["preload"] = "hang"
    found = curve(solve(keys)["roll"], drive)
    assert found["angle"][-1] == approx(1.5, rel=1e-3)
    if drive == "moment":
        assert found["stiffness"][1:].astype(float) == approx(rate, rel=2e-3)
    else:  # F l cos θ, but for the strip's sag of 0.1 %
        assert found["moment"] == approx(2e-3 * np.cos(found["angle"]), abs=5e-6)


def test_a_sliding_block_loses_the_area_of_its_loop():
    keys = blocks(
        {"bed": (0, 0, 30, 5), "shoe": (5, 5, 20, 3)},
        regions={"ground": {"y": 0}, "top": {"y": "8 mm"}},
        supports={
            "ground": {"on": "ground"},
            "spring": {"on": "top", "fix": "x", "stiffness": "1 kN/mm"},
        },
        ties={"track": {"between": ["shoe", "bed"], "type": "contact", "friction": 0.2}},
        loads={
            "press": {"on": "top", "force": [0, "-100 N", 0]},
            "push": {"on": "top", "force": ["100 N", 0, 0]},
        },
        analyses={
            "press": static(loads=["press"]),
            "cycle": static(preload="press", loads=["push"], levels=[1, 0.6, -1, -0.6, 1]),
        },
    )
    result = solve(keys)["cycle"]
    # It slides by 2 (F - μN) / k each way, against μN.
    lost = 2 * 20 * 2 * (100 - 20) / 1e6
    assert result.cycles == [
        {"drive": "push", "closed": True, "energy_lost": approx(lost, rel=2e-3)}
    ]
    found = curve(result, "push")
    first = found["load factor"].tolist().index(1)
    assert np.trapezoid(found["force"][first:], found["travel"][first:]) == approx(lost, rel=2e-3)
    assert found["stiffness"][-1] == approx(1e6, rel=2e-3)


def test_a_truss_that_snaps_there_and_back():
    keys = blocks(
        {"foot": (-2, -2, 4, 4), "apex": (98, 8, 4, 4)},
        supports={"foot": {"on": "foot"}, "guide": {"on": "apex", "fix": "x"}},
        springs={"strut": {"between": ["apex", "foot"], "axial_stiffness": "100 N/mm"}},
        loads={"push": {"on": "apex", "force": [0, "-3 N", 0]}},
        analyses={"snap": static(loads=["push"], snap_through=True, levels=[1, -1, 1])},
    )
    result = solve(keys)["snap"]
    # Von Mises's truss, by the height of its apex.
    height = np.linspace(0.02, -0.02, 400_001)
    length = np.hypot(0.1, height)
    shorter = np.hypot(0.1, 0.01) - length
    force, energy = 1e5 * shorter * height / length, 1e5 * shorter**2 / 2
    peak = np.argmax(force * (height > 0))
    landing = np.argmax((height < -0.01) & (force > force[peak]))
    jump = force[peak] * (height[peak] - height[landing]) - (energy[landing] - energy[peak])
    assert result.cycles == [
        {"drive": "push", "closed": True, "energy_lost": approx(2 * jump, rel=5e-3)}
    ]

    found = curve(result, "push")
    assert found["force"] == approx(np.interp(found["travel"], 0.01 - height, force), abs=2e-3)
    is_unstable = found["unstable"].astype(bool)
    assert is_unstable.any() and (found["stiffness"][is_unstable] < 0).all()
    assert (found["stiffness"][~is_unstable][1:] > 0).all()
    drawn = {own.name: own for own in chart(result.plots[-2], result.tables).curves}
    assert drawn["unstable rest"].x == approx([10], rel=1e-3)  # mm
    assert np.abs(drawn["limit point"].y) == approx(force[peak], rel=1e-3)
    assert drawn["jump"].x[:2] == approx(1e3 * (0.01 - height[[peak, landing]]), rel=5e-3)
    assert drawn["unstable"].style == "dashed"
