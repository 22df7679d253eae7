""".msh and .inp files. Expected measures are elementary geometry."""

import numpy as np
import pytest
from joint_helpers import model_of
from part_helpers import centre, measure, meshed
from pytest import approx

from lamella import InputError
from lamella.geometry.formats.write_msh import write_msh
from lamella.geometry.mesh.cell_types import CELL_TYPES
from lamella.geometry.mesh.clashes import _contains
from lamella.geometry.mesh.quadrature import Quadrature
from lamella.geometry.mesh.quality import jacobian_ratios
from lamella.geometry.regions.resolve import add_regions
from lamella.geometry.regions.selection import Selection
from lamella.models.joints.interfaces import tie_areas

pytestmark = pytest.mark.usefixtures("in_process")

CUBE = """*Node
1, 0, 0, 0
2, 1., 0, 0
3, 1, 1, 0
4, 0, 1.0D0, 0
5, 0, 0, 1
6, 1, 0, 1
7, 1, 1, 1
8, 0, 1, 1
*Element, type=C3D8R, elset=Cube
7, 1, 2, 3, 4,
   5, 6, 7, 8
"""
ASSEMBLY = """*Heading
** two cubes, the second turned a quarter about z and set beside the first
*Part, name=Block
*INCLUDE, INPUT=sub/cube.inc
*Nset, nset=Bottom, generate
1, 4, 1
*Solid Section, elset=Cube, material=Steel
*End Part
*Assembly, name=Assembly
*Instance, name=Left, part=Block
*End Instance
*Instance, name=Right, part=Block
2., 0., 0.
2., 0., 0., 2., 0., 1., 90.
*End Instance
*Nset, nset=Tip, instance=Right
5, 6
*Nset, nset=Root, instance=Left
1, 4, 5, 8
*Elset, elset=Root, instance=Left
7
*Elset, elset=_Top_S2, internal, instance=Right
7,
*Surface, type=ELEMENT, name=Top
_TOP_S2, S2
Left.7, S2
*End Assembly
*Material, name=Steel
*Step
*Cload
Tip, 3, 1.
*End Step
"""


def bar(hexahedra=False, dim=3):
    """4 x 2 x 1, with a group of each dimension, and two that share a face."""

    def build(gmsh):
        occ, model = gmsh.model.occ, gmsh.model
        occ.addBox(0, 0, 0, 4, 2, 1) if dim == 3 else occ.addRectangle(0, 0, 0, 4, 2)
        occ.synchronize()
        model.mesh.setSize(model.getEntities(0), 1)
        if hexahedra:
            model.mesh.setTransfiniteAutomatic()
        root, tip = (1, 2) if dim == 3 else (4, 2)
        model.addPhysicalGroup(dim, [1], 1)
        model.addPhysicalGroup(dim, [1], 2, "Stück 1")
        model.addPhysicalGroup(dim - 1, [root], 1)
        model.addPhysicalGroup(dim - 1, [root, tip], 7, "ends")
        model.addPhysicalGroup(0, [1], 9, "corner")
        if dim == 3:
            model.addPhysicalGroup(1, [9], 8)

    return build


@pytest.mark.parametrize(("version", "binary"), [(2.2, 0), (2.2, 1), (4.1, 0), (4.1, 1)])
@pytest.mark.parametrize(("order", "incomplete"), [(1, 1), (2, 1), (2, 0)])
@pytest.mark.parametrize("hexahedra", [False, True])
def test_msh(written, version, binary, order, incomplete, hexahedra):
    options = {"ElementOrder": order, "SecondOrderIncomplete": incomplete}
    path = written("bar.msh", bar(hexahedra), MshFileVersion=version, Binary=binary, **options)
    mesh = meshed(path)
    assert mesh.cell_name == ("hexahedron20" if hexahedra else "tetra10")
    sizes = {"1_volume": 8, "Stück 1": 8, "1_face": 2, "ends": 4, "8": 4, "corner": 1}
    assert {name: measure(mesh, name) for name in mesh.regions} == approx(sizes)
    assert mesh.region(["1"], "materials", "volume").kind == "volume"
    assert jacobian_ratios(mesh.points, mesh.cells, mesh.cell) == approx(1)
    assert not mesh.warnings


