"""PNG figures for papers: plots and shapes, drawn with matplotlib and no display."""

from __future__ import annotations

import io
import warnings
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import cycle, product
from typing import Any

import numpy as np
from matplotlib.cm import ScalarMappable
from matplotlib.colors import LinearSegmentedColormap, Normalize, to_rgba_array
from matplotlib.figure import Figure

from ..display import display_number, display_unit, heading, printable
from ..types import Grid, Plot, Results, Shape, Table
from ..write import file_stem, free_name
from .curves import COLOURS, MAX_MARKERS, Chart, chart
from .raster import rasterise
from .surface import (
    BANDS,
    MATERIAL_COLOURS,
    RAMP,
    Triangulation,
    home_view,
    magnification,
    surface_of,
)

_WIDTH = 6.3  # inches: the text width of an A4 page
_DPI, _SCREEN_DPI = 300, 100
_MARK = {"linestyle": "none", "markersize": 6}
_PATH_STYLES: dict[str, dict[str, Any]] = {
    "line": {"linestyle": "-"},
    "dashed": {"linestyle": "--", "marker": ""},
    "jump": {"linestyle": ":", "marker": ""},
    "diamond": _MARK | {"marker": "D"},
    "square": _MARK | {"marker": "s"},
    "disc": _MARK | {"marker": "o"},
    "ring": _MARK | {"marker": "o", "markerfacecolor": "white"},
}
_MOST_PREVIEWS = 6
_PIXELS = 1500
_MAX_POINTS = 500_000


def run_figures(results: Results) -> Iterator[tuple[str, bytes]]:
    """The stem and the content of each figure of a run. Of a load path, the end is drawn."""
    grid = results.grid
    if grid is not None:
        surface = surface_of(grid, _MAX_POINTS)
        yield "mesh", _png(_shape_figure(grid, surface, None))
    for name, analysis in results.analyses.items():
        for plot in analysis.plots:
            if found := chart(plot, analysis.tables):
                yield file_stem(name, plot.title), _png(_chart_figure(found))
        if grid is not None:
            states = [shape for shape in analysis.shapes if shape.is_state]
            for shape in states[-1:] + [shape for shape in analysis.shapes if shape.is_mode]:
                yield file_stem(name, shape.name), _png(_shape_figure(grid, surface, shape))
                if np.any(shape.fields.get("plastic_strain", 0)):
                    figure = _shape_figure(grid, surface, replace(shape, von_mises=None))
                    yield file_stem(name, f"{shape.name} plastic strain"), _png(figure)


def preview_figures(
    tables: Sequence[Table],
    plots: Sequence[Plot],
    grid: Grid | None = None,
    shape: Shape | None = None,
) -> Iterator[bytes]:
    """For a screen: a shape, and the first few plots."""
    if grid is not None and shape is not None:
        yield _png(_shape_figure(grid, surface_of(grid, _MAX_POINTS), shape), _SCREEN_DPI)
    for plot in plots[:_MOST_PREVIEWS]:
        if found := chart(plot, tables):
            yield _png(_chart_figure(found), _SCREEN_DPI)


def plot_figures(tables: Sequence[Table], plots: Sequence[Plot]) -> dict[str, bytes]:
    """One PNG file for each of a study's plots, named after its title."""
    taken: set[str] = set()
    return {
        free_name(f"{file_stem(plot.title)}.png", taken): _png(_chart_figure(found))
        for plot in plots
        if (found := chart(plot, tables))
    }


def _chart_figure(found: Chart) -> Figure:
    figure = Figure(figsize=(_WIDTH, 3.9), layout="constrained")
    axes = figure.add_subplot()
    styles = cycle(product(("-", "--", ":", "-."), COLOURS))
    named = any(isinstance(x, str) for curve in found.curves for x in curve.x)
    lines = []
    for curve, (dashes, colour) in zip(found.curves, styles, strict=False):
        has_dots = named or found.is_dotted or len(curve.x) <= MAX_MARKERS
        style: dict[str, Any] = {
            "linestyle": "none" if named or found.is_dotted else dashes,
            "marker": "o" if has_dots else "",
            "markersize": 3,
        }
        lines += axes.plot(
            np.array([_literal(str(x)) for x in curve.x]) if named else np.array(curve.x, float),
            np.array(curve.y, dtype=float),
            color=curve.colour or colour,
            linewidth=1.3 * curve.width,
            **style | _PATH_STYLES.get(curve.style, {}),
        )
        if curve.shades:
            dots = axes.scatter(np.array(curve.x), np.array(curve.y), 30, curve.shades, zorder=3)
            figure.colorbar(dots, label=_literal(found.shade_label))
    if found.is_map:
        axes.set_aspect("equal", "datalim")
    if named:
        axes.tick_params(axis="x", labelrotation=90)
    axes.set_title(_literal(found.title), fontsize=11)
    axes.set(xlabel=_literal(found.x_label), ylabel=_literal(found.y_label))
    if found.log_x:
        axes.set_xscale("log")
    axes.set_yscale("log" if found.log_y else "linear")
    axes.grid(color="#e3e7eb", linewidth=0.6)
    if len(lines) > 1 or not found.y_label.startswith(found.curves[0].name):
        names = [_literal(curve.name) for curve in found.curves]
        figure.legend(lines, names, loc="outside right center", frameon=False, fontsize=8)
    return figure


