"""Element sizes that follow curvature, wall thickness and the user's wishes, as gmsh fields."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ..limits import refuse_too_many, solvable_cells
from ..mesh.graph import split
from ..mesh_settings import MeshHints, MeshSettings
from .imprint import Layout
from .size_fields import PER_CUBE, add_field, near_wishes, script_fields, wall_fields, wished_cells
from .walls import Walls, extent_of, outline_walls, survey_walls

ACROSS = {2: 40, 3: 16}  # elements along the diagonal of a bulky part
PER_TURN = {2: 32, 3: 14}  # elements round a full circle
# Tetrahedra stiffen in bending as (size^2 / (thickness * span))^2, so one factor on the root of
# thickness * span serves bars and plates alike. Triangles are cheap, and get a share of the wall.
WALL = {2: 0.25, 3: 0.45}
NECK = 0.55  # of that size in a notch, where all the bending crowds into the thinnest place
ROOT = 0.4  # of the size beside a sharp inner edge, where the stress is singular
CHEAP = {2: 3_000, 3: 8_000}  # cells that solve in seconds: a smaller default mesh is made finer
GROWTH = 0.5  # of the size with the distance from a refined place
SMALLEST = 1 / 30  # of the largest size: curvature alone refines no further
_STEP = 1.2  # sizes are rounded to powers of this, to keep the fields few
_SKIN = 0.6  # of a layer of such cubes, that a refined surface adds


@dataclass(frozen=True)
class Defaults:
    """What a structure knows better than the general rules."""

    size: float | None = None  # the largest element, in metres
    per_turn: float | None = None
    walls: bool = True  # whether thin walls and sharp inner edges get smaller elements
    curvature: bool = True  # whether gmsh can tell it. On facets it finds absurd ones


@dataclass(frozen=True)
class _Plan:
    """The sizes that the shape asks for, in gmsh's unit."""

    largest: float
    per_turn: float
    walls: np.ndarray  # at each sample of the surface
    roots: dict[int, float]  # by curve

    @property
    def smallest(self) -> float:
        return float(min(self.largest * SMALLEST, self.walls.min(), *self.roots.values()))

    def finer(self, factor: float) -> "_Plan":
        roots = {curve: size / factor for curve, size in self.roots.items()}
        return _Plan(self.largest / factor, self.per_turn, self.walls / factor, roots)

    def cells(self, walls: Walls, dim: int) -> float:
        """A rough count: the bulk, a layer under the surface, and a sleeve round each root."""
        sizes = np.clip(2 * np.pi * walls.radius / self.per_turn, self.smallest, self.walls)
        cubes = walls.volume / self.largest**dim + _SKIN * (walls.areas / sizes ** (dim - 1)).sum()
        cubes += 8 * sum(walls.roots[curve][0] / size for curve, size in self.roots.items())
        return float(PER_CUBE[dim] * cubes)


def _plan(walls: Walls, dim: int, largest: float, defaults: Defaults) -> _Plan:
    sizes, roots = np.full(len(walls.points), largest), {}
    if defaults.walls:
        steps = np.log(_wall_sizes(walls, dim) / largest) / np.log(_STEP)
        sizes *= _STEP ** np.minimum(np.round(steps), 0)
        roots = {
            curve: ROOT * min(float(sizes[walls.faces == face].max()) for face in faces)
            for curve, (_, *faces) in walls.roots.items()
        }
    return _Plan(largest, defaults.per_turn or PER_TURN[dim], sizes, roots)


def has_own_sizes(gmsh: Any) -> bool:
    """Whether a script or a function has chosen sizes of its own."""
    option, points = gmsh.option, gmsh.model.getEntities(0)
    is_limited = option.getNumber("Mesh.MeshSizeMax") < 1e21
    return bool(is_limited or script_fields(gmsh) or any(gmsh.model.mesh.getSizes(points)))


