import copy
import json

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from lamella.cli.main import main
from lamella.results.comparison.compare import compare
from lamella.results.keys import look_up
from lamella.results.types import AnalysisResult, Results, plain

PARTICIPATION = np.array([[0.6, 0, 0, 0, 0.01, 0], [0, 0.6, 0, -0.01, 0, 0], [0, 0, 0.7, 0, 0, 0]])
SHAPE = np.array([[2, 0, 0, 0, 30, 0], [0, 2, 0, -30, 0, 0], [0, 0, 1.5, 0, 0, 0]])


def example(mixing=None, count=3):
    """A pair of repeated modes and a single one, a static state, a response and a stiffness."""
    mixing = np.eye(3) if mixing is None else mixing
    participation = (mixing @ PARTICIPATION)[:count]
    values = {
        "modal": {
            "frequencies": [1.0, 1.0, 5e4][:count],
            "repeated": [True, True, False][:count],
            "participation": participation,
            "effective_mass": participation**2,
            "total_mass": [1, 1, 1, 1e-3, 1e-3, 1e-3],
            "probes": {"tip": {"shape": (mixing @ SHAPE)[:count]}},
            "residuals": [1e-9] * count,
        },
        "static": {
            "probes": {
                "tip": {"displacement": [1e-19, 1e-8, 1e-3], "rotation": [0, 1e-2, 0]},
                "solver": {"displacement": [0, 0, 1e-5], "rotation": [1e-17, 0, 0]},
            },
            "reactions": {"base": {"force": [0, 0, 10.0], "moment": [1e-13, 0, 0]}},
            "stress": {"all": {"von_mises": 1e8, "at": [0, 0.01, 0], "safety_factor": 2.0}},
            "imbalance": 1e-12,
        },
        "harmonic": {
            "frequencies": [1.0, 2.0],
            "probes": {
                "tip": {
                    "amplitude": [[1e-2, 1e-15, 0], [1e-9, 0, 0]],
                    "phase": [[np.pi, 1.0, 0], [0.5, 0, 0]],
                }
            },
        },
        "stiffness": {"stiffness": [[1e8, 1e-9], [1e-9, 1e-2]]},
    }
    return Results(
        status="done",
        model={"mass": 1.0, "size": [0.1, 0.02, 0.02], "volume": 4e-5, "unknowns": 300},
        analyses={kind: AnalysisResult(kind, plain(found)) for kind, found in values.items()},
    )


def changed(key, value):
    """The example with one entry of its analyses replaced."""
    results = example()
    holder, _, last = key.replace("]", "").replace("[", ".").rpartition(".")
    found = look_up({name: result.values for name, result in results.analyses.items()}, holder)
    found[int(last) if isinstance(found, list) else last] = value
    return results


def differing(first, second, tolerance=1e-6):
    return [difference.key for difference in compare(first, second, tolerance).differences]


@pytest.mark.parametrize(
    ("key", "value"),
    [
        ("modal.frequencies[2]", 5e4 * (1 + 9e-7)),
        ("modal.residuals[0]", 1e-5),
        ("static.imbalance", 1e-7),
        ("static.probes.tip.displacement[0]", -1e-12),
        ("static.probes.solver.rotation[0]", -3e-17),
        ("static.reactions.base.moment[0]", -1e-11),
        ("static.stress.all.at[1]", -0.01),
        ("harmonic.probes.tip.phase[0][0]", -np.pi),
        ("harmonic.probes.tip.phase[0][1]", -2.0),
        ("stiffness.stiffness[0][1]", -1e-8),
    ],
)
def test_what_means_nothing_is_no_difference(key, value):
    assert differing(example(), changed(key, value)) == []


