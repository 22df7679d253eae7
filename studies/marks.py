"""Where a case holds, loads, joins and reads its part, for the pictures of it."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from ..geometry.mesh.mesh import Region
from ..geometry.mesh.quadrature import Quadrature
from ..models.gauges.placed_probes import PointProbe
from ..models.model import Model
from ..results.types import Mark

_DOTS, _SAMPLED = 150, 400  # of a region; and the pieces among which they are chosen
_MOST_TIES = 4  # more would hide the part
_NO_FORCE = 1e-3  # of the nodal forces' sizes together


def marked_regions(model: Model) -> Iterator[tuple[str, str, Region]]:
    """The kind, the name and the region of each."""
    case, mesh = model.case, model.mesh
    for kind, tables in (("support", case.supports), ("load", case.loads), ("mass", case.masses)):
        named = ((name, own) for name, own in tables.items() if name not in model.piezo.voltages)
        yield from ((kind, name, mesh.region(own.on, "")) for name, own in named)
    yield from (("piezo", name, own) for name, own in model.piezo.electrodes.items())
    yield from (
        ("piezo", name, own.prism.rule.region) for name, own in model.piezo.actuators.items()
    )
    yield from (("bolt", name, Region.volume(own.cells)) for name, own in model.shanks.items())
    for name, spring in model.springs.items():
        yield from (("spring", f"{name}[{i}]", end.region) for i, end in enumerate(spring.ends))
    for name, tie in model.ties.items():
        if name in case.ties or len(model.ties) <= _MOST_TIES:
            yield "tie", name, mesh.union(list(tie.sides))
    for name, probe in model.probes.items():
        is_point = isinstance(probe, PointProbe)
        yield "probe", name, Region.volume(probe.first.cells) if is_point else probe.coupling.region  # type: ignore[union-attr]


def marks_of(model: Model) -> tuple[Mark, ...]:
    marks, case, random = [], model.case, np.random.default_rng(0)
    for kind, name, region in marked_regions(model):
        if not len(region):
            continue
        is_spread = kind not in ("bolt", "probe") and len(region) < len(model.mesh.cells)
        is_spread = is_spread or region.kind != "volume"
        few = region.where(random.permutation(len(region))[:_SAMPLED])
        rule = Quadrature(model.mesh, few)
        shares = rule.weights.ravel() / rule.weights.sum()
        dots = random.choice(
            rule.points.reshape(-1, 3), _DOTS, p=np.abs(shares) / np.abs(shares).sum()
        )
        at, way = dots[np.linalg.norm(dots - rule.centre, axis=1).argmin()], np.zeros(3)
        if kind == "probe":
            at, is_spread = model.probes[name].point, False
        elif kind == "mass":
            at = np.array(case.masses[name].at or at)
        elif kind == "load":
            at, way = np.array(case.loads[name].at or at), _direction(model, name)
        marks.append(Mark(kind, name, at, way, np.unique(dots, axis=0) if is_spread else dots[:0]))
    return tuple(marks)


def _direction(model: Model, name: str) -> np.ndarray:
    """Of a load's net force, or zeros."""
    load = model.case.loads[name]
    net = np.array(load.force or load.bearing or load.gravity or (0.0, 0.0, 0.0))
    if load.pressure or load.hydrostatic:
        forces = model.loads[name].forces()
        net = forces.sum(axis=0)
        net *= np.linalg.norm(net) > _NO_FORCE * np.abs(forces).sum()
    return np.asarray(net / (np.linalg.norm(net) or 1))
