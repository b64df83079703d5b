"""rupta beside LAMMPS, and beside itself: python tests/benchmarks/speed.py [SECTION ...]

Needs the extra `benchmark` and a quiet machine. Every figure is the best of a few rounds in
which the programs take turns, each in a process of its own. If the variable DISK_IMPACT holds the
path of Peridigm's example mesh `disk_impact.g`, that is measured too.
"""

import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import workloads

HERE, BIN = Path(__file__).parent, Path(sys.executable).parent
ROUNDS = int(os.environ.get("ROUNDS", "4"))


def call(*arguments, ranks=1):
    launcher = [BIN / "mpiexec", "-n", str(ranks)] if ranks > 1 else []
    variables = {name: value for name, value in os.environ.items() if name != "NUMBA_NUM_THREADS"}
    words = [*launcher, sys.executable, *map(str, arguments)]
    done = subprocess.run(
        words,
        cwd=HERE,
        env=variables | {"OPENBLAS_NUM_THREADS": "1"},
        stdout=subprocess.PIPE,
        text=True,
        check=True,
    )
    decoder, text, objects = json.JSONDecoder(), done.stdout.strip(), []
    while text:  # one object from each rank
        one, end = decoder.raw_decode(text)
        objects.append(one)
        text = text[end:].lstrip()
    return max(objects, key=lambda one: one.get("peak_bytes", 0))


def ours(name, threads=1, ranks=1):
    def measure():
        summary = call("workloads.py", name, threads, ranks=ranks)
        times = {
            "step": summary["loop_seconds"] / summary["steps"],
            "setup": summary["setup_seconds"],
        }
        return {
            name: value for name, value in summary.items() if isinstance(value, int | float)
        } | times

    return measure


def lammps(threads=1, ranks=1):
    return lambda: call("peer.py", *workloads.BLOCK, 20, threads, ranks=ranks)


def best(*measures, rounds=ROUNDS):
    runs = [[measure() for measure in measures] for _ in range(rounds)]
    return [
        {name: min(run[name] for run in its) for name in its[0]} for its in zip(*runs, strict=True)
    ]


def row(measure, figure, detail):
    print(f"| {measure} | {figure} | {detail} |", flush=True)


def compare(measure, slow, fast, key="step", digits=1):
    scale, unit = (1, "s") if slow[key] >= 1 else (1e3, "ms")
    times = f"{slow[key] * scale:.3g} {unit} against {fast[key] * scale:.3g} {unit}"
    row(measure, f"{slow[key] / fast[key]:.{digits}f}×", times)


def against_lammps():
    names = {
        "block": "the block",
        "calibrated": "the calibrated block",
        "jittered": "the block, jittered and shuffled",
        "tetrahedra": "the calibrated tetrahedra",
    }
    if "DISK_IMPACT" in os.environ:
        names["disk"] = "`disk_impact.g`, calibrated"
    measures = [ours(name, threads) for name in names for threads in (1, 2)]
    peer, threaded, ranked, *runs = best(lammps(), lammps(2), lammps(ranks=2), *measures)
    way, peer_on_two = min(("OpenMP", threaded), ("MPI", ranked), key=lambda pair: pair[1]["step"])
    for label, *on_cores in zip(names.values(), runs[::2], runs[1::2], strict=True):
        theirs = [one["step"] / runs[0]["bonds"] * 1e9 for one in (peer, peer_on_two)]
        here = [one["step"] / one["bonds"] * 1e9 for one in on_cores]
        row(
            f"LAMMPS's step per bond over rupta's on {label}; 1 core, 2 cores",
            ", ".join(f"{slow / fast:.1f}×" for slow, fast in zip(theirs, here, strict=True)),
            "{:.3g} and {:.3g} ns ({}) against {:.3g} and {:.3g} ns".format(*theirs, way, *here),
        )
    block, mesh = runs[0], runs[2 * [*names].index("tetrahedra")]
    compare("LAMMPS's set-up over rupta's on the block, 1 core", peer, block, "setup")
    steps = mesh["setup"] / (peer["step"] * mesh["bonds"] / block["bonds"])
    size = f"{mesh['setup']:.1f} s for {mesh['points']:,} points and {mesh['bonds']:,} bonds"
    row("set-up of the tetrahedra, in steps of LAMMPS on as many bonds", f"{steps:.0f}", size)
    compare("step on 1 thread over 2, block", block, runs[1], digits=2)


