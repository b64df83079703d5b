"""The running totals of a run, and its balance of energy."""

from collections.abc import Mapping
from typing import Any

import attrs

#: These terms of the balance were given to the body. It holds any other that ends in `_energy`.
_SUPPLIED = ("external_work", "refinement_energy")


@attrs.define
class Ledger:
    """`energy` and `broken` are of the owned points alone; the counts are of the whole body."""

    energy: dict[str, float] = attrs.Factory(lambda: {"fracture_energy": 0.0, "external_work": 0.0})
    broken: int = 0
    evaluations: int = 0
    synchronous_evaluations: float = 0.0
    steps: int = 0
    #: By the name of its table: how far a static solver has put a load's clock forward.
    leads: dict[str, float] = attrs.Factory(dict)
    #: In N: the sum of the forces that static increments have caused without any load.
    inner_load: float = 0.0
    cycles_to_hand_over: int = 1  #: the length of the next leg, if the laws feel a process

    def book(self, term: str, energy: float) -> None:
        self.energy[term] = self.energy.get(term, 0.0) + energy


def is_held(term: str) -> bool:
    return term.endswith("_energy") and term not in _SUPPLIED


def balance(terms: Mapping[str, Any]) -> tuple[float, float]:
    """The energy that the body holds or has dissipated, and the energy that it was given."""
    held = sum(energy for term, energy in terms.items() if is_held(term))
    return held, sum(terms.get(term, 0.0) for term in _SUPPLIED)
