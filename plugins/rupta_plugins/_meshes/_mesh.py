"""Element meshes in a form common to all formats."""

from collections.abc import Mapping
from typing import NamedTuple

import attrs
import numpy as np

import rupta
from rupta_plugins._meshes._elements import POINT, Kind


@attrs.frozen(eq=False)
class Elements:
    """Elements of one kind: their `nodes` as rows of the mesh's coordinates, and their own rows.

    A `cohesive` element may have no thickness, and then is no point.
    """

    kind: Kind
    nodes: rupta.Indices
    rows: rupta.Indices
    cohesive: bool = False


def loose(nodes: rupta.Indices, rows: rupta.Indices) -> Elements:
    """Elements that only mark nodes for their sets. Each row comes once for each of its nodes."""
    return Elements(POINT, nodes[:, None], rows)


class Motion(NamedTuple):
    """Takes a place to `place @ turn + shift`."""

    turn: rupta.Array
    shift: rupta.Array


class Placement(NamedTuple):
    """Rows of nodes that are written in a frame of their own, and the way from there."""

    nodes: rupta.Indices
    motions: list[Motion]


@attrs.frozen(eq=False)
class Mesh:
    """`labels` has the file's number for each element, and the other columns follow it.

    `pieces` are the rows of whatever the user would miss if it gave no point, by what to call it.
    `unread` has the dimension of elements of an unknown kind, and the error if they are needed.
    """

    coordinates: rupta.Array
    groups: list[Elements]
    labels: rupta.Indices
    element_sets: dict[str, rupta.Indices] = attrs.Factory(dict)
    node_sets: dict[str, rupta.Indices] = attrs.Factory(dict)
    volume: rupta.Array | None = None
    horizon: rupta.Array | None = None
    placements: list[Placement] = attrs.Factory(list)
    pieces: Mapping[str, rupta.Indices] = attrs.Factory(dict)
    unread: list[tuple[int, str]] = attrs.Factory(list)
    properties: dict[str, rupta.Array] = attrs.Factory(dict)


class Numbering:
    """Finds the rows of nodes or elements from the numbers that a file gives them."""

    def __init__(self, labels: rupta.Indices, what: str, where: str) -> None:
        self._order = np.argsort(labels, kind="stable")
        self.labels = labels[self._order]  # in rising order
        self._what = what
        if len(faulty := self.labels[1:][np.diff(self.labels) == 0]):
            twin = faulty[0]
            raise rupta.InputError(f"{where}: {what} {twin} is defined twice; renumber the mesh")

    def rows(self, labels: rupta.Indices, where: str) -> rupta.Indices:
        if len(faulty := labels[~np.isin(labels, self.labels)]):
            label = faulty[0]
            raise rupta.InputError(
                f"{where}: {self._what} {label} is beyond the mesh, which has {len(self.labels)} "
                f"{self._what}s and none of that number; is the file complete?"
            )
        return self._order[np.searchsorted(self.labels, labels)]
