"""Heat conduction, temperatures as loads, and the losses of small motions."""

from ...core.parallel import world

world()  # PETSc and dolfinx link against the MPI library that it loads
