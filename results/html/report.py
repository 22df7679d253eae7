"""report.html: one offline page for a run or a study."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from ..display import display_number, display_quantity, display_unit, is_number
from ..pictures.surface import chosen_shapes, is_plane
from ..summary import summary_table, verdict
from ..types import Plot, Results, Shape, Table
from .page import Page, facts_html, keys_html, notices_html, table_html, text
from .scene import MAX_SHAPES, scene_data

_CELL_WORDS = {
    "triangle6": "triangles",
    "quad8": "quadrilaterals",
    "tetra10": "tetrahedra",
    "hexahedron20": "hexahedra",
}


def run_report(results: Results) -> bytes:
    analyses = results.analyses
    plot_count = sum(len(analysis.plots) for analysis in analyses.values())
    page = Page(results.title or "Results", results.status, plot_count)
    grid, against = results.grid, verdict(results)
    words = "; ".join(against) or "every check holds, and there is no warning"
    kind, words = "doubt" if against else "clear", words[0].upper() + words[1:]
    page.section(
        "Summary",
        f'<p class="verdict {kind}">{text(words)}.</p>',
        table_html(summary_table(results)),
    )
    if margins := [table for table in results.tables if table.name == "margins"]:
        page.section("Margins", *map(table_html, margins))
    page.section(
        "Model",
        facts_html(_facts(results)),
        _viewer([]) if grid is not None else "",
        *(table_html(table) for table in results.tables if table.name != "margins"),
    )
    drawn, lasts = list[Shape](), list[int]()
    share = _share([len(analysis.shapes) for analysis in analyses.values()])
    for name, analysis in analyses.items():
        shapes = chosen_shapes(analysis.shapes, share) if grid is not None else []
        parts = [notices_html([analysis.error] if analysis.error else [], analysis.warnings)]
        if shapes:
            parts.append(_viewer(range(len(drawn), len(drawn) + len(shapes))))
            drawn += shapes
            lasts.append(len(drawn) - 1)
        if 0 < len(shapes) < len(analysis.shapes):
            parts.append(
                f"<p><small>{len(shapes)} of {len(analysis.shapes)} shapes are drawn. "
                "The .vtu file has all.</small></p>"
            )
        parts += [table_html(table) for table in analysis.tables if not table.long]
        parts.append(page.plots(analysis.plots, analysis.tables))
        parts += [table_html(table) for table in analysis.tables if table.long]
        state = "" if analysis.status == "done" else f", {analysis.status}"
        page.section(name, "".join(parts) or "<p>No results.</p>", tag=analysis.type + state)
    _add_origin(page, results.case, results.provenance)
    if grid is not None:
        page.scene = scene_data(grid, drawn, list(results.case.get("materials", {})), lasts)
    return page.render(notices_html(_failures(results), results.warnings))


def study_report(
    title: str,
    tables: Sequence[Table],
    plots: Sequence[Plot],
    warnings: Sequence[str],
    case: Mapping[str, Any],
    *,
    failures: Sequence[str] = (),
    facts: Mapping[str, str] | None = None,
    provenance: Mapping[str, Any] | None = None,
) -> bytes:
    """The page of a sweep, an optimisation or a convergence study.

    Any `failures` mark it as failed. `facts` are headline figures, as text with their units.
    """
    page = Page(title or "Study", "failed" if failures else "done", len(plots))
    page.section(
        "Results", facts_html(facts or {}), page.plots(plots, tables), *map(table_html, tables)
    )
    _add_origin(page, case, provenance or {})
    return page.render(notices_html(failures, warnings))


def _add_origin(page: Page, case: Mapping[str, Any], provenance: Mapping[str, Any]) -> None:
    page.section("Inputs", keys_html(case))
    page.section("Provenance", keys_html(provenance))


def _failures(results: Results) -> list[str]:
    failures = [
        f"{name}: {analysis.error or 'it did not finish.'}"
        for name, analysis in results.analyses.items()
        if analysis.status != "done"
    ]
    if results.status != "done":
        if results.extras.get("error"):
            failures.append(str(results.extras["error"]))
        if missing := [n for n in results.case.get("analyses", {}) if n not in results.analyses]:
            failures.append(f"Not run: {', '.join(missing)}.")
        return failures or ["The run did not finish."]
    return failures


def _facts(results: Results) -> dict[str, str]:
    facts = {}
    if is_number(results.model.get("mass")) and np.isfinite(results.model["mass"]):
        facts["mass"] = display_quantity(results.model["mass"], "kg")
    if (grid := results.grid) is not None:
        sides = np.ptp(grid.points, axis=0)[: 2 if is_plane(grid) else 3]
        unit, size = display_unit("m", sides.max())
        facts["size"] = " × ".join(display_number(side / size, 4) for side in sides) + f" {unit}"
        kind = f"{_CELL_WORDS[grid.cell_name]} of degree {results.model.get('degree', 2)}"
        facts[kind] = f"{results.model.get('cells', len(grid.cells)):,}"
    if "unknowns" in results.model:
        facts["unknowns"] = f"{results.model['unknowns']:,}"
    return facts


def _share(counts: list[int]) -> int:
    """How many shapes each analysis may draw."""
    fitting = (n for n in range(MAX_SHAPES, 0, -1) if sum(min(c, n) for c in counts) <= MAX_SHAPES)
    return next(fitting, 1)


def _viewer(shapes: Sequence[int]) -> str:
    return f'<div class="viewer" data-shapes="{text(list(shapes))}"></div>'
