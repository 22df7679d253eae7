"""The `[ties]` tables."""

from __future__ import annotations

from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, model_validator

from ...core.schema import POSITIVE, CaseTable, KeyProblem, Number, Regions, Size


def _two_sides(value: Any) -> Any:
    if not isinstance(value, list | tuple) or len(value) != 2:
        raise ValueError('expected two bodies, or two lists of them, such as ["plate", "beam"]')
    return value


class Tie(CaseTable):
    """How two bodies are joined where they touch. Without a table they are tied all over."""

    between: Annotated[tuple[Regions, Regions], BeforeValidator(_two_sides)]
    """Two bodies or volumes, or two lists of them. The force reported acts on the first."""
    type: Literal["face", "ring", "bonded", "free"] = "face"
    """`"face"` ties all of a contact, `"ring"` a ring round each bolt. `"bonded"` is a weld."""
    gap: Size | None = None
    """Faces this near count as touching. By default `geometry.tolerance`."""
    ring_diameter: Size | None = None
    """For `"ring"`. By default, that of each bolt's pressure cone at the face."""
    friction: Annotated[Number, POSITIVE] = 0.15
    """For the checks of a contact. It does not change the solution."""
    slip_safety: Annotated[Number, POSITIVE] = 1.25
    """The safety factor that the slip margin includes."""

    @model_validator(mode="after")
    def _safe(self) -> Self:
        if self.slip_safety < 1:
            raise KeyProblem("slip_safety", "must be at least 1")
        return self
