"""Where the exact stress is infinite. The angles are Williams's, for wedges."""

import numpy as np
import pytest

import lamella
from helpers import bar
from lamella.models.model import build_model
from lamella.models.singular import singular_nodes


def corners(draw, **tables):
    """In millimetres, of a plane part."""
    geometry = {"function": lambda gmsh: draw(gmsh.model.occ), "unit": "mm"}
    geometry |= {"plane_stress": True, "thickness": "1 mm"}
    keys = bar(regions={"root": {"x": 0}}, probes={}, mesh={"refine": 0.3}) | {"geometry": geometry}
    model = build_model(lamella.Case(**keys | tables))
    found = singular_nodes(model, np.arange(len(model.mesh.cells)))
    return {tuple(point) for point in np.round(1e3 * model.mesh.points[found, :2], 6).tolist()}


def ell(occ):
    occ.cut([(2, occ.addRectangle(0, 0, 0, 20, 20))], [(2, occ.addRectangle(10, 10, 0, 10, 10))])


@pytest.mark.parametrize(
    ("fix", "expected"),
    [
        (["x", "y"], {(0, 0), (0, 20)}),
        ("normal", set()),
        (["x"], set()),
        (["y"], {(0, 0), (0, 20)}),
    ],
)
def test_an_inner_corner_and_a_clamp_s_rim_but_no_mirror(fix, expected):
    assert corners(ell, supports={"base": {"on": "root", "fix": fix}}) == {(10, 10)} | expected


def test_an_inner_corner_that_is_clamped_on_both_sides():
    regions = {"floor": {"y": "10 mm"}, "wall": {"x": "10 mm"}}
    assert (10, 10) in corners(ell, regions=regions, supports={"base": {"on": [*regions]}})


def test_a_round_hole_is_not():
    def draw(occ):
        occ.cut([(2, occ.addRectangle(0, 0, 0, 20, 20))], [(2, occ.addDisk(10, 10, 0, 3, 3))])

    assert corners(draw, supports={}) == set()


@pytest.mark.parametrize(
    ("young", "expected"), [("200 GPa", set()), ("70 GPa", {(10, 0), (10, 5)})]
)
def test_where_unlike_materials_meet_the_surface(young, expected):
    def draw(occ):
        occ.addRectangle(0, 0, 0, 10, 5), occ.addRectangle(10, 0, 0, 10, 5)

    materials = bar()["materials"] | {"other": {"on": "body2", "young": young, "poisson": 0}}
    assert corners(draw, supports={}, materials=materials) == expected


def test_a_load_on_a_point():
    tables = {"regions": {"spot": {"x": "20 mm", "y": 0}}, "supports": {}}
    loads = {"p": {"on": "spot", "force": ["1 N", 0, 0]}}
    assert corners(ell, loads=loads, **tables) == {(10, 10), (20, 0)}
