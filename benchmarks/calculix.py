"""Run a case through CalculiX on lamella's mesh, and read its answers back in SI units.

    job = write(case, folder)
    seconds = run(job, threads=2)
    read(job)["modes"]["frequencies"]

`solve(case, folder)` does all three.
"""

from __future__ import annotations

import os
import re
import subprocess
import time
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from lamella import Case
from lamella.models.boundary.coupling import Coupling
from lamella.models.calculix.deck import Deck, make_deck
from lamella.models.model import Model, build_model


class NoConvergence(RuntimeError):
    """CalculiX gave up on a load path."""


@dataclass(frozen=True)
class Job:
    path: Path  # of the deck
    model: Model
    deck: Deck


def write(case: Case, folder: Path, **options: Any) -> Job:
    """`options` are those of `make_deck`: reduced, fields, and the factors that it may know."""
    model = build_model(case)
    deck = make_deck(model, **options)
    folder.mkdir(parents=True, exist_ok=True)
    (folder / "case.inp").write_text(deck.text, encoding="ascii")
    return Job(folder / "case.inp", model, deck)


def command(job: Job, threads: int) -> tuple[list[str], Path, dict[str, str]]:
    """The words, the folder and the environment settings that run the job."""
    # Assembly, SPOOLES and stress recovery all get the threads. BLAS threads would fight them.
    stages = ("STIFFNESS", "EQUATION_SOLVER", "RESULTS")
    names = ["OMP_NUM_THREADS", "NUMBER_OF_CPUS", *(f"CCX_NPROC_{stage}" for stage in stages)]
    settings = dict.fromkeys(names, str(threads)) | {"OPENBLAS_NUM_THREADS": "1"}
    return ["ccx", "-i", job.path.stem], job.path.parent, settings


def run(job: Job, threads: int = 1, timeout: float = 3600) -> float:
    """The seconds that the whole process takes."""
    words, folder, settings = command(job, threads)
    start = time.perf_counter()
    done = subprocess.run(
        words,
        cwd=folder,
        env=os.environ | settings,
        stdin=subprocess.DEVNULL,
        capture_output=True,
        text=True,
        timeout=timeout,
        check=False,
    )
    seconds, log = time.perf_counter() - start, job.path.with_suffix(".log")
    log.write_text(done.stdout + done.stderr)
    # CalculiX can exit with 0 after an error.
    if done.returncode or "*ERROR" in done.stdout or "Job finished" not in done.stdout:
        gave_up = re.search("too many cutbacks|size smaller than minimum", done.stdout)
        kind = NoConvergence if gave_up else RuntimeError
        raise kind(f"CalculiX failed; see {log}:\n{done.stdout[-800:]}")
    return seconds


def read(job: Job) -> dict[str, dict[str, Any]]:
    """By analysis, under the keys of results.json.

    Modal: `frequencies`. Buckling: `load_factors`. Static: `probes.NAME.displacement` and
    `rotation`, `bolts.NAME.force` and `preload`, a moved support's `reactions.NAME.force`, and
    the same for each level in `steps`.
    Stiffness: `compliance`. Harmonic: `modes`, `frequencies`, and `probes.NAME.amplitude` at each.
    """
    whole = job.path.with_suffix(".dat").read_text()
    parts = re.split(rf"for set ({'|'.join(job.deck.markers)}) and", whole)
    frequencies = iter(whole.split("E I G E N V A L U E   O U T P U T")[1:])
    factors = iter(whole.split("B U C K L I N G   F A C T O R   O U T P U T")[1:])
    found: dict[str, dict[str, Any]] = {}
    tightened: dict[str, Any] | None = None
    for marker, name in zip(job.deck.markers, job.deck.steps, strict=True):
        texts = [
            text for head, text in zip(parts[1::2], parts[2::2], strict=True) if head == marker
        ]
        if name is None:
            tightened = _level(job, texts[-1], False, None) if texts else tightened
            continue
        spec = job.model.case.analyses[name]
        if spec.type == "modal":
            # With friction, the table has one column fewer.
            found[name] = {"frequencies": _table(next(frequencies))[:, -2]}
        elif spec.type == "harmonic":
            found[name] = _response(job, texts) | {"modes": _table(next(frequencies))[:, 3]}
        elif spec.type == "buckling":
            found[name] = {"load_factors": job.deck.load_scales[name] * _table(next(factors))[:, 1]}
        elif spec.type == "stiffness":
            columns = found.setdefault(name, {"compliance": []})["compliance"]
            columns.append(_compliance(job, name, texts[-1], len(columns)))
        elif spec.type in ("static", "load_to_yield"):
            large = getattr(spec, "large_deflection", False)
            steps = found.get(name, {}).get("steps", [])  # with a contact, each level is a step
            steps += [_level(job, text, large, tightened) for text in texts]
            found[name] = steps[-1] | {"steps": steps}
    for values in found.values():
        if "compliance" in values:
            values["compliance"] = np.transpose(values["compliance"])
    return found


