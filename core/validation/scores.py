"""Scores of predictions against samples."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..model import Prediction, Query

#: Any method's distribution is scored through its quantiles at these probabilities.
GRID = np.arange(1, 200) / 200
#: The levels of the accuracy plot (Baake, 4.2.2).
LEVELS = np.arange(1, 20) / 20


def interval_ends(level: float) -> tuple[float, float]:
    """The probabilities of the central interval's ends."""
    return round((1 - level) / 2, 12), round((1 + level) / 2, 12)


def scoring_query(level: float) -> Query:
    """The query whose answers `score` takes: `GRID`, then the ends of the interval."""
    return Query((*GRID, *interval_ends(level)))


@dataclass(frozen=True)
class Scores:
    rmse: float
    r2: float
    coverage: float
    mean_width: float
    crps: float
    ad: float


def crps(bounds: np.ndarray, quantiles: np.ndarray) -> np.ndarray:
    """(n,) twice the mean pinball loss over `GRID`, for values within `bounds` (n, 2)."""
    error = quantiles.clip(bounds[:, :1], bounds[:, 1:]) - quantiles
    return 2 * (error * (GRID - (error < 0))).sum(axis=1) / (len(GRID) + 1)


def score(values: np.ndarray, prediction: Prediction) -> Scores:
    """Scores the answer to a `scoring_query` against exact values (n,)."""
    quantiles, (lower, upper) = prediction.quantiles[:, :-2], prediction.quantiles[:, -2:].T
    squared = np.mean((prediction.mean - values) ** 2)
    ends = np.searchsorted(GRID, np.array([interval_ends(level) for level in LEVELS]) - 1e-9)
    column = values[:, None]
    inside = (quantiles[:, ends[:, 0]] <= column) & (column <= quantiles[:, ends[:, 1]])
    return Scores(
        rmse=float(np.sqrt(squared)),
        r2=float(1 - squared / values.var()),
        coverage=float(np.mean((lower <= values) & (values <= upper))),
        mean_width=float(np.mean(upper - lower)),
        crps=float(crps(np.column_stack([values, values]), quantiles).mean()),
        ad=float(np.abs(inside.mean(axis=0) - LEVELS).mean()),
    )