def laws():
    plain, plugin, solid, stress = best(*map(ours, ("block", "plugin", "linear-solid", "stress")))
    compare("step with a plugin's copy of the law over the built-in", plugin, plain, digits=2)
    compare("step with `linear-solid` over `micro-elastic`", solid, plain, digits=2)
    frame = {"step": stress["output_seconds"] / stress["steps"]}
    compare("a frame with `stress` over a step", frame, plain)


def stress_laws():
    names = ("block", "neo-hookean", "mises", "scattered")
    *runs, peer = best(*map(ours, names), lambda: call("peer.py", *workloads.BLOCK, 5, 1, "eps"))
    for name, run in zip(names[1:], runs[1:], strict=True):
        compare(f"step of the {name} block over `micro-elastic`", run, runs[0], digits=2)
    compare("step of LAMMPS's `peri/eps` over `mises`", peer, runs[2])
    plain, plastic = best(ours("million"), ours("million-mises"), rounds=2)
    more = (plastic["peak_bytes"] - plain["peak_bytes"]) / plain["points"]
    row("peak memory of `mises` beyond `micro-elastic`", f"{more:.0f} bytes a point", "1 M points")


def heat():
    plain, *runs = best(ours("block"), ours("conducting"), ours("expanding"))
    for label, run in zip(("conduction", "conduction and expansion"), runs, strict=True):
        compare(f"step with {label} over one without", run, plain, digits=2)


def asynchrony():
    one, two = best(ours("impact-avv"), ours("impact-avv", 2))
    compare("stepping on 1 thread over 2, Kalthoff-Winkler", one, two, "loop_seconds", 2)
    share = one["output_seconds"] / (one["output_seconds"] + one["loop_seconds"])
    row("its frames and checkpoint, as a share of the run loop", f"{share:.0%}", "1 thread")
    for name, label in (("impact", "Kalthoff-Winkler"), ("nested", "block with three levels")):
        vv, avv = best(ours(f"{name}-vv"), ours(f"{name}-avv"))
        seconds, evaluations = (
            avv[key] / vv[key] for key in ("loop_seconds", "potential_evaluations")
        )
        share = (1 - seconds) / (1 - evaluations)
        shows = f"evaluations {evaluations:.2f}, so {share:.0%} of the saving shows"
        row(f"AVV's stepping time over VV's, {label}", f"{seconds:.2f}", shows)


def adaptivity():
    for threads in (1, 2):
        both = best(ours("uniform", threads), ours("adaptive", threads), rounds=min(ROUNDS, 3))
        label = f"stepping of the uniform plate over two adaptive levels, threads: {threads}"
        compare(label, *both, "loop_seconds")


def scale():
    block, million = best(ours("block"), ours("million"), rounds=2)
    row(
        "peak memory, 1 M points",
        f"{million['peak_bytes'] / 1e6:.0f} MB",
        f"set-up {million['setup']:.1f} s",
    )
    (fitted,) = best(ours("million-calibrated"), rounds=1)
    row(
        "the same, calibrated",
        f"{fitted['peak_bytes'] / 1e6:.0f} MB",
        f"set-up {fitted['setup']:.1f} s",
    )
    (large,) = best(ours("ten-million"), rounds=1)
    row(
        "peak memory, 10 M points",
        f"{large['peak_bytes'] / 1e9:.1f} GB",
        f"set-up {large['setup']:.0f} s",
    )
    small, big = (run["step"] / run["bonds"] * 1e9 for run in (block, large))
    row(
        "time per bond, 10 M points over the block",
        f"{big / small:.2f}×",
        f"{big:.2f} ns against {small:.2f} ns",
    )


