"""Parts of the map in which a forest's errors have variances of their own (Baake 2018, 6.2, 8)."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..data import Covariate
from ..findings import Table
from ..model import Query
from ..stored import stored
from ..translation import tr

#: The distance between these quantiles is the forest's spread.
SPREAD_QUERY = Query((0.1, 0.9))
#: A stratum's variance counts so many further samples of the overall variance.
_PRIOR_SAMPLES = 8


@stored
@dataclass(frozen=True, eq=False)
class VarianceStrata:
    """The classes of the covariate in `column`, or without one the thirds of the forest's spread.

    keys: (k,) the classes' codes, or each third's greatest spread. counts: (k,) their samples.
    scales: (k,) each one's standard deviation over the overall one, which an unknown class gets.
    """

    column: int | None
    keys: np.ndarray
    names: tuple[str, ...]
    counts: np.ndarray
    scales: np.ndarray

    @classmethod
    def of_classes(
        cls, column: int, covariate: Covariate, codes: np.ndarray, residuals: np.ndarray
    ) -> VarianceStrata:
        keys, index = np.unique(codes, return_inverse=True)
        names = tuple(
            tr("{name}: {code}").format(name=covariate.name, code=covariate.label(code))
            for code in keys
        )
        return cls(column, keys, names, *_scales(index, len(keys), residuals))

    @classmethod
    def of_spread(cls, quantiles: np.ndarray, residuals: np.ndarray) -> VarianceStrata:
        """From the samples' out-of-bag answers (n, 2) to `SPREAD_QUERY`."""
        spreads = np.ptp(quantiles, axis=1)
        keys = np.append(np.quantile(spreads, [1 / 3, 2 / 3]), np.finfo(float).max)
        names = (tr("Narrowest third"), tr("Middle third"), tr("Widest third"))
        return cls(None, keys, names, *_scales(np.searchsorted(keys, spreads), 3, residuals))

    def scales_at(self, covariates: np.ndarray, quantiles: np.ndarray) -> np.ndarray:
        """(m,) from covariates (m, p) and the forest's answers (m, 2) to `SPREAD_QUERY`."""
        if self.column is None:
            return self.scales[np.searchsorted(self.keys, np.ptp(quantiles, axis=1))]
        codes = covariates[:, self.column]
        index = np.searchsorted(self.keys, codes).clip(max=len(self.keys) - 1)
        return np.where(self.keys[index] == codes, self.scales[index], 1.0)

    def table(self) -> Table:
        return Table(
            tr("Strata of the variance"),
            (tr("Stratum"), tr("Samples"), tr("Relative standard deviation")),
            tuple(zip(self.names, self.counts.tolist(), self.scales.round(2).tolist())),
            tr(
                "Each residual was divided by its stratum's figure before the variogram was "
                "fitted, and the interval was multiplied by it."
            ),
        )


def _scales(index: np.ndarray, count: int, residuals: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    squares = (residuals - residuals.mean()) ** 2
    sizes = np.bincount(index, minlength=count)
    totals = np.bincount(index, squares / (squares.mean() or 1), count)
    return sizes, np.sqrt((totals + _PRIOR_SAMPLES) / (sizes + _PRIOR_SAMPLES))
