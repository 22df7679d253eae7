"""The model's part of a CalculiX deck: mesh, sets, materials, supports, masses and bolts."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from itertools import batched

import numpy as np

from ...geometry.formats.inp.read import LINKS
from ...geometry.mesh.mesh import Mesh, Region
from ...geometry.mesh.overlap import Opposite
from ...geometry.mesh.quadrature import Quadrature
from ..boundary.loading import Follower, Pressure
from ..case.analyses import Buckling, LoadToYield, Static
from ..case.materials import Material
from ..joints.bridges import width_of
from ..joints.interfaces import drawn_gaps
from ..joints.shanks import Shank
from ..model import Model
from ..solid.elasticity import moduli
from .cards import MM, MPA, TONNE_PER_MM3, Cards, line, plain
from .differences import has_slanted_pressure
from .terms import Term, follower_terms, mass_terms, spring_terms

_ELEMENTS = {"hexahedron20": "C3D20", "tetra10": "C3D10", "quad8": "CPS8", "triangle6": "CPS6"}

# CalculiX takes the stiffness about a preload on the deflected shape, and small-deflection theory
# on the drawn one. A part that is this much stiffer has the same stress, and keeps its shape.
STIFFENING = 1e6
_NO_MODULUS = 1e-18  # MPa: CalculiX refuses zero
# A contact's pressure over its penetration, in shear moduli over a face's size; and the share of
# that with which it sticks.
_PENALTY, _STICKING = 300, 0.1
_STRING_RATE = 1e14  # N/mm, so that no string buckles by itself
_THROUGH_THICKNESS = 1e3  # on the moduli along z, so that a plane model has no modes along it


@dataclass(frozen=True)
class Cut:
    """A bolt cut in two. Its halves overlap by the displacement of one further node."""

    node: int
    face: str  # the set of the cut's nodes on the half that `axis` points to
    axis: np.ndarray
    preload: float


@dataclass(frozen=True)
class Variants:
    """The materials of a set of elements, for each kind of step."""

    small: str
    stiff: str
    large: str
    cold: str  # for buckling, where CalculiX would count a preload's thermal strain as a load


@dataclass(frozen=True)
class Strings:
    """A follower load's stiffness: that of strings, which these forces along z pull taut."""

    nodes: list[int]
    tensions: np.ndarray
    load: Follower


