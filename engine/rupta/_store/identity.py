"""What must be the same for a run to resume: its case and its points."""

import json
from collections.abc import Iterator
from typing import Any

import attrs
import numpy as np

from rupta._case.case import Case, origin_of
from rupta._case.files import as_data
from rupta._case.stages import stages_of
from rupta._contracts.material import Law, history_of
from rupta._domain.domain import Domain
from rupta._errors import InputError, join_keys, raise_all
from rupta._store.result import Result

_MAY_CHANGE = ("title", "output.checkpoint_every")
#: Sums over the points may differ by this fraction, as the order of their terms may.
_ROUNDING = 1e-12
#: The first release did not snap a rounded mesh onto its grid. That moves a point by at most
#: these fractions of the largest coordinate and of its spacing, and changes its sizes by the last.
_SNAP_OF_PLACE, _SNAP_OF_SPACING, _SNAP_OF_SIZE = 2e-5, 0.02, 0.06


def of_case(case: Case, stage: int) -> dict[str, Any]:
    """Its values by dotted key, without the stages after the one of this number."""
    case = attrs.evolve(case, stages=dict([*case.stages.items()][: stage + 1]))
    data = as_data(case, origin_of(case).registry, to_compare=True)
    # Parts set the order of the points, and loads that of the sums.
    orders = {name: list(getattr(case, name)) for name in ("parts", "loads")}
    if case.stages:
        orders["stages"] = list(case.stages)
        orders |= {f"stages.{name}.loads": list(one.loads) for name, one in case.stages.items()}
    # A checkpoint keeps the variables of laws and criteria in this order.
    histories = {
        f"{table}.{name}.{key}.history": list(names)
        for table in ("materials", "interfaces")
        for name, one in getattr(case, table).items()
        for key, names in (
            ("law", one.law.history if isinstance(one.law, Law) else ()),
            ("fracture", history_of(one.fracture)),
        )
        if names
    }
    return dict(json.loads(json.dumps(dict(_flattened(data, "")) | orders | histories)))


def _flattened(data: Any, path: str) -> Iterator[tuple[str, Any]]:
    if not isinstance(data, dict):
        yield path, data
        return
    for name, inner in data.items():
        yield from _flattened(inner, join_keys(path, name))


def require_case(stored: dict[str, Any], case: Case, stage: int, also_free: list[str]) -> None:
    now, present = of_case(case, stage), stages_of(case)[: stage + 1][-1]
    table = "integrator" if present.name is None else f"stages.{present.name}.integrator"
    free = [*_MAY_CHANGE, *also_free]
    free += [f"{table}.{key}" for key in present.case.integrator.extensible]

    def cause(key: str) -> str:
        before, after = (repr(side[key]) if key in side else "not set" for side in (stored, now))
        rule = f"--resume allows no change but a later {table}.end"
        rule += ", and any after that stage" * bool(case.stages)
        return f"was {before} and is now {after}; {rule}"

    changed = (key for key in stored | now if stored.get(key) != now.get(key) and key not in free)
    raise_all([(key, cause(key)) for key in changed])


def of_body(body: Domain) -> dict[str, list[float]]:
    """For each property of the points of the input: a weighted sum, and its scale.

    This notices what the case cannot tell, such as an edit of a file that a mesh includes.
    """
    counted = body.as_given.owned
    weight = counted * (1 + np.sin(body.number) / 2)
    columns = {
        "number": counted,
        **{f"{axis} coordinates": x for axis, x in zip("xyz", body.position.T, strict=False)},
        "volumes": body.volume,
        "horizons": body.horizon,
        "densities": body.density,
        **{f"property '{name}'": values for name, values in body.properties.items()},
        **{f"set '{name}'": members for name, members in body.sets.items()},
    }
    here = [[(weight * x).sum(), (weight * abs(x)).sum()] for x in columns.values()]
    return dict(zip(columns, body.sum(np.array(here)).tolist(), strict=True))


def differences(stored: dict[str, list[float]], body: Domain) -> list[str]:
    """The properties in which the points are not those of `stored`."""
    now = of_body(body)
    return [
        name
        for name, (total, scale) in stored.items()
        # The first release put this mark for letters in cp1252, so such a set has a new name.
        if "\ufffd" not in name
        and (name not in now or abs(now[name][0] - total) > _ROUNDING * scale)
    ]


def require_body(stored: dict[str, list[float]], body: Domain, unsnapped: Result | None) -> None:
    """`unsnapped` is the result, if the first release has stored it."""
    changed = differences(stored, body)
    cause = "has a file changed that a part reads, or a plugin?"
    others = [name for name in changed if not name.endswith(("coordinates", "volumes", "horizons"))]
    if unsnapped is not None and changed != others and _only_snapped(unsnapped, body):
        changed = others
    if unsnapped is not None:
        cause += (
            " If not: meshes are now snapped onto their grid and lose their ghost cells, and "
            "`as_written = true` in a part reads its file as that run did"
        )
    if changed:
        raise InputError(
            f"the points differ from those of the stored run in their {changed[0]}, so it cannot "
            f"resume; {cause}",
            "parts",
        )


def _only_snapped(result: Result, body: Domain) -> bool:
    """Point by point, since sums cannot tell many small moves from a few large ones."""
    if len(position := result["position"]) < body.count:
        return False
    moved = abs(position[body.number] - body.position).max(axis=1)
    allowed = np.minimum(_SNAP_OF_PLACE * abs(position).max(), _SNAP_OF_SPACING * body.spacing)
    # A size is a difference of places, on each of up to three axes.
    fraction = np.minimum(6 * allowed / body.spacing, _SNAP_OF_SIZE)
    close = moved <= allowed
    for name in ("volume", "horizon"):
        close &= abs(result[name][body.number] / getattr(body, name) - 1) <= fraction
    return all(body.gather(bool(close.all())))
