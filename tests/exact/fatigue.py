"""Lives. Each case returns its tables, and the exact value of some results."""

import numpy as np
from scipy.integrate import quad
from scipy.special import gamma

from exact.models import AREA, DENSITY, LENGTH, YOUNG, bar, disc, metal

COEFFICIENT, SLOPE, ULTIMATE = 1500e6, 10, 900e6
CURVE = {"fatigue": {"coefficient": "1500 MPa", "exponent": -0.1}, "ultimate": "900 MPa"}


def damage(amplitude, mean=0.0):
    """Of one cycle, by Basquin and Goodman."""
    return 2 * (amplitude / (1 - mean / ULTIMATE) / COEFFICIENT) ** SLOPE


def root_stress(frequency):
    """Of the bar, for a unit of force at its tip: 1 / (A cos kL), with a loss angle of 4e-7 s ω."""
    omega = 2 * np.pi * frequency
    loss = 1 + 4e-7j * omega
    return abs(1 / (AREA * np.cos(omega * np.sqrt(DENSITY / (YOUNG * loss)) * LENGTH)) / loss)


def pulsing_ring():
    """Lamé's ring. At its bore, σr = −p and σθ = p (b² + a²) / (b² − a²)."""
    hoop = 100e6 * (25**2 + 10**2) / (25**2 - 10**2)
    mises = np.sqrt(hoop**2 + hoop * 100e6 + 100e6**2)
    life = {"type": "fatigue", "of": "press", "history": [0, 1]}
    case = disc(
        10,
        materials=metal(0.3, **CURVE),
        loads={"press": {"on": "bore", "pressure": "100 MPa"}},
        analyses={
            "press": {"type": "static", "loads": ["press"]},
            "life": life,
            "planes": life | {"stress": "critical_plane"},
        },
    )
    return case, {
        "life.life": 1 / damage(mises / 2, hoop / 2),
        "planes.damage": damage(hoop / 2, hoop / 2),
    }


def shaken_bar():
    """The stress is highest at the root. A sine and a noise act about a steady pull."""
    common = {"loads": ["pull"], "rayleigh": {"stiffness": "4e-7 s"}, "preload": "taut"}
    analyses = {
        "taut": {"type": "static", "loads": ["taut"]},
        "sine": {"type": "harmonic", "frequencies": ["9 kHz"]} | common,
        "noise": {"type": "random", "spectrum": [["5 kHz", 1e-5], ["9 kHz", 1e-5]]} | common,
        "dwell": {"type": "fatigue", "of": "sine", "duration": "60 s"},
        "launch": {"type": "fatigue", "of": "noise", "duration": "600 s", "method": "narrow_band"},
        "both": {"type": "fatigue", "of": ["dwell", "launch"]},
    }
    loads = {n: {"on": "tip", "force": [f, 0, 0]} for n, f in (("pull", "1 kN"), ("taut", "1 kN"))}
    mean = 1e3 / AREA
    dwell = 60 * 9e3 * damage(1e3 * root_stress(9e3), mean)
    m0, m2 = (quad(lambda f, n=n: 10 * f**n * root_stress(f) ** 2, 5e3, 9e3)[0] for n in (0, 2))
    launch = 600 * np.sqrt(m2 / m0) * damage(np.sqrt(2 * m0), mean) * gamma(1 + SLOPE / 2)
    return bar(materials=metal(**CURVE), loads=loads, analyses=analyses), {
        "sine.envelope.stress.all.von_mises": mean + 1e3 * root_stress(9e3),
        "noise.stress.all.von_mises": np.sqrt(m0),
        "dwell.life": 60 / dwell,
        "launch.damage": launch,
        "both.damage": dwell + launch,
    }


CASES = [pulsing_ring, shaken_bar]
