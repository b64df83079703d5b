import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from rupta_plugins.neighbour_searches import CellList, KdTree


@given(
    st.sampled_from([CellList(), KdTree()]),
    st.integers(1, 3),
    st.integers(1, 400),
    st.sampled_from([1, 2, 16, 1000]),
    st.sampled_from([0, 1e6]),
    st.integers(0, 2**32),
)
def test_searches_equal_brute_force(search, dimension, count, spread, gap, seed):
    random = np.random.default_rng(seed)
    position = random.random((count, dimension)) ** 3  # dense in one corner
    position[: count // 3] += gap
    radius = 0.05 * spread ** random.random(count)
    points = random.permutation(count)[: random.integers(1, count + 1)]
    offsets, others = search.index(position, radius)(points)
    for k, point in enumerate(points):
        near = np.linalg.norm(position - position[point], axis=1) <= radius[point]
        expected = set(np.flatnonzero(near)) - {point}
        assert sorted(others[offsets[k] : offsets[k + 1]]) == sorted(expected)
