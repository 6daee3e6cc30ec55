"""Covariates that predict too well to be true.

A map that was made from the samples repeats each one's own value at its site, and nowhere else.
As a covariate it flatters every score, and cross-validation cannot tell.
"""

from __future__ import annotations

import numpy as np

from ..data import Samples
from ..findings import Note
from ..translation import tr
from .neighbours import some_rows

_LEAST_SAMPLES, _MOST_SAMPLES = 15, 3000
#: Squared rank correlations: too high in any case, and high enough to look for other signs.
_TOO_WELL, _WELL = 0.95, 0.6
#: Standard errors by which those signs must show.
_CLEARLY = 3.0


def rank_correlations(values: np.ndarray, table: np.ndarray) -> np.ndarray:
    """(p,) Spearman's, of values (n,) with each column of `table` (n, p); 0 for a constant one."""
    target = _ranks(values)
    return np.array([_ranks(column) @ target for column in table.T])


def leaking_covariates(samples: Samples, mapped: np.ndarray | None = None) -> list[int]:
    """Their columns. `mapped` (m, p) are the covariates at places spread over the map."""
    rows = np.flatnonzero(~samples.censored)
    exact = samples[rows[some_rows(len(rows), _MOST_SAMPLES, np.random.default_rng(0))]]
    if len(exact) < _LEAST_SAMPLES or samples.classes or not np.ptp(exact.values):
        return []
    table, values, count = exact.sites.covariates, exact.values, exact.units.max() + 1
    # Where most values are zero, their ranks cannot be followed, even by a copy with some noise.
    ceiling = rank_correlations(np.sort(values), np.arange(len(values))[:, None])[0]
    strengths = (rank_correlations(values, table) / ceiling) ** 2
    return [
        column
        for column in np.flatnonzero(strengths > _WELL).tolist()
        if not samples.covariates[column].categorical
        and (
            strengths[column] > _TOO_WELL + 0.03 * (count < 2 * _LEAST_SAMPLES)
            or _drawn_to_the_samples(values, table[:, column], count)
            or (
                mapped is not None
                and strengths[column] > 0.8
                and _extreme_at_the_samples(table[:, column], mapped[:, column], count)
            )
        )
    ]


def leak_notes(field: str, samples: Samples, mapped: np.ndarray | None = None) -> list[Note]:
    text = tr(
        'The covariate "{name}" predicts "{field}" too well to be true. If it was made from these '
        "samples, as an earlier map or by interpolation, the scores flatter and the interval is "
        "too narrow: take it out. If it was measured independently, ignore this."
    )
    names = (samples.covariates[column].name for column in leaking_covariates(samples, mapped))
    return [Note(text.format(name=name, field=field), True, undermines=True) for name in names]


def _ranks(values: np.ndarray) -> np.ndarray:
    """Mean ranks, centred and scaled to a length of 1."""
    _, index, counts = np.unique(values, return_inverse=True, return_counts=True)
    ranks = (np.cumsum(counts) - counts / 2)[index] - len(values) / 2
    return ranks / (np.linalg.norm(ranks) or 1)


def _drawn_to_the_samples(values: np.ndarray, covariate: np.ndarray, count: int) -> bool:
    """Whether it is in the values' unit, and all but equals them or has a slope above 1.

    An independent estimate has a slope of 1 or less. A smoother's own fitted values go part of
    the way to each sample, so what they leave still rises with them.
    """
    if min(values.min(), covariate.min()) > 0:
        values, covariate = np.log(values), np.log(covariate)
    left, centred = values - covariate, covariate - covariate.mean()
    if np.mean(left**2) > 0.45 * values.var() or abs(left.mean()) > 0.2 * values.std():
        return False
    if np.mean(left**2) < 0.1 * values.var():
        return True
    squares = centred @ centred
    excess = centred @ left / squares
    error = np.linalg.norm(centred * (left - left.mean() - excess * centred)) / squares
    return bool(excess > max(0.05, _CLEARLY * error * (len(values) / count) ** 0.5))


def _extreme_at_the_samples(sampled: np.ndarray, mapped: np.ndarray, count: int) -> bool:
    """Whether it has both its peaks and its pits at the samples, as an interpolation does."""
    if len(mapped) < 200:
        return False
    low, high = np.quantile(mapped, [0.1, 0.9])
    least = 0.1 + _CLEARLY / 2 * (0.09 / count) ** 0.5
    return bool(min(np.mean(sampled < low), np.mean(sampled > high)) > least)
