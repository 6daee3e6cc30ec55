"""The mean and standard deviation of any distribution, from its quantiles.

The quantiles are taken at even steps of the normal score, where the trapezoidal rule converges
very fast. The outer 0.003% of each tail is left out: there every model only extrapolates.
"""

from __future__ import annotations

import numpy as np
from scipy.special import ndtr

_SCORES = np.arange(-16, 17) / 4
#: The probabilities to ask for, and the share of the distribution that each stands for.
NODES = tuple(float(probability) for probability in ndtr(_SCORES))
MASSES = np.exp(-(_SCORES**2) / 2) / np.exp(-(_SCORES**2) / 2).sum()


def standard_deviation(quantiles: np.ndarray) -> np.ndarray:
    """(n,) from quantiles (n, NODES)."""
    offsets = quantiles - quantiles[:, [len(NODES) // 2]]  # So that a point mass gives exactly 0.
    offsets = offsets - np.einsum("ij,j->i", offsets, MASSES)[:, None]
    return np.sqrt(np.einsum("ij,ij,j->i", offsets, offsets, MASSES))
