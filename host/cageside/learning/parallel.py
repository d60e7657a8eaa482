"""Where folds run: in this process, in local workers, or on a Dask cluster."""

from __future__ import annotations

import logging
import pkgutil
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

from cageside._base.extras import require_extra
from cageside_models.errors import CagesideError
from cageside_models.version import VERSION

_CONNECT_SECONDS = 10
_WORKER_SECONDS = 60
_NEEDED_ON_WORKERS = {"cageside_models.version:VERSION": VERSION, "torch:__name__": "torch"}


@contextmanager
def connect(address: str | None) -> Iterator[Any]:
    """A client of the Dask scheduler at `address`, or None without an address."""
    require_extra("train", "cageside evaluate", "joblib", *(["distributed"] if address else []))
    if address is None:
        yield None
        return
    from distributed import Client

    logging.getLogger("distributed").setLevel(logging.CRITICAL)  # its failures reach us as errors
    try:
        client = Client(address, timeout=_CONNECT_SECONDS)
    except (OSError, ValueError) as error:
        raise CagesideError(
            f"--dask {address}: no Dask scheduler answers there; give the address that "
            "`dask scheduler` prints, such as tcp://127.0.0.1:8786"
        ) from error
    with client:
        try:
            client.wait_for_workers(1, timeout=_WORKER_SECONDS)
        except OSError as error:
            raise CagesideError(
                f"--dask {address}: the cluster has no workers; start one with `dask worker`"
            ) from error
        for name, expected in _NEEDED_ON_WORKERS.items():
            for worker, found in client.run(pkgutil.resolve_name, name, on_error="return").items():
                if found != expected:
                    raise CagesideError(
                        f"--dask {address}: the worker {worker} lacks Cageside {VERSION} with its "
                        'train extra; there, run: pip install ".[train]"'
                    )
        yield client


def run_all(calls: Sequence[Any], shared: object, jobs: int, client: Any) -> Iterator[Any]:
    """The results of joblib's delayed `calls`, in order. `shared` is sent to a cluster once."""
    from joblib import Parallel, parallel_config

    if client is None:
        yield from Parallel(min(jobs, len(calls)), return_as="generator")(calls)
    else:
        with parallel_config("dask", client=client, scatter=[shared]):
            yield from Parallel(-1, batch_size=1)(calls)
