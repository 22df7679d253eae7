"""Paths through limit points and bifurcations."""

import json

import numpy as np
import pytest
from joint_helpers import newtons
from pytest import approx

import lamella
from helpers import IZ, LENGTH, YOUNG, bar, command, solve, write_case
from lamella.solvers.statics.arc_length import ArcLength
from lamella.studies.validation.paths import cosine_case

EULER = np.pi**2 * YOUNG * IZ / (2 * LENGTH) ** 2
SPAN, RISE, RATE = 0.1, 0.02, 1e3


def truss(push=1.5, stop=False, **keys):
    """Half of von Mises's truss: a block slides along y, on a pinned spring from the ground."""

    def build(gmsh):
        for name, x, y in (("ground", 0, 0), ("block", 100, 20), ("stop", 100, -10))[: 2 + stop]:
            tag = gmsh.model.occ.addRectangle(x - 2, y - 2, 0, 4, 4)
            gmsh.model.occ.synchronize()
            gmsh.model.addPhysicalGroup(2, [tag], name=name)

    return {
        "geometry": {"function": build, "unit": "mm", "plane_stress": True, "thickness": "4 mm"},
        "mesh": {"size": "4 mm", "refine": 0.25, "estimate": False},
        "materials": {"steel": {"young": "200 GPa", "poisson": 0, "density": "8000 kg/m^3"}},
        "supports": {"ground": {"on": "ground"}, "guide": {"on": "block", "fix": "x"}},
        "springs": {"bar": {"between": ["block", "ground"], "axial_stiffness": f"{RATE} N/m"}},
        "loads": {"push": {"on": "block", "force": newtons(0, -push * PEAK, 0)}},
        "probes": {"block": {"on": "block"}},
        "analyses": {"push": {"type": "static", "loads": ["push"], "snap_through": True} | keys},
    }


def force(height):
    return RATE * height * (np.hypot(SPAN, RISE) / np.hypot(SPAN, height) - 1)


HEIGHT = np.sqrt((SPAN**2 * np.hypot(SPAN, RISE)) ** (2 / 3) - SPAN**2)  # at the peak
PEAK = force(HEIGHT)


def height(state):
    return RISE + state["probes"]["block"]["displacement"][1]


def test_a_truss_snaps_down_and_stays_there():
    keys = truss(levels=[0.5, 1, 0])
    keys["analyses"]["modes"] = {"type": "modal", "count": 1, "preload": "push"}
    results = solve(keys)
    found = results.analyses["push"]
    limits, rests = found.limit_points, found.rest_positions
    assert [own["kind"] for own in limits] == ["maximum", "minimum"]
    assert [1.5 * own["load_factor"] for own in limits] == approx([1, -1], rel=1e-3)
    landing = height(limits[0]["jumps_to"])
    assert landing < -RISE and force(landing) == approx(PEAK, rel=1e-3)
    # A level that is passed thrice is reported where it is first reached.
    assert height(found.steps[0]) > HEIGHT and force(height(found.steps[0])) == approx(0.75 * PEAK)
    assert [own["stable"] for own in found.steps] == [True] * 3
    assert height(found.values) == approx(-RISE)
    assert [height(own) for own in rests] == approx([RISE, 0, -RISE], abs=1e-8)
    assert [own["stable"] for own in rests] == [True, False, True]
    barrier = RATE * (np.hypot(SPAN, RISE) - SPAN) ** 2 / 2
    assert [rests[0]["barrier"], rests[2]["barrier"]] == approx([barrier] * 2, rel=1e-4)
    assert any("a real part jumps at load factor 0.66" in text for text in results.warnings)
    stiffness, mass = RATE * RISE**2 / (SPAN**2 + RISE**2), 8000 * 0.004**3
    assert results["analyses.modes.frequencies[0]"] == approx(
        np.sqrt(stiffness / mass) / 2 / np.pi, rel=1e-4
    )


def test_a_truss_that_a_support_moves_has_peak_forces_and_no_jump():
    keys = truss() | {"regions": {"top": {"y": "22 mm"}}}
    keys["supports"]["drive"] = {"on": "top", "fix": "y", "displacement": [0, "-45 mm", 0]}
    keys["analyses"]["push"]["loads"] = ["drive"]
    found = solve(keys | {"loads": {}}).analyses["push"]
    peaks = found.peak_forces
    assert ([own["kind"] for own in peaks], found.limit_points) == (["maximum", "minimum"], [])
    assert [own["reactions"]["drive"]["force"][1] for own in peaks] == approx([-PEAK, PEAK], 1e-4)
    assert [height(own) for own in peaks] == approx([HEIGHT, -HEIGHT], rel=5e-3)


