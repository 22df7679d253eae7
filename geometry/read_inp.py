"""The mesh, sets and surfaces of an Abaqus or CalculiX deck. Nothing else in it is used."""

import re
from collections import Counter
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from ..core.errors import InputError
from .cells import HEX20, QUAD8, TET10, TRI6, CellType
from .deck import Card, read_cards
from .foreign import ONE_SHAPE, ForeignMesh, Group, padded
from .mesh import Mesh

_TYPE = re.compile(r"(D?C3D|F3D|CPS|CPE|CAX|T3D|T2D|M3D|S)(\d+)")
_SOLIDS = {4: TET10, 10: TET10, 8: HEX20, 20: HEX20, 27: HEX20}
_PLANES = {3: TRI6, 6: TRI6, 4: QUAD8, 8: QUAD8, 9: QUAD8}
_MAKE_MESH = {"NGEN", "NFILL", "NCOPY", "NMAP", "ELGEN", "ELCOPY", "SYSTEM", "IMPORT"}
_STRUCTURE = {"HEADING", "ASSEMBLY", "ENDASSEMBLY", "PREPRINT"}
_FREE_SIDES, _NO_SUCH_SIDE = -1, 99
_SPARE_NODES = 3  # such as reference points
_CUT_SHORT = "Is the file cut short?"


@dataclass
class _Scope:
    """The labels of one instance of a part, or of the deck itself, as indices into the whole."""

    name: str = ""
    nodes: dict[int, int] = field(default_factory=dict)
    elements: dict[int, int] = field(default_factory=dict)

    def full(self, name: str) -> str:
        return f"{self.name}.{name}" if self.name else name


