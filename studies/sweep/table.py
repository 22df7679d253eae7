"""A sweep's tables and plots, from the results of its points."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from ...core.dotted_keys import dotted
from ...models.case.kinds.margin_results import margins_in
from ...results.declared import STEPS, class_of
from ...results.display import display_quantity, is_number
from ...results.keys import Parts
from ...results.quantities import filled, leaves, numbers, unit_of
from ...results.types import Column, Plot, Table, TableValue
from ..case_keys import CaseKey
from ..points.mode_following import Sampled, follow
from ..points.store import point_file
from .grid import SweepPlan, SweepPoint

Content = dict[str, Any]
Row = dict[Column, TableValue]

MAX_CURVES = 24
_OWN = ("point", "case", "status", "error", "warnings", "file")
_CONSTANT = 1e-6  # a column that varies by less than this share gets no plot


def sweep_tables(
    plan: SweepPlan, contents: Sequence[Content | None]
) -> tuple[list[Table], list[Plot]]:
    """The tables `sweep`, `summary` and, with load levels, `steps`; then those of the plots."""
    pairs = list(zip(plan.points, contents, strict=True))
    results = [_results(content) if content else {} for content in contents]
    shown = [_chief_results(content) if content else {} for content in contents]
    followed = _followed(plan, contents)
    notes = [_notes(point, content) for point, content in pairs]

    def inputs(beside: Sequence[Row]) -> list[Row]:
        taken = {*_OWN, *(column.name for row in beside for column in row if not column.unit)}
        return [_inputs(plan, i, point, content, taken) for i, (point, content) in enumerate(pairs)]

    tables = [
        _table("sweep", inputs([]), results, followed, notes, long=True),
        _table("summary", inputs(shown), shown),
    ]
    steps = [(i, row) for i, content in enumerate(contents) if content for row in _steps(content)]
    if steps:
        levels = [row for _, row in steps]
        leads = inputs(levels)
        tables.append(_table("steps", [leads[i] for i, _ in steps], levels, long=True))
    curves = [
        row | _plotted_results(c) if c else row for row, c in zip(shown, contents, strict=True)
    ]
    drawn, plots = _plots(plan, contents, curves, followed)
    return tables + drawn, plots


def _table(name: str, *blocks: Sequence[Row], long: bool = False) -> Table:
    """Blocks of columns side by side. A point that lacks a column gets an empty cell."""
    columns = [column for block in blocks for column in {c: 0 for row in block for c in row}]
    rows = [
        {c: v for part in parts for c, v in part.items()} for parts in zip(*blocks, strict=True)
    ]
    return Table(name, columns, [[row.get(column) for column in columns] for row in rows], long)


def _inputs(
    plan: SweepPlan, index: int, point: SweepPoint, content: Content | None, taken: set[str]
) -> Row:
    """A label is renamed if the table has a column of its name already."""
    row: Row = {Column("point"): index + 1}
    if len(plan.bases) > 1:
        row[Column("case")] = plan.bases[point.base].name
    row |= {Column(f"{n} (label)" if n in taken else n): text for n, text in point.labels.items()}
    row |= {Column(key.name, key.unit): point.inputs[key.name] for key in plan.keys}
    row[Column("status")] = "failed" if point.error else content["status"] if content else "pending"
    return row


def _notes(point: SweepPoint, content: Content | None) -> Row:
    content = content or {}
    return {
        Column("error"): " ".join((point.error or content.get("error", "")).splitlines()),
        Column("warnings"): " ".join(content.get("warnings", [])),
        Column("file"): point_file(point.fingerprint) if content else "",
    }


def _results(content: Content) -> Row:
    found: list[tuple[Parts, float]] = [
        (("model", name), content["model"][name])
        for name in ("mass", "unknowns")
        if name in content["model"]
    ]
    # The last state of a path that ended early is not the answer to the question asked.
    for name, analysis in _done(content):
        found += ((("analyses", name, *key), value) for key, value in _swept(analysis, analysis))
    found += ((own.key, own.value) for own in margins_in(content) if own.value is not None)
    if content.get("least_margin") is not None:
        found.append((("least_margin",), content["least_margin"]))
    row: Row = {Column(dotted(parts), unit_of(content, parts)): value for parts, value in found}
    for key, estimate in content.get("convergence", {}).get("results", {}).items():
        for name in ("extrapolated", "error"):
            row[Column(f"{key} {name}", estimate["unit"])] = estimate[name]
    return row


def _done(content: Content) -> list[tuple[str, Content]]:
    return [item for item in content["analyses"].items() if item[1]["status"] == "done"]


def _swept(analysis: Content, values: Content) -> Iterator[tuple[Parts, float]]:
    """The numbers of an analysis, or of one of its steps, that have a column."""
    declared = class_of(analysis["type"]).results
    for key, value, _ in leaves({word: own for word, own in values.items() if word != STEPS}):
        is_in = declared.at(key).in_sweep
        if is_in(values) if callable(is_in) else is_in:
            yield from numbers(value, key)


def _steps(content: Content) -> list[Row]:
    return [
        {Column("analysis"): name, Column("level"): level}
        | {
            Column(dotted(key), unit_of(content, ("analyses", name, *key))): value
            for key, value in _swept(analysis, step)
        }
        for name, analysis in content["analyses"].items()
        for level, step in enumerate(analysis.get(STEPS, []), 1)
    ]


def _column(content: Content, name: str, label: str, key: Parts) -> Column:
    start = f"{name}: " if len(content["analyses"]) > 1 else ""
    return Column(start + label, unit_of(content, ("analyses", name, *key)))


def _chief_results(content: Content) -> Row:
    """The few that fit a terminal."""
    least: Row = (
        {Column("least margin"): content["least_margin"]} if "least_margin" in content else {}
    )
    return least | {
        _column(content, name, line.label, line.key): value
        for name, analysis in _done(content)
        for line, value in filled(class_of(analysis["type"]).sweep_summary(analysis), analysis)
    }


def _plotted_results(content: Content) -> Row:
    """Such as each probe's motion, as a length."""
    row: Row = {}
    for name, analysis in _done(content):
        for quantity, key, value in class_of(analysis["type"]).results.found_in(analysis):
            if quantity.is_plotted:
                label = " ".join([*quantity.names(key), quantity.words[-1].replace("_", " ")])
                length = float(np.linalg.norm(np.array(value, dtype=float)))
                row[_column(content, name, label, key)] = length
    return row


