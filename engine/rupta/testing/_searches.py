"""The check of a neighbour search."""

from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor

import numpy as np

from rupta._arrays import Array, Indices
from rupta._contracts.model import NeighbourSearch
from rupta.testing._clouds import Cloud
from rupta.testing._trials import Fault, conduct, require


def check_neighbour_search(search: NeighbourSearch, *bodies: str | Cloud) -> None:
    """Check a search against brute force, in chunks of any order and on several threads.

    Each body is also tried flattened, far from the origin, and with very unequal horizons.
    """
    __tracebackhide__ = True
    conduct(search, NeighbourSearch, bodies, [_brute_force])


def _arrangements(cloud: Cloud) -> Iterator[tuple[str, Array, Array]]:
    position, horizon, dimension = cloud.position, cloud.horizon, cloud.model.dimension
    random = np.random.default_rng(0)
    yield "in a random cloud", position, horizon
    spread = 10 ** random.uniform(-1.5, 1, len(horizon))
    yield "with horizons of very unequal size", position, horizon * spread
    yield "far from the origin", position - 1e4 * horizon.max(), horizon
    yield "in a flat body", position * (np.arange(dimension) < max(1, dimension - 1)), horizon
    yield "with a single point", position[:1], horizon[:1]
    grid = np.indices([4] * dimension, float).reshape(dimension, -1).T.copy()
    yield "with points right on the horizon", grid, np.full(len(grid), 2.0)


def _brute_force(search: NeighbourSearch, cloud: Cloud) -> None:
    for where, position, radius in _arrangements(cloud):
        families = search.index(position.copy(), radius.copy())
        order = np.random.default_rng(0).permutation(len(position)).astype(np.int32)
        chunks = np.array_split(order, min(5, len(order)))
        with ThreadPoolExecutor(2) as pool:
            answers = list(pool.map(families, chunks))
        for chunk, (offsets, others) in zip(chunks, answers, strict=True):
            require(
                len(offsets) == len(chunk) + 1 and (offsets[0], offsets[-1]) == (0, len(others)),
                f"{where}, `offsets` must have one entry more than the chunk has points, and "
                "run from 0 to the length of `others`",
            )
            for k, point in enumerate(chunk):
                reach = np.linalg.norm(position - position[point], axis=1) / radius[point]
                _compare(np.asarray(others[offsets[k] : offsets[k + 1]], int), reach, point, where)


def _compare(family: Indices, reach: Array, point: int, where: str) -> None:
    """`reach` is the distance of each point from `point`, in its horizons."""
    start = f"{where}, the family of point {point}"
    require((family >= 0) & (family < len(reach)), f"{start} holds a point that does not exist")
    counts = np.bincount(family, minlength=len(reach))
    require(not counts[point], f"{start} holds that point itself")
    require(counts <= 1, f"{start} holds point {counts.argmax()} twice, which doubles its force")
    counts[point] = 1
    # Only rounding can put a point this near the horizon without being on it.
    clear = (reach == 1) | (abs(reach - 1) > 1e-11)
    if len(faulty := np.flatnonzero(clear & (counts != (reach <= 1)))):
        other = faulty[0]
        fault = "holds" if counts[other] else "lacks"
        raise Fault(f"{start} {fault} point {other}, at {reach[other]:.6g} times its horizon")
