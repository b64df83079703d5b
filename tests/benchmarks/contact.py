"""What contact adds to a step: python tests/benchmarks/contact.py

A small block flies at a large one, or presses on it. It goes far enough for the pair list to be
renewed. Runs with and without contact take turns on one thread, and each leg counts with its
least CPU time over the repeats.
"""

from time import process_time

import numpy as np

import rupta

STEP, STEPS_PER_LEG, LEGS, REPEATS = 4e-8, 16, 10, 3


def case(dimension, side, gap, contact):
    """Steel at a spacing of 1 mm; the small block comes at 200 m/s, from `gap` spacings away."""

    def block(low, high, body):
        shape = {"type": "box", "min": [1e-3 * x for x in low], "max": [1e-3 * x for x in high]}
        return {"type": "grid", "shape": shape, "spacing": 1e-3, "material": "steel", "body": body}

    across = dimension - 1
    law = {"type": "micro-elastic", "youngs_modulus": 200e9}
    return rupta.Case(
        model={"kind": "3d"} if dimension == 3 else {"kind": "plane-stress", "thickness": 1e-3},
        materials={"steel": {"density": 7800, "law": law}},
        parts={
            "large": block([0] * dimension, [side] * dimension, "large"),
            "small": block([-gap - 16] + [16] * across, [-gap] + [28] * across, "small"),
        },
        loads={"throw": {"type": "initial-velocity", "on": "small", "x": 200}},
        contact={"type": "short-range"} if contact else None,
        integrator={"type": "vv", "step": STEP, "end": 1.0},
    )


def seconds_of_legs(cases):
    systems = [rupta.System(one, threads=1) for one in cases]
    seconds = np.zeros((LEGS, len(systems)))
    for leg in range(LEGS):
        for k, system in enumerate(systems):
            start = process_time()
            system.advance((leg + 1) * STEPS_PER_LEG * STEP)
            seconds[leg, k] = process_time() - start
    return seconds


if __name__ == "__main__":
    for dimension, side in ((2, 316), (3, 46)):
        for name, gap in (("apart", 5), ("touching", 0)):
            cases = [case(dimension, side, gap, contact) for contact in (False, True)]
            least = np.min([seconds_of_legs(cases) for _ in range(REPEATS)], axis=0)
            without, including = least.mean(axis=0) / STEPS_PER_LEG
            print(
                f"{dimension}-D, {name}: {1e3 * without:.2f} ms a step, "
                f"{1e3 * including:.2f} with contact ({including / without - 1:+.0%})"
            )
