"""Smooth functions of many covariates at once, such as the bands of a spectrum.

What a spectrum says of a soil lies in small differences between bands, which trees cannot add up
and which the first principal components drown. So the components are partly levelled, and then
enter the regression as they are and through Gaussian kernels.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.spatial.distance import cdist

from ..blas import product
from ..stored import stored
from ..validation.neighbours import some_rows

_MOST_COMPONENTS = 48
#: The most samples that fix the components, that centre a kernel's bumps, and a kernel's rank.
_MOST_ROWS, _MOST_CENTRES, _RANK = 600, 300, 100
#: A component's spread is raised to a power: 1 leaves it, and 0 would make all alike.
_LINEAR_POWER = 0.5
#: Each kernel's power, and its squared width over the mean squared distance between samples.
_KERNELS = ((0.5, 6.0), (0.25, 1.0))
_CHUNK = 4096


@stored
@dataclass(frozen=True, eq=False)
class PrincipalComponents:
    """Principal components of some `columns` (p,) of a table, each with a spread of one.

    middle: (p,). axes: (p, r). spreads: (r,) before that, over the first one's.
    """

    columns: np.ndarray
    middle: np.ndarray
    axes: np.ndarray
    spreads: np.ndarray
    limit: np.ndarray

    @classmethod
    def learn(cls, table: np.ndarray, columns: np.ndarray) -> PrincipalComponents:
        rows = some_rows(len(table), _MOST_ROWS, np.random.default_rng(0))
        values = table[rows][:, columns].astype(float)
        middle, scale = values.mean(axis=0), np.where(np.ptp(values, 0), values.std(0), np.inf)
        values = (values - middle) / scale
        scores, spreads = leading(product(values, values.T), min(_MOST_COMPONENTS, len(rows) // 2))
        axes = product(values.T, scores / spreads**2) * len(rows) ** 0.5 / scale[:, None]
        limit = 1.5 * len(rows) ** 0.5 * np.abs(scores).max(axis=0)
        return cls(columns, middle, axes, spreads / spreads[:1], limit)

    def apply(self, table: np.ndarray) -> np.ndarray:
        """(n, r), held to a little beyond the samples' range."""
        scores = np.empty((len(table), len(self.spreads)))
        for start in range(0, len(table), _CHUNK):
            rows = slice(start, start + _CHUNK)
            scores[rows] = product(table[rows][:, self.columns] - self.middle, self.axes)
        return scores.clip(-self.limit, self.limit)


@stored
@dataclass(frozen=True, eq=False)
class SmoothBasis:
    """Functions of the components times `stretch` (r,), as `mixing` (m, k) combines them.

    They are the stretched components themselves, or Gaussian bumps at `centres` (m, r).
    """

    stretch: np.ndarray
    mixing: np.ndarray
    centres: np.ndarray | None = None

    def apply(self, scores: np.ndarray) -> np.ndarray:
        """(n, k) from components (n, r)."""
        result = np.empty((len(scores), self.mixing.shape[1]))
        for start in range(0, len(scores), _CHUNK):
            values = scores[start : start + _CHUNK] * self.stretch
            if self.centres is not None:
                values = np.exp(-cdist(values, self.centres, "sqeuclidean").clip(max=80))
            result[start : start + _CHUNK] = product(values, self.mixing)
        return result


def bases(components: PrincipalComponents, scores: np.ndarray) -> list[SmoothBasis]:
    """For a ridge regression to choose from. On a kernel's basis it is a Gaussian process."""
    spreads = components.spreads
    found = [SmoothBasis(spreads**_LINEAR_POWER, np.eye(len(spreads)))]
    scores = scores[some_rows(len(scores), _MOST_CENTRES, np.random.default_rng(0))]
    for power, width in _KERNELS:
        stretch = spreads**power / np.sqrt(2 * width * (spreads ** (2 * power)).sum())
        centres = scores * stretch
        vectors, roots = leading(np.exp(-cdist(centres, centres, "sqeuclidean")), _RANK)
        found.append(SmoothBasis(stretch, vectors / roots, centres))
    return found


def leading(products: np.ndarray, most: int) -> tuple[np.ndarray, np.ndarray]:
    """A matrix's leading eigenvectors (n, k), and the roots of their eigenvalues (k,)."""
    values, vectors = np.linalg.eigh(products)
    kept = np.flatnonzero(values > 1e-11 * max(values[-1], 0))[::-1][:most]
    return vectors[:, kept], np.sqrt(values[kept])
