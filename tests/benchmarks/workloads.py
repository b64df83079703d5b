"""The benchmark's cases. It runs one and prints its summary: python workloads.py NAME THREADS"""

import json
import os
import resource
import sys
import tempfile
import time
from pathlib import Path

import attrs
import numpy as np
from peer import CRITICAL_STRETCH, DENSITY, GRADIENT, HORIZON, MODULUS, SPACING, STEP, YIELD_STRESS

import rupta

BLOCK, MILLION, TEN_MILLION = (50, 50, 40), (100, 100, 100), (250, 200, 200)
SOLID = {"youngs_modulus": MODULUS, "poissons_ratio": 0.3}
CALIBRATED = {"correction": "calibrated"}


@attrs.frozen
class Copy(rupta.Law):
    """The micro-elastic law as a plugin's author would write it."""

    youngs_modulus: float = rupta.key("Young's modulus", unit="Pa")

    def stiffness(self, bonds):
        return 6 * self.youngs_modulus / (np.pi * bonds.horizon**4)

    def wave_speed(self, density):
        return (self.youngs_modulus / density) ** 0.5

    @staticmethod
    def force(stretch, stiffness):
        return stretch * stiffness

    @staticmethod
    def energy(stretch, length, stiffness):
        return stiffness * stretch * stretch * length / 2


def box(low, high):
    return {"type": "box", "min": np.multiply(low, SPACING), "max": np.multiply(high, SPACING)}


def block(sides=BLOCK, steps=100, law=None, part=None, model=None, scatter=None, **more):
    grid = {"type": "grid", "shape": box((0, 0, 0), sides), "spacing": SPACING}
    velocity = {
        axis: "= {} * x + {} * y + {} * z".format(*row)
        for axis, row in zip("xyz", GRADIENT, strict=True)
    }
    steel = {
        "density": DENSITY,
        "law": law or {"type": "micro-elastic", "youngs_modulus": MODULUS},
        "fracture": {"type": "critical-stretch", "stretch": CRITICAL_STRETCH},
        "scatter": scatter,
    }
    tables = {
        "model": {"kind": "3d", "correction": "none", **(model or {})},
        "materials": {"steel": steel},
        "parts": {"block": {"material": "steel", "horizon": HORIZON, **(part or grid)}},
        "loads": {"gradient": {"type": "initial-velocity", **velocity}},
        "integrator": {"type": "vv", "step": STEP, "end": steps * STEP},
        "output": {"every": steps * STEP},
    }
    return rupta.Case(**tables | more)


def tetrahedra():
    """A calibrated cube of about 60,000 tetrahedra, four times finer at one face."""
    path = Path(tempfile.gettempdir(), "rupta-benchmark-tetrahedra.msh")
    if not path.exists():
        import gmsh

        gmsh.initialize()
        gmsh.option.setNumber("General.Terminal", 0)
        gmsh.model.occ.addBox(0, 0, 0, 40, 40, 40)
        gmsh.model.occ.synchronize()
        gmsh.model.mesh.setSizeCallback(lambda dimension, tag, x, *_: 0.94 * (1 + 3 * x / 40))
        gmsh.model.mesh.generate(3)
        gmsh.write(str(path))
        gmsh.finalize()
    mesh = {"type": "file", "path": path, "unit": "mm", "horizon": None}
    integrator = {"type": "vv", "step": STEP / 10, "end": 3 * STEP}
    return block(part=mesh, model=CALIBRATED, integrator=integrator, output={"every": 3 * STEP})


def disk():
    """Peridigm's disk of hexahedra with its ball of tetrahedra, calibrated."""
    mesh = {"type": "file", "path": Path(os.environ["DISK_IMPACT"]), "unit": "m", "horizon": None}
    integrator = {"type": "vv", "step": STEP / 10, "end": 10 * STEP}
    return block(part=mesh, model=CALIBRATED, integrator=integrator, output={"every": 10 * STEP})


def sphere():
    ball = {"type": "sphere", "centre": [0, 0, 0], "radius": 29 * SPACING}
    return block(part={"type": "grid", "shape": ball, "spacing": SPACING}, model=CALIBRATED)


def plate(refining):
    """The plate that refines itself twice, or the same at the finest spacing throughout."""
    if refining:
        return rupta.load_case("plate-adaptive")
    case = rupta.load_case("plate-adaptive", {"parts.plate.spacing": 0.25e-3})
    return attrs.evolve(case, adapt=None)


def frames(*fields):
    """The block with a frame after each step."""
    return block(steps=10, output={"every": STEP, "fields": fields})


def jittered():
    random = np.random.default_rng(0)
    cells = random.permutation(np.indices(BLOCK).reshape(3, -1).T)
    position = (cells + 0.5 + random.uniform(-0.2, 0.2, cells.shape)) * SPACING
    return block(steps=50, part={"type": "arrays", "position": position, "volume": SPACING**3})


