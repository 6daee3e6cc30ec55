"""The figures that set methods side by side (Fox et al. 2020, Figures 3 to 5)."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from ..translation import tr
from ..validation.assessment import Assessment
from .document import Picture
from .drawing import as_map, boxes, colour_bar, label, plain, spread_out, thinned
from .palette import RAMPS
from .plots import observed_against_predicted
from .wording import level_percent, number


def width_boxes(assessments: Mapping[str, Assessment]) -> tuple[Picture, ...]:
    """The spread of each method's widths."""
    scored = _with_intervals(assessments)

    def draw(axes: Any) -> None:
        widths = [one.each.width for one in scored.values()]
        boxes(axes, widths, [plain(name, 26) for name in scored])
        spread_out(axes, "x", np.concatenate(widths))
        level = level_percent(next(iter(scored.values())).level)
        label(axes, tr("Width of the {level} interval").format(level=level), "")

    caption = tr(
        "Each box holds the middle half of the held-out samples. A short box means that the "
        "method is about as unsure everywhere."
    )
    return (Picture(tr("Spread of widths"), caption, draw),) if scored else ()


def method_pictures(assessments: Mapping[str, Assessment]) -> tuple[Picture, ...]:
    """For each method, observed against predicted; then its widths as a map, all on one scale."""
    pictures = []
    for name, one in assessments.items():
        caption = tr("Observed against predicted. The RMSE is {rmse}, and R² is {r2}.")
        caption = caption.format(rmse=number(one.scores.rmse), r2=number(one.scores.r2, 2))
        pictures.append(replace(observed_against_predicted(one), title=name, caption=caption))
    if scored := _with_intervals(assessments):
        ends = np.percentile([one.each.width for one in scored.values()], [2, 98])
        pictures += [_width_map(name, one, *ends) for name, one in scored.items()]
    return tuple(pictures)


def _with_intervals(assessments: Mapping[str, Assessment]) -> dict[str, Assessment]:
    return {name: one for name, one in assessments.items() if one.has_interval}


def _width_map(name: str, assessment: Assessment, low: float, high: float) -> Picture:
    def draw(axes: Any) -> None:
        from matplotlib.colors import LinearSegmentedColormap

        rows = thinned(len(assessment.samples))
        ramp = LinearSegmentedColormap.from_list("", RAMPS["spread"][1:])
        drawn = axes.scatter(
            *assessment.samples.sites.xy[rows].T, np.clip(12_000 / len(rows), 5, 40),
            assessment.each.width[rows], cmap=ramp, vmin=low, vmax=high, lw=0,
        )  # fmt: skip
        as_map(axes)
        colour_bar(axes, drawn).ax.locator_params(nbins=5)

    caption = tr("The interval's width at each held-out sample. All methods share the colours.")
    return Picture(tr("{method}: widths").format(method=name), caption, draw)
