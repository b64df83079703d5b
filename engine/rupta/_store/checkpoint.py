"""Checkpoints, kept in the store's `checkpoint` folder.

Each rank writes its tables to `SERIAL-RANK.npz`. Then `state.json`, which names those files, is
replaced in one step, so there is always one whole checkpoint. At t = 0 it names no file.
"""

import json
import zipfile
from collections.abc import Callable
from pathlib import Path
from typing import Any

import attrs
import numpy as np

from rupta._arrays import Indices
from rupta._case.case import Case, origin_of
from rupta._case.files import as_data
from rupta._case.stages import stages_of
from rupta._domain.domain import Domain
from rupta._errors import InputError, writing
from rupta._parallel.team import Team
from rupta._refinement.operation import with_stored_points
from rupta._state.ledger import Ledger
from rupta._state.variables import Columns
from rupta._stepping.build import Snapshot
from rupta._stepping.simulation import Simulation
from rupta._store import identity, upgrades
from rupta._store.files import to_disk, write_whole
from rupta._store.result import Result

_REMEDY = "the frames are unharmed, but the run can only start again, with --force"
#: The columns that hold points. They have rows of the body in memory, and numbers on disk.
_POINTS = ("point", "other")
#: The format's own names for some terms of the ledger.
_STORED_AS = {
    "fracture_energy": "released",
    "external_work": "work",
    "refinement_energy": "refinement",
}


def identity_of(case: Case, simulation: Simulation) -> dict[str, Any]:
    """The values that are the same in all of a stage's checkpoints."""
    setting = simulation.setting
    return {
        "case": identity.of_case(case, setting.stage.number),
        "stage": setting.stage.number,
        "first_frame": setting.first_frame,
        "body": identity.of_body(simulation.body),
        "every": setting.frames.every,
        "revision": upgrades.REVISION,
    }


def write(
    store: Path, simulation: Simulation, values: Columns, tables: dict[str, Columns], started: bool
) -> None:
    """`values` and the ledger; once `started`, also the variables, the bonds and these `tables`."""
    state, body = simulation.state, simulation.body
    ledger: dict[str, Any] = attrs.asdict(state.ledger) | {"broken": body.sum(state.ledger.broken)}
    for term, energy in ledger.pop("energy").items():
        ledger[_STORED_AS.get(term, term)] = body.sum(energy)
    tables = tables | state.variables.owned() | {"bonds": simulation.network.changed()}
    columns = {
        f"{table}.{name}": body.number[column] if name in _POINTS else column
        for table in (tables if started else ())
        for name, column in tables[table].items()
    }
    with writing(store):
        _write_files(store, body.team, values | {"time": state.time, "ledger": ledger}, columns)


def _write_files(store: Path, team: Team, values: dict[str, Any], columns: Columns) -> None:
    folder = store / "checkpoint"
    serials = (int(path.name.partition("-")[0]) for path in folder.glob("[0-9]*-*.npz"))
    serial = team.gather(max(serials, default=0) + 1)[0]
    names = [f"{serial}-{rank}.npz" for rank in range(team.size) if columns]
    if columns:
        file = folder / names[team.rank]
        try:
            np.savez(file, **columns)
            to_disk(file)
        except OSError:
            file.unlink(missing_ok=True)
            raise
    team.gather(None)
    if team.rank == 0:
        write_whole(folder / "state.json", json.dumps(values | {"files": names}).encode())
        to_disk(folder / "state.json")
        for stale in folder.glob("*.npz"):
            if stale.name not in names:
                stale.unlink()


class Checkpoint:
    """The checkpoint of a store, if `case` may continue it."""

    def __init__(self, store: Path, case: Case) -> None:
        if not store.exists():
            raise InputError(f"there is no result at {store} to resume; run without --resume")
        self.result = Result(store)
        self._folder = store / "checkpoint"
        try:
            self.values: dict[str, Any] = json.loads((self._folder / "state.json").read_bytes())
            stored_case, self._body = self.values["case"], self.values["body"]
            self._files, self.every = self.values["files"], self.values["every"]
        except (OSError, ValueError, KeyError, TypeError) as error:
            raise self._damaged("state.json", error) from None
        self.stage, self.first_frame = (self.values.get(k, 0) for k in ("stage", "first_frame"))
        self.frames_stored = self.first_frame + self.values.get("frame", 0) + 1
        self.started = bool(self._files)
        free = [] if self.values.get("revision") else upgrades.free_keys(case)
        identity.require_case(stored_case, case, self.stage, free)
        stage, stages = stages_of(case)[self.stage], self.result.case.get("stages", {})
        #: Whether the stages after this one are as they were, so that their frames still hold.
        self.same_stages = json.dumps(stages) == json.dumps(
            as_data(case.stages, origin_of(case).registry)
        )
        end = stages.get(stage.name, self.result.case)["integrator"]["end"]
        if stage.case.integrator.end < end * (1 - 1e-12):
            with stage.located():
                cause = f"--resume cannot shorten a run, which ended at {end:g} s"
                raise InputError(cause, "integrator.end")

    def snapshot(self, body: Domain) -> Snapshot | None:
        unsnapped = None if self.values.get("revision") else self.result
        identity.require_body(self._body, body, unsnapped)
        if not self.started:
            return None
        snapshot = Snapshot(body, {}, self._ledger(body.team), self.values["time"])
        if self.values.get("grown"):
            snapshot = with_stored_points(snapshot, self._table("growth"), self._table("fits"))
        body = snapshot.body
        names = {key.rpartition(".")[0] for key in self._read(self._files[0], list)}
        owned = body.number[body.owned]
        tables = {name: self._table(name, owned) for name in names - {"growth", "fits"}}
        for table in tables.values():
            for end in table.keys() & _POINTS:
                table[end] = np.searchsorted(body.number, table[end])
        bonds = snapshot.bonds.with_changed(tables["bonds"], len(body.owned))
        return attrs.evolve(snapshot, tables=tables, bonds=bonds)

    def _ledger(self, team: Team) -> Ledger:
        """The first rank takes over what all have added up."""
        stored = dict(self.values["ledger"])
        terms = {name: term for term, name in _STORED_AS.items()}
        counts = [name for name in attrs.fields_dict(Ledger) if name != "energy"]
        ledger = Ledger(**{name: stored.pop(name) for name in counts if name in stored})
        ledger.broken *= team.rank == 0
        for name, energy in stored.items():
            if energy:  # the first release stored every term, in use or not
                ledger.book(terms.get(name, name), energy if team.rank == 0 else 0.0)
        return ledger

    def _table(self, name: str, points: Indices | None = None) -> Columns:
        """A table's rows: all, or those whose `point` is among the given numbers."""

        def rows(archive: Any) -> Columns:
            kept = ... if points is None else np.isin(archive[f"{name}.point"], points)
            keys = (key.rpartition(".") for key in archive)
            return {key: archive[f"{name}.{key}"][kept] for table, _, key in keys if table == name}

        parts = [self._read(file, rows) for file in self._files]
        return {key: np.concatenate([part[key] for part in parts]) for key in parts[0]}

    def _read(self, file: str, read: Callable[[Any], Any]) -> Any:
        try:
            with np.load(self._folder / file) as archive:
                return read(archive)
        except (OSError, ValueError, KeyError, EOFError, zipfile.BadZipFile) as error:
            raise self._damaged(file, error) from None

    def _damaged(self, file: str, error: Exception) -> InputError:
        state = "missing" if isinstance(error, FileNotFoundError) else "truncated or damaged"
        return InputError(f"the checkpoint file {self._folder / file} is {state}; {_REMEDY}")
