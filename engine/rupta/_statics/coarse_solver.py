"""Solves for the motion of the pieces, also where nothing holds them."""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import splu

from rupta._arrays import Array, Mask
from rupta._statics.aggregates import Aggregates

# The matrix is scaled to the springs of the pieces, and these are in that unit.
#: A rigid motion with less stiffness is free.
_NONE = 1e-13
#: What a free motion is taken to have. A search then finds how far it goes.
_FLOATING = 1e-3
#: The forces on a free body are in balance if no more than this share of them moves it as a whole.
_BALANCED = 1e-2
#: The most that a factorisation may cost, as unknowns × (those across the widest section)².
_MOST_WORK = 3e9


class CoarseSolver:
    """`scale` has made the matrix dimensionless. `damping` is added to its diagonal."""

    def __init__(self, matrix: Any, pieces: Aggregates, scale: Array, damping: float) -> None:
        graph = sparse.csr_array((np.ones(len(matrix.indices)), matrix.indices, matrix.indptr))
        bodies, body = connected_components(graph, directed=False)
        rigid = _rigid_motions(pieces, body) / scale[:, :, None]
        self._free = _free_motions(matrix, rigid, body, bodies)
        self._body, self._modes, self._mobility = body, pieces.modes, np.zeros(0)
        self._transposed: Any = None if self._free is None else self._free.T.tocsr()
        rows = np.repeat(np.arange(pieces.count), np.diff(matrix.indptr))
        matrix.data[matrix.indices == rows] += (_NONE + damping) * np.eye(pieces.modes)
        extent = np.ptp(pieces.centre, axis=0) + pieces.side.mean()
        section = pieces.count * pieces.side.mean() / extent.max() * pieces.modes
        small = matrix.shape[0] * section**2 < _MOST_WORK
        self._solve = _factorised(matrix) if small else _multigrid(matrix, rigid)

    def __call__(self, force: Array) -> Array:
        if self._free is None:
            return self._solve(force)
        driving = self._transposed @ force
        if not len(self._mobility):
            self._mobility = np.repeat(self._is_driven(force, driving) / _FLOATING, self._modes)
        motion = self._solve(force - self._free @ driving)
        rigid = driving * self._mobility - self._transposed @ motion
        return np.asarray(motion + self._free @ rigid)

    def _is_driven(self, force: Array, driving: Array) -> Mask:
        """For each body. One that is squeezed between equal forces would else turn over."""
        whole = np.bincount(self._body, (force**2).reshape(-1, self._modes).sum(axis=1))
        return np.asarray((driving**2).reshape(-1, self._modes).sum(axis=1) >= _BALANCED**2 * whole)


def _rigid_motions(pieces: Aggregates, body: Any) -> Array:
    """As (piece, its mode, the mode of its body)."""
    dimension, sizes = pieces.centre.shape[1], np.bincount(body)
    lever = [x - (np.bincount(body, x) / sizes)[body] for x in pieces.centre.T]
    rigid = np.tile(np.eye(pieces.modes), (pieces.count, 1, 1))
    for k, (a, b) in enumerate(pieces.planes, dimension):
        rigid[:, a, k], rigid[:, b, k] = -lever[b], lever[a]
    return rigid


def _free_motions(matrix: Any, rigid: Array, body: Any, bodies: int) -> Any:
    """Orthonormal columns for the rigid motions that nothing resists, or None."""
    count, modes = rigid.shape[:2]

    def products(one: Array, other: Array) -> Array:
        sums = np.zeros((bodies, modes, modes))
        np.add.at(sums, body, one.mT @ other)
        return sums

    size = np.trace(products(rigid, rigid), axis1=1, axis2=2)[:, None, None]
    rigid = _without_idling(rigid, matrix, np.bincount(body)[body] > 1)
    squares = products(rigid, rigid) + _NONE * size * np.eye(modes)
    rigid = rigid @ np.linalg.inv(np.linalg.cholesky(squares)).mT[body]
    resisted = (matrix @ rigid.reshape(-1, modes)).reshape(rigid.shape)
    stiffness, mixtures = np.linalg.eigh(products(rigid, resisted))
    if not (free := stiffness < _NONE).any():
        return None
    motions = rigid @ (mixtures * free[:, None, :])[body]
    columns = sparse.bsr_array((motions, body, np.arange(count + 1))).tocsr()
    columns.eliminate_zeros()
    return columns


def _without_idling(rigid: Array, matrix: Any, joined: Mask) -> Array:
    """Take out what a `joined` piece can do unresisted, as a single point can spin.

    The least force on such a motion gives a huge one, which would then pass to the whole body.
    """
    rows = np.repeat(np.arange(len(rigid)), np.diff(matrix.indptr))
    stiffness, axes = np.linalg.eigh(matrix.data[matrix.indices == rows])
    idle = axes * ((stiffness < _NONE) & joined[:, None])[:, None, :]
    return np.asarray(rigid - idle @ (idle.mT @ rigid))


def _factorised(matrix: Any) -> Callable[[Array], Array]:
    options = {"permc_spec": "MMD_AT_PLUS_A", "diag_pivot_thresh": 0.0}
    solve: Callable[[Array], Array] = splu(
        matrix.tocsr().T, **options, options={"SymmetricMode": True}
    ).solve
    return solve


def _multigrid(matrix: Any, rigid: Array) -> Callable[[Array], Array]:
    import pyamg  # slow to load, and only large bodies need it

    hierarchy = pyamg.smoothed_aggregation_solver(
        sparse.bsr_matrix(matrix),
        rigid.reshape(-1, rigid.shape[2]),
        strength=None,
        # The default estimates an eigenvalue from random numbers, and results would vary.
        smooth=("jacobi", {"weighting": "local", "omega": 4 / 3}),
        improve_candidates=None,
        max_coarse=500,
        coarse_solver="splu",
    )
    cycle: Callable[[Array], Array] = hierarchy.aspreconditioner().matvec
    return cycle
