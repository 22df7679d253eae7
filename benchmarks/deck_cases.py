"""Seeded small cases with every kind of support, load, mass and analysis, for decks.py."""

from __future__ import annotations

from functools import partial
from random import Random
from typing import Any

import numpy as np

import lamella

Keys = dict[str, Any]
LENGTH, WIDTH = 0.08, 0.006  # m
YOUNG, DENSITY = 200e9, 8000.0
SLOPE = 0.5  # of the link's end face
_KEYS_IN = {
    "m": "length width height at about point radius y z displacement base_displacement amplitude",
    "N": "force bearing bolt.preload",
    "Pa": "young strength pressure",
    "m/s^2": "gravity base_acceleration",
    "Hz": "range frequencies",
    "N*m": "moment",
    "N/m": "stiffness",
    "kg": "mass",
    "kg/m^3": "density",
    "kg*m^2": "inertia",
    "K": "temperature_change",
    "1/K": "expansion",
    "1/s": "rayleigh.mass",
    "s": "rayleigh.stiffness",
}
_UNITS = {key: unit for unit, keys in _KEYS_IN.items() for key in keys.split()}


def draw_case(seed: int) -> lamella.Case:
    return lamella.Case(**_with_units(_Draw(seed).keys()))


def _with_units(value: Any, table: str = "", key: str = "") -> Any:
    if isinstance(value, dict):
        return {name: _with_units(inner, key, name) for name, inner in value.items()}
    if isinstance(value, list):
        return [_with_units(inner, table, key) for inner in value]
    unit = _UNITS.get(f"{table}.{key}") or _UNITS.get(key)
    return f"{value} {unit}" if unit and isinstance(value, float) else value


def _link(height: float, gmsh: Any) -> None:
    """A bar of four bodies with a slanted end and an eye. Its middle is split along its length."""
    occ, (x, y, z) = gmsh.model.occ, 1e3 * np.array([LENGTH, WIDTH / 2, height])
    outlines = {
        "foot": [(0, -y), (x / 4, -y), (x / 4, y), (0, y)],
        "shank": [(x / 4, -y), (x / 2, -y), (x / 2, 0), (x / 4, 0)],
        "sleeve": [(x / 4, 0), (x / 2, 0), (x / 2, y), (x / 4, y)],
        "head": [(x / 2, -y), (x + SLOPE * y, -y), (x - SLOPE * y, y), (x / 2, y)],
    }
    solids = {}
    for name, outline in outlines.items():
        points = [occ.addPoint(*corner, -z / 2) for corner in outline]
        lines = [occ.addLine(points[i - 1], point) for i, point in enumerate(points)]
        face = [(2, occ.addPlaneSurface([occ.addCurveLoop(lines)]))]
        if name == "head":
            face = occ.cut(face, [(2, occ.addDisk(0.85 * x, 0, -z / 2, y / 2, y / 2))])[0]
        solids[name] = [tag for dim, tag in occ.extrude(face, 0, 0, z) if dim == 3]
    occ.synchronize()
    for name, tags in solids.items():
        gmsh.model.addPhysicalGroup(3, tags, name=name)


