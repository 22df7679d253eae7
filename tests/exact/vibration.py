"""Modes, responses and noise. Each case returns its tables, and the exact value of some results."""

import numpy as np
from scipy.constants import Boltzmann, g
from scipy.integrate import quad
from scipy.special import j0, j1

from exact.models import (
    AREA,
    DENSITY,
    LENGTH,
    SPEED,
    YOUNG,
    bar,
    disc,
    drawn,
    flexural_speed,
    metal,
    roots,
    strip,
    tip_compliance,
)

PULL = {"pull": {"on": "tip", "force": ["100 N", 0, 0]}}
RAYLEIGH = {"stiffness": "4e-7 s"}


def modal(count, **more):
    return {"type": "modal", "count": count} | more


def bar_with_a_mass():
    """With a mass equal to its own, a bar has kL tan kL = 1. A loss angle φ gives Q = 1/φ."""
    (root,) = roots(lambda x: x * np.sin(x) - np.cos(x), 1, 0.5)
    masses = {"end": {"on": "tip", "mass": f"{DENSITY * AREA * LENGTH} kg"}}
    return bar(False, materials=metal(loss=1e-3), masses=masses, analyses={"modes": modal(1)}), {
        "modes.frequencies[0]": SPEED * root / (2 * np.pi * LENGTH),
        "modes.quality[0]": 1e3,
    }


def pinned_strip():
    """Half of it. Its modes are Lamb waves, and a tension σ adds σ k² / ρ to ω²."""
    numbers = np.array([1, 3]) * np.pi / (2 * LENGTH)
    speeds = np.array([flexural_speed(number, 0) for number in numbers])
    taut = np.sqrt(speeds**2 + 100e6 / DENSITY)
    case = strip(
        supports={"root": {"on": "root", "fix": ["x"]}, "tip": {"on": "tip", "fix": ["y"]}},
        loads={"pull": {"on": "tip", "force": [f"{100e6 * AREA} N", 0, 0]}},
        analyses={
            "slack": modal(2),
            "pull": {"type": "static", "loads": ["pull"]},
            "taut": modal(2, preload="pull"),
        },
    )
    return case, {
        f"{name}.frequencies[{i}]": own[i] * numbers[i] / (2 * np.pi)
        for name, own in (("slack", speeds), ("taut", taut))
        for i in range(2)
    }


def graded_bar():
    """With E = E₀ s², s = 1 − x/2L, the modes are sin(μ ln s) / √s, where tan(μ ln 2) = −2μ."""
    mus = roots(lambda mu: np.sin(mu * np.log(2)) + 2 * mu * np.cos(mu * np.log(2)), 2, 1.0)
    table = [["293 K", "200 GPa"], ["593 K", "50 GPa"]]
    warm = {"temperature": {"formula": "293 + 400 * (1 - (1 - 5 * x)**2)"}, "stress_free": "293 K"}
    analyses = {"warm": {"type": "static", "loads": ["warm"]}, "modes": modal(2, preload="warm")}
    materials = metal(young=table, expansion="0 1/K")
    return bar(materials=materials, loads={"warm": warm}, analyses=analyses), {
        f"modes.frequencies[{i}]": SPEED / (2 * LENGTH) * np.sqrt(mu**2 + 0.25) / (2 * np.pi)
        for i, mu in enumerate(mus)
    }


def breathing_disc():
    """Love's radial mode, x J₀(x) = (1 − ν) J₁(x), is the second with both mirror planes."""
    (root,) = roots(lambda x: x * j0(x) - 0.7 * j1(x), 1, 0.5)
    frequency = root * SPEED / np.sqrt(1 - 0.3**2) / (2 * np.pi * 0.025)
    return disc(analyses={"modes": modal(2)}), {"modes.frequencies[1]": frequency}


def twisted_rod():
    """The torsional mode of a held rod is c / 4L, with c the speed of shear waves."""
    return {
        "geometry": drawn(lambda occ: occ.addCylinder(0, 0, 0, 0, 24, 0, 7), plane=False),
        "regions": {"foot": {"y": 0}},
        "materials": metal(0.3),
        "supports": {"foot": {"on": "foot"}},
        "analyses": {"modes": modal(3)},
    }, {"modes.frequencies[2]": SPEED / np.sqrt(2.6) / (4 * 0.024)}


