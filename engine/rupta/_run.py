"""The run loop, the same for one thread, many threads and many ranks.

A run is a chain of legs, each a few cycles of the integrator. Where legs end depends on the case
alone, and only there is a checkpoint written. That makes a resumed run bit-identical.
"""

import math
import shutil
import signal
import threading
import weakref
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, nullcontext
from importlib.metadata import version
from pathlib import Path
from time import perf_counter
from typing import Any

from numba.core import event

from rupta._case.case import Case, origin_of
from rupta._case.files import as_data, load_case
from rupta._errors import Stopped, located
from rupta._operations.checkpoints import Checkpoints
from rupta._operations.frames import FrameWriter
from rupta._operations.overlap import Overlap
from rupta._operations.probes import Probes
from rupta._operations.watch import Watch
from rupta._stepping.operation import Operation, Stop, leg_duration
from rupta._stepping.simulation import Simulation
from rupta._stepping.timing import TOLERANCE, Frames
from rupta._store import checkpoint, upgrades
from rupta._store.checkpoint import Checkpoint
from rupta._store.result import FORMAT_VERSION, Result
from rupta._store.store import Store, claimed
from rupta._system import System, changing_operations, enter_next_stage, simulation_of
from rupta._tools import tool


def run(
    case: Case | str | Path,
    output: str | Path | None = None,
    *,
    threads: int | None = None,
    resume: bool = False,
    force: bool = False,
    progress: Callable[[System], None] | bool | None = None,
) -> Result:
    """Run a case, given as an object, a file or a shipped name, into the store `output`.

    Without `output` the store is temporary and goes with the result. `resume` continues from the
    store's checkpoint, and `force` replaces an old result. `progress` is called every few steps;
    `True` shows a bar.
    """
    case = case if isinstance(case, Case) else load_case(case)
    with claimed(output, resume, force) as (path, scratch), located(file=origin_of(case).file):
        bar = tool("progress")(case.title) if progress is True else nullcontext(progress)
        with bar as report:
            _Run(case, path, threads, resume).to_end(report or (lambda system: None))
    result = Result(path)
    if scratch:
        result._temporary = True  # noqa: SLF001
        weakref.finalize(result, shutil.rmtree, scratch, ignore_errors=True)
    return result


