"""How far a mean over samples may lie from the truth by chance alone."""

from __future__ import annotations

import numpy as np
from scipy.special import betainc, ndtri, stdtrit


def standard_error(terms: np.ndarray, clusters: np.ndarray) -> float:
    """Of the mean of `terms` (n,), where only `clusters` (n,) are independent of each other.

    The cluster-robust estimate (Liang and Zeger 1986), never less than for independent samples.
    """
    index = np.unique(clusters, return_inverse=True)[1]
    count, deviations = index.max() + 1, terms - terms.mean()
    if count < 2:
        return np.nan
    clustered = (np.bincount(index, deviations) ** 2).sum() * count / (count - 1)
    independent = (deviations**2).sum() * len(terms) / (len(terms) - 1)
    return float(np.sqrt(max(clustered, independent)) / len(terms))


def margin(terms: np.ndarray, clusters: np.ndarray, confidence: float = 0.95) -> float:
    """Half the width of Student's confidence interval for the mean of `terms`."""
    return _student(clusters, confidence) * standard_error(terms, clusters)


def share_range(terms: np.ndarray, clusters: np.ndarray) -> tuple[float, float]:
    """A 95% interval for the mean of `terms` (n,) in [0, 1].

    Wilson's (1927), for the number of independent samples that would be as informative.
    """
    share, size = float(terms.mean()), _effective_size(terms, clusters)
    if len(np.unique(clusters)) < 2:
        return 0.0, 1.0
    return wilson_range(share, size, _student(clusters, 0.95))


def wilson_range(share: float, size: float, student: float) -> tuple[float, float]:
    """For a share among `size` independent samples, `student` standard errors to either side."""
    weight = student**2 / size
    half = np.sqrt(weight * max(share * (1 - share), 0) + weight**2 / 4)
    low, high = np.clip((share + weight / 2 + np.array([-half, half])) / (1 + weight), 0, 1)
    return float(low), float(high)


def chance_of_so_few(terms: np.ndarray, clusters: np.ndarray, share: float) -> float:
    """The chance that the mean of `terms` (n,) in [0, 1] is as low as it is, if `share` is true.

    The binomial tail for the number of independent samples that would be as informative, which is
    cut further where that number rests on few clusters (Korn and Graubard 1998).
    """
    count = len(np.unique(clusters))
    if count < 2 or terms.mean() >= share:
        return 1.0
    size = _effective_size(terms, clusters)
    if count < len(terms):
        size = max(size * (ndtri(0.975) / _student(clusters, 0.95)) ** 2, min(count, size))
    hits = size * terms.mean()
    return float(betainc(size - hits, hits + 1, 1 - share))


def _effective_size(terms: np.ndarray, clusters: np.ndarray) -> float:
    share, error = float(terms.mean()), standard_error(terms, clusters)
    if error > 1e-12:
        return min(len(terms), share * (1 - share) / error**2)
    return len(np.unique(clusters))


def _student(clusters: np.ndarray, confidence: float) -> float:
    return float(stdtrit(len(np.unique(clusters)) - 1, (1 + confidence) / 2))
