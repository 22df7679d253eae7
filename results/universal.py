"""Universal files: the surface, modes and responses of an analysis, for a test laboratory."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Callable, Iterator
from functools import partial
from itertools import product
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, NamedTuple

import numpy as np

from .types import AnalysisResult, Grid, Results

type Set = dict[str, Any]  # as pyuff takes it

NOTHING_TO_WRITE = (
    "no universal file was written. Add a modal or state_space analysis, or a harmonic, "
    "transient or random one with a probe."
)
_SI = {"type": 164, "units_code": 1, "units_description": "SI", "temp_mode": 2}
_SI |= {"length": 1.0, "force": 1.0, "temp": 1.0, "temp_offset": 273.15}
_TIME_RESPONSE, _TRANSFER, _DENSITY = 1, 4, 9  # the format's types of function
# By unit: the format's type of data, and the powers of length and force.
_DATA = {
    "s": (17, 0, 0),
    "Hz": (18, 0, 0),
    "m": (8, 1, 0),
    "rad": (8, 0, 0),
    "m/s": (11, 1, 0),
    "rad/s": (11, 0, 0),
    "m/s^2": (12, 1, 0),
    "rad/s^2": (12, 0, 0),
    "N": (13, 0, 1),
    "N*m": (13, 1, 1),
    "Pa": (15, -2, 1),
}
_GENERAL, _STRAIN, _REACTION = 1, 3, 9
_TURNS = ("rad", "rad/s", "rad/s^2", "N*m")
_MOTIONS = {"displacement": "m", "velocity": "m/s", "acceleration": "m/s^2", "rotation": "rad"}
_FACES = {6: (92, [0, 3, 1, 4, 2, 5]), 8: (95, [0, 4, 1, 5, 2, 6, 3, 7])}  # shells, and their order
_COLOUR = 11


class _End(NamedTuple):
    """The response or the reference of a function."""

    name: str = "NONE"
    node: int = 0
    direction: int = 0  # ±1 to ±3 along the axes, ±4 to ±6 about them, and otherwise 0
    unit: str = ""
    data_type: int | None = None  # where the unit does not tell


class _Source:
    """An analysis and its nodes: first the probes, then the loads, and then the surface."""

    def __init__(self, results: Results, grid: Grid, name: str) -> None:
        self.name, self.result, self.grid = name, results.analyses[name], grid
        self.title, self.case, self.spec = (
            results.title,
            results.case,
            results.case["analyses"][name],
        )
        self.marks = [own for kind in ("probe", "load") for own in grid.marks if own.kind == kind]
        self.numbers = {(own.kind, own.name): i for i, own in enumerate(self.marks, 1)}
        self.surface = np.unique(grid.surface)
        self.surface_numbers = len(self.marks) + 1 + np.arange(len(self.surface))
        self.axes = range(3 if np.ptp(grid.points[:, 2]) else 2)

    def probe(self, name: str, direction: Any, unit: str) -> _End:
        return _End(name, self.numbers.get(("probe", name), 0), _code(direction, unit), unit)

    def load(self, name: str, unit: str) -> _End:
        """It shares the node of a probe at its place, which makes that a driving point."""
        load, node = self.case["loads"][name], self.numbers.get(("load", name), 0)
        way = self.marks[node - 1].way if node else None
        if unit == "N*m":
            way = _numbers(load["moment"])
        for label, probe in self.case.get("probes", {}).items():
            if all(probe.get(key) == load.get(key) for key in ("on", "at", "relative_to")):
                node = self.numbers.get(("probe", label), node)
        return _End(name, node, _code(way, unit), unit)

    def heading(self, text: str) -> Set:
        """The words before each user's text keep a line from reading as the end of its set."""
        lines = text, f"Analysis {self.name}", "NONE", f"Case {self.title}", "Written by lamella"
        return {f"id{i}": _text(line, 80) for i, line in enumerate(lines, 1)}


def universal_files(results: Results) -> dict[str, bytes]:
    """By analysis, for those that have modes or responses."""
    files = {}
    for name, analysis in results.analyses.items():
        if results.grid is not None and analysis.status == "done" and analysis.type in _CONTENTS:
            source = _Source(results, results.grid, name)
            if sets := list(_CONTENTS[analysis.type](source)):
                for number, own in enumerate(sets, 1):
                    own["func_id"] = number
                files[name] = _written([dict(_SI), _nodes(source), _faces(source), *sets])
    return files


