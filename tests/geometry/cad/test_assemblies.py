"""Assemblies as CAD systems write them: gaps, overlaps, close fits and lines of contact."""

import re
import tomllib

import numpy as np
import pytest
from joint_helpers import assembly, bored, model_of
from part_helpers import measure, meshed
from pytest import approx

import lamella
from helpers import solve
from lamella.geometry.cad import free_mesh
from lamella.geometry.mesh.quality import BadCells
from lamella.geometry.mesh_settings import MeshHints
from lamella.models.joints.interfaces import tie_areas
from lamella.studies.accuracy.first_model import first_model
from lamella.studies.single_solve import whole_mass

HELD = {"regions": {"floor": {"z": 0}}, "supports": {"clamp": {"on": "floor"}}}
MODES = {"analyses": {"m": {"type": "modal", "count": 1}}}


def default(build, **tables):
    return assembly(build, **HELD | MODES | {"mesh": {}} | tables)


def started(keys):
    return first_model(lamella.Case(**keys)).model


def areas(model):
    return {name: 1e6 * tie["area"] for name, tie in tie_areas(model.mesh, model.ties).items()}


def pasted(text):
    return tomllib.loads("\n".join(re.findall(r"(?m)^\[ties.*\n.*\n.*\n.*", text)))


def bridge(gap):
    """A strip on two posts, of which one is too short."""

    def build(occ):
        base = occ.fuse(
            [(3, occ.addBox(0, 0, 0, 80, 20, 5))], [(3, occ.addBox(0, 0, 5, 10, 20, 10))]
        )
        base = occ.fuse(base[0], [(3, occ.addBox(70, 0, 5, 10, 20, 10 - gap))])[0][0][1]
        return {"base": base, "strip": occ.addBox(0, 0, 15, 80, 20, 2)}

    return build


@pytest.mark.parametrize("gap", [1e-5, -1e-4, -0.005])
def test_a_gap_or_an_overlap_from_rounding_drops_no_joint(gap):
    model = started(default(bridge(gap)))
    assert areas(model) == {"base-strip": approx(400, rel=1e-6)}
    assert ["too thin to cut out" in w for w in model.warnings] == [True] * (gap < -1e-3)


def test_a_near_miss_is_named_though_the_bodies_are_joined_elsewhere():
    keys = default(bridge(0.02))
    (warning,) = started(keys).warnings
    assert re.search(r"'base' and 'strip' are 0.02 mm apart at \(7\d", warning)
    joined = started(keys | pasted(warning))
    assert (areas(joined), joined.warnings) == ({"base-strip": approx(400)}, [])
    wider = keys["geometry"] | {"tolerance": "0.02 mm"}
    assert areas(started(keys | {"geometry": wider})) == {"base-strip": approx(400)}
    keys["ties"] = {"t": {"between": ["base", "strip"], "gap": "0.01 mm"}}
    assert 'add gap = "0.021 mm" to [ties.t]' in started(keys).warnings[0]


def test_frequencies_are_smooth_through_the_tolerance_and_those_of_the_imprint():
    def frequency(gap):
        def build(occ):
            post = occ.addRectangle(0, 0, 0, 10, 10)
            return {"post": post, "strip": occ.addRectangle(0, 10 + gap, 0, 80, 2)}

        keys = default(build, regions={"floor": {"y": 0}})
        keys["geometry"] |= {"plane_stress": True, "thickness": "20 mm", "tolerance": "1 um"}
        results = lamella.run(lamella.Case(**keys))
        assert ("gap" in results.model["ties"]["post-strip"]) == bool(gap)
        return results.extras["accuracy"]["analyses.m.frequencies[0]"]

    apart, fused = [frequency(gap) for gap in (-1e-3, -1e-4, 1e-4, 1e-3)], frequency(0)
    for key in ("value", "uncorrected"):
        assert [own[key] for own in apart] == approx([fused[key]] * 4, rel=0.005)
    assert all(abs(own["value"] - fused["value"]) < own["error"] for own in apart)
    raw = [own["uncorrected"] for own in apart]
    assert np.ptp(raw) < 0.0025 * raw[0]  # each has its own mesh, with an error near that


def test_a_line_of_contact_is_named_and_can_be_tied():
    def build(occ):
        return {
            "plate": occ.addBox(0, 0, 0, 20, 20, 4),
            "dowel": occ.addCylinder(10, 2, 7, 0, 16, 0, 3),
        }

    with pytest.raises(lamella.InputError, match=r"dowel .*, 0 mm from 'plate'") as caught:
        started(default(build))
    assert "touch only along a line or at a point" in str(caught.value)
    ties = pasted(str(caught.value))
    gap = float(ties["ties"]["plate-dowel"]["gap"].split()[0])
    # A circle is within g of its tangent over a width of 2 √(2 R g). The tie allows a little
    # more than g, for the coarse cells' distance from the circle.
    strip = areas(started(default(build, **ties)))["plate-dowel"]
    assert 1 <= strip / (16 * 2 * np.sqrt(2 * 3 * gap)) < 1.2


@pytest.mark.parametrize("mesh", [{}, {"size": "0.01 mm"}])
def test_a_loose_part_gets_its_nearest_neighbour_before_a_fine_mesh_is_made(mesh):
    def build(occ):
        places = {"base": 0, "lid": 10, "stray": 23}
        return {name: occ.addBox(0, 0, z, 10, 10, 10) for name, z in places.items()}

    with pytest.raises(lamella.InputError, match=r"stray \(free in all motions\), 3 mm from 'lid'"):
        started(default(build, mesh=mesh))


