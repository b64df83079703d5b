"""Writes a checkpoint when one is due, and ends the run there if a signal has come."""

from collections.abc import Callable
from time import perf_counter

from rupta._errors import Stopped
from rupta._stepping.operation import Operation, Stop
from rupta._stepping.simulation import Simulation


class Checkpoints(Operation):
    """`signals` fills as they arrive."""

    def __init__(self, write: Callable[[Simulation], None], signals: list[int]) -> None:
        self._write, self._signals = write, signals
        self._written_at = perf_counter()

    def before_leg(self, simulation: Simulation, end: Stop) -> None:
        # A longer run has to go on from before this leg. At the start of a stage, that is stored.
        if end.cut_short and (simulation.state.time or not simulation.state.start):
            self._write(simulation)

    def act(self, simulation: Simulation, stop: Stop) -> None:
        if not stop.ends_leg:
            return
        waited = perf_counter() - self._written_at
        here = (waited >= simulation.case.output.checkpoint_every, max(self._signals, default=0))
        overdue, signal = map(max, zip(*simulation.body.gather(here), strict=True))
        if (overdue or signal or stop.last) and not stop.cut_short:
            self._write(simulation)
            self._written_at = perf_counter()
        if signal and not stop.last:
            raise Stopped(simulation.state.stored_time, signal)