def _followed(plan: SweepPlan, contents: Sequence[Content | None]) -> list[Row]:
    """Each mode's family, and each family's value."""
    rows: list[Row] = [{} for _ in contents]
    places = np.zeros((len(contents), len(plan.keys) + 1))
    for axis, key in enumerate(plan.keys):
        places[:, axis] = _spread([point.inputs[key.name] for point in plan.points])
    places[:, -1] = [10 * point.base for point in plan.points]
    for name in {name: 0 for c in contents if c for name in c["mode_samples"]}:
        having = {i: c for i, c in enumerate(contents) if c and name in c["mode_samples"]}
        kinds = {i: class_of(c["analyses"][name]["type"]).eigenvalues for i, c in having.items()}
        values = {i: c["analyses"][name][kinds[i]] for i, c in having.items()}
        designs = [
            Sampled(c["mode_samples"][name], values[i], c["model"]["size"])
            for i, c in having.items()
        ]
        families = follow(designs, places[list(having)])
        known = sorted({n for letters in families for n in letters}, key=lambda n: (len(n), n))
        for i, letters in zip(having, families, strict=True):
            unit, start = (
                unit_of(having[i], ("analyses", name, kinds[i])),
                dotted(["analyses", name]),
            )
            found = dict(zip(letters, values[i], strict=False))
            rows[i] |= {Column(f"{start}.followed.{n}", unit): found.get(n) for n in known}
            rows[i] |= {Column(f"{start}.family[{n}]"): text for n, text in enumerate(letters)}
    return rows


def _spread(cells: list[TableValue]) -> list[float]:
    """From 0 to 1, evenly by rank."""
    order = sorted(set(cells), key=lambda cell: (0, cell) if is_number(cell) else (1, str(cell)))
    rank = {cell: i / max(len(order) - 1, 1) for i, cell in enumerate(order)}
    return [rank[cell] for cell in cells]


