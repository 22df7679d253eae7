"""A plot's curves in display units, for the report and the figures."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..display import display_quantity, display_unit, heading, is_number, largest_number, printable
from ..types import Plot, Table, TableValue, plain
from .paths import Place, Stroke, strokes

COLOURS = ("#1f6fb2", "#d9661f", "#2a9461", "#c23b4b", "#7c5cb8", "#8a6244", "#c455a0", "#5f6b76")
_INK, _FAINT = "#1c2733", "#98a4b0"
_WIDTHS = 1.0, 2.6  # of the last and the first line of a path, so that a return hides nothing
MAX_MARKERS = 40  # a longer curve is a plain line
_QUANTITIES = {"m": "distance", "rad": "angle", "N": "force", "Pa": "stress", "Hz": "frequency"}


@dataclass(frozen=True)
class PlotCurve:
    name: str
    x: list[TableValue]
    y: list[float | None]  # None leaves a gap
    shades: list[float] | None = None  # of its dots
    style: str = ""  # on a path: as in `Stroke`
    colour: str | None = None  # by default the next one
    width: float = 1.0  # times the usual


@dataclass(frozen=True)
class Chart:
    title: str
    x_label: str
    y_label: str
    log_y: bool
    curves: list[PlotCurve]
    is_map: bool = False
    is_dotted: bool = False
    shade_label: str = ""
    log_x: bool = False


def chart(plot: Plot, tables: Sequence[Table], most_points: int = 50_000) -> Chart | None:
    """None if there is nothing to draw, as when a solve failed at its first step."""
    table = next((table for table in tables if table.name == plot.table), None)
    if table is None or not table.rows or not plot.y:
        return None
    place = {column.name: i for i, column in enumerate(table.columns)}
    unit = {column.name: column.unit for column in table.columns}
    rows = [row for row in plain(table.rows) if row[place[plot.x]] is not None]
    rows = [row for row in rows if not plot.log_x or row[place[plot.x]] > 0]
    x_unit, x_size = display_unit(unit[plot.x], largest_number(r[place[plot.x]] for r in rows))
    highest = largest_number(row[place[name]] for row in rows for name in plot.y)
    y_unit, y_size = display_unit(unit[plot.y[0]], highest)

    if plot.is_map:
        y_unit, y_size = x_unit, x_size

    shades = [row[place[plot.colour]] for row in rows] if plot.colour else []
    shade_unit, shade_size = display_unit(unit.get(plot.colour or "", ""), largest_number(shades))
    groups = defaultdict(list)
    for row in rows:
        groups[row[place[plot.series]] if plot.series else None].append(row)
    each = max(most_points // max(len(groups) * len(plot.y), 1), 8)
    curves = []
    if plot.path:
        groups.clear()
        named = [dict(zip(place, row, strict=True)) for row in rows]
        curves += _path_curves(strokes(plot, named), x_size, y_size)
    for value, members in groups.items():
        for name in plot.y:
            label = name
            if plot.series:
                shown = display_quantity(value, unit[plot.series]) if is_number(value) else value  # type: ignore[arg-type]
                label = f"{name}, " * (len(plot.y) > 1) + f"{plot.series} = {shown}"
            y = np.array([r[place[name]] if is_number(r[place[name]]) else np.nan for r in members])
            y = np.where(y > 0, y, np.nan) if plot.log_y else y
            if np.isfinite(y).any():
                keep = _envelope(np.array(shades) if shades else y, each)
                x = [members[i][place[plot.x]] for i in keep]
                x = [cell / x_size if is_number(cell) else printable(str(cell)) for cell in x]
                own = [shades[i] / shade_size for i in keep] if shades else None
                curves.append(PlotCurve(printable(label), x, plain(y[keep] / y_size), own))
    if not curves:
        return None
    quantity = _shared_words(plot.y) or _QUANTITIES.get(unit[plot.y[0]], "")
    x_label, y_label = heading(plot.x, x_unit), heading(quantity, y_unit).strip()
    is_dotted, shading = plot.is_map or plot.is_dotted, heading(plot.colour or "", shade_unit)
    return Chart(
        printable(plot.title),
        x_label,
        y_label,
        plot.log_y,
        curves,
        plot.is_map,
        is_dotted,
        shading,
        plot.log_x,
    )


def _path_curves(found: dict[Stroke, list[Place]], x_size: float, y_size: float) -> list[PlotCurve]:
    curves, last = [], max(stroke.colour or 0 for stroke in found) if found else 0
    for stroke, places in found.items():
        x: list[TableValue] = [at and at / x_size for at, _ in places]
        y = [at and at / y_size for _, at in places]
        colour, width = _FAINT if stroke.style == "dashed" else _INK, 1.0
        if stroke.colour is not None:
            colour = COLOURS[stroke.colour % len(COLOURS)]
            width = float(np.interp(last - stroke.colour, (0, max(last, 1)), _WIDTHS))
        curves.append(PlotCurve(printable(stroke.name), x, y, None, stroke.style, colour, width))
    return curves


def _envelope(y: np.ndarray, most: int) -> list[int]:
    """The places of about `most` points that keep every stretch's peak and trough."""
    if len(y) <= most:
        return list(range(len(y)))
    keep = {0, len(y) - 1}
    for stretch in np.array_split(np.arange(len(y)), most // 2):
        values = np.nan_to_num(y[stretch])
        keep |= {int(stretch[values.argmin()]), int(stretch[values.argmax()])}
    return sorted(keep)


def _shared_words(names: list[str]) -> str:
    """What the curves' names have in common: 'tip motion' of 'tip motion x' and 'tip motion y'."""
    words = [name.split() for name in names]
    return " ".join(word for word in words[0] if all(word in others for others in words))
