"""STEP, BREP and .geo files. Expected measures are elementary geometry."""

import os
import re

import numpy as np
import pytest
from part_helpers import COARSE, measure, meshed, select
from pytest import approx

from lamella import InputError
from lamella.geometry.mesher import guarded_read as files
from lamella.geometry.mesher.worker import run_apart
from lamella.geometry.own.part import Part

OCC = 'SetFactory("OpenCASCADE");\n'
BOX = OCC + "Box(1) = {0, 0, 0, 4, 2, 1};\n"
INCH = (
    "#90001 = ( CONVERSION_BASED_UNIT('INCH',#90002) LENGTH_UNIT() NAMED_UNIT(#90003) );\n"
    "#90002 = LENGTH_MEASURE_WITH_UNIT(LENGTH_MEASURE(25.4),#90004);\n"
    "#90003 = DIMENSIONAL_EXPONENTS(1.,0.,0.,0.,0.,0.,0.);\n"
    "#90004 = ( LENGTH_UNIT() NAMED_UNIT(*) SI_UNIT(.MILLI.,.METRE.) );\n"
)


def box(gmsh):
    gmsh.model.occ.addBox(0, 0, 0, 4, 2, 1)


def declare(path, unit):
    """The same numbers, in another unit."""
    text = path.read_text()
    record = re.search(r"(#\d+) = \( LENGTH_UNIT\(\).*?;\n", text, re.S)
    new = INCH.replace("#90001", record[1]) if unit == "in" else record[0].replace(".MILLI.", unit)
    other = path.with_name(f"in {len(unit)} é.step")
    other.write_text(text.replace(record[0], new))
    return other


def test_step_units_are_honoured_whatever_came_before(written, in_process):
    path = written("box.step", box)
    for unit, millimetres in [("$", 1000), (".MILLI.", 1), ("in", 25.4), ("$", 1000)]:
        mesh = meshed(declare(path, unit), COARSE)
        assert np.ptp(mesh.points, axis=0) * 1e3 == approx(np.array([4, 2, 1]) * millimetres)
    assert "geometry.unit: not used" in meshed(path, COARSE, unit="m").warnings[0]


def test_step_is_written_in_millimetres_after_a_session_in_metres(written, tmp_path, in_process):
    path = written("box.step", box)

    def in_metres(gmsh):
        gmsh.option.setString("Geometry.OCCTargetUnit", "M")
        gmsh.model.occ.importShapes(str(path))

    assert measure(meshed(in_metres, COARSE, unit="m")) == approx(8)
    assert measure(meshed(lambda g: g.model.occ.importShapes(str(path)), COARSE)) == approx(8)
    Part(function=box, unit="in").write_step(tmp_path / "out.step")
    assert measure(meshed(tmp_path / "out.step", COARSE)) == approx(8 * 25.4**3)


def test_an_assembly_is_tied_and_exported_without_excluded_bodies(written, tmp_path):
    def stack(gmsh):
        box(gmsh)
        gmsh.model.occ.addBox(1, 0, 1, 1, 1, 1)
        gmsh.model.occ.addBox(9, 0, 0, 1, 1, 1)

    Part(file=written("stack.brep", stack), unit="mm", exclude="body3").write_step(
        tmp_path / "a.step"
    )
    mesh = meshed(tmp_path / "a.step", COARSE)
    assert mesh.bodies == ("body1", "body2")
    assert (measure(mesh), measure(mesh, mesh.boundary)) == approx((9, 28 + 6 - 2))


@pytest.mark.parametrize("name", ["box.step", "box.brep"])
@pytest.mark.parametrize("share", [0, 0.01, 0.5, 0.99])
def test_a_truncated_cad_file_is_refused(written, in_process, name, share):
    path = written(name, box)
    path.write_bytes(path.read_bytes()[: int(share * path.stat().st_size)])
    with pytest.raises(InputError, match=name):
        meshed(path)


def test_a_step_file_with_a_record_missing_is_refused(written, in_process):
    path = written("box.step", box)
    path.write_text(re.sub(r"#\d+ = ADVANCED_FACE.*?;", "", path.read_text(), count=1))
    with pytest.raises(InputError, match=r"record #\d+ is missing"):
        meshed(path)


def test_a_crash_or_an_endless_script_ends_in_a_message(text_file, capfd):
    with pytest.raises(InputError, match=r"part\.step: gmsh crashed"):
        run_apart("part.step", os._exit, 3)
    path = text_file("loop.geo", "For i In {0:1e15}\n a = i;\nEndFor\n")
    with pytest.raises(InputError, match=r"loop\.geo: gmsh did not finish in time"):
        meshed(path, time_limit="0.7 s")
    assert capfd.readouterr() == ("", "")