def test_a_screw_in_its_tap_drill_hole_is_cut_and_tied():
    def build(occ):
        plate = bored(occ, occ.addBox(-10, -10, 0, 20, 20, 8), 1.65)
        return {"plate": plate, "screw": occ.addCylinder(0, 0, 2, 0, 0, 10, 2)}

    model, thread = started(default(build)), np.pi * (2**2 - 1.65**2)
    union = 20 * 20 * 8 - np.pi * 1.65**2 * 8 + np.pi * 2**2 * 10 - 6 * thread
    assert whole_mass(model)[1] * 1e9 == approx(union, rel=1e-4)
    assert areas(model) == {"plate-screw": approx(4 * np.pi * 6 + thread, rel=2e-3)}
    assert f"'screw' and 'plate' overlap by {6 * thread:.4g} mm^3" in model.warnings[0]


@pytest.mark.parametrize("clearance, shift", [(0.002, 0), (0.05, 0), (0.05, 0.05), (0.002, 0.002)])
def test_a_close_fit_has_a_mesh_of_ordinary_size(clearance, shift):
    def build(occ):
        pocket = [(3, occ.addCylinder(0, 0, 2, 0, 0, 4, 3 + clearance))]
        block = occ.cut([(3, occ.addBox(-8, -8, 0, 16, 16, 6))], pocket)[0][0][1]
        return {"block": block, "disc": occ.addCylinder(0, shift, 2, 0, 0, 3, 3)}

    model = started(default(build))
    assert len(model.mesh.cells) < 1000
    assert areas(model) == {"block-disc": approx(9 * np.pi, rel=0.02)}  # the floor alone
    is_near = shift or clearance < 0.04
    assert ["NOT joined there" in warning for warning in model.warnings] == [True] * bool(is_near)


@pytest.mark.parametrize("width, coarse", [(0.05, True), (0.002, True), (0.05, False)])
def test_a_curved_slit(width, coarse):
    def plate(gmsh):
        occ = gmsh.model.occ
        outer, inner = (
            occ.addCylinder(0, 0, 0, 0, 0, 10, 25 + width, angle=5),
            occ.addCylinder(0, 0, 0, 0, 0, 10, 25),
        )
        occ.cut([(3, occ.addBox(-40, -40, 0, 80, 80, 10))], occ.cut([(3, outer)], [(3, inner)])[0])

    mesh = meshed(plate, {} if coarse else {"refine": 0.5}, MeshHints(coarse=coarse))
    assert measure(mesh) == approx(64000 - 5 * 25 * width * 10, rel=1e-3)
    assert len(mesh.cells) < 5000


def two_plates(gmsh):
    gmsh.model.occ.addBox(0, 0, 0, 20, 20, 4)
    gmsh.model.occ.addBox(5, 5, 4, 10, 10, 4)


def test_bodies_whose_imprint_cannot_be_meshed_are_meshed_apart(monkeypatch):
    fill, imprinted = free_mesh._fill, meshed(two_plates, {"refine": 0.3})

    def only_single_bodies(gmsh, layout):
        if len(layout.bodies) > 1:
            raise BadCells("planted")
        fill(gmsh, layout)

    monkeypatch.setattr(free_mesh, "_fill", only_single_bodies)
    keys = {"geometry": {"function": two_plates, "unit": "mm"}, "materials": {"steel": {}}}
    model = model_of(keys | {"mesh": {"refine": 0.3}})
    assert areas(model) == {"body1-body2": approx(100)} and len(model.nonconforming_ties)
    for number in model.mesh.faces.keys() & imprinted.faces.keys():  # a number keeps its face
        sizes = (measure(mesh, mesh.faces[number]) for mesh in (model.mesh, imprinted))
        assert next(sizes) == approx(next(sizes))


def test_a_body_that_cannot_be_meshed_is_named_with_a_place(monkeypatch):
    def never(gmsh, layout):
        raise BadCells("planted")

    monkeypatch.setattr(free_mesh, "_fill", never)
    with pytest.raises(lamella.InputError, match=r"could not fill the body 'body1', at \(.*\) mm"):
        meshed(two_plates)


@pytest.mark.parametrize(
    "keys", [{"exclude": ["*2"]}, {"exclude": ["body[2-9]"]}, {"exclude_smaller_than": "11 mm"}]
)
def test_bodies_are_left_out_by_pattern_or_size(keys):
    mesh = meshed(two_plates, {"refine": 0.3}, **keys)
    assert mesh.bodies == ("body1",)
    assert "'body2', 10 × 10 × 4 mm at (10, 10, 6) mm" in mesh.warnings[0]


def test_a_free_tie_says_that_a_near_miss_is_meant():
    def build(occ):
        return {"a": occ.addBox(0, 0, 0, 10, 10, 10), "b": occ.addBox(10.01, 0, 0, 10, 10, 10)}

    keys = assembly(build, **HELD | MODES)
    assert "0.01 mm apart" in solve(keys).warnings[0]
    assert solve(keys | {"ties": {"t": {"between": ["a", "b"], "type": "free"}}}).warnings == []