@pytest.mark.parametrize("hexahedra", [False, True])
@pytest.mark.parametrize("dim", [2, 3])
def test_subdividing_and_writing_keep_the_model(written, tmp_path, hexahedra, dim):
    keys = {"plane_stress": True, "thickness": "1 mm"} if dim == 2 else {}
    path = written("bar.msh", bar(hexahedra, dim))
    coarse = meshed(path, **keys)
    half = Selection(box=[[0, 0, 0], ["2 mm", "2 mm", "1 mm"]], kind="volume")
    fine = add_regions(meshed(path, {"refine": 3}, **keys), {"half": half})
    assert len(fine.cells) == 3**dim * len(coarse.cells)
    assert measure(fine, fine.boundary) == approx(28 if dim == 3 else 12)  # so no crack inside
    for name in coarse.regions:
        assert measure(fine, name) == approx(measure(coarse, name))
        assert centre(fine, name) == approx(centre(coarse, name))

    write_msh(fine, tmp_path / "out.msh", 0.0254)
    back = meshed(tmp_path / "out.msh", unit="in", **keys)
    assert (back.bodies, back.points.shape) == (fine.bodies, fine.points.shape)
    assert back.regions.keys() == fine.regions.keys()
    for name in fine.regions:
        assert measure(back, name) == approx(measure(fine, name))
        assert centre(back, name) == approx(centre(fine, name))


@pytest.mark.parametrize("keys", [{"size": "1 mm"}, {"local": {"ends": "1 mm"}}, {"refine": 1.5}])
def test_sizes_that_cannot_apply_are_refused(text_file, keys):
    with pytest.raises(InputError, match=rf"mesh\.{next(iter(keys))}: .*already a mesh"):
        meshed(text_file("cube.inp", CUBE), keys)


def test_msh_2_groups_are_by_cell_not_by_entity(text_file):
    text = (
        "$MeshFormat\n2.2 0 8\n$EndMeshFormat\n$Nodes\n5\n1 0 0 0\n2 1 0 0\n3 0 1 0\n4 0 0 1\n"
        "50 0 0 -2\n$EndNodes\n$Elements\n2\n1 4 2 5 1 1 2 3 4\n2 4 2 6 1 1 2 3 50\n$EndElements\n"
    )
    mesh = meshed(text_file("two.msh", text.replace("\n", "\r\n")))
    assert (measure(mesh, "5"), measure(mesh, "6")) == approx((1 / 6, 2 / 6))
    with pytest.raises(InputError, match=r"inverted or overlapping cells \(2\) at"):
        meshed(text_file("folded.msh", text.replace("0 0 -2", "0 0 2")))


def two_boxes(x, second_cells):
    def build(gmsh):
        gmsh.model.occ.addBox(0, 0, 0, 1, 1, 1)
        gmsh.model.occ.addBox(x, 0, 0, 1, 1, 1)
        gmsh.model.occ.synchronize()
        gmsh.model.mesh.setTransfiniteAutomatic()
        for _, curve in gmsh.model.getEntities(1):
            gmsh.model.mesh.setTransfiniteCurve(curve, 3 if curve <= 12 else second_cells + 1)

    return build


def tied_area(path, **keys):
    model = model_of({"geometry": {"file": path, "unit": "mm"} | keys, "materials": {"steel": {}}})
    return sum(tie["area"] for tie in tie_areas(model.mesh, model.ties).values())


def test_bodies_of_a_mesh_are_joined_or_their_clash_is_told(written):
    mesh = meshed(written("joined.msh", two_boxes(1, 2), ElementOrder=2))
    assert (mesh.bodies, measure(mesh, mesh.boundary)) == (("body1", "body2"), approx(10))
    assert tied_area(written("apart.msh", two_boxes(1, 3))) == approx(1e-6)
    path = written("overlap.msh", two_boxes(0.6, 3))
    with pytest.raises(InputError, match="'body1' and 'body2' overlap"):
        meshed(path)
    assert len(meshed(path, exclude="body1").cells) == 27


@pytest.mark.parametrize("x", [0.6, 1])
def test_the_pieces_of_one_body_are_checked_too(written, x):
    path = written("two.inp", two_boxes(x, 3))
    section = "*ELSET, ELSET=Both\nVolume1, Volume2\n*SOLID SECTION, ELSET=Both, MATERIAL=a\n"
    path.write_text(path.read_text() + section)
    if x < 1:
        with pytest.raises(InputError, match="two pieces of 'Both' overlap"):
            meshed(path)
    else:
        assert tied_area(path) == approx(1e-6)


