from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import rupta
from rupta_plugins.cracks import Polygonal
from support import strip

BALL = {"type": "sphere", "centre": [1, 2, 3], "radius": 1}
CUBE = {"type": "box", "min": [0, 1, 2], "max": [2, 3, 4]}


def body_of(parts, sets=None, kind="3d"):
    section = {"3d": {}, "plane-stress": {"thickness": 2}, "1d": {"area": 2}}[kind]
    grids = {name: {"type": "grid", "material": "glass", **keys} for name, keys in parts.items()}
    changes = {
        "model": {"kind": kind, "horizon_ratio": 1.5, **section},
        "parts": grids,
        "sets": sets or {},
    }
    return rupta.System(strip(changes | dict.fromkeys(("cracks", "loads", "probes")))).body


@pytest.mark.parametrize(
    ("shape", "volume"),
    [
        (CUBE, 8),
        (BALL, 4 * np.pi / 3),
        (
            {"type": "cylinder", "start": [0, 0, 0], "end": [1, 2, 2], "radius": 0.7},
            np.pi * 0.49 * 3,
        ),
        (
            {
                "type": "polygon",
                "points": [[0, 0], [2, 0], [2, 1], [1, 1], [1, 2], [0, 2]],
                "z": [1, 1.5],
            },
            1.5,
        ),
        (
            {"type": "path", "points": [[0, 0, 0], [1, 1, 0], [2, 2, 0]], "radius": 0.5},
            np.pi * (8**0.5 / 4 + 1 / 6),
        ),
        ({"type": "difference", "of": [CUBE, "ball"]}, 8 - 4 * np.pi / 3),
        ({"type": "union", "of": ["ball", {**BALL, "centre": [1, 2, 5.5]}]}, 8 * np.pi / 3),
    ],
    ids=lambda value: value["type"] if isinstance(value, dict) else "",
)
def test_a_grid_fills_a_shape_with_its_volume(shape, volume):
    body = body_of({"part": {"shape": shape, "spacing": 0.05}}, {"ball": BALL})
    assert body.volume.sum() == pytest.approx(volume, rel=0.01)


@pytest.mark.parametrize(("kind", "dimension"), [("1d", 1), ("plane-stress", 2), ("3d", 3)])
def test_nested_refinement_halves_cells_and_horizons(kind, dimension):
    def box(low, high):
        return {"type": "box", "min": [low] * dimension, "max": [high] * dimension}

    part = {"shape": box(0, 8), "spacing": 1, "horizon": 2, "refine": {"outer": 1, "inner": 2}}
    body = body_of({"part": part}, {"outer": box(2, 6), "inner": box(3, 5)}, kind)
    counts = [np.count_nonzero(body.spacing == size) for size in (1, 0.5, 0.25)]
    assert counts == [8**dimension - 4**dimension, 8**dimension - 4**dimension, 8**dimension]
    np.testing.assert_array_equal(body.horizon, 2 * body.spacing)
    assert body.volume.sum() == 8**dimension * (1 if kind == "3d" else 2)


def test_a_face_is_one_layer_of_any_spacing_of_the_body_or_of_a_part():
    parts = {
        "left": {"shape": {"type": "box", "min": [0, 0], "max": [4, 4]}, "spacing": 1},
        "right": {"shape": {"type": "box", "min": [4, 0], "max": [8, 4]}, "spacing": 0.5},
    }
    sets = {
        "top": {"type": "face", "side": "+y"},
        "seam": {"type": "face", "side": "+x", "part": "left"},
    }
    body = body_of(parts, sets, "plane-stress")
    np.testing.assert_array_equal(body.sets["top"], body.position[:, 1] + body.spacing / 2 == 4)
    np.testing.assert_array_equal(body.sets["seam"], body.position[:, 0] == 3.5)


def segments_meet(p, q, a, b):
    """In exact arithmetic, for whole numbers."""

    def cross(u, v):
        return int(u[0] * v[1] - u[1] * v[0])

    bond, crack, offset = q - p, b - a, a - p
    if determinant := cross(bond, crack):
        return all(0 <= Fraction(cross(offset, v), determinant) <= 1 for v in (crack, bond))
    ends = sorted((offset @ bond, (b - p) @ bond))
    return cross(offset, bond) == 0 and ends[0] <= bond @ bond and ends[1] >= 0


@given(st.integers(0, 2**32), st.floats(0, 6))
def test_a_polyline_cuts_the_bonds_that_cross_or_touch_it(seed, angle):
    random = np.random.default_rng(seed)
    lattice = np.indices((6, 6)).reshape(2, -1).T
    corners = random.permutation(lattice)[:3]
    start, end = lattice[np.array([random.permutation(36)[:2] for _ in range(300)]).T]
    expected = [
        any(segments_meet(p, q, *corners[k : k + 2]) for k in (0, 1))
        for p, q in zip(start, end, strict=True)
    ]
    turn = 1e-3 * np.array([[np.cos(angle), np.sin(angle)], [-np.sin(angle), np.cos(angle)]])
    assert Polygonal(points=corners @ turn).cuts(start @ turn, end @ turn).tolist() == expected


@given(st.integers(0, 2**32 - 1))
def test_a_polygon_cuts_the_bonds_that_cross_or_touch_it(seed):
    from scipy.stats import special_ortho_group

    corners = [[0, 0, 0], [4, 0, 0], [4, 2, 0], [2, 2, 0], [2, 4, 0], [0, 4, 0]]
    bonds = {
        ((1, 1, -1), (1, 1, 1)): True,
        ((3, 3, -1), (3, 3, 1)): False,  # through the corner that is missing
        ((3, 1, -1), (5, 1, 1)): True,  # through the edge
        ((3.01, 1, -1), (5.01, 1, 1)): False,
        ((1, 1, 0), (1, 1, 1)): True,  # ends on it
        ((1, 1, 0.01), (1, 1, 1)): False,
        ((-1, 1, 0), (5, 1, 0)): True,  # in its plane
        ((5, 1, 0), (6, 1, 0)): False,
    }
    turn = special_ortho_group.rvs(3, random_state=seed)
    start, end = (np.array(list(bonds)) @ turn).swapaxes(0, 1)
    assert Polygonal(points=corners @ turn).cuts(start, end).tolist() == list(bonds.values())


@pytest.mark.parametrize(
    ("model", "points"),
    [
        ({"kind": "1d", "area": 1}, [[4]]),
        ({"kind": "plane-strain", "thickness": 1}, [[4, -1], [4, 9]]),
        ({"kind": "3d"}, [[4, -1, -1], [4, 9, -1], [4, 9, 9], [4, -1, 9]]),
    ],
)
def test_a_crack_through_a_body_frees_its_halves_at_no_cost(model, points):
    dimension = len(points[0])
    shape = {"type": "box", "min": [0] * dimension, "max": [8] * dimension}
    changes = {
        "model": model,
        "parts.strip": {"type": "grid", "material": "glass", "shape": shape, "spacing": 1},
    }
    changes |= {"cracks.notch.points": points, "sets": None, "probes": None}
    system = rupta.System(
        strip(changes | {"loads": {"part": {"type": "initial-displacement", "x": "= x > 4"}}})
    )
    assert not system.internal_force().any()
    assert system.totals()["fracture_energy"] == system.summary()["broken_bonds"] == 0
    np.testing.assert_array_equal(system.damage() > 0, abs(system.body.position[:, 0] - 4) < 3)
