"""The largest sizes that a part's shape allows, for elements of high degree."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from typing import Any

import numpy as np

from ..limits import refuse_too_many, solvable_cells
from ..mesh.graph import split
from ..mesh_settings import MeshHints, MeshSettings
from ..mesher.session import generate, set_options
from .imprint import Layout
from .prisms import Prism
from .ruled_faces import RuledFace, lay_rows, ruled_faces
from .size_fields import (
    PER_CUBE,
    Wishes,
    add_field,
    near,
    near_wishes,
    wall_fields,
    wished_cells,
    wished_sizes,
)
from .walls import Walls, extent_of, survey_walls

ACROSS = {2: 10, 3: 6}  # elements along the diagonal
PER_TURN = {2: 10, 3: 5.9}  # round a full circle
GROWTH = 1.0  # of the size with the distance from a refined place
# Of the root of radius times thickness. A chord then sags by less than half the wall.
BENT = 1.9
NECK, _NECK_GROWTH = 1.0, 0.7  # the same in a notch, where the bending crowds into one place
FLAT = 4.5  # of the root of thickness times span
ASPECT = 12  # of a cell on a cylinder: its length along the axis, over its width
_NARROW = 2  # of its radius: a face that is no wider, as a fillet, needs only its edges' nodes
_SMALL = 1 / 6  # of the largest size: the radius up to which that holds
_STEP = 1.25  # sizes are rounded to powers of this, to keep the fields few


def set_coarse_sizes(
    gmsh: Any,
    layout: Layout,
    prisms: list[Prism],
    settings: MeshSettings,
    hints: MeshHints,
    care: float,
) -> Callable[[np.ndarray], np.ndarray]:
    """Sets the fields, and meshes the curves. `care` divides the sizes that curvature asks for.

    Returns the size that the case allows at any points, for the cells along the prisms.
    """
    dim, option, extent = layout.dim, gmsh.option, extent_of(gmsh, layout)
    largest = extent / ACROSS[dim]
    if settings.size:
        largest = max(settings.size / layout.unit, 1e-12 * extent)
    option.setNumber("Mesh.MeshSizeExtendFromBoundary", 0)
    option.setNumber("Mesh.LcIntegrationPrecision", 1e-4 if hints.sizes else 1e-3)
    if dim == 3:
        walls = survey_walls(gmsh, layout, extent / 10, extent / 200, 12)
    else:
        walls = survey_walls(gmsh, layout, extent / 50, extent / 3000, 32)
    angle = 2 * np.pi / PER_TURN[dim] / care
    wishes = [(points / layout.unit, size / layout.unit) for points, size in hints.sizes]
    ruled = ruled_faces(gmsh, layout) if dim == 3 and care == 1 else []
    wished = [face.tag for face in ruled if _is_wished(gmsh, face.tag, wishes)]
    ruled = [face for face in ruled if face.tag not in wished]
    is_small = (walls.radius < _SMALL * largest) & ~np.isin(walls.faces, wished)
    sizes = np.minimum(_wall_sizes(walls, dim, angle, care, is_small), largest)
    sizes = largest * _STEP ** np.round(np.log(sizes / largest) / np.log(_STEP))
    cubes = walls.volume / largest**dim + (walls.areas / sizes ** (dim - 1)).sum() / 2
    cells = PER_CUBE[dim] * (cubes + wished_cells(wishes, dim))
    refuse_too_many(
        cells * min(settings.refine, 1e9) ** dim, settings, solvable_cells(dim, hints.budget)
    )

    is_free = ~np.isin(walls.faces, [face.tag for face in ruled])
    fields = wall_fields(gmsh, dim, walls, np.where(is_free, sizes, largest), largest, GROWTH)
    arcs = dict(_arc_sizes(gmsh, angle))
    on_curves = [*arcs.items(), *_ruled_sizes(ruled, walls, sizes)]
    fields += _curve_fields(gmsh, on_curves, largest)
    fields += _neck_fields(gmsh, ruled, walls, sizes, largest)
    fields += near_wishes(gmsh, wishes, largest, GROWTH)
    if dim == 3:
        fields += _inner_fields(gmsh, {*walls.faces, *(face.tag for face in ruled)}, angle)
        fields += _cap_fields(gmsh, prisms, arcs)
    gmsh.model.mesh.field.setAsBackgroundMesh(add_field(gmsh, "Min", FieldsList=fields))
    options = {
        "MeshSizeFactor": 1 / settings.refine,
        "MeshSizeMax": largest,
        "MeshSizeMin": 1e-7 * extent,
        "MeshSizeFromCurvature": 0,
        "MinCircleNodes": 5,
        "MinCurveNodes": 2,
    }
    set_options(gmsh, options)
    generate(gmsh, 1)
    lay_rows(gmsh, ruled, [pair for prism in prisms for pair in prism.rims.values()])
    return lambda points: np.minimum(wished_sizes(wishes, points, GROWTH), largest)


def _cap_fields(gmsh: Any, prisms: list[Prism], arcs: dict[int, float]) -> Iterator[int]:
    """A round section needs a node inside: a triangle with two sides on one circle is flat."""
    for prism in prisms:
        if sizes := [arcs[rim] for rim, _ in prism.rims.values() if rim in arcs]:
            yield add_field(gmsh, "Constant", VIn=max(sizes), SurfacesList=prism.caps)


def _is_wished(gmsh: Any, face: int, wishes: Wishes) -> bool:
    """Whether sizes are wished for on or beside a face. Its cells cannot be long then."""
    low, high = np.reshape(gmsh.model.getBoundingBox(2, face), (2, 3))
    return any(
        (np.maximum(low - points, points - high).max(axis=1) < size).any()
        for points, size in wishes
    )


def _arc_sizes(gmsh: Any, angle: float) -> Iterator[tuple[int, float]]:
    """gmsh's own sizes by curvature would also divide the straight edges of a cylinder."""
    for _, tag in gmsh.model.getEntities(1):
        if gmsh.model.getType(1, tag) != "Line":
            (first,), (last,) = gmsh.model.getParametrizationBounds(1, tag)
            curvatures = np.abs(gmsh.model.getCurvature(1, tag, np.linspace(first, last, 19)[1::2]))
            if tight := max(curvatures.mean(), curvatures.max() / 2):
                yield tag, angle / tight


