"""What the samples' values show before any fit: their skew, and their variogram."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.spatial.distance import pdist

from ..data import Samples
from ..geostat.empirical import empirical_variogram
from ..validation.neighbours import some_rows

_PAIRED = 1500


def skewness(values: np.ndarray) -> float:
    deviations = values - values.mean()
    return float(np.mean((deviations / (deviations.std() or 1)) ** 3))


def looks_logarithmic(values: np.ndarray) -> bool:
    """Whether the values are positive and skewed, and their logarithms much less so."""
    skew = skewness(values)
    return bool(values.min() > 0 and skew > 1 and abs(skewness(np.log(values))) < skew / 2)


@dataclass(frozen=True, eq=False)
class SampleVariogram:
    """lags, semivariances, pairs: (bins,). variance: that of the values, or their logarithms."""

    lags: np.ndarray
    semivariances: np.ndarray
    pairs: np.ndarray
    variance: float
    logarithmic: bool

    @classmethod
    def of(cls, samples: Samples) -> SampleVariogram:
        """Out to a third of the samples' diagonal. Of a profile, the top horizon counts."""
        if samples.sites.depths is not None:
            order = np.argsort(samples.sites.depths[:, 0], kind="stable")
            samples = samples[order[np.unique(samples.sites.xy[order], True, axis=0)[1]]]
        samples = samples[some_rows(len(samples), _PAIRED, np.random.default_rng(0))]
        xy, logarithmic = samples.sites.xy, looks_logarithmic(samples.values)
        values = np.log(samples.values) if logarithmic else samples.values
        cutoff = float(np.hypot(*np.ptp(xy, axis=0))) / 3 or 1.0
        bins = empirical_variogram(pdist(xy), pdist(values[:, None], "sqeuclidean") / 2, cutoff)
        return cls(*bins, float(values.var()), logarithmic)
