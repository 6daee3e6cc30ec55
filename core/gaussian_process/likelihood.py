"""The marginal likelihood of a covariance (Haan, 2.1.3), with its slopes."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from ..blas import product
from ..context import Context
from .covariance import DepthCovariance, DepthResiduals
from .dense_algebra import factorise, invert, solve

#: The step in a length scale's logarithm from which the matrix's derivative is taken.
_STEP = 1e-4


def negative_log_likelihood(
    covariance: DepthCovariance, residuals: DepthResiduals, context: Context, slopes: bool = False
) -> tuple[Any, ...]:
    """The value, and with `slopes` its gradient (6,) and the average information (6, 6).

    Those are by the logarithms of the three scales and by the three variances, in the order of
    the covariance's fields. Raises `InputError` if the matrix is not positive definite.
    """
    context.check()
    values, drift = residuals.values, residuals.drift
    spatial = covariance.spatial(residuals, residuals) if slopes else None
    matrix = covariance.matrix(residuals, spatial)
    if drift.size:
        matrix += product(drift, drift.T)
    factor = factorise(matrix, context)
    weights = solve(factor, values[:, None], context)[:, 0]
    cost = (values @ weights + len(values) * np.log(2 * np.pi)) / 2
    cost += np.log(factor.diagonal()).sum()
    if spatial is None:
        return (cost,)

    inverse = invert(factor, context)
    rows, columns = residuals.pairs

    def stretched(scale: str) -> DepthCovariance:
        context.check()
        return replace(covariance, **{scale: getattr(covariance, scale) * np.exp(_STEP)})

    # For each derivative D of the matrix: the trace of (inverse D), and D weights.
    def dense(part: np.ndarray) -> np.ndarray:
        return np.append(np.vdot(inverse, part), part @ weights)

    def paired(part: np.ndarray) -> np.ndarray:
        return np.append(inverse[rows, columns] @ part, np.bincount(rows, part * weights[columns]))

    at_rest = dense(spatial)
    within = paired(replace(covariance, profile_variance=1).within_profiles(residuals))
    longer = [
        dense(stretched(scale).spatial(residuals, residuals)) - at_rest
        for scale in ("horizontal_scale", "vertical_scale")
    ]
    deeper = paired(stretched("profile_scale").within_profiles(residuals))
    terms = np.array(
        [
            *(
                change / _STEP
                for change in (*longer, deeper - covariance.profile_variance * within)
            ),
            at_rest / covariance.variance,
            within,
            np.append(np.trace(inverse), weights),
        ]
    )
    traces, pushed = terms[:, 0], terms[:, 1:]
    return cost, (traces - pushed @ weights) / 2, product(product(pushed, inverse), pushed.T) / 2
