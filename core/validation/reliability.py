"""Whether probabilities of exceeding a threshold come true as often as they say."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from .sampling_error import chance_of_so_few, share_range

_EDGES = np.array([0.05, 0.2, 0.4, 0.6, 0.8, 0.95])
_LEAST_SAMPLES = 10
_FALSE_ALARMS = 0.02
#: A gap between probability and frequency matters from this size: in one class, and overall.
_SLACK, _MEAN_SLACK = 0.1, 0.05
#: With more samples than this share undecided by their limits, the others are no fair test.
_UNDECIDED = 0.05


@dataclass(frozen=True)
class Frequency:
    """Some samples' mean probability, and the share of them that exceeded, with its 95% range."""

    samples: int
    probability: float
    observed: float
    observed_low: float
    observed_high: float
    fails: bool


@dataclass(frozen=True)
class Reliability:
    """A reliability diagram's `classes`, and Brier's (1950) score: lower is better.

    null_brier: that of the samples' overall share, given everywhere.
    """

    threshold: float
    overall: Frequency
    classes: tuple[Frequency, ...]
    brier: float
    null_brier: float

    @property
    def failing(self) -> Frequency | None:
        """The overall frequency if it fails, or else the class that is furthest off, if any is."""
        classes = sorted(self.classes, key=lambda one: -abs(one.observed - one.probability))
        return next((one for one in (self.overall, *classes) if one.fails), None)


def reliability(
    bounds: np.ndarray, probabilities: np.ndarray, threshold: float, clusters: np.ndarray
) -> Reliability | None:
    """Of `probabilities` (repeats, n) for samples within `bounds` (n, 2).

    A sample equal to the threshold does not exceed it. None if detection limits hide too many
    outcomes.
    """
    lower, upper = bounds.T
    exceeds = (lower > threshold) | ((lower == threshold) & (upper > threshold))
    decided = exceeds | (upper <= threshold)
    if 1 - decided.mean() > _UNDECIDED:
        return None
    outcomes, clusters = exceeds[decided].astype(float), clusters[decided]
    brier = float(np.mean((probabilities[:, decided] - outcomes) ** 2))
    mean = probabilities[:, decided].mean(axis=0)
    index = _classes(mean)
    numbers = np.unique(index)

    def frequency(rows: np.ndarray, slack: float) -> Frequency:
        came, own, stated = outcomes[rows], clusters[rows], float(mean[rows].mean())
        chance = min(
            chance_of_so_few(came, own, stated), chance_of_so_few(1 - came, own, 1 - stated)
        )
        fails = abs(came.mean() - stated) > slack and chance < _FALSE_ALARMS / (
            2 * len(numbers) + 2
        )
        return Frequency(
            len(came), stated, float(came.mean()), *share_range(came, own), bool(fails)
        )

    return Reliability(
        threshold,
        frequency(np.ones(len(mean), bool), _MEAN_SLACK),
        tuple(frequency(index == number, _SLACK) for number in numbers),
        brier,
        float(outcomes.var()),
    )


def _classes(probabilities: np.ndarray) -> np.ndarray:
    """(n,) classes of probability. One with too few samples joins the next."""
    index = np.searchsorted(_EDGES, probabilities)
    for number in range(len(_EDGES)):
        if (index == number).sum() < _LEAST_SAMPLES:
            index[index == number] += 1
    last = index == len(_EDGES)
    if last.sum() < _LEAST_SAMPLES and not last.all():
        index[last] = index[~last].max()
    return index