class _Draw:
    """A bar along x. Its loads are scaled by its Euler load, so that they change its stiffness."""

    def __init__(self, seed: int) -> None:
        self.random = random = Random(seed)
        self.is_flat, self.is_link = self.chance(0.5), self.chance(0.5)
        self.height = random.uniform(0.003, 0.005) * (
            30 if self.is_flat and self.chance(0.2) else 1
        )
        self.mass = DENSITY * LENGTH * WIDTH * self.height
        across = WIDTH if self.is_flat else self.height
        rigidity = YOUNG * WIDTH * self.height * across**2 / 12
        self.euler = np.pi**2 * rigidity / (2 * LENGTH) ** 2
        self.rate = 3 * rigidity / LENGTH**3
        self.frequency = 0.56 * np.sqrt(rigidity / self.mass / LENGTH**3)

    def chance(self, probability: float) -> bool:
        return self.random.random() < probability

    def vector(self, *sizes: float) -> list[float]:
        values = [size * self.random.uniform(-1, 1) for size in sizes]
        return [*values[:2], 0.0] if self.is_flat else values

    def remote(self) -> list[float]:
        return list(np.add(self.vector(LENGTH / 3, WIDTH, WIDTH), [1.1 * LENGTH, 0, 0]))

    def keys(self) -> Keys:
        keys = self.part()
        keys["supports"], keys["masses"], keys["loads"] = (
            self.supports(),
            self.masses(),
            self.loads(),
        )
        if self.is_link and self.chance(0.5):
            keys["bolts"] = {"bolt": {"on": "shank", "preload": self.euler, "axis": [1, 0, 0]}}
        keys["probes"] = {"top": {"on": "top"}, "far": {"on": "tip", "at": self.remote()}}
        if self.chance(0.15):
            keys["probes"]["inside"] = {"at": [0.36 * LENGTH, -WIDTH / 4, 0]}
        keys["analyses"], self.extra = {}, {}
        for number in range(self.random.randint(2, 4)):
            keys["analyses"][f"a{number}"] = self.analysis(keys)
        return keys | {"loads": keys["loads"] | self.extra} | self.loosened(keys)

    def loosened(self, keys: Keys) -> Keys:
        """Now and then, what makes the bar a free body, or a pendulum on a hinge."""
        modes = {"type": "modal", "count": 8}
        if self.chance(0.04):
            shaken = {"type": "harmonic", "loads": ["push"], "damping": 0.02}
            shaken["range"] = [self.frequency, 8 * self.frequency]
            return {"supports": {}, "analyses": {"modes": modes, "shaken": shaken}}
        if self.is_link or not self.chance(0.1):
            return {}
        return {
            # The stress is singular at a hinge, where the rules of integration differ most.
            "mesh": {"degree": 2, "estimate": False},
            "regions": keys["regions"] | {"hinge": {"x": 0, "y": 0}},
            "supports": {"hinge": {"on": "hinge"}},
            "masses": {"bob": {"on": "tip", "mass": self.mass, "at": [1.3 * LENGTH, 0, 0]}},
            "loads": {"weight": {"gravity": [0.1 * self.euler / self.mass, 0, 0]}},
            "analyses": {
                "hung": {
                    "type": "static",
                    "loads": ["weight"],
                    "large_deflection": self.chance(0.2),
                },
                "swing": modes | {"preload": "hung", "count": 3},
            },
        }

    def part(self) -> Keys:
        steel = {"young": YOUNG, "poisson": 0.3, "density": DENSITY}
        steel |= {"strength": 4e8, "expansion": 1e-5}
        regions: Keys = {"top": {"y": WIDTH / 2}}
        if not self.is_link:
            sizes = {"length": LENGTH, "width": WIDTH, "height": self.height}
            geometry = {"kind": "block", "plane_stress": self.is_flat} | sizes
            keys = {
                "geometry": geometry,
                "mesh": {"refine": 0.4, "estimate": False},
                "materials": {"steel": steel},
            }
            regions["bottom"] = {"y": -WIDTH / 2}
            if not self.is_flat:
                regions |= {"front": {"z": self.height / 2}, "back": {"z": -self.height / 2}}
            return keys | {"regions": regions}
        eye = {"point": [0.85 * LENGTH, 0, 0], "axis": [0, 0, 1], "radius": WIDTH / 4}
        regions |= {"root": {"x": 0}, "eye": {"cylinder": eye}}
        regions["tip"] = {"plane": {"point": [LENGTH, 0, 0], "normal": [1, SLOPE, 0]}}
        brass = steel | {"young": YOUNG / 2, "expansion": 2e-5, "on": ["head"]}
        return {
            "geometry": {
                "function": partial(_link, self.height),
                "unit": "mm",
                "plane_stress": self.is_flat,
            },
            "mesh": {"refine": 0.15 if self.is_flat else 0.1, "estimate": False},
            "regions": regions,
            "materials": {"steel": steel | {"on": ["foot", "shank", "sleeve"]}, "brass": brass},
            "ties": {"slit": {"between": ["shank", "sleeve"], "type": "free"}},
        }

    def supports(self) -> Keys:
        rates = [self.rate * self.random.uniform(0.2, 3) for _ in range(3)]
        shift = self.vector(2e-5 * LENGTH, 0.01 * LENGTH, 0)
        ends: list[Keys | None] = [
            None,
            None,
            {"fix": ["y"]},
            {"fix": ["x", "y"], "displacement": shift},
            {"fix": "normal"},
            {"fix": "normal", "displacement": [-2e-4 * LENGTH, 0, 0]},
            {"stiffness": rates},
            {"fix": ["y"], "stiffness": rates[0]},
            {"fix": "normal", "stiffness": 10 * rates[0]},
        ]
        root = {"stiffness": 1e4 * self.rate} if self.chance(0.15) else {}
        end = self.random.choice(ends)
        return {"root": {"on": "root"} | root} | ({"prop": {"on": "tip"} | end} if end else {})

    def masses(self) -> Keys:
        inertia = [self.mass * (LENGTH * self.random.uniform(0.05, 0.3)) ** 2 for _ in range(3)]
        kinds: Keys = {
            "skin": {"on": "top"},
            "filling": {"on": "head" if self.is_link else "all"},
            "bob": {"on": "tip", "at": self.remote()},
            "wheel": {"on": "tip", "at": self.remote(), "inertia": inertia},
        }
        return {n: keys | {"mass": self.mass} for n, keys in kinds.items() if self.chance(0.2)}

    def loads(self) -> Keys:
        def force() -> list[float]:
            return list(self.euler * np.add(self.vector(0.1, 0.04, 0.04), [-0.15, 0, 0]))

        moment = [0.04 * self.euler * LENGTH * self.random.uniform(-1, 1) for _ in range(3)]
        pressure = self.euler / self.height * self.random.uniform(0.3, 1)
        loads: Keys = {
            "push": {"on": "tip", "force": force()},
            "remote": {"on": "tip", "force": force(), "at": self.remote()},
            "moment": {"on": "tip", "moment": [0, 0, moment[2]] if self.is_flat else moment},
            "side": {"on": "top", "pressure": 0.1 * pressure / LENGTH},
            "end": {"on": "tip", "pressure": 0.2 * pressure / WIDTH},
            "weight": {"gravity": [value / (2 * self.mass) for value in force()]},
            "heat": {"temperature_change": self.random.uniform(-10, 10)},
        }
        if self.is_link:
            loads["pin"] = {"on": "eye", "bearing": [*force()[:2], 0]}
            loads["patch"] = {"on": "sleeve", "temperature_change": 10.0}
        else:  # all round, a pressure is conservative
            wetted = ["tip", "top", "bottom", *["front", "back"] * (not self.is_flat)]
            loads["depth"] = {"on": wetted, "pressure": 0.3 * pressure / WIDTH}
        return loads

    def analysis(self, keys: Keys) -> Keys:
        random, earlier = self.random, keys["analyses"]
        statics = [n for n, a in earlier.items() if a["type"] in ("static", "load_to_yield")]
        kinds = ["modal", "modal", "buckling", "buckling", "harmonic", "stiffness", "static"]
        kind = random.choice(kinds if statics else [*kinds, *["static"] * 12, "load_to_yield"])
        loads = random.sample(list(keys["loads"]), random.randint(1, 2))
        if kind == "buckling" and "push" not in loads and self.chance(0.5):
            loads[0] = "push"
        cold = [name for name in loads if "temperature_change" not in keys["loads"][name]]
        table: Keys = {"type": kind}
        if kind in ("static", "load_to_yield"):
            table |= {"loads": loads, "levels": random.choice([1, 1, 3, [0.4, 1.2], [2, 5]])}
            table["large_deflection"] = self.chance(0.4 if kind == "static" else 0.1)
            shapes = [name for name, other in earlier.items() if other["type"] == "buckling"]
            if table["large_deflection"] and shapes and self.chance(0.5):
                table["imperfection"] = {"buckling": shapes[0], "amplitude": 1e-3 * LENGTH}
            return table
        if kind == "buckling":
            statics = [name for name in statics if not earlier[name]["large_deflection"]]
            moved = [
                name for name, support in keys["supports"].items() if "displacement" in support
            ]
            table |= {"loads": loads + moved * self.chance(0.5), "count": 2}
            if self.chance(0.3):  # far from a factor of one, either way
                load = keys["loads"]["push"] | {
                    "force": [-self.euler * random.choice([1e-5, 50]), 0, 0]
                }
                table["loads"] = [name := f"scaled{len(earlier)}"]
                self.extra[name] = load
        elif kind == "modal":
            table["count"] = 4
        elif kind == "stiffness":
            table |= {"on": "eye" if self.is_link else "top", "about": self.remote()}
        else:
            table |= self.harmonic(cold or ["push"])
        return table | ({"preload": random.choice(statics)} if statics and self.chance(0.7) else {})

    def harmonic(self, loads: list[str]) -> Keys:
        span = [0.2 * self.frequency, self.random.choice([8, 8, 300]) * self.frequency]
        rayleigh = {"mass": 0.1 * self.frequency, "stiffness": 0.003 / self.frequency}
        choices: list[list[Keys]] = [
            [
                {"loads": loads},
                {"loads": loads},
                {"base_displacement": self.vector(1e-6, 1e-6, 1e-6)},
                {"base_acceleration": self.vector(10, 10, 10)},
            ],
            [{"range": span, "points": 5}, {"frequencies": span}],
            [{"damping": 0.02}, {"rayleigh": rayleigh}],
        ]
        return {key: value for one in choices for key, value in self.random.choice(one).items()}
