"""The command as users run it, on one rank and on two."""

import json

import pytest
from pytest import approx

import lamella
from helpers import bar, command, solve, write_case
from lamella.cli.main import main

EVERYTHING = bar(
    poisson=0.3,
    supports={"base": {"on": "root"}, "spring": {"on": "tip", "stiffness": "500 N/m"}},
    masses={
        "m": {"on": "tip", "mass": "10 g", "at": ["210 mm", "3 mm", 0], "inertia": ["1 g*cm^2"] * 3}
    },
    loads={
        "p": {"on": "tip", "force": ["-100 N", "1 N", "-10 N"]},
        "g": {"gravity": [0, 0, "-1 g"]},
    },
    analyses={
        "bend": {"type": "static", "loads": ["p", "g"]},
        "modes": {"type": "modal", "preload": "bend"},
        "[bold]stability": {"type": "buckling", "loads": ["p"]},
        "shake": {
            "type": "harmonic",
            "base_acceleration": [0, 0, "1 g"],
            "range": [0, "300 Hz"],
            "damping": 0.01,
        },
    },
)


@pytest.fixture
def case(tmp_path):
    return write_case(tmp_path / "bar.toml", EVERYTHING)


def test_three_ranks_agree_with_one(case, tmp_path):
    lamella.run(case, tmp_path / "one")
    done = command("run", case, ranks=3, cwd=tmp_path)
    assert done.returncode == 0, done.stderr
    assert "== [bold]stability (buckling)" in done.stdout
    assert main(["compare", str(tmp_path / "one"), str(tmp_path / "bar.results")]) == 0


def test_a_rank_with_no_cell(tmp_path):
    keys = bar(
        geometry={"kind": "block", "length": "40 mm", "width": "20 mm", "height": "15 mm"},
        mesh={"size": "100 mm", "refine": 0.1},
        analyses={"modes": {"type": "modal", "count": 1}},
    )
    done = command("run", write_case(tmp_path / "brick.toml", keys), ranks=3, cwd=tmp_path)
    assert done.returncode == 0, done.stderr
    found = lamella.load_results(tmp_path / "brick.results")
    assert found["model.cells"] == 2
    assert found["analyses.modes.frequencies"] == approx(solve(keys)["analyses.modes.frequencies"])


def test_multigrid_on_two_ranks(tmp_path):
    keys = bar(
        geometry={"kind": "block", "length": "40 mm", "width": "20 mm", "height": "15 mm"},
        mesh={"refine": 0.5},
        analyses={"modes": {"type": "modal", "count": 2}},
    )
    case = write_case(tmp_path / "brick.toml", keys)
    done = command("run", case, "--set", "solver.method=iterative", ranks=2, cwd=tmp_path)
    assert done.returncode == 0, done.stderr
    found = lamella.load_results(tmp_path / "brick.results")["analyses.modes.frequencies"]
    assert found == approx(solve(keys)["analyses.modes.frequencies"], rel=1e-8)


@pytest.mark.parametrize(
    ("setting", "named"),
    [
        ("materials.steel.yung=1GPa", "materials.steel.yung"),
        ("geometry.length=200", "geometry.length"),
        ("geometry.length=200N", "geometry.length"),
        ("materials.steel.poisson=0.5", "materials.steel.poisson"),
        ('geometry={kind="three_leaf",leaf_width="50 mm"}', "geometry.leaf_width"),
        ("supports.base.on=rot", "supports.base.on"),
        ('geometry={file="absent.step"}', "absent.step"),
        ('geometry={file="cut.step"}', "cut.step"),
    ],
)
def test_bad_input_ends_both_ranks_with_one_message(case, tmp_path, setting, named):
    (tmp_path / "cut.step").write_text("ISO-10303-21;\nHEADER;\nFILE_DESCRIPTION(('a")
    done = command("run", case, "--set", setting, ranks=2, cwd=tmp_path, timeout=60)
    assert done.returncode == 2
    assert done.stderr.count("error: ") == 1
    assert named in done.stderr
    assert "Traceback" not in done.stderr
    assert not (tmp_path / "bar.results").exists()


def test_a_failed_analysis_exits_1_and_keeps_the_others(case, tmp_path):
    done = command("run", case, "--set", "loads.p.force.x=-20kN", ranks=2, cwd=tmp_path)
    assert done.returncode == 1
    assert "analyses.modes: the load of 'bend' is beyond the buckling load" in done.stderr
    written = json.loads((tmp_path / "bar.results" / "results.json").read_text())
    assert written["status"] == "failed"
    assert [a["status"] for a in written["analyses"].values()] == ["done", "failed", "done", "done"]


@pytest.mark.parametrize("error", ["ZeroDivisionError", "lamella.SolveError"])
def test_an_error_on_one_rank_does_not_leave_the_other_waiting(case, error):
    script = f"""
from mpi4py import MPI
import lamella
from lamella.solvers.linalg.mumps import Factorisation
def fail(*_): raise {error}("only here")
if MPI.COMM_WORLD.rank == 1: Factorisation.solve = fail
lamella.run({str(case)!r})
"""
    done = command(ranks=2, program=("-c", script), timeout=90)
    assert done.returncode != 0
    assert "only here" in done.stderr


def test_a_killed_compile_does_not_jam_the_cache(tmp_path):
    keys = bar(
        analyses={"s": {"type": "static", "loads": ["f"]}},
        loads={"f": {"on": "tip", "pressure": "1 MPa"}},
    )
    keys["geometry"]["plane_stress"] = True
    case, env = write_case(tmp_path / "bar.toml", keys), {"LAMELLA_CACHE": str(tmp_path / "cache")}
    assert command("run", case, cwd=tmp_path, env=env).returncode == 0
    # This is what a kill leaves: FFCx's lock file, without its mark of success.
    next((tmp_path / "cache").glob("*/*.c.cached")).unlink()
    done = command("run", case, cwd=tmp_path, env=env, ranks=2)
    assert done.returncode == 0, done.stderr


def test_a_missing_compiler_is_named(case, tmp_path):
    env = {"LAMELLA_CACHE": str(tmp_path / "cache"), "CC": str(tmp_path / "no-compiler")}
    done = command("run", case, cwd=tmp_path, env=env)
    assert done.returncode == 1
    assert "apt-get install build-essential" in done.stderr
    assert "Traceback" not in done.stderr


def test_new_lists_writes_and_never_overwrites(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    assert main(["new"]) == 0
    assert "three_leaf" in capsys.readouterr().out
    assert main(["new", "three_leaf"]) == 0
    assert lamella.read_case("three_leaf.toml").geometry.kind == "three_leaf"
    (tmp_path / "three_leaf.toml").write_text("mine")
    assert main(["new", "three_leaf"]) == 2
    assert (tmp_path / "three_leaf.toml").read_text() == "mine"
    assert main(["new", "three_leef"]) == main(["rnu"]) == main(["run"]) == 2


@pytest.mark.parametrize("arguments", [["--help"], ["calc"]])
def test_help_and_calc_do_not_load_the_solver_stack(arguments):
    script = (
        f"import sys; from lamella.cli.main import main; main({arguments}); print(*sys.modules)"
    )
    loaded = command(program=("-c", script)).stdout.split()
    assert "lamella.cli.main" in loaded
    assert not {"dolfinx", "gmsh", "mpi4py", "petsc4py"} & set(loaded)
