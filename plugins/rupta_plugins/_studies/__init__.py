"""Studies: many runs of one case, side by side, and a table of what they gave."""

from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import rupta
from rupta_plugins._studies import _figures, _pictures, _table
from rupta_plugins._studies._plan import Source, plan
from rupta_plugins._studies._running import run_all


def study(
    case: rupta.Case | str | Path,
    output: Path,
    vary: Mapping[str, Iterable[Any]],
    overrides: Mapping[str, Any],
    plugins: list[str | Path],
    converge: int,
    ratio: float,
    perturb: int,
    cores: int,
    jobs: int | None,
    progress: bool,
) -> rupta.Study:
    runs = plan(Source(case, plugins), vary, overrides, converge, ratio, perturb)
    _table.check_folder(output)
    run_all(runs, output, cores, jobs, progress)
    results = [None if run.error else rupta.open(output / run.store) for run in runs]
    measured = [_figures.of_result(result) if result else {} for result in results]
    rows = [_table.row(*parts) for parts in zip(runs, results, measured, strict=True)]
    convergence, scatter, pictures = [], [], {"study": _pictures.overview(runs, measured)}
    for number in dict.fromkeys(run.combination for run in runs):
        its = [k for k, run in enumerate(runs) if run.combination == number and results[k]]
        keys, series = (
            runs[its[0]].varied if its else {},
            _figures.telling([measured[k] for k in its]),
        )
        if converge and len(its) == converge + 1:
            convergence += [keys | _figures.converged(*one, ratio) for one in series.items()]
        if perturb and its:
            scatter += [keys | _figures.scattered(*one) for one in series.items()]
            name = f"cracks-{number + 1}" if vary else "cracks"
            pictures[name] = _pictures.cracks([one for k in its if (one := results[k])], keys)
    for name, table in (("study", rows), ("convergence", convergence), ("scatter", scatter)):
        _table.write(table, output / f"{name}.csv")
    _pictures.save(pictures, output)
    return rupta.Study(
        path=output, rows=rows, results=results, convergence=convergence, scatter=scatter
    )
