import math
from collections.abc import Iterator, Mapping
from typing import Any, ClassVar

import attrs
import numpy as np
from numpy.typing import ArrayLike

import rupta
from rupta import Array, Indices, Mask
from rupta_plugins.probes._trace import SHORTEST, Marks, Tip, tips_of

_MOST_TIPS = 64
#: In spacings: the bonds that trace a crack are those between adjacent points.
_ADJACENT = 1.25
#: Of a family's longest bond. Longer ones measure the area; short ones break beside a crack too.
_LONG = 0.7
#: In times that a wave takes to cross a horizon: a tip moves in jumps, so its speed is a mean.
_SMOOTHING = 4.0
_OF_TIPS = {"tip": "m", "length": "m", "speed": "m/s", "origin": "m"}


@attrs.frozen
class CrackProbe(rupta.Probe):
    """The cracked area, and in 2-D the place, the length and the speed of each crack tip."""

    _gives_way = True
    units: ClassVar[Mapping[str, str]] = {"area": "m^2", "grown_area": "m^2"} | {
        f"{name}_{k + 1}": unit for k in range(_MOST_TIPS) for name, unit in _OF_TIPS.items()
    }

    crack: str | None = rupta.key(
        "take only the tips that grow from this one of `[cracks]`", None, refers="crack"
    )

    def sample(self, system: rupta.System, previous: Mapping[str, Array]) -> dict[str, ArrayLike]:
        body = system.body
        near = np.zeros(len(body.owned), bool)
        near[system.follow_breaks()()] = True
        columns = [(one.owner, one.other, one.intact, one.precracked) for one in system.bonds(near)]
        empty = (*np.zeros((2, 0), int), *np.zeros((2, 0), bool))
        owner, other, intact, cut = map(np.concatenate, zip(empty, *columns, strict=True))
        broken = owner[~intact], other[~intact], cut[~intact]
        area = _areas(body, owner, other)[~intact]
        found: dict[str, ArrayLike] = {
            "area": system.sum(area.sum()),
            "grown_area": system.sum(area[~broken[2]].sum()),
        }
        if body.model.dimension == 2:
            marks, chosen = self._marks(system, *broken, _lopsided(system, owner, other))
            found |= _followed(system, marks, chosen, previous)
        return found

    def _marks(
        self, system: rupta.System, owner: Indices, other: Indices, cut: Mask, lopsided: Array
    ) -> tuple[Marks, Mask]:
        body, ends = system.body, np.array([owner, other])
        length = np.linalg.norm(body.position[owner] - body.position[other], axis=1)
        short = length <= _ADJACENT * body.spacing[ends].mean(axis=0)
        ends, cut = np.sort(ends[:, short], axis=0), cut[short]
        chosen = np.ones(len(cut), bool)
        if self.crack:  # which a later stage may cut
            crack = system.case.cracks.get(self.crack)
            chosen = cut & crack.cuts(*body.position[ends]) if crack else ~chosen
        means = (x[ends].mean(axis=0) for x in (body.position, body.spacing, body.horizon))
        here = np.column_stack(
            [*body.number[ends], *means, cut, lopsided[ends].max(axis=0), chosen]
        )
        rows = np.vstack(system.gather(here))
        rows = rows[np.unique(rows[:, :2], axis=0, return_index=True)[1]]
        spacing, horizon, precracked, lopsided, chosen = rows[:, 4:].T
        return Marks(rows[:, 2:4], spacing, horizon, precracked > 0, lopsided), chosen > 0


def _areas(body: rupta.Body, owner: Indices, other: Indices) -> Array:
    """What each bond of some whole families stands for once it is broken.

    Of a family's bonds, those through a unit area have Σ V(i) V(j) = Σ V(j) |ξ · n|.
    """
    length = np.linalg.norm(body.position[owner] - body.position[other], axis=1)
    mean_cosine = (1, 2 / math.pi, 1 / 2)[body.model.dimension - 1]
    longest = np.zeros(len(body.owned))
    np.maximum.at(longest, owner, length)
    volume = body.volume[other] * (length > _LONG * longest[owner])
    through = mean_cosine * np.bincount(owner, volume * length)[owner]
    return np.asarray(body.volume[owner] * volume / through)


