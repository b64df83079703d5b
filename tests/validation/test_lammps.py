import importlib.util
import json
import subprocess
import sys

import pytest

import rupta
from clouds import assert_close
from support import ROOT


@pytest.mark.skipif(not importlib.util.find_spec("lammps"), reason="needs the extra `benchmark`")
def test_displacements_agree_with_lammps(monkeypatch):
    folder = ROOT / "tests" / "benchmarks"
    monkeypatch.syspath_prepend(folder)
    from workloads import block

    printed = subprocess.check_output(
        [sys.executable, folder / "peer.py", "12", "10", "8", "50", "1"]
    )
    result = rupta.run(block((12, 10, 8), 50, model={"correction": "partial-volume"}))
    assert_close(result["displacement"][-1], json.loads(printed)["displacement"], 1e-8)
