"""Turns a case's parts into the body, of which each rank keeps its own points and their ghosts."""

import itertools
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

import attrs
import numpy as np

from rupta import _memory
from rupta._arrays import Array, Indices, Mask, first
from rupta._case.case import Case, Material, require_one_process
from rupta._case.files import check_references
from rupta._case.stages import stages_of
from rupta._contracts.geometry import Cells, PartSet, Points, Solid
from rupta._domain.domain import Domain, Filling
from rupta._domain.lattices import solids_of
from rupta._domain.partition import Partition, bisect
from rupta._domain.properties import properties_of, require_name
from rupta._domain.time_grids import time_grids
from rupta._errors import InputError, located, unknown
from rupta._parallel.mpi import current_team
from rupta._parallel.team import Team

#: A horizon beyond this many spacings is taken for a mistake in the units.
_WIDEST_HORIZON = 200
_SAMPLES_PER_RANK = 400
_FEWEST_SAMPLES = 20_000


@attrs.frozen
class _Chunk:
    columns: dict[str, Any]
    sets: dict[str, Mask]
    properties: dict[str, Array]

    def __len__(self) -> int:
        return len(self.columns["number"])

    def only(self, kept: Mask | Indices) -> "_Chunk":
        tables: tuple[dict[str, Any], ...] = self.columns, self.sets, self.properties
        return _Chunk(*({name: x[kept] for name, x in table.items()} for table in tables))


@attrs.define
class _Survey:
    """What is known of the whole body after one look at every chunk."""

    count: int = 0
    reach: float = 0.0
    bounds: dict[str, tuple[Array, Array]] = attrs.Factory(dict)
    assignments: dict[str, Mapping[str, PartSet]] = attrs.Factory(dict)
    solids: list[tuple[str, Solid]] = attrs.Factory(list)  # each with the name of its part

    def add(self, name: str, chunk: _Chunk) -> None:
        position, half = chunk.columns["position"], chunk.columns["spacing"] / 2
        low, high = self.bounds.get(name, (np.inf, -np.inf))
        low = np.minimum(low, [(x - half).min() for x in position.T])
        self.bounds[name] = low, np.maximum(high, [(x + half).max() for x in position.T])
        self.count += len(chunk)
        self.reach = max(self.reach, chunk.columns["horizon"].max() * (1 + 1e-6))


def assemble(case: Case) -> Domain:
    team = current_team()
    require_one_process(case, team.size)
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
    body = _body(case, _joined(chunks), survey, partition, team)
    _require_assigned_points(case, body, survey)
    return body


def plan_partition(case: Case, ranks: int, survey: _Survey | None = None) -> Partition:
    """Bisect the work of a sample that every rank draws alike, without holding all the points."""
    survey = survey or _Survey()
    size = max(_FEWEST_SAMPLES, _SAMPLES_PER_RANK * ranks)
    kept: list[_Chunk] = []
    for chunk in _chunks(case, survey):
        pool = _joined([*kept, chunk])
        lot = pool.columns["number"].astype(np.uint64) * np.uint64(0x9E3779B97F4A7C15)
        kept = [pool.only(np.sort(np.argpartition(lot, min(size, len(lot) - 1))[: size + 1]))]
    sample = _body(case, kept[0], survey, Partition(0, 1), Team())
    # Steps take most of the time, and the points stay on their ranks through all stages.
    cases = [stage.case for stage in stages_of(case)]
    case = next((one for one in cases if one.integrator.inertial), cases[0])
    time_grid = time_grids(case.integrator, sample, graded=False)
    # The critical step needs the bonds; a wave's time to cross half a horizon is near enough.
    transit = sample.horizon / sample.wave_speed / 2
    limits = {int(k): float(transit[time_grid == k].min()) for k in np.unique(time_grid)}
    steps = case.integrator.time_steps(limits, case.integrator.frame_interval(case.output.every))
    rate = sum((time_grid == k) / step for k, step in steps.items())
    bonds = (sample.horizon / sample.spacing) ** case.model.dimension
    return bisect(sample.position, bonds * rate, time_grid, ranks)


def _require_memory(case: Case, team: Team) -> None:
    count, available = 0.0, _memory.available_bytes(len(team.neighbours_on_host()))
    for name, part in case.parts.items():
        with located(f"parts.{name}"):
            count += part.estimate(case.model, case.sets)
            needed = count * _memory.BYTES_PER_POINT / team.size
            remedy = "check the spacing, the size and their units"
            _memory.require(needed, available, f"{count:.3g} points", remedy)


def _chunks(case: Case, survey: _Survey) -> Iterator[_Chunk]:
    for name, part in case.parts.items():
        with located(f"parts.{name}"):
            coming = (one for one in part.points(case.model, case.sets) if len(one.position))
            if (head := next(coming, None)) is None:
                raise InputError("it has no points; is the spacing larger than the shape?")
            survey.assignments[name] = head.assignments
            chunks = (_surveyed(case, name, one, survey) for one in itertools.chain([head], coming))
            if head.solid:
                survey.solids.append((name, head.solid))
            elif not case.model.bridge_gaps:
                yield _with_lattices(case, name, _joined(chunks), survey)
                continue
            yield from chunks


