"""Which pictures there are, which of them suit a run, and where they go."""

from collections.abc import Iterator, Sequence
from pathlib import Path

import attrs
import numpy as np

import rupta
from rupta_plugins._exports import files, stored
from rupta_plugins._exports.stored import AXES
from rupta_plugins._plots import _curves, _probes, _style, _tip
from rupta_plugins._plots._fields import FieldPlot
from rupta_plugins._plots._main_crack import cracked
from rupta_plugins._plots._request import Quantity, Request, refuse
from rupta_plugins._plots._style import Figure

_HISTORIES = {
    "energy": _curves.energy,
    "momentum": _curves.momentum,
    "tip": _tip.tip,
    "fragments": _curves.fragments,
}
_SLENDER = 12  # a body so much longer than wide shows more as a profile
_PROFILES = 4
_MOST_ANIMATED = 150


def plot(request: Request, show: Sequence[str], output: Path | None) -> Iterator[Path]:
    """Draw what `show` names, or what suits the results, and yield each file once it is there."""
    suffix = "" if output is None or output.is_dir() else output.suffix.lower()
    animated = suffix == ".gif"
    if not show:
        request, show = _defaults(request, animated)
    subjects = _subjects(request, show)
    _check_flags(request, subjects, animated)
    base = output if output and suffix else _named_after_results(request, output)
    jobs: dict[Path, Iterator[Figure]] = {}
    for subject in subjects:
        tag = subject
        if request.along is not None and _is_field(subject):
            tag += f"-along-{AXES[request.along]}"
        path = base if suffix and len(subjects) == 1 else files.tagged(base, tag)
        _style.check_output(path, (*_style.STILLS, ".gif"))
        jobs[path] = _figures(request, subject, animated)
    for path, figures in jobs.items():
        with _style.styled():
            if animated:
                _style.save_animation(figures, path)
            else:
                _style.save(next(figures), path)
        yield path


def figure(request: Request, show: str | None) -> Figure:
    """Of what `show` names, or of the first picture that suits the results."""
    request, names = (request, [show]) if show else _defaults(request, animated=False)
    subjects = _subjects(request, names[:1])
    if len(subjects) > 1:
        refuse("a figure shows one probe", subjects)
    _check_flags(request, subjects, animated=False)
    with _style.styled():
        return next(_figures(request, subjects[0], animated=False))


def _named_after_results(request: Request, folder: Path | None) -> Path:
    """A PNG file in the folder, or else beside the first result."""
    first = request.runs[0].result.path
    folder = folder or (first.resolve() if first.name in ("", "..") else first).parent
    stem = "+".join(run.label.replace("/", "-") for run in request.runs)
    return folder / (f"{stem}.png" if len(stem) < 100 else f"{stem[:80]}+more.png")


def _defaults(request: Request, animated: bool) -> tuple[Request, list[str]]:
    """The most telling field; and the histories, unless the flags ask for a field alone."""
    runs = request.runs
    alone = animated or request.flags
    fields = sorted(set.intersection(*(set(stored.fields(run.result)) for run in runs)))
    damaged = "damage" in fields and any(
        (run.read("damage", run.last) > run.result["initial_damage"] + 1e-9).any() for run in runs
    )
    show = ["damage"] if damaged else ["displacement"] if "displacement" in fields else fields[:1]
    span = np.ptp(runs[0].cells.bounds(), axis=0)
    slender = (span > span.max() / _SLENDER).sum() == 1 and not (damaged or request.displaced)
    if request.along is None and show and (slender or len(span) == 1):
        request = attrs.evolve(request, along=int(span.argmax()))
    if len({run.dimension for run in runs}) > 1 and request.along is None:
        show = []
    if show == ["displacement"] and request.along is not None:
        largest = np.nanmax(abs(runs[0].read("displacement", runs[0].last)), axis=0)
        show = [f"displacement.{AXES[largest[: min(run.dimension for run in runs)].argmax()]}"]
    if alone:
        return request, show or ["displacement"]
    if show and any("adapt" in run.result.case for run in runs):
        show.append("levels")
    moving = any(run.result["kinetic_energy"][[*run.moments]].any() for run in runs)
    show += ["energy", "momentum"] if moving else ["energy"]
    notched = all(run.dimension == 2 and stored.cracks(run.result) for run in runs)
    if moving and damaged and notched and any(len(cracked(run, run.last)) for run in runs):
        show.append("tip")
    if damaged and "fragment" in fields:
        show.append("fragments")
    return request, show + _shared_probes(request)


