"""A team of MPI ranks, and how a process finds out that it is in one."""

import atexit
import os
import sys
import time
from collections.abc import Callable, Mapping
from functools import cache, partial
from typing import Any

from rupta._errors import InputError, RunError
from rupta._parallel.launcher import launcher_size
from rupta._parallel.team import FailedElsewhere, Team, Value, cores

#: How long a failed rank waits for the others to notice, before it has them killed.
_PATIENCE_SECONDS = 15
#: How long the last messages of a rank that has ended may take to arrive.
_GRACE_SECONDS = 3


class MpiTeam(Team):
    """It never blocks before all ranks have come, so that a waiting rank hears of a failure."""

    def __init__(self, mpi: Any) -> None:
        self._mpi = mpi
        self._world, self._alarm, self._leaving = (mpi.COMM_WORLD.Dup() for _ in range(3))
        self._unfinished: list[Any] = []
        self.rank, self.size = self._world.rank, self._world.size
        self._on_host = self._world.Split_type(mpi.COMM_TYPE_SHARED).allgather(cores())
        sys.excepthook = partial(self._end_script, sys.excepthook)
        atexit.register(self._leave)

    def gather(self, value: Value) -> list[Value]:
        self._wait([self._world.Ibarrier()])
        return list(self._world.allgather(value))

    def exchange(self, values: list[Value]) -> list[Value]:
        self._wait([self._world.Ibarrier()])
        here = self.rank  # its own part needs no pickling
        theirs = self._world.alltoall([*values[:here], None, *values[here + 1 :]])
        return [*theirs[:here], values[here], *theirs[here + 1 :]]

    def swap(self, outgoing: Mapping[int, Any], incoming: Mapping[int, Any]) -> None:
        requests = [self._world.Irecv(array, rank) for rank, array in incoming.items()]
        self._wait(requests + [self._world.Isend(array, rank) for rank, array in outgoing.items()])

    def neighbours_on_host(self) -> list[set[int]]:
        return list(self._on_host)

    def _wait(self, requests: list[Any]) -> None:
        deadline = None
        while not self._mpi.Request.Testall(requests):
            if deadline is None and self._leaving.Iprobe():
                deadline = time.monotonic() + _GRACE_SECONDS
            if (alarmed := self._alarm.Iprobe()) or (deadline and time.monotonic() > deadline):
                self._unfinished += requests  # their buffers must outlive them
                if alarmed:
                    raise FailedElsewhere("another rank has failed")
                raise RunError("another rank has ended; all ranks must make the same calls")
            if hasattr(os, "sched_yield"):
                os.sched_yield()

    def fail(self, code: int, report: Callable[[], None]) -> int:
        codes = self._meet(code, report)
        first = next(rank for rank in range(self.size) if codes[rank])
        if self.rank == first:
            report()
        self._alarm.Barrier()  # a launcher may end the rest as soon as one exits
        return codes[first]

    def raise_everywhere(self, error: BaseException) -> None:
        message = f"error: {type(error).__name__}: {error}"
        report = partial(print, message, file=sys.__stderr__, flush=True)
        self._meet(0 if isinstance(error, FailedElsewhere) else 1, report)
        self._world = self._alarm.Dup()  # the old one has calls that will never be answered

    def _meet(self, code: int, report: Callable[[], None]) -> list[int]:
        """Every rank's code. If some never come, one rank reports and has them all killed."""
        alarms = [self._alarm.isend(None, rank) for rank in range(self.size) if code]
        everyone, deadline = self._alarm.Ibarrier(), time.monotonic() + _PATIENCE_SECONDS
        while not everyone.Test():
            time.sleep(0.01)
            lowest = code and not any(self._alarm.Iprobe(rank) for rank in range(self.rank))
            if lowest and (time.monotonic() > deadline or self._leaving.Iprobe()):
                report()
                time.sleep(0.1)  # lets the launcher pass the message on
                os.dup2(os.open(os.devnull, os.O_WRONLY), 2)  # MPI would add one of its own
                self._world.Abort(code)
        codes = self._alarm.allgather(code)
        for rank in range(self.size):
            if codes[rank]:
                self._alarm.recv(source=rank)
        self._mpi.Request.waitall(alarms)
        return list(codes)

    def _end_script(self, show: Callable[..., None], *details: Any) -> None:
        """An exception that a script does not catch ends the other ranks too."""
        show(*details)
        self.fail(1, lambda: None)

    def _leave(self) -> None:
        """Tell the ranks that may still wait for this one."""
        if not self._mpi.Is_finalized():
            farewells = [self._leaving.isend(None, rank) for rank in range(self.size)]
            everyone = self._leaving.Ibarrier()
            while not everyone.Test():
                time.sleep(0.01)
            for rank in range(self.size):
                self._leaving.recv(source=rank)
            self._mpi.Request.waitall(farewells)


@cache
def current_team() -> Team:
    """MPI's world if a launcher started this process, else a team of one."""
    if (size := launcher_size()) == 1:
        return Team()
    try:
        from mpi4py import MPI
    except (ImportError, RuntimeError) as error:
        raise InputError(
            f"rupta was started by an MPI launcher, but MPI cannot be loaded ({error}). "
            'Install the extra with pip install ".[mpi]", or run without mpiexec.'
        ) from None
    if size not in (None, MPI.COMM_WORLD.size):
        raise InputError(
            f"the launcher started {size} processes, but mpi4py sees {MPI.COMM_WORLD.size}: "
            "use the mpiexec of the MPI library that mpi4py loads, or the --mpi= of srun "
            "that fits it"
        )
    return MpiTeam(MPI)
