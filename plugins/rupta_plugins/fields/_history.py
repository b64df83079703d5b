from typing import Any, ClassVar

import attrs
import numpy as np

import rupta


def _history(system: rupta.System, name: str) -> rupta.Array:
    """That of a point's stress law, or else the mean over its bonds that have the variable."""
    rules: list[Any] = [*system.case.materials.values(), *system.case.interfaces.values()]
    laws = [rule.law for rule in rules if isinstance(rule.law, rupta.Law)]
    of_points = {one for law in laws if isinstance(law, rupta.StressLaw) for one in law.history}
    of_bonds = {one for law in laws if not isinstance(law, rupta.StressLaw) for one in law.history}
    for criterion in (type(rule.fracture) for rule in rules):
        of_bonds.update(getattr(criterion, "history", ()) if hasattr(criterion, "update") else ())
    if name not in of_points | of_bonds:
        known = ", ".join(sorted(of_points | of_bonds)) or "none"
        cause = f"no law or criterion of this case has the variable '{name}' (known: {known})"
        raise rupta.InputError(cause, "output.fields")
    sums, counts = np.zeros((2, len(system.body.volume)))
    for bonds in system.bonds() if name in of_bonds else ():
        if name in bonds.history:
            np.add.at(sums, bonds.owner, bonds.history[name])
            np.add.at(counts, bonds.owner, 1)
    values = system.history(name) if name in of_points else np.zeros_like(sums)
    if values.ndim > 1:
        raise rupta.InputError(
            f"'{name}' is a tensor, and this field holds numbers", "output.fields"
        )
    return np.divide(sums, counts, out=values, where=counts > 0)


@attrs.frozen
class HistoryField(rupta.Field):
    """A variable of a law or a criterion, under its own name. Those of bonds are averaged."""

    _gives_way = True
    unit: ClassVar[str] = ""  # nothing tells

    name: str = rupta.key("the variable, such as `heating`")

    def name_in_result(self) -> str:
        return self.name

    def values(self, system: rupta.System) -> rupta.Array:
        return _history(system, self.name)


@attrs.frozen
class PlasticStrainField(rupta.Field):
    """The equivalent plastic strain."""

    _gives_way = True

    def values(self, system: rupta.System) -> rupta.Array:
        return _history(system, "plastic_strain")
