"""What kriging works from: values on the fitting scale, with a linear trend and known errors."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy.spatial.distance import cdist

from ..data import Samples
from ..errors import InputError
from ..stored import stored
from ..transform import Transform
from ..translation import tr


@stored
@dataclass(frozen=True, eq=False)
class Batches:
    """An error that only samples with one of `labels` (n,) share, and no new sample does.

    offset, drift: the variances of its constant part, and of a part that fades over `memory`.
    """

    labels: np.ndarray
    offset: float
    drift: float
    memory: float

    def __getitem__(self, rows: Any) -> Batches:
        return replace(self, labels=self.labels[rows])

    @property
    def variance(self) -> float:
        return self.offset + self.drift

    def among(self, xy: np.ndarray) -> np.ndarray:
        """(n, n) its covariances between the samples, at `xy` (n, 2)."""
        fading = np.exp(-np.minimum(cdist(xy, xy) / self.memory, 50))
        return (self.labels[:, None] == self.labels) * (self.offset + self.drift * fading)


@stored
@dataclass(frozen=True, eq=False)
class Observations:
    """xy: (n, 2). values: (n,). error_variances: (n,) of measurement, beside the nugget.

    design: (n, p) independent columns of the trend. One column of ones gives ordinary kriging,
    more give universal kriging, and none gives simple kriging about a mean of zero.
    batches: a further error, which kriging allows for and the likelihood does not.
    """

    xy: np.ndarray
    values: np.ndarray
    design: np.ndarray
    error_variances: np.ndarray
    batches: Batches | None = None

    @classmethod
    def from_arrays(
        cls, xy: Any, values: Any, design: Any = None, error_variances: Any = None
    ) -> Observations:
        """By default with an unknown constant mean and no measurement error."""
        count = len(values)
        return cls(
            np.asarray(xy, float),
            np.asarray(values, float),
            np.ones((count, 1)) if design is None else np.asarray(design, float),
            np.zeros(count) if error_variances is None else np.asarray(error_variances, float),
        )

    @classmethod
    def from_samples(cls, samples: Samples, transform: Transform) -> Observations:
        """With an unknown constant mean; values and errors are put on the fitting scale."""
        variances = None
        if samples.errors is not None:
            if not (np.isfinite(samples.errors) & (samples.errors >= 0)).all():
                raise InputError(
                    tr(
                        "Some measurement errors are missing or negative. Give each sample a "
                        "standard deviation of zero or more."
                    )
                )
            variances = (samples.errors * transform.slope(samples.values)) ** 2
        values = transform.forward(samples.values)
        return cls.from_arrays(samples.sites.xy, values, None, variances)

    def __len__(self) -> int:
        return len(self.values)

    def __getitem__(self, rows: Any) -> Observations:
        return Observations(
            self.xy[rows],
            self.values[rows],
            self.design[rows],
            self.error_variances[rows],
            None if self.batches is None else self.batches[rows],
        )

    def without_copies(self) -> Observations:
        """Keeps one of the rows that repeat both a location and its value.

        Such a pair makes the likelihood grow without bound as the nugget shrinks.
        """
        first = np.unique(np.column_stack([self.xy, self.values]), axis=0, return_index=True)[1]
        if len(first) == len(self):
            return self
        kept = self[np.sort(first)]
        columns = self.design.shape[1]
        estimable = not columns or np.linalg.matrix_rank(kept.design) == columns
        return kept if estimable and len(kept) > columns + 1 else self

    def detrended(self) -> np.ndarray:
        """(n,) the residuals of the trend fitted by ordinary least squares."""
        if not self.design.shape[1]:
            return self.values
        return self.values - self.design @ np.linalg.lstsq(self.design, self.values, rcond=None)[0]
