from pathlib import Path

import pytest
from hypothesis import settings

from globalal.compiled import first_call

settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def shared_benchmarks():
    """The third-party benchmark data beside the checkout. Tests that use it skip without it."""
    folder = Path(__file__).parents[2] / "shared" / "benchmarks"
    if not folder.is_dir():
        pytest.skip("the benchmark data is not beside the checkout")
    return folder


@pytest.fixture(autouse=True)
def kernels_are_called_as_annotated():
    """A call with other types would be compiled after `globalal compile`."""
    yield
    calls = first_call.undeclared_calls.copy()
    first_call.undeclared_calls.clear()
    assert not calls, "these calls differ from their kernels' annotations"
