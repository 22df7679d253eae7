"""The stages of a run at which a fault is injected, and what must hold afterwards."""

import csv
import json
import os
import signal
import subprocess
import sys
import time
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path

import lamella
from faults.injection import STRUCK
from helpers import BIN, bar, write_case
from lamella.core.stopping import BY_SIGNAL

LIMIT = 150  # seconds, which turn a hang into a failure
MODES = {"type": "modal", "count": 1}
DRIVEN = {"base_direction": [0, 0, 1], "damping": 0.02}
LEVELS = [["10 Hz", "1 m/s^2"], ["5 kHz", "1 m/s^2"]]
ANALYSES = {
    "static": {"loads": ["push"]},
    "modal": {"count": 12},
    "buckling": {"loads": ["push"]},
    "stiffness": {"on": "tip"},
    "load_to_yield": {"loads": ["push"]},
    "shaft_fatigue": {"loads": ["push"], "on": "tip", "endurance_range": "400 MPa"},
    "harmonic": {"loads": ["push"], "range": ["0 Hz", "5 kHz"], "damping": 0.02},
    "random": DRIVEN | {"spectrum": [[at, "1 m/s^2/√Hz"] for at, _ in LEVELS]},
    "shock": DRIVEN | {"spectrum": LEVELS},
    "transient": {
        "loads": ["push"],
        "history": {"pulse": "haversine", "duration": "1 ms"},
        "duration": "2 ms",
    },
    "state_space": {
        "inputs": ["push"],
        "outputs": {"tip": {"probe": "tip", "direction": [0, 0, 1]}},
        "highest": "5 kHz",
        "damping": 0.02,
    },
    "superelement": {"interfaces": ["tip"], "count": 2},
    "fatigue": {"of": "first", "history": [1, -1]},
    "heat": {"loads": ["cold", "warm"]},
    "thermal_noise": {
        "on": "tip",
        "direction": [0, 0, 1],
        "range": ["10 Hz", "1 kHz"],
        "temperature": "293 K",
        "thermoelastic": True,
    },
}


def keys_with(kind="static", **tables):
    """A short bar with two analyses: `first`, and `second` of this kind."""
    keys = bar(
        geometry={"kind": "block", "length": "40 mm", "width": "10 mm", "height": "5 mm"},
        mesh={"refine": 0.3, "estimate": False},
        loads={"push": {"on": "tip", "force": ["-10 N", "0 N", "1 N"]}},
        analyses={"first": MODES, "second": {"type": kind} | ANALYSES[kind]},
    )
    keys["materials"]["steel"] |= {"conductivity": "15 W/m/K", "specific_heat": "500 J/kg/K"}
    if kind == "heat":
        keys["loads"]["cold"] = {"on": "root", "temperature": "280 K"}
        keys["loads"]["warm"] = {"on": "tip", "temperature": "300 K"}
    if kind == "fatigue":
        keys["analyses"]["first"] = {"type": "static"} | ANALYSES["static"]
        curve = {"coefficient": "1500 MPa", "exponent": -0.1}
        keys["materials"]["steel"] |= {"fatigue": curve, "ultimate": "900 MPa"}
    if kind == "shaft_fatigue":
        keys["geometry"] = {"kind": "shaft", "lengths": ["30 mm"], "diameters": ["10 mm"]}
    return keys | tables


WIDTHS, BOUNDS = "8mm,9mm,10mm,11mm", "5mm..20mm"
GOAL = "first.frequencies[0]"
CALLS = {  # the command's arguments, and those of the Python function
    "run": ([], {}),
    "converge": ([], {}),
    "sweep": (["--vary", f"geometry.width={WIDTHS}"], {"vary": {"geometry.width": WIDTHS}}),
    "optimize": (
        ["--vary", f"geometry.height={BOUNDS}", "--maximize", GOAL],
        {"vary": {"geometry.height": BOUNDS}, "maximize": GOAL},
    ),
}


@dataclass(frozen=True)
class Stage:
    at: list[str]  # functions, as `injection.py` takes them
    kept: int = 0  # analyses, points or trials that have finished by then
    keys: dict = field(default_factory=keys_with)
    name: str = "run"
    elsewhere: list[str] | None = None  # where the other ranks are, if only rank 0 does the work
    ranks_per_case: int = 1

    def call(self, is_script):
        flags, keys = CALLS[self.name]
        if self.ranks_per_case > 1:
            flags = [*flags, "--ranks-per-case", str(self.ranks_per_case)]
            keys = keys | {"ranks_per_case": self.ranks_per_case}
        if is_script:
            return {"name": self.name, "keys": keys}
        return [self.name, "case.toml", "-o", "out", "-q", *flags]


