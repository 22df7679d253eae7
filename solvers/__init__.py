"""The finite-element solver, from the discretisation up to the analyses."""

from ..core.parallel import world

# It loads the MPI library that PETSc and dolfinx link against, so it must come before them.
world()