@pytest.mark.parametrize("cell", CELL_TYPES.values(), ids=CELL_TYPES)
def test_the_quick_search_loses_no_point_of_a_curved_cell(cell):
    random = np.random.default_rng(0)
    at = random.choice([1e-4, 0.2, 0.499, 0.7, 0.9996], (300, cell.dim))
    at = at[at.sum(axis=1) < 1] if cell.is_simplex else at
    for _ in range(5):
        nodes = cell.nodes + random.uniform(-0.04, 0.04, cell.nodes.shape)
        nodes = nodes @ random.normal(size=(cell.dim, cell.dim))
        assert _contains(nodes[None], cell, cell.values(at) @ nodes).all()
        assert not _contains(nodes[None], cell, cell.values(-0.01 * at) @ nodes).any()


def test_a_partitioned_mesh_keeps_its_groups(tmp_path, written):
    def parted(gmsh):
        bar()(gmsh)
        gmsh.model.mesh.generate(3)
        gmsh.model.mesh.partition(3)
        gmsh.write(str(tmp_path / "parted.msh"))

    written("bar.brep", parted, MshFileVersion=2.2)
    mesh = meshed(tmp_path / "parted.msh")
    sizes = {"1_volume": 8, "Stück 1": 8, "1_face": 2, "ends": 4, "8": 4, "corner": 1}
    assert {name: measure(mesh, name) for name in mesh.regions} == approx(sizes)


def test_a_script_is_not_a_mesh(text_file):
    with pytest.raises(InputError, match=r"does not start with \$MeshFormat"):
        meshed(text_file("script.msh", 'Printf("not a mesh");\n'))


@pytest.mark.parametrize(("name", "binary"), [("bar.msh", 0), ("bar.msh", 1), ("bar.inp", 0)])
def test_a_truncated_mesh_is_refused(written, name, binary):
    build = lambda gmsh: gmsh.model.occ.addBox(0, 0, 0, 4, 2, 1)  # noqa: E731
    path = written(name, build, Binary=binary, ElementOrder=2)
    content = path.read_bytes()
    for share in np.linspace(0.02, 0.97, 12):
        path.write_bytes(content[: int(share * len(content))])
        with pytest.raises(InputError, match=name):
            meshed(path)


def test_a_deck_with_parts_instances_sets_and_surfaces(text_file):
    text_file("sub/cube.inc", CUBE)
    mesh = meshed(text_file("deck.inp", ASSEMBLY.replace("\n", "\r\n"), "utf-8-sig"))
    assert mesh.bodies == ("Left", "Right")
    assert measure(mesh, mesh.boundary) == approx(10)
    found = {name: (region.kind, measure(mesh, name)) for name, region in mesh.regions.items()}
    assert found["Top"] == ("face", approx(2))
    assert [found["Root"], found["Right.Bottom"]] == [("face", approx(1))] * 2
    assert found["Root_elements"] == ("volume", approx(1))
    assert centre(mesh, "Tip") == approx([2, 0.5, 1])
    assert Quadrature(mesh, mesh.regions["Top"]).normals[..., 2] == approx(1)
    assert mesh.warnings[0].endswith("Not used: *SOLID SECTION, *MATERIAL, *STEP, *CLOAD.")


@pytest.mark.parametrize("hexahedra", [False, True])
def test_a_deck_from_gmsh_has_its_face_groups(written, hexahedra):
    mesh = meshed(written("bar.inp", bar(hexahedra), ElementOrder=2))
    assert (measure(mesh), measure(mesh, "ends")) == approx((8, 4))


def test_a_deck_from_gmsh_may_have_nine_node_quadrangles(written):
    path = written("flat.inp", bar(True, 2), ElementOrder=2, SecondOrderIncomplete=0)
    mesh = meshed(path, plane_stress=True, thickness="1 mm")
    assert (measure(mesh), measure(mesh, "ends")) == approx((8, 4))


@pytest.mark.parametrize(
    ("more", "message"),
    [
        ("*SURFACE, NAME=top\n7, SPOS", "the surface 'top' is left out"),
        ("*NODE\n7, 1, 1, 1.2", "line 13: node 7 is defined again"),
        ("*ELEMENT, TYPE=B31\n7, 1, 2", "line 13: element 7 is defined again"),
    ],
)
def test_a_doubtful_deck_warns(text_file, more, message):
    mesh = meshed(text_file("deck.inp", f"{CUBE}{more}\n"))
    assert message in " ".join(mesh.warnings)
    assert "top" not in mesh.regions


def test_a_surface_without_a_side_is_all_the_free_ones(text_file):
    mesh = meshed(text_file("deck.inp", CUBE + "*SURFACE, NAME=skin\nCube,\n"), unit=".5 mm")
    assert measure(mesh, "skin") == approx(6 / 4)


