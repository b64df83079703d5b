"""Abaqus input files, flat or with parts and instances. Sets and surfaces become sets."""

import re
from collections import Counter, defaultdict
from pathlib import Path

import attrs
import numpy as np

import rupta
from rupta_plugins._meshes import _elements as kinds
from rupta_plugins._meshes._abaqus_cards import Card, Line, read_cards
from rupta_plugins._meshes._mesh import Elements, Mesh, Numbering

_SOLID = "(?:[AD]?C3D|DCC3D|COH3D|SC|CSS)"
_PLANE = "(?:CPS|CPEG?|[AD]C2D|COH2D|D?S|M3D|R3D|SFM3D)"
#: Letters after these, such as R or H, change nothing about the geometry.
_KINDS = {
    f"{_SOLID}4": kinds.TETRAHEDRON,
    f"{_SOLID}5": kinds.PYRAMID,
    f"{_SOLID}6": kinds.WEDGE,
    f"{_SOLID}8": kinds.HEXAHEDRON,
    f"{_SOLID}10": kinds.TETRAHEDRON_10,
    f"{_SOLID}15": kinds.WEDGE_15,
    f"{_SOLID}20": kinds.HEXAHEDRON_20,
    f"{_PLANE}3|STRI3": kinds.TRIANGLE,
    f"{_PLANE}4|S4R5": kinds.QUAD,
    f"{_PLANE}6|STRI65": kinds.TRIANGLE_6,
    f"{_PLANE}8|S8R5": kinds.QUAD_8,
    f"{_PLANE}9|S9R5": kinds.QUAD_9,
    "(?:T|R|RB)[23]D2|B[23][13]|PIPE[23]1": kinds.LINE,
    "T[23]D3|B[23]2|PIPE[23]2": kinds.LINE_3,
    "MASS|ROTARYI|(?:SPRING|DASHPOT)[12A]|CONN[23]D2|DCOUP[23]D": kinds.POINT,
}
#: Keywords that make or move nodes and elements: to pass over them would give another mesh.
_GENERATORS = ("ngen", "nfill", "ncopy", "nmap", "elgen", "elcopy", "import")


@attrs.frozen(eq=False)
class _Scope:
    """An instance, or what lies outside all of them: it numbers its own nodes and elements."""

    name: str
    cards: list[Card]
    placement: list[Line] = attrs.Factory(list)


def read(path: Path) -> Mesh:
    scopes = _scopes(read_cards(path))
    sets = _Sets()
    coordinates: list[rupta.Array] = []
    groups, labels, instances = [], [np.empty(0, int)], {}
    for scope in scopes:
        first_node, first_element = sum(map(len, coordinates)), sum(map(len, labels))
        numbers, places = _nodes(scope.cards)
        nodes = Numbering(numbers, "node", str(path))
        own = [np.empty(0, int)]
        for card in (card for card in scope.cards if card.keyword == "element"):
            kind, table = _elements(card)
            rows = first_element + sum(map(len, own)) + np.arange(len(table))
            groups.append(
                Elements(kind, first_node + nodes.rows(table[:, 1:], str(card.line)), rows)
            )
            own.append(table[:, 0])
        elements = Numbering(np.concatenate(own), "element", str(path))
        sets.numberings[scope.name.lower(), "nset"] = nodes, first_node
        sets.numberings[scope.name.lower(), "elset"] = elements, first_element
        coordinates.append(_placed(places, scope.placement))
        labels += own
        if scope.name and len(scopes) > 2:
            instances[scope.name] = np.arange(first_element, sum(map(len, labels)))
    for scope in scopes:
        for card in sorted(scope.cards, key=lambda card: card.keyword == "surface"):
            sets.read(scope.name, card, groups)
    for name, rows in instances.items():
        sets.add("", "elset", sets.unused("", name, "instance"), rows)
    named = sets.named("elset"), sets.named("nset")
    return Mesh(np.concatenate(coordinates), groups, np.concatenate(labels), *named)


