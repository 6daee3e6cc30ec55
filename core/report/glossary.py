"""The report's technical words, explained for a client."""

from __future__ import annotations

import re

from ..findings import Table
from ..translation import tr, translated

_MEANINGS = (
    (
        tr("Interval"),
        tr(
            "The range between the lower and the upper bound. A 90% prediction interval should "
            "hold the value of 9 in 10 new samples."
        ),
    ),
    (tr("Covariate"), tr("A layer that is known everywhere, such as elevation, used to predict.")),
    (
        tr("Cross-validation"),
        tr("The test: samples are set aside in turn, and predicted by a model made without them."),
    ),
    (tr("Fold"), tr("The samples that are set aside, or held out, at one time.")),
    (
        tr("kNNDM"),
        tr("A way to choose folds so that they lie as far from the other samples as the map does."),
    ),
    (tr("Coverage"), tr("The share of the samples that fell inside their interval.")),
    (tr("Sampling error"), tr("How far a figure may be off because the samples are only so many.")),
    (tr("Null model"), tr("What could be said from the samples alone, with no map.")),
    (tr("Quantile"), tr("The value that a given share of samples should lie below.")),
    (tr("CRPS"), tr("One score for the prediction and its uncertainty together. Lower is better.")),
    (tr("Brier score"), tr("The mean squared error of a probability. Lower is better.")),
    (
        tr("Dissimilarity"),
        tr("How far a place's covariates are from those of the most similar sample."),
    ),
    (
        tr("Variogram"),
        tr("How much samples differ, by their distance apart. Semivariance is its measure."),
    ),
    (tr("Nugget"), tr("The variation that remains between samples side by side.")),
    (tr("Kriging"), tr("Predicting from nearby samples, with weights taken from the variogram.")),
    (tr("Forest"), tr("Many decision trees that each predict from the covariates.")),
    (tr("Residual"), tr("What is left of a value once the covariates' part is taken off.")),
    (tr("Calibration"), tr("Adjusting the interval until it holds samples that were set aside.")),
    (tr("Map units"), tr("Those of the map's coordinates, or metres for a map in degrees.")),
)


def glossary(text: str) -> Table:
    """Of the words that `text` uses."""
    rows = [
        (translated(word), meaning)
        for word, meaning in _MEANINGS
        if re.search(rf"\b{re.escape(translated(word))}", text, re.IGNORECASE)
    ]
    rows.sort(key=lambda row: row[0].casefold())
    return Table("", (tr("Word"), tr("Meaning")), tuple(rows))
