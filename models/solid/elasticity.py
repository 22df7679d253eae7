"""A material's tensors in the part's axes."""

from __future__ import annotations

import numpy as np

from ..case.materials import Material
from .tensors import COLUMNS, ROWS, as_six

_VOIGT = np.array([[0, 5, 4], [5, 1, 3], [4, 3, 2]])
_IN_PLANE = np.ix_([0, 1, 3], [0, 1, 3])
_TWICE_SHEAR = np.array([1, 1, 1, 2, 2, 2])


def moduli(material: Material, is_plane_stress: bool) -> np.ndarray:
    """From six strains to six stresses. In plane stress, it is the compliance that is cut down."""
    turn, tensor = material.rotation, material.voigt[_VOIGT][..., _VOIGT]
    tensor = np.einsum("ia,jb,kc,ld,abcd->ijkl", turn, turn, turn, turn, tensor, optimize=True)
    whole = tensor[ROWS, COLUMNS][:, ROWS, COLUMNS]
    if is_plane_stress:
        compliance, whole = np.linalg.inv(whole), np.zeros((6, 6))
        whole[_IN_PLANE] = np.linalg.inv(compliance[_IN_PLANE])
    return np.asarray(whole * _TWICE_SHEAR)


def lame_constants(material: Material) -> tuple[float, float]:
    """λ and μ. For a crystal they are Voigt's means, which serve only as scales."""
    if material.hyperelastic:
        c10, c01, bulk = material.hyperelastic.constants
        return bulk - 4 * (c10 + c01) / 3, 2 * (c10 + c01)
    if material.young is not None and material.poisson is not None:
        shear = material.young / (2 * (1 + material.poisson))
        return 2 * shear * material.poisson / (1 - 2 * material.poisson), shear
    if not material.is_elastic:
        return 1.0, 1.0
    matrix = material.voigt
    bulk, normal = matrix[:3, :3].sum() / 9, np.trace(matrix[:3, :3])
    shear = (normal - 3 * bulk + 2 * np.trace(matrix[3:, 3:])) / 10
    return float(bulk - 2 * shear / 3), float(shear)


def along_axes(material: Material, values: np.ndarray) -> np.ndarray:
    """The six components of a tensor, from one value or three along the material's axes."""
    units = as_six(material.rotation.T[:, :, None] * material.rotation.T[:, None])
    if values.shape[-1] == 1:
        return np.asarray(values * (np.arange(6) < 3))
    return np.asarray(values @ units)


def axial_modulus(material: Material, axis: np.ndarray, is_plane_stress: bool) -> float:
    """Young's modulus along a unit vector."""
    stress = as_six(np.outer(axis, axis))
    strain = np.linalg.pinv(moduli(material, is_plane_stress)) @ stress
    return float(1 / (stress * _TWICE_SHEAR @ strain))


def piezo_tensors(material: Material) -> tuple[np.ndarray, np.ndarray]:
    """The free strain of a unit field along each axis, (3, 6), and the free permittivity."""
    assert material.piezoelectric is not None
    turn, (d, permittivity) = material.rotation, material.piezoelectric.constants(material.voigt)
    tensor = np.einsum("ia,jb,kc,abc->ijk", turn, turn, turn, (d / _TWICE_SHEAR)[:, _VOIGT])
    return as_six(tensor), turn @ permittivity @ turn.T
