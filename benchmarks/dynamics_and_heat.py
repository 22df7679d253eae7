"""Transients and steady heat against CalculiX on the same mesh, and what Q, random vibration and a
plant add to a modal run. The part is the three-leaf support at degree 2, or on its coarse mesh.
The study `review` times the optics, margins and life of the example `mirror_launch`.

    python benchmarks/dynamics_and_heat.py [STUDY...] [--repeats 3]

CalculiX takes the same steps and modes. It writes stresses only at lamella's frames, so it has no
envelope. The exit status is 1 if a limit is missed.
"""

import argparse
import re
import statistics
import sys
from pathlib import Path

import calculix
import numpy as np
from measure import example, machine, run_lamella

import lamella
from lamella.models.calculix.cards import line

REFINE, PULSE, DURATION = 0.7, 0.002, 0.01
MODES = {"type": "modal", "count": 6}
KNOCK = {"type": "transient", "loads": ["push"], "duration": f"{DURATION} s"}
KNOCK["history"] = {"pulse": "triangle", "duration": f"{PULSE} s"}


def case_of(refine=REFINE, material=None, **tables):
    keys = example("three_leaf", {"mesh.refine": refine, "mesh.estimate": False}).to_dict()
    keys["materials"] = {name: own | (material or {}) for name, own in keys["materials"].items()}
    return lamella.Case(**keys | {"probes": {"p": {"on": "payload"}}, "analyses": {}} | tables)


def peer(case, folder, steps, edit=lambda text: text):
    """CalculiX's job and seconds, for the model alone with the steps that `steps(model)` gives."""
    job = calculix.write(case.model_copy(update={"analyses": {}}), folder)
    job.path.write_text(edit(job.deck.text) + "\n".join([*steps(job.model), ""]))
    return job, calculix.run(job, threads=2)


def within(what, value, limit):
    print(f"  {what}: {value:.3g}, limit {limit:.3g}{' MISSED' * bool(value > limit)}", flush=True)
    return value <= limit


def transient(method, refine, folder):
    knock = KNOCK | {"method": method} | ({"step": "0.1 ms"} if method == "direct" else {})
    loads = {"push": {"on": "payload", "force": [0, 0, "1 N"]}}
    case = case_of(refine, loads=loads, analyses={"t": knock})
    cost, results = run_lamella(case, folder / "lamella")
    found = results.analyses["t"]
    count = round(DURATION / found.step)

    def steps(model):
        forces, node = model.loads["push"].forces()[:, 2], model.probes["p"].nodes[0] + 1
        yield from ("*NSET, NSET=READ", str(node), "*AMPLITUDE, NAME=KNOCK")
        yield line(0.0, 0.0, PULSE / 2, 1.0, PULSE, 0.0, DURATION, 0.0)
        if method == "modal":
            yield from ("*STEP", "*FREQUENCY, STORAGE=YES", str(found.modes_used), "*END STEP")
        yield f"*STEP, INC={2 * count}"
        yield "*MODAL DYNAMIC" if method == "modal" else "*DYNAMIC, DIRECT"
        yield from (line(found.step, DURATION), "*CLOAD, AMPLITUDE=KNOCK")
        yield from (line(int(i) + 1, 3, float(forces[i])) for i in np.flatnonzero(forces))
        every = f"FREQUENCY={count // 24}"
        yield from (f"*NODE FILE, {every}", "U", f"*EL FILE, {every}", "S")
        yield from (f"*NODE PRINT, NSET=READ, {every}", "U", "*END STEP")

    job, seconds = peer(case, folder / "calculix", steps)
    text = job.path.with_suffix(".dat").read_text()
    time, theirs = re.findall(r"READ and time\s+(\S+)\s+\d+\s+\S+\s+\S+\s+(\S+)", text)[-1]
    ours = 1e3 * np.array(found.probes["p"]["displacement"])[:, 2]
    miss = abs(np.interp(float(time), found.times, ours) - float(theirs)) / np.abs(ours).max()
    print(
        f"{method}: {results.model['unknowns']:,} unknowns, {count} steps, {found.modes_used} modes"
    )
    print(f"  {cost.seconds:.1f} s; CalculiX {seconds:.1f} s")
    return all([within("time", cost.seconds / seconds, 1 / 3), within("difference", miss, 0.01)])


