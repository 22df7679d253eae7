"""The mesh, sets and surfaces of an Abaqus or CalculiX deck. Nothing else in it is used."""

import re
from collections import Counter
from pathlib import Path

import numpy as np

from ....core.errors import InputError
from ...mesh.cell_types import HEX20, QUAD8, TET10, TRI6
from ...mesh.mesh import Mesh
from ..foreign_mesh import ForeignMesh, Group, padded
from ..left_out import LeftOut, off_the_cells
from ..mixed import COLLAPSED, collapsed, into_simplices
from .cards import CUT_SHORT, Cards, key_of, read_cards
from .definitions import ELEMENT_TYPE, FREE_SIDES, DeckModel

# Shapes, by their numbers of nodes.
_SOLIDS = {4: "tetrahedron", 10: "tetrahedron", 5: "pyramid", 6: "prism", 15: "prism"}
_SOLIDS |= dict.fromkeys((8, 20, 27), "hexahedron")
_PLANES = dict.fromkeys((3, 6), "triangle") | dict.fromkeys((4, 8, 9), "quadrilateral")
_CELLS = {cell.shape: cell for cell in (TRI6, QUAD8, TET10, HEX20)}
LINKS = "LAMELLA_LINKS"  # in an exported deck, the solid elements that are no part of the body
# Springs, dampers, masses, couplings, rigid tools and fluids may be far from the part.
_NO_MATERIAL = re.compile(r"SPRING|DASHPOT|MASS|ROTARYI|GAP|DCOUP|CONN|JOINT|R[23AB]|F[23A]|D$")
_SPARE_NODES = 3  # such as reference points
_KINDS = {
    "surface": "surface",
    "nodes": "node set",
    "node_surface": "surface of nodes",
    "elements": "element set",
    "instance": "instance",
}


def read_inp(path: Path) -> ForeignMesh:
    cards = read_cards(path)
    deck = DeckModel(cards.cards)
    links = set(deck.sets["ELSET"].get(key_of(LINKS), ()))
    for members in deck.sets["ELSET"].values() if links else ():
        members[:] = [element for element in members if element not in links]
    proper = {index: e.kind for index, e in enumerate(deck.elements) if index not in links}
    counts = Counter(proper.values())
    kinds = _shapes(path, counts)
    shape, *others = set(kinds.values())
    is_mixed = bool(others) or shape not in _CELLS
    cell = (HEX20 if shape in _SOLIDS.values() else QUAD8) if is_mixed else _CELLS[shape]
    chosen = [index for index, kind in proper.items() if kind in kinds]
    width, shapes = len(cell.nodes), np.array([kinds[proper[index]] for index in chosen])
    cells = padded([np.array([[*deck.nodes_of(e), *[-1] * width][:width] for e in chosen])], cell)
    # For each cell, our side for each of the deck's.
    sides = np.tile(np.arange(len(cell.side_corners)), (len(cells), 1))
    for name in set(shapes) if is_mixed else ():
        own, listed = shapes == name, COLLAPSED[name][1]
        cells[own], sides[own] = collapsed(name, cells[own]), (listed + [-1] * 2)[: sides.shape[1]]
    cell_of = np.full(len(deck.elements), -1)
    cell_of[chosen] = np.arange(len(chosen))

    mesh = ForeignMesh(np.array(deck.points), cells, cell, {})
    mesh.warnings += [*cards.warnings, *deck.warnings, *_check_spare_nodes(path, cards, deck)]
    if idle := [f"{count} {kind}" for kind, count in counts.items() if kind not in kinds]:
        mesh.warnings.append(f"{path}: these elements add no mass or stiffness: {', '.join(idle)}.")
    mesh.left_out = _left_out(deck, mesh, {i: k for i, k in proper.items() if k not in kinds})
    if deck.unused:
        mesh.warnings.append(
            f"{path}: only the mesh, sets and surfaces are read, so the case must give the rest. "
            f"Not used: {', '.join(deck.unused)}."
        )
    names = _name_groups(path, deck, mesh, _groups(path, deck, mesh, cell_of, sides))
    if len(deck.instances) > 1:
        bodies = [
            names.get((key, "instance")) or names.get((key, "elements")) for key in deck.instances
        ]
    else:
        bodies = [
            names.get((key, "elements")) or names.get((key, "instance")) for key in deck.sections
        ]
    mesh.bodies = tuple(filter(None, bodies))
    return into_simplices(mesh, str(path)) if is_mixed else mesh


