"""The lowest modes of a 20-node hexahedral mesh in NGSolve, on 2 threads. `peers.py` runs it.

Its space is cut down to the vertex and edge functions, which are those of the 20-node element.
"""

import sys

import ngsolve as ng
import numpy as np
from netgen import meshing
from scipy.sparse.linalg import LinearOperator, eigsh

data, count, inverse = np.load(sys.argv[1]), int(sys.argv[2]), sys.argv[3]
ng.SetNumThreads(2)

grid = meshing.Mesh(dim=3)
grid.AddPoints(data["points"])
# netgen's order of the nodes, by their place in VTK's.
order = [0, 3, 2, 1, 4, 7, 6, 5, 11, 9, 8, 10, 15, 13, 12, 14, 16, 19, 18, 17]
for material in range(len(data["lame"])):
    index = grid.AddRegion(f"m{material}", dim=3)
    for cell in (data["cells"][data["material"] == material][:, order] + 1).tolist():
        grid.Add(meshing.Element3D(index, cell))
mesh = ng.Mesh(grid)

with ng.TaskManager():
    space = ng.H1(mesh, order=2, dim=3)
    for node in mesh.faces:
        space.SetOrder(node, 1)
    for cell in range(mesh.ne):
        space.SetOrder(ng.NodeId(ng.CELL, cell), 1)
    space.UpdateDofTables()
    free, held = ng.BitArray(space.ndof), data["held"]
    free.Clear()
    for edge in mesh.edges:
        ends = [vertex.nr for vertex in edge.vertices]
        free[space.GetDofNrs(edge)[0]] = not held[ends].all()
        for end in ends:
            free[end] = not held[end]

    lame, shear, density = (ng.CF(data[key].tolist()) for key in ("lame", "shear", "density"))
    u, v = space.TnT()
    strain, virtual = ng.Sym(ng.Grad(u)), ng.Sym(ng.Grad(v))
    dx = ng.dx(intrules={ng.HEX: ng.IntegrationRule(ng.HEX, 4)})
    energy = lame * ng.Trace(strain) * ng.Trace(virtual) + 2 * shear * ng.InnerProduct(
        strain, virtual
    )
    stiffness = ng.BilinearForm(energy.Compile() * dx, symmetric=True).Assemble().mat
    mass = ng.BilinearForm(density * u * v * dx, symmetric=True).Assemble().mat
    flexibility = stiffness.Inverse(free, inverse=inverse)

    given, found = stiffness.CreateColVector(), stiffness.CreateColVector()
    size = len(given.FV().NumPy())

    def operator(matrix):
        def times(x):
            given.FV().NumPy()[:] = x
            found.data = matrix * given
            return found.FV().NumPy().copy()

        return LinearOperator((size, size), times, dtype=float)

    squares = eigsh(
        operator(stiffness), count, operator(mass), 0, OPinv=operator(flexibility), tol=1e-7
    )[0]
print("frequencies", *np.sqrt(np.sort(squares)) / (2 * np.pi))
