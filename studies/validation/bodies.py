"""Helpers for the bodies that validation cases draw."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

Size = Callable[[float, float, float], float]


def named(gmsh: Any, bodies: dict[str, int]) -> None:
    gmsh.model.occ.synchronize()
    for name, tag in bodies.items():
        gmsh.model.addPhysicalGroup(gmsh.model.getDimension(), [tag], name=name)


def meshed(gmsh: Any, bodies: dict[str, int], size: Size | None = None) -> None:
    """Each by itself, so that their meshes do not match. Lengths are in the model's unit."""
    named(gmsh, bodies)
    if size:
        gmsh.option.setNumber("Mesh.MeshSizeExtendFromBoundary", 0)
        gmsh.model.mesh.setSizeCallback(lambda _dim, _tag, x, y, z, _size: size(x, y, z))
    gmsh.option.setNumber("Mesh.SecondOrderIncomplete", 1)
    gmsh.model.mesh.generate(gmsh.model.getDimension())
    gmsh.model.mesh.setOrder(2)


def divide(gmsh: Any, box: int, parts: int, is_hexahedral: bool) -> None:
    """Into so many cells along each edge."""
    gmsh.model.occ.synchronize()
    mesh = gmsh.model.mesh
    for _, face in gmsh.model.getBoundary([(3, box)], oriented=False):
        for _, edge in gmsh.model.getBoundary([(2, face)], oriented=False):
            mesh.setTransfiniteCurve(edge, parts + 1)
        if is_hexahedral:
            mesh.setTransfiniteSurface(face)
            mesh.setRecombine(2, face)
    if is_hexahedral:
        mesh.setTransfiniteVolume(box)
