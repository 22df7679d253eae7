"""An analysis's matrices, as files for MATLAB and NumPy."""

from __future__ import annotations

import io
from typing import Any

import numpy as np

from .declared import class_of
from .types import AnalysisResult


def array_files(analysis: AnalysisResult) -> dict[str, bytes]:
    """By suffix. None, unless its type declares `arrays`."""
    arrays = {
        key: analysis.values[key]
        for key in class_of(analysis.type).arrays
        if key in analysis.values
    }
    if not arrays:
        return {}
    from scipy.io import savemat

    def for_matlab(value: Any) -> Any:
        """Names make a cell array, and not a padded matrix of letters."""
        is_names = isinstance(value, list) and all(isinstance(own, str) for own in value)
        return np.array(value, dtype=object) if is_names else value

    mat, npz = io.BytesIO(), io.BytesIO()
    savemat(mat, {key: for_matlab(own) for key, own in arrays.items()}, oned_as="column")
    np.savez(npz, **arrays)
    return {".mat": mat.getvalue(), ".npz": npz.getvalue()}
