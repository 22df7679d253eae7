"""A mesh that is too large is refused before it is made, by the key that asks for it."""

import math
import re

import numpy as np
import pytest

from helpers import bar, example
from lamella import Case, InputError
from lamella.core.budget import START_BYTES, Allowance, Budget, budgeted
from lamella.geometry import limits
from lamella.geometry.builtin import notch_base as flexure
from lamella.geometry.builtin.hopkinson_short import HopkinsonShort
from lamella.geometry.cad import free_mesh as solids
from lamella.geometry.cad import sizing
from lamella.geometry.mesh_settings import MeshHints, MeshSettings
from lamella.geometry.structured import plan, turned
from lamella.geometry.structured.grading import Spacing
from lamella.geometry.structured.lattice import lattice
from lamella.geometry.structured.stack import stack
from lamella.models.meshing import mesh_case
from lamella.models.model import build_model
from lamella.solvers.choose_method import choose_method

BLOCK = {"kind": "block", "length": "200 mm", "width": "10 mm", "height": "10 mm"}
ABSURD = [("refine", 1e3), ("refine", 1e300), ("size", "1 um"), ("size", "1e-320 m")]


@pytest.mark.parametrize(("key", "value"), ABSURD)
def test_an_absurd_structured_mesh_is_refused(key, value):
    with pytest.raises(InputError, match=rf"^mesh\.{key}: the mesh would have about"):
        mesh_case(example("three_leaf", mesh={key: value}))


STRUCTURED = [
    ("three_leaf", {}),
    ("three_leaf", {"geometry": BLOCK, "materials": {"steel": {}}, "supports": {}, "probes": {}}),
    ("gradiometer", {}),
    ("chimney", {}),
    ("tip_mass", {"geometry__bob_diameter": "200 mm", "geometry__bob_length": "5 mm"}),
    ("elliptic_hinge", {}),
    ("parallelogram", {}),
    ("parallelogram_3d", {}),
]


def memory_of(size):
    allowed = Allowance(size, "the limit")
    return budgeted(Budget(allowed, allowed, math.inf, False))


@pytest.mark.parametrize(("name", "changes"), STRUCTURED)
def test_a_structure_counts_its_cells_before_it_makes_any(monkeypatch, name, changes):
    case = example(name, mesh={"refine": 0.5}, **changes)
    cells = len(mesh_case(case).cells)
    for module, maker in ((plan, "gmsh_session"), (turned, "_quads"), (flexure.Flexure, "_solid")):
        monkeypatch.setattr(module, maker, lambda *_: pytest.fail("it began to mesh"))
    with memory_of(1000), pytest.raises(InputError, match=re.escape(f"about {cells:.1e} cells")):
        mesh_case(case)


@pytest.mark.parametrize("plane", [False, True])
def test_no_structure_that_could_be_solved_is_refused_early(plane):
    """Few nodes to a cell, as in a cube, and a lone static analysis need the least memory."""
    cube = BLOCK | {"length": "10 mm", "plane_stress": plane}
    keys = {"geometry": cube, "mesh": {"size": "0.7 mm"}, "solver": {"method": "iterative"}}
    model = build_model(Case(**bar(analyses={"a": {"type": "modal", "count": 1}}) | keys))
    needed = choose_method(model, 1)[1] - START_BYTES
    with memory_of(needed):
        limits.refuse_structured(len(model.mesh.cells), model.mesh.dim, MeshSettings())
    with memory_of(needed / 2), pytest.raises(InputError, match="the limit leaves"):
        limits.refuse_structured(len(model.mesh.cells), model.mesh.dim, MeshSettings())


def test_the_budget_reaches_the_gmsh_process():
    with memory_of(1e8), pytest.raises(InputError, match=r"^mesh\.size: .* this job may use"):
        mesh_case(example("bracket", mesh={"size": "1 mm"}))


@pytest.mark.parametrize(("key", "value"), [("refine", 30), ("size", "0.2 mm")])
def test_an_absurd_hopkinson_mesh_is_refused_before_gmsh_starts(monkeypatch, key, value):
    monkeypatch.setattr(solids, "_fill", lambda *_: pytest.fail("gmsh was started"))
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
