"""A coarse mesh with its lettering flattened, and with long cells on its holes and fillets."""

from dataclasses import replace

import numpy as np

from ..cad.coarse_sizes import ACROSS, GROWTH
from ..cad.size_fields import wished_sizes
from ..mesh.cell_types import LINE3, TET10, TRI6
from ..mesh.curving import curved
from ..mesh.mesh import CAD_DEGREE, Mesh, Region
from ..mesh.wording import length_text, listed
from ..mesh_settings import Sizes
from .collapse import Collapse
from .relief import Relief, find_relief
from .surface import Surface, SurfaceEdges, depths_behind, edge_keys, rows_in

FEW_CELLS = 1500  # solve in seconds as they are
_WALL = 4  # of its thickness: the longest new edge in a wall
_FACING = 0.7  # the least cosine at which a ray leaves a wall, rather than a corner


def simplified(mesh: Mesh, sizes: Sizes = ()) -> Mesh:
    """Its regions stay as they are, and so do the cells that `sizes` ask for."""
    if mesh.cad is None or mesh.dim == 2 or len(mesh.cells) < FEW_CELLS or not mesh.faces:
        return mesh
    surface, is_fixed = Surface(mesh), _fixed_nodes(mesh)
    depths, cosines = depths_behind(mesh, surface.sides)
    kept = {face for approach in mesh.approaches for face in approach.faces}
    hosts = set(surface.labels[is_fixed[surface.triangles].all(axis=1)].tolist())
    reliefs = find_relief(mesh, surface, depths, kept | hosts)
    is_wall = surface.is_outer & (cosines > _FACING)
    is_wall &= ~np.isin(surface.labels, [face for relief in reliefs for face in relief.faces])
    walls = np.full(len(mesh.points), np.inf)
    np.minimum.at(walls, surface.triangles[is_wall], depths[is_wall, None])
    lengths = np.minimum(_WALL * walls, mesh.extent / ACROSS[3])
    lengths = np.minimum(lengths, wished_sizes(sizes, mesh.points, GROWTH))
    collapse = Collapse(mesh, surface, reliefs, is_fixed, lengths, walls)
    collapse.run()
    if (found := _rebuilt(mesh, surface, collapse)) is None:
        return mesh
    return curved(replace(found, warnings=(*mesh.warnings, *_warnings(reliefs))))


