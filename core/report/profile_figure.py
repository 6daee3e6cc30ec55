"""A figure of profiles: their horizons, the spline, and its means."""

from __future__ import annotations

import io
from collections.abc import Mapping, Sequence

import numpy as np

from ..context import Context
from ..depth.horizons import name_some
from ..depth.spline import Harmonised
from ..errors import InputError
from ..translation import tr
from .drawing import BLUE, VERMILION, open_frame, plain

_COLUMNS, _MOST_PANELS = 6, 48


def choose_profiles(names: Sequence[str], asked: Sequence[str]) -> list[str]:
    """Those asked for, or else a row's worth from all through the table."""
    if unknown := [name for name in asked if name not in names]:
        raise InputError(
            tr(
                "These profiles cannot be drawn, as they are absent or were left out: {unknown}. "
                "The profiles are: {names}."
            ).format(unknown=name_some(unknown), names=name_some(names))
        )
    places = np.linspace(0, len(names) - 1, min(_COLUMNS, len(names))).round().astype(int)
    return list(asked) or [names[place] for place in places]


def profiles_png(
    properties: Mapping[str, Harmonised],
    names: Sequence[str],
    intervals: np.ndarray,
    bounds: tuple[float, float],
    context: Context,
) -> bytes:
    """A panel for each property of each named profile, up to 48."""
    from matplotlib.backends.backend_agg import FigureCanvasAgg
    from matplotlib.figure import Figure

    panels = [(field, name) for field in properties for name in names][:_MOST_PANELS]
    columns = min(len(names), _COLUMNS)
    rows = -(-len(panels) // columns)
    width, height = max(2.1 * columns + 0.7, 4.6), 3.3 * rows + 0.5
    figure = Figure(figsize=(width, height), dpi=110, facecolor="white")
    margins = {"left": 0.7 / width, "right": 0.985, "bottom": 0.55 / height}
    layout = figure.add_gridspec(rows, columns, top=1 - 0.7 / height, hspace=0.33, **margins)
    legend = {}
    for place, (field, name) in enumerate(panels):
        context.check()
        axes = figure.add_subplot(layout[place])
        open_frame(axes)
        axes.set_title(plain(name, 24), fontsize=9)
        axes.set(xlabel=plain(field, 24), ylabel="" if place % columns else tr("Depth"))
        spline = properties[field].splines.get(name)
        if spline is None:
            axes.set(xticks=[], yticks=[])
            axes.text(0.5, 0.5, tr("no values"), ha="center")
            continue
        top, bottom = spline.depths.T
        depths = np.linspace(spline.reach[0], spline.reach[1], 300)
        curve = spline.curve(depths).clip(*bounds)
        low, high = min(curve.min(), spline.values.min()), max(curve.max(), spline.values.max())
        margin = 0.15 * (high - low or abs(high) or 1)
        left = low - margin
        legend[tr("Horizons")] = axes.barh(
            top, spline.values - left, bottom - top, left, align="edge", color="#ddd", ec="#999"
        )
        (legend[tr("Spline")],) = axes.plot(curve, depths, color=BLUE)
        legend[tr("Interval means")] = axes.vlines(
            properties[field].means[name], *intervals.clip(*spline.reach).T, VERMILION, lw=2
        )
        axes.set(xlim=(left, high + margin), ylim=(1.03 * bottom[-1], min(top[0], 0)))
        axes.locator_params(axis="x", nbins=4)
    figure.legend(legend.values(), legend.keys(), loc="upper center", ncol=3, frameon=False)
    file = io.BytesIO()
    FigureCanvasAgg(figure).print_png(file, metadata={"Software": None})
    return file.getvalue()
