"""Horizons as people record them, put in order, and the depth intervals that people ask for."""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..errors import InputError
from ..findings import Note
from ..translation import joined, tr

#: The boundaries of GlobalSoilMap's six intervals, in centimetres.
STANDARD_DEPTHS = (0, 5, 15, 30, 60, 100, 200)
#: Depths are rounded, so that 30.0000012 from a single-precision table meets 30.
_DECIMALS = 3
_NAMED = 10

NO_PROFILE = tr("no profile identifier")
NO_DEPTH = tr("no top or bottom depth")
NO_VALUE = tr("no value")
UPSIDE_DOWN = tr("in a profile with a horizon whose bottom is above its top")
NO_THICKNESS = tr("a top equal to its bottom")
OVERLAP = tr("in a profile whose horizons overlap")

_REMEDIES = {
    UPSIDE_DOWN: tr(
        "Depths count downwards from the surface: see whether top and bottom are swapped."
    ),
    NO_THICKNESS: tr("Give each sample the depth interval that it stands for."),
    OVERLAP: tr("Correct the depths, average replicates, or give each core its own identifier."),
}


def parse_depths(text: str) -> np.ndarray:
    """(k, 2) intervals from boundaries such as "0,5,15", or from pairs such as "0-30, 0-100"."""
    parts = [part for part in re.split(r"[,;\s]+", re.sub(r"\s*[-–]\s*", "-", text)) if part]
    number = r"(\d+\.?\d*|\.\d+)"
    if all(re.fullmatch(number, part) for part in parts):
        intervals = intervals_between([float(part) for part in parts])
    elif all(re.fullmatch(f"{number}-{number}", part) for part in parts):
        intervals = np.array([part.split("-") for part in dict.fromkeys(parts)], float)
    else:
        intervals = np.empty((0, 2))
    if not len(intervals) or (intervals[:, 1] <= intervals[:, 0]).any():
        raise InputError(
            tr(
                'The depths "{text}" are not intervals. Write two or more boundaries from the '
                'surface down, such as "0,5,15,30", or intervals such as "0-30,0-100".'
            ).format(text=text)
        )
    return intervals


def intervals_between(boundaries: Sequence[float]) -> np.ndarray:
    """(k, 2) top and bottom of the intervals between k + 1 boundaries."""
    return np.column_stack([boundaries[:-1], boundaries[1:]]).astype(float)


def interval_suffix(interval: Sequence[float]) -> str:
    """The end of a field's name: "0_30", or "2_5_5" for 2.5 to 5."""
    return "_".join(f"{depth:g}".replace(".", "_") for depth in interval)


@dataclass(frozen=True, eq=False)
class Horizons:
    """Rows of a table, sorted into profiles.

    profiles: each usable profile's rows, from the top down, in order of first appearance.
    depths: (n, 2) top and bottom of every row. dropped: the rows left out, by reason.
    """

    profiles: dict[str, np.ndarray]
    depths: np.ndarray
    dropped: dict[str, np.ndarray]
    notes: tuple[Note, ...]


def sort_horizons(
    names: Sequence[str | None],
    depths: np.ndarray,
    measured: np.ndarray | None = None,
    *,
    disjoint: bool = True,
) -> Horizons:
    """Sorts rows into profiles, and names the profiles that are faulty or unusual.

    names: (n,) each row's profile. depths: (n, 2). measured: (n,) false where a row has no value.
    The spline needs `disjoint` horizons of some thickness; the Gaussian process does not.
    """
    depths = np.round(np.asarray(depths, float), _DECIMALS)
    dropped: dict[str, list[int]] = defaultdict(list)
    members: dict[str, list[int]] = defaultdict(list)
    located = np.isfinite(depths).all(axis=1)
    for row, name in enumerate(names):
        if not name:
            dropped[NO_PROFILE].append(row)
        elif measured is not None and not measured[row]:
            dropped[NO_VALUE].append(row)
        elif not located[row]:
            dropped[NO_DEPTH].append(row)
        else:
            members[name].append(row)

    profiles: dict[str, np.ndarray] = {}
    faulty: dict[str, list[str]] = defaultdict(list)
    for name, listed in members.items():
        rows = np.array(listed)[np.lexsort(depths[listed].T[::-1])]
        for reason in (UPSIDE_DOWN, NO_THICKNESS, OVERLAP) if disjoint else (UPSIDE_DOWN,):
            wrong = _wrong(reason, depths[rows])
            if wrong.any():
                top, bottom = depths[rows[wrong.argmax()]]
                faulty[reason].append(
                    tr("{name} ({top:g} to {bottom:g})").format(name=name, top=top, bottom=bottom)
                )
                lost = wrong if reason == NO_THICKNESS else np.ones(len(rows), bool)
                dropped[reason].extend(rows[lost])
                rows = rows[~lost]
        if len(rows):
            profiles[name] = rows

    notes = [
        Note(
            tr("{count} horizons were left out ({reason}): {listing}. {remedies}").format(
                count=len(dropped[reason]),
                reason=reason,
                listing=name_some(listing),
                remedies=_REMEDIES[reason],
            ),
            warning=True,
        )
        for reason, listing in faulty.items()
    ]
    if not profiles:
        counts = joined(
            "; ",
            (
                tr("{count} rows: {reason}").format(count=len(rows), reason=reason)
                for reason, rows in dropped.items()
            ),
        )
        advice = joined(" ", (note.text for note in notes)) or tr(
            "Check the fields that were chosen."
        )
        raise InputError(
            tr("No profile can be used ({counts}). {advice}").format(
                counts=counts or tr("there are no rows"), advice=advice
            )
        )
    if not disjoint:
        notes += _overlap_note(profiles, depths)
    lost_rows = {reason: np.sort(rows) for reason, rows in dropped.items()}
    return Horizons(profiles, depths, lost_rows, tuple(notes))


def reach_warnings(deepest: float, intervals: np.ndarray) -> list[Note]:
    """A warning if some of the intervals (k, 2) lie wholly below the deepest horizon."""
    below = [f"{top:g}-{bottom:g}" for top, bottom in intervals if top >= deepest]
    if not below and deepest > intervals.max() / 25:
        return []
    text = tr(
        "The deepest horizon ends at {deepest:g}, so no sample supports the depths {names}. "
        "Horizons and depth intervals must be in one unit, usually centimetres."
    ).format(deepest=deepest, names=joined(", ", below) or tr("below that"))
    return [Note(text, warning=True)]


def name_some(names: Sequence[str]) -> str:
    """The first few names, and how many more there are."""
    first, more = joined(", ", names[:_NAMED]), len(names) - _NAMED
    return tr("{names} and {count:,} more").format(names=first, count=more) if more > 0 else first


def _wrong(reason: str, depths: np.ndarray) -> np.ndarray:
    """(n,) which of one profile's sorted horizons have that fault."""
    top, bottom = depths.T
    if reason == OVERLAP:
        return top < np.maximum.accumulate(np.concatenate([[-np.inf], bottom]))[:-1]
    return bottom < top if reason == UPSIDE_DOWN else bottom == top


def _overlap_note(profiles: dict[str, np.ndarray], depths: np.ndarray) -> list[Note]:
    names = [name for name, rows in profiles.items() if _wrong(OVERLAP, depths[rows]).any()]
    text = tr(
        "Horizons overlap in {count} profiles: {names}. Each is used as a measurement of its own "
        "interval. If that is not meant, correct the depths."
    ).format(count=len(names), names=name_some(names))
    return [Note(text, warning=True)] if names else []
