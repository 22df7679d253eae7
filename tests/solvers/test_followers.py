"""Loads keep their meaning as the part turns, conservative or not."""

from mpi4py import MPI

import numpy as np
import pytest
from joint_helpers import assembly, bored, mm, model_of
from pytest import approx
from scipy.integrate import solve_ivp
from scipy.optimize import brentq

import lamella
from helpers import AREA, DENSITY, IY, LENGTH, YOUNG, bar, solve
from lamella.core.log import Log
from lamella.solvers.states.applied_loads import AppliedLoads
from lamella.solvers.system import System

FLAT = bar()["geometry"] | {"plane_stress": True, "width": "2 mm"}
EI, SECTION = YOUNG * 0.005 * 0.002**3 / 12, 0.002 * 0.005
EULER = np.pi**2 * EI / (4 * LENGTH**2)
BECK = 20.05 * EI / LENGTH**2  # Beck (1952): where the first two frequencies meet


def hole(x=0):
    return {"cylinder": {"point": mm(x, 0, 0), "axis": [0, 0, 1], "radius": "10 mm"}}


@pytest.mark.parametrize(
    "load",
    [
        {"on": "flat", "force": ["1 N", "2 N", "-3 N"], "at": mm(60, 10, 20)},
        {"on": "flat", "moment": ["1 N*m", "-2 N*m", "0.5 N*m"]},
        {"gravity": ["1 g", "2 g", 0]},
        {"on": "flat", "pressure": "1 MPa"},
        {"on": "hole", "bearing": ["30 N", "40 N", 0]},
    ],
)
def test_the_load_stiffness_is_the_change_of_the_nodal_forces(load):
    keys = assembly(
        lambda occ: {"lug": bored(occ, occ.addBox(-20, -20, -4, 40, 40, 8), 10)},
        size=30,
        regions={"hole": hole(), "flat": {"x": "20 mm"}},
        loads={"p": load},
    )
    system = System(MPI.COMM_SELF, model_of(keys), Log(lambda _: None))
    loads, space = AppliedLoads.named(system, ["p"]), system.space
    rough, change = np.random.default_rng(0).standard_normal((2, space.size))
    u = space.own(np.cross([0.1, 0.2, 0.3], space.mesh.points)) + 2e-4 * rough
    expected = (loads.forces(u - 1e-8 * change) - loads.forces(u + 1e-8 * change)) / 2e-8
    found = loads.stiffness(u, 1.0).whole.times(change)
    # The checks and the export work without the forms, and must have the same forces.
    drawn = space.assemble(system.part.loads["p"].forces())
    assert loads.forces() == approx(drawn, abs=1e-12 * np.abs(drawn).max())
    assert found == approx(expected, abs=1e-6 * np.abs(expected).max())


@pytest.fixture(scope="module")
def strut():
    """A strip, 2 × 5 mm, with an eye of 16 mm radius whose centre is 100 mm from the clamp."""

    def build(gmsh):
        occ = gmsh.model.occ
        whole = occ.fuse(
            [(2, occ.addRectangle(0, -1, 0, 88, 2))], [(2, occ.addDisk(100, 0, 0, 16, 16))]
        )
        occ.cut(whole[0], [(2, occ.addDisk(100, 0, 0, 10, 10))])
        occ.synchronize()

    flaw = {"buckling": "buckles", "amplitude": "0.01 mm"}
    large = {"type": "static", "large_deflection": True}
    return solve(
        bar(
            geometry={"function": build, "unit": "mm", "plane_stress": True, "thickness": "5 mm"},
            mesh={"refine": 0.4},
            regions={
                "root": {"x": 0},
                "hole": hole(100),
                "rim": {"box": [mm(89, -17, -1), mm(117, 17, 1)], "kind": "volume"},
            },
            loads={
                "push": {"on": "hole", "bearing": ["-100 N", 0, 0]},
                "side": {"on": "hole", "bearing": [0, "100 N", 0]},
            },
            probes={"hole": {"on": "hole"}},
            analyses={
                "buckles": {"type": "buckling", "loads": ["push"], "count": 1},
                "bent": large | {"loads": ["side"]},
                "crooked": large | {"loads": ["push"], "imperfection": flaw},
            },
        )
    ).analyses


