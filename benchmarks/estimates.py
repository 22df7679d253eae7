"""The error estimates of default runs, against exact or far finer answers.

    mpirun -n 2 python benchmarks/estimates.py [CASE...]

None of `CASES` served to choose the constants. `SEEN` run only by name. A finer answer is that of
`lamella converge` at a tenth of the tolerance, whose own estimate stands beside it.
"""

import sys

from mpi4py import MPI

import numpy as np

import lamella

YOUNG, POISSON, DENSITY = 200e9, 0.3, 8000.0
SHEAR = YOUNG / 2 / (1 + POISSON)
STEEL = {"young": f"{YOUNG} Pa", "poisson": POISSON, "density": f"{DENSITY} kg/m^3"}
MIRRORS = {name: {name: 0} for name in "xyz"}


def keys(draw, analyses, plane=False, **tables):
    """By default the part stands on y = 0. Lengths are in millimetres."""
    geometry = {"function": lambda gmsh: draw(gmsh.model.occ), "unit": "mm"}
    geometry |= {"plane_stress": True, "thickness": "2 mm"} if plane else {}
    regions = {"foot": {"y": 0}} | tables.pop("regions", {})
    held = {"supports": {"foot": {"on": "foot"}}, "materials": {"steel": STEEL}}
    return {"geometry": geometry, "regions": regions, "analyses": analyses} | held | tables


def modal(count):
    return {"modes": {"type": "modal", "count": count}}


def pushed(height, force, **more):
    """A force on the top face: the deflection, and whatever else is asked for."""
    return {
        "regions": {"top": {"y": f"{height} mm"}},
        "loads": {"push": {"on": "top", "force": [f"{part} N" for part in force]}},
        "analyses": {"bend": {"type": "static", "loads": ["push"]}} | more,
    }


def cut(occ, dim, solid, *tools):
    return occ.cut([(dim, solid)], [(dim, tool) for tool in tools])


def zigzag():
    def draw(occ):
        slots = occ.addRectangle(0, 14, 0, 34, 9), occ.addRectangle(6, 25, 0, 34, 9)
        cut(occ, 2, occ.addRectangle(0, 0, 0, 40, 44), *slots)

    tables = pushed(44, (1, -3, 0), spring={"type": "stiffness", "on": "top"})
    tables["analyses"] |= modal(4)
    return keys(draw, plane=True, **tables), {}


def slotted_strip():
    def draw(occ):
        cut(
            occ,
            2,
            occ.addRectangle(0, 0, 0, 14, 70),
            occ.addRectangle(4, 20, 0, 6, 30, roundedRadius=2),
        )

    tables = pushed(70, (0, -200, 0), sway={"type": "buckling", "loads": ["push"], "count": 2})
    return keys(draw, plane=True, **tables), {}


def cruciform():
    def draw(occ):
        occ.fuse(
            [(3, occ.addBox(-12, 0, -1, 24, 70, 2))], [(3, occ.addBox(-1.5, 0, -8, 3, 60, 16))]
        )

    return keys(draw, modal(5)), {}


def square_tube():
    def draw(occ):
        cut(occ, 3, occ.addBox(0, 0, 0, 20, 80, 14), occ.addBox(2, 0, 2, 16, 80, 10))

    tables = pushed(80, (3, -100, 0), stability={"type": "buckling", "loads": ["push"], "count": 2})
    return keys(draw, **tables), {}


def paddle():
    def draw(occ):
        stem, head = occ.addBox(-4, 0, -0.5, 8, 20, 1), occ.addCylinder(0, 20, 0, 0, 6, 0, 9)
        occ.fuse([(3, stem)], [(3, head)])

    return keys(draw, modal(4)), {}


def scalloped_bar():
    def draw(occ):
        bites = (occ.addCylinder(x, 30, 0, 0, 0, 5, 6) for x in (-9, 9))
        cut(occ, 3, occ.addBox(-8, 0, 0, 16, 60, 5), *bites)

    return keys(draw, **pushed(60, (0, 100, 0))), {}


