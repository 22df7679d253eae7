"""Contact: 100 generated bolted joints, and the Hopkinson supports against ties and CalculiX.

    python benchmarks/contact.py joints [--first 0] [--count 100]
    python benchmarks/contact.py hopkinson [--only short] [-o FOLDER]
    python benchmarks/contact.py time      # the short support against its tied run alone
    python benchmarks/contact.py memory    # a joint with ten times the nodes in contact

CalculiX takes hours over the short support, so its answers are kept in the folder and read again.
The exit status is 1 if a limit is missed.
"""

import argparse
import json
import sys
import time
from collections import Counter
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parent.parent / "tests"))

import calculix
from measure import example, machine, run_lamella

import lamella
from combinations.bolted import check_joint, draw_joint
from lamella import LamellaError

CONTACTS = {"long": ["base"], "short": ["base", "flange"]}


def joints(seeds):
    ends = Counter()
    for seed in seeds:
        start = time.perf_counter()
        try:
            end = check_joint(draw_joint(seed))
        except (AssertionError, LamellaError) as error:
            end = f"FAILED: {error}"
        print(f"seed {seed}, {time.perf_counter() - start:.1f} s: {end}", flush=True)
        ends[end.split()[0]] += 1
    print(dict(ends))
    return "FAILED:" not in ends


def peer(case, name, folder):
    """CalculiX's answer to one analysis, with its seconds."""
    kept = folder / f"calculix_{name}.json"
    if not kept.exists():
        alone = case.model_copy(update={"analyses": {name: case.analyses[name]}})
        job = calculix.write(alone, kept.with_suffix(""), fields=False)
        found = {"seconds": calculix.run(job, threads=2, timeout=20_000)} | calculix.read(job)[name]
        kept.write_text(json.dumps(found, default=lambda array: array.tolist()))
    return json.loads(kept.read_text())


def within(what, value, limit):
    print(f"  {what}: {value:.3g}, limit {limit:.3g}{' MISSED' * (value > limit)}")
    return value <= limit


def timed(support, folder):
    """The case with contact, its cost and results, and whether it is quick enough."""
    name, once = f"hopkinson_{support}", {"mesh.estimate": False}
    case = example(name, once | {f"ties.{n}.type": "contact" for n in CONTACTS[support]})
    tied = run_lamella(example(name, once), folder / "tied")[0]
    cost, results = run_lamella(case, folder / "contact")
    print(
        f"{support}: {cost.seconds:.1f} s and {cost.gigabytes:.1f} GB; tied, {tied.seconds:.1f} s"
    )
    return case, cost, results, within("time over the tied run's", cost.seconds / tied.seconds, 4)


def hopkinson(support, folder):
    case, cost, results, is_quick = timed(support, folder)
    passed, seconds = [is_quick], 0
    for name, analysis in results.analyses.items():
        both = analysis.values, peer(case, name, folder)
        tips = [own["probes"]["tip"]["displacement_from_tightened"][2] for own in both]
        rises = [[b["force"] - b["preload"] for b in own["bolts"].values()] for own in both]
        for label, tip, own in zip(("lamella", "CalculiX"), tips, rises, strict=True):
            print(f"  {name}, {label}: {1e3 * tip:.4g} mm; bolts", *(f"{r:+.1f}" for r in own), "N")
        worst = max(abs(a - b) for a, b in zip(*rises, strict=True)) / max(map(abs, rises[1]))
        passed.append(within("difference of the tip", abs(tips[0] / tips[1] - 1), 0.03))
        passed.append(within("worst difference of a rise, over the largest", worst, 0.1))
        seconds = max(seconds, both[1]["seconds"])
    passed.append(
        within("time over that of CalculiX's longest analysis", cost.seconds / seconds, 1 / 3)
    )
    return all(passed)


PLATES = """SetFactory("OpenCASCADE");
Box(1) = {{0, 0, 0, {0}, {0}, 4}};
Box(2) = {{0, 0, 4, {0}, {0}, 4}};
Physical Volume("lower") = {{1}};
Physical Volume("upper") = {{2}};
Transfinite Curve{{:}} = {1};
Transfinite Curve{{1, 3, 5, 7, 13, 15, 17, 19}} = 2;
Transfinite Surface{{:}};
Recombine Surface{{:}};
Transfinite Volume{{:}};
"""


def memory(folder):
    """Two plates with friction, pressed together and sheared, of more and more cells of 4 mm."""
    peaks = []
    for cells in (12, 21, 40):
        folder.mkdir(parents=True, exist_ok=True)
        (script := folder.absolute() / "plates.geo").write_text(PLATES.format(4 * cells, cells + 1))
        case = lamella.Case(
            geometry={"file": str(script), "unit": "mm"},
            mesh={"degree": 2, "estimate": False},
            materials={"steel": {"young": "200 GPa", "poisson": 0.3}},
            regions={"floor": {"z": 0}, "top": {"z": "8 mm"}},
            supports={"floor": {"on": "floor"}},
            ties={"joint": {"between": ["upper", "lower"], "type": "contact", "friction": 0.5}},
            loads={"press": {"on": "top", "force": [f"{cells**2} N", 0, f"{-10 * cells**2} N"]}},
            analyses={"press": {"type": "static", "loads": ["press"]}},
        )
        cost, results = run_lamella(case, folder / str(cells), ranks=1)
        nodes = (cells + 1) * (3 * cells + 1)
        print(f"{nodes:,} nodes in contact, {results.model['unknowns']:,} unknowns: ", end="")
        print(f"{cost.seconds:.0f} s, {cost.gigabytes:.2f} GB", flush=True)
        peaks.append(cost.gigabytes)
    return within("memory with ten times the nodes", peaks[-1] / peaks[0], 15)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("study", choices=["joints", "hopkinson", "time", "memory"])
    parser.add_argument("--first", type=int, default=0, help="the first seed")
    parser.add_argument("--count", type=int, default=100)
    parser.add_argument("--only", choices=CONTACTS)
    parser.add_argument("-o", "--output", type=Path, default=Path("contact.results"))
    given = parser.parse_args()
    print(machine())
    if given.study == "joints":
        sys.exit(not joints(range(given.first, given.first + given.count)))
    if given.study == "memory":
        sys.exit(not memory(given.output / "memory"))
    if given.study == "time":
        sys.exit(not timed(given.only or "short", given.output / "time")[-1])
    supports = [given.only] if given.only else CONTACTS
    sys.exit(sum(not hopkinson(name, given.output / name) for name in supports) > 0)
