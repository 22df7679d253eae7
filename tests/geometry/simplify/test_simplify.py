"""What a simplified mesh loses, what it keeps, and what the user is told."""

import math

import numpy as np
import pytest
from pytest import approx

import lamella
from lamella.geometry.mesh.curving import missing_volumes
from lamella.geometry.mesh.mesh import Region
from lamella.geometry.mesh.quadrature import Quadrature
from lamella.geometry.mesh.quality import jacobian_ratios
from lamella.geometry.simplify.simplify import simplified
from lamella.models.meshing import conforming_mesh, first_mesh

pytestmark = pytest.mark.one_rank
MODES = {"modes": {"type": "modal", "count": 1}}
HELD = {"regions": {"root": {"x": 0}}, "supports": {"root": {"on": "root"}}}


def case_of(build, **tables):
    keys = {"geometry": {"function": build, "unit": "mm"}, "materials": {"steel": {}}}
    return lamella.Case(**keys | HELD | {"analyses": MODES} | tables)


def volume(mesh):
    whole = Region.volume(np.arange(len(mesh.cells)))
    return 1e9 * Quadrature(mesh, whole).size


def marked_bar(height):
    """60 × 12 × 5 mm, with 18 dots that stand so high on its top."""

    def build(gmsh):
        occ = gmsh.model.occ
        bar = [(3, occ.addBox(0, 0, 0, 60, 12, 5))]
        places = [(4 + 2 * i, 3 + 3 * j) for i in range(6) for j in range(3)]
        dots = [(3, occ.addCylinder(x, y, 5, 0, 0, height, 0.4)) for x, y in places]
        (occ.fuse if height > 0 else occ.cut)(bar, dots)

    return build


@pytest.fixture(scope="module")
def engraved():
    return first_mesh(case_of(marked_bar(-0.03)), coarse=True)


@pytest.fixture(autouse=True)
def _small_meshes_too(monkeypatch):
    monkeypatch.setattr("lamella.geometry.simplify.simplify.FEW_CELLS", 0)


@pytest.mark.parametrize("height", [-0.03, 0.03])
def test_lettering_is_flattened_with_a_word_and_the_bar_does_not_feel_it(height):
    found = lamella.run(case_of(marked_bar(height)))
    plain = lamella.run(case_of(lambda gmsh: gmsh.model.occ.addBox(0, 0, 0, 60, 12, 5)))
    (warning,) = found.warnings
    assert "18 places" in warning and "0.03 mm deep" in warning and "mesh.simplify" in warning
    key = "analyses.modes.frequencies"
    assert found[key] == approx(plain[key], rel=0.003)
    assert found.model["unknowns"] < 3 * plain.model["unknowns"]


@pytest.mark.parametrize(
    "tables",
    [
        {"mesh": {"simplify": False}},
        {"mesh": {"degree": 4, "refine": 1}},
        {
            "loads": {"weight": {"gravity": [0, 0, "-1 g"]}},
            "analyses": {"sag": {"type": "static", "loads": ["weight"]}},
        },
    ],
)
def test_it_stays_on_request_on_a_chosen_mesh_and_for_a_stress(engraved, tables):
    mesh = conforming_mesh(case_of(marked_bar(-0.03), **tables), engraved, coarse=True)
    assert len(mesh.cells) == len(engraved.cells) and not mesh.warnings


def test_a_relief_that_the_case_selects_stays(engraved):
    regions = HELD["regions"] | {"dot": {"nearest": ["4 mm", "3 mm", "4.97 mm"]}}
    mesh = conforming_mesh(case_of(marked_bar(-0.03), regions=regions), engraved, coarse=True)
    assert "17 places" in mesh.warnings[0]
    dot = Quadrature(mesh, mesh.regions["dot"])
    assert dot.size == approx(math.pi * 0.4e-3**2, rel=1e-3)
    assert dot.centre == approx([4e-3, 3e-3, 4.97e-3])


def notched(gmsh):
    """With a neck of 0.05 mm, a scratch right across, and dots that are a fifth of the wall."""
    marked_bar(-1)(gmsh)
    occ = gmsh.model.occ
    tools = [(3, occ.addCylinder(30, 0, z, 0, 12, 0, 2.475)) for z in (0, 5)]
    occ.cut(occ.getEntities(3), [*tools, (3, occ.addBox(45, 0, 4.95, 0.3, 12, 1))])


def with_reed(gmsh):
    """The reed is as low as lettering, but has the lowest mode."""
    occ = gmsh.model.occ
    post, reed = occ.addBox(20, 5, 5, 0.3, 0.3, 0.05), occ.addBox(20, 5, 5.05, 3, 0.3, 0.01)
    occ.fuse([(3, occ.addBox(0, 0, 0, 30, 12, 5))], [(3, post), (3, reed)])


def drilled(gmsh):
    """Long holes that cross, and a bore with chamfers."""
    occ = gmsh.model.occ
    tools = [
        (3, occ.addCylinder(0, 5, 6, 60, 0, 0, 1)),
        (3, occ.addCylinder(30, 18, 0, 0, 0, 12, 8)),
    ]
    tools += [(3, occ.addCylinder(x, 0, 6.5, 0, 30, 0, 0.8)) for x in (8, 50)]
    tools += [(3, occ.addCone(30, 18, z, 0, 0, way, 8.4, 8)) for z, way in ((0, 0.4), (12, -0.4))]
    occ.cut([(3, occ.addBox(0, 0, 0, 60, 30, 12))], tools)


@pytest.mark.parametrize(("build", "share"), [(notched, 1), (with_reed, 1), (drilled, 0.7)])
def test_all_else_keeps_its_shape(build, share):
    first = first_mesh(case_of(build), coarse=True)
    mesh = simplified(first)
    assert len(mesh.cells) <= share * len(first.cells) and not mesh.warnings
    assert mesh.faces.keys() == first.faces.keys()
    for number, face in mesh.faces.items():
        before = Quadrature(first, first.faces[number]).size
        assert Quadrature(mesh, face).size == approx(before, rel=0.02)
    assert volume(mesh) == approx(volume(first), rel=5e-4)
    assert 1e9 * np.abs(missing_volumes(mesh)).sum() < 1e-3 * volume(mesh)
    assert jacobian_ratios(mesh.points, mesh.cells, mesh.cell).min() > 0