def _shape_figure(grid: Grid, surface: Triangulation, shape: Shape | None) -> Figure:
    """A shape coloured by its stress, or else its motion. With no shape, the mesh."""
    points, values = grid.points, np.zeros(len(grid.points))
    title, label = "Mesh", ""
    if shape is not None:
        factor = magnification(grid, shape)
        points = points + factor * np.nan_to_num(shape.displacement)
        values, label = _colouring(shape)
        scale = "true scale" if factor == 1 else f"deformation × {display_number(factor)}"
        title = (
            shape.label
            if shape.is_mode or not shape.displacement.any()
            else f"{shape.label} ({scale})"
        )
    view = home_view(grid)
    seen = points[surface.nodes] @ view.T
    raster = rasterise(seen, surface.triangles, values[surface.nodes], _PIXELS)
    top = values.max() or 1
    # A peak in a corner or a bolt would leave all the rest in one colour.
    common = np.quantile(raster.value[raster.owner >= 0], 0.995)
    cut = shape is not None and shape.von_mises is not None and 0 < common < 0.4 * top
    if cut:
        top, label = common, f"{label}, peak {display_number(top, 4)}"
    colours = ScalarMappable(
        Normalize(values.min() if shape and "temperature" in shape.fields else 0, top),
        LinearSegmentedColormap.from_list("ramp", RAMP, BANDS),
    )
    if shape is None:
        palette = to_rgba_array(MATERIAL_COLOURS)
        image = palette[surface.material[raster.owner] % len(palette)]
    else:
        image = colours.to_rgba(raster.value)
    shade = np.where(_borders(raster.owner < 0), 0.5, raster.light)
    if shape is None and surface.per_face:
        shade = np.where(_borders(raster.owner // surface.per_face), 0.5, shade)
    image = np.where(raster.owner[..., None] < 0, 1.0, image[..., :3] * shade[..., None])

    tall = np.clip(5.2 * image.shape[0] / image.shape[1], 1.8, 4.6) + 0.5
    figure = Figure(figsize=(_WIDTH, tall), layout="constrained")
    corner, axes = figure.subplots(1, 2, width_ratios=[1, 9])
    axes.imshow(image, origin="lower")
    axes.set_axis_off()
    figure.suptitle(_literal(title), fontsize=11)
    if shape is not None:
        extend = "max" if cut else "neither"
        figure.colorbar(
            colours, ax=axes, label=label, extend=extend, shrink=0.8, aspect=22, fraction=0.06
        )
    corner.set(xlim=(-1.3, 1.3), ylim=(-1.3, 1.3), aspect="equal", anchor="S")
    corner.set_axis_off()
    for name, (x, y) in zip("xyz", view[:2].T, strict=True):
        if length := np.hypot(x, y):
            corner.plot([0, x], [0, y], color="#5f6b76", linewidth=0.9)
            reach = 1 + 0.35 / length
            corner.text(x * reach, y * reach, name, ha="center", va="center", fontsize=8)
    return figure


def _colouring(shape: Shape) -> tuple[np.ndarray, str]:
    if "temperature" in shape.fields:
        return shape.fields["temperature"], "temperature [K]"
    if "damage" in shape.fields:
        return shape.fields["damage"], "damage"
    if "plastic_strain" in shape.fields and shape.von_mises is None:
        return 100 * shape.fields["plastic_strain"], "plastic strain [%]"
    motion = np.linalg.norm(np.nan_to_num(shape.displacement), axis=1)
    if shape.is_mode:
        return motion / (motion.max() or 1), "relative displacement"
    name, si_unit, values = "displacement", "m", motion
    if shape.von_mises is not None:
        name, si_unit, values = "von Mises stress", "Pa", np.nan_to_num(shape.von_mises)
    unit, size = display_unit(si_unit, values.max())
    return values / size, heading(name, unit)


def _borders(labels: np.ndarray) -> np.ndarray:
    """The pixels beside one of another label."""
    sides = [labels != np.roll(labels, step, axis) for step in (1, -1) for axis in (0, 1)]
    return np.asarray(np.any(sides if labels.dtype == bool else sides[:2], axis=0))


def _literal(text: str) -> str:
    """matplotlib would set the text between two dollar signs as mathematics."""
    shown = printable(text)
    return (shown if len(shown) <= 90 else shown[:87] + "...").replace("$", r"\$")


def _png(figure: Figure, dpi: int = _DPI) -> bytes:
    content = io.BytesIO()
    with warnings.catch_warnings():
        # A name in a script that the font lacks, or too long to fit, is no reason for alarm.
        warnings.simplefilter("ignore", UserWarning)
        figure.savefig(content, format="png", dpi=dpi, facecolor="white")
    return content.getvalue()
