"""Which bodies of an assembly are imprinted on each other, and which are meshed apart.

Imprinting is exact where it works. It is given up for a body that would leave slivers, as a pin
does on the floor of a hole that is a little wider, or that overlaps another only by rounding.
"""

from dataclasses import dataclass, field, replace
from itertools import combinations
from math import isclose
from typing import Any

import numpy as np

from ...core.errors import InputError
from ..mesh.graph import sharing
from ..mesh_settings import MeshHints
from ..mesher.entities import bounds, closure, sides
from ..mesher.session import Entity
from ..mesher.worker import stage
from .imprint import Layout, fragment, imprint, loose_entities
from .overlaps import Clash, clashes_in, cut_out, is_shallow, shallow_warning, size_of

_SLIVER = 1 / 300  # a face's mean width, over its perimeter
_DEEPEST = 3.0  # of an overlap, over its mean depth
_ROUNDS = 3  # of setting bodies apart, before all are
_SAME_SIZE, _KEPT_VOLUME = 1e-7, 1e-3
_SECONDS, _SECONDS_A_FACE = 20.0, 0.02  # for one imprint


@dataclass(frozen=True)
class Assembly:
    joined: Layout  # with its faces numbered
    apart: Layout  # the same bodies, with none imprinted on another
    warnings: list[str] = field(default_factory=list)
    # The pairs of bodies that still overlap, and how deep at most, in metres.
    pressed: dict[tuple[str, str], float] = field(default_factory=dict)


def assemble(gmsh: Any, layout: Layout, tolerance: float, hints: MeshHints, key: str) -> Assembly:
    """`tolerance` is in gmsh's unit."""
    if len(layout.solids) == 1:
        whole = imprint(gmsh, layout, key)
        return Assembly(whole, whole)
    first = None if hints.apart else _imprinted(gmsh, layout, list(layout.bodies))
    clashes = clashes_in(gmsh, first.bodies) if first else _pair_by_pair(gmsh, layout)
    real = [clash for clash in clashes if clash.depth > tolerance]
    shallow = [clash for clash in real if is_shallow(gmsh, layout, clash)]
    fits = [clash for clash in real if _is_fit(layout, clash, hints)]
    pressed = {
        (clash.smaller, clash.larger): _DEEPEST * clash.depth * layout.unit
        for clash in shallow + fits
    }
    shallow = [clash for clash in shallow if not _is_fit(layout, clash, hints)]
    warnings = [shallow_warning(layout, shallow, key)] if shallow else []
    if deep := [clash for clash in real if (clash.smaller, clash.larger) not in pressed]:
        stage("cutting the bodies that overlap", _seconds(gmsh, layout), may_part=not hints.apart)
        layout, notes = cut_out(gmsh, layout, deep, key)
        warnings += notes
    numbered = None if clashes or not first else _numbered(gmsh, layout, first)
    found = first if first is None or not deep else _imprinted(gmsh, layout, list(layout.bodies))
    names = list(layout.bodies)
    for left in reversed(range(_ROUNDS + 1)):
        if found is None or not (awkward := _awkward(gmsh, layout, found)):
            break
        names = [name for name in names if name not in awkward and left]
        found = _imprinted(gmsh, layout, names)
    if numbered and found is first:
        return Assembly(numbered, layout, warnings, pressed)
    joined = renumbered(gmsh, found or layout, numbered)
    if numbered and any(n in numbered.faces and n not in joined.faces for n in hints.numbers):
        joined = numbered  # the case picks a face that only the imprint makes
    return Assembly(joined, layout, warnings, pressed)


def _is_fit(layout: Layout, clash: Clash, hints: MeshHints) -> bool:
    named = layout.groups | layout.bodies

    def has(side: tuple[str, ...], body: str) -> bool:
        return any(set(named.get(name, ())) & set(layout.bodies[body]) for name in side)

    sides = [own for pair in hints.contacts for own in (pair, pair[::-1])]
    return any(has(one, clash.smaller) and has(other, clash.larger) for one, other in sides)


def clusters(gmsh: Any, layout: Layout) -> list[list[str]]:
    """The sets of bodies that share anything, and so must be meshed together."""
    return sharing(list(layout.bodies), (closure(gmsh, body) for body in layout.bodies.values()))


