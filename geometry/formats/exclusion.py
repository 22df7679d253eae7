"""The bodies that a case leaves out: by name, by a pattern, or by size."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from fnmatch import fnmatchcase

import numpy as np

from ...core.errors import InputError, suggest
from ..mesh.wording import box_text, listed


@dataclass(frozen=True)
class Exclusion:
    names: tuple[str, ...] = ()
    smaller_than: float | None = None  # in metres

    def __bool__(self) -> bool:
        return bool(self.names or self.smaller_than)

    def choose(
        self, bodies: Iterable[str], groups: Iterable[str], box: Callable[[str], np.ndarray]
    ) -> tuple[list[str], list[str]]:
        """The bodies and groups to leave out, and warnings. `box` gives a body's corners."""
        bodies, chosen, matched, unknown = list(bodies), [], [], []
        known = list(dict.fromkeys([*bodies, *groups]))
        for name in self.names:
            if name in known:
                chosen.append(name)
            elif found := [body for body in bodies if fnmatchcase(body, name)]:
                matched += found
            else:
                unknown.append(
                    f"geometry.exclude: no body is named '{name}'. {suggest(name, known)}"
                )
        if unknown:
            raise InputError("\n".join(unknown))
        if self.smaller_than:
            matched += [n for n in bodies if np.ptp(box(n), axis=0).max() < self.smaller_than]
        matched = [name for name in dict.fromkeys(matched) if name not in chosen]
        texts = [f"'{name}', {box_text(*box(name))}" for name in matched]
        warnings = [f"geometry.exclude: these bodies are left out: {listed(texts, None)}."]
        return chosen + matched, warnings * bool(matched)
