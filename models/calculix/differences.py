"""All that a CalculiX deck may do otherwise than lamella, in the words of its warnings."""

from __future__ import annotations

from enum import Enum

import numpy as np

from ..boundary.loading import Fitted, Loading, Pressure
from ..boundary.matrix_terms import LoadStiffness
from ..model import Model
from .terms import drawn_stiffness

_ROUNDING = 1e-8


class Omission(Enum):
    """Why an analysis is left out of the deck."""

    UNKNOWN = "CalculiX has no such analysis"
    PRELOAD = "its preload is left out"
    IMPERFECTION = "CalculiX cannot take an imperfection from a buckling step"
    THERMAL_BUCKLING = "CalculiX takes no temperature in a buckling step"
    MOVED_BUCKLING = "CalculiX cannot scale a displacement about a loaded state"
    NO_BUCKLING = "these loads do not buckle the part"
    LARGE_STIFFNESS = "the deck has no stiffness about a state of large deflection"
    THERMAL = "the deck has no heat flow, and so none of its temperatures, and no material loss"
    THERMAL_YIELD = "the deck takes an absolute temperature only in a static analysis"
    TEMPERATURES = (
        "CalculiX has one scale of temperature. Give all temperatures the same `stress_free`, and "
        "no load a `temperature_change`"
    )
    ANISOTROPY = "the deck has no anisotropy in plane stress, and none of the expansion"
    ABOUT_CONTACT = "the deck has only static steps and modes for a model with a contact"
    SELF_CONTACT = "CalculiX has no contact of a surface with itself"
    DAMPER = "the deck has no dampers"
    PART_WAY = (
        "CalculiX cannot stop part of the way as a support lets go or moves from where it was "
        "left, or as a bolt is tightened again. End the levels at 1"
    )
    OBLIQUE_RELEASE = "a support that lets go shares nodes with one that holds them obliquely"
    SET_FREE = "the supports that let go leave the part free to move, which CalculiX cannot solve"
    DYNAMIC = "the deck has no random vibration, shock or transient"
    PIEZO = "CalculiX has no piezoelectric material, and the deck no actuator"
    LOAD = "the deck has no spin, hydrostatic pressure or inertia relief"
    ARC = "the deck's supports hold fixed directions, which miss the arc of a hinge or a large turn"
    YIELDED = (
        "CalculiX cannot undo yielding. So the deck has only the modes at rest, and then one chain "
        "of static analyses, all in small or all in large deflection"
    )
    SMALL_RUBBER = "CalculiX has no small deflection for the rubber of a deck with a large one"
    AXISYMMETRIC = (
        "an axisymmetric deck has no springs, added masses, bolts, buckling, harmonic response or "
        "stress stiffness of small deflection"
    )
    FREE_LARGE = "CalculiX cannot start a load path on a part that is free to turn"


class Form(Enum):
    """The deck gives the same answer, but in another form or only in part."""

    LAST_LEVEL = "the deck solves only the last of the levels; the response is linear"
    ONLY_END = (
        "the deck has only the last of the levels, since CalculiX cannot stop part of the way as a "
        "support lets go or moves from where it was left, or as a bolt is tightened again"
    )
    AT_ONCE = (
        "CalculiX drops a released support's reaction, or changes a tight bolt's force, at once. "
        "If that is too far for one increment, it stops with an error and skips the later steps"
    )
    UNIT_LOADS = "the deck has one step for each unit load (1 N or 1 N mm), and no matrix"
    OWN_FREQUENCIES = "CalculiX chooses its own frequencies between the lowest and the highest"
    RELATIVE = "the deck applies the base's motion as inertial forces, and moves relative to it"
    SCALED = (
        "CalculiX misses buckling factors below 1 and blurs very high ones, so the deck applies "
        "{0:g} times the loads. Multiply its factors by {0:g}"
    )
    MAY_STOP = (
        "CalculiX iterates without the stiffness of a pressure. Where that is large, it stops with "
        "an error before the full load, and skips the later steps"
    )
    POSTPONED = "its steps come last, since CalculiX takes no damping ratio after Rayleigh damping"
    FEWER_MODES = "CalculiX can find only {} modes with this mesh and these masses"
    FEWER_FACTORS = "the deck asks for the {} buckling factors that lamella finds"


