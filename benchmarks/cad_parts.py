"""Six modes to 1 % from a STEP file: lamella's defaults against NGSolve at its best settings.

    python benchmarks/cad_parts.py --ngsolve PYTHON [PART...] [--repeats 3] [--search]

Both times are of the whole process, meshing included. `--search` tries NGSolve's settings anew.
"""

import argparse
import statistics
import tempfile
from itertools import product
from pathlib import Path

import numpy as np
from bars import report
from measure import Cost, example, machine, measure, run_lamella

import lamella

HERE = Path(__file__).parent.absolute()
STEEL = {"young": "210 GPa", "poisson": 0.3, "density": "7850 kg/m^3"}
# Frequencies of far finer models, and NGSolve's order, largest size in mm and curvature safety.
PARTS = {
    "three_leaf": ([55.41, 104.07, 104.07, 146.17, 229.7, 229.7], (4, 40, 1.5)),
    "tube": ([785.1, 785.2, 862.7, 862.7, 1502.8, 1502.8], (3, 10, 2)),
    "notch_stage": ([87.07, 999.7, 2169.4, 5550.9, 6187.4, 6221.9], (4, 15, 2)),
    "bracket": ([137.46, 245.19, 409.23, 1096.0, 2554.4, 3246.3], (4, 20, 1)),
    "leaf_stage": ([70.48, 1000.5, 1805.2, 1815.4, 2303.2, 2884.4], (4, 8, 1)),
    "diaphragm": ([496.48, 1217.1, 1217.5, 3684.7, 3992.5, 3994.1], (5, 4.2, 2)),
    "ribbed_plate": ([779.07, 888.6, 3382.9, 3472.7, 3830.8, 4381.2], (4, 12, 1)),
    "cross_leaves": ([36.30, 632.74, 815.05, 2241.0, 2245.0, 3334.8], (5, 4, 1)),
    "channel": ([1260.4, 1497.9, 1987.1, 2460.3, 2611.9, 3126.9], (4, 5.5, 1)),
    # These played no part in choosing lamella's constants. The frequencies of the first four are
    # NGSolve's, with two layers of graded cells (`ngsolve_step.py`).
    "cartwheel": ([292.55, 2241.8, 3496.6, 9135.8, 11680.4, 15415.7], (5, 2.8, 1)),
    "fork": ([657.42, 746.64, 1167.59, 1938.09, 3252.40, 5322.85], (3, 4, 1.5)),
    "gimbal": ([283.30, 456.50, 3234.85, 5507.07, 9228.30, 10352.9], (4, 30, 1.5)),
    "gusset": ([1273.52, 2440.24, 5280.07, 6864.45, 8237.51, 10289.7], (4, 30, 1)),
    # Only the lowest upper bounds that either program gave: too coarse to judge an error bar.
    "waffle": ([694.4, 1699.0, 2213.6, 2894.7, 8043.3, 9003.6], (5, 8, 1)),
    "housing": ([7405.1, 8173.3, 9091.3, 10106.5, 11270.5, 12044.8], (4, 6, 1)),
}


def make_case(name, folder):
    """With the part as a STEP file in the folder. All but the first stand on z = 0."""
    step, modes = folder / f"{name}.step", {"modes": {"type": "modal", "count": 6}}
    if name == "three_leaf":
        example(name).geometry.write_step(step)
        axis = {"point": [0, 0, 0], "axis": [0, 0, 1], "radius": "123.79124546867922 mm"}
        held, materials = {"cylinder": axis}, {"Al5056": {"on": "body2"}, "CaF2": {"on": "body1"}}
    else:
        source, held, materials = HERE / "parts" / step.name, {"z": 0}, {"steel": STEEL}
        if source.exists():
            step.write_bytes(source.read_bytes())
        else:
            script = {"file": source.with_suffix(".geo"), "unit": "mm"}
            lamella.Case(geometry=script, materials=materials).geometry.write_step(step)
    supports, regions = {"held": {"on": "held"}}, {"held": held}
    return lamella.Case(
        geometry={"file": step},
        regions=regions,
        materials=materials,
        supports=supports,
        analyses=modes,
    )


def run_ngsolve(python, case, settings):
    step = case.geometry.file
    words = [python, HERE / "ngsolve_step.py", step, *settings]
    if len(case.materials) > 1:
        for material in case.materials.values():
            words += [material.young / 1e6, material.poisson, material.density / 1e12]
    cost = measure(words, step.parent, {"OPENBLAS_NUM_THREADS": "1"})
    unknowns, *frequencies = (step.parent / "output.log").read_text().splitlines()[-1].split()
    return cost, int(unknowns), np.array(frequencies, dtype=float)


def error_of(name, frequencies):
    return float(np.abs(np.asarray(frequencies) / PARTS[name][0] - 1).max())


def search(name, case, python):
    """At each order, ever smaller cells until the frequencies are within 1 %."""
    for order, safety in product((3, 4, 5), (1, 2)):
        for size in PARTS[name][1][1] * 0.7 ** np.arange(-2, 4):
            cost, unknowns, frequencies = run_ngsolve(python, case, (order, size, safety))
            error = error_of(name, frequencies)
            print(
                f"{name} {order} {size:.3g} {safety}: {unknowns:,} {cost.seconds:.1f} s {error:.2%}"
            )
            if error < 0.01 or unknowns > 200_000:
                break


def compare(name, case, args, bars):
    ours, theirs, folder = [], [], case.geometry.file.parent
    for _ in range(args.repeats):
        cost, results = run_lamella(case, folder)
        ours.append(cost)
        cost, unknowns, frequencies = run_ngsolve(args.ngsolve, case, PARTS[name][1])
        theirs.append(cost)
    own, peer = Cost.median(ours), Cost.median(theirs)
    pairs = zip(results.extras["accuracy"].values(), PARTS[name][0], strict=True)
    bars |= {f"{name} f{mode}": pair for mode, pair in enumerate(pairs, 1)}
    estimate = max(entry["relative_error"] for entry in results.extras["accuracy"].values())
    print(
        f"{name:12} lamella {results.model['unknowns']:7,} {own.seconds:5.1f} s "
        f"{own.gigabytes:.2f} GB {error_of(name, results['analyses.modes.frequencies']):.2%} "
        f"(estimate {estimate:.2%})   NGSolve {unknowns:7,} {peer.seconds:5.1f} s "
        f"{peer.gigabytes:.2f} GB {error_of(name, frequencies):.2%}   "
        f"faster by {peer.seconds / own.seconds:.2f}, memory {own.gigabytes / peer.gigabytes:.2f}",
        flush=True,
    )
    return peer.seconds / own.seconds


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("parts", nargs="*", help=f"any of: {', '.join(PARTS)}")
    parser.add_argument("--ngsolve", metavar="PYTHON", required=True)
    parser.add_argument("--repeats", type=int, default=3)
    parser.add_argument("--search", action="store_true")
    args, ratios, bars = parser.parse_args(), [], {}
    print(f"{machine()}; medians of {args.repeats}")
    with tempfile.TemporaryDirectory() as scratch:
        for name in args.parts or PARTS:
            case = make_case(name, Path(scratch))
            if args.search:
                search(name, case, args.ngsolve)
            else:
                ratios.append(compare(name, case, args, bars))
    if ratios:
        report(bars)
        print(f"geometric mean: {statistics.geometric_mean(ratios):.2f} times as fast")


if __name__ == "__main__":
    main()
