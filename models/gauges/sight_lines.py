"""Lines of sight: the angles by which the optics' rigid motions turn a ray."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from ...core.errors import InputError, suggest
from ..boundary.coupling import Pose
from ..boundary.rotations import rotation_less_one, rotation_vector
from ..case.optics import LineOfSight
from .placed_optics import Conic, PlacedOptic

_NUDGE = 1e-5  # rad, or of an aperture's radius: the step of a central difference
_ON_THE_RIM = 1.001


@dataclass(frozen=True, eq=False)
class SightLine:
    """A traced ray has two angles: in its last plane of incidence, and across that."""

    optics: tuple[str, ...]
    radii: np.ndarray  # of their apertures
    given: np.ndarray | None  # the weights, (angles, optics, 6)
    conics: tuple[Conic, ...] = ()
    ray: np.ndarray | None = None  # a point and the direction, as it arrives
    across: np.ndarray | None = None  # the directions of the two angles, as it leaves

    def angles(self, poses: Mapping[str, Pose]) -> np.ndarray:
        """Of large motions."""
        if self.given is not None:
            own = [np.r_[poses[n].shift, rotation_vector(poses[n].rotation)] for n in self.optics]
            return np.tensordot(self.given, own)
        assert self.ray is not None and self.across is not None
        way = _trace(self.conics, [poses[name] for name in self.optics], self.ray)[-1][1]
        return np.asarray(np.arctan2(self.across @ way, np.cross(*self.across) @ way))

    def weights(self, poses: Mapping[str, Pose] | None = None) -> dict[str, np.ndarray]:
        """By optic, (angles, 6): for small motions from these poses, or from rest."""
        poses, found = poses or dict.fromkeys(self.optics, Pose(np.zeros(3), np.eye(3))), {}
        if self.given is not None:
            return dict(zip(self.optics, self.given.swapaxes(0, 1), strict=True))

        def nudged(name: str, motion: np.ndarray) -> np.ndarray:
            pose = poses[name]
            turn = pose.rotation + rotation_less_one(motion[3:]) @ pose.rotation
            return self.angles({**poses, name: Pose(pose.shift + motion[:3], turn)})

        for name, radius in zip(self.optics, self.radii, strict=True):
            steps = _NUDGE * np.repeat([radius, 1], 3)
            changes = [nudged(name, own) - nudged(name, -own) for own in np.diag(steps)]
            found[name] = np.transpose(changes) / (2 * steps)
        return found


def place_sight_line(spec: LineOfSight, optics: Mapping[str, PlacedOptic], key: str) -> SightLine:
    names = spec.mirrors or tuple(dict.fromkeys(n for own in spec.weights or () for n in own))
    field = f"{key}.{'mirrors' if spec.mirrors else 'weights'}"
    for name in names or ("",):
        if name not in optics:
            raise InputError(f"{field}: no optic is named '{name}'. {suggest(name, optics)}")
    radii = np.array([optics[name].radius for name in names])
    if spec.weights is not None:
        given = [
            [(*own[n].translation, *own[n].rotation) if n in own else (0,) * 6 for n in names]
            for own in spec.weights
        ]
        return SightLine(names, radii, np.array(given, dtype=float))
    conics, first = tuple(optics[name].conic for name in names), optics[names[0]]
    way = np.array(spec.direction) / np.linalg.norm(spec.direction or 1)
    ray = np.array([first.conic.at(np.array(first.spec.decentre)), way])
    path = _trace(conics, [Pose(np.zeros(3), np.eye(3))] * len(names), ray)
    for index, (name, (point, _)) in enumerate(zip(names, path[1:], strict=True)):
        own, (start, arriving) = optics[name], path[index]
        local = own.conic.local(point)
        is_facing = own.conic.normals(local) @ own.conic.axes @ arriving < 0
        is_ahead = not index or (point - start) @ arriving > 0
        is_inside = np.linalg.norm(local[:2] - own.spec.decentre) <= _ON_THE_RIM * own.radius
        if not (is_facing and is_ahead and is_inside):
            raise InputError(
                f"{key}: the ray misses the front of '{name}'. Check `direction`, which points "
                "towards the first mirror, and the order of `mirrors`."
            )
    arriving, leaving = path[-2][1], path[-1][1]
    # At normal incidence there is no plane of it, and the surface's x stands in.
    planar = next(
        own / size
        for given in (arriving, *conics[-1].axes)
        if (size := np.linalg.norm(own := given - (given @ leaving) * leaving)) > 1e-6
    )
    return SightLine(names, radii, None, conics, ray, np.array([planar, np.cross(leaving, planar)]))


def _trace(conics: tuple[Conic, ...], poses: list[Pose], ray: np.ndarray) -> list[np.ndarray]:
    """The ray before the first mirror and after each. NaN once it has missed one."""
    path = [ray]
    for conic, pose in zip(conics, poses, strict=True):
        axes, origin = conic.axes @ pose.rotation.T, conic.vertex + pose.shift
        point, way = (path[-1][0] - origin) @ axes.T, path[-1][1] @ axes.T
        form = np.array([conic.curvature, conic.curvature, conic.along])
        a, b, c = form @ way**2, conic.normals(point) @ way, form @ point**2 - 2 * point[2]
        with np.errstate(invalid="ignore", divide="ignore"):
            root = np.sqrt(b**2 - a * c)
            # Of the two crossings, the one from the front.
            point = point + way * (c / (b - root) if b < 0 else (b + root) / a)
            normal = conic.normals(point)
            way = way - 2 * (way @ normal) * normal / (normal @ normal)
            path.append(np.array([origin + point @ axes, way @ axes]))
    return path
