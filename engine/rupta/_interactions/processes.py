"""Runs the plugins' processes, and keeps their variables."""

from collections.abc import Callable

from rupta._arrays import Array, remembered
from rupta._case.case import Case, process_tables
from rupta._contracts.body import System
from rupta._contracts.process import FREE_STRAIN, Process
from rupta._errors import InputError, located, unknown
from rupta._interactions.felt import Felt
from rupta._state.state import State


class Processes:
    """`values` has the variables by table, as of the stage's `time`. It is false if it has none."""

    def __init__(self, case: Case, state: State, felt: Felt, started: bool) -> None:
        self.felt, self.time, self._tables = felt, state.time, process_tables(case)
        self.values: dict[str, dict[str, Array]] = {}
        self._state, self._on_ghosts = state, list[Array]()
        self._running: dict[str, Process] = {}
        self.later_remarks: list[str] = []  #: of the stages to come
        for key, table in self._tables.items():
            with located(key):
                variables = table.variables(case)
                self.values[key] = kept = state.variables.declare(f"of-{key}", variables)
            self._on_ghosts += [kept[one.name] for one in variables if one.on_ghosts]
            for name, first in () if started else table.start(state.body).items():
                if name not in kept:
                    raise InputError(f"`start` returned the {unknown('variable', name, kept)}", key)
                kept[name][...] = first
        self._copy_to_ghosts()
        if felt.values and not started:  # a free strain is a load, and waits like any other
            felt.set({name: x for name, x in self.to_feel().items() if name != FREE_STRAIN})

    def __bool__(self) -> bool:
        return bool(self._tables)

    def begin(self, system: System) -> None:
        """Once there is a system to ask."""
        made = {key: table.process(system) for key, table in self._tables.items()}
        self._running = {key: process for key, process in made.items() if process}

    def advance(self, until: float) -> None:
        for key, process in self._running.items():
            process.advance(self.values[key], self.time, until)
        self._copy_to_ghosts()
        self.time = until

    def _copy_to_ghosts(self) -> None:
        for values in self._on_ghosts:
            self._state.halo.copy_out(values)

    def variable(self, name: str) -> Array:
        """The free strains of several tables add up. Any other name has one table."""
        found = [kept[name] for kept in self.values.values() if name in kept]
        if not found:
            known = {one for kept in self.values.values() for one in kept}
            raise InputError(unknown("variable of a table", name, known))
        return sum(found[1:], found[0].copy())

    def to_feel(self) -> dict[str, Array]:
        """The present values of the variables that the laws read."""
        return {name: self.variable(name) for name in self.felt.values}

    def remarks(self) -> list[str]:
        now = [remark for process in self._running.values() for remark in process.remarks()]
        return [*dict.fromkeys(now + self.later_remarks)]

    def remember(self) -> Callable[[], None]:
        """A function that undoes all advances and hand-overs from now to its call."""
        restore = remembered(values for kept in self.values.values() for values in kept.values())
        felt, time = self.felt.copy(), self.time

        def undo() -> None:
            restore()
            self.felt.set(felt)
            self.time = time

        return undo
