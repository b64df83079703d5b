"""A team of MPI ranks, and how a process finds out that it is in one."""

import os
import time
from collections.abc import Callable, Mapping
from functools import cache
from typing import Any

from rupta._errors import InputError
from rupta._parallel.team import FailedElsewhere, Team, Value, cores

_SIZE_VARIABLES = ("OMPI_COMM_WORLD_SIZE", "PMI_SIZE")
_RANK_VARIABLES = ("OMPI_COMM_WORLD_RANK", "PMI_RANK", "PMIX_RANK")
#: How long a failed rank waits for the others to notice, before it has them killed.
_PATIENCE_SECONDS = 15


class MpiTeam(Team):
    """It never blocks before all ranks have come, so that a waiting rank hears of a failure."""

    def __init__(self, mpi: Any) -> None:
        self._mpi = mpi
        self._world, self._alarm = mpi.COMM_WORLD.Dup(), mpi.COMM_WORLD.Dup()
        self.rank, self.size = self._world.rank, self._world.size
        self._on_host = self._world.Split_type(mpi.COMM_TYPE_SHARED).allgather(cores())

    def gather(self, value: Value) -> list[Value]:
        self._wait([self._world.Ibarrier()])
        return list(self._world.allgather(value))

    def exchange(self, values: list[Value]) -> list[Value]:
        self._wait([self._world.Ibarrier()])
        return list(self._world.alltoall(values))

    def swap(self, outgoing: Mapping[int, Any], incoming: Mapping[int, Any]) -> None:
        requests = [self._world.Irecv(array, rank) for rank, array in incoming.items()]
        self._wait(requests + [self._world.Isend(array, rank) for rank, array in outgoing.items()])

    def neighbours_on_host(self) -> list[set[int]]:
        return list(self._on_host)

    def _wait(self, requests: list[Any]) -> None:
        while not self._mpi.Request.Testall(requests):
            if self._alarm.Iprobe():
                self._unfinished = requests  # their buffers must outlive them
                raise FailedElsewhere("another rank has failed")
            if hasattr(os, "sched_yield"):
                os.sched_yield()

    def fail(self, code: int, report: Callable[[], None]) -> int:
        alarms = [self._alarm.isend(None, rank) for rank in range(self.size) if code]
        everyone, deadline = self._alarm.Ibarrier(), time.monotonic() + _PATIENCE_SECONDS
        while not everyone.Test():
            time.sleep(0.01)
            lowest = code and not any(self._alarm.Iprobe(rank) for rank in range(self.rank))
            if lowest and time.monotonic() > deadline:
                report()
                time.sleep(0.1)  # lets the launcher pass the message on
                os.dup2(os.open(os.devnull, os.O_WRONLY), 2)  # MPI would add one of its own
                self._world.Abort(code)
        codes = self._alarm.allgather(code)
        failed = [rank for rank in range(self.size) if codes[rank]]
        for rank in failed:
            self._alarm.recv(source=rank)
        self._mpi.Request.waitall(alarms)
        if self.rank == failed[0]:
            report()
        self._alarm.Barrier()  # a launcher may end the rest as soon as one exits
        return int(codes[failed[0]])


def launcher_rank() -> int:
    """This process's rank as its launcher tells it, known before MPI starts."""
    return next((int(os.environ[name]) for name in _RANK_VARIABLES if name in os.environ), 0)


@cache
def current_team() -> Team:
    """MPI's world if a launcher started this process, else a team of one."""
    sizes = [int(os.environ[name]) for name in _SIZE_VARIABLES if name in os.environ]
    if sizes[:1] == [1] or not (sizes or "PMIX_RANK" in os.environ):
        return Team()
    try:
        from mpi4py import MPI
    except (ImportError, RuntimeError) as error:
        raise InputError(
            f"rupta was started by an MPI launcher, but MPI cannot be loaded ({error}). "
            'Install the extra with pip install ".[mpi]", or run without mpiexec.'
        ) from None
    if sizes and MPI.COMM_WORLD.size != sizes[0]:
        raise InputError(
            f"the launcher started {sizes[0]} processes, but mpi4py sees {MPI.COMM_WORLD.size}: "
            "use the mpiexec of the MPI library that mpi4py loads"
        )
    return MpiTeam(MPI)
