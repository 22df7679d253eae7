"""The `[margins]` table."""

from typing import Annotated

from ...core.schema import POSITIVE, CaseTable, Number


class Margins(CaseTable):
    """Margins of safety."""

    yield_factor: Annotated[Number, POSITIVE] | None = None
    """On the limit load, against the yield strength."""
    ultimate_factor: Annotated[Number, POSITIVE] | None = None
    """Likewise, against the ultimate strength."""
