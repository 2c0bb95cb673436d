import os

import pytest
from hypothesis import settings

from benchmarks.runner import keep_to_one_core

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("seeded")


@pytest.fixture(params=["asyncio", "trio"])
def anyio_backend(request):
    return request.param


@pytest.fixture(autouse=True)
def _one_core_each(request):
    """When tests run side by side. Real solvers keep all cores, as MPI ranks wait by spinning."""
    name = os.environ.get("PYTEST_XDIST_WORKER")
    if name is None or not hasattr(os, "sched_getaffinity") or "real" in request.path.name:
        yield
        return
    cores = os.sched_getaffinity(0)
    keep_to_one_core(int(name.removeprefix("gw")))
    yield
    os.sched_setaffinity(0, cores)
