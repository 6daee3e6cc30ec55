"""PyKrige's fit of a variogram model to binned semivariances."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ..context import Context
from ..errors import InputError
from ..translation import tr
from .covariance import Covariance, Family
from .likelihood import DENSE_LIMIT
from .observations import Observations

#: Our range for a range of 1 in PyKrige, in the families that it can fit.
_RANGES = {Family.EXPONENTIAL: 1 / 3, Family.SPHERICAL: 1.0, Family.GAUSSIAN: 4 / 7}
_LAGS = 20


def fit_with_pykrige(
    data: Observations, templates: Sequence[Covariance], context: Context
) -> Covariance:
    """The closest fit among the templates' families, to the least-squares residuals."""
    from pykrige import OrdinaryKriging

    # PyKrige holds every pair of samples at once.
    rows = np.sort(np.random.default_rng(0).permutation(len(data))[:DENSE_LIMIT])
    residuals = data.detrended()[rows]
    # Its robust loss turns at a semivariance of 1, so the fit would depend on the values' unit.
    variance = float(residuals.var()) or 1.0
    fits = []
    for template in (template for template in templates if template.family in _RANGES):
        context.check()
        x, y = template.scaled(data.xy[rows]).T
        try:
            fitted = OrdinaryKriging(
                x, y, residuals / variance**0.5, template.family.name.lower(), nlags=_LAGS,
                weight=True,
            )  # fmt: skip
        except ValueError as error:
            raise InputError(
                tr(
                    "PyKrige could not fit a variogram to these samples ({error}). Choose REML."
                ).format(error=error)
            ) from error
        partial_sill, reach, nugget = map(float, fitted.variogram_model_parameters)
        covariance = replace(
            template,
            nugget=max(nugget * variance - float(data.error_variances.mean()), 0.0),
            partial_sill=partial_sill * variance,
            range=reach * _RANGES[template.family],
        )
        curve = fitted.variogram_function(fitted.variogram_model_parameters, fitted.lags)
        fits.append((np.sum((curve - fitted.semivariance) ** 2), covariance))
    return min(fits, key=lambda fit: fit[0])[1]