def solve(case: Case, folder: Path, threads: int = 1, **options: Any) -> dict[str, dict[str, Any]]:
    job = write(case, folder, **options)
    run(job, threads)
    return read(job)


def _table(text: str) -> np.ndarray:
    """The first rows of numbers in a text."""
    rows = re.search(r"(?m)(^[ \d.E+-]*\d[ \d.E+-]*\n)+", text)
    assert rows is not None
    # Fortran leaves out the E of a three-digit exponent.
    lines = re.sub(r"(?<=\d)([+-]\d{3})", r"E\1", rows[0]).splitlines()
    return np.array([row.split() for row in lines], dtype=float)


def _printed(job: Job, text: str) -> tuple[dict[str, np.ndarray], np.ndarray]:
    """The tables of one increment by their sets, and the displacements in them as a field."""
    parts = re.split(r"for set (\S+) and time.*", text)
    tables = dict(zip(parts[1::2], map(_table, parts[2::2]), strict=True))
    displacement = np.zeros_like(job.model.mesh.points)
    for table in tables.values():
        if table.shape[1] == 4:
            displacement[table[:, 0].astype(int) - 1] = 1e-3 * table[:, 1:]
    return tables, displacement


def _compliance(job: Job, name: str, text: str, column: int) -> np.ndarray:
    mesh, spec = job.model.mesh, job.model.case.analyses[name]
    coupling, kept = Coupling(mesh, mesh.region(spec.on, name)), list(mesh.kinematics.motions)
    units = coupling.unit_loads(coupling.centre if spec.about is None else np.array(spec.about))
    motion = np.tensordot(units[kept], _printed(job, text)[1][coupling.nodes], 2)
    return motion if kept[column] < 3 else 1e3 * motion  # under 1 N mm


def _response(job: Job, texts: list[str]) -> dict[str, Any]:
    """Each frequency has two increments: the real and the imaginary part."""
    levels = [_level(job, text, False, None)["probes"] for text in texts]
    probes = {}
    for name in job.model.probes:
        motions = np.array([level[name]["displacement"] for level in levels])
        probes[name] = {"amplitude": np.hypot(motions[::2], motions[1::2])}
    return {"frequencies": np.array([float(t.split()[1]) for t in texts[::2]]), "probes": probes}


def _level(job: Job, text: str, large: bool, tightened: dict[str, Any] | None) -> dict[str, Any]:
    model, (tables, displacement) = job.model, _printed(job, text)
    state = model.deformation(displacement, large=large)
    motions = {name: probe.motion(state) for name, probe in model.probes.items()}
    probes = {name: {"displacement": m[:3], "rotation": m[3:]} for name, m in motions.items()}
    cuts = {name: cut for name, cut in job.deck.cuts.items() if cut.face in tables}
    bolts = {name: {"force": -tables[cut.face][0] @ cut.axis} for name, cut in cuts.items()}
    if tightened:
        for name, bolt in bolts.items():
            bolt["preload"] = tightened["bolts"][name]["force"]
        for name, probe in probes.items():
            before = tightened["probes"][name]["displacement"]
            probe["displacement_from_tightened"] = probe["displacement"] - before
    driven = job.deck.driven.items()
    reactions = {name: {"force": tables[own][0]} for name, own in driven if own in tables}
    return {"probes": probes, "bolts": bolts, "reactions": reactions}
