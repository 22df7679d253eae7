"""The parts of an offline HTML page. All text passes through `text`, all data through `_data`."""

from __future__ import annotations

import html
import json
import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import asdict, replace
from importlib.util import find_spec
from itertools import compress
from pathlib import Path
from typing import Any

from ...core.errors import LamellaError
from ..display import display_number, display_quantity, display_table, is_number, printable
from ..pictures.curves import COLOURS, MAX_MARKERS, chart
from ..types import Plot, Table, plain
from ..write import encode

_HERE = Path(__file__).parent
_MAX_ROWS = 1000
_MAX_CELLS = 20_000
_OPEN_ROWS = 30  # a longer table starts folded
# The page can load nothing from anywhere.
_POLICY = (
    "default-src 'none'; script-src 'unsafe-inline'; style-src 'unsafe-inline'; img-src data: blob:"
)
# As the case schema writes one: a float's repr and its SI unit.
_WRITTEN_QUANTITY = re.compile(r"(-?\d+\.\d+|-?\d(?:\.\d+)?e[+-]\d\d) ([A-Za-z1][\w*/^]*)")


def text(value: object) -> str:
    return html.escape(printable(str(value)))


class Page:
    """Sections under a title, with a list of them at the side."""

    def __init__(self, title: str, status: str, plot_count: int) -> None:
        self.title, self.status = title, status
        self.scene: dict[str, Any] | None = None
        self._sections: list[tuple[str, str]] = []
        self._charts: list[dict[str, Any]] = []
        self._points_per_chart = min(20_000, 60_000 // max(plot_count, 1))

    def section(self, heading: str, *parts: str, tag: str = "") -> None:
        if any(parts):
            badge = f' <span class="tag">{text(tag)}</span>' if tag else ""
            self._sections.append((heading, f"<h2>{text(heading)}{badge}</h2>{''.join(parts)}"))

    def plots(self, plots: Sequence[Plot], tables: Sequence[Table]) -> str:
        parts = []
        for plot in plots:
            if found := chart(plot, tables, self._points_per_chart):
                parts.append(
                    f"<figure><figcaption>{text(found.title)}</figcaption>"
                    f'<div class="chart" data-chart="{len(self._charts)}"></div></figure>'
                )
                self._charts.append(asdict(found))
        return "".join(parts)

    def render(self, notices: str) -> bytes:
        links = "".join(
            f'<a href="#s{i}">{text(heading)}</a>' for i, (heading, _) in enumerate(self._sections)
        )
        sections = "".join(
            f'<section id="s{i}">{body}</section>\n' for i, (_, body) in enumerate(self._sections)
        )
        start = (
            '<!doctype html>\n<html lang="en"><head><meta charset="utf-8">\n'
            f'<meta http-equiv="Content-Security-Policy" content="{_POLICY}">\n'
            '<meta name="viewport" content="width=device-width, initial-scale=1">\n'
            f'<link rel="icon" href="data:,"><title>{text(self.title)}</title>\n'
            f"<style>{(_HERE / 'report.css').read_text('utf-8')}</style></head>\n"
            f"<body><nav><b>lamella</b>{links}</nav><main><h1>{text(self.title)} <span class="
            f'"status {text(self.status)}">{text(self.status)}</span></h1>\n'
            f"{notices}{sections}</main>\n"
        )
        return b"".join([encode(start), *self._scripts(), b"</body></html>\n"])

    def _scripts(self) -> Iterator[bytes]:
        if self.scene:
            yield _data("scene", self.scene)
            for name in ("raster", "cut", "fields", "marks", "viewer"):
                yield from _script(_HERE / f"{name}.js")
        if self._charts:
            style = {"colours": COLOURS, "mostMarkers": MAX_MARKERS}
            yield _data("charts", {"charts": self._charts, **style})
            yield from _script(_plotly())
            yield from _script(_HERE / "charts.js")


def notices_html(failures: Sequence[str], warnings: Sequence[str]) -> str:
    parts = []
    for kind, heading, lines in (
        ("failure", "Failed", failures),
        ("warning", "Warnings", warnings),
    ):
        if lines:
            items = "".join(f"<li>{text(line)}</li>" for line in dict.fromkeys(lines))
            parts.append(f'<div class="notice {kind}"><h2>{heading}</h2><ul>{items}</ul></div>')
    return "".join(parts)


def table_html(table: Table) -> str:
    if not table.rows:
        return ""
    most = min(_MAX_ROWS, max(_MAX_CELLS // len(table.columns), 1))
    headers, rows = display_table(replace(table, rows=table.rows[:most]))
    kinds = [
        ' class="words"' if any(isinstance(row[i], str) and row[i] for row in table.rows) else ""
        for i in range(len(headers))
    ]

    is_filled = [any(cells) for cells in zip(*rows, strict=True)]

    def line(tag: str, cells: list[str]) -> str:
        pairs = compress(zip(kinds, cells, strict=True), is_filled)
        return f"<tr>{''.join(f'<{tag}{kind}>{text(cell)}</{tag}>' for kind, cell in pairs)}</tr>"

    count = len(table.rows)
    note = f"{count} rows" if count > _OPEN_ROWS else ""
    if count > most:
        note = f"the first {most} of {count} rows; the CSV file has all"
    caption = table.name.replace("_", " ")
    return (
        f"<details{'' if count > _OPEN_ROWS else ' open'}><summary>{text(caption)} "
        f'<small>{note}</small></summary><div class="scroll"><table><thead>{line("th", headers)}'
        f"</thead><tbody>{''.join(line('td', row) for row in rows)}</tbody></table></div>"
        + (f"<p><small>{text(table.note)}</small></p>" if table.note else "")
        + "</details>"
    )


def facts_html(facts: Mapping[str, str]) -> str:
    """A row of headline figures."""
    items = "".join(f"<div><dt>{text(k)}</dt><dd>{text(v)}</dd></div>" for k, v in facts.items())
    return f'<dl class="facts">{items}</dl>' if items else ""


def keys_html(content: Mapping[str, Any]) -> str:
    """Nested keys as one card for each table, headed as in a case file."""
    cards = []
    for name, values in _flat_tables(plain(dict(content)), ""):
        # A title may look like a quantity.
        shown = {key: value if key == "title" else _value(value) for key, value in values.items()}
        items = "".join(f"<dt>{text(k)}</dt><dd>{text(v)}</dd>" for k, v in shown.items())
        heading = f"<h3>{text(name)}</h3>" if name else ""
        cards.append(f'<div class="card">{heading}<dl>{items}</dl></div>')
    return f'<div class="cards">{"".join(cards)}</div>' if cards else ""


def _flat_tables(content: dict[str, Any], name: str) -> Iterator[tuple[str, dict[str, Any]]]:
    own = {k: v for k, v in content.items() if not isinstance(v, dict) and v not in (None, [])}
    if own:
        yield name, own
    for key, value in content.items():
        if isinstance(value, dict):
            yield from _flat_tables(value, f"{name}.{key}" if name else str(key))


def _value(value: Any) -> str:
    if isinstance(value, list):
        more = f", ... ({len(value)} in all)" if len(value) > 50 else ""
        items = (f"[{_value(v)}]" if isinstance(v, list | dict) else _value(v) for v in value[:50])
        return ", ".join(items) + more
    if isinstance(value, dict):
        return ", ".join(f"{key} = {_value(item)}" for key, item in value.items())
    if isinstance(value, str) and (quantity := _WRITTEN_QUANTITY.fullmatch(value)):
        return display_quantity(float(quantity[1]), quantity[2], digits=7)
    if is_number(value):
        return display_number(value, digits=7)
    return str(value).lower() if isinstance(value, bool) else str(value)


def _data(name: str, content: Any) -> bytes:
    """JSON that cannot end its script element."""
    data = json.dumps(content, separators=(",", ":")).replace("<", "\\u003c")
    return f'<script type="application/json" id="{name}">{data}</script>\n'.encode()


def _script(path: Path) -> list[bytes]:
    return [b"<script>", path.read_bytes(), b"</script>\n"]


def _plotly() -> Path:
    """plotly.js as the Python package ships it, found without the cost of importing that."""
    spec = find_spec("plotly")
    path = Path(spec.origin if spec and spec.origin else "").parent / "package_data/plotly.min.js"
    if not spec or not path.is_file():
        raise LamellaError("The report's plots need plotly. Install it with: pip install plotly")
    return path
