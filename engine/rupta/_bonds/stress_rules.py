"""What a material's stress law needs at its points."""

from collections.abc import Mapping
from contextlib import suppress
from typing import Any

import numpy as np

from rupta._arrays import Array, Indices
from rupta._bonds.rules import changing_properties
from rupta._case.case import Case
from rupta._contracts.process import FREE_STRAIN
from rupta._contracts.properties import MaterialPoints
from rupta._contracts.stress_law import StressLaw, micro_slopes, start_values
from rupta._domain.domain import Domain
from rupta._errors import InputError, located
from rupta._kernel.binding import FREE_STRETCH
from rupta._kernel.stress_formulas import Response, layout_of

_FORMULAS = ("stress", "energy", "update", "dissipated", "secant_shear")


class StressRule:
    """`shared` has the constants of all its points, and `table` names their variables."""

    def __init__(self, case: Case, name: str, law: StressLaw, body: Domain) -> None:
        self.key, self.law = f"materials.{name}.law", law
        self.material = [*case.materials].index(name)
        self.table, model = f"material-{sorted(case.materials).index(name)}", case.model
        with located(self.key):
            self.starts = start_values(law)
            rest, (bulk, shear) = max(micro_slopes(law, model)), law.moduli()
            given = {"bulk": bulk, "shear": shear, "density": case.materials[name].density}
            given = {one: x for one, x in given.items() if one not in self.starts}
            self._changing = changing_properties(case, body)
            offered = dict.fromkeys(["scatter", *body.properties, *self._changing])
            given |= {one: x for one, x in law.stand_ins().items() if one not in offered}
            constants = _as_arrays(given | dict(law.constants(model)))
            free = 4 * bulk + 4 / 3 * shear if model.dimension == 1 else bulk + 4 / 3 * shear
            self.shared = np.concatenate([[rest, free], *map(np.ravel, constants.values())])
            named = {one for role in _FORMULAS for one in _parameters(getattr(law, role, None))}
            self.properties = [one for one in offered if one in named - {*constants, *self.starts}]
            if FREE_STRETCH in offered:  # for a stress law it holds the free strain itself
                self.properties.insert(0, FREE_STRETCH)
            some = np.flatnonzero(body.owned & (body.material == self.material))[:1]
            shared = ((None, (2,)), *layout_of(constants))
            own = layout_of(self._own(body, some), leading=1)
            fixed = self._point_constants(body, some).keys()
            #: The variables of processes that it reads, by their columns of the own constants.
            self.felt = {
                column: FREE_STRAIN if one == FREE_STRETCH else one
                for column, one in enumerate(self.properties)
                if one in self._changing.keys() - fixed
            }
            self.response = Response.of(model, law, layout_of(self.starts), shared, own)

    def address(self) -> int:
        with located(self.key):
            return self.response.address

    def own_constants(self, body: Domain, points: Indices) -> Array:
        """A row for each of the points."""
        with located(self.key):
            columns = self._own(body, points).values()
        rows = (x.reshape(len(points), np.prod(x.shape[1:], dtype=int)) for x in columns)
        return np.ascontiguousarray(np.hstack([np.zeros((len(points), 0)), *rows]))

    def _own(self, body: Domain, points: Indices) -> dict[str, Array]:
        def column(name: str) -> Array:
            if name in body.properties:
                return body.properties[name][points]
            return np.full(len(points), self._changing.get(name, 1.0))  # `scatter` may be absent

        named = {name: column(name) for name in self.properties}
        return named | self._point_constants(body, points)

    def _point_constants(self, body: Domain, points: Indices) -> dict[str, Array]:
        properties = {name: x[points] for name, x in body.properties.items()}
        number = body.number[body.root[points]]
        its = MaterialPoints(body.model, body.position[points], number, properties)
        constants = _as_arrays(self.law.point_constants(its))
        for name, values in constants.items():
            if values.shape[:1] != points.shape:
                raise InputError(f"`point_constants` must give '{name}' a row for each point")
        return constants


def _parameters(formula: Any) -> tuple[str, ...]:
    with suppress(AttributeError):  # binding it reports a faulty formula better
        code = getattr(formula, "py_func", formula).__code__
        return tuple(code.co_varnames[: code.co_argcount])
    return ()


def _as_arrays(constants: Mapping[str, Any]) -> dict[str, Array]:
    arrays = {name: np.asarray(value, float) for name, value in constants.items()}
    for name, values in arrays.items():
        if np.isnan(values).any():
            raise InputError(f"the constant '{name}' is not a number")
    return arrays
