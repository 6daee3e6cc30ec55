"""Chooses between the numba kernels and their NumPy twins, which give the same results."""

from __future__ import annotations

from functools import cache
from types import ModuleType

from ..context import Context
from . import numpy_kernels


def kernels(context: Context) -> ModuleType:
    """A module with the functions `leaves` and `summarise`."""
    return (_compiled() if context.compiled else None) or numpy_kernels


@cache
def _compiled() -> ModuleType | None:
    try:
        from . import numba_kernels
    except ImportError:
        return None
    return numba_kernels
