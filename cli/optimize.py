"""`lamella optimize`."""

from __future__ import annotations

import argparse
import sys
from pathlib import Path

from ..core.errors import SolveError
from .options import add_case, changes_from
from .sweep import varied
from .terminal import is_first_rank, say, show_table, warn


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_case(parser)
    parser.add_argument(
        "--vary",
        action="append",
        default=[],
        metavar="KEY=LOW..HIGH",
        help="such as geometry.leaf_thickness=0.5mm..2mm (repeatable)",
    )
    goal = parser.add_mutually_exclusive_group(required=True)
    goal.add_argument("--minimize", metavar="RESULT", help='such as "modes.frequencies[0]"')
    goal.add_argument("--maximize", metavar="RESULT")
    goal.add_argument("--target", metavar="RESULT=VALUE", help='"modes.frequencies[0] = 50 Hz"')
    parser.add_argument(
        "--require",
        action="append",
        default=[],
        metavar="CONDITION",
        help='such as "stability.load_factors[0] >= 3" (repeatable)',
    )
    parser.add_argument("--max-solves", type=int, default=100, metavar="N", help="default: 100")
    parser.add_argument("-o", "--output", type=Path, metavar="DIR", help="default: CASE.optimize")
    parser.add_argument("--no-report", action="store_true", help="write no report.html or plots")
    parser.add_argument("-q", "--quiet", action="store_true", help="print only warnings and errors")


def execute(args: argparse.Namespace) -> int:
    from ..results.display import printable
    from ..studies.optimize import optimize

    def progress(text: str) -> None:
        if not args.quiet:
            print(printable(text), file=sys.stderr, flush=True)

    output = args.output or Path(f"{args.case.stem}.optimize")
    optimum = optimize(
        args.case,
        output,
        vary=varied(args.vary, "geometry.leaf_thickness=0.5mm..2mm"),
        minimize=args.minimize,
        maximize=args.maximize,
        target=args.target,
        require=args.require,
        changes=changes_from(args),
        max_solves=args.max_solves,
        report=not args.no_report,
        progress=progress,
    )
    if is_first_rank():
        if not args.quiet:
            show_table(optimum.summary)
            say(f"\n{len(optimum.table.rows)} trials. The results and best.toml are in {output}")
        warn(optimum.warnings)
    if optimum.failures:
        raise SolveError("\n".join(map(printable, optimum.failures)))
    return 0
