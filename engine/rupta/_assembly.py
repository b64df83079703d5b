"""Turns a case's parts into the body, of which each rank keeps its share."""

from collections.abc import Iterable, Iterator
from typing import Any

import attrs
import numpy as np

from rupta import _memory
from rupta._arrays import Array, Indices, Mask, first
from rupta._body import Body
from rupta._case.case import Case
from rupta._case.files import check_references
from rupta._contracts.geometry import Cells, Points
from rupta._errors import InputError, located, unknown
from rupta._parallel.partition import Partition, bisect
from rupta._parallel.team import Team
from rupta._timing import grid_numbers

#: A horizon beyond this many spacings is taken for a mistake in the units.
_WIDEST_HORIZON = 200
_SAMPLES_PER_RANK = 400
_FEWEST_SAMPLES = 20_000


@attrs.frozen
class _Chunk:
    columns: dict[str, Any]
    sets: dict[str, Mask]

    def __len__(self) -> int:
        return len(self.columns["number"])

    def only(self, kept: Mask | Indices) -> "_Chunk":
        columns = {name: column[kept] for name, column in self.columns.items()}
        return _Chunk(columns, {name: members[kept] for name, members in self.sets.items()})


@attrs.define
class _Survey:
    """What is known of the whole body after one look at every chunk."""

    count: int = 0
    reach: float = 0.0
    bounds: dict[str, tuple[Array, Array]] = attrs.Factory(dict)

    def add(self, name: str, chunk: _Chunk) -> None:
        position, half = chunk.columns["position"], chunk.columns["spacing"] / 2
        low, high = self.bounds.get(name, (np.inf, -np.inf))
        low = np.minimum(low, [(x - half).min() for x in position.T])
        self.bounds[name] = low, np.maximum(high, [(x + half).max() for x in position.T])
        self.count += len(chunk)
        self.reach = max(self.reach, chunk.columns["horizon"].max() * (1 + 1e-6))


def assemble(case: Case, team: Team) -> Body:
    check_references(case, None)
    _require_memory(case, team)
    survey = _Survey()
    if team.size == 1:
        chunks = list(_chunks(case, survey))
        partition = Partition(0, 1)
    else:
        partition = plan_partition(case, team.size, survey)
        chunks = [
            chunk.only(partition.near(team.rank, chunk.columns["position"], survey.reach))
            for chunk in _chunks(case, _Survey())
        ]
    return _body(case, _joined(chunks), survey, partition, team.rank)


def plan_partition(case: Case, ranks: int, survey: _Survey | None = None) -> Partition:
    """Bisect the work of a sample that every rank draws alike, without holding all the points."""
    survey = survey or _Survey()
    size = max(_FEWEST_SAMPLES, _SAMPLES_PER_RANK * ranks)
    kept: list[_Chunk] = []
    for chunk in _chunks(case, survey):
        pool = _joined([*kept, chunk])
        lot = pool.columns["number"].astype(np.uint64) * np.uint64(0x9E3779B97F4A7C15)
        kept = [pool.only(np.sort(np.argpartition(lot, min(size, len(lot) - 1))[: size + 1]))]
    sample = _body(case, kept[0], survey, Partition(0, 1), 0)
    grid = grid_numbers(case, sample, Team())
    # The critical step needs the bonds; a wave's time to cross half a horizon is near enough.
    transit = sample.horizon / sample.wave_speed / 2
    limits = {int(k): float(transit[grid == k].min()) for k in np.unique(grid)}
    steps = case.integrator.time_steps(limits, case.integrator.frame_interval(case.output.every))
    rate = sum((grid == k) / step for k, step in steps.items())
    bonds = (sample.horizon / sample.spacing) ** case.model.dimension
    return bisect(sample.position, bonds * rate, grid, ranks)


def _require_memory(case: Case, team: Team) -> None:
    count = 0.0
    for name, part in case.parts.items():
        with located(f"parts.{name}"):
            count += part.estimate(case.model, case.sets)
            needed = count * _memory.BYTES_PER_POINT / team.size
            remedy = "check the spacing, the size and their units"
            _memory.require(needed, _memory.available_bytes(team), f"{count:.3g} points", remedy)


