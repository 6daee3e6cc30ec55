"""The dissimilarity index and the area of applicability (Meyer and Pebesma 2021)."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.spatial.distance import pdist

from ..context import Context
from ..data import Samples, Sites
from ..errors import InputError
from ..findings import Note
from ..model import Model, Product
from ..saved_model.companion import Companion
from ..stored import stored
from ..translation import tr
from ..validation.designs import Plan, make_folds
from ..validation.neighbours import Neighbours, between_folds, some_rows
from .importance import common_classes, out_of_bag_importance

MEYER_2021 = (
    "Meyer, H. and Pebesma, E. (2021). Predicting into unknown space? Estimating the area of "
    "applicability of spatial prediction models. Methods in Ecology and Evolution 12, 1620-1633."
)

#: The samples that stand for all in the mean distance and the threshold.
_PAIRED, _PROBES = 1000, 5000


@stored
@dataclass(frozen=True, eq=False)
class Axes:
    """One covariate's place in the space of the index: (value - centre) * scale.

    A number has one axis and no `codes`. Classes have a dummy for each code, and one for the rest.
    """

    column: int
    codes: np.ndarray | None
    centre: np.ndarray
    scale: np.ndarray

    def apply(self, covariates: np.ndarray) -> np.ndarray:
        """(n, axes) from covariates (n, p)."""
        return (_expand(covariates[:, self.column], self.codes) - self.centre) * self.scale


@stored
@dataclass(frozen=True, eq=False)
class Applicability(Companion):
    """How unlike the samples any site's covariates are.

    weights: (p,) each covariate's importance; they add up to one.
    points: (n, d) the samples in a space where the mean distance between them is 1.
    threshold: the largest index at which the cross-validation's scores can be expected to hold.
    """

    weights: np.ndarray
    axes: tuple[Axes, ...]
    points: np.ndarray
    threshold: float

    @classmethod
    def learn(
        cls,
        samples: Samples,
        folds: np.ndarray | None = None,
        context: Context | None = None,
        weights: np.ndarray | None = None,
        seed: int = 1,
    ) -> Applicability:
        """From samples and their cross-validation's `folds` (n,), by default the default plan's.

        `weights` (p,) are by default the covariates' permutation importance in a forest.
        """
        context, table = context or Context(), samples.sites.covariates
        varies = np.ptp(table, axis=0) > 0
        if not varies.any():
            raise InputError(
                tr(
                    "The area of applicability compares covariates, and none varies among the "
                    "samples. Add covariates, or leave out this output."
                )
            )
        if folds is None:
            folds = make_folds(samples, Plan(seed=seed), context).numbers[0]
        if weights is None:
            weights = out_of_bag_importance(samples, seed, context)
        weights = np.where(varies, weights, 0).clip(min=0)
        weights = weights / weights.sum() if weights.any() else varies / varies.sum()

        axes = [
            _axes(table[:, column], column, samples.covariates[column].categorical, weights[column])
            for column in map(int, np.flatnonzero(weights))
        ]
        points = np.hstack([axis.apply(table) for axis in axes])
        rng = np.random.default_rng(seed)
        unit = pdist(points[some_rows(len(points), _PAIRED, rng)]).mean() or 1.0
        own = between_folds(points / unit, folds, some_rows(len(points), _PROBES, rng), context)
        first, third = np.quantile(own, [0.25, 0.75])
        axes = [replace(axis, scale=axis.scale / unit) for axis in axes]
        return cls(
            weights,
            tuple(axes),
            np.unique(np.hstack([axis.apply(table) for axis in axes]), axis=0),
            float(min(third + 1.5 * (third - first), own.max())),
        )

    def embed(self, covariates: np.ndarray) -> np.ndarray:
        """(m, d) covariates (m, p) in the space of `points`."""
        return np.hstack([axis.apply(covariates) for axis in self.axes])

    def index(self, covariates: np.ndarray, context: Context | None = None) -> np.ndarray:
        """(m,) the dissimilarity index: the distance to the nearest of `points`."""
        return self._neighbours.distances(self.embed(covariates), context or Context())

    def held_out_index(self, covariates: np.ndarray, folds: np.ndarray) -> np.ndarray:
        """(n,) each sample's index against the other `folds` (n,); NaN for some of very many."""
        index = np.full(len(folds), np.nan)
        rows = some_rows(len(folds), _PROBES, np.random.default_rng(0))
        index[rows] = between_folds(self.embed(covariates), folds, rows, Context())
        return index

    def share_outside(self, covariates: np.ndarray, context: Context | None = None) -> float:
        """The share of sites, with covariates (m, p), outside the area of applicability."""
        return float(np.mean(self.index(covariates, context) > self.threshold))

    def products(self) -> dict[str, Product]:
        classes = (tr("Unlike any sample"), tr("Like the samples"))
        return {
            "dissimilarity": Product(
                tr("dissimilarity index"), (tr("dissimilarity index"),), "index"
            ),
            "applicability": Product(
                tr("area of applicability"), (tr("area of applicability"),), "classes", classes
            ),
        }

    def compute(
        self, sites: Sites, model: Model | None, level: float, context: Context
    ) -> dict[str, np.ndarray]:
        index = self.index(sites.covariates, context)[:, None]
        return {"dissimilarity": index, "applicability": (index <= self.threshold).astype(float)}

    def findings(self) -> tuple[Note, ...]:
        text = tr(
            "A place is unlike any sample where its dissimilarity index exceeds {threshold:.3g}. "
            "The index is 0 at a sample's covariates, and 1 where the most similar sample differs "
            "as much as two samples do on average."
        )
        return (Note(text.format(threshold=self.threshold)),)

    def describe(self) -> str:
        """A sentence for the methods section of a paper."""
        return tr(
            "The area of applicability (Meyer and Pebesma 2021) was found with covariates weighted "
            "by their out-of-bag permutation importance in a random forest, and a threshold of "
            "{threshold:.3g} on the dissimilarity index."
        ).format(threshold=self.threshold)

    @cached_property
    def _neighbours(self) -> Neighbours:
        return Neighbours(self.points)


def _axes(values: np.ndarray, column: int, categorical: bool, weight: float) -> Axes:
    codes = common_classes(values) if categorical else None
    expanded = _expand(values, codes)
    deviation = expanded.std(axis=0, ddof=1)
    # A class that no sample has is as far off as one that a single sample has.
    deviation[deviation == 0] = len(values) ** -0.5
    return Axes(column, codes, expanded.mean(axis=0), weight / deviation)


def _expand(values: np.ndarray, codes: np.ndarray | None) -> np.ndarray:
    if codes is None:
        return values[:, None].astype(float)
    dummies = values[:, None] == codes
    return np.column_stack([dummies, ~dummies.any(axis=1)]).astype(float)