ANALYSE, POINT, WAIT = (
    "single_solve.py:_analyse",
    "store.py:solve_point",
    "parallel.py:wait_for_all",
)
SECOND, PASS, SOLVE = (
    [ANALYSE] * 2,
    "single_solve.py:SingleSolver.solve",
    "mumps.py:Factorisation.solve",
)
MESHING, OUTPUT = "solve.py:_first_model", "run_folder.py:Output.finish"
ESTIMATED = keys_with(mesh={"refine": 0.3, "estimate": True})
REFINED = keys_with(mesh={}, convergence={"tolerance": 1e-6})
STAGES = {
    "reading": Stage(["case_file.py:read_case"]),
    "meshing": Stage(["meshing.py:first_mesh"], elsewhere=[MESHING, WAIT]),
    "placing": Stage(["model.py:model_on"], elsewhere=[MESHING, "parallel.py:_portable"]),
    "loading the solver": Stage(["start.py:start_solver"]),
    "starting the solver": Stage(["system.py:System.__init__"]),
    "the grid": Stage(["single_solve.py:_add_grid"]),
    "assembly": Stage(["assembly.py:Assembler.matrix"]),
    "factorisation": Stage(["mumps.py:set_up"]),
    **{
        kind: Stage([*SECOND, SOLVE], 1, keys_with(kind))
        for kind in ANALYSES
        if kind != "thermal_noise"
    },
    "thermal_noise": Stage(
        [*SECOND, "conduction.py:Conduction.factorise", SOLVE], 1, keys_with("thermal_noise")
    ),
    "the estimate": Stage([PASS, PASS, "single_solve.py:_analyse_all"], 2, ESTIMATED),
    "its changes": Stage(["changes.py:changes_between"], 2, ESTIMATED),
    "refinement": Stage([PASS] * 3 + ["system.py:System.__init__"], 2, REFINED, "converge"),
    "gathering shapes": Stage([*SECOND, "single_solve.py:_gathered"], 1),
    "output": Stage(["contents.py:run_files"], 2, elsewhere=[OUTPUT, WAIT]),
    "a sweep's point": Stage([POINT] * 3 + [SOLVE], 2, name="sweep", ranks_per_case=2),
    "a sweep's table": Stage(["study.py:figure_files"], 4, name="sweep"),
    "a trial": Stage([POINT] * 3 + [SOLVE], 2, name="optimize"),
    "the search": Stage(["solves.py:Solver._together"] * 3, 2, name="optimize"),
}


@contextmanager
def launched(folder, stage, kind, struck=(0,), ranks=1, is_script=False, call=None):
    """The process, or that of mpirun. Its temporary files are in the folder's `tmp`."""
    write_case(folder / "case.toml", stage.keys)
    (folder / "tmp").mkdir(exist_ok=True)
    at = stage.elsewhere if stage.elsewhere and 0 not in struck else stage.at
    fault = {"at": at, "kind": kind, "ranks": struck, "call": call or stage.call(is_script)}
    (folder / "fault.json").write_text(json.dumps(fault))
    launcher = [str(BIN / "mpirun"), "-n", str(ranks)] * (ranks > 1)
    with subprocess.Popen(
        [*launcher, sys.executable, "-P", Path(__file__).with_name("injection.py"), "fault.json"],
        cwd=folder,
        env=os.environ | {"TMPDIR": str(folder / "tmp"), "MPIR_CVAR_CH4_PROGRESS_THROTTLE": "1"},
        stdin=subprocess.DEVNULL,
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
    ) as process:
        try:
            yield process
        finally:
            process.kill()


def wait_until(is_so, process):
    limit = time.monotonic() + LIMIT
    while not is_so():
        assert process.poll() is None, process.communicate()
        assert time.monotonic() < limit
        time.sleep(0.02)


def finished(folder, stage):
    """How many analyses, points or trials the output folder shows as done."""
    out = folder / "out"
    if stage.name in ("run", "converge"):
        is_there = (out / "results.json").exists()
        analyses = lamella.load_results(out).analyses.values() if is_there else ()
        return sum(analysis.status == "done" for analysis in analyses)
    with (out / f"{stage.name}.csv").open(encoding="utf-8-sig") as file:
        return sum(bool({"done", "meets"} & set(row)) for row in csv.reader(file))


def check_failure(folder, stage, kind, rank, is_script):
    """A failure on one of two ranks ends the job, with a message and what had finished."""
    with launched(folder, stage, kind, [rank], 2, is_script) as process:
        errors = process.communicate(timeout=LIMIT)[1]
    assert (folder / STRUCK).exists(), errors
    assert process.returncode == 1, errors
    assert ("out of memory" if kind == "MemoryError" else "injected") in errors
    assert finished(folder, stage) >= stage.kept
    if (folder / "out/results.json").exists() and stage.kept < 2:
        assert lamella.load_results(folder / "out").status != "done"


def check_stopped(process, folder, number=signal.SIGTERM):
    """One line, the usual status, and neither a lock nor a temporary file. Returns the output."""
    output, errors = process.communicate(timeout=LIMIT)
    lines = [line for line in errors.splitlines() if not line.startswith("... ")]
    assert (process.returncode, lines) == (128 + number, [BY_SIGNAL[number].line]), errors + output
    assert not [*folder.glob("out/**/.*"), *folder.glob("tmp/lamella*")]
    return output