class _Deck:
    def __init__(self) -> None:
        self.points: list[list[float]] = []
        self.elements: list[tuple[str, list[int], _Scope, Card]] = []
        self.top = _Scope()
        self.instances: dict[str, _Scope] = {}
        # By upper-case name, since decks ignore case. A surface holds (element, side).
        self.sets: dict[str, dict[str, list]] = {"NSET": {}, "ELSET": {}, "SURFACE": {}}
        self.spelling: dict[str, str] = {}
        self.hidden: set[str] = set()
        self.sections: list[str] = []
        self.unused: dict[str, None] = {}
        self.repeats: dict[str, str] = {}  # the first label given twice, by the kind of card

    def read(self, cards: list[Card]) -> None:
        parts: dict[str, list[Card]] = {}
        outer: list[Card] = []
        current, opened = outer, None
        for card in cards:
            if card.word in ("PART", "INSTANCE"):
                current, opened = [], card
            elif card.word in ("ENDPART", "ENDINSTANCE") and opened:
                if opened.word == "PART":
                    parts[opened.option("NAME").upper()] = current
                elif (name := opened.option("PART").upper()) in parts:
                    self._instance(opened, parts[name] + current)
                else:
                    raise opened.error(f"names the part '{name}', which is not defined. Add it.")
                current, opened = outer, None
            else:
                current.append(card)
        if opened:
            raise opened.error(f"is never ended. {_CUT_SHORT}")
        if not self.instances and len(parts) > 1:
            last = [card for card in cards if card.word == "PART"][-1]
            raise last.error(f"is one of several, and no *INSTANCE places them. {_CUT_SHORT}")
        if not self.instances and parts:
            outer = [*parts.popitem()[1], *outer]
        self._fill(outer, self.top)

    def _instance(self, card: Card, cards: list[Card]) -> None:
        scope = self.instances[card.option("NAME").upper()] = _Scope(card.option("NAME"))
        first = len(self.points)
        self._fill(cards, scope)
        self._set("ELSET", scope.name).extend(scope.elements.values())
        points = np.array(self.points[first:]).reshape(-1, 3)
        try:
            for row in ([_number(item) for item in row] for row in card.rows()):
                if len(row) == 7:
                    from scipy.spatial.transform import Rotation

                    axis = np.subtract(row[3:6], row[:3])
                    turn = Rotation.from_rotvec(axis / np.linalg.norm(axis) * row[6], degrees=True)
                    points = turn.apply(points - row[:3]) + row[:3]
                else:
                    points = points + [*row, 0, 0][: max(3, len(row))]
        except ValueError:
            raise card.error("needs a shift of 3 numbers, then a turn of 7. Mend it.") from None
        self.points[first:] = points.tolist()

    def _fill(self, cards: list[Card], scope: _Scope) -> None:
        readers = {"NODE": self._nodes, "ELEMENT": self._elements, "SURFACE": self._surface}
        readers |= {"NSET": self._labels, "ELSET": self._labels}
        # A set may come before the nodes that it lists.
        for card in sorted(cards, key=lambda card: card.word not in ("NODE", "ELEMENT")):
            if card.word in _MAKE_MESH and (card.lines or card.word != "SYSTEM"):
                raise card.error("makes or moves nodes, and is not read. Export a plain mesh.")
            if card.word == "SOLIDSECTION":
                self.sections.append(scope.full(card.options.get("ELSET", "")).upper())
            if card.word in readers:
                try:
                    readers[card.word](card, scope)
                except (ValueError, IndexError, OverflowError) as error:
                    raise card.error(f"has a bad line ({error}). {_CUT_SHORT}") from None
            elif card.word not in _STRUCTURE and not card.word.startswith("END"):
                self.unused[f"*{card.keyword}"] = None

    def _set(self, kind: str, name: str) -> list:
        self.spelling.setdefault(name.upper(), name)
        return self.sets[kind].setdefault(name.upper(), [])

    def _nodes(self, card: Card, scope: _Scope) -> None:
        if card.options.get("SYSTEM", "R").upper() != "R":
            raise card.error("is not in x, y and z. Export the mesh in rectangular coordinates.")
        first = len(self.points)
        for label, *place in card.rows():
            point = [*map(_number, place), 0.0, 0.0, 0.0][:3]
            if (old := scope.nodes.get(int(label))) is not None and self.points[old] != point:
                self.repeats.setdefault("node", f"{card.place}: node {label}")
            scope.nodes[int(label)] = len(self.points)
            self.points.append(point)
        if card.options.get("NSET"):
            self._set("NSET", scope.full(card.option("NSET"))).extend(
                range(first, len(self.points))
            )

    def _elements(self, card: Card, scope: _Scope) -> None:
        kind, first = card.option("TYPE").upper(), len(self.elements)
        known = _TYPE.match(kind)
        labels: list[int] = []
        for line, row in zip(card.lines, card.rows(), strict=True):
            labels += [int(item) for item in row if known or item.isdigit()]
            # Elements of one or two nodes never go on, though their lines may end in a comma.
            ends = not line.endswith(",") or kind.startswith(("MASS", "ROTARYI", "SPRING", "DASH"))
            if len(labels) > int(known[2]) if known else ends:
                nodes = labels[1 : int(known[2]) + 1] if known else labels[1:]
                old = scope.elements.get(labels[0])
                if old is not None and self.elements[old][1] != nodes:
                    self.repeats.setdefault("element", f"{card.place}: element {labels[0]}")
                scope.elements[labels[0]] = len(self.elements)
                self.elements.append((kind, nodes, scope, card))
                labels = []
        if labels and known:
            raise card.error(f"ends within element {labels[0]}. {_CUT_SHORT}")
        if card.options.get("ELSET"):
            name = scope.full(card.option("ELSET"))
            self._set("ELSET", name).extend(range(first, len(self.elements)))

    def _members(self, kind: str, item: str, scope: _Scope, card: Card) -> list[int]:
        """Of a label or the name of a set, either of which may start with an instance."""
        owner, _, label = item.rpartition(".")
        if label.isdigit() and (not owner or owner.upper() in self.instances):
            scope = self.instances.get(owner.upper(), scope)
            table = scope.nodes if kind == "NSET" else scope.elements
            if int(label) in table:
                return [table[int(label)]]
        for name in (scope.full(item).upper(), item.upper()):
            if name in self.sets[kind]:
                return list(self.sets[kind][name])
        raise card.error(f"lists '{item}', which is not defined. {_CUT_SHORT}")

    def _labels(self, card: Card, scope: _Scope) -> None:
        kind = card.word
        members = self._set(kind, scope.full(card.option(kind)))
        if "INSTANCE" in card.options:
            if card.option("INSTANCE").upper() not in self.instances:
                raise card.error("names an instance that is not defined. Mend the name.")
            scope = self.instances[card.option("INSTANCE").upper()]
        if kind == "NSET" and "ELSET" in card.options:
            for element in self._members("ELSET", card.option("ELSET"), scope, card):
                members += self.nodes_of(element)
        table = scope.nodes if kind == "NSET" else scope.elements
        for row in card.rows():
            if "GENERATE" in card.options:
                labels = range(int(row[0]), int(row[1]) + 1, int(row[2]) if row[2:] else 1)
                few = labels if len(labels) < len(table) else table
                members += [table[label] for label in few if label in table and label in labels]
            else:
                for item in filter(None, row):
                    members += self._members(kind, item, scope, card)
        members[:] = dict.fromkeys(members)

    def _surface(self, card: Card, scope: _Scope) -> None:
        name, kind = scope.full(card.option("NAME")), card.options.get("TYPE", "ELEMENT").upper()
        if kind not in ("NODE", "ELEMENT") or "COMBINE" in card.options:
            self.unused[f"*SURFACE {name}"] = None
            return
        for item, *rest in card.rows():
            if kind == "NODE":
                self._set("NSET", name).extend(self._members("NSET", item, scope, card))
                continue
            found = re.fullmatch(r"[SE]([1-6])", rest[0].upper()) if rest else None
            side = int(found[1]) - 1 if found else _NO_SUCH_SIDE if rest else _FREE_SIDES
            elements = self._members("ELSET", item, scope, card)
            self._set("SURFACE", name).extend((element, side) for element in elements)
            if item.startswith("_"):
                self.hidden.add(scope.full(item).upper())

    def nodes_of(self, element: int) -> list[int]:
        _, labels, scope, card = self.elements[element]
        try:
            return [scope.nodes[label] for label in labels]
        except KeyError as error:
            raise card.error(f"uses node {error}, which is not defined. {_CUT_SHORT}") from None


