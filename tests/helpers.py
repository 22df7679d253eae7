"""Small models and command runners that the tests share."""

import os
import subprocess
import sys
from pathlib import Path

import lamella
from lamella.results.quantities import leaves, numbers, quantity_of
from lamella.studies.examples import EXAMPLES

BIN = Path(sys.executable).parent

# The steel bar of `bar`, in SI units.
LENGTH, WIDTH, HEIGHT = 0.2, 0.01, 0.005
YOUNG, DENSITY = 200e9, 8000.0
AREA = WIDTH * HEIGHT
IY, IZ = WIDTH * HEIGHT**3 / 12, HEIGHT * WIDTH**3 / 12


def bar(poisson=0.0, **tables):
    """The keys of a cantilever along x. With no Poisson effect, beam theory fits it closely."""
    steel = {"young": "200 GPa", "poisson": poisson, "density": "8000 kg/m^3"}
    return {
        "format": 1,
        "geometry": {"kind": "block", "length": "200 mm", "width": "10 mm", "height": "5 mm"},
        "materials": {"steel": steel | {"strength": "500 MPa", "expansion": "1e-5 1/K"}},
        "supports": {"base": {"on": "root"}},
        "probes": {"tip": {"on": "tip"}},
    } | tables


def solve(keys):
    """On default settings, as users get them, unless the keys have a mesh table."""
    return lamella.run(lamella.Case(**keys))


def once(keys):
    """The keys with no error estimate and no refinement, for a test that is about something else:
    a count of solves, or two runs that must share their mesh and degree."""
    return keys | {"mesh": {"estimate": False} | keys.get("mesh", {})}


def solve_once(keys):
    return solve(once(keys))


def undeclared(results):
    """The keys of numbers that would have no unit, no column in a sweep and no scale."""
    content = results.to_dict()
    return [
        key
        for key, value, _ in leaves({top: content[top] for top in ("model", "analyses")})
        if any(numbers(value, key)) and not quantity_of(content, key).name
    ]


def example(name, **changes):
    """As it is shipped, with changes. A double underscore in a keyword stands for a dot."""
    dotted = {key.replace("__", "."): value for key, value in changes.items()}
    return lamella.read_case(EXAMPLES / f"{name}.toml", dotted)


def write_case(path, keys):
    import tomli_w

    path.write_text(tomli_w.dumps(keys), encoding="utf-8")
    return path


def command(*arguments, ranks=1, cwd=None, env=None, program=("-m", "lamella"), timeout=240):
    """Run lamella as a user does. The time limit turns a hang into a failure."""
    launcher = [BIN / "mpirun", "-n", ranks] if ranks > 1 else []
    words = [str(word) for word in (*launcher, sys.executable, *program, *arguments)]
    return subprocess.run(
        words,
        cwd=cwd,
        env=os.environ | (env or {}),
        stdin=subprocess.DEVNULL,
        capture_output=True,
        text=True,
        timeout=timeout,
        check=False,
    )
