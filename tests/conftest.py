import os

import pytest
from hypothesis import settings
from hypothesis.internal.conjecture import providers

from benchmarks.runner import keep_to_one_core
from tests.chance import reseeded

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("seeded")
# It would also draw the constants of whichever modules are loaded, so that any edit of the package,
# or another order of the tests, gave other examples.
providers._get_local_constants = lambda: providers._local_constants


def pytest_addoption(parser):
    parser.addoption(
        "--reseed",
        type=_numbers,
        metavar="N[-M]",
        help="give every seed other random numbers: the Nth set, or each from the Nth to the Mth",
    )


def _numbers(text):
    first, _, last = text.partition("-")
    return range(int(first), int(last or first) + 1)


def pytest_generate_tests(metafunc):
    if (numbers := metafunc.config.getoption("reseed")) and "reseed" in metafunc.fixturenames:
        metafunc.parametrize("reseed", numbers, indirect=True, ids="reseed {}".format)


def pytest_collection_modifyitems(items):
    """The real solvers take longest. Begun first, they leave no core idle at the end."""
    items.sort(key=lambda item: item.path.parent.name != "real")


@pytest.fixture(scope="module", autouse=True)
def reseed(request):
    """A shared fixture is made anew for each set of numbers if it asks for this one."""
    with reseeded(getattr(request, "param", 0)):
        yield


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