def read_inp(path: Path) -> ForeignMesh:
    deck, cards = _Deck(), read_cards(path)
    deck.read(cards)
    counts = Counter(kind for kind, *_ in deck.elements)
    cell, kinds = _cell_type(path, counts)
    chosen = [index for index, (kind, *_) in enumerate(deck.elements) if kind in kinds]
    width = len(cell.nodes)
    cells = padded([np.array([[*deck.nodes_of(e), *[-1] * width][:width] for e in chosen])], cell)
    cell_of = np.full(len(deck.elements), -1)
    cell_of[chosen] = np.arange(len(chosen))

    mesh = ForeignMesh(np.array(deck.points), cells, cell, {})
    mesh.warnings += [
        f"{repeat} is defined again, and its number now means only the later one. If they belong "
        "to different parts, renumber them."
        for repeat in deck.repeats.values()
    ]
    if cards[-1].word == "ELEMENT":  # a deck has no end mark, but lost cells leave nodes behind
        used = {scope.nodes.get(n) for _, nodes, scope, _ in deck.elements for n in nodes}
        spare = len(deck.points) - len(used - {None})
        problem = f"{path}: ends among its elements, and none uses {spare} of its nodes."
        if spare > _SPARE_NODES:
            raise InputError(f"{problem} {_CUT_SHORT} If not, delete those nodes.")
        if spare:
            mesh.warnings.append(f"{problem} {_CUT_SHORT}")
    if others := [f"{count} {kind}" for kind, count in counts.items() if kind not in kinds]:
        mesh.warnings.append(
            f"{path}: these elements add no mass or stiffness: {', '.join(others)}."
        )
    if deck.unused:
        mesh.warnings.append(
            f"{path}: only the mesh, sets and surfaces are read, so the case must give the rest. "
            f"Not used: {', '.join(deck.unused)}."
        )
    _name_groups(path, deck, mesh, cell_of)
    bodies = list(deck.instances) if len(deck.instances) > 1 else deck.sections
    mesh.bodies = tuple(deck.spelling.get(name, name) for name in bodies)
    return mesh


