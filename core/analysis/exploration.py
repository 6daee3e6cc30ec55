"""What can be learnt of a survey without fitting a model."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.spatial import cKDTree

from ..context import Context
from ..data import Samples, Sites
from ..tables.suspects import suspect_samples
from ..validation.knndm import Matcher
from ..validation.leaks import rank_correlations
from ..validation.neighbours import some_rows
from .description import looks_logarithmic

_NEIGHBOURS, _LOOKED_AT, _MOST_PROBES = 5, 64, 5000
#: Robust standard deviations from its neighbours at which a sample is worth a look.
_ODD = 6.0
#: Standard errors by which a link must show, among the many that are looked at.
_CLEARLY = 3.0


@dataclass(frozen=True, eq=False)
class Exploration:
    """links: (p,) each covariate's rank correlation with the values; for classes, the like
    measure of how far they part the values, never negative. clear: (p,) more than chance.
    neighbours: the same for each sample and those around it, or None if it is within chance.
    beyond: (p,) the share of the map outside each covariate's sampled range or classes.
    gross, odd: the samples that look like mistakes, and others far from their neighbours' values.
    around: (n,) the median of those neighbours, for some or all samples, and NaN for the rest.
    spacing: the median distance to the next site. gap: the map's greatest distance to a sample.
    """

    links: np.ndarray
    clear: np.ndarray
    neighbours: float | None
    beyond: np.ndarray
    gross: np.ndarray
    odd: np.ndarray
    around: np.ndarray
    spacing: float
    gap: float | None
    clustered: bool


def explore(samples: Samples, overview: Sites | None, context: Context) -> Exploration:
    """`overview` is a thin selection of the map's places. Of classes, no links are measured."""
    xy, values, units = samples.sites.xy, samples.values, samples.units
    count, gross = int(units.max()) + 1, suspect_samples(samples)
    places = np.unique(xy, axis=0)
    spacing = float(np.median(cKDTree(places).query(places, [2])[0])) if len(places) > 1 else 0.0
    gap, clustered = None, False
    if overview is not None and count > 2:
        matcher = Matcher(xy, units, overview.xy, np.random.default_rng(0), context)
        gap, clustered = float(matcher.map_distances.max()), matcher.clustered()

    links, clear = np.zeros(len(samples.covariates)), np.zeros(len(samples.covariates), bool)
    around, neighbours, odd = np.full(len(samples), np.nan), None, gross[:0]
    if not samples.classes and np.ptp(values):
        links, clear = _links(samples)
        around = _around(samples, gross)
        rows = np.flatnonzero(np.isfinite(around))
        if len(rows) > 2 * _NEIGHBOURS:
            alike = float(rank_correlations(values[rows], around[rows, None])[0])
            neighbours = alike if alike * min(count, len(rows)) ** 0.5 > _CLEARLY else None
            rows = np.setdiff1d(rows[~samples.censored[rows]], gross)
            odd = rows[_far_apart(values[rows], around[rows])] if len(rows) else odd
    beyond = _beyond(samples, overview)
    return Exploration(
        links, clear, neighbours, beyond, gross, odd, around, spacing, gap, clustered
    )


def _links(samples: Samples) -> tuple[np.ndarray, np.ndarray]:
    table, values, count = samples.sites.covariates, samples.values, samples.units.max() + 1
    links = rank_correlations(values, table)
    ranks = np.searchsorted(np.sort(values), values)
    for column, covariate in enumerate(samples.covariates):
        if covariate.categorical:
            index = np.unique(table[:, column], return_inverse=True)[1]
            means = (np.bincount(index, ranks) / np.bincount(index))[index]
            # Less what so many classes would explain by chance.
            left = (
                (ranks - means).var() / ranks.var() * (count - 1) / max(count - index.max() - 1, 1)
            )
            links[column] = max(1 - left, 0) ** 0.5
    return links, np.abs(links) * count**0.5 > _CLEARLY


def _around(samples: Samples, gross: np.ndarray) -> np.ndarray:
    """(n,) the median of the nearest samples that share no error with each."""
    xy, units = samples.sites.xy, samples.units
    sound = np.setdiff1d(np.arange(len(samples)), gross)
    rows = np.union1d(some_rows(len(samples), _MOST_PROBES, np.random.default_rng(0)), gross)
    ranks = list(range(1, min(_LOOKED_AT, len(sound)) + 1))
    near = sound[cKDTree(xy[sound]).query(xy[rows], ranks)[1]]
    other = units[near] != units[rows, None]
    other &= other.cumsum(axis=1) <= _NEIGHBOURS
    around, known = np.full(len(samples), np.nan), other.any(axis=1)
    around[rows[known]] = np.nanmedian(np.where(other, samples.values[near], np.nan)[known], axis=1)
    return around


def _far_apart(values: np.ndarray, around: np.ndarray) -> np.ndarray:
    """The places of those values (n,) that differ most oddly from `around` (n,), furthest first."""
    logarithmic = looks_logarithmic(values) and around.min() > 0
    gaps = np.abs(np.log(values / around) if logarithmic else values - around)
    # This quantile is 1.645 deviations of a normal variable, and holds up where most values tie.
    limit = _ODD * np.quantile(gaps, 0.9) / 1.645
    far = np.flatnonzero((gaps > limit) & (limit > 0))
    return far[np.argsort(-gaps[far])]


def _beyond(samples: Samples, overview: Sites | None) -> np.ndarray:
    if overview is None:
        return np.zeros(len(samples.covariates))
    table, mapped = samples.sites.covariates, overview.covariates
    outside = (mapped < table.min(axis=0)) | (mapped > table.max(axis=0))
    return (outside | samples.unknown_classes(mapped)).mean(axis=0)
