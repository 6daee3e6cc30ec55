"""Linear discriminant analysis: the smooth trends that trees can only step along."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..stored import stored

#: More covariates than this, such as spectra, are reduced to so many principal components.
_MOST_COLUMNS = 40
_FITTED_ROWS = 2000


@stored
@dataclass(frozen=True, eq=False)
class StandardScale:
    """Centres a table, and gives its numbers a standard deviation of one.

    low, high: (p,) values beyond them are put on them, so that no trend runs away.
    axes: (p, q) the principal components that are kept, if the columns are many.
    """

    low: np.ndarray
    high: np.ndarray
    mean: np.ndarray
    sd: np.ndarray
    axes: np.ndarray | None = None

    @classmethod
    def learn(cls, table: np.ndarray, numeric: np.ndarray) -> StandardScale:
        """From a table (n, p). Columns that are not `numeric` (p,) are indicators."""
        table = table.astype(float)
        ordered, tail = np.sort(table, axis=0), len(table) // 30
        low, high = ordered[tail], ordered[-1 - tail]
        clipped = table.clip(low, high)
        mean, sd = clipped.mean(axis=0), np.where(numeric & (high > low), clipped.std(axis=0), 1)
        axes = None
        if table.shape[1] > _MOST_COLUMNS:
            some = (clipped[:: len(table) // _FITTED_ROWS + 1] - mean) / sd
            axes = np.linalg.svd(some, full_matrices=False)[2][:_MOST_COLUMNS].T.copy()
        return cls(low, high, mean, sd, axes)

    def apply(self, table: np.ndarray) -> np.ndarray:
        standard = (table.clip(self.low, self.high) - self.mean) / self.sd
        return standard if self.axes is None else np.einsum("ij,jk->ik", standard, self.axes)


@stored
@dataclass(frozen=True, eq=False)
class Discriminant:
    """slopes: (p, classes). offsets: (classes,)."""

    slopes: np.ndarray
    offsets: np.ndarray

    @classmethod
    def fit(cls, table: np.ndarray, labels: np.ndarray, classes: int) -> Discriminant:
        """From a standard table (n, p). Means lean to zero, and the covariance to the identity."""
        size, columns = table.shape
        counts = np.bincount(labels, minlength=classes)
        sums = [np.bincount(labels, column, classes) for column in table.T]
        means = np.reshape(sums, (columns, classes)).T / (counts[:, None] + 2)
        within = table - means[labels]
        scatter = within.T @ within + (0.05 * size + columns) * np.eye(columns)
        slopes = np.linalg.solve(scatter / (size + columns), means.T) if columns else means.T
        return cls(slopes, np.log(counts + 0.5) - 0.5 * (means.T * slopes).sum(axis=0))

    def probabilities(self, table: np.ndarray) -> np.ndarray:
        return softmax(np.einsum("ij,jk->ik", table, self.slopes) + self.offsets)


def softmax(logits: np.ndarray) -> np.ndarray:
    """Rows that add up to one, in proportion to exp(logits)."""
    odds = np.exp(logits - logits.max(axis=1, keepdims=True))
    return odds / odds.sum(axis=1, keepdims=True)
