"""Results that are only round-off are zero, and raise no alarm."""

import pytest

import lamella
from exact.models import DENSITY, WIDTH, YOUNG, drawn, metal, strip
from faults.static_cases import run, static


def test_no_heat_flows_in_a_part_at_one_temperature():
    def draw(occ):
        occ.cut(
            [(3, occ.addBox(0, 0, 0, 40, 20, 5))], [(3, occ.addCylinder(20, 10, 0, 0, 0, 5, 4))]
        )

    film = {"coefficient": "10 W/m^2/K", "ambient": "300 K"}
    tables = {
        "geometry": drawn(draw, plane=False),
        "regions": {"root": {"x": 0}, "far": {"x": "40 mm"}},
        "materials": {"metal": {"conductivity": "150 W/m/K"}},
        "loads": {
            "held": {"on": "root", "temperature": "300 K"},
            "air": {"on": "far", "convection": film},
        },
        "probes": {"far": {"on": "far"}},
        "analyses": {"steady": {"type": "heat", "loads": ["held", "air"]}},
    }
    stages = []
    results = lamella.run(lamella.Case(**tables), progress=stages.append)
    statuses = [entry["status"] for entry in results.extras["accuracy"].values()]
    assert (statuses, results.warnings) == (["zero", "zero", "settled"], [])
    assert sum(stage.startswith("degree") for stage in stages) <= 1

    # A microkelvin drives a real flow, h A ΔT, since the film is nearly all of the resistance.
    film["ambient"] = "300.000001 K"
    entry = run(tables).extras["accuracy"]["analyses.steady.heat_flow.air"]
    assert entry["status"] != "zero"
    assert entry["value"] == pytest.approx(1e-9, rel=0.01)


CRYSTAL = {"cubic": {"c11": "166 GPa", "c12": "64 GPa", "c44": "80 GPa"}, "expansion": "1e-5 1/K"}
WARM = {"warm": {"temperature_change": "10 K"}}
ROLLERS = {"root": {"on": "root", "fix": ["x"]}, "low": {"on": "low", "fix": ["y"]}}
WALLS = {"walls": {"on": ["root", "tip", "low", "high"]}}
SHIFT = {"root": {"on": "root", "displacement": ["1 mm", "2 mm", 0]}}


@pytest.mark.parametrize("large", [False, True])
@pytest.mark.parametrize(
    ("supports", "loads", "material", "zero"),
    [
        (WALLS, WARM, metal(0.3), "max_displacement"),
        (ROLLERS, WARM, metal(0.3), "stress.all.von_mises"),
        (ROLLERS, WARM, {"silicon": CRYSTAL}, "reactions.root.force[0]"),
        (SHIFT, {}, metal(0.3), "reactions.root.force[1]"),
    ],
    ids=["held", "free", "free crystal", "shifted"],
)
def test_round_off_is_zero_and_is_neither_refined_for_nor_warned_of(
    supports, loads, material, zero, large
):
    analyses = {"load": static(*loads, large_deflection=large)}
    tables = strip(supports=supports, loads=loads, materials=material, analyses=analyses)
    asked = ["load.max_displacement", "load.stress.all.von_mises", f"load.{zero}"]
    results = run(tables, convergence={"results": asked})
    assert results.extras["accuracy"][f"analyses.load.{zero}"]["status"] == "zero"
    assert {entry["status"] for entry in results.extras["accuracy"].values()} == {"zero", "settled"}
    assert not results.warnings
    assert len(results["convergence.meshes"]) == 2  # the first, at its two degrees


def test_a_small_real_motion_is_not_zero():
    """Its weight moves the middle of a walled strip by ρ g h² / 8E = 5 pm, beside 20 MPa."""
    loads = WARM | {"weight": {"gravity": [0, "1 g", 0]}}
    supports = {"ends": {"on": ["root", "tip"], "fix": ["x"]}, "walls": {"on": ["low", "high"]}}
    results = run(strip(supports=supports, loads=loads, analyses={"load": static(*loads)}))
    entry = results.extras["accuracy"]["analyses.load.max_displacement"]
    assert entry["status"] == "settled"
    assert entry["value"] == pytest.approx(DENSITY * 9.80665 * WIDTH**2 / 8 / YOUNG, rel=1e-4)
