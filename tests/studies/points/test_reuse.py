"""A point is used again only while every file behind it is as it was. Masses are of plates."""

import hashlib
import os

import pytest
from pytest import approx

import lamella
from lamella.geometry.mesher import worker
from lamella.studies.variables.program import _source_hash

PLATE = 'SetFactory("OpenCASCADE");\nRectangle(1) = {0, 0, 0, 20, w};\n'


@pytest.fixture(autouse=True)
def in_process(monkeypatch):
    monkeypatch.setattr(worker, "run_apart", lambda key, work, *arguments: work(*arguments))


def plate(**source):
    return lamella.Case(
        geometry={"unit": "mm", "thickness": "1 mm", "plane_stress": True, **source},
        mesh={"size": "10 mm"},
        regions={"root": {"x": 0}},
        materials={"steel": {"density": "5e7 kg/m^3"}},  # so that the mass in kg is the width in mm
        supports={"base": {"on": "root"}},
        analyses={"modes": {"type": "modal", "count": 1}},
    )


def swept(folder):
    case, vary = plate(file=folder / "plate.geo"), {"mesh.refine": [0.5]}
    study = lamella.sweep(case, folder / "out", vary=vary, report=False)
    return round(study["model.mass"][0], 6), study.solved


def test_files_found_at_run_time_count(tmp_path):
    (tmp_path / "plate.geo").write_text(
        'w = ListFromFile(StrCat(CurrentDirectory, "width"));\n'
        f'If (FileExists("wide")) w *= 2; EndIf\n{PLATE}'
    )
    for name in ("4", "5"):
        (tmp_path / name).write_text(name)
    (tmp_path / "width").symlink_to("4")
    assert [swept(tmp_path), swept(tmp_path)] == [(4, 1), (4, 0)]
    (tmp_path / "4").write_text("3")
    assert swept(tmp_path) == (3, 1)
    (tmp_path / "width").unlink()
    (tmp_path / "width").symlink_to("5")
    assert swept(tmp_path) == (5, 1)
    (tmp_path / "wide").touch()
    assert [swept(tmp_path), swept(tmp_path)] == [(10, 1), (10, 0)]


def test_a_script_that_asks_its_environment_is_always_solved(tmp_path, monkeypatch):
    (tmp_path / "plate.geo").write_text(f'w = StrLen(GetEnv("WIDTH"));\n{PLATE}')
    for width in (4, 5):
        monkeypatch.setitem(os.environ, "WIDTH", "-" * width)
        assert swept(tmp_path) == (width, 1)


def test_the_provenance_names_what_a_function_reads(tmp_path):
    (width := tmp_path / "width.txt").write_text("4")
    (script := tmp_path / "plate.geo").write_text(PLATE)

    def build(gmsh):
        gmsh.parser.setNumber("w", [float(width.read_text())])
        gmsh.merge(str(script))

    results = lamella.run(plate(function=build))
    assert results.model["mass"] == approx(4)
    assert results.provenance["input_sha256"] == {
        str(path): hashlib.sha256(path.read_bytes()).hexdigest() for path in (width, script)
    }
    assert results.provenance["inputs_complete"] is False


def test_the_source_hash_sees_sub_folders_and_c(tmp_path):
    (tmp_path / "sub").mkdir()
    hashes = [_source_hash(tmp_path)]
    for name, text in [("sub/a.py", "1"), ("sub/a.py", "2"), ("a.c", "1"), ("a.c", "2")]:
        (tmp_path / name).write_text(text)
        hashes.append(_source_hash(tmp_path))
    (tmp_path / "sub/a.pyc").touch()
    assert len(set(hashes)) == 5 and _source_hash(tmp_path) == hashes[-1]
