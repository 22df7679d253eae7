"""Cuts CAD bodies against each other, so that where they touch they share faces."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ...core.errors import InputError
from ..mesh.wording import listed, point_text
from ..mesh_settings import MeshHints, Ring
from ..mesher.entities import bounds, closure, diagonal, distinct, sides
from ..mesher.session import Entity
from ..regions.selection import Selection

_MISFIT = 1e-7  # of the part's size: bodies this near to each other touch
_IN_PLANE = 1e-4  # likewise
_FLAT_BOX = 0.01  # of its diagonal: half the height that a box of none is given


@dataclass(frozen=True)
class Layout:
    """Which of gmsh's entities make each body, named group and numbered face."""

    dim: int
    unit: float  # gmsh's unit of length, in metres
    bodies: dict[str, list[Entity]]
    groups: dict[str, list[Entity]]
    faces: dict[int, list[Entity]]
    extent: float | None = None  # of the whole assembly, if these may be only some of its bodies

    @property
    def solids(self) -> list[Entity]:
        return [entity for body in self.bodies.values() for entity in body]

    def numbered(self, gmsh: Any) -> "Layout":
        """With each of the bodies' faces numbered by its tag."""
        return replace(self, faces={face[1]: [face] for face in sides(gmsh, self.solids)})

    def only(self, gmsh: Any, names: Sequence[str], keep_loose: bool = False) -> "Layout":
        """These bodies, and what lies on them. `keep_loose` adds what lies on no body."""
        bodies = {name: self.bodies[name] for name in names}
        own = closure(gmsh, [entity for body in bodies.values() for entity in body])
        own.update(loose_entities(gmsh, self) if keep_loose else ())
        groups = {name: [e for e in group if e in own] for name, group in self.groups.items()}
        faces = {
            n: kept for n, face in self.faces.items() if (kept := [e for e in face if e in own])
        }
        return replace(self, bodies=bodies, groups=groups, faces=faces)


def loose_entities(gmsh: Any, layout: Layout) -> list[Entity]:
    """The entities of groups that are not yet part of the bodies."""
    own = closure(gmsh, layout.solids)
    return [entity for group in layout.groups.values() for entity in group if entity not in own]


def imprint(gmsh: Any, layout: Layout, key: str) -> Layout:
    """Fragments the bodies, with any entity of a group that is not yet part of them."""
    gmsh.model.occ.synchronize()
    loose = loose_entities(gmsh, layout)
    _refuse_overlap(gmsh, layout, key)
    if len(layout.solids) == 1 and not loose:
        return layout.numbered(gmsh)
    cut = fragment(gmsh, layout, [])
    _refuse_overlap(gmsh, cut, key)
    if cut.bodies == layout.bodies:
        return cut.numbered(gmsh)
    faces = dict.fromkeys(face for body in cut.bodies.values() for face in sides(gmsh, body))
    return replace(cut, faces={number: [face] for number, face in enumerate(faces, 1)})


def imprint_hints(gmsh: Any, layout: Layout, hints: MeshHints) -> Layout:
    """Splits the faces between bodies where the rings cross them, and the outer faces where the
    patches do. Nothing else is cut."""
    occ = gmsh.model.occ
    owners = Counter(face for body in layout.bodies.values() for face in sides(gmsh, body))
    patches: list[Entity] = []
    near: set[Entity] = set()
    wishes: list[Ring | Selection] = [*hints.rings, *hints.patches]
    for wish in wishes if layout.dim == 3 else ():
        if isinstance(wish, Ring):
            tool, wanted = _cylinder(occ, wish, layout.unit), {f for f in owners if owners[f] > 1}
        else:
            tool = _enclosure(gmsh, wish, layout)
            wanted = {f for f in owners if owners[f] == 1 and _may_hold(gmsh, wish, f, layout)}
        box = np.array(occ.getBoundingBox(*tool[0])) if tool else None
        for face in owners:
            low, high = bounds(gmsh, [face])
            if box is None or (low > box[3:]).any() or (high < box[:3]).any():
                continue
            near.add(face)
            if face in wanted:
                patches += occ.intersect(occ.copy([face]), occ.copy(tool))[0]
        occ.remove(tool, recursive=True)
    patches = [patch for patch in patches if patch[0] == 2]
    return fragment(gmsh, layout, [*sorted(near), *patches]) if patches else layout


def _cylinder(occ: Any, ring: Ring, unit: float) -> list[Entity]:
    axis = ring.axis / np.linalg.norm(ring.axis)
    start, span = (ring.centre - axis * ring.length / 2), axis * ring.length
    return [(3, occ.addCylinder(*np.r_[start, span, ring.radius] / unit))]


