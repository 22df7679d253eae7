"""What the analyses of vibration report alike: sizes at the gauges, curves, and fields."""

from __future__ import annotations

from typing import Any

import numpy as np

from ...core.schema import AXES
from ...models.solid.tensors import deviator
from ...results.types import AnalysisResult, Column, Shape, Table, TableValue
from ..dynamics.gauges import Gauges, ModalGauges, Reading
from ..states.solution import Solution
from ..system import System

# For each group of gauges: its quantities, with their letters in a table and their units.
QUANTITIES = {
    "probes": {
        "displacement": ("u", "m"),
        "rotation": ("r", "rad"),
        "velocity": ("v", "m/s"),
        "acceleration": ("a", "m/s^2"),
        "stress": ("σ", "Pa"),
        "von_mises": ("von Mises", "Pa"),
    },
    "reactions": {"force": ("F", "N"), "moment": ("M", "N*m")},
    "bolts": {"bolts": ("force", "N")},
}
OVERSTRESSED = (
    "the stress exceeds the strength. The model stays elastic; at a sharp corner the peak depends "
    "on the mesh."
)
_IN_TABLES = {"displacement", "acceleration", "von_mises", "force", "moment", "bolts"}
_MAIN, _SPARE = 0.1, 6  # of the first motion's energy; and so many more go with them
_BLOCK = 4096  # places


def names_of(system: System) -> dict[str, list[str]]:
    part = system.part
    return {"probes": [*part.probes], "reactions": [*part.supports], "bolts": [*part.shanks]}


def put(values: dict[str, Any], system: System, reading: Reading, form: str, axis: int = 0) -> None:
    """Each gauge's share of a reading, under keys of this form. `axis` is that of the gauges."""
    for group, names in names_of(system).items():
        for place, name in enumerate(names):
            own = values.setdefault(group, {}).setdefault(name, {})
            for quantity in QUANTITIES[group]:
                if quantity in reading:
                    key = form.format("force" if quantity == "bolts" else quantity)
                    own[key] = reading[quantity].take(place, axis)


def gauge_tables(system: System, sizes: Reading, word: str) -> list[Table]:
    tables, dim = [], system.space.dim
    for group, names in names_of(system).items():
        columns, cells = [Column({"reactions": "support"}.get(group, group[:-1]))], []
        for quantity, (letter, unit) in QUANTITIES[group].items():
            if quantity in _IN_TABLES and names:
                axes = range(0 if dim == 3 else 2, 3) if quantity == "moment" else range(dim)
                labels = [AXES[i] for i in axes] if (own := sizes[quantity]).ndim > 1 else [""]
                columns += [Column(letter + label, unit) for label in labels]
                cells.append(own[:, axes] if own.ndim > 1 else own)
        if names:
            numbers = np.column_stack(cells).tolist()
            rows = [[name, *row] for name, row in zip(names, numbers, strict=True)]
            tables.append(
                Table(f"{word} at the {group}".replace("reactions", "supports"), columns, rows)
            )
    return tables


def curve_table(name: str, curves: dict[Column, np.ndarray]) -> Table:
    return Table(name, list(curves), np.column_stack(list(curves.values())).tolist(), long=True)


def axis_curves(
    label: str, unit: str, values: np.ndarray, dim: int, least: float
) -> tuple[dict[Column, np.ndarray], list[str]]:
    """A curve for each axis, and the names of those that pass this share of the largest."""
    curves = {Column(f"{label} {axis}", unit): values[:, i] for i, axis in enumerate(AXES[:dim])}
    floor = least * values.max()
    return curves, [column.name for column, own in curves.items() if own.max() > floor]


def with_deviators(reading: Reading) -> Reading:
    """The mean square of von Mises's stress is the sum of theirs."""
    return reading | {"von_mises": deviator(reading["stress"])}


