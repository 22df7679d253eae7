"""Finds the long, thin, straight stretches of a part, and cuts each out as a prism.

They are wires, fibres, ribbons and capillaries of any section. Their ends stay with the rest of
the part, so they may be tilted, flared or fused to anything.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..mesh.graph import connected, split
from ..mesher.entities import closure, sides
from .imprint import Layout, drop_the_rest, fragment
from .walls import extent_of

SLENDER = 20  # the least length, over the section's diameter
_STUB = 0.5  # of that diameter: what stays with the rest at each end
_WIDER = 1.2  # a disc that cuts the section, against it
_SAME = 1e-5  # relative, of directions, lengths and areas


@dataclass(frozen=True)
class Prism:
    """gmsh's tags, and lengths in its unit."""

    volume: int
    caps: tuple[int, int]
    shift: np.ndarray  # from the first cap to the second
    diameter: float
    rims: dict[int, tuple[int, int]]  # by side face: its curves on the two caps
    lines: dict[int, int]  # by the first cap's corner: the edge that runs from it


@dataclass(frozen=True)
class _Stretch:
    solid: int
    faces: list[int]
    start: np.ndarray
    shift: np.ndarray
    diameter: float


def cut_prisms(gmsh: Any, layout: Layout) -> tuple[Layout, list[Prism]]:
    """The same bodies, groups and numbered faces, with each prism as a volume of its own."""
    is_cad = layout.dim == 3 and set(layout.solids) <= set(gmsh.model.occ.getEntities(3))
    found = [own for _, tag in layout.solids if is_cad for own in _stretches(gmsh, tag)]
    if not found:
        return layout, []
    layout = replace(layout, extent=extent_of(gmsh, layout))
    try:
        sections = [(own, caps) for own in found if len(caps := _sections(gmsh, own)) == 2]
        # The bore of a capillary is a stretch too, so all that the sections meet may change.
        tools = [(2, tag) for own in found for tag in own.faces]
        tools += [cap for _, caps in sections for cap in caps]
        cut = fragment(gmsh, layout, tools) if sections else layout
    except Exception as error:
        if type(error) is not Exception:  # gmsh raises only the bare class
            raise
        cut, sections = layout, []
    gmsh.model.occ.synchronize()
    numbered = {face for own in cut.faces.values() for face in own}
    inner = set(sides(gmsh, cut.solids)) - numbered
    prisms = [
        prism
        for _, tag in cut.solids
        if len(own := [face for dim, face in sides(gmsh, [(3, tag)]) if (dim, face) in inner]) == 2
        and (prism := _prism(gmsh, tag, (own[0], own[1])))
    ]
    return (drop_the_rest(gmsh, cut), prisms) if prisms else (drop_the_rest(gmsh, layout), [])


def without(layout: Layout, prisms: list[Prism]) -> Layout:
    """What gmsh's free mesher has to fill."""
    gone = {(3, prism.volume) for prism in prisms}
    bodies = {name: [e for e in body if e not in gone] for name, body in layout.bodies.items()}
    return replace(layout, bodies=bodies)


def _stretches(gmsh: Any, solid: int) -> Iterator[_Stretch]:
    """Where long parallel lines lie close together, and their faces close round them."""
    model = gmsh.model
    curves = [tag for dim, tag in sorted(closure(gmsh, [(3, solid)])) if dim == 1]
    points = {tag: _along(gmsh, tag) for tag in curves}
    lines = [tag for tag in curves if _is_straight(points[tag])]
    beside = {tag: set(model.getAdjacencies(1, tag)[0].tolist()) for tag in lines}
    for group in _bundles(np.array([points[tag][[0, -1]] for tag in lines]), lines, beside):
        faces = sorted(set().union(*(beside[tag] for tag in group)))
        is_closed = all(
            len(beside[tag]) == 1 or sum(face in beside[other] for other in group) > 1
            for tag in group
            for face in beside[tag]
        )
        if is_closed and all(list(model.getAdjacencies(2, face)[0]) == [solid] for face in faces):
            rims = {tag for _, tag in sides(gmsh, [(2, face) for face in faces])} - set(group)
            ends = np.array([points[tag][[0, -1]] for tag in group])
            yield from _free_lengths(gmsh, solid, faces, ends, [points[tag] for tag in rims])


def _along(gmsh: Any, curve: int, count: int = 17) -> np.ndarray:
    (first,), (last,) = gmsh.model.getParametrizationBounds(1, curve)
    return np.reshape(gmsh.model.getValue(1, curve, np.linspace(first, last, count)), (-1, 3))


def _is_straight(points: np.ndarray) -> bool:
    chord = points[-1] - points[0]
    return bool(np.abs(np.cross(points - points[0], chord)).max() < 1e-7 * (chord @ chord))


