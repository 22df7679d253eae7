"""The `[sensitivity]` table."""

from typing import Annotated

from pydantic import AfterValidator

from ...core.schema import CaseTable, Names


def _some(keys: tuple[str, ...]) -> tuple[str, ...]:
    if not keys:
        raise ValueError('name at least one input, such as "materials.steel.young"')
    return keys


class Sensitivity(CaseTable):
    """With this table, a run also finds the derivatives of its results."""

    by: Annotated[Names, AfterValidator(_some)]
    """The inputs, named as in a sweep. `regions.NAME.offset` moves those faces outwards."""
    results: Names = ()
    """Keys of results.json, such as `"modes.frequencies[0]"`. By default the chief ones."""
    estimate: bool = True
    """Whether each derivative gets an error bar. Without, it takes about a third of the solves."""