STRIP = 0.1 - np.sqrt(0.016**2 - 0.001**2)


def test_a_pin_buckles_a_strut_as_a_force_at_its_centre(strut):
    arm = 0.1 - STRIP  # rigid: k a tan kL = 1
    k = brentq(lambda k: k * arm * np.tan(k * STRIP) - 1, 1, np.pi / 2 / STRIP - 1e-6)
    assert strut["buckles"].load_factors[0] == approx(k**2 * EI / 100, rel=3e-3)
    assert not strut["buckles"].warnings
    # Southwell's growth of the imperfection, which is largest at the eye's far edge.
    growth = 1 / (strut["buckles"].load_factors[0] - 1)
    assert strut["crooked"].max_displacement == approx(1e-5 * growth, rel=0.15)


def test_a_pin_s_force_stays_through_the_centre_of_a_turning_eye(strut):
    def miss(root_moment):
        def elastica(_, state):
            return (root_moment - 100 * state[1]) / EI, np.cos(state[0])

        angle, x = solve_ivp(elastica, (0, STRIP), (0, 0), rtol=1e-9).y[:, -1]
        return root_moment - 100 * (x + (0.1 - STRIP) * np.cos(angle))

    assert -strut["bent"].reactions["base"]["moment"][2] == approx(brentq(miss, 5, 10), rel=1e-3)


def lug_turned_by(angle, region):
    keys = assembly(
        lambda occ: {"lug": bored(occ, occ.addBox(-20, -20, -4, 40, 40, 8), 10)},
        regions={"hole": hole(), "half": hole() | {"box": [mm(-20, -1, -9), mm(20, 20, 9)]}},
        loads={"pin": {"on": region, "bearing": [0, "100 N", 0]}},
    )
    model = model_of(keys)
    turn = np.array(
        [[np.cos(angle), -np.sin(angle), 0], [np.sin(angle), np.cos(angle), 0], [0, 0, 1]]
    )
    return model.loads["pin"], model.mesh.points, model.mesh.points @ turn.T


def test_the_pressure_travels_round_the_bore():
    loading, drawn, turned = lug_turned_by(2.0, "hole")
    forces = loading.followers[0].forces(turned - drawn)
    assert forces.sum(axis=0) == approx([0, 100, 0], abs=1e-9)
    # A cosine pressure has a radial sum of 4/pi of its resultant.
    assert (forces * turned).sum() / 0.01 == approx(400 / np.pi, rel=5e-3)
    assert not loading.followers[0].has_left_its_face(turned - drawn)


def column(roof):
    def build(gmsh):
        occ = gmsh.model.occ
        corners = [(0, -1), (200, -1), (200 + roof, 0), (200, 1), (0, 1)]
        points = [occ.addPoint(x, y, 0) for x, y in corners]
        lines = [occ.addLine(points[i - 1], points[i]) for i in range(5)]
        occ.addPlaneSurface([occ.addCurveLoop(lines)])
        occ.synchronize()
        gmsh.model.addPhysicalGroup(1, lines[:1], name="root")
        gmsh.model.addPhysicalGroup(1, lines[2:4], name="tip")

    return {"function": build, "unit": "mm", "plane_stress": True, "thickness": "5 mm"}


def thrust(force):
    return {"p": {"on": "tip", "pressure": f"{force / SECTION} Pa"}}


