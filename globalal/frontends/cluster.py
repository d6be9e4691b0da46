"""Sending joblib's work to a Dask cluster."""

from collections.abc import Iterator
from contextlib import contextmanager

from globalal.errors import InputError
from globalal.frontends.extras import require

WAIT_SECONDS = 10


@contextmanager
def on_cluster(address: str | None) -> Iterator[None]:
    """Inside, parallel work runs on the workers of the scheduler at `address`, if there is one."""
    if address is None:
        yield
        return
    distributed = require("distributed", "dask", "--scheduler")
    import joblib

    try:
        client = distributed.Client(address, timeout=WAIT_SECONDS)
    except (OSError, ValueError, AssertionError) as error:
        raise InputError(f"cannot reach a Dask scheduler at {address!r}: {error}") from None
    with client:
        try:
            client.wait_for_workers(1, timeout=WAIT_SECONDS)
        except TimeoutError:
            raise InputError(
                f"the Dask scheduler has no workers; start one with `dask worker {address}`"
            ) from None
        with joblib.parallel_config(backend="dask"):
            yield
