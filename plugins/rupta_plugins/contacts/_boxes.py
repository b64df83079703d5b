"""Boxes that fill space, which tell roughly what is near without a search."""

from collections.abc import Iterator
from itertools import product

import numpy as np

from rupta import Array, Indices, Mask

#: Odd strides for the number of a box. Two boxes that share a number cost only time.
_STRIDES = np.array([1, 2_097_169, 4_398_046_511_119])


def box_numbers(place: Array, side: float) -> Indices:
    corner = np.floor(np.clip(place / side, -1e15, 1e15)).astype(np.int64)
    return np.asarray(corner @ _STRIDES[: place.shape[1]])


def around(boxes: Indices, among: Indices, dimension: int) -> Iterator[tuple[Indices, Mask]]:
    """For each neighbour of the boxes, and themselves: its place `among` some sorted, if any."""
    for shift in np.array([*product((-1, 0, 1), repeat=dimension)]) @ _STRIDES[:dimension]:
        place = np.searchsorted(among, boxes + shift) % len(among)
        yield place, among[place] == boxes + shift
