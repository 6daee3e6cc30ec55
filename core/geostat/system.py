"""Kriging from one set of samples that is factorised once and serves any number of sites."""

from __future__ import annotations

import numpy as np

from ..blas import in_place, product
from ..context import Context
from .covariance import Covariance
from .likelihood import cholesky
from .observations import Observations

#: Rows of the triangular factor in one matrix product.
_BAND = 64


class System:
    """Simple kriging of the residuals and of each column of the design, all with one set of
    weights. `data.values` are residuals from the trend; `Kriging` adds what that costs.
    """

    def __init__(self, covariance: Covariance, data: Observations, batch: int = 256) -> None:
        self._covariance, self._data, self._batch = covariance, data, batch
        matrix = covariance.among(data.xy, data.error_variances)
        factor = cholesky(matrix if data.batches is None else matrix + data.batches.among(data.xy))
        in_place("dtrtri", factor)
        self._whitener = np.ascontiguousarray(factor)
        self._solved = self._solve(np.column_stack([data.values, data.design]))

    def interpolate(self, xy: np.ndarray, context: Context) -> tuple[np.ndarray, np.ndarray]:
        """The kriged residual and design (m, 1 + p), and the variance explained (m,)."""
        count, size = len(xy), len(self._data)
        # Batches are filled up to one size, or BLAS would round a site by its place among them.
        xy = np.concatenate([xy, np.repeat(xy[-1:], -count % self._batch, axis=0)])
        kriged, explained = np.empty((len(xy), self._solved.shape[1])), np.empty(len(xy))
        whitened = np.empty((size, self._batch))
        band = max(_BAND, size // 12)
        for start in range(0, len(xy), self._batch):
            context.check()
            batch = slice(start, start + self._batch)
            cross = self._covariance.between(self._data.xy, xy[batch])
            kriged[batch] = product(cross.T, self._solved)
            # A triangular product in bands: unlike SciPy's trmm, it lets other threads run.
            for top in range(0, size, band):
                end = top + band
                whitened[top:end] = product(self._whitener[top:end, :end], cross[:end])
            explained[batch] = np.einsum("ij,ij->j", whitened, whitened)
        return kriged[:count], explained[:count]

    def sample_weights(self, xy: np.ndarray, weights: np.ndarray, context: Context) -> np.ndarray:
        """(n,) the samples' weights in a weighted sum of the predictions at `xy`."""
        return self._solve(covariance_sums(self._covariance, self._data.xy, xy, weights, context))

    def leave_out(
        self, units: np.ndarray, trend_root: np.ndarray, context: Context
    ) -> tuple[np.ndarray, np.ndarray]:
        """Each sample's errors (n, 1 + p) and their variance (n,), kriged without its unit.

        With P the precision matrix less the trend's part, the errors of a unit I are
        inv(P_II) (P y)_I, and their covariance is inv(P_II) (Dubrule 1983). A `trend_root` of shape
        (p, 0) gives simple kriging of every column.
        """
        trend = product(self._solved[:, 1:], trend_root)
        precision = np.einsum("ij,ij->j", self._whitener, self._whitener)
        # A sample that alone fixes a coefficient cannot be predicted: its variance is huge.
        ridge = 1e-12 * precision
        variances = 1 / np.maximum(precision - (trend**2).sum(axis=1), ridge)
        errors = self._solved * variances[:, None]
        labels, sizes = np.unique(units, return_counts=True)
        for label in labels[sizes > 1]:
            context.check()
            rows = np.flatnonzero(units == label)
            columns = self._whitener[:, rows]
            block = columns.T @ columns - trend[rows] @ trend[rows].T + np.diag(ridge[rows])
            inverse = np.linalg.inv(block)
            errors[rows], variances[rows] = inverse @ self._solved[rows], inverse.diagonal()
        return errors, variances

    def _solve(self, right: np.ndarray) -> np.ndarray:
        return product(self._whitener.T, product(self._whitener, right))


def covariance_sums(
    covariance: Covariance, at: np.ndarray, xy: np.ndarray, weights: np.ndarray, context: Context
) -> np.ndarray:
    """(n,) the covariance of each place of `at` with the weighted sum over `xy`, no nugget."""
    total = np.zeros(len(at))
    step = max(2**17 // max(len(at), 1), 16)
    for start in range(0, len(xy), step):
        context.check()
        total += covariance.between(at, xy[start : start + step]) @ weights[start : start + step]
    return total
