"""`[tolerances]` against closed forms."""

import json

import numpy as np
import pytest

import lamella
from helpers import IZ, LENGTH, YOUNG, bar, command, solve, write_case

B, T, F1 = "geometry.width", "geometry.height", "analyses.m.frequencies[0]"
TIP = "analyses.s.probes.tip.displacement"


def uniform(width):
    return {"plus_minus": width, "distribution": "uniform"}


def rod(**tolerances):
    """In its plane, pulled along its axis: the tip moves by F L / E A = 20 µm."""
    keys = bar(loads={"p": {"on": "tip", "force": ["1 kN", 0, 0]}}, tolerances=tolerances)
    keys["geometry"]["plane_stress"] = True
    analyses = {"s": {"type": "static", "loads": "p"}}
    return keys | {"analyses": analyses, "mesh": {"refine": 0.3, "estimate": False}}


def test_a_stretch_scatters_as_its_closed_form_and_resumes_on_two_ranks(tmp_path):
    """For a width uniform within ±a, the mean of 1/b is atanh(a)/a, and of 1/b² is 1/(1 - a²)."""
    vary = {B: uniform("2 mm"), "loads.p.force.x": {"plus_minus": "3 %"}}
    keys = rod(vary=vary, results=f"{TIP}[0]", require=f"{TIP}[0] <= 20 um")
    results = lamella.run(write_case(tmp_path / "rod.toml", keys), tmp_path / "out", report=False)
    found, mean = results.extras["scatter"][f"{TIP}[0]"], np.arctanh(0.2) / 0.2
    variance = (1 + 0.01**2) / (1 - 0.2**2) - mean**2
    expected = 20e-6 * np.array([mean, variance**0.5, 0.97 / 1.2, 1.03 / 0.8])
    assert [found[k] for k in ("mean", "deviation", "low", "high")] == pytest.approx(expected, 1e-3)
    assert found["shares"][B] == pytest.approx(1 - 1e-4 / variance, abs=1e-3)
    low, high = results["production_yield_range"]
    assert low < 0.5 < high < low + 0.03

    for file in sorted((tmp_path / "out/samples").iterdir())[:3]:
        file.unlink()
    done = command("run", "rod.toml", "-o", "out", "--no-report", ranks=2, cwd=tmp_path)
    assert done.returncode == 0, done.stderr
    again = json.loads((tmp_path / "out/results.json").read_text())
    assert again["provenance"]["tolerance_solves"] == 3
    assert again["scatter"][f"{TIP}[0]"]["deviation"] == pytest.approx(found["deviation"], 1e-6)


def test_a_repeated_pair_splits():
    """Beam theory: the split is f |δb - δt| / b, whose mean is 2a/3 for two uniform sides."""
    split = "m.frequencies[1] - m.frequencies[0]"
    tolerances = {"vary": {B: uniform("1 %"), T: uniform("1 %")}, "results": [split]}
    keys = bar(mesh={"refine": 0.25, "estimate": False}, tolerances=tolerances)
    keys["geometry"]["width"] = "5 mm"
    results = solve(keys | {"analyses": {"m": {"type": "modal", "count": 2}}})
    found, most = results.extras["scatter"][split], 0.02 * results[F1]
    assert (found["method"], found["nominal"]) == ("surrogate", pytest.approx(0, abs=1e-4))
    assert [found["mean"], found["high"]] == pytest.approx([most / 3, most], rel=0.01)


def test_a_parasitic_motion_with_no_first_derivative():
    """A force F at an offset e turns the tip by F e L / E I. Both scatter about zero."""
    vary = {"loads.p.force[0]": uniform("1 kN"), "loads.p.at[1]": uniform("1 mm")}
    keys = rod(vary=vary, results="s.probes.tip.rotation.z")
    keys["loads"]["p"] |= {"force": ["1e-3 N", 0, 0], "at": ["200 mm", 0, 0]}
    (found,) = solve(keys).extras["scatter"].values()
    most = 1e3 * 1e-3 * LENGTH / (YOUNG * IZ)
    assert [found["deviation"], found["high"]] == pytest.approx([most / 3, most], rel=2e-3)
    assert [*found["shares"].values()] == pytest.approx([0.5, 0.5], abs=0.01)


def test_a_kink_is_sampled_by_solves():
    """The largest motion is |F| L / E A, so a force about zero gives half of its extreme."""
    vary = {"loads.p.force[0]": uniform("1 kN")}
    keys = rod(vary=vary, results="s.max_displacement", samples=16)
    keys["loads"]["p"]["force"] = ["1e-3 N", 0, 0]
    results = solve(keys)
    found = results.extras["scatter"]["analyses.s.max_displacement"]
    assert (found["method"], "no surrogate fits" in results.warnings[-1]) == ("solved", True)
    assert [found["mean"], found["high"]] == pytest.approx([10e-6, 20e-6], rel=0.05)


@pytest.mark.parametrize(
    ("asked", "message"),
    [
        ({"vary": {}}, "name an input"),
        ({"vary": {B: {"plus_minus": 0.1}}}, "plus_minus: .*no unit"),
        ({"vary": {B: {"plus_minus": "-1 mm"}}}, "above zero"),
        ({"vary": {B: {"plus_minus": "20 mm"}}}, "with geometry.width = -10 mm.*greater than zero"),
        ({"require": "s.max_displacement = 1 mm"}, "Give a band"),
        ({"require": "s.max_displacement < 1 Hz"}, "tolerances.require: .*wrong dimension"),
        ({"results": "s.max_displacment"}, "tolerances.results: .*max_displacement"),
    ],
)
def test_bad_input_is_explained(asked, message):
    with pytest.raises(lamella.LamellaError, match=message) as caught:
        solve(rod(**{"vary": {B: uniform("1 %")}} | asked))
    assert caught.value.exit_status == 2
