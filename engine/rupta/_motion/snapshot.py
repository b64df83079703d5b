"""A system's state as tables whose rows belong to points, free of any layout or partition."""

from collections.abc import Callable
from typing import Any, Protocol

import attrs
import numpy as np

from rupta._arrays import Array, Indices
from rupta._body import Body, with_children
from rupta._bonds import states
from rupta._bonds.network import tiles_of
from rupta._contracts.extras import Potential, Split
from rupta._kernel.loop import FROZEN
from rupta._motion.core import Core

Table = dict[str, Any]

_PER_RANK = ("released", "work", "refinement", "broken")
_GEOMETRY = ("position", "volume", "spacing", "horizon")


class Source(Protocol):
    values: dict[str, Any]
    files: list[str]  # none at t = 0

    def table(self, name: str, points: Indices | None = None) -> Table:
        """A table's rows: all, or those whose `point` is among the given numbers."""


def take(core: Core) -> tuple[dict[str, Any], dict[str, Table]]:
    """Plain values that all ranks share, and this rank's tables."""
    body, state, network = core.body, core.state, core.network
    ledger = attrs.asdict(core.ledger)
    ledger |= {name: core.team.sum(ledger[name]) for name in _PER_RANK}
    mine = slice(None) if body.owned.all() else body.owned
    bonds = states.changed(tiles_of(network.patches), network.variables)
    bonds |= {end: body.number[bonds[end]] for end in ("point", "other")}
    tables = {
        "points": {"point": body.number[mine], "motion": state.motion[mine]},
        "bonds": bonds,
    }
    for k, name in enumerate(sorted(core.loads.applied)):
        applied = core.loads.applied[name]
        if applied.pushes or applied.prescribes:
            force = applied.force if applied.pushes else np.zeros_like(applied.impulse)
            rows = {
                "point": body.number[applied.points],
                "impulse": applied.impulse,
                "force": force,
            }
            tables[f"load-{k}"] = rows
    if core.case.adapt:
        # Patches that grew step by step differ from fresh ones, and with them the rounding.
        patch = np.full(body.count, -1)
        for k, one in enumerate(network.patches):
            patch[one.points] = k
        lineage = {"root": body.root, "patch": patch, "family_volume": network.family_volume}
        tables["growth"] = {"point": body.number, **lineage}
        tables["growth"] |= {name: getattr(body, name) for name in _GEOMETRY}
        # A fit, too, has the rounding of the first family of its sort, which may be gone by now.
        fits = network.weights.parameters
        tables["fits"] = {
            "family": np.array([*fits], np.uint64),
            "end": np.cumsum([len(row) for row in fits.values()], dtype=int),
            "parameters": np.concatenate([np.zeros(0), *fits.values()]),
        }
    return {"time": state.time, "ledger": ledger, "grown": bool(core.case.adapt)}, tables


def regrown(body: Body, source: Source) -> tuple[Body, list[Indices] | None, dict[int, Array]]:
    """The body with the points that refinement had added, its patches and its fitted weights."""
    if not source.values["grown"]:
        return body, None, {}
    grown = source.table("growth")
    children = {name: grown[name][body.count :] for name in _GEOMETRY}
    unused = np.zeros(0)
    split = Split(grown["root"][body.count :], **children, displacement=unused, velocity=unused)
    body = attrs.evolve(with_children(body, split), owned=grown["patch"] >= 0)
    order = np.argsort(grown["patch"], kind="stable").astype(np.int32)
    starts = np.searchsorted(grown["patch"][order], np.arange(grown["patch"].max() + 1))
    fits = source.table("fits")
    rows = zip(fits["family"].tolist(), np.split(fits["parameters"], fits["end"])[:-1], strict=True)
    return body, list(np.split(order, starts)[1:]), dict(rows)


def restore(core: Core, source: Source, contact: Callable[[], Potential | None]) -> None:
    body, state, network = core.body, core.state, core.network

    def rows(name: str) -> Table:
        table = source.table(name, body.number[body.owned])
        ends = {
            end: np.searchsorted(body.number, table[end])
            for end in table.keys() & {"point", "other"}
        }
        return table | ends

    points, bonds = rows("points"), rows("bonds")
    state.motion[points["point"]] = points["motion"]
    state.origin = source.values["time"]
    suspects = np.zeros(len(body.owned), bool)
    suspects[bonds["point"]] = True
    states.restore(tiles_of(network.patches), suspects, states.lookup_in(bonds, len(suspects)))
    if source.values["grown"]:
        network.family_volume[:] = source.table("growth")["family_volume"]
    core.wire(contact)
    core.loads.start()
    for k, name in enumerate(sorted(core.loads.applied)):
        applied = core.loads.applied[name]
        if applied.pushes or applied.prescribes:
            table = rows(f"load-{k}")
            order = np.argsort(table["point"])
            applied.impulse = table["impulse"][order]
            if applied.pushes:
                applied.force = table["force"][order]
    core.evaluate(FROZEN)
    for name, value in source.values["ledger"].items():
        setattr(core.ledger, name, value * (core.team.rank == 0 or name not in _PER_RANK))
