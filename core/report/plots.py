"""The figures of a validation."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np

from ..findings import Chart, Series
from ..translation import tr
from ..validation.assessment import Assessment, Curves
from ..validation.designs import Folds
from ..validation.reliability import Reliability
from ..validation.sample_scores import LEVELS, PROBABILITIES
from .document import Picture
from .drawing import (
    BLUE,
    GREY,
    ORANGE,
    SKY,
    as_map,
    colour_bar,
    label,
    line_styles,
    plain,
    spread_out,
    thinned,
)
from .palette import BIAS_COLOURS
from .wording import level_percent

_NULL = {"color": GREY, "linestyle": "--", "linewidth": 1.2}
_ACCURACY_AXES = (tr("Level of the interval (%)"), tr("Samples inside (%)"))
_ACCURACY_RULE = tr("Above the diagonal the intervals are too wide, and below it too narrow.")


def observed_against_predicted(assessment: Assessment) -> Picture:
    def draw(axes: Any) -> None:
        rows = thinned(len(assessment.samples))
        samples, each = assessment.samples[rows], assessment.each[rows]
        outside = (each.inside < 0.5) & ~samples.censored
        name = tr("Inside its interval") if assessment.has_interval else None
        for chosen, marker, colour, text in (
            (~outside & ~samples.censored, "o", BLUE, name),
            (outside, "D", ORANGE, tr("Outside")),
            (samples.censored, "v", GREY, tr("Known by a limit")),
        ):
            if chosen.any():
                points = each.mean[chosen], samples.values[chosen]
                axes.plot(*points, marker, color=colour, label=text, ms=3.5, mew=0, alpha=0.7)
        shown = np.concatenate([each.mean, samples.values])
        for axis in "xy":
            spread_out(axes, axis, shown)
        ends = np.array([axes.get_xlim(), axes.get_ylim()])
        diagonal(axes, ends.min(), ends.max())
        label(axes, tr("Predicted"), tr("Observed"))

    caption = tr("Each sample against a prediction made without it. On the diagonal they agree.")
    if len(assessment.repeats) > 1:
        caption += " " + tr("Predictions are means over the repeats.")
    return Picture(tr("Observed against predicted"), caption, draw)


def interval_pictures(assessment: Assessment) -> tuple[Picture, ...]:
    """All that the assessment can show of its intervals."""
    if not assessment.has_interval:
        return ()
    pictures = (_widths(assessment), _outliers(assessment))
    curves, null = assessment.curves, assessment.null.curves if assessment.null else None
    if curves is None or null is None:
        return pictures
    return (
        _accuracy(curves, null),
        _width_by_level(curves, null),
        pictures[0],
        _quantile_coverage(curves, null),
        _pit(curves, null),
        pictures[1],
        *([_reliability(assessment.reliability)] if assessment.reliability else []),
    )


def compared_pictures(assessments: Mapping[str, Assessment]) -> tuple[Picture, ...]:
    """Several methods' accuracy and width, a line for each."""
    curves = {name: one.curves for name, one in assessments.items() if one.curves is not None}

    def accuracy(axes: Any) -> None:
        for (name, one), style in zip(curves.items(), line_styles()):
            axes.plot(100 * LEVELS, 100 * one.accuracy, label=plain(name), **style)
        diagonal(axes, 0, 100)
        label(axes, *_ACCURACY_AXES)

    def width(axes: Any) -> None:
        for (name, one), style in zip(curves.items(), line_styles()):
            axes.plot(100 * LEVELS, one.width, label=plain(name), **style)
        axes.set_ylim(bottom=0)
        label(axes, _ACCURACY_AXES[0], tr("Mean width"))

    pictures = (
        Picture(tr("Accuracy plot"), _ACCURACY_RULE, accuracy),
        Picture(
            tr("Width against level"),
            tr("Of two accurate methods, the lower is the better."),
            width,
        ),
    )
    return pictures if curves else ()


def distance_charts(split: Folds) -> tuple[Chart, ...]:
    """How well the folds imitate the map, where its places are known."""
    if split.map_distances is None or split.fold_distances is None:
        return ()
    shares = np.linspace(0, 1, 101)
    series = (
        Series(name, np.quantile(distances, shares), 100 * shares)
        for name, distances in (
            (tr("From the map's places"), split.map_distances),
            (tr("From held-out samples"), split.fold_distances),
        )
    )
    caption = tr(
        "Where the held-out samples' curve lies to the left of the map's, the test was easier "
        "than the map, and the scores flatter. To the right, they are harsh."
    )
    axes = tr("Distance to the nearest sample used (map units)"), tr("Within that distance (%)")
    return (Chart(tr("Do the folds resemble the map?"), *axes, tuple(series), caption),)


def diagonal(axes: Any, low: float, high: float) -> None:
    axes.plot([low, high], [low, high], color="black", linewidth=0.7, zorder=1)
    axes.set(xlim=(low, high), ylim=(low, high))