def _chunks(case: Case, survey: _Survey) -> Iterator[_Chunk]:
    for name, part in case.parts.items():
        with located(f"parts.{name}"):
            for points in part.points(case.model, case.sets):
                if len(points.position):
                    chunk = _checked(case, name, points, survey.count)
                    survey.add(name, chunk)
                    yield chunk
            if name not in survey.bounds:
                raise InputError("it has no points; is the spacing larger than the shape?")


def _checked(case: Case, name: str, points: Points, start: int) -> _Chunk:
    model, part = case.model, case.parts[name]
    position = np.asarray(points.position, float)
    count = len(position)
    if position.shape != (count, model.dimension):
        shape = f"({count}, {model.dimension})"
        raise InputError(
            f"positions have shape {position.shape}; a {model.kind} model needs {shape}"
        )
    if (bad := first(~np.isfinite(position).ravel())) is not None:
        raise InputError(f"point {start + bad // model.dimension} has no finite position")

    def positive(quantity: str, given: Any) -> Array:
        if np.shape(given) not in ((), (count,)):
            raise InputError(
                f"there are {count} points, but {quantity} has shape {np.shape(given)}"
            )
        values = np.broadcast_to(np.asarray(given, float), count)
        if (bad := first(~(np.isfinite(values) & (values > 0)))) is not None:
            raise InputError(
                f"point {start + bad} has the {quantity} {values[bad]:g}; "
                f"give every point a positive {quantity}"
            )
        return values

    volume = positive("volume", points.volume)
    side = points.spacing
    spacing = positive(
        "spacing", (volume / model.section) ** (1 / model.dimension) if side is None else side
    )
    horizon = part.horizon or model.horizon_ratio * spacing
    if points.horizon is not None:
        horizon = np.where(np.isnan(points.horizon), horizon, points.horizon)
    horizon = positive("horizon", horizon)
    if (ratio := float(np.median(horizon / spacing))) > _WIDEST_HORIZON:
        raise InputError(
            f"the horizon is {ratio:.4g} times the spacing, where about 3 is usual and "
            f"{_WIDEST_HORIZON} the limit; check that the horizon and the points share one unit",
            "horizon",
        )
    materials = list(case.materials)
    material = np.full(count, materials.index(part.material), np.int16)
    for other, members in points.materials.items():
        if other not in materials:
            raise InputError(unknown("material", other, materials))
        material[members] = materials.index(other)
    if taken := points.sets.keys() & ({*case.sets, *case.parts} - {name}):
        cause = f"its points bring a set '{min(taken)}', and the case has one too"
        raise InputError(f"{cause}; rename one")
    columns = {
        "position": position,
        "volume": volume,
        "spacing": spacing,
        "horizon": horizon,
        "material": material,
        "part": np.full(count, list(case.parts).index(name), np.int16),
        "number": np.arange(start, start + count),
    }
    return _Chunk(columns, {**points.sets, name: np.ones(count, bool)})


def _joined(chunks: Iterable[_Chunk]) -> _Chunk:
    chunks = list(chunks)
    columns = {
        name: np.concatenate([c.columns[name] for c in chunks]) for name in chunks[0].columns
    }
    sets = {
        name: np.concatenate([c.sets.get(name, np.zeros(len(c), bool)) for c in chunks])
        for name in dict.fromkeys(name for chunk in chunks for name in chunk.sets)
    }
    return _Chunk(columns, sets)


def _body(case: Case, chunk: _Chunk, survey: _Survey, partition: Partition, rank: int) -> Body:
    columns, sets = chunk.columns, dict(chunk.sets)
    check_references(case, [*sets, *case.sets])
    cells = Cells(columns["position"], columns["spacing"], survey.bounds, case.sets, sets)
    for name in case.sets:
        with located(f"sets.{name}"):
            sets[name] = cells.within(name)
    ranks = partition.rank_of(columns["position"])
    materials, bodies = case.materials.values(), [part.body for part in case.parts.values()]
    return Body(
        model=case.model,
        **columns,
        sets=sets,
        owned=ranks == rank,
        rank=ranks,
        root=np.arange(len(chunk), dtype=np.int32),
        count=survey.count,
        densities=np.array([material.density for material in materials]),
        wave_speeds=np.array([one.law.wave_speed(one.density) for one in materials], float),
        bonding_groups=np.array([bodies.index(name) for name in bodies], np.int16),
    )
