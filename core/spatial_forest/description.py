"""The spatial forest's sentences for the methods section of a paper."""

from __future__ import annotations

from collections.abc import Iterator

from ..model import Model
from ..translation import joined, tr
from ..validation.calibration import CONFORMAL_TEXT, uncalibrated
from .model import SpatialForestModel
from .ties import TiedModel


def describe_forest(trees: int, calibrated: bool, model: Model | None = None) -> str:
    """With a `model`, also what that fit found and did."""
    text = tr(
        "A spatial forest was fitted. Its trend blended a ridge regression, a random forest and a "
        "forest on the residuals, weighted by generalised least squares on their held-out "
        "predictions, and what the trend left was kriged. A quantile forest (Meinshausen 2006) of "
        "extremely randomised trees (Geurts et al. 2006) then learnt the standardised held-out "
        "errors. Its quantiles were averaged with those of kriging and of forests with and without "
        "the coordinates, with weights from their held-out CRPS. The forests had {trees:,} trees "
        "in all."
    )
    sentences = [text.format(trees=trees), *(_found(model) if model else ())]
    return joined(" ", [*sentences, CONFORMAL_TEXT] if calibrated else sentences)


def _found(model: Model) -> Iterator[str]:
    while isinstance(model, TiedModel):
        text = tr(
            "The probability of the tied value {value:g} was mapped on its own, and the rest of "
            "the distribution was fitted to the other samples."
        )
        yield text.format(value=model.value)
        model = model.rest
    model = uncalibrated(model)
    if not isinstance(model, SpatialForestModel):
        return
    centre = model.centre
    if centre.warp.offset is not None:
        yield tr("The values were fitted on a shifted logarithmic scale, which was likelier.")
    if centre.smooth is not None:
        yield tr("A Gaussian process on the covariates was a further part of the trend.")
    if centre.anisotropy.ratio > 1:
        text = tr("The covariance was anisotropic, with a ratio of {ratio:.1f}.")
        yield text.format(ratio=centre.anisotropy.ratio)
    if centre.surface.batches is not None:
        yield tr("Kriging allowed for an error shared within each pass, site or group.")
    if model.density is not None:
        yield tr(
            "The sampling was preferential, so the samples' density was added as a covariate and "
            "the remaining bias was estimated and taken off."
        )
    if model.extrapolation is not None and len(model.indicators.codes):
        yield tr("Intervals were widened where the covariates were unlike those of the samples.")
    if model.widening is not None:
        yield tr(
            "The samples were clustered, so intervals were widened with distance from them until "
            "they held for clusters left out whole."
        )
