"""Properties of points."""

import rupta
from rupta_plugins.properties._distributions import Normal, Uniform, Weibull
from rupta_plugins.properties._formula import FormulaProperty

__all__ = ["FormulaProperty", "Normal", "Uniform", "Weibull"]


@rupta.hookimpl
def rupta_properties() -> dict[str, type]:
    return {"formula": FormulaProperty, "normal": Normal, "uniform": Uniform, "weibull": Weibull}
