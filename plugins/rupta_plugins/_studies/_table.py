"""A study's tables, as files that a spreadsheet reads as they are meant."""

import csv
import json
import math
import re
from pathlib import Path
from typing import Any

import rupta
from rupta_plugins._exports import files
from rupta_plugins._studies._plan import Run

#: A spreadsheet takes text for a formula if it starts so, and for a date or a number if it is so.
_MISREAD = re.compile(r"\s*[=+\-@]|[\t\r]|[\d\s.,:/%$eE+-]+$")
_MARK = "study.json"


def check_folder(folder: Path) -> None:
    """Make it, unless it holds files of these names that no study has written."""
    ours = (folder / _MARK).is_file()
    for name in ("study.csv", "study.png", "convergence.csv", "scatter.csv", "cracks.png"):
        files.check_place(folder / name, lambda path: ours)
    with files.whole(folder / _MARK) as scratch:
        scratch.write_text(json.dumps({"rupta": "study"}))


def row(run: Run, result: rupta.Result | None, figures: dict[str, float]) -> dict[str, Any]:
    columns: dict[str, Any] = {}
    for key, value in run.varied.items():
        columns[key] = value
        if key in run.numbers and isinstance(value, str):
            columns[f"{key} [{run.numbers[key][1]}]"] = run.numbers[key][0]
    columns |= run.within | {"status": "done" if result else "failed"}
    summary = result.summary if result else {}
    columns |= {name: x for name, x in summary.items() if isinstance(x, int | float)}
    return columns | figures | {"result": run.store, "error": run.error, "warnings": run.warnings}


def write(rows: list[dict[str, Any]], path: Path) -> None:
    """No rows leave no file, so that none of an earlier study stays."""
    if not rows:
        path.unlink(missing_ok=True)
        return
    names = [*dict.fromkeys(name for one in sorted(rows, key=len, reverse=True) for name in one)]
    with files.whole(path) as scratch, scratch.open("w", newline="", encoding="utf-8") as stream:
        writer = csv.writer(stream, lineterminator="\n")
        writer.writerow(map(_cell, names))
        writer.writerows([_cell(one.get(name)) for name in names] for one in rows)


def _cell(value: Any) -> Any:
    if value is None or (isinstance(value, float) and math.isnan(value)):
        return ""
    if isinstance(value, int | float):
        return value
    text = value if isinstance(value, str) else json.dumps(value, default=str, ensure_ascii=False)
    text = " ".join(text.splitlines())
    return f"'{text}" if _MISREAD.match(text) else text
