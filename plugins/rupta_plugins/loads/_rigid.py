"""Rigid obstacles: indenters and supports."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, ClassVar

import attrs
import numpy as np

import rupta
from rupta import Array, Formula, LoadedPoints
from rupta_plugins._friction import SHEAR_SPRING, coulomb

_Gather = Callable[[Any], list[Any]]

#: In cells: a body that starts deeper than these inside an obstacle is refused, or warned of.
_REFUSED_DEPTH, _DOUBTFUL_DEPTH = 0.1, 1e-3


def _coordinates(what: str) -> Any:
    return rupta.key(f"{what}; each coordinate is a number, a formula in t or a table", unit="m")


@attrs.frozen
class _Rigid(rupta.Load, ABC):
    """Pushes back each point whose cell, taken as a ball, reaches into the obstacle."""

    _placed_by: ClassVar[str]

    firmness: float = rupta.key(
        "the spring on a point, as a multiple of the stiffness of its cell", 1.0, above=0
    )
    friction: float = rupta.key("Coulomb's coefficient, for sticking and sliding", 0.0, at_least=0)

    @property
    def steady(self) -> bool:
        return False

    def stiffness(self, points: LoadedPoints) -> Array:
        return self.firmness * points.modulus * points.volume / points.spacing**2

    def force(self, points: LoadedPoints, time: float) -> Array:
        gap, outward = self._clearance(points, time)
        if time > 0 and gap.min(initial=0) < 0:
            rupta.warn(
                f"points of {self._whose} have passed through the surface of a rigid obstacle; "
                "raise its `firmness`"
            )
        if self._has_jumped(points, time):
            rupta.warn(
                f"a rigid obstacle has jumped past points of {self._whose} in one step; "
                "take more `increments`, or move it more slowly"
            )
        force = np.zeros(points.position.shape)
        _press(gap, outward, points.spacing, points.volume, points.modulus, self.firmness, force)
        if self.friction:
            force += self._rub(points, time, force)[0]
        return force

    def work_of_friction(self, points: LoadedPoints, time: float, force: Array) -> float | None:
        return self._rub(points, time, force)[1] if self.friction else None

    def _rub(self, points: LoadedPoints, time: float, force: Array) -> tuple[Array, float]:
        """The friction that goes with the normal part of a force, and the work of its slip."""
        then, last = points.last_time, points.last_displacement
        normals = (
            self._outward(points, then, last),
            self._outward(points, time, points.displacement),
        )
        shift = self._place(points, time) - self._place(points, then)
        moves = points.displacement - last - shift
        return _rub(
            *normals, points.last_force, force, moves, self.stiffness(points), self.friction
        )

    def review_start(self, points: LoadedPoints, gather: _Gather) -> None:
        # A subclass with a force of its own may have another shape, so it is only warned.
        limit = _REFUSED_DEPTH if type(self).force is _Rigid.force else math.inf
        _review_depth(points, points.spacing / 2 - self._clearance(points, 0.0)[0], limit, gather)

    @property
    def _whose(self) -> str:
        return f"the set '{self.on}'" if self.on else "the body"

    @abstractmethod
    def _clearance(self, points: LoadedPoints, time: float) -> tuple[Array, Array]:
        """How far outside each point is, and vectors of any length that point away."""

    def _has_jumped(self, points: LoadedPoints, time: float) -> bool:
        """Whether points that lay in its way at the last step are now behind it."""
        return False

    def _outward(self, points: LoadedPoints, time: float, displacement: Array) -> Array:
        """Vectors of any length that point away from it."""
        return _subtract(points.position, self._place(points, time), displacement)

    def _offsets(self, points: LoadedPoints, time: float) -> Array:
        """From its place to each point."""
        return _subtract(points.position, self._place(points, time), points.displacement)

    def _place(self, points: LoadedPoints, time: float) -> Array:
        axes = self._per_axis(points, self._placed_by)
        return np.array([float(axis(time, np.empty((1, 0)))) for axis in axes])

    def _per_axis(self, points: LoadedPoints, key: str) -> Any:
        given, dimension = getattr(self, key), points.position.shape[1]
        if len(given) != dimension:
            cause = f"a {dimension}-D model needs {dimension} coordinates, not {len(given)}"
            raise rupta.InputError(cause, key)
        return given


@attrs.frozen
class RigidSphere(_Rigid):
    """A rigid ball that the body cannot enter; in 2-D, a cylinder through the thickness."""

    _placed_by: ClassVar[str] = "centre"

    centre: tuple[Formula, ...] = _coordinates("the centre")
    radius: float = rupta.key("the radius", unit="m", above=0)
    touch: tuple[float, ...] | None = rupta.key(
        "a direction towards the body: at the start, the ball is shifted along that line until it "
        "just touches",
        None,
        per_axis=True,
    )

    def __attrs_post_init__(self) -> None:
        if self.touch is not None:
            _unit(self.touch, "touch")

    def fitted_to_points(self, points: LoadedPoints, gather: _Gather) -> rupta.Load:
        if self.touch is None:
            return self
        direction = _unit(self._per_axis(points, "touch"), "touch")
        offsets = self._offsets(points, 0.0)
        ahead = np.einsum("ij,j->i", offsets, direction)
        aside = offsets - ahead[:, None] * direction
        # The centre touches a cell over half a chord of this ball around the cell's point.
        square = (self.radius + points.spacing / 2) ** 2 - np.einsum("ij,ij->i", aside, aside)
        met = (ahead > 0) & (square > 0)
        travel = min(gather((ahead[met] - np.sqrt(square[met])).min(initial=np.inf)))
        if travel == np.inf:
            raise rupta.InputError(
                f"in this direction the ball meets no point of {self._whose}; it must point from "
                "`centre` towards the body",
                "touch",
            )
        return attrs.evolve(self, centre=_shifted(self.centre, travel * direction), touch=None)

    def review_start(self, points: LoadedPoints, gather: _Gather) -> None:
        super().review_start(points, gather)
        # Half the diagonal of a cell's face: the widest gap between the points of a surface.
        gap = math.sqrt(points.position.shape[1] - 1) / 2 * points.spacing.min(initial=np.inf)
        if self.radius < (finest := min(gather(gap if len(points.spacing) else np.inf))):
            rupta.warn(
                f"a rigid sphere with a radius below {finest:.3g} m can pass between the points "
                f"of {self._whose}; refine the grid where it presses"
            )

    def _has_jumped(self, points: LoadedPoints, time: float) -> bool:
        if not hasattr(points, "last_time"):  # a plugin's own stand-in for the points
            return False
        if all(axis.steady for axis in self.centre):
            return False
        before = self._place(points, points.last_time)
        move = self._place(points, time) - before
        if (length := math.hypot(*move)) <= self.radius:
            return False
        offsets = _subtract(points.position, before, points.last_displacement)
        ahead = offsets @ move / length
        in_its_way = (ahead > 0) & (np.sum(offsets**2, axis=1) - ahead**2 < self.radius**2)
        return bool((in_its_way & (self._offsets(points, time) @ move < 0)).any())

    def _clearance(self, points: LoadedPoints, time: float) -> tuple[Array, Array]:
        offsets = self._offsets(points, time)
        return np.sqrt(np.einsum("ij,ij->i", offsets, offsets)) - self.radius, offsets


@attrs.frozen
class RigidPlane(_Rigid):
    """A rigid wall that the body cannot cross."""

    _placed_by: ClassVar[str] = "point"

    point: tuple[Formula, ...] = _coordinates("any point of the plane")
    normal: tuple[float, ...] = rupta.key("points from the wall to the body", per_axis=True)
    touch: bool = rupta.key(
        "at the start, shift the wall along its normal until it just touches the body", False
    )

    def __attrs_post_init__(self) -> None:
        _unit(self.normal, "normal")

    def fitted_to_points(self, points: LoadedPoints, gather: _Gather) -> rupta.Load:
        if not self.touch:
            return self
        gap, _ = self._clearance(points, 0.0)
        if max(gather(gap.max(initial=-np.inf))) < 0:
            raise rupta.InputError(
                f"all of {self._whose} lies behind this wall; the normal must point from the "
                "wall to the body, and `point` must be on the wall's side",
                "normal",
            )
        travel = min(gather((gap - points.spacing / 2).min(initial=np.inf)))
        point = _shifted(self.point, travel * _unit(self.normal, "normal"))
        return attrs.evolve(self, point=point, touch=False)

    def _clearance(self, points: LoadedPoints, time: float) -> tuple[Array, Array]:
        offsets = self._offsets(points, time)
        normal = _unit(self.normal, "normal")
        return np.einsum("ij,j->i", offsets, normal), np.broadcast_to(normal, offsets.shape)

    def _outward(self, points: LoadedPoints, time: float, displacement: Array) -> Array:
        return np.broadcast_to(_unit(self.normal, "normal"), displacement.shape).copy()


def _unit(direction: Sequence[float], key: str) -> Array:
    if not any(direction):
        raise rupta.InputError("give a direction, such as [0, 0, 1], not zero", key)
    return np.asarray(np.array(direction) / math.hypot(*direction), float)


def _shifted(place: Sequence[Formula], shift: Array) -> Any:
    """A place that moves as the given one does, beside it."""

    def coordinate(given: Formula, offset: float, time: float, position: Array) -> Array | float:
        return given(time, position) + offset

    return tuple(
        float(coordinate(given, offset, 0.0, np.empty((1, 0))))
        if given.steady
        else partial(coordinate, given, offset)
        for given, offset in zip(place, shift, strict=True)
    )


def _review_depth(points: LoadedPoints, depth: Array, limit: float, gather: _Gather) -> None:
    """An overlap is a spring that is loaded from the start: a tenth of a cell gives E / 10."""
    cells = depth / points.spacing
    here = [(cells[k], depth[k], *points.position[k]) for k in np.argsort(-cells)[:1]]
    share, deepest, *position = max(one for theirs in gather(here) for one in theirs)
    if share <= _DOUBTFUL_DEPTH:
        return
    point = f"the point at ({', '.join(f'{x:.6g}' for x in position)})"
    amount = f"by {deepest:.3g} m, or {share:.2g} of its cell"
    if share > limit * (1 + 1e-9):
        raise rupta.InputError(
            f"{point} starts inside this obstacle {amount}; check its place and its direction, "
            "let `touch` shift it until it just touches, or name the points that it may touch "
            "with `on`"
        )
    rupta.warn(
        f"{point} starts inside a rigid obstacle {amount}, so it is pressed from the start; "
        "`touch` shifts an obstacle until it just touches"
    )


@rupta.compiled
def _subtract(position: Array, place: Array, displacement: Array) -> Array:
    offsets = np.empty(position.shape)
    for k in range(len(position)):
        for axis in range(len(place)):
            offsets[k, axis] = position[k, axis] - place[axis] + displacement[k, axis]
    return offsets


@rupta.compiled
def _press(
    gap: Array,
    outward: Array,
    spacing: Array,
    volume: Array,
    modulus: Array,
    firmness: float,
    force: Array,
) -> None:
    for k in range(len(gap)):
        overlap = spacing[k] / 2 - gap[k]
        if overlap > 0 and outward[k].any():
            spring = firmness * modulus[k] * volume[k] / spacing[k] ** 2
            force[k] = spring * overlap / math.sqrt(np.sum(outward[k] ** 2)) * outward[k]


@rupta.compiled
def _rub(
    old_outward: Array,
    outward: Array,
    old_force: Array,
    force: Array,
    moves: Array,
    springs: Array,
    friction: float,
) -> tuple[Array, float]:
    shear, work = np.zeros(force.shape), 0.0
    for k in range(len(force)):
        pressing = old_pressing = square = old_square = 0.0
        for axis in range(force.shape[1]):
            pressing += force[k, axis] * outward[k, axis]
            old_pressing += old_force[k, axis] * old_outward[k, axis]
            square += outward[k, axis] ** 2
            old_square += old_outward[k, axis] ** 2
        if (pressing or old_pressing) and square and old_square:
            for axis in range(force.shape[1]):
                shear[k, axis] = (
                    old_force[k, axis] - old_pressing / old_square * old_outward[k, axis]
                )
            limit = friction * pressing / math.sqrt(square)
            work += coulomb(shear[k], moves[k], outward[k], SHEAR_SPRING * springs[k], limit)
    return shear, work
