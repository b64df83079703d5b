"""Which runs a study has."""

import re
from collections.abc import Iterable, Iterator, Mapping
from itertools import product
from pathlib import Path
from typing import Any

import attrs

import rupta
from rupta_plugins._studies import _cases
from rupta_plugins._studies._fingerprints import Fingerprints

#: A perturbed run's step is shorter by up to this fraction, and its strength scatters by the next.
_SHORTER, _SCATTER = 0.05, 0.005
_WITH_UNIT = re.compile(r"\s*[-+−]?[\d.]+(?:[eE][-+]?\d+)?\s*[^\d\s.].*")

Changes = dict[str, Any]


class Source:
    """A case that can be had again with changes, in another process too."""

    def __init__(self, case: rupta.Case | str | Path, plugins: list[str | Path]) -> None:
        self._case, self.plugins = case, [Path(file).resolve() for file in plugins]

    def load(self, changes: Changes) -> rupta.Case:
        if not isinstance(case := self._case, rupta.Case):
            return rupta.load_case(case, changes, self.plugins)
        for key, value in changes.items():
            case = _cases.changed(case, key.split("."), value)
        return case


@attrs.define
class Run:
    """`varied` has the values of its `combination`, and `within` its level or its repeat."""

    source: Source
    changes: Changes
    combination: int
    varied: Changes
    within: dict[str, int] = attrs.Factory(dict)
    numbers: dict[str, tuple[float, str]] = attrs.Factory(dict)  #: of varied keys, in SI
    store: str = ""
    error: str = ""
    warnings: str = ""

    @property
    def label(self) -> str:
        names = {key.rpartition(".")[2]: value for key, value in self.varied.items()}
        names = names if len(names) == len(self.varied) else self.varied
        return ", ".join(
            f"{key} = {value}".replace("= =", "=") for key, value in (names | self.within).items()
        )

    def prepare(self, fingerprints: Fingerprints) -> None:
        case = self.source.load(self.changes)
        found = {key: _cases.number_at(case, key) for key in self.varied}
        self.numbers = {key: number for key, number in found.items() if number}
        words = re.sub(r"[^\w.+-]+", "_", self.label.replace(" = ", "-"), flags=re.ASCII)[:80]
        self.store = f"{words or 'run'}_{fingerprints.of(case)}.zarr"


def plan(
    source: Source,
    vary: Mapping[str, Iterable[Any]],
    overrides: Mapping[str, Any],
    converge: int,
    ratio: float,
    perturb: int,
) -> list[Run]:
    """A combination that is no valid case is a run that has failed, unless all are."""
    values = {key: _values(key, some) for key, some in vary.items()}
    if converge and perturb:
        raise rupta.InputError("a study converges or perturbs; make it two studies", "converge")
    if not (values or converge or perturb):
        raise rupta.InputError("there is nothing to study; give `vary`, `converge` or `perturb`")
    if converge < 0 or perturb < 0 or not 1 < ratio < 100:
        raise rupta.InputError("`converge` and `perturb` count runs, and `ratio` is above 1")
    runs, errors, fingerprints = [], [], Fingerprints(source.plugins)
    for number, chosen in enumerate(product(*values.values())):
        varied = dict(zip(values, chosen, strict=True))
        given = Run(source, {**overrides, **varied}, number, varied)
        try:
            its = [*_expanded(given, converge, ratio, perturb)]
            for run in its:
                run.prepare(fingerprints)
            runs += its
        except rupta.InputError as error:
            errors.append(error)
            runs.append(attrs.evolve(given, error=str(error)))
    if len(errors) == len(runs):
        raise errors[0]
    return runs


def _values(key: str, given: Iterable[Any]) -> list[Any]:
    if isinstance(given, str | Mapping) or not isinstance(given, Iterable):
        raise rupta.InputError(f"give a list of values, not {given!r}", key)
    values = [x.tolist() if hasattr(x, "tolist") else x for x in given]
    bare = [x for x in values if type(x) in (int, float) and x]
    if bare and any(isinstance(x, str) and _WITH_UNIT.fullmatch(x) for x in values):
        raise rupta.InputError(f"{bare[0]} has no unit, as others have; give each its own", key)
    if not values or len({*map(repr, values)}) < len(values):
        raise rupta.InputError("give one value or more, and each only once", key)
    return values


def _expanded(run: Run, converge: int, ratio: float, perturb: int) -> Iterator[Run]:
    case = run.source.load(run.changes)
    for level in range(converge + 1) if converge else ():
        changes = run.changes | dict(_refined(case, ratio**level))
        yield attrs.evolve(run, changes=changes, within={"level": level})
    for repeat in range(1, perturb + 1):
        changes = run.changes | dict(_perturbed(case, repeat))
        yield attrs.evolve(run, changes=changes, within={"repeat": repeat})
    if not (converge or perturb):
        yield run


def _integrators(case: rupta.Case) -> dict[str, rupta.Integrator]:
    staged = {f"stages.{name}.integrator": one.integrator for name, one in case.stages.items()}
    return staged or {"integrator": case.integrator}


def _refined(case: rupta.Case, factor: float) -> Iterator[tuple[str, Any]]:
    """Spacings, and with them any horizon or step that the case spells out."""
    tables: dict[str, Any] = {"contact": case.contact, **_integrators(case)}
    for name, part in case.parts.items():
        if not isinstance(getattr(part, "spacing", None), float):
            cause = "it has no `spacing` to refine; vary its file over finer meshes instead"
            raise rupta.InputError(cause, f"parts.{name}")
        tables[f"parts.{name}"] = part
    for place, table in tables.items():
        for key in ("spacing", "horizon", "step", "steps"):
            if isinstance(value := getattr(table, key, None), float):
                yield f"{place}.{key}", value / factor
            elif isinstance(value, Mapping) and value:
                yield f"{place}.{key}", {name: one / factor for name, one in value.items()}


def _perturbed(case: rupta.Case, repeat: int) -> Iterator[tuple[str, Any]]:
    """They follow from the number of the repeat alone, so more repeats can be added."""
    for place, integrator in _integrators(case).items():
        if integrator.inertial and not (integrator.step or getattr(integrator, "steps", None)):
            yield f"{place}.safety", integrator.safety * (1 - _SHORTER * (repeat * 0.618034 % 1))
    for k, (name, material) in enumerate(case.materials.items()):
        key, seed = f"materials.{name}.scatter", 1000 * repeat + k
        if hasattr(material.scatter, "seed"):
            yield f"{key}.seed", seed
        elif not material.scatter and (material.fracture or material.law.breaks):
            yield key, {"type": "normal", "deviation": _SCATTER, "seed": seed}
    damage = rupta.Registry().classes["fields"]["damage"]
    if not any(isinstance(field, damage) for field in case.output.fields):
        yield "output.fields", (*case.output.fields, "damage")
