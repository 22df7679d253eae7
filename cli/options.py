"""The arguments that name a case and change it."""

from __future__ import annotations

import argparse
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ..core.errors import InputError

if TYPE_CHECKING:
    from ..models.case import Case


def add_case(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("case", type=Path, metavar="CASE.toml")
    add_set(parser)


def add_set(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--set",
        action="append",
        default=[],
        metavar="KEY=VALUE",
        help="change a key of the case, such as geometry.leaf_thickness=1mm (repeatable)",
    )


def changes_from(args: argparse.Namespace) -> dict[str, Any]:
    from ..models.case_file import parse_value

    changes = {}
    for setting in args.set:
        key, equals, value = setting.partition("=")
        if not equals:
            raise InputError(f"--set {setting}: write KEY=VALUE, such as --set mesh.size=4mm")
        changes[key.strip()] = parse_value(value)
    return changes


def case_from(args: argparse.Namespace) -> Case:
    from ..models.case_file import read_case

    return read_case(args.case, changes_from(args))
