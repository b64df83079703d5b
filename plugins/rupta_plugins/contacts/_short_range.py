from collections.abc import Iterator, Mapping
from functools import partial
from typing import ClassVar

import attrs
import numpy as np

import rupta
from rupta import Array, Indices, Mask
from rupta_plugins._friction import SHEAR_SPRING
from rupta_plugins._ranks import places_of
from rupta_plugins.contacts import _springs
from rupta_plugins.contacts._nearby import Nearby
from rupta_plugins.contacts._rubbing import Rubbing, rub

Values = Mapping[str, Array]

#: A static solver is told of this fraction of a spring across it, so that no body is quite loose.
_LEAST_SHEAR = 1e-4
#: Up to this fraction of its surface points can look flat in a mesh that has no flat face.
_FEW = 0.1


_variable = partial(rupta.Variable, on_ghosts=False, in_frames=False)
_CRUSHED = (_variable("crushed"),)
_FRICTION = (
    _variable("shear", "N", ("axis",), extensive=True),
    _variable("last_displacement", "m", ("axis",)),
    _variable("dissipated", "J", extensive=True),
)


@attrs.frozen
class ShortRange(rupta.Contact):
    """A spring between two points whose cells overlap, unless a bond joins them."""

    distributed: ClassVar[bool] = True

    firmness: float = rupta.key(
        "the spring, as a multiple of the stiffness of one cell of the softer side", 0.5, above=0
    )
    friction: float = rupta.key("Coulomb's coefficient, for sticking and sliding", 0.0, at_least=0)
    flat_faces: bool = rupta.key(
        "false: every point is round, so that faces catch on each other", True
    )

    def point_variables(self, system: rupta.System) -> tuple[rupta.Variable, ...]:
        return _CRUSHED * bool(_stressed(system.case).any()) + _FRICTION * bool(self.friction)

    def potential(self, system: rupta.System) -> rupta.Potential:
        return _Repulsion(system, Nearby(system, self.firmness, self.flat_faces), self.friction)


def _stressed(case: rupta.Case) -> Mask:
    """The materials that have a stress law."""
    return np.array([isinstance(one.law, rupta.StressLaw) for one in case.materials.values()])


