"""Terminal output. Only the first rank prints, and users' text is never read as markup."""

from __future__ import annotations

import os
import re
import shutil
import sys
import textwrap
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from functools import cache
from typing import TYPE_CHECKING, TextIO

from ..core.stopping import tidying

if TYPE_CHECKING:
    from rich.console import Console

    from ..results.types import Table

_WIDE = 24  # columns
_COUNTED = re.compile(r"(\d+)(?: of |/)(\d+)")


def is_first_rank() -> bool:
    """Without starting MPI, the launcher's environment tells."""
    if mpi := sys.modules.get("mpi4py.MPI"):
        return bool(mpi.COMM_WORLD.rank == 0)
    return all(
        os.environ.get(name, "0") == "0"
        for name in ("PMI_RANK", "PMIX_RANK", "OMPI_COMM_WORLD_RANK")
    )


@cache
def console(errors: bool = False) -> Console:
    from rich.console import Console

    return Console(
        stderr=errors,
        markup=False,
        emoji=False,
        highlight=False,
        quiet=not is_first_rank(),
    )


def say(text: str = "", style: str | None = None, errors: bool = False, wraps: bool = True) -> None:
    """On a screen it is wrapped between words. In a log each line stays whole, for searching."""
    from ..results.display import printable

    lines = [*map(printable, text.split("\n"))]
    if wraps:
        stream = sys.stderr if errors else sys.stdout
        lines = ["\n".join(_wrapped(line, _width(), stream)) for line in lines]
    console(errors).print("\n".join(lines), style=style, soft_wrap=True)


def _wrapped(line: str, width: int, stream: TextIO) -> list[str]:
    if "COLUMNS" in os.environ or stream.isatty():
        return textwrap.wrap(line, width, break_long_words=False, break_on_hyphens=False)
    return [line]


def _width() -> int:
    """80 columns where there is no telling, as under mpirun."""
    return shutil.get_terminal_size((80, 24)).columns


def warn(warnings: Iterable[str]) -> None:
    for warning in warnings:
        say(f"warning: {warning}", "yellow", errors=True)


def show_table(table: Table, title: bool = True) -> None:
    from ..results.display import display_table
    from .columns import table_lines

    headers, rows = display_table(table)
    is_text = [any(isinstance(row[i], str) for row in table.rows) for i in range(len(headers))]
    say(f"\n{table.name}" if title else "", "italic")
    for number, (head, body) in enumerate(table_lines(headers, rows, is_text, _width())):
        say("\n" * bool(number) + "\n".join(head), "bold", wraps=False)
        say("\n".join(body), wraps=False)
    if table.note:
        say(table.note, "dim")


def show_listing(rows: Sequence[Sequence[str]], indent: str = "") -> None:
    """Plain text, so that it pipes and pastes. On a screen, the last column is wrapped."""
    # One long cell does not widen its whole column.
    widths = [
        max((len(cell) for cell in column if len(cell) <= _WIDE), default=0)
        for column in zip(*rows, strict=True)
    ]
    for *cells, last in rows:
        start = indent + "".join(map("{:{}}  ".format, cells, widths))
        show_text(last, start)


def show_text(text: str, start: str = "") -> None:
    """Without rich, which is slow to load."""
    lines = _wrapped(text, max(_width() - len(start), _WIDE), sys.stdout)
    print((start + f"\n{'':{len(start)}}".join(lines)).rstrip())


@contextmanager
def showing_progress(quiet: bool = False) -> Iterator[Callable[[str], None]]:
    """A bar on a terminal, which fills where steps are counted; in a log, a line for each step."""
    from ..results.display import printable

    if quiet or not is_first_rank():
        yield lambda _: None
    elif sys.stderr.isatty():
        from rich import progress

        label = progress.TextColumn("{task.description}", markup=False)
        columns = progress.BarColumn(20), progress.TimeElapsedColumn(), label
        bar = progress.Progress(*columns, console=console(errors=True), transient=True)
        with tidying(lambda _: bar.stop()):  # which shows the cursor again
            bar.start()
            bar.add_task("", total=None)

            def show(text: str) -> None:
                task = bar.tasks[0]
                counted = _COUNTED.search(text.replace(",", ""))
                task.completed = int(counted[1]) if counted else 0
                task.total = int(counted[2]) if counted else None
                task.description = printable(text)

            yield show
    else:
        last = [""]

        def note(text: str) -> None:
            if text != last[0]:
                print(f"... {printable(text)}", file=sys.stderr, flush=True)
            last[0] = text

        yield note
