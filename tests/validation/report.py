"""Regenerates the tables and pictures of docs/validation.md: python tests/validation/report.py"""

import itertools
import re
import subprocess
import sys
import tempfile
from pathlib import Path

import paper

import rupta

DOCS = Path(__file__).parents[2] / "docs"
PICTURES = {
    "plate": "plate.zarr --show damage --time 50us",
    "plate-variants": "plate.zarr plate-uniform-fine.zarr plate-single-horizon.zarr --show damage",
    "plate-tip": "plate.zarr plate-uniform-fine.zarr plate-uniform-coarse.zarr --show tip",
    "plate-energy": "plate.zarr --show energy",
    "bar": "bar-a.zarr bar-b.zarr bar-c.zarr --show displacement.x --along x --time 45us",
    "kalthoff-winkler": "kalthoff-winkler.zarr --show damage --time 30us --time 60us --time 90us",
    "adaptive": "plate-adaptive.zarr --show levels --time 20us --time 50us",
    "ball-on-disc": "ball-on-disc.zarr --show damage --through z=-1mm",
    "notched-beam": "notched-beam.zarr --show probes.punch",
    "necking": "necking.zarr --show probes.grip",
}


def number(value):
    return (
        f"{value:.0f}"
        if 100 <= value < 1e5
        else f"{value:.5g}".replace("e+0", "e").replace("e-0", "e-")
    )


def write_tables():
    page = (DOCS / "validation.md").read_text()
    for experiment, rows in itertools.groupby(paper.rows(), lambda row: row.experiment):
        lines = ["| | paper | reference | must lie in | rupta |", "| --- " * 5 + "|"]
        for row in rows:
            value = row.value()
            allowed = " to ".join(dict.fromkeys(map(number, (row.low, row.high))))
            figure = number(value if 100 <= value < 1e5 else float(f"{value:.3g}"))
            miss = "" if row.low <= value <= row.high else " (outside)"
            lines.append(
                f"| {row.name} | {row.paper} | {row.reference} | {allowed} | **{figure}**{miss} |"
            )
        mark = f"<!-- table: {experiment} -->\n"
        page = re.sub(rf"{mark}(\|.*\n)*", mark + "\n".join(lines) + "\n", page)
    (DOCS / "validation.md").write_text(page)


def draw_pictures(folder):
    for name, arguments in PICTURES.items():
        for store in re.findall(r"\S+\.zarr", arguments):
            if not (folder / store).exists():
                rupta.run(store.removesuffix(".zarr"), folder / store)
        output = DOCS / "pictures" / f"{name}.png"
        words = [sys.executable, "-m", "rupta", "plot", *arguments.split(), "-o", output]
        subprocess.run(words, cwd=folder, check=True)


if __name__ == "__main__":
    write_tables()
    with tempfile.TemporaryDirectory() as scratch:
        draw_pictures(Path(scratch))
