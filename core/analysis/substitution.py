"""The usual ways round detection limits, and how a method that reads them compares."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ..context import Context
from ..data import Samples
from ..errors import InputError
from ..findings import Cell, Finding, Note, Table
from ..methods.quantile_forest import QuantileForest, QuantileForestModel
from ..translation import tr
from ..validation.cross_validation import Validation, cross_validate


def deleted(samples: Samples) -> Samples:
    """The exact samples alone."""
    return replace(samples[~samples.censored], limits=None)


def substituted(samples: Samples) -> Samples:
    """With half the limit for a value below a positive one, and else `values` as they are."""
    halved = np.isinf(samples.bounds[:, 0]) & (samples.values > 0)
    return replace(samples, values=np.where(halved, 0.5, 1) * samples.values, limits=None)


@dataclass(frozen=True)
class _Deletion(QuantileForest):
    title = tr("Deletion")
    reads_limits = True

    def _fit(self, samples: Samples, context: Context) -> QuantileForestModel:
        exact = deleted(samples)
        self.check(exact)
        return super()._fit(exact, context)


@dataclass(frozen=True)
class _Substitution(QuantileForest):
    title = tr("Substitution")
    reads_limits = True

    def _fit(self, samples: Samples, context: Context) -> QuantileForestModel:
        return super()._fit(substituted(samples), context)


def compare_with_shortcuts(validation: Validation, context: Context) -> tuple[Finding, ...]:
    """The validated method beside quantile forests that delete or substitute, on its folds."""
    samples, method = validation.samples, validation.method
    if not samples.censored.any():
        return ()
    plan, rows, notes = replace(validation.plan, shuffles=0), [_row(validation)], []
    for index, kind in enumerate((_Deletion, _Substitution)):
        step = context.part(index / 2, (index + 1) / 2)
        shortcut = kind(method.transform, method.seed, trees=300)
        try:
            rows.append(_row(cross_validate([shortcut], samples, plan, step, validation.split)[0]))
        except InputError:
            notes.append(
                Note(
                    tr("{title} leaves too few different values to compare with.").format(
                        title=kind.title
                    )
                )
            )
    table = Table(
        tr("Compared with deletion and substitution"),
        (
            tr("Method"),
            tr("RMSE, all"),
            tr("RMSE, exact"),
            tr("RMSE, censored"),
            tr("Censored within limits (%)"),
            tr("Coverage (%)"),
            "CRPS",
        ),
        tuple(rows),
        tr(
            "On the same folds. Deletion drops the censored samples; substitution takes half of a "
            "detection limit, an upper limit itself, or the middle of two. A censored sample's "
            "error is its distance from its limits, so no score here can tell how far beyond them "
            "a prediction should lie."
        ),
    )
    return (table, *notes)


def _row(validation: Validation) -> tuple[Cell, ...]:
    censored, scores = validation.samples.censored, validation.scores
    squared = validation.assessment.each.squared
    within = np.mean([repeat.squared[censored] == 0 for repeat in validation.assessment.repeats])
    return (
        validation.method.title,
        scores.rmse,
        None if censored.all() else float(np.sqrt(squared[~censored].mean())),
        float(np.sqrt(squared[censored].mean())),
        round(100 * float(within), 1),
        round(100 * scores.coverage, 1),
        scores.crps,
    )
