"""Prints the figures of the paper's experiments, and draws all the pictures, or those named."""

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
    "taylor-impact": "taylor-impact.zarr --show plastic_strain --displaced 1",
    "perforation": "perforation.zarr --show plastic_strain --displaced 1",
    "preloaded-strip": "preloaded-strip.zarr --show damage",
    "hole-adaptive": "hole-adaptive.zarr --show damage",
    "kalthoff-winkler-adaptive": "kalthoff-winkler-adaptive.zarr --show levels",
}


def print_figures():
    for row in paper.rows():
        known = f"paper: {row.paper or '-'}, independent code: {row.reference or '-'}"
        print(f"{row.experiment}, {row.name}: {row.value():.4g} ({known})")


def draw_pictures(folder):
    for name in sys.argv[1:] or PICTURES:
        arguments = PICTURES[name]
        for store in re.findall(r"\S+\.zarr", arguments):
            if not (folder / store).exists():
                rupta.run(store.removesuffix(".zarr"), folder / store)
        output = DOCS / "pictures" / f"{name}.png"
        words = [sys.executable, "-m", "rupta", "plot", *arguments.split(), "-o", output]
        subprocess.run(words, cwd=folder, check=True)


if __name__ == "__main__":
    if not sys.argv[1:]:
        print_figures()
    with tempfile.TemporaryDirectory() as scratch:
        draw_pictures(Path(scratch))
