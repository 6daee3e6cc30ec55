"""The shape of each site's distribution: a learnt blend of four sets of quantiles."""

from __future__ import annotations

import itertools
from dataclasses import dataclass

import numpy as np

from ..blas import product
from ..context import Context
from ..forest.growing import Growth
from ..forest.weights import WeightedForest
from ..stored import stored
from ..validation.neighbours import some_rows
from .centre import SCORES, SCORES_QUERY, Located, Training
from .local import LocalForest
from .trees import grow_on_ranks

#: The share of probability that each of `SCORES` stands for.
MASSES = np.exp(-(SCORES**2) / 2) / np.exp(-(SCORES**2) / 2).sum()

_LEAST_LEAF = 8
_MOST_TRIED = 30
_STEPS, _MOST_SCORED = 8, 3000


@stored
@dataclass(frozen=True, eq=False)
class QuantileBlend:
    """forest: a quantile forest of held-out errors over their kriging standard deviation.

    shares: of kriging's normal distribution, of that forest, of the forest on covariates alone,
    and of the `local` forest.
    """

    forest: WeightedForest
    shares: tuple[float, ...]
    local: LocalForest | None = None

    def curves(
        self, located: Located, table: np.ndarray, xy: np.ndarray, context: Context
    ) -> np.ndarray:
        """(n, SCORES) quantiles on the warped scale."""
        errors = self.forest.predict(located.features, SCORES_QUERY, context).quantiles
        local = None
        if self.local is not None:
            local = self.local.predict(table, xy, SCORES_QUERY, context).quantiles
        return _mix(self.shares, _members(located, errors, local))


def fit_blend(
    located: Located, data: Training, target: np.ndarray, bounds: np.ndarray,
    trees: tuple[int, int], seed: int, context: Context,
) -> tuple[QuantileBlend, np.ndarray]:  # fmt: skip
    """From the samples' held-out places. Also gives their held-out curves (n, SCORES).

    `target` (n,) and its `bounds` (2,) are on the warped scale. `trees` are those of the forest
    of errors and of the local one.
    """
    errors, features = (target - located.mean) / located.sd, located.features
    tried = min(2 * features.shape[1] // 3, _MOST_TRIED)
    leaf_size = max(_LEAST_LEAF, round(len(target) ** 0.5 / 2))
    growth = Growth(trees[0], tried, leaf_size=leaf_size, extra_random=True, seed=seed)
    # Splits are to find where errors are large. The root keeps a few outliers from choosing them.
    grown = grow_on_ranks(
        features, np.sqrt(np.abs(errors)), data.units, growth, context.part(0, 0.4)
    )
    forest = WeightedForest(grown, errors, coarse=True)
    held_out = forest.predict_out_of_bag(features, data.units, SCORES_QUERY, context).quantiles
    local, near = LocalForest.grow(data, target, SCORES_QUERY, trees[1], seed, context.part(0.4, 1))
    members = _members(located, held_out, near.quantiles)
    shares = _learn_shares(members, target, bounds, context)
    return QuantileBlend(forest, shares, local), _mix(shares, members)


def _members(
    located: Located, errors: np.ndarray, local: np.ndarray | None
) -> list[np.ndarray | None]:
    """The curves (n, SCORES) that are blended, or None for one that the model lacks."""
    mean, sd = located.mean[:, None], located.sd[:, None]
    return [mean + sd * SCORES, mean + sd * errors, located.plain, local]


def _mix(shares: tuple[float, ...], members: list[np.ndarray | None]) -> np.ndarray:
    """Averages quantiles, not probabilities, which would widen the result."""
    present = [share * one for share, one in zip(shares, members) if one is not None]
    return sum(present[1:], present[0])


def _learn_shares(
    members: list[np.ndarray | None], target: np.ndarray, bounds: np.ndarray, context: Context
) -> tuple[float, ...]:
    """The mean of all blends, each weighted by its held-out CRPS to the power of minus n.

    The single best would follow the noise where samples are few.
    """
    rows = some_rows(len(target), _MOST_SCORED, np.random.default_rng(0))
    steps = [[0] if member is None else range(_STEPS + 1) for member in members]
    blends = np.array([one for one in itertools.product(*steps) if sum(one) == _STEPS]) / _STEPS
    truth = np.repeat(target[rows], len(SCORES)).astype(np.float32)
    curves = np.array([truth if one is None else one[rows].ravel() for one in members], np.float32)
    masses = np.tile(MASSES, len(rows)).astype(np.float32)
    leaning = (masses * np.tile(np.array(SCORES_QUERY.probabilities) - 0.5, len(rows))).astype(
        np.float32
    )
    losses = []
    for some in np.array_split(blends.astype(np.float32), len(rows) // 50 + 1):
        context.check()
        miss = truth - product(some, curves).clip(*bounds.astype(np.float32))
        losses += list(
            np.einsum("ij,j->i", miss, leaning) + np.einsum("ij,j->i", np.abs(miss), masses) / 2
        )
    scores = np.array(losses, float).clip(min=1e-30)
    weights = (scores.min() / scores) ** len(rows)
    return tuple((weights @ blends / weights.sum()).tolist())
