"""The `[ties]` tables."""

from __future__ import annotations

from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, model_validator

from ...core.schema import (
    NOT_NEGATIVE,
    POSITIVE,
    CaseTable,
    Conductance,
    KeyProblem,
    Length,
    Number,
    Regions,
    Size,
)

MAX_FRICTION = 2


def _two_sides(value: Any) -> Any:
    if not isinstance(value, list | tuple) or len(value) != 2:
        raise ValueError('expected two bodies, or two lists of them, such as ["plate", "beam"]')
    return value


class Tie(CaseTable):
    """How two bodies are joined where they touch. Without a table they are tied all over."""

    between: Annotated[tuple[Regions, Regions], BeforeValidator(_two_sides)]
    """Two bodies or volumes, or two lists of them. The force reported acts on the first."""
    type: Literal["face", "ring", "bonded", "free", "contact"] = "face"
    """`"face"` ties all that touches, and `"ring"` a ring round each bolt. `"bonded"` is a weld.
    A `"contact"` opens, sticks and slips."""
    gap: Size | None = None
    """Faces this near count as touching. By default `geometry.tolerance`. A `"contact"` pairs them,
    and keeps the gap that is drawn."""
    interference: Length | None = None
    """For `"contact"`: how much deeper the faces overlap than drawn. On a shaft, half of that on
    the diameter. A clearance is negative."""
    ring_diameter: Size | None = None
    """For `"ring"`. By default, that of each bolt's pressure cone at the face."""
    friction: Annotated[Number, NOT_NEGATIVE] = 0.15
    """Coulomb's coefficient. A `"contact"` obeys it, and other ties are only checked against it."""
    conductance: Annotated[Conductance, POSITIVE] | None = None
    """For heat. Without it a tie conducts perfectly. A contact does where it is drawn touching."""
    slip_safety: Annotated[Number, POSITIVE] = 1.25
    """The safety factor that the slip margin includes."""

    @model_validator(mode="after")
    def _safe(self) -> Self:
        if self.slip_safety < 1:
            raise KeyProblem("slip_safety", "must be at least 1")
        if self.conductance and self.type == "free":
            raise KeyProblem("conductance", "a free tie conducts nothing. Change its type")
        if self.interference and self.type != "contact":
            raise KeyProblem("interference", 'only a contact has one. Write type = "contact"')
        if self.type == "contact" and self.friction > MAX_FRICTION:
            raise KeyProblem(
                "friction",
                f'it is above {MAX_FRICTION}. For faces that never slip, write type = "bonded"',
            )
        return self
