"""Many runs of one case. A plugin does the work; this is its place in `rupta`."""

from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import attrs

from rupta._case.case import Case
from rupta._errors import InputError
from rupta._parallel.mpi import current_team
from rupta._store.result import Result
from rupta._tools import tool

Row = dict[str, Any]


@attrs.frozen(eq=False, repr=False, kw_only=True)
class Study:
    """What a study has found. Each table is a list of rows, as in the CSV file of its name.

    `rows` are those of `study.csv`, and `results` has each one's result, or None if it failed.
    """

    path: Path
    rows: list[Row]
    results: list[Result | None]
    convergence: list[Row]
    scatter: list[Row]

    def __repr__(self) -> str:
        failed = sum(one is None for one in self.results)
        return f"<rupta.Study of {len(self.rows)} runs in {self.path}, of which {failed} failed>"


def study(
    case: Case | str | Path,
    output: str | Path,
    *,
    vary: Mapping[str, Iterable[Any]] | None = None,
    overrides: Mapping[str, Any] | None = None,
    plugins: Iterable[str | Path] = (),
    converge: int = 0,
    ratio: float = 2.0,
    perturb: int = 0,
    jobs: int | None = None,
    progress: bool = False,
) -> Study:
    """Run each combination of the values in `vary`, by dotted key, into the folder `output`.

    `converge` refines each so many times by `ratio`, and `perturb` repeats each so many times with
    small changes. `jobs` of them run at once. One that fails does not stop the others.
    """
    if (team := current_team()).size > 1:
        raise InputError("a study starts its own processes; start it without mpiexec")
    varied = vary or {}, overrides or {}, [*plugins], converge, ratio, perturb
    found: Study = tool("study")(case, Path(output), *varied, team.threads(), jobs, progress)
    return found
