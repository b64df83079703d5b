"""The part of both loops that tells formulas of a bond's circumstances, and asks the criterion."""

from typing import Any

from rupta._kernel.blanks import (
    CONSTANTS,
    CRITERION_HISTORY,
    EXPANDS,
    HISTORY,
    LAW_HISTORY,
    PROPERTIES,
    SCATTERS_CRITERION,
    criterion_breaks,
    criterion_update,
    energy,
)
from rupta._kernel.lanes import joined, larger, select, smaller, take, zeros
from rupta._kernel.views import Task


def circumstances(task: Task, near: Any, far: Any) -> Any:
    """From the properties of both ends, in the order of `binding.py`."""
    clock = joined(zeros(1) + task.time_step, zeros(1) + task.time)
    return joined(clock, (near + far) * 0.5, smaller(near, far), larger(near, far))


def scatter_in(constants: Any) -> Any:
    return take(constants, CONSTANTS + 2, 1)


def less_free(stretch: Any, constants: Any) -> Any:
    """The part of a stretch that loads the bond."""
    return stretch - take(constants, CONSTANTS + 1 + PROPERTIES, 1) if EXPANDS else stretch


def _as_judged(bond: Any) -> Any:
    """A criterion sees the energy of a bond by itself, without its family's total."""
    stretch, length, history, constants = bond
    if SCATTERS_CRITERION:
        stretch = stretch / scatter_in(constants)
    seen = (stretch, length, history, constants)
    return (energy(zeros(1), *seen), *seen)


def with_criterions_history(intact: int, bond: Any) -> Any:
    """The bond's history, of which the criterion's part has moved on."""
    history = bond[2]
    if CRITERION_HISTORY > 0:
        moved = take(criterion_update(*_as_judged(bond)), 0, CRITERION_HISTORY)
        history = select(
            intact, take(joined(take(history, 0, LAW_HISTORY), moved), 0, HISTORY), history
        )
    return history


def criterion_fails(bond: Any) -> Any:
    return criterion_breaks(*_as_judged(bond))
