"""The model's part of a CalculiX deck: mesh, sets, materials, supports, masses and bolts."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ..geometry.mesh import Mesh
from ..geometry.quadrature import Quadrature
from .additions import LowRank
from .cards import MM, MPA, PER_MM, TONNE, TONNE_PER_MM3, Cards, line, plain
from .model import Model
from .shanks import Shank

_ELEMENTS = {"hexahedron20": "C3D20", "tetra10": "C3D10", "quad8": "CPS8", "triangle6": "CPS6"}

# Nodes and their weights, (nodes, 3), in a sum of displacements. Its square is twice an energy.
Term = tuple[np.ndarray, np.ndarray]


@dataclass(frozen=True)
class Cut:
    """A bolt cut in two. Its halves overlap by the displacement of one further node."""

    node: int
    face: str  # the set of the cut's nodes on the half that `axis` points to
    axis: np.ndarray
    preload: float


class DeckModel:
    def __init__(self, model: Model, reduced: bool) -> None:
        self.model, self.cards = model, Cards()
        self.warnings: list[str] = []
        mesh, cards = model.mesh, self.cards
        self._points, self.cells = list(mesh.points), mesh.cells.copy()
        self._cell_count = len(mesh.cells)
        self.all_nodes, everything = cards.name("NALL"), cards.name("EALL")
        names = {name: cards.name(name) for name in mesh.regions}
        # Held directions: a node or a set, the axis, and each support's displacement of it.
        self.held: list[tuple[int | str, int, dict[str, float]]] = []

        self._sets(names)
        self._materials()
        self._supports()
        self._scalars(list(self._spring_terms()), is_mass=False)
        self._scalars(list(self._mass_terms()), is_mass=True)
        self.cuts = {name: self._cut(name, shank) for name, shank in model.shanks.items()}

        # Cuts and equations add nodes, so the mesh is written last and put first.
        kind = _ELEMENTS[mesh.cell_name] + "R" * (reduced and not mesh.cell.is_simplex)
        head = ["*HEADING", f"lamella: {plain(model.case.title)}", "** Units: mm, N, tonne, s, MPa"]
        head.append(f"*NODE, NSET={self.all_nodes}")
        head += [line(i, *xyz) for i, xyz in enumerate((MM * np.array(self._points)).tolist(), 1)]
        head.append(f"*ELEMENT, TYPE={kind}, ELSET={everything}")
        for number, nodes in enumerate((self.cells + 1).tolist(), 1):
            head.append(line(number, *nodes[:10]) + (",\n" + line(*nodes[10:])) * (len(nodes) > 10))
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
                cards.add(f"*SURFACE, NAME={names[name]}, TYPE=ELEMENT")
                sides = zip(region.cells, region.local, strict=True)
                cards.add(*(f"{cell + 1}, S{side + 1}" for cell, side in sides))

    def _materials(self) -> None:
        model, cards = self.model, self.cards
        density, flat = np.nan_to_num(model.density()), model.mesh.dim == 2
        for index, (label, material) in enumerate(model.case.materials.items()):
            mine = model.materials.index == index
            # A mass spread over a volume adds to the density there.
            for value in np.unique(density[mine]):
                cards.comment(f"materials.{label}")
                name = cards.name(label)
                cards.set("ELSET", name, np.flatnonzero(mine & (density == value)))
                young, poisson = MPA * material.young, float(material.poisson)
                cards.add(f"*MATERIAL, NAME={name}")
                if flat:
                    shear = young / (2 + 2 * poisson)
                    cards.comment(
                        "CalculiX makes plane cells solid. With no Poisson effect along z"
                    )
                    cards.comment("they stay in plane stress, however thick they are.")
                    cards.add("*ELASTIC, TYPE=ENGINEERING CONSTANTS")
                    cards.add(line(young, young, young, poisson, 0, 0, shear, shear), line(shear))
                else:
                    cards.add("*ELASTIC", line(young, poisson))
                if material.density is not None or value:
                    cards.add("*DENSITY", line(TONNE_PER_MM3 * value))
                if (alpha := material.expansion) is not None:
                    cards.add("*EXPANSION, TYPE=ORTHO" if flat else "*EXPANSION")
                    cards.add(line(alpha, alpha, 0) if flat else line(alpha))
                cards.add(f"*SOLID SECTION, ELSET={name}, MATERIAL={name}")
                if flat:
                    cards.add(line(MM * model.mesh.thickness))

    def _supports(self) -> None:
        """Nodes that are held alike share a set. An oblique direction takes an equation."""
        restraints, cards, dim = self.model.restraints, self.cards, self.model.mesh.dim
        if not len(restraints.nodes):
            return
        moved = self.model.case.moved_supports
        fields = [MM * restraints.prescribed([name])[restraints.nodes] for name in moved]
        traits = np.hstack([restraints.freedom.reshape(-1, 9), *fields])
        _, firsts, groups = np.unique(
            traits.round(12) + 0, axis=0, return_index=True, return_inverse=True
        )
        for group, first in enumerate(firsts):
            nodes = restraints.nodes[groups.ravel() == group]
            name = cards.set("NSET", cards.name("HELD"), nodes)
            for axis, direction in _reduced_rows(np.eye(3) - restraints.freedom[first]):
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

    def _spring_terms(self) -> Iterator[Term]:
        mesh = self.model.mesh
        for name, support in self.model.case.supports.items():
            if support.stiffness is None:
                continue
            rule = Quadrature(mesh, mesh.region(support.on, f"supports.{name}.on"))
            roots = np.sqrt(PER_MM * np.array(support.stiffness))
            if support.fix == ("normal",):
                yield from _spread(rule, roots[0] * rule.normals)
            for axis, letter in enumerate("xyz"[: mesh.dim]):
                if letter in support.fix and roots[axis]:
                    yield from _spread(rule, roots * np.eye(3)[axis])

    def _mass_terms(self) -> Iterator[Term]:
        mesh = self.model.mesh
        for mass in self.model.masses.values():
            if mass.spec.at is None and not mass.is_density:
                for direction in np.sqrt(TONNE * mass.spec.mass) * np.eye(3)[: mesh.dim]:
                    yield from _spread(Quadrature(mesh, mass.region), direction)
            for part in mass.matrices(None):
                if isinstance(part, LowRank):
                    for vector, weight in zip(part.vectors, part.weights, strict=True):
                        nodes = mass.coupling.nodes
                        yield nodes, np.sqrt(TONNE * weight) * vector[nodes]

    def _scalars(self, terms: list[Term], is_mass: bool) -> None:
        """A unit spring or mass on each weighted sum gives exactly lamella's matrix."""
        cards, dim, carriers = self.cards, self.model.mesh.dim, []
        terms = [(nodes, weights[:, :dim]) for nodes, weights in terms if weights[:, :dim].any()]
        if not terms:
            return
        cards.comment(
            f"Unit {'masses' if is_mass else 'springs'} on weighted sums of displacements"
        )
        for nodes, weights in terms:
            carriers.append(self._scalar_node())
            axes = np.tile(np.arange(dim), len(nodes))
            factors = np.where(np.abs(weights) > 1e-12 * np.abs(weights).max(), -weights, 0)
            cards.equation(
                [carriers[-1], *nodes.repeat(dim)], [0, *axes], np.r_[1, factors.ravel()]
            )
        # CalculiX leaves no room in its matrices for a mass's couplings, but does for a spring's.
        springs = self._elements("SPRING1", carriers)
        cards.add(f"*SPRING, ELSET={springs}", "1", "0." if is_mass else "1.")
        if is_mass:
            masses = self._elements("MASS", carriers)
            cards.add(f"*MASS, ELSET={masses}", "1.")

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


def _spread(rule: Quadrature, directions: np.ndarray) -> Iterator[Term]:
    """A term for each Gauss point."""
    scaled = np.sqrt(rule.weights / rule.size)[..., None] * directions
    for nodes, piece in zip(rule.connectivity, scaled, strict=True):
        for shapes, direction in zip(rule.shapes, piece, strict=True):
            yield nodes, np.outer(shapes, direction)


def _reduced_rows(held: np.ndarray) -> list[tuple[int, np.ndarray]]:
    """Directions that span the held ones, each with an axis that only it has a part along."""
    from scipy.linalg import qr

    rank = round(np.trace(held))
    _, rows, axes = qr(held, pivoting=True)
    directions = np.linalg.solve(rows[:rank, :rank], rows[:rank])[:, np.argsort(axes)]
    return list(zip(axes[:rank].tolist(), directions.round(12), strict=True))