def test_a_mirrored_cell_is_turned_with_its_surface(text_file):
    deck = CUBE.replace("1, 2, 3, 4,\n   5, 6, 7, 8", "5, 6, 7, 8, 1, 2, 3, 4")
    mesh = meshed(text_file("cube.inp", deck + "*SURFACE, NAME=first\n7, S1\n"))
    assert measure(mesh) == approx(1)
    assert Quadrature(mesh, mesh.regions["first"]).normals[..., 2] == approx(1)


@pytest.mark.parametrize(
    ("deck", "message"),
    [
        (CUBE + "*NGEN\n1, 8", "NGEN makes or moves nodes"),
        (CUBE + "*NSET, NSET=a\n99", "line 13: .*lists '99'"),
        (CUBE + "*ELEMENT, TYPE=C3D7\n8, 1, 2, 3, 4, 5, 6, 7", "C3D8R, C3D7 elements"),
        (CUBE + "*INCLUDE, INPUT=deck.inp", "includes never end"),
        (CUBE.replace("C3D8R", "S8R"), "holds S8R elements"),
        (CUBE.replace("6, 7, 8\n", "6, 7, 9\n"), "uses node 9"),
        (CUBE.replace("6, 7, 8\n", "6, 7, 7\n"), "use a node twice"),
        (CUBE.replace("1.0D0", "nan"), "not finite"),
        (CUBE.replace("1.0D0", "one"), "has a bad line"),
        ("*PART, NAME=a\n" + CUBE, "never ended"),
        (f"*PART, NAME=a\n{CUBE}*END PART\n*PART, NAME=b\n*END PART", r"no \*INSTANCE"),
    ],
)
def test_a_faulty_deck_is_refused(text_file, deck, message):
    with pytest.raises(InputError, match=message):
        meshed(text_file("deck.inp", deck))


def bricks(path, boxes, extra=""):
    """A deck of boxes (x0, x1, y0, y1), one high, whose equal corners share a node."""
    nodes, lines = {}, []
    for label, (x0, x1, y0, y1) in enumerate(boxes, 1):
        corners = [(x, y, z) for z in (0, 1) for x, y in ((x0, y0), (x1, y0), (x1, y1), (x0, y1))]
        numbers = [nodes.setdefault(corner, len(nodes) + 1) for corner in corners]
        lines.append(", ".join(map(str, [label, *numbers])))
    points = [f"{number}, {x}, {y}, {z}" for (x, y, z), number in nodes.items()]
    path.write_text("\n".join(["*Node", *points, "*Element, type=C3D8", *lines, extra]))
    return path


def test_hanging_nodes_within_one_piece_are_flagged(tmp_path):
    base = [(0, 1, 0, 1), (1, 2, 0, 1), (0, 1, 1, 3)]
    assert not meshed(bricks(tmp_path / "whole.inp", [*base, (1, 2, 1, 3)])).warnings
    hanging = meshed(bricks(tmp_path / "hanging.inp", [*base, (1, 2, 1, 2), (1, 2, 2, 3)]))
    assert any("touch without sharing a face at (1, " in text for text in hanging.warnings)


def test_a_comma_after_a_point_mass_does_not_swallow_the_next(tmp_path):
    extra = "*Element, type=MASS\n8, 1,\n9, 2,\n*Elset, elset=weights\n8, 9\n"
    assert measure(meshed(bricks(tmp_path / "m.inp", [(0, 2, 0, 1)], extra))) == approx(2)


def test_a_body_that_lies_wholly_inside_another(written):
    def build(gmsh):
        occ = gmsh.model.occ
        occ.fragment([(3, occ.addBox(0, 0, 0, 3, 3, 3))], [(3, occ.addBox(1, 1, 1, 1, 1, 1))])
        occ.synchronize()
        for _, tag in gmsh.model.getEntities(3):
            gmsh.model.addPhysicalGroup(3, [tag])

    assert tied_area(written("inside.msh", build)) == approx(6e-6)


def test_pieces_of_one_body_are_joined_by_the_tolerance(written):
    path = written("two.inp", two_boxes(1.001, 3))
    section = "*ELSET, ELSET=Both\nVolume1, Volume2\n*SOLID SECTION, ELSET=Both, MATERIAL=a\n"
    path.write_text(path.read_text() + section)
    with pytest.raises(InputError, match=r'geometry.tolerance = "0.0011 mm"'):
        tied_area(path)
    assert tied_area(path, tolerance="0.0011 mm") == approx(1e-6)
