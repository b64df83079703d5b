"""Runs a plugin's `PointInteraction`, and keeps its variables."""

from collections.abc import Callable, Iterable

import numpy as np

from rupta._arrays import Array
from rupta._contracts.body import System
from rupta._contracts.interaction import InteractingTable, Links, PointInteraction
from rupta._errors import InputError, located, unknown
from rupta._interactions.interaction import Interaction
from rupta._kernel.modes import COMMIT, TRIAL
from rupta._state.ledger import is_held
from rupta._state.state import State


class FromPlugin(Interaction):
    """`key` is the name of the plugin's table in the case, and `kept` has its variables."""

    def __init__(
        self,
        key: str,
        table: InteractingTable,
        plugin: PointInteraction,
        kept: dict[str, Array],
        system: System,
        state: State,
    ) -> None:
        super().__init__(state)
        self.key, self.step = key, plugin.step
        self._plugin, self._table, self._system = plugin, table, system
        self._kept, self._kept_at = kept, state.time
        self._values = kept  # those of the last evaluation, which a trial does not keep
        self._halo, self._all_owned = state.halo, state.body.owned.all()
        self._points, self._force = np.zeros(0, np.int64), np.zeros((0, len(state.axes)))

    def _evaluate(self, mode: int) -> None:
        state, self._values = self._state, self._kept
        if self._halo.active:
            if self._plugin.reads_ghosts:
                self._halo.relay(state.displacement, state.put)
            self._copy_to_ghosts()
        with located(self.key):
            if mode in (COMMIT, TRIAL) and self._kept:
                self._update()
            points, force = self._plugin.forces(self._values)
        points = np.asarray(points, np.int64)
        force = np.ascontiguousarray(force, float).reshape(-1, len(state.axes))
        owned = slice(None) if self._all_owned else state.body.owned[points]
        self._points, self._force = points[owned], force[owned]
        if mode == COMMIT:
            self._keep(self._values, state.time)

    def _update(self) -> None:
        given = {name: kept.copy() for name, kept in self._kept.items()}
        changed = self._plugin.update(given, self._state.time - self._kept_at)
        for name in changed.keys() - given.keys():
            raise InputError(f"`update` returned the {unknown('variable', name, given)}")
        self._values = {name: np.empty_like(kept) for name, kept in self._kept.items()}
        for name, values in self._values.items():
            values[...] = changed.get(name, self._kept[name])
        if self._halo.active:
            self._copy_to_ghosts()

    def _copy_to_ghosts(self) -> None:
        for variable in self._table.declared(self._system):
            if variable.on_ghosts:
                self._halo.copy_out(self._values[variable.name])

    def _keep(self, values: dict[str, Array], time: float) -> None:
        for name, kept in self._kept.items():
            kept[...] = values[name]
        self._values, self._kept_at = self._kept, time

    def push(self, weight: float) -> None:
        if len(self._points):
            self._state.push(self._points, self._force, weight, np.zeros_like(self._force))

    def add_force(self, force: Array) -> None:
        np.add.at(force, self._points, self._force)

    def springs(self) -> Array:
        return np.broadcast_to(np.asarray(self._plugin.springs, float), self._state.mass.shape)

    def links(self) -> Iterable[Links]:
        return self._plugin.links()

    def energies(self) -> dict[str, float]:
        self.refresh()
        energies, owned = self._plugin.energies(self._values), self._state.body.owned
        for name, energy in energies.items():
            if not is_held(name) or name == "kinetic_energy":
                raise InputError(f"'{name}' cannot name an energy that it holds", self.key)
            if np.ndim(energy) and (np.asarray(energy)[owned] < 0).any():
                raise InputError(f"'{name}' is negative; a source of energy is a load", self.key)
        return {
            name: float(np.asarray(energy)[owned].sum() if np.ndim(energy) else np.asarray(energy))
            for name, energy in energies.items()
        }

    def remember(self) -> Callable[[bool], None]:
        before = {name: kept.copy() for name, kept in self._kept.items()}, self._kept_at
        version = self._version

        def undo(bonds_broke: bool) -> None:
            self._keep(*before)
            self._version = version
            if bonds_broke:  # the plugin may have heard of that
                self._plugin = self._table.interaction(self._system) or self._plugin

        return undo
