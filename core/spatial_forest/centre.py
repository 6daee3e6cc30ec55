"""Where each site's distribution lies: a blended trend, plus its kriged residuals."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.optimize import nnls
from scipy.special import ndtr, ndtri
from scipy.stats import rankdata

from ..context import Context
from ..forest.flat import FlatForest
from ..forest.growing import Growth
from ..forest.weights import WeightedForest
from ..geostat import Covariance
from ..model import Query
from ..stored import stored
from .additive import AdditiveCurves, Ridge
from .surface import ResidualSurface, estimate_covariance, whitened_triangle
from .trees import for_means, grow_on_ranks
from .warp import Warp

#: The normal scores at which a site's distribution is worked out.
SCORES = np.arange(-6, 7) / 2
SCORES_QUERY = Query(tuple(float(p) for p in ndtr(SCORES)))

#: What a warp must gain in -2 log likelihood to be taken.
_WARP_MARGIN = 4.0
_MOST_TRIED = 40
#: The weights of the regression, the forest and the correction before any sample is seen, and
#: the reciprocal of their standard deviation.
_PRIOR, _PULL = np.array([0.5, 0.5, 0.0]), 3.0


@dataclass(frozen=True, eq=False)
class Located:
    """At n sites, on the warped scale.

    mean, sd: (n,) the trend plus the kriged residual, and the kriging standard deviation.
    features: (n, k + 4) the table, the regression, the kriged residual, the mean and the sd.
    plain: (n, SCORES) the quantiles of the forest on covariates alone, if there are any.
    """

    mean: np.ndarray
    sd: np.ndarray
    features: np.ndarray
    plain: np.ndarray | None

    @classmethod
    def of(
        cls, features: np.ndarray, trend: np.ndarray, kriged: tuple[np.ndarray, np.ndarray],
        plain: np.ndarray | None,
    ) -> Located:  # fmt: skip
        residual, sd = kriged
        added = np.column_stack([residual, trend + residual, sd]).astype(np.float32)
        return cls(trend + residual, sd, np.hstack([features, added]), plain)


@stored
@dataclass(frozen=True, eq=False)
class KrigedTrend:
    """The trend is `constant` plus `weights` times a regression, a forest and a correction.

    The regression can follow a steady slope, and the forest steps and interactions. The correction
    is a forest on what regression and kriging leave, where a weak effect is easier to see.
    """

    warp: Warp
    additive: AdditiveCurves
    forest: WeightedForest | None
    correction: WeightedForest | None
    weights: tuple[float, ...]
    constant: float
    surface: ResidualSurface

    def locate(self, table: np.ndarray, xy: np.ndarray, context: Context) -> Located:
        """At sites with this `table` (n, k) of covariates and coordinates (n, 2)."""
        linear = self.additive.predict(table)
        features = np.column_stack([table, linear.astype(np.float32)])
        trend, plain = self.constant + self.weights[0] * linear, None
        if self.forest is not None:
            answer = self.forest.predict(table, SCORES_QUERY, context)
            trend, plain = trend + self.weights[1] * answer.mean, answer.quantiles
        if self.correction is not None:
            trend += self.weights[2] * self.correction.predict(features, Query(), context).mean
        return Located.of(features, trend, self.surface.predict(xy, context), plain)


@dataclass(frozen=True, eq=False)
class Training:
    """Samples as the parts want them: table (n, k), xy (n, 2), values (n,) and units (n,).

    transformed: the user has chosen the scale of the values, so they are not warped again.
    """

    table: np.ndarray
    xy: np.ndarray
    values: np.ndarray
    units: np.ndarray
    transformed: bool


def fit_centre(
    data: Training, trees: tuple[int, int], seed: int, context: Context
) -> tuple[KrigedTrend, Located]:
    """With the trees of the forest and of the correction. Also locates each sample, held out."""
    table, xy, units = data.table, data.xy, data.units
    warp, additive, linear, covariance = _regress(data, seed, context)
    context.advance(0.2)
    target = warp.forward(data.values)
    features = np.column_stack([table, linear.astype(np.float32)])
    parts, forest, correction, plain = np.zeros((len(xy), 3)), None, None, None
    parts[:, 0] = linear
    if table.shape[1]:
        grown = _grow_both_kinds(data, target, trees[0], seed, context.part(0.2, 0.6))
        forest = WeightedForest(grown, target, coarse=True)
        answer = forest.predict_out_of_bag(table, units, SCORES_QUERY, context)
        parts[:, 1], plain = answer.mean, answer.quantiles

        rest = target - linear - np.mean(target - linear)
        rest = rest - ResidualSurface(covariance, xy, rest).leave_out(units, context)[0]
        growth = Growth(trees[1], _MOST_TRIED, extra_random=True, seed=seed + 2)
        grown = grow_on_ranks(features, rest, units, growth, context.part(0.6, 0.9))
        weighted = WeightedForest(grown, rest, coarse=True)
        answer = weighted.predict_out_of_bag(features, units, Query(), context)
        parts[:, 2], correction = answer.mean, for_means(grown)

    weights = _blend(covariance, xy, parts, target, context)
    covariance = estimate_covariance(xy, target - parts @ weights, context, smooth_too=True)
    weights = _blend(covariance, xy, parts, target, context)
    constant = float(np.mean(target - parts @ weights))
    trend = constant + parts @ weights
    surface = ResidualSurface(covariance, xy, target - trend)
    correction = correction if weights[2] else None
    centre = KrigedTrend(
        warp, additive, forest, correction, tuple(weights.tolist()), constant, surface
    )
    return centre, Located.of(features, trend, surface.leave_out(units, context), plain)


def _grow_both_kinds(
    data: Training, target: np.ndarray, trees: int, seed: int, context: Context
) -> FlatForest:
    """Half extremely randomised trees, which suit smooth effects, and half Breiman's (2001)."""
    tried = int(np.clip(data.table.shape[1] // 3, 1, _MOST_TRIED // 3))
    growths = (
        Growth(max(trees // 2, 1), _MOST_TRIED, extra_random=True, seed=seed),
        Growth(max(trees // 2, 1), tried, seed=seed + 1),
    )
    halves = [
        grow_on_ranks(data.table, target, data.units, growth, context.part(i / 2, (i + 1) / 2))
        for i, growth in enumerate(growths)
    ]
    return FlatForest.join(halves)


def _regress(
    data: Training, seed: int, context: Context
) -> tuple[Warp, AdditiveCurves, np.ndarray, Covariance]:
    """The likeliest warp, the regression, its held-out values and its errors' covariance.

    The covariance is that of normal scores, so that no outlier sets it before a warp is chosen.
    """
    xy, values, ridge = data.xy, data.values, Ridge(data.table, data.xy, context)
    scores = ndtri(rankdata(values) / (len(values) + 1))
    covariance = estimate_covariance(xy, scores, context)
    if data.table.shape[1]:
        slopes = ridge.solve(covariance, scores[:, None])[0][:, 0]
        covariance = estimate_covariance(xy, scores - ridge.fitted(slopes), context)
    warps = Warp.candidates(values)[: 1 if data.transformed else None]
    slopes, deviance = ridge.solve(covariance, np.column_stack([w.forward(values) for w in warps]))
    deviance -= [2 * warp.log_slope(values) * (1 - 1 / len(values)) for warp in warps]
    deviance[0] -= _WARP_MARGIN
    best = int(deviance.argmin())
    held_out = ridge.held_out(covariance, warps[best].forward(values), data.units, seed)
    return warps[best], ridge.model(slopes[:, best]), held_out, covariance


def _blend(
    covariance: Covariance, xy: np.ndarray, parts: np.ndarray, target: np.ndarray, context: Context
) -> np.ndarray:
    """(3,) weights of zero or more for held-out `parts` (n, 3), by generalised least squares.

    They need not add up to one: a forest's mean is drawn towards the middle, and this undoes it.
    """
    triangle = whitened_triangle(covariance, xy, np.column_stack([parts, target]), context)
    pull = _PULL * np.linalg.norm(triangle[3:, 3]) / len(xy) ** 0.5 + 1e-9
    system = np.vstack([triangle[:, :3], pull * np.eye(3)])
    return nnls(system, np.concatenate([triangle[:, 3], pull * _PRIOR]))[0]
