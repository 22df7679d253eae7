"""Closed skins, IGES and STL files, and meshes of prisms, pyramids or several shapes."""

import numpy as np
import pytest
from part_helpers import COARSE, measure, meshed, select
from pytest import approx

import lamella
from helpers import solve
from lamella.geometry.mesh_settings import MeshHints
from lamella.geometry.mesher.session import gmsh_session
from lamella.geometry.own.part import Part


def written(path, build, dim=0, **options):
    with gmsh_session() as gmsh:
        build(gmsh)
        gmsh.model.occ.synchronize()
        for name, value in options.items():
            gmsh.option.setNumber(f"Mesh.{name}", value)
        if dim:
            gmsh.model.mesh.generate(dim)
        gmsh.write(str(path))
    return path


def skins(*boxes, solid=None):
    def build(gmsh):
        gmsh.model.occ.remove([(3, gmsh.model.occ.addBox(*box)) for box in boxes])
        if solid:
            gmsh.model.occ.addBox(*solid)

    return build


CUBE, INNER = (0, 0, 0, 10, 10, 10), (2, 2, 2, 5, 5, 5)


@pytest.mark.parametrize(
    "build, volume, bodies, warning",
    [
        (skins(CUBE), 1000, 1, None),
        (skins(CUBE, (20, 0, 0, 5, 5, 5)), 1125, 2, None),
        (skins(CUBE, INNER), 875, 1, "5 × 5 × 5 mm at (4.5, 4.5, 4.5) mm is a cavity"),
        (skins((10, 2, 2, 5, 5, 5), solid=CUBE), 1125, 2, "at (12.5, 4.5, 4.5) mm is a solid"),
        (skins(INNER, solid=CUBE), 1000, 1, "which lies in a solid, is left out"),
    ],
)
def test_closed_skins_are_sewn(tmp_path, build, volume, bodies, warning):
    mesh = meshed(written(tmp_path / "part.step", build), COARSE)
    assert (measure(mesh), len(mesh.bodies)) == (approx(volume), bodies)
    assert [warning in text for text in mesh.warnings] == [True] * bool(warning)


def test_a_sheet_that_is_left_out_is_named(tmp_path):
    def build(gmsh):
        gmsh.model.occ.addBox(*CUBE)
        gmsh.model.occ.addRectangle(20, 0, 3, 4, 6)

    (warning,) = meshed(written(tmp_path / "part.step", build), COARSE).warnings
    assert "left out: 4 × 6 × 0 mm at (22, 3, 3) mm" in warning


def bored_cube(gmsh):
    occ = gmsh.model.occ
    occ.cut([(3, occ.addBox(*CUBE))], [(3, occ.addCylinder(5, 5, 0, 0, 0, 10, 2))])


def test_iges(tmp_path):
    path = written(tmp_path / "part.iges", bored_cube)
    assert measure(meshed(path, COARSE, unit=None)) == approx(1000 - 40 * np.pi, rel=2e-3)
    path.write_bytes(path.read_bytes()[:-500])
    with pytest.raises(lamella.InputError, match="cut short"):
        meshed(path)


@pytest.mark.parametrize("binary", [0, 1])
def test_stl(tmp_path, binary):
    path = written(tmp_path / "part.stl", bored_cube, 2, Binary=binary, MeshSizeFromCurvature=48)
    assert measure(meshed(path, {"refine": 0.4})) == approx(1000 - 40 * np.pi, rel=2e-3)


def test_an_stl_file_with_a_cavity_and_one_with_a_hole(tmp_path):
    path = written(tmp_path / "part.stl", skins(CUBE, INNER), 2, MeshSizeMin=20)
    assert measure(meshed(path, COARSE)) == approx(875)
    assert Part(file=path, unit="mm").outlines()["body1"].volume == approx(875e-9)
    lines = path.read_text().splitlines()
    path.write_text("\n".join(lines[:1] + lines[8:]))
    with pytest.raises(lamella.InputError, match=r"not watertight: it is open at \(.*3 edges"):
        meshed(path)


