"""Stops a mesh that is too large, before it is made."""

from ..core.errors import InputError
from .structure import MeshSettings

MOST_CELLS = 2_000_000  # of a structured mesh
_BYTES_PER_CELL = {2: 3_000, 3: 10_000}  # less than any solve needs


def solvable_cells(dim: int) -> int:
    """More cells than this cannot be solved in this machine's memory."""
    import psutil

    return int(psutil.virtual_memory().total // _BYTES_PER_CELL[dim])


def refuse_too_many(cells: float, settings: MeshSettings, most: int = MOST_CELLS) -> None:
    """`cells` may be an estimate, or a part of the whole. The error blames the keys in use."""
    if cells > most:
        given = {"size": settings.size, "local": settings.local, "refine": settings.refine > 1}
        keys = " and ".join(f"mesh.{key}" for key, value in given.items() if value)
        mend = "Ask for larger elements" if keys else "Check its sizes, or lower mesh.refine"
        memory = "" if most == MOST_CELLS else " in this machine's memory"
        raise InputError(
            f"{keys or 'geometry'}: the mesh would have about {min(cells, 1e30):.1e} cells or "
            f"more, and the limit{memory} is {most:.1e}. {mend}."
        )
