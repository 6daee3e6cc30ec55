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

    def apply_held_out(
        self,
        samples: Samples,
        target: np.ndarray,
        rows: np.ndarray | None = None,
        covariates: np.ndarray | None = None,
    ) -> np.ndarray:
        """`apply` at the samples and target that were learnt from, each without its own unit.

        A rare class's mean is little more than the sample's own value, which would otherwise
        reach its out-of-bag prediction. `rows` (m,) and `covariates` (m, p) ask for those
        samples' features, had they those covariates.
        """
        table, units = samples.sites.covariates, samples.units
        asking = units if rows is None else units[rows]
        covariates = table if covariates is None else covariates
        features = self.apply(covariates)
        others = (len(target) - np.bincount(units)).clip(min=1)
        unknown = ((target.sum() - np.bincount(units, target)) / others)[asking]
        for entry in self.classes:
            codes, count = covariates[:, entry.column], len(entry.codes)
            held = np.searchsorted(entry.codes, table[:, entry.column])
            wanted = np.searchsorted(entry.codes, codes).clip(max=count - 1)
            whole = _totals(held, target, wanted)
            total, size = whole - _totals(units * count + held, target, asking * count + wanted)
            known = (entry.codes[wanted] == codes) & (size > 0)
            features[:, entry.column] = np.where(known, total / size.clip(min=1), unknown)
        return features


def _totals(keys: np.ndarray, values: np.ndarray, wanted: np.ndarray) -> np.ndarray:
    """(2, m) the sum and the number of the values (n,) whose key (n,) is each of `wanted` (m,)."""
    distinct, index = np.unique(keys, return_inverse=True)
    place = np.searchsorted(distinct, wanted).clip(max=len(distinct) - 1)
    totals = np.array([np.bincount(index, values), np.bincount(index)])
    return totals[:, place] * (distinct[place] == wanted)