def _scopes(cards: list[Card]) -> list[_Scope]:
    """The instances, each with the cards of its part, and lastly the rest of the file."""
    parts: dict[str, _Scope] = {}
    instances, rest, opened = [], _Scope("", []), []
    current = rest
    for card in cards:
        moves = card.keyword == "system" and card.data
        curved = card.keyword == "node" and card.options.get("system", "r").lower() != "r"
        if card.keyword in _GENERATORS or moves or curved:
            raise rupta.InputError(
                f"{card.line}: cannot follow {card.line.text[:60]!r}; write the mesh with every "
                "node in x, y, z and every element listed, as Abaqus/CAE does"
            )
        if card.keyword == "part":
            current = parts[card.option("name").lower()] = _Scope(card.option("name"), [])
        elif card.keyword == "instance":
            part = parts.get(card.option("part").lower(), rest)
            current = _Scope(card.option("name"), [] if part is rest else [*part.cards], card.data)
            instances.append((card, current, part is not rest))
        elif card.keyword in ("endpart", "endinstance"):
            current = rest
        else:
            current.cards.append(card)
        if card.keyword in ("part", "instance", "assembly"):
            opened.append(card)
        elif opened and card.keyword == f"end{opened[-1].keyword}":
            opened.pop()
    if opened:
        card = opened[-1]
        raise rupta.InputError(f"{card.line}: no *End {card.keyword} follows; the file is cut off")
    for card, scope, known in instances:
        if not known and not scope.cards:
            raise rupta.InputError(f"{card.line}: the file has no part {card.option('part')!r}")
    return [*([scope for _, scope, _ in instances] or parts.values()), rest]


def _nodes(cards: list[Card]) -> tuple[rupta.Indices, rupta.Array]:
    rows: list[list[float]] = []
    for card in (card for card in cards if card.keyword == "node"):
        for line in card.data:
            values = line.floats()
            if len(values) not in (2, 3, 4, 7) or not values[0].is_integer():  # 7: with a normal
                raise line.error("expected a node's number and its coordinates")
            rows.append([*values, 0.0, 0.0][:4])
    table = np.array(rows).reshape(-1, 4)
    return table[:, 0].astype(int), table[:, 1:]


def _elements(card: Card) -> tuple[kinds.Kind, rupta.Indices]:
    """The kind, and a row for each element: its number, then its nodes."""
    name = card.option("type").upper()
    kind = next((_KINDS[one] for one in _KINDS if re.fullmatch(f"(?:{one})[A-Z]*", name)), None)
    if kind is None:
        cause = "axisymmetric" if "AX" in name else "unknown"
        raise rupta.InputError(
            f"{card.line}: cannot read the {cause} element type {name}; "
            "use plane or solid elements such as CPS4, C3D8 or C3D10"
        )
    width, rows = 1 + kind.node_count, []
    row: list[int] = []
    for line in card.data:
        row += line.integers()
        if kind.dimension < 2:  # further nodes orient a beam, or end a spring
            row = row[:width]
        if len(row) == width:
            rows.append(row)
            row = []
        elif len(row) > width or line is card.data[-1] or (width < 9 and line.text[-1] != ","):
            raise line.error(f"expected a number and {width - 1} nodes for each {name} element")
    table = np.array(rows, np.int64).reshape(-1, width)
    return kind, table[:, [0, 1, 3, 2]] if kind is kinds.LINE_3 else table


def _placed(coordinates: rupta.Array, placement: list[Line]) -> rupta.Array:
    """An instance is shifted, then turned about the line through two points, in degrees."""
    for number, line in enumerate(placement):
        values = np.array(line.floats())
        if number == 0 and len(values) <= 3:
            coordinates = coordinates + np.pad(values, (0, 3 - len(values)))
        elif len(values) == 7 and (values[:3] != values[3:6]).any():
            from scipy.spatial.transform import Rotation

            origin, axis = values[:3], values[3:6] - values[:3]
            turn = Rotation.from_rotvec(axis / np.linalg.norm(axis) * values[6], degrees=True)
            coordinates = origin + turn.apply(coordinates - origin)
        else:
            raise line.error("expected an instance's shift, or two points on an axis and an angle")
    return coordinates


