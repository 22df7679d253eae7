"""Static cases. Each returns its tables, and the exact value of some results."""

import numpy as np
from scipy.integrate import quad
from scipy.optimize import brentq
from scipy.special import erf

from exact.models import (
    AREA,
    DENSITY,
    EXPANSION,
    LENGTH,
    THICKNESS,
    WIDTH,
    YOUNG,
    bar,
    disc,
    drawn,
    flexural_speed,
    metal,
    strip,
)

ROLLERS = {"root": {"on": "root", "fix": ["x"]}, "low": {"on": "low", "fix": ["y"]}}


def static(*loads, **more):
    return {"type": "static", "loads": list(loads)} | more


def thick_ring():
    """Lamé's ring, with radii of 10 and 25 mm."""
    hoop = (2.5**2 + 1) / (2.5**2 - 1)
    peak = np.sqrt(hoop**2 + hoop + 1)
    analyses = {"fill": static("inside"), "burst": static("inside") | {"type": "load_to_yield"}}
    return disc(10, loads={"inside": {"on": "bore", "pressure": "1 MPa"}}, analyses=analyses), {
        "fill.max_displacement": 0.01 * 1e6 * (hoop + 0.3) / YOUNG,
        "fill.stress.all.von_mises": 1e6 * peak,
        "burst.yield_factor": 500 / peak,
    }


def hollow_ball():
    """Lamé's sphere, with radii of 8 and 14 mm."""

    def draw(occ):
        eighth = {"angle1": 0, "angle3": np.pi / 2}
        outer, inner = (occ.addSphere(0, 0, 0, radius, **eighth) for radius in (14, 8))
        occ.cut([(3, outer)], [(3, inner)])

    hoop = 1e6 * (1 + 1.75**3 / 2) / (1.75**3 - 1)
    return {
        "geometry": drawn(draw, plane=False),
        "regions": {name: {name: 0} for name in "xyz"} | {"bore": {"nearest": ["4 mm"] * 3}},
        "materials": metal(0.3),
        "supports": {"mirrors": {"on": list("xyz"), "fix": "normal"}},
        "loads": {"inside": {"on": "bore", "pressure": "1 MPa"}},
        "analyses": {"fill": static("inside")},
    }, {
        "fill.max_displacement": 0.008 * (0.7 * hoop + 0.3e6) / YOUNG,
        "fill.stress.all.von_mises": hoop + 1e6,
    }


def spun_and_heated_disc():
    """Timoshenko and Goodier's discs: one that spins, and one with T = 100 K (r/R)⁴.

    The first moves most inside its rim, at (r/R)² = (3 + ν) / (3 + 3ν).
    """
    inertia, strain = DENSITY * 2000.0**2 * 0.025**2, 100 * EXPANSION
    field = {"formula": "293 + 100 * ((x**2 + y**2) / 625)**2", "unit": "mm"}
    loads = {
        "spin": {"spin": {"rate": "2000 rad/s", "axis": [0, 0, 1]}},
        "warm": {"temperature": field, "stress_free": "293 K"},
    }
    probes = {"half": {"at": ["12.5 mm", 0, 0]}}
    analyses = {"spin": static("spin"), "warm": static("warm")}
    return disc(loads=loads, probes=probes, analyses=analyses), {
        "spin.max_displacement": 0.7 * 3.3 / 12 * (3.3 / 3.9) ** 0.5 * inertia * 0.025 / YOUNG,
        "spin.stress.all.von_mises": 3.3 / 8 * inertia,
        "warm.max_displacement": strain * 0.025 / 3,
        "warm.stress.all.von_mises": 2 / 3 * strain * YOUNG,
        "warm.probes.half.displacement[0]": strain * 0.0125 * (1.3 / 16 + 0.7) / 6,
    }


