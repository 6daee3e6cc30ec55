"""How much of their error two surveys of one area have in common.

What the covariates leave unexplained is mostly still there at the second survey, and so cancels in
the difference. The two surveys' residuals say how much: in the field that neighbours share, and in
the nugget where a site was visited twice.
"""

from __future__ import annotations

from dataclasses import dataclass
from itertools import product as pairs

import numpy as np
from scipy.linalg import cholesky, solve_triangular
from scipy.spatial import cKDTree
from scipy.special import softmax

from ..context import Context
from ..geostat.partition import compact_groups
from ..validation.neighbours import some_rows, typical_spacing
from .noise import Stream, place_keys
from .process import Process

#: The correlations that are tried, each as likely as the others beforehand.
_FIELDS = np.array([0, 0.35, 0.6, 0.75, 0.85, 0.92, 0.97, 0.995])
_NUGGETS = np.array([0, 0.2, 0.4, 0.6, 0.75, 0.87, 0.95, 0.995])
#: A site counts as revisited within this share of the samples' spacing.
_REVISIT = 0.15
_FEWEST_REVISITS = 8
_BLOCK, _MOST_BLOCKS = 500, 3


@dataclass(frozen=True, eq=False)
class Link:
    """field, nugget: the correlations between the surveys.

    revisits: (m, 2, 2) the places of the sites visited twice, in the first and in the second.
    """

    field: float
    nugget: float
    revisits: np.ndarray

    @classmethod
    def learn(cls, first: Process, second: Process, xy: np.ndarray, context: Context) -> Link:
        """xy: the second's places in the first's coordinates."""
        revisits = _revisits(first.sites.xy, xy)
        (rows, early), (others, late) = (one.residuals(context) for one in (first, second))
        places = np.vstack([first.sites.xy[rows], _moved(xy[others], revisits)])
        values = np.concatenate([one / (one.std() or 1) for one in (early, late)])
        survey = np.repeat([0, 1], [len(early), len(late)])
        sills = [one.partial_sill + one.covariance.nugget for one in (first, second)]
        blocks = [block[:_BLOCK] for block, _ in compact_groups(places, _BLOCK)]
        nuggets = _NUGGETS if len(revisits) >= _FEWEST_REVISITS else _NUGGETS[:1]
        squares, determinants, count = *np.zeros((2, len(_FIELDS), len(nuggets))), 0
        for index in some_rows(len(blocks), _MOST_BLOCKS, np.random.default_rng(0)):
            block = blocks[index]
            at, across = places[block], survey[block, None] != survey[block]
            parts = zip((first, second), sills)
            field = sum(one.covariance.between(at, at).astype(float) / (2 * s) for one, s in parts)
            same = place_keys(at)[:, None] == place_keys(at)
            # Of several samples at one place, each is linked to their mean in the other survey.
            repeats = (same & ~across).sum(axis=1)
            twice = (same & across) / np.sqrt(np.outer(repeats, repeats))
            nugget = max(1 - float(np.max(field)), 0.01)
            within, count = field * ~across + nugget * np.eye(len(at)), count + len(at)
            for (i, lasting), (j, kept) in pairs(enumerate(_FIELDS), enumerate(nuggets)):
                context.check()
                matrix = within + lasting * field * across + kept * nugget * twice
                factor = cholesky(matrix, lower=True, overwrite_a=True, check_finite=False)
                squares[i, j] += (solve_triangular(factor, values[block], lower=True) ** 2).sum()
                determinants[i, j] += 2 * np.log(factor.diagonal()).sum()
        weights = softmax(-(count * np.log(squares + 1e-300) + determinants) / 2)
        return cls(float(weights.sum(1) @ _FIELDS), float(weights.sum(0) @ nuggets), revisits)

    @property
    def correlations(self) -> dict[Stream, float]:
        lasting = dict.fromkeys((Stream.FIELD, Stream.TREND), self.field)
        local = (Stream.SAMPLES, Stream.CELLS, Stream.PATCHES)
        return {**lasting, **dict.fromkeys(local, self.nugget), Stream.COMMON: 1.0}

    def keys(self, xy: np.ndarray) -> np.ndarray:
        """(n,) for the second survey's places: a revisited site has the key of its first visit."""
        return place_keys(_moved(xy, self.revisits))


def _revisits(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """Pairs of places that are each other's nearest, and far nearer than samples usually are."""
    first, second = np.unique(first, axis=0), np.unique(second, axis=0)
    distances, nearest = cKDTree(first).query(second)
    mutual = cKDTree(second).query(first[nearest])[1] == np.arange(len(second))
    reach = _REVISIT * min(typical_spacing(first), typical_spacing(second))
    paired = mutual & (distances <= reach)
    return np.stack([first[nearest[paired]], second[paired]], axis=1)


def _moved(xy: np.ndarray, revisits: np.ndarray) -> np.ndarray:
    if not len(revisits):
        return xy
    distances, nearest = cKDTree(revisits[:, 1]).query(xy)
    return np.where(distances[:, None] <= 1e-9 * np.abs(xy).max(), revisits[nearest, 0], xy)
