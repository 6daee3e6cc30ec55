"""The error that the samples of one batch share: a sensor's pass, a duplicated site or a group."""

from __future__ import annotations

from typing import Callable

import numpy as np

from ..context import Context
from ..geostat import Covariance, Family
from ..geostat.observations import Batches
from .marginal import LEAST_NUGGET, Posterior, blocks_of, decay, distances_among

#: The logarithms of four variances, and of the ranges of the field and of the drift.
_NUGGET, _FIELD, _OFFSET, _DRIFT, _RANGE, _MEMORY = range(6)
_MOST_BLOCKS = 6


def estimate_batches(
    xy: np.ndarray, residuals: np.ndarray, labels: np.ndarray, spacing: float | None,
    context: Context,
) -> tuple[Covariance, Batches]:  # fmt: skip
    """The covariance of the field and the nugget, and that of the error within `labels` (n,).

    `spacing` is the distance between passes. Only they have an error that drifts.
    """
    places, variance = (xy - xy.mean(axis=0)) @ [1, 1j], float(residuals.var()) or 1.0
    extent = float(places.std()) or 1.0

    def kernel(
        parameters: np.ndarray, rows: np.ndarray
    ) -> tuple[np.ndarray, Callable[[np.ndarray], np.ndarray]]:
        nugget, field, offset, drift, reach, memory = np.exp(parameters).tolist()
        lags, same = distances_among(places[rows] / extent), labels[rows, None] == labels[rows]
        parts = (
            decay(lags / reach, field),
            same * np.float32(offset),
            same * decay(lags / memory, drift),
        )
        matrix = parts[0] + parts[1] + parts[2]
        matrix.flat[:: len(rows) + 1] += nugget + LEAST_NUGGET

        def chain(pull: np.ndarray) -> np.ndarray:
            weighted = [pull * part for part in parts]
            ranges = [(weighted[0] * lags).sum() / reach, (weighted[2] * lags).sum() / memory]
            return np.array([nugget * np.trace(pull), *(one.sum() for one in weighted), *ranges])

        return matrix, chain

    memory = np.log((spacing or extent) / extent / 2)
    prior = np.array([-2, -0.8, -2, -2 if spacing else -20, -1.2, memory])
    spread = np.array([2, 1.5, 1.5, 1.5, 1.2, 1.0])
    values = (residuals - residuals.mean()) / variance**0.5
    mode = Posterior(kernel, values, blocks_of(xy, _MOST_BLOCKS), prior, spread).mode(context)
    nugget, field, offset, drift = (variance * np.exp(mode[:_RANGE])).tolist()
    reach, memory = (extent * np.exp(mode[_RANGE:])).tolist()
    covariance = Covariance(Family.EXPONENTIAL, nugget + LEAST_NUGGET * variance, field, reach)
    return covariance, Batches(labels, offset, drift, memory)
