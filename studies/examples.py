"""The example cases that ship with the package. The first line of each says what it is."""

from importlib.resources import files
from pathlib import Path

EXAMPLES = Path(str(files("lamella"))) / "examples"
