"""Which law and criterion a bond follows, and the numbers that they give it."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from functools import cached_property
from itertools import product
from typing import Any

import attrs
import numpy as np

from rupta._arrays import Array, Indices
from rupta._case.case import Case, variables_for_laws
from rupta._contracts.material import Criterion, Law, history_of
from rupta._contracts.model import Bonds
from rupta._contracts.process import FREE_STRAIN
from rupta._contracts.stress_law import StressLaw
from rupta._domain.domain import Domain
from rupta._errors import InputError, located, warn
from rupta._kernel.binding import FREE_STRETCH
from rupta._kernel.kernel import Kernel


@attrs.frozen(eq=False)
class Rule:
    key: str
    label: str  # which bonds it holds for, as a remark names them
    law: Law
    criterion: Criterion | None
    typical: Bonds
    material: int  # that of the bonds' owners
    own: bool  # whether it is that material's, and not an interface's
    prescribed: bool  # whether it has an interface's law
    ranges: Mapping[str, tuple[float, float]]  # of each property of the points
    scattered: bool
    #: The criterion in its kernel. A stress law's family has one kernel, whatever its rules.
    compiled_in: Criterion | None

    @cached_property
    def kernel(self) -> Kernel:
        of_law, judged = attrs.evolve(self, criterion=self.compiled_in).constants(self.typical)
        model, names = self.typical.model, ([*of_law], [*judged])
        with located(self.key):
            made = Kernel.of(
                model, self.law, self.compiled_in, names, [*self.ranges], self.scattered
            )
        return (
            attrs.evolve(made, material=self.material) if isinstance(self.law, StressLaw) else made
        )

    def modulus(self) -> float:
        """The stiffness of one bond by itself, less the horizon's part, to compare laws by."""
        bond = self.typical
        stiffness = self.constants(bond)[0]["stiffness"][0]
        if self.law.share and not self.kernel.of_law:  # `stiffness` may count the whole family's
            with suppress(Exception):  # compiling reports a faulty formula better
                stiffness = self.on_the_way(bond, [1e-9], "force")[0] / 1e-9
        return float(stiffness * bond.horizon[0] ** (bond.model.dimension + 1))

    def breaks_in_reason(self) -> bool:
        """Whether the criterion ends a bond before it is twice as long, or next to nothing."""
        rising, one, kernel = np.geomspace(1e-4, 1, 9), self.typical, self.kernel
        if kernel.of_law or kernel.of_criterion or history_of(self.criterion):
            return True  # the stretch alone does not tell
        with suppress(Exception):
            return any(
                any(self.on_the_way(bond, stretches.tolist(), "criterion_breaks"))
                for direction in np.eye(one.model.dimension)
                for bond in [attrs.evolve(one, vector=direction * one.length[:, None])]
                for stretches in (rising, -0.9 * rising)
            )
        return True

    def on_the_way(
        self, bond: Bonds, stretches: list[float], formula: str, properties: Sequence[float] = ()
    ) -> list[Any]:
        """What a formula gives as one bond jumps through stretches at t = 0, with no `total`."""
        kernel, values = self.kernel, []
        properties = properties or [self.ranges.get(name, (1.0,))[0] for name in kernel.properties]
        constants = [float(x[0]) for some in self.constants(bond) for x in some.values()]
        constants += [0.0, 0.0, *[*properties] * 3]
        history, length = [0.0] * len(kernel.history), float(bond.length[0])
        for stretch in stretches:
            if kernel.law_history:
                updated = kernel.call("update", stretch, length, *history, *constants)
                history[: kernel.law_history] = np.ravel(updated).tolist()
            one = (stretch, length, *history, *constants)
            total_or_energy = 0.0 if formula == "force" else kernel.call("energy", 0.0, *one)
            values.append(kernel.call(formula, total_or_energy, *one))
        return values

    def constants(self, bonds: Bonds) -> tuple[dict[str, Array], dict[str, Array]]:
        """The law's constants, starting with `stiffness`, and the criterion's."""
        with located(f"{self.key}.law"):
            given = {"stiffness": self.law.stiffness(bonds)}
            if not isinstance(self.law, StressLaw):  # whose constants are those of points
                given |= self.law.constants(bonds)
            of_law = _per_bond(given, bonds)
        with located(f"{self.key}.fracture"):
            judged = self.criterion.constants(bonds, self.law) if self.criterion else {}
            return of_law, _per_bond(judged, bonds)

    def stiffness_bound(self, bonds: Bonds, stiffness: Array) -> Array:
        if isinstance(self.law, StressLaw):  # its loop finds the springs, as they change
            return np.zeros_like(stiffness)
        with located(f"{self.key}.law"):
            bound = stiffness * self._stiffening
            if type(self.law).stiffness_bound is not Law.stiffness_bound:
                stated = {"stiffness": self.law.stiffness_bound(bonds)}
                stated_bound = _per_bond(stated, bonds)["stiffness"]
                bound = np.maximum(stated_bound, bound) if self._stiffening > 1 else stated_bound
            if not np.all((bound >= 0) & (bound < np.inf)):
                raise InputError("the stiffness of a bond must be finite and not negative")
        return bound

    @cached_property
    def _stiffening(self) -> float:
        """How much steeper than `stiffness` the points' properties can make the force at rest."""
        slopes, names = [1.0], self.kernel.properties
        if self.kernel.of_law - {"time", "time_step"}:
            stiffness = self.constants(self.typical)[0]["stiffness"][0]
            for corner in product(*(self.ranges.get(name, (1.0,)) for name in names)):
                with suppress(Exception):  # compiling reports a faulty formula better
                    before, after = self.on_the_way(self.typical, [0.0, 1e-7], "force", corner)
                    slopes.append((after - before) / 1e-7 / stiffness)
        return float(max(slopes))

    def remarks(self) -> list[str]:
        judged = self.criterion.remarks(self.typical, self.law) if self.criterion else []
        return [*self.law.remarks(self.typical), *judged]


