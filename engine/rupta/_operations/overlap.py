"""Warns when bodies move into each other in a case that has no contact."""

import numpy as np

from rupta._arrays import Array, Mask
from rupta._domain.domain import Domain
from rupta._errors import warn
from rupta._stepping.operation import Operation, Stop
from rupta._stepping.simulation import Simulation

#: Of the distance at which two points touch. Within a cubic grid nothing is further from a point.
_TOO_NEAR = 0.87
#: In spacings: how far points must have moved against each other to be worth another look.
_MOVED = 0.1


class Overlap(Operation):
    def __init__(self, simulation: Simulation) -> None:
        body = simulation.body
        self._groups = body.union(np.flatnonzero(np.bincount(body.bonding_group)).tolist())
        self._needed = len(self._groups) > 1 and not simulation.case.contact
        self._seen = np.zeros(0)  # the displacements at the last look

    def act(self, simulation: Simulation, stop: Stop) -> None:
        if not (self._needed and stop.ends_leg):
            return
        body, displacement = simulation.body, simulation.state.displacement()
        if not self._has_moved(body, displacement):
            return
        self._seen, place = displacement, body.position + displacement
        near = np.flatnonzero(self._near_another(body, place))
        columns = place, body.position, body.spacing, body.bonding_group, body.part
        *points, part = map(
            np.concatenate, zip(*body.gather([x[near] for x in columns]), strict=True)
        )
        if pair := _too_near(*points):
            self._needed = False
            one, other = ([*simulation.case.parts][k] for k in sorted(part[[*pair]]))
            whose = f"two bodies of the part '{one}'" if one == other else f"'{one}' and '{other}'"
            warn(
                f"by t = {simulation.state.stored_time:.4g} s {whose} have moved into each other, "
                'and feel nothing of it; add [contact] with type = "short-range"',
                "contact",
            )

    def _has_moved(self, body: Domain, displacement: Array) -> bool:
        if body.sum(self._seen.shape != displacement.shape):  # at first, or after a refinement
            return True
        low, high = body.bounds((displacement - self._seen)[body.owned])
        spacing = body.smallest(body.spacing.min(initial=np.inf))
        return bool((high - low).max() > _MOVED * spacing)

    def _near_another(self, body: Domain, place: Array) -> Mask:
        """The points within a spacing of the box around another body."""
        margin = max(body.gather(body.spacing.max(initial=0)))
        near = np.zeros(len(place), bool)
        for group in self._groups:
            its = body.bonding_group == group
            low, high = body.bounds(place[its & body.owned])
            near |= ~its & ((place > low - margin) & (place < high + margin)).all(axis=1)
        return near & body.owned


def _too_near(place: Array, at_rest: Array, spacing: Array, group: Array) -> tuple[int, int] | None:
    """Two points of different bodies, which are also nearer than they were at rest."""
    from scipy.spatial import KDTree

    for one_group in np.unique(group)[:-1]:
        ones, others = np.flatnonzero(group == one_group), np.flatnonzero(group > one_group)
        distance, nearest = KDTree(place[others]).query(place[ones])
        others = others[nearest]
        apart = np.linalg.norm(at_rest[ones] - at_rest[others], axis=1)
        found = distance < _TOO_NEAR * np.minimum(apart, (spacing[ones] + spacing[others]) / 2)
        if found.any():
            return int(ones[found][0]), int(others[found][0])
    return None