class Difference(Enum):
    """CalculiX's numbers may differ from lamella's."""

    YIELD = (
        "CalculiX cannot search for the load to yield, so the deck applies the loads as written. "
        "Multiply them by the load factor that lamella finds"
    )
    LOCKING = (
        "CalculiX's cells lock in a material that keeps its volume. Try those of reduced "
        "integration, such as C3D20R"
    )
    THICK_PLATE = (
        "CalculiX makes plane cells solid, so this material is in plane stress only if thin"
    )
    REVERSED_CURVE = "in reverse, CalculiX's kinematic hardening does not follow Masing's rule"
    SKIPPED_FACTORS = (
        "CalculiX skips buckling factors below 1, and lamella has not shown that there is none"
    )
    FIXED_FORCES = (
        "in large deflection, the deck's moments, bearing loads, remote forces and weights of "
        "point masses are nodal forces that do not turn with their region. That holds for small "
        "turns only, and leaves out the stiffness of their levers"
    )
    FIXED_CUT = "the cut through a bolt keeps its direction, which holds for small turns only"
    FIXED_MASSES = "the lever and the inertia of a point mass do not turn with the preload"
    NON_CONSERVATIVE = (
        "a load of the preload is non-conservative, and CalculiX takes only the symmetric part of "
        "its stiffness"
    )
    SLANTED_PRESSURE = (
        "about a large deflection, CalculiX 2.20 counts the stiffness of a pressure twice on faces "
        "that are not square to an axis"
    )
    CAUTIOUS = (
        "the load is non-conservative, so lamella's factors are cautious figures. The deck keeps "
        "the direction of a pressure on a flat face, and takes the symmetric part of any other "
        "load's stiffness"
    )
    SECOND_ORDER = (
        "CalculiX finds the stress of the buckling loads with the stiffness of the preloaded or "
        "tightened part, and lamella with that of the unloaded one"
    )
    TIED = (
        "where meshes do not match, CalculiX ties the nodes of one side to the faces of the other. "
        "That roughens the stress there, and across a gap it resists a turn"
    )
    CONTACT = (
        "CalculiX's contact is a penalty, which lets the faces sink in and creep a little. It may "
        "fail on a body that only a contact holds, and a fit remembers the slip of earlier analyses"
    )
    SUDDEN_SLIP = "friction depends on the path, and the deck takes this step by a shorter one"
    ABOUT_CONTACT = (
        "CalculiX takes the modes about a contact on the deflected shape, with its penalty springs "
        "between the closed faces. Faces that slip go on slipping, where lamella takes them to "
        "stick, and those with no pressure may count as open"
    )
    SNAP_THROUGH = (
        "`snap_through` has no equal in CalculiX, so the deck only raises the load. At a limit "
        "point it stops with an error or jumps, and at a bifurcation it may stay on the unstable "
        "branch. It finds no limit points or rest positions"
    )
    LIMIT = (
        "CalculiX cannot search for a limit, so the deck applies the whole load. It stops with an "
        "error near the limit, and skips the later steps"
    )
    FIXED_SPRINGS = (
        "the deck's `springs` keep their directions as drawn, and their forces add no stiffness. "
        "That holds for small turns, and not for an anti-spring"
    )
    PART_TEMPERATURE = (
        "part of the way to a temperature, CalculiX has the modulus and the expansion of the "
        "temperature so far. lamella has the final modulus, and that share of the final strain"
    )
    FIELD = "the deck has a formula's temperatures only at the nodes, and materials at 50 of them"
    ROOM_MODULUS = (
        "where no temperature is given, the deck has the modulus at `stress_free`, and lamella "
        "that at 293 K"
    )
    SMEARED = "CalculiX's temperatures are at nodes, so a jump is smeared over two cells"
    TRUNCATED = "the deck adds up {} modes, with no correction for the rest"
    HELD_TURN = (
        "CalculiX cannot solve a part that is free to turn, so the deck holds that turn. The "
        "stress is the same, and the displacement differs by a rigid turn"
    )
    SHANK_PROBE = (
        "a probe lies on a bolt's shank, which the deck shortens at one cut and lamella evenly, "
        "so its displacement along the bolt differs"
    )
    PRELOAD = "CalculiX reaches another state for its preload; see the warnings of that analysis"


Remark = Omission | Form | Difference


def has_lever(loading: Loading) -> bool:
    """Whether nodal forces other than a pressure's change as the part turns."""
    stiffness = LoadStiffness.sum(
        load.stiffness(None, 1.0) for load in loading.followers if isinstance(load, Fitted)
    )
    return bool(stiffness.symmetric or stiffness.skew)


def has_slanted_pressure(loading: Loading) -> bool:
    """Whether a pressure acts on a face that is not exactly square to an axis."""
    for load in loading.followers:
        if isinstance(load, Pressure):
            mesh = load.mesh
            spans = np.ptp(mesh.points[mesh.connectivity(load.region), : mesh.dim], axis=1)
            if spans.min(axis=1).max() > 1e-14 * mesh.extent:
                return True
    return False


def has_turning_mass(model: Model) -> bool:
    return any(
        any(mass.spec.inertia or ()) or mass.coupling.moments_of_forces_at(mass.centre).any()
        for mass in model.masses.values()
    )


def is_conservative(model: Model, loading: Loading) -> bool:
    """Whether the loads' stiffness is symmetric on the motions that the supports allow."""
    stiffness = LoadStiffness.sum(map(drawn_stiffness, loading.followers))

    def allowed(field: np.ndarray) -> np.ndarray:
        return model.restraints.free_part(field) * (np.arange(3) < model.mesh.dim)

    motion = allowed(np.random.default_rng(0).standard_normal(model.mesh.points.shape))
    symmetric, skew = (
        np.linalg.norm(allowed(sum((part.times(motion) for part in parts), 0 * motion)))
        for parts in (stiffness.symmetric, stiffness.skew)
    )
    return bool(skew <= _ROUNDING * symmetric)


def probes_a_shank(model: Model) -> bool:
    """Whether a probe has nodes in a bolt, other than those of its end faces."""
    for shank in model.shanks.values():
        nodes = np.unique(model.mesh.cells[shank.cells])
        heights = model.mesh.points[nodes] @ shank.axis
        inner = nodes[np.abs(heights - heights.min() - shank.length / 2) < 0.499 * shank.length]
        if any(np.isin(probe.nodes, inner).any() for probe in model.probes.values()):
            return True
    return False
