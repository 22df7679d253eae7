"""Parts whose first mesh once was far too fine or too coarse: wires, spots and small details."""

import math

import numpy as np
import pytest
from pytest import approx

import lamella
from helpers import bar, solve
from lamella.geometry.mesh.quadrature import Quadrature
from lamella.models.meshing import conforming_mesh
from lamella.studies.accuracy.first_model import first_model

pytestmark = pytest.mark.one_rank
YOUNG, POISSON, DENSITY = 72e9, 0.17, 2200
SILICA = {"young": "72 GPa", "poisson": POISSON, "density": "2200 kg/m^3"}


def case_of(build, **tables):
    geometry = {"function": build, "unit": "mm"}
    return lamella.Case(**{"geometry": geometry, "materials": {"silica": SILICA}} | tables)


def cylinder(occ, *numbers):
    return [(3, occ.addCylinder(*numbers))]


def screwed_leaf(gmsh):
    occ = gmsh.model.occ
    occ.cut([(3, occ.addBox(-5, -3, -10, 10, 6, 10))], cylinder(occ, 0, 0, -7.5, 0, 0, 7.5, 1.2))
    occ.cut([(3, occ.addBox(-5, -3, 0, 30, 6, 1.35))], cylinder(occ, 0, 0, 0, 0, 0, 1.35, 1.6))
    shank = cylinder(occ, 0, 0, -6.65, 0, 0, 8, 1.25)
    ((_, screw),), _ = occ.fuse(shank, cylinder(occ, 0, 0, 1.35, 0, 0, 2.5, 2.25))
    ((_, neck),) = occ.getEntitiesInBoundingBox(-1.3, -1.3, 1.3, 1.3, 1.3, 1.4, 1)[-1:]
    occ.fillet([screw], [neck], [0.6])


def test_a_fillet_under_a_screws_head_costs_few_cells():
    start = first_model(case_of(screwed_leaf, analyses={"modes": {"type": "modal"}}))
    assert start.model.mesh.unknowns(start.degree) < 1.3 * 28_806  # the same with no fillet


def four_fibres(gmsh):
    gmsh.model.occ.addBox(-30, -20, -30, 60, 40, 30)
    for x, y in ((-25, -15), (25, -15), (-25, 15), (25, 15)):
        gmsh.model.occ.addCylinder(x, y, 0, 0, 0, 150, 0.15)


def test_a_mass_on_four_fibres_swings_as_on_taut_beams():
    found = lamella.run(
        case_of(
            four_fibres,
            regions={"top": {"z": "150 mm"}},
            supports={"top": {"on": "top"}},
            loads={"weight": {"gravity": [0, 0, "-1 g"]}},
            analyses={
                "hang": {"type": "static", "loads": ["weight"]},
                "modes": {"type": "modal", "preload": "hang", "count": 2},
            },
        )
    )
    # A guided beam under a tension T has the stiffness T / (L - 2 λ tanh(L / 2λ)), λ² = EI / T.
    tension = DENSITY * 72e-6 * 9.80665 / 4
    bend = math.sqrt(YOUNG * math.pi * 0.15e-3**4 / 4 / tension)
    swing = math.sqrt(9.80665 / (0.15 - 2 * bend * math.tanh(0.075 / bend))) / (2 * math.pi)
    assert found["analyses.modes.frequencies"] == approx([swing] * 2, rel=0.003)
    assert found.model["unknowns"] < 60_000
    # The fibres only stretch, by T L / E A, which linear theory gets right.
    hang = found.extras["accuracy"]["analyses.hang.max_displacement"]
    assert hang["value"] == approx(tension * 0.15 / (YOUNG * math.pi * 0.15e-3**2), rel=0.003)
    assert hang["status"] == "settled"


def test_a_sideways_load_on_a_taut_fibre_is_still_warned_of():
    """Linear theory has only the bending to resist it, which is far softer than the tension."""
    keys = bar(
        loads={"pull": {"on": "tip", "force": ["2 kN", "0.02 N", 0]}},
        analyses={"s": {"type": "static", "loads": ["pull"]}},
    )
    keys["geometry"] |= {"plane_stress": True, "width": "2 mm"}
    assert any("too much for linear theory" in text for text in solve(keys).warnings)


def tilted_and_fused(gmsh):
    occ = gmsh.model.occ
    occ.fuse([(3, occ.addBox(-5, -5, -10, 10, 10, 10))], cylinder(occ, 0, 0, -3, 60, 0, 80, 0.1))


def turned_ribbon(gmsh):
    occ = gmsh.model.occ
    ribbon = [(3, occ.addBox(-0.5, -0.05, 0, 1, 0.1, 100))]
    occ.rotate(ribbon, 0, 0, 0, 0, 0, 1, 0.4)
    occ.fuse([(3, occ.addBox(-5, -5, -10, 10, 10, 10))], ribbon)


def capillary(gmsh):
    occ = gmsh.model.occ
    occ.addBox(-5, -5, -10, 10, 10, 10)
    occ.cut(cylinder(occ, 0, 0, 0, 0, 0, 100, 0.3), cylinder(occ, 0, 0, 0, 0, 0, 100, 0.2))


