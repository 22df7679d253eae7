"""The law of each material."""

from ...models.case.materials import Material
from .elastic import Elastic
from .law import Law
from .plastic import KinematicPlastic, Plastic
from .rubber import MooneyRivlin


def law_of(material: Material, is_plane_stress: bool) -> Law:
    if material.hyperelastic:
        return MooneyRivlin(material)
    if own := material.plasticity:
        return (KinematicPlastic if own.kind == "kinematic" else Plastic)(material)
    return Elastic(material, is_plane_stress)
