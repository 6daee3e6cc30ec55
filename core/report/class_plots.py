"""The figures and tables of a validation of classes."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from ..classes.assessment import ClassAssessment, Coverage
from ..findings import Cell, Table
from ..map_summary import DrawnMap
from ..translation import tr
from ..validation.sample_scores import LEVELS
from .document import Picture
from .drawing import BLUE, GREY, ORANGE, SKY, as_map, colour_bar, label, plain, thinned
from .palette import RAMPS
from .plots import diagonal, frequency_marks
from .wording import MISSING, REGIONS, level_percent, percent

#: With more classes than this, the confusion matrix has no room for its counts.
_MOST_COUNTED = 16
_PANELS = 6


def probability_pictures(drawn: DrawnMap | None, names: Sequence[str]) -> list[Picture]:
    """A small map of each class's probability, for the bands that have a preview."""
    if drawn is None or "probabilities" not in drawn.layers:
        return []
    bands, (west, south, east, north) = drawn.layers["probabilities"].preview, drawn.grid.extent

    def picture(first: int) -> Picture:
        def draw(axes: Any) -> None:
            from matplotlib.colors import LinearSegmentedColormap

            ramp = LinearSegmentedColormap.from_list("", ("#f0f3f7", *RAMPS["probability"][1:]))
            for place, band in enumerate(bands[first : first + _PANELS]):
                box = (0.01 + 0.33 * (place % 3), 0.58 - 0.44 * (place // 3), 0.32, 0.36)
                panel = axes.figure.add_axes(box) if place else axes
                panel.set_position(box)
                image = panel.imshow(band, ramp, vmin=0, vmax=1, extent=(west, east, south, north))
                panel.set_title(plain(names[first + place], 20), fontsize=8.5, y=1, pad=2)
                panel.set_axis_off()
            colour_bar(axes, image)

        return Picture(tr("Probability of each class"), "", draw)

    return [picture(first) for first in range(0, len(bands), _PANELS)]


def class_pictures(assessment: ClassAssessment) -> tuple[Picture, ...]:
    return (
        _confusion(assessment),
        _reliability(assessment),
        _coverage_by_level(assessment),
        _coverage_by_class(assessment),
        _misses(assessment),
    )


def _confusion(assessment: ClassAssessment) -> Picture:
    def draw(axes: Any) -> None:
        counts = assessment.confusion
        shares, places = counts / counts.sum(axis=1, keepdims=True).clip(min=1), range(len(counts))
        axes.set_position((0.3, 0.33, 0.68, 0.65))
        axes.imshow(shares, "Blues", vmin=0, vmax=1, aspect="auto")
        size = float(np.clip(100 / len(counts), 3, 9))
        names = [plain(name, 14) for name in assessment.samples.classes]
        axes.set(xticks=places, yticks=places)
        axes.set_xticklabels(names, fontsize=size, rotation=45, ha="right", rotation_mode="anchor")
        axes.set_yticklabels(names, fontsize=size)
        for row, column in np.argwhere(counts) if len(counts) <= _MOST_COUNTED else ():
            colour = "white" if shares[row, column] > 0.55 else "black"
            axes.text(
                column, row, counts[row, column], c=colour, size=size - 1, ha="center", va="center"
            )
        label(axes, tr("Likeliest class"), tr("Observed class"))

    caption = tr(
        "Samples by their class and the one predicted without them. Shading is the share of the "
        "row. On the diagonal they agree."
    )
    return Picture(tr("Confusion matrix"), caption, draw)


def _reliability(assessment: ClassAssessment) -> Picture:
    def draw(axes: Any) -> None:
        if assessment.reliability is not None:
            frequency_marks(axes, assessment.reliability)
        label(axes, tr("Probability of the likeliest class (%)"), tr("Samples of that class (%)"))

    caption = tr(
        "On the diagonal, the likeliest class is right as often as its probability says. Pale bars "
        "are the 95% sampling error."
    )
    return Picture(tr("Reliability"), caption, draw)


def _coverage_by_level(assessment: ClassAssessment) -> Picture:
    def draw(axes: Any) -> None:
        axes.plot(100 * LEVELS, 100 * assessment.by_level, "o", color=BLUE, markersize=3.5)
        diagonal(axes, 0, 100)
        label(axes, tr("Level of the set (%)"), tr("Samples inside (%)"))

    caption = tr(
        "Below the diagonal the sets are too small. A set always has the likeliest class, so low "
        "levels lie above it."
    )
    return Picture(tr("Accuracy plot"), caption, draw)


def _coverage_by_class(assessment: ClassAssessment) -> Picture:
    def draw(axes: Any) -> None:
        parts = sorted(assessment.by_observed, key=lambda part: -part.samples)[:25]
        places = np.arange(len(parts))
        ends = 100 * np.array([(part.coverage_low, part.coverage_high) for part in parts])
        axes.set_position((0.36, 0.14, 0.6, 0.84))
        axes.hlines(places, *ends.T, color=SKY, linewidth=5, alpha=0.45)
        axes.plot([100 * part.coverage for part in parts], places, "o", color=BLUE, clip_on=False)
        axes.axvline(100 * assessment.level, color="black", linewidth=0.7)
        axes.set(yticks=places, xlim=(0, 100), ylim=(len(parts) - 0.5, -0.5))
        axes.set_yticklabels(
            [
                tr("{name} ({samples})").format(name=plain(one.name, 16), samples=one.samples)
                for one in parts
            ],
            size=8,
        )
        label(axes, tr("Samples inside their set (%)"), "")

    caption = tr(
        "The level holds over all samples, not for each observed class: rare ones are missed more "
        "often. In brackets are the numbers of samples."
    )
    return Picture(tr("Coverage by class"), caption, draw)


def _misses(assessment: ClassAssessment) -> Picture:
    def draw(axes: Any) -> None:
        rows = thinned(len(assessment.samples))
        xy, inside = assessment.samples.sites.xy[rows], assessment.each.inside[rows] >= 0.5
        axes.scatter(*xy[inside].T, 5, GREY, lw=0, label=plain(tr("Inside its set")))
        axes.scatter(*xy[~inside].T, 14, ORANGE, marker="D", lw=0, label=plain(tr("Outside")))
        as_map(axes)
        axes.figure.legend(loc="lower center", ncol=2, fontsize=8.5, frameon=False)

    caption = tr("Many misses in one area mean that the map is not to be trusted there.")
    return Picture(tr("Where the sets missed"), caption, draw)


def class_tables(assessment: ClassAssessment, null: ClassAssessment) -> tuple[Table, ...]:
    return (_scores(assessment, null), _by_class(assessment), _by_region(assessment))


def _scores(assessment: ClassAssessment, null: ClassAssessment) -> Table:
    level, both = level_percent(assessment.level), (assessment.scores, null.scores)
    rows: tuple[tuple[Cell, ...], ...] = (
        (tr("Log loss"), *(one.log_loss for one in both)),
        (tr("Brier score"), *(one.brier for one in both)),
        (tr("Likeliest class is right"), *(percent(one.accuracy) for one in both)),
        (
            tr("Samples inside the {level} set").format(level=level),
            *(percent(one.coverage) for one in both),
        ),
        (tr("Mean number of classes in the set"), *(one.mean_set_size for one in both)),
    )
    caption = tr(
        "Log loss and the Brier score judge all the probabilities, and lower is better. The null "
        "model gives every place the classes' frequencies among the samples."
    )
    return Table(tr("Scores"), (tr("Score"), tr("Model"), tr("Null model")), rows, caption)


def _by_class(assessment: ClassAssessment) -> Table:
    counts = assessment.confusion
    observed, likeliest = map(_by_name, (assessment.by_observed, assessment.by_likeliest))
    rows: list[tuple[Cell, ...]] = []
    for name, right, found, mapped in zip(
        assessment.samples.classes, counts.diagonal(), counts.sum(axis=1), counts.sum(axis=0)
    ):
        shares = (percent(right / total, 0) if total else MISSING for total in (found, mapped))
        held = (_held(parts.get(name)) for parts in (observed, likeliest))
        rows.append((name, int(found), *shares, *held))
    columns = (
        tr("Class"),
        tr("Samples"),
        tr("Producer's accuracy"),
        tr("User's accuracy"),
        tr("Inside the set, where observed"),
        tr("Inside the set, where mapped"),
    )
    caption = tr(
        "Producer's accuracy is the share of a class's samples at which it was the likeliest. "
        "User's accuracy is how often the class was right, where it was the likeliest."
    )
    return Table(tr("By class"), columns, tuple(rows), caption)


def _by_region(assessment: ClassAssessment) -> Table:
    rows = tuple((REGIONS[one.name], one.samples, _held(one)) for one in assessment.by_region)
    columns = (tr("Region"), tr("Samples"), tr("Inside the set"))
    return Table(tr("By region"), columns, rows, tr("In brackets is the 95% sampling error."))


def _by_name(parts: Sequence[Coverage]) -> Mapping[str, Coverage]:
    return {part.name: part for part in parts}


def _held(part: Coverage | None) -> str:
    if part is None:
        return MISSING
    low, high = (f"{100 * share:.0f}" for share in (part.coverage_low, part.coverage_high))
    return tr("{coverage} ({low}–{high})").format(
        coverage=percent(part.coverage, 0), low=low, high=high
    )
