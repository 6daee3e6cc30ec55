"""A cache of a method's results that does not keep its object alive."""

from __future__ import annotations

from functools import lru_cache
from typing import Callable, TypeVar
from weakref import WeakMethod

Result = TypeVar("Result")


def cached_method(method: Callable[..., Result], size: int | None) -> Callable[..., Result]:
    """Remembers the last `size` results of a bound method, or all. Any thread may call it.

    Plain `lru_cache` would close a cycle, and every fold's factorisations would stay in memory
    until the next full garbage collection.
    """
    reference = WeakMethod(method)
    return lru_cache(size)(lambda *arguments: reference()(*arguments))  # type: ignore[misc]
