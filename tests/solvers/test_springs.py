"""Springs between two regions in statics, buckling and modes."""

from contextlib import closing

from mpi4py import MPI

import numpy as np
import pytest
from joint_helpers import mm, model_of, newtons, static
from pytest import approx
from scipy.spatial.transform import Rotation
from spring_helpers import INERTIA, MASS, blocks, spring

from helpers import IZ, LENGTH, YOUNG, bar, once, solve
from lamella import InputError
from lamella.core.log import Log
from lamella.solvers.system import System

PAIR = {"frame": (0, 0), "stage": (30, 0)}
MOUNT = {"stiffness": [2000, 5000, 0], "rotational_stiffness": 3}


def test_a_body_on_a_spring_alone_moves_by_force_over_rate():
    keys = blocks(
        PAIR,
        springs={"k": spring("stage", "frame", **MOUNT)},
        **static(f={"on": "stage", "force": newtons(0.2, 0.1, 0), "moment": [0, 0, "0.003 N*m"]}),
    )
    found = solve(keys).analyses["s"]
    # Hooke's law, and the statics of a lever of 30 mm.
    assert found.probes["stage"]["displacement"] == approx([1e-4, 2e-5, 0], rel=1e-6)
    assert found.probes["stage"]["rotation"][2] == approx(1e-3, rel=1e-6)
    assert found.springs["k"]["force"] == approx([-0.2, -0.1, 0])
    assert found.springs["k"]["moment"] == approx([0, 0, -0.003])
    assert found.springs["k"]["stretch"] == approx([1e-4, 2e-5, 0])
    assert found.reactions["ground"]["moment"][2] == approx(-0.003 - 0.1 * 0.03)
    assert not found.warnings


@pytest.mark.parametrize("between", [("tip", "root"), ("root", "tip")])
def test_a_spring_to_a_support_acts_beside_a_cantilever_in_either_order(between):
    keys = bar(
        geometry=bar()["geometry"] | {"plane_stress": True},
        springs={"k": spring(*between, stiffness=[0, 3e4, 0])},
        **static(f={"on": "tip", "force": newtons(0, 1, 0)}),
    )
    found = solve(keys).analyses["s"]
    # Timoshenko's cantilever in parallel with the spring.
    beam = 1 / (LENGTH**3 / (3 * YOUNG * IZ) + LENGTH / (5 / 6 * YOUNG / 2 * 5e-5))
    assert (moved := found.probes["tip"]["displacement"][1]) == approx(1 / (beam + 3e4), rel=1e-4)
    assert found.springs["k"]["force"][1] == approx(3e4 * moved * (-1) ** (between[0] == "tip"))


@pytest.mark.parametrize("dim", [2, 3])
def test_the_tangent_is_the_derivative_of_forces_that_are_in_balance(dim):
    rates = {"stiffness": [2000, 5000, 900], "rotational_stiffness": [0.3, 0.1, 0.2]}
    keys = blocks(
        {"a": (0, 0, 0)[:dim], "b": (30, 12, -7)[:dim]},
        dim,
        mesh={"size": "10 mm", "refine": 0.5},
        supports={"foot": {"on": "a", "stiffness": "1 N/m"}},
        springs={
            "lever": spring("b", "a", at=[0.01, 0.02, 0.005 * (dim - 2)], **rates),
            "swapped": spring("a", "b", **rates),
            "link": spring("a", "b", axial_stiffness=700),
        },
    )
    model = model_of(keys) if MPI.COMM_WORLD.rank == 0 else None
    with closing(System(MPI.COMM_WORLD, model, Log(lambda _: None))) as system:
        space, terms, points = system.space, system.spring_terms, system.space.mesh.points
        supports = system.assembler.additions(system.part.restraints.springs)

        def forces(u):
            return terms.forces(u, space.field(u)) + supports.times(u)

        def turned(*vector):
            return Rotation.from_rotvec(np.multiply(vector, [dim - 2, dim - 2, 1])).apply(points)

        rigid = space.own(turned(0.5, -0.9, 1.1) - points + 0.01)
        is_b = points[:, :1] > 0.015
        u = space.own(np.where(is_b, turned(0.9, 0.2, -0.3), turned(0.5, -0.9, 1.1)) - points)
        u += 1e-3 * system.noise
        change, size = np.sin(40 * system.noise), space.norm(forces(u))
        assert space.norm(forces(rigid)) < 1e-12 * size
        nodal = space.forces(forces(u))
        moment = space.sum(np.cross(points + space.field(u), nodal).sum(axis=0))
        assert np.abs([*space.net_force(forces(u)), *moment]).max() < 1e-12 * size

        def slope(at, step=1e-7):
            return (forces(at - step * change) - forces(at + step * change)) / (2 * step)

        tangent = (terms.tangent(space.field(u)) + supports * -1).times(change)
        assert space.norm(tangent - slope(u)) < 1e-7 * space.norm(tangent)
