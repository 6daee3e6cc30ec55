"""Choosing each covariate's terms, one covariate at a time (Fox 2020, 2.2)."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from .terms import BoxCox, TermKind, TrendTerm

_POWERS = (1.0, 0.0, 0.25, 0.5, 0.75, 1.5, 2.0, 2.5, 3.0)
#: Where values reach zero or below, the least is moved to these multiples of their spread.
_OFFSETS = (0.001, 0.03, 1.0)
#: A covariate with a larger share of zeros is zero-inflated.
_ZERO_INFLATED = 0.02
#: Samples needed for a class to have a coefficient, and for a curve to be chosen.
LEAST_IN_CLASS, _LEAST_FOR_CURVE = 3, 10
#: The most leverage a sample may have, times the number of samples. A parabola in a normally
#: distributed covariate stays under it.
_LEVERAGE = 100
#: A difference in AIC that leaves the worse model no support.
_CLEARLY = 10


def class_terms(covariates: np.ndarray, column: int) -> list[TrendTerm]:
    """An indicator for each class with enough samples, but for the commonest."""
    codes, counts = np.unique(covariates[:, column], return_counts=True)
    codes, counts = codes[counts >= LEAST_IN_CLASS], counts[counts >= LEAST_IN_CLASS]
    classes = tuple(map(float, codes))
    return [
        TrendTerm(column, TermKind.CLASS, None, code, classes, float(counts[i] / counts.sum()))
        for i, code in enumerate(classes)
        if i != counts.argmax()
    ]


def transformed_terms(covariates: np.ndarray, column: int, target: np.ndarray) -> list[TrendTerm]:
    """The one or two terms whose regression of `target` (n,) has the least AIC.

    A high power of a skewed covariate is little more than an indicator of its largest sample:
    it fits that one, and is wild at new sites. So forms that rest on one sample are passed over,
    all but the straight line, which is taken if it is clearly the best.
    """
    values = covariates[:, column].astype(float)
    if len(np.unique(values)) <= 2:
        return [TrendTerm(column)]
    if np.count_nonzero(values) < _LEAST_FOR_CURVE:
        return [TrendTerm(column, TermKind.NONZERO)]
    limit = np.clip(_LEVERAGE / len(target), 0.02, 0.5)
    fits = [
        (terms, *_marginal_fit(terms, covariates, target)) for terms in _candidates(values, column)
    ]
    # Rounded, so that of equal fits the first and simplest is taken.
    best, aic, _ = min(fits, key=lambda fit: (max(round(fit[2], 9), limit), round(fit[1], 6)))
    line = [TrendTerm(column, TermKind.POWER, next(_box_coxes(values)))]
    return line if _marginal_fit(line, covariates, target)[0] < aic - _CLEARLY else best


def _marginal_fit(
    terms: list[TrendTerm], covariates: np.ndarray, target: np.ndarray
) -> tuple[float, float]:
    """The AIC, and the greatest leverage of a sample, with an intercept and one or two terms."""
    residuals, leverages, previous = target - target.mean(), np.zeros(len(target)), None
    floor = 1e-12 * (residuals @ residuals)
    for term in terms:
        direction = term(covariates)
        size = np.linalg.norm(direction)
        direction = direction - direction.mean()
        if previous is not None:
            direction -= previous * (previous @ direction)
        if np.linalg.norm(direction) <= 1e-9 * size:
            return np.inf, np.inf
        previous = direction / np.linalg.norm(direction)
        residuals = residuals - previous * (previous @ residuals)
        leverages += previous**2
    return len(target) * np.log(residuals @ residuals + floor) + 2 * len(terms), leverages.max()


def _candidates(values: np.ndarray, column: int) -> Iterator[list[TrendTerm]]:
    if np.mean(values == 0) > _ZERO_INFLATED:
        indicator = TrendTerm(column, TermKind.NONZERO)
        yield [indicator]  # Eq. 11
        for box_cox in _box_coxes(values[values != 0]):
            product = TrendTerm(column, TermKind.NONZERO_POWER, box_cox)
            yield [product]  # Eq. 12
            yield [indicator, product]  # Eq. 13
    else:
        for box_cox in _box_coxes(values):
            linear = TrendTerm(column, TermKind.POWER, box_cox)
            yield [linear]  # Eq. 14
            origin = float(box_cox(values).mean())
            yield [linear, TrendTerm(column, TermKind.SQUARE, box_cox, origin)]  # Eq. 15


def _box_coxes(values: np.ndarray) -> Iterator[BoxCox]:
    """The first is a straight line."""
    low, high = float(values.min()), float(values.max())
    shifts = [0.0] if low > 0 else [offset * float(values.std()) - low for offset in _OFFSETS]
    for shift in (shift for shift in shifts if low + shift > 0):
        # In units of the median, the choice does not depend on the covariate's own unit.
        unit = float(np.median(values + shift))
        for power in _POWERS:
            yield BoxCox(power, shift, unit, low, high)
