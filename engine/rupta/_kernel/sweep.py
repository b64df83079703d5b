"""Hands tiles to threads. It calls a kernel by its address, so it is compiled once for all."""

import numpy as np
from numba import prange

from rupta._arrays import Indices
from rupta._kernel.access import address, call, claim
from rupta._kernel.compiling import threaded


@threaded
def sweep(
    kernel: int, tiles: Indices, sources: Indices, task: Indices, taken: Indices, threads: int
) -> None:
    """Evaluate the tiles that are not `taken`. All come as the words of their structs.

    A thread works through its own tiles, then helps the one before it from the far end.
    """
    count = len(tiles)
    for thread in prange(threads):
        first, last = np.int64(thread) * count // threads, np.int64(thread + 1) * count // threads
        for turn in range(count):
            k = first + turn if first + turn < last else (last - 1 - turn) % count
            if not taken[k] and claim(taken, k):
                tile = address(tiles, k * tiles.shape[1])
                call(kernel, tile, address(sources), address(task), thread)
