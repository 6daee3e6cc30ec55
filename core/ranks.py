"""Ranks. Importing `scipy.stats` for them would add a fifth of a second to every start."""

from __future__ import annotations

import numpy as np
from scipy.special import ndtri


def mid_ranks(values: np.ndarray) -> np.ndarray:
    """(n,) from 1 to n; equal values share the mean of theirs."""
    _, index, counts = np.unique(values, return_inverse=True, return_counts=True)
    return (np.cumsum(counts) - (counts - 1) / 2)[index]


def normal_scores(values: np.ndarray) -> np.ndarray:
    """(n,) the standard normal quantiles at the values' ranks."""
    return ndtri(mid_ranks(values) / (len(values) + 1))
