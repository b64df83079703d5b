import math
from collections.abc import Mapping
from functools import partial
from typing import ClassVar

import attrs

import rupta
from rupta_plugins.integrators._descent import Descent

#: The tolerance for states that only serve as the start of the next search.
_ROUGH = 0.03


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
        # The first guess is that all goes on in proportion.
        guess = system.displacement() * duration / (system.time or duration)
        balance = rupta.Equilibrium(system, duration)
        descent = Descent(system, balance)

        # With its history held, a softening bond beside a grip cannot give way to a mere guess.
        elastic = partial(balance.imbalance, elastic=True)
        pieces = 1 + int(descent.strides(balance.prescribed))
        guess /= pieces
        for _ in range(pieces):
            before = system.displacement()
            balance.displace(balance.prescribed / pieces)
            descent.start(elastic)
            descent.follow(guess)
            self._settle(system, balance, descent, _ROUGH)
            guess = system.displacement() - before

        while True:
            descent.start(balance.imbalance)
            self._settle(system, balance, descent, self.tolerance)
            if not balance.commit():
                break
        balance.finish()

    def _settle(
        self, system: rupta.System, balance: rupta.Equilibrium, descent: Descent, tolerance: float
    ) -> None:
        for iteration in range(self.iterations + 1):
            residual = balance.residual(descent.force)
            if residual <= max(tolerance, self.tolerance):
                return
            if iteration == self.iterations or math.isnan(residual):
                break
            descent.step()
        raise rupta.RunError(
            f"no equilibrium at t = {system.time:.6g} s: after {iteration} iterations the residual "
            f"is {residual:.3g}, and the tolerance {self.tolerance:g}. If nothing holds a loaded "
            "part, or it has broken under a force, support it or prescribe its displacement; else "
            "raise `increments`, `iterations` or `tolerance`. The frames so far are kept."
        )
