"""Every way to solve gives one answer, and a solver's failure never passes as a result."""

import ctypes

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx

import lamella
from helpers import bar, solve, solve_once
from lamella.models.model import build_model
from lamella.solvers import choose_method as memory
from lamella.solvers.linalg import multigrid
from lamella.solvers.linalg import mumps as factor
from lamella.solvers.linalg.mirror_plane import mirror_images
from lamella.solvers.native.loader import load_gemmt

BRICK = bar(
    poisson=0.3,
    geometry={"kind": "block", "length": "40 mm", "width": "20 mm", "height": "15 mm"},
    mesh={"refine": 0.5},
    loads={"f": {"on": "tip", "force": ["-100 N", 0, "10 N"]}},
    masses={"m": {"on": "tip", "mass": "20 g", "at": ["50 mm", 0, 0]}},
    analyses={
        "s": {"type": "static", "loads": ["f"]},
        "m": {"type": "modal", "count": 3},
        "b": {"type": "buckling", "loads": ["f"], "count": 1},
    },
)
STATIC = BRICK | {"analyses": {"s": BRICK["analyses"]["s"]}}
KEYS = ["s.probes.tip.displacement[2]", "m.frequencies", "b.load_factors"]


@pytest.fixture(scope="module")
def direct():
    return solve(BRICK)


def assert_same(results, direct):
    for key in KEYS:
        assert results[f"analyses.{key}"] == approx(direct[f"analyses.{key}"], rel=1e-7)


def test_one_factorisation_serves_statics_modes_and_buckling(direct):
    assert direct.provenance["solver"] == {
        "method": "direct",
        "factorisations": 1,
        "inertia_counts": 2,
    }


def test_multigrid_agrees_with_the_factorisation(direct):
    results = solve(BRICK | {"solver": {"method": "iterative"}})
    assert_same(results, direct)
    assert any("no inertia count" in warning for warning in results.warnings)


def test_multigrid_on_a_free_body():
    free = BRICK | {"supports": {}, "analyses": {"m": {"type": "modal", "count": 8}}}
    found, expected = (solve(free | {"solver": {"method": m}}) for m in ("iterative", "direct"))
    assert found["analyses.m.frequencies"] == approx(expected["analyses.m.frequencies"], rel=1e-7)


@pytest.mark.parametrize("density", ["0", "0.001"])
def test_multigrid_where_a_point_has_all_the_mass(density):
    shake = {"type": "harmonic", "loads": ["f"], "frequencies": ["100 kHz"], "damping": 0.01}
    keys = BRICK | {
        "geometry": BRICK["geometry"] | {"plane_stress": True},
        "materials": {"steel": BRICK["materials"]["steel"] | {"density": f"{density} kg/m^3"}},
        "loads": {"f": {"on": "tip", "force": [0, "1 N", 0]}},
        "analyses": {"m": {"type": "modal", "count": 2}, "h": shake},
    }
    found, expected = (solve(keys | {"solver": {"method": m}}) for m in ("iterative", "direct"))
    for key in ("analyses.m.frequencies", "analyses.h.modes_used"):
        assert found[key] == approx(expected[key], rel=1e-7)


def test_multigrid_does_not_claim_that_a_part_cannot_buckle():
    keys = BRICK | {
        "geometry": BRICK["geometry"] | {"plane_stress": True},
        "materials": bar()["materials"],
        "loads": {"f": {"on": "tip", "force": ["1 N", 0, 0]}},
        "analyses": {"b": BRICK["analyses"]["b"]},
        "solver": {"method": "iterative"},
    }
    assert "there may be more" in solve(keys).warnings[0]


def test_the_two_sides_of_a_slit_are_not_taken_for_mirror_images():
    """The half models take a point in the plane for its own image."""
    mesh = build_model(lamella.Case(**STATIC)).mesh
    middle = np.flatnonzero(np.abs(mesh.points[:, 2]) < 1e-12)
    points = np.vstack([mesh.points, mesh.points[middle]])
    assert list(mirror_images(points, 2, 1e-14)[middle]) == list(middle)


