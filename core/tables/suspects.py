"""Naming the samples whose values look like mistakes."""

from __future__ import annotations

import re
from typing import TYPE_CHECKING

import numpy as np

from ..data import Samples
from ..findings import Note
from ..gross_values import gross_values
from ..translation import joined, tr

if TYPE_CHECKING:
    from .survey import Points

_NAMED = 5
_IDENTIFIER = re.compile(
    r"(^|[\W_])(id|no|nr|name|code|sample|site|point|profile|amostra|muestra|ponto|punto)$"
    r"|^(sample|site|point|source|profile|plot|lab)(id|no|name|code)$",
    re.IGNORECASE,
)


def suspect_samples(samples: Samples) -> np.ndarray:
    """The places among `samples` of those with a gross value, the furthest off first."""
    exact = np.flatnonzero(~samples.censored)
    if samples.classes or not len(exact):
        return exact[:0]
    values = samples.values[exact]
    gross = gross_values(values, samples.sites.xy[exact])
    return exact[gross][np.argsort(-np.abs(values - np.median(values))[gross], kind="stable")]


def sample_names(points: Points, places: np.ndarray) -> list[str]:
    """How the user finds these of `points`: by row, and by name where a field seems to hold one."""
    field = next(filter(_IDENTIFIER.search, points.cells), None)
    cells = None if field is None else points.cells[field]
    names = []
    for row in points.rows[places].tolist():
        number, name = points.first_row + row + 1, None if cells is None else cells[row]
        text = tr("row {row}") if name in (None, "") else tr("sample {name} (row {row})")
        names.append(
            text.format(row=number, name=f"{name:.15g}" if isinstance(name, float) else name)
        )
    return names


def gross_value_notes(field: str, samples: Samples, points: Points, kept: np.ndarray) -> list[Note]:
    """A warning, if some of `samples`, which are `kept` (n,) of `points`, look like mistakes."""
    suspects = suspect_samples(samples)
    if not len(suspects):
        return []
    shown, others = suspects[:_NAMED], np.delete(samples.values, suspects)
    entries = [
        tr("{value} in {sample}").format(value=f"{value:.10g}", sample=name)
        for value, name in zip(samples.values[shown], sample_names(points, kept[shown]))
    ]
    if len(suspects) > len(shown):
        entries.append(tr("{count} more").format(count=f"{len(suspects) - len(shown):,}"))
    text = tr(
        'The field "{field}" has what looks like a code for "missing" or a slip of unit: {list}. '
        "The other values run from {least} to {greatest}. Nothing was dropped, so correct or "
        "empty any value that is wrong, and run again."
    ).format(
        field=field,
        list=joined("; ", entries),
        least=f"{others.min():.6g}",
        greatest=f"{others.max():.6g}",
    )
    return [Note(text, warning=True, undermines=True)]
