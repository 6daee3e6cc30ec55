"""How a computation runs: its progress, cancelling and threads."""

from __future__ import annotations

import os
from collections import deque
from collections.abc import Hashable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import AbstractContextManager
from dataclasses import dataclass, field, replace
from typing import Any, Callable, Protocol, TypeVar

from .errors import Cancelled

Item = TypeVar("Item")
Result = TypeVar("Result")


class Feedback(Protocol):
    """Whoever watches a run. Any thread may call it."""

    def progress(self, fraction: float) -> None: ...

    def info(self, message: str) -> None: ...

    def warn(self, message: str) -> None: ...

    def cancelled(self) -> bool: ...


class Silent:
    """Feedback that shows nothing and never cancels."""

    def progress(self, fraction: float) -> None:
        pass

    def info(self, message: str) -> None:
        pass

    def warn(self, message: str) -> None:
        pass

    def cancelled(self) -> bool:
        return False


class _Muted(Silent):
    """Passes on cancelling alone."""

    def __init__(self, feedback: Feedback) -> None:
        self._feedback = feedback

    def cancelled(self) -> bool:
        return self._feedback.cancelled()


def available_threads() -> int:
    """The number of cores that this process may use."""
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def single_threaded_blas() -> AbstractContextManager[Any]:
    """Keeps BLAS from starting threads of its own beneath ours."""
    try:
        from threadpoolctl import threadpool_limits
    except ImportError:  # It comes with scikit-learn, and not with QGIS.
        from .blas_threads import one_openblas_thread

        return one_openblas_thread()
    return threadpool_limits(1, user_api="blas")


@dataclass(frozen=True)
class Context:
    """The circumstances of a fit or a prediction.

    `compiled` allows the numba kernels, where numba imports. `shared` is set inside a fold of
    cross-validation, where it holds work that several methods can use. `map_cells` is
    the size of the map being made: for a large one, kriging prepares a quicker way, which agrees
    with the plain one to about seven digits. `at_samples` says that the sites asked about are
    held-out samples, and so were chosen as the samples were.

    >>> list(Context(threads=2).map(abs, [-1, -2, 3]))
    [1, 2, 3]
    """

    feedback: Feedback = field(default_factory=Silent)
    threads: int = field(default_factory=available_threads)
    compiled: bool = True
    shared: dict[Hashable, Any] | None = None
    span: tuple[float, float] = (0.0, 1.0)
    map_cells: int = 0
    at_samples: bool = False

    def check(self) -> None:
        """Raises `Cancelled` if the user has asked to stop. Call it at least once a second."""
        if self.feedback.cancelled():
            raise Cancelled

    def advance(self, fraction: float) -> None:
        """Reports how much of this context's share of the work is done, and checks."""
        self.feedback.progress(self._overall(fraction))
        self.check()

    def part(self, start: float, end: float) -> Context:
        """The context of a step that takes this one's progress from `start` to `end`."""
        return replace(self, span=(self._overall(start), self._overall(end)))

    def muted(self, threads: int = 1) -> Context:
        """The context of one task among many: it can be cancelled, but reports nothing."""
        return replace(self, feedback=_Muted(self.feedback), threads=threads)

    def reuse(self, key: Hashable, compute: Callable[[], Result]) -> Result:
        """`compute()`, or what another method has computed under `key` in the same fold."""
        if self.shared is None:
            return compute()
        if key not in self.shared:
            self.shared[key] = compute()
        return self.shared[key]

    def map(self, function: Callable[[Item], Result], items: Iterable[Item]) -> Iterator[Result]:
        """Results in order, computed on this context's threads, with few held at a time."""
        if self.threads <= 1:
            for item in items:
                self.check()
                yield function(item)
            return
        pool = ThreadPoolExecutor(self.threads)
        waiting: deque[Future[Result]] = deque()
        try:
            for item in items:
                self.check()
                waiting.append(pool.submit(function, item))
                if len(waiting) > 2 * self.threads:
                    yield waiting.popleft().result()
            while waiting:
                self.check()
                yield waiting.popleft().result()
        finally:
            pool.shutdown(cancel_futures=True)

    def _overall(self, fraction: float) -> float:
        start, end = self.span
        return start + (end - start) * fraction