def graded_along():
    """The modulus falls in a straight line from 200 to 50 GPa: u = ∫ F dx / EA."""
    table = [["293 K", "200 GPa"], ["593 K", "50 GPa"]]
    loads = {
        "warm": {"temperature": {"formula": "293 + 3000 * x"}, "stress_free": "293 K"},
        "pull": {"on": "tip", "force": ["1 kN", 0, 0]},
    }
    probes = {"tip": {"on": "tip"}, "inside": {"at": ["63 mm", "1 mm", 0]}}
    materials = metal(young=table, expansion="0 1/K")
    case = bar(False, materials=materials, loads=loads, probes=probes)
    return case | {"analyses": {"pull": static("warm", "pull")}}, {
        "pull.probes.tip.displacement[0]": 1e3 * LENGTH / AREA * np.log(4) / 150e9,
        "pull.probes.inside.von_mises": 1e3 / AREA,
    }


def graded_across():
    """Stretched evenly, each fibre has the stress of its own modulus."""
    table = [["193 K", "260 GPa"], ["293 K", "200 GPa"], ["393 K", "90 GPa"]]
    warm = {"temperature": {"formula": "300 + 16 * y", "unit": "mm"}, "stress_free": "293 K"}
    pulled = {"on": "tip", "displacement": ["0.1 mm", 0, 0]}
    return strip(
        materials=metal(young=table, expansion="0 1/K"),
        supports={"root": {"on": "root"}, "tip": pulled},
        loads={"warm": warm},
        probes={"inside": {"at": ["41 mm", "3 mm", 0]}},
        analyses={"pull": static("warm")},
    ), {"pull.probes.inside.von_mises": 1e-3 * (200e9 - 1.1e9 * 55)}


def uneven_heating():
    """By reciprocity, a free bar's mean extension is its mean thermal strain times its length."""
    formulas = {
        "spot": "293 + 200 * exp(-((x - 37) / 4)**2)",
        "waves": "293 + 50 * sin(x / 5)**2 * (1 + y / 10)",
    }
    loads = {
        name: {"temperature": {"formula": formula, "unit": "mm"}, "stress_free": "293 K"}
        for name, formula in formulas.items()
    }
    supports = {"root": {"on": "root", "fix": ["x"]}, "pin": {"on": "pin", "fix": ["y"]}}
    case = strip(materials=metal(0.3), supports=supports, loads=loads)
    case["regions"]["pin"] = {"x": 0, "y": "-5 mm"}
    return case | {"analyses": {name: static(name) for name in loads}}, {
        "spot.probes.tip.displacement[0]": EXPANSION * 0.4 * np.pi**0.5 * (erf(37 / 4) + 1),
        "waves.probes.tip.displacement[0]": EXPANSION * 0.05 * (50 - 1.25 * np.sin(40)),
    }


def cooled_with_a_table():
    """The strain is the integral of the expansion, and a held bar's stress is that times E(T)."""
    kelvins, rates = [50, 150, 293], [2e-6, 11e-6, 16e-6]
    strain = quad(np.interp, 80, 293, (kelvins, rates), points=[150])[0]
    materials = metal(
        young=[["50 K", "230 GPa"], ["293 K", "200 GPa"]],
        expansion=[[f"{at} K", f"{rate} 1/K"] for at, rate in zip(kelvins, rates, strict=True)],
        strength="1 GPa",
    )
    return strip(
        materials=materials,
        supports=ROLLERS | {"tip": {"on": "tip", "fix": ["x"]}},
        loads={"cold": {"temperature": "80 K", "stress_free": "293 K"}},
        analyses={"cool": static("cold")},
    ), {
        "cool.max_displacement": strain * WIDTH,
        "cool.stress.all.von_mises": strain * (230e9 - 30e9 * 30 / 243),
    }