def twisted_rod():
    """The lowest torsional mode of a held rod is c / 4L, with c the speed of shear waves."""
    case = keys(lambda occ: occ.addCylinder(0, 0, 0, 0, 30, 0, 8), modal(3))
    return case, {"analyses.modes.frequencies[2]": np.sqrt(SHEAR / DENSITY) / (4 * 0.03)}


def thick_ring():
    """Lamé's ring under 1 MPa inside, with radii of 10 and 25 mm, and free ends."""

    def draw(occ):
        outer, inner = (occ.addCylinder(0, 0, 0, 0, 0, 8, r, angle=np.pi / 2) for r in (25, 10))
        cut(occ, 3, outer, inner)

    tables = {
        "regions": MIRRORS | {"bore": {"nearest": ["6 mm", "6 mm", "4 mm"]}},
        "supports": {"mirrors": {"on": list(MIRRORS), "fix": "normal"}},
        "loads": {"inside": {"on": "bore", "pressure": "1 MPa"}},
    }
    hoop = 1e6 * (2.5**2 + 1) / (2.5**2 - 1)
    motion = np.hypot(0.01 * (hoop + POISSON * 1e6), 0.008 * POISSON * (hoop - 1e6)) / YOUNG
    peak = np.sqrt(hoop**2 + 1e6 * hoop + 1e12)
    case = keys(draw, {"fill": {"type": "static", "loads": ["inside"]}}, **tables)
    return case, {
        "analyses.fill.max_displacement": motion,
        "analyses.fill.stress.all.von_mises": peak,
    }


def block():
    """A built-in structure, on its own mesh of hexahedra."""
    geometry = {"kind": "block", "length": "90 mm", "width": "20 mm", "height": "4 mm"}
    tables = {"materials": {"steel": STEEL}, "supports": {"root": {"on": "root"}}}
    return {"geometry": geometry, "analyses": modal(5)} | tables, {}


def hook():
    def draw(occ):
        cut(occ, 2, occ.addRectangle(0, 0, 0, 30, 50), occ.addRectangle(5, 8, 0, 25, 35))

    tables = pushed(50, (2, 5, 0), spring={"type": "stiffness", "on": "top"})
    tables["analyses"] |= modal(3)
    return keys(draw, plane=True, **tables), {}


def ladder():
    def draw(occ):
        windows = (occ.addRectangle(2, y, 0, 16, 17) for y in (4, 24, 44))
        cut(occ, 2, occ.addRectangle(0, 0, 0, 20, 65), *windows)

    tables = pushed(65, (1, -150, 0), sway={"type": "buckling", "loads": ["push"], "count": 2})
    return keys(draw, plane=True, **tables), {}


def waisted_strip():
    def draw(occ):
        bites = occ.addDisk(-1, 18, 0, 5, 5), occ.addDisk(15, 31, 0, 7, 7)
        cut(occ, 2, occ.addRectangle(0, 0, 0, 13, 55), *bites)

    return keys(draw, plane=True, **pushed(55, (4, 60, 0), **modal(3))), {}


def angle_bar():
    def draw(occ):
        cut(occ, 3, occ.addBox(0, 0, 0, 18, 60, 12), occ.addBox(3, 0, 3, 15, 60, 9))

    return keys(draw, **pushed(60, (5, 0, 8), **modal(4))), {}


def cone():
    return keys(lambda occ: occ.addCone(0, 0, 0, 0, 45, 0, 9, 4), **pushed(45, (10, 0, 0))), {}


def stool():
    def draw(occ):
        cut(occ, 3, occ.addBox(0, 0, 0, 30, 25, 8), occ.addBox(3, 0, 0, 22, 20, 8))

    tables = pushed(25, (6, -80, 2), sway={"type": "buckling", "loads": ["push"], "count": 1})
    tables["analyses"] |= modal(3)
    return keys(draw, **tables), {}