def test_a_factor_on_disk_agrees(direct, monkeypatch):
    monkeypatch.setattr("lamella.studies.single_solve.choose_method", lambda *_: ("out_of_core", 0))
    assert_same(solve(BRICK), direct)


def test_the_memory_estimate_chooses_and_refuses():
    def choice(gigabytes):
        keys = STATIC | {"mesh": {"size": "1.2 mm"}, "solver": {"memory": f"{gigabytes} GB"}}
        return memory.choose_method(build_model(lamella.Case(**keys)), 1)

    method, needed = choice(100)
    assert method == "direct"
    assert choice(0.9 * needed / 1e9)[0] in ("out_of_core", "iterative")
    with pytest.raises(lamella.InputError, match=r"mesh: .* unknowns need about .* GB"):
        choice(0.1)


def test_the_memory_estimate_counts_the_factor_of_a_path_beside_the_linear_one():
    small = STATIC["analyses"]["s"]
    large = small | {"large_deflection": True}
    alone, both = (
        memory.choose_method(build_model(lamella.Case(**STATIC | {"analyses": pair})), 1)[1]
        for pair in ({"a": large, "b": large}, {"a": small, "b": large})
    )
    assert both > alone


def test_a_short_workspace_is_enlarged(direct, monkeypatch):
    attempt, margins = factor.Mumps._factorise, []

    def short_at_first(self, margin):
        status = attempt(self, margin)
        margins.append(self._factor.getMumpsIcntl(14))
        return -9 if len(margins) == 1 else status

    monkeypatch.setattr(factor.Mumps, "_factorise", short_at_first)
    assert solve_once(STATIC)[f"analyses.{KEYS[0]}"] == approx(direct[f"analyses.{KEYS[0]}"])
    assert margins == list(factor.WORKSPACE_MARGINS[:2])


def test_a_workspace_that_stays_short_is_explained(monkeypatch):
    monkeypatch.setattr(factor.Mumps, "_factorise", lambda *_: -9)
    with pytest.raises(lamella.RunError, match=r"MUMPS failed with error -9.*coarser mesh"):
        solve(STATIC)


def test_a_solve_that_returns_rubbish_is_caught(monkeypatch):
    noise = np.random.default_rng(0).random
    monkeypatch.setattr(factor.Factorisation, "solve", lambda _, forces: 1e-6 * noise(forces.shape))
    with pytest.raises(lamella.RunError, match="stay uncertain"):
        solve(STATIC)


def test_an_iteration_that_does_not_converge_is_caught(monkeypatch):
    monkeypatch.setattr(multigrid, "MAX_ITERATIONS", 2)
    with pytest.raises(lamella.RunError, match="iterative solver failed"):
        solve(STATIC | {"solver": {"method": "iterative"}})


@settings(max_examples=30)
@given(
    st.integers(1, 110),
    st.integers(0, 9),
    st.sampled_from("UL"),
    st.text("NT", min_size=2, max_size=2),
)
def test_gemmt_updates_one_triangle_as_blas_defines_it(n, k, triangle, transposes):
    rng = np.random.default_rng(n)
    a, b, c = rng.random((n, k)), rng.random((k, n)), np.asfortranarray(rng.random((n, n)))
    mask = np.tri(n, dtype=bool)
    expected = np.where(mask if triangle == "L" else mask.T, 2 * a @ b + 3 * c, c)
    a, b = (
        np.asfortranarray(m if t == "N" else m.T) for m, t in zip((a, b), transposes, strict=True)
    )

    def size(value):
        return ctypes.byref(ctypes.c_int(value))

    def number(value):
        return ctypes.byref(ctypes.c_double(value))

    letters = [letter.encode() for letter in triangle + transposes]
    arrays = [word for m in (a, b) for word in (m.ctypes, size(max(len(m), 1)))]
    load_gemmt().dgemmt_(
        *letters, size(n), size(k), number(2), *arrays, number(3), c.ctypes, size(n)
    )
    assert c == approx(expected)
