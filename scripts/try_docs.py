"""Run the manual's lamella commands, Python snippets and whole cases, and every example.

    python scripts/try_docs.py [PAGE...]

Each page starts in an empty folder; the page `examples` runs the examples. What a block prints
goes to build/try_docs/PAGE.log. Installing, clusters and benchmarks are left out.
"""

import os
import re
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
PAGES = {path.stem: path for path in [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]}
# What these pages take as given.
NEEDS = {
    "python": "lamella new three_leaf",
    "result-keys": "lamella new three_leaf && lamella run -q three_leaf.toml",
    "convergence": "lamella new three_leaf",
}


def blocks(page: str, folder: Path) -> Iterator[str]:
    """As shell commands."""
    if page == "examples":
        for case in sorted(ROOT.glob("lamella/examples/*.toml")):
            yield f"lamella new {case.stem} && mpirun -n 2 lamella run {case.name}"
        return
    if page in NEEDS:
        yield NEEDS[page]
    found = re.findall(r"^```(\w*)\n(.*?)^```", PAGES[page].read_text("utf-8"), re.S | re.M)
    for number, (language, text) in enumerate(found):
        if language == "python":
            (folder / f"block{number}.py").write_text(text, "utf-8")
            yield f"python block{number}.py"
        elif language == "toml" and text.startswith("format") and "[analyses" in text:
            (folder / f"block{number}.toml").write_text(text, "utf-8")
            yield f"lamella run block{number}.toml"
        elif language == "sh":
            for line in text.replace("\\\n", "").splitlines():
                if re.match(r"(mpirun -n \d+ )?lamella (?!validate)", line):
                    yield line


def try_page(page: str) -> int:
    """The number of commands that failed."""
    failures, log = 0, ROOT / "build/try_docs" / f"{page}.log"
    log.parent.mkdir(parents=True, exist_ok=True)
    env = os.environ | {"PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"}
    with tempfile.TemporaryDirectory() as folder, log.open("w", encoding="utf-8") as output:
        for command in blocks(page, Path(folder)):
            print(f"\n$ {command}", file=output, flush=True)
            start = time.perf_counter()
            status = subprocess.call(
                ["bash", "-c", command],
                cwd=folder,
                env=env,
                stdin=subprocess.DEVNULL,
                stdout=output,
                stderr=output,
                timeout=1800,
            )
            failures += status != 0
            verdict = f"exit {status}" if status else "ok"
            print(f"{page:12}{verdict:7}{time.perf_counter() - start:5.0f} s  {command[:70]}")
    return failures


if __name__ == "__main__":
    sys.stdout.reconfigure(line_buffering=True)  # type: ignore[union-attr]
    sys.exit(sum(map(try_page, sys.argv[1:] or [*PAGES, "examples"])) > 0)