def stretched_far():
    """Saint Venant and Kirchhoff's bar: F = EA λ (λ² − 1) / 2."""
    stretch = brentq(lambda s: s * (s**2 - 1) / 2 - 0.03, 1, 2, xtol=1e-15)
    return bar(
        materials=metal(strength="10 GPa"),
        loads={"pull": {"on": "tip", "force": [f"{0.03 * YOUNG * AREA} N", 0, 0]}},
        analyses={"pull": static("pull", large_deflection=True)},
    ), {
        "pull.probes.tip.displacement[0]": (stretch - 1) * LENGTH,
        "pull.stress.all.von_mises": 0.03 * YOUNG,
    }


def two_bars_and_a_gap():
    """Pushed at its free end, a bar closes a gap of 10 µm to a shorter one, and is released."""

    def draw(occ):
        occ.addRectangle(0, 0, 0, 60, 10)
        occ.addRectangle(60.01, 0, 0, 30, 10)

    long, short = YOUNG * AREA / 0.06, YOUNG * AREA / 0.03
    moved = (3000 + short * 1e-5) / (long + short)
    regions = {"ends": {"x": 0}, "wall": {"x": "90.01 mm"}, "face": {"x": "60 mm"}, "low": {"y": 0}}
    contact = {"between": ["body1", "body2"], "type": "contact", "friction": 0, "gap": "20 um"}
    return {
        "geometry": drawn(draw),
        "regions": regions,
        "materials": metal(),
        "supports": {"ends": {"on": ["ends", "wall"]}, "low": ROLLERS["low"]},
        "ties": {"stop": contact},
        "loads": {"push": {"on": "face", "force": ["3 kN", 0, 0]}},
        "probes": {"short": {"at": ["75 mm", "4 mm", 0]}},
        "analyses": {"cycle": static("push", levels=[1, 0.1])},
    }, {
        "cycle.envelope.max_displacement": moved,
        "cycle.envelope.probes.short.von_mises": short * (moved - 1e-5) / AREA,
        "cycle.max_displacement": 300 / long,
    }


def cantilever():
    """Tension and pure bending are exact with no Poisson effect."""
    rigidity = YOUNG * THICKNESS * WIDTH**3 / 12
    case = strip(False, analyses={"spring": {"type": "stiffness", "on": "tip"}})
    return case, {
        "spring.free_stiffness[0]": YOUNG * AREA / LENGTH,
        "spring.free_stiffness[2]": rigidity / LENGTH,
    }


def column():
    """Half of a pinned column. A stress along a strip acts on a wave as its inertia does.

    So it buckles at σ = ρ c², with c the speed of the flexural wave of that length.
    """
    numbers = np.array([1, 3]) * np.pi / (2 * LENGTH)
    return strip(
        supports={"root": {"on": "root", "fix": ["x"]}, "tip": {"on": "tip", "fix": ["y"]}},
        loads={"push": {"on": "tip", "force": ["-1 kN", 0, 0]}},
        analyses={"sway": {"type": "buckling", "loads": ["push"], "count": 2}},
    ), {
        f"sway.load_factors[{i}]": DENSITY * flexural_speed(number, 0) ** 2 * AREA / 1e3
        for i, number in enumerate(numbers)
    }


def rotating_shaft():
    """Statics gives the section's moment, and Soderberg's line the safety."""
    amplitude = 20 * 0.05 / (np.pi * 0.01**3 / 32)
    check = {"type": "shaft_fatigue", "loads": ["push"], "on": "section_1"}
    return {
        "geometry": {"kind": "shaft", "lengths": ["15 mm", "50 mm"], "diameters": ["10 mm"] * 2},
        "materials": metal(0.3),
        "supports": {"root": {"on": "root"}},
        "loads": {"push": {"on": "tip", "force": [0, "20 N", 0]}},
        "analyses": {"turn": check | {"endurance_range": "400 MPa"}},
    }, {"turn.safety": 200e6 / amplitude}


CASES = [
    thick_ring,
    hollow_ball,
    spun_and_heated_disc,
    graded_along,
    graded_across,
    uneven_heating,
    cooled_with_a_table,
    stretched_far,
    two_bars_and_a_gap,
    cantilever,
    column,
    rotating_shaft,
]
