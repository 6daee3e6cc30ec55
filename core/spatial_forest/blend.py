"""The shape of each site's distribution: a learnt blend of three sets of quantiles."""

from __future__ import annotations

import itertools
from dataclasses import dataclass

import numpy as np

from ..context import Context
from ..forest.growing import Growth
from ..forest.weights import WeightedForest
from ..stored import stored
from .centre import SCORES, SCORES_QUERY, Located
from .trees import grow_on_ranks

#: The share of probability that each of `SCORES` stands for.
MASSES = np.exp(-(SCORES**2) / 2) / np.exp(-(SCORES**2) / 2).sum()

_LEAST_LEAF = 8
_MOST_TRIED = 30
_STEPS = 10


@stored
@dataclass(frozen=True, eq=False)
class QuantileBlend:
    """forest: a quantile forest of held-out errors over their kriging standard deviation.

    shares: of kriging's normal distribution, of that forest, and of the forest on covariates alone.
    """

    forest: WeightedForest
    shares: tuple[float, ...]

    def curves(self, located: Located, context: Context) -> np.ndarray:
        """(n, SCORES) quantiles on the warped scale."""
        errors = self.forest.predict(located.features, SCORES_QUERY, context).quantiles
        return _mix(self.shares, located, errors)


def fit_blend(
    located: Located, target: np.ndarray, units: np.ndarray, bounds: np.ndarray, trees: int,
    seed: int, context: Context,
) -> tuple[QuantileBlend, np.ndarray]:  # fmt: skip
    """From the samples' held-out places. Also gives their held-out curves (n, SCORES).

    `target` (n,) and its `bounds` (2,) are on the warped scale.
    """
    errors, features = (target - located.mean) / located.sd, located.features
    tried = min(2 * features.shape[1] // 3, _MOST_TRIED)
    leaf_size = max(_LEAST_LEAF, round(len(target) ** 0.5 / 2))
    growth = Growth(trees, tried, leaf_size=leaf_size, extra_random=True, seed=seed)
    # Splits are to find where errors are large. The root keeps a few outliers from choosing them.
    grown = grow_on_ranks(features, np.sqrt(np.abs(errors)), units, growth, context)
    forest = WeightedForest(grown, errors, coarse=True)
    held_out = forest.predict_out_of_bag(features, units, SCORES_QUERY, context).quantiles
    shares = _learn_shares(located, held_out, target, bounds, context)
    return QuantileBlend(forest, shares), _mix(shares, located, held_out)


def _mix(shares: tuple[float, ...], located: Located, errors: np.ndarray) -> np.ndarray:
    """Averages quantiles, not probabilities, which would widen the result."""
    curves = shares[1] * errors + shares[0] * SCORES
    curves *= located.sd[:, None]
    curves += (shares[0] + shares[1]) * located.mean[:, None]
    if located.plain is not None:
        curves += shares[2] * located.plain
    return curves


def _learn_shares(
    located: Located, errors: np.ndarray, target: np.ndarray, bounds: np.ndarray, context: Context
) -> tuple[float, ...]:
    """The mean of all blends, each weighted by its held-out CRPS to the power of minus n.

    The single best would follow the noise where samples are few.
    """
    steps = range(_STEPS + 1)
    blends = [
        ((_STEPS - second - third) / _STEPS, second / _STEPS, third / _STEPS)
        for second, third in itertools.product(steps, [0] if located.plain is None else steps)
        if second + third <= _STEPS
    ]
    probabilities, losses = np.array(SCORES_QUERY.probabilities), []
    for blend in blends:
        context.check()
        miss = target[:, None] - _mix(blend, located, errors).clip(*bounds)
        losses.append((miss * (probabilities - (miss < 0))).sum(axis=0) @ MASSES + 1e-300)
    weights = (min(losses) / np.array(losses)) ** len(target)
    return tuple((weights @ np.array(blends) / weights.sum()).tolist())
