"""The processes of a run, and all that they say to each other."""

import os
import time
from collections.abc import Mapping
from functools import cache
from typing import Any, TypeVar

from rupta._errors import InputError

Value = TypeVar("Value")

_SIZE_VARIABLES = ("OMPI_COMM_WORLD_SIZE", "PMI_SIZE")
_RANK_VARIABLES = ("OMPI_COMM_WORLD_RANK", "PMI_RANK", "PMIX_RANK")
_GRACE_SECONDS = 2.0


class Team:
    """One process."""

    rank = 0
    size = 1

    def gather(self, value: Value) -> list[Value]:
        """Every rank's value, on every rank."""
        return [value]

    def exchange(self, values: list[Value]) -> list[Value]:
        """Send `values[k]` to rank k; return what each rank sent here."""
        return values

    def swap(self, outgoing: Mapping[int, Any], incoming: Mapping[int, Any]) -> None:
        """Send arrays to some ranks and fill arrays from some; no other rank takes part."""

    def sum(self, value: Value) -> Value:
        first, *others = self.gather(value)
        return sum(others, first)  # type: ignore[no-any-return, call-overload]

    def neighbours_on_host(self) -> list[set[int]]:
        """The cores open to each rank on this machine."""
        return [_cores()]

    def threads(self) -> int:
        """This rank's fair share of the cores."""
        cores = _cores()
        return max(1, len(cores) // sum(bool(cores & other) for other in self.neighbours_on_host()))

    def reports_failure(self) -> bool:
        """After an error here: whether this is the one rank that should tell the user."""
        return True

    def abandon(self, code: int) -> None:
        """After an error here: end the ranks that are still waiting for this one."""


class _MpiTeam(Team):
    def __init__(self, mpi: Any) -> None:
        self._mpi = mpi
        self._world, self._alarm = mpi.COMM_WORLD.Dup(), mpi.COMM_WORLD.Dup()
        self.rank, self.size = self._world.rank, self._world.size
        self._on_host = self._world.Split_type(mpi.COMM_TYPE_SHARED).allgather(_cores())
        self._all_failed = False

    def gather(self, value: Value) -> list[Value]:
        return list(self._world.allgather(value))

    def exchange(self, values: list[Value]) -> list[Value]:
        return list(self._world.alltoall(values))

    def swap(self, outgoing: Mapping[int, Any], incoming: Mapping[int, Any]) -> None:
        requests = [self._world.Irecv(array, rank) for rank, array in incoming.items()]
        requests += [self._world.Isend(array, rank) for rank, array in outgoing.items()]
        while not self._mpi.Request.Testall(requests):
            _yield_core()

    def neighbours_on_host(self) -> list[set[int]]:
        return list(self._on_host)

    def reports_failure(self) -> bool:
        # Healthy ranks never join in, so this cannot be a collective call that waits.
        everyone = self._alarm.Ibarrier()
        if self._wait(everyone):
            self._all_failed = True
            return self.rank == 0
        for rank in range(self.rank + 1, self.size):
            self._alarm.isend(None, rank)
        if self._wait(self._alarm.irecv()):
            time.sleep(10 * _GRACE_SECONDS)  # a lower rank reports, then ends this one
        return True

    def abandon(self, code: int) -> None:
        if not self._all_failed:
            time.sleep(0.1)  # lets the launcher pass the message on
            os.dup2(os.open(os.devnull, os.O_WRONLY), 2)  # MPI would add a message of its own
            self._world.Abort(code)

    @staticmethod
    def _wait(request: Any) -> bool:
        deadline = time.monotonic() + _GRACE_SECONDS
        while not (done := request.Test()) and time.monotonic() < deadline:
            time.sleep(0.01)
        return bool(done)


def _yield_core() -> None:
    if hasattr(os, "sched_yield"):
        os.sched_yield()


def _cores() -> set[int]:
    if hasattr(os, "sched_getaffinity"):
        return os.sched_getaffinity(0)
    return set(range(os.cpu_count() or 1))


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
    return _MpiTeam(MPI)