class DeckModel:
    def __init__(self, model: Model, reduced: bool) -> None:
        self.model, self.cards = model, Cards()
        self.warnings: list[str] = []
        mesh, cards = model.mesh, self.cards
        self._points, self.cells = list(mesh.points), mesh.cells.copy()
        self._cell_count = len(mesh.cells)
        self.all_nodes, everything = cards.name("NALL"), cards.name("EALL")
        self._link_set = cards.name(LINKS)
        names = {name: cards.name(name) for name in mesh.regions}
        # Held directions: a node or a set, the axis, and each support's displacement of it.
        self.held: list[tuple[int | str, int, dict[str, float]]] = []
        self.variants: dict[str, Variants] = {}
        self._links: list[str] = []
        self._link_base: list[int] = []
        self._link_size = 1e-3 * MM * mesh.extent
        # Whether any step takes its stiffness from a stress of small deflection.
        self._is_stressed = bool(model.shanks or _stressing_loads(model)[0]) and not model.contacts

        self._sets(names)
        self._ties()
        self._contacts()
        self._materials()
        self._supports()
        self._springs()
        self._masses()
        self.strings = self._strings()
        self.cuts = {name: self._cut(name, shank) for name, shank in model.shanks.items()}
        self.shown = ""  # limits the fields in the .frd file
        if self._links:
            self.shown = f", NSET={cards.set('NSET', cards.name('BODY'), np.unique(self.cells))}"

        # Cuts and equations add nodes, so the mesh is written last and put first.
        kind = _ELEMENTS[mesh.cell_name] + "R" * (reduced and not mesh.cell.is_simplex)
        head = ["*HEADING", f"lamella: {plain(model.case.title)}", "** Units: mm, N, tonne, s, MPa"]
        head.append(f"*NODE, NSET={self.all_nodes}")
        head += [line(i, *xyz) for i, xyz in enumerate((MM * np.array(self._points)).tolist(), 1)]
        head.append(f"*ELEMENT, TYPE={kind}, ELSET={everything}")
        for number, nodes in enumerate((self.cells + 1).tolist(), 1):
            head.append(line(number, *nodes[:10]) + (",\n" + line(*nodes[10:])) * (len(nodes) > 10))
        if self._links:
            head += [f"*ELEMENT, TYPE=C3D4, ELSET={self._link_set}", *self._links]
        cards.lines[:0] = head

    def _node(self, point: np.ndarray) -> int:
        self._points.append(point)
        return len(self._points) - 1

    def _scalar_node(self) -> int:
        """A node that stands for one number, its x displacement."""
        node = self._node(self._points[0])
        self.held += [(node + 1, axis, {}) for axis in (1, 2)]
        return node

    def _sets(self, names: dict[str, str]) -> None:
        mesh, cards = self.model.mesh, self.cards
        for name, region in mesh.regions.items():
            cards.comment(f"regions.{name}")
            if region.kind == "volume":
                cards.set("ELSET", names[name], region.cells)
            else:
                cards.set("NSET", names[name], mesh.nodes(region))
            if region.kind == "face":
                self._surface(names[name], region)

    def _surface(self, name: str, face: Region) -> str:
        sides = zip(face.cells, face.local, strict=True)
        self.cards.add(f"*SURFACE, NAME={name}, TYPE=ELEMENT")
        self.cards.add(*(f"{cell + 1}, S{side + 1}" for cell, side in sides))
        return name

    def _ties(self) -> None:
        """Between meshes that do not match. The side that is covered more wholly is the slave."""
        mesh, cards = self.model.mesh, self.cards
        for name, tie in self.model.ties.items():
            if len(overlap := tie.bridge.joined.overlap):
                gaps = np.abs(Opposite.corners(mesh, overlap).gaps).max(axis=1) + overlap.slack
                reach = MM * (1.1 * float(gaps.max()) + 1e-6 * mesh.extent)
                sides = (mesh.union([side]) for side in (overlap.lead, overlap.follow))
                pair = [self._surface(cards.name(f"SIDE_{name}"), side) for side in sides]
                options = f"NAME={cards.name(f'TIE_{name}')}, POSITION TOLERANCE={line(reach)}"
                cards.add(f"*TIE, {options}, ADJUST=NO", ", ".join(pair))

    def _contacts(self) -> None:
        """Face to face, with a penalty that is as stiff as a thin slice of a cell."""
        mesh, cards, shear = self.model.mesh, self.cards, self.model.materials.shear
        for name, interface in self.model.contacts.items():
            cards.comment(f"ties.{name}")
            sides = [mesh.union([side.where(~interface.is_tied)]) for side in interface.sides]
            areas = [Quadrature(mesh, side).size / len(side) for side in sides]
            sides = sides[:: 1 if areas[0] < 1.001 * areas[1] else -1]  # the slave is the finer
            slave, master = (self._surface(cards.name(f"SIDE_{name}"), side) for side in sides)
            size = width_of(mesh, min(areas))
            rate = _PENALTY * MPA * min(shear[side.cells].min() for side in sides) / (MM * size)
            law, tie = cards.name(f"CONTACT_{name}"), interface.tie
            cards.add(f"*SURFACE INTERACTION, NAME={law}")
            cards.add("*SURFACE BEHAVIOR, PRESSURE-OVERCLOSURE=LINEAR", line(float(rate)))
            if tie.friction:
                cards.add("*FRICTION", line(float(tie.friction), float(_STICKING * rate)))
            cards.add(f"*CONTACT PAIR, INTERACTION={law}, TYPE=SURFACE TO SURFACE")
            cards.add(line(slave, master))
            gaps = drawn_gaps(mesh, interface).gaps
            if np.ptp(gaps) <= max(0.01 * np.abs(gaps).max(), 1e-9 * mesh.extent):
                value = line(MM * float(gaps.mean()))
                cards.add(f"*CLEARANCE, MASTER={master}, SLAVE={slave}, VALUE={value}")
            elif tie.interference:
                self.warnings.append(
                    f"ties.{name}.interference: left out of the deck, since the gap is uneven."
                )

    def _materials(self) -> None:
        model, cards = self.model, self.cards
        density, flat = np.nan_to_num(model.materials.total_density), model.mesh.dim == 2
        for index, (label, material) in enumerate(model.case.materials.items()):
            mine = model.materials.index == index
            # A mass spread over a volume adds to the density there.
            for value in np.unique(density[mine]):
                cards.comment(f"materials.{label}")
                name = cards.name(label)
                cards.set("ELSET", name, np.flatnonzero(mine & (density == value)))
                self._material(name, material, value)
                cards.add(f"*SOLID SECTION, ELSET={name}, MATERIAL={name}")
                if flat:
                    cards.add(line(MM * model.mesh.thickness))
                if self._is_stressed:
                    stiff, cold = cards.name(f"{name}_STIFF"), cards.name(f"{name}_COLD")
                    self._material(stiff, material, value, STIFFENING)
                    self._material(cold, material.model_copy(update={"expansion": None}), value)
                    self.variants[name] = Variants(name, stiff, name, cold)

    def _material(self, name: str, material: Material, density: float, scale: float = 1) -> None:
        """`scale` multiplies the stiffness, and leaves the thermal stress as it is."""
        cards, flat = self.cards, self.model.mesh.dim == 2
        young, poisson = material.isotropic if material.young else (1.0, 0.0)
        young, poisson = scale * MPA * young, float(poisson)
        cards.add(f"*MATERIAL, NAME={name}")
        if material.is_anisotropic and not flat:
            order = [0, 1, 2, 3, 5, 4]  # CalculiX has the shears 12, 13 and 23
            matrix = (moduli(material, 3) / (1, 1, 1, 2, 2, 2))[np.ix_(order, order)]
            values = (scale * MPA * matrix[np.tril_indices(6)]).tolist()
            cards.add("*ELASTIC, TYPE=ANISO", *(line(*row) for row in batched(values, 8)))
        elif flat:
            shear, across = young / (2 + 2 * poisson), _THROUGH_THICKNESS * young
            cards.comment("CalculiX makes plane cells solid. With no Poisson effect along z")
            cards.comment("they stay in plane stress, however thick they are.")
            cards.add("*ELASTIC, TYPE=ENGINEERING CONSTANTS")
            cards.add(line(young, young, across, poisson, 0, 0, shear, across), line(across))
        else:
            cards.add("*ELASTIC", line(young, poisson))
        if material.density is not None or density:
            cards.add("*DENSITY", line(TONNE_PER_MM3 * density))
        if material.expansion is not None:
            alpha = material.expansion / scale
            cards.add("*EXPANSION, TYPE=ORTHO" if flat else "*EXPANSION")
            cards.add(line(alpha, alpha, 0) if flat else line(alpha))

    def _supports(self) -> None:
        """Nodes that are held alike share a set. An oblique direction takes an equation."""
        restraints, cards, dim = self.model.restraints, self.cards, self.model.mesh.dim
        if not len(restraints.nodes):
            return
        moved = self.model.case.moved_supports
        fields = [MM * restraints.prescribed([name])[restraints.nodes] for name in moved]
        traits = np.hstack([restraints.projections.reshape(-1, 9), *fields])
        _, firsts, groups = np.unique(
            traits.round(12) + 0, axis=0, return_index=True, return_inverse=True
        )
        for group, first in enumerate(firsts):
            nodes = restraints.nodes[groups.ravel() == group]
            name = cards.set("NSET", cards.name("HELD"), nodes)
            for axis, direction in _reduced_rows(np.eye(3) - restraints.projections[first]):
                values = {
                    n: float(f[first] @ direction) for n, f in zip(moved, fields, strict=True)
                }
                if np.count_nonzero(direction) == 1:
                    self.held.append((name, axis, values))
                    continue
                driver = self._scalar_node()
                self.held.append((driver + 1, 0, values))
                axes = [axis, *(other for other in range(dim) if other != axis)]
                for node in nodes:
                    cards.equation([*[node] * dim, driver], [*axes, 0], np.r_[direction[axes], -1])

    def _springs(self) -> None:
        """A unit spring on each weighted sum gives exactly lamella's matrix."""
        carriers = self._carriers(spring_terms(self.model), "Unit springs")
        if not carriers:
            return
        if not self._is_stressed:
            self.cards.add(f"*SPRING, ELSET={self._elements('SPRING1', carriers)}", "1", "1.")
            return
        # *BUCKLE counts a spring element twice, and no step can stiffen one.
        name = self._tetrahedra("SPRINGS", carriers)
        own = self._link_material(name, shear=1)
        self.cards.add(f"*SOLID SECTION, ELSET={name}, MATERIAL={own}")
        stiff = self._link_material(f"{name}_STIFF", shear=STIFFENING)
        self.variants[name] = Variants(own, stiff, own, own)

    def _masses(self) -> None:
        if carriers := self._carriers(mass_terms(self.model), "Unit masses"):
            # CalculiX's matrices have no room for a mass's couplings, but do for a spring's.
            self.cards.add(f"*SPRING, ELSET={self._elements('SPRING1', carriers)}", "1", "0.")
            self.cards.add(f"*MASS, ELSET={self._elements('MASS', carriers)}", "1.")

    def _strings(self) -> dict[str, list[Strings]]:
        """By load. A string of length h under a tension N resists a sideways motion with N / h.

        That is a stress stiffness, so it grows with the load in a preload and in buckling.
        """
        model, (stressing, unaided) = self.model, _stressing_loads(self.model)
        found: dict[str, list[Strings]] = {}
        for name, loading in model.loads.items():
            for load in loading.followers if name in stressing else ():
                if isinstance(load, Pressure) and name not in unaided:
                    continue
                if terms := list(follower_terms(model.mesh, load)):
                    title = f"loads.{name}: strings"
                    nodes = self._carriers((term for term, _ in terms), title, held=(1,))
                    tensions = self._link_size * np.array([rate for _, rate in terms])
                    found.setdefault(name, []).append(Strings(nodes, tensions, load))
        if found:
            ends = [node for parts in found.values() for part in parts for node in part.nodes]
            name = self._tetrahedra("STRINGS", ends)
            taut = self._link_material(f"{name}_TAUT", stretch=_STRING_RATE)
            self.cards.add(f"*SOLID SECTION, ELSET={name}, MATERIAL={taut}")
            self.variants[name] = Variants(taut, taut, self._link_material(f"{name}_SLACK"), taut)
        return found

    def _carriers(
        self, terms: Iterable[Term], title: str, held: tuple[int, ...] = (1, 2)
    ) -> list[int]:
        """For each weighted sum, a node whose x displacement equals it."""
        cards, dim, carriers = self.cards, self.model.mesh.dim, list[int]()
        for nodes, all_weights in terms:
            weights = all_weights[:, :dim]
            if not weights.any():
                continue
            if not carriers:
                cards.comment(f"{title} on weighted sums of displacements")
            carriers.append(self._node(self._points[0]))
            self.held += [(carriers[-1] + 1, axis, {}) for axis in held]
            axes = np.tile(np.arange(dim), len(nodes))
            factors = np.where(np.abs(weights) > 1e-12 * np.abs(weights).max(), -weights, 0)
            cards.equation(
                [carriers[-1], *nodes.repeat(dim)], [0, *axes], np.r_[1, factors.ravel()]
            )
        return carriers

    def _tetrahedra(self, wanted: str, carriers: list[int]) -> str:
        """A set of small solid elements. Each stands on a held base, with a carrier as its tip."""
        if not self._link_base:
            corners = self._link_size / MM * np.array([(0, 0, -1), (1, 0, -1), (0, 1, -1)])
            self._link_base = [self._node(self._points[0] + corner) + 1 for corner in corners]
            self.held += [(node, axis, {}) for node in self._link_base for axis in range(3)]
        numbers = range(self._cell_count, self._cell_count + len(carriers))
        self._cell_count += len(carriers)
        self._links += [
            line(number + 1, *self._link_base, node + 1)
            for number, node in zip(numbers, carriers, strict=True)
        ]
        return self.cards.set("ELSET", self.cards.name(wanted), numbers)

    def _link_material(self, wanted: str, shear: float = 0, stretch: float = 0) -> str:
        """One that gives the tip of such an element these rates along x and z, in N/mm."""
        name, none = self.cards.name(f"{wanted}_MATERIAL"), _NO_MODULUS
        along_x, along_z = (6 * rate / self._link_size or none for rate in (shear, stretch))
        self.cards.add(f"*MATERIAL, NAME={name}", "*ELASTIC, TYPE=ORTHO")
        self.cards.add(line(none, 0, none, 0, 0, along_z, none, along_x), line(none))
        self.cards.add("*DENSITY", "0.")
        return name

    def _elements(self, kind: str, nodes: list[int]) -> str:
        name, first = self.cards.name(kind), self._cell_count + 1
        self._cell_count += len(nodes)
        self.cards.add(f"*ELEMENT, TYPE={kind}, ELSET={name}")
        self.cards.add(*(line(number, node + 1) for number, node in enumerate(nodes, first)))
        return name

    def _cut(self, name: str, shank: Shank) -> Cut:
        """As *PRE-TENSION SECTION does, but the cut may follow the faces of any mesh."""
        mesh, cards = self.model.mesh, self.cards
        beyond, shared = _halves(mesh, shank)
        if not len(shared) or np.isin(shared, np.delete(mesh.cells, shank.cells, axis=0)).any():
            self.warnings.append(
                f"bolts.{name}: the cut through the shank touches other parts, so CalculiX's bolt "
                "force will differ. Use a finer mesh, and keep the shank's side free."
            )
        cards.comment(f"bolts.{name}")
        overlap, renumbered = self._scalar_node(), np.arange(len(self._points))
        for node in shared:
            renumbered[node] = twin = self._node(mesh.points[node])
            for axis in range(mesh.dim):
                factors = np.array([1, -1, shank.axis[axis]])
                cards.equation([twin, node, overlap], [axis, axis, 0], factors)
        self.cells[beyond] = renumbered[self.cells[beyond]]
        face = cards.set("NSET", cards.name(f"CUT_{name}"), renumbered[shared])
        return Cut(overlap, face, shank.axis, shank.preload)