def _left_out(deck: DeckModel, mesh: ForeignMesh, idle: dict[int, str]) -> dict[str, LeftOut]:
    """Shells, beams and other elements that stand for material, by their type."""
    is_used, found = np.isin(np.arange(len(mesh.points)), mesh.cells), {}
    for kind in dict.fromkeys(idle.values()):
        if not _NO_MATERIAL.match(kind):
            elements = (deck.elements[index] for index, own in idle.items() if own == kind)
            rows = [[e.scope.nodes[n] for n in e.nodes if n in e.scope.nodes] for e in elements]
            if nodes := off_the_cells(rows, is_used):
                found[kind] = LeftOut("elements", mesh.points[nodes])
    return found


def _check_spare_nodes(path: Path, cards: Cards, deck: DeckModel) -> list[str]:
    """A deck has no end mark, but lost cells leave their nodes behind. Returns warnings."""
    spare = np.ones(len(deck.points) + 1, dtype=bool)
    spare[[e.scope.nodes.get(node, -1) for e in deck.elements for node in e.nodes]] = False
    count = np.count_nonzero(spare[:-1])
    # Reference points mostly have cards of their own.
    among_used = sum(
        np.count_nonzero(block)
        for _, nodes in deck.node_cards
        if not (block := spare[nodes.start : nodes.stop]).all()
    )
    ends = [(file, among_used) for file, card in cards.last_cards.items() if card.word == "ELEMENT"]
    if cards.cards[-1].word == "ELEMENT":
        ends.append((ends[-1][0] if ends else path, count))
    file, lost = max(reversed(ends), key=lambda end: end[1], default=(path, 0))
    problem = f"{file}: ends among its elements, and none uses {lost} of its nodes. {CUT_SHORT}"
    if lost > _SPARE_NODES:
        raise InputError(f"{problem} If not, delete those nodes.")
    if count > _SPARE_NODES:
        return [f"{path}: no element uses {count} of its nodes. Are elements missing?"]
    return [problem] if lost else []


def _shapes(path: Path, counts: Counter[str]) -> dict[str, str]:
    """The shape of each of the deck's types of cell."""
    known = {kind: found for kind in counts if (found := ELEMENT_TYPE.match(kind))}
    # gmsh writes its nine-node quadrangles as M3D9.
    for family, table in (("D?C3D", _SOLIDS), ("CPS|M3D9", _PLANES)):
        shapes = {
            k: table.get(int(found[2]), "") for k, found in known.items() if re.match(family, k)
        }
        if shapes and all(shapes.values()):
            return shapes
        if shapes:
            break
    raise InputError(
        f"{path}: holds {', '.join(counts) or 'no'} elements, but needs C3D4, C3D10, C3D8, C3D20, "
        "C3D5, C3D6, C3D15 "
        f"or, for plane stress, CPS3, CPS4, CPS6 or CPS8. {'' if counts else CUT_SHORT}".strip()
    )


def _groups(
    path: Path, deck: DeckModel, mesh: ForeignMesh, cell_of: np.ndarray, our_sides: np.ndarray
) -> dict[str, dict[str, Group]]:
    """For each of the deck's names, all that bears it."""
    found: dict[str, dict[str, Group]] = {}

    def add(key: str, kind: str, group: Group) -> None:
        groups = found.setdefault(key, {})
        if len(group.members):
            groups[kind] = group

    for key, sides in deck.sets["SURFACE"].items():
        counts = [
            (our_sides[cell_of[e]] >= 0).sum()
            for e, side in sides
            if cell_of[e] >= 0 and side not in range(FREE_SIDES, (our_sides[cell_of[e]] >= 0).sum())
        ]
        if counts:
            mesh.warnings.append(
                f"{path}: the surface '{deck.spelling[key]}' is left out, since it names a side "
                f"that is not one of S1 to S{counts[0]}."
            )
        else:
            add(key, "surface", _surface(mesh, cell_of, our_sides, sides))
    for key, nodes in deck.sets["NSET"].items():
        add(key, "nodes", Group("nodes", np.array(nodes, dtype=int)))
    for key, nodes in deck.sets["NODE SURFACE"].items():
        if set(nodes) != set(others := deck.sets["NSET"].get(key, [])):
            kind = "node_surface" if others else "nodes"
            add(key, kind, Group("nodes", np.array(nodes, dtype=int)))
    for key, elements in deck.sets["ELSET"].items():
        if key not in deck.hidden:
            add(key, "elements", _element_set(deck, mesh, cell_of, elements))
    for key, elements in deck.sets["INSTANCE"].items():
        if set(elements) != set(deck.sets["ELSET"].get(key, [])) or key in deck.hidden:
            add(key, "instance", _element_set(deck, mesh, cell_of, elements))
    return found


