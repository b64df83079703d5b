"""The line of a crack in 2-D, as the midpoints of the shortest bonds that it has broken."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from rupta import Array, Indices, Mask
from rupta_plugins._near import near_pairs

#: In horizons: a crack or a branch counts once it is this long.
SHORTEST = 2.0
#: A point whose family is this lopsided lies at the body's surface.
_AT_SURFACE = 0.35


class Marks(NamedTuple):
    """The midpoints. `lopsided` is 0 within a full family, and about 1/2 at a flat surface."""

    place: Array
    spacing: Array
    horizon: Array
    precracked: Mask
    lopsided: Array


class Tip(NamedTuple):
    """`path` runs from the tip back to the `origin`."""

    place: Array
    length: float
    origin: Array
    path: Array


def tips_of(marks: Marks, origins: Array, chosen: Mask) -> Iterator[Tip]:
    """Of the cracks that have a `chosen` mark. A crack that has one of the `origins` keeps it."""
    from scipy.sparse.csgraph import connected_components, dijkstra
    from scipy.spatial import KDTree

    if not chosen.any():
        return
    graph = _graph(marks)
    crack = connected_components(graph, directed=False)[1]
    roots = dict(zip(KDTree(marks.place).query(origins)[1].tolist(), origins, strict=True))
    for number in np.setdiff1d(crack[chosen], crack[[*roots]]):
        members = np.flatnonzero(crack == number)
        size = np.linalg.norm(np.ptp(marks.place[members], axis=0))
        if marks.precracked[members].any() or size > SHORTEST * marks.horizon[members].max():
            roots |= _root(graph, marks, members)
    if not roots:
        return
    distance, before, root = dijkstra(graph, False, sorted(roots), True, min_only=True)
    for end in _ends(graph, marks, distance):
        path = [end]
        while before[path[-1]] >= 0:
            path.append(before[path[-1]])
        origin, first = roots[root[end]], path[-2]
        length = np.linalg.norm(marks.place[first] - origin) + distance[end] - distance[first]
        length += marks.spacing[end] / 2
        yield Tip(_beyond(marks, end, path[:3][-1]), length, origin, marks.place[path])


def _beyond(marks: Marks, end: int, behind: int) -> Array:
    """A mark is the middle of a cell's side, and the crack goes on to the end of that."""
    way = marks.place[end] - marks.place[behind]
    return np.asarray(marks.place[end] + marks.spacing[end] / 2 * way / np.linalg.norm(way))


def _graph(marks: Marks) -> Any:
    """Marks within a horizon are joined, so that a path cuts across the stairs of a grid."""
    from scipy.sparse import csr_array

    one, other = near_pairs(marks.place, marks.horizon)
    length = np.linalg.norm(marks.place[one] - marks.place[other], axis=1)
    graph = csr_array((length, (one, other)), (len(marks.place),) * 2)
    return graph.maximum(graph.T).tocsr()


def _root(graph: Any, marks: Marks, members: Indices) -> dict[int, Array]:
    """The mouth of a crack that starts at the surface, and else its middle, by the nearest mark."""
    from scipy.sparse.csgraph import dijkstra

    if marks.precracked[members].any():
        members = members[marks.precracked[members]]
    ends, distances = [members[0]], []
    for _ in range(3):
        distances.append(dijkstra(graph, False, ends[-1])[members])
        ends.append(members[distances[-1].argmax()])
    mouth, inward = max(
        zip(ends[1:3], distances[1:], strict=True), key=lambda end: marks.lopsided[end[0]]
    )
    if marks.lopsided[mouth] > _AT_SURFACE and len(members) > 1:
        behind = members[np.argsort(inward, kind="stable")[:3][-1]]
        return {int(mouth): _beyond(marks, mouth, behind)}
    furthest = np.maximum(*distances[1:])
    middle = members[furthest <= (1 + 1e-9) * furthest.min()]  # two, of an even number
    return {int(middle[0]): marks.place[middle].mean(axis=0)}


def _ends(graph: Any, marks: Marks, distance: Array) -> list[int]:
    """The marks that lie furthest from their root within a branch that is long enough.

    Going inward from the far ends, branches meet. There the shorter of two is measured.
    """
    reached = np.flatnonzero(np.isfinite(distance))
    end, found = np.full(len(distance), -1), []

    def end_of(mark: int) -> int:
        while end[mark] != mark:
            end[mark] = mark = end[end[mark]]
        return mark

    for mark in reached[np.argsort(-distance[reached], kind="stable")].tolist():
        near = graph.indices[graph.indptr[mark] : graph.indptr[mark + 1]]
        branches = sorted({end_of(one) for one in near[end[near] >= 0].tolist()})
        longest, *others = sorted(branches or [mark], key=lambda one: -distance[one])
        end[[mark, *others]] = longest
        # Branches that are less than a horizon apart have met already, so one horizon is gone.
        at_least = (
            (SHORTEST - 0.5) * marks.horizon[mark] if distance[mark] > marks.horizon[mark] else 0
        )
        found += [one for one in others if distance[one] - distance[mark] > at_least]
    found += [mark for mark in reached.tolist() if end[mark] == mark and distance[mark]]
    return sorted(found, key=lambda mark: -distance[mark])