def _written(sets: list[Set]) -> bytes:
    from pyuff import UFF

    with TemporaryDirectory() as folder:
        path = Path(folder) / "sets.uff"
        UFF(str(path)).write_datasets(sets, mode="overwrite")
        return path.read_bytes()


def _text(text: str, width: int) -> str:
    """Printable ASCII that is not blank. Readers look for the -1 that follows several blanks."""
    letters = (own for own in unicodedata.normalize("NFKD", text) if not unicodedata.combining(own))
    plain = re.sub(r"[^ -~]", "?", " ".join("".join(letters).split()))[:width].strip()
    return "_1" if plain == "-1" else plain or "NONE"


def _numbers(vector: list[str]) -> np.ndarray:
    """Of one in the resolved case, which has SI units."""
    return np.array([float(own.split()[0]) for own in vector])


def _code(direction: Any, unit: str) -> int:
    vector = np.zeros(3) if direction is None else np.array(direction, dtype=float)
    axes = np.flatnonzero(np.abs(vector) > 1e-6 * np.linalg.norm(vector))
    if len(axes) != 1:
        return 0
    return int(np.sign(vector[axes[0]]) * (axes[0] + 1 + 3 * (unit in _TURNS)))


def _nodes(source: _Source) -> Set:
    places = np.vstack([*(own.at for own in source.marks), source.grid.points[source.surface]])
    count = len(places)
    nodes = {"type": 2411, "node_nums": range(1, count + 1), "color": [_COLOUR] * count}
    frames = {"def_cs": [0] * count, "disp_cs": [0] * count}
    return nodes | frames | dict(zip("xyz", places.T, strict=True))


def _faces(source: _Source) -> dict[Any, Any]:
    kind, order = _FACES[min(source.grid.surface.shape[1], 8)]
    faces = source.surface_numbers[np.searchsorted(source.surface, source.grid.surface[:, order])]
    common = {"fe_descriptor": kind, "phys_table": 1, "mat_table": 1, "color": _COLOUR}
    elements = [
        common | {"element_nums": number, "num_nodes": len(order), "nodes_nums": nodes}
        for number, nodes in enumerate(faces.tolist(), 1)
    ]
    return {"type": 2412, kind: elements}


def _modes(source: _Source) -> Iterator[Set]:
    """With a modal mass of one. A probe that reads a relative motion is no part of a shape."""
    result, probes = source.result, source.case.get("probes", {})
    names = [name for name, own in probes.items() if not own.get("relative_to")]
    nodes = [*(source.numbers["probe", name] for name in names), *source.surface_numbers]
    for mode, shape in enumerate(result.shapes):
        assert shape.modal_scale is not None
        at_probes = [result.probes[name]["shape"][mode][:3] for name in names]
        motions = np.vstack([*at_probes, shape.modal_scale * shape.displacement[source.surface]])
        quality = result.quality[mode] if "quality" in result.values else np.inf
        yield {
            "type": 55,
            **source.heading(shape.label),
            **{"analysis_type": 2, "data_ch": 2, "spec_data_type": _DATA["m"][0], "load_case": 1},
            "mode_n": mode + 1,
            "freq": result.frequencies[mode],
            "modal_m": 1.0,
            "modal_damp_vis": 0.5 / quality if quality > 0 else 0.0,
            "node_nums": nodes,
            **{f"r{axis}": own for axis, own in enumerate(_in_range(motions).T, 1)},
        }


def _in_range(values: np.ndarray) -> np.ndarray:
    """An exponent of three digits would fill its column, and touch the number before."""
    return np.where(np.abs(values) < 1e-99, 0, values)


