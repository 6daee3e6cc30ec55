"""Finding the error field that suits a saved model."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ..context import Context
from ..errors import InputError
from ..geostat.model import KrigingModel
from ..methods.gaussian_process import GaussianProcessModel
from ..saved_model.predictor import SPREAD_QUERY, HeldOutErrors, Predictor
from ..validation.calibration import uncalibrated
from ..validation.cross_validation import Plan, cross_validate
from .correlogram import Correlogram
from .error_fields import EmpiricalErrors, ErrorField, KrigingErrors, ProcessErrors

_LEAST_PLACES = 10
#: The choices of a spread that is added to the model's own, in root mean square errors.
_ADDED_SPREADS = np.geomspace(0.05, 5, 15)


def needs_validation(predictor: Predictor) -> bool:
    """Whether `error_fields` must cross-validate, and so needs the packages that fit the method."""
    model = uncalibrated(predictor.model)
    own = isinstance(model, GaussianProcessModel) or (
        isinstance(model, KrigingModel) and predictor.depths is None
    )
    return not own and predictor.held_out is None


def error_fields(predictor: Predictor, context: Context) -> list[ErrorField]:
    """One for each of the predictor's depth intervals, or one in all."""
    model, method = uncalibrated(predictor.model), predictor.method
    if method.interval != "prediction":
        raise InputError(
            f"{method.title} gives a confidence interval for the fit, which says nothing of an "
            "area's true mean. Use a model from the Spatial forest or another mapping method."
        )
    if (predictor.depths is None) != (predictor.samples.sites.depths is None):
        raise InputError("Give depth intervals for a model that has depth, and for no other.")
    if isinstance(model, GaussianProcessModel):
        intervals = np.zeros((1, 2)) if predictor.depths is None else predictor.depths
        return [ProcessErrors(model, interval) for interval in intervals]
    if isinstance(model, KrigingModel) and predictor.depths is None:
        return [KrigingErrors(model)]

    held_out = predictor.held_out
    if held_out is None:
        context.feedback.info("The model was saved without cross-validation, so it is run now.")
        validation = cross_validate([method], predictor.samples, Plan(seed=method.seed), context)
        held_out = HeldOutErrors.of(validation[0])
    depths = [None] if predictor.depths is None else list(predictor.depths)
    return [_empirical(predictor, held_out, interval, context) for interval in depths]


def _empirical(
    predictor: Predictor, held_out: HeldOutErrors, interval: np.ndarray | None, context: Context
) -> EmpiricalErrors:
    samples = predictor.samples
    rows = np.flatnonzero(~samples.censored)
    if interval is not None and samples.sites.depths is not None:
        # Each profile's horizon nearest to the interval.
        distance = np.abs(samples.sites.depths[rows].mean(axis=1) - interval.mean())
        rows = rows[np.argsort(distance, kind="stable")]
        rows = rows[np.unique(samples.units[rows], return_index=True)[1]]
    xy, errors, spreads = samples.sites.xy[rows], held_out.errors[rows], held_out.spreads[rows]
    if len(np.unique(xy, axis=0)) < _LEAST_PLACES or not errors.any():
        raise InputError(
            f"An area's interval needs cross-validation errors of exact samples at {_LEAST_PLACES} "
            "or more places, and this model has fewer. Add samples."
        )
    added = _added_spread(errors, spreads)
    # Where a model interpolates, each of two neighbours in different folds is predicted from the
    # other, and their errors are opposed. Only errors held out together behave as the map's do.
    sets = held_out.folds[rows] if _interpolates(predictor, context) else np.zeros(len(rows))
    correlogram = Correlogram.fit(xy, errors / np.hypot(spreads, added), sets, context)
    return EmpiricalErrors(predictor.model, interval, correlogram, added)


def _added_spread(errors: np.ndarray, spreads: np.ndarray) -> float:
    """The most likely constant to add to the spreads, in quadrature.

    A few large errors where the model was sure would otherwise widen every interval.
    """
    choices = _ADDED_SPREADS * np.sqrt(np.mean(errors**2))
    variances = spreads**2 + choices[:, None] ** 2
    costs = np.log(np.mean(errors**2 / variances, axis=1)) + np.log(variances).mean(axis=1)
    return float(choices[costs.argmin()])


def _interpolates(predictor: Predictor, context: Context) -> bool:
    """Whether predictions change when sites keep their covariates and trade places."""
    sites = predictor.samples.sites[:: len(predictor.samples) // 64 + 1]
    here, there = (
        predictor.model.predict(replace(sites, xy=xy), SPREAD_QUERY, context).mean
        for xy in (sites.xy, sites.xy[::-1])
    )
    return not np.allclose(here, there, rtol=1e-9, atol=0)
