"""What plugins that work under MPI share. All ranks call the functions of a system together."""

import numpy as np

import rupta
from rupta import Indices


def rank_count(system: rupta.System) -> int:
    return len(system.gather(None))


def own_rank(system: rupta.System) -> int:
    """Each rank sends k to rank k."""
    return system.exchange(range(rank_count(system)))[0]


def places_of(numbers: Indices, among: Indices) -> Indices:
    """Where each is `among` some sorted numbers, or −1."""
    if not len(among):
        return np.full(numbers.shape, -1)
    place = np.searchsorted(among, numbers) % len(among)
    return np.where(among[place] == numbers, place, -1)