def _cell_type(path: Path, counts: Counter[str]) -> tuple[CellType, list[str]]:
    """The one type of cell, and the deck's names for it."""
    known = {kind: found for kind in counts if (found := _TYPE.match(kind))}
    # gmsh writes its nine-node quadrangles as M3D9.
    for family, table in (("D?C3D", _SOLIDS), ("CPS|M3D9", _PLANES)):
        shapes = {k: table.get(int(found[2])) for k, found in known.items() if re.match(family, k)}
        if shapes:
            cell, *others = set(shapes.values())
            if others or cell is None:
                raise InputError(f"{path}: holds {', '.join(shapes)} elements. {ONE_SHAPE}")
            return cell, list(shapes)
    raise InputError(
        f"{path}: holds {', '.join(counts) or 'no'} elements, but needs C3D4, C3D10, C3D8, C3D20 "
        f"or, for plane stress, CPS3, CPS4, CPS6 or CPS8. {'' if counts else _CUT_SHORT}".strip()
    )


def _name_groups(path: Path, deck: _Deck, mesh: ForeignMesh, cell_of: np.ndarray) -> None:
    """A deck may give one name to a surface, a node set and an element set."""
    found: dict[str, dict[str, Group]] = {}
    for name, sides in deck.sets["SURFACE"].items():
        if any(cell_of[e] >= 0 and side >= len(mesh.cell.side_corners) for e, side in sides):
            mesh.warnings.append(
                f"{path}: the surface '{deck.spelling[name]}' is left out, since it names a side "
                f"that is not one of S1 to S{len(mesh.cell.side_corners)}."
            )
        else:
            found.setdefault(name, {})["surface"] = _surface(mesh, cell_of, sides)
    for name, nodes in deck.sets["NSET"].items():
        found.setdefault(name, {})["nodes"] = Group("nodes", np.array(nodes, dtype=int))
    for name, elements in deck.sets["ELSET"].items():
        if name not in deck.hidden:
            found.setdefault(name, {})["elements"] = _element_set(deck, mesh, cell_of, elements)

    for name, groups in found.items():
        spelt = deck.spelling[name]
        groups = {kind: group for kind, group in groups.items() if len(group.members)}
        if (held := groups.get("elements")) and held.kind == "volume":
            used = np.setdiff1d(mesh.cells[held.members], -1)
            if "nodes" in groups and np.array_equal(np.unique(groups["nodes"].members), used):
                del groups["nodes"]
            if name in deck.sections or name in deck.instances:
                groups = {"elements": held} | groups
        elif held:
            groups = {"elements": held} | groups
        for rank, (kind, group) in enumerate(groups.items()):
            mesh.groups[f"{spelt}_{kind}" if rank else spelt] = group
    # With one instance, its sets need no prefix.
    for scope in deck.instances.values() if len(deck.instances) == 1 else ():
        for name in list(mesh.groups):
            mesh.groups.setdefault(name.removeprefix(f"{scope.name}."), mesh.groups[name])


def _element_set(deck: _Deck, mesh: ForeignMesh, cell_of: np.ndarray, held: list[int]) -> Group:
    """Cells; or else faces or edges, as gmsh writes its groups of those."""
    cells = cell_of[held]
    if not held or cells.max() >= 0:
        return Group("volume", cells[cells >= 0])
    if not _TYPE.match(kind := deck.elements[held[0]][0]):
        return Group("nodes", np.zeros(0, dtype=int))
    lines = kind.startswith("T")
    count = 2 if lines else len(mesh.cell.side_corners[0])
    corners = [nodes[:count] for e in held if len(nodes := deck.nodes_of(e)) >= count]
    if lines:  # the middle node of a truss stands between its ends
        corners = [[nodes[0], nodes[-1]] for e in held if (nodes := deck.nodes_of(e))]
    return Group("edge" if lines and mesh.cell.dim == 3 else "face", np.array(corners, dtype=int))


def _surface(mesh: ForeignMesh, cell_of: np.ndarray, sides: list[tuple[int, int]]) -> Group:
    table = np.array(mesh.cell.side_corners)
    elements, local = np.array(sides, dtype=int).reshape(-1, 2).T
    cells = cell_of[elements]
    named = (cells >= 0) & (local != _FREE_SIDES)
    corners = mesh.cells[cells[named, None], table[local[named]]]
    if len(whole := cells[(cells >= 0) & (local == _FREE_SIDES)]):
        free = Mesh(mesh.points, mesh.cells, mesh.cell.name).neighbours[whole] < 0
        corners = np.vstack([corners, mesh.cells[whole][:, table][free]])
    return Group("face", corners)


def _number(text: str) -> float:
    return float(text.upper().replace("D", "E") or 0)
