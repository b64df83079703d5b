"""A case as it is in each of its stages. One without `stages` has a single, nameless one."""

from collections.abc import Iterator
from contextlib import AbstractContextManager
from typing import NamedTuple

import attrs

from rupta._case.case import Case
from rupta._contracts.load import Load
from rupta._errors import relabelled


class StagedLoad(NamedTuple):
    """A load, with its table in a checkpoint. It is a stage's `own`, or acts throughout."""

    name: str
    load: Load
    table: str
    own: bool


@attrs.frozen
class Staged:
    """`case` has the stage's integrator and frames, the loads that act, and all cracks so far."""

    case: Case
    name: str | None = None
    number: int = 0
    start: float = 0.0  #: in the stored time
    own_loads: tuple[str, ...] = ()
    own_cracks: tuple[str, ...] = ()
    own_every: bool = False
    ended: tuple[StagedLoad, ...] = ()  #: the loads of earlier stages

    def loads(self) -> Iterator[StagedLoad]:
        throughout = sorted(self.case.loads.keys() - {*self.own_loads})
        for name, load in self.case.loads.items():
            if name in self.own_loads:
                table = f"stage-{self.number}-load-{sorted(self.own_loads).index(name)}"
                yield StagedLoad(name, load, table, own=True)
            else:
                yield StagedLoad(name, load, f"load-{throughout.index(name)}", own=False)

    def located(self) -> AbstractContextManager[None]:
        """Within it, errors and warnings name a key of this stage as the case file has it."""
        own = ["integrator", *["output.every"] * self.own_every]
        own += [f"loads.{name}" for name in self.own_loads]
        own += [f"cracks.{name}" for name in self.own_cracks]

        def in_file(key: str) -> str:
            staged = self.name is not None and any(f"{key}.".startswith(f"{one}.") for one in own)
            return f"stages.{self.name}.{key}" if staged else key

        return relabelled(in_file)


def stages_of(case: Case) -> list[Staged]:
    stages: list[Staged] = []
    start, cracks, ended = 0.0, case.cracks, list[StagedLoad]()
    for number, (name, stage) in enumerate(case.stages.items()):
        cracks, every = cracks | stage.cracks, stage.output.every
        view = attrs.evolve(
            case,
            stages={},
            integrator=stage.integrator,
            loads=case.loads | stage.loads,
            cracks=cracks,
            output=attrs.evolve(case.output, every=every or case.output.every),
        )
        own = (*stage.loads,), (*stage.cracks,), bool(every)
        stages.append(Staged(view, name, number, start, *own, ended=tuple(ended)))
        start += stage.integrator.end
        ended += [one for one in stages[-1].loads() if one.own]
    return stages or [Staged(case)]
