"""The two ways a run can go wrong, and its warnings."""

import difflib
import errno
import warnings
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from pathlib import Path


class InputError(ValueError):
    """Bad input. It carries one or more problems, each a dotted key and a cause."""

    problems: list[tuple[str, str]]
    file: Path | None

    def __init__(self, cause: str, key: str = "") -> None:
        super().__init__(cause, key)
        self.problems = [(key, cause)]
        self.file = None

    def __str__(self) -> str:
        return "\n".join(
            ": ".join(str(part) for part in (self.file, key, cause) if part)
            for key, cause in self.problems
        )


class RunError(RuntimeError):
    """A run that started and could not finish."""


class Stopped(RunError):
    """A run that a signal ended, after a checkpoint."""

    def __init__(self, time: float, signal: int, finished: bool = False) -> None:
        advice = "to go on, repeat the command with --resume, and without --force"
        if finished:
            advice = "that is the end of the run, so the result is complete"
        super().__init__(f"stopped at t = {time:.6g} s; {advice}")
        self.signal = signal


class CaseWarning(UserWarning):
    """Something that runs, but may not be what was meant."""


#: The texts of this process's warnings, which MPI ranks compare.
issued: set[str] = set()
_on_trial = ContextVar("on_trial", default=False)
_relabel: ContextVar[Callable[[str], str]] = ContextVar("relabel", default=str)


def warn(cause: str, key: str = "") -> None:
    """Issue a `CaseWarning`."""
    if _on_trial.get():
        return
    key = _relabel.get()(key)
    text = f"{key}: {cause}" if key else cause
    issued.add(text)
    warnings.warn(text, CaseWarning, stacklevel=2)


@contextmanager
def on_trial() -> Iterator[None]:
    """Within it, plugins are asked about a state that is not kept, so they warn of nothing."""
    before = _on_trial.set(True)
    try:
        yield
    finally:
        _on_trial.reset(before)


def raise_all(problems: list[tuple[str, str]]) -> None:
    if problems:
        error = InputError("")
        error.problems = list(dict.fromkeys(problems))
        raise error


def join_keys(*keys: str) -> str:
    return ".".join(key for key in keys if key)


@contextmanager
def located(key: str = "", file: Path | None = None) -> Iterator[None]:
    """Put `key` before the keys of the input errors of a block, and name the case's `file`."""
    try:
        yield
    except InputError as error:
        error.problems = [(join_keys(key, inner), cause) for inner, cause in error.problems]
        error.file = error.file or file
        raise


@contextmanager
def relabelled(new_key: Callable[[str], str]) -> Iterator[None]:
    """Change the keys of the input errors and the warnings of a block."""
    before = _relabel.set(new_key)
    try:
        yield
    except InputError as error:
        error.problems = [(new_key(key), cause) for key, cause in error.problems]
        raise
    finally:
        _relabel.reset(before)


@contextmanager
def writing(store: Path) -> Iterator[None]:
    """Explain what goes wrong in a block that writes to a store, and runs no plugin's code."""
    try:
        yield
    except OSError as error:
        full = error.errno in (errno.ENOSPC, errno.EFBIG, getattr(errno, "EDQUOT", errno.ENOSPC))
        raise RunError(
            f"cannot write {error.filename or store}: {error.strerror or error}. The finished "
            f"frames are kept; {'make room' if full else 'mend that'}, then continue with --resume."
        ) from error


def unknown(what: str, name: object, known: Iterable[str], likeness: float = 0.6) -> str:
    """The cause for a name that is not among the known ones, with the nearest of them."""
    names = sorted(known)
    nearest = difflib.get_close_matches(str(name).lower(), names, n=1, cutoff=likeness)
    hint = f"; did you mean '{nearest[0]}'?" if nearest else ""
    return f"unknown {what} {name!r}{hint} (known: {', '.join(names) or 'none'})"
