"""Results as a notebook shows them: plain tables and pictures, with no scripts."""

from __future__ import annotations

import base64
from collections.abc import Iterable, Sequence

from ..summary import summary_table
from ..types import AnalysisResult, Grid, Plot, Results, Shape, Table, as_html
from .page import notices_html, table_html, text


def results_html(results: Results) -> str:
    failures = [own.error for own in results.analyses.values() if own.error]
    parts = [f"<h3>{text(results.title or 'Results')}</h3>"]
    parts += [notices_html(failures, results.warnings), table_html(summary_table(results))]
    for name, analysis in results.analyses.items():
        parts += [f"<h4>{text(name)}</h4>", analysis_html(analysis, results.grid)]
    return "".join(parts)


def analysis_html(analysis: AnalysisResult, grid: Grid | None = None) -> str:
    tables = "".join(table_html(table) for table in analysis.tables if not table.long)
    states = [own for own in analysis.shapes if own.is_state]
    shape = next(iter(states[-1:] or analysis.shapes), None)
    return tables + _previews(analysis.tables, analysis.plots, grid, shape)


def study_html(
    summary: Table,
    notices: tuple[list[str], list[str]],
    tables: Sequence[Table],
    plots: Sequence[Plot],
) -> str:
    return notices_html(*notices) + table_html(summary) + _previews(tables, plots)


def _previews(
    tables: Sequence[Table],
    plots: Sequence[Plot],
    grid: Grid | None = None,
    shape: Shape | None = None,
) -> str:
    from ..pictures.figures import preview_figures  # matplotlib is slow to load

    return pictures_html(preview_figures(tables, plots, grid, shape))


def pictures_html(pictures: Iterable[bytes]) -> str:
    sources = (base64.b64encode(own).decode() for own in pictures)
    return "".join(f'<img style="max-width:100%" src="data:image/png;base64,{s}">' for s in sources)


as_html.register(Table, table_html)
as_html.register(AnalysisResult, analysis_html)
as_html.register(Results, results_html)
