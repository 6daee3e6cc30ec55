"""Holding OpenBLAS to one thread where threadpoolctl, which does it for any BLAS, is absent."""

from __future__ import annotations

import ctypes
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import cache
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np
import scipy


@contextmanager
def one_openblas_thread() -> Iterator[None]:
    """Does nothing to another BLAS."""
    before = [(change, read()) for read, change in controls()]
    for change, _ in before:
        change(1)
    try:
        yield
    finally:
        for change, count in before:
            change(count)


@cache
def controls() -> list[tuple[Any, Any]]:
    """The functions that read and set the threads of NumPy's and of SciPy's OpenBLAS."""
    from numpy.linalg import _umath_linalg  # type: ignore[attr-defined]
    from scipy.linalg import cython_lapack

    # An extension's handle finds the names of the libraries that it links, except on Windows,
    # where wheels keep theirs in these folders.
    files = [Path(_umath_linalg.__file__), Path(cython_lapack.__file__)]
    for home in (Path(package.__path__[0]) for package in (np, scipy)):
        for folder in (home / ".libs", home.with_suffix(".libs")):
            files += folder.glob("*openblas*.dll")
    found = []
    for file, prefix, suffix in product(files, ("", "scipy_"), ("", "64_")):
        with suppress(OSError, AttributeError):
            library = ctypes.CDLL(str(file))
            names = (f"{prefix}openblas_{verb}_num_threads{suffix}" for verb in ("get", "set"))
            read, change = (getattr(library, name) for name in names)
            found.append((read, change))
    return found