def test_missing_oversized_and_unknown_files_are_refused(text_file, tmp_path, monkeypatch):
    with pytest.raises(InputError, match=r"none\.step: cannot read it"):
        meshed(tmp_path / "none.step")
    with pytest.raises(InputError, match=r"file: cannot read 'a\.sat'"):
        Part(file="a.sat")
    with pytest.raises(InputError, match="unit: missing"):
        Part(file="a.msh")
    with pytest.raises(InputError, match="unit: 'kg' has the wrong dimension"):
        Part(file="a.msh", unit="kg")
    monkeypatch.setitem(files.LIMITS, "geo", 10)
    with pytest.raises(InputError, match="over the limit"):
        meshed(text_file("box.geo", BOX))


@pytest.mark.parametrize(
    "line",
    [
        'System "touch ran";',
        'SystemCall /* later */ "touch ran";',
        'NonBlockingSystemCall "touch ran";',
        'Field[1] = ExternalProcess; Field[1].CommandLine = "touch ran";',
        'S2N["System"] "touch ran";',
        'Include "sub/shell.geo";',
        'Merge "sub/shell.geo";',
        'Include StrCat("sub/", "shell.geo");',
        'Merge "sub/client.py";',
        'If (0) a = " EndIf System "touch ran"; b = "; EndIf',
    ],
)
def test_shell_commands_are_refused(text_file, in_process, tmp_path, line):
    text_file("sub/shell.geo", '\nSystem "touch ran";')
    with pytest.raises(InputError, match=r"\.geo: line \d.*allow_shell"):
        meshed(text_file("part.geo", BOX + line))
    assert not list(tmp_path.rglob("ran"))


def test_shell_commands_run_when_allowed(text_file, in_process, tmp_path):
    path = text_file("part.geo", BOX + 'System "touch ran";\n')
    assert measure(meshed(path, COARSE, allow_shell=True)) == approx(8)
    assert (tmp_path / "ran").exists()


def test_a_script_writes_nothing_and_does_not_exit(text_file, tmp_path):
    script = (
        '// System "in a comment", größe\r\nInclude "sub/box.geo";\r\n'
        'Physical Surface("Exit") = {1}; Physical Volume("System") = {1};\r\n'
        'Mesh 3; Save "out.msh"; Printf("a") > "out.txt"; General.LogFileName = "out.log";\r\n'
        "Sleep 1000; Exit;\r\n"
    )
    included, path = text_file("sub/box.geo", BOX), text_file("my part.geo", script, "utf-16")
    text_file("my part.geo.opt", 'System "touch out.ran";')
    mesh = meshed(path, COARSE)
    assert (measure(mesh, "System"), measure(mesh, "Exit")) == approx((8, 2))
    assert "skipped: Mesh, Save, Printf to a file, General, Sleep" in mesh.warnings[0]
    assert not list(tmp_path.rglob("out.*"))
    assert Part(file=path, unit="mm").input_files() == (path, included)


@pytest.mark.parametrize(
    ("script", "message"),
    [
        (BOX[:-9], r"part\.geo.*line \d"),
        (OCC, "holds no solid"),
        ('Include "part.geo";', "includes never end"),
        ('Include "none.geo";', r"none\.geo: cannot read it"),
        (OCC + "Rectangle(1) = {0, 0, 0, 4, 2};", "plane_stress = true"),
    ],
)
def test_a_faulty_script_is_refused(text_file, in_process, script, message):
    with pytest.raises(InputError, match=message):
        meshed(text_file("part.geo", script))


def built_in_block(tag, x, width, extrusion=""):
    """Of length and height 1, from `x` on."""
    a, b, c, d = range(100 * tag, 100 * tag + 4)
    return f"""
        Point({a}) = {{{x}, 0, 0}}; Point({b}) = {{{x}, {width}, 0}};
        Point({c}) = {{{x}, {width}, 1}}; Point({d}) = {{{x}, 0, 1}};
        Line({a}) = {{{a}, {b}}}; Line({b}) = {{{b}, {c}}};
        Line({c}) = {{{c}, {d}}}; Line({d}) = {{{d}, {a}}};
        Curve Loop({a}) = {{{a}:{d}}}; Plane Surface({a}) = {{{a}}};
        made[] = Extrude {{1, 0, 0}} {{ Surface{{{a}}}; {extrusion} }};
        Physical Volume("block{tag}") = {{made[1]}};
    """


