"""The points of one material that has a stress law: their constants and their history."""

import math
from itertools import accumulate

import numpy as np

from rupta._arrays import Array, Indices
from rupta._bonds.stress_rules import StressRule
from rupta._contracts.interaction import Variable
from rupta._errors import RunError
from rupta._interactions.felt import Felt
from rupta._kernel import family
from rupta._kernel.views import PointsView
from rupta._state.state import State

_STIFFEST = 1e5
#: Tensors for all points at once would set the peak of a run's memory.
_POINTS_AT_ONCE = 2**14


class StressPoints:
    """Its arrays have a row for each of `points`, the owned ones. All time grids share it."""

    def __init__(self, rule: StressRule, state: State) -> None:
        body, self.rule = state.body, rule
        self.points = np.flatnonzero(body.owned & (body.material == rule.material)).astype(np.int32)
        self._row = np.zeros(len(body.owned), np.int32)
        self._row[self.points] = np.arange(len(self.points))
        start = np.concatenate(
            [
                np.zeros(family.FIRST_HISTORY),
                *map(np.ravel, rule.starts.values()),
                np.zeros(9 * bool(rule.starts)),
            ]
        )
        variable = Variable("kept", shape=start.shape, start=tuple(start), in_frames=False)
        self._kept = state.variables.declare(rule.table, [variable], self.points)["kept"]
        sizes = (one.size for one in rule.starts.values())
        self._column = dict(
            zip(rule.starts, accumulate(sizes, initial=family.FIRST_HISTORY), strict=False)
        )
        self._own = rule.own_constants(body, self.points)
        self._family = np.zeros((len(self.points), family.sizes(body.model.dimension)["FAMILY"]))
        self._family[:, family.VOLUME] = body.volume[self.points]
        self.stiffness[:] = rule.shared[family.REST_STIFFNESS]

    @property
    def stiffness(self) -> Array:
        """See `family.STIFFNESS`."""
        return self._family[:, family.STIFFNESS]

    def flat(self, dimension: int) -> Indices:
        """The points that have bonds, but not in all directions, as of the last sweep."""
        places = family.symmetric(dimension, 4)[(slice(dimension),) * 4]
        flat = np.zeros(len(self.points), bool)
        for first in range(0, len(flat), _POINTS_AT_ONCE):
            rows = slice(first, first + _POINTS_AT_ONCE)
            moments = self._family[rows, family.MOMENTS :]
            shape = sum(moments[:, places[..., k, k]] for k in range(dimension))
            round_one = (np.trace(shape, axis1=1, axis2=2) / dimension) ** dimension
            flat[rows] = np.linalg.det(shape) < family.FLATTEST * round_one
        return self.points.compress(flat)

    def refuse_collapse(self, state: State) -> None:
        """The step would shrink without end."""
        ratio = self.stiffness / self.rule.shared[family.REST_STIFFNESS]
        here = [state.body.where(k) for k in self.points[ratio > _STIFFEST][:1]]
        for place in state.body.union(here):
            raise RunError(
                f"{self.rule.key}: at t = {state.stored_time:.6g} s, {place} is crushed or "
                f"stretched so far that it is over {_STIFFEST:g} times as stiff as at rest. Check "
                "the loads and the law's `moduli`, or give the material a `fracture` criterion."
            )

    def take_up(self, felt: Felt) -> None:
        for column, name in self.rule.felt.items():
            self._own[:, column] = felt.values[name].take(self.points)
        self._family[:, [family.SAFE, family.UNSAFE]] = 0  # bonds now fail at other strains

    def view(self, watched: tuple[str, ...], bench_size: int) -> PointsView:
        return PointsView(
            respond=self.rule.address(),
            row=self._row,
            family=self._family,
            kept=self._kept,
            kept_size=self._kept.shape[1],
            watched=np.array([self._column[name] for name in watched], np.int64),
            shared=self.rule.shared,
            own=self._own,
            bench_size=bench_size,
        )

    def history(self, name: str) -> Array:
        shape, first = self.rule.starts[name].shape, self._column[name]
        return self._kept[:, first : first + math.prod(shape)].reshape(-1, *shape)

    @property
    def changing(self) -> tuple[Array, Array]:
        """The arrays that sweeps write to."""
        return self._kept, self._family
