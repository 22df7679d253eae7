"""Parts whose continuum has exact answers. No case sets a key of [mesh]."""

import numpy as np
from scipy.optimize import brentq

YOUNG, DENSITY, EXPANSION = 200e9, 8000.0, 1e-5
SPEED = np.sqrt(YOUNG / DENSITY)
LENGTH, WIDTH, THICKNESS = 0.1, 0.01, 0.002
AREA = WIDTH * THICKNESS


def metal(poisson=0.0, **more):
    keys = {"young": f"{YOUNG} Pa", "poisson": poisson, "density": f"{DENSITY} kg/m^3"}
    return {"metal": keys | {"expansion": f"{EXPANSION} 1/K", "strength": "500 MPa"} | more}


def drawn(draw, plane=True):
    """As a user's CAD, in millimetres."""
    geometry = {"function": lambda gmsh: draw(gmsh.model.occ), "unit": "mm"}
    return geometry | ({"plane_stress": True, "thickness": "2 mm"} if plane else {})


def strip(is_cad=True, **tables):
    """100 by 10 by 2 mm along x, in plane stress. With no Poisson effect it is exactly a bar."""
    block = {"kind": "block", "length": "100 mm", "width": "10 mm", "height": "2 mm"}
    regions = {"low": {"y": "-5 mm"}, "high": {"y": "5 mm"}}
    if is_cad:
        regions |= {"root": {"x": 0}, "tip": {"x": "100 mm"}}
    return {
        "geometry": drawn(lambda occ: occ.addRectangle(0, -5, 0, 100, 10))
        if is_cad
        else block | {"plane_stress": True},
        "regions": regions,
        "materials": metal(),
        "supports": {"root": {"on": "root"}},
        "probes": {"tip": {"on": "tip"}},
    } | tables


def bar(is_cad=True, **tables):
    """The strip between guides, so that it cannot bend."""
    guides = {"on": ["low", "high"], "fix": ["y"]}
    return strip(is_cad, supports={"root": {"on": "root"}, "guides": guides}) | tables


def quarter(occ, outer, inner=0):
    """Of a ring about the origin."""
    ring = [(2, occ.addDisk(0, 0, 0, outer, outer))]
    if inner:
        ring, _ = occ.cut(ring, [(2, occ.addDisk(0, 0, 0, inner, inner))])
    return occ.intersect(ring, [(2, occ.addRectangle(0, 0, 0, 2 * outer, 2 * outer))])


def disc(inner=0, **tables):
    """A quarter of a disc of radius 25 mm, between its mirror planes. Poisson's ratio is 0.3."""
    regions = {"x": {"x": 0}, "y": {"y": 0}, "rim": {"nearest": ["18 mm", "18 mm", 0]}}
    if inner:
        regions["bore"] = {"nearest": [f"{0.7 * inner} mm"] * 2 + [0]}
    return {
        "geometry": drawn(lambda occ: quarter(occ, 25, inner)),
        "regions": regions,
        "materials": metal(0.3),
        "supports": {"mirrors": {"on": ["x", "y"], "fix": "normal"}},
    } | tables


def tip_compliance(omega, loss):
    """Of the bar, whose modulus is E (1 + i loss): tan kL / (EAk)."""
    young = YOUNG * (1 + 1j * loss)
    number = omega * np.sqrt(DENSITY / young)
    return np.tan(number * LENGTH) / (young * AREA * number)


def flexural_speed(number, poisson):
    """The phase speed of the strip's lowest antisymmetric wave: Rayleigh and Lamb's equation."""
    shear, long = SPEED**2 / 2 / (1 + poisson), SPEED**2 / (1 - poisson**2)

    def residual(square):
        p, q = np.sqrt(1 - square / long), np.sqrt(1 - square / shear)
        ratio = np.tanh(q * number * WIDTH / 2) / np.tanh(p * number * WIDTH / 2)
        return (1 + q**2) ** 2 - 4 * p * q * ratio

    beam = SPEED**2 * (number * WIDTH) ** 2 / 12
    return np.sqrt(brentq(residual, beam / 3, beam, xtol=1e-12, rtol=1e-14))


def roots(function, count, step):
    """The lowest positive ones, which lie further apart than the step."""
    found, at = [], step / 100
    while len(found) < count:
        if function(at) * function(at + step) < 0:
            found.append(brentq(function, at, at + step, xtol=1e-14))
        at += step
    return np.array(found)
