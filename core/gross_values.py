"""Finding values that cannot belong with the others: codes for "missing", and slips of unit.

Distance from the mean is no guide, since clean surveys are often skewed and heavy-tailed. A gap
is: in any tail up to a power law's, the gap below the k-th largest logarithm, times k, is about
exponential with the mean of the gaps that follow (Rényi 1953; Hill 1975).
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
from scipy.spatial import cKDTree

from .rounding import single_precision

_NINES = (99, 99.9, 99.99, 999, 999.9, 999.99, 9999, 9999.9, 99999, 999999, 9999999)
#: Values that files use for "missing" without saying so.
_CODES = (
    *_NINES, *(-code for code in _NINES), -1, -9, -888, -8888, 8888,
    32767, -32767, -32768, 65535, 2147483647, -2147483647, -2147483648,
)  # fmt: skip
_LEAST_DISTINCT = 7
#: The chance that one test finds a gap in a clean tail.
_CHANCE = 0.002
#: A gap under this factor is no slip, however unlikely it is.
_LEAST_FACTOR = 3.0
#: More than the first share are suspect only if they look like the rest in another unit.
_FEW, _MANY = 0.03, 0.35
_NEIGHBOURS = 6
#: Among more samples the search for neighbours takes seconds, and one slip does no harm.
_MOST_SEARCHED = 100_000


def gross_values(values: np.ndarray, xy: np.ndarray | None = None) -> np.ndarray:
    """(n,) true where one of `values` (n,) is very probably a mistake.

    The samples' places (n, 2) tell a real hot spot from scattered slips, and show a slip that
    lies within the range of the whole survey.

    >>> gross_values(np.array([18, 22, 17, 999, 24, 20, 15, 14, 19, 27.0])).nonzero()
    (array([3]),)
    """
    gross = _codes(values)
    # Each side can hide the other, and a larger slip a smaller one.
    for _ in range(3):
        rest = np.flatnonzero(~gross)
        kept, places = values[rest], None if xy is None else xy[rest]
        found = [rows for rows in _apart(kept) if not _real(rows, kept, places)]
        if not found:
            break
        gross[rest[np.any(found, axis=0)]] = True
    if xy is not None:
        rest = np.flatnonzero(~gross & (values > 0))
        gross[rest] = _above_neighbours(values[rest], xy[rest])
    return gross


def _codes(values: np.ndarray) -> np.ndarray:
    """A usual code needs to stand only a little apart, or to recur as no other value does."""
    single = single_precision(values)
    coded = np.isin(single, np.array([*_CODES, 0], np.float32)) | (np.abs(values) >= 1e30)
    rest, gross = values[~coded], np.zeros(len(values), bool)
    distinct, counts = np.unique(rest, return_counts=True)
    if len(distinct) < 2:
        return gross
    low, high = np.quantile(distinct, [0.05, 0.95])
    whole = (distinct == distinct.round()).all()
    for code in np.unique(values[coded]):
        rows = values == code
        gap = max(distinct[0] - code, code - distinct[-1]) / (high - low)
        if code == 0:  # Zero is most often a real value.
            suspect = distinct[0] > 0 and gap > 0.6 and rows.mean() <= 0.1
        elif abs(code) < 100:
            suspect = gap > 1 or (code < 0 <= distinct[0] and not whole and gap > 0.02)
        else:
            suspect = gap > 0.25 or rows.sum() > 2 * counts.max()
        gross |= rows & suspect
    return gross


def _apart(values: np.ndarray) -> Iterator[np.ndarray]:
    """Sets of samples that lie beyond a gap, in their size or in their distance from the rest."""
    if len(np.unique(values)) < _LEAST_DISTINCT:
        return
    median, positive = np.median(values), values > 0
    sizes = np.where(positive, values, np.nan)
    tails = [_beyond_gap(values - median), _beyond_gap(median - values)]
    if np.mean(values < 0) <= _FEW:
        tails.append(_beyond_gap(sizes, 3 * _CHANCE))
        # Values that run down to zero leave wide gaps between their logarithms.
        small = _beyond_gap(1 / sizes.clip(min=1e-300))
        if small.any():
            others = values[positive & ~small]
            if others.min() - values[small].max() < np.ptp(np.quantile(others, [0.25, 0.75])):
                small = _beyond_gap(1 / sizes.clip(min=1e-300), _CHANCE / 1000, 30)
        tails.append(small)
    yield from (rows for rows in tails if rows.any())


def _beyond_gap(
    sizes: np.ndarray, chance: float = _CHANCE, factor: float = _LEAST_FACTOR
) -> np.ndarray:
    """(n,) true for the largest of the positive `sizes` (n,), if a gap parts them from the rest."""
    usable = np.nan_to_num(sizes) > 0
    # Ties, from rounding or from repeated samples, would make the following gaps look small.
    distinct = np.unique(sizes[usable])[::-1]
    logs = np.log(distinct)
    gaps = -np.diff(logs)
    for rank in np.flatnonzero(gaps > np.log(factor))[::-1] + 1:
        beyond = usable & (np.nan_to_num(sizes) >= distinct[rank - 1])
        count = min(max(len(logs) // 3, _LEAST_DISTINCT - 2), 40, len(logs) - rank - 1)
        if count < 3 or beyond.mean() > _MANY:
            continue
        # Counted from the gap, as if what lies beyond it were not there.
        scale = np.mean(logs[rank : rank + count]) - logs[rank + count]
        weight = min(rank, 2) ** 0.5
        if (1 + weight * gaps[rank - 1] / (scale * count)) ** -count < chance:
            return beyond
    return np.zeros(len(sizes), bool)


def _real(rows: np.ndarray, values: np.ndarray, xy: np.ndarray | None) -> bool:
    """Whether samples beyond a gap are more like a second population, such as peat, than slips."""
    typical, usual = (
        np.median(np.abs(values[rows])),
        np.median(np.abs(values[~rows & (values != 0)])),
    )
    decades = abs(np.log10(typical / usual)) if typical > 0 else 0.0
    if decades > 2.5:
        return False
    count = len(np.unique(values[rows]))
    many = count > max(3, _FEW * len(values)) or rows.mean() > 0.25
    if many and (decades < 0.5 or abs(decades - round(decades)) > 0.2):
        return True
    if xy is None or count < 2 or decades > 1.8:
        return False
    near = cKDTree(xy).query(xy[rows], 2)[1]
    return bool(rows[near].all(axis=1).mean() > 0.5)


def _above_neighbours(values: np.ndarray, xy: np.ndarray) -> np.ndarray:
    """(n,) true where a positive value is many times that of all its neighbours, as no other is."""
    if not 5 * _NEIGHBOURS <= len(values) <= _MOST_SEARCHED:
        return np.zeros(len(values), bool)
    near = cKDTree(xy).query(xy, _NEIGHBOURS + 1)[1]
    around = np.where(near == np.arange(len(values))[:, None], np.nan, values[near])
    beyond = _beyond_gap(values / np.nanmedian(around, axis=1))
    beyond &= values > 5 * np.nanmax(around, axis=1)
    return beyond & (beyond.sum() <= max(3, _FEW * len(values)))
