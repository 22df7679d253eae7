"""Corrected eigenvalues, and the errors of results that the mesh is not refined for."""

import numpy as np
import pytest
from pytest import approx

import lamella
from helpers import bar

MODES, SWAY = "analyses.modes.frequencies", "analyses.sway.load_factors"


def portal(factor=1.0, **tables):
    """Two legs of unlike widths under a beam, with sharp inner corners."""

    def draw(gmsh):
        occ = gmsh.model.occ
        occ.cut([(2, occ.addRectangle(0, 0, 0, 40, 50))], [(2, occ.addRectangle(3, 0, 0, 32, 42))])

    feet = {"left": [[0, 0, 0], ["3 mm", 0, 0]], "right": [["35 mm", 0, 0], ["40 mm", 0, 0]]}
    return lamella.Case(
        geometry={"function": draw, "unit": "mm", "plane_stress": True, "thickness": "1 mm"},
        materials=bar(0.3)["materials"],
        regions={name: {"box": box} for name, box in feet.items()} | {"top": {"y": "50 mm"}},
        supports={name: {"on": name} for name in feet},
        loads={"p": {"on": "top", "force": [f"{5 * factor} N", f"{-100 * factor} N", 0]}},
        probes={"top": {"on": "top"}},
        analyses={
            "modes": {"type": "modal", "count": 3},
            "sway": {"type": "buckling", "loads": ["p"], "count": 1},
            "s": {"type": "static", "loads": ["p"]},
        },
        **tables,
    )


@pytest.fixture(scope="module")
def default():
    return lamella.run(portal())


@pytest.fixture(scope="module")
def finer():
    """The same part on a far finer mesh, whose results are not corrected."""
    return lamella.run(portal(mesh={"size": "0.6 mm", "degree": 4, "estimate": False}))


def test_a_correction_brings_an_eigenvalue_nearer(default, finer):
    for key in (f"{MODES}[0]", f"{MODES}[1]", f"{MODES}[2]", f"{SWAY}[0]"):
        entry = default.extras["accuracy"][key]
        assert entry["value"] == default[key] < entry["uncorrected"]
        assert abs(entry["value"] - finer[key]) <= entry["error"]
        assert abs(entry["value"] - finer[key]) < abs(entry["uncorrected"] - finer[key])


@pytest.mark.parametrize(("name", "key"), [("modes", MODES), ("sway", SWAY)])
def test_tables_and_labels_have_the_corrected_values(default, name, key):
    result = default.analyses[name]
    assert [row[1] for row in result.tables[0].rows] == list(default[key])
    assert all(f"{v:.5g}" in s.label for v, s in zip(default[key], result.shapes, strict=True))


def test_a_factor_that_is_corrected_to_below_one_is_warned_of(default):
    entry = default.extras["accuracy"][f"{SWAY}[0]"]
    results = lamella.run(portal((entry["value"] + entry["uncorrected"]) / 2))
    assert results[f"{SWAY}[0]"] < 1 < results.extras["accuracy"][f"{SWAY}[0]"]["uncorrected"]
    assert sum("analyses.sway: the part buckles at" in own for own in results.warnings) == 1


def test_a_mesh_that_the_user_chose_is_not_corrected():
    results = lamella.run(portal(mesh={"size": "10 mm", "degree": 3}))
    assert not any("uncorrected" in entry for entry in results.extras["accuracy"].values())


def test_reactions_and_rotations_have_errors_that_hold(default, finer):
    """The portal is statically indeterminate, so its reactions depend on the mesh."""
    entries = {k: e for k, e in default.extras["accuracy"].items() if "secondary" in e}
    assert {key.split(".")[-1][:-3] for key in entries} == {"force", "moment", "rotation"}
    misses = np.array([abs(entry["value"] - finer[key]) for key, entry in entries.items()])
    assert (misses <= [entry["error"] for entry in entries.values()]).all()
    assert misses.max() > 1e-4
    total = sum(default[f"analyses.s.reactions.{name}.force[1]"] for name in ("left", "right"))
    assert total == approx(100)
