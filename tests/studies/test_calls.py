"""`check`, `export` and `compare` from Python, and what a notebook shows."""

import re
from pathlib import Path

import nbformat
import pytest
from nbclient import NotebookClient
from pytest import approx

import lamella
from helpers import EXAMPLES, bar, solve

HOSTILE = "<img src=x onerror=alert(1)>"
PLANE = bar()["geometry"] | {"plane_stress": True}


def bent(force="-1 N", name="bend"):
    return bar(
        title=name,
        geometry=PLANE,
        loads={name: {"on": "tip", "force": [0, force, 0]}},
        analyses={name: {"type": "static", "loads": [name]}},
    )


def test_check_weighs_the_part_and_tells_what_is_free():
    held = lamella.check(lamella.Case(**bent()))
    assert held.mass == approx(0.08)  # 200 x 10 x 5 mm at 8000 kg/m³
    assert not held.free and held.picture.startswith(b"\x89PNG")
    assert len(lamella.check(lamella.Case(**bar(geometry=PLANE, supports={}))).free) == 3
    with pytest.raises(lamella.InputError, match=r"supports\.base\.on"):
        lamella.check(lamella.Case(**bent() | {"supports": {"base": {"on": "nowhere"}}}))


def test_an_exported_mesh_solves_to_the_same_answer(tmp_path):
    lamella.export(lamella.Case(**bent()), tmp_path / "bar.msh")
    part = {"file": str(tmp_path / "bar.msh"), "unit": "mm", "plane_stress": True}
    again = solve(bent() | {"geometry": part | {"thickness": "5 mm"}})
    key = "bend.probes.tip.displacement.y"
    assert again[key] == approx(solve(bent())[key], rel=1e-7)
    assert again[key] == approx(-(0.2**3) / (3 * 200e9 * 0.005 * 0.01**3 / 12), rel=0.01)
    with pytest.raises(lamella.InputError, match=r"\.inp"):
        lamella.export(lamella.Case(**bent()), tmp_path / "bar.docx")


def test_compare_takes_results_and_folders(tmp_path):
    first, other = lamella.run(lamella.Case(**bent()), tmp_path), solve(bent("-1.01 N"))
    assert lamella.compare(first, tmp_path)
    assert not lamella.compare(first, other)
    assert lamella.compare(first, other, 0.02)
    with pytest.raises(lamella.InputError, match="tolerance"):
        lamella.compare(first, other, 2)


def test_users_text_stays_text_in_a_notebook():
    case = lamella.Case(**bent(name=HOSTILE))
    results = lamella.run(case)
    study = lamella.sweep(case, vary={"geometry.length": ["0.2 m", "0.3 m"]})
    pages = [own._repr_html_() for own in (case, lamella.check(case), results, study)]
    assert not any(HOSTILE in page for page in pages)
    assert all("&lt;img" in page for page in pages[:3])


@pytest.mark.one_rank
def test_the_notebook_runs_and_shows_tables_and_pictures(tmp_path, monkeypatch):
    monkeypatch.setenv("IPYTHONDIR", str(tmp_path))
    notebook = nbformat.read(Path(EXAMPLES) / "notebook.ipynb", 4)
    NotebookClient(notebook, timeout=120, resources={"metadata": {"path": tmp_path}}).execute()
    outputs = [own for cell in notebook.cells for own in cell.get("outputs", ())]
    pages = [own.data["text/html"] for own in outputs if "text/html" in own.get("data", ())]
    assert [("<table" in page, "data:image/png" in page) for page in pages[:4]] == [
        (True, False),  # the case
        *[(True, True)] * 3,  # its check, its results and a sweep
    ]
    printed = "".join(own.get("text", "") for own in outputs if own.get("name") == "stdout")
    ours, theory = map(float, re.findall(r"([\d.]+) Hz", printed))
    assert ours == approx(theory, rel=0.01)
