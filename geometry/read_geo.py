"""gmsh scripts. They are programs, so gmsh gets a copy that can only build geometry."""

import re
import tempfile
from contextlib import chdir
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from ..core.errors import InputError
from .files import read_file, read_loose_text, reading, refuse_endless_includes

_TOKEN = re.compile(
    r"""//[^\n]*|/\*.*?(?:\*/|\Z)|"[^"]*"|'[^']*'|[A-Za-z_]\w*|\d+\.?\d*(?:[eE][+-]?\d+)?|\s+|.""",
    re.S | re.ASCII,
)
_SHELL = {"System", "SystemCall", "NonBlockingSystemCall", "OnelabRun", "ExternalProcess"}
_COMPUTED_NAMES = {"StringToName", "S2N", "Parse"}  # could spell a shell command
# Statements that write files, wait, open windows, or make a mesh that would be thrown away.
_SKIPPED = {"Save", "Print", "CreateDir", "Sleep", "Plugin", "Draw", "General", "Solver"}
_SKIPPED |= {"RefineMesh", "OptimizeMesh", "AdaptMesh", "RecombineMesh", "SetOrder"}
_SKIPPED |= {"PartitionMesh", "DeleteFile", "RenameFile", "SendToServer"}
_READS = {"Include", "Merge", "MergeWithBoundingBox", "ShapeFromFile"}
_ASKS = {"GetValue", "GetStringValue"}
_WITH_UNIT = (".step", ".stp", ".iges", ".igs")
_CAD = (*_WITH_UNIT, ".brep")
_STRUCTURED = re.compile(
    r"\b(Recombine|Layers|Transfinite\s+(Surface|Volume))\b"
    r"|Mesh\.(RecombineAll|SubdivisionAlgorithm)\s*=\s*[1-9]"
)
_LAYOUT = {"Recombine", "Layers", "Transfinite"}
_LAYOUT |= {"TransfQuadTri", "QuadTriAddVerts", "QuadTriNoNewVerts"}
_NESTING = {"If": 1, "For": 1, "Macro": 1, "Function": 1, "EndIf": -1, "EndFor": -1, "Return": -1}
_TRUST = "If you trust the file, set geometry.allow_shell = true."
_WHOLE_NAME = "Mend the file. A computed file name must start with CurrentDirectory."


