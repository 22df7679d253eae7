"""The notch hinge past yield: its set and its forces, and the time to get them within 2 %.

    python benchmarks/notch.py [--neck "0.5 mm"] [--travel "1 mm"] [-o FOLDER]

Each program gets its quickest setting that is within 2 % of a finer solve, on two cores. The exit
status is 1 if they differ by 2 % on the example's mesh, or if lamella is not 3 times as fast.
"""

import argparse
import sys
from itertools import product
from pathlib import Path

import calculix
import numpy as np
from measure import example, machine, run_lamella

TOLERANCE, SPEED_UP = 0.02, 3
SHIPPED, REFINES = 0.5, (0.25, 0.35, 0.5, 0.7)


def answers(analyses):
    """The force at full travel, the set, and the force that drives it back."""
    forces = [analyses[name]["reactions"]["drive"]["force"][1] for name in ("overload", "back")]
    return np.array([forces[0], analyses["free"]["probes"]["tip"]["displacement"][1], forces[1]])


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--neck", default="0.5 mm")
    parser.add_argument("--travel", default="1 mm")
    parser.add_argument("-o", "--output", type=Path, default=Path("build/benchmarks/notch"))
    args = parser.parse_args()
    changes = {
        "geometry.neck": args.neck,
        "regions.knife_edge": {"nearest": ["12.5 mm", "10 mm", 0], "kind": "edge"},
        "supports.drive.displacement": [0, f"-{args.travel}", 0],
        "mesh.estimate": False,
    }

    def ours(refine, degree, ranks):
        case = example("notch_set", changes | {"mesh.refine": refine, "mesh.degree": degree})
        cost, results = run_lamella(case, args.output / "lamella", ranks)
        return cost.seconds, answers({n: own.values for n, own in results.analyses.items()})

    def theirs(refine, reduced):
        case = example("notch_set", changes | {"mesh.refine": refine})
        job = calculix.write(case, args.output / "calculix", fields=False, reduced=reduced)
        return calculix.run(job, threads=2), answers(calculix.read(job))

    def quickest(name, solve, settings):
        """Each setting is refined until it is near enough."""
        times = []
        for setting in settings:
            for refine in REFINES:
                seconds, found = solve(refine, *setting)
                errors = found / reference - 1
                print(f"{name} {setting}, refine {refine}: {seconds:.1f} s, {errors}", flush=True)
                if np.abs(errors).max() <= TOLERANCE:
                    times.append(seconds)
                    break
        return min(times, default=np.inf)

    np.set_printoptions(precision=4)
    reference = ours(0.7, 3, 2)[1]
    print(f"{machine()}\nforce, set and force back, at degree 3 and refine 0.7: {reference}")
    apart = np.abs(ours(SHIPPED, 2, 2)[1] / theirs(SHIPPED, False)[1] - 1).max()
    print(f"on the example's mesh they differ by {apart:.2%}")
    own = quickest("lamella (degree, ranks)", ours, product((2, 3), (1, 2)))
    ratio = quickest("CalculiX (reduced)", theirs, [(False,), (True,)]) / own
    print(f"lamella is {ratio:.1f} times as fast")
    return int(apart > TOLERANCE or not SPEED_UP <= ratio < np.inf)


if __name__ == "__main__":
    sys.exit(main())
