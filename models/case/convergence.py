"""The `[convergence]` table."""

from typing import Annotated

from pydantic import AfterValidator

from ...core.schema import CaseTable, Count, Names, Share


def _a_share(value: float) -> float:
    if not 1e-7 <= value < 0.5:
        raise ValueError('it is a share, from 1e-7 to below 0.5. Write "1 %" or 0.01')
    return value


Tolerance = Annotated[Share, AfterValidator(_a_share)]


class Convergence(CaseTable):
    """With this table, a run refines its mesh until results settle, and estimates their errors."""

    tolerance: Tolerance = 0.01
    """The largest estimated error, as a share of the result: `"0.5 %"` or `0.005`."""
    results: Names = ()
    """Keys of results.json, such as `"modes.frequencies[0]"`. By default the chief ones."""
    max_unknowns: Count = 1_000_000
    """No mesh is made that would have more."""
