"""A fitted spatial forest, before calibration."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr, ndtri

from ..context import Context
from ..data import Sites
from ..findings import Finding, Note, Table
from ..geostat.preferential import SamplingDensity
from ..model import Model, Prediction, Query
from ..quantile_curves import heights_at, scores_of
from ..stored import stored
from ..transform import Transform
from ..translation import tr
from ..validation.calibration import within
from .blend import MASSES, QuantileBlend
from .centre import SCORES, KrigedTrend
from .extrapolation import Extrapolation
from .preparation import table_at
from .trees import Indicators
from .widening import Widening, with_variance

#: The standard error of the bias that preferential samples leave, as a share of that bias.
_DOUBTED_BIAS = 0.8


@stored
@dataclass(frozen=True, eq=False)
class SpatialForestModel(Model):
    """bounds: the least and greatest value that it predicts, in the original unit.

    density, tilt: of preferential samples. The first is one more covariate. What it cannot see
    still draws the samples, so that a place without one is lower than a held-out sample would be,
    by `tilt` times the field's unexplained variance.
    """

    transform: Transform
    indicators: Indicators
    centre: KrigedTrend
    blend: QuantileBlend
    bounds: tuple[float, float]
    widening: Widening | None = None
    extrapolation: Extrapolation | None = None
    density: SamplingDensity | None = None
    tilt: float = 0.0
    notes: tuple[Note, ...] = ()

    def _predict(self, sites: Sites, query: Query, context: Context) -> Prediction:
        table = table_at(self.indicators, self.density, sites)
        located = self.centre.locate(table, sites.xy, context)
        curves = self.blend.curves(located, table, sites.xy, context)
        doubt = np.zeros(len(sites))
        if self.tilt and not context.at_samples:
            bias = self.tilt * (located.sd**2 - self.centre.surface.noise)
            curves -= bias[:, None]
            doubt += (_DOUBTED_BIAS * bias) ** 2
        if self.extrapolation is not None:
            shift, variance = self.extrapolation.at(table[:, : len(self.indicators.codes)])
            curves += shift[:, None]
            doubt += variance
        wide = with_variance(curves, doubt) if doubt.any() else curves
        if self.widening is not None:
            wide = self.widening.widen(wide, sites.xy)
        return self.answer(curves, query, wide)

    def answer(
        self, curves: np.ndarray, query: Query, wide: np.ndarray | None = None
    ) -> Prediction:
        """From quantiles (n, SCORES) on the warped scale.

        `wide` ones stand for them in all but the mean, which on a warped scale they would raise.
        """
        warp, transform, wide = self.centre.warp, self.transform, curves if wide is None else wide
        values = transform.inverse(warp.inverse(curves)).clip(*self.bounds)
        warped = heights_at(SCORES, wide, ndtri(np.array(query.probabilities, float)))
        exceedance = None
        if query.threshold is not None:
            height = np.full(len(curves), warp.forward(transform.forward(query.threshold)))
            exceedance = ndtr(-scores_of(SCORES, wide, height, last=True))
        mean = np.einsum("ij,j->i", values, MASSES)
        answer = Prediction(mean, transform.inverse(warp.inverse(warped)), exceedance)
        return within(answer, self.bounds, query.threshold)

    def findings(self) -> tuple[Finding, ...]:
        return (*self.notes, *map(Note, self._remarks()), self._weights())

    def _remarks(self) -> list[str]:
        centre, surface = self.centre, self.centre.surface
        covariance, remarks = surface.covariance, []
        variance = covariance.partial_sill + surface.noise
        if centre.warp.offset is not None:
            remarks.append(tr("The values are skewed, so they were fitted on a logarithmic scale."))
        if distance := covariance.effective_range():
            text = tr(
                "Neighbours help: {share:.0%} of the variation that the trend leaves is shared by "
                "nearby samples, to a distance of about {distance:,g} map units."
            )
            share = covariance.partial_sill / variance
            remarks.append(text.format(share=share, distance=float(f"{distance:.2g}")))
        else:
            remarks.append(tr("Nearby samples say little beyond what the trend does."))
        if distance and centre.anisotropy.clear:
            text = tr(
                "The pattern is drawn out (anisotropic): samples stay alike {ratio:.1f} times as "
                "far in the direction {azimuth:.0f} degrees from north as across it."
            )
            anisotropy = centre.anisotropy
            remarks.append(text.format(ratio=anisotropy.ratio, azimuth=anisotropy.azimuth))
        if surface.batches is not None:
            text = tr(
                "{share:.0%} of the variation that the trend leaves is an error shared within a "
                "pass, site or group. It was kept out of the map, and is in the interval."
            )
            remarks.append(text.format(share=surface.batches.variance / variance))
        if self.widening is not None:
            text = tr(
                "The samples are clustered. Whole clusters were held out, and intervals far from "
                "any sample were widened by up to {share:.0%} to hold them."
            )
            remarks.append(text.format(share=self.widening.factor - 1))
        return remarks

    def _weights(self) -> Table:
        forest = tr("Forest on covariates")
        trend = (
            tr("Regression"), forest, tr("Forest on what regression and kriging leave"),
            tr("Gaussian process on covariates"),
        )  # fmt: skip
        spread = (
            tr("Kriging's normal distribution"), tr("Forest of errors"), forest,
            tr("Forest on covariates and place"),
        )  # fmt: skip
        rows = [
            *zip([tr("Trend")] * 4, trend, self.centre.weights if self.centre.forest else ()),
            *zip([tr("Quantiles")] * 4, spread, self.blend.shares),
        ]
        return Table(
            tr("What the spatial forest relies on"),
            (tr("For"), tr("Part"), tr("Weight")),
            tuple((use, part, round(weight, 2)) for use, part, weight in rows),
            tr("The weights were learnt from samples held out. The trend's need not add up to 1."),
        )
