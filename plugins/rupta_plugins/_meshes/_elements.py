"""Kinds of element, and their exact volumes and centroids.

Every element is the image of a unit cube, some of whose sides may have collapsed. In the cube's
coordinates all shape functions are polynomials, a pyramid's too, so Gauss's rule is exact.
"""

import itertools
from functools import cache, cached_property

import attrs
import numpy as np

import rupta


@attrs.frozen
class Kind:
    """A kind of element, whose nodes are its corners and then its `middles`.

    A middle node is written as the corners that it lies between: "01" halves the first edge.
    `narrows` pairs each axis of the cube with the later one at whose zero it collapses.
    """

    corners: str
    narrows: tuple[tuple[int, int], ...] = ()
    middles: str = ""

    @property
    def dimension(self) -> int:
        return len(self.corners.split()[0].strip("."))

    @property
    def corner_count(self) -> int:
        return len(self.corners.split())

    @cached_property
    def node_count(self) -> int:
        return self.corner_count + len(self.middles.split())

    def quadratic(self, middles: str) -> "Kind":
        return attrs.evolve(self, middles=f"{self.middles} {middles}")


POINT = Kind(".")
LINE = Kind("0 1")
TRIANGLE = Kind("00 11 01", ((0, 1),))
QUAD = Kind("00 10 11 01")
TETRAHEDRON = Kind("000 001 111 011", ((0, 1), (1, 2)))
PYRAMID = Kind("001 011 111 101 000", ((0, 2), (1, 2)))
WEDGE = Kind("000 110 010 001 111 011", ((0, 1),))
HEXAHEDRON = Kind("000 100 110 010 001 101 111 011")

# The orders of middle nodes that most formats agree on.
LINE_3 = LINE.quadratic("01")
TRIANGLE_6 = TRIANGLE.quadratic("01 12 20")
QUAD_8 = QUAD.quadratic("01 12 23 30")
QUAD_9 = QUAD_8.quadratic("0123")
TETRAHEDRON_10 = TETRAHEDRON.quadratic("01 12 20 03 13 23")
PYRAMID_13 = PYRAMID.quadratic("01 12 23 30 04 14 24 34")
WEDGE_15 = WEDGE.quadratic("01 12 20 34 45 53 03 14 25")
HEXAHEDRON_20 = HEXAHEDRON.quadratic("01 12 23 30 45 56 67 74 04 15 26 37")


@attrs.frozen(eq=False)
class Measures:
    """`size` is negative for a mirrored element, and zero for a flat or a tangled one.

    `length` is the longest side of the box that has the element's second moments.
    """

    size: rupta.Array
    centroid: rupta.Array
    length: rupta.Array


def measure(kind: Kind, coordinates: rupta.Array, nodes: rupta.Indices) -> Measures:
    """Integrate over the elements whose `nodes` are rows of `coordinates`."""
    weights, values, slopes = _rule(kind)
    size, length = np.empty((2, len(nodes)))
    centroid = np.empty((len(nodes), kind.dimension))
    step = 2**17 // len(weights)
    for start in range(0, len(nodes), step):
        chunk = slice(start, start + step)
        place = coordinates[nodes[chunk]]
        middle = place.mean(axis=1)
        local = place - middle[:, None]  # keeps the digits of an element far from the origin
        shares = weights * _determinant([slope @ local for slope in slopes])
        total, unsigned = shares.sum(axis=1), np.abs(shares).sum(axis=1)
        rounding = 1e-12 * np.abs(local).max(axis=(1, 2)) ** kind.dimension
        sound = (np.abs(total) > rounding) & (unsigned - np.abs(total) <= 1e-3 * unsigned)
        shares = shares[:, None] / np.where(sound, total, np.inf)[:, None, None]
        samples = values @ local
        offset = shares @ samples
        samples -= offset
        moments = (shares * samples.swapaxes(1, 2)) @ samples
        size[chunk], centroid[chunk] = np.where(sound, total, 0), middle + offset[:, 0]
        length[chunk] = np.sqrt(12 * np.abs(np.linalg.eigvalsh(moments)[:, -1]))
    return Measures(size, centroid, length)


def _determinant(rows: list[rupta.Array]) -> rupta.Array:
    if len(rows) == 1:
        return rows[0][..., 0]
    if len(rows) == 2:
        return rows[0][..., 0] * rows[1][..., 1] - rows[0][..., 1] * rows[1][..., 0]
    return np.asarray(np.vecdot(np.cross(rows[0], rows[1]), rows[2]))


@cache
def _rule(kind: Kind) -> tuple[rupta.Array, rupta.Array, list[rupta.Array]]:
    """Gauss weights, and at their points the shape functions and their slopes along each axis."""
    order = 2 if kind.middles else 1
    powers = _powers(kind, order)
    inverse = np.linalg.inv(np.prod(_nodes_in_cube(kind)[:, None] ** powers, axis=2))
    roots, weights = np.polynomial.legendre.leggauss(2 * order)
    points = np.array(list(itertools.product((roots + 1) / 2, repeat=kind.dimension)))
    products = np.prod(list(itertools.product(weights / 2, repeat=kind.dimension)), axis=1)
    monomials = np.prod(points[:, None] ** powers, axis=2)
    slopes = [
        (monomials * powers[:, axis] / points[:, axis, None]) @ inverse
        for axis in range(kind.dimension)
    ]
    return products, monomials @ inverse, slopes


def _nodes_in_cube(kind: Kind) -> rupta.Array:
    corners = np.array([list(map(float, corner)) for corner in kind.corners.split()])
    middles = [corners[list(map(int, middle))].mean(axis=0) for middle in kind.middles.split()]
    nodes = np.array([*corners, *middles])
    for axis, along in kind.narrows:
        nodes[:, axis] /= np.where(nodes[:, along] > 0, nodes[:, along], 1)
    return nodes


def _powers(kind: Kind, order: int) -> rupta.Indices:
    """The exponents of the monomials that span the shape functions."""
    powers = [
        power
        for power in itertools.product(range(order + 1), repeat=kind.dimension)
        if all(power[axis] <= power[along] for axis, along in kind.narrows)
    ]
    if len(powers) > kind.node_count:  # no nodes on faces: drop what is square across a face
        faces = [
            pair
            for pair in itertools.combinations(range(kind.dimension), 2)
            if pair not in kind.narrows
        ]
        powers = [power for power in powers if not any(power[a] == power[b] == 2 for a, b in faces)]
    return np.array(powers)