def driven_bar():
    """A sine and a white noise on the tip, through the first resonance at 12.5 kHz."""

    def gain(frequency):
        omega = 2 * np.pi * frequency
        return 100 * abs(tip_compliance(omega, 4e-7 * omega))

    both = {"loads": ["pull"], "rayleigh": RAYLEIGH}
    spectrum = [["2 kHz", "1e-4 1/Hz"], ["20 kHz", "1e-4 1/Hz"]]
    analyses = {
        "below": both | {"type": "harmonic", "frequencies": ["9 kHz"]},
        "above": both | {"type": "harmonic", "frequencies": ["31 kHz"]},
        "sweep": both | {"type": "harmonic", "range": ["5 kHz", "20 kHz"], "points": 20},
        "noise": both | {"type": "random", "spectrum": spectrum},
    }
    variance = 1e-4 * quad(lambda f: gain(f) ** 2, 2e3, 2e4, points=[12.5e3], epsabs=0)[0]
    return bar(loads=PULL, analyses=analyses), {
        "below.probes.tip.peak.amplitude": gain(9e3),
        "above.probes.tip.peak.amplitude": gain(31e3),
        "sweep.probes.tip.peak.amplitude": gain(np.linspace(12e3, 13e3, 100_001)).max(),
        "noise.probes.tip.rms_displacement[0]": np.sqrt(variance),
    }


def struck_bar():
    """D'Alembert: the tip moves by c/EA times the impulse, less twice its echoes in turn."""
    times, width = np.linspace(0, 200e-6, 200_001), 110e-6

    def impulse(t):
        t = np.clip(t, 0, width)
        return 50 * (t - width / (2 * np.pi) * np.sin(2 * np.pi * t / width))

    echoes = sum(2 * (-1) ** n * impulse(times - 2 * n * LENGTH / SPEED) for n in range(1, 7))
    peak = SPEED / (YOUNG * AREA) * np.abs(impulse(times) + echoes).max()
    hit = {"type": "transient", "loads": ["pull"], "duration": "200 us"}
    hit["history"] = {"pulse": "haversine", "duration": "110 us"}
    analyses = {method: hit | {"method": method} for method in ("auto", "direct")}
    return bar(loads=PULL, analyses=analyses), {
        f"{name}.probes.tip.peak_displacement[0]": peak for name in analyses
    }


def slow_shock():
    """All modes lie on the spectrum's plateau, so the bar answers as to a steady 10 g."""
    spectrum = [["10 Hz", "5 g"], ["50 Hz", "18 g"], ["300 Hz", "10 g"], ["100 kHz", "10 g"]]
    shock = {"type": "shock", "base_direction": [1, 0, 0], "spectrum": spectrum}
    return bar(analyses={"drop": shock}), {
        "drop.probes.tip.peak_displacement[0]": DENSITY * 10 * g * LENGTH**2 / (2 * YOUNG),
        "drop.stress.all.von_mises": DENSITY * 10 * g * LENGTH,
    }


def noisy_bar():
    """The fluctuation-dissipation theorem: S = 4 k T |Im χ| / ω."""

    def density(frequency):
        omega = 2 * np.pi * frequency
        return 4 * Boltzmann * 77 * abs(tip_compliance(omega, 1e-4).imag) / omega

    spec = {"type": "thermal_noise", "on": "tip", "direction": [1, 0, 0], "temperature": "77 K"}
    analyses = {
        "hiss": spec | {"frequencies": ["100 Hz", "8 kHz"]},
        "band": spec | {"range": ["100 Hz", "8 kHz"]},
    }
    return bar(materials=metal(loss=1e-4), analyses=analyses), {
        "hiss.noise[0]": np.sqrt(density(100)),
        "hiss.noise[1]": np.sqrt(density(8000)),
        "band.rms_displacement": np.sqrt(quad(density, 100, 8000, epsabs=0)[0]),
    }


def plant_and_superelement():
    """A bar has the stiffness EA/L, and the frequencies c/4L with a free end and c/2L without."""
    outputs = {"tip": {"probe": "tip", "direction": [1, 0, 0]}}
    plant = {"type": "state_space", "inputs": ["pull"], "outputs": outputs, "damping": 0.01}
    analyses = {"plant": plant | {"highest": "20 kHz"}}
    analyses["rod"] = {"type": "superelement", "interfaces": ["tip"], "count": 1}
    return bar(loads=PULL, analyses=analyses), {
        "plant.frequencies[0]": SPEED / (4 * LENGTH),
        "plant.static_gain[0][0]": 100 * LENGTH / (YOUNG * AREA),
        "rod.frequencies[0]": SPEED / (2 * LENGTH),
        "rod.interface_stiffness[0]": YOUNG * AREA / LENGTH,
    }


CASES = [
    plant_and_superelement,
    bar_with_a_mass,
    pinned_strip,
    graded_bar,
    breathing_disc,
    twisted_rod,
    driven_bar,
    struck_bar,
    slow_shock,
    noisy_bar,
]
