"""Chooses between the numba kernels and their NumPy twins, which give the same results."""

from __future__ import annotations

import threading
from concurrent.futures import Future, ThreadPoolExecutor, wait
from functools import cache
from types import ModuleType

from ..context import Context
from ..translation import tr
from . import numpy_kernels

_lock = threading.Lock()


def kernels(context: Context) -> ModuleType:
    """A module with the functions `grow`, `leaves` and `summarise`."""
    if not context.compiled:
        return numpy_kernels
    with _lock:
        loading = _loading()
    while not wait([loading], 0.1).done:
        context.check()
    if error := loading.exception():
        if not isinstance(error, ImportError):
            context.feedback.warn(
                tr("numba failed ({error!r:.200}), so forests are slower.").format(error=error)
            )
        return numpy_kernels
    return loading.result()


@cache
def _loading() -> Future[ModuleType]:
    """On a thread of its own: the first compiling takes seconds, and must not hold up a cancel."""
    pool = ThreadPoolExecutor(1)
    loading = pool.submit(_load)
    pool.shutdown(wait=False)
    return loading


def _load() -> ModuleType:
    from . import numba_kernels

    numba_kernels.compile_all()
    return numba_kernels
