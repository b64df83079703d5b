"""Pictures of results and set-ups. This loads matplotlib, so import it only where it is used."""

from collections.abc import Sequence
from typing import Any

import attrs
import numpy as np
from matplotlib.axes import Axes

import rupta
from rupta_plugins._plots._catalogue import figure, plot
from rupta_plugins._plots._request import Request
from rupta_plugins._plots._setup import draw_setup, setup_figure

__all__ = ["Request", "case_figure", "draw_setup", "plot", "result_figure"]


def result_figure(
    results: Sequence[rupta.Result],
    show: str | None,
    time: Any,
    stage: str | None,
    along: str | None,
    through: Any,
    displaced: float | None,
    against: str | None,
    axes: Axes | None,
) -> Any:
    times = [] if time is None else [*time] if np.ndim(time) else [time]
    places = [through] if isinstance(through, str) else through or {}
    request = Request.parse(results, times, stage, along, places, displaced, against)
    drawn = figure(attrs.evolve(request, axes=axes), show)
    return axes.figure if axes else drawn


def case_figure(case: rupta.Case, axes: Axes | None) -> Any:
    drawn = setup_figure(rupta.System(case), case.stages, axes)
    return axes.figure if axes else drawn
