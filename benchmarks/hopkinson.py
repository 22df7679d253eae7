"""The Hopkinson-bar supports against the thesis, a halved mesh and CalculiX.

    python benchmarks/hopkinson.py [thesis] [halving] [calculix] [-o FOLDER]

Every run is `lamella run` on an example. Runs that the folder already holds are read, not redone.
The exit status is 1 if a limit is missed.
"""

from __future__ import annotations

import argparse
import json
import subprocess
import sys
import time
from contextlib import suppress
from pathlib import Path
from typing import Any

import psutil

import lamella
from lamella.studies.examples import EXAMPLES

RINGS = {"long": ["ties.base.type=ring"], "short": ["ties.base.type=ring", "ties.flange.type=ring"]}
# Canfora (2020): the tip's deflection by hand and in Ansys, in mm, and the bolt forces, in N.
HAND = {"long": 1.19, "short": 0.019}
ANSYS = {"long": 1.92, "short": 0.03}
# Parts that carry the tip along rigidly, which shows where its deflection arises.
CARRIERS = {"long": (["base_plate", "disc"], 1045), "short": (["base_plate", "flange"], 315)}
BOLT_FORCES = {"base": 77367, "flange": 16046}


class Study:
    def __init__(self, folder: Path, ranks: int, supports: list[str]) -> None:
        self.folder, self.ranks, self.supports, self.passed = folder, ranks, supports, True

    def solve(self, label: str, example: str, *changes: str) -> dict[str, Any]:
        """The content of results.json, with the peak memory of the largest rank as `bytes`."""
        kept, output = self.folder / f"{label}.json", self.folder / label
        if not kept.exists():
            launcher = [Path(sys.executable).with_name("mpirun"), "-n", str(self.ranks)]
            words = [*launcher, sys.executable, "-m", "lamella", "run", "-q", "-o", output]
            words += [EXAMPLES / f"hopkinson_{example}.toml", "--no-fields", "--no-report"]
            parts, tip = CARRIERS[example.split("_")[0]]
            point = f'["{tip} mm", 0, "200 mm"]'
            changes += tuple(f'probes.{part}={{on="{part}", at={point}}}' for part in parts)
            peak = _watch([*words, *(word for change in changes for word in ("--set", change))])
            results = json.loads((output / "results.json").read_text())
            kept.write_text(json.dumps(results | {"bytes": peak}))
        return dict(json.loads(kept.read_text()))

    def limit(self, what: str, value: float, most: float, form: str = ".3%") -> None:
        self.passed &= abs(value) <= most
        print(f"  {what}: {value:{form}}, limit {most:{form}}{' MISSED' * (abs(value) > most)}")

    def thesis(self) -> None:
        for support in self.supports:
            print(f"{support}: by hand {HAND[support]} mm, in Ansys {ANSYS[support]} mm")
            variants = {
                "fixed": (f"{support}_fixed",),
                "face": (support,),
                "ring": (support, *RINGS[support]),
            }
            for variant, words in variants.items():
                results = self.solve(f"{support}-{variant}", *words)
                print(f" {variant}, {results['model']['unknowns']:,} unknowns")
                for name, analysis in results["analyses"].items():
                    _show(name, analysis)
                self.limit("GB on the largest rank", results["bytes"] / 1e9, 4, ".2f")
                self.limit(
                    "factorisations", results["provenance"]["solver"]["factorisations"], 1, "d"
                )

    def halving(self) -> None:
        for support in self.supports:
            usual = self.solve(f"{support}-face", support)
            finer = "mesh.refine=2", "solver.method=direct"
            halved = self.solve(f"{support}-face-halved", support, *finer)
            print(
                f"{support}: {usual['model']['unknowns']:,} to {halved['model']['unknowns']:,} "
                f"unknowns, {halved['bytes'] / 1e9:.1f} GB on the largest rank"
            )
            self._compare(halved["analyses"], usual["analyses"], 0.02)

    def calculix(self) -> None:
        import calculix

        for support in self.supports:
            ours = self.solve(f"{support}-face", support)
            kept = self.folder / f"{support}-calculix.json"
            if not kept.exists():
                case = lamella.read_case(EXAMPLES / f"hopkinson_{support}.toml")
                found = calculix.solve(case, kept.with_suffix(""), threads=self.ranks)
                kept.write_text(json.dumps(found, default=lambda array: array.tolist()))
            print(f"{support}: against CalculiX")
            self._compare(ours["analyses"], json.loads(kept.read_text()), 0.01)

    def _compare(self, found: dict[str, Any], reference: dict[str, Any], most: float) -> None:
        for name, analysis in found.items():
            for key in ("displacement", "displacement_from_tightened"):
                a, b = (each["probes"]["tip"][key][2] for each in (analysis, reference[name]))
                self.limit(f"{name}, {key} {a * 1e3:.5g} against {b * 1e3:.5g} mm", a / b - 1, most)
            theirs = reference[name]["bolts"]
            misses = [
                bolt["force"] / theirs[n]["force"] - 1 for n, bolt in analysis["bolts"].items()
            ]
            self.limit(f"{name}, the worst bolt force", max(misses, key=abs), most, ".4%")


def _show(name: str, analysis: dict[str, Any]) -> None:
    for part, probe in analysis["probes"].items():
        x, _, z = (1e3 * value for value in probe["displacement"])
        since = 1e3 * probe.get("displacement_from_tightened", probe["displacement"])[2]
        print(f"  {name}, {part}: x {x:.4g}, z {z:.4g} mm; z since tightening {since:.4g} mm")
    for group, printed in BOLT_FORCES.items():
        if forces := [b["force"] for n, b in analysis["bolts"].items() if n.startswith(group)]:
            print(f"  {name}: {group} bolts up to {max(forces):.0f} N, in Ansys {printed} N")


def _watch(words: list[Any]) -> int:
    """Runs a command, and returns the most memory that any one of its processes held."""
    peak = 0
    with psutil.Popen(words, stdin=subprocess.DEVNULL) as process:
        while process.poll() is None:
            with suppress(psutil.Error):
                sizes = [child.memory_info().rss for child in process.children(recursive=True)]
                peak = max([peak, *sizes])
            time.sleep(0.2)
    if process.returncode:
        raise SystemExit(f"failed: {' '.join(map(str, words))}")
    return peak


def main() -> int:
    studies = ["thesis", "halving", "calculix"]
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("studies", nargs="*", choices=studies)
    parser.add_argument("-o", "--output", type=Path, default=Path("hopkinson.results"))
    parser.add_argument("--ranks", type=int, default=2)
    parser.add_argument("--only", choices=list(HAND))
    args = parser.parse_args()
    args.output.mkdir(parents=True, exist_ok=True)
    study = Study(args.output, args.ranks, [args.only] if args.only else list(HAND))
    for name in args.studies or studies:
        getattr(study, name)()
    return 0 if study.passed else 1


if __name__ == "__main__":
    sys.exit(main())
