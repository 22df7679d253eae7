"""Faults to put into the solver, each of which the combinations must find."""

from dataclasses import replace
from itertools import combinations
from unittest.mock import patch

import numpy as np

from lamella import InputError
from lamella.geometry.mesh.quadrature import Quadrature
from lamella.models import analysis_checks, balance
from lamella.models.boundary import bearing, loading, restraints
from lamella.solvers.analyses import buckling, harmonic, stiffness
from lamella.solvers.fem.load_forms import PressureForm
from lamella.solvers.linalg import tangent
from lamella.solvers.linalg.matrix import Matrix
from lamella.solvers.reports import envelope, static_checks
from lamella.solvers.states import linearity, modes, reduced_model
from lamella.solvers.statics import newton

_wrench, _pressure = loading.Wrench.stiffness, PressureForm.stiffness
_report, _planes = harmonic.report_response, restraints._planes
_envelope = envelope.Envelope.values


def _unless_flat(form, u):
    normals = Quadrature(form._load.mesh, form._load.region).normals.reshape(-1, 3)
    is_flat = (normals @ normals[0] > 1 - 1e-6).all()
    return (Matrix(), Matrix()) if is_flat else _pressure(form, u)


def _refuse(model, _, key):
    raise balance.not_restrained(model, key)


def _no_shallow_planes(rule, named, key):
    planes = _planes(rule, named, key)
    if any(abs(a @ b) > 0.9 for (_, a), (_, b) in combinations(planes, 2)):
        raise InputError(f"{key}.fix: needs flat faces")
    return planes


def _without_followers(spec, basis, frequencies, sums):
    return _report(spec, basis, frequencies, replace(sums, follower_force=0 * sums.follower_force))


def _of_last_state(self):
    with patch.object(self, "_samples", self._samples[-1:]):
        return _envelope(self)


# By name: (owner, attribute, what takes its place).
FAULTS = {
    "bearing_stays": (bearing.Bearing, "_rotation", lambda *_: np.eye(3)),
    "moment_as_couple": (
        loading.Wrench,
        "stiffness",
        lambda s, u, factor, as_couple=True: _wrench(s, u, factor, True),
    ),
    "flat_pressure_stays": (PressureForm, "stiffness", _unless_flat),
    "symmetric_buckling": (buckling, "cautious_factors", lambda _, found, *more: (found, [])),
    "symmetric_stiffness": (tangent.Tangent, "solve", lambda s, f: s.equations.solve(f)),
    "symmetric_modes": (modes.Modes, "_lowest_unsymmetric", modes.Modes._lowest_symmetric),
    "symmetric_response": (reduced_model, "_unsymmetric", reduced_model._symmetric),
    "preload_not_transmitted": (harmonic, "report_response", _without_followers),
    "sag_ignored": (stiffness, "sag_warnings", lambda *_, **more: []),
    "linear_by_rotation": (static_checks, "linear_error", lambda *_: None),
    "buckling_unseen": (static_checks, "stability", lambda *_: linearity.Stability()),
    "last_state_only": (envelope.Envelope, "values", _of_last_state),
    "stress_unsettled": (newton.Newton, "has_same_stiffness", lambda *_: True),
    "pivots_trusted": (
        tangent.Tangent,
        "negative_count",
        property(lambda s: s.equations.negative_count),
    ),
    "wedge_refused": (restraints, "_planes", _no_shallow_planes),
    "pendulum_refused": (analysis_checks, "require_balance", _refuse),
}


def fault(name):
    """A context in which the solver has this fault."""
    return patch.object(*FAULTS[name])
