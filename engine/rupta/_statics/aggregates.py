"""Groups the points into small pieces that move as rigid bodies. These are the coarse grid."""

from collections.abc import Iterable
from itertools import combinations

import numpy as np

from rupta._arrays import Array, Indices, Mask
from rupta._contracts.interaction import Links
from rupta._domain.domain import Domain
from rupta._kernel.compiling import compiled
from rupta._state.state import State

#: In spacings: the side of a piece.
_SIDE = 4
#: A bond holds a piece together if it has this fraction of the mean spring of its ends' bonds.
_STRONG = 0.1


class Aggregates:
    """A piece is what hangs together within a box, so it ends at a crack or a soft layer.

    `of` is each point's piece, numbered over all ranks, and `lever` the way to the point from the
    centre of that. A piece has a `mode` for each translation and then for each rotation.
    """

    def __init__(
        self, state: State, place: Array, free: Mask, bonds: Iterable[Links], mean_spring: Array
    ) -> None:
        body = state.body
        self._owned = owned = np.flatnonzero(body.owned)
        box, root = _boxes(body), np.arange(len(place))
        for some in bonds:
            _join(some.one, some.other, some.spring, mean_spring, box, root)
        here = _numbered(root, owned)
        counts = body.gather(int(here.max(initial=-1)) + 1)
        first, self.count = sum(counts[: body.team.rank]), sum(counts)
        self.mine = slice(first, first + counts[body.team.rank])
        self.planes = np.array([*combinations(range(place.shape[1]), 2)], np.int64).reshape(-1, 2)
        self.modes = place.shape[1] + len(self.planes)

        sizes = np.bincount(here)
        centre = np.transpose([np.bincount(here, x) / sizes for x in place[owned].T])
        self.centre = np.concatenate(body.gather(centre))
        self.side = np.concatenate(
            body.gather(_SIDE * np.bincount(here, body.spacing[owned]) / sizes)
        )
        of, self.free = np.zeros(len(place)), free.astype(float)
        of[owned] = here + first
        state.halo.copy_out(of)
        state.halo.copy_out(self.free)
        self.of, self.whole = of.astype(np.int64), np.asarray(self.free.all(axis=1))
        self.lever = place - self.centre[self.of]

    def restrict(self, force: Array) -> Array:
        """The force and the moment on each of this rank's pieces."""
        sums = np.zeros((self.count, self.modes))
        _restrict(self._owned, self.of, self.lever, self.free, self.planes, force, sums)
        return sums[self.mine]

    def prolong(self, motion: Array, move: Array) -> None:
        """Add the motion of the pieces to that of the points."""
        _prolong(self._owned, self.of, self.lever, self.free, self.planes, motion, move)


def _boxes(body: Domain) -> Indices:
    """The number of each owned point's box, or else −1. Finer points have smaller boxes."""
    spacing, position = body.spacing[body.owned], body.position[body.owned]
    finest = body.smallest(spacing.min(initial=np.inf))
    corner = body.smallest((position - spacing[:, None] / 2).min(axis=0, initial=np.inf))
    numbers = level = np.rint(np.log2(spacing / finest)).astype(np.int64)
    side = _SIDE * finest * 2.0**level
    for x, start in zip(position.T, corner, strict=True):
        index = ((x - start) / side).astype(np.int64)
        numbers = numbers * (index.max(initial=0) + 1) + index
    box = np.full(len(body.owned), -1)
    box[body.owned] = numbers
    return box


@compiled
def _root_of(point: int, root: Indices) -> int:
    while root[point] != point:
        root[point] = root[root[point]]
        point = root[point]
    return point


@compiled
def _join(
    ones: Indices, others: Indices, spring: Array, mean_spring: Array, box: Indices, root: Indices
) -> None:
    for k in range(len(ones)):
        one, other = ones[k], others[k]
        if box[one] == box[other] and spring[k] > _STRONG * max(
            mean_spring[one], mean_spring[other]
        ):
            one, other = _root_of(one, root), _root_of(other, root)
            root[max(one, other)] = min(one, other)


@compiled
def _numbered(root: Indices, points: Indices) -> Indices:
    number, pieces, count = np.full(len(root), -1), np.empty(len(points), np.int64), 0
    for k in range(len(points)):
        its = _root_of(points[k], root)
        if number[its] < 0:
            number[its], count = count, count + 1
        pieces[k] = number[its]
    return pieces


@compiled
def _restrict(
    points: Indices,
    of: Indices,
    lever: Array,
    free: Array,
    planes: Indices,
    force: Array,
    sums: Array,
) -> None:
    dimension = force.shape[1]
    for point in points:
        for axis in range(dimension):
            sums[of[point], axis] += force[point, axis] * free[point, axis]
        for k in range(len(planes)):
            a, b = planes[k, 0], planes[k, 1]
            sums[of[point], dimension + k] += (
                lever[point, a] * force[point, b] * free[point, b]
                - lever[point, b] * force[point, a] * free[point, a]
            )


@compiled
def _prolong(
    points: Indices,
    of: Indices,
    lever: Array,
    free: Array,
    planes: Indices,
    motion: Array,
    move: Array,
) -> None:
    dimension = move.shape[1]
    for point in points:
        for axis in range(dimension):
            move[point, axis] += motion[of[point], axis] * free[point, axis]
        for k in range(len(planes)):
            a, b, turn = planes[k, 0], planes[k, 1], motion[of[point], dimension + k]
            move[point, a] -= turn * lever[point, b] * free[point, a]
            move[point, b] += turn * lever[point, a] * free[point, b]