def _accuracy(curves: Curves, null: Curves) -> Picture:
    repeated = np.isfinite(curves.accuracy_margin).all()

    def draw(axes: Any) -> None:
        x, y = 100 * LEVELS, 100 * curves.accuracy
        axes.vlines(x, *(100 * curves.accuracy_range.T), color=SKY, linewidth=5, alpha=0.45)
        bars = 100 * curves.accuracy_margin if repeated else None
        axes.errorbar(x, y, bars, fmt="o", color=BLUE, markersize=3.5, capsize=3, label=tr("Model"))
        axes.plot(x, 100 * null.accuracy, label=tr("Null model"), **_NULL)
        diagonal(axes, 0, 100)
        label(axes, *_ACCURACY_AXES)

    caption = _ACCURACY_RULE + " " + tr("Pale bars are the 95% sampling error.")
    if repeated:
        caption += " " + tr("Capped bars are the 95% interval over repeats.")
    return Picture(tr("Accuracy plot"), caption, draw)


def _width_by_level(curves: Curves, null: Curves) -> Picture:
    def draw(axes: Any) -> None:
        axes.plot(100 * LEVELS, curves.width, "o-", color=BLUE, markersize=3.5, label=tr("Model"))
        axes.plot(100 * LEVELS, null.width, label=tr("Null model"), **_NULL)
        axes.set_ylim(bottom=0)
        label(axes, _ACCURACY_AXES[0], tr("Mean width"))

    caption = tr("The further below the null model, the more the map has learnt.")
    return Picture(tr("Width against level"), caption, draw)


def _widths(assessment: Assessment) -> Picture:
    def draw(axes: Any) -> None:
        widths = assessment.each.width
        # Bins over a range of mere rounding would have no size.
        axes.hist(
            widths, 30, range=(0, 1.05 * widths.max() or 1), histtype="stepfilled", color=BLUE
        )
        if assessment.null is not None:
            axes.axvline(assessment.null.scores.mean_width, label=tr("Null model"), **_NULL)
        width = tr("Width of the {level} interval").format(level=level_percent(assessment.level))
        label(axes, width, tr("Samples"))

    caption = tr("A broad spread means that the map is much surer in some places than in others.")
    return Picture(tr("Spread of widths"), caption, draw)


def _quantile_coverage(curves: Curves, null: Curves) -> Picture:
    def draw(axes: Any) -> None:
        x = 100 * PROBABILITIES
        axes.plot(
            x, 100 * curves.quantile_coverage, "o", color=BLUE, markersize=3, label=tr("Model")
        )
        axes.plot(x, 100 * null.quantile_coverage, label=tr("Null model"), **_NULL)
        diagonal(axes, 0, 100)
        label(axes, tr("Quantile (%)"), tr("Samples below it (%)"))

    caption = tr("This shows faults on one side. Above the diagonal a quantile is too high.")
    return Picture(tr("Quantile coverage"), caption, draw)


def _pit(curves: Curves, null: Curves) -> Picture:
    def draw(axes: Any) -> None:
        middles = np.arange(0.05, 1, 0.1)
        axes.bar(middles, 100 * curves.pit, 0.095, color=BLUE, label=tr("Model"))
        axes.plot(middles, 100 * null.pit, label=tr("Null model"), **_NULL)
        axes.axhline(10, color="black", linewidth=0.7)
        axes.set(xlim=(0, 1), ylim=(0, 130 * max(curves.pit.max(), null.pit.max())))
        label(axes, tr("Place in the predicted distribution (PIT)"), tr("Samples (%)"))

    caption = tr("Flat is right. A U means too narrow, a hump too wide, and a slope a bias.")
    return Picture(tr("PIT histogram"), caption, draw)


def frequency_marks(axes: Any, checked: Reliability) -> None:
    """A reliability diagram, but for the names of its axes."""
    rows = [(c.probability, c.observed, c.observed_low, c.observed_high) for c in checked.classes]
    x, y, low, high = 100 * np.array(rows).T
    axes.vlines(x, low, high, color=SKY, linewidth=5, alpha=0.45)
    axes.plot(x, y, "o", color=BLUE, markersize=5, clip_on=False)
    diagonal(axes, 0, 100)


def _reliability(checked: Reliability) -> Picture:
    def draw(axes: Any) -> None:
        frequency_marks(axes, checked)
        label(axes, tr("Predicted probability (%)"), tr("Samples that exceeded it (%)"))

    title = tr("Reliability of the probability above {threshold}")
    caption = tr("On the diagonal, probabilities come true as often as they say.")
    caption += " " + tr("Pale bars are the 95% sampling error.")
    return Picture(title.format(threshold=f"{checked.threshold:g}"), caption, draw)


def _outliers(assessment: Assessment) -> Picture:
    def draw(axes: Any) -> None:
        from matplotlib.colors import LinearSegmentedColormap

        rows = thinned(len(assessment.samples))
        rows = rows[np.argsort(assessment.each.rmsnd[rows])]
        each, ramp = assessment.each[rows], LinearSegmentedColormap.from_list("", BIAS_COLOURS)
        sizes = np.where(each.rmsnd > 0, 18 + 200 * each.rmsnd.clip(max=1), 7)
        colours = {"cmap": ramp, "vmin": -1, "vmax": 1, "edgecolors": GREY, "linewidths": 0.4}
        drawn = axes.scatter(*assessment.samples.sites.xy[rows].T, sizes, each.bias, **colours)
        as_map(axes)
        names = tr("Below"), tr("Inside"), tr("Above")
        colour_bar(axes, drawn, ticks=[-1, 0, 1]).set_ticklabels(names)

    caption = tr(
        "Samples outside their interval; the larger, the further out. Many of one colour in one "
        "area mean that the map is not to be trusted there."
    )
    return Picture(tr("Outliers"), caption, draw)
