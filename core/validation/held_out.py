"""Predicting each sample from a model that was fitted without it."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ..context import Context, single_threaded_blas
from ..data import Samples
from ..errors import InputError
from ..model import Method, Prediction, Query

#: Each fold in flight holds a whole model, so memory bounds their number before cores do.
_FOLDS_AT_ONCE = 4


def predict_held_out(
    methods: Sequence[Method], samples: Samples, folds: np.ndarray, query: Query, context: Context
) -> list[Prediction]:
    """For each method, predictions in the samples' order. `folds` (n,) numbers the folds."""
    tests = [np.flatnonzero(folds == fold) for fold in np.unique(folds)]
    workers = min(context.threads, _FOLDS_AT_ONCE)

    def run(test: np.ndarray) -> list[Prediction]:
        training = samples[np.setdiff1d(np.arange(len(samples)), test)]
        inner = replace(context.muted(context.threads // workers), shared={})
        try:
            return [
                m.fit(training, inner).predict(samples.sites[test], query, inner) for m in methods
            ]
        except InputError as error:
            raise InputError(
                f"With one fold held out, {len(training)} samples are left, and they cannot be "
                f"fitted: {error} More folds leave more samples; 0 folds skips cross-validation."
            ) from error

    results = []
    with single_threaded_blas():
        for result in replace(context, threads=workers).map(run, tests):
            results.append(result)
            context.advance(len(results) / len(tests))
    order = np.argsort(np.concatenate(tests))
    return [Prediction.join(parts)[order] for parts in zip(*results)]