def nested(integrator):
    """A coarse block with a small core that is refined once, and its centre twice."""
    part = {
        "type": "grid",
        "shape": box((0, 0, 0), BLOCK),
        "spacing": SPACING,
        "refine": {"core": 1, "centre": 2},
    }
    sets = {"core": box((20, 20, 15), (30, 30, 25)), "centre": box((23, 23, 18), (27, 27, 22))}
    return block(
        part=part, sets=sets, integrator={"type": integrator, "end": 2e-6}, output={"every": 2e-6}
    )


def quenched(**heat):
    """The block, cooled on all sides."""
    case, fluid = block(), {"type": "convection", "coefficient": 5e4, "ambient": 300}
    heat |= {"conductivity": 45, "capacity": 470}
    materials = {name: attrs.evolve(one, heat=heat) for name, one in case.materials.items()}
    loads = case.loads | {"fluid": fluid}
    return attrs.evolve(case, materials=materials, loads=loads, heat={"initial": 600})


def impact(integrator, **changes):
    return rupta.load_case("kalthoff-winkler", {"integrator.type": integrator, **changes})


def ball(refinement=1.0):
    spacings = {"parts.disc.spacing": 0.75e-3 / refinement, "parts.ball.spacing": 1e-3 / refinement}
    return rupta.load_case("ball-on-disc", spacings)


def cantilever(integrator):
    """Of 100,000 points, with a load on its tip."""
    sides, law = (250, 20, 20), {"type": "micro-elastic", "youngs_modulus": MODULUS}
    beam = {"type": "grid", "shape": box([0] * 3, sides), "spacing": SPACING}
    return rupta.Case(
        model={"kind": "3d"} | CALIBRATED,
        materials={"steel": {"density": DENSITY, "law": law}},
        parts={"beam": beam | {"material": "steel"}},
        sets={"wall": box([0] * 3, [3, *sides[1:]]), "tip": {"type": "face", "side": "+x"}},
        loads={
            "hold": {"type": "displacement", "on": "wall", "x": 0, "y": 0, "z": 0},
            "bend": {"type": "force", "on": "tip", "y": 100},
        },
        integrator=integrator,
        output={"every": integrator["end"]},
    )


CASES = {
    "ball": ball,
    "conducting": quenched,
    "expanding": lambda: quenched(expansion=12e-6),
    "ball-fine": lambda: ball(1.5),
    "cantilever-static": lambda: cantilever({"type": "static", "end": 1, "increments": 1}),
    "cantilever-explicit": lambda: cantilever({"type": "vv", "step": STEP, "end": 1000 * STEP}),
    "block": block,
    "plugin": lambda: block(law=Copy(youngs_modulus=MODULUS)),
    "linear-solid": lambda: block(law={"type": "linear-solid", **SOLID}),
    "neo-hookean": lambda: block(law={"type": "neo-hookean", **SOLID}),
    "mises": lambda: block(law={"type": "mises", **SOLID, "yield_stress": YIELD_STRESS}),
    "scattered": lambda: block(scatter={"type": "weibull", "modulus": 10}),
    "million-mises": lambda: block(
        MILLION, 16, law={"type": "mises", **SOLID, "yield_stress": YIELD_STRESS}
    ),
    "calibrated": lambda: block(model=CALIBRATED),
    "jittered": jittered,
    "tetrahedra": tetrahedra,
    "disk": disk,
    "sphere": sphere,
    "adaptive": lambda: plate(refining=True),
    "uniform": lambda: plate(refining=False),
    "stress": lambda: frames("stress"),
    "million": lambda: block(MILLION, 32),
    "million-calibrated": lambda: block(MILLION, 16, model=CALIBRATED),
    "ten-million": lambda: block(TEN_MILLION, 16),
    "nested-vv": lambda: nested("vv"),
    "nested-avv": lambda: nested("avv"),
    "impact-vv": lambda: impact("vv"),
    "impact-avv": lambda: impact("avv"),
    "impact-fine": lambda: impact(
        "avv", **{"parts.plate.spacing": 0.5e-3, "integrator.end": 30e-6}
    ),
}


def search_seconds(ratio, scale):
    """Seconds per bond to find the families of a plate whose two halves differ in spacing."""
    coarse = np.indices((150 * scale, 150)).reshape(2, -1).T + 0.5
    fine = -(np.indices((150 * scale, 150)).reshape(2, -1).T + 0.5) / ratio
    position = np.vstack([coarse, fine])
    radius = np.repeat([3.015, 3.015 / ratio], len(coarse))
    search, best = rupta.Model(kind="3d").neighbours, np.inf
    for _ in range(3):
        start = time.perf_counter()
        families = search.index(position, radius)
        chunks = np.array_split(np.arange(len(position)), len(position) // 4096)
        bonds = sum(len(families(chunk)[1]) for chunk in chunks)
        best = min(best, (time.perf_counter() - start) / bonds)
    return best


if __name__ == "__main__":
    case = CASES[sys.argv[1]]()
    calls = []  # the run reports before each leg; what is not stepping in between is output

    def note(system):
        calls.append(time.perf_counter())

    result = rupta.run(case, threads=int(sys.argv[2]), progress=note)
    output = calls[-1] - calls[0] - result.summary["loop_seconds"]
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * 1024
    print(json.dumps(result.summary | {"peak_bytes": peak, "output_seconds": output}))
