"""Sweeps: their tables, failures, ranks, resumption, and modes followed by shape."""

import csv
import subprocess
import sys
import time

import numpy as np
import pytest

import lamella
from helpers import DENSITY, HEIGHT, LENGTH, YOUNG, bar, command, write_case
from lamella.studies.points import store

WIDTH = "geometry.width"
ANALYSES = {"bend": {"type": "static", "loads": ["push"]}, "modes": {"type": "modal", "count": 3}}


def flat(**tables):
    keys = bar(loads={"push": {"on": "tip", "force": [0, "1 N", 0]}}, analyses=ANALYSES) | tables
    keys["geometry"] = keys["geometry"] | {"plane_stress": True}
    return keys


def table(path):
    with path.open(encoding="utf-8", newline="") as file:
        return list(csv.DictReader(file))


def test_a_grid_matches_beam_theory_and_a_bad_value_is_a_row(tmp_path):
    vary = {WIDTH: ["4 mm", "-1 mm", "6 mm"], "loads.push.force.y": "1..2 N count 2"}
    study = lamella.sweep(lamella.Case(**flat()), tmp_path, vary=vary)
    assert study.status == "failed"
    assert study["status"] == ["done"] * 2 + ["failed"] * 2 + ["done"] * 2
    rows = table(tmp_path / "sweep.csv")
    assert rows[2]["error"] == "geometry.width: must be greater than zero."
    for row in rows[:2] + rows[4:]:
        width, force = float(row[f"{WIDTH} [m]"]), float(row["loads.push.force[1] [N]"])
        tip = float(row["analyses.bend.probes.tip.displacement[1] [m]"])
        assert tip == pytest.approx(4 * force * LENGTH**3 / (YOUNG * HEIGHT * width**3), rel=2e-3)
        # The first mode of a cantilever carries 61.3 % of its mass.
        share = float(row["analyses.modes.effective_mass[0][1] [kg]"]) / DENSITY / LENGTH / HEIGHT
        assert share / width == pytest.approx(0.613, rel=2e-3)
    assert study["loads.push.force.y"] == [1, 2] * 3
    assert study["bend.probes.tip.displacement.y"][-1] == tip
    assert {"report.html", "modes_by_shape.png"} <= {path.name for path in tmp_path.iterdir()}
    point = lamella.load_results(tmp_path / rows[0]["file"])
    assert point["analyses.modes.frequencies[0]"] == study["modes.frequencies[0]"][0]


def test_bad_input_stops_before_any_solve(tmp_path):
    case = lamella.Case(**flat())
    for vary, message in (({"geometry.widht": "1mm"}, "width"), ({WIDTH: "1,2,3"}, "no unit")):
        with pytest.raises(lamella.InputError, match=message):
            lamella.sweep(case, tmp_path / "out", vary=vary)
    assert not (tmp_path / "out").exists()


def test_an_unexpected_fault_costs_one_point_and_is_tried_again(tmp_path, monkeypatch):
    def faulty(case, *rest):
        return 1 / 0 if case.geometry.width == 0.005 else real(case, *rest)

    real, case = store.solve_case, lamella.Case(**flat())
    with monkeypatch.context() as patch:
        patch.setattr(store, "solve_case", faulty)
        study = lamella.sweep(case, tmp_path, vary={WIDTH: "4,5,6 mm"}, report=False)
    assert study["status"] == ["done", "failed", "done"]
    assert "ZeroDivisionError" in study["error"][1]
    again = lamella.sweep(case, tmp_path, vary={WIDTH: "4,5,6 mm"}, report=False)
    assert (again.status, again.solved) == ("done", 1)


def test_only_points_with_the_same_inputs_are_reused(tmp_path):
    def solved(values, **changes):
        vary = {WIDTH: values}
        return lamella.sweep(
            path, tmp_path / "out", vary=vary, changes=changes, report=False
        ).solved

    path = write_case(tmp_path / "bar.toml", flat())
    assert solved("4mm,5mm,5mm") == 2
    assert solved("5mm,6mm,0.004m") == 1
    assert solved("4mm", **{"materials.steel.young": "100 GPa"}) == 1
    write_case(path, flat(mesh={"refine": 0.5}))
    assert solved("4mm") == 1
    for point in (tmp_path / "out" / "points").iterdir():
        point.write_bytes(point.read_bytes()[:100])
    assert solved("4mm") == 1


def test_a_changed_geometry_file_is_solved_again(tmp_path):
    def mass(width):
        script = f'SetFactory("OpenCASCADE");\nRectangle(1) = {{0, 0, 0, 20, {width}}};\n'
        (tmp_path / "plate.geo").write_text(script)
        study = lamella.sweep(path, tmp_path / "out", vary={"mesh.size": "5mm"}, report=False)
        return study["model.mass"][0]

    geometry = {"file": "plate.geo", "unit": "mm", "thickness": "1 mm"}
    keys = flat(geometry=geometry, regions={"root": {"x": 0}, "tip": {"x": "20 mm"}})
    path = write_case(tmp_path / "plate.toml", keys)
    assert [mass(5), mass(10)] == pytest.approx([DENSITY * 1e-7, DENSITY * 2e-7])


def test_a_file_of_the_user_is_never_replaced(tmp_path):
    (tmp_path / "sweep.csv").write_text(text := "geometry.width,note\n4 mm,=1+1\n")
    case = lamella.Case(**flat())
    study = lamella.sweep(case, tmp_path, rows=tmp_path / "sweep.csv", report=False)
    assert (tmp_path / "sweep.csv").read_text() == text
    assert any("sweep-2.csv" in warning for warning in study.warnings)
    assert table(tmp_path / "sweep-2.csv")[0]["note"] == "'=1+1"


