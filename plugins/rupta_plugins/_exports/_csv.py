"""Histories as CSV: one file for the frames, and one for each probe, which has its own times."""

import csv
import re
from collections.abc import Iterable, Mapping
from contextlib import ExitStack
from functools import partial
from pathlib import Path

import numpy as np

import rupta
from rupta import Array
from rupta_plugins._exports import files, stored
from rupta_plugins._exports.fragments import UNITS

Table = dict[str, Array]


def write_csv(result: rupta.Result, path: Path) -> list[Path]:
    tables = {path: _frames(result)}
    tables |= {files.tagged(path, name): _probe(result, name) for name in result.case["probes"]}
    if "fragment" in result and "fragments" not in result.case["probes"]:
        tables[files.tagged(path, "fragments")] = _fragments(result)
    for file, table in tables.items():
        files.check_place(file, partial(_has_header, table))
    with ExitStack() as stack:
        for file, table in tables.items():
            scratch = stack.enter_context(files.whole(file))
            with scratch.open("w", newline="", encoding="utf-8") as stream:
                writer = csv.writer(stream, lineterminator="\n")
                writer.writerow(table)
                writer.writerows(zip(*(column.tolist() for column in table.values()), strict=True))
    return list(tables)


def _frames(result: rupta.Result) -> Table:
    names = ("time", *stored.energies(result), "linear_momentum", "angular_momentum")
    histories = {name: (result[name], result.unit(name)) for name in names}
    histories["energy_residual"] = stored.residual(result), "J"
    if "stages" in result.case:
        histories["stage"] = result["stage"].astype(int), "1"
        histories["stage_time"] = result["stage_time"], "s"
    return _columns(histories)


def _probe(result: rupta.Result, probe: str) -> Table:
    samples = result.probe(probe)
    names = ["time", *sorted(samples.keys() - {"time"})]
    histories = {name: (samples[name], result.unit(f"probes/{probe}/{name}")) for name in names}
    return _columns(histories | _stages(result, samples["time"]))


def _fragments(result: rupta.Result) -> Table:
    """A row for each fragment in each frame."""
    frames = [result.fragments(frame) for frame in range(len(result["time"]))]
    counts = [len(one["mass"]) for one in frames]
    columns = {
        "time": (np.repeat(result["time"], counts), "s"),
        "fragment": (np.concatenate([*map(np.arange, counts)]), "1"),
    }
    for name in frames[0]:
        columns[name] = np.concatenate([one[name] for one in frames]), UNITS[name]
    return _columns(columns | {"points": (columns["points"][0].astype(int), "1")})


def _stages(result: rupta.Result, time: Array) -> dict[str, tuple[Array, str]]:
    """The number of the stage at each time, and the time since it began."""
    if "stages" not in result.case:
        return {}
    starts = np.array([start for start, _ in stored.stages(result).values()])
    number = np.searchsorted(starts[1:], time)
    return {"stage": (number, "1"), "stage_time": (time - starts[number], "s")}


def _columns(histories: Mapping[str, tuple[Array, str]]) -> Table:
    return {
        f"{name}_{axis} [{unit}]" if axis else f"{name} [{unit}]": column
        for name, (values, unit) in histories.items()
        for axis, column in stored.components(values).items()
    }


def _has_header(table: Table, path: Path) -> bool:
    """Whether a file has the columns that this table would have for some run."""

    def quantities(header: Iterable[str]) -> set[str]:
        names = {re.sub(r"_[xyz]+ \[", " [", name) for name in header}
        optional = {name for name in names if name.endswith("_energy [J]")}
        optional |= {name for name in names if re.match(r"\w+_\d+ \[", name)}  # as of a tip
        optional |= {"stage [1]", "stage_time [s]"}
        return names - (optional - {f"{name} [J]" for name in stored.USUAL_ENERGIES})

    with path.open(encoding="utf-8", errors="replace") as stream:
        return quantities(stream.readline(10_000).rstrip("\n").split(",")) == quantities(table)