def rules_of(case: Case, body: Domain) -> tuple[list[Rule], Indices]:
    """The rules, and which of them holds for each pair of materials (owner's, other's)."""
    names = list(case.materials)
    finest = [body.horizon.min(where=body.material == k, initial=np.inf) for k in range(len(names))]
    horizons = body.smallest(finest)
    ranges = {name: _range(body, values) for name, values in sorted(body.properties.items())}
    ranges |= {name: (start, start) for name, start in changing_properties(case, body).items()}
    uneven = body.material[body.properties.get("scatter", np.ones(len(body.owned))) != 1]
    scattered = body.sum(np.bincount(uneven, minlength=len(names))) > 0
    rules: list[Rule] = []
    choice = np.zeros((len(names), len(names)), int)

    def add(key: str, law: Law, criterion: Criterion | None, owner: int, prescribed: bool) -> int:
        horizon = horizons[[owner]]
        vector = np.eye(1, case.model.dimension) * horizon / 2
        typical = Bonds(case.model, vector, horizon / 2, horizon, np.zeros(1, bool))
        own = key.startswith("materials.")
        label = key if own else f"{key} (from {names[owner]})"
        compiled_in = (
            _criterion_of_family(case, names[owner]) if isinstance(law, StressLaw) else criterion
        )
        traits = (owner, own, prescribed, ranges, bool(scattered[owner]), compiled_in)
        rules.append(Rule(key, label, law, criterion, typical, *traits))
        return len(rules) - 1

    for k, (name, material) in enumerate(case.materials.items()):
        if np.isfinite(horizons[k]):
            choice[k] = add(f"materials.{name}", material.law, material.fracture, k, False)
    seen: dict[frozenset[str], str] = {}
    for name, interface in case.interfaces.items():
        if (twin := seen.setdefault(frozenset(interface.materials), name)) != name:
            raise InputError(f"'{twin}' joins the same materials", f"interfaces.{name}")
        if interface.law != "owner" and (
            interface.law.share or isinstance(interface.law, StressLaw)
        ):
            raise InputError(
                "a state-based law holds for whole families, not for some of their bonds; "
                "give it to a material, or use a bond-based law here",
                f"interfaces.{name}.law",
            )
        pair = [names.index(material) for material in interface.materials]
        if not np.isfinite(horizons[pair]).all():  # no point has one of its materials
            continue
        for owner, other in (pair, pair[::-1]):
            own = case.materials[names[owner]]
            law = own.law if interface.law == "owner" else interface.law
            criterion = own.fracture if interface.fracture == "owner" else interface.fracture
            if interface.fracture is None and interface.law == "owner" and law.breaks:
                warn(
                    f"the law of materials.{names[owner]} breaks bonds without any criterion; to "
                    'keep them, give the interface a `law` too, such as "micro-elastic"',
                    f"interfaces.{name}.fracture",
                )
            prescribed = interface.law != "owner"
            choice[owner, other] = add(f"interfaces.{name}", law, criterion, owner, prescribed)
    return rules, choice


def changing_properties(case: Case, body: Domain) -> dict[str, float]:
    """The variables that formulas can name, each with its usual value, and last a free stretch."""
    starts = {name: float(np.mean(one.start)) for name, one in variables_for_laws(case).items()}
    for name in starts.keys() & body.properties.keys():
        raise InputError("a table of the case has a variable of this name", f"properties.{name}")
    if FREE_STRAIN in starts:
        starts[FREE_STRETCH] = starts.pop(FREE_STRAIN)
    return starts


def _range(body: Domain, values: Array) -> tuple[float, float]:
    low, high = body.bounds(values)
    return float(low), float(high)


def _criterion_of_family(case: Case, material: str) -> Criterion | None:
    """The criterion that stands for all those of the bonds that follow a material's stress law."""
    found = {f"materials.{material}": case.materials[material].fracture}
    for name, one in case.interfaces.items():
        if material in one.materials and one.law == "owner" and one.fracture != "owner":
            found[f"interfaces.{name}"] = one.fracture
    given = [(key, one) for key, one in found.items() if one]
    for key, criterion in given[1:]:
        if type(criterion) is not type(given[0][1]):
            raise InputError(
                f"a stress law's bonds can have only one type of criterion, and {given[0][0]} has "
                'another; take that type, or "none", or give the interface a bond-based `law`',
                f"{key}.fracture",
            )
    return given[0][1] if given else None


def _per_bond(constants: Mapping[str, Any], bonds: Bonds) -> dict[str, Array]:
    arrays = {}
    for name, values in constants.items():
        if np.shape(values) not in ((), bonds.length.shape):
            raise InputError(f"the constant '{name}' must be one number, or one for each bond")
        arrays[name] = np.broadcast_to(np.asarray(values, float), bonds.length.shape)
        if np.isnan(arrays[name]).any():
            raise InputError(f"the constant '{name}' is not a number")
    return arrays
