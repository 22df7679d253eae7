"""The model's part of a CalculiX deck: mesh, sets, materials, supports, masses and bolts."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from itertools import batched

import numpy as np

from ...geometry.formats.inp.read import LINKS
from ...geometry.mesh.mesh import Mesh
from ..boundary.loading import Follower, Pressure
from ..case.analyses import Buckling, LoadToYield, Static
from ..case.materials import Material
from ..joints.shanks import Shank
from ..model import Model
from ..solid.elasticity import moduli
from .cards import MM, MPA, TONNE_PER_MM3, Cards, line, plain
from .chain import Chain
from .differences import has_slanted_pressure
from .holds import Holds
from .laws import plastic_cards, rubber_cards
from .temperatures import Temperatures
from .terms import Term, follower_terms, mass_terms, spring_terms, support_terms
from .tie_cards import write_contact, write_surface, write_ties

_ELEMENTS = {"": "C3D", "plane_stress": "CPS", "plane_strain": "CPE", "axisymmetric": "CAX"}

# CalculiX takes the stiffness about a preload on the deflected shape, and small-deflection theory
# on the drawn one. A part that is this much stiffer has the same stress, and keeps its shape.
STIFFENING = 1e6
_NO_MODULUS = 1e-18  # MPa: CalculiX refuses zero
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
    def __init__(self, model: Model, reduced: bool, yield_factors: Mapping[str, float]) -> None:
        self.model, self.cards = model, Cards()
        self.warnings: list[str] = []
        mesh, cards = model.mesh, self.cards
        self._points, self.cells = list(mesh.points), mesh.cells.copy()
        self._cell_count = len(mesh.cells)
        self.all_nodes, everything = cards.name("NALL"), cards.name("EALL")
        self._link_set = cards.name(LINKS)
        names = {name: cards.name(name) for name in mesh.regions}
        self.chain = Chain(model.case, yield_factors)
        self.holds = Holds(model, cards, self.chain.ends.values())
        self.temperatures = Temperatures(model, self.chain.ends.values())
        self.variants: dict[str, Variants] = {}
        self._links: list[str] = []
        self._link_base: list[int] = []
        self._link_size = 1e-3 * MM * mesh.extent
        self.has_history = bool(model.contacts) or model.case.has_plasticity
        # Whether any step takes its stiffness from a stress of small deflection.
        self._is_stressed = bool(model.shanks or _has_linear_stress(model))
        self._is_stressed &= not (self.has_history or mesh.kinematics.has_hoop)

        self._sets(names)
        write_ties(model, cards)
        for name in model.contacts:
            self.warnings += write_contact(model, cards, name)
        self._materials()
        self.holds.add_supports(self._scalar_node)
        self._springs()
        self._masses()
        self.strings = self._strings()
        self.cuts = {name: self._cut(name, shank) for name, shank in model.shanks.items()}
        self.shown = ""  # limits the fields in the .frd file
        if self._links:
            self.shown = f", NSET={cards.set('NSET', cards.name('BODY'), np.unique(self.cells))}"

        # Cuts and equations add nodes, so the mesh is written last and put first.
        kind = f"{_ELEMENTS[mesh.kinematics.key]}{len(mesh.cell.nodes)}"
        kind += "R" * (reduced and not mesh.cell.is_simplex)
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
        self.holds.add(node, (1, 2))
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
                write_surface(cards, names[name], region)

    def _materials(self) -> None:
        model, cards = self.model, self.cards
        density, flat = np.nan_to_num(model.materials.total_density), model.mesh.dim == 2
        flat &= not model.mesh.kinematics.has_hoop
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
        cards, case = self.cards, self.model.case
        is_rubber = material.hyperelastic and case.has_large_deflection
        flat = self.model.mesh.kinematics.is_plane_stress and not (material.plasticity or is_rubber)
        young, poisson = material.isotropic if material.young or material.hyperelastic else (1, 0)
        young, poisson = scale * MPA * young, float(poisson)
        rows = self.temperatures.moduli(material)
        cards.add(f"*MATERIAL, NAME={name}")
        if is_rubber:
            cards.add(*rubber_cards(material, rows))
        elif material.is_anisotropic and not flat:
            order = [0, 1, 2, 3, 5, 4]  # CalculiX has the shears 12, 13 and 23
            matrix = (moduli(material, False) / (1, 1, 1, 2, 2, 2))[np.ix_(order, order)]
            cards.add("*ELASTIC, TYPE=ANISO")
            for factor, *at in rows:
                values = (factor * scale * MPA * matrix[np.tril_indices(6)]).tolist()
                cards.add(*(line(*row) for row in batched([*values, *at], 8)))
        elif flat:
            cards.comment("CalculiX makes plane cells solid. With no Poisson effect along z")
            cards.comment("they stay in plane stress, however thick they are.")
            cards.add("*ELASTIC, TYPE=ENGINEERING CONSTANTS")
            for factor, *at in rows:
                own = factor * young
                shear, across = own / (2 + 2 * poisson), _THROUGH_THICKNESS * own
                cards.add(line(own, own, across, poisson, 0, 0, shear, across), line(across, *at))
        else:
            cards.add("*ELASTIC", *(line(factor * young, poisson, *at) for factor, *at in rows))
        if material.plasticity:
            cards.add(*plastic_cards(material, self.temperatures.knots))
        if material.density is not None or density:
            cards.add("*DENSITY", line(TONNE_PER_MM3 * density))
        if material.expansion is not None:
            zero = f", ZERO={line(self.temperatures.zero)}" * self.temperatures.is_absolute
            cards.add(f"*EXPANSION{', TYPE=ORTHO' * flat}{zero}")
            for mean, *at in self.temperatures.expansions(material):
                alpha = mean / scale
                cards.add(line(alpha, alpha, 0, *at) if flat else line(alpha, *at))

    def _springs(self) -> None:
        """A unit spring on each weighted sum gives exactly lamella's matrix."""
        carriers = []
        for name in self.model.case.supports:
            lets_go = name if name in self.holds.releasable else None
            terms = support_terms(self.model, name)
            carriers += self._carriers(terms, f"supports.{name}: unit springs", support=lets_go)
        for name, spring in self.model.springs.items():
            carriers += self._carriers(spring_terms(spring), f"springs.{name}: unit springs")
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
        model, (stressing, unaided) = self.model, _stressing_loads(self.model, self.chain)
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
        self,
        terms: Iterable[Term],
        title: str,
        held: tuple[int, ...] = (1, 2),
        support: str | None = None,
    ) -> list[int]:
        """For each weighted sum, a node whose x displacement equals it while `support` holds."""
        cards, dim, carriers = self.cards, self.model.mesh.dim, list[int]()
        for nodes, all_weights in terms:
            weights = all_weights[:, :dim]
            if not weights.any():
                continue
            if not carriers:
                cards.comment(f"{title} on weighted sums of displacements")
            carriers.append(self._node(self._points[0]))
            self.holds.add(carriers[-1], held)
            own = [carriers[-1]]
            if support:  # the springs' far ends, which move freely once it lets go
                own.append(self._scalar_node())
                self.holds.add(own[1], (0,), support)
            axes = np.tile(np.arange(dim), len(nodes))
            factors = np.where(np.abs(weights) > 1e-12 * np.abs(weights).max(), -weights, 0)
            cards.equation(
                [*own, *nodes.repeat(dim)],
                [*[0] * len(own), *axes],
                np.r_[np.ones(len(own)), factors.ravel()],
            )
        return carriers

    def _tetrahedra(self, wanted: str, carriers: list[int]) -> str:
        """A set of small solid elements. Each stands on a held base, with a carrier as its tip."""
        if not self._link_base:
            corners = self._link_size / MM * np.array([(0, 0, -1), (1, 0, -1), (0, 1, -1)])
            self._link_base = [self._node(self._points[0] + corner) + 1 for corner in corners]
            for node in self._link_base:
                self.holds.add(node - 1, range(3))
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