def heat(folder):
    loads = {"cold": {"on": "rim", "temperature": "4 K"}, "warm": {"on": "payload", "heat": "1 W"}}
    analyses = {"h": {"type": "heat", "loads": list(loads)}}
    case = case_of(2.5, {"conductivity": "100 W/m/K"}, loads=loads, analyses=analyses)
    cost, results = run_lamella(case, folder / "lamella")

    def steps(model):
        coupling = model.probes["p"].coupling
        yield from ("*INITIAL CONDITIONS, TYPE=TEMPERATURE", "NALL, 4.", "*NSET, NSET=READ")
        yield from (str(coupling.nodes[-1] + 1), "*STEP", "*HEAT TRANSFER, STEADY STATE", "1., 1.")
        yield from ("*BOUNDARY", "RIM, 11, 11, 4.", "*CFLUX")
        yield from map(line, coupling.nodes + 1, [11] * len(coupling.nodes), 1e3 * coupling.weights)
        yield from ("*NODE FILE", "NT", "*NODE PRINT, NSET=READ", "NT", "*END STEP")

    def conducting(text):
        return text.replace("*ELASTIC", "*CONDUCTIVITY\n100.\n*ELASTIC")

    job, seconds = peer(case, folder / "calculix", steps, conducting)
    theirs = float(job.path.with_suffix(".dat").read_text().split()[-1])
    miss = abs((results["analyses.h.probes.p.temperature"] - 4) / (theirs - 4) - 1)
    nodes = results.model["unknowns"] // 3
    print(f"heat: {nodes:,} nodes, {cost.seconds:.1f} s; CalculiX {seconds:.1f} s")
    return all([within("time", cost.seconds / seconds, 1 / 3), within("difference", miss, 0.01)])


def added(name, plain, more, limit, folder, repeats):
    pairs = [[run_lamella(own, folder)[0].seconds for own in (plain, more)] for _ in range(repeats)]
    before, after = map(statistics.median, zip(*pairs, strict=True))
    print(f"{name}: {after:.1f} s; without, {before:.1f} s")
    return within("share added", after / before - 1, limit)


def random(folder, repeats):
    """The modal run finds the modes that the random analysis needs."""
    shake = {"type": "random", "base_direction": [0, 0, 1], "damping": 0.01}
    shake["spectrum"] = [["20 Hz", "0.01 g^2/Hz"], ["2000 Hz", "0.01 g^2/Hz"]]
    more = case_of(analyses={"r": shake})
    count = run_lamella(more, folder)[1]["analyses.r.modes_used"]
    plain = case_of(analyses={"m": MODES | {"count": count}})
    both = case_of(analyses={"r": shake, "m": MODES | {"count": count}})
    return added(f"random, with {count} modes", plain, both, 0.3, folder, repeats)


def plant(folder, repeats, highest, **mesh):
    """Six loads on the payload, to its six motions. The modal run finds the modes in the plant."""
    axes = dict(zip("xyz", np.eye(3).tolist(), strict=True))
    loads, outputs = {}, {}
    for kind, unit, quantity in (("force", "N", "displacement"), ("moment", "N*m", "rotation")):
        for name, axis in axes.items():
            loads[f"{kind}_{name}"] = {"on": "payload", kind: [f"{own} {unit}" for own in axis]}
            outputs[f"{quantity}_{name}"] = {"probe": "p", "direction": axis, "quantity": quantity}
    spec = {"type": "state_space", "inputs": [*loads], "outputs": outputs, "highest": highest}
    more = case_of(loads=loads, analyses={"p": spec | {"damping": 0.01}}, **mesh)
    count = run_lamella(more, folder)[1]["analyses.p.modes_used"]
    plain = case_of(analyses={"m": MODES | {"count": count}}, **mesh)
    return added(f"a plant up to {highest}, with {count} modes", plain, more, 0.5, folder, repeats)


def review(folder, repeats):
    """The mirror's optics, margins and life. Both runs keep one mesh, and estimate their errors."""
    keys = example("mirror_launch").to_dict() | {"mesh": {"size": "5 mm", "degree": 3}}
    more = lamella.Case(**keys)
    del keys["optics"], keys["lines_of_sight"], keys["margins"], keys["analyses"]["life"]
    return added("optics, margins and life", lamella.Case(**keys), more, 0.2, folder, repeats)


def quality(folder, repeats):
    losses = {"loss": 1e-5, "surface_loss": "1 nm"}
    plain, more = (case_of(REFINE, own, analyses={"m": MODES}) for own in (None, losses))
    return added("Q of six modes", plain, more, 0.2, folder, repeats)


STUDIES = {
    "modal": lambda folder, _: transient("modal", REFINE, folder),
    "modal_fine": lambda folder, _: transient("modal", 1.5, folder),
    "direct": lambda folder, _: transient("direct", 0.4, folder),
    "heat": lambda folder, _: heat(folder),
    "random": random,
    "quality": quality,
    "review": review,
    "plant": lambda folder, repeats: plant(folder, repeats, "2 kHz"),
    "plant_degree_4": lambda folder, repeats: plant(folder, repeats, "500 Hz", mesh={"degree": 4}),
}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("studies", nargs="*", choices=STUDIES, help="by default all")
    parser.add_argument("--repeats", type=int, default=3)
    parser.add_argument("-o", "--output", type=Path, default=Path("dynamics.results"))
    given = parser.parse_args()
    print(machine())
    passed = [
        STUDIES[name](given.output / name, given.repeats) for name in given.studies or STUDIES
    ]
    sys.exit(not all(passed))
