"""Mode shapes in a form that does not depend on the run."""

import numpy as np


def unit_shape(shape: np.ndarray) -> np.ndarray:
    """Scaled to a largest motion of one. Its first nearly largest component is positive."""
    flat = shape.ravel()
    leading = flat[np.argmax(np.abs(flat) > 0.9 * np.abs(flat).max())]
    return np.asarray(shape * np.sign(leading) / np.linalg.norm(shape, axis=1).max())
