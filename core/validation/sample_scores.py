"""What each sample adds to each score.

A sample is an interval, `bounds` (n, 2), whose ends are equal unless it is censored. Errors are
measured to the nearest value in that interval, so for a censored sample they are the least
possible. Shares (inside, below, above, the PIT) follow the predicted distribution within the
interval, which leaves them unbiased for a calibrated forecaster (Czado et al. 2009).
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, fields, replace

import numpy as np
from scipy.special import ndtri

from ..model import Prediction

#: Any method's distribution is scored through its quantiles at these probabilities.
GRID = np.arange(1, 200) / 200
#: The levels of the accuracy plot (Baake, 4.2.2).
LEVELS = np.arange(1, 20) / 20
#: The ends of the intervals at `LEVELS`, and the median.
PROBABILITIES = np.arange(1, 40) / 40
#: Samples scored at a time, at several kilobytes each. Censored ones are scored together.
_AT_ONCE = 50_000


@dataclass(frozen=True, eq=False)
class SampleScores:
    """Arrays (n,), but for the last two. What cannot be scored is NaN.

    error: prediction minus sample. below, above: the chance that the sample is outside the
    interval on that side. outside: its squared distance from the interval, in widths.
    pit: (n, PROBABILITIES) the chance that the sample's PIT is at most each; None without
    quantiles. widths: (n, LEVELS), likewise.
    """

    mean: np.ndarray
    mean_squared: np.ndarray
    error: np.ndarray
    absolute: np.ndarray
    squared: np.ndarray
    lower: np.ndarray
    upper: np.ndarray
    below: np.ndarray
    above: np.ndarray
    outside: np.ndarray
    interval_score: np.ndarray
    crps: np.ndarray
    theta: np.ndarray
    pit: np.ndarray | None = None
    widths: np.ndarray | None = None

    @classmethod
    def of_points(cls, bounds: np.ndarray, mean: np.ndarray) -> SampleScores:
        """For predictions (n,) with no prediction interval."""
        error = mean - mean.clip(bounds[:, 0], bounds[:, 1])
        return cls(mean, mean**2, error, np.abs(error), error**2, *[np.full(len(mean), np.nan)] * 8)

    @classmethod
    def of_intervals(
        cls, bounds: np.ndarray, mean: np.ndarray, ends: np.ndarray, level: float
    ) -> SampleScores:
        """For predictions (n,) with the ends (n, 2) of central intervals. The ends are inside."""
        lower, upper = ends.T
        beyond = _beyond(bounds, ends)
        width = upper - lower
        # An interval of no width would put its outliers infinitely far out.
        unit = np.where(width > 0, width, width[width > 0].min() if (width > 0).any() else np.nan)
        measurable = _measurable(bounds, ends)
        penalty = 2 / (1 - level) * _beyond(bounds, measurable)
        return replace(
            cls.of_points(bounds, mean),
            lower=lower,
            upper=upper,
            below=(bounds[:, 1] < lower).astype(float),
            above=(bounds[:, 0] > upper).astype(float),
            outside=np.where(beyond > 0, (beyond / unit) ** 2, 0),  # Baake, Eq. 53
            interval_score=np.ptp(measurable, axis=1) + penalty,  # Gneiting and Raftery, Eq. 43
        )

    @classmethod
    def of_distributions(
        cls, bounds: np.ndarray, prediction: Prediction, level: float
    ) -> SampleScores:
        """For the answer to a `scoring_query`."""
        if len(bounds) > _AT_ONCE and (bounds[:, 0] == bounds[:, 1]).all():
            chunks = np.array_split(np.arange(len(bounds)), len(bounds) // _AT_ONCE + 1)
            parts = [cls.of_distributions(bounds[c], prediction[c], level) for c in chunks]
            return cls(*map(np.concatenate, zip(*(part._arrays() for part in parts))))
        quantiles, ends = prediction.quantiles[:, :-2], prediction.quantiles[:, -2:]
        scores = cls.of_intervals(bounds, prediction.mean, ends, level)

        # The PIT is uniform between these: one step of the grid, or more with ties or limits.
        steps = len(GRID) + 1
        start = (quantiles < bounds[:, :1]).sum(axis=1, keepdims=True) / steps
        stop = ((quantiles <= bounds[:, 1:]).sum(axis=1, keepdims=True) + 1) / steps
        tails = np.array([1 - level, 1 + level]) / 2
        pit = ((np.append(PROBABILITIES, tails) - start) / (stop - start)).clip(0, 1).round(12)
        astride = (bounds[:, :1] < ends) & (ends < bounds[:, 1:])
        astride[:, 0] |= (bounds[:, 0] < bounds[:, 1]) & (bounds[:, 1] == ends[:, 0])
        astride[:, 1] |= (bounds[:, 0] < bounds[:, 1]) & (bounds[:, 0] == ends[:, 1])

        # The grid cuts off the tails; this puts back what they add to a normal variance.
        variance = quantiles.var(axis=1) / ndtri(GRID).var()
        known = (np.ptp(quantiles, axis=1) > 0) & (bounds[:, 0] == bounds[:, 1])
        at = quantiles[:, np.searchsorted(GRID, PROBABILITIES - 1e-9)]
        return replace(
            scores,
            below=np.where(astride[:, 0], pit[:, -2], scores.below),
            above=np.where(astride[:, 1], 1 - pit[:, -1], scores.above),
            crps=crps(bounds, _measurable(bounds, quantiles)),
            theta=scores.squared / np.where(known, variance, np.nan),  # Haan, 2.3
            pit=pit[:, :-2],
            widths=between_ends(at),
        )

    @classmethod
    def average(cls, repeats: Sequence[SampleScores]) -> SampleScores:
        """Each sample's mean over repeats."""
        columns = zip(*(repeat._arrays() for repeat in repeats))
        return cls(*(sum(arrays[1:], arrays[0]) / len(arrays) for arrays in columns))

    def __getitem__(self, rows: np.ndarray) -> SampleScores:
        return SampleScores(*(array[rows] for array in self._arrays()))

    def _arrays(self) -> list[np.ndarray]:
        arrays = (getattr(self, field.name) for field in fields(self))
        return [array for array in arrays if array is not None]

    @property
    def inside(self) -> np.ndarray:
        return (1 - self.below - self.above).clip(0, 1)

    @property
    def width(self) -> np.ndarray:
        return self.upper - self.lower

    @property
    def rmsnd(self) -> np.ndarray:
        """The root mean squared normalised distance from the interval (Baake, Eq. 53)."""
        return np.sqrt(self.outside)

    @property
    def bias(self) -> np.ndarray:
        """From -1, always below the interval, to 1, always above it (Baake, Eq. 54)."""
        return self.above - self.below


