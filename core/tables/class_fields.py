"""Classes as a field holds them, and what the user should know of them."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ..data import Samples
from ..findings import Note
from ..translation import joined, tr

#: What R, spreadsheets and databases write in an empty cell.
NO_CLASS = frozenset(
    {"", "NA", "N/A", "n/a", "#N/A", "NULL", "NaN", "nan", "-", "?", "-999", "-9999"}
)
#: A class with fewer samples can hardly be mapped.
_RARE = 5
_NAMED = 8
_NUMBER = re.compile(r"-?[0-9]+(\.[0-9]+)?")


def in_natural_order(names: Sequence[str]) -> list[str]:
    """Numbers by their size, "B2" before "B10", and with no regard to letter case."""

    def key(name: str) -> tuple[list[object], str]:
        parts = re.split(r"([0-9]+)", name.casefold())
        return [int(part) if at % 2 else part for at, part in enumerate(parts)], name

    return sorted(names, key=key)


def sampled_classes_alone(samples: Samples) -> tuple[Samples, list[Note]]:
    """Without the classes whose samples were all dropped, and with notes on the others."""
    present, labels, counts = np.unique(
        samples.values.astype(int), return_inverse=True, return_counts=True
    )
    names = tuple(samples.classes[at] for at in present)
    spellings = Counter(name.casefold() for name in names)
    fractions = [name for name in names if _NUMBER.fullmatch(name) and float(name) % 1]
    warnings = (
        (
            [name for name in samples.classes if name not in set(names)],
            tr("These classes have no usable sample, so they are not on the map: {names}."),
        ),
        (
            [
                tr("{name} ({count})").format(name=name, count=count)
                for name, count in zip(names, counts)
                if count < _RARE
            ],
            tr(
                "These classes have fewer than 5 samples, so the map will seldom or never show "
                "them: {names}. Merge each with a similar class, or sample more of it."
            ),
        ),
        (
            [name for name in names if spellings[name.casefold()] > 1],
            tr(
                "These differ only in letter case, and were taken as different classes: {names}. "
                "If they are the same, spell them alike."
            ),
        ),
        (
            fractions if len(fractions) > 10 else [],
            tr(
                "Each of these numbers was taken as a class of its own: {names}. If they are "
                "measurements, use the Spatial forest."
            ),
        ),
    )
    notes = [Note(text.format(names=listed(found)), True) for found, text in warnings if found]
    return replace(samples, values=labels.astype(float), classes=names), notes


def code_notes(field: str, values: np.ndarray) -> list[Note]:
    """A warning if a field that is to be mapped as a number looks like codes of classes.

    Counts, scores and rounded measurements are whole numbers too. But they take even steps, or
    have a long tail of values that are met once, as codes do not.
    """
    distinct, counts = np.unique(values, return_counts=True)
    repeated = len(values) >= 4 * len(distinct) and (counts == 1).sum() <= 0.03 * len(values) + 1
    if (distinct % 1).any() or not 2 <= len(distinct) <= 45 or not repeated:
        return []
    steps, rounded = np.diff(distinct), (values % 5 == 0).mean() > 0.7 and distinct[-1] <= 100
    if len(distinct) <= 12 and (steps == 1).all():
        # Counts start at zero and thin out.
        is_count = distinct[0] == 0 and len(distinct) > 3 and counts[-1] < counts.max() / 5
        suspect = not is_count
    else:
        unit = np.gcd.reduce(steps.astype(np.int64))
        common = distinct[counts > max(2, 0.02 * len(values))]
        sparse = len(common) > 1 and np.diff(common).max() >= 5 * unit
        suspect = len(distinct) <= 8 or (sparse and not rounded)
    if not suspect:
        return []
    text = tr(
        'The field "{field}" holds only {count} different whole numbers ({names}), and is taken '
        "as a quantity. If they are codes of classes, their averages mean nothing: use the Class "
        "forest (classforest)."
    )
    names = listed([f"{value:.0f}" for value in distinct])
    plain = bool(len(set(steps.tolist())) > 1 and steps.max() >= 10 and not rounded)
    return [
        Note(text.format(field=field, count=len(distinct), names=names), True, undermines=plain)
    ]


def listed(names: Sequence[str]) -> str:
    return joined(", ", names[:_NAMED]) + ", …" * (len(names) > _NAMED)
