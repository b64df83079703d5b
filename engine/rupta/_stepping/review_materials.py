"""Refuses or warns of laws and criteria that cannot do what the case asks of them."""

from collections.abc import Iterator

import numpy as np

from rupta._bonds.rulebook import Rulebook
from rupta._bonds.rules import Rule
from rupta._contracts.model import Bonds
from rupta._errors import InputError, raise_all, warn
from rupta._stepping.simulation import Simulation

_TWINS = 1024
#: If more than this fraction of a part's points has flat families, the part is too thin.
_FEW = 0.05
_AT_ONCE = (
    "`update` gives no number at the start, where time_step is 0. That is a jump, which takes no "
    "time: return early if `time_step == 0`, before dividing by it"
)


def review_rules(rulebook: Rulebook, resuming: bool) -> None:
    problems = [one for rule in rulebook.rules for one in _random_constants(rule)]
    if not resuming:
        raise_all(problems)
    for key, cause in problems:
        warn(cause, key)
    for rule in rulebook.rules:
        if rule.criterion and not rule.law.breaks and not rule.breaks_in_reason():
            warn(
                "its bonds still hold at twice their length, so nothing is likely to break; a "
                "stretch of 0.01 means 1%, and an energy without a unit is in J/m^2",
                f"{rule.key}.fracture",
            )
        if rule.own and rule.scattered and not rulebook.reads_scatter(rule.material):
            warn(
                "it changes nothing: it is a factor on the stretch or strain at which bonds fail, "
                "and this material has no `fracture` criterion that reads either",
                f"{rule.key}.scatter",
            )


def review_flatness(simulation: Simulation) -> None:
    """A point of a stress law gives up unless its bonds span all directions."""
    body, names = simulation.body, list(simulation.case.parts)
    for points in simulation.stressed:
        flat, sizes = points.flat(body.model.dimension), body.part[points.points]
        counts = body.sum(
            np.array([np.bincount(x, minlength=len(names)) for x in (body.part[flat], sizes)])
        )
        for part in np.flatnonzero(counts[0]):
            place = body.union([body.where(k) for k in flat[body.part[flat] == part][:1]])[0]
            cause = (
                f"{counts[0, part]:,} of its points, such as {place}, have too few neighbours in "
                f"some direction for {points.rule.key} to find their strain"
            )
            remedy = "use a finer spacing or a larger horizon; a sheet needs two layers of points"
            if counts[0, part] > _FEW * counts[1, part]:
                raise InputError(f"{cause}; {remedy}", f"parts.{names[part]}")
            warn(f"{cause}, so they lose their bonds at once; {remedy}", f"parts.{names[part]}")


def review_first_update(simulation: Simulation) -> None:
    """A NaN in a criterion's history would never show, and keep its bonds from breaking."""
    rulebook, faulty = simulation.network.rulebook, []
    judged = any("time_step" in kernel.of_criterion for kernel in rulebook.kernels)
    if not (judged or rulebook.reads("time_step")):
        return
    with simulation.looking():
        for bonds in simulation.bonds.values():
            bonds.refresh()
            for batch in bonds.batches:
                rule = rulebook.rules[rulebook.kernels.index(batch.kernel)]
                if not all(np.isfinite(x.history).all() for t in batch.tiles for x in t.slots):
                    faulty.append(rule.key)
        for points in simulation.stressed:
            if not all(np.isfinite(points.history(name)).all() for name in points.rule.starts):
                faulty.append(points.rule.key)
    raise_all([(key, _AT_ONCE) for key in simulation.body.union(faulty)])


def _random_constants(rule: Rule) -> Iterator[tuple[str, str]]:
    """Ask twice for the constants of many equal bonds."""
    one = rule.typical
    same = np.zeros(_TWINS, int)
    bonds = Bonds(one.model, one.vector[same], one.length[same], one.horizon[same], same > 0)
    for owner, first, second in zip(
        ("law", "fracture"), rule.constants(bonds), rule.constants(bonds), strict=True
    ):
        for name in first:
            if not np.allclose([first[name], second[name]], first[name][0], rtol=1e-9, atol=0):
                yield (
                    f"{rule.key}.{owner}",
                    f"the constant '{name}' differs between equal bonds, as a random one does. "
                    "Equal bonds share one value, so a grid would get a repeating pattern; use "
                    "the material's `scatter`, or let a formula name one of [properties]",
                )
