"""Refuses or warns of the mistakes in a case that show only as it is set up."""

import numpy as np

from rupta._arrays import AXES, Indices
from rupta._bonds.cuts import refuse_idle_cracks
from rupta._bonds.network import Network
from rupta._case.case import Case
from rupta._domain.domain import Domain
from rupta._errors import InputError, warn
from rupta._stepping.review_materials import review_first_update, review_flatness, review_rules
from rupta._stepping.review_stages import review_later_stages
from rupta._stepping.simulation import Simulation
from rupta._stepping.stiffness import review_stiffness
from rupta._stepping.timing import review_duration


def review(simulation: Simulation, resuming: bool, started: bool) -> None:
    case, network = simulation.case, simulation.network
    _review_points(simulation.body)
    review_rules(network.rulebook, resuming)
    if not started:
        _review_bonds(case, network)
        review_flatness(simulation)
        review_first_update(simulation)
    review_stiffness(case, network)
    if not started:
        review_duration(case.integrator, simulation.timing)
    review_later_stages(simulation)


def _review_points(body: Domain) -> None:
    # By axis, as numpy is slow on short rows.
    extent = np.array([high - low for low, high in map(body.bounds, body.position.T)])
    if extent.min() <= 1e-9 * extent.max():
        warn(
            f"all points have the same {AXES[np.argmin(extent)]}, so this body is flat and far too "
            f"soft as a {body.model.kind} model; use a kind with fewer dimensions",
            "model.kind",
        )


def _review_bonds(case: Case, network: Network) -> None:
    body, patches = network.body, network.patches
    if not network.bonds():
        raise InputError(
            "no point has a neighbour; a horizon should be about 3 spacings, in the same unit",
            "parts",
        )
    cutting = body.union(name for patch in patches for name in patch.cracks)
    refuse_idle_cracks(name for name in case.cracks if name not in cutting)

    def example(points: Indices) -> tuple[str, str] | None:
        """The first of these points, and the key of its part."""
        here = [(body.where(k), f"parts.{list(case.parts)[body.part[k]]}") for k in points[:1]]
        return next(iter(body.union(here)), None)

    lonely = np.flatnonzero(body.owned & (network.family_volume == 0))
    if found := example(lonely):
        place, part = found
        warn(
            f"{body.sum(len(lonely))} points have no neighbours within their horizon, such as "
            f"{place}; enlarge the horizon or remove them",
            part,
        )
    if found := example(np.array([p.overlap for p in patches if p.overlap is not None], int)):
        place, part = found
        warn(f"it overlaps another part, as at {place}, so mass counts twice; move one", part)
