"""The error bars of default runs on generated plane frames, against NGSolve's graded solutions.

python benchmarks/frames.py --ngsolve PYTHON [--first 0] [--count 12]
"""

import argparse
import json
import subprocess
from pathlib import Path

import numpy as np
from bars import report

import lamella

KEYS = [
    *(f"modes.frequencies[{i}]" for i in range(4)),
    *(
        f"push.{key}[{i}]"
        for key in ("probes.top.displacement", "reactions.left.force")
        for i in (0, 1)
    ),
]


def draw(seed):
    """Storeys of thin or thick legs, and sometimes a round hole in the top beam. In millimetres."""
    random, y, windows = np.random.default_rng(seed), 0.0, []
    width = random.uniform(20, 60)
    for _ in range(random.integers(1, 4)):
        (left, right), height = np.exp(random.uniform(-1, 1.8, 2)), random.uniform(8, 35)
        windows.append([left, y, width - left - right, height])
        y += height + (beam := random.uniform(2, 12))
    holes = [[width * random.uniform(0.3, 0.7), y - beam / 2, 0.3 * beam]] * random.integers(2)
    force = random.uniform(-1, 1, 2) * (0.01, 0.1)
    return {"size": [width, y], "windows": windows, "holes": holes, "force": list(force)}


def case_of(frame):
    (width, height), (left, _, gap, _) = frame["size"], frame["windows"][0]

    def part(gmsh):
        occ = gmsh.model.occ
        tools = [occ.addRectangle(x, y, 0, *sizes) for x, y, *sizes in frame["windows"]]
        tools += [occ.addDisk(x, y, 0, radius, radius) for x, y, radius in frame["holes"]]
        occ.cut([(2, occ.addRectangle(0, 0, 0, width, height))], [(2, tool) for tool in tools])

    feet = {"left": (0, left), "right": (left + gap, width)}
    regions = {name: {"box": [[f"{x} mm", 0, 0] for x in ends]} for name, ends in feet.items()}
    return lamella.Case(
        geometry={"function": part, "unit": "mm", "plane_stress": True, "thickness": "1 mm"},
        materials={"steel": {"young": "200 GPa", "poisson": 0.3, "density": "8000 kg/m^3"}},
        regions=regions | {"top": {"y": f"{height} mm"}},
        supports={name: {"on": name} for name in feet},
        loads={"push": {"on": "top", "force": [*(f"{own} N" for own in frame["force"]), 0]}},
        probes={"top": {"on": "top"}},
        analyses={
            "modes": {"type": "modal", "count": 4},
            "push": {"type": "static", "loads": ["push"]},
        },
    )


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--ngsolve", metavar="PYTHON", required=True)
    parser.add_argument("--first", type=int, default=0, help="the first seed")
    parser.add_argument("--count", type=int, default=12)
    args, rows = parser.parse_args(), {}
    for seed in range(args.first, args.first + args.count):
        frame, script = draw(seed), Path(__file__).with_name("ngsolve_frames.py")
        printed = subprocess.check_output([args.ngsolve, script, json.dumps(frame)], text=True)
        accuracy = lamella.run(case_of(frame)).extras["accuracy"]
        for key, exact in zip(KEYS, json.loads(printed.splitlines()[-1]), strict=True):
            rows[f"{seed} {key}"] = accuracy[f"analyses.{key}"], exact
    report(rows)


if __name__ == "__main__":
    main()
