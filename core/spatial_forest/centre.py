"""Where each site's distribution lies: a blended trend, plus its kriged residuals."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from scipy.optimize import nnls
from scipy.special import ndtr

from ..context import Context
from ..forest.flat import FlatForest
from ..forest.growing import Growth
from ..forest.weights import WeightedForest
from ..geostat import Covariance
from ..model import Query
from ..ranks import normal_scores
from ..stored import stored
from .additive import AdditiveCurves, Ridge
from .batches import estimate_batches
from .process import Anisotropy, ProcessFit, SmoothTrend, fit_process
from .surface import ResidualSurface, estimate_covariance, whitened_triangle
from .trees import for_means, grow_on_ranks
from .warp import Warp

#: The normal scores at which a site's distribution is worked out.
SCORES = np.arange(-6, 7) / 2
SCORES_QUERY = Query(tuple(float(p) for p in ndtr(SCORES)))

#: What a warp must gain in -2 log likelihood to be taken.
_WARP_MARGIN = 4.0
_MOST_TRIED = 40
#: The weights of the regression, the forest, the correction and the smooth trend before any sample
#: is seen, without and with the last; and the reciprocal of their standard deviation.
_PRIORS, _PULL = np.array([[0.5, 0.5, 0.0, 0.0], [0.25, 0.35, 0.0, 0.4]]), 3.0
#: Trees read a spectrum poorly, so the regression starts well ahead.
_SPECTRAL_PRIOR = np.array([0.85, 0.15, 0.0, 0.0]), 6.0
#: Parts that were tuned on few samples flatter themselves even held out, so below this many the
#: weights keep closer to their prior.
_FEW = 400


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
    """The trend is `constant` plus `weights` times a regression, a forest, a correction and
    `smooth`, a Gaussian process.

    The regression can follow a steady slope, the forest steps, and the process gentle interactions.
    The correction is a forest on what regression and kriging leave, where a weak effect is easier
    to see. `surface` lies in the plane that `anisotropy` makes.
    """

    warp: Warp
    additive: AdditiveCurves
    forest: WeightedForest | None
    correction: WeightedForest | None
    weights: tuple[float, ...]
    constant: float
    surface: ResidualSurface
    smooth: SmoothTrend | None = None
    anisotropy: Anisotropy = Anisotropy()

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
        if self.smooth is not None:
            trend += self.weights[3] * self.smooth.predict(table)
        kriged = self.surface.predict(self.anisotropy.apply(xy), context)
        return Located.of(features, trend, kriged, plain)


@dataclass(frozen=True, eq=False)
class Training:
    """Samples as the parts want them: table (n, k), xy (n, 2), values (n,) and units (n,).

    transformed: the user has chosen the scale of the values, so they are not warped again.
    batches: (n,) labels of samples that may share an error. spacing: between those, if passes.
    step: of the lattice on which kriging is worked out far from the samples.
    """

    table: np.ndarray
    xy: np.ndarray
    values: np.ndarray
    units: np.ndarray
    transformed: bool
    batches: np.ndarray | None = None
    spacing: float | None = None
    step: float | None = None


def fit_centre(
    data: Training, trees: tuple[int, int], seed: int, context: Context
) -> tuple[KrigedTrend, Located]:
    """With the trees of the forest and of the correction. Also locates each sample, held out."""
    table, units = data.table, data.units
    warp, additive, linear, covariance = _regress(data, seed, context)
    target = warp.forward(data.values)
    # An error that runs along the passes would be taken for anisotropy.
    process = ProcessFit(Anisotropy(), None, np.zeros(len(target)))
    if data.spacing is None:
        process = fit_process(table, data.xy, target, linear, units, context)
    xy = process.anisotropy.apply(data.xy)
    if process.anisotropy.clear:
        covariance = estimate_covariance(xy, target - linear, context)
    context.advance(0.3)
    features = np.column_stack([table, linear.astype(np.float32)])
    parts, forest, correction, plain = np.zeros((len(xy), 4)), None, None, None
    parts[:, 0], parts[:, 3] = linear, process.held_out
    if table.shape[1]:
        grown = _grow_both_kinds(data, target, trees[0], seed, context.part(0.3, 0.6))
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

    prior = _SPECTRAL_PRIOR if additive.spectral else (_PRIORS[int(bool(process.trend))], _PULL)
    weights = _blend(covariance, xy, parts, target, prior, context)
    if data.batches is None:
        covariance, batches = estimate_covariance(xy, target - parts @ weights, context, True), None
        whitening = covariance
    else:
        covariance, batches = estimate_batches(
            xy, target - parts @ weights, data.batches, data.spacing, context
        )
        whitening = replace(covariance, nugget=covariance.nugget + batches.variance)
    weights = _blend(whitening, xy, parts, target, prior, context)
    constant = float(np.mean(target - parts @ weights))
    trend = constant + parts @ weights
    surface = ResidualSurface(covariance, xy, target - trend, data.step, batches)
    centre = KrigedTrend(
        warp, additive, forest, correction if weights[2] else None, tuple(weights.tolist()),
        constant, surface, process.trend if weights[3] else None, process.anisotropy,
    )  # fmt: skip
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
    scores = normal_scores(values)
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
    covariance: Covariance, xy: np.ndarray, parts: np.ndarray, target: np.ndarray,
    belief: tuple[np.ndarray, float], context: Context,
) -> np.ndarray:  # fmt: skip
    """(k,) weights of zero or more for held-out `parts` (n, k), by generalised least squares.

    They need not add up to one: a forest's mean is drawn towards the middle, and this undoes it.
    """
    triangle = whitened_triangle(covariance, xy, np.column_stack([parts, target]), context)
    (prior, strength), count = belief, parts.shape[1]
    residual_sd = np.linalg.norm(triangle[count:, count]) / len(xy) ** 0.5
    pull = strength * (1 + _FEW / len(xy)) ** 0.5 * residual_sd + 1e-9
    system = np.vstack([triangle[:, :count], pull * np.eye(count)])
    return nnls(system, np.concatenate([triangle[:, count], pull * prior]))[0]
