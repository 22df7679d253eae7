"""The limits on memory are kept to, and running out anyway is a clear error."""

import json
import math
import os
from dataclasses import replace

from mpi4py import MPI

import pytest
from petsc4py import PETSc
from pytest import approx

import lamella
from helpers import bar, command, solve, write_case
from lamella.core import resources
from lamella.core.budget import USABLE_SHARE, Allowance, Budget, budgeted, measure_budget
from lamella.core.resources import Limit
from lamella.geometry.mesher.worker import run_apart
from lamella.models.model import build_model
from lamella.solvers.choose_method import choose_method
from lamella.solvers.linalg import mumps as factor

GB = 10**9
SAG = bar(
    mesh={"refine": 0.3},
    loads={"f": {"on": "tip", "force": [0, 0, "1 N"]}},
    analyses={"sag": {"type": "static", "loads": ["f"]}},
)


def test_a_refusal_names_the_limit(monkeypatch):
    limits = [Limit("plenty", 100 * GB, 0), Limit("the job's limit", 50 * GB, 50 * GB - 1e6)]
    monkeypatch.setattr(resources, "shared_limits", lambda: limits)
    with pytest.raises(lamella.InputError, match=r"^mesh: .* and the job's limit leaves 0\.\d+ GB"):
        solve(SAG)
    assert solve(SAG | {"solver": {"memory": "1 GB"}}).status == "done"


SHARES = """
import json, os
from mpi4py import MPI
from lamella.core import budget, resources

for name in ("MPI_LOCALNRANKS", "OMPI_COMM_WORLD_LOCAL_SIZE"):  # srun sets neither
    os.environ.pop(name, None)
world, found = MPI.COMM_WORLD, {}
limits = [resources.Limit("node", 8e9, 0)]
resources.shared_limits, resources.held_memory = lambda: limits, lambda: 0
found["together"] = budget.measure_budget(world)
for busy in (1, 2):
    with budget.side_by_side(world, busy):
        found[f"{busy} busy"] = budget.measure_budget(MPI.COMM_SELF)
with budget.side_by_side(world, 2):
    limits[0] = resources.Limit("node", 8e9, 4e9)
    found["beside a case that has taken its half"] = budget.measure_budget(MPI.COMM_SELF)
limits[:] = [resources.Limit("node", 8e9, 0), resources.Limit(f"task {world.rank}", 3e9, 0)]
found["a cgroup each"] = budget.measure_budget(world)
if world.rank == 0:
    print(json.dumps({name: each.memory.size for name, each in found.items()}))
"""


def test_the_ranks_of_a_node_share_its_memory():
    done = command(ranks=2, program=("-c", SHARES))
    assert done.returncode == 0, done.stderr
    found = {name: size / USABLE_SHARE / GB for name, size in json.loads(done.stdout).items()}
    assert found == approx(
        {
            "together": 8,
            "1 busy": 8,
            "2 busy": 4,
            "beside a case that has taken its half": 4,
            "a cgroup each": 6,
        }
    )


def test_the_factor_goes_only_to_a_scratch_folder_that_helps():
    model = build_model(lamella.Case(**SAG | {"mesh": {}, "solver": {"method": "direct"}}))
    plenty = Allowance(math.inf, "")
    with budgeted(Budget(plenty, plenty, math.inf, False)):
        short = Allowance(choose_method(model, 1)[1] - 1, "the limit")

    def choice(**changes):
        with budgeted(replace(Budget(short, plenty, math.inf, False), **changes)):
            return choose_method(model, 1)[0]

    assert choice() == "out_of_core"
    with pytest.raises(lamella.InputError, match="is itself in memory: set TMPDIR"):
        choice(scratch_in_ram=True)
    with pytest.raises(lamella.InputError, match=r"has room for 1e-06 GB: set TMPDIR"):
        choice(scratch=1000)
    # Files in RAM take no address space.
    assert choice(resident=plenty, mapped=short, scratch_in_ram=True) == "out_of_core"


def test_what_is_mapped_already_counts_against_a_process_limit(monkeypatch):
    def left(used):
        limit = Limit(resources.ADDRESS_SPACE, 20 * GB, used)
        monkeypatch.setattr(resources, "process_limits", lambda: [limit])
        return measure_budget(MPI.COMM_SELF).mapped.size

    monkeypatch.setattr("lamella.core.budget._mapped_once_started", {resources.ADDRESS_SPACE: 0})
    assert left(5 * GB) - left(15 * GB) == approx(USABLE_SHARE * 10 * GB)


LIMITED = """
import resource, sys
from lamella.cli.main import main
which, size = sys.argv[1], int(float(sys.argv[2]))
resource.setrlimit(getattr(resource, which), (size, size))
sys.exit(main(sys.argv[3:]))
"""


@pytest.mark.parametrize(
    ("limit", "size", "mesh", "message"),
    [
        ("RLIMIT_AS", 2.5e9, "0.55 mm", "cells or more, which need over"),
        ("RLIMIT_AS", 1.6e9, "1 mm", "and the address-space limit (ulimit -v) leaves"),
        ("RLIMIT_DATA", 1e9, "1 mm", "and the data limit (ulimit -d) leaves"),
        ("RLIMIT_AS", 6e8, "5 mm", "too low to load the solver"),
    ],
)
def test_a_model_beyond_a_process_limit_is_refused(tmp_path, limit, size, mesh, message):
    case = write_case(tmp_path / "bar.toml", SAG | {"mesh": {"size": mesh}})
    done = command(limit, size, "run", case, "-q", program=("-c", LIMITED), cwd=tmp_path)
    assert (done.returncode, message in done.stderr) == (2, True), done.stderr


def wrapped_by_petsc():
    try:
        raise MemoryError
    except MemoryError as error:
        raise PETSc.Error(101) from error


def throw(error):
    raise error


@pytest.mark.parametrize(
    "fault",
    [
        lambda: -13,  # MUMPS's failed allocation
        lambda: throw(PETSc.Error(55)),
        lambda: throw(MemoryError()),
        lambda: throw(OSError(12, os.strerror(12))),
        wrapped_by_petsc,
    ],
)
def test_running_out_fails_the_analysis_clearly(monkeypatch, fault):
    monkeypatch.setattr(factor.Mumps, "_factorise", lambda *_: fault())
    with pytest.raises(lamella.RunError, match=r"^analyses\.sag: out of memory"):
        solve(SAG)


def test_running_out_in_the_gmsh_process_is_no_traceback():
    with pytest.raises(lamella.SolveError, match=r"^out of memory"):
        run_apart("geometry.file", bytearray, 2**58)


STARVED = """
import sys
import numpy as np
from mpi4py import MPI
from lamella.cli.main import main
from lamella.solvers.linalg.mumps import Factorisation
from lamella.studies import solve

def starve(*_):
    np.empty(2**58, dtype=np.uint8)

if sys.argv[1] == "meshing":
    solve.first_model = starve
elif MPI.COMM_WORLD.rank == 1:
    Factorisation.update = starve
sys.exit(main(sys.argv[2:]))
"""


@pytest.mark.parametrize("where", ["meshing", "factorising"])
def test_one_rank_out_of_memory_ends_both(tmp_path, where):
    case = write_case(tmp_path / "bar.toml", SAG)
    done = command(where, "run", case, "-q", ranks=2, program=("-c", STARVED), cwd=tmp_path)
    assert done.returncode != 0
    assert done.stderr.count("out of memory. Raise mesh.size") == 1
    assert "Traceback" not in done.stderr