class _Sets:
    """Rows of nodes ("nset") and of elements ("elset"), by scope and name."""

    def __init__(self) -> None:
        self.numberings: dict[tuple[str, str], tuple[Numbering, int]] = {}
        self._members: dict[tuple[str, str, str], list[rupta.Indices]] = defaultdict(list)
        self._spellings: dict[tuple[str, str], tuple[str, str]] = {}

    def add(self, scope: str, kind: str, name: str, rows: rupta.Indices) -> None:
        self._spellings.setdefault((scope.lower(), name.lower()), (scope, name))
        self._members[scope.lower(), kind, name.lower()].append(rows)

    def unused(self, scope: str, name: str, suffix: str) -> str:
        """Surfaces and instances have names of their own, so one may be called like a set."""
        return f"{name}_{suffix}" if (scope.lower(), name.lower()) in self._spellings else name

    def read(self, scope: str, card: Card, groups: list[Elements]) -> None:
        home = card.options.get("instance", scope).lower()
        if card.keyword == "node" and "nset" in card.options:
            numbers = _nodes([card])[0]
            self.add(scope, "nset", card.option("nset"), self._rows(home, "nset", numbers, card))
        elif card.keyword == "element" and "elset" in card.options:
            numbers = _elements(card)[1][:, 0]
            self.add(scope, "elset", card.option("elset"), self._rows(home, "elset", numbers, card))
        elif card.keyword == "nset" and "elset" in card.options:
            rows = self._listed(home, "elset", [card.option("elset")], card)
            for group in groups:
                nodes = group.nodes[np.isin(group.rows, rows)].ravel()
                self.add(scope, "nset", card.option("nset"), nodes)
        elif card.keyword in ("nset", "elset"):
            if "generate" in card.options:
                rows = self._rows(home, card.keyword, _generated(card), card)
            else:
                words = [word for line in card.data for word in line.words() if word]
                rows = self._listed(home, card.keyword, words, card)
            self.add(scope, card.keyword, card.option(card.keyword), rows)
        elif card.keyword == "surface" and not card.options.keys() & {"combine", "crop"}:
            kind = {"element": "elset", "node": "nset"}.get(
                card.options.get("type", "element").lower()
            )
            words = [line.words()[0] for line in card.data]
            if kind and all(words):
                name = self.unused(scope, card.option("name"), "surface")
                self.add(scope, kind, name, self._listed(home, kind, words, card))

    def named(self, kind: str) -> dict[str, rupta.Indices]:
        """A name that several scopes use gets its instance in front, as in Abaqus."""
        uses = Counter(name for _, name in self._spellings)
        sets = {}
        for (scope, of, name), members in self._members.items():
            if of == kind:
                instance, spelling = self._spellings[scope, name]
                full = f"{instance}.{spelling}" if instance and uses[name] > 1 else spelling
                sets[full] = np.concatenate(members)
        return sets

    def _listed(self, scope: str, kind: str, words: list[str], card: Card) -> rupta.Indices:
        """The rows for numbers and names of sets, either of which may follow an instance's."""
        numbers, found = defaultdict(list), [np.empty(0, int)]
        for word in words:
            home, name = scope, word.lower()
            instance, _, inner = name.partition(".")
            if inner and (instance, kind) in self.numberings:
                home, name = instance, inner
            if name.isdecimal():
                numbers[home].append(int(name))
            elif (home, kind, name) in self._members:
                found += self._members[home, kind, name]
            elif ("", kind, name) in self._members:
                found += self._members["", kind, name]
            else:
                raise rupta.InputError(
                    f"{card.line}: {word[:40]!r} is no number and no earlier set"
                )
        found += [self._rows(home, kind, np.array(own), card) for home, own in numbers.items()]
        return np.unique(np.concatenate(found))

    def _rows(self, scope: str, kind: str, numbers: rupta.Indices, card: Card) -> rupta.Indices:
        if (scope, kind) not in self.numberings:
            raise rupta.InputError(f"{card.line}: the file has no instance {scope!r}")
        numbering, first = self.numberings[scope, kind]
        return first + numbering.rows(numbers, str(card.line))


def _generated(card: Card) -> rupta.Indices:
    ranges = [np.empty(0, int)]
    for line in card.data:
        values = line.integers()
        first, last, step = [*values, 1, 1][:3]
        if len(values) not in (2, 3) or step < 1 or not 0 <= last - first < 10**8 * step:
            raise line.error("expected the first number, the last and a step")
        ranges.append(np.arange(first, last + 1, step))
    return np.concatenate(ranges)
