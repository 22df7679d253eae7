"""Loads the solver's libraries, which takes a second, and tells which fast paths it has."""

import faulthandler
import sys
from functools import cache
from importlib import import_module

from ..core.parallel import world
from .native.loader import load_gemmt

world()  # PETSc and dolfinx link against the MPI library that it loads


def is_solver_started() -> bool:
    return "petsc4py.PETSc" in sys.modules


@cache
def start_solver() -> str:
    """Call it on all ranks before a solve. Returns whose DGEMMT the factorisations use.

    Ours takes the place of the BLAS's only if it is loaded before PETSc.
    """
    is_ours = not is_solver_started() and load_gemmt() is not None
    if not is_solver_started():
        _start_petsc()
    import_module(".job", __package__)
    return "lamella" if is_ours else "BLAS"


def _start_petsc() -> None:
    """PETSc would take over the program's signals for good, and call SIGTERM a crash."""
    import petsc4py

    petsc4py.init(["lamella", "-no_signal_handler"])
    if not faulthandler.is_enabled():  # a true crash then shows where it happened
        faulthandler.enable(2)