def _fixed_nodes(mesh: Mesh) -> np.ndarray:
    """Those of regions, but for volumes: of those, only borders that are no numbered face."""
    is_fixed = np.zeros(len(mesh.points), dtype=bool)
    is_numbered = mesh.face_numbers > 0
    is_numbered |= is_numbered.ravel()[mesh.neighbours] & (mesh.neighbours >= 0)
    for region in mesh.regions.values():
        if region.kind == "volume":
            is_in = np.zeros(len(mesh.cells), dtype=bool)
            is_in[region.cells] = True
            is_border = is_in[:, None] & (~is_in[mesh.neighbours // 4] | (mesh.neighbours < 0))
            region = Region("face", *np.nonzero(is_border & ~is_numbered))
        is_fixed[mesh.connectivity(region)] = True
    for region in mesh.regions.values():
        if region.kind == "point":  # it may be the middle of an edge
            is_fixed[mesh.cells[region.cells]] = True
    return is_fixed


def _rebuilt(mesh: Mesh, surface: Surface, collapse: Collapse) -> Mesh | None:
    """None if the cells and the triangles have come apart."""
    corners = collapse.cells
    _, middles = np.unique(edge_keys(corners[:, np.array(TET10.edges)]), return_inverse=True)
    numbers = np.hstack([corners, len(mesh.points) + middles.reshape(len(corners), -1)])
    _, first, cells = np.unique(numbers, return_index=True, return_inverse=True)
    points = collapse.nodes_of(corners).reshape(-1, 3)[first]
    found = replace(mesh, points=points, cells=cells.reshape(numbers.shape), cad=None)

    def places(table: np.ndarray, wanted: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        return np.divmod(
            _matches(corners[:, table].reshape(-1, table.shape[1]), wanted), len(table)
        )

    def follow(region: Region) -> Region:
        if region.kind == "volume":
            return Region.volume(np.flatnonzero(np.isin(collapse.origins, region.cells)))
        if region.kind == "point":
            return Region("point", np.searchsorted(collapse.origins, region.cells), region.local)
        table = np.array(TET10.side_corners if region.kind == "face" else TET10.edges)
        return Region(region.kind, *places(table, mesh.connectivity(region)[:, : table.shape[1]]))

    sides = Region("face", *places(np.array(TET10.side_corners), collapse.triangles))
    regions = {name: follow(region) for name, region in mesh.regions.items()}
    is_listed = np.zeros(found.neighbours.shape, dtype=bool)
    is_listed[sides.cells, sides.local] = True
    is_whole = is_listed.sum() == len(sides) and is_listed[found.neighbours < 0].all()
    if not is_whole or any(own.cells.min(initial=0) < 0 for own in (sides, *regions.values())):
        return None
    faces = {n: sides.where(collapse.labels == n) for n in np.unique(collapse.labels).tolist()}
    cad = _cad(mesh, surface, collapse, found, sides)
    return replace(found, regions=regions, faces=faces, cad=cad)


def _matches(rows: np.ndarray, wanted: np.ndarray) -> np.ndarray:
    """For each wanted row, one with the same nodes, or -1. It turns the same way if any does."""

    def turned(own: np.ndarray) -> np.ndarray:
        order = (own.argmin(axis=1)[:, None] + np.arange(own.shape[1])) % own.shape[1]
        return np.take_along_axis(own, order, axis=1)

    both = np.vstack([turned(rows), turned(wanted), turned(wanted[:, ::-1])])
    labels = np.unique(both, axis=0, return_inverse=True)[1].ravel()
    found = np.full(len(both), -1)
    found[labels[: len(rows)]] = np.arange(len(rows))
    same, reverse = found[labels[len(rows) :]].reshape(2, -1)
    return np.where(same >= 0, same, reverse)


def _cad(
    mesh: Mesh, surface: Surface, collapse: Collapse, found: Mesh, sides: Region
) -> np.ndarray:
    """Edges that have stayed on their faces keep their points. The rest are projected."""
    assert mesh.cad is not None
    fine, line, patch = (cell.of_degree(CAD_DEGREE) for cell in (TET10, LINE3, TRI6))
    pairs, backwards = np.array(TET10.edges), np.r_[1, 0, CAD_DEGREE:1:-1]
    edges, before = SurfaceEdges.of(collapse.triangles, collapse.labels), surface.edges
    ends = mesh.cells[:, pairs].reshape(-1, 2)
    keys, first = np.unique(edge_keys(ends), return_index=True)
    old = mesh.cad[:, fine.edge_nodes].reshape(len(ends), -1, 3)[first]
    old = np.where((ends[first, 0] < ends[first, 1])[:, None, None], old, old[:, backwards])
    curves, rows = old[rows_in(keys, edges.keys)], rows_in(before.keys, edges.keys)
    is_new = (rows < 0) | (before.low[rows] != edges.low) | (before.high[rows] != edges.high)
    rows = np.flatnonzero(is_new)
    curves[rows] = collapse.curve(edges.ends[rows], edges, rows, line.nodes)[0]
    curves[rows, :2] = mesh.points[edges.ends[rows]]

    ends = collapse.cells[:, pairs]
    rows = rows_in(edges.keys, edge_keys(ends))
    own = np.where((rows >= 0)[..., None, None], curves[rows], np.nan)
    cad = np.full((len(ends), len(fine.nodes), 3), np.nan)
    cad[:, fine.edge_nodes] = np.where(
        (ends[..., :1] < ends[..., 1:])[..., None], own, own[:, :, backwards]
    )
    is_set = np.zeros(len(mesh.points), dtype=bool)
    is_set[edges.ends[~np.isnan(curves[:, 2, 0])]] = True
    is_set[mesh.cells[:, :4][~np.isnan(mesh.cad[:, :4, 0])]] = True
    cad[:, :4] = np.where(is_set[collapse.cells, None], mesh.points[collapse.cells], np.nan)

    is_plain = collapse.hosts[collapse.labels] == collapse.labels
    is_bent = surface.is_curved[collapse.labels] & is_plain
    sides, labels = sides.where(is_bent), collapse.labels[is_bent]
    beyond = found.neighbours[sides.cells, sides.local]
    sides += Region("face", *np.divmod(beyond[beyond >= 0], 4))
    labels, slots = np.r_[labels, labels[beyond >= 0]], fine.side_nodes[sides.local]
    rim = np.unique(patch.edge_nodes)
    inner = np.setdiff1d(np.arange(len(patch.nodes)), rim)
    quadratic = TRI6.values(patch.nodes)
    blend = quadratic[inner] @ np.linalg.pinv(quadratic[rim])
    guesses = blend @ cad[sides.cells[:, None], slots[:, rim]]
    is_known = ~np.isnan(guesses).any(axis=(1, 2))
    feet = surface.faces.project(guesses[is_known], labels[is_known])[0]
    cad[sides.cells[is_known, None], slots[is_known][:, inner]] = feet
    return cad


def _warnings(reliefs: list[Relief]) -> list[str]:
    if not reliefs:
        return []
    hosts = listed([str(host) for host in sorted({relief.host for relief in reliefs})])
    depth, volume = max(own.depth for own in reliefs), sum(own.volume for own in reliefs)
    return [
        f"mesh: lettering or other shallow relief is flattened, in {len(reliefs)} places on the "
        f"faces {hosts}. It is at most {length_text(float(f'{depth:.2g}'), 0)} deep, and "
        f"{volume * 1e9:.2g} mm^3 in all. Set mesh.simplify = false to keep it."
    ]
