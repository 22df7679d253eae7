"""Which analyses a CalculiX deck cannot hold, and why."""

from __future__ import annotations

from ..boundary.rigid import find_free_motions
from ..case.analyses import Buckling, Harmonic, LoadToYield, Modal, Static
from ..case.dynamics import Driven
from ..joints.interfaces import in_contact
from .differences import Omission
from .laws import omission_by_laws
from .model_cards import DeckModel
from .tie_cards import touches_itself


def omission(deck: DeckModel, name: str) -> Omission | None:
    """But for its preload, and for what only a solve can tell."""
    model, case = deck.model, deck.model.case
    spec = case.analyses[name]
    is_static = isinstance(spec, Static | LoadToYield)
    if found := _by_heat(deck, name):
        return found
    if len(model.piezo.cells) or model.piezo.actuators:
        return Omission.PIEZO
    if isinstance(spec, Driven):
        return Omission.DYNAMIC
    if found := omission_by_laws(case, name):
        return found
    if model.mesh.kinematics.has_hoop:
        has_terms = case.springs or case.masses or case.bolts or model.restraints.springs
        before = case.analyses.get(getattr(spec, "preload", None) or "")
        is_stiffened = before and not (is_static or getattr(before, "large_deflection", False))
        if has_terms or is_stiffened or isinstance(spec, Buckling | Harmonic):
            return Omission.AXISYMMETRIC
    loads = [case.loads[own] for own in spec.load_names() if own in case.loads]
    is_relieved = getattr(spec, "inertia_relief", False)
    if is_relieved or any(load.spin or load.hydrostatic for load in loads):
        return Omission.LOAD
    supports, is_large = case.supports.values(), getattr(spec, "large_deflection", False)
    is_about = getattr(spec, "preload", None) and not is_static
    is_stressed = isinstance(spec, Buckling) or is_about or case.bolts
    if any((own.is_curved and is_stressed) or (own.rotation and is_large) for own in supports):
        return Omission.ARC
    is_heated = any(load.temperature_change or load.temperature for load in loads)
    if any(
        (material.is_anisotropic and model.mesh.kinematics.is_plane_stress)
        or (is_heated and len(material.expansion_curve or ()) > 1)
        for material in case.materials.values()
    ):
        return Omission.ANISOTROPY
    if any(touches_itself(model.mesh, own) for own in model.contacts.values()):
        return Omission.SELF_CONTACT
    if isinstance(spec, Static | LoadToYield):
        return _by_steps(deck, name, spec)
    if isinstance(spec, Harmonic) and any(own.damping.any() for own in model.springs.values()):
        return Omission.DAMPER
    return Omission.ABOUT_CONTACT if model.contacts and not isinstance(spec, Modal) else None


def _by_heat(deck: DeckModel, name: str) -> Omission | None:
    case, spec = deck.model.case, deck.model.case.analyses[name]
    temperatures = case.temperatures(name).values()
    is_solved = any(load.field and load.field.analysis for load in temperatures)
    if spec.is_thermal or is_solved or getattr(spec, "losses", False):
        return Omission.THERMAL
    if temperatures and not isinstance(spec, Static):
        return Omission.THERMAL_BUCKLING if isinstance(spec, Buckling) else Omission.THERMAL_YIELD
    return Omission.TEMPERATURES if temperatures and not deck.temperatures.is_absolute else None


def _by_steps(deck: DeckModel, name: str, spec: Static | LoadToYield) -> Omission | None:
    model, end = deck.model, deck.chain.ends[name]
    if spec.imperfection:
        return Omission.IMPERFECTION
    if spec.large_deflection and len(model.free_motions):
        return Omission.FREE_LARGE
    if end.has_unknown_start and spec.levels[-1] != 1:
        return Omission.PART_WAY
    if {end.released, end.released | end.placed} & deck.holds.unwritable:
        return Omission.OBLIQUE_RELEASE
    if end.released:
        paired = model.nonconforming_ties + in_contact(model.mesh, model.ties)
        held = deck.holds.restraints(end.released)
        free, loose = find_free_motions(model.mesh, held, paired, model.springs.values())
        if loose or len(free.fields(model.mesh.points)) > len(model.free_motions):
            return Omission.SET_FREE
    return None
