"""A plane frame of `frames.py` in NGSolve, of order 7 on a mesh that is graded at every corner.

It reads the frame as JSON, and prints four frequencies, the top's mean displacement, and the
reaction of the left foot. The units are mm, N and tonnes.
"""

import json
import sys

import ngsolve as ng
import numpy as np
from netgen import occ
from scipy.sparse.linalg import LinearOperator, eigsh

frame = json.loads(sys.argv[1])
width, height = frame["size"]
shape = occ.WorkPlane().Rectangle(width, height).Face()
for x, y, *sizes in frame["windows"]:
    shape -= occ.WorkPlane().MoveTo(x, y).Rectangle(*sizes).Face()
for hole in frame["holes"]:
    shape -= occ.WorkPlane().Circle(*hole).Face()
for edge in shape.edges:
    if edge.center.y < 1e-6:
        edge.name = "left" if edge.center.x < frame["windows"][0][0] else "right"
    elif edge.center.y > height - 1e-6:
        edge.name = "top"
shape.vertices.hpref = 1
mesh = ng.Mesh(occ.OCCGeometry(shape, dim=2).GenerateMesh(maxh=3))
mesh.RefineHP(5, 0.2)
mesh.Curve(7)

young, poisson, density = 200e3, 0.3, 8000e-12
space = ng.VectorH1(mesh, order=7, dirichlet="left|right")
u, v = space.TnT()
strains = ng.InnerProduct(ng.Sym(ng.Grad(u)), ng.Sym(ng.Grad(v)))
energy = young / (1 + poisson) * (strains + poisson / (1 - poisson) * ng.div(u) * ng.div(v))
stiffness, mass = (
    ng.BilinearForm(form * ng.dx).Assemble().mat for form in (energy, density * u * v)
)
inverse, work = stiffness.Inverse(space.FreeDofs(), "sparsecholesky"), stiffness.CreateColVector()


def wrapped(matrix):
    def times(x):
        work.FV().NumPy()[:] = x.ravel()
        return (matrix * work).Evaluate().FV().NumPy().copy()

    return LinearOperator((space.ndof, space.ndof), times, dtype=float)


squares = eigsh(wrapped(stiffness), 4, wrapped(mass), 0, OPinv=wrapped(inverse), tol=1e-9)[0]
load = ng.LinearForm(ng.CF(tuple(frame["force"])) * v / width * ng.ds("top")).Assemble()
moved, unit, reaction = ng.GridFunction(space), ng.GridFunction(space), []
moved.vec.data = inverse * load.vec
for way in ((1, 0), (0, 1)):
    unit.Set(ng.CF(way), definedon=mesh.Boundaries("left"))
    reaction.append(ng.InnerProduct(unit.vec, (stiffness * moved.vec).Evaluate()))
mean = np.array(ng.Integrate(moved, mesh, definedon=mesh.Boundaries("top"), order=7)) / width
print(json.dumps([*np.sqrt(np.sort(squares)) / (2 * np.pi), *1e-3 * mean, *reaction]))
