"""The short reports on means and on changes over areas."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from ..area.change import POWER, ZoneChanges, detectable
from ..area.means import AreaMeans, Estimates
from ..findings import Cell, Note, Table
from ..translation import tr
from .document import Picture, Report, Section, Subject
from .drawing import BLUE, GREY, label, plain
from .reports import findings_section
from .wording import level_percent, number, percent

_LISTED, _PLOTTED = 60, 20
GOOVAERTS_2001 = (
    "Goovaerts, P. (2001). Geostatistical modelling of uncertainty in soil science. Geoderma 103, "
    "3-26."
)
JOINT_ERROR = tr(
    "Errors were joined across cells by a Gaussian process with effects of the covariates, a "
    "spatial field and a nugget, given the samples. Where its covariance was not the model's own, "
    "and for shares and changes, each cell's predictive distribution was read at ranks drawn from "
    "that process (Goovaerts 2001)."
)


def means_report(
    subject: Subject, found: AreaMeans, names: Sequence[str], depths: np.ndarray | None,
    level: float, threshold: float | None, factor: float,
) -> Report:  # fmt: skip
    """The verdict and the picture are for the first depth interval."""
    hectares, shown = found.sizes.hectares, level_percent(level)
    rows, whole = np.flatnonzero(found.sizes.cells), float(found.sizes.hectares.sum())
    verdict = _depth_note(depths)
    if found.together is not None or len(rows) == 1:
        mean, share = found.together or (found.means, found.shares)
        row = 0 if found.together else int(rows[0])
        text = tr(
            "Over all {hectares} ha, the mean is {mean}, and the total is {total}. In brackets are "
            "{level} intervals."
        )
        figures = {
            "mean": with_interval(mean, row),
            "total": with_interval(mean, row, 0, factor * whole),
        }
        verdict.append(Note(text.format(hectares=number(whole), level=shown, **figures)))
        if threshold is not None and share is not None:
            text = tr("The hectares above {threshold:g} are {hectares}.")
            above = with_interval(share, row, 0, whole)
            verdict.append(Note(text.format(threshold=threshold, hectares=above)))
    if threshold is not None:
        text = tr(
            "The mean is clearly above {threshold:g} in {above:,} of the areas, clearly not in "
            "{below:,}, and undecided in {undecided:,}."
        )
        verdict.append(Note(text.format(threshold=threshold, **_sides(found.means, threshold))))
    assumption = tr(
        "These intervals rest on the model. If its own report does not approve its intervals, do "
        "not rely on these."
    )
    verdict += [*found.notes[1:], Note(assumption)]

    columns = [tr("Area"), tr("Hectares"), tr("Mean"), tr("Total")]
    if found.shares is not None:
        columns += [tr("Chance that the mean is above"), tr("Hectares above")]

    def line(row: int, k: int) -> tuple[Cell, ...]:
        cells: list[Cell] = [names[row], float(hectares[row]), with_interval(found.means, row, k)]
        cells.append(with_interval(found.means, row, k, factor * hectares[row]))
        if found.shares is not None:
            cells.append(percent(found.means.above[row, k], 0))
            cells.append(with_interval(found.shares, row, k, hectares[row]))
        return tuple(cells)

    caption = tr("A total is the mean, times the hectares, times {factor:g}.").format(factor=factor)
    tables = _tables(columns, rows, depths, line, caption)
    picture = intervals_picture(found.means, names, tr("Means"), subject.field, threshold, level)
    return _report(subject, verdict, tables, (picture,))


def change_report(
    subject: Subject, found: ZoneChanges, names: Sequence[str], depths: np.ndarray | None,
    notes: Sequence[Note],
) -> Report:  # fmt: skip
    changes, whole, level = found.changes, found.together, found.level
    rows, least = np.flatnonzero(found.sizes.cells), detectable(changes.sd, level)
    if whole.lower[0, 0] > 0:
        text = tr("Over all {hectares} ha there is a gain: {change}, with its {level} interval.")
    elif whole.upper[0, 0] < 0:
        text = tr("Over all {hectares} ha there is a loss: {change}, with its {level} interval.")
    else:
        text = tr(
            "Over all {hectares} ha no change is proved: the difference is {change}, with its "
            "{level} interval."
        )
    figures = {"hectares": number(float(found.sizes.hectares.sum())), "level": level_percent(level)}
    verdict = [*_depth_note(depths), Note(text.format(change=with_interval(whole, 0), **figures))]
    text = tr("A true change of {least} would have been detected {power:.0%} of the time.")
    verdict.append(Note(text.format(least=number(detectable(whole.sd, level)[0, 0]), power=POWER)))
    if len(rows) > 1:
        text = tr(
            "Areas with a clear gain: {above:,}. With a clear loss: {below:,}. Undecided: "
            "{undecided:,}. With no real change, {chance} of areas would still be "
            "said to have gained, and as many to have lost."
        )
        verdict.append(
            Note(text.format(chance=level_percent((1 - level) / 2), **_sides(changes, 0)))
        )

    def line(row: int, k: int) -> tuple[Cell, ...]:
        hectares, chance = float(found.sizes.hectares[row]), percent(changes.above[row, k], 0)
        return names[row], hectares, with_interval(changes, row, k), chance, float(least[row, k])

    columns = [tr("Area"), tr("Hectares"), tr("Change"), tr("Chance of a gain"), tr("Detectable")]
    picture = intervals_picture(changes, names, tr("Changes"), subject.field, 0, level)
    tables = _tables(columns, rows, depths, line, "")
    return _report(subject, [*verdict, *notes], tables, (*subject.maps[:1], picture))


def with_interval(of: Estimates, row: int, layer: int = 0, times: float = 1.0) -> str:
    """With enough digits to tell the ends apart."""
    value, lower, upper = (times * float(one[row, layer]) for one in (of.value, of.lower, of.upper))
    digits = (
        3 + int(np.clip(np.log10(abs(value) / (upper - lower) or 1), 0, 3)) if upper > lower else 3
    )
    figures = {"value": value, "lower": lower, "upper": upper}
    text = tr("{value} ({lower} to {upper})")
    return text.format(**{name: number(one, digits) for name, one in figures.items()})


def intervals_picture(
    of: Estimates, names: Sequence[str], title: str, axis: str, line: float | None, level: float
) -> Picture:
    """In order of size. Of many areas it shows an even choice."""
    rows = np.flatnonzero(np.isfinite(of.value[:, 0]))
    rows = rows[np.argsort(of.value[rows, 0], kind="stable")]
    shown = rows[np.linspace(0, len(rows) - 1, min(len(rows), _PLOTTED)).round().astype(int)]

    def draw(axes: Any) -> None:
        places = np.arange(len(shown))
        axes.hlines(places, of.lower[shown, 0], of.upper[shown, 0], color=BLUE, linewidth=2)
        axes.plot(of.value[shown, 0], places, "o", color=BLUE, markersize=5)
        if line is not None:
            axes.axvline(line, color=GREY, linewidth=1.2, linestyle="--")
        axes.set(yticks=places, ylim=(-0.7, len(shown) - 0.3))
        axes.set_yticklabels([plain(names[row], 12) for row in shown], fontsize=8)
        axes.figure.subplots_adjust(left=0.22)
        label(axes, axis, "")

    caption = tr("{shown} of the {count:,} areas, each with its {level} interval.")
    figures = {"shown": len(shown), "count": len(rows), "level": level_percent(level)}
    return Picture(title, caption.format(**figures), draw)


def _sides(of: Estimates, threshold: float) -> dict[str, int]:
    above, below = (of.lower[:, 0] > threshold).sum(), (of.upper[:, 0] <= threshold).sum()
    undecided = np.isfinite(of.value[:, 0]).sum() - above - below
    return {"above": int(above), "below": int(below), "undecided": int(undecided)}


def _depth_note(depths: np.ndarray | None) -> list[Note]:
    if depths is None:
        return []
    text = tr(
        "The figures here are for the depth {top:g} to {bottom:g}. The tables have every depth."
    )
    return [Note(text.format(top=depths[0, 0], bottom=depths[0, 1]))]


def _tables(
    columns: Sequence[str], rows: np.ndarray, depths: np.ndarray | None, line: Any, caption: str
) -> tuple[Table, ...]:
    """One for each depth interval, from `line(row, interval)`."""
    if len(rows) > _LISTED:
        text = tr("These are the first {shown} of {count:,} areas. The layer has them all.")
        caption = text.format(shown=_LISTED, count=len(rows)) + " " + caption
    heading = tr("Depth {top:g} to {bottom:g}")
    titles = [""] if depths is None else [heading.format(top=a, bottom=b) for a, b in depths]
    return tuple(
        Table(title, tuple(columns), tuple(line(row, k) for row in rows[:_LISTED]), caption)
        for k, title in enumerate(titles)
    )


def _report(
    subject: Subject, verdict: Sequence[Note], tables: tuple[Table, ...], glance: Sequence[Picture]
) -> Report:
    verdict, about = list(dict.fromkeys([*subject.doubts, *verdict])), findings_section(subject)
    rest = Section(about.title, tuple(part for part in about.parts if part not in verdict))
    sections = Section(tr("Areas"), tables), Section(tr("Maps"), subject.maps[1:]), rest
    return Report(subject, verdict, sections, (JOINT_ERROR,), (GOOVAERTS_2001,), {}, glance=glance)
