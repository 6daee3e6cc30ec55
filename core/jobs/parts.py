"""The steps that `map_fields` adds for fields that are parts of a whole."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ..composition.model import PartModel, TextureDraws, closed, reconciled
from ..composition.texture import texture_class, texture_order
from ..errors import InputError
from ..findings import Note
from ..saved_model.predictor import HeldOutErrors
from ..tables.survey import Points, Response
from ..translation import tr
from ..validation.cross_validation import Validation
from ..validation.sample_scores import GRID, SampleScores
from .mapping import Fitted
from .workspace import Workspace

#: A sum that misses the whole by more than this share is no matter of rounding.
_OFF = 0.05


def whole_responses(
    points: Points, fields: Sequence[str], total: float, work: Workspace
) -> list[Response]:
    """Each sample's parts as they were measured. One that lacks a part is dropped from all."""
    table = np.column_stack([points.numbers(field) for field in fields])
    if (table < 0).any():
        row, column = np.argwhere(table < 0)[0]
        text = tr('"{field}" is {value:g} in row {row}, and no part can be negative. Correct it.')
        raise InputError(
            text.format(field=fields[column], value=table[row, column], row=points.rows[row] + 1)
        )
    sums = table.sum(axis=1)
    whole = sums > 0
    if not whole.any():
        raise InputError(tr("No sample has a value of every part. Leave out the emptiest field."))
    if abs(np.median(sums[whole]) / total - 1) > _OFF:
        text = tr(
            "The fields usually add up to {usual:.4g}, not {total:g}. Choose all the parts of the "
            "whole and no other field, or correct the sum."
        )
        raise InputError(text.format(usual=np.median(sums[whole]), total=total))
    if (off := whole & (np.abs(sums / total - 1) > _OFF)).any():
        text = tr(
            "In {count:,} samples the parts miss {total:g} by more than 5%: rows {rows}. They are "
            "used as they are, so check them for a slip."
        )
        rows = ", ".join(map(str, points.rows[off][:12] + 1)) + ", ..." * bool(off.sum() > 12)
        work.tell([Note(text.format(count=off.sum(), total=total, rows=rows), True)])
    kept = np.where(whole[:, None], table.clip(max=total), np.nan)
    dropped = {tr("a part is missing, or all are zero"): ~whole}
    return [Response(field, values, dropped=dropped) for field, values in zip(fields, kept.T)]


def adding_up(parts: Sequence[Fitted], total: float, work: Workspace) -> list[Fitted]:
    """With models whose means add up, and with the scores of such means."""
    validations = [one.validation for one in parts if one.validation is not None]
    validations = _closed(validations, total) if len(validations) == len(parts) else []
    values = np.column_stack([one.predictor.samples.values for one in parts])
    order, draws = texture_order([one.predictor.response for one in parts]), None
    if order is not None:
        places = np.column_stack(list(map(_places, validations))) if validations else values
        draws = TextureDraws.learn(order, places, parts[0].predictor.method.seed)
        if validations:
            sand, _, clay = closed(values, 100)[:, list(order)].T
            true, quantiles = texture_class(sand, clay), list(map(_quantiles, validations))
            draws = draws.calibrated(draws.probabilities(quantiles, GRID), true)
            work.tell([_texture_note(draws.probabilities(quantiles, GRID), true)])
    elif len(parts) == 3:
        text = tr('For a map of texture classes, name the fields "sand", "silt" and "clay".')
        work.log.info(text)
    models, joined = tuple(one.predictor.model for one in parts), []
    for index, one in enumerate(parts):
        validation = validations[index] if validations else None
        held_out = None if validation is None else HeldOutErrors.of(validation)
        model = PartModel(models, index, total, draws)
        predictor = replace(one.predictor, model=model, held_out=held_out)
        joined.append(replace(one, predictor=predictor, validation=validation))
    return joined


def _closed(validations: Sequence[Validation], total: float) -> list[Validation]:
    """Each part's mean for a sample was predicted without that sample, and so is their sum."""
    means = []
    for repeat in zip(*(one.predictions for one in validations)):
        spreads = np.column_stack([a.quantiles[:, : len(GRID)].std(axis=1) for a in repeat])
        means.append(reconciled(np.column_stack([a.mean for a in repeat]), spreads, total))
    results = []
    for index, one in enumerate(validations):
        answers = tuple(replace(a, mean=mean[:, index]) for a, mean in zip(one.predictions, means))
        repeats = tuple(
            SampleScores.of_distributions(one.samples.bounds, answer, one.plan.level)
            for answer in answers
        )
        assessment = replace(one.assessment, repeats=repeats)
        results.append(replace(one, predictions=answers, assessment=assessment))
    return results


def _quantiles(validation: Validation) -> np.ndarray:
    return validation.predictions[0].quantiles[:, : len(GRID)]


def _places(validation: Validation) -> np.ndarray:
    """(n,) where each sample fell in its held-out distribution; in a tie, at its middle."""
    return np.sign(validation.samples.values[:, None] - _quantiles(validation)).mean(axis=1)


def _texture_note(chances: np.ndarray, true: np.ndarray) -> Note:
    right, stated = chances.argmax(axis=1) == true, chances.max(axis=1)
    text = tr(
        "For held-out samples the likeliest texture class was right {right:.0%} of the time, and "
        "its mean probability was {stated:.0%}. Always naming the commonest class is right "
        "{null:.0%} of the time."
    ).format(right=right.mean(), stated=stated.mean(), null=np.bincount(true).max() / len(true))
    shortfall = stated.mean() - right.mean()
    return Note(text, bool(shortfall > 0.05 + 2 * right.std() / np.sqrt(len(true))))
