"""Estimates for the sag of the Hopkinson-bar supports' tubes."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from ...analytic.sections import tube
from .comparison import Pair, Solved


def long_support(solved: Solved) -> Iterator[Pair]:
    shape, post = solved.geometry, solved.material("post")
    if post is None or solved.static_forces is None:
        return
    x, _, z = solved.model.mesh.points.T
    root = shape.post_length / 2 + shape.disc_thickness
    # Under a unit tip force the post bends evenly up to the tube's axis, and turns all above it.
    axial = post.isotropic[0] * shape.post_width * shape.post_length
    curvature = (root + shape.tube_length) / (axial * shape.post_length**2 / 12)
    height = np.where(solved.marks("tube", "disc"), shape.axis_height, z.clip(0, shape.axis_height))
    turn = curvature * height
    carried = np.column_stack([-turn * (z - height / 2), 0 * x, turn * x + height / axial])
    note = (
        "The formula bends the bare post up to the tube's axis, though the disc and welds stiffen "
        "it, and takes the disc, the base plate and the beam as rigid. It is a rough guide."
    )
    yield from _sag(solved, root, carried, note)


def short_support(solved: Solved) -> Iterator[Pair]:
    shape, forces = solved.geometry, solved.static_forces
    # A push along the tube tips the wall, for which there is no formula.
    if forces is not None and abs(forces[:, 0].sum()) < 0.01 * abs(forces[:, 2].sum()):
        root = shape.wall_thickness + shape.flange_thickness
        note = "The formula takes all but the tube as rigid, so the real sag is larger."
        yield from _sag(solved, root, 0 * forces, note)


def _sag(solved: Solved, root: float, carried: np.ndarray, note: str) -> Iterator[Pair]:
    """By reciprocity: the loads' work on the shape under a unit upward force at the tip.

    `carried` is that shape with a rigid tube, and `root` is the x at which the tube starts.
    """
    shape, forces, material = solved.geometry, solved.static_forces, solved.material("tube")
    computed = _tip_sag(solved)
    if material is None or forces is None or computed is None or not solved.is_clamped("ground"):
        return
    x, _, z = solved.model.mesh.points.T
    section, length = tube(shape.tube_diameter, shape.tube_wall), shape.tube_length
    along = solved.marks("tube") * (x - root).clip(0)
    rigidity = material.isotropic[0] * section.second_moment
    shearing = (
        section.shear_factor(material.isotropic[1])
        * material.isotropic[0]
        / (2 + 2 * material.isotropic[1])
    )
    deflection = along**2 * (3 * length - along) / (6 * rigidity) + along / (
        shearing * section.area
    )
    slope = along * (2 * length - along) / (2 * rigidity)
    unit = carried + np.column_stack([-slope * (z - shape.axis_height), 0 * x, deflection])
    work = forces * unit
    if abs(work.sum()) > 1e-3 * np.abs(forces).sum(axis=1) @ np.abs(unit[:, 2]):
        yield Pair("tip_deflection_z", work.sum(), computed, "m", (note,))


def _tip_sag(solved: Solved) -> float | None:
    """Without what the tightening adds, which only a probe on the tip records."""
    if not solved.model.shanks:
        return float(solved.motion("tip")[0][2])
    for name, probe in solved.model.case.probes.items():
        if probe.on == ("tip",) and probe.at is None and probe.relative_to is None:
            return float(solved.result.probes[name]["displacement_from_tightened"][2])
    return None
