"""A mesh as another program wrote it."""

from dataclasses import dataclass, field
from typing import Literal

import numpy as np

from ..mesh.cell_types import CellType
from .left_out import LeftOut


@dataclass(frozen=True)
class Group:
    """Cells by index, or the corner nodes of faces or edges, or nodes.

    A set of "nodes" becomes the volume, faces or edges that have just those nodes, if any do.
    """

    kind: Literal["volume", "face", "edge", "point", "nodes"]
    members: np.ndarray


@dataclass
class ForeignMesh:
    """In the file's unit, with any numbering and orientation. A missing middle node is -1."""

    points: np.ndarray
    cells: np.ndarray
    cell: CellType
    groups: dict[str, Group]
    bodies: tuple[str, ...] = ()  # where the file says which groups they are
    warnings: list[str] = field(default_factory=list)
    left_out: dict[str, LeftOut] = field(default_factory=dict)  # shells, beams, empty volumes


def padded(blocks: list[np.ndarray], cell: CellType) -> np.ndarray:
    """Blocks of cells of first or second order, as one array."""
    count = len(cell.nodes)
    return np.vstack(
        [
            np.pad(b[:, :count], ((0, 0), (0, max(count - b.shape[1], 0))), constant_values=-1)
            for b in blocks
        ]
    )
