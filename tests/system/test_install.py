"""The package as users get it: from a wheel, away from the checkout, and as the docs show it."""

import re
import shutil
import subprocess
import sys
import sysconfig
import zipfile
from pathlib import Path

import pytest

import lamella
from helpers import example
from lamella import tables
from lamella.geometry.builtin.kinds import KINDS, structure_class
from lamella.models.case.kinds.registry import ANALYSES, analysis_class

ROOT = Path(__file__).parents[2]
FOLDERS = [
    "analytic",
    "cli",
    "core",
    "geometry",
    "lamella",
    "models",
    "results",
    "solvers",
    "studies",
]


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", (ROOT / "docs" / page).read_text("utf-8"), re.S)


def test_the_wheel_holds_every_file_under_one_name_and_runs(tmp_path):
    source, site = tmp_path / "source", tmp_path / "site"
    for folder in FOLDERS:
        shutil.copytree(
            ROOT / folder, source / folder, ignore=shutil.ignore_patterns("__pycache__")
        )
    expected = {
        f"lamella/{file.relative_to(source).as_posix().removeprefix('lamella/')}"
        for file in source.rglob("*.*")
    }
    for name in ("pyproject.toml", "README.md", "LICENSE"):
        shutil.copy(ROOT / name, source)
    build = [sys.executable, "-m", "build", "--wheel", "--no-isolation", "-o", tmp_path, source]
    subprocess.run(build, check=True, capture_output=True)
    with zipfile.ZipFile(next(tmp_path.glob("*.whl"))) as wheel:
        assert {name for name in wheel.namelist() if ".dist-info/" not in name} == expected
        wheel.extractall(site)

    # Without `site`, Python does not see the editable install.
    paths = [str(site), sysconfig.get_paths()["purelib"]]
    script = f"""
import site, sys; sys.path[:0] = {paths}; sys.prefix = sys.exec_prefix = {sys.prefix!r}
from lamella.cli import main
assert main.__file__.startswith({str(site)!r})
main.main(["new", "three_leaf"])
sys.exit(main.main(["run", "three_leaf.toml", "--set", "mesh.refine=0.3"]))
"""
    done = subprocess.run(
        [sys.executable, "-S", "-c", script],
        cwd=tmp_path,
        capture_output=True,
        text=True,
        check=False,
    )
    assert done.returncode == 0, done.stderr
    assert (tmp_path / "three_leaf.results" / "report.html").exists()


def test_the_first_case_of_the_manual_runs_cleanly(tmp_path):
    (tmp_path / "first.toml").write_text(blocks("analyses.md", "toml")[0], encoding="utf-8")
    results = lamella.run(tmp_path / "first.toml")
    assert (results.status, results.warnings) == ("done", [])


def test_the_manuals_case_of_objects_bends_as_a_beam():
    names = {}
    exec(blocks("python.md", "python")[1].replace("print(", "tip = ("), names)
    assert names["tip"][2] == pytest.approx(-10 * 0.2**3 * 4 / (210e9 * 0.01 * 0.005**3), rel=0.01)


def test_every_structure_and_analysis_has_a_public_class():
    public = {getattr(tables, name) for name in tables.__all__}
    assert {*map(structure_class, KINDS), *map(analysis_class, ANALYSES)} <= public
    assert example("three_leaf").geometry == tables.ThreeLeaf()
    assert all(getattr(lamella, name) for name in lamella.__all__)