def _lopsided(system: rupta.System, owner: Indices, other: Indices) -> Array:
    body, count = system.body, len(system.body.owned)
    moment = (body.position[other] - body.position[owner]) * body.volume[other, None]
    net = np.linalg.norm([np.bincount(owner, x, count) for x in moment.T], axis=0)
    lopsided: Array = net / (np.bincount(owner, np.linalg.norm(moment, axis=1), count) + 1e-300)
    system.copy_to_ghosts(lopsided)
    return lopsided


def _followed(
    system: rupta.System, marks: Marks, chosen: Mask, previous: Mapping[str, Array]
) -> dict[str, Any]:
    """A tip keeps its number for good. After a resume, those yet to come are there as NaN."""
    numbers = range(1, _MOST_TIPS + 1)
    known = [k for k in numbers if np.isfinite(previous.get(f"length_{k}", np.nan))]
    found = {f"{name}_{k}": None for k in numbers for name in _OF_TIPS}
    values: dict[str, Any] = {name: previous[name] for name in found if name in previous}
    values |= {f"speed_{k}": 0.0 for k in known}
    origins, places = (
        np.reshape([previous[f"{name}_{k}"] for k in known], (-1, 2)) for name in ("origin", "tip")
    )
    wave_speed = max(system.gather(system.body.wave_speed.max(initial=0)))
    count, reach = len(known), SHORTEST * marks.horizon.max(initial=0)
    for number, tip in _matched([*tips_of(marks, origins, chosen)], places, reach):
        speed = np.nan if previous else 0.0  # a new one has no earlier place
        if kin := [k for k in known if (previous[f"origin_{k}"] == tip.origin).all()]:
            parent = min(kin, key=lambda k: np.linalg.norm(previous[f"tip_{k}"] - tip.place))
            speed = float(previous[f"speed_{parent}"])  # but a branch has its parent's speed
        if number:
            if tip.length < (reached := float(previous[f"length_{number}"])):
                # It has met another crack, which now claims a part of the way.
                tip = tip._replace(place=previous[f"tip_{number}"], length=reached)
            interval = system.time - previous["time"]
            speed = float((tip.length - reached) / interval)
            horizon = marks.horizon[np.linalg.norm(marks.place - tip.place, axis=1).argmin()]
            if np.isfinite(last := float(previous[f"speed_{number}"])):
                speed += (last - speed) * math.exp(-interval * wave_speed / (_SMOOTHING * horizon))
        elif count == _MOST_TIPS:
            rupta.warn(f"a `crack` probe follows the first {_MOST_TIPS} tips, and there are more")
            continue
        else:
            number = count = count + 1
        its = tip.place, tip.length, speed, tip.origin
        values |= {f"{name}_{number}": x for name, x in zip(_OF_TIPS, its, strict=True)}
    return values | {"tips": count}


def _matched(tips: list[Tip], earlier: Array, reach: float) -> Iterator[tuple[int, Tip]]:
    """Each tip with the number of the earlier one that its path passes, or with 0 if it is new."""
    from scipy.optimize import linear_sum_assignment

    misses = np.reshape(
        [[np.linalg.norm(tip.path - one, axis=1).min() for one in earlier] for tip in tips],
        (len(tips), len(earlier)),
    )
    ahead = np.linalg.norm(np.reshape([tip.place for tip in tips], (-1, 1, 2)) - earlier, axis=2)
    # Where two have come from one, the one that has got less far is no likelier to be its heir.
    cost = np.where(misses <= reach, misses + ahead / 100, 1e6 * (reach + ahead))
    heirs = dict(zip(*linear_sum_assignment(cost), strict=True))
    for k, tip in enumerate(tips):
        yield (int(heirs[k]) + 1 if k in heirs and misses[k, heirs[k]] <= reach else 0), tip
