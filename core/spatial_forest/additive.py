"""A ridge regression on gentle curves of each covariate, with spatially correlated errors."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri

from ..blas import product
from ..context import Context
from ..geostat import Covariance
from ..stored import stored
from ..validation.folds import random_folds
from .surface import whitened_triangle
from .trees import rank_knots

#: The prior variances of a coefficient to try, over the errors' variance.
_PRIORS = np.logspace(-6, 3, 37)[:, None]
_FOLDS = 10
#: With this many samples for each coefficient, leaving one out changes nothing that matters.
_AMPLE = 100


@stored
@dataclass(frozen=True, eq=False)
class AdditiveCurves:
    """A sum of one broken line for each column of a table, level beyond the samples' range."""

    knots: tuple[np.ndarray, ...]
    heights: tuple[np.ndarray, ...]

    def predict(self, table: np.ndarray) -> np.ndarray:
        total = np.zeros(len(table))
        for column, knots, heights in zip(table.T, self.knots, self.heights):
            total += np.interp(column, knots, heights)
        return total


class Ridge:
    """Generalised least squares on a table (n, k), shrunk as far as the evidence says.

    A number enters both as it is and by its normal score, which tames a skewed one. The
    shrinkage maximises the marginal likelihood (MacKay 1992).
    """

    def __init__(self, table: np.ndarray, xy: np.ndarray, context: Context) -> None:
        self._xy, self._context = xy, context
        self._bases = [_basis(column.astype(float)) for column in table.T]
        columns = [
            np.interp(column, knots, shape)
            for column, (knots, shapes) in zip(table.T, self._bases)
            for shape in shapes
        ]
        self._design = np.array(columns).reshape(-1, len(xy)).T

    def solve(
        self, covariance: Covariance, targets: np.ndarray, rows: np.ndarray | slice = slice(None)
    ) -> tuple[np.ndarray, np.ndarray]:
        """For each of `targets` (n, t): the slopes (columns, t), and -2 log likelihood (t,)."""
        kept = np.zeros(len(targets), bool)
        kept[rows] = True
        joined = np.column_stack([self._design, targets])
        triangle = whitened_triangle(covariance, self._xy, joined, self._context, kept)
        design, whitened = np.split(triangle, [self._design.shape[1]], axis=1)
        strengths, axes = np.linalg.eigh(product(design.T, design))
        strengths, along = strengths.clip(min=0), axes.T @ design.T @ whitened
        gains = _PRIORS / (1 + _PRIORS * strengths)
        total = (whitened**2).sum(axis=0)
        left = np.maximum(total - gains @ along**2, 1e-12 * total + 1e-300)
        deviance = (kept.sum() - 1) * np.log(left) + np.log1p(_PRIORS * strengths).sum(1)[:, None]
        return axes @ (gains[deviance.argmin(axis=0)].T * along), deviance.min(axis=0)

    def fitted(self, slopes: np.ndarray) -> np.ndarray:
        return self._design @ slopes

    def held_out(
        self, covariance: Covariance, target: np.ndarray, units: np.ndarray, seed: int
    ) -> np.ndarray:
        """(n,) the fit at each sample, from folds that do not hold it."""
        if len(target) > _AMPLE * self._design.shape[1]:
            return self.fitted(self.solve(covariance, target[:, None])[0][:, 0])
        folds = random_folds(units, _FOLDS, np.random.default_rng(seed))
        result = np.empty(len(target))
        for fold in np.unique(folds):
            slopes = self.solve(covariance, target[:, None], folds != fold)[0][:, 0]
            result[folds == fold] = self.fitted(slopes)[folds == fold]
        return result

    def model(self, slopes: np.ndarray) -> AdditiveCurves:
        parts = np.split(slopes, np.cumsum([len(shapes) for _, shapes in self._bases])[:-1])
        return AdditiveCurves(
            tuple(knots for knots, _ in self._bases),
            tuple(part @ shapes for part, (_, shapes) in zip(parts, self._bases)),
        )


def _basis(values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Knots (m,), and the heights there (shapes, m) of centred shapes."""
    knots, ranks = rank_knots(values, 17)
    if len(knots) <= 2:
        shapes = [np.arange(len(knots), dtype=float)]
    else:
        standard = ((knots - values.mean()) / values.std()).clip(-4, 4)
        shapes = [0.85 * standard, 0.5 * ndtri(ranks)]
    return knots, np.array([shape - np.interp(values, knots, shape).mean() for shape in shapes])
