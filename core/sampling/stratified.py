"""Stratified random sampling, whose sites can check a map without bias (Brus et al. 2011)."""

from __future__ import annotations

import numpy as np

from ..context import Context
from ..errors import InputError
from ..translation import tr
from .coverage import compact_parts

#: Two sites a stratum are the fewest that show its variance; a third keeps that if one is lost.
_LEAST_SITES, _USUAL_SITES = 2, 3


def compact_strata(
    xy: np.ndarray, count: int, rng: np.random.Generator, context: Context
) -> np.ndarray:
    """(m,) geographic strata 0, 1, ... of the candidates (m, 2), for `count` sites."""
    return compact_parts(xy, max(count // _USUAL_SITES, 1), rng, context)


def stratified_random(
    strata: np.ndarray, count: int, rng: np.random.Generator
) -> tuple[np.ndarray, np.ndarray]:
    """(count,) rows of the candidates, and the share of them all that each stands for.

    Each of the `strata` (m,), labelled from 0, gets two sites or more, in proportion to its size.
    """
    sizes = np.bincount(strata)
    taken = np.minimum(sizes, _LEAST_SITES)
    if taken.sum() > count:
        text = tr(
            "Each of the {strata} strata needs two sites. Ask for {least} or more, or merge strata."
        )
        raise InputError(text.format(strata=len(sizes), least=taken.sum()))
    for _ in range(count - taken.sum()):  # Webster's rule of apportionment.
        taken[np.where(taken < sizes, sizes / (taken + 0.5), -1).argmax()] += 1
    order = np.lexsort([rng.random(len(strata)), strata])
    place = np.arange(len(strata)) - (np.cumsum(sizes) - sizes)[strata[order]]
    rows = order[place < taken[strata[order]]]
    return rows, (sizes / taken.clip(min=1))[strata[rows]] / len(strata)