class _Run:
    """It starts with its first frame stored, or where its checkpoint was written."""

    def __init__(self, case: Case, path: Path, threads: int | None, resume: bool) -> None:
        self._signals: list[int] = []
        self._setting_up = _Stopwatch()
        with self._setting_up.running():
            saved = Checkpoint(path, case) if resume else None
            going_on, self._marks = (
                upgrades.as_it_began(case, saved.values) if saved else (case, {})
            )
            self._system = System(going_on, threads, _saved=saved)
            self._system.evaluate()
        simulation, values = self._simulation, saved.values if saved else {}
        self._case, self._frame = case, values.get("frame", 0)
        self._stepping = _Stopwatch(values.get("loop_seconds", 0.0))
        self._watch = Watch(**values.get("watch", {}))
        self._identity = checkpoint.identity_of(case, simulation)
        opening = Store.reopened if saved else Store.created
        attributes = _attributes(going_on, simulation)
        with opening(path, simulation.body, attributes) as self._store:
            writers = [
                Probes(simulation, self._store, saved),
                FrameWriter(simulation, self._store, saved, self._watch.check_frame),
            ]
            checkpoints = Checkpoints(self._write_checkpoint, self._signals)
            self._watching = [self._watch, Overlap(simulation), *writers, checkpoints]
            if not saved:
                for writer in writers:
                    writer.act(simulation, Stop(0.0, frame=0))
                self._write_checkpoint(simulation, started=False)
        if saved and saved.started and upgrades.announce(simulation, values):
            self._watch.start_from(self._system.totals())  # other bonds hold another energy

    @property
    def _simulation(self) -> Simulation:
        return simulation_of(self._system)

    @property
    def _operations(self) -> list[Operation]:
        return [*changing_operations(self._system), *self._watching]

    @property
    def _frames(self) -> Frames:
        return self._simulation.setting.frames

    @property
    def _finished(self) -> bool:
        return self._frame >= self._frames.count - 1 and len(self._simulation.setting.stages) == 1

    def to_end(self, progress: Callable[[System], None]) -> None:
        with _catching_signals(self._signals, alone=len(self._system.gather(None)) == 1):
            idle = self._finished
            while not self._finished:
                progress(self._system)
                if self._frame >= self._frames.count - 1:
                    self._enter_next_stage()
                with self._simulation.setting.stage.located():
                    self._take_leg()
            progress(self._system)
            largest_energy = self._watch.largest or 1.0
            for operation in self._operations:
                operation.after_run(self._simulation, largest_energy)
            summary = self._system.summary() | {
                "energy_residual": self._watch.residual / largest_energy,
                "setup_seconds": self._setting_up.seconds,
                "loop_seconds": self._stepping.seconds,
            }
            self._store.publish({"summary": summary})
            # A signal that came too late to stop the run still has to stop the script around it.
            if not idle and (late := max(self._system.gather(max(self._signals, default=0)))):
                raise Stopped(self._system.time, late, finished=True)

    def _enter_next_stage(self) -> None:
        for operation in self._watching:
            operation.before_stage(self._simulation)
        with self._setting_up.running():
            enter_next_stage(self._system)
        self._frame, self._identity = 0, checkpoint.identity_of(self._case, self._simulation)
        for operation in self._watching:
            operation.enter_stage(self._simulation)

    def _take_leg(self) -> None:
        end, slack = self._end_of_leg(), self._simulation.timing.slack
        for operation in self._operations:
            operation.before_leg(self._simulation, end)
        while (pause := self._next_stop(if_due=True)) < end.time - slack:
            self._go_to(Stop(pause, ends_leg=False))
        self._go_to(end)

    def _go_to(self, stop: Stop) -> None:
        with self._stepping.running():
            self._simulation.step_to(stop.time)
        self._frame = stop.frame or self._frame
        for operation in self._operations:
            with self._stepping.running() if operation.changes_simulation else nullcontext():
                operation.act(self._simulation, stop)

    def _end_of_leg(self) -> Stop:
        frames, frame = self._frames, self._frame + 1
        # A probe must not shift the times of refinement, so in such a run it only pauses a leg.
        pausing = any(one.changes_simulation for one in self._operations)
        end = self._next_stop(if_due=not pausing)
        if frames.cut_short and end > frames.end - self._simulation.timing.slack:
            return Stop(frames.end, frame=frame, last=True, cut_short=True)
        if end == frames.time(frame):
            return Stop(end, frame=frame, last=frame == frames.count - 1)
        return Stop(end)

    def _next_stop(self, if_due: bool) -> float:
        """A whole leg from now, or at the next frame, or `if_due` once an operation is due."""
        time, timing = self._system.stage_time, self._simulation.timing
        wanted = leg_duration(timing, self._operations)
        if if_due:
            wanted = min(wanted, *(operation.due() - time for operation in self._operations))
        until = time + timing.cycle * max(1, math.ceil(wanted / timing.cycle - TOLERANCE))
        frame_time = self._frames.time(self._frame + 1)
        return frame_time if until > frame_time - timing.slack else until

    def _write_checkpoint(self, simulation: Simulation, started: bool = True) -> None:
        values = self._identity | {"frame": self._frame, "loop_seconds": self._stepping.seconds}
        values |= self._marks
        tables: dict[str, Any] = {}
        for operation in self._operations:
            its_values, its_tables = operation.for_checkpoint(simulation)
            values, tables = values | its_values, tables | its_tables
        checkpoint.write(self._store.path, simulation, values, tables, started)


def _attributes(case: Case, simulation: Simulation) -> dict[str, Any]:
    registry = origin_of(case).registry
    resolved = as_data(case, registry)
    if not case.stages:
        resolved["output"]["every"] = simulation.setting.frames.every
    packages = {name: version(name) for name in ("rupta", "numpy", "numba", "zarr")}
    versions = packages | registry.versions
    return {"format_version": FORMAT_VERSION, "case": resolved, "versions": versions, "summary": {}}


class _Stopwatch:
    """Adds up the time in its blocks, less what numba takes to compile or to load its cache."""

    def __init__(self, seconds: float = 0.0) -> None:
        self.seconds = seconds

    @contextmanager
    def running(self) -> Iterator[None]:
        compiler, start = event.TimingListener(), perf_counter()
        with event.install_listener("numba:compiler_lock", compiler):
            yield
        compiling = compiler.duration if compiler.done else 0.0
        self.seconds += max(0.0, perf_counter() - start - compiling)


@contextmanager
def _catching_signals(received: list[int], alone: bool) -> Iterator[None]:
    """Keep Ctrl-C and SIGTERM for the end of the leg. If `alone`, a second Ctrl-C acts at once."""

    def note(number: int, frame: object) -> None:
        if received and number == signal.SIGINT and alone:
            raise KeyboardInterrupt
        received.append(number)

    with ExitStack() as stack:
        if threading.current_thread() is threading.main_thread():
            for number in (signal.SIGINT, signal.SIGTERM):
                stack.callback(signal.signal, number, signal.signal(number, note) or signal.SIG_DFL)
        yield