def hollow_ball():
    """Lamé's sphere under 1 MPa inside, with radii of 10 and 20 mm."""

    def draw(occ):
        eighth = {"angle1": 0, "angle3": np.pi / 2}
        cut(occ, 3, *(occ.addSphere(0, 0, 0, radius, **eighth) for radius in (20, 10)))

    tables = {
        "regions": MIRRORS | {"bore": {"nearest": ["5 mm"] * 3}},
        "supports": {"mirrors": {"on": list(MIRRORS), "fix": "normal"}},
        "loads": {"inside": {"on": "bore", "pressure": "1 MPa"}},
    }
    hoop = 1e6 * (1 + 2**3 / 2) / (2**3 - 1)
    case = keys(draw, {"fill": {"type": "static", "loads": ["inside"]}}, **tables)
    return case, {
        "analyses.fill.max_displacement": 0.01 * ((1 - POISSON) * hoop + POISSON * 1e6) / YOUNG,
        "analyses.fill.stress.all.von_mises": hoop + 1e6,
    }


def tube():
    """A built-in structure, on its own mesh of hexahedra."""
    geometry = {"kind": "rod", "length": "120 mm", "diameter": "24 mm", "wall": "4 mm"}
    tables = {"materials": {"steel": STEEL}, "supports": {"root": {"on": "root"}}}
    tables["loads"] = {"push": {"on": "tip", "force": [0, "40 N", 0]}}
    analyses = modal(3) | {"bend": {"type": "static", "loads": ["push"]}}
    return {"geometry": geometry, "analyses": analyses} | tables, {}


CASES = [hook, ladder, waisted_strip, angle_bar, cone, stool, hollow_ball, tube]
# The factor on a displacement's error was set with these in view, so they do not count.
SEEN = [zigzag, slotted_strip, cruciform, square_tube, paddle, scalloped_bar]
SEEN += [twisted_rod, thick_ring, block]


def errors(make):
    """For each result that has an estimate: its key, true error and estimate, as shares."""
    tables, exact = make()
    case = lamella.Case(**tables)
    found, slack = lamella.run(case).extras["accuracy"], {}
    # These reactions follow from statics, and would pass whatever the mesh.
    found = {k: e for k, e in found.items() if e["relative_error"] and "secondary" not in e}
    if not exact:
        wishes = {"results": list(found), "tolerance": 0.001, "max_unknowns": 150_000}
        try:
            finer = lamella.converge(case, **wishes)
        except lamella.RunError as error:  # a stress that has no limit after all: a miss
            finer = error.results
        exact, slack = (
            {key: entry[part] for key, entry in finer.extras["accuracy"].items()}
            for part in ("value", "relative_error")
        )
    for key, value in exact.items():
        yield (
            key,
            np.inf if slack.get(key, 0) is None else abs(found[key]["value"] / value - 1),
            slack.get(key) or 0,
            found[key]["relative_error"],
        )


if __name__ == "__main__":
    rows, show = [], print if MPI.COMM_WORLD.rank == 0 else lambda *_, **__: None
    named = [make for make in CASES + SEEN if make.__name__ in sys.argv[1:]]
    for make in named or CASES:
        for key, true, slack, estimate in errors(make):
            if ".envelope." in key:  # under these rising loads, it repeats the last state
                continue
            rows.append((true, slack, estimate))
            line = f"{make.__name__:14}{key:44}{true:9.4%} ± {slack:7.4%}  estimate {estimate:8.4%}"
            show(line + ("  MISSED" if true > estimate else ""), flush=True)
    true, slack, estimate = np.transpose(rows)
    show(
        f"{len(rows)} results: {np.mean(true <= estimate):.0%} within the estimate, and "
        f"{np.mean(true + slack <= estimate):.0%} with the finer answer's own. "
        f"The median estimate is {np.median(estimate / true):.2f} times the error."
    )
