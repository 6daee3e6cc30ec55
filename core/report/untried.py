"""Covariates whose range the samples cover only in part.

The area of applicability weights each covariate by its importance among the samples, so it
overlooks one that begins to matter only beyond them.
"""

from __future__ import annotations

import numpy as np

from ..data import Samples, Sites
from ..findings import Note
from ..translation import tr

#: The share of the map that must lie beyond the range; and the same in spacings of random samples,
#: which leave two.
_MUCH, _SPACINGS = 0.25, 14
#: Beyond means by more than this share of the range.
_MARGIN = 0.02


def untried_ranges(samples: Samples, overview: Sites) -> list[Note]:
    """A warning for the covariate that leaves most of the map's `overview` beyond the samples."""
    table, cells = samples.sites.covariates, overview.covariates
    if not table.size or not len(cells) or samples.sites.depths is not None:
        return []
    low, high = table.min(axis=0), table.max(axis=0)
    margin = _MARGIN * (high - low)
    shares = ((cells < low - margin) | (cells > high + margin)).mean(axis=0)
    shares *= [not one.categorical and one.gap is None for one in samples.covariates]
    worst = int(np.argmax(shares))
    if shares[worst] < max(_MUCH, _SPACINGS / len(samples)):
        return []
    text = tr(
        'In {share:.0%} of the map, "{name}" lies beyond its range among the samples. The map '
        "could not be tested there. Add samples in those places, or mask them."
    )
    name = samples.covariates[worst].name
    return [Note(text.format(share=shares[worst], name=name), warning=True, undermines=True)]
