"""Ways to part samples into folds."""

from __future__ import annotations

import numpy as np

from ..errors import InputError


def random_folds(units: np.ndarray, count: int, rng: np.random.Generator) -> np.ndarray:
    """(n,) fold numbers, at most `count` of them, that keep each of `units` (n,) whole."""
    index = np.unique(units, return_inverse=True)[1]
    distinct = index.max() + 1
    if distinct < 2:
        raise InputError(
            "All samples lie at one location or in one group, so none can be held out. Check "
            "the coordinates and the group field."
        )
    return (rng.permutation(distinct) % count)[index]
