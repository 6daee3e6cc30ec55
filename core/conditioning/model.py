"""The model of the conditioned and censored forests: trees, and weights that honour the samples."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Protocol, cast

import numpy as np

from ..context import Context
from ..data import Samples, Sites
from ..findings import Finding, Note
from ..forest.blocks import squared_lengths, weighted_sums
from ..joint_error.noise import Noise, Stream, place_keys
from ..joint_error.simulator import CURVES, Simulator, once, read_curves, realisations_product
from ..joint_error.surrogate import Surrogate
from ..model import Model, Prediction, Product, Query
from ..stored import stored
from ..transform import Transform
from ..translation import tr
from ..validation.calibration import Calibration
from .anchors import SampledCells
from .calibration import Distribution, HeldOutSpread
from .ensemble import Ensemble

#: With a basis in single precision, a variance below this share of the trees' own is rounding.
_NO_VARIANCE = 1e-6


class Conditioner(Protocol):
    """The method that made a model."""

    @property
    def transform(self) -> Transform: ...

    @property
    def realisations(self) -> int: ...

    @property
    def seed(self) -> int: ...

    def check_samples(self, samples: Samples) -> None: ...

    def condition(
        self, ensemble: Ensemble, samples: Samples, context: Context
    ) -> HonouringModel: ...


@stored
@dataclass(frozen=True, eq=False)
class HonouringModel(Model):
    """See `constraints` for the algebra.

    draws: (T, trees) the weights of the paper's realisations.
    weights, basis: (trees,) and (k, trees). If every site is exact, the distribution is normal
        and these give it in closed form. Otherwise they are None, and it is that of the draws.
    spread: how the distribution is mended, if it is calibrated.
    floor: the least value that the response can have.
    samples: those that it honours. Files of older versions lack them.
    sketch: (S, trees) with many sites, it stands in for `basis`: see `Constraints.sketch`.
    """

    method: Conditioner
    ensemble: Ensemble
    sampled: SampledCells
    draws: np.ndarray
    weights: np.ndarray | None = None
    basis: np.ndarray | None = None
    spread: HeldOutSpread | None = None
    notes: tuple[Finding, ...] = ()
    floor: float | None = None
    samples: Samples | None = None
    sketch: np.ndarray | None = None

    chunk = 1024
    takes_samples = True

    def with_samples(self, samples: Samples, context: Context | None = None) -> HonouringModel:
        """The same trees and calibration, conditioned on these samples in place of the old.

        To add samples, give the old and the new together, with the covariates in the same order.
        """
        self.method.check_samples(samples)
        model = self.method.condition(self.ensemble, samples, context or Context())
        return replace(model, spread=self.spread, samples=samples)

    def calibrated_by(self) -> Calibration | None:
        return None if self.spread is None else self.spread.calibration

    def extras(self) -> dict[str, Product]:
        products = {
            "iqr": Product(tr("interquartile range"), (tr("interquartile range"),), "spread")
        }
        if self.method.realisations:
            products["realisations"] = realisations_product(self.method.realisations)
        return products

    def findings(self) -> tuple[Finding, ...]:
        if self.spread is not None:
            return (*self.notes, *self.spread.findings())
        text = tr(
            "Uncalibrated, the intervals are usually too narrow, and have no width wherever the "
            "covariates equal an exact sample's. Turn calibration on to mend that."
        )
        return (*self.notes, Note(text, warning=True))

    def _predict(self, sites: Sites, query: Query, context: Context) -> Prediction:
        transform, count = self.method.transform, self.method.realisations
        realised = "realisations" in query.extras
        curves = CURVES.probabilities if realised and self.spread is not None else ()
        asked = replace(query, probabilities=(*query.probabilities, *curves, 0.25, 0.75))
        raw, own = (
            self.distribution(sites, context, realised and not curves),
            len(query.probabilities),
        )
        lower, upper = self.sampled.bounds_at(sites).T
        if self.spread is None:
            answer = raw.answer(asked, transform)
        else:
            bounds = transform.forward(np.column_stack([lower, upper]))
            answer = self.spread.answer(raw, bounds, asked, context)

        # In a sample's cell, neither rounding, merging nor calibration may break its bounds.
        if self.floor is not None:
            lower = lower.clip(min=self.floor)
        quantiles = answer.quantiles.clip(lower[:, None], upper[:, None])
        exceedance = answer.exceedance
        if exceedance is not None:
            exceedance = np.select(
                [upper <= query.threshold, lower > query.threshold], [0.0, 1.0], exceedance
            )
        extras = {}
        if realised:
            if curves:
                draws = self._realise(sites, quantiles[:, own:-2], context)
            else:
                draws = transform.inverse(raw.draws[:, :count])
            extras["realisations"] = draws.astype(float).clip(lower[:, None], upper[:, None])
        if "iqr" in query.extras:
            extras["iqr"] = np.diff(quantiles[:, -2:])
        return Prediction(answer.mean.clip(lower, upper), quantiles[:, :own], exceedance, extras)

    def _realise(self, sites: Sites, curves: np.ndarray, context: Context) -> np.ndarray:
        """The weights' own draws lack the calibrated spread, which hangs together across cells."""
        count, seed = self.method.realisations, self.method.seed
        if (samples := self.samples or self.sampled.as_samples()) is None:
            white = Noise(seed, count).normal(Stream.CELLS, place_keys(sites.xy))
            return read_curves(curves, white)

        def make() -> Simulator:
            return Simulator.of(Surrogate.of(self, samples, context), samples, seed, count, context)

        return once(self, "_simulator", make).realise(sites, curves, context, count)

    def distribution(self, sites: Sites, context: Context, realised: bool = False) -> Distribution:
        """What the weights alone give. A normal one comes with no draws unless `realised`."""
        ensemble, parts = self.ensemble, []
        weights = self.draws if realised or self.weights is None else self.draws[:0]
        for centre, single in ensemble.blocks(sites.covariates, context):
            deviations = single.astype(float)
            draws = _rounded(weighted_sums(weights, deviations).T) + centre[:, None]
            if self.weights is None:
                mean, variance = draws.mean(axis=1), draws.var(axis=1, ddof=1)
            else:
                mean = centre + np.einsum("i,ij->j", self.weights, deviations)
                total = squared_lengths(deviations)
                if self.basis is None:
                    left = squared_lengths(weighted_sums(cast(np.ndarray, self.sketch), deviations))
                else:
                    left = total - squared_lengths(weighted_sums(self.basis, deviations))
                variance = np.where(left > _NO_VARIANCE * total, left, 0) / (ensemble.trees - 1)
            parts.append((mean, _rounded(np.sqrt(variance)), draws))
        mean, sd, draws = (ensemble.scale * np.concatenate(p)[: len(sites)] for p in zip(*parts))
        return Distribution(
            ensemble.centre + mean, sd, ensemble.centre + draws, self.weights is not None
        )


def _rounded(values: np.ndarray) -> np.ndarray:
    """Without the last digits, in which BLAS lets a site's place in its block show."""
    return values.astype(np.float32, order="C").astype(float)