def test_the_landing_is_found_where_no_branch_leads_to_it(monkeypatch):
    """As if the unstable branch were lost, the part must still come to rest on the other side."""
    increment = ArcLength._increment

    def failing(self, *given):
        if self.point.negative_count:
            raise self._end("it is lost", None)
        return increment(self, *given)

    monkeypatch.setattr(ArcLength, "_increment", failing)
    found = solve(truss()).analyses["push"]
    assert [1.5 * own["load_factor"] for own in found.limit_points] == approx([1, -1], rel=1e-3)
    assert force(height(found.limit_points[0]["jumps_to"])) == approx(PEAK, rel=2e-3)
    assert force(height(found.values)) == approx(1.5 * PEAK)


def test_a_limit_point_in_a_wide_bracket_is_not_blamed_on_the_steps(monkeypatch):
    monkeypatch.setattr(ArcLength, "_bracketed", lambda _, low, high: (low, high))
    keys = truss()
    keys["mesh"] = {"size": "4 mm"}
    entries = lamella.run(lamella.Case(**keys)).extras["accuracy"]
    wide = [v for k, v in entries.items() if "limit_points" in k and v["status"] == "unsettled"]
    assert wide and all("bracket" in v["reason"] and "`step`" not in v["reason"] for v in wide)


def test_a_truss_snaps_onto_a_stop():
    keys = truss(stop=True)
    keys["supports"]["stop"] = {"on": "stop"}
    keys["ties"] = {"stop": {"between": ["block", "stop"], "type": "contact", "friction": 0}}
    found = solve(keys).analyses["push"]
    assert 1.5 * found.limit_points[0]["load_factor"] == approx(1, rel=1e-3)
    assert height(found.limit_points[0]["jumps_to"]) == approx(-0.006, rel=1e-6)
    assert found.ties["stop"]["clamping"] == approx(1.5 * PEAK - force(-0.006), rel=1e-5)


def test_without_the_key_the_path_ends_and_names_it():
    with pytest.raises(lamella.SolveError, match=r"factor 0\.66.*snap_through = true"):
        solve(truss(snap_through=False, large_deflection=True))


@pytest.fixture(scope="module")
def column():
    push = {"type": "static", "loads": ["thrust"], "snap_through": True, "levels": [1.5, 0.5]}
    keys = bar(
        loads={"thrust": {"on": "tip", "force": newtons(-EULER, 0, 0)}}, analyses={"push": push}
    )
    keys["geometry"] |= {"plane_stress": True}
    return keys | {"mesh": {"degree": 3, "estimate": False}}


def test_a_perfect_column_takes_the_buckled_branch_and_returns(column, tmp_path):
    found = solve(column).analyses["push"]
    assert [own["load_factor"] for own in found.limit_points] == approx([1, 1], rel=3e-3)
    assert not any(own["jumps_to"] for own in found.limit_points)
    sways = [abs(own["probes"]["tip"]["displacement"][1]) for own in found.steps]
    assert sways == approx([0.7886 * LENGTH, 0], abs=3e-3 * LENGTH)  # Euler's elastica
    done = command(
        "run", write_case(tmp_path / "case.toml", column), "-o", tmp_path / "out", ranks=2
    )
    assert done.returncode == 0, done.stderr
    two = json.loads((tmp_path / "out/results.json").read_text())["analyses"]["push"]["steps"][0]
    assert two["probes"]["tip"]["displacement"] == approx(
        found.steps[0]["probes"]["tip"]["displacement"], rel=1e-6
    )


def test_a_coarse_cosine_beam_finds_the_stable_branch_again():
    """Its cells are an imperfection, which rounds off both bifurcations. The forces are those of
    the separate plane-stress model in `lamella validate`."""
    results = solve(cosine_case(12))
    found = results.analyses["push"]
    assert results.model["degree"] > 2 and not results.warnings and not found.warnings
    forces = [-own["reactions"]["drive"]["force"][1] for own in found.peak_forces]
    assert forces == approx([22.04, -10.43], rel=0.01)
