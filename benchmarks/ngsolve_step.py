"""Six modes of a STEP part in NGSolve, on 2 threads. `cad_parts.py` runs it.

    python ngsolve_step.py FILE ORDER SIZE SAFETY [E NU RHO E NU RHO]

The part is steel and stands on z = 0. With two materials, in mm, N and tonnes, it is the three-leaf
support: the larger solid has the first, and its rim is held. With LAYERS=2 in the environment, the
mesh is graded in so many layers towards the inner edges and the clamp, for a reference.
"""

import os
import sys

import ngsolve as ng
import numpy as np
from netgen import occ
from scipy.sparse.linalg import LinearOperator, eigsh

order, (size, safety, *given) = int(sys.argv[2]), map(float, sys.argv[3:])
ng.SetNumThreads(2)
solids = sorted(occ.OCCGeometry(sys.argv[1]).shape.solids, key=lambda solid: -solid.mass)
for number, solid in enumerate(solids):
    solid.mat(f"m{number}")
shape = occ.Glue(solids) if given else solids[0]
for face in shape.faces:
    low, high = face.bounding_box
    if (high[0] - low[0] > 240 and high[2] - low[2] > 1) if given else high[2] < 1e-3:
        face.name = "held"


def meshed():
    loose = {"grading": 0.9, "segmentsperedge": 0.3, "closeedgefac": None}
    return ng.Mesh(occ.OCCGeometry(shape).GenerateMesh(maxh=size, curvaturesafety=safety, **loose))


def is_singular(edge, mesh):
    """Whether it lies on the clamp, or has material on well over half of a circle round it."""
    middle = sum(edge.parameter_interval) / 2
    centre, along = (np.array([v.x, v.y, v.z]) for v in (edge.Value(middle), edge.Tangent(middle)))
    turns = np.arange(24) * np.pi / 12 + 0.1
    circle = np.column_stack([np.cos(turns), np.sin(turns)]) @ np.linalg.svd([along])[2][1:]
    inside = np.mean([mesh(*point).nr >= 0 for point in centre + 0.2 * circle])
    return inside > 0.6 or edge.bounding_box[1][2] < 1e-3


with ng.TaskManager():
    mesh = meshed()
    if layers := int(os.environ.get("LAYERS", 0)):
        mesh.Curve(order)
        for edge in shape.edges:
            edge.hpref = int(is_singular(edge, mesh))
        mesh = meshed()
        mesh.RefineHP(layers, 0.2)
    mesh.Curve(order)
    young, poisson, density = np.reshape(given or [210e3, 0.3, 7850e-12], (-1, 3)).T
    shear = young / 2 / (1 + poisson)
    shear, lame, density = (
        mesh.MaterialCF({f"m{i}": value for i, value in enumerate(values)})
        for values in (shear, 2 * shear * poisson / (1 - 2 * poisson), density)
    )
    space = ng.VectorH1(mesh, order=order, dirichlet="held")
    u, v = space.TnT()
    strains = ng.InnerProduct(ng.Sym(ng.Grad(u)), ng.Sym(ng.Grad(v)))
    stiffness, mass = (
        ng.BilinearForm(form * ng.dx, symmetric=True).Assemble().mat
        for form in (2 * shear * strains + lame * ng.div(u) * ng.div(v), density * u * v)
    )
    work = stiffness.CreateColVector()

    def wrapped(matrix):
        def times(x):
            work.FV().NumPy()[:] = x.ravel()
            return (matrix * work).Evaluate().FV().NumPy().copy()

        return LinearOperator((space.ndof, space.ndof), times, dtype=float)

    inverse = wrapped(stiffness.Inverse(space.FreeDofs(), inverse="sparsecholesky"))
    squares = eigsh(wrapped(stiffness), 6, wrapped(mass), 0, OPinv=inverse, tol=1e-6)[0]
print(space.ndof, *np.sqrt(np.sort(squares)) / (2 * np.pi))
