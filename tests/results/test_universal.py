"""Universal files that a run writes, as pyuff reads them back."""

import json

import numpy as np
import pytest
import pyuff

import lamella
from helpers import AREA, DENSITY, IY, LENGTH, YOUNG, bar, command, once, write_case
from lamella.studies.validation import correlation

pytestmark = pytest.mark.one_rank

DRIVEN = {"loads": ["push"], "damping": 0.02}
UP = [0, 0, 1]
COMPLIANCE = LENGTH**3 / (3 * YOUNG * IY)  # beam theory
ODD = "Spitze µ\n    -1\n" + "long " * 30


def sets(path, kind):
    return [own for own in pyuff.UFF(str(path)).read_datasets() if own["type"] == kind]


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    keys = bar(
        title=ODD,
        loads={"push": {"on": "tip", "force": [0, 0, "-0.02 N"]}},
        probes={"tip": {"on": "tip"}, "-1": {"at": ["100 mm", 0, 0], "relative_to": "tip"}},
        analyses={
            "modes": {"type": "modal", "count": 2},
            "sag": {"type": "static", "loads": ["push"]},
            "sine": {"type": "harmonic", "range": ["1 Hz", "150 Hz"]} | DRIVEN,
            "shake": {"type": "harmonic", "frequencies": ["1 Hz"], "damping": 0.02}
            | {"base_acceleration": [0, 0, "2 m/s^2"]},
            "step": {"type": "transient", "history": [[0, 0], ["20 ms", 1]], "frames": 1} | DRIVEN,
            "noise": {"type": "random", "spectrum": [["1 Hz", 1], ["150 Hz", 1]]} | DRIVEN,
            "plant": {"type": "state_space", "highest": "150 Hz", "damping": 0.02}
            | {"inputs": ["push", {"base_direction": UP}]}
            | {
                "outputs": {
                    "z": {"probe": "tip", "direction": UP},
                    "root": {"support": "base", "direction": UP},
                }
            },
        },
    )
    keys["materials"]["steel"]["loss"] = 0.002
    folder = tmp_path_factory.mktemp("uff")
    return lamella.run(lamella.Case(**once(keys)), folder, uff=True, report=False), folder


def test_the_round_trip_benchmark():
    checks = list(correlation.CASES[1].findings())
    assert [(own.quantity, own.result) for own in checks if own.status != "pass"] == []


def test_python_control_has_the_gain_and_the_zero():
    """Those of the separate solid behind the benchmark, with its tolerances."""
    control = pytest.importorskip("control")
    plant = {"type": "state_space", "inputs": ["push"], "highest": "1200 Hz", "damping": 0.01}
    case = lamella.Case(
        **correlation._BLADE,
        loads={"push": {"on": "tip", "force": [0, 0, "1 N"]}},
        probes={"tip": {"on": "tip"}},
        analyses={"plant": plant | {"outputs": {"z": {"probe": "tip", "direction": UP}}}},
    )
    system = lamella.run(case).analyses["plant"].to_control()
    assert control.dcgain(system) == pytest.approx(0.2480e-3, rel=0.003)
    assert np.abs(system.zeros()).min() / (2 * np.pi) == pytest.approx(717.8, rel=0.005)


def test_modes_have_unit_mass_and_their_damping(run):
    results, folder = run
    (nodes,), modes = sets(folder / "modes.uff", 2411), sets(folder / "modes.uff", 55)
    assert [own["freq"] for own in modes] == pytest.approx(results["modes.frequencies"], rel=1e-5)
    for own, axis in zip(modes, ("r3", "r2"), strict=True):
        assert own["modal_damp_vis"] == pytest.approx(0.001, rel=1e-3)  # half the loss factor
        assert 2 not in own["node_nums"]  # the relative probe
        # Beam theory: the tip moves by 2/√m. The probe and the surface have one sign.
        at_tip = own[axis][np.isclose(nodes["x"][own["node_nums"] - 1], LENGTH)]
        expected = np.copysign(2 / np.sqrt(DENSITY * AREA * LENGTH), own[axis][0])
        assert at_tip == pytest.approx(expected, rel=0.005)


