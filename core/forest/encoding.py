"""Covariates as trees want them."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..data import Samples
from ..stored import stored


@stored
@dataclass(frozen=True, eq=False)
class ClassScores:
    """One categorical column's codes, ascending, and the mean response of each."""

    column: int
    codes: np.ndarray
    scores: np.ndarray


@stored
@dataclass(frozen=True, eq=False)
class Encoding:
    """Replaces each class code by the class's mean response in the training data.

    Codes have no order of their own, and this order holds the best split of the classes at a
    tree's root. A class that no sample has is put at the overall mean.

    offsets: (p,) taken off numbers that vary too little, for their size, for float32 to show it.
    """

    classes: tuple[ClassScores, ...]
    unknown: float
    offsets: np.ndarray | None = None

    @classmethod
    def learn(cls, samples: Samples, target: np.ndarray) -> Encoding:
        """From samples and their response (n,) on the fitting scale."""
        classes = []
        for column, covariate in enumerate(samples.covariates):
            if covariate.categorical:
                codes, index = np.unique(samples.sites.covariates[:, column], return_inverse=True)
                scores = np.bincount(index, target) / np.bincount(index)
                classes.append(ClassScores(column, codes, scores))
        table = samples.sites.covariates
        lows = table.min(axis=0)
        offsets = np.where(np.abs(lows) > 1000 * np.ptp(table, axis=0), lows, 0)
        return cls(tuple(classes), float(target.mean()), offsets if offsets.any() else None)

    def apply(self, covariates: np.ndarray) -> np.ndarray:
        """(n, p) covariates as a float32 table of features."""
        shifted = covariates if self.offsets is None else covariates - self.offsets
        features = np.array(shifted, np.float32, order="C")
        for entry in self.classes:
            codes = covariates[:, entry.column]
            index = np.searchsorted(entry.codes, codes).clip(max=len(entry.codes) - 1)
            known = entry.codes[index] == codes
            features[:, entry.column] = np.where(known, entry.scores[index], self.unknown)
        return features
