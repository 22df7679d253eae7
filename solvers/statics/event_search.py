"""The load factors at which contacts open and slide, by bisection within an increment."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

from ..contact.events import Event, events_in, is_pressed
from .newton import NoEquilibrium
from .point import PathPoint


def with_events(
    start: PathPoint,
    end: PathPoint,
    halfway: Callable[[PathPoint, PathPoint], PathPoint],
    precision: Callable[[float], float],
) -> PathPoint:
    """The end of an increment, with what has happened in it. `halfway` solves between two points,
    and leaves the path as it is."""
    if not end.state.contact or (pressed := start.was_pressed) is None:
        return end
    events, warnings = dict(end.events), end.warnings
    known = [(start, set[Event]()), (end, events_in(end.state, pressed))]
    for event in sorted(known[1][1] - events.keys()):
        while True:
            at = next(i for i, (_, seen) in enumerate(known) if event in seen)
            low, high = known[at - 1][0], known[at][0]
            if abs(high.position - low.position) < precision((low.position + high.position) / 2):
                break
            try:
                point = halfway(low, high)
            except NoEquilibrium:
                warnings += (
                    f"`{event[1]}` of the contact '{event[0]}' is only known to lie between "
                    f"{low.load_factor:.4g} and {high.load_factor:.4g}.",
                )
                break
            known.insert(at, (point, events_in(point.state, pressed)))
        events[event] = (low.load_factor + high.load_factor) / 2 * (low.position != 0)
    pressed = pressed | is_pressed(end.state.contact.found)
    return replace(end, events=events, warnings=warnings, was_pressed=pressed)