def test_load_levels_get_a_table_of_their_own(tmp_path):
    keys = flat(analyses={"bend": ANALYSES["bend"] | {"levels": 4}})
    lamella.sweep(lamella.Case(**keys), tmp_path, vary={WIDTH: "4mm,8mm"}, report=False)
    tips = [float(row["probes.tip.displacement[1] [m]"]) for row in table(tmp_path / "steps.csv")]
    assert np.divide(tips, tips[4]) == pytest.approx([8, 16, 24, 32, 1, 2, 3, 4], rel=2e-3)


def test_a_label_keeps_its_text_beside_a_result_of_its_name(tmp_path):
    (tmp_path / "rows.csv").write_text("buckling factor,level,geometry.width\n777,high,4 mm\n")
    keys = flat(analyses={"bend": ANALYSES["bend"] | {"levels": 2}})
    lamella.sweep(lamella.Case(**keys), tmp_path, rows=tmp_path / "rows.csv", report=False)
    steps = table(tmp_path / "steps.csv")
    assert [(row["level (label)"], row["level"]) for row in steps] == [("high", "1"), ("high", "2")]
    assert table(tmp_path / "sweep.csv")[0]["level"] == "high"

    keys = flat(analyses={"buckle": {"type": "buckling", "loads": ["push"], "count": 1}})
    keys["loads"]["push"]["force"] = ["-1 N", 0, 0]
    summary = lamella.sweep(lamella.Case(**keys), rows=tmp_path / "rows.csv").summary
    found = dict(zip((column.name for column in summary.columns), summary.rows[0], strict=True))
    euler = np.pi**2 * YOUNG * HEIGHT * 0.004**3 / 48 / LENGTH**2
    assert found["buckling factor (label)"] == "777"
    assert found["buckling factor"] == pytest.approx(euler, rel=2e-3)


def test_modes_are_followed_through_a_repeated_pair():
    # Bending along z stiffens with the height, and passes that along y where the bar is square.
    keys = bar(analyses={"modes": {"type": "modal", "count": 4}}, mesh={"refine": 0.5})
    heights = np.array([13, 6, 10, 8, 20])
    study = lamella.sweep(
        lamella.Case(**keys), vary={"geometry.height": [f"{h}mm" for h in heights]}
    )
    # Euler-Bernoulli: f = β² h / (2π L²) √(E / 12 ρ), which shear lowers a little.
    first, second = np.array([1.8751, 4.6941]) ** 2 * np.sqrt(YOUNG / 12 / DENSITY) / 2e3 / np.pi
    expected = {"A": first * 10, "B": first * heights, "C": second * 10, "D": second * heights}
    for family, values in expected.items():
        ratios = np.array(study[f"modes.followed.{family}"]) * LENGTH**2 / values
        assert ratios == pytest.approx(1, abs=0.06)
    assert [study[f"modes.family[{i}]"][1] for i in range(4)] == list("BADC")


def test_a_killed_sweep_resumes_to_the_table_of_an_unbroken_one(tmp_path):
    write_case(tmp_path / "bar.toml", flat())
    words = ["sweep", "bar.toml", "--vary", f"{WIDTH}=20..75 mm step 5", "--no-report", "-q"]
    points = tmp_path / "bar.sweep" / "points"
    with subprocess.Popen([sys.executable, "-m", "lamella", *words], cwd=tmp_path) as child:
        while len(list(points.glob("*.json"))) < 6 and child.poll() is None:
            time.sleep(0.005)
        child.kill()
    kept = {path: path.stat().st_mtime_ns for path in points.glob("*.json")}
    assert 6 <= len(kept) < 12
    assert "pending" in {row["status"] for row in table(points.parent / "sweep.csv")}

    assert command(*words, cwd=tmp_path).returncode == 0
    assert kept == {path: path.stat().st_mtime_ns for path in kept}
    assert command(*words, "-o", "whole", cwd=tmp_path).returncode == 0
    assert (points.parent / "sweep.csv").read_bytes() == (tmp_path / "whole/sweep.csv").read_bytes()
    # The axial mode, which the second bending mode passes, keeps its family and its c / 4 L.
    rows = table(points.parent / "sweep.csv")
    axial = [float(row["analyses.modes.followed.C [Hz]"]) for row in rows]
    assert axial == pytest.approx([np.sqrt(YOUNG / DENSITY) / 4 / LENGTH] * 12, rel=1e-5)
    assert {row["analyses.modes.family[1]"] for row in rows} == {"B", "C"}


@pytest.mark.parametrize("group", [1, 2])
def test_several_cases_on_two_ranks(tmp_path, group):
    write_case(tmp_path / "held.toml", flat())
    write_case(tmp_path / "lost.toml", flat(supports={"base": {"on": "nowhere"}}))
    done = command(
        *("sweep", "held.toml", "lost.toml", "--vary", f"{WIDTH}=4,5,6 mm", "--no-report"),
        *("--ranks-per-case", group),
        ranks=2,
        cwd=tmp_path,
    )
    assert done.returncode == 1, done.stderr
    assert done.stderr.count("] point ") == 6
    rows = table(tmp_path / "cases.sweep" / "sweep.csv")
    assert all("nowhere" in row["error"] for row in rows if row["case"] == "lost.toml")
    alone = lamella.sweep(tmp_path / "held.toml", vary={WIDTH: "4,5,6 mm"})
    found = [float(row["analyses.modes.frequencies[0] [Hz]"]) for row in rows[:3]]
    assert found == pytest.approx(alone["modes.frequencies[0]"], rel=1e-7)
