"""The short report on how much there is of each class."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from ..area.class_areas import ClassAreas
from ..findings import Note, Table
from ..translation import tr
from .areas import GOOVAERTS_2001, with_interval
from .document import Picture, Report, Section, Subject
from .drawing import BLUE, label, plain
from .reports import findings_section
from .wording import level_percent, number

_LISTED, _PLOTTED = 20, 25
_METHOD = tr(
    "A class's area was the sum of its probabilities. Its interval came from simulated maps in "
    "which each cell kept its probabilities, and classes were chosen by correlated ranks "
    "(Goovaerts 2001) from Gaussian processes fitted to the commonest classes' indicators."
)


def hectares_in_words(found: ClassAreas, names: Sequence[str], level: float) -> list[Note]:
    """Of all zones together, from the largest class down."""
    whole = float(found.sizes.hectares.sum())
    text = tr("The hectares of each class, out of {hectares}, with their {level} intervals:")
    notes = [Note(text.format(hectares=number(whole), level=level_percent(level)))]
    for place in np.argsort(-found.together.value[0], kind="stable"):
        hectares = with_interval(found.together, 0, place, whole)
        notes.append(Note(tr("{name}: {hectares}").format(name=names[place], hectares=hectares)))
    return notes


def class_areas_report(
    subject: Subject, found: ClassAreas, zones: Sequence[str], level: float
) -> Report:
    names, hectares = subject.samples.classes, found.sizes.hectares
    rows = np.flatnonzero(found.sizes.cells)
    caption = ""
    if len(rows) > _LISTED:
        text = tr("These are the first {shown} of {count:,} areas. The layer has them all.")
        caption = text.format(shown=_LISTED, count=len(rows))
    lines = tuple(
        (zones[row], name, with_interval(found.shares, row, place, hectares[row]))
        for row in rows[:_LISTED]
        for place, name in enumerate(names)
        if found.shares.upper[row, place] > 0.005
    )
    table = Table("", (tr("Area"), tr("Class"), tr("Hectares")), lines, caption)
    assumption = tr(
        "These intervals rest on the model. If its own report does not approve its sets of "
        "classes, do not rely on these. For parts of a map they are somewhat too narrow."
    )
    verdict = [*subject.doubts, *hectares_in_words(found, names, level), Note(assumption)]
    sections = Section(tr("Areas"), (table,) if len(rows) > 1 else ()), findings_section(subject)
    glance = (_picture(found, names),)
    return Report(subject, verdict, sections, (_METHOD,), (GOOVAERTS_2001,), {}, glance=glance)


def _picture(found: ClassAreas, names: Sequence[str]) -> Picture:
    def draw(axes: Any) -> None:
        whole = found.together
        shown = np.argsort(whole.value[0], kind="stable")[-_PLOTTED:]
        value, lower, upper = (
            found.sizes.hectares.sum() * one[0, shown]
            for one in (whole.value, whole.lower, whole.upper)
        )
        axes.set_position((0.3, 0.14, 0.66, 0.83))
        axes.hlines(range(len(shown)), lower, upper, color=BLUE, linewidth=2)
        axes.plot(value, range(len(shown)), "o", color=BLUE, markersize=5, clip_on=False)
        axes.set(yticks=range(len(shown)), ylim=(-0.7, len(shown) - 0.3), xlim=(0, None))
        axes.set_yticklabels([plain(names[place], 18) for place in shown], fontsize=8)
        label(axes, tr("Hectares"), "")

    return Picture(tr("How much there is of each class"), "", draw)
