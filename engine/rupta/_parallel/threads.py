"""How many threads a run uses, and how they wait."""

import os
from contextlib import suppress
from pathlib import Path

import numba


def start_threads(wanted: int) -> int:
    """Use as many of the wanted threads as numba allows, and return their number."""
    threads: int = min(wanted, numba.config.NUMBA_NUM_THREADS)
    # An idle OpenMP thread spins for milliseconds, which is quickest on free cores. On shared ones
    # every step would then wait for the scheduler, and a run take thirty times as long.
    if "OMP_WAIT_POLICY" not in os.environ and _others_running() + threads > (os.cpu_count() or 1):
        os.environ.setdefault("GOMP_SPINCOUNT", "1000")
    numba.set_num_threads(threads)
    return threads


def _others_running() -> int:
    with suppress(OSError):  # only Linux tells
        return int(Path("/proc/loadavg").read_text().split()[3].partition("/")[0]) - 1
    return 0
