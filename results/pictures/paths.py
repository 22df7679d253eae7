"""The strokes of a plot whose rows follow a path, with its unstable stretches, marks and jumps."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from ..types import Plot

type Place = tuple[float, float] | tuple[None, None]
_GAP = None, None
_SYMBOLS = {"stable rest": "disc", "unstable rest": "ring", "bifurcation": "square"}


class Stroke(NamedTuple):
    name: str
    style: str  # "line", "dashed", "jump", or a mark's symbol
    colour: int | None  # a number in the palette. None is grey


def strokes(plot: Plot, rows: Sequence[Mapping[str, Any]]) -> dict[Stroke, list[Place]]:
    """A row's series and stability are those of the stretch that ends at it."""
    assert plot.path is not None
    columns, colours = plot.path, dict[str, int]()
    lines: dict[Stroke, list[Place]] = defaultdict(list)
    marks: dict[Stroke, list[Place]] = defaultdict(list)
    places = [(row[plot.x], row[plot.y[0]]) for row in rows]
    for index, (row, end) in enumerate(zip(rows, places, strict=True)):
        if mark := row.get(columns.mark):
            marks[Stroke(mark, _SYMBOLS.get(mark, "diamond"), None)].append(end)
        if number := row.get(columns.jump_from):
            marks[Stroke("jump", "jump", None)] += [places[number - 1], end, _GAP]
        if not index or end[1] is None:
            continue
        start = (places[index - 1][0], end[1]) if columns.is_stepped else places[index - 1]
        if start == end:
            continue
        name = str(row.get(plot.series or "", plot.y[0]))
        if row[columns.unstable]:  # dashes alone would fill in where the path is retraced
            line = lines[Stroke("unstable", "dashed", None)]
        else:
            line = lines[Stroke(name, "line", colours.setdefault(name, len(colours)))]
        is_joined = line and line[-1] == places[index - 1]
        line += [_GAP] * bool(line and not is_joined)
        line += [end] if is_joined and not columns.is_stepped else [start, end]
    return lines | marks
