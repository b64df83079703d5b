"""The running totals of a run. A checkpoint stores them under these names."""

import attrs

#: Each rank has its share of these; the others count for all ranks.
SHARED_OUT = ("released", "work", "refinement", "broken")


@attrs.define
class Ledger:
    released: float = 0.0  # the energy of the broken bonds
    work: float = 0.0  # of the loads
    refinement: float = 0.0  # the energy that splits have added
    broken: int = 0
    evaluations: int = 0
    synchronous_evaluations: float = 0.0
    steps: int = 0