def test_faces_close_round_the_volume(run):
    path = run[1] / "modes.uff"
    (nodes,), (faces,) = sets(path, 2411), sets(path, 2412)
    points = np.column_stack([nodes[axis] for axis in "xyz"])
    rims = points[np.array([own["nodes_nums"] for own in faces[95]]) - 1]
    areas = np.cross(rims, np.roll(rims, -1, axis=1)).sum(axis=1) / 2
    assert np.vdot(areas, rims[:, 0]) / 3 == pytest.approx(AREA * LENGTH)  # Gauss's theorem


def test_transfer_functions_are_per_unit_with_their_directions(run):
    results, folder = run
    sine, probe = sets(folder / "sine.uff", 58)[2], results.analyses["sine"].probes["tip"]
    ends = [sine[key] for key in ("func_type", "rsp_node", "rsp_dir", "ref_node", "ref_dir")]
    assert ends == [4, 1, 3, 1, -3]
    assert sine["data"] == pytest.approx(
        probe["transfer"][:, 2] * np.exp(1j * probe["transfer_phase"][:, 2]), rel=1e-5
    )
    assert sine["x"] == pytest.approx(results["sine.frequencies"], rel=1e-5)
    assert sine["data"][0].real == pytest.approx(-COMPLIANCE, rel=0.005)
    shake = sets(folder / "shake.uff", 58)[2]
    assert (shake["ordinate_spec_data_type"], shake["orddenom_spec_data_type"]) == (12, 12)
    assert shake["data"][0] == pytest.approx(1, rel=0.001)  # it rides on the base


def test_each_channel_of_a_plant(run):
    channels = sets(run[1] / "plant.uff", 58)
    ends = [(own["rsp_ent_name"], own["ref_ent_name"]) for own in channels]
    assert ends == [("z", "push"), ("z", "base"), ("root", "push"), ("root", "base")]
    # Statics of a beam, under a tip load and under its own inertia.
    mass = DENSITY * AREA * LENGTH
    expected = [-COMPLIANCE, -3 / 8 * mass * COMPLIANCE, 1, mass]
    assert [own["data"][0].real for own in channels] == pytest.approx(expected, rel=0.005)


@pytest.mark.parametrize(
    ("name", "kind", "along", "key"),
    [("step", 1, "times", "acceleration"), ("noise", 9, "frequencies", "acceleration_spectrum")],
)
def test_histories_and_spectra(run, name, kind, along, key):
    results, folder = run
    (own,) = [f for f in sets(folder / f"{name}.uff", 58) if f["id1"] == "Acceleration of tip z"]
    assert (own["func_type"], own["ordinate_spec_data_type"]) == (kind, 12)
    assert own["x"] == pytest.approx(results[f"{name}.{along}"], rel=1e-5)
    assert own["data"] == pytest.approx(results.analyses[name].probes["tip"][key][:, 2], rel=1e-5)


def test_text_stays_text(run):
    paths = sorted(run[1].glob("*.uff"))
    assert [own.stem for own in paths] == ["modes", "noise", "plant", "shake", "sine", "step"]
    for path in paths:
        lines = path.read_text(encoding="ascii").splitlines()
        assert all(line.strip() and len(line) <= 80 for line in lines)
        ends = sum(line.strip() == "-1" for line in lines)
        assert ends == 2 * pyuff.UFF(str(path)).get_n_datasets()


def test_the_flag_and_a_later_run_without_it(tmp_path):
    case = write_case(tmp_path / "c.toml", once(bar(analyses={"m": {"type": "modal", "count": 1}})))
    done = command("run", case, "--uff", "--no-report", "-o", tmp_path / "out")
    assert done.returncode == 0, done.stderr
    assert "m.uff" in json.loads((tmp_path / "out/lamella-manifest.json").read_text())["files"]
    still = lamella.Case(**once(bar(analyses={"k": {"type": "stiffness", "on": "tip"}})))
    results = lamella.run(still, tmp_path / "out", uff=True, report=False)
    assert not list((tmp_path / "out").glob("*.uff"))
    assert "no universal file was written" in results.warnings[-1]
