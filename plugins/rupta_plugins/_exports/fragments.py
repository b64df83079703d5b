"""The pieces into which a body has broken, from the field `fragment`."""

import numpy as np

import rupta
from rupta import Array

UNITS = {
    "points": "1",
    "mass": "kg",
    "volume": "m^3",
    "position": "m",
    "displacement": "m",
    "velocity": "m/s",
}


def fragments(result: rupta.Result, frame: int) -> dict[str, Array]:
    """A row for each. The vectors are means by mass."""
    if "fragment" not in result:
        raise rupta.InputError(
            f"{result.path} does not store fragment; add it to output.fields and run again"
        )
    vectors = [name for name in ("position", "displacement", "velocity") if name in result]
    values = result.frame(frame, "fragment", "volume", "density", *vectors)
    alive = np.isfinite(values["fragment"])
    number, volume = values["fragment"][alive].astype(int), values["volume"][alive]
    mass = volume * values["density"][alive]
    sums = {"points": np.ones(len(mass)), "mass": mass, "volume": volume}
    table = {name: np.asarray(np.bincount(number, one), float) for name, one in sums.items()}
    for name in vectors:
        moments = [np.bincount(number, mass * x) for x in values[name][alive].T]
        table[name] = np.transpose(moments) / table["mass"][:, None]
    return table