def _halves(mesh: Mesh, shank: Shank) -> tuple[np.ndarray, np.ndarray]:
    """The cells beyond the middle of the free span, and the nodes that they share with the rest."""
    beyond = shank.ramp.mean(axis=1) > 0.5 + 1e-6
    halves = shank.cells[beyond], shank.cells[~beyond]
    return halves[0], np.intersect1d(mesh.cells[halves[0]], mesh.cells[halves[1]])


def _stressing_loads(model: Model) -> tuple[set[str], set[str]]:
    """The loads and supports whose linear stress enters a stiffness, and those of them that need
    strings for a pressure. *FREQUENCY has its stiffness, but only on faces square to an axis."""
    analyses, stressing, unaided = model.case.analyses, set[str](), set[str]()
    for spec in () if model.contacts else analyses.values():
        names, is_aided = set(spec.loads) if isinstance(spec, Buckling) else set(), False
        preload = analyses.get(getattr(spec, "preload", None))  # type: ignore[arg-type]
        if isinstance(preload, Static | LoadToYield) and not preload.large_deflection:
            names |= {*preload.loads, *model.case.moved_supports}
            is_aided = spec.is_dynamic and not has_slanted_pressure(model.loading(preload.loads))
        stressing |= names
        unaided |= set() if is_aided else names
    absent = {name for name, load in model.case.loads.items() if load.spin or load.hydrostatic}
    return stressing - absent, unaided


def _reduced_rows(held: np.ndarray) -> list[tuple[int, np.ndarray]]:
    """Directions that span the held ones, each with an axis that only it has a part along."""
    from scipy.linalg import qr

    rank = round(np.trace(held))
    _, rows, axes = qr(held, pivoting=True)
    directions = np.linalg.solve(rows[:rank, :rank], rows[:rank])[:, np.argsort(axes)]
    return list(zip(axes[:rank].tolist(), directions.round(12), strict=True))
