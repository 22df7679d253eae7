"""SIGTERM, Ctrl-C and a failure on one rank. benchmarks/failures.py tries every stage."""

import json
import os
import signal
import sys
from dataclasses import replace
from pathlib import Path

import pytest

import lamella
from faults.injection import STRUCK
from faults.stages import (
    ANALYSES,
    CALLS,
    STAGES,
    Stage,
    check_failure,
    check_stopped,
    finished,
    keys_with,
    launched,
    wait_until,
)
from helpers import command, write_case

pytestmark = pytest.mark.one_rank


@pytest.mark.parametrize(
    ("stage", "kind", "ranks", "number"),
    [
        ("static", "library", 1, signal.SIGTERM),
        ("output", "wait", 1, signal.SIGINT),
        ("static", "wait", 2, signal.SIGTERM),  # mpirun passes it on to both ranks
    ],
)
def test_a_signal_ends_a_run_with_its_finished_analyses(tmp_path, stage, kind, ranks, number):
    with launched(tmp_path, STAGES[stage], kind, ranks=ranks) as process:
        wait_until((tmp_path / STRUCK).exists, process)
        assert finished(tmp_path, STAGES[stage]) == STAGES[stage].kept  # as SIGKILL would leave it
        process.send_signal(number)
        assert not check_stopped(process, tmp_path, number)
    assert lamella.load_results(tmp_path / "out").status == "incomplete"
    assert finished(tmp_path, STAGES[stage]) == STAGES[stage].kept


def test_a_sweep_resumes_after_sigterm_to_one_rank(tmp_path):
    stage = STAGES["a sweep's point"]
    with launched(tmp_path, replace(stage, at=stage.at[:3]), "SIGTERM", [1], 2) as process:
        check_stopped(process, tmp_path)
    assert (kept := finished(tmp_path, stage)) >= stage.kept
    study = lamella.sweep(
        tmp_path / "case.toml", tmp_path / "out", report=False, **CALLS["sweep"][1]
    )
    assert (study.status, study.solved) == ("done", 4 - kept)


def test_an_optimisation_in_a_script_keeps_its_trials_and_resumes(tmp_path):
    with launched(tmp_path, stage := STAGES["a trial"], "SIGTERM", is_script=True) as process:
        check_stopped(process, tmp_path)
    assert finished(tmp_path, stage) == stage.kept
    keys = CALLS["optimize"][1] | {"report": False, "max_solves": 4}
    optimum = lamella.optimize(tmp_path / "case.toml", tmp_path / "out", **keys)
    assert optimum.solved == len(optimum.rows) - stage.kept + 1  # the answer is checked afresh


def test_the_gmsh_process_ends_with_a_run(tmp_path):
    (tmp_path / "endless.geo").write_text("For i In {0:1e12}\nx = i;\nEndFor\n")
    keys = keys_with(geometry={"file": "endless.geo", "unit": "mm"})
    with launched(tmp_path, Stage(["worker.py:_watch"], keys=keys), "wait") as process:
        wait_until((tmp_path / STRUCK).exists, process)
        threads = Path(f"/proc/{process.pid}/task").glob("*/children")
        (child,) = (number for file in threads for number in file.read_text().split())
        process.terminate()
        check_stopped(process, tmp_path)
    assert not os.path.exists(f"/proc/{child}")


def test_a_stopped_validation_prints_the_cases_that_have_finished(tmp_path):
    stage, call = (
        Stage(["suite.py:_attempt"] * 2),
        ["validate", "--json", "nafems_fv32", "pretension"],
    )
    with launched(tmp_path, stage, "SIGTERM", call=call) as process:
        found = json.loads(check_stopped(process, tmp_path))
    assert (found["status"], len(found["cases"])) == ("incomplete", 1)


OWN_HANDLER = """
import os, signal, lamella
heard = []
signal.signal(signal.SIGHUP, lambda *_: heard.append(1))
lamella.run("case.toml")
os.kill(os.getpid(), signal.SIGHUP)
assert heard.pop()
assert signal.getsignal(signal.SIGTERM) == signal.SIG_DFL and signal.set_wakeup_fd(-1) == -1
caught = open("/proc/self/status").read().split("SigCgt:")[1].split()[0]
assert not int(caught, 16) >> (signal.SIGTERM - 1) & 1  # nor has a library taken it
signal.signal(signal.SIGTERM, lambda *_: heard.append(1))
lamella.run("case.toml", progress=lambda _: os.kill(os.getpid(), signal.SIGTERM))
print(bool(heard))
"""


@pytest.mark.skipif(sys.platform != "linux", reason="it reads /proc")
def test_a_script_keeps_its_own_handling_of_signals(tmp_path):
    write_case(tmp_path / "case.toml", keys_with())
    done = command(cwd=tmp_path, program=["-c", OWN_HANDLER])
    assert done.stdout == "True\n", done.stderr


@pytest.mark.parametrize(
    ("stage", "kind", "rank", "is_script"),
    [
        ("gathering shapes", "MemoryError", 0, False),
        ("the estimate", "SolveError", 1, True),
        ("heat", "Bug", 0, True),
        ("the search", "SolveError", 0, False),
    ],
)
def test_a_failure_on_one_rank_ends_the_job(tmp_path, stage, kind, rank, is_script):
    check_failure(tmp_path, STAGES[stage], kind, rank, is_script)


def test_every_type_of_analysis_is_a_stage():
    from lamella.models.case import case

    assert ANALYSES.keys() == set(case.ANALYSES)
