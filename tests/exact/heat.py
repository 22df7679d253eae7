"""Conduction. Each case returns its tables, and the exact value of some results."""

import numpy as np
from scipy.constants import Stefan_Boltzmann
from scipy.integrate import quad
from scipy.optimize import brentq

from exact.models import AREA, DENSITY, LENGTH, THICKNESS, disc, metal, strip

CONDUCTOR = metal(conductivity="100 W/m/K", specific_heat="500 J/kg/K")
ODD = 2 * np.arange(2000) + 1
# Of the modes of a bar that is held at one end: their rates, and their shares at the other end.
RATES = 100 / (DENSITY * 500) * (ODD * np.pi / (2 * LENGTH)) ** 2
SHARES = 4 / np.pi * (-1.0) ** (ODD // 2) / ODD


def heat(*loads, **more):
    return {"type": "heat", "loads": list(loads)} | more


def conductivity_in_proportion():
    """Kirchhoff's transform: with k = 2 T, it is T² that falls in a straight line."""
    table = [["5 K", "10 W/m/K"], ["400 K", "800 W/m/K"]]
    return strip(
        materials=metal(conductivity=table),
        loads={
            "cold": {"on": "root", "temperature": "60 K"},
            "warm": {"on": "tip", "temperature": "300 K"},
        },
        probes={"inside": {"at": ["23 mm", 0, 0]}},
        analyses={"leak": heat("cold", "warm")},
    ), {
        "leak.heat_flow.warm": (300**2 - 60**2) * AREA / LENGTH,
        "leak.probes.inside.temperature": np.sqrt(60**2 + 0.23 * (300**2 - 60**2)),
    }


def pipe():
    """The resistances of a ring and of its film add up. Radiation takes a root of a quartic."""
    rim = np.pi / 2 * 0.025 * THICKNESS
    wall, film = np.log(2.5) / (np.pi / 2 * 100 * THICKNESS), 1 / (3000 * rim)
    glowing = brentq(
        lambda t: (1200 - t) / wall - 0.8 * Stefan_Boltzmann * rim * (t**4 - 300**4), 300, 1200
    )
    loads = {
        "hot": {"on": "bore", "temperature": "1200 K"},
        "film": {"on": "rim", "convection": {"coefficient": "3000 W/m^2/K", "ambient": "300 K"}},
        "glow": {"on": "rim", "radiation": {"emissivity": 0.8, "ambient": "300 K"}},
    }
    analyses = {"wet": heat("hot", "film"), "dry": heat("hot", "glow")}
    probes = {"rim": {"on": "rim"}}
    return disc(10, materials=CONDUCTOR, loads=loads, probes=probes, analyses=analyses), {
        "wet.heat_flow.hot": 900 / (wall + film),
        "wet.probes.rim.temperature": 300 + 900 * film / (wall + film),
        "dry.heat_flow.hot": (1200 - glowing) / wall,
        "dry.probes.rim.temperature": glowing,
    }


def quenched_bar():
    """Fourier's series, for an end that drops from 300 to 80 K."""

    def far_end(time):
        return 80 + 220 * SHARES @ np.exp(-RATES * time)

    start = {"initial": "300 K"}
    analyses = {
        "watch": heat("cold", duration="120 s", **start),
        "wait": heat("cold", duration="1 h", until="100 K", **start),
    }
    loads = {"cold": {"on": "root", "temperature": "80 K"}}
    return strip(False, materials=CONDUCTOR, loads=loads, analyses=analyses), {
        "watch.probes.tip.temperature": far_end(120),
        "watch.heat_flow.cold": -2 * 100 * AREA * 220 / LENGTH * np.exp(-RATES * 120).sum(),
        "wait.time_to": brentq(lambda time: far_end(time) - 100, 1, 3600),
    }


def pulsed_bar():
    """Duhamel's integral of that series, for a short pulse late in a long time."""

    def echo(time):
        answer = (SHARES * RATES) @ np.exp(-RATES * (900 - time))
        return 150 * np.exp(-(((time - 811) / 1.5) ** 2)) * answer

    flash = {"on": "root", "temperature": {"formula": "300 + 150 * exp(-((t - 811) / 1.5)**2)"}}
    analyses = {"pulse": heat("flash", duration="900 s", initial="300 K")}
    return strip(materials=CONDUCTOR, loads={"flash": flash}, analyses=analyses), {
        "pulse.probes.tip.temperature": 300 + quad(echo, 796, 826)[0]
    }


CASES = [conductivity_in_proportion, pipe, quenched_bar, pulsed_bar]
