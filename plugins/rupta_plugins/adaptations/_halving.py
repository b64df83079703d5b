"""Chooses the cells to halve."""

from abc import abstractmethod

import attrs
import numpy as np

import rupta
from rupta import Indices, Mask
from rupta_plugins.adaptations._cells import child_positions, within
from rupta_plugins.adaptations._children import children_of
from rupta_plugins.parts import Grid

#: Nothing is halved until a mark comes this near to a coarse cell, in its horizons. The rest of
#: `radius` then lasts a while, which makes for few, large splits.
_ALARM = 0.5


@attrs.frozen
class Halving(rupta.Adaptation):
    """Halves the cells of grid parts around marked points. A subclass says which to mark."""

    levels: int = rupta.key("how often a part's spacing may be halved", 1, at_least=1, at_most=6)
    radius: float = rupta.key(
        "cells are halved up to this many of their own horizons from a mark", 1.8, at_least=1
    )

    @abstractmethod
    def marks(self, system: rupta.System) -> Mask:
        """The points that need the finest cells. It must depend on the system's state alone."""

    def check(self, system: rupta.System) -> None:
        """Refuse a case that cannot be refined. It is called once, at the start."""
        case, body = system.case, system.body
        if not any(isinstance(part, Grid) for part in case.parts.values()):
            names = ", ".join(f"parts.{name}" for name in case.parts)
            raise rupta.InputError(
                f'only cells of type = "grid" can be halved, and there are none in {names}; '
                "use a grid, or remove [adapt]"
            )
        if not case.integrator.inertial:
            raise rupta.InputError(
                "under a static integrator a crack can cross the body within one step, so "
                'refinement cannot stay ahead of it; use integrator.type = "avv", or `refine`'
            )
        to_go = np.maximum(self.levels - self._levels(system), 0)
        if not to_go.any():
            rupta.warn("`refine` has halved every cell this often already; raise it", "levels")
        limit = system.critical_step() / 2**to_go
        given = {"step": (case.integrator.step, body.owned)}
        for name, step in getattr(case.integrator, "steps", {}).items():
            given[f"steps.{name}"] = step, body.sets[name]
        for name, (step, points) in given.items():
            least = limit.min(where=points, initial=np.inf)
            if step and step > least and not case.integrator.allow_unstable:
                raise rupta.InputError(
                    f"integrator.{name} stays at {step:.4g} s while refinement takes the critical "
                    f"step down to about {least:.4g} s; lower it, or give `safety` instead"
                )

    def split(self, system: rupta.System) -> rupta.Split | None:
        body = system.body
        if system.stage_time == 0 and body.owned.all():
            self.check(system)
        marks = np.asarray(self.marks(system))
        if marks.dtype != bool or marks.shape != body.owned.shape:
            raise rupta.InputError(
                f"`marks` must return one boolean for each of the {body.count} points of "
                f"`system.body`, not {marks.dtype} of shape {marks.shape}"
            )
        if not len(marked := np.flatnonzero(marks & body.owned)):
            return None
        level = self._levels(system)
        coarse = body.owned & (level < self.levels)
        chosen, gap = within(body, coarse, body.position[marked], self.radius)
        if not (gap <= _ALARM).any():
            return None
        return children_of(system, _graded(body, level, chosen))

    def _levels(self, system: rupta.System) -> Indices:
        """How often each cell has been halved. Points that are no cells count as finished."""
        body, parts = system.body, system.case.parts.values()
        coarsest = np.array([part.spacing if isinstance(part, Grid) else 0 for part in parts])
        ratio = coarsest[body.part] / body.spacing
        return np.where(ratio > 0, np.frexp(1.5 * ratio)[1] - 1, self.levels)


def _graded(body: rupta.Body, level: Indices, chosen: Indices) -> Indices:
    """Add the cells whose bonds would otherwise reach children two levels finer."""
    for finer in range(level[chosen].max(), 0, -1):
        if len(parents := chosen[level[chosen] == finer]):
            coarser = body.owned & (level < finer)
            chosen = np.union1d(chosen, within(body, coarser, child_positions(body, parents), 1)[0])
    return chosen
