"""What a model will need of memory, and so which solver it gets."""

from ..models.model import Model


def choose_method(model: Model, ranks: int) -> tuple[str, float]:
    """ "direct" or "iterative", and its estimated bytes over all ranks."""
    method = model.case.solver.method
    return ("direct" if method == "auto" else method), 8e3 * model.unknowns + 2e8 * ranks