class _Repulsion:
    """Acts between exposed points: those on a surface, and those that have lost a bond."""

    def __init__(self, system: rupta.System, nearby: Nearby, friction: float) -> None:
        self._system, self._nearby, self._friction = system, nearby, friction
        cells, own = nearby.cells, nearby.visitors.own
        pressed_from_both_sides = 2 * cells.area * cells.firmness
        self.stiffness = np.zeros(len(system.body.owned))
        self.stiffness[nearby.alive] = (pressed_from_both_sides + nearby.intrusion.stiffness())[own]
        #: What `update` has found, for the call of `forces` that follows it.
        self._updated: _springs.Springs | None = None
        self._springs: _springs.Springs | None = None
        if friction and system.body.model.dimension > 1:
            _warn_of_rough_bodies(system, nearby)

    def update(self, values: Values, duration: float) -> dict[str, Array]:
        nearby, new = self._nearby, {}
        if (news := nearby.follow(values)) and "crushed" in values:
            new["crushed"] = self._crush(values["crushed"], *news)
            nearby.follow(values)
        self._updated = springs = self._press()
        if self._friction:
            rubbing, shear = self._rub(springs, values, moved=True), np.zeros_like(values["shear"])
            shear[rubbing.rows] = rubbing.shear
            values["dissipated"][rubbing.rows] += rubbing.dissipated
            new |= {"shear": shear, "dissipated": values["dissipated"]}
            new["last_displacement"] = self._system.displacement()
        return new

    def forces(self, values: Values | None = None) -> tuple[Indices, Array]:
        nearby, values, updated = self._nearby, values or {}, self._updated
        if updated is None:
            nearby.follow(values)
        self._updated, self._springs = None, updated or self._press()
        ends, force = self._springs.ends.ravel(), self._springs.force
        if "shear" in values:
            force = force + self._rub(self._springs, values, moved=updated is None).force
        ends, force = _springs.acting(ends, force)
        if nearby.intrusion.needed:
            pushed, push, _ = nearby.intrusion.evaluate(nearby.now)
            ends, force = np.concatenate([ends, pushed]), np.concatenate([force, push])
        rows = nearby.cells.row[ends]
        if not nearby.visitors.sent:
            return rows, force
        here, away = np.flatnonzero(rows >= 0), np.flatnonzero(rows < 0)
        theirs = nearby.visitors.sent_home(ends[away], force.take(away, axis=0))
        return (
            np.concatenate([rows[here], *(nearby.alive[points] for points, _ in theirs)]),
            np.concatenate([force.take(here, axis=0), *(push for _, push in theirs)]),
        )

    def energy(self, values: Values | None = None) -> float:
        nearby, values = self._nearby, values or {}
        nearby.follow(values)
        energy = (springs := self._press()).energy
        if "shear" in values:
            energy += self._rub(springs, values, moved=True).energy
        return energy + (nearby.intrusion.evaluate(nearby.now)[2] if nearby.intrusion.needed else 0)

    def dissipated_energy(self, values: Values) -> Array | None:
        return values.get("dissipated")

    def links(self) -> Iterator[rupta.Links]:
        if (springs := self._springs) is None:
            return
        body = self._system.body
        ends = places_of(self._nearby.visitors.numbers(springs.ends[:, :2].T), body.number)
        known = (ends >= 0).all(axis=0)  # a visitor from afar is no ghost, and is left out
        one, other = (np.ascontiguousarray(end[known]) for end in ends)
        spring = (springs.stiffness * springs.weight)[known]
        across = SHEAR_SPRING if self._friction else _LEAST_SHEAR
        yield rupta.Links(one, other, (1 - across) * spring, springs.normal[known])
        for axis in np.eye(body.model.dimension):
            yield rupta.Links(one, other, across * spring, np.tile(axis, (len(one), 1)))

    def _close(self) -> Indices:
        return np.sort(_springs.close(self._nearby.near, self._nearby.now, self._nearby.cells))

    def _press(self) -> _springs.Springs:
        return _springs.press(self._close(), self._nearby.now, self._nearby.cells)

    def _rub(self, springs: _springs.Springs, values: Values, moved: bool) -> Rubbing:
        """Before time has begun, a displacement is where a body starts, and no slip."""
        nearby = self._nearby
        last = nearby.last if moved and self._system.time else nearby.now
        return rub(springs, values["shear"], nearby.now, last, self._friction, nearby.cells)

    def _crush(self, crushed: Array, broken: Indices, exposed: Indices) -> Array:
        """Shrink the cells that already overlap as they begin to act on each other.

        A stress law's material can be squeezed to a fraction of a cell, and its points give up
        bonds that are compressed. A spring that began there would put in energy from nowhere.
        """
        nearby, count = self._nearby, self._system.body.count
        cells, ends = nearby.cells, np.array(np.divmod(self._close(), max(len(nearby.now), 1)))
        numbers, broken = nearby.visitors.numbers(ends), np.sort(broken, axis=0)
        new = np.isin(numbers[0] * count + numbers[1], broken[0] * count + broken[1])
        new |= np.isin(numbers, exposed).any(axis=0)
        new &= (ends[0] < ends[1]) & (cells.row[ends[0]] >= 0)
        stressed = _stressed(self._system.case)[cells.material[ends]].any(axis=0)
        one, other = ends[:, new & stressed & (cells.body[ends[0]] == cells.body[ends[1]])]
        at_rest = cells.position[other] - cells.position[one]
        now = np.linalg.norm(at_rest + nearby.now[other] - nearby.now[one], axis=1)
        mean = (cells.spacing[one] + cells.spacing[other]) / 2
        left = now / np.minimum(np.linalg.norm(at_rest, axis=1), mean)
        overlapping = left < 1 - np.maximum(cells.crushed[one], cells.crushed[other])
        np.maximum.at(crushed, cells.row[one[overlapping]], 1 - left[overlapping])
        return crushed


def _warn_of_rough_bodies(system: rupta.System, nearby: Nearby) -> None:
    """One flat face is enough for a pair of bodies, as it pushes the other's round points too."""
    cells = nearby.cells
    bodies = max(system.gather(int(cells.body.max(initial=0)))) + 1
    marks = cells.exposed & (cells.row >= 0), cells.flat & (cells.row >= 0)
    surface, flat = system.sum(np.array([np.bincount(cells.body, one, bodies) for one in marks]))
    if not system.time and np.count_nonzero(flat < _FEW * surface) > 1:
        rupta.warn(
            "two bodies have no flat face of points on a lattice. Where they meet, their points "
            "interlock and resist sliding far more than this; make one of them a grid",
            "contact.friction",
        )
