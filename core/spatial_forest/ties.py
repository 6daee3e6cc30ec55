"""A value that many samples share, such as zero or a detection limit.

It is a point mass. One model gives its probability, and another the value where it is not the tie.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from scipy.special import expit, logit, ndtri

from ..context import Context
from ..data import Samples, Sites
from ..findings import Finding, Note
from ..geostat.preferential import SamplingDensity
from ..model import Model, Prediction, Query
from ..quantile_curves import heights_at_each
from ..stored import stored
from ..translation import tr
from ..validation.calibration import CURVE_QUERY, KNOTS, Calibration
from .centre import KrigedTrend, Located, fit_centre
from .local import LocalForest
from .preparation import Prepared, table_at
from .trees import Indicators

#: An extreme that this share of the samples has, and at least so many, is a tie.
_TIED_SHARE, _TIED_COUNT = 0.05, 5
_LARGE_SHARE = 0.15
#: Where the predictors of a probability are cut off, short of 0 and 1.
_EDGE = 0.03


def tied_extremes(values: np.ndarray) -> tuple[float, float]:
    """The least and the greatest value, each infinite unless many samples share it."""
    least, most = float(values.min()), float(values.max())
    many = max(_TIED_SHARE * len(values), _TIED_COUNT)
    low = least if (values == least).sum() >= many else -np.inf
    return low, most if (values == most).sum() >= many else np.inf


def point_masses(values: np.ndarray) -> list[float]:
    """The two commonest at most of the values that are tied by nature, and not by rounding.

    An extreme is if it is large or stands out from the next value. Any other, such as the higher
    of two detection limits, must be large and stand out from all the rest.
    """
    distinct, counts = np.unique(values, return_counts=True)
    extreme = np.isin(distinct, tied_extremes(values))
    following = np.where(np.arange(len(counts)) == 0, counts[1], counts[-2])
    large = counts >= max(_LARGE_SHARE * len(values), _TIED_COUNT)
    alone = counts >= 3 * (np.sort(counts)[-3] if len(counts) > 2 else len(values))
    masses = np.flatnonzero(extreme & (large | (counts >= 2 * following)) | large & alone)
    return distinct[masses[np.argsort(-counts[masses], kind="stable")[:2]]].tolist()


def ties_as_intervals(samples: Samples) -> Samples:
    """Samples at a tied extreme, as known only to lie beyond a limit just short of it.

    This serves a tie that has no probability of its own, such as the ones among counts. Blending
    lifts the mass at such a value a little off it. Taken as exact, all those samples would fall in
    the far tail, and calibration would drag every quantile after them.
    """
    values, limits = samples.values, samples.bounds.astype(float)
    for extreme, inwards in zip(tied_extremes(values), (1, -1)):
        if np.isfinite(extreme):
            gaps = np.abs(values - extreme)
            limit = extreme + inwards * gaps[gaps > 0].min() / 2
            limits[gaps == 0] = sorted((-inwards * np.inf, limit))
    return replace(samples, limits=limits)


@stored
@dataclass(frozen=True, eq=False)
class TieChance:
    """A logistic regression on two estimates of the tie's indicator: kriged, and a forest's."""

    indicators: Indicators
    density: SamplingDensity | None
    centre: KrigedTrend
    local: LocalForest
    coefficients: np.ndarray

    @classmethod
    def learn(
        cls, prepared: Prepared, tied: np.ndarray, trees: int, seed: int, context: Context
    ) -> tuple[TieChance, np.ndarray]:
        """From which samples (n,) are `tied`. Also gives their held-out log odds."""
        indicators, data = prepared.training(1.0 * tied, transformed=True)
        third = max(trees // 3, 1)
        centre, located = fit_centre(data, (third, third), seed, context.part(0, 0.7))
        local, answer = LocalForest.grow(
            data, data.values, Query(), third, seed, context.part(0.7, 1)
        )
        design = _design(centre, located, answer.mean)
        coefficients = _logistic(design, data.values)
        return cls(indicators, prepared.density, centre, local, coefficients), design @ coefficients

    def log_odds(self, sites: Sites, context: Context) -> np.ndarray:
        table = table_at(self.indicators, self.density, sites)
        located = self.centre.locate(table, sites.xy, context)
        share = self.local.predict(table, sites.xy, Query(), context).mean
        return np.einsum("ij,j->i", _design(self.centre, located, share), self.coefficients)


@stored
@dataclass(frozen=True, eq=False)
class TiedModel(Model):
    """`value` by `chance`, and otherwise `rest`.

    `rest` has the log odds of the tie as its last covariate. share: of the samples at the tie.
    """

    value: float
    share: float
    chance: TieChance
    rest: Model

    def calibrated_by(self) -> Calibration | None:
        return self.rest.calibrated_by()

    def _predict(self, sites: Sites, query: Query, context: Context) -> Prediction:
        log_odds = self.chance.log_odds(sites, context)
        tied, wanted = expit(log_odds.clip(max=30)), np.array(query.probabilities, float)
        asked = replace(CURVE_QUERY if len(wanted) else Query(), threshold=query.threshold)
        rest = self.rest.predict(sites.with_column(log_odds), asked, context)
        quantiles = rest.quantiles
        if len(wanted):
            # The quantile is the tie, held between those that the rest gives below and above it.
            tied_column = tied[:, None]
            above = _quantiles(quantiles, (wanted - tied_column) / (1 - tied_column))
            quantiles = np.clip(
                self.value, above, _quantiles(quantiles, wanted / (1 - tied_column))
            )
        exceedance = None
        if query.threshold is not None:
            exceedance = (1 - tied) * rest.exceedance + tied * (self.value > query.threshold)
        return Prediction(tied * self.value + (1 - tied) * rest.mean, quantiles, exceedance)

    def findings(self) -> tuple[Finding, ...]:
        text = tr(
            "{share:.0%} of the samples have the value {value:g}, so it was given a probability "
            "of its own at each place. The rest of the distribution was learnt from the others."
        )
        return (Note(text.format(share=self.share, value=self.value)), *self.rest.findings())


@stored
@dataclass(frozen=True, eq=False)
class FewValues(Model):
    """The same distribution everywhere: that of some `values`, too few or too alike to fit."""

    values: np.ndarray

    def _predict(self, sites: Sites, query: Query, context: Context) -> Prediction:
        ordered, each = np.sort(self.values), np.ones(len(sites))
        ranks = np.array(query.probabilities, float) * (len(ordered) + 1) - 1
        quantiles = np.interp(ranks, np.arange(len(ordered)), ordered)
        above = None if query.threshold is None else each * np.mean(ordered > query.threshold)
        return Prediction(each * ordered.mean(), np.outer(each, quantiles), above)


def _quantiles(curves: np.ndarray, probabilities: np.ndarray) -> np.ndarray:
    """Of curves (n, KNOTS), each at its own probabilities (n, m); infinite beyond 0 and 1."""
    scores = ndtri(probabilities.clip(1e-9, 1 - 1e-9)).clip(KNOTS[0], KNOTS[-1])
    quantiles = heights_at_each(KNOTS, curves, scores)
    return np.where(probabilities <= 0, -np.inf, np.where(probabilities > 1, np.inf, quantiles))


def _design(centre: KrigedTrend, located: Located, share: np.ndarray) -> np.ndarray:
    kriged = centre.warp.inverse(located.mean)
    odds = (logit(_EDGE + (1 - 2 * _EDGE) * one.clip(0, 1)) for one in (kriged, share))
    return np.column_stack([np.ones(len(share)), *odds])


def _logistic(design: np.ndarray, outcomes: np.ndarray) -> np.ndarray:
    """Newton's method, under a prior that trusts both estimates equally and as they are."""
    prior, firmness = np.array([0, 0.55, 0.55]), np.diag([0.1, 8.0, 8.0])
    coefficients = prior
    for _ in range(25):
        chances = expit(design @ coefficients)
        gradient = design.T @ (chances - outcomes) + firmness @ (coefficients - prior)
        step = np.linalg.solve((design.T * chances * (1 - chances)) @ design + firmness, gradient)
        coefficients = coefficients - step / max(np.abs(step).max(), 1)
    return coefficients
