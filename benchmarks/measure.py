"""Whole-process time and memory of a command, and the commands that run lamella."""

import os
import platform
import statistics
import subprocess
import sys
import threading
import time
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

import tomli_w

import lamella
from lamella.studies.examples import EXAMPLES

BIN = Path(sys.executable).parent


@dataclass(frozen=True)
class Cost:
    seconds: float
    gigabytes: float  # the sum of the processes' peak resident sizes
    largest: float  # that of the largest process

    @staticmethod
    def median(costs):
        return Cost(*map(statistics.median, zip(*(vars(c).values() for c in costs), strict=True)))


def measure(command, folder, env=None):
    peaks, ended = {}, threading.Event()

    def watch(pid):
        # Straight from /proc: psutil's search for children would slow the ranks.
        while not ended.wait(0.1):
            family = [pid]
            for member in family:
                with suppress(OSError, IndexError):
                    entry = Path(f"/proc/{member}")
                    family += (entry / f"task/{member}/children").read_text().split()
                    peak = (entry / "status").read_text().split("VmHWM:")[1].split()[0]
                    peaks[member] = int(peak) * 1024e-9

    log = folder / "output.log"
    with log.open("w") as output:
        start = time.perf_counter()
        process = subprocess.Popen(
            [str(word) for word in command],
            cwd=folder,
            env=os.environ | (env or {}),
            stdin=subprocess.DEVNULL,
            stdout=output,
            stderr=output,
        )
        threading.Thread(target=watch, args=(process.pid,), daemon=True).start()
        status = process.wait()
        seconds = time.perf_counter() - start
    ended.set()
    if status:
        raise RuntimeError(f"{command} failed:\n{log.read_text()[-2000:]}")
    return Cost(seconds, sum(peaks.values()), max(peaks.values(), default=0))


def lamella_command(ranks, *arguments):
    return [*([BIN / "mpirun", "-n", ranks] if ranks > 1 else []), BIN / "lamella", *arguments]


def run_lamella(case, folder, ranks=2, options=(), env=None):
    """As a user runs it: from the case file to all of the output files."""
    folder.mkdir(parents=True, exist_ok=True)
    (folder / "case.toml").write_text(tomli_w.dumps(case.to_dict()), encoding="utf-8")
    cost = measure(lamella_command(ranks, "run", "case.toml", *options), folder, env)
    return cost, lamella.load_results(folder / "case.results")


def example(name, changes=None):
    return lamella.read_case(EXAMPLES / f"{name}.toml", changes)


def machine():
    names = [
        line for line in Path("/proc/cpuinfo").read_text().splitlines() if "model name" in line
    ]
    return f"{len(names)} × {names[0].split(': ')[1] if names else platform.machine()}"