def _enclosure(gmsh: Any, selection: Selection, layout: Layout) -> list[Entity]:
    """The solid within a selection's box and cylinder."""
    occ, unit, solids = gmsh.model.occ, layout.unit, []
    corners = unit * np.array(bounds(gmsh, layout.solids))
    if selection.box:
        low, high = np.sort(selection.box, axis=0)
        margin = (high == low) * _FLAT_BOX * np.linalg.norm(high - low)
        solids.append([(3, occ.addBox(*np.r_[low - margin, high - low + 2 * margin] / unit))])
    if (own := selection.cylinder) and own.inside:
        length = 4 * float(np.linalg.norm(corners - own.point, axis=1).max())
        ring = Ring(np.array(own.point), np.array(own.axis, dtype=float), own.radius, length)
        solids.append(_cylinder(occ, ring, unit))
    return solids[0] if len(solids) == 1 else list(occ.intersect(*solids)[0])


def _may_hold(gmsh: Any, selection: Selection, face: Entity, layout: Layout) -> bool:
    """Whether a face lies in the selection's planes, roughly. The far side need not be split."""
    centre = layout.unit * np.array(gmsh.model.occ.getCenterOfMass(*face))
    levels = selection.x, selection.y, selection.z
    gaps = [own - level for own, level in zip(centre, levels, strict=True) if level is not None]
    if plane := selection.plane:
        gaps.append((centre - plane.point) @ plane.normal / np.linalg.norm(plane.normal))
    slack = selection.tolerance or _IN_PLANE * layout.unit * diagonal(gmsh, layout.solids)
    return all(abs(gap) <= slack for gap in gaps)


def drop_the_rest(gmsh: Any, layout: Layout) -> Layout:
    """Takes what is not part of a body out of the model, so that it is not meshed."""
    keep = closure(gmsh, layout.solids)
    rest = [entity for entity in gmsh.model.getEntities() if entity not in keep]
    gmsh.model.removeEntities(sorted(rest, reverse=True))
    groups = {name: [e for e in group if e in keep] for name, group in layout.groups.items()}
    return replace(layout, groups=groups)


def fragment(gmsh: Any, layout: Layout, tools: list[Entity]) -> Layout:
    """`tools` must include the numbered faces that may change."""
    occ = gmsh.model.occ
    followed = [*layout.groups.values(), tools]
    inputs = list(dict.fromkeys([*layout.solids, *(e for group in followed for e in group)]))
    # Exported assemblies miss each other by the round-off of their placements.
    gmsh.option.setNumber("Geometry.ToleranceBoolean", _MISFIT * diagonal(gmsh, layout.solids))
    # The inputs stay, for removing them would hand the tags of unchanged faces to others.
    outputs = occ.fragment(inputs, [], removeObject=False, removeTool=False)[1]
    became = dict(zip(inputs, outputs, strict=True))
    occ.synchronize()

    def follow[K](named: Mapping[K, list[Entity]]) -> dict[K, list[Entity]]:
        return {
            name: distinct(piece for entity in group for piece in became.get(entity, [entity]))
            for name, group in named.items()
        }

    return replace(
        layout,
        bodies=follow(layout.bodies),
        groups=follow(layout.groups),
        faces=follow(layout.faces),
    )


def overlap_text(
    layout: Layout, pair: tuple[str, str], volume: float, centre: np.ndarray, extent: float
) -> str:
    """From numbers in gmsh's unit."""
    unit, dim = layout.unit, layout.dim
    return (
        f"'{pair[0]}' and '{pair[1]}' overlap by {volume * (1e3 * unit) ** dim:.4g} mm^{dim} at "
        f"{point_text(centre * unit, extent * unit)}"
    )


def _refuse_overlap(gmsh: Any, layout: Layout, key: str) -> None:
    owner: dict[Entity, str] = {}
    occ, faults = gmsh.model.occ, []
    for name, body in layout.bodies.items():
        if not body:
            raise InputError(f"{key}: the body '{name}' is empty, or too thin to keep. Repair it.")
        for piece in body:
            if owner.setdefault(piece, name) != name:
                volume, centre = abs(occ.getMass(*piece)), np.array(occ.getCenterOfMass(*piece))
                extent = diagonal(gmsh, layout.solids)
                faults.append(overlap_text(layout, (owner[piece], name), volume, centre, extent))
    if faults:
        raise InputError(
            f"{key}: the bodies {listed(faults)}. Cut one from the other, "
            "or leave one out with geometry.exclude."
        )
