"""What a model will need of memory, and so which solver it gets."""

import os
from pathlib import Path
from shutil import disk_usage
from tempfile import gettempdir

import numpy as np

from ..core.errors import InputError
from ..models.model import Model

_START_BYTES = 2.5e8  # of one rank, before it has a model
# Pairs of nodes that share a cell, for each node.
_PAIRS = {"triangle6": 12, "quad8": 16, "tetra10": 26, "hexahedron20": 55}
# With more bytes of factor for each unknown, a part is so compact that multigrid is faster.
_COMPACT = 16_000


def choose_method(model: Model, ranks: int, quick: bool = False) -> tuple[str, float]:
    """The solver ("direct", "out_of_core" or "iterative"), and its bytes over all ranks.

    With `quick`, a model that would fit even as a solid cube gets only that bound.
    """
    solver, unknowns = model.case.solver, model.unknowns
    budget = solver.memory * 1e9 if solver.memory else 0.85 * _available(ranks)
    large = any(getattr(a, "large_deflection", False) for a in model.case.analyses.values())
    if solver.method == "iterative" and large:
        raise InputError(
            "solver.method: large deflection needs a factorisation to tell stable from unstable. "
            'Write "auto" or "direct".'
        )
    cube = 300 * unknowns ** (4 / 3)
    bound = _needs(model, ranks, large, cube, cube / 2)["direct"]
    if quick and solver.method != "iterative" and bound <= budget:
        return "direct", bound

    factor, fronts = _factor_bytes(model)
    needs = _needs(model, ranks, large, factor, fronts)
    order = ["direct", *(["out_of_core"] if disk_usage(gettempdir()).free > factor else [])]
    if solver.method == "iterative":
        order = ["iterative"]
    elif solver.method == "auto" and not large:
        compact = factor > _COMPACT * unknowns and not _is_slender(model)
        order.insert(1 if compact else 2, "iterative")
    for choice in order:
        if needs[choice] <= budget:
            return choice, needs[choice]
    least = min(needs[choice] for choice in order)
    raise InputError(
        f"mesh: {unknowns:,} unknowns need about {least / 1e9:.3g} GB, and {budget / 1e9:.3g} GB "
        "are free. Raise mesh.size, lower mesh.refine, or state more with solver.memory."
    )


def _needs(model: Model, ranks: int, large: bool, factor: float, fronts: float) -> dict[str, float]:
    mesh, analyses = model.mesh, list(model.case.analyses.values())
    matrix = 8.0 * mesh.dim**2 * _PAIRS[mesh.cell_name] * len(mesh.points)
    shapes = sum(getattr(analysis, "count", 4) for analysis in analyses)
    common = _START_BYTES * ranks + model.unknowns * (500 + 100 * shapes)
    # A stressed state has a factor of its own, and an inertia count its own fronts.
    counts = any(hasattr(analysis, "count") or analysis.is_dynamic for analysis in analyses)
    stressed = any(getattr(analysis, "preload", None) for analysis in analyses)
    factors = 2 if stressed or (model.case.bolts and (counts or large)) else 1
    working = common + matrix * (1 + large) + (factors + counts) * (2.2 * matrix + fronts)
    # A load path factorises beside the factor that the small-deflection analyses keep.
    mixed = large and not all(getattr(a, "large_deflection", False) for a in analyses)
    return {
        "direct": working + max(factors, 1 + mixed) * factor,
        "out_of_core": working,
        "iterative": common + factors * 3.2 * matrix,
    }


def _available(ranks: int) -> float:
    """The share of these ranks, if each machine is like this one. A container's limit counts."""
    import psutil

    here = int(
        os.environ.get("MPI_LOCALNRANKS") or os.environ.get("OMPI_COMM_WORLD_LOCAL_SIZE") or 1
    )
    free = psutil.virtual_memory().available + here * _START_BYTES
    for name in ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes"):
        if os.access(name, os.R_OK) and (limit := Path(name).read_text().strip()).isdigit():
            free = min(free, int(limit))
    return float(free * ranks / here)


def _is_slender(model: Model) -> bool:
    """Flat cells slow multigrid down a hundredfold."""
    mesh = model.mesh
    ends = mesh.points[mesh.cells[:: 1 + len(mesh.cells) // 5000][:, np.array(mesh.cell.edges)]]
    lengths = np.linalg.norm(ends[:, :, 0] - ends[:, :, 1], axis=-1)
    return bool(np.quantile(lengths.max(axis=1) / lengths.min(axis=1), 0.9) > 8)


def _factor_bytes(model: Model) -> tuple[float, float]:
    """The size of the factor and of its working fronts, from a rough nested dissection."""
    mesh = model.mesh
    centres = mesh.points[mesh.cells[:, : len(mesh.cell.corners)]].mean(axis=1)
    done = np.zeros(len(mesh.points), dtype=bool)
    largest = 0.0

    def marked(cells: np.ndarray) -> np.ndarray:
        nodes = np.zeros(len(mesh.points), dtype=bool)
        nodes[mesh.cells[cells]] = True
        return nodes

    def entries(cells: np.ndarray, depth: int) -> float:
        nonlocal largest
        nodes = marked(cells)
        halves: list[np.ndarray] = []
        cut = nodes & ~done
        border = int((nodes & done).sum())
        for axis in range(mesh.dim if len(cells) > 1 else 0):
            split = np.array_split(cells[np.argsort(centres[cells, axis], kind="stable")], 2)
            shared = marked(split[0]) & marked(split[1]) & ~done
            if not halves or shared.sum() < cut.sum():
                halves, cut = split, shared
        size = int(cut.sum())
        done[cut] = True
        largest = max(largest, size + border)
        # Deep down, one half stands for both.
        below = [entries(half, depth + 1) for half in (halves if depth < 3 else halves[:1])]
        return size * (size / 2 + border) + (2 * float(np.mean(below)) if below else 0)

    factor = entries(np.arange(len(mesh.cells)), 0)
    # METIS finds smaller cuts than these planes.
    return 0.5 * 8 * mesh.dim**2 * factor, 0.5 * 12 * (mesh.dim * largest) ** 2