def _surveyed(case: Case, name: str, points: Points, survey: _Survey) -> _Chunk:
    chunk = _checked(case, name, points, survey.count)
    chunk.columns["filling"] = np.full(len(chunk), len(survey.solids) - 1, np.int32)
    survey.add(name, chunk)
    return chunk


def _with_lattices(case: Case, name: str, whole: _Chunk, survey: _Survey) -> _Chunk:
    """Find the solids of a part that brings none."""
    position, volume, horizon = (whole.columns[key] for key in ("position", "volume", "horizon"))
    for solid, members in solids_of(position, volume / case.model.section, horizon):
        whole.columns["filling"][members] = len(survey.solids)
        survey.solids.append((name, solid))
    return whole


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
    properties = {label: np.asarray(x, float) for label, x in points.properties.items()}
    for label, values in properties.items():
        with located(f"properties.{label}"):
            require_name(label)
            if values.shape != (count,) or not np.isfinite(values).all():
                raise InputError("it must give each point a finite number")
    return _Chunk(columns, {**points.sets, name: np.ones(count, bool)}, properties)


def _joined(chunks: Iterable[_Chunk]) -> _Chunk:
    chunks = list(chunks)
    columns = {
        name: np.concatenate([c.columns[name] for c in chunks]) for name in chunks[0].columns
    }
    sets = {
        name: np.concatenate([c.sets.get(name, np.zeros(len(c), bool)) for c in chunks])
        for name in dict.fromkeys(name for chunk in chunks for name in chunk.sets)
    }
    properties = {
        name: np.concatenate([c.properties.get(name, np.full(len(c), np.nan)) for c in chunks])
        for name in dict.fromkeys(name for chunk in chunks for name in chunk.properties)
    }
    return _Chunk(columns, sets, properties)


def _body(case: Case, chunk: _Chunk, survey: _Survey, partition: Partition, team: Team) -> Domain:
    columns, sets = chunk.columns, dict(chunk.sets)
    check_references(case, [*sets, *case.sets])
    cells = Cells(columns["position"], columns["spacing"], survey.bounds, case.sets, sets)
    for name in case.sets:
        with located(f"sets.{name}"):
            sets[name] = cells.within(name)
    ranks, materials = partition.rank_of(columns["position"]), case.materials.values()
    bodies = [part.body for part in case.parts.values()]
    group = np.array([bodies.index(name) for name in bodies], np.int16)[columns["part"]]
    columns = columns | {"material": columns["material"].copy(), "bonding_group": group}
    groups = {}
    for name, assignments in survey.assignments.items():
        named = [case.parts[name].body, *(one.body for one in assignments.values() if one.body)]
        bodies += [one for one in dict.fromkeys(named) if one not in bodies]
        groups[name] = frozenset(map(bodies.index, named))
        with located(f"parts.{name}"):
            _assign(columns["material"], "material", [*case.materials], assignments, sets, name)
            _assign(group, "body", bodies, assignments, sets, name)
    # A solid may reach a little beyond its part's cells, though never by a horizon.
    fillings = []
    for name, solid in [] if case.model.bridge_gaps else survey.solids:
        low, high = survey.bounds[name]
        fillings.append(Filling(solid, low - survey.reach, high + survey.reach, groups[name]))
    return Domain(
        team=team,
        model=case.model,
        **columns,
        fillings=fillings,
        sets=sets,
        properties=properties_of(case, columns, chunk.properties),
        owned=ranks == team.rank,
        rank=ranks,
        root=np.arange(len(chunk), dtype=np.int32),
        count=survey.count,
        densities=np.array([material.density for material in materials]),
        wave_speeds=np.array([_wave_speed(*one) for one in case.materials.items()], float),
    )


def _wave_speed(name: str, material: Material) -> float:
    if not np.isfinite(speed := material.law.wave_speed(material.density)):
        cause = f"its wave speed is {speed}; check the density, the moduli and their units"
        raise InputError(cause, f"materials.{name}")
    return speed


def _assign(
    column: Indices,
    what: str,
    names: list[str],
    assignments: Mapping[str, PartSet],
    sets: Mapping[str, Mask],
    part: str,
) -> None:
    """Write into a column the number of the material or of the body that each set gives."""
    given: dict[str, str] = {}
    for name, entry in assignments.items():
        if name not in sets:
            raise InputError(unknown("set", name, sets), f"sets.{name}")
        if (value := getattr(entry, what)) is None:
            continue
        if value not in names:
            raise InputError(unknown(what, value, names), f"sets.{name}.{what}")
        members = sets[name] & sets[part]
        for other, its in given.items():
            if its != value and (members & sets[other]).any():
                cause = f"shares points with '{other}', which has another {what}"
                remedy = "take them out of one set with a `difference`"
                raise InputError(f"{cause}; {remedy}", f"sets.{name}.{what}")
        column[members], given[name] = names.index(value), value


def _require_assigned_points(case: Case, body: Domain, survey: _Survey) -> None:
    for part, assignments in survey.assignments.items():
        for name in assignments:
            ours = name in case.sets or name in case.parts  # a file may well have an empty set
            if ours and not body.sum(bool((body.sets[name] & body.sets[part]).any())):
                cause = "this set has no point of the part; check its place, size and units"
                raise InputError(cause, f"parts.{part}.sets.{name}")
