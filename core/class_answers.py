"""How a model of classes answers through the one interface."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from .model import Prediction

#: The extras of every answer, each (sites, classes). A class is in the set of every level above
#: its entry level.
PROBABILITIES, ENTRY_LEVELS = "probabilities", "entry_levels"


def class_prediction(probabilities: np.ndarray, entry_levels: np.ndarray) -> Prediction:
    """Its `mean` is the index of the likeliest class, and it has no quantiles."""
    return Prediction(
        probabilities.argmax(axis=1).astype(float),
        np.empty((len(probabilities), 0)),
        extras={PROBABILITIES: probabilities, ENTRY_LEVELS: entry_levels},
    )


def sets(prediction: Prediction, level: float) -> np.ndarray:
    """(sites, classes) true for the classes in each site's set. No set is empty."""
    return prediction.extras[ENTRY_LEVELS] < level


def frequencies(labels: np.ndarray, classes: int) -> np.ndarray:
    """(classes,) shares of `labels` (n,). Half a sample is added to each, so that none is zero."""
    return (np.bincount(labels, minlength=classes) + 0.5) / (len(labels) + classes / 2)


def set_names(prediction: Prediction, level: float, names: Sequence[str]) -> np.ndarray:
    """(sites,) each set as text, from its likeliest class down."""
    order = np.argsort(-prediction.extras[PROBABILITIES], axis=1, kind="stable").tolist()
    sizes = sets(prediction, level).sum(axis=1).tolist()
    texts = ["; ".join(names[at] for at in row[:size]) for row, size in zip(order, sizes)]
    return np.array(texts, object)


def brier(prediction: Prediction, labels: np.ndarray) -> np.ndarray:
    """(sites,) the probabilities' squared error, summed over the classes."""
    chances = prediction.extras[PROBABILITIES]
    return np.einsum("ij,ij->i", chances, chances) - 2 * chances[np.arange(len(labels)), labels] + 1
