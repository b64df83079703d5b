"""Finds where a load turns in time. A step ends there, or it could pass over a pulse unseen."""

import re

import numpy as np

import rupta
from rupta import Array, Formula, Indices
from rupta_plugins.curves import FileCurve

_NUMBER = re.compile(r"(?:\d+\.?\d*|\.\d+)(?:[eE][+-]?\d+)?")
#: A formula is scanned at so many of its points, and a function that takes no arrays so often.
_PLACES, _ONE_BY_ONE = 16, 256


def turns(formula: Formula, place: Array, start: float, end: float, samples: int) -> Array:
    """Times within the interval between which the formula only rises, or only falls."""
    source = formula.source
    if formula.steady:
        return np.zeros(0)
    if isinstance(source, list | FileCurve):
        times = np.array([row[0] for row in source] if isinstance(source, list) else source._times)
        return times[(start < times) & (times < end)]
    if isinstance(source, str) and source.lstrip().startswith("="):
        # However short a pulse is, the formula most likely has its time among its numbers.
        named = np.unique([float(number) for number in _NUMBER.findall(source)])
        named = np.concatenate([named, (named[1:] + named[:-1]) / 2])
        times = np.union1d(np.linspace(start, end, samples), named[(start < named) & (named < end)])
        values = np.asarray(formula(times[:, None], place))  # type: ignore[arg-type]
    else:
        times = np.linspace(start, end, min(samples, _ONE_BY_ONE))
        values = np.array([np.ravel(formula(time, place)) for time in times.tolist()])
    change = np.diff(values, axis=0)
    trend = np.sign(change) * (abs(change) > 1e-12 * abs(values).max(initial=0))
    return np.asarray(times[1:-1][np.diff(trend, axis=0).any(axis=1)])


def some_places(system: rupta.System, points: Indices) -> Array:
    """Those of a few of all ranks' `points`, the same on any number of ranks."""
    points = np.unique(points)
    lots = np.sin(system.body.number[points])
    here = np.column_stack([lots, system.body.position[points]])[np.argsort(lots)[:_PLACES]]
    every = np.vstack(system.gather(here))
    return np.asarray(every[np.argsort(every[:, 0])[:_PLACES], 1:])
