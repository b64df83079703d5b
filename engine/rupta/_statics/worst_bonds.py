"""Picks the failing bonds that break first, so that the others may be relieved."""

from collections.abc import Iterator

import numpy as np

from rupta._arrays import Array, Indices
from rupta._bonds.states import clear_bits, set_bits
from rupta._interactions.batch import Batch
from rupta._interactions.bonds import BondForces
from rupta._kernel.layout import Slots, Tile, unpack
from rupta._stepping.simulation import Simulation

#: Bonds are equally bad within this fraction of their stretch, or the second of their overload.
_TIE, _TIE_OF_OVERLOAD = 0.01, 0.05
#: A bond may break along with the worst if none is worse within so many horizons, and its stretch
#: is within these fractions of the worst's. They are the grades by which bonds are compared.
_APART, _GRADES = 4, (0.01, 0.03, 0.08, 0.15, 0.3)
#: So many failing bonds are no crack tips, but a body that is overloaded all over.
_CROWD = 20_000


class WorstBonds:
    """Of the bonds that a commit has spared in these tiles. All ranks make it together.

    `relief` is the factor on the stretches at which the worst of them would just fail.
    """

    def __init__(
        self, simulation: Simulation, spared: list[tuple[BondForces, Batch, Indices]]
    ) -> None:
        self._simulation, self._spared = simulation, spared
        safe, self.relief, step = 0.0, 1.0, _TIE
        while self.relief - safe > _TIE / 2:
            trial = max(self.relief - step, (safe + self.relief) / 2)
            safe, self.relief = (safe, trial) if self._mark(trial) else (trial, self.relief)
            step *= 4

    def mark(self, most: int, elsewhere: int) -> bool:
        """Leave only the worst marked. If there are too many, those nearest to one of them.

        Under a uniform strain all are equally bad, and a crack has to start somewhere. Up to so
        many cracks `elsewhere` advance too, or each would wait for the equilibria of all others.
        """
        simulation, body = self._simulation, self._simulation.body
        for one in simulation.bonds.values():
            one.clear_marks()
        if not self._mark(self.relief):
            return False
        seed = min(body.union(min(map(tuple, middle.tolist())) for _, _, middle in self._marked()))
        distant = self._distant(seed, elsewhere) if elsewhere > 0 else []
        self._mark(min(1.0, self.relief + max(_TIE / 2, _TIE_OF_OVERLOAD * (1 - self.relief))))
        found = [
            (slots, place, np.linalg.norm(middle - seed, axis=1))
            for slots, place, middle in self._marked()
        ]
        # Unique, since a pair of bonds is stored twice between ranks and for a stress law.
        here = np.unique(np.concatenate([[0.0], *(distance for _, _, distance in found)]))[:most]
        reach = np.unique(np.concatenate(body.gather(here)))[:most][-1]
        for slots, place, distance in found:
            clear_bits(slots.marked, place[distance > reach])
        for slots, place in distant:
            set_bits(slots.marked, place)
        return True

    def _distant(self, seed: tuple[float, ...], most: int) -> list[tuple[Slots, Indices]]:
        """The places of bonds that are the worst around, and far from the `seed`."""
        from scipy.spatial import KDTree

        body, chosen = self._simulation.body, []
        worse = np.array([seed])
        for amplify in dict.fromkeys(min(1.0, self.relief * (1 + grade)) for grade in _GRADES):
            self._mark(amplify)
            marked = [*self._marked_with_horizons()]
            if not most or body.sum(sum(len(place) for _, place, _ in marked)) > _CROWD:
                break
            here = np.vstack([np.zeros((0, len(seed) + 1)), *(rows for _, _, rows in marked)])
            every = np.unique(np.vstack(body.gather(here)), axis=0)
            middle, radius = every[:, :-1], _APART * every[:, -1]
            free = KDTree(worse).query(middle)[0] > radius
            while most and free.any():
                new, most = middle[free.argmax()], most - 1
                free &= np.linalg.norm(middle - new, axis=1) > radius
                for slots, place, rows in marked:
                    if (same := (rows[:, :-1] == new).all(axis=1)).any():
                        chosen.append((slots, place[same]))
            worse = middle
        return chosen

    def _mark(self, amplify: float) -> bool:
        for bonds, batch, tiles in self._spared:
            bonds.mark(batch, tiles, amplify)
        return self._simulation.body.sum(any(slots.marked.any() for _, slots in self._slots())) > 0

    def _slots(self) -> Iterator[tuple[Tile, Slots]]:
        tiles = (batch.tiles[k] for _, batch, some in self._spared for k in some)
        return ((tile, slots) for tile in tiles for slots in tile.slots)

    def _marked(self) -> Iterator[tuple[Slots, Indices, Array]]:
        """The places of the marked bonds, and their midpoints at rest."""
        return ((slots, place, rows[:, :-1]) for slots, place, rows in self._marked_with_horizons())

    def _marked_with_horizons(self) -> Iterator[tuple[Slots, Indices, Array]]:
        """Each midpoint is followed by the larger horizon of its ends."""
        position, horizon = self._simulation.body.position, self._simulation.body.horizon
        for tile, slots in self._slots():
            if slots.marked.any():
                place, one, other, _ = unpack(tile, slots, slots.marked)
                middle = (position[one] + position[other]) / 2
                yield (
                    slots,
                    place,
                    np.column_stack([middle, np.maximum(horizon[one], horizon[other])]),
                )
