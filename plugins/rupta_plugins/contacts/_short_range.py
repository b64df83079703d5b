from collections.abc import Mapping

import attrs
import numpy as np

import rupta
from rupta import Array, Indices, Mask
from rupta_plugins.contacts import _pairs
from rupta_plugins.contacts._intrusion import Intrusion
from rupta_plugins.contacts._surface import in_chunks, on_surface

#: In finest spacings: pairs this far from touching are listed, so that a list lasts many steps.
_SKIN = 0.9


@attrs.frozen
class ShortRange(rupta.Contact):
    """A frictionless spring between two points whose cells overlap, unless a bond joins them."""

    firmness: float = rupta.key(
        "the spring, as a multiple of the stiffness of one cell of the softer side", 0.5, above=0
    )

    def point_variables(self, system: rupta.System) -> tuple[str, ...]:
        return ("crushed",) if _stressed(system.case).any() else ()

    def potential(self, system: rupta.System) -> rupta.Potential:
        return _Repulsion(system, self.firmness)


def _stressed(case: rupta.Case) -> Mask:
    """The materials that have a stress law."""
    return np.array([isinstance(one.law, rupta.StressLaw) for one in case.materials.values()])


class _Repulsion:
    """Acts between exposed points: those on a surface, and those that have lost a bond.

    The list of near pairs holds every pair that can touch, and those that do are put in order
    before they are summed. So no bit of the forces depends on when the list was made.
    """

    def __init__(self, system: rupta.System, scale: float) -> None:
        self._system, self._neighbours = system, system.case.model.neighbours
        self._alive = np.flatnonzero(system.body.owned)
        self._local = np.cumsum(system.body.owned) - 1
        body, alive = system.body, self._alive
        exposed = on_surface(
            self._neighbours, body.position[alive], body.spacing[alive], body.bonding_group[alive]
        )
        self._cells = cells = _cells(body, alive, exposed, scale)
        self._skin = _SKIN * float(cells.spacing.min())
        self.stiffness = np.zeros(len(self._local))
        self.stiffness[self._alive] = 2 * cells.area * cells.firmness  # pressed from both sides

        self._breaks = system.follow_breaks()
        self._broken: list[Indices] = [self._local[self._breaks()]]
        exposed[self._broken[0]] = True
        self._row = np.where(exposed, np.cumsum(exposed) - 1, -1)
        self._watched = self._alive[exposed]
        self._intrusion = Intrusion(system, alive, cells, self._skin)
        self._intrusion.add_broken(self._broken[0])
        self.stiffness[alive] += self._intrusion.stiffness
        self._list_pairs()

    def update(self, values: Mapping[str, Array], duration: float) -> dict[str, Array]:
        """Shrink the cells that already overlap as they begin to act on each other.

        A stress law's material can be squeezed to a fraction of a cell, and its points give up
        bonds that are compressed. A spring that began there would put in energy from nowhere.
        """
        crushed, cells, count = values["crushed"], self._cells, len(self._alive)
        was_exposed = self._row >= 0
        if not (broken := np.sort(self._follow_breaks(), axis=0)).size:
            return {}
        numbers, _ = self._touching(values)
        ends = np.array(np.divmod(numbers, count))
        new = np.isin(numbers, broken[0] * count + broken[1]) | ~was_exposed[ends].all(axis=0)
        stressed = _stressed(self._system.case)[self._system.body.material[self._alive[ends]]]
        ends = ends[:, new & stressed.any(axis=0) & (cells.body[ends[0]] == cells.body[ends[1]])]
        at_rest = cells.position[ends[1]] - cells.position[ends[0]]
        moved = (self._system.displacement(self._alive[end]) for end in ends)
        now = np.linalg.norm(at_rest - next(moved) + next(moved), axis=1)
        apart = np.minimum(np.linalg.norm(at_rest, axis=1), cells.spacing[ends].mean(axis=0))
        np.maximum.at(crushed, self._alive[ends[0]], 1 - now / apart)
        return {"crushed": crushed}

    def forces(self, values: Mapping[str, Array] | None = None) -> tuple[Indices, Array]:
        ends, force, _ = self._evaluate(values)
        return self._alive[ends], force

    def energy(self, values: Mapping[str, Array] | None = None) -> float:
        return self._evaluate(values)[2]

    def _follow_breaks(self) -> Indices:
        if (broken := self._local[self._breaks()]).size:
            self._add_broken(broken)
        return broken

    def _touching(self, values: Mapping[str, Array] | None) -> tuple[Indices, Array]:
        """The numbers of the pairs that press on each other, and the watched displacements."""
        if values:
            self._cells.crushed[:] = values["crushed"][self._alive]
        displacement = self._system.displacement(self._watched)
        # A run that has blown up is for the engine to report.
        if self._skin < _pairs.spread(displacement, self._watched_then) < np.inf:
            self._list_pairs()
        numbers = _pairs.touching(self._near, self._row, displacement, self._cells)
        numbers.sort()
        return numbers, displacement

    def _evaluate(self, values: Mapping[str, Array] | None) -> tuple[Indices, Array, float]:
        self._follow_breaks()
        numbers, displacement = self._touching(values)
        ends, force, energy = _pairs.repel(numbers, self._row, displacement, self._cells)
        if not self._intrusion.needed:
            return ends, force, energy
        pushed, push, stored = self._intrusion.evaluate()
        return np.concatenate([ends, pushed]), np.concatenate([force, push]), energy + stored

    def _list_pairs(self) -> None:
        cells = self._cells
        self._then = np.nan_to_num(self._system.displacement(self._alive), posinf=0, neginf=0)
        self._watched_then = self._then[self._local[self._watched]]
        self._place = cells.position + self._then
        self._search = self._neighbours.index(self._place, cells.spacing + 1.01 * self._skin)
        self._broken = [np.concatenate(self._broken, axis=1)]
        self._near = self._near_pairs(self._broken[0], np.flatnonzero(self._row >= 0))
        self._intrusion.list_pairs(self._then)

    def _add_broken(self, broken: Indices) -> None:
        """Extend the list as if these bonds had been broken when it was made."""
        self._broken.append(broken)
        self._intrusion.add_broken(broken)
        fresh = np.unique(broken[self._row[broken] < 0])
        if len(fresh):
            self._row[fresh] = len(self._watched) + np.arange(len(fresh))
            self._watched = np.append(self._watched, self._alive[fresh])
            self._watched_then = np.concatenate([self._watched_then, self._then[fresh]])
        self._near = np.concatenate([self._near, self._near_pairs(broken, fresh)], axis=1)

    def _near_pairs(self, broken: Indices, exposed: Indices) -> Indices:
        found = (_pairs.strangers(*one, self._cells) for one in in_chunks(self._search, exposed))
        pairs = np.concatenate([broken, *found], axis=1)
        return _pairs.within(pairs, self._place, self._cells.spacing, 1.01 * self._skin)


def _cells(body: rupta.Body, alive: Indices, surface: Mask, scale: float) -> _pairs.Cells:
    spacing, volume = body.spacing[alive], body.volume[alive]
    names = body.bonding_group[alive].astype(np.int64) * (body.part.max() + 1) + body.part[alive]
    piece = np.unique(names, return_inverse=True)[1]
    with np.errstate(divide="ignore"):  # a part may be buried in another
        depth = np.bincount(piece, volume) / np.bincount(piece, surface * volume / spacing)
    return _pairs.Cells(
        body.position[alive],
        spacing,
        body.horizon[alive],
        body.bonding_group[alive],
        volume / spacing,
        scale * body.modulus[alive] / spacing,
        body.modulus[alive],
        depth[piece],
        np.zeros(len(alive)),
    )
