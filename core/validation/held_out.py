"""Predicting each sample from a model that was fitted without it."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import Callable, TypeVar

import numpy as np

from ..context import Context, single_threaded_blas
from ..data import Samples
from ..errors import InputError
from ..model import Method, Model, Prediction, Query
from ..translation import tr

Answer = TypeVar("Answer")

#: Each fold in flight holds a whole model, so memory bounds their number before cores do.
_FOLDS_AT_ONCE, _SAMPLES_AT_ONCE = 4, 200_000


def predict_held_out(
    methods: Sequence[Method], samples: Samples, folds: np.ndarray, query: Query, context: Context
) -> list[Prediction]:
    """For each method, predictions in the samples' order. `folds` (n,) numbers the folds."""

    def ask(model: Model, test: np.ndarray, inner: Context) -> Prediction:
        return model.predict(samples.sites[test], query, inner)

    answers = ask_held_out(methods, samples, folds, ask, context)
    return [in_sample_order(parts, folds) for parts in answers]


def ask_held_out(
    methods: Sequence[Method],
    samples: Samples,
    folds: np.ndarray,
    ask: Callable[[Model, np.ndarray, Context], Answer],
    context: Context,
) -> list[tuple[Answer, ...]]:
    """For each method and fold, `ask(model, rows, context)` of the model fitted without `rows`."""
    tests = [np.flatnonzero(folds == fold) for fold in np.unique(folds)]
    workers = min(context.threads, _FOLDS_AT_ONCE, max(_SAMPLES_AT_ONCE // len(samples), 1))

    def run(test: np.ndarray) -> list[Answer]:
        training = samples[np.setdiff1d(np.arange(len(samples)), test)]
        inner = replace(context.muted(context.threads // workers), shared={}, at_samples=True)
        try:
            return [ask(method.fit(training, inner), test, inner) for method in methods]
        except InputError as error:
            raise InputError(
                tr(
                    "With one fold held out, the {count} samples that are left cannot be fitted. "
                    "Add samples, or hold out fewer with more folds. ({error})"
                ).format(count=len(training), error=error)
            ) from error

    results = []
    with single_threaded_blas():
        for result in replace(context, threads=workers).map(run, tests):
            results.append(result)
            context.advance(len(results) / len(tests))
    return list(zip(*results))


def in_sample_order(parts: Sequence[Prediction], folds: np.ndarray) -> Prediction:
    """One prediction from those of each of `folds` (n,)."""
    return Prediction.join(parts)[np.argsort(np.argsort(folds, kind="stable"))]
