"""Bond weights from corrections. Points with the same family share one fit."""

import numpy as np

from rupta._arrays import Array, Indices
from rupta._bonds.kinds import Families, FamilyFinder, Hashes, some_of
from rupta._case.case import Case
from rupta._contracts.model import Correction, FamilyBonds
from rupta._errors import InputError, located


class Weights:
    def __init__(self, case: Case) -> None:
        self._corrections: list[Correction | None] = []
        for name, material in case.materials.items():
            with located(f"materials.{name}.law"):
                self._corrections.append(material.law.correction(case.model))
        self.fitted = any(
            correction and type(correction).fit is not Correction.fit
            for correction in self._corrections
        )
        #: A hash of each point's family, which tells its parameters.
        self.family: Hashes = np.zeros(0, np.uint64)
        self.parameters: dict[int, Array] = {}

    def fit(self, finder: FamilyFinder, chunks: list[Indices]) -> None:
        """Fit the families of these points. It runs in order, so that threads cannot matter."""
        self.family = np.pad(self.family, (0, len(finder.species) - len(self.family)))
        if not self.fitted:
            return
        for points in chunks:
            found = finder.families(points, finder.species)
            # A family's hash is the sum of its bonds', so their order does not matter.
            hashes = (found.signature * found.bonded)[found.kind]
            running = np.cumsum(np.append(np.uint64(0), hashes))
            self.family[points] = np.diff(running[found.offsets]) + finder.species[points]
            codes, first = np.unique(self.family[points], return_index=True)
            fresh = first[[code not in self.parameters for code in codes.tolist()]]
            for material, correction in enumerate(self._corrections):
                chosen = fresh[finder.body.material[points[fresh]] == material]
                if correction and len(chosen):
                    with located("model.correction"):
                        rows = correction.fit(*_members(found, chosen))
                    codes = self.family[points[chosen]]
                    self.parameters.update(zip(codes.tolist(), rows, strict=True))

    def of(self, bonds: FamilyBonds, owner: Indices, material: Indices) -> Array:
        weights = np.ones(len(owner))
        for k, correction in enumerate(self._corrections):
            if correction and (chosen := material == k).any():
                parameters = np.empty((np.count_nonzero(chosen), 0))
                if self.fitted:
                    codes, row = np.unique(self.family[owner[chosen]], return_inverse=True)
                    parameters = np.array([self.parameters[code] for code in codes.tolist()])[row]
                with located("model.correction"):
                    weights[chosen] = correction.weights(some_of(bonds, chosen), parameters)
                    if not np.all((weights > 0) & (weights < np.inf)):
                        raise InputError("the weight of a bond must be positive and finite")
        return weights


def _members(found: Families, chosen: Indices) -> tuple[FamilyBonds, Indices]:
    families = [found.kind[found.offsets[k] : found.offsets[k + 1]] for k in chosen]
    families = [kinds[found.bonded[kinds]] for kinds in families]
    offsets = np.cumsum([0, *map(len, families)])
    return some_of(found.bonds, np.concatenate(families)), offsets
