"""Summaries of a forest's samples, with which a site costs the same however many there are."""

from __future__ import annotations

import numpy as np
from scipy.special import ndtri

#: The most values that stand for the samples, and the most members that stand for a leaf.
LEVELS, MEMBERS = 1024, 12
#: The golden section: its multiples spread evenly between 0 and 1.
GOLDEN = (5**0.5 - 1) / 2


def pooled(values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The ascending means of runs of `values` (n,), and each sample's run (n,).

    The runs are even in normal scores, so the tails keep their detail. Equal values stay together,
    and a common one has a run to itself.
    """
    distinct, index, counts = np.unique(values, return_inverse=True, return_counts=True)
    scores = ndtri((np.cumsum(counts) - counts / 2) / len(values))
    steps = np.floor(scores * (LEVELS / (-2 * ndtri(0.5 / len(values)))))
    _, first, run = np.unique(steps, return_index=True, return_inverse=True)
    above = np.bincount(run, (distinct - distinct[first][run]) * counts) / np.bincount(run, counts)
    return distinct[first] + above, run.astype(np.int32)[index]


def thinned_leaves(
    starts: np.ndarray, ranks: np.ndarray, counts: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Leaves' `starts`, and their members' `ranks` and `counts`, with large leaves cut down.

    Such a leaf keeps `MEMBERS` evenly spaced quantiles. Their offset differs from leaf to leaf, so
    over the trees no quantile is favoured.
    """
    sizes = np.diff(starts)
    large = sizes > MEMBERS
    if not large.any():
        return starts, ranks, counts
    cut, leaves = large.repeat(sizes), np.flatnonzero(large)
    draws = np.sort(((leaves << 32).repeat(sizes[large]) + ranks[cut]).repeat(counts[cut]))
    totals = np.add.reduceat(counts, starts[:-1], dtype=np.int64)[large]
    shares = (np.arange(MEMBERS) + (leaves * GOLDEN % 1)[:, None]) / MEMBERS
    places = (np.cumsum(totals) - totals)[:, None] + (shares * totals[:, None]).astype(np.int64)

    sizes = np.minimum(sizes, MEMBERS)
    drawn = large.repeat(sizes)
    new_ranks, new_counts = np.ones((2, len(drawn)), np.int32)
    new_ranks[drawn] = draws[places.ravel()] & 0xFFFFFFFF
    new_ranks[~drawn], new_counts[~drawn] = ranks[~cut], counts[~cut]
    return np.concatenate([[0], np.cumsum(sizes)]), new_ranks, new_counts
