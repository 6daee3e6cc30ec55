"""The spatial forest: regression, forests and kriging, each trusted as far as it has earned."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ..context import Context
from ..data import Samples
from ..forest.growing import Growth
from ..model import Method, Model, Prediction
from ..references import MEINSHAUSEN_2006
from ..spatial_forest.blend import fit_blend
from ..spatial_forest.centre import SCORES_QUERY, fit_centre
from ..spatial_forest.description import describe_forest
from ..spatial_forest.extrapolation import Extrapolation
from ..spatial_forest.model import SpatialForestModel
from ..spatial_forest.preparation import Prepared
from ..spatial_forest.ties import (
    FewValues,
    TieChance,
    TiedModel,
    point_masses,
    tied_extremes,
    ties_as_intervals,
)
from ..spatial_forest.trees import GEURTS_2006
from ..spatial_forest.widening import HeldOutClusters, Widening
from ..stored import stored
from ..transform import Transform
from ..translation import tr
from ..validation.calibration import (
    CHERNOZHUKOV_2021,
    CURVE_QUERY,
    CalibratedModel,
    Calibration,
)
from ..validation.designs import Design, Folds, Plan, make_folds
from ..validation.held_out import in_sample_order
from ..validation.neighbours import between_folds, some_rows

__all__ = ["SpatialForest", "SpatialForestModel"]

#: Shares of the trees: the forest on covariates, the correction, the forest of errors, and the
#: forest on covariates and place.
_TREE_SHARES = (0.3, 0.15, 0.25, 0.3)
#: Refits with clusters held out: their number, the most samples that they use, and how many
#: numbers of clusters are tried.
_FAR_FOLDS, _FAR_SAMPLES, _FAR_CUTS = 5, 4000, 20

Bounds = tuple[float, float]


@stored
@dataclass(frozen=True)
class SpatialForest(Method):
    """trees: in its four forests together."""

    trees: int = 1000
    calibrate: bool = True

    title = tr("Spatial forest")
    needs_covariates = False
    explains_width = True
    max_samples = 1_000_000

    def __post_init__(self) -> None:
        Growth(self.trees)

    def _fit(self, samples: Samples, context: Context) -> Model:
        prepared = Prepared.of(samples, context)
        if self.calibrate:
            prepared = replace(prepared, far=self._cluster_folds(prepared, context))
        values = prepared.samples.values
        low, high = tied_extremes(values)
        bounds = max(low, 0.0) if values.min() >= 0 else low, high
        return self._fit_tied(prepared, point_masses(values), bounds, context)

    def _fit_tied(
        self, prepared: Prepared, ties: list[float], bounds: Bounds, context: Context
    ) -> Model:
        """Gives each of `ties` its own probability, and fits the other samples within `bounds`."""
        samples = prepared.samples
        if not ties or samples.units.max() < 2:
            return self._fit_spread(prepared, bounds, context)
        tie, tied = ties[0], samples.values == ties[0]
        trees = max(self.trees // 2, 1)
        chance, log_odds = TieChance.learn(prepared, tied, trees, self.seed, context.part(0, 0.4))
        others = prepared.with_covariate(tr("odds of the tie"), log_odds)[~tied]
        ends = float(others.samples.values.min()), float(others.samples.values.max())
        bounds = ends[0] if tie < ends[0] else bounds[0], ends[1] if tie > ends[1] else bounds[1]
        rest: Model = FewValues(others.samples.values)
        if ends[0] < ends[1] and others.samples.units.max() >= self.min_samples:
            rest = self._fit_tied(others, ties[1:], bounds, context.part(0.4, 1))
        return TiedModel(tie, float(tied.mean()), chance, rest)

    def _fit_spread(self, prepared: Prepared, bounds: Bounds, context: Context) -> Model:
        """Calibrated, and widened for clusters."""
        samples, far = prepared.samples, prepared.far
        model, curves = self._fit_near(prepared, bounds, context.part(0, 0.5 if far else 1))
        if not self.calibrate:
            return model
        held_out = model.answer(curves, CURVE_QUERY)
        calibration = Calibration.learn(ties_as_intervals(samples), held_out, self.transform)
        if far and self._can_refit(samples.values, far.numbers[0]):
            clusters = self._hold_out_clusters(prepared, far, model, context.part(0.5, 1))
            ends = calibration.scores_at((0.05, 0.95))
            widening = Widening.learn(samples.sites.xy, clusters, ends)
            model = replace(model, widening=widening if widening.factor > 1 else None)
        return CalibratedModel(model, calibration)

    def _fit_near(
        self, prepared: Prepared, bounds: Bounds, context: Context
    ) -> tuple[SpatialForestModel, np.ndarray]:
        """The uncalibrated model, and each sample's curve without its unit."""
        values = self.transform.forward(prepared.samples.values)
        indicators, data = prepared.training(values, self.transform is not Transform.NONE)
        trees = [max(round(share * self.trees), 1) for share in _TREE_SHARES]
        centre, located = fit_centre(data, (trees[0], trees[1]), self.seed, context.part(0, 0.7))
        warp, target = centre.warp, centre.warp.forward(values)
        blend, curves = fit_blend(
            located, data, target, warp.forward(self.transform.forward(np.array(bounds))),
            (trees[2], trees[3]), self.seed + 3, context.part(0.7, 1),
        )  # fmt: skip
        residuals = centre.surface.residuals
        extrapolation = Extrapolation.learn(
            data.table[:, : len(indicators.codes)], indicators, target - residuals,
            float(residuals.std()), context,
        )  # fmt: skip
        tilt = prepared.preference.tilt if prepared.preference else 0.0
        model = SpatialForestModel(
            self.transform, indicators, centre, blend, bounds, None, extrapolation,
            prepared.density, tilt, prepared.notes,
        )  # fmt: skip
        return model, curves

    def _cluster_folds(self, prepared: Prepared, context: Context) -> Folds | None:
        """Folds that lie as far apart as the map lies from the samples, if those are clustered."""
        samples = prepared.samples
        if samples.targets is None or len(samples) < 3 * self.min_samples:
            return None
        folds = make_folds(samples, Plan(_FAR_FOLDS, seed=self.seed), context, cuts=_FAR_CUTS)
        return folds if folds.design is Design.KNNDM else None

    def _can_refit(self, values: np.ndarray, folds: np.ndarray) -> bool:
        rests = [values[folds != fold] for fold in np.unique(folds)]
        return all(len(rest) >= self.min_samples and np.ptp(rest) for rest in rests)

    def _hold_out_clusters(
        self, prepared: Prepared, folds: Folds, model: SpatialForestModel, context: Context
    ) -> HeldOutClusters:
        rows = some_rows(len(prepared.samples), _FAR_SAMPLES, np.random.default_rng(self.seed))
        prepared, numbers = prepared[rows], folds.numbers[0][rows]
        samples, quick = prepared.samples, replace(self, trees=max(self.trees // _FAR_FOLDS, 1))

        def refit(fold: int) -> Prediction:
            quiet = replace(context.muted(), at_samples=True)
            without = quick._fit_near(prepared[numbers != fold], model.bounds, quiet)[0]
            return without.predict(samples.sites[numbers == fold], SCORES_QUERY, quiet)

        quantiles = in_sample_order(list(context.map(refit, np.unique(numbers))), numbers).quantiles
        warp = model.centre.warp
        return HeldOutClusters(
            folds.clusters[rows],
            between_folds(samples.sites.xy, numbers, np.arange(len(rows)), context),
            # A fold's own warp can reach below the domain of this one.
            warp.forward(self.transform.forward(quantiles)).clip(min=-20),
            warp.forward(self.transform.forward(samples.values)),
        )

    def describe(self) -> str:
        return describe_forest(self.trees, self.calibrate)

    def describe_fit(self, model: Model) -> str:
        return describe_forest(self.trees, self.calibrate, model)

    def references(self) -> tuple[str, ...]:
        return (GEURTS_2006, MEINSHAUSEN_2006, *([CHERNOZHUKOV_2021] if self.calibrate else []))
