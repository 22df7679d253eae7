"""The ties and contacts of a CalculiX deck."""

from __future__ import annotations

import numpy as np

from ...geometry.mesh.mesh import Mesh, Region
from ...geometry.mesh.overlap import Opposite
from ...geometry.mesh.quadrature import Quadrature
from ..joints.interfaces import Interface, drawn_gaps
from ..joints.nonconforming import width_of
from ..model import Model
from .cards import MM, MPA, Cards, line

# A contact's pressure over its penetration, in shear moduli over a face's size; and the share of
# that with which it sticks.
_PENALTY, _STICKING = 300, 0.1


def write_surface(cards: Cards, name: str, face: Region) -> str:
    cards.add(f"*SURFACE, NAME={name}, TYPE=ELEMENT")
    cards.add(*(f"{c + 1}, S{side + 1}" for c, side in zip(face.cells, face.local, strict=True)))
    return name


def write_ties(model: Model, cards: Cards) -> None:
    """Between meshes that do not match. The side that is covered more wholly is the slave."""
    mesh = model.mesh
    for name, tie in model.ties.items():
        if len(overlap := tie.nonconforming.joined.overlap):
            gaps = np.abs(Opposite.corners(mesh, overlap).gaps).max(axis=1) + overlap.slack
            reach = MM * (1.1 * float(gaps.max()) + 1e-6 * mesh.extent)
            sides = (mesh.union([side]) for side in (overlap.primary, overlap.secondary))
            pair = [write_surface(cards, cards.name(f"SIDE_{name}"), side) for side in sides]
            options = f"NAME={cards.name(f'TIE_{name}')}, POSITION TOLERANCE={line(reach)}"
            cards.add(f"*TIE, {options}, ADJUST=NO", ", ".join(pair))


def touches_itself(mesh: Mesh, interface: Interface) -> bool:
    one, other = (mesh.region(own, "").cells for own in interface.tie.between)
    return np.array_equal(one, other)


def write_contact(model: Model, cards: Cards, name: str) -> list[str]:
    """Face to face, with a penalty that is as stiff as a thin slice of a cell. Returns warnings."""
    mesh, shear, interface = model.mesh, model.materials.shear, model.contacts[name]
    law, tie, warnings = cards.name(f"CONTACT_{name}"), interface.tie, []
    if touches_itself(mesh, interface):
        return [f"ties.{name}: left out of the deck, since CalculiX has no self-contact."]
    cards.comment(f"ties.{name}")
    sides = paired = [mesh.union([side.where(~interface.is_tied)]) for side in interface.sides]
    # *CLEARANCE gives one gap to all the faces of a pair, so they must be those of the fit.
    is_whole = interface.is_finite and not (tie.interference and len(paired[0]))
    if is_whole:
        bodies = (mesh.region(own, "").cells for own in tie.between)
        sides = [mesh.boundary.where(np.isin(mesh.boundary.cells, own)) for own in bodies]
    elif interface.is_finite:
        warnings.append(
            f"ties.{name}: with its interference, the deck has only the faces that lie opposite "
            "as drawn. They must not slide off each other."
        )
    areas = [Quadrature(mesh, own).size / len(own) for own in (paired if len(paired[0]) else sides)]
    sides = sides[:: 1 if areas[0] < 1.001 * areas[1] else -1]  # the slave is the finer
    slave, master = (write_surface(cards, cards.name(f"SIDE_{name}"), side) for side in sides)
    size = width_of(mesh, min(areas), Quadrature(mesh, sides[0]).centre)
    rate = _PENALTY * MPA * min(shear[side.cells].min() for side in sides) / (MM * size)
    cards.add(f"*SURFACE INTERACTION, NAME={law}")
    cards.add("*SURFACE BEHAVIOR, PRESSURE-OVERCLOSURE=LINEAR", line(float(rate)))
    if tie.friction:
        cards.add("*FRICTION", line(float(tie.friction), float(_STICKING * rate)))
    cards.add(f"*CONTACT PAIR, INTERACTION={law}, TYPE=SURFACE TO SURFACE", line(slave, master))
    gaps = np.empty(0) if is_whole else drawn_gaps(mesh, interface).gaps
    if len(gaps) and np.ptp(gaps) <= max(0.01 * np.abs(gaps).max(), 1e-9 * mesh.extent):
        value = line(MM * float(gaps.mean()))
        cards.add(f"*CLEARANCE, MASTER={master}, SLAVE={slave}, VALUE={value}")
    elif tie.interference:
        warnings.append(f"ties.{name}.interference: left out of the deck, since the gap is uneven.")
    return warnings
