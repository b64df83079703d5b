import gc
import os

# Tests run in parallel processes; those that are about threads ask for them.
os.environ.setdefault("NUMBA_NUM_THREADS", "1")
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import pytest
from hypothesis import HealthCheck, settings

# As in the command: collecting garbage would take a tenth of the time of compiling.
gc.set_threshold(50_000)

settings.register_profile(
    "quick",
    max_examples=30,
    derandomize=True,
    deadline=None,
    database=None,
    suppress_health_check=list(HealthCheck),
)
settings.register_profile(
    "long", settings.get_profile("quick"), max_examples=500, derandomize=False
)
settings.load_profile(os.environ.get("HYPOTHESIS_PROFILE", "quick"))

#: For `pytest -m quick`. These files reach every room of the engine, and compile or launch little.
QUICK = (
    "added_physics|bonds|case_files|contacts|forces|geometry|loads|meshes_abaqus|meshes_formats|"
    "mistakes|neighbours|partition|public_surface|stored_results|tables|units"
)


def pytest_itemcollected(item):
    if item.path.stem.removeprefix("test_") in QUICK.split("|"):
        item.add_marker(pytest.mark.quick)
