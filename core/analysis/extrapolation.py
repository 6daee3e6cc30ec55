"""Warnings that a model is being asked for more than its samples can tell."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ..context import Context
from ..data import Sites
from ..findings import Note
from ..saved_model.predictor import Predictor
from ..translation import tr
from ..validation.calibration import level_warnings
from ..validation.neighbours import Neighbours
from .applicability import Applicability

#: A share of the places above which it is worth a warning.
_MANY = 0.1


def tail_notes(predictor: Predictor, probabilities: Sequence[float]) -> tuple[Note, ...]:
    """Of quantiles further out than the samples reach."""
    tail, count = min(min(p, 1 - p) for p in probabilities), len(predictor.samples)
    notes = level_warnings(predictor.model, probabilities)
    if notes or (count + 1) * tail > 1 - 1e-6 or predictor.method.interval != "prediction":
        return notes
    text = tr(
        "{count:,} samples are too few to show the outer {tail:g}% of a tail: that takes "
        "{tail_2:,.0f}. Add samples, or ask for a lower level."
    ).format(count=count, tail=100 * tail, tail_2=np.ceil(1 / tail - 1 - 1e-06))
    return (Note(text, True),)


def transfer_notes(predictor: Predictor, sites: Sites, context: Context) -> list[Note]:
    """Of places, given as a thin selection of `sites`, that are unlike the samples or far away."""
    if not len(sites):
        return []
    samples, notes = predictor.samples, []
    for covariate, sampled, given in zip(
        samples.covariates, samples.sites.covariates.T, sites.covariates.T
    ):
        beyond = np.mean((given < sampled.min()) | (given > sampled.max()))
        if not covariate.categorical and beyond > 0.5:
            text = tr(
                '"{name}" runs from {given:.4g} to {given_2:.4g} here, but from {sampled:.4g} to '
                "{sampled_2:.4g} at the samples. Check that it is the same quantity, in the same "
                "unit."
            ).format(
                name=covariate.name,
                given=given.min(),
                given_2=given.max(),
                sampled=sampled.min(),
                sampled_2=sampled.max(),
            )
            notes.append(Note(text, True))
    for area in predictor.companions:
        if isinstance(area, Applicability):
            share = area.share_outside(sites.covariates, context)
            text = tr(
                "About {share:.0%} of the places are unlike any sample in their covariates. "
                "Errors there may be larger than the interval says."
            ).format(share=share)
            notes.append(Note(text, share > _MANY))
    across = np.hypot(*np.ptp(samples.sites.xy, axis=0))
    if np.median(Neighbours(samples.sites.xy).distances(sites.xy, context)) > across:
        text = tr(
            "Most places lie further from the samples than the sampled area is wide. The "
            "intervals were checked only within that area."
        )
        notes.append(Note(text, True))
    return notes