def add_combined(
    result: AnalysisResult, gauges: ModalGauges, squares: Reading, products: np.ndarray, word: str
) -> Solution:
    """From the mean squares of a reading `with_deviators`, and the mean products of the amplitudes.

    `word` is "RMS" or "peak".
    """
    system, shapes = gauges.gauges.system, gauges.basis.shapes
    squares = squares | {"von_mises": squares["von_mises"].sum(axis=-1)}
    sizes = {key: np.sqrt(np.maximum(own, 0)) for key, own in squares.items()}
    put(result.values, system, sizes, f"{word.lower()}_{{}}")
    motion = np.sqrt(_mean_squares(products, shapes))
    deviators = gauges.deviators.reshape(len(shapes), -1)
    stress = np.sqrt(_mean_squares(products, deviators).reshape(-1, 5).sum(axis=1))
    lengths = np.linalg.norm(motion.reshape(-1, system.space.dim), axis=1)
    result.values["max_displacement"] = system.space.mesh.partition.max(lengths.max(initial=0))
    result.values["modes_used"] = int(gauges.basis.is_elastic_mode.sum())
    result.tables += gauge_tables(system, sizes, word)
    add_stress(result, gauges.gauges, stress, f"{word} stress")
    result.shapes = [field_shape(gauges.gauges, word.lower(), f"{word} values", motion, stress)]
    elastic = gauges.basis.stiffness > 0
    shares, mixtures = np.linalg.eigh(products[np.ix_(elastic, elastic)])
    motions = (mixtures * np.sqrt(np.maximum(shares, 0))).T[: -_SPARE - 2 : -1] @ shapes[elastic]
    return main_motions(gauges.gauges, motions, stress)


def add_stress(
    result: AnalysisResult,
    gauges: Gauges,
    stress: np.ndarray,
    title: str,
    times: np.ndarray | None = None,
) -> None:
    """The highest of a field in each volume. With the `times` of its values, it is a whole stress,
    and so has a safety factor."""
    part, mesh, sizes = gauges.system.part, gauges.system.space.mesh, stress[gauges.slots]
    strength = np.where(part.materials.is_brittle, np.nan, part.materials.strength)
    found, rows = result.values.setdefault("stress", {}), list[list[TableValue]]()
    for name, region in part.volumes.items():
        own: tuple[float, ...] = (-np.inf,) * 6
        if len(cells := region.cells):
            top = np.unravel_index(sizes[cells].argmax(), sizes[cells].shape)
            time = 0.0 if times is None else times[gauges.slots[cells][top]]
            used = (sizes[cells].max(axis=1) / strength[cells]).max()
            own = sizes[cells][top], time, *mesh.points[mesh.cells[cells][top]], used
        offers = np.array(mesh.partition.collect(own))
        (peak, time, *at, _), used = offers[offers[:, 0].argmax()], offers[:, 5].max()
        found[name] = {"von_mises": peak, "at": at}
        if times is not None:
            found[name] |= {"time": time, "safety_factor": 1 / used if used > 0 else None}
        rows.append([name, peak, *list(found[name].values())[2:], *at])
    timed = [] if times is None else [Column("time", "s"), Column("safety factor")]
    columns = [Column("region"), Column("von Mises", "Pa"), *timed, *(Column(a, "m") for a in AXES)]
    result.tables.append(Table(title, columns, rows))
    if mesh.partition.max((sizes.max(axis=1) > part.materials.strength).any()):
        result.warnings.append(OVERSTRESSED)


def field_shape(gauges: Gauges, name: str, label: str, u: np.ndarray, stress: np.ndarray) -> Shape:
    """On a border of zones, it has the higher stress."""
    space, view = gauges.system.space, gauges.system.view
    cells, highest = space.mesh.cells, np.zeros(len(space.mesh.points))
    np.maximum.at(highest, cells, stress[gauges.slots])
    shown = view.values(space.mesh.partition.combine(highest, np.maximum)[cells, None])[:, 0]
    return Shape(name, label, view.values(space.field(u)[cells]), von_mises=np.maximum(shown, 0))


def main_motions(gauges: Gauges, motions: np.ndarray, stress: np.ndarray) -> Solution:
    """Their principal components in the strain energy, which tell where the mesh matters."""
    modes = gauges.drive.modes
    motions = motions if len(motions) else gauges.drive.patterns * 0
    energies, mixtures = np.linalg.eigh(
        modes.system.space.dot(motions, modes.stiffness.times(motions))
    )
    count = max(int((energies > _MAIN * energies[-1]).sum()), 1)
    return Solution(modes.state, mixtures.T[::-1] @ motions, count, stress[gauges.slots])


def _mean_squares(products: np.ndarray, fields: np.ndarray) -> np.ndarray:
    blocks = np.array_split(fields, 1 + fields.shape[1] // _BLOCK, axis=1)
    return np.maximum(np.concatenate([(products @ own * own).sum(axis=0) for own in blocks]), 0)