@pytest.mark.parametrize("roof", [0, 0.005, 0.2])
def test_a_pressure_on_a_column_s_tip_is_named_and_counts_as_euler_s_force(roof):
    analyses = {"b": {"type": "buckling", "loads": ["p"], "count": 2}}
    keys = bar(geometry=column(roof), mesh={"refine": 0.5}, loads=thrust(EULER), analyses=analyses)
    found = solve(keys).analyses["b"]
    assert found.load_factors == approx([1, 9], rel=3e-3)
    assert "non-conservative" in found.warnings[-1]


def test_a_pull_that_follows_buckles_nothing():
    analyses = {"b": {"type": "buckling", "loads": ["p"], "count": 1}}
    found = solve(bar(geometry=FLAT, loads=thrust(-EULER), analyses=analyses)).analyses["b"]
    assert len(found.load_factors) == 0
    assert found.negative_load_factors == approx([-1], rel=2e-3)


def test_a_guided_tip_takes_the_skew_part_away():
    """Clamped and pinned, the column buckles at 20.19 EI/L², whichever way the force turns."""
    supports = {"base": {"on": "root"}, "guide": {"on": "centre", "fix": "y"}}
    keys = bar(
        geometry=FLAT,
        mesh={"size": "4 mm"},
        regions={"centre": {"kind": "point", "nearest": mm(200, 0, 0)}},
        supports=supports,
        loads=thrust(EI / LENGTH**2),
        analyses={"b": {"type": "buckling", "loads": ["p"], "count": 1}},
    )
    found = solve(keys).analyses["b"]
    assert found.load_factors == approx([20.19], rel=3e-3)
    assert not found.warnings


def beck(force, large=False, **about):
    analyses = {"s": {"type": "static", "loads": ["p"], "large_deflection": large}}
    analyses |= {name: table | {"preload": "s"} for name, table in about.items()}
    loads = thrust(force) | {"side": {"on": "tip", "force": [0, "1 N", 0]}}
    return solve(bar(geometry=FLAT, mesh={"size": "4 mm"}, loads=loads, analyses=analyses)).analyses


def beck_matrix(force, omega):
    """The tip's moment and shear, for w = A (cosh ax - cos bx) + B (sinh ax / a - sin bx / b)."""
    p, m = force / (2 * EI), DENSITY * SECTION * omega**2 / EI
    a, b = np.sqrt(np.sqrt(p**2 + m) - p), np.sqrt(np.sqrt(p**2 + m) + p)
    ch, sh, c, s = np.cosh(a * LENGTH), np.sinh(a * LENGTH), np.cos(b * LENGTH), np.sin(b * LENGTH)
    matrix = [[a**2 * ch + b**2 * c, a * sh + b * s], [a**3 * sh - b**3 * s, a**2 * ch + b**2 * c]]
    return np.array(matrix), np.array([ch - c, sh / a - s / b])


@pytest.mark.parametrize(("share", "large"), [(0.25, False), (0.9, False), (0.9, True)])
def test_beck_s_column_vibrates_far_beyond_euler_s_load(share, large):
    force, frequencies = share * BECK, [5.0, 60.0, 400.0]
    shake = {
        "type": "harmonic",
        "loads": ["side"],
        "frequencies": [f"{f} Hz" for f in frequencies],
        "damping": 0,
    }
    found = beck(force, large, m={"type": "modal", "count": 2}, h=shake)

    def determinant(frequency):
        return np.linalg.det(beck_matrix(force, 2 * np.pi * frequency)[0])

    grid = np.arange(5.0, 300)
    roots = [brentq(determinant, f, f + 1) for f in grid if determinant(f) * determinant(f + 1) < 0]
    assert found["m"].frequencies == approx(roots[:2], rel=5e-3)
    assert "non-conservative" in found["m"].warnings[0]
    assert any("may flutter" in warning for warning in found["s"].warnings)
    ends = [beck_matrix(force, 2 * np.pi * frequency) for frequency in frequencies]
    expected = np.abs([tip @ np.linalg.solve(matrix, [0, -1 / EI]) for matrix, tip in ends])
    # Against the largest: 60 Hz is close to an antiresonance.
    amplitudes = found["h"].probes["tip"]["amplitude"][:, 1]
    assert amplitudes == approx(expected, abs=0.015 * expected.max())


