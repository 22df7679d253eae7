"""The errors that a user can meet, each with its exit status."""

from collections.abc import Iterable
from difflib import get_close_matches


class LamellaError(Exception):
    """An expected failure. Its text is the whole message, so no traceback is shown."""

    exit_status = 1


class InputError(LamellaError):
    """Bad input. The message starts with the key or file, and says how to mend it."""

    exit_status = 2


class SolveError(LamellaError):
    """A solve, or one of its checks, failed."""


def reason(error: Exception) -> str:
    """The text for a failure that a study records before it goes on."""
    if isinstance(error, LamellaError):
        return str(error)
    if isinstance(error, MemoryError):
        return "out of memory. Use a coarser mesh."
    return f"unexpected {type(error).__name__}: {error}"


def suggest(word: str, choices: Iterable[str]) -> str:
    """The mend for an unknown name: the nearest choice, and the choices."""
    names = list(choices)
    if not names:
        return "There is none to choose from."
    folded = {name.casefold(): name for name in names}
    near = get_close_matches(word.casefold(), folded, n=1)
    listed = ", ".join(names[:40]) + (", ..." if len(names) > 40 else "")
    return (f"Did you mean '{folded[near[0]]}'? " if near else "") + f"Choose from: {listed}."
