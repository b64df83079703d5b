"""Pictures of probes: their histories, force over displacement, and one over another."""

import re
from typing import NamedTuple

import numpy as np

import rupta
from rupta import Array
from rupta_plugins._exports import stored
from rupta_plugins._plots._curves import Curve, chart, draw_curves, history, stacked
from rupta_plugins._plots._request import Request, Run, refuse
from rupta_plugins._plots._style import Figure, Unit

#: A component of a force or a displacement below this fraction of the largest is left out.
_SLIGHT = 0.01


class _Subject(NamedTuple):
    """From "probes.NAME", "probes.NAME.QUANTITY" or "probes.NAME.QUANTITY.AXIS"."""

    probe: str
    quantity: str = ""
    axis: str = ""

    @classmethod
    def parse(cls, text: str, run: Run, flag: str = "--show") -> "_Subject":
        known = {}
        for probe in run.result.case["probes"]:
            known[probe] = cls(probe)
            for quantity, values in run.result.probe(probe).items():
                for axis in ("", *stored.components(values)):
                    known.setdefault(
                        f"{probe}.{quantity}.{axis}".strip("."), cls(probe, quantity, axis)
                    )
        if (name := text.removeprefix("probes.")) not in known:
            probe = name.partition(".")[0]
            near = [k for k in known if known[k].probe == probe] or run.result.case["probes"]
            problem = f"{run.result.path}: unknown probe or quantity '{name}'"
            refuse(problem, (f"probes.{one}" for one in near), flag)
        return known[name]

    def columns(self, samples: dict[str, Array], run: Run) -> dict[str, Array]:
        if self.quantity not in samples:
            raise rupta.InputError(f"{run.result.path} has no '{self.probe}.{self.quantity}'")
        columns = stored.components(samples[self.quantity])
        return {axis: x for axis, x in columns.items() if self.axis in ("", axis)}

    def label(self, run: Run) -> tuple[str, str]:
        name = " ".join(filter(None, self))
        return name, run.result.unit(f"probes/{self.probe}/{self.quantity}")


def probe(request: Request, text: str) -> Figure:
    subject = _Subject.parse(text, request.runs[0])
    samples = {run: _samples(run, subject.probe) for run in request.runs}
    if request.against:
        return _against(request, subject, samples)
    if subject.quantity:
        return _histories(request, subject, samples, {subject.quantity: [subject.quantity]})
    shared = sorted(set.intersection(*map(set, samples.values())) - {"time"})
    if not shared:
        cause = f"the probes named '{subject.probe}' share no quantity; plot them one by one"
        raise rupta.InputError(cause)
    if {"displacement", "reaction"} <= set(shared):
        # The impulse is only the reaction's running sum, and a free set has neither.
        loaded = any(sample["reaction"].any() for sample in samples.values())
        shared = [one for one in shared if one != "impulse" and (loaded or one != "reaction")]
    rows: dict[str, list[str]] = {}
    for name in shared:  # those of a crack's tips go together
        rows.setdefault(re.sub(r"_\d+$", "", name), []).append(name)
    if "tips" in rows:
        rows = {name: rows[name] for name in ("length", "speed", "area") if name in rows}
    return _histories(request, subject, samples, rows)


def _histories(
    request: Request,
    subject: _Subject,
    samples: dict[Run, dict[str, Array]],
    rows: dict[str, list[str]],
) -> Figure:
    """With the reaction over the displacement below them, if it has both."""
    loading = _loading(samples) if {"displacement", "reaction"} <= rows.keys() else []
    heights, note = [1.9] * len(rows) + [2.6] * bool(loading), f"probe {subject.probe}"
    figure, panels = stacked(request, heights, note, histories=len(rows), main=-bool(loading))
    for row, (label, names) in zip(panels, rows.items(), strict=False):
        curves = [
            Curve(run, f"{name[len(label) + 1 :]} {axis}".strip(), sample["time"], values)
            for run, sample in samples.items()
            for name in names
            for axis, values in subject._replace(quantity=name).columns(sample, run).items()
        ]
        unit = subject._replace(quantity=names[0]).label(request.runs[0])[1]
        history(row, request, curves, f"{label} {subject.axis}".strip(), unit)
    if loading:
        ways = {curve.name for curve in loading}
        along = f" along {ways.pop()}" if len(ways) == 1 else ""
        chart(
            panels[-1][0],
            request,
            loading,
            (f"displacement{along}", "m"),
            (f"reaction{along}", "N"),
        )
    return figure


def _loading(samples: dict[Run, dict[str, Array]]) -> list[Curve]:
    """Each along the way that its set has moved, so that pressing reads as pulling does."""
    curves = []
    for run, sample in samples.items():
        moves, forces = (stored.components(sample[name]) for name in ("displacement", "reaction"))
        least = [_SLIGHT * abs(sample[name]).max() for name in ("displacement", "reaction")]
        for axis, move in moves.items():
            if abs(move).max() > least[0] and abs(forces[axis]).max() > least[1]:
                sign = _way(move)
                curves.append(Curve(run, "−" * (sign < 0) + axis, sign * move, sign * forces[axis]))
    return curves


def _way(values: Array) -> int:
    return -1 if -np.nanmin(values, initial=0) > np.nanmax(values, initial=0) else 1


def _against(request: Request, up: _Subject, samples: dict[Run, dict[str, Array]]) -> Figure:
    first = request.runs[0]
    across = _Subject.parse(request.against or "", first, "--against")
    curves = []
    for run, sample in samples.items():
        other = _samples(run, across.probe)
        x = _only(across, other, run, "--against")
        y = _only(up, sample, run, "--show")
        # Two probes may be sampled at different times.
        curves.append(Curve(run, "", np.interp(sample["time"], other["time"], x), y))
    figure, ((axes,),) = stacked(request, [3.2])
    labels, units = [], []
    for subject, column in ((across, "x"), (up, "y")):
        name, unit = subject.label(first)
        values = np.concatenate([getattr(curve, column) for curve in curves])
        sign = _way(values) if subject.quantity in ("displacement", "reaction") else 1
        units.append(fitting := Unit.fitting(unit, [values]))
        units[-1] = fitting._replace(size=sign * fitting.size)
        labels.append(fitting.label("−" * (sign < 0) + name))
    draw_curves(axes, request, curves, *units)
    axes.set(xlabel=labels[0], ylabel=labels[1])
    return figure


def _only(subject: _Subject, samples: dict[str, Array], run: Run, flag: str) -> Array:
    if not subject.quantity:
        names = (f"probes.{subject.probe}.{name}" for name in samples)
        refuse("one probe over another needs a quantity", names, flag)
    if len(columns := subject.columns(samples, run)) > 1:
        names = (f"probes.{subject.probe}.{subject.quantity}.{axis}" for axis in columns)
        refuse("one probe over another needs a component", names, flag)
    return columns.popitem()[1]


def _samples(run: Run, probe: str) -> dict[str, Array]:
    """Those in the stages to draw."""
    samples = run.result.probe(probe)
    chosen = np.any([run.within(stage, samples["time"])[0] for stage in run.stages], axis=0)
    return {name: values[chosen] for name, values in samples.items()}
