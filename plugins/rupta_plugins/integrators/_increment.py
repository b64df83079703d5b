"""The search for the equilibrium at the end of one increment."""

import math

import attrs
import numpy as np

import rupta
from rupta import Array
from rupta_plugins.integrators._descent import Descent

#: The tolerance for states that only serve as the start of the next search.
ROUGH = 0.1
#: Between two breaks, the imbalance that the first has left must fall to this share, or to so
#: many times the tolerance if that is less.
_BETWEEN_BREAKS, _PER_TOLERANCE = 0.3, 3000
#: After so many iterations the preconditioner is made anew.
_RENEWAL = 60
#: It is too soft if its moves must be cut to this fraction.
_TOO_SOFT = 0.03
#: In sizes of the body: a part that has gone so far in one search is held by nothing.
_ADRIFT = 100


@attrs.define
class NoEquilibrium(Exception):
    iterations: int
    residual: float


class Increment:
    """Each of its searches may take `iterations`."""

    def __init__(
        self, system: rupta.System, duration: float, tolerance: float, iterations: int
    ) -> None:
        self._system, self._tolerance, self._iterations = system, tolerance, iterations
        # The first guess is that all goes on in proportion.
        self._guess = system.displacement() * duration / (system.time or duration)
        self.balance = rupta.Equilibrium(system, duration)
        self._descent = Descent(system, self.balance, self._precondition)
        self._age, self._damping = 0, 0.0

    def solve(self) -> None:
        self._predict()
        predicted, balance = self._system.displacement(), self.balance
        self._descent.start(self._imbalance)
        # Where the material gave way in the last increment, it will most likely go on to.
        self._descent.follow(self._admissible(balance.memory * balance.free))
        self._settle(self._tolerance)
        correction = self._system.displacement() - predicted
        self._crack()
        balance.memory[:] = correction

    def _predict(self) -> None:
        self._move(self.balance.prescribed, self._guess)

    def _move(self, prescribed: Array, guess: Array) -> None:
        """Move what is prescribed, and let the body follow roughly."""
        balance, descent = self.balance, self._descent
        piece = 1 / (1 + int(descent.strides(prescribed)))
        before = self._system.displacement()
        balance.displace(piece * prescribed)
        descent.start(self._elastic)
        descent.follow(self._admissible(piece * guess * balance.free))
        self._search(ROUGH)
        # The first piece has shown how the body follows, so the next ones can be longer.
        left, boldness = 1 - piece, 1.0
        while left > 1e-9:
            now, boldness = self._system.displacement(), 2 * boldness
            rate, before = (now - before) / piece, now
            piece = min(left, 1 / descent.strides(prescribed, boldness))
            balance.displace(piece * np.where(balance.free, rate, prescribed))
            descent.start(self._elastic)
            self._search(ROUGH)
            left -= piece

    def _crack(self) -> None:
        """Break the worst bonds and let the body follow, until none fails in equilibrium."""
        while True:
            residual = self._residual()
            if self.balance.commit(worst_first=True):
                self._descent.start(self._imbalance)
                # In a large body a bond's force is below the tolerance, yet its neighbours feel it.
                if (disturbed := self._residual()) > 1.01 * residual:
                    share = min(_BETWEEN_BREAKS, _PER_TOLERANCE * self._tolerance)
                    self._settle(max(share, 1e-3) * disturbed)
            elif residual <= self._tolerance:
                return
            else:
                self._settle(self._tolerance)

    def _settle(self, tolerance: float) -> None:
        self._search(tolerance)

    def _search(self, tolerance: float) -> None:
        descent, start, least = self._descent, self._descent.travel, math.inf
        for iteration in range(self._iterations + 1):
            if (residual := self._left_to_search()) <= tolerance:
                return
            least = min(residual, least)  # or NaN
            adrift = descent.travel - start > _ADRIFT * descent.size
            if iteration == self._iterations or math.isnan(residual) or adrift:
                break
            self._mind_preconditioner()
            descent.step()
        raise NoEquilibrium(iteration, least)

    def _mind_preconditioner(self) -> None:
        """Renew it once it is old. Damp it if it is far too soft, as for a slack string."""
        self._age += 1
        if self._descent.scale < _TOO_SOFT and self._age > _RENEWAL / 6:
            self._damping = min(max(100 * self._damping, 1e-9), 1e-3)
            self._renew()
        elif self._age > _RENEWAL:
            self._damping /= 10
            self._renew()

    def _renew(self) -> None:
        self.balance.renew(self._damping)
        self._descent.forget()
        self._age = 0

    def _elastic(self) -> Array:
        """With its history held, a softening bond beside a grip cannot give way to a mere guess."""
        return self._imbalance(elastic=True)

    # A constraint on the search overrides these.

    def _imbalance(self, elastic: bool = False) -> Array:
        return self.balance.imbalance(elastic)

    def _precondition(self, force: Array) -> Array:
        return self.balance.precondition(force)

    def _admissible(self, move: Array) -> Array:
        return move

    def _left_to_search(self) -> float:
        return self.balance.residual(self._descent.force)

    def _residual(self) -> float:
        return self.balance.residual(self._descent.force)
