"""Warnings that a model is being asked for more than its samples can tell."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ..context import Context
from ..data import Sites
from ..findings import Note
from ..saved_model.predictor import Predictor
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
    text = (
        f"{count:,} samples are too few to show the outer {100 * tail:g}% of a tail: that takes "
        f"{np.ceil(1 / tail - 1 - 1e-6):,.0f}. Add samples, or ask for a lower level."
    )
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
            text = (
                f'"{covariate.name}" runs from {given.min():.4g} to {given.max():.4g} here, but '
                f"from {sampled.min():.4g} to {sampled.max():.4g} at the samples. Check that it "
                "is the same quantity, in the same unit."
            )
            notes.append(Note(text, True))
    for area in predictor.companions:
        if isinstance(area, Applicability):
            share = area.share_outside(sites.covariates, context)
            text = (
                f"About {share:.0%} of the places are unlike any sample in their covariates. "
                "Errors there may be larger than the interval says."
            )
            notes.append(Note(text, share > _MANY))
    across = np.hypot(*np.ptp(samples.sites.xy, axis=0))
    if np.median(Neighbours(samples.sites.xy).distances(sites.xy, context)) > across:
        text = (
            "Most places lie further from the samples than the sampled area is wide. The "
            "intervals were checked only within that area."
        )
        notes.append(Note(text, True))
    return notes
