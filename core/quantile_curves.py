"""Distributions as curves of quantiles against normal scores, straight between knots and beyond.

A normal distribution is a straight line, so that a few knots describe most distributions well.
"""

from __future__ import annotations

import numpy as np


def heights_at(knots: np.ndarray, curves: np.ndarray, at: np.ndarray) -> np.ndarray:
    """(n, m) the heights of curves (n, knots) at scores (m,)."""
    left = _segments(knots, at)
    share = ((at - knots[left]) / (knots[left + 1] - knots[left])).clip(0, 1)
    start, end = curves[:, left], curves[:, left + 1]
    heights = (end - start) * share
    heights += start
    np.minimum(heights, end, out=heights)
    beyond = np.flatnonzero((at < knots[0]) | (at > knots[-1]))
    if len(beyond):
        lower, upper = _end_slopes(knots, curves)
        heights[:, beyond] += np.outer(lower, np.minimum(at[beyond] - knots[0], 0))
        heights[:, beyond] += np.outer(upper, np.maximum(at[beyond] - knots[-1], 0))
    return heights


def heights_at_each(knots: np.ndarray, curves: np.ndarray, at: np.ndarray) -> np.ndarray:
    """(n, m) the heights of curves (n, knots), each at its own scores (n, m) within the knots."""
    left = _segments(knots, at)
    start, end = (np.take_along_axis(curves, index, axis=1) for index in (left, left + 1))
    share = (at - knots[left]) / (knots[left + 1] - knots[left])
    return np.minimum(start + share * (end - start), end)


def scores_of(knots: np.ndarray, curves: np.ndarray, heights: np.ndarray, last: bool) -> np.ndarray:
    """(n,) the first or last score at which curves (n or 1, knots) have these heights (n,)."""
    if len(curves) == 1:
        rows = np.zeros(len(heights), int)
        passed = np.searchsorted(curves[0], heights, side="right" if last else "left")
    else:
        rows = np.arange(len(heights))
        passed = (curves <= heights[:, None] if last else curves < heights[:, None]).sum(axis=1)
    left = (passed - 1).clip(0, len(knots) - 2)
    lower, upper = _end_slopes(knots, curves)
    inner = (curves[rows, left + 1] - curves[rows, left]) / (knots[left + 1] - knots[left])
    slope = np.where(passed == 0, lower, np.where(passed == len(knots), upper, inner))
    start = (passed - 1).clip(0)
    with np.errstate(divide="ignore", invalid="ignore"):
        scores = knots[start] + (heights - curves[rows, start]) / slope
    return np.where(slope > 0, scores, np.where(passed == 0, -np.inf, np.inf))


def knots_needed(knots: np.ndarray, at: np.ndarray) -> np.ndarray:
    """The knots that `heights_at` looks at for these scores, so that a map computes no others."""
    left = _segments(knots, at)
    beyond = ((at <= knots[0]) | (at >= knots[-1])).any()
    ends = np.array([0, len(knots) // 2, len(knots) - 1] if beyond else [], int)
    return np.unique(np.concatenate([left, left + 1, ends]))


def _segments(knots: np.ndarray, at: np.ndarray) -> np.ndarray:
    return (np.searchsorted(knots, at, side="right") - 1).clip(0, len(knots) - 2)


def _end_slopes(knots: np.ndarray, curves: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each curve goes on as its half does on average; only a wholly flat curve stays flat."""
    middle = len(knots) // 2
    lower = (curves[:, middle] - curves[:, 0]) / (knots[middle] - knots[0])
    upper = (curves[:, -1] - curves[:, middle]) / (knots[-1] - knots[middle])
    least = 0.05 * np.maximum(np.maximum(lower, upper), 0)
    return np.maximum(lower, least), np.maximum(upper, least)
