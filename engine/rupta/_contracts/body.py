"""The points of a run in the reference state."""

from collections.abc import Mapping
from typing import Any

import attrs

from rupta._arrays import Array, Indices, Mask
from rupta._contracts.model import Model

#: A `rupta.System`. That is built from these contracts, so they cannot import it, even as a type.
System = Any


@attrs.frozen(eq=False)
class Body:
    """One row per point, in input order. Under MPI: this rank's points and their ghosts.

    `owned` marks the points that this rank moves; it leaves out ghosts, and points that a
    refinement has replaced. `material` and `part` count through the case's tables in order.
    """

    model: Model
    position: Array
    volume: Array
    spacing: Array
    horizon: Array
    material: Indices
    part: Indices
    sets: Mapping[str, Mask]
    owned: Mask
    number: Indices  #: its place among the points of all ranks, and in the store
    rank: Indices
    root: Indices  #: the point of the input that it descends from, or itself
    count: int  #: of all points on all ranks, replaced ones included
    bonding_group: Indices  #: equal for points with the same `body` name; only those are bonded
    _densities: Array  # of each material
    _wave_speeds: Array
    properties: Mapping[str, Array] = attrs.field(factory=dict, kw_only=True)

    @property
    def density(self) -> Array:
        return self._densities[self.material]

    @property
    def wave_speed(self) -> Array:
        """As the point's law gives it."""
        return self._wave_speeds[self.material]

    @property
    def modulus(self) -> Array:
        """Density × wave speed², in Pa: the scale of a point's stiffness, whatever the law."""
        return (self._densities * self._wave_speeds**2)[self.material]

    @property
    def mass(self) -> Array:
        """Zero for a point that is not owned, so that sums count each point once."""
        return self.density * self.volume * self.owned
