"""The conditioned Latin hypercube (Minasny and McBratney 2006), spread over the map.

Each covariate's range is cut into as many equally common slices as there are sites. The search
looks for sites that fill every slice once, hold each class in its share, and keep the covariates'
correlations. Such a design alone maps no better than random sites (Wadoux and Brus 2021), since it
lets sites crowd together. So each site is sought within its own compact part of the area, and a
fourth term draws it towards that part's centre.
"""

from __future__ import annotations

import numpy as np

from ..context import Context
from ..ranks import mid_ranks
from .coverage import centres_of, compact_parts

#: Times that each site may move, and the candidates that it looks at each time.
_SWEEPS, _LOOKED_AT = 30, 64
#: The costs beside that of leaving one slice of every covariate empty: of a site as far from
#: its part's centre as the average cell, and of a mean error in the correlations of 1 / sites.
_OFF_CENTRE, _CORRELATION = 0.3, 0.1
_FIRST_TEMPERATURE = 0.1
#: Correlations are kept among this many covariates at most, since their pairs grow as the square.
_MOST_CORRELATED = 12


def latin_hypercube(
    xy: np.ndarray, table: np.ndarray, categorical: np.ndarray, count: int,
    rng: np.random.Generator, context: Context,
) -> np.ndarray:  # fmt: skip
    """(count,) rows of the candidates, at xy (m, 2) with covariates (m, p).

    `categorical` (p,) is true for the columns of class codes.
    """
    parts = compact_parts(xy, count, rng, context.part(0, 0.3))
    members = np.split(np.argsort(parts, kind="stable"), np.cumsum(np.bincount(parts))[:-1])
    squares = np.square(xy - centres_of(xy, parts)[parts]).sum(axis=1)
    off_centre = _OFF_CENTRE * squares / (squares.mean() or 1)
    slices, wanted = _slices(table, categorical, count)
    products = _products(table[:, ~categorical], rng)

    chosen = np.array([rows[off_centre[rows].argmin()] for rows in members])
    excess = np.bincount(slices[chosen].ravel(), minlength=len(wanted)) - wanted
    drift = products[chosen].sum(axis=0)
    for sweep, temperature in enumerate(np.linspace(_FIRST_TEMPERATURE, 0, _SWEEPS)):
        context.advance(0.3 + 0.7 * sweep / _SWEEPS)
        for site in rng.permutation(count):
            excess[slices[chosen[site]]] -= 1
            drift -= products[chosen[site]]
            rows = np.append(chosen[site], rng.choice(members[site], _LOOKED_AT))
            before = excess[slices[rows]]
            costs = (np.abs(before + 1) - np.abs(before)).mean(axis=1) / 2 + off_centre[rows]
            if products.shape[1]:
                costs += _CORRELATION * np.abs(drift + products[rows]).mean(axis=1)
            chosen[site] = rows[(costs - temperature * rng.gumbel(size=len(rows))).argmin()]
            excess[slices[chosen[site]]] += 1
            drift += products[chosen[site]]
    return chosen


def _slices(
    table: np.ndarray, categorical: np.ndarray, count: int
) -> tuple[np.ndarray, np.ndarray]:
    """(m, p) each value's slice or class, numbered across covariates; and the sites due to each."""
    columns, first = [], 0
    for values, classes in zip(table.T, categorical):
        keys = (
            values if classes else np.searchsorted(np.sort(values), values) * count // len(values)
        )
        columns.append(first + np.unique(keys, return_inverse=True)[1])
        first = columns[-1].max() + 1
    slices = np.column_stack(columns)
    return slices, np.bincount(slices.ravel()) * count / len(table)


def _products(table: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """(m, pairs) what each candidate adds to the error of each rank correlation."""
    varying = rng.permutation(np.flatnonzero(np.ptp(table, axis=0)))[:_MOST_CORRELATED]
    if len(varying) < 2:
        return np.empty((len(table), 0))
    ranks = np.column_stack([mid_ranks(values) for values in table.T[varying]])
    scores = (ranks - ranks.mean(axis=0)) / ranks.std(axis=0)
    first, second = np.triu_indices(len(varying), 1)
    products = scores[:, first] * scores[:, second]
    return products - products.mean(axis=0)
