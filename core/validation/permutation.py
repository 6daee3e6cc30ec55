"""Permutation importance on held-out samples (Breiman 2001; Haan, 3.2), for any model."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ..class_answers import brier
from ..context import Context
from ..data import Samples
from ..model import Model
from .designs import Plan
from .neighbours import some_rows
from .sample_scores import SampleScores
from .sampling_error import margin

#: Predictions spent on one shuffle of all covariates. Past it, only some samples are predicted.
_PREDICTIONS = 20_000
#: The fewest samples, and the fewest with hundreds of covariates.
_LEAST_ROWS, _LEAST_IF_WIDE = 200, 10


@dataclass(frozen=True, eq=False)
class Permutation:
    """(p,) the rise in mean squared error with each covariate shuffled, and its 95% margin.

    `baseline` is the same samples' mean squared error with none shuffled.
    """

    rise: np.ndarray
    margin: np.ndarray
    baseline: float

    @property
    def percent(self) -> np.ndarray:
        """(p,) the rise in per cent of the baseline."""
        return 100 * self.rise / (self.baseline or np.nan)


class Shuffler:
    """Gives held-out samples, one covariate at a time, the values of samples drawn from all.

    Shuffling within a spatial fold would swap only neighbours, and hide what varies slowly.
    """

    def __init__(self, samples: Samples, plan: Plan) -> None:
        rng = np.random.default_rng([plan.seed, 2])
        columns = len(samples.covariates)
        least = _LEAST_ROWS if columns <= 250 else _LEAST_IF_WIDE
        limit = plan.shuffled_samples or max(_PREDICTIONS // columns, least)
        self._samples = samples
        self._rows = some_rows(len(samples), limit, rng)
        self._donors = np.array([rng.permutation(len(samples)) for _ in range(plan.shuffles)])

    def losses(self, model: Model, test: np.ndarray, context: Context) -> np.ndarray:
        """(chosen, 1 + p) squared errors among the `test` rows: as they are, then shuffled."""
        samples, columns = self._samples, len(self._samples.covariates)
        rows = np.intersect1d(test, self._rows)
        if not len(rows):
            return np.empty((0, 1 + columns))

        def loss(rows: np.ndarray, covariates: np.ndarray) -> np.ndarray:
            sites = replace(samples.sites[rows], covariates=covariates)
            answer = model.predict(sites, None, context)
            if samples.classes:
                return brier(answer, samples.values[rows].astype(int))
            return SampleScores.of_points(samples.bounds[rows], answer.mean).squared

        table, own = samples.sites.covariates, np.eye(columns, dtype=bool)
        shuffled = np.zeros((len(rows), columns))
        step = max(1, model.chunk // columns)
        for donors in self._donors:
            for start in range(0, len(rows), step):
                some = rows[start : start + step]
                mixed = np.where(own, table[donors[some], None], table[some, None])
                found = loss(np.repeat(some, columns), mixed.reshape(-1, columns))
                shuffled[start : start + step] += found.reshape(-1, columns)
        return np.column_stack([loss(rows, table[rows]), shuffled / len(self._donors)])

    def importance(
        self, losses: np.ndarray, folds: np.ndarray, clusters: np.ndarray
    ) -> Permutation:
        """From the `losses` of all `folds` (n,), end to end."""
        rows = self._rows[np.argsort(folds[self._rows], kind="stable")]
        rises = losses[:, 1:] - losses[:, :1]
        margins = np.array([margin(rise, clusters[rows]) for rise in rises.T])
        return Permutation(rises.mean(axis=0), margins, float(losses[:, 0].mean()))
