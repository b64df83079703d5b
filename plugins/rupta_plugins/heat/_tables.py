from functools import partial

import attrs
from numpy.typing import ArrayLike

import rupta
from rupta_plugins.heat._conduction import Conduction
from rupta_plugins.heat._loads import ABSOLUTE, kelvin
from rupta_plugins.heat._output import TemperatureField

#: A law's stiffness is taken at this temperature, to choose the step.
_ROOM = 293.15
_inner = partial(rupta.Variable, in_frames=False, on_ghosts=False)


@attrs.frozen
class MaterialHeat(rupta.MaterialTable):
    """How a material takes heat. Where the temperature is prescribed, only `expansion` counts."""

    conductivity: float | None = rupta.key("the conductivity", None, unit="W/(m K)", above=0)
    capacity: float | None = rupta.key("the specific heat", None, unit="J/(kg K)", above=0)
    expansion: float = rupta.key(
        "the coefficient of linear expansion", 0.0, unit="1/K", at_least=-1e-2, at_most=1e-2
    )


@attrs.frozen
class Heat(rupta.CaseTable):
    """Gives each point a temperature, which is conducted along the intact bonds."""

    initial: rupta.Formula = rupta.key("the temperature at the start", unit=ABSOLUTE)
    stress_free: rupta.Formula | None = rupta.key(
        "the temperature at which the body has its given shape; else `initial`", None, unit=ABSOLUTE
    )

    def __attrs_post_init__(self) -> None:
        for key in ("initial", "stress_free"):
            if (formula := getattr(self, key)) and not formula.steady:
                cause = 'it cannot depend on t; prescribe that with a load of type = "temperature"'
                raise rupta.InputError(cause, key)

    def variables(self, case: rupta.Case) -> list[rupta.Variable]:
        listed = any(isinstance(one, TemperatureField) for one in case.output.fields)
        found = [
            rupta.Variable("temperature", "K", start=_ROOM, in_frames=not listed),
            _inner("stress_free_temperature", "K", start=_ROOM),
            # A law that heats itself adds its `heating`, which moves on in every step.
            _inner("temperature_less_heating", "K", start=_ROOM),
        ]
        tables = (getattr(one, "heat", None) for one in case.materials.values())
        if any(one and one.expansion for one in tables):
            found.append(_inner("free_strain"))
        return found

    def start(self, body: rupta.Body) -> dict[str, ArrayLike]:
        initial = free = kelvin(self.initial, 0.0, body.position, "heat.initial")
        if self.stress_free:
            free = kelvin(self.stress_free, 0.0, body.position, "heat.stress_free")
        return {
            "temperature": initial,
            "temperature_less_heating": initial,
            "stress_free_temperature": free,
        }

    def process(self, system: rupta.System) -> rupta.Process:
        return Conduction(system)
