"""Symmetric tensors in Mandel's notation, in which a double contraction is a dot product."""

import numpy as np

from ...geometry.mesh.cell_types import invert
from ...models.solid.tensors import as_tensor

ROOTS = np.sqrt([1, 1, 1, 2, 2, 2])  # from the six components of `tensors.py`
IDENTITY = np.array([1.0, 1, 1, 0, 0, 0])
DEVIATORIC = np.eye(6) - np.outer(IDENTITY, IDENTITY) / 3


# As matrices, since a product is quicker than indexing.
_TO_TENSOR = as_tensor(np.diag(1 / ROOTS)).reshape(6, 9)


def to_tensor(vectors: np.ndarray) -> np.ndarray:
    return np.asarray(vectors.reshape(-1, 6) @ _TO_TENSOR).reshape(*vectors.shape[:-1], 3, 3)


def to_vector(tensors: np.ndarray) -> np.ndarray:
    """Of the symmetric part."""
    return np.asarray(tensors.reshape(-1, 9) @ _TO_TENSOR.T).reshape(*tensors.shape[:-2], 6)


def inverse(vectors: np.ndarray) -> np.ndarray:
    return to_vector(invert(to_tensor(vectors))[0])


def outer(left: np.ndarray, right: np.ndarray) -> np.ndarray:
    return np.asarray(left[..., :, None] * right[..., None, :])


def times(matrices: np.ndarray, vectors: np.ndarray) -> np.ndarray:
    return np.asarray(np.einsum("...ij,...j->...i", matrices, vectors))


_UNITS = to_tensor(np.eye(6))
_TRIPLES = to_vector(np.einsum("aij,xjk,bkl->abxil", _UNITS, _UNITS, _UNITS)).reshape(36, 36)


def symmetric_product(left: np.ndarray, right: np.ndarray) -> np.ndarray:
    """For tensors A and B, the matrix that takes X to (A X B + B X A) / 2."""
    return np.asarray((outer(left, right).reshape(-1, 36) @ _TRIPLES).reshape(*left.shape, 6))