def set_sizes(
    gmsh: Any, layout: Layout, settings: MeshSettings, hints: MeshHints, defaults: Defaults
) -> None:
    """Sets the options and the background field. A script's own sizes stay as upper bounds."""
    dim, option, field = layout.dim, gmsh.option, gmsh.model.mesh.field
    extent = extent_of(gmsh, layout)
    own_factor = option.getNumber("Mesh.MeshSizeFactor")
    own_largest = option.getNumber("Mesh.MeshSizeMax") * own_factor
    own_fields = script_fields(gmsh)
    own_points = any(gmsh.model.mesh.getSizes(gmsh.model.getEntities(0)))
    given = settings.size or defaults.size
    largest = max(given / layout.unit, 1e-12 * extent) if given else extent / ACROSS[dim]
    option.setNumber("Mesh.MeshSizeExtendFromBoundary", 0)
    option.setNumber("Mesh.LcIntegrationPrecision", 1e-4)  # the default takes seconds on a field
    if defaults.walls:
        across, per_turn = (20, 16) if dim == 3 else (150, 48)
        walls = survey_walls(
            gmsh, layout, extent / across, extent / 3000, per_turn * defaults.curvature
        )
    else:
        walls = outline_walls(gmsh, layout)
    plan = _plan(walls, dim, min(largest, own_largest), defaults)
    if not given:
        plan = plan.finer(float(np.clip((CHEAP[dim] / plan.cells(walls, dim)) ** (1 / dim), 1, 2)))
    largest, sizes, roots = plan.largest, plan.walls, plan.roots

    wishes = [(points / layout.unit, size / layout.unit) for points, size in hints.sizes]
    cells = plan.cells(walls, dim) + PER_CUBE[dim] * wished_cells(wishes, dim)
    refuse_too_many(
        cells * min(settings.refine, 1e9) ** dim, settings, solvable_cells(dim, hints.budget)
    )
    smallest = min([plan.smallest, *(size for _, size in wishes)])

    fields = [*own_fields, *wall_fields(gmsh, dim, walls, sizes, largest, GROWTH)]
    for size in sorted(set(roots.values())):
        curves = [curve for curve in roots if roots[curve] == size]
        fields.append(add_field(gmsh, "Constant", VIn=size, CurvesList=curves))
    fields += near_wishes(gmsh, wishes, largest, GROWTH)
    # gmsh's own way to extend sizes from the boundary would fill a block with those of its leaf.
    borders = {"CurvesList": 1, "SurfacesList": 2}
    every = {name: [tag for _, tag in gmsh.model.getEntities(d)] for name, d in borders.items()}
    fields.append(add_field(gmsh, "Extend", SizeMax=largest, DistMax=largest / GROWTH, **every))
    field.setAsBackgroundMesh(add_field(gmsh, "Min", FieldsList=fields))
    if own_fields or own_points:
        smallest = 0
    option.setNumber("Mesh.MeshSizeFactor", 1 / settings.refine)
    option.setNumber("Mesh.MeshSizeMax", largest)
    option.setNumber("Mesh.MeshSizeMin", smallest)
    option.setNumber("Mesh.MeshSizeFromCurvature", plan.per_turn * defaults.curvature)
    option.setNumber("Mesh.MeshSizeFromPoints", own_points)  # else gmsh makes up sizes for them


def _wall_sizes(walls: Walls, dim: int) -> np.ndarray:
    if dim == 2:
        return WALL[2] * walls.thickness
    sizes = WALL[3] * np.sqrt(walls.thickness * np.maximum(walls.thickness, walls.width))
    for face in split(walls.faces):
        thickness = walls.thickness[face]
        narrows = np.sort(thickness)[len(face) // 2] > 2 * thickness.min()
        if narrows:
            sizes[
                face[
                    (walls.radius[face] > thickness) & (walls.radius[face] < 10 * walls.width[face])
                ]
            ] *= NECK
    return np.asarray(sizes)
