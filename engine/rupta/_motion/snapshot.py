"""A system's state as tables whose rows belong to points, free of any layout or partition."""

from collections.abc import Iterator
from typing import Any, Protocol

import attrs
import numpy as np

from rupta._arrays import Indices
from rupta._body import GEOMETRY, Body, with_children
from rupta._bonds import states
from rupta._bonds.network import Pattern, tiles_of
from rupta._contracts.extras import Split
from rupta._kernel.loop import FROZEN
from rupta._motion.applied_load import AppliedLoad
from rupta._motion.core import Core
from rupta._motion.ledger import SHARED_OUT
from rupta._parallel.team import Team

Table = dict[str, Any]


class Source(Protocol):
    """A stored snapshot. Before the run has `started`, it has no tables."""

    values: dict[str, Any]
    every: float
    started: bool

    def table(self, name: str, points: Indices | None = None) -> Table:
        """A table's rows: all, or those whose `point` is among the given numbers."""

    def require_body(self, body: Body, team: Team) -> None:
        """Refuse points that are not those with which the run began."""


def take(core: Core) -> tuple[dict[str, Any], dict[str, Table]]:
    """Plain values that all ranks share, and this rank's tables."""
    body, state, network = core.body, core.state, core.network
    ledger = attrs.asdict(core.ledger)
    ledger |= {name: core.team.sum(ledger[name]) for name in SHARED_OUT}
    mine = slice(None) if body.owned.all() else body.owned
    bonds = states.changed(tiles_of(network.patches), network.variables)
    tables = {
        "points": {"point": body.number[mine], "motion": state.motion[mine]},
        "bonds": bonds | {end: body.number[bonds[end]] for end in ("point", "other")},
    }
    for name, load in _acting_loads(core):
        force = load.force if load.pushes else np.zeros_like(load.impulse)
        tables[name] = {"point": body.number[load.points], "impulse": load.impulse, "force": force}
    if core.case.adapt:
        tables |= _growth(body, network.pattern())
    return {"time": state.time, "ledger": ledger, "grown": bool(core.case.adapt)}, tables


def restore(core: Core, source: Source) -> None:
    body, state = core.body, core.state

    def own_rows(name: str) -> Table:
        """With rows of this rank's body in place of the points' numbers."""
        table = source.table(name, body.number[body.owned])
        for end in table.keys() & {"point", "other"}:
            table[end] = np.searchsorted(body.number, table[end])
        return table

    points, bonds = own_rows("points"), own_rows("bonds")
    state.motion[points["point"]] = points["motion"]
    state.origin = source.values["time"]
    suspects = np.zeros(len(body.owned), bool)
    suspects[bonds["point"]] = True
    states.restore(tiles_of(core.network.patches), suspects, states.lookup_in(bonds, len(suspects)))
    core.wire()
    core.loads.start()
    for name, load in _acting_loads(core):
        table = own_rows(name)
        order = np.argsort(table["point"])
        load.impulse = table["impulse"][order]
        if load.pushes:
            load.force = table["force"][order]
    core.evaluate(FROZEN)
    for name, value in source.values["ledger"].items():
        if core.team.rank == 0 or name not in SHARED_OUT:
            setattr(core.ledger, name, value)


def _acting_loads(core: Core) -> Iterator[tuple[str, AppliedLoad]]:
    """All but the initial conditions, each with the name of its table."""
    for k, (_, load) in enumerate(sorted(core.loads.applied.items())):
        if load.pushes or load.prescribes:
            yield f"load-{k}", load


def _growth(body: Body, pattern: Pattern) -> dict[str, Table]:
    patch = np.full(body.count, -1)  # a replaced point is in none
    for k, points in enumerate(pattern.patches):
        patch[points] = k
    geometry = {name: getattr(body, name) for name in GEOMETRY}
    return {
        "growth": {"point": body.number, "root": body.root, "patch": patch, **geometry},
        "fits": {
            "family": np.array([*pattern.fits], np.uint64),
            "end": np.cumsum([len(row) for row in pattern.fits.values()], dtype=int),
            "parameters": np.concatenate([np.zeros(0), *pattern.fits.values()]),
        },
    }


def regrown(body: Body, source: Source) -> tuple[Body, Pattern | None]:
    """The body with the points that refinement had added, and how its bonds had been built."""
    if not (source.started and source.values["grown"]):
        return body, None
    grown, fits = source.table("growth"), source.table("fits")
    children = {name: grown[name][body.count :] for name in GEOMETRY}
    unused = np.zeros(0)
    split = Split(grown["root"][body.count :], **children, displacement=unused, velocity=unused)
    body = attrs.evolve(with_children(body, split), owned=grown["patch"] >= 0)
    order = np.argsort(grown["patch"], kind="stable").astype(np.int32)
    starts = np.searchsorted(grown["patch"][order], np.arange(grown["patch"].max() + 1))
    rows = zip(fits["family"].tolist(), np.split(fits["parameters"], fits["end"])[:-1], strict=True)
    return body, Pattern(list(np.split(order, starts)[1:]), dict(rows))
