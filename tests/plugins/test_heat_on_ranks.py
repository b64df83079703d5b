"""Heat under mpiexec, against one process."""

import pytest

import rupta
from clouds import assert_close
from support import mpiexec, summary_of
from warming import simplices

#: A mesh joined to a refined grid with a round hole. A stage cuts it, and it cracks on from there.
CASE = """
model = { kind = "plane-stress", thickness = "1 mm", correction = "calibrated" }
heat.initial = "= 500 + 2000 * y"
loads.water = { type = "convection", coefficient = 2e4, ambient = 300 }
probes.all = "temperature"

[materials.steel]
density = 7850
law = { type = "micro-elastic", youngs_modulus = "200 GPa" }
fracture = { type = "critical-stretch", stretch = 1.6e-3 }
heat = { conductivity = 45, capacity = 470, expansion = 12e-6 }

[parts]
mesh = { type = "file", path = "mesh.vtu", material = "steel" }
grid = { type = "grid", shape = "holed", spacing = "1 mm", material = "steel", refine.fine = 1 }

[sets]
right = { type = "box", min = [0.012, 0], max = [0.036, 0.012] }
hole = { type = "sphere", centre = [0.028, 0.006], radius = "3 mm" }
holed = { type = "difference", of = ["right", "hole"] }
fine = { type = "box", min = [0.016, 0], max = [0.020, 0.012] }
end = { type = "face", side = "-x" }

[stages.cool]
integrator = { type = "static", end = 0.1, increments = 2, tolerance = 1e-8 }
loads.flame = { type = "heat-flux", on = "end", value = "= 1e7 * t" }

[stages.cut]
integrator = { type = "static", end = 0.1, increments = 2, tolerance = 1e-8 }
cracks.along.points = [[0.004, 0.0061], [0.022, 0.0061]]

[stages.ring]
integrator = { type = "avv", end = "4 us" }
loads.laser = { type = "heat-source", on = "fine", value = 1e14 }
"""


def test_three_ranks_agree_with_one_and_resume_its_run(tmp_path):
    simplices(tmp_path / "mesh.vtu", (12, 12), 1)
    (path := tmp_path / "case.toml").write_text(CASE)
    (first := tmp_path / "first.toml").write_text(CASE.partition("[stages.ring]")[0])
    one = rupta.run(path)
    summary_of(path, "-o", tmp_path / "three.zarr", launcher=mpiexec(3))
    rupta.run(first, tmp_path / "resumed.zarr")
    summary_of(path, "-o", tmp_path / "resumed.zarr", "--resume", launcher=mpiexec(3))
    for name in ("three", "resumed"):
        three = rupta.open(tmp_path / f"{name}.zarr")
        assert_close(three["temperature"], one["temperature"], 1e-12)
        assert_close(three["damage"], one["damage"], 1e-12)
        for term in ("strain_energy", "external_work"):
            assert_close(three[term], one[term], 1e-6)
        assert three.probe("all")["lowest"][-1] == pytest.approx(one["temperature"][-1].min())
