"""Parts that would be solved without their bulk or with a slit tied, and a typed `mesh.refine`."""

import math
import re
import tomllib

import pytest
from pytest import approx

import lamella
from helpers import bar, write_case
from lamella.cli.main import main
from lamella.geometry.mesher.session import gmsh_session
from lamella.models.meshing import mesh_case

pytestmark = pytest.mark.one_rank
ALUMINIUM = {"m": {"young": "69 GPa", "poisson": 0.33, "density": "2700 kg/m^3"}}


def case_of(source, tables=None, **geometry):
    kind = {"function": source} if callable(source) else {"file": source}
    keys = {"geometry": kind | {"unit": "mm"} | geometry, "materials": ALUMINIUM}
    return lamella.Case(**keys | (tables or {}))


def saved(path, build):
    with gmsh_session() as gmsh:
        build(gmsh)
        gmsh.model.occ.synchronize()
        gmsh.write(str(path))
    return path


def open_up(gmsh, solid):
    """Leaves the solid's skin, less its top."""
    occ = gmsh.model.occ
    occ.synchronize()
    skin = gmsh.model.getBoundary([solid], oriented=False)
    top = max(skin, key=lambda face: occ.getCenterOfMass(*face)[2])
    occ.remove([solid])
    occ.remove([top])


def lens_in_open_tube(gmsh):
    occ = gmsh.model.occ
    outer, bore = ([(3, occ.addCylinder(0, 0, 0, 0, 0, 30, radius))] for radius in (7, 4))
    (tube,), _ = occ.cut(outer, bore)
    occ.addCylinder(0, 0, 2, 0, 0, 2, 3.9)
    open_up(gmsh, tube)


@pytest.mark.parametrize("suffix", ["step", "iges", "brep"])
def test_an_open_skin_that_is_the_bulk_is_refused_with_its_opening(tmp_path, suffix):
    file = saved(tmp_path / f"part.{suffix}", lens_in_open_tube)
    named = r"'skin1', an open skin of 14.* × 30 mm .* opening of 14.* × 0 mm at \(.*, 30\)"
    with pytest.raises(lamella.InputError, match=named + r'.*exclude = \["skin1"\]'):
        mesh_case(case_of(file))


def test_a_skin_is_left_out_on_purpose_by_its_name():
    found = lamella.check(case_of(lens_in_open_tube, exclude=["skin1"]))
    assert found.mass == approx(2700 * math.pi * 3.9e-3**2 * 2e-3, rel=1e-4)  # the lens alone
    assert not found.warnings


def plate_and(extra):
    def build(gmsh):
        gmsh.model.occ.addBox(0, 0, 0, 60, 40, 1)
        extra(gmsh)

    return build


@pytest.mark.parametrize(
    "extra",
    [
        lambda gmsh: open_up(gmsh, (3, gmsh.model.occ.addBox(0, 0, 1, 10, 10, 10))),  # heavy
        lambda gmsh: gmsh.model.occ.addRectangle(0, 0, 1, 62, 45),  # a sheet, by its middle
        lambda gmsh: gmsh.model.occ.addRectangle(60, 0, 1, 200, 1),  # a ribbon
    ],
)
def test_a_heavy_wide_or_long_skin_is_bulk(extra):
    with pytest.raises(lamella.InputError, match="would be left out: 'skin1'"):
        mesh_case(case_of(plate_and(extra)))


@pytest.mark.parametrize(
    "extra",
    [
        lambda gmsh: gmsh.model.occ.addRectangle(0, 0, 5, 10, 10),
        lambda gmsh: open_up(gmsh, (3, gmsh.model.occ.addBox(0, 0, 0, 60, 40, 1))),  # its copy
    ],
)
def test_a_stray_face_or_a_copy_of_the_solids_own_stays_a_warning(extra):
    warnings = mesh_case(case_of(plate_and(extra), {"mesh": {"refine": 0.3}})).warnings
    assert sum("bound no solid" in text for text in warnings) == 1


CUBE = """*NODE
1,0,0,0\n2,10,0,0\n3,10,10,0\n4,0,10,0\n5,0,0,10\n6,10,0,10\n7,10,10,10\n8,0,10,10
9,{0},0,0\n10,{0},10,0
*ELEMENT,TYPE=C3D8\n1,1,2,3,4,5,6,7,8
*ELEMENT,TYPE={1}\n2,{2}\n*NSET,NSET=base\n1,2,3,4
"""


@pytest.mark.parametrize(
    ("reach", "kind", "nodes", "is_bulk"),
    [
        (90, "S4R", "2,9,10,3", True),
        (90, "B31", "2,9", True),
        (12, "S4R", "2,9,10,3", False),
        (90, "S4R", "1,2,3,4", False),
        (90, "SPRINGA", "2,9", False),
    ],
)
def test_a_deck_is_refused_if_shells_or_beams_are_its_bulk(tmp_path, reach, kind, nodes, is_bulk):
    (file := tmp_path / "part.inp").write_text(CUBE.format(reach, kind, nodes))
    if is_bulk:
        with pytest.raises(lamella.InputError, match=f"would be left out: '{kind}'"):
            mesh_case(case_of(file))
    assert len(mesh_case(case_of(file, exclude=[kind] * is_bulk)).cells) == 1


