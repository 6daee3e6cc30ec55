"""The unconditional trees of the conditioned and censored forests."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from ..context import Context
from ..data import Covariate, Samples, Sites
from ..forest.blocks import deviation_blocks
from ..forest.encoding import Encoding
from ..forest.flat import FlatForest
from ..forest.growing import Growth, grow_forest
from ..stored import stored
from .truncated import draw_within, regress

#: Trees are grown in this many lots, each on its own imputation of any censored values.
_LOTS = 20
#: The trees of a forest whose out-of-bag predictions guide the imputation.
_GUIDE_TREES = 150
#: The first guide is grown on the limits themselves, and is flat beyond them. With more than this
#: share of the sites on one side of their limits, a second is grown on the first one's draws.
#: Otherwise, or repeated further, the draws feed on themselves and drift too far out.
_HEAVY_CENSORING = 0.4


@stored
@dataclass(frozen=True, eq=False)
class Ensemble:
    """Trees as functions alone. There are many, so the samples in their leaves are not kept.

    leaf_values: (leaves,) float32, on the fitting scale, less `centre` and over `scale`.
    """

    encoding: Encoding
    forest: FlatForest
    leaf_values: np.ndarray
    centre: float
    scale: float

    @classmethod
    def grow(
        cls,
        covariates: np.ndarray,
        names: tuple[Covariate, ...],
        bounds: np.ndarray,
        growth: Growth,
        context: Context,
    ) -> Ensemble:
        """On values known to lie within `bounds` (n, 2), on the fitting scale.

        Censored values are drawn afresh for each lot of trees, so that the doubt about them
        shows in the trees' spread.
        """
        rng = np.random.default_rng(growth.seed)
        censored = bool((bounds[:, 0] < bounds[:, 1]).any())
        # A lower bound of zero says only that the response cannot be negative.
        is_open = np.isinf(bounds) | ((bounds == 0) & [True, False] & (bounds[:, 1:] > 0))
        is_open[:, 0] &= ~is_open[:, 1]
        heavy = bool(is_open.mean(axis=0).max() > _HEAVY_CENSORING)
        target = np.where(is_open, bounds[:, ::-1], bounds).mean(axis=1)
        centre, scale = float(target.mean()), float(target.std()) or 1.0
        sites = Sites(np.zeros((len(bounds), 2)), covariates)
        encoding = Encoding.learn(Samples(sites, target, names), target)
        features = encoding.apply(covariates)
        target, bounds = (target - centre) / scale, (bounds - centre) / scale

        guides = [_GUIDE_TREES] * (censored + heavy)
        kept = [len(lot) for lot in np.array_split(np.arange(growth.trees), _LOTS) if len(lot)]
        sizes = guides + kept
        done = np.cumsum([0, *sizes]) / sum(sizes)
        parts, values = [], []
        for lot, size in enumerate(sizes):
            settings = replace(growth, trees=size, seed=int(rng.integers(2**31)))
            step = replace(context.part(done[lot], done[lot + 1]), shared=None)
            forest = grow_forest(features, target, settings, step)
            if lot < len(guides):
                mean, sd = regress(bounds, _out_of_bag_means(forest, features, context))
            else:
                values.append(forest.leaf_means.astype(np.float32))
                parts.append(_without_members(forest))
            if censored:
                target = draw_within(bounds, mean, sd, rng)
        forest = _without_members(FlatForest.join(parts))
        return cls(encoding, forest, np.concatenate(values), centre, scale)

    @property
    def trees(self) -> int:
        return self.forest.trees

    def blocks(
        self, covariates: np.ndarray, context: Context
    ) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        """`deviation_blocks` at covariates (sites, p), in the units of `leaf_values`."""
        features = self.encoding.apply(covariates)
        return deviation_blocks(self.forest, self.leaf_values, features, context)


def _out_of_bag_means(forest: FlatForest, features: np.ndarray, context: Context) -> np.ndarray:
    unseen = forest.out_of_bag(np.arange(len(features)))
    return (forest.tree_predictions(features, context) * unseen).sum(axis=0) / unseen.sum(axis=0)


def _without_members(forest: FlatForest) -> FlatForest:
    nothing = np.zeros(0, np.int32)
    return replace(forest, first_member=np.zeros(1, int), member=nothing, count=nothing)
