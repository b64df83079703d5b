import attrs
import numpy as np

import rupta
from rupta import Array, Indices, Mask


@attrs.frozen
class FragmentField(rupta.Field):
    """The number of the piece that intact bonds hold together, from 0 for the heaviest."""

    _gives_way = True

    def values(self, system: rupta.System) -> Array:
        from scipy.sparse import coo_array
        from scipy.sparse.csgraph import connected_components

        body, root = system.body, np.arange(len(system.body.owned))
        for bonds in system.bonds():
            _join(bonds.owner, bonds.other, bonds.intact, root)
        # Each rank names its pieces by their lowest point. Its ghosts tell which belong together.
        name = body.number[_roots(root)].astype(float)
        theirs = name.copy()
        system.copy_to_ghosts(theirs)
        pieces, piece = np.unique(name[body.owned], return_inverse=True)
        joints = np.unique(np.array([name, theirs])[:, name != theirs], axis=1)
        here = pieces, np.bincount(piece, body.mass[body.owned]), joints
        every, mass, joints = (np.hstack(one) for one in zip(*system.gather(here), strict=True))
        known = np.unique(np.append(every, joints))
        links = coo_array((np.ones(joints.shape[1]), known.searchsorted(joints)), (len(known),) * 2)
        whole = connected_components(links, directed=False)[1]
        weight = np.bincount(whole[known.searchsorted(every)], mass, whole.max() + 1)
        # Rounded, so that equal pieces keep the order of their points on any number of ranks.
        order = np.argsort(-weight.astype(np.float32), kind="stable")
        numbers = np.zeros(len(root))
        numbers[body.owned] = np.argsort(order)[whole[known.searchsorted(pieces)]][piece]
        return numbers


@rupta.compiled
def _join(ones: Indices, others: Indices, intact: Mask, root: Indices) -> None:
    for k in range(len(ones)):
        one, other = root[ones[k]], root[others[k]]
        while intact[k] and one != other:
            one, other = max(one, other), min(one, other)
            above, root[one] = root[one], min(root[one], other)
            one = other if above == one else above


@rupta.compiled
def _roots(root: Indices) -> Indices:
    """Every point's parent comes before it."""
    for point in range(len(root)):
        root[point] = root[root[point]]
    return root
