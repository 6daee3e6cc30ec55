"""The report on management zones: how many to have, and which of them really differ."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import combinations
from typing import Any

import numpy as np

from ..area.management import WORTHWHILE, Contrasts, Zoning
from ..findings import Cell, Note, Table
from ..grid import Grid
from ..translation import joined, tr
from .areas import GOOVAERTS_2001, JOINT_ERROR, intervals_picture, with_interval
from .document import Picture, Report, Section, Subject
from .drawing import as_map, class_key
from .reports import findings_section
from .wording import MISSING, level_percent, number, percent


@dataclass(frozen=True, eq=False)
class ZoneSummary:
    """zonings, contrasts: by the number of zones asked for, of which `count` was taken.

    columns: the zones' hectares and means. responses: those of the models behind `contrasts`.
    """

    grid: Grid
    zonings: Mapping[int, Zoning]
    contrasts: Mapping[int, Contrasts]
    count: int
    advised: int
    least_area: float
    level: float
    columns: Mapping[str, np.ndarray]
    responses: Sequence[str]


def zones_report(subject: Subject, found: ZoneSummary) -> Report:
    zoning, contrasts = found.zonings[found.count], found.contrasts.get(found.count)
    text = tr(
        "There are {count} zones, in {patches:,} patches of at least {least} ha. They explain "
        "{explained:.0%} of the maps' variance."
    )
    figures = {
        "count": zoning.count,
        "patches": len(zoning.patches()),
        "explained": zoning.explained,
    }
    verdict = [Note(text.format(least=number(found.least_area), **figures)), _advice(found)]
    verdict += [_differences(contrasts, found.level), *subject.doubts]

    names = [tr("Zone {number}").format(number=zone + 1) for zone in range(zoning.count)]
    means = contrasts.means if contrasts else ()
    true = [tr("True mean of {name}").format(name=name) for name in found.responses]
    rows: tuple[tuple[Cell, ...], ...] = tuple(
        (
            name,
            *(float(column[zone]) for column in found.columns.values()),
            *(with_interval(one, zone) for one in means),
        )
        for zone, name in enumerate(names)
    )
    zones = Table("", (tr("Zone"), *found.columns, *true), rows)
    glance = [_map(zoning, found.grid, names)]
    if means:
        glance.append(
            intervals_picture(means[0], names, true[0], found.responses[0], None, found.level)
        )
    sections = (
        Section(tr("Zones"), (zones,)),
        Section(tr("How many zones"), (_choices(found),)),
        findings_section(subject),
    )
    method = tr(
        "The maps were standardised, smoothed, and clustered by k-means. Patches under the least "
        "area were given to the neighbour most like them."
    )
    methods, references = ((method, JOINT_ERROR), (GOOVAERTS_2001,)) if means else ((method,), ())
    return Report(subject, verdict, sections, methods, references, {}, glance=glance)


def _advice(found: ZoneSummary) -> Note:
    if found.advised == 1:
        text = tr(
            "Zones are not advised: even two would explain little, or would not clearly differ. "
            "Manage the area as one, or take more samples."
        )
        return Note(text, warning=True)
    return Note(tr("The number of zones advised is {count}.").format(count=found.advised))


def _differences(contrasts: Contrasts | None, level: float) -> Note:
    if contrasts is None:
        text = tr(
            "Whether the zones really differ was not tested, because a map alone does not say how "
            "its errors hang together. Give the saved model that made it."
        )
        return Note(text, warning=True)
    if contrasts.all_differ:
        text = tr("Every zone really differs from every other, at the {level} level.")
        return Note(text.format(level=level_percent(level)))
    pairs = (
        tr("{first} and {second}").format(first=first + 1, second=second + 1)
        for first, second in combinations(range(len(contrasts.differ)), 2)
        if not contrasts.differ[first, second]
    )
    text = tr("At the {level} level, these zones cannot be told apart: {pairs}. Ask for fewer.")
    return Note(text.format(level=level_percent(level), pairs=joined("; ", pairs)), warning=True)


def _choices(found: ZoneSummary) -> Table:
    def differ(count: int) -> str:
        if count not in found.contrasts:
            return MISSING
        return tr("Yes") if found.contrasts[count].all_differ else tr("No")

    rows = tuple(
        (count, one.count, len(one.patches()), percent(one.explained, 0), differ(count))
        for count, one in found.zonings.items()
    )
    columns = tr("Asked for"), tr("Formed"), tr("Patches"), tr("Explained"), tr("All differ")
    caption = tr(
        "A further zone is advised while it explains {gain:.0%} more and all still differ."
    )
    return Table("", columns, rows, caption.format(gain=WORTHWHILE))


def _map(zoning: Zoning, grid: Grid, names: Sequence[str]) -> Picture:
    def draw(axes: Any) -> None:
        west, south, east, north = grid.extent
        step = max(zoning.labels.shape) // 600 + 1
        shown = np.ma.masked_equal(zoning.labels[::step, ::step], 0)
        image = axes.imshow(shown, extent=(west, east, south, north), interpolation="nearest")
        as_map(axes)
        class_key(axes, image, ("", *names))
        axes.set_aspect("equal", adjustable="box")

    return Picture(tr("Management zones"), tr("Numbers rise with the first map's values."), draw)
