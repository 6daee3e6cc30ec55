"""Horizons of any depths become values for fixed intervals, field by field."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..depth.spline import Harmonised, harmonise
from ..errors import InputError
from ..findings import Note
from ..report.profile_figure import choose_profiles, profiles_png
from ..staging import writing
from ..tables.survey import Points, sentinel_notes
from ..translation import tr
from .files import Files
from .response import HorizonFields
from .workspace import Workspace


@dataclass(frozen=True, eq=False)
class SplineSettings:
    """intervals: (k, 2). smoothing: lambda, as for centimetres. drawn: the figure's profiles."""

    fields: tuple[str, ...]
    horizons: HorizonFields
    intervals: np.ndarray
    smoothing: float = 0.1
    bounds: tuple[float, float] = (-np.inf, np.inf)
    drawn: tuple[str, ...] = ()


@dataclass(frozen=True, eq=False)
class Profiles:
    """results: by field. members: the rows of each profile that has a result."""

    results: dict[str, Harmonised]
    members: dict[str, list[int]]


def harmonise_fields(
    settings: SplineSettings, table: Points, files: Files, work: Workspace
) -> Profiles:
    """`table` has a row for each horizon. Writes the file "figure", if it is wanted."""
    names, depths = settings.horizons.rows(table, settings.intervals)
    work.tell(depths.notes)
    results, count = {}, len(settings.fields)
    for place, field in enumerate(settings.fields):
        measured, context = (
            table.numbers(field),
            work.context.part(place / count, (place + 1) / count),
        )
        try:
            results[field] = harmonise(
                names, depths, measured, settings.intervals, settings.smoothing, settings.bounds,
                context,
            )  # fmt: skip
        except InputError as error:
            raise InputError(
                tr('"{field}" in "{name}": {error}').format(
                    field=field, name=table.name, error=error
                )
            ) from None
        work.tell(
            Note(tr("{field}: {text}").format(field=field, text=note.text), note.warning)
            for note in results[field].notes
        )
        work.tell(sentinel_notes([field], measured[np.isfinite(measured), None]))

    members: dict[str, list[int]] = {}
    for row, name in enumerate(names):
        if any(name in result.means for result in results.values()):
            members.setdefault(name, []).append(row)
    if files.wants("figure"):
        drawn = choose_profiles(list(members), list(settings.drawn))
        with work.dispensable(tr("The figure")):
            picture = profiles_png(
                results, drawn, settings.intervals, settings.bounds, work.context
            )
            with writing(path := files.path("figure")):
                work.staging.path(path).write_bytes(picture)
    return Profiles(results, members)
