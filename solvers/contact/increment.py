"""From a state of the part to the contact problem of its increment, and back."""

from __future__ import annotations

from dataclasses import replace
from typing import cast

import numpy as np

from ..fem.contacts import Contacts, ContactState
from ..fem.multipliers import Iterate
from ..states.contribution import State
from .problem import Bodies


def gaps_of(state: State, contacts: Contacts) -> np.ndarray:
    """As drawn. The interferences grow in the first step."""
    gaps = contacts.gaps
    return np.where(gaps < 0, state.load_factor * gaps, gaps) if state.step.is_assembly else gaps


def tensions_of(state: State) -> np.ndarray:
    """That the bolts are to have. NaN where one is locked."""
    tensions = np.full(len(state.shortenings), np.nan)
    tensions[state.step.tightened] = state.step.tensions(state.load_factor)
    return tensions


def first_iterate(state: State, last: State, contacts: Contacts) -> tuple[Iterate, np.ndarray]:
    """The states to try first, and the motions from which slip counts."""
    gaps = contacts.gaps
    before = last.contact.found.motions if last.contact else gaps
    if state.contact:
        return replace(state.contact.found, shortenings=state.shortenings), before
    trial = -contacts.stiffnesses[:, None] * np.maximum(gaps, 0)
    return Iterate(0 * gaps, np.empty(0), state.shortenings, gaps, trial), before


def contact_state(model: Bodies, found: Iterate, before: np.ndarray) -> ContactState:
    """Without its pairing, so that it can pass between ranks."""
    # A small motion to and fro turns every slip round, so friction holds it.
    holds, pairing = model.has_force & found.is_closed[:, None], cast(Contacts, None)
    slips, loose = found.slips(model.friction), model.free_motions(holds)
    return ContactState(
        pairing, replace(found, change=None), before, slips, holds, loose, 0 * before
    )