def renumbered(gmsh: Any, layout: Layout, before: Layout | None) -> Layout:
    """A face that `before` has too keeps its number, and no other face gets one of those."""
    occ, known = gmsh.model.occ, before.faces if before else {}
    assert layout.extent is not None

    def mark(face: Entity) -> np.ndarray:
        return np.array([occ.getMass(*face) ** (1 / face[0]), *occ.getCenterOfMass(*face)])

    numbers = {face: number for number, own in known.items() for face in own}
    faces = list(dict.fromkeys(f for body in layout.bodies.values() for f in sides(gmsh, body)))
    gone = {numbers[face]: mark(face) for face in numbers.keys() - set(faces)}
    found: dict[int, list[Entity]] = {}
    last = max(known, default=0)
    for face in faces:
        if (number := numbers.get(face)) is None:
            own = mark(face)
            same = (
                n for n, old in gone.items() if abs(old - own).max() < _SAME_SIZE * layout.extent
            )
            number = next(same, None) or (last := last + 1)
            gone.pop(number, None)
        found.setdefault(number, []).append(face)
    return replace(layout, faces=dict(sorted(found.items())))


def _numbered(gmsh: Any, layout: Layout, cut: Layout) -> Layout:
    return cut.numbered(gmsh) if cut.bodies == layout.bodies else renumbered(gmsh, cut, None)


def _seconds(gmsh: Any, layout: Layout) -> float:
    return _SECONDS + _SECONDS_A_FACE * len(sides(gmsh, layout.solids))


def _imprinted(gmsh: Any, layout: Layout, names: list[str]) -> Layout | None:
    """With these bodies imprinted on each other. None if OpenCASCADE fails, or loses material."""
    if len(names) < 2 and not loose_entities(gmsh, layout):
        return None
    stage(f"joining {len(names)} bodies", _seconds(gmsh, layout), may_part=True)
    own = layout.only(gmsh, names, keep_loose=True)
    try:
        cut = fragment(gmsh, own, [])
    except Exception as error:
        if type(error) is not Exception:  # gmsh raises only the bare class
            raise
        return None
    for name, body in cut.bodies.items():
        if not isclose(
            size_of(gmsh, body), size_of(gmsh, layout.bodies[name]), rel_tol=_KEPT_VOLUME
        ):
            return None
    rest = layout.only(gmsh, [name for name in layout.bodies if name not in names])
    groups = {name: sorted({*group, *rest.groups[name]}) for name, group in cut.groups.items()}
    return replace(layout, bodies=layout.bodies | cut.bodies, groups=groups)


def _pair_by_pair(gmsh: Any, layout: Layout) -> list[Clash]:
    boxes, clashes = {name: bounds(gmsh, body) for name, body in layout.bodies.items()}, []
    for one, other in combinations(layout.bodies, 2):
        common = np.minimum(boxes[one][1], boxes[other][1]) - np.maximum(
            boxes[one][0], boxes[other][0]
        )
        if common[: layout.dim].min() > 3e-7:  # OpenCASCADE pads its boxes by 1e-7
            stage(f"comparing '{one}' with '{other}'", _seconds(gmsh, layout))
            first, second = layout.bodies[one], layout.bodies[other]
            try:
                parts = gmsh.model.occ.fragment(
                    first, second, removeObject=False, removeTool=False
                )[1]
            except Exception as error:
                raise InputError(
                    f"geometry: OpenCASCADE cannot tell whether '{one}' and '{other}' overlap "
                    f"({error}). Repair them, or leave one out with geometry.exclude."
                ) from None
            pieces = {one: parts[: len(first)], other: parts[len(first) :]}
            clashes += clashes_in(
                gmsh, {n: [e for p in own for e in p] for n, own in pieces.items()}
            )
    return clashes


def _awkward(gmsh: Any, layout: Layout, cut: Layout) -> set[str]:
    """Of each two bodies whose imprint has left a sliver or an overlap, the smaller."""
    occ, found = gmsh.model.occ, {clash.smaller for clash in clashes_in(gmsh, cut.bodies)}
    old = set(sides(gmsh, layout.solids))
    faces = {name: sides(gmsh, body) for name, body in cut.bodies.items()}
    new = {face for own in faces.values() for face in own} - old
    if layout.dim == 2 or not new:
        return found
    sizes = np.array([occ.getMass(*face) for face in old])
    rims = {name: set(sides(gmsh, own)) for name, own in faces.items()}
    for face in new:
        area, rim = occ.getMass(*face), sides(gmsh, [face])
        is_whole = (np.abs(sizes - area) < _SAME_SIZE * area).any()
        if not is_whole and 2 * area < _SLIVER * sum(occ.getMass(*edge) for edge in rim) ** 2:
            beside = [name for name in faces if rims[name].intersection(rim)]
            found.update(sorted(beside, key=lambda name: size_of(gmsh, layout.bodies[name]))[:-1])
    return found
