"""Large matrix products and factorisations, kept fast inside QGIS and on threads.

On Linux, QGIS links GSL, whose plain C loops carry the same `cblas_` names as the real BLAS. Where
they are loaded first, the system's NumPy binds to them, and `@` is over ten times slower than in
Python alone. The Fortran names, which SciPy uses, are not affected.
"""

from __future__ import annotations

import ctypes
import os
from functools import cache
from typing import Any

import numpy as np

#: Below so many multiplications, the call through ctypes costs more than it saves.
_LEAST_WORK = 30_000
_ROUTINES = {"d": ("dgemm", ctypes.c_double), "f": ("sgemm", ctypes.c_float)}


def product(left: np.ndarray, right: np.ndarray) -> np.ndarray:
    """`left @ right`, for a matrix and a matrix or a stack of them."""
    dense = isinstance(left, np.ndarray) and isinstance(right, np.ndarray)
    if not (displaced() and dense and left.ndim == 2 <= right.ndim):
        return left @ right
    kind = np.result_type(left, right)
    if kind.char not in _ROUTINES or left.size * right.shape[-1] < _LEAST_WORK:
        return left @ right
    if left.shape[1] != right.shape[-2]:
        raise ValueError(f"Shapes {left.shape} and {right.shape} do not multiply.")
    left, right = left.astype(kind, copy=False), right.astype(kind, copy=False)
    result = np.empty((*right.shape[:-2], len(left), right.shape[-1]), kind)
    for index in np.ndindex(right.shape[:-2]):
        _multiply(left, right[index], result[index])
    return result


def in_place(name: str, matrix: np.ndarray) -> bool:
    """LAPACK's "dpotrf", "dpotri" or "dtrtri" on a lower triangle. False if the routine failed.

    The matrix must be float64 in Fortran order. Its upper triangle is left as it is.
    """
    if not (matrix.dtype == float and matrix.flags.f_contiguous and matrix.flags.writeable):
        raise ValueError("LAPACK needs a float64 matrix in Fortran order.")
    size, failure = ctypes.byref(ctypes.c_int(len(matrix))), ctypes.c_int(0)
    kinds = (b"L", b"N") if name == "dtrtri" else (b"L",)
    if len(matrix):
        routine = _routine(name, len(kinds) + 4)
        routine(*kinds, size, matrix.ctypes.data, size, ctypes.byref(failure))
    return not failure.value


@cache
def displaced() -> bool:
    """Whether this process finds GSL's `cblas_dgemm` before any other."""
    try:
        gsl = ctypes.CDLL("libgslcblas.so.0", os.RTLD_NOLOAD | os.RTLD_NOW)
        found = (library.cblas_dgemm for library in (gsl, ctypes.CDLL(None)))
        return len({ctypes.cast(routine, ctypes.c_void_p).value for routine in found}) == 1
    except (AttributeError, OSError):
        return False


def _multiply(left: np.ndarray, right: np.ndarray, result: np.ndarray) -> None:
    """Fortran sees arrays in C order as their transposes, so it is asked for right' left'."""
    name, number = _ROUTINES[result.dtype.char]
    (a, turn_a, step_a), (b, turn_b, step_b) = _laid_out(right), _laid_out(left)
    rows, columns, inner, lead_a, lead_b = (
        ctypes.byref(ctypes.c_int(size)) for size in (*result.shape, left.shape[1], step_a, step_b)
    )
    one, zero = ctypes.byref(number(1)), ctypes.byref(number(0))
    _routine(name, 13)(
        turn_a, turn_b, columns, rows, inner, one, a.ctypes.data, lead_a, b.ctypes.data, lead_b,
        zero, result.ctypes.data, columns,
    )  # fmt: skip


def _laid_out(matrix: np.ndarray) -> tuple[np.ndarray, bytes, int]:
    """The matrix or a copy, whether Fortran must transpose it, and its leading dimension."""
    for view, turn in ((matrix, b"N"), (matrix.T, b"T")):
        step, odd = divmod(view.strides[0], view.itemsize)
        if view.strides[1] == view.itemsize and not odd and step >= view.shape[1]:
            return matrix, turn, step
    return np.array(matrix, order="C"), b"N", matrix.shape[1]


@cache
def _routine(name: str, arguments: int) -> Any:
    """From SciPy's tables for Cython. Unlike `scipy.linalg`'s own, it releases the GIL."""
    from scipy.linalg import cython_blas, cython_lapack

    capsule = cython_blas.__pyx_capi__.get(name) or cython_lapack.__pyx_capi__[name]
    api = ctypes.pythonapi
    name_of = ctypes.PYFUNCTYPE(ctypes.c_char_p, ctypes.py_object)(("PyCapsule_GetName", api))
    pointer_of = ctypes.PYFUNCTYPE(ctypes.c_void_p, ctypes.py_object, ctypes.c_char_p)
    address = pointer_of(("PyCapsule_GetPointer", api))(capsule, name_of(capsule))
    return ctypes.CFUNCTYPE(None, *[ctypes.c_void_p] * arguments)(address)