def test_beck_s_column_flutters_beyond_its_load():
    with pytest.raises(lamella.RunError, match="mode 1 flutters"):
        beck(1.02 * BECK, m={"type": "modal", "count": 2})


def test_the_compliance_about_a_follower_force_is_unsymmetric():
    found = beck(EULER, k={"type": "stiffness", "on": "tip"})["k"]
    # EI w'''' + P w'' = 0, with a side force at the tip or a moment there.
    u = np.pi / 2
    expected = [
        [
            LENGTH**3 * (np.sin(u) - u * np.cos(u)) / u**3,
            LENGTH**2 * (u * np.sin(u) + np.cos(u) - 1) / u**2,
        ],
        [LENGTH**2 * (1 - np.cos(u)) / u**2, LENGTH * np.sin(u) / u],
    ]
    assert found.compliance[1:, 1:] * EI == approx(np.array(expected), rel=2e-3)
    assert "unsymmetric" in found.warnings[0]


def test_an_end_moment_tips_a_beam_as_a_couple_and_is_named():
    deep = bar()["geometry"] | {"width": "1 mm", "height": "10 mm"}
    keys = bar(
        geometry=deep,
        loads={"m": {"on": "tip", "moment": [0, "1 N*m", 0]}},
        analyses={"b": {"type": "buckling", "loads": ["m"], "count": 1}},
    )
    found = solve(keys).analyses["b"]
    rigidity = YOUNG * 1e-11 / 12 * YOUNG / 2 * 0.312e-11  # Roark's torsion constant at 10:1
    assert found.load_factors[0] == approx(np.pi / 2 * np.sqrt(rigidity) / LENGTH, rel=0.02)
    assert any("non-conservative" in warning for warning in found.warnings)


def test_a_slight_torque_makes_a_square_bar_flutter_slightly():
    """Nicolai's paradox: two equal modes couple, and grow in proportion to the torque."""
    square = bar()["geometry"] | {"width": "5 mm"}

    def needed_damping(torque):
        keys = bar(
            geometry=square,
            mesh={"refine": 0.5},
            loads={"t": {"on": "tip", "moment": [f"{torque} N*m", 0, 0]}},
            analyses={
                "s": {"type": "static", "loads": ["t"]},
                "m": {"type": "modal", "count": 2, "preload": "s"},
                "h": {"type": "harmonic", "base_acceleration": [0, "1 g", 0], "preload": "s"}
                | {"frequencies": [0], "damping": 0.01},
            },
        )
        found = solve(keys).analyses
        weight = DENSITY * AREA / 2 * 9.80665
        sag = weight * LENGTH**4 / (8 * YOUNG * IY / 2)
        assert found["h"].probes["tip"]["amplitude"][0, 1] == approx(sag, rel=3e-3)
        return float(found["m"].warnings[0].split("over ")[1].rstrip("."))

    assert needed_damping(0.2) == approx(2 * needed_damping(0.1), rel=0.05)


@pytest.mark.parametrize(("share", "warns"), [(0.5, False), (5, True)])
def test_a_linear_state_beyond_euler_s_load_names_the_follower(share, warns):
    assert any("may flutter" in text for text in beck(share * EULER)["s"].warnings) == warns


def test_a_pressure_on_all_sides_buckles_nothing():
    keys = bar(
        poisson=0.3,
        geometry=FLAT,
        mesh={"refine": 0.4},
        regions={"top": {"y": "1 mm"}, "bottom": {"y": "-1 mm"}},
        loads={"p": {"on": ["top", "bottom", "tip"], "pressure": "20 MPa"}},
        analyses={"b": {"type": "buckling", "loads": ["p"], "count": 2}},
    )
    warnings = " ".join(solve(keys).warnings)
    assert "no positive load factors" in warnings or "no physical meaning" in warnings
