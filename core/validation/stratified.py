"""Means over a map from a stratified random sample of it (Cochran 1977, chapter 5)."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.special import stdtrit

from .sampling_error import wilson_range


@dataclass(frozen=True, eq=False)
class Stratified:
    """weights: (n,) the area that each sample stands for. strata: (n,) labels."""

    weights: np.ndarray
    strata: np.ndarray

    def mean(self, terms: np.ndarray) -> float:
        return float(np.average(terms, weights=self.weights))

    def standard_error(self, terms: np.ndarray) -> float:
        """Of `mean`, as a ratio of two totals.

        A stratum of one sample shows no variance of its own, so that sample is measured from the
        overall mean, which errs on the safe side.
        """
        index = np.unique(self.strata, return_inverse=True)[1]
        sizes = np.bincount(index)[index]
        parts = self.weights / self.weights.sum() * (terms - self.mean(terms))
        deviations = parts - np.where(sizes > 1, np.bincount(index, parts)[index] / sizes, 0)
        return float(np.sqrt((deviations**2 * sizes / (sizes - 1).clip(min=1)).sum()))

    def margin(self, terms: np.ndarray, confidence: float = 0.95) -> float:
        """Half the width of Student's confidence interval for `mean`."""
        return self._student(confidence) * self.standard_error(terms)

    def share_range(self, terms: np.ndarray) -> tuple[float, float]:
        """A 95% interval for the mean of `terms` (n,) in [0, 1] (Korn and Graubard 1998)."""
        share, error = self.mean(terms), self.standard_error(terms)
        size = self.weights.sum() ** 2 / np.square(self.weights).sum()
        if error > 1e-12:
            size = min(size, share * (1 - share) / error**2)
        return wilson_range(share, size, self._student(0.95))

    def _student(self, confidence: float) -> float:
        sizes = np.unique(self.strata, return_counts=True)[1]
        freedom = max(int((sizes - 1).sum()), int((sizes == 1).sum()) - 1, 1)
        return float(stdtrit(freedom, (1 + confidence) / 2))


def weighted_quantiles(
    values: np.ndarray, probabilities: tuple[float, ...], weights: np.ndarray | None
) -> np.ndarray:
    """NumPy's quantiles, of values that stand for as much as their `weights`."""
    if weights is None:
        return np.quantile(values, probabilities)
    order = np.argsort(values)
    below = np.cumsum(weights[order]) - weights[order] / 2
    return np.interp(probabilities, (below - below[0]) / (np.ptp(below) or 1), values[order])
