"""After a rerun that fails, at any stage, the folder says so and keeps the earlier results."""

import shutil

import pytest

import lamella
from helpers import bar, write_case
from lamella.cli.main import main
from lamella.results.folder.folder import ResultFolder
from lamella.solvers.linalg import mumps as factor
from lamella.studies import solve as running

KEYS = bar(
    geometry=bar()["geometry"] | {"plane_stress": True},
    mesh={"refine": 0.3},
    loads={"f": {"on": "tip", "force": [0, "1 N", 0]}},
    analyses={"sag": {"type": "static", "loads": ["f"]}},
)
LOOSE = "--set", 'supports.base.fix=["y"]'
FAULTS = {
    "geometry.width": ("--set", "geometry.width=-1mm"),
    "--set nonsense": ("--set", "nonsense"),
    "analyses: there is none": ("--set", "analyses={}"),
    "the mesh would have": ("--set", "mesh.size=1nm"),
    "not restrained": LOOSE,
}


def files(folder):
    return {p.relative_to(folder): p.read_bytes() for p in folder.rglob("*") if p.is_file()}


def throw(error):
    raise error


@pytest.fixture(scope="module")
def good(tmp_path_factory):
    folder = tmp_path_factory.mktemp("good")
    lamella.run(write_case(folder / "bar.toml", KEYS), folder / "out", report=False)
    return folder


@pytest.fixture
def out(good, tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(good, tmp_path / "copy"))
    return tmp_path / "copy" / "out"


def call(command, *words, output="out"):
    return main([command, "bar.toml", "-o", output, "-q", "--no-report", *words])


def assert_last_run(out, before, status, error=""):
    last = lamella.load_results(out)
    assert last.status == status
    assert error in last.extras.get("error", "")
    assert files(out).items() >= before.items()


@pytest.mark.parametrize("command", ["run", "converge"])
@pytest.mark.parametrize("message", FAULTS)
def test_bad_input_at_any_stage(good, out, command, message):
    before = files(out)
    assert call(command, *FAULTS[message]) == 2
    assert_last_run(out, before, "failed", message)
    assert main(["compare", str(good / "out"), "out"]) == 1
    assert main(["compare", str(good / "out"), "out/results.json"]) == 0
    assert "earlier run" in lamella.load_results(out / "results.json").warnings[-1]
    assert call("run") == 0
    assert files(out).keys() == before.keys()


@pytest.mark.parametrize("function", [lamella.run, lamella.converge])
def test_a_damaged_case_file_from_python(out, function):
    before = files(out)
    (out.parent / "bar.toml").write_text("format = ")
    with pytest.raises(lamella.InputError):
        function("bar.toml", out)
    assert_last_run(out, before, "failed", "bar.toml")


@pytest.mark.parametrize("stage", ["first_model", "add_estimates"])
@pytest.mark.parametrize(
    ("fault", "status"), [(ZeroDivisionError, "failed"), (KeyboardInterrupt, "incomplete")]
)
def test_a_fault_before_and_after_the_analyses(out, monkeypatch, stage, fault, status):
    before = files(out)
    monkeypatch.setattr(running, stage, lambda *_: throw(fault))
    with pytest.raises(fault):
        lamella.run("bar.toml", out)
    assert_last_run(out, before, status)
    assert ("sag" in lamella.load_results(out).analyses) == (stage == "add_estimates")


@pytest.mark.parametrize("output", ["out", "new"])
def test_what_a_failed_run_finished_outlives_bad_input(out, monkeypatch, output):
    monkeypatch.setattr(factor.Mumps, "_factorise", lambda *_: -10)
    folder = out.parent / output
    for _ in range(2):
        assert call("run", output=output) == 1
        assert "singular" in lamella.load_results(folder).analyses["sag"].error
        before = files(folder)
        assert call("run", *LOOSE, output=output) == 2
        assert_last_run(folder, before, "failed", "not restrained")


def test_bad_input_leaves_a_live_run_and_a_foreign_folder_alone(out):
    live = ResultFolder(out)
    live.begin()
    before = files(out)
    assert call("run", "--set", "nonsense") == call("run") == 2
    assert files(out) == before
    live.close()
    before = files(out.parent)
    assert call("run", *LOOSE, output=".") == call("sweep", "--vary", "no=1") == 2
    assert files(out.parent) == before


def test_a_sweep(out):
    words, folder = ("sweep", "--vary", "geometry.width=9mm,10mm"), out.parent / "study"
    assert call(*words, output="study") == 0
    before = files(folder)
    assert call(*words, "--set", "geometry.height=-1mm", output="study") == 2
    assert_last_run(folder, before, "failed", "geometry.height")
    assert call(*words, output="study") == 0
    assert files(folder) == before


def test_an_optimisation(out):
    words = "optimize", "--vary", "geometry.width=5mm..20mm", "--target", "model.mass = 50 g"
    assert call(*words, output="study") == 0
    before = files(out.parent / "study")
    assert call(*words, *LOOSE, output="study") == 2
    assert_last_run(out.parent / "study", before, "failed", "not restrained")
