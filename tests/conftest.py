import os

# Tests run side by side, and some start two ranks.
os.environ.setdefault("OMP_NUM_THREADS", "1")

import pytest
from hypothesis import settings

from lamella.solvers.native.cache import chosen_folder

# In a shared cache, each worker would wait while another compiles.
if (worker := os.environ.get("PYTEST_XDIST_WORKER", "gw0")) != "gw0":
    os.environ["LAMELLA_CACHE"] = str(chosen_folder() / worker)

settings.register_profile("repeatable", derandomize=True, deadline=None, database=None)
settings.load_profile("repeatable")


def pytest_runtest_setup(item):
    if item.get_closest_marker("one_rank") and int(os.environ.get("PMI_SIZE", "1")) > 1:
        pytest.skip("it starts its own processes, or reads what only rank 0 has")
