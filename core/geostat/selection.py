"""Dropping columns of a design: the collinear, then those that AIC rejects (Fox 2020, 2.3).

Each function returns the numbers of the columns that stay. Column 0, the intercept, always does.
"""

from __future__ import annotations

from dataclasses import replace
from functools import partial

import numpy as np
from scipy.linalg import solve_triangular

from ..blas import product
from ..context import Context
from .covariance import Covariance, Family
from .estimation import ESTIMATION_LIMIT, CovarianceEstimator, CovarianceSearch, CovarianceSettings
from .likelihood import Regression, cholesky
from .observations import Observations
from .partition import compact_groups

#: A column is collinear if earlier ones leave less than this of its length. It is well above the
#: rounding of Float32 rasters, so that sand, silt and clay are seen to add up.
_TOLERANCE = 1e-4
_KNOTS = 100


def independent_columns(design: np.ndarray, context: Context) -> np.ndarray:
    """Those that the columns before them do not determine."""
    gram = product(design.T, design)
    factor, kept = np.zeros_like(gram), []
    for column in range(len(gram)):
        context.check()
        left = gram[column:, column] - factor[column:, :column] @ factor[column, :column]
        if left[0] > _TOLERANCE**2 * gram[column, column]:
            factor[column:, column] = left / np.sqrt(left[0])
            kept.append(column)
    return np.array(kept, int)


def distinct_columns(design: np.ndarray, limit: float) -> np.ndarray:
    """Standardised columns, thinned until no two have a correlation above `limit`.

    Of the closest pair, the one that is more like all the others goes.
    """
    likeness = np.abs(product(design.T, design)) / len(design)
    np.fill_diagonal(likeness, 0)
    kept = np.ones(len(likeness), bool)
    while likeness.max() > limit:
        pair = np.unravel_index(likeness.argmax(), likeness.shape)
        # Rounded, so that of two equals the later goes.
        dropped = max(pair, key=lambda column: (round(likeness[column].sum(), 9), column))
        likeness[dropped] = likeness[:, dropped] = kept[dropped] = False
    return np.flatnonzero(kept)


def strongest_columns(data: Observations, count: int) -> np.ndarray:
    """The `count` standardised columns that correlate most with the values."""
    strength = np.abs((data.values - data.values.mean()) @ data.design[:, 1:])
    return np.concatenate([[0], 1 + np.sort(np.argsort(-strength, kind="stable")[:count])])


def backward_selection(data: Observations, context: Context) -> np.ndarray:
    """Phase one: R's `step` on the ordinary linear model, by updates of one inverse."""
    regression = Regression.of(np.column_stack([data.design, data.values]), 0)
    coefficients, root = regression.coefficients()
    inverse = product(root, root.T)
    error = regression.triangle[-1, -1] ** 2 + 1e-12 * len(data) * data.values.var()
    kept = np.arange(len(coefficients))
    while len(kept) > 1:
        context.check()
        costs = coefficients[kept[1:]] ** 2 / inverse.diagonal()[kept[1:]]
        if len(data) * np.log1p(costs.min() / error) >= 2:
            break
        weakest = kept[1 + costs.argmin()]
        effect = inverse[weakest] / inverse[weakest, weakest]
        coefficients = coefficients - effect * coefficients[weakest]
        inverse -= np.outer(effect, inverse[weakest])
        error += costs.min()
        kept = kept[kept != weakest]
    return kept


def spatial_selection(
    data: Observations, settings: CovarianceSettings, context: Context
) -> np.ndarray:
    """Phase two: drops the smallest |t| and refits by reduced-rank ML, until AIC rises."""
    rows = np.sort(np.random.default_rng(0).permutation(len(data))[:ESTIMATION_LIMIT])
    data, columns = data[rows], data.design.shape[1]
    # A column that the thinning has emptied cannot be judged here, and stays.
    kept = independent_columns(data.design, context)
    unjudged = np.setdiff1d(np.arange(columns), kept)
    if not np.ptp(data.xy, axis=0).any():
        return np.arange(columns)

    family = Family.EXPONENTIAL if settings.family is None else settings.family
    free = CovarianceSettings(
        family, CovarianceEstimator.ML, azimuth=settings.azimuth, ratio=settings.ratio
    )
    search = CovarianceSearch(replace(free, smoothness=settings.smoothness), family, data)
    size = max(2 * len(data) // _KNOTS, 4)
    knots = np.array([data.xy[rows].mean(axis=0) for rows, _ in compact_groups(data.xy, size)])
    likelihood = ReducedRank(data, knots, context)

    best = search.maximise(partial(likelihood.regression, kept))
    while len(kept) > 1:
        coefficients, root = likelihood.regression(kept, best.covariance).coefficients()
        t_values = coefficients / np.linalg.norm(root, axis=1)
        fewer = np.delete(kept, 1 + np.abs(t_values[1:]).argmin())
        refitted = search.maximise(partial(likelihood.regression, fewer), best)
        if refitted.aic - 2 > best.aic:
            break
        kept, best = fewer, refitted
        context.advance(1 - len(kept) / columns)
    return np.union1d(kept, unjudged)


class ReducedRank:
    """The likelihood under S inv(K) S' + nugget I, for knots (r, 2) (Fox 2020, Eq. 8-9)."""

    def __init__(self, data: Observations, knots: np.ndarray, context: Context) -> None:
        self._data, self._knots, self._context = data, knots, context
        # The intercept absorbs the mean, which would otherwise cost the cross-products digits.
        self._table = np.column_stack([data.design, data.values - data.values.mean()])

    def regression(self, columns: np.ndarray, covariance: Covariance) -> Regression:
        """Of the centred values on those columns of the design."""
        self._context.check()
        data, knots = self._data, self._knots
        noise = covariance.noise(data.error_variances)
        among = covariance.between(knots, knots) + 1e-8 * covariance.sill * np.eye(len(knots))
        basis = solve_triangular(cholesky(among), covariance.between(knots, data.xy), lower=True)
        # Eliminating the knots' random effects from the mixed-model equations is Eq. 9.
        table = np.column_stack([basis.T, self._table[:, [*columns, -1]]]) / np.sqrt(noise)[:, None]
        gram = product(table.T, table)
        gram[range(len(knots)), range(len(knots))] += 1
        gram[-1, -1] *= 1 + 1e-10  # A perfect fit would leave a pivot of zero.
        factor = cholesky(gram)
        determinant = np.log(noise).sum() + 2 * np.log(factor.diagonal()[: len(knots)]).sum()
        return Regression(factor[len(knots) :, len(knots) :].T, determinant, len(data))