@dataclass
class Script:
    """What a look through a script and its includes has found."""

    allow_shell: bool
    folder: Path | None = None  # for the copies
    free_mesh: bool = False  # whether to take out its layout of cells
    files: list[Path] = field(default_factory=list)
    skipped: dict[str, None] = field(default_factory=dict)
    structured: bool = False  # whether it lays out its own cells
    counted_edges: bool = False  # whether it sets the number of cells along a curve
    computed_file: bool = False  # whether it reads a CAD file whose name it computes
    _strings: list[str] = field(default_factory=list)

    @property
    def converts_units(self) -> bool:
        """Whether it reads a CAD file that declares its unit."""
        return any(path.suffix.lower() in _WITH_UNIT for path in self.files)

    def copy(self, path: Path, parents: tuple[Path, ...] = ()) -> Path:
        """Checks the file, and returns the copy that gmsh may run."""
        refuse_endless_includes(path, parents, len(self.files))
        target = self._place(path)
        text = read_loose_text(path, "geo")
        tokens = [
            " " + "\n" * token.count("\n") if token.startswith(("//", "/*")) else token
            for token in _TOKEN.findall(text)
        ]
        self._check(path, tokens, (*parents, path.resolve()))
        code = "".join(token for token in tokens if token[:1] not in "\"'")
        self.structured |= bool(_STRUCTURED.search(code))
        self.counted_edges |= bool(re.search(r"\bTransfinite\s+(Curve|Line)\b", code))
        if self.folder:
            target.write_text("".join(tokens) + "\n", encoding="utf-8")
        return target

    def _place(self, path: Path) -> Path:
        """Each copy lies alone, since gmsh also runs NAME.opt if that lies beside a file."""
        self.files.append(path)
        name = re.sub(r"[^\w .-]", "_", path.stem) + (
            path.suffix.lower() if path.suffix.lower() in _CAD else ".geo"
        )
        target = Path(self.folder or "", str(len(self.files)), name)
        if self.folder:
            target.parent.mkdir()
        return target

    def _check(self, path: Path, tokens: list[str], parents: tuple[Path, ...]) -> None:
        places = [index for index, token in enumerate(tokens) if not token.isspace()]
        words = [tokens[index] for index in places] + [""] * 3

        def refuse(at: int, problem: str) -> None:
            if not self.allow_shell:
                line = "".join(tokens[: places[at]]).count("\n") + 1
                raise InputError(f"{path}: line {line}: {problem} {_TRUST}")

        def skip(at: int, name: str) -> None:
            end = words.index(";", at) if ";" in words[at:] else len(places) - 1
            for index in places[at : end + 1]:
                tokens[index] = " "
            self.skipped[name] = None

        depth = 0
        for at, word in enumerate(words[:-3]):
            depth += _NESTING.get(word, 0)
            after = words[at + 1]
            starts = at == 0 or words[at - 1] not in ("=", "(", ",", ".", "*", "/", "+", "-")
            if word in _SHELL and after not in ("=", ",", "}"):
                refuse(at, f"{word} runs a shell command, which is refused.")
            elif word in _COMPUTED_NAMES:
                refuse(at, f"{word} builds a command that cannot be checked for shell calls.")
            elif word in _ASKS:
                refuse(at, f"{word} waits for the keyboard. Write the value in its place.")
            elif word in ('"', "'"):
                refuse(at, "a quotation mark is never closed. Is the file cut short?")
            elif word[0] in "\"'":
                self._strings.append(word)
                if self._hides_code(word) or word[-2] == "\\":
                    refuse(at, "this text could hide a shell command. Reword it.")
            elif tokens[places[at]] != word:
                continue  # in a statement that is skipped
            elif word in ("Exit", "Abort") and not depth:
                tokens[places[at] :] = " " * (len(tokens) - places[at])
            elif word in ("Exit", "Abort"):
                # gmsh crashes or hangs if it aborts an included file.
                stop = f'Error("{word} under a condition works only in the main file")'
                tokens[places[at]] = stop if len(parents) > 1 else "Abort"
            elif self.free_mesh and word in _LAYOUT:
                skip(at, f"its own {word}")
            elif (word in _SKIPPED and starts and after != "=") or (
                word == "Mesh" and starts and after not in (".", ";", "{")
            ):
                skip(at, word)
            elif word == "Printf" and starts:
                end = words.index(";", at) if ";" in words[at:] else at
                if (")", ">") in zip(words[at:end], words[at + 1 : end], strict=False):
                    skip(at, "Printf to a file")
            elif word in ("CurrentDirectory", "CurrentDir"):
                tokens[places[at]] = '"' + str(path.parent).replace('"', "") + '/"'
            elif word in _READS:
                name = at + 1 + (after in ("(", "["))
                if words[name][:1] in ('"', "'") and words[name + 1] in (";", ")", "]"):
                    other = path.parent / words[name][1:-1]
                    if (copy := self._read(word, other, parents)) is None:
                        refuse(at, f"{word} takes only .geo and CAD files; others may be run.")
                    tokens[places[name]] = f'"{copy or other}"'
                elif word == "ShapeFromFile":
                    self.computed_file = True
                else:
                    refuse(at, f"the name after {word} is computed, so it cannot be checked.")

    def _hides_code(self, string: str) -> bool:
        """gmsh looks for the end of an If or a For even inside quotes, and runs on from there."""
        jumps = r"EndIf|EndFor|Else|Return"
        commands = "|".join(_SHELL | _COMPUTED_NAMES | _READS | _SKIPPED | {"Printf"})
        return bool(re.search(f"{jumps}|{commands}", string)) and all(
            re.search(rf"(?<![A-Za-z])({words})", " ".join(self._strings))
            for words in (jumps, commands)
        )

    def _read(self, command: str, path: Path, parents: tuple[Path, ...]) -> Path | None:
        if self.allow_shell and not path.exists():
            return None  # a shell command may yet make it
        if command == "Include" or path.suffix.lower() == ".geo":
            return self.copy(path, parents)
        if path.suffix.lower() not in _CAD:
            return None
        content, target = read_file(path, "CAD"), self._place(path)
        if command != "ShapeFromFile" and content.lstrip().startswith((b"$", b"View")):
            return None
        if self.folder:
            target.write_bytes(content)
        return target


def read_geo(gmsh: Any, path: Path, allow_shell: bool, free_mesh: bool, cad_kernel: bool) -> Script:
    """Runs the script. `cad_kernel` runs it on OpenCASCADE, whatever it was written for."""
    with tempfile.TemporaryDirectory(prefix="lamella-") as folder:
        script = Script(allow_shell, Path(folder), free_mesh)
        safe = script.copy(path)
        if allow_shell and not free_mesh:
            safe = path
            script.skipped.clear()
        start = Path(folder, "start.geo")
        start.write_text('SetFactory("OpenCASCADE");\n', encoding="utf-8")
        mend = _WHOLE_NAME if script.computed_file and safe != path else "Mend the file."
        with reading(path, mend), chdir(path.parent):
            if cad_kernel:
                gmsh.merge(str(start))
            gmsh.merge(str(safe))
    return script


def included_files(path: Path) -> tuple[Path, ...]:
    script = Script(allow_shell=True)
    script.copy(path)
    return tuple(dict.fromkeys(script.files))
