"""The `[springs]` tables."""

from __future__ import annotations

from ...core.schema import CaseTable, Regions, SpringRate


class Spring(CaseTable):
    """A spring and a damper between two regions, which it joins by their mean motions."""

    between: tuple[Regions, Regions]
    """Two regions. The force reported acts on the first."""
    stiffness: tuple[SpringRate, SpringRate, SpringRate] = (0.0, 0.0, 0.0)
    """Along x, y and z."""