@pytest.mark.parametrize(
    ("key", "value"),
    [
        ("modal.frequencies[2]", 5e4 * (1 + 2e-6)),
        ("modal.frequencies[0]", 1 - 2e-6),  # not hidden by a far higher mode
        ("modal.effective_mass[2][2]", 0.4901),
        ("modal.probes.tip.shape[2][2]", 1.501),
        ("static.probes.tip.displacement[1]", 2e-8),
        ("static.probes.solver.displacement[2]", 1.001e-5),  # a name, though like a diagnostic
        ("static.reactions.base.moment[0]", 1e-4),
        ("static.reactions.base.force[2]", None),
        ("static.stress.all.safety_factor", 2.001),
        ("static.stress.all.safety_factor", None),
        ("static.unheard_of", 1.0),
        ("harmonic.frequencies", [1.0, 2.0, 3.0]),
        ("harmonic.probes.tip.amplitude[1][0]", 1.001e-9),  # not hidden by the resonance
        ("harmonic.probes.tip.phase[1][0]", 0.501),
        ("stiffness.stiffness[1][1]", 1.001e-2),  # not hidden by a stiff direction
    ],
)
def test_a_real_change_is_named(key, value):
    assert differing(example(), changed(key, value)) == [f"analyses.{key}"]
    assert differing(changed(key, value), example()) == [f"analyses.{key}"]


def test_a_loose_tolerance_still_sees_a_small_probe():
    key = "static.probes.solver.displacement[2]"
    assert differing(example(), changed(key, 1.005e-5), 0.01) == []
    assert differing(example(), changed(key, 1.02e-5), 0.01) == [f"analyses.{key}"]


@settings(derandomize=True, deadline=None, max_examples=30, database=None)
@given(st.floats(0, 7), st.tuples(*[st.sampled_from([-1, 1])] * 3), st.integers(1, 3))
def test_signs_and_the_mixture_of_repeated_modes_are_arbitrary(angle, signs, count):
    cos, sin = np.cos(angle), np.sin(angle)
    mixing = np.diag(signs) @ [[cos, sin, 0], [-sin, cos, 0], [0, 0, 1]]
    assert differing(example(count=count), example(mixing, count)) == []


def test_distinct_modes_may_not_mix():
    assert differing(example(), example(np.eye(3)[[0, 2, 1]]))


def test_a_free_expansion_has_only_round_off_in_its_stress_and_reactions():
    def run(noise):
        values = {
            "max_displacement": 1e-4,
            "reactions": {"base": {"force": [1e-10 * noise, 0, 0]}},
            "stress": {"all": {"von_mises": 1e-6 * noise, "safety_factor": 1e14 / noise}},
        }
        case = {"materials": {"steel": {"young": "2e11 Pa"}}}
        analyses = {"warm": AnalysisResult("static", values)}
        return Results(status="done", model=example().model, analyses=analyses, case=case)

    assert differing(run(1), run(3)) == []
    assert differing(run(1), run(1e9))


def test_a_missing_analysis_or_an_unfinished_run_never_agrees():
    results = example()
    del results.analyses["static"]
    assert differing(example(), results) == ["analyses.static"]
    for status in ("failed", "incomplete"):
        results.status = status
        assert differing(results, copy.deepcopy(results)) == ["status"]


def test_the_command(tmp_path, write_run, capfd):
    a = str(write_run(tmp_path / "a", example()))
    b = str(write_run(tmp_path / "b", changed("modal.frequencies[2]", 5.001e4)))
    assert main(["compare", a, f"{a}/results.json", "--tolerance", "0"]) == 0
    assert main(["compare", a, b, "--tolerance", "0.1%"]) == 0
    capfd.readouterr()
    assert main(["compare", a, b]) == 1
    assert "analyses.modal.frequencies[2]" in capfd.readouterr().out

    failed = example()
    failed.status = "failed"
    write_run(tmp_path / "a", failed)
    assert main(["compare", a, f"{a}/results.json"]) == 1
    assert "'failed'" in capfd.readouterr().out

    content = json.loads((tmp_path / "b/results.json").read_text())
    content["analyses"]["static"]["steps"] = [1]
    (tmp_path / "odd.json").write_text(json.dumps(content))
    for arguments in (
        [b, f"{tmp_path}/none"],
        [b, f"{tmp_path}/odd.json"],
        [b, b, "--tolerance", "nan"],
        [b, b, "--tolerance", "-1"],
    ):
        assert main(["compare", *arguments]) == 2


def test_repeated_modes_may_share_a_shocks_mass_in_any_way():
    def shock(*shares):
        values = {"frequencies": [400.0, 400.0, 2500.0], "mass_shares": shares}
        return Results(status="done", analyses={"drop": AnalysisResult("shock", values)})

    assert compare(shock(0.1, 0.5, 0.2), shock(0.6, 0.0, 0.2))
    assert not compare(shock(0.1, 0.5, 0.2), shock(0.1, 0.4, 0.3))
