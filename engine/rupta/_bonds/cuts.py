"""Which bonds a crack cuts."""

from collections.abc import Iterable

import numpy as np

from rupta._arrays import Indices
from rupta._contracts.geometry import Crack
from rupta._domain.domain import Domain
from rupta._errors import raise_all
from rupta._kernel.layout import Slots, Tile, unpack


def cut_by(crack: Crack, body: Domain, tile: Tile, slots: Slots) -> Indices:
    """Their places in some slots of a tile."""
    (low, high), position = crack.bounds(), body.position[tile.points]
    reach = 1.001 * body.horizon[tile.points].max()
    close = np.zeros(len(body.position), bool)
    close[tile.points] = ((position >= low - reach) & (position <= high + reach)).all(axis=1)
    place, owner, other, _ = unpack(tile, slots, slots.present, close)
    if not len(near := np.flatnonzero(close[owner] & close[other])):
        return place[:0]
    return place[
        near[crack.cuts(*(body.position.take(end[near], axis=0) for end in (owner, other)))]
    ]


def refuse_idle_cracks(names: Iterable[str]) -> None:
    cause = "it cuts no bond; check that it lies in the body, and its unit"
    raise_all([(f"cracks.{name}", cause) for name in names])