def between_ends(at_probabilities: np.ndarray) -> np.ndarray:
    """(..., LEVELS) upper end minus lower end, from amounts (..., PROBABILITIES)."""
    middle = len(LEVELS)
    return at_probabilities[..., middle + 1 :] - at_probabilities[..., middle - 1 :: -1]


def crps(bounds: np.ndarray, quantiles: np.ndarray) -> np.ndarray:
    """(n,) twice the mean pinball loss over `GRID`, for values within `bounds` (n, 2)."""
    error = quantiles.clip(bounds[:, :1], bounds[:, 1:]) - quantiles
    return 2 * (error * (GRID - (error < 0))).sum(axis=1) / (len(GRID) + 1)


def _beyond(bounds: np.ndarray, ends: np.ndarray) -> np.ndarray:
    """(n,) the gap between two intervals (n, 2), zero where they meet."""
    return np.maximum(ends[:, 0] - bounds[:, 1], bounds[:, 0] - ends[:, 1]).clip(min=0)


def _measurable(bounds: np.ndarray, quantiles: np.ndarray) -> np.ndarray:
    """Quantiles moved into the range where the laboratory tells values apart.

    Otherwise only the exact samples would judge quantiles under a detection limit, and a score
    would favour the forecaster that never goes below it (Gneiting and Ranjan 2011).
    """
    censored = bounds[bounds[:, 0] < bounds[:, 1]]
    floor, ceiling = bounds[:, 1].min(), bounds[:, 0].max()
    if not len(censored) or floor > ceiling:
        return quantiles
    return quantiles.clip(
        floor if (censored[:, 1] == floor).any() else -np.inf,
        ceiling if (censored[:, 0] == ceiling).any() else np.inf,
    )
