"""Springs, added masses and the stiffness of follower loads, as sums of squares.

A deck can give a unit spring or mass to any weighted sum of displacements. So it can hold any
symmetric matrix that is written as a sum of such squares.
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from ...geometry.mesh.mesh import Mesh
from ...geometry.mesh.quadrature import Quadrature
from ..boundary.coupling import cross_matrix
from ..boundary.loading import Follower, Pressure
from ..boundary.matrix_terms import Blocks, LoadStiffness, LowRank
from ..boundary.placed_springs import PlacedSpring
from ..boundary.spin import SpunSolid
from ..model import Model
from .cards import PER_MM, TONNE

# Nodes and their weights, (nodes, 3), in a sum of displacements. Its square is twice an energy.
Term = tuple[np.ndarray, np.ndarray]
_RANK_TOLERANCE = 1e-9  # of the largest eigenvalue of a face's matrix


def support_terms(model: Model, name: str) -> Iterator[Term]:
    mesh, support = model.mesh, model.case.supports[name]
    if support.stiffness is None:
        return
    rule = Quadrature(mesh, mesh.region(support.on, f"supports.{name}.on"))
    roots = np.sqrt(PER_MM * np.array(support.stiffness))
    if support.fix == ("normal",):
        yield from _spread(rule, roots[0] * rule.normals)
    for pieces, ways in model.supports[name].round_ways(rule):
        own = Quadrature(mesh, rule.region.where(pieces))
        yield from _spread(own, roots[0] * np.sqrt(own.size / rule.size) * ways)
    for axis, letter in enumerate("xyz"[: mesh.dim]):
        if letter in support.fix and roots[axis]:
            yield from _spread(rule, roots * np.eye(3)[axis])


def spring_terms(spring: PlacedSpring) -> Iterator[Term]:
    """On the part as drawn."""
    matrix = spring.pose().matrix(spring.stiffness)
    for vector, rate in zip(matrix.vectors, matrix.weights, strict=True):
        nodes = np.flatnonzero(vector.any(axis=1))
        yield nodes, np.sqrt(PER_MM * rate) * vector[nodes]


def mass_terms(model: Model) -> Iterator[Term]:
    mesh = model.mesh
    for mass in model.masses.values():
        if mass.spec.at is None and not mass.is_density:
            for direction in np.sqrt(TONNE * mass.spec.mass) * np.eye(3)[: mesh.dim]:
                yield from _spread(Quadrature(mesh, mass.region), direction)
        for part in mass.matrices(None):
            if isinstance(part, LowRank):
                for vector, weight in zip(part.vectors, part.weights, strict=True):
                    nodes = mass.coupling.nodes
                    yield nodes, np.sqrt(TONNE * weight) * vector[nodes]


def drawn_stiffness(load: Follower) -> LoadStiffness:
    """On the part as drawn. A deck needs a pressure's face by face, which no assembler keeps."""
    assert not isinstance(load, SpunSolid)
    if not isinstance(load, Pressure):
        return load.stiffness(None, 1.0)
    rule = Quadrature(load.mesh, load.region)
    if load.mesh.dim == 3:
        turning = cross_matrix(np.stack([-rule.tangents[:, :, 1], rule.tangents[:, :, 0]], 2))
    else:
        out_of_plane = cross_matrix(np.array([0, 0, -load.mesh.thickness]))
        turning = np.broadcast_to(out_of_plane, (*rule.weights.shape, 1, 3, 3))
    pairs = np.einsum("q,qa,qbk->qkab", rule.reference_weights, rule.shapes, rule.shape_gradients)
    half = load.value / 2 * np.einsum("qkab,pqkij->pabij", pairs, turning, optimize=True)
    symmetric, skew = (
        Blocks.of_pieces(rule.connectivity, half + sign * half.transpose(0, 2, 1, 4, 3))
        for sign in (1, -1)
    )
    return LoadStiffness((symmetric,), (skew,))


def follower_terms(mesh: Mesh, load: Follower) -> Iterator[tuple[Term, float]]:
    """The symmetric part of a load's stiffness: sums of unit length, and their rates in N/mm."""
    for part in drawn_stiffness(load).symmetric:
        if isinstance(part, LowRank):
            for vector, weight in zip(part.vectors, part.weights, strict=True):
                nodes, size = np.flatnonzero(vector.any(axis=1)), np.linalg.norm(vector)
                if size:
                    yield (nodes, vector[nodes] / size), float(PER_MM * weight * size**2)
        elif isinstance(part, Blocks):
            yield from _face_terms(part, mesh.cell.side_nodes.shape[1])


def _face_terms(blocks: Blocks, count: int) -> Iterator[tuple[Term, float]]:
    """The eigenvectors of each face's matrix. A face has `count` nodes."""
    matrices = blocks.values.reshape(-1, count, count, 3, 3).transpose(0, 1, 3, 2, 4)
    rates, vectors = np.linalg.eigh(matrices.reshape(-1, 3 * count, 3 * count))
    faces = blocks.columns.reshape(-1, count, count)[:, 0]
    kept = np.abs(rates) > _RANK_TOLERANCE * np.abs(rates).max(axis=1, keepdims=True)
    for face, k in zip(*np.nonzero(kept), strict=True):
        yield (faces[face], vectors[face, :, k].reshape(-1, 3)), float(PER_MM * rates[face, k])


def _spread(rule: Quadrature, directions: np.ndarray) -> Iterator[Term]:
    """A term for each Gauss point."""
    scaled = np.sqrt(rule.weights / rule.size)[..., None] * directions
    for nodes, piece in zip(rule.connectivity, scaled, strict=True):
        for shapes, direction in zip(rule.shapes, piece, strict=True):
            yield nodes, np.outer(shapes, direction)
