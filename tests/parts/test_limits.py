"""A mesh that is too large is refused before it is made, by the key that asks for it."""

import numpy as np
import pytest

from helpers import example
from lamella import InputError
from lamella.geometry import sizing, solids
from lamella.geometry.grading import Spacing
from lamella.geometry.hopkinson_short import HopkinsonShort
from lamella.geometry.lattice import lattice
from lamella.geometry.stack import stack
from lamella.geometry.structure import MeshHints, MeshSettings
from lamella.models.meshing import mesh_case

ABSURD = [("refine", 1e3), ("refine", 1e300), ("size", "1 um"), ("size", "1e-320 m")]


@pytest.mark.parametrize(("key", "value"), ABSURD)
def test_an_absurd_structured_mesh_is_refused(key, value):
    with pytest.raises(InputError, match=rf"^mesh\.{key}: the mesh would have about"):
        mesh_case(example("three_leaf", mesh={key: value}))


@pytest.mark.parametrize(("key", "value"), [("refine", 30), ("size", "0.2 mm")])
def test_an_absurd_hopkinson_mesh_is_refused_before_gmsh_starts(monkeypatch, key, value):
    monkeypatch.setattr(solids, "_generate", lambda *_: pytest.fail("gmsh was started"))
    with pytest.raises(InputError, match=rf"^mesh\.{key}: the mesh would have about"):
        HopkinsonShort(beam=False).mesh(MeshSettings(**{key: value}), MeshHints())


def test_the_estimate_for_a_hopkinson_support_is_near_the_true_count(monkeypatch):
    estimates = []
    monkeypatch.setattr(sizing, "refuse_too_many", lambda cells, *_: estimates.append(cells))
    mesh = HopkinsonShort(beam=False).mesh(MeshSettings(), MeshHints())
    assert 1 / 3 < estimates[-1] / len(mesh.cells) < 3


def test_the_limit_is_on_all_layers_together():
    square = lattice(*np.mgrid[:201, :201], {"plan": np.ones((100, 100), dtype=bool)}, {})
    square.regions["low"] = square.regions["plan"].where(np.arange(10))
    # 10,000 cells in plan, and 150 layers in each of two steps
    spans = {"plan": (0, 300), "low": (0, 150)}
    with pytest.raises(InputError, match=r"^mesh\.size: .* 3\.0e\+06 cells"):
        stack(square, spans, Spacing(), MeshSettings(size="1 m"), MeshHints())
