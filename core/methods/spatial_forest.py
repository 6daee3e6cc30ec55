"""The spatial forest: regression, forests and kriging, each trusted as far as it has earned."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from scipy.special import ndtr, ndtri

from ..context import Context
from ..data import Samples, Sites
from ..findings import Finding, Note, Table
from ..forest.growing import Growth
from ..model import Method, Model, Prediction, Query
from ..quantile_curves import heights_at, scores_of
from ..references import MEINSHAUSEN_2006
from ..spatial_forest.blend import MASSES, QuantileBlend, fit_blend
from ..spatial_forest.centre import SCORES, SCORES_QUERY, KrigedTrend, Training, fit_centre
from ..spatial_forest.trees import GEURTS_2006, Indicators
from ..spatial_forest.warp import Warp
from ..spatial_forest.widening import HeldOutClusters, Widening
from ..stored import stored
from ..transform import Transform
from ..validation.calibration import (
    CHERNOZHUKOV_2021,
    CONFORMAL_TEXT,
    CURVE_QUERY,
    CalibratedModel,
    Calibration,
    within,
)
from ..validation.designs import Design, Folds, Plan, make_folds
from ..validation.held_out import predict_held_out
from ..validation.neighbours import between_folds, some_rows

#: Shares of the trees: the forest on covariates, the correction, and the forest of errors.
_TREE_SHARES = (0.4, 0.25, 0.35)
#: Refits with clusters held out: their number, and the most samples that they use.
_FAR_FOLDS, _FAR_SAMPLES = 5, 4000
#: An extreme value that this share of the samples has, such as a detection limit, is a bound.
_TIED = 0.05
#: Away from the samples, kriging is worked out at every few cells of the map.
_LATTICE_CELLS = 4
_TREND_PARTS = ("Regression", "Forest on covariates", "Forest on what regression and kriging leave")
_SPREAD_PARTS = ("Kriging's normal distribution", "Forest of errors", "Forest on covariates")


@stored
@dataclass(frozen=True, eq=False)
class SpatialForestModel(Model):
    """bounds: the least and greatest value that it predicts, in the original unit."""

    transform: Transform
    indicators: Indicators
    centre: KrigedTrend
    blend: QuantileBlend
    bounds: tuple[float, float]
    widening: Widening | None = None

    def _predict(self, sites: Sites, query: Query, context: Context) -> Prediction:
        located = self.centre.locate(self.indicators.apply(sites.covariates), sites.xy, context)
        curves = self.blend.curves(located, context)
        if self.widening is not None:
            curves = self.widening.widen(curves, sites.xy)
        return self.answer(curves, query)

    def answer(self, curves: np.ndarray, query: Query) -> Prediction:
        """From quantiles (n, SCORES) on the warped scale."""
        warp, transform = self.centre.warp, self.transform
        values = transform.inverse(warp.inverse(curves)).clip(*self.bounds)
        warped = heights_at(SCORES, curves, ndtri(np.array(query.probabilities, float)))
        exceedance = None
        if query.threshold is not None:
            height = np.full(len(curves), warp.forward(transform.forward(query.threshold)))
            exceedance = ndtr(-scores_of(SCORES, curves, height, last=True))
        mean = np.einsum("ij,j->i", values, MASSES)
        answer = Prediction(mean, transform.inverse(warp.inverse(warped)), exceedance)
        return within(answer, self.bounds, query.threshold)

    def findings(self) -> tuple[Finding, ...]:
        centre, covariance = self.centre, self.centre.surface.covariance
        notes = []
        if centre.warp.offset is not None:
            notes.append("The values are skewed, so they were fitted on a logarithmic scale.")
        if distance := covariance.effective_range():
            notes.append(
                f"Neighbours help: {covariance.partial_sill / covariance.sill:.0%} of the "
                "variation that the trend leaves is shared by nearby samples, to a distance of "
                f"about {float(f'{distance:.2g}'):,g} map units."
            )
        else:
            notes.append("Nearby samples say little beyond what the trend does.")
        if self.widening is not None:
            notes.append(
                "The samples are clustered. Whole clusters were held out, and intervals far from "
                f"any sample were widened by up to {self.widening.factor - 1:.0%} to hold them."
            )
        rows = [
            *zip(["Trend"] * 3, _TREND_PARTS, centre.weights if centre.forest else ()),
            *zip(["Quantiles"] * 3, _SPREAD_PARTS, self.blend.shares),
        ]
        table = Table(
            "What the spatial forest relies on",
            ("For", "Part", "Weight"),
            tuple((use, part, round(weight, 2)) for use, part, weight in rows),
            "The weights were learnt from samples held out. The trend's need not add up to 1.",
        )
        return (*map(Note, notes), table)


@stored
@dataclass(frozen=True)
class SpatialForest(Method):
    """trees: in its three forests together."""

    trees: int = 1000
    calibrate: bool = True

    title = "Spatial forest"
    needs_covariates = False
    explains_width = True
    max_samples = 100_000

    def __post_init__(self) -> None:
        Growth(self.trees)

    def _fit(self, samples: Samples, context: Context) -> Model:
        folds = self._cluster_folds(samples, context) if self.calibrate else None
        model, curves = self._fit_near(samples, context.part(0, 0.5 if folds else 1))
        if not self.calibrate:
            return model
        held_out = model.answer(curves, CURVE_QUERY)
        calibration = Calibration.learn(_ties_as_intervals(samples), held_out, self.transform)
        if folds:
            far = self._hold_out_clusters(samples, folds, model.centre.warp, context.part(0.5, 1))
            widening = Widening.learn(samples.sites.xy, far, calibration.scores_at((0.05, 0.95)))
            model = replace(model, widening=widening if widening.factor > 1 else None)
        return CalibratedModel(model, calibration)

    def _fit_near(
        self, samples: Samples, context: Context
    ) -> tuple[SpatialForestModel, np.ndarray]:
        """The uncalibrated model, and each sample's curve without its unit."""
        indicators, values = Indicators.learn(samples), self.transform.forward(samples.values)
        table = indicators.apply(samples.sites.covariates)
        transformed = self.transform is not Transform.NONE
        data = Training(table, samples.sites.xy, values, samples.units, transformed)
        first, second, third = (max(round(share * self.trees), 1) for share in _TREE_SHARES)
        centre, located = fit_centre(data, (first, second), self.seed, context.part(0, 0.8))
        if samples.cells is not None:
            step = _LATTICE_CELLS * float(np.median(samples.cells[:, 2])) * 2**0.5
            centre = replace(centre, surface=replace(centre.surface, step=step))
        bounds, warp = _bounds(samples.values), centre.warp
        blend, curves = fit_blend(
            located, warp.forward(values), data.units,
            warp.forward(self.transform.forward(np.array(bounds))), third, self.seed + 3,
            context.part(0.8, 1),
        )  # fmt: skip
        return SpatialForestModel(self.transform, indicators, centre, blend, bounds), curves

    def _cluster_folds(self, samples: Samples, context: Context) -> Folds | None:
        """Folds that lie as far apart as the map lies from the samples, if those are clustered."""
        if samples.targets is None or len(samples) < 3 * self.min_samples:
            return None
        folds = make_folds(samples, Plan(_FAR_FOLDS, seed=self.seed), context)
        if folds.design is not Design.KNNDM:
            return None
        numbers = folds.numbers[0]
        varied = all(np.ptp(samples.values[numbers != fold]) for fold in np.unique(numbers))
        return folds if varied else None

    def _hold_out_clusters(
        self, samples: Samples, folds: Folds, warp: Warp, context: Context
    ) -> HeldOutClusters:
        rows = some_rows(len(samples), _FAR_SAMPLES, np.random.default_rng(self.seed))
        samples, numbers = samples[rows], folds.numbers[0][rows]
        quick = replace(self, trees=max(self.trees // _FAR_FOLDS, 1), calibrate=False)
        quantiles = predict_held_out([quick], samples, numbers, SCORES_QUERY, context)[0].quantiles
        return HeldOutClusters(
            folds.clusters[rows],
            between_folds(samples.sites.xy, numbers, np.arange(len(rows)), context),
            # A fold's own warp can reach below the domain of this one.
            warp.forward(self.transform.forward(quantiles)).clip(min=-20),
            warp.forward(self.transform.forward(samples.values)),
        )

    def describe(self) -> str:
        scale = "" if self.transform else ", on a shifted logarithmic scale if that was likelier"
        text = (
            f"A spatial forest was fitted{scale}. "
            "Its trend was a ridge regression, a random forest and a forest on "
            "the residuals, weighted by generalised least squares on their held-out predictions, "
            "and what the trend left was kriged with a covariance estimated by REML. A quantile "
            "forest (Meinshausen 2006) of extremely randomised trees (Geurts et al. 2006) then "
            "learnt the standardised leave-one-out errors from the covariates, the kriging "
            "prediction and its standard deviation. Its quantiles were averaged with those of "
            "kriging and of the random forest, with weights from their held-out CRPS. The forests "
            f"had {self.trees:,} trees in all."
        )
        if not self.calibrate:
            return text
        return (
            f"{text} {CONFORMAL_TEXT} If the samples were clustered, intervals were widened with "
            "distance from them until they held for clusters left out whole."
        )

    def references(self) -> tuple[str, ...]:
        return (GEURTS_2006, MEINSHAUSEN_2006, *([CHERNOZHUKOV_2021] if self.calibrate else []))


def _ties_as_intervals(samples: Samples) -> Samples:
    """Samples at or near a tied extreme, as known only to lie beyond a limit just short of it.

    Blending lifts the mass at such a value a little off it. Taken as exact, all those samples
    would fall in the far tail, and calibration would drag every quantile after them.
    """
    values, limits = samples.values, samples.bounds.astype(float)
    for extreme, inwards in zip(_tied_extremes(values), (1, -1)):
        if np.isfinite(extreme):
            gaps = np.abs(values - extreme)
            others = gaps[gaps > 0]
            margin = max(min(values.std(), np.median(others)), others.min()) / 4
            limits[gaps <= margin] = sorted((-inwards * np.inf, extreme + inwards * margin))
    return replace(samples, limits=limits)


def _bounds(values: np.ndarray) -> tuple[float, float]:
    """The tied extremes; and zero, if no sample is negative."""
    low, high = _tied_extremes(values)
    return max(low, 0.0) if values.min() >= 0 else low, high


def _tied_extremes(values: np.ndarray) -> tuple[float, float]:
    """The least and the greatest value, each infinite unless many samples share it."""
    least, most = float(values.min()), float(values.max())
    many = max(_TIED * len(values), 5)
    low = least if (values == least).sum() >= many else -np.inf
    return low, most if (values == most).sum() >= many else np.inf
