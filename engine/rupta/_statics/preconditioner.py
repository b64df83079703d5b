"""An estimate of the move that would take some forces away.

It is the sum of two parts. Each point gives way against its own springs, which evens out what
varies from point to point. Pieces of the body give way against each other, all in one solve, and
that finds the bending of a slender body at once.
"""

from collections.abc import Iterable, Iterator

import numpy as np

from rupta._arrays import Array, Indices, Mask
from rupta._contracts.interaction import Links
from rupta._kernel.compiling import compiled
from rupta._statics.aggregates import Aggregates
from rupta._statics.coarse_solver import CoarseSolver
from rupta._statics.coarse_stiffness import CoarseStiffness
from rupta._stepping.simulation import Simulation

#: Of each part; where both can take a force away, they would overshoot together.
_WEIGHT = 0.75
#: A bond keeps this fraction of a mean spring, so that no fragment is quite loose.
_LEAST = 1e-5
#: Up to so many bonds are kept between the two passes over them.
_KEPT = 2**23


class Preconditioner:
    """For the state that was last evaluated. All ranks make it, and call it, together."""

    def __init__(self, simulation: Simulation, free: Mask, damping: float) -> None:
        body = self._body = simulation.body
        place = body.position + simulation.state.displacement()
        springs = np.where(simulation.springs > 0, simulation.springs, np.inf)
        self._compliance = _WEIGHT * place.shape[1] * free / springs[:, None]

        def bonds() -> Iterator[Links]:
            return (links for one in simulation.bonds.values() for links in one.links())

        few = sum(patch.bonds for patch in simulation.network.patches) < 2 * _KEPT
        kept: Iterable[Links] = [*bonds()] if few else ()
        mean_spring = _mean_springs(simulation)
        self._pieces = pieces = Aggregates(
            simulation.state, place, free, kept or bonds(), mean_spring
        )
        stiffness = CoarseStiffness(pieces, place)
        for links in kept or bonds():
            _raise_to_least(*links[:3], mean_spring)
            stiffness.add(links)
        for one in simulation.internal[len(simulation.bonds) :]:
            for links in one.links():
                stiffness.add(links)
        for points, tangent in simulation.loads.tangents():
            stiffness.add_supports(points, tangent)

        own = np.bincount(pieces.of, simulation.springs * body.owned, pieces.count)
        weight = np.concatenate(body.gather(own[pieces.mine]))
        weight[weight == 0] = weight.max()
        self._scale = np.repeat(weight[:, None] ** -0.5, pieces.modes, axis=1)
        self._scale[:, place.shape[1] :] /= pieces.side[:, None] / 3
        matrix = stiffness.matrix(body, self._scale)
        self._solve = CoarseSolver(matrix, pieces, self._scale, damping)

    def __call__(self, force: Array) -> Array:
        on_pieces = np.concatenate(self._body.gather(self._pieces.restrict(force))) * self._scale
        motion = self._solve(on_pieces.ravel()).reshape(self._scale.shape) * self._scale
        move: Array = force * self._compliance
        self._pieces.prolong(_WEIGHT * motion, move)
        return move


def _mean_springs(simulation: Simulation) -> Array:
    """About the mean over each point's pairs of bonds. It is zero for a ghost."""
    body = simulation.body
    springs = sum(one.springs() for one in simulation.bonds.values())
    neighbours = np.maximum(simulation.network.family_volume / body.volume, 1)
    return np.asarray(springs * body.owned / neighbours)


@compiled
def _raise_to_least(ones: Indices, others: Indices, spring: Array, mean_spring: Array) -> None:
    for k in range(len(spring)):
        near, far = mean_spring[ones[k]], mean_spring[others[k]]
        least = _LEAST * (min(near, far) or max(near, far))
        if not spring[k] > least:
            spring[k] = least
