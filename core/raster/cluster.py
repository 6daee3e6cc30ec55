"""Tiles on dask.distributed workers, which need this package, GDAL and the rasters' paths."""

from __future__ import annotations

import time
from collections import deque
from collections.abc import Generator
from concurrent.futures import CancelledError, ThreadPoolExecutor
from typing import Any, Callable

from ..context import Context, single_threaded_blas
from ..errors import InputError, QuantimapError
from ..translation import tr
from ..version import VERSION
from .tiles import MapJob, Tile

_CONNECT_SECONDS = 10
_WORKER_SECONDS = 600
_GLANCE_SECONDS = 0.2
_INSTALL = tr(
    "Each worker needs Quantimap {version} and GDAL, and the rasters at the same paths."
).format(version=VERSION)


def tiles_on_cluster(
    job: MapJob, indices: range, address: str, context: Context
) -> Generator[Tile, None, None]:
    """In order. Dask gives a lost worker's tiles to another."""
    client = _connect(address, context)
    try:
        threads = _wait_for_workers(client, context)
        # As a task, and not scattered data, the job outlives any worker.
        sent = client.submit(_accept, job, VERSION, pure=False)
        _result(sent, context, fetch=False)
        waiting: deque[Any] = deque()
        for index in indices:
            waiting.append(client.submit(_compute, sent, index, pure=False, priority=-index))
            if index % 64 == 0:
                threads = max(1, sum(client.nthreads().values()))
            while len(waiting) > 4 * threads:
                yield _result(waiting.popleft(), context)
        while waiting:
            yield _result(waiting.popleft(), context)
    finally:
        client.close()


def _accept(job: MapJob, version: str) -> MapJob:
    if version != VERSION:
        raise InputError(
            tr("A worker has Quantimap {version}. Install {version_2} on every worker.").format(
                version=VERSION, version_2=version
            )
        )
    return job


def _compute(job: MapJob, index: int) -> Tile:
    job.stack.keep_cache_small()
    with single_threaded_blas():
        return job.compute(index, Context(threads=1))


def _connect(address: str, context: Context) -> Any:
    from distributed import Client

    pool = ThreadPoolExecutor(1)
    attempt = pool.submit(Client, address, timeout=_CONNECT_SECONDS, set_as_default=False)
    pool.shutdown(wait=False)
    try:
        _wait(attempt.done, context)
        return attempt.result()
    except QuantimapError:
        attempt.add_done_callback(lambda late: late.exception() or late.result().close())
        raise
    except (OSError, ValueError, TypeError) as error:
        raise InputError(
            tr(
                'No Dask scheduler answers at "{address}" ({error}). Give the address that "dask '
                'scheduler" prints, or none to work on this computer.'
            ).format(address=address, error=error)
        ) from error


def _wait_for_workers(client: Any, context: Context) -> int:
    """Returns their threads."""
    if not client.nthreads():
        context.feedback.warn(tr('The scheduler has no worker yet. Start some with "dask worker".'))
    deadline = time.monotonic() + _WORKER_SECONDS
    _wait(lambda: bool(client.nthreads()) or time.monotonic() > deadline, context)
    threads = client.nthreads()
    if not threads:
        raise InputError(tr('No worker joined the scheduler in 10 minutes. Start "dask worker".'))
    context.feedback.info(
        tr("Dask has {count} workers with {count_2} threads.").format(
            count=len(threads), count_2=sum(threads.values())
        )
    )
    return sum(threads.values())


def _wait(done: Callable[[], bool], context: Context) -> None:
    pause = 0.001
    while not done():
        context.check()
        time.sleep(pause)
        pause = min(2 * pause, _GLANCE_SECONDS)


def _result(future: Any, context: Context, fetch: bool = True) -> Any:
    _wait(future.done, context)
    try:
        return future.result() if fetch or future.status != "finished" else None
    except QuantimapError as error:
        raise InputError(
            tr("On a Dask worker: {error} {install}").format(error=error, install=_INSTALL)
        ) from error
    except (Exception, CancelledError) as error:
        raise QuantimapError(
            tr("The Dask cluster failed: {error!r}. {install}").format(
                error=error, install=_INSTALL
            )
        ) from error