def _curve_fields(gmsh: Any, sizes: Iterable[tuple[int, float]], largest: float) -> list[int]:
    curves = defaultdict(list)
    for tag, size in sizes:
        if size < largest:
            curves[float(f"{size:.2g}")].append(tag)
    return [add_field(gmsh, "Constant", VIn=size, CurvesList=own) for size, own in curves.items()]


def _ruled_sizes(
    faces: list[RuledFace], walls: Walls, sizes: np.ndarray
) -> Iterator[tuple[int, float]]:
    """The ends get the face's sizes, and the straight sides a multiple."""
    for face in faces:
        if (own := walls.faces == face.tag).any():
            least = min(sizes[own].min(), np.median(walls.radius[own]))
            yield from ((curve, float(sizes[own].max())) for curve in face.ends)
            yield from ((curve, float(ASPECT * least)) for curve in face.sides)


def _neck_fields(
    gmsh: Any, faces: list[RuledFace], walls: Walls, sizes: np.ndarray, largest: float
) -> Iterator[int]:
    for face in faces:
        own = walls.faces == face.tag
        if own.any() and (least := sizes[own].min()) < sizes[own].max():
            points = walls.points[own & (sizes == least)]
            neck = near(gmsh, points, least, least / 2, largest, _NECK_GROWTH)
            yield add_field(gmsh, "Restrict", InField=neck, CurvesList=face.ends)


def _wall_sizes(
    walls: Walls, dim: int, angle: float, care: float, is_small: np.ndarray
) -> np.ndarray:
    thickness, radius = walls.thickness, walls.radius
    sizes = FLAT * np.sqrt(thickness * np.maximum(4 * thickness, walls.spans))
    sizes = np.minimum(sizes, BENT / care * np.sqrt(radius * thickness))
    for face in split(walls.faces) if dim == 3 else ():
        if np.median(thickness[face]) > 2 * thickness[face].min():
            sizes[face] = np.minimum(sizes[face], NECK * np.sqrt(radius * thickness)[face])
        tight = np.quantile(radius[face], 0.25)
        if walls.spans[face[0]] > _NARROW * tight or not is_small[face].any():
            sizes[face] = np.minimum(sizes[face], angle * tight)
    return np.asarray(sizes)


def _inner_fields(gmsh: Any, sized: set[int], angle: float) -> list[int]:
    """For the curved faces between bodies, which the survey does not see."""
    model, fields = gmsh.model, []
    for _, tag in model.getEntities(2):
        if tag not in sized and model.getType(2, tag) != "Plane":
            middle = np.mean(model.getParametrizationBounds(2, tag), axis=0)
            if curvature := abs(model.getCurvature(2, tag, middle)[0]):
                fields.append(
                    add_field(gmsh, "Constant", VIn=angle / curvature, SurfacesList=[tag])
                )
    return fields
