"""Newton's method with a contribution of our own: its sparsity, its state and its unsymmetry."""

from dataclasses import replace

from mpi4py import MPI

import numpy as np
import pytest
from pytest import approx

import lamella
from helpers import AREA, LENGTH, YOUNG, bar
from lamella.core.log import Log
from lamella.models.model import build_model
from lamella.solvers.linalg.matrix import Matrix
from lamella.solvers.linalg.stiffness import StiffnessParts
from lamella.solvers.states.applied_loads import AppliedLoads
from lamella.solvers.states.contribution import Contribution
from lamella.solvers.states.linear_static import rest_state
from lamella.solvers.states.step import Step
from lamella.solvers.statics.corrections import TangentCorrector
from lamella.solvers.statics.newton import Newton
from lamella.solvers.statics.path import LoadPath, Options
from lamella.solvers.system import System

RATE, FORCE = YOUNG * AREA / LENGTH, 10.0


@pytest.fixture
def system():
    keys = bar(
        geometry=bar()["geometry"] | {"plane_stress": True},
        regions={"middle": {"x": "100 mm", "kind": "face", "interior": True}},
        mesh={"refine": 2},
        loads={"pull": {"on": "tip", "force": [f"{FORCE} N", 0, 0]}},
        probes={"tip": {"on": "tip"}, "middle": {"on": "middle"}},
    )
    model = build_model(lamella.Case(**keys)) if MPI.COMM_WORLD.rank == 0 else None
    made = System(MPI.COMM_WORLD, model, Log(lambda _: None))
    yield made
    made.close()


class Link(Contribution):
    """Forces along x at the middle and the tip, -rates @ (their mean displacements).

    It remembers the tip's displacement at each accepted step.
    """

    is_polynomial = False

    def __init__(self, system, rates):
        self.rates, space = np.array(rates), system.space
        couplings = [system.part.probes[name].coupling for name in ("middle", "tip")]
        self.means = space.assemble(
            np.array([c.field(c.unit_loads(c.centre)[0]) for c in couplings])
        )
        # Every rank gives the rows of its own nodes, against the columns of all.
        nodal = self.means[:, ::2]
        own = np.flatnonzero(nodal.any(axis=0))
        parts = space.comm.allgather((space.first + own, nodal[:, own]))
        columns, weights = (np.concatenate(part, axis=-1) for part in zip(*parts, strict=True))
        values = np.zeros((len(own), len(columns), 2, 2))
        values[..., 0, 0] = nodal[:, own].T @ self.rates @ weights
        pairs = np.broadcast_arrays(space.first + own[:, None], columns)
        self.matrix = Matrix.of_blocks(
            system.assembler.pattern, *(each.ravel() for each in pairs), values.reshape(-1, 2, 2)
        )

    def residual(self, state):
        return -self.matrix.times(state.u)

    def stiffness(self, state):
        is_symmetric = (self.rates == self.rates.T).all()
        return (
            StiffnessParts(self.matrix) if is_symmetric else StiffnessParts(unsymmetric=self.matrix)
        )

    def commit(self, state):
        tip = state.system.space.dot(self.means, state.u)[1]
        return replace(state, history={self: np.append(state.history.get(self, []), tip)})


def path_with(link, system):
    rest, step = rest_state(system), Step.of(AppliedLoads.named(system, ["pull"]))
    newton, options = Newton(TangentCorrector(system, [link])), Options("s", large=True, span=None)
    return LoadPath(system, rest, rest, lambda _: step, lambda *_: newton, options)


@pytest.mark.parametrize("rates", [[[3, -3], [-3, 3]], [[0, 1.5], [-4, 0]]])
def test_a_link_between_far_nodes_gives_the_answer_of_two_springs(system, rates):
    link = Link(system, RATE * np.array(rates))
    assert link.matrix.couplings
    path = path_with(link, system)
    before = system.log.counts["factorisations"]
    *_, state = path.advance(1.0)
    expected = np.linalg.solve(RATE * (np.array([[4, -2], [-2, 2]]) + rates), [0, FORCE])
    assert system.space.dot(link.means, state.u) == approx(expected, rel=1e-5)
    # With the link in the factorisation, one step and one or two of them do.
    assert system.log.counts["factorisations"] - before <= 2


def test_each_state_keeps_its_own_history(system):
    link = Link(system, RATE * np.eye(2))
    path = path_with(link, system)
    states = [list(path.advance(factor))[-1] for factor in (0.5, 1.0, 0.75)]
    unit = states[1].history[link][-1]
    found = [list(state.history[link] / unit) for state in states]
    assert found == [approx(own, abs=1e-5) for own in ([0, 0.5], [0, 0.5, 1], [0, 0.5, 0.75])]


def test_an_unsymmetric_tangent_with_a_negative_determinant_is_unstable(system):
    with pytest.raises(lamella.SolveError, match="too nearly free"):
        list(path_with(Link(system, RATE * np.array([[0, -3], [-1, 0]])), system).advance(1.0))