def _is_about_small_deflection(model: Model, name: str) -> bool:
    spec = model.case.analyses[name]
    preload = model.case.analyses.get(getattr(spec, "preload", ""))
    is_small = isinstance(preload, Static | LoadToYield) and not preload.large_deflection
    return is_small and not isinstance(spec, Static)


def _has_linear_stress(model: Model) -> bool:
    return any(
        isinstance(spec, Buckling) or _is_about_small_deflection(model, name)
        for name, spec in model.case.analyses.items()
    )


def _stressing_loads(model: Model, chain: Chain) -> tuple[set[str], set[str]]:
    """The loads whose linear stress enters a stiffness, and those of them that need
    strings for a pressure. *FREQUENCY has its stiffness, but only on faces square to an axis."""
    analyses, stressing, unaided = model.case.analyses, set[str](), set[str]()
    for name, spec in () if model.contacts else analyses.items():
        names, is_aided = set(spec.loads) if isinstance(spec, Buckling) else set(), False
        if _is_about_small_deflection(model, name):
            loads = [*chain.before(name).loads]
            names |= {*loads}
            is_aided = spec.is_dynamic and not has_slanted_pressure(model.loading(loads))
        stressing |= names
        unaided |= set() if is_aided else names
    absent = {name for name, load in model.case.loads.items() if load.spin or load.hydrostatic}
    return stressing - absent, unaided
