"""Removing the spatial correlation from samples, at a cost in proportion to their number.

It is `likelihood`'s approximation, made quick for the many passes of one fit: the groups
are found once, padded to one size, and factorised together outside the GIL.
"""

from __future__ import annotations

import hashlib
from collections.abc import Iterator
from functools import cached_property
from threading import Lock

import numpy as np
from scipy.linalg.lapack import dtrtrs

from ..context import Context
from .covariance import Covariance
from .likelihood import vecchia_groups

#: Up to this many samples make one group, whose likelihood is exact.
_EXACT = 200
#: A group's own samples, and the earlier ones that it is conditioned on.
_GROUP, _GIVEN = 32, 44
#: Groups factorised at a time, and the most whose distances are kept.
_CHUNK, _KEPT = 64, 640
#: Up to this many columns are whitened by the factorisation itself, as a border of the matrix.
_BORDER = 32
#: Correlations are worked out in single precision, which a smaller nugget could not bear.
_LEAST_NOISE = 2e-5
_RECENT = 8

_lock = Lock()
_recent: dict[bytes, Whitener] = {}


class Whitener:
    """For samples at `xy` (n, 2), under any isotropic covariance."""

    def __init__(self, xy: np.ndarray, context: Context) -> None:
        groups = [(np.arange(len(xy)), 0)]
        if len(xy) > _EXACT:
            groups = vecchia_groups(xy, context, _GROUP, _GIVEN, _GROUP + _GIVEN, whole=False)
        self._xy = xy.copy()
        self._rows = np.full((len(groups), max(len(rows) for rows, _ in groups)), -1)
        self._own = np.zeros(self._rows.shape, bool)
        for index, (rows, given) in enumerate(groups):
            self._rows[index, : len(rows)], self._own[index, given : len(rows)] = rows, True

    @classmethod
    def of(cls, xy: np.ndarray, context: Context) -> Whitener:
        """The steps of a fit share one. It depends on nothing but the places."""
        xy = np.ascontiguousarray(xy, float)
        key = hashlib.sha256(xy.tobytes()).digest()
        with _lock:
            found = _recent.pop(key, None)
        found = found or cls(xy, context)
        with _lock:
            _recent[key] = found
            while len(_recent) > _RECENT:
                del _recent[next(iter(_recent))]
        return found

    def parts(
        self, covariance: Covariance, columns: np.ndarray, context: Context,
        kept: np.ndarray | None = None,
    ) -> Iterator[tuple[np.ndarray, np.ndarray]]:  # fmt: skip
        """Some samples at a time: `columns` (n, k) whitened, and the conditional deviations.

        Samples that are not `kept` (n,) have no part in it.
        """
        size, count = self._rows.shape[1], columns.shape[1]
        border = count if count <= _BORDER else 0
        noise = max(covariance.nugget / covariance.sill, _LEAST_NOISE)
        unit = covariance.sill**0.5

        def part(start: int) -> tuple[np.ndarray, np.ndarray]:
            rows = self._rows[start : start + _CHUNK]
            present = rows >= 0 if kept is None else (rows >= 0) & kept[rows]
            own = self._own[start : start + _CHUNK] & present
            values = columns[rows] * present[:, :, None]
            lags = self._kept[start] if len(self._rows) <= _KEPT else self._distances(rows)
            shared = covariance.correlation(lags)
            group, place = np.nonzero(~present)
            shared[group, place], shared[group, :, place] = 0, 0
            matrices = np.zeros((len(rows), size + border, size + border))
            matrices[:, :size, :size] = shared
            diagonals = matrices.reshape(len(rows), -1)[:, :: size + border + 1]
            diagonals[:, :size] = covariance.partial_sill / covariance.sill + noise
            if border:
                matrices[:, size:, :size], diagonals[:, size:] = values.transpose(0, 2, 1), 1e200
            factors = np.linalg.cholesky(matrices)
            if border:
                values = factors[:, size:, :size].transpose(0, 2, 1)
            else:
                values = np.array([dtrtrs(f.T, v, trans=1)[0] for f, v in zip(factors, values)])
            return values[own] / unit, factors.diagonal(axis1=1, axis2=2)[:, :size][own] * unit

        starts = range(0, len(self._rows), _CHUNK)
        return (context if len(starts) > 1 else context.muted()).map(part, starts)

    @cached_property
    def _kept(self) -> dict[int, np.ndarray]:
        starts = range(0, len(self._rows), _CHUNK)
        return {start: self._distances(self._rows[start : start + _CHUNK]) for start in starts}

    def _distances(self, rows: np.ndarray) -> np.ndarray:
        x, y = (self._xy[rows, axis] for axis in (0, 1))
        squares = np.square((x[:, :, None] - x[:, None]).astype(np.float32))
        squares += np.square((y[:, :, None] - y[:, None]).astype(np.float32))
        return np.sqrt(squares, out=squares)
