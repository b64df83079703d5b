"""Results from every format version open whole and resume. The archives never change.

Each holds `NAME.toml` and `NAME.zarr`, written by the release that brought its format.
"""

import shutil
from pathlib import Path

import numpy as np
import pytest
import xarray

import rupta
from clouds import assert_close
from rupta._store.result import FORMAT_VERSION

pytestmark = [
    pytest.mark.parametrize("version", range(1, FORMAT_VERSION + 1)),
    pytest.mark.filterwarnings("ignore:adapt:rupta.CaseWarning"),
]


def resume(folder, version, name):
    """Run the stored case for longer; what was stored must be there, before and after."""
    shutil.unpack_archive(Path(__file__).parent / "stored" / f"format-{version}.zip", folder)
    stored = rupta.open(folder / f"{name}.zarr")
    before = dict(stored)
    assert before["fracture_energy"][-1] > 0
    np.testing.assert_array_equal(xarray.open_zarr(stored.path)["velocity"], before["velocity"])
    case = rupta.load_case(folder / f"{name}.toml", {"integrator.end": 1.5 * before["time"][-1]})
    resumed = rupta.run(case, stored.path, resume=True)
    assert len(resumed["time"]) > len(before["time"])
    for array, values in before.items():
        np.testing.assert_array_equal(resumed[array][tuple(map(slice, values.shape))], values)
    return case, resumed


def test_a_run_with_bond_history_goes_on_as_an_unbroken_one(tmp_path, version):
    case, resumed = resume(tmp_path, version, "softening")
    unbroken = rupta.run(case)
    # Another processor rounds differently from the one that wrote the archive.
    for name in unbroken:
        assert_close(resumed[name], unbroken[name], 1e-8)
    assert_close(resumed.probe("grip")["reaction"], unbroken.probe("grip")["reaction"], 1e-8)


def test_a_refined_run_goes_on_with_its_points_and_its_cracks(tmp_path, version):
    _, resumed = resume(tmp_path, version, "adaptive")
    alive = ~np.isnan(resumed["damage"])
    assert not alive.all()
    np.testing.assert_allclose(alive @ resumed["volume"], 0.024 * 0.016 * 0.001)
    assert (np.diff(resumed["fracture_energy"]) >= 0).all()
    assert resumed.summary["energy_residual"] < 0.05
