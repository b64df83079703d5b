"""Tells which bonds have broken. It costs time only for tiles that lost one since the last call."""

from collections.abc import Iterable

import numpy as np

from rupta._arrays import Indices
from rupta._interactions.bonds import BondForces
from rupta._kernel.layout import newly_lost


class Breaks:
    """Each call returns the two ends of the bonds lost since the one before.

    The first call also returns `parted`, the pairs that empty space has kept from being bonded.
    """

    def __init__(self, bond_forces: Iterable[BondForces], parted: Indices) -> None:
        self._unreported = parted.astype(np.int64)
        self._batches = [batch for one in bond_forces for batch in one.batches]
        self._counts = [np.full(len(batch.tiles), -1.0) for batch in self._batches]
        self._known = [
            [[slots.present.copy() for slots in tile.slots] for tile in batch.tiles]
            for batch in self._batches
        ]

    def __call__(self) -> Indices:
        pairs: list[tuple[Indices, ...]] = [(*self._unreported,)]
        self._unreported = self._unreported[:, :0]
        for batch, counts, known in zip(self._batches, self._counts, self._known, strict=True):
            broken = batch.broken()
            for k in (broken != counts).nonzero()[0]:
                sorts = ((sort, bits) for sort, bits in enumerate(known[k]) if len(bits))
                pairs += [newly_lost(batch.tiles[k], *one) for one in sorts]
            counts[:] = broken
        return np.array([np.concatenate(ends) for ends in zip(*pairs, strict=True)])
