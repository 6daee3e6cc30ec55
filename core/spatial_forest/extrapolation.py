"""What the trend may do where the covariates are unlike those of any sample.

Forests and broken lines stay level beyond the samples, and held-out samples cannot show what that
costs. The true effect may go on, level off or turn. So the trend goes on at half its slope, and
the distribution widens by about as much as the trend could change over the way to the nearest
sample in the space of covariates.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.spatial import cKDTree

from ..blas import product
from ..context import Context
from ..stored import stored
from ..validation.neighbours import between_folds, some_rows
from .trees import Indicators

#: The share of the slope that goes on, and the share of it that is in doubt.
_CONTINUED, _DOUBTED = 0.5, 0.6
#: The slope that covariates of no visible effect may have together, in units of the residuals.
_UNSEEN = 0.35
#: Beyond its range any covariate may begin to matter, by this many residual standard deviations
#: for each of its own; less where there are more than a few.
_UNTRIED, _FEW = 0.45, 5
#: Distance is measured in this many covariates. The others count only beyond their range.
_AXES, _MOST_POINTS, _MOST_COLUMNS = 4, 2000, 60
#: This share of held-out samples lie near enough to others to be called usual.
_USUAL = 0.9
#: The most that is added to the standard deviation, in units of the values' own.
_MOST_ADDED = 2.0


@stored
@dataclass(frozen=True, eq=False)
class Extrapolation:
    """columns: (k,) those of the table that hold numbers, the weightiest first.

    ends: (2, k) their range among the samples. slopes: (2, k) the trend's at each end.
    rates: (k,) how fast the trend may change with each, and untried: (k,) besides, beyond the
    ends. points: the samples, in the first few columns times their rates.
    usual: the distance from those that needs no widening.
    classes: (c, columns of the table) which indicators belong to each covariate of classes, and
    class_variances: (c,) of its effect, for a site that has none of them.
    """

    columns: np.ndarray
    ends: np.ndarray
    slopes: np.ndarray
    rates: np.ndarray
    untried: np.ndarray
    points: np.ndarray
    usual: float
    classes: np.ndarray
    class_variances: np.ndarray

    @classmethod
    def learn(
        cls, table: np.ndarray, indicators: Indicators, trend: np.ndarray, residual_sd: float,
        context: Context,
    ) -> Extrapolation:  # fmt: skip
        """From the samples' table (n, k) and their `trend` (n,), on the warped scale."""
        number = np.isnan(indicators.codes)
        columns = np.flatnonzero(number & (np.ptp(table, axis=0) > 0))
        rows = some_rows(len(table), _MOST_POINTS, np.random.default_rng(0))
        values, trend = table[rows][:, columns].astype(float), trend[rows] - trend[rows].mean()
        scale = table[:, columns].std(axis=0, dtype=float)
        strongest = np.argsort(-np.abs(trend @ values) / scale, kind="stable")[:_MOST_COLUMNS]
        columns, values, scale = columns[strongest], values[:, strongest], scale[strongest]

        standard = (values - np.median(values, axis=0)) / scale
        dummies = table[rows][:, ~number]
        design = np.hstack([standard.clip(max=0), standard.clip(min=0), dummies])
        design -= design.mean(axis=0)
        penalty = 0.02 * len(rows) * np.eye(design.shape[1]) / 2
        effects = np.linalg.solve(product(design.T, design) + penalty, trend @ design)
        slopes = effects[: 2 * len(columns)].reshape(2, -1)
        unseen = _UNSEEN * residual_sd / max(len(columns), 1) ** 0.5
        rates = np.sqrt((slopes**2).mean(axis=0) + unseen**2)
        order = np.argsort(-rates, kind="stable")
        columns, slopes, rates = columns[order], (slopes / scale)[:, order], (rates / scale)[order]

        untried = _UNTRIED * residual_sd / scale[order] / max(len(columns) / _FEW, 1) ** 0.5
        points, usual = values[:, order[:_AXES]] * rates[:_AXES], 0.0
        if len(columns):
            every = np.arange(len(points))
            usual = float(np.quantile(between_folds(points, every % 8, every, context), _USUAL))
        classes = (np.unique(indicators.columns[~number])[:, None] == indicators.columns) & ~number
        variances = [
            np.var(dummies[:, own] @ effects[2 * len(columns) :][own])
            * (dummies[:, own].any(1).mean() > 0.9)
            for own in classes[:, ~number]
        ]
        ends = np.array([table[:, columns].min(axis=0), table[:, columns].max(axis=0)], float)
        return cls(
            columns, ends, slopes, rates, untried, points, usual, classes, 2 * np.array(variances)
        )

    def at(self, table: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """For sites with this table (m, k): what to add to the trend, and to its variance."""
        shift, variance = np.zeros(len(table)), np.zeros(len(table))
        for own, class_variance in zip(self.classes, self.class_variances):
            variance += class_variance * ~table[:, own].any(axis=1)
        if not len(self.columns):
            return shift, variance
        values, (low, high) = table[:, self.columns].astype(float), self.ends
        held = values.clip(low, high)
        # Far beyond the samples, or at a wild cell of a raster, no slope can be trusted to last.
        beyond, reach = values - held, high - low
        outside = np.flatnonzero(beyond.any(axis=1))
        beyond[outside] = reach * np.tanh(beyond[outside] / reach)
        slopes = np.where(beyond[outside] < 0, *self.slopes)
        shift[outside] = _CONTINUED * (beyond[outside] * slopes).sum(axis=1)
        places = (held + beyond)[:, :_AXES] * self.rates[:_AXES]
        squares = (self._tree.query(places)[0] ** 2 - self.usual**2).clip(min=0)
        squares[outside] += ((beyond[outside] * self.rates)[:, _AXES:] ** 2).sum(axis=1)
        variance[outside] += ((beyond[outside] * self.untried) ** 2).sum(axis=1)
        variance += _DOUBTED**2 * squares + shift**2 / 2
        return shift.clip(-_MOST_ADDED, _MOST_ADDED), np.minimum(variance, _MOST_ADDED**2)

    @cached_property
    def _tree(self) -> cKDTree:
        return cKDTree(self.points)