def _subjects(request: Request, show: Sequence[str]) -> list[str]:
    result = request.runs[0].result
    arrays = [*stored.fields(result), *stored.constants(result)]
    known = [*arrays, "levels", *_HISTORIES]
    subjects = []
    for subject in show:
        if subject == "probes":
            if not _shared_probes(request):
                cause = 'no probe is stored; add [probes.NAME] with on = "SET" and run again'
                raise rupta.InputError(cause, "--show")
            subjects += _shared_probes(request)
        elif subject in known or subject.partition(".")[0] in (*arrays, "probes"):
            subjects.append(subject)  # a component or a probe is checked where it is read
        else:
            refuse(
                f"{result.path} has no '{subject}' (output.fields lists the fields to store)",
                known + _shared_probes(request),
            )
    return list(dict.fromkeys(subjects))


def _check_flags(request: Request, subjects: Sequence[str], animated: bool) -> None:
    """Refuse what would have no effect."""
    if animated and not all(map(_is_field, subjects)):
        raise rupta.InputError("only fields can be animated; use .png, .pdf or .svg", "--output")
    for flag in request.flags:
        also = {"--along": "tip", "--time": "fragments"}.get(flag)
        if not any(map(_is_field, subjects)) and also not in subjects:
            raise rupta.InputError("it applies to fields; add one, as in --show damage", flag)
    if request.against and not all(one.startswith("probes.") for one in subjects):
        cause = "it applies to probes, as in --show probes.grip.reaction.y"
        raise rupta.InputError(cause, "--against")
    if request.along in request.through:
        raise rupta.InputError("the profile runs along this axis; name another", "--through")
    if request.through and request.along is None and request.runs[0].dimension < 3:
        raise rupta.InputError("it places a profile or a 3-D section; add --along", "--through")


def _figures(request: Request, subject: str, animated: bool) -> Iterator[Figure]:
    """One, or the frames of an animation. They are drawn as they are asked for."""
    if subject in _HISTORIES:
        return map(_HISTORIES[subject], [request])
    if subject.startswith("probes."):
        return map(_probes.probe, [request], [subject])
    quantity = Quantity.parse("spacing" if subject == "levels" else subject, request.runs)
    axis = 0 if all(run.dimension == 1 for run in request.runs) else request.along
    if not request.times and (animated or axis is not None):
        count = _MOST_ANIMATED if animated else max(1, _PROFILES // len(request.runs))
        request = attrs.evolve(request, times=request.shared_times(count))
    drawing = (
        FieldPlot(request, quantity)
        if axis is None
        else _curves.ProfilePlot(request, quantity, axis)
    )
    if not animated:
        return map(drawing.figure, [request.frames()])
    if not request.times:
        cause = "no frame after t = 0 is stored in every result, so there is nothing to animate"
        raise rupta.InputError(f"{cause}; use .png, .pdf or .svg", "--output")
    moments = (attrs.evolve(request, times=[time]).frames() for time in request.times)
    return map(drawing.figure, moments)


def _is_field(subject: str) -> bool:
    return subject not in _HISTORIES and not subject.startswith("probes.")


def _shared_probes(request: Request) -> list[str]:
    """The probes that all the results have."""
    tables = [run.result.case["probes"] for run in request.runs]
    return [f"probes.{name}" for name in tables[0] if all(name in table for table in tables)]
