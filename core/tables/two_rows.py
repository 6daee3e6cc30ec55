"""A header of two rows, where a name such as "pH" stands over "0-10 cm" and "10-30 cm"."""

from __future__ import annotations

from collections import Counter
from collections.abc import Collection, Sequence
from itertools import zip_longest

from .coordinates import read_angle
from .depth_cells import is_depth_range
from .numbers import looks_like_number


def names_with_row_below(
    upper: Sequence[str], lower: Sequence[str], axes: Collection[int]
) -> tuple[str, ...] | None:
    """Where `upper` names the coordinates, in the columns `axes`. None if `lower` is no header."""
    upper, lower = zip(*zip_longest(upper, lower, fillvalue=""))
    if upper == lower or any(_is_position(lower[column]) for column in axes):
        return None
    owners = _owners(upper)
    parts = [c for c, own in enumerate(lower) if own and own != upper[c] and c not in axes]
    counts = Counter(upper[owners[column]] for column in parts)
    shared = {c for c in parts if counts[upper[owners[c]]] > 1 and upper[owners[c]]}
    labels = Counter(lower[column] for column in shared)
    # Numbers below the names are years or depths only if they repeat under each name.
    if len(labels) < 2 or any(looks_like_number(lower[c]) and labels[lower[c]] < 2 for c in parts):
        return None
    joined = shared | {column for column in parts if is_depth_range(lower[column])}
    return tuple(
        f"{upper[owners[c]]} {lower[c]}".strip() if c in joined else upper[c] or lower[c]
        for c in range(len(upper))
    )


def names_with_row_above(
    upper: Sequence[str], lower: Sequence[str], axes: Collection[int]
) -> tuple[str, ...] | None:
    """Where `lower` names the coordinates. None if it needs no more, or `upper` is a title."""
    upper, lower = zip(*zip_longest(upper, lower, fillvalue=""))
    owners, counts = _owners(upper), Counter(lower)
    # A name reaches as far as the last column that would be unclear without it.
    reach = {
        owners[column]: column
        for column, name in enumerate(lower)
        if name
        and upper[owners[column]]
        and (counts[name] > 1 or is_depth_range(name) or looks_like_number(name))
        and not any(owners[column] <= axis <= column for axis in axes)
    }
    unnamed = [column for column, name in enumerate(lower) if upper[column] and not name]
    if not reach and (not unnamed or sum(map(bool, upper)) < 2):
        return None
    return tuple(
        f"{upper[owners[c]]} {name}".strip()
        if c <= reach.get(owners[c], -1) and name != upper[c]
        else name or upper[c]
        for c, name in enumerate(lower)
    )


def _owners(upper: Sequence[str]) -> list[int]:
    """For each column, the nearest one at or before it that has a name."""
    owners: list[int] = []
    for column, name in enumerate(upper):
        owners.append(column if name or not owners else owners[-1])
    return owners


def _is_position(text: str) -> bool:
    return looks_like_number(text) or read_angle(text, "nsew") is not None
