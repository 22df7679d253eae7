"""The cards of an Abaqus or CalculiX deck: keywords, their options and their data lines."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path

from ..core.errors import InputError
from .files import read_loose_text, refuse_endless_includes


@dataclass
class Card:
    keyword: str  # upper case, with single spaces
    options: dict[str, str]
    place: str  # file and line, for messages
    lines: list[str] = field(default_factory=list)

    @property
    def word(self) -> str:
        """The keyword as the solvers see it, without blanks."""
        return self.keyword.replace(" ", "")

    def error(self, problem: str) -> InputError:
        return InputError(f"{self.place}: *{self.keyword} {problem}")

    def option(self, name: str) -> str:
        if not self.options.get(name):
            raise self.error(f"has no {name}. Add {name}=...")
        return self.options[name]

    def rows(self) -> Iterator[list[str]]:
        return (fields(line) for line in self.lines)


def fields(line: str) -> list[str]:
    """What stands between the commas, without blanks or quotes."""
    found = re.findall(r'(?:"[^"]*"|[^,"])+', line) if '"' in line else line.split(",")
    found = [item.strip().replace('"', "") for item in found]
    while found and not found[-1]:
        found.pop()
    return found


def read_cards(path: Path, files: list[Path] | None = None) -> list[Card]:
    """With included files in their places. `files` collects all that are read."""
    cards: list[Card] = []
    _read(path, cards, [] if files is None else files, ())
    return cards


def included_files(path: Path) -> tuple[Path, ...]:
    files: list[Path] = []
    read_cards(path, files)
    return tuple(dict.fromkeys(files))


def _read(path: Path, cards: list[Card], files: list[Path], parents: tuple[Path, ...]) -> None:
    refuse_endless_includes(path, parents, len(files))
    files.append(path)
    lines = read_loose_text(path, "mesh").split("\n")
    taken = -1
    for index, line in enumerate(lines):
        line = line.strip()
        if not line or line.startswith("**") or index == taken:
            continue
        if not line.startswith("*"):
            if cards:
                cards[-1].lines.append(line)
            continue
        if line.endswith(",") and re.match(
            r"\s*[A-Za-z][\w ]*=", "".join(lines[index + 1 : index + 2])
        ):
            taken = index + 1
            line += lines[taken]
        keyword, *rest = fields(line[1:]) or [""]
        pairs = (item.partition("=") for item in rest)
        options = {name.replace(" ", "").upper(): value.strip() for name, _, value in pairs}
        card = Card(" ".join(keyword.upper().split()), options, f"{path}: line {index + 1}")
        if card.keyword != "INCLUDE":
            cards.append(card)
        if card.keyword == "INCLUDE" or (
            card.keyword in ("NODE", "ELEMENT") and "INPUT" in options
        ):
            name = card.option("INPUT").replace("\\", "/")
            # The solvers look beside the main deck; people also write it from the including file.
            other = files[0].parent / name
            other = other if other.exists() else path.parent / name
            _read(other, cards, files, (*parents, path.resolve()))