def _function(
    source: _Source, kind: int, text: str, x: Any, y: Any, response: _End, reference: _End
) -> Set:
    x, y = np.asarray(x, dtype=float), np.asarray(y)
    is_even = len(x) > 1 and bool(np.ptp(np.diff(x)) < 1e-9 * (x[-1] - x[0]) / len(x))
    if not is_even:  # the format keeps six digits of each, and they must still rise
        rounded = np.array([float(f"{own:.5e}") for own in x])
        order = np.lexsort((np.abs(rounded - x), rounded))
        kept = order[np.unique(rounded[order], return_index=True)[1]]
        x, y = x[kept], y[kept]
    own = {"type": 58, "func_type": kind, "abscissa_spacing": int(is_even)} | source.heading(text)
    own |= {"x": x, "data": _in_range(y)}
    for word, end in (("rsp", response), ("ref", reference)):
        own |= {f"{word}_ent_name": _text(end.name, 10), f"{word}_node": end.node}
        own[f"{word}_dir"] = end.direction
    axes = {"abscissa": _End(unit="s" if kind == _TIME_RESPONSE else "Hz"), "ordinate": response}
    for axis, end in (axes | ({"orddenom": reference} if kind == _TRANSFER else {})).items():
        data_type, length, force = _DATA.get(end.unit, (_GENERAL, 0, 0))
        power = 2 if kind == _DENSITY and end is response else 1
        own |= {
            f"{axis}_spec_data_type": end.data_type or data_type,
            f"{axis}_len_unit_exp": power * length,
            f"{axis}_force_unit_exp": power * force,
            f"{axis}_axis_units_lab": _text(f"({end.unit})^2/Hz" if power == 2 else end.unit, 20),
        }
    return own


def _transfers(source: _Source) -> Iterator[Set]:
    """Displacement over the load, or absolute acceleration over that of the base."""
    result, loads = source.result, source.spec.get("loads")
    if not loads:
        base = source.spec.get("base_acceleration") or source.spec["base_displacement"]
        way, unit = _numbers(base), "m/s^2"
        reference = _End("base", 0, _code(way, unit), unit)
    else:
        unit, _, below = result.transfer_unit.partition("/")
        reference = source.load(loads[0], below.strip("()")) if len(loads) == 1 else _End("loads")
    for (name, probe), axis in product(result.probes.items(), source.axes):
        values = probe["transfer"][:, axis] * np.exp(1j * probe["transfer_phase"][:, axis])
        text = f"From {reference.name} to {name} {'xyz'[axis]}"
        response = source.probe(name, np.eye(3)[axis], unit)
        yield _function(source, _TRANSFER, text, result.frequencies, values, response, reference)


def _channels(source: _Source) -> Iterator[Set]:
    """For one SI unit of each input. A plant's table has a gain and a phase for each channel."""
    result, references = source.result, []
    for given, name, size in zip(
        source.spec["inputs"], result.inputs, result.input_units, strict=True
    ):
        number, _, unit = size.partition(" ")
        if isinstance(given, str):
            references.append((source.load(name, unit), float(number)))
        else:
            references.append((_End(name, 0, _code(given["base_direction"], unit), unit), 1.0))
    rows = np.array(next(own for own in result.tables if own.name == "response").rows, dtype=float)
    channels = product(_outputs(source, result), references)
    curves = (rows[:, 1::2] * np.exp(1j * rows[:, 2::2])).T
    for (response, (reference, size)), curve in zip(channels, curves, strict=True):
        text = f"From {reference.name} to {response.name}"
        yield _function(source, _TRANSFER, text, rows[:, 0], curve / size, response, reference)


def _outputs(source: _Source, plant: AnalysisResult) -> Iterator[_End]:
    for name, unit in zip(plant.outputs, plant.output_units, strict=True):
        own = source.spec["outputs"][name]
        end = source.probe(own.get("probe", ""), own.get("direction"), unit)._replace(name=name)
        if own.get("quantity") == "strain":
            end = end._replace(direction=abs(end.direction), data_type=_STRAIN)
        yield end._replace(data_type=_REACTION) if "support" in own else end


def _motions(kind: int, along: str, key: str, source: _Source) -> Iterator[Set]:
    """Histories or spectra. `along` is the abscissa's key, and `key` the form of a motion's."""
    values = source.result.values
    for (name, probe), (word, unit) in product(values.get("probes", {}).items(), _MOTIONS.items()):
        if (curves := probe.get(key.format(word))) is None:
            continue
        for axis in [2] if unit in _TURNS and len(source.axes) == 2 else source.axes:
            text = f"{word.capitalize()} of {name} {'xyz'[axis]}"
            response = source.probe(name, np.eye(3)[axis], unit)
            reference = response if kind == _DENSITY else _End()
            y = np.asarray(curves)[:, axis]
            yield _function(source, kind, text, values[along], y, response, reference)


_CONTENTS: dict[str, Callable[[_Source], Iterator[Set]]] = {
    "modal": _modes,
    "harmonic": _transfers,
    "state_space": _channels,
    "transient": partial(_motions, _TIME_RESPONSE, "times", "{}"),
    "random": partial(_motions, _DENSITY, "frequencies", "{}_spectrum"),
}
