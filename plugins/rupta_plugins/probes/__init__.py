"""Probes."""

import rupta
from rupta_plugins.probes._set import SetProbe

__all__ = ["SetProbe"]


@rupta.hookimpl
def rupta_probes() -> dict[str, type]:
    return {"set": SetProbe}
