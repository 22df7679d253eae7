"""Combinations with plasticity, rubber or an incompressible arm, also in plane strain or round an
axis. Every fourth lug of each cell type has a contact."""

from dataclasses import replace

import numpy as np

from combinations.contact import draw_contact
from combinations.draw import YOUNG, Axes, Value, draw
from combinations.lug import LENGTH
from combinations.outcomes import solve

LAWS = "isotropic", "rubber", "kinematic", "incompressible", "kinematic"
HARDENING = YOUNG / 5
AXIAL = np.array([0, 1.0, 0])


def draw_laws(seed):
    random, law = np.random.default_rng(seed), LAWS[seed % 5]
    if seed // 4 % 4 == 3:
        drawn = draw_contact(seed)
    else:
        drawn = next(c for c in map(draw, range(seed, seed + 99_000, 1204)) if _suits(c))
    if drawn.dim == 2 and seed // 4 % 3 == 1:
        drawn = replace(drawn, lug=drawn.lug.model_copy(update={"plane_strain": True}))
    elif drawn.dim == 2 and seed // 4 % 3 == 2:
        drawn = _round(drawn, random)
    materials = {name: dict(own) for name, own in drawn.tables["materials"].items()}
    if law == "incompressible":
        materials["head"]["poisson"] = 0.4999
    elif law == "rubber":  # as stiff as the steel, so that the drawn loads suit it
        del materials["head"]["young"], materials["head"]["poisson"]
        constants = {"c10": YOUNG / 8, "c01": YOUNG / 24, "bulk": 1000 * YOUNG}
        materials["head"]["hyperelastic"] = {k: Value(v, "Pa") for k, v in constants.items()}
    else:
        small = drawn.with_analyses(
            {n: own for n, own in drawn.tables["analyses"].items() if n in ("pressed", "small")}
        )
        peak = solve(small.case())["small"].envelope["stress"]["all"]["von_mises"]
        plasticity = {
            "yield_stress": Value(random.uniform(0.3, 0.8) * peak or 1, "Pa"),
            "kind": law,
        }
        for own in materials.values():
            own["plasticity"] = plasticity | {"hardening": Value(HARDENING, "Pa")}
    analyses = {n: dict(own) for n, own in drawn.tables["analyses"].items()}
    if "large" in analyses and seed % 2:
        analyses["large"]["levels"] = [1, -0.5]
    tables = drawn.tables | {"materials": materials, "analyses": analyses}
    return replace(drawn, seed=seed, tables=tables)


def _suits(combination):
    return combination.contrast == 1 and not (combination.is_foil or combination.is_pendulum)


def _round(drawn, random):
    """The lug is then a hollow disc, which is held along the rim of its `lower` face."""
    lug, tables = drawn.lug, drawn.tables
    size = random.uniform(0.02, 0.3) * YOUNG * lug.width**4 / LENGTH**2 / 10
    choices = [
        {"on": "side", "pressure": Value(size / LENGTH**2, "Pa")},
        {"on": "hole", "force": Value([size, -size, 0], "N")},
        {"gravity": Value(AXIAL * size / (8000 * lug.width * LENGTH**2), "m/s^2")},
        {"on": "shank", "temperature_change": Value(30, "K")},
        {"spin": {"rate": Value(300, "Hz"), "axis": Value(AXIAL, "")}},
    ]
    loads = {f"load_{i}": choices[i] for i in sorted({0, *random.choice(5, 2).tolist()})}
    static = {"type": "static", "loads": list(loads)}
    analyses = {
        "small": static,
        "large": static | {"large_deflection": True},
        "about": {"type": "stiffness", "on": "side", "preload": "large"},
        "modes": {"type": "modal", "count": 2, "preload": "small"},
    }
    supports = {"base": {"on": "lower", "fix": Axes((1,))}}
    masses = {"m": {"on": "side", "mass": Value(0.3, "kg"), "at": Value(AXIAL * LENGTH, "m")}}
    own = {"materials": tables["materials"], "probes": {n: {"on": n} for n in ("tip", "side")}}
    own |= {"supports": supports, "loads": loads, "masses": masses, "analyses": analyses}
    lug = lug.model_copy(update={"axisymmetric": True, "has_bodies": False})
    return replace(drawn, lug=lug, tables=own, rotation=np.eye(3))


def check_laws(combination, base):
    plasticity = combination.tables["materials"]["steel"].get("plasticity")
    small = base["small"]
    assert small.status == "done" or "ties" in combination.tables, "only a joint can end its path"
    if combination.lug.axisymmetric:
        for own in (small, base["large"]):
            axial = own.reactions["base"]["force"][1], own.applied["force"][1]
            assert abs(sum(axial)) < 1e-6 * abs(axial[1]), "the axial forces do not balance"
    if not plasticity:
        return
    first, strain = plasticity["yield_stress"].number, small.plasticity["all"]["plastic_strain"]
    assert strain > 0, "it has not yielded"
    # Nodes share their mean stress and strain, which can only lie within the surface.
    highest = small.stress["all"]["von_mises"]
    assert highest <= (first + HARDENING * strain) * (1 + 1e-6), "beyond the yield surface"
    assert small.envelope["stress"]["all"]["von_mises"] > 0.9 * first, "it yields too soon"