@pytest.mark.parametrize(
    ("script", "area"),
    [
        (OCC + built_in_block(1, 0, 1) + built_in_block(2, 1, 1), 10),
        (built_in_block(1, 0, 1) + built_in_block(2, 1, 1), 10),
        (built_in_block(1, 0, 2) + built_in_block(2, 1, 1), 14),
    ],
    ids=["OpenCASCADE", "built-in", "built-in, partly touching"],
)
def test_touching_volumes_of_a_script_are_tied(text_file, in_process, script, area):
    mesh = meshed(text_file("part.geo", script), COARSE)
    assert mesh.bodies == ("block1", "block2")
    assert measure(mesh, mesh.boundary) == approx(area)


def test_a_script_keeps_its_own_hexahedra_unless_a_size_is_asked(text_file, in_process):
    script = built_in_block(1, 0, 1, "Layers{3}; Recombine;")
    script += "Transfinite Curve{100:103} = 3; Transfinite Surface{100}; Recombine Surface{100};"
    path = text_file("part.geo", script)
    own, free = meshed(path), meshed(path, {"size": "0.5 mm"})
    assert (own.cell_name, len(own.cells), free.cell_name) == ("hexahedron20", 12, "tetra10")
    assert (measure(own), measure(free)) == approx((1, 1))


def test_a_script_s_counts_along_edges_do_not_silently_beat_the_size(text_file, in_process):
    counts = "Transfinite Curve{100:103} = 2;"
    path = text_file("part.geo", built_in_block(1, 0, 1, "Layers{3};") + counts)
    assert len(select(meshed(path, {"size": "0.34 mm"}), x=0, z=0)) >= 3
    path = text_file("part.geo", built_in_block(1, 0, 1) + counts)
    assert "Transfinite Curve sets the cells" in meshed(path, COARSE).warnings[0]


@pytest.mark.parametrize("end", ["Exit; Point(1) = {", "If (1) Abort; EndIf"])
def test_a_script_may_end_early(text_file, end):
    """In a worker, since gmsh crashes or hangs if it aborts an included file."""
    text_file("sizes.geo", "wide = 2; Exit; wide = 5;")
    blocks = built_in_block(1, 0, "wide") + built_in_block(2, 1, 1)
    path = text_file("part.geo", f'Include "sizes.geo";{blocks}{end}')
    assert measure(meshed(path, COARSE)) == approx(3)


def test_what_the_copy_of_a_script_cannot_do_is_explained(text_file):
    text_file("stop.geo", "If (1) Exit; EndIf")
    with pytest.raises(InputError, match="only in the main file"):
        meshed(text_file("part.geo", BOX + 'Include "stop.geo";'))


def test_a_script_gets_a_step_file_in_millimetres(written, text_file, in_process):
    name = declare(written("box.step", box), "$").name
    merge = f'Merge "{name}";'
    assert "in mm" in meshed(text_file("a.geo", merge), COARSE, unit="m").warnings[0]
    for script, unit in (('Geometry.OCCTargetUnit = "M";' + merge, "m"), (merge, "mm")):
        mesh = meshed(text_file("a.geo", script), COARSE, unit=unit)
        assert (measure(mesh), mesh.warnings) == (approx(8e9), ())


def test_a_script_keeps_its_own_smaller_sizes(text_file, in_process):
    field = 'Field[1] = MathEval; Field[1].F = "0.1 + x"; Background Field = 1;'
    for line in (field, "MeshSize{1:4} = 0.1;"):
        mesh = meshed(text_file("part.geo", BOX + line), {"refine": 0.5})
        assert len(select(mesh, x=0, z=0)) == approx(2 / 0.2, abs=1)  # of size 0.1 / refine


@pytest.mark.parametrize("line", ['Merge "box.step";', 'v() = ShapeFromFile("box.step");'])
def test_a_script_finds_cad_files_beside_it(written, text_file, in_process, line):
    written("box.step", box)
    assert measure(meshed(text_file("part.geo", OCC + line), COARSE)) == approx(8)


def test_a_function_may_make_its_own_mesh():
    def bricks(gmsh):
        box(gmsh)
        gmsh.model.occ.synchronize()
        gmsh.model.addPhysicalGroup(2, [1], name="root")
        gmsh.model.mesh.setTransfiniteAutomatic()
        gmsh.model.mesh.generate(3)

    mesh = meshed(bricks)
    assert (mesh.cell_name, measure(mesh), measure(mesh, "root")) == (
        "hexahedron20",
        approx(8),
        approx(2),
    )


def test_plane_faces_take_a_thickness(text_file, in_process):
    script = OCC + "Rectangle(1) = {0, 0, 0, 4, 2}; Disk(2) = {9, 0, 0, 1};"
    mesh = meshed(text_file("flat.geo", script), plane_stress=True, thickness="3 mm")
    assert measure(mesh) == approx(3 * (8 + np.pi), rel=1e-4)
