"""Distributed matrices, and their linear and eigenvalue solvers."""

from ...core.parallel import world

world()  # PETSc and dolfinx link against the MPI library that it loads
