"""Ready checks for plugins, and random bodies for tests of your own.

A check takes the plugin and, optionally, the bodies to try it on: kinds of model or `Cloud`s.
With none it tries every kind that the plugin accepts. A fault raises an `AssertionError` that
says what is wrong. The checks are seeded, and only `clouds` needs Hypothesis.
"""

from rupta.testing._clouds import Cloud, clouds
from rupta.testing._criteria import check_criterion
from rupta.testing._integrators import check_integrator
from rupta.testing._laws import check_law
from rupta.testing._loads import check_load
from rupta.testing._searches import check_neighbour_search

__all__ = [
    "Cloud",
    "check_criterion",
    "check_integrator",
    "check_law",
    "check_load",
    "check_neighbour_search",
    "clouds",
]
