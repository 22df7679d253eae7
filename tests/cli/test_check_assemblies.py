"""What `lamella check` gives to paste, and shows of a part that cannot be meshed."""

import re
import tomllib

import numpy as np

import lamella
from helpers import write_case
from lamella.cli.main import main
from lamella.core.log import showing
from lamella.geometry.mesher import worker
from lamella.models.model import build_model

START = 'SetFactory("OpenCASCADE");\nBox(1) = {0, 0, 0, 20, 20, 5};\n'


def case_of(folder, text):
    (folder / "part.geo").write_text(START + text)
    keys = {"format": 1, "geometry": {"file": str(folder / "part.geo"), "unit": "mm"}}
    return keys | {"materials": {"steel": {}}, "mesh": {"refine": 0.3}}


def test_each_printed_selector_picks_its_face(tmp_path, capsys):
    text = "Cylinder(2) = {10, 10, 5, 0, 0, 5, 4};\nBox(3) = {20.00001, 0, 0, 5, 20, 5};"
    keys = case_of(tmp_path, text)
    assert main(["check", str(write_case(tmp_path / "case.toml", keys)), "--no-picture"]) == 0
    regions = tomllib.loads("\n".join(re.findall(r"(?m)^face_\d+ = .*", capsys.readouterr().out)))
    mesh = build_model(lamella.Case(**keys, regions=regions)).mesh
    assert len(regions) == len(mesh.faces) == 15
    for number, face in mesh.faces.items():
        assert np.array_equal(mesh.nodes(mesh.regions[f"face_{number}"]), mesh.nodes(face))


def test_bodies_that_cannot_be_meshed_are_listed_and_drawn(tmp_path, capsys):
    path = write_case(tmp_path / "case.toml", case_of(tmp_path, "Box(2) = {1, 1, 1, 3, 3, 3};"))
    assert main(["check", str(path), "-o", str(picture := tmp_path / "bodies.png")]) == 2
    shown = capsys.readouterr()
    assert re.search(r"body2 +0.027 ", shown.out) and "lies mostly inside" in shown.err
    assert picture.read_bytes().startswith(b"\x89PNG")


def test_long_meshing_shows_its_stages(tmp_path, monkeypatch):
    monkeypatch.setattr(worker, "_QUIET", 0)
    monkeypatch.setattr(worker, "_POLL", 0.001)
    with showing((shown := []).append):
        build_model(lamella.Case(**case_of(tmp_path, "")))
    assert "meshing 'body1'" in shown


def test_an_imprint_that_stalls_is_given_up(tmp_path, monkeypatch):
    run = worker.run_apart

    def stalling(key, work, part, settings, hints):
        if not hints.apart:
            error = worker.Stalled("planted")
            error.may_part = True
            raise error
        return run(key, work, part, settings, hints)

    monkeypatch.setattr(worker, "run_apart", stalling)
    model = build_model(lamella.Case(**case_of(tmp_path, "Box(2) = {5, 5, 5, 5, 5, 5};")))
    assert list(model.ties) == ["body1-body2"] and len(model.nonconforming_ties)
