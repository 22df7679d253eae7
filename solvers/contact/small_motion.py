"""What a small motion about a contact state takes for granted, in words."""

from __future__ import annotations

import numpy as np

from ...core.errors import InputError
from ...core.parallel import from_root
from ...geometry.mesh.wording import listed
from ..states.contribution import State

_PRESSED = 1e-9  # of the largest force
_NOTABLE = 0.5  # of the closed area


def loose_contacts(state: State) -> str:
    """Collective. The contacts along which a body is still free to move, if there are any."""
    system, contact = state.system, state.contact
    if system.contacts is None or contact is None or len(contact.loose) <= len(system.rigid):
        return ""
    contacts = system.contacts
    sizes = np.abs(contacts.motions(system.loose(contact))).max(axis=(0, 2))
    spans = from_root(system.comm, contacts.spans)
    return listed(
        [f"'{n}'" for n, own in spans.items() if sizes[own].max() > 1e-3 * sizes.max()], 8
    )


def require_held(state: State, key: str) -> None:
    if names := loose_contacts(state):
        raise InputError(
            f"{key}: in the state that it starts from, a body is free to move at the contact "
            f"{names}. Press it on with a `preload`, give the contact friction, or hold that "
            "motion."
        )


def assumptions(state: State) -> list[str]:
    """Collective."""
    contacts, contact = state.system.contacts, state.contact
    if contacts is None or contact is None:
        return []

    def describe() -> list[str]:
        areas, texts, idle = contacts.joined("areas") * (contacts.joined("softness") == 0), [], []
        is_idle = contact.forces[:, 0] <= _PRESSED * contact.forces[:, 0].max()
        for name, own in contacts.spans().items():
            closed = areas[own] @ contact.is_closed[own]
            text = f"'{name}' is {closed / areas[own].sum():.0%} closed"
            if closed and not contact.holds[own, 1].any():
                text += ", and slides freely"
            elif slipping := areas[own] @ contact.slips[own]:
                text += f", and the {slipping / closed:.0%} of that which slips is taken to stick"
            texts.append(text)
            if areas[own] @ (contact.is_closed & is_idle)[own] > _NOTABLE * closed:
                idle.append(f"'{name}'")
        warnings = [
            f"the contacts keep their state, which holds for small motions: {listed(texts, 8)}."
        ]
        if idle:
            warnings.append(
                f"the faces of {listed(idle, 8)} touch with no pressure, so any motion would open "
                "them. They are taken as closed. Press them together with a `preload`."
            )
        return warnings

    return from_root(state.system.comm, describe)