def mixed_rod(kind):
    """A rod of radius 3, and 20 long."""

    def build(gmsh):
        occ = gmsh.model.occ
        top, volume, *_ = occ.extrude(
            [(2, occ.addDisk(0, 0, 0, 3, 3))], 0, 0, 10, [3], recombine=True
        )
        if kind == "prisms":
            end, other, *_ = occ.extrude([top], 0, 0, 10, [2], recombine=True)
        else:  # hexahedra, and then pyramids under tetrahedra
            end, other, *_ = occ.extrude([top], 0, 0, 10)
        occ.synchronize()
        if kind != "prisms":
            gmsh.model.mesh.setRecombine(2, 1)
        gmsh.model.addPhysicalGroup(3, [volume[1], other[1]], name="rod")
        gmsh.model.addPhysicalGroup(2, [1], name="root")
        gmsh.model.addPhysicalGroup(2, [end[1]], name="tip")

    return build


@pytest.mark.parametrize(
    "kind, suffix, order",
    [("prisms", "msh", 2), ("prisms", "inp", 2), ("prisms", "inp", 1), ("pyramids", "msh", 2)],
)
def test_mixed_cells_are_cut_into_tetrahedra_that_pass_the_patch_test(
    tmp_path, kind, suffix, order
):
    options = {"ElementOrder": order, "MeshSizeMax": 2, "SaveGroupsOfNodes": 0}
    path = written(tmp_path / f"rod.{suffix}", mixed_rod(kind), 3, **options)
    mesh = meshed(path)
    area = measure(mesh, select(mesh, z="20 mm"))
    assert suffix == "inp" or measure(mesh, "tip") == approx(area)
    assert (mesh.cell_name, measure(mesh)) == ("tetra10", approx(20 * area, rel=1e-4))
    assert area == approx(9 * np.pi, rel=1e-3 if order == 2 else 0.07)
    assert any("are cut into" in warning for warning in mesh.warnings)
    results = solve(
        {
            "geometry": {"file": path, "unit": "mm"},
            "regions": {"root": {"z": 0}, "tip": {"z": "20 mm"}},
            "materials": {"steel": {"young": "200 GPa", "poisson": 0}},
            "supports": {"base": {"on": "root"}},
            "loads": {"p": {"on": "tip", "pressure": "1 MPa"}},
            "probes": {"tip": {"on": "tip"}},
            "analyses": {"s": {"type": "static", "loads": ["p"]}},
        }
    )
    assert results["analyses.s.probes.tip.displacement[2]"] == approx(-1e-7, rel=1e-3)  # p L / E


def test_the_sides_and_node_sets_of_a_deck_s_prisms(tmp_path):
    nodes = [(0, 0, 0), (3, 0, 0), (0, 4, 0), (0, 0, 2), (3, 0, 2), (0, 4, 2)]
    lines = ["*NODE", *(f"{i}, {x}, {y}, {z}" for i, (x, y, z) in enumerate(nodes, 1))]
    lines += ["*ELEMENT, TYPE=C3D6, ELSET=E", "1, 1, 2, 3, 4, 5, 6", "*NSET, NSET=N", "2, 3, 5, 6"]
    lines += [text for side in range(1, 6) for text in (f"*SURFACE, NAME=S{side}", f"1, S{side}")]
    (path := tmp_path / "wedge.inp").write_text("\n".join(lines) + "\n")
    mesh = meshed(path)
    sizes = [measure(mesh, name) for name in ("E", "N", "S1", "S2", "S3", "S4", "S5")]
    assert sizes == approx([12, 10, 6, 6, 6, 10, 8])


def test_an_stl_file_that_cannot_be_meshed_anew_keeps_its_triangles(tmp_path):
    path = written(tmp_path / "part.stl", skins(CUBE, INNER), 2, MeshSizeMin=20)
    mesh = meshed(path, hints=MeshHints(apart=True))
    assert measure(mesh) == approx(875) and "the file's own triangles" in mesh.warnings[0]