def _plots(
    plan: SweepPlan, contents: Sequence[Content | None], shown: list[Row], followed: list[Row]
) -> tuple[list[Table], list[Plot]]:
    """Against the number that takes the most values, with a curve for each set of the others."""
    counts = {key: len({point.inputs[key.name] for point in plan.points}) for key in plan.keys}
    moving = [key for key in plan.keys if counts[key] > 1]
    axes = [key for key in (moving if len(moving) == 1 else plan.grid or moving) if key.is_number]
    axis = max(axes, key=lambda key: counts[key], default=None)
    others = [key for key in moving if key != axis]
    names = [_series(plan, point, others) for point in plan.points]
    # Rows that differ in several columns are dots, since no curve runs through them.
    if is_dotted := bool(axis and others and len(set(names)) == len(names)):
        names = [""] * len(names)
    if axis is None or counts[axis] < 2 or len(set(names)) > MAX_CURVES:
        x, names = Column("point"), [""] * len(names)
        places: list[TableValue] = [str(i) for i in range(1, len(names) + 1)]
        order = list(range(len(names)))
    else:
        x, places = Column(axis.name, axis.unit), [p.inputs[axis.name] for p in plan.points]
        usable = [i for i, place in enumerate(places) if is_number(place)]
        order = sorted(usable, key=lambda i: (names.index(names[i]), places[i]))
    series = "design" if any(names) else None

    lead = [{x: places[i], Column("design"): names[i]} for i in order]
    tables = [_table("curves", lead, [shown[i] for i in order])]
    plots = [
        Plot(column.name, "curves", x.name, [column.name], series=series, is_dotted=is_dotted)
        for column in tables[0].columns[2:]
        if (column.unit != "Hz" or column.name.endswith("f1")) and _changes(shown, column)
    ]
    families: dict[str, dict[Column, Column]] = {}
    for column in {column: 0 for row in followed for column in row}:
        analysis, found, letter = column.name.removeprefix("analyses.").rpartition(".followed.")
        if found:
            name = f"{'frequency' if column.unit else 'load factor'} {letter}"
            families.setdefault(f"{analysis}, by shape", {})[column] = Column(name, column.unit)
    for title, columns in families.items():
        rows = [{new: followed[i].get(old) for old, new in columns.items()} for i in order]
        tables.append(_table(title, lead, rows))
        drawn = [c.name for c in columns.values()][: max(MAX_CURVES // 2 // len(set(names)), 1)]
        plots.insert(0, Plot(title, title, x.name, drawn, series=series, is_dotted=is_dotted))
    paths, path_plots = _path_plots(plan, contents, moving)
    return tables + paths, plots + path_plots


def _changes(rows: list[Row], column: Column) -> bool:
    """A constant's plot would show its round-off."""
    values = np.array([row[column] for row in rows if column in row], dtype=float)
    return bool(np.ptp(values) > _CONSTANT * np.abs(values).max())


def _path_plots(
    plan: SweepPlan, contents: Sequence[Content | None], moving: list[CaseKey]
) -> tuple[list[Table], list[Plot]]:
    if len(contents) > MAX_CURVES:
        return [], []
    paths: dict[str, list[Row]] = {}
    for point, content in zip(plan.points, contents, strict=True):
        for name, analysis in content["analyses"].items() if content else ():
            paths.setdefault(f"{name}, load paths", []).extend(
                {
                    Column("design"): _series(plan, point, moving),
                    Column("largest displacement", "m"): step["max_displacement"],
                    Column("load factor"): step["load_factor"],
                }
                for step in analysis.get(STEPS, [])
            )
    tables = [_table(name, rows) for name, rows in paths.items() if len(rows) > len(contents)]
    return tables, [
        Plot(table.name, table.name, "largest displacement", ["load factor"], True, "design")
        for table in tables
    ]


def _series(plan: SweepPlan, point: SweepPoint, keys: list[CaseKey]) -> str:
    words = [plan.bases[point.base].name] if len(plan.bases) > 1 else []
    for key in keys:
        value: Any = point.inputs[key.name]
        text = display_quantity(value, key.unit) if is_number(value) else value
        words.append(f"{key.name.rpartition('.')[2]} {text}")
    return ", ".join(words)