def _name_groups(
    path: Path, deck: DeckModel, mesh: ForeignMesh, found: dict[str, dict[str, Group]]
) -> dict[tuple[str, str], str]:
    """Of those that share a name, the first keeps it. Returns the names by key and kind."""
    names: dict[tuple[str, str], str] = {}
    taken = {deck.spelling[key] for key, groups in found.items() if groups}
    for key, groups in found.items():
        first = "elements" if "elements" in groups else "instance"
        if (held := groups.get(first)) and held.kind == "volume" and "nodes" in groups:
            used = np.setdiff1d(mesh.cells[held.members], -1)
            if np.array_equal(np.unique(groups["nodes"].members), used):
                del groups["nodes"]
        if held and (held.kind != "volume" or key in deck.sections or key in deck.instances):
            groups = {first: held} | groups
        for rank, (kind, group) in enumerate(groups.items()):
            name = f"{deck.spelling[key]}_{kind}" if rank else deck.spelling[key]
            while (rank and name in taken) or name in mesh.groups:
                name += "_"
            names[key, kind], mesh.groups[name] = name, group
        if _may_be_confused(groups):
            told = [f"'{names[key, kind]}' is the {_KINDS[kind]}" for kind in groups]
            mesh.warnings.append(f"{path}: different things share a name. {', and '.join(told)}.")
    # With one instance, its sets need no prefix.
    for key in deck.instances if len(deck.instances) == 1 else ():
        for name in list(mesh.groups):
            mesh.groups.setdefault(name.removeprefix(f"{deck.spelling[key]}."), mesh.groups[name])
    return names


def _may_be_confused(groups: dict[str, Group]) -> bool:
    """Programs often write one place as a node set, an element set and a surface at once."""
    if len(groups) > 1 and {"node_surface", "instance"} & groups.keys():
        return True
    if "surface" in groups and "nodes" in groups:
        corners, nodes = groups["surface"].members, groups["nodes"].members
        # Besides corners, the set may hold the middle of each edge, and that of each face.
        return not np.isin(corners, nodes).all() or len(set(nodes)) > 2 * corners.size + len(
            corners
        )
    return False


def _element_set(deck: DeckModel, mesh: ForeignMesh, cell_of: np.ndarray, held: list[int]) -> Group:
    """Cells; or else faces or edges, as gmsh writes its groups of those."""
    cells = cell_of[held]
    if not held or cells.max() >= 0:
        return Group("volume", cells[cells >= 0])
    if not ELEMENT_TYPE.match(kind := deck.elements[held[0]].kind):
        return Group("nodes", np.zeros(0, dtype=int))
    lines = kind.startswith("T")
    count = 2 if lines else len(mesh.cell.side_corners[0])
    corners = [nodes[:count] for e in held if len(nodes := deck.nodes_of(e)) >= count]
    if lines:  # the middle node of a truss stands between its ends
        corners = [[nodes[0], nodes[-1]] for e in held if (nodes := deck.nodes_of(e))]
    return Group("edge" if lines and mesh.cell.dim == 3 else "face", np.array(corners, dtype=int))


def _surface(
    mesh: ForeignMesh, cell_of: np.ndarray, our_sides: np.ndarray, sides: list[tuple[int, int]]
) -> Group:
    table = np.array(mesh.cell.side_corners)
    elements, local = np.array(sides, dtype=int).reshape(-1, 2).T
    cells = cell_of[elements]
    named = (cells >= 0) & (local != FREE_SIDES)
    corners = mesh.cells[cells[named, None], table[our_sides[cells[named], local[named]]]]
    if len(whole := cells[(cells >= 0) & (local == FREE_SIDES)]):
        free = Mesh(mesh.points, mesh.cells, mesh.cell.name).neighbours[whole] < 0
        corners = np.vstack([corners, mesh.cells[whole][:, table][free]])
    return Group("face", corners)
