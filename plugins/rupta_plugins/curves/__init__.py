"""Curves: values over time."""

import rupta
from rupta_plugins.curves._file import FileCurve

__all__ = ["FileCurve"]


@rupta.hookimpl
def rupta_curves() -> dict[str, type]:
    return {"file": FileCurve}
