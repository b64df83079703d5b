"""The steel block in LAMMPS, timed as JSON: python peer.py NX NY NZ STEPS THREADS [eps]"""

import ctypes
import json
import math
import sys
import time
from pathlib import Path

import numpy as np

SPACING, HORIZON, MODULUS, DENSITY = 1e-3, 3.015e-3, 210e9, 7800
CRITICAL_STRETCH, STEP = 0.02, 5e-8
#: So low that the block flows from its first steps on.
YIELD_STRESS = 1e6
#: The initial velocity is this matrix times the position, in 1/s.
GRADIENT = [[100, 30, 0], [0, -40, 20], [10, 0, 60]]


def run(sides, steps, threads=1, plastic=False):
    """Set-up seconds, seconds per step, and the final displacements with x running fastest."""
    library = Path(sys.prefix, "lib", "libmpi.so.12")  # the wheel does not find it by itself
    if library.exists():
        ctypes.CDLL(library, ctypes.RTLD_GLOBAL)
    from lammps import lammps

    options = ["-sf", "omp", "-pk", "omp", str(threads)] if threads > 1 else []
    engine = lammps(cmdargs=["-screen", "none", "-log", "none", "-nocite", *options])
    velocities = "\n".join(
        f"variable v{axis} atom {row[0]}*x+{row[1]}*y+{row[2]}*z"
        for axis, row in zip("xyz", GRADIENT, strict=True)
    )
    start = time.perf_counter()
    # LAMMPS's constant is that of a pair, twice that of a directed bond.
    style, numbers = (
        "pmb",
        f"{12 * MODULUS / (math.pi * HORIZON**4)!r} {HORIZON} {CRITICAL_STRETCH} 0",
    )
    if plastic:
        moduli = (
            f"{MODULUS / 1.2!r} {MODULUS / 2.6!r}"  # bulk and shear, for a Poisson's ratio of 0.3
        )
        style, numbers = "eps", f"{moduli} {HORIZON} {CRITICAL_STRETCH} 0 {YIELD_STRESS}"
    engine.commands_string(f"""
        units si
        boundary s s s
        atom_style peri
        atom_modify map array
        neighbor 0.0001 bin
        lattice sc {SPACING} origin 0.5 0.5 0.5
        region block block 0 {sides[0]} 0 {sides[1]} 0 {sides[2]}
        create_box 1 block
        create_atoms 1 box
        pair_style peri/{style}
        pair_coeff * * {numbers}
        set group all density {DENSITY}
        set group all volume {SPACING**3!r}
        {velocities}
        velocity all set v_vx v_vy v_vz units box
        fix move all nve
        timestep {STEP}
        run 0 post no
    """)
    ready = time.perf_counter()
    engine.command(f"run {steps} pre no post no")
    end = time.perf_counter()
    assert engine.get_natoms() == math.prod(sides)
    position = np.array(engine.gather_atoms("x", 1, 3)).reshape(-1, 3)
    cell = np.floor(position / SPACING)
    displacement = (position - (cell + 0.5) * SPACING)[np.lexsort(cell.T)]
    rank = engine.extract_setting("world_rank")
    engine.close()
    engine.finalize()
    return rank, {"setup": ready - start, "step": (end - ready) / steps}, displacement


if __name__ == "__main__":
    *sides, steps, threads = map(int, sys.argv[1:6])
    rank, seconds, displacement = run(sides, steps, threads, plastic="eps" in sys.argv)
    if rank == 0:
        print(
            json.dumps(
                seconds
                | {"displacement": displacement.tolist() if len(displacement) < 2000 else []}
            )
        )
