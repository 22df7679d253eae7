"""Shapes at this rank's own points of the view. A mode's form does not depend on the run."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ...models.solid.nodal_stress import NodalStress
from ...models.solid.tensors import von_mises
from ...results.types import Shape
from ..system import System


def state_shape(
    system: System,
    name: str,
    label: str,
    u: np.ndarray,
    nodal: NodalStress | None,
    large: bool = False,
) -> Shape:
    space, view = system.space, system.view
    displacement = view.values(space.field(u)[space.mesh.cells])
    if nodal is None:
        return Shape(name, label, displacement, true_scale=large)
    stress = view.values(nodal.at_points()[space.mesh.cells])
    return Shape(name, label, displacement, stress, von_mises(stress), true_scale=large)


def mode_shapes(system: System, vectors: np.ndarray, labels: Sequence[str]) -> list[Shape]:
    return [
        Shape(
            f"mode_{i + 1}", label, system.view.values(system.unit_mode(vectors[i])), is_mode=True
        )
        for i, label in enumerate(labels)
    ]


def vibration_shapes(system: System, vectors: np.ndarray, labels: Sequence[str]) -> list[Shape]:
    """Each keeps the factor that leads back to its vector, which has a modal mass of one."""
    space, shapes = system.space, []
    for shape, vector in zip(mode_shapes(system, vectors, labels), vectors, strict=True):
        unit, own = shape.displacement, system.view.values(space.field(vector)[space.mesh.cells])
        product, square = space.sum(np.array([np.vdot(unit, own), np.vdot(unit, unit)]))
        shapes.append(replace(shape, modal_scale=float(product / square)))
    return shapes


def relabelled(shapes: Sequence[Shape], labels: Sequence[str]) -> list[Shape]:
    return [replace(shape, label=label) for shape, label in zip(shapes, labels, strict=False)]
