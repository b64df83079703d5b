"""Conductances for irregular points, fitted so that a linear temperature flows as it should.

With G a link's conductance per conductivity, ξ its vector, and A the area vectors of a point's
pieces of surface at r from it, each point needs

    Σ G ξ + Σ A = 0              so that an even gradient heats no point, and
    Σ G ξ ⊗ ξ / 2 + Σ r ⊗ A = V I   so that it drives the right flux.

Each G is a first guess times exp(the two ends' multipliers · these terms), so it stays positive.
"""

import math

import numpy as np

import rupta
from rupta import Array, Indices, Mask
from rupta_plugins.heat._cells import Cells
from rupta_plugins.heat._surface import Pieces

#: Both ends of a link correct it at once, so each goes less than half way.
_SWEEPS, _RELAXATION = 50, 0.45
#: The price of large multipliers for each condition. The second is needed only on average.
_RIDGE = 1e-3, 0.15


def fitted(cells: Cells, one: Indices, other: Indices, pieces: Pieces, known: Mask) -> Array:
    """G for directed links that are sorted by their first end, which is owned.

    Where the surface is not `known`, neither is the first condition.
    """
    body, dimension = cells.body, cells.body.model.dimension
    spacing, count = body.spacing, len(body.owned)
    vector = body.position[other] - body.position[one]
    square, mean = np.vecdot(vector, vector), (spacing[one] + spacing[other]) / 2
    guess = body.volume[one] * body.volume[other] / mean**dimension / body.model.section
    guess *= 1 / mean**2 * (mean**2 / np.maximum(square, mean**2 / 4)) ** ((dimension + 3) / 2)
    # Each end scales its share of the guess to the right sum first.
    scale = np.ones(count)
    sums = np.bincount(one, guess * square, count)
    np.divide(2 * dimension * body.volume, sums, out=scale, where=(sums > 0) & ~cells.cubic)
    cells.system.copy_to_ghosts(scale)
    ends = np.where(cells.cubic[[one, other]], scale[[other, one]], scale[[one, other]])
    guess *= np.sqrt(ends[0] * ends[1])

    target = _targets(body, pieces)
    target[~known, :dimension] = 0
    multipliers = np.zeros_like(target)
    starts = np.searchsorted(one, np.arange(count + 1))
    links = starts, other, vector, guess, spacing, known.astype(np.float64)
    rows = np.flatnonzero(body.owned & ~cells.cubic)
    ridge = np.outer(
        body.volume / spacing**2, np.repeat(_RIDGE, [dimension, len(target.T) - dimension])
    )
    for _ in range(_SWEEPS):
        multipliers[rows] += _RELAXATION * _corrections(links, rows, multipliers, target, ridge)
        cells.system.copy_to_ghosts(multipliers)
    return _conductances(links, multipliers)


def _targets(body: rupta.Body, pieces: Pieces) -> Array:
    """The right-hand sides, with lengths in each point's spacing."""
    dimension = body.model.dimension
    area = pieces.normal * pieces.area[:, None]
    first, second = np.zeros_like(body.position), body.volume[:, None, None] * np.eye(dimension)
    np.subtract.at(first, pieces.point, area)
    moment = (pieces.centre - body.position[pieces.point])[:, :, None] * area[:, None]
    np.subtract.at(second, pieces.point, (moment + moment.mT) / 2)
    rows, columns = np.triu_indices(dimension)
    spacing = body.spacing[:, None]
    return np.hstack([first / spacing, second[:, rows, columns] / spacing**2])


_Links = tuple[Indices, Indices, Array, Array, Array, Array]


@rupta.compiled
def _terms(vector: Array, per_length: float, closes: float, terms: Array) -> None:
    at = len(vector)
    for i in range(len(vector)):
        terms[i] = vector[i] * per_length * closes
        for j in range(i, len(vector)):
            terms[at] = vector[i] * vector[j] * per_length**2 / 2
            at += 1


@rupta.compiled
def _conductance(links: _Links, point: int, link: int, multipliers: Array, terms: Array) -> float:
    """It leaves the terms of this point's end. A link and its reverse get the same bits."""
    _, others, vector, guess, spacing, closes = links
    near = far = 0.0
    _terms(vector[link], -1 / spacing[others[link]], closes[others[link]], terms)
    for k in range(len(terms)):
        far += multipliers[others[link], k] * terms[k]
    _terms(vector[link], 1 / spacing[point], closes[point], terms)
    for k in range(len(terms)):
        near += multipliers[point, k] * terms[k]
    return float(guess[link] * math.exp(near + far))


@rupta.compiled
def _conductances(links: _Links, multipliers: Array) -> Array:
    starts, terms, found = links[0], np.empty(multipliers.shape[1]), np.empty(len(links[1]))
    for point in range(len(starts) - 1):
        for link in range(starts[point], starts[point + 1]):
            found[link] = _conductance(links, point, link, multipliers, terms)
    return found


@rupta.compiled
def _corrections(
    links: _Links, rows: Indices, multipliers: Array, target: Array, ridge: Array
) -> Array:
    """Newton's step for each point by itself, cut so that no link changes much at once."""
    starts, size = links[0], multipliers.shape[1]
    steps, terms, slopes = np.zeros((len(rows), size)), np.empty(size), np.empty((size, size))
    for row, point in enumerate(rows):
        step, slopes[:] = steps[row], 0
        for i in range(size):
            step[i] = target[point, i] - ridge[point, i] * multipliers[point, i]
            slopes[i, i] = ridge[point, i]
        for link in range(starts[point], starts[point + 1]):
            conductance = _conductance(links, point, link, multipliers, terms)
            for i in range(size):
                step[i] -= conductance * terms[i]
                for j in range(size):
                    slopes[i, j] += conductance * terms[i] * terms[j]
        step[:] = np.linalg.solve(slopes, step)
        largest = 1.0
        for link in range(starts[point], starts[point + 1]):
            _terms(links[2][link], 1 / links[4][point], links[5][point], terms)
            change = 0.0
            for i in range(size):
                change += step[i] * terms[i]
            largest = max(largest, change)
        step /= largest
    return steps
