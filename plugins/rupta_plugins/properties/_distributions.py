"""Random properties. A point's value follows from the seed and its number alone."""

import math

import attrs
import numpy as np

import rupta
from rupta import Array


@attrs.frozen
class _Random(rupta.Property):
    seed: int = rupta.key("the same seed gives the same values", 0, at_least=0, at_most=2**63)

    def _lots(self, points: rupta.MaterialPoints) -> Array:
        """Uniform between 0 and 1. numpy's generators cannot jump to many places at once."""
        start = np.random.SeedSequence(self.seed).generate_state(1, np.uint64)
        bits = start + points.number.astype(np.uint64) * np.uint64(0x9E3779B97F4A7C15)
        for shift, factor in ((30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB), (31, 1)):
            bits = (bits ^ bits >> np.uint64(shift)) * np.uint64(factor)  # SplitMix64
        return np.asarray(((bits >> np.uint64(12)) + 0.5) / 2**52)


@attrs.frozen
class Weibull(_Random):
    """Weibull's distribution, as of the strength of a brittle solid."""

    modulus: float = rupta.key("the Weibull modulus; a larger one scatters less", at_least=0.1)
    mean: float = rupta.key("the mean", 1.0, above=0)

    def values(self, points: rupta.MaterialPoints) -> Array:
        scale = self.mean / math.gamma(1 + 1 / self.modulus)
        return np.asarray(scale * (-np.log(self._lots(points))) ** (1 / self.modulus))


@attrs.frozen
class Normal(_Random):
    """The normal distribution."""

    deviation: float = rupta.key("the standard deviation", at_least=0)
    mean: float = rupta.key("the mean", 1.0)

    def values(self, points: rupta.MaterialPoints) -> Array:
        from scipy.special import ndtri

        return np.asarray(self.mean + self.deviation * ndtri(self._lots(points)))


@attrs.frozen
class Uniform(_Random):
    """All values between two bounds are equally likely."""

    low: float = rupta.key("the lower bound")
    high: float = rupta.key("the upper bound")

    def __attrs_post_init__(self) -> None:
        if self.high < self.low:
            raise rupta.InputError("must not be below `low`", "high")

    def values(self, points: rupta.MaterialPoints) -> Array:
        return self.low + (self.high - self.low) * self._lots(points)