def neighbours():
    even, mixed, larger = (
        workloads.search_seconds(*how) * 1e9 for how in ((1, 1), (16, 1), (16, 16))
    )
    row(
        "neighbour search per bond, horizons 16:1 over 1:1",
        f"{mixed / even:.2f}×",
        f"{mixed:.1f} ns against {even:.1f} ns",
    )
    row(
        "the same at 16:1, with 16 times as many points",
        f"{larger / mixed:.2f}×",
        f"{larger:.1f} ns against {mixed:.1f} ns",
    )


def ranks():
    for name, label in (
        ("million", "1 M-point block"),
        ("impact-fine", "Kalthoff-Winkler at half the spacing, AVV"),
    ):
        one, two = best(ours(name), ours(name, ranks=2))
        compare(f"step on 1 rank over 2, {label}", one, two, digits=2)
        if name == "million":
            sizes = f"{two['peak_bytes'] / 1e6:.0f} MB against {one['peak_bytes'] / 1e6:.0f} MB"
            row(
                "peak memory of one of 2 ranks over 1 process",
                f"{two['peak_bytes'] / one['peak_bytes']:.0%}",
                sizes,
            )


def contact_on_ranks():
    for name, label in (("ball", "`ball-on-disc`"), ("ball-fine", "the same, 1.5 times finer")):
        one, two = best(ours(name), ours(name, ranks=2), rounds=min(ROUNDS, 3))
        compare(f"stepping on 1 rank over 2, {label}", one, two, "loop_seconds", 2)


def statics():
    static, explicit = best(ours("cantilever-static"), ours("cantilever-explicit"))
    whole = {"loop_seconds": static["setup"] + static["loop_seconds"]}
    label = "1,000 explicit steps over set-up and equilibrium, cantilever of 100,000 points"
    compare(label, explicit, whole, "loop_seconds")


def commands():
    def wall(*arguments, program="rupta", **variables):
        start = time.perf_counter()
        subprocess.run(
            [BIN / program, *arguments],
            cwd=folder,
            env=os.environ | variables,
            capture_output=True,
            check=True,
        )
        return time.perf_counter() - start

    with tempfile.TemporaryDirectory() as folder:
        row("`rupta --help`", f"{min(wall('--help') for _ in range(5)):.2f} s", "whole process")
        row(
            "`rupta run plate`, first run",
            f"{wall('run', 'plate', NUMBA_CACHE_DIR=folder):.1f} s",
            "compiling included",
        )
        for case in ("plate", "kalthoff-winkler"):
            seconds = min(wall("run", case, "--force") for _ in range(ROUNDS))
            row(f"`rupta run {case}`", f"{seconds:.1f} s", "whole process, all cores")
        few_steps = ("run", "plate", "--force", "--set=integrator.end=1e-7")
        imports = ("-c", "import numba, zarr; numba.njit(lambda: None)()")
        pairs = [(wall(*few_steps), wall(*imports, program="python")) for _ in range(5)]
        short, floor = ({"step": min(seconds)} for seconds in zip(*pairs, strict=True))
        compare("a run of a few steps over a bare start of numba and zarr", short, floor, digits=2)


SECTIONS = {
    section.__name__: section
    for section in (
        against_lammps,
        laws,
        stress_laws,
        heat,
        asynchrony,
        adaptivity,
        scale,
        neighbours,
        ranks,
        contact_on_ranks,
        statics,
        commands,
    )
}

if __name__ == "__main__":
    print("| measure | figure | from |\n| --- | --- | --- |")
    for name in sys.argv[1:] or SECTIONS:
        SECTIONS[name]()
