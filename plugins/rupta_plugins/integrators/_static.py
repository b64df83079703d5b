import math
from collections.abc import Mapping
from typing import ClassVar

import attrs

import rupta
from rupta_plugins.integrators._control import Control, ControlledIncrement
from rupta_plugins.integrators._increment import Increment, NoEquilibrium

_HALVINGS = 5
#: No try gives up before so many iterations, unless `iterations` is less.
_ALWAYS = 1000


@attrs.frozen
class Static(rupta.Integrator):
    """Slow loading: the loads advance in increments, and each is brought to equilibrium."""

    inertial: ClassVar[bool] = False
    extensible: ClassVar[tuple[str, ...]] = ("end", "increments")

    increments: int = rupta.key("how many equal increments lead to `end`", at_least=1)
    tolerance: float = rupta.key(
        "the sum of the unbalanced forces, as a share of the sum of the loads and reactions",
        1e-4,
        above=0,
        at_most=0.1,
    )
    iterations: int = rupta.key("the most that one equilibrium may take", 20_000, at_least=1)
    control: Control | None = rupta.key("lets a load follow the opening between two sets", None)

    # It has no time step, so these are no keys.
    safety: float = attrs.field(default=1.0, init=False, repr=False)
    step: None = attrs.field(default=None, init=False, repr=False)
    allow_unstable: bool = attrs.field(default=False, init=False, repr=False)

    def time_steps(self, limits: Mapping[int, float], every: float) -> Mapping[int, float]:
        return dict.fromkeys(limits, self.fitted(self.end / self.increments, every))

    def frame_interval(self, wanted: float | None) -> float:
        step = self.end / self.increments
        count = (wanted or super().frame_interval(None)) / step
        return step * max(1, math.floor(count + 1e-6))

    def advance(self, system: rupta.System, duration: float) -> None:
        end, parts = system.time + duration, [0]  # how often each has been halved, the next last
        while parts:
            halvings = parts.pop()
            # A short try first, as half an increment is often far easier than the whole.
            iterations = min(self.iterations, max(_ALWAYS, self.iterations >> _HALVINGS - halvings))
            given = system, duration / 2**halvings, self.tolerance, iterations
            increment = (
                ControlledIncrement(*given, self.control) if self.control else Increment(*given)
            )
            try:
                increment.solve()
            except NoEquilibrium as failure:
                increment.balance.abandon()
                if halvings == _HALVINGS:
                    raise rupta.RunError(self._explain(failure, end, system.time)) from None
                parts += [halvings + 1] * 2
            else:  # so that a probe shows the reactions at the end, and not their mean
                increment.balance.finish(0.0 if parts else duration)

    def _explain(self, failure: NoEquilibrium, end: float, reached: float) -> str:
        cause = (
            f"after {failure.iterations} iterations the residual is {failure.residual:.3g} at "
            f"best, and the tolerance {self.tolerance:g}. If nothing holds a loaded part, or it "
            "has broken or slid under a force, support it, prescribe its displacement, or "
            "`control` the load; else raise `increments`, `iterations` or `tolerance`"
        )
        if math.isnan(failure.residual):
            cause = (
                "a force is not a number. Check the loads' formulas, and the law at large strains"
            )
        return (
            f"no equilibrium at t = {end:.6g} s, and in increments {2**_HALVINGS} times smaller "
            f"none beyond t = {reached:.6g} s: {cause}. The frames so far are kept."
        )
