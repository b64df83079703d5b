"""Runs each case in a process of its own, so that a failure of any kind ends that one alone."""

import json
import os
import subprocess
import sys
import warnings
from concurrent.futures import ThreadPoolExecutor, as_completed
from contextlib import suppress
from pathlib import Path

import cloudpickle

import rupta
from rupta_plugins._studies._plan import Run

_WORKER = "from rupta_plugins._studies._worker import main; main()"


def run_all(runs: list[Run], folder: Path, cores: int, jobs: int | None, progress: bool) -> None:
    """It notes their errors and warnings in them."""

    def say(text: str) -> None:
        if progress:
            print(text, file=sys.stderr, flush=True)

    waiting = [run for run in runs if not run.error and not _is_done(folder / run.store)]
    if skipped := sum(not run.error for run in runs) - len(waiting):
        say(f"{skipped} of {len(runs)} runs are done already")
    cores = min(cores, int(os.environ.get("NUMBA_NUM_THREADS", cores)))
    # The finest grid takes longer than all the others together, so it goes first, on all cores.
    waiting.sort(key=lambda run: -run.within.get("level", 0))
    refining = any("level" in run.within for run in waiting)
    at_once = max(1, min(jobs or (1 if refining else cores), len(waiting)))
    threads = max(1, cores // at_once)
    pool = ThreadPoolExecutor(at_once)
    try:
        futures = {pool.submit(_run, run, folder, threads): run for run in waiting}
        for count, future in enumerate(as_completed(futures), 1):
            run = futures[future]
            run.error = future.result()
            say(f"[{count}/{len(waiting)}] {run.label}: {run.error or 'done'}")
    finally:
        pool.shutdown(cancel_futures=True)
    said: dict[str, None] = {}
    for run in runs:
        with suppress(OSError, ValueError):
            its = json.loads(_notes(folder, run).read_text("utf-8"))["warnings"]
            run.warnings, said = "; ".join(its), said | dict.fromkeys(its)
    for text in said:
        warnings.warn(text, rupta.CaseWarning, stacklevel=2)


def _notes(folder: Path, run: Run) -> Path:
    return folder / f"{run.store.removesuffix('.zarr')}.json"


def _is_done(store: Path) -> bool:
    with suppress(rupta.InputError):
        return bool(rupta.open(store).summary)
    return False


def _run(run: Run, folder: Path, threads: int) -> str:
    """Returns its error, if any."""
    (notes := _notes(folder, run)).unlink(missing_ok=True)
    # A class from a plugin's file has no module that another process could import.
    for name, module in [*sys.modules.items()]:
        if name.startswith("rupta_plugin_"):
            cloudpickle.register_pickle_by_value(module)
    job = cloudpickle.dumps((run.source, run.changes, folder / run.store, notes, threads))
    environment = {"NUMBA_NUM_THREADS": str(threads), "OPENBLAS_NUM_THREADS": "1"}
    environment = os.environ | environment | {"PYTHONPATH": os.pathsep.join(sys.path)}
    done = subprocess.run(
        [sys.executable, "-c", _WORKER], input=job, capture_output=True, env=environment
    )
    with suppress(OSError, ValueError):
        return str(json.loads(notes.read_text("utf-8"))["error"])
    last = done.stderr.decode(errors="replace").strip().splitlines()[-1:]
    return ": ".join([f"its process ended with the code {done.returncode}", *last])
