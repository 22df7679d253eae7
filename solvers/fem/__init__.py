"""The discretisation by dolfinx: mesh, function space, weak forms and assembly."""

from ...core.parallel import world

world()  # PETSc and dolfinx link against the MPI library that it loads
