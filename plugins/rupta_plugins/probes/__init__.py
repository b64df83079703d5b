"""Probes."""

import rupta
from rupta_plugins.probes._crack import CrackProbe
from rupta_plugins.probes._gauge import Gauge
from rupta_plugins.probes._j_integral import JIntegral
from rupta_plugins.probes._set import SetProbe

__all__ = ["CrackProbe", "Gauge", "JIntegral", "SetProbe"]


@rupta.hookimpl
def rupta_probes() -> dict[str, type]:
    return {"set": SetProbe, "gauge": Gauge, "crack": CrackProbe, "j-integral": JIntegral}
