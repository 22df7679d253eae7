"""A damped response by one complex sparse solve, with no modes: the check on superposition."""

from mpi4py import MPI

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from lamella.core.log import Log
from lamella.models.model import build_model
from lamella.solvers.states.applied_loads import AppliedLoads
from lamella.solvers.states.linear_static import equivalent_forces
from lamella.solvers.system import System


def direct_response(case, frequency, on_mass, on_stiffness, probe, loads=()):
    """The probe's complex displacement under some or all loads, with Rayleigh damping."""
    return direct_responses(case, [frequency], on_mass, on_stiffness, probe, loads)[0]


def direct_responses(case, frequencies, on_mass, on_stiffness, probe, loads=()):
    system = System(MPI.COMM_SELF, build_model(case), Log(lambda _: None))
    pattern, places = system.assembler.pattern, np.arange(len(system.assembler.pattern.columns))
    stiffness, mass = (
        sparse.bsr_array(
            (matrix.blocks(places, system.space.dim), pattern.columns, pattern.indptr)
        ).tocsr()
        for matrix in (system.solid, system.mass())
    )
    forces = equivalent_forces(system, AppliedLoads.named(system, loads or list(case.loads)))
    return np.array(
        [
            _solved(
                system,
                (1 + 1j * omega * on_stiffness) * stiffness
                + (1j * omega * on_mass - omega**2) * mass,
                forces,
                probe,
            )
            for omega in 2 * np.pi * np.asarray(frequencies)
        ]
    )


def _solved(system, dynamic, forces, probe):
    free = np.flatnonzero(system.constraints.project(np.ones(system.space.size)))
    options = {
        "permc_spec": "MMD_AT_PLUS_A",
        "diag_pivot_thresh": 0,
        "options": {"SymmetricMode": True},
    }
    u = np.zeros(len(forces), complex)
    u[free] = splu(dynamic[free][:, free].tocsc(), **options).solve(forces[free].astype(complex))
    real, imaginary = (
        system.part.probes[probe].motion(system.part.deformation(system.space.field(part)))[:3]
        for part in (u.real, u.imag)
    )
    return real + 1j * imaginary