def _bundles(ends: np.ndarray, lines: list[int], beside: dict[int, set[int]]) -> list[list[int]]:
    """The sets of lines that narrow strips of faces link. A seam is a set by itself."""
    if not lines:
        return []
    lengths = np.linalg.norm(ends[:, 1] - ends[:, 0], axis=1)
    axes, middles = (ends[:, 1] - ends[:, 0]) / lengths[:, None], ends.mean(axis=1)
    rows, faces = np.array([(i, f) for i, tag in enumerate(lines) for f in beside[tag]]).T
    pairs = [rows[own][np.array(np.triu_indices(len(own), 1))] for own in split(faces)]
    one, other = np.hstack(pairs)
    apart, shorter = middles[other] - middles[one], np.minimum(lengths[one], lengths[other])
    is_strip = np.linalg.norm(np.cross(axes[one], axes[other]), axis=1) < _SAME
    is_strip &= SLENDER * np.linalg.norm(np.cross(apart, axes[one]), axis=1) < shorter
    is_strip &= (
        2 * np.abs((apart * axes[one]).sum(axis=1)) < lengths[one] + lengths[other] - shorter
    )
    labels = connected(len(lines), one[is_strip], other[is_strip])
    return [[lines[i] for i in own] for own in split(labels)]


def _free_lengths(
    gmsh: Any, solid: int, faces: list[int], ends: np.ndarray, rims: list[np.ndarray]
) -> Iterator[_Stretch]:
    """The lengths of a bundle, whose lines have these ends, that no other edge interrupts."""
    origin, axis = ends[0, 0], ends[0, 1] - ends[0, 0]
    axis = axis / np.linalg.norm(axis)
    heights = np.sort((ends - origin) @ axis, axis=1)
    low, high = heights[:, 0].max(), heights[:, 1].min()
    outline = [ends[:, 0]]
    for face in faces:
        if gmsh.model.getType(2, face) != "Plane":
            outline += [_along(gmsh, tag) for _, tag in sides(gmsh, [(2, face)])]
    across = np.vstack(outline) - origin
    across -= np.outer(across @ axis, axis)
    centre = (across.min(axis=0) + across.max(axis=0)) / 2
    diameter = 2 * float(np.linalg.norm(across - centre, axis=1).max())
    if high - low < SLENDER * diameter:
        return
    origin, taken = origin + centre, [(low, low), (high, high)]
    for rim in rims:
        is_near = np.linalg.norm(np.cross(rim - origin, axis), axis=1) < _WIDER * diameter / 2
        if len(own := ((rim[is_near] - origin) @ axis).clip(low, high)):
            taken.append((own.min(), own.max()))
    starts, stops = np.array(sorted(taken)).T
    for first, last in zip(np.maximum.accumulate(stops)[:-1], starts[1:], strict=True):
        if last - first > SLENDER * diameter:
            start, length = first + _STUB * diameter, last - first - 2 * _STUB * diameter
            yield _Stretch(solid, faces, origin + start * axis, length * axis, diameter)


def _sections(gmsh: Any, stretch: _Stretch) -> list[tuple[int, int]]:
    """Of the material at both ends. A hole has none that stays clear of the disc's rim."""
    occ, radius, found = gmsh.model.occ, _WIDER * stretch.diameter / 2, []
    axis = stretch.shift / np.linalg.norm(stretch.shift)
    places = stretch.start, stretch.start + stretch.shift
    discs = [(2, occ.addDisk(*at, radius, radius, zAxis=axis)) for at in places]
    for face in occ.intersect(discs, [(3, stretch.solid)], removeTool=False)[0]:
        loops = occ.getCurveLoops(face[1])[1] if face[0] == 2 else []
        lengths = [occ.getMass(1, abs(curve)) for loop in loops for curve in loop]
        is_clear = not np.isclose(lengths, 2 * np.pi * radius, rtol=_SAME, atol=0).any()
        # A close neighbour is cut too, but off the middle.
        off = np.linalg.norm(np.cross(occ.getCenterOfMass(*face) - stretch.start, axis))
        if lengths and is_clear and off < radius / 2:
            found.append(face)
    return found


def _prism(gmsh: Any, volume: int, caps: tuple[int, int]) -> Prism | None:
    """None unless the volume is nothing but its first cap, swept to the second."""
    model, occ = gmsh.model, gmsh.model.occ
    shift = np.subtract(*(occ.getCenterOfMass(2, cap) for cap in caps[::-1]))
    first, second = ({tag for _, tag in sides(gmsh, [(2, cap)])} for cap in caps)
    outline = np.vstack([_along(gmsh, tag) for tag in first])
    diameter = float(np.linalg.norm(outline[:, None] - outline, axis=-1).max())
    length, rims, lines = float(np.linalg.norm(shift)), {}, {}
    sizes = [occ.getMass(2, caps[0]), occ.getMass(2, caps[1]), occ.getMass(3, volume) / length]
    if length < SLENDER / 2 * diameter or np.ptp(sizes) > 100 * _SAME * sizes[0]:
        return None
    for _, face in sides(gmsh, [(3, volume)]):
        if face in caps:
            continue
        own = {tag for _, tag in sides(gmsh, [(2, face)])}
        if len(own & first) != 1 or len(own & second) != 1 or len(own) > 4:
            return None
        rims[face] = min(own & first), min(own & second)
        for line in own - first - second:
            ends = {tag: model.getValue(0, tag, []) for tag in model.getAdjacencies(1, line)[1]}
            start, end = sorted(ends, key=lambda tag: ends[tag] @ shift)
            if np.linalg.norm(ends[end] - ends[start] - shift) > 100 * _SAME * diameter:
                return None
            lines[int(start)] = line
    return Prism(volume, caps, shift, diameter, rims, lines)
