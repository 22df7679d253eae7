"""Gradients, tolerances, the optimiser and a fit on the three-leaf support.

python benchmarks/gradients.py [gradients] [tolerances] [optimum] [fit] [old_optimum]

With no names, all but the last. `old_optimum` is the same search without gradients.
"""

import sys
from functools import cache
from time import perf_counter

import numpy as np

import lamella
from lamella.studies.case_keys import Base
from lamella.studies.examples import EXAMPLES
from lamella.studies.optimize.estimate import Z_95
from lamella.studies.optimize.fit import estimate_on, readings_of
from lamella.studies.optimize.local_model import LocalModel, asking_for_slopes
from lamella.studies.optimize.measured import read_measured
from lamella.studies.optimize.variable import Variable

SIZES = "leaf_length leaf_width leaf_thickness hub_margin fold_length hub_thickness fold_thickness"
KEYS = [
    f"geometry.{own}" for own in f"{SIZES} frame_thickness payload_radius payload_height".split()
]
SUPPORT = EXAMPLES / "three_leaf.toml"


def timed(work):
    start = perf_counter()
    return work(), perf_counter() - start


def run(**tables):
    return timed(lambda: lamella.run(lamella.read_case(SUPPORT, tables)))


@cache
def one_run():
    run()  # it loads the libraries and the forms
    return run()[1]


def gradients():
    plain, (_, seconds) = one_run(), run(sensitivity={"by": KEYS})
    print(f"6 frequencies by 10 sizes: {seconds:.1f} s, {seconds / plain:.2f} runs (target 3)")


def tolerances():
    vary = {key: {"plus_minus": "0.02 mm"} for key in KEYS}
    plain, (results, seconds) = one_run(), run(tolerances={"vary": vary})
    misfit = max(own["misfit"] for own in results.extras["scatter"].values())
    print(
        f"10 tolerances: {seconds:.1f} s, {seconds / plain:.1f} runs (target 30); "
        f"{results.provenance['tolerance_solves']} solves, misfit {misfit:.2%} of the scatter"
    )


def optimum(gradients=True):
    gap = "modes.frequencies[1] - modes.frequencies[0]"
    one_run()
    found, seconds = timed(
        lambda: lamella.optimize(
            EXAMPLES / "three_leaf_softest.toml",
            vary={"geometry.leaf_thickness": "0.3..1.5 mm", "geometry.leaf_length": "50..90 mm"},
            minimize="modes.frequencies[0]",
            require=["stability.load_factors[0] >= 3", f"{gap} >= 10 Hz"],
            gradients=gradients,
        )
    )
    print(
        f"with{'' if gradients else 'out'} gradients: {seconds:.1f} s, {found.solved} solves, "
        f"{found.results['modes.frequencies[0]']:.4f} Hz at {[*found.best.values()]}"
    )


def fit():
    """The truth is a separate run, 2 % and 3 % away from the design that gives the slopes."""
    vary = {"geometry.leaf_thickness": "1..2 mm", "materials.CaF2.density": "2..5 g/cm^3"}
    case, texts = lamella.read_case(SUPPORT), [f"modes.frequencies[{i}]" for i in range(6)]
    variables = [Variable.between(Base.of(case), *pair) for pair in vary.items()]
    start = np.array([own.start for own in variables])
    values = [own.at(own.start) for own in variables]
    truth = np.multiply(values, [1.02, 0.97])
    changes = {own.key.name: own.written(float(v)) for own, v in zip(variables, truth, strict=True)}
    exact = np.array(lamella.run(lamella.changed(case, changes))["modes.frequencies"])
    content = lamella.run(
        lamella.changed(case, asking_for_slopes(case, variables, texts))
    ).to_dict()
    model, hits = LocalModel(content, variables, values), np.zeros(2, dtype=int)
    for seed in range(100):
        noisy = exact * (1 + 0.003 * np.random.default_rng(seed).standard_normal(6))
        rows = [
            {"result": text, "value": f"{value} Hz", "uncertainty": "0.3 %"}
            for text, value in zip(texts, noisy, strict=True)
        ]
        found = estimate_on(model, readings_of(content, read_measured(rows)), start)
        low, high = (
            [own.at(share) for own, share in zip(variables, ends, strict=True)]
            for ends in (found.shares + side * Z_95 * found.deviations for side in (-1, 1))
        )
        hits += (low <= truth) & (truth <= high)
    print(
        f"of 100 fits, the 95 % interval holds the thickness in {hits[0]}, the density in {hits[1]}"
    )


PARTS = {own.__name__: own for own in (gradients, tolerances, optimum, fit)}

if __name__ == "__main__":
    parts = PARTS | {"old_optimum": lambda: optimum(gradients=False)}
    if unknown := set(sys.argv[1:]) - set(parts):
        sys.exit(f"unknown: {', '.join(unknown)}. Choose from: {', '.join(parts)}")
    for name in sys.argv[1:] or PARTS:
        parts[name]()