@pytest.mark.parametrize(
    ("build", "top", "length", "moment", "area"),
    [
        (tilted_and_fused, [60, 0, 77], 96.25, math.pi * 0.1**4 / 4, math.pi * 0.1**2),
        (turned_ribbon, [0, 0, 100], 100, 0.1**3 / 12, 0.1),
        (capillary, [0.25, 0, 100], 100, math.pi * (0.3**4 - 0.2**4) / 4, math.pi * 0.05),
    ],
)
def test_a_wire_of_any_section_and_direction_is_a_cantilever(build, top, length, moment, area):
    case = case_of(
        build,
        regions={"floor": {"z": "-10 mm"}, "tip": {"nearest": [f"{x} mm" for x in top]}},
        supports={"floor": {"on": "floor"}},
        analyses={"modes": {"type": "modal", "count": 1}},
    )
    found = lamella.run(case)
    # Euler and Bernoulli's first mode, in which the block gives a little.
    speed = math.sqrt(YOUNG * moment / area / DENSITY) * 1e-3
    beam = 1.8751**2 / (2 * math.pi * (length * 1e-3) ** 2) * speed
    assert found["analyses.modes.frequencies"][0] == approx(beam, rel=0.008)
    assert found.model["unknowns"] < 50_000


def test_a_local_size_holds_along_a_wire():
    def two_bodies(gmsh):
        gmsh.model.occ.addBox(-5, -5, -10, 10, 10, 10)
        gmsh.model.occ.addCylinder(0, 0, 0, 0, 0, 30, 0.2)

    case = case_of(two_bodies, mesh={"degree": 3, "local": {"body2": "2 mm"}})
    mesh = conforming_mesh(case, coarse=True)
    heights = mesh.points[mesh.cells[mesh.regions["body2"].cells], 2]
    assert 1e-3 < np.ptp(heights, axis=1).max() < 3e-3


def test_a_wire_that_touches_another_body_along_its_side_gets_the_usual_cells():
    def glued(gmsh):
        gmsh.model.occ.addBox(0, 0, 0, 30, 1, 1)
        gmsh.model.occ.addBox(0, 1, 1, 30, 5, 5)  # along an edge
        gmsh.model.occ.addBox(0, -5, 0, 30, 5, 1)  # along a face

    mesh = conforming_mesh(case_of(glued), coarse=True)
    assert Quadrature(mesh, mesh.regions["body1"]).size == approx(30e-9)


def test_so_does_a_tapered_one():
    def needle(gmsh):
        gmsh.model.occ.addBox(-20, -20, -5, 40, 40, 5)
        gmsh.model.occ.addCone(0, 0, 0, 0, 0, 8, 0.15, 0.05)

    mesh = conforming_mesh(case_of(needle), coarse=True)
    cone = math.pi * 8e-3 * (0.15**2 + 0.15 * 0.05 + 0.05**2) * 1e-6 / 3
    assert Quadrature(mesh, mesh.regions["body2"]).size == approx(cone, rel=0.005)


def mirror(gmsh):
    gmsh.model.occ.addCylinder(0, 0, -25, 0, 0, 25, 25)


@pytest.mark.parametrize(("radius", "at"), [(0.25e-3, None), (0.04e-3, ["7 mm", "-4 mm", "30 mm"])])
def test_a_small_spot_reads_the_noise_of_a_half_space(radius, at):
    beam = {"on": "front", "direction": [0, 0, 1], "spot_radius": f"{radius} m", "at": at}
    noise = {"type": "thermal_noise", "frequencies": ["100 Hz"], "temperature": "293 K"}
    tables = {"materials": {"silica": SILICA | {"loss": 1e-6}}, "regions": {"front": {"z": 0}}}
    found = lamella.run(case_of(mirror, analyses={"n": noise | beam}, **tables))
    # Levin, Phys. Rev. D 57, 659, with the radius at 1/e² of the intensity.
    power = 2 * 1.380649e-23 * 293 * 1e-6 * (1 - POISSON**2) / (math.pi**1.5 * 100 * YOUNG * radius)
    assert found["analyses.n.noise"][0] == approx(math.sqrt(power), rel=0.01)


@pytest.mark.parametrize(
    ("spot", "area"),
    [
        (
            {
                "z": 0,
                "cylinder": {
                    "point": ["3 mm", "1 mm", 0],
                    "axis": [0, 0, 1],
                    "radius": "0.2 mm",
                    "inside": True,
                },
            },
            math.pi * 0.2e-3**2,
        ),
        ({"box": [["3 mm", 0, 0], ["3.5 mm", "0.3 mm", 0]]}, 0.15e-6),
    ],
)
def test_a_small_patch_is_cut_into_its_face(spot, area):
    case = case_of(
        mirror,
        regions={"back": {"z": "-25 mm"}, "spot": spot},
        supports={"back": {"on": "back"}},
        loads={"push": {"on": "spot", "pressure": "1 MPa"}},
        analyses={"pushed": {"type": "static", "loads": ["push"]}},
    )
    mesh = first_model(case).model.mesh
    assert mesh.is_coarse and not mesh.warnings
    assert Quadrature(mesh, mesh.regions["spot"]).size == approx(area, rel=1e-3)
    beside = mesh.cells[mesh.cells_at(mesh.nodes(mesh.regions["spot"]))]
    assert np.ptp(mesh.points[beside], axis=1).max() < 3e-3