@pytest.mark.parametrize(
    ("options", "is_skin_saved", "name"),
    [
        ({"MshFileVersion": 2.2}, True, "shells"),
        ({}, False, "volume2"),
        ({"Binary": 1}, False, "volume2"),
    ],
)
def test_a_mesh_file_without_the_cells_of_its_bulk_is_refused(
    tmp_path, options, is_skin_saved, name
):
    def build(gmsh):
        small, large = (gmsh.model.occ.addBox(x, 0, 0, x, x, x) for x in (5, 20))
        gmsh.model.occ.synchronize()
        gmsh.model.addPhysicalGroup(3, [small])
        if is_skin_saved:
            skin = gmsh.model.getBoundary([(3, large)], oriented=False)
            gmsh.model.addPhysicalGroup(2, [tag for _, tag in skin])
        for option, value in options.items():
            gmsh.option.setNumber(f"Mesh.{option}", value)
        gmsh.model.mesh.generate(3)

    file = saved(tmp_path / "part.msh", build)
    with pytest.raises(lamella.InputError, match=f"left out: '{name}', .* of 20 × 20 × 20 mm"):
        mesh_case(case_of(file))
    assert mesh_case(case_of(file, exclude=[name])).extent == approx(5e-3 * math.sqrt(3))


def test_an_stl_file_with_an_open_skin_beside_a_solid_is_refused(tmp_path):
    def build(gmsh):
        lens_in_open_tube(gmsh)
        gmsh.model.occ.synchronize()
        gmsh.model.mesh.generate(2)

    with pytest.raises(lamella.InputError, match="not watertight"):
        mesh_case(case_of(saved(tmp_path / "part.stl", build)))


def leaf_in_frame(glue, slit):
    """A leaf of 60 × 10 × 1 mm, whose foot faces the frame, and which runs along it."""

    def build(gmsh):
        occ = gmsh.model.occ
        post, arm = occ.addBox(-10, 0, -8, 10, 10, 14), occ.addBox(0, 0, -8, 60, 10, 8 - slit)
        ((_, frame),), _ = occ.fuse([(3, post)], [(3, arm)])
        leaf = occ.addBox(glue, 0, 0, 60, 10, 1)
        occ.synchronize()
        for name, tag in (("frame", frame), ("leaf", leaf)):
            gmsh.model.addPhysicalGroup(3, [tag], name=name)

    return build


HELD = {
    "regions": {"floor": {"z": "-8 mm"}},
    "supports": {"floor": {"on": "floor"}},
    "analyses": {"modes": {"type": "modal", "count": 1}},
}


def offer_for(part):
    with pytest.raises(lamella.InputError, match="over 10 mm², paste:") as refusal:  # the foot
        lamella.check(case_of(part, HELD))
    return tomllib.loads(str(refusal.value).partition("paste:")[2])


def test_the_offered_gap_ties_the_joint_and_leaves_the_slit():
    offer = offer_for(part := leaf_in_frame(0.02, 0.1))
    assert offer["ties"]["frame-leaf"]["gap"] == "0.021 mm"
    found = lamella.run(case_of(part, HELD | offer))
    assert found.model["ties"]["frame-leaf"]["area"] == approx(10e-6)
    # A cantilever's first mode. The frame's give and the leaf's width each change it by about 1 %.
    beam = 1.8751**2 / (2 * math.pi * 0.06**2) * math.sqrt(69e9 * 1e-6 / 12 / 2700)
    assert found["analyses.modes.frequencies"][0] == approx(beam, rel=0.015)


def test_so_does_the_gap_offered_to_a_distant_body():
    offer = offer_for(leaf_in_frame(0.3, 0.32))
    assert [tie["gap"] for tie in offer["ties"].values()] == ["0.31 mm"]


@pytest.mark.parametrize(
    ("keys", "first"),
    [
        ({"geometry": {"exclude": ["bdoy*", "x"]}}, r"named 'bdoy\*'.*\n.*named 'x'"),
        ({"geometry": {"file": "prat.step"}}, "prat.step"),
        ({"geometry": {"exclude": ["x"]}, "supports": {"a": {"no": 1}}}, "named 'x'"),
    ],
)
def test_check_names_a_fault_of_the_part_before_the_missing_materials(
    tmp_path, capsys, keys, first
):
    saved(tmp_path / "part.step", plate_and(lambda _: None))
    keys = keys | {"format": 1, "geometry": {"file": "part.step"} | keys["geometry"]}
    assert main(["check", str(write_case(tmp_path / "case.toml", keys)), "--no-picture"]) == 2
    assert re.match(f"error: .*{first}.*\nmaterials: missing", capsys.readouterr().err)


SHORT = bar(
    geometry={"kind": "block", "length": "20 mm", "width": "10 mm", "height": "5 mm"},
    analyses={"modes": {"type": "modal", "count": 1}},
    mesh={},
)


def test_a_typed_refine_of_one_fixes_the_mesh_as_any_other_value_does():
    study = lamella.sweep(lamella.Case(**SHORT), vary={"mesh.refine": [0.999999, 1]})
    assert len(set(study["model.unknowns"])) == 1


@pytest.mark.parametrize("mesh", [{}, {"refine": 1}, {"refine": 1.0}])
def test_a_stored_case_keeps_whether_its_refine_was_typed(tmp_path, mesh):
    keys = lamella.Case(**SHORT | {"mesh": mesh}).to_dict()
    assert keys["mesh"]["refine"] == 1
    file = write_case(tmp_path / "case.toml", keys)
    for case in (lamella.Case(**keys), lamella.read_case(file)):
        assert case.mesh.has_sizes == bool(mesh)
    assert lamella.read_case(file, {"mesh.refine": 1.0}).mesh.has_sizes
