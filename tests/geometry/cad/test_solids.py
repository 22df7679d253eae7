"""The mesher of CAD solids. Expected measures are elementary geometry."""

import numpy as np
import pytest
from part_helpers import COARSE, measure, meshed, select
from pytest import approx

from lamella import InputError
from lamella.geometry.cad.free_mesh import mesh_solids
from lamella.geometry.mesh_settings import MeshHints, MeshSettings, Ring
from lamella.geometry.mesher.session import gmsh_session


def edge_length(mesh, region):
    """The mean, in millimetres."""
    ends = mesh.points[mesh.connectivity(region)[:, :2]]
    return np.linalg.norm(ends[:, 0] - ends[:, 1], axis=1).mean() * 1e3


def clamped_plates(rings=()):
    with gmsh_session() as gmsh:
        occ = gmsh.model.occ
        bodies = {"low": [occ.addBox(0, 0, 0, 20, 20, 5)], "high": [occ.addBox(0, 0, 5, 30, 20, 5)]}
        occ.synchronize()
        groups = {
            "under": gmsh.model.getEntitiesInBoundingBox(-1, -1, 4, 31, 21, 6, 2)[1:],
            "shank": [(3, occ.addCylinder(10, 10, -3, 0, 0, 20, 2))],
            "pad": [(2, occ.addDisk(25, 10, 10, 2, 2))],
        }
        settings, hints = MeshSettings(refine=0.5), MeshHints(rings=rings)
        return mesh_solids(gmsh, bodies, 1e-3, settings, hints, groups=groups)


def test_names_and_face_numbers_survive_fragments_and_rings():
    ring = Ring(np.array([0.01, 0.01, 0.005]), np.array([0, 0, 1.0]), 0.005, 0.01)
    plain, ringed = clamped_plates(), clamped_plates((ring,))
    sizes = {"low": 2000, "high": 3000, "under": 600, "shank": 40 * np.pi, "pad": 4 * np.pi}
    for mesh in (plain, ringed):
        assert {name: measure(mesh, name) for name in mesh.regions} == approx(sizes, rel=2e-3)
        assert measure(mesh, mesh.boundary) == approx(2100)  # the shared 400 is inside
    areas = {number: measure(plain, face) for number, face in plain.faces.items()}
    assert {n: measure(ringed, face) for n, face in ringed.faces.items()} == approx(areas, rel=1e-3)
    inside = {"point": ["10 mm", "10 mm", 0], "axis": [0, 0, 1], "radius": "5 mm", "inside": True}
    footprint = select(ringed, z="5 mm", interior=True, cylinder=inside)
    assert measure(ringed, footprint) == approx(25 * np.pi, rel=2e-3)


def overlapping(gmsh):
    gmsh.model.occ.addBox(0, 0, 0, 10, 10, 10)
    gmsh.model.occ.addBox(9, 0, 0, 10, 10, 10)


def test_overlapping_bodies_are_named_and_one_can_be_left_out():
    mesh = meshed(overlapping, COARSE)
    assert "'body1' and 'body2' overlap by 100 mm^3 at (9.5, 5" in mesh.warnings[0]
    assert measure(mesh) == approx(1900)
    assert measure(meshed(overlapping, COARSE, exclude="body2")) == approx(1000)
    with pytest.raises(InputError, match=r"geometry\.exclude: no body is named 'body7'"):
        meshed(overlapping, exclude="body7")


def block_with_leaf(gmsh):
    occ = gmsh.model.occ
    occ.fuse([(3, occ.addBox(0, 0, 0, 30, 10, 30))], [(3, occ.addBox(30, 0, 15, 20, 10, 0.3))])


def test_thin_walls_get_smaller_elements_than_thick_ones():
    mesh = meshed(block_with_leaf, {"refine": 0.6})
    assert edge_length(mesh, select(mesh, z="15 mm")) < edge_length(mesh, select(mesh, x=0)) / 2.5


def cube(gmsh):
    gmsh.model.occ.addBox(0, 0, 0, 10, 10, 10)


def test_sizes_by_region_and_refine():
    coarse = meshed(cube, {"size": "10 mm", "refine": 2})
    end = coarse.points[coarse.nodes(select(coarse, x=0))]
    mesh = meshed(cube, {"size": "10 mm", "refine": 2}, MeshHints(((end, 2e-3),)))
    assert edge_length(mesh, select(mesh, x=0)) == approx(1, rel=0.15)
    assert edge_length(mesh, select(mesh, x="10 mm")) > 1.7


@pytest.mark.parametrize(("keys", "key"), [({"size": "1 um"}, "size"), ({"refine": 1e3}, "refine")])
def test_a_mesh_too_fine_to_solve_is_refused_before_it_is_made(keys, key):
    with pytest.raises(InputError, match=rf"mesh\.{key}: the mesh would have about"):
        meshed(cube, keys)


def test_only_an_extrusion_is_plane():
    assert meshed(cube, COARSE, plane_stress=True).thickness == approx(0.01)
    with pytest.raises(InputError, match="not a flat extrusion"):
        meshed(block_with_leaf, plane_stress=True)
    with pytest.raises(InputError, match=r"geometry\.thickness: the solid is 10 mm"):
        meshed(cube, COARSE, plane_stress=True, thickness="3 mm")
