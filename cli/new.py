"""`lamella new`."""

import argparse
import re
from pathlib import Path

from ..core.errors import InputError, suggest
from ..studies.examples import EXAMPLES
from .terminal import is_first_rank, show_listing, show_text


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("name", nargs="?", metavar="NAME", help="the example to write as NAME.toml")


def execute(args: argparse.Namespace) -> int:
    examples = {path.stem: path for path in sorted(EXAMPLES.glob("*.toml"))}
    titles = {name: path.read_text("utf-8").splitlines()[0][2:] for name, path in examples.items()}
    examples["notebook"] = EXAMPLES / "notebook.ipynb"
    titles["notebook"] = "A Jupyter notebook: a case, its results and a sweep"
    if not is_first_rank():
        return 0
    if args.name is None:
        show_listing(list(titles.items()))
        return 0
    name = args.name.removesuffix(".toml")
    if name not in examples:
        raise InputError(f"there is no example '{name}'. {suggest(name, examples)}")

    # An example comes with the geometry files and tables that it names.
    words = set(re.findall(r"[\w.]+\w", examples[name].read_text("utf-8")))
    companions = [
        path for path in sorted(EXAMPLES.iterdir()) if path.name in words and path.suffix != ".toml"
    ]
    sources = [examples[name], *companions]
    try:
        for source in sources:
            target = Path(source.name)
            if target.exists() and target.read_bytes() != source.read_bytes():
                raise InputError(
                    f"{target}: it exists, and is not the example. Move or rename it first."
                )
        for source in sources:
            Path(source.name).write_bytes(source.read_bytes())
    except OSError as error:
        raise InputError(
            f"{error.filename or name}: cannot write it ({error.strerror}). Try another folder."
        ) from None
    is_study = re.search(r"(?m)^#.* lamella (sweep|optimize) ", examples[name].read_text("utf-8"))
    then = "Its first lines give the command." if is_study else f"Next: lamella run {name}.toml"
    then = "Open it in Jupyter." if name == "notebook" else then
    show_text(f"Wrote {', '.join(source.name for source in sources)}. {then}")
    return 0
