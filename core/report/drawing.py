"""Drawing with matplotlib on Agg, in colours that colour-blind readers can tell apart."""

from __future__ import annotations

import struct
import warnings
import zlib
from collections.abc import Sequence
from itertools import cycle
from typing import Any

import numpy as np

from ..findings import Chart
from ..translation import translated
from ..validation.neighbours import some_rows
from .document import Picture
from .palette import class_colour

ORANGE, SKY, GREEN, _, BLUE, VERMILION, PINK = map(class_colour, range(7))
COLOURS = (BLUE, ORANGE, GREEN, PINK, SKY, VERMILION)
GREY = "#777777"
#: A picture's size on the page, in CSS pixels.
WIDTH, HEIGHT = 430, 340
_SHARPNESS = 1.5
_MARKS, _MOST_KEYS = 4000, 18
#: Values that reach this many times their median are shown on a logarithmic axis.
_SKEWED = 10


def png(picture: Picture, width: int = WIDTH, height: int = HEIGHT) -> bytes:
    """The picture as a PNG file. Margins are fixed: fitting them would double the time."""
    from matplotlib.backends.backend_agg import FigureCanvasAgg
    from matplotlib.figure import Figure

    figure = Figure(figsize=(width / 90, height / 90), dpi=90 * _SHARPNESS, facecolor="white")
    left, bottom = 66 / width, 48 / height
    axes = figure.add_axes((left, bottom, 0.96 - left, 0.95 - bottom))
    open_frame(axes)
    axes.locator_params(nbins=5)
    canvas = FigureCanvasAgg(figure)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        picture.draw(axes)
        canvas.draw()
    return _encoded(np.asarray(canvas.buffer_rgba())[:, :, :3])


def open_frame(axes: Any) -> None:
    for side in ("top", "right"):  # matplotlib 3.3 takes no list of spines
        axes.spines[side].set_visible(False)


def _encoded(pixels: np.ndarray) -> bytes:
    """RGB (rows, columns, 3) as a PNG. Without filters it is far quicker than matplotlib's."""
    rows, columns, _ = pixels.shape
    lines = np.pad(pixels.reshape(rows, -1), ((0, 0), (1, 0)))
    chunks = (
        b"IHDR" + struct.pack(">IIBBBBB", columns, rows, 8, 2, 0, 0, 0),
        b"IDAT" + zlib.compress(lines.tobytes(), 3),
        b"IEND",
    )
    return b"\x89PNG\r\n\x1a\n" + b"".join(
        struct.pack(">I", len(chunk) - 4) + chunk + struct.pack(">I", zlib.crc32(chunk))
        for chunk in chunks
    )


def plain(text: str, width: int = 48) -> str:
    """A label that fits, and that matplotlib takes neither for a formula nor for a hidden one."""
    text = translated(text)
    if len(text) > width:
        text = text[: width - 1] + "…"
    return (" " if text.startswith("_") else "") + text.replace("$", r"\$")


def label(axes: Any, x: str, y: str) -> None:
    """Names the axes, and adds a legend if anything drawn has a label."""
    across, up = (int(11 * inches) for inches in axes.figure.get_size_inches())
    axes.set(xlabel=plain(x, across), ylabel=plain(y, up))
    if axes.get_legend_handles_labels()[0]:
        axes.legend(fontsize=8, framealpha=0.7, edgecolor="none")


def spread_out(axes: Any, axis: str, values: np.ndarray) -> None:
    """Makes the axis "x" or "y" logarithmic, if its values are positive and very skewed."""
    if values.min() > 0 and values.max() > _SKEWED * np.median(values):
        axes.set(**{f"{axis}scale": "log"})
        getattr(axes, f"{axis}axis").set_major_formatter("{x:g}")


def boxes(axes: Any, groups: Sequence[np.ndarray], names: Sequence[str]) -> None:
    """Level box plots from the top down. Whiskers reach the 5% and 95% quantiles."""
    ends, places = (
        np.array([np.percentile(g, [5, 25, 50, 75, 95]) for g in groups]).T,
        range(len(groups)),
    )
    margin = min(0.06 + 0.014 * max(map(len, names)), 0.44)
    axes.set_position((margin, 0.14, 0.96 - margin, 0.83))
    axes.hlines(places, ends[0], ends[4], color=GREY, linewidth=1)
    axes.barh(places, ends[3] - ends[1], 0.5, ends[1], color=SKY, zorder=2)
    axes.vlines(ends[2], np.add(places, -0.25), np.add(places, 0.25), color="black", zorder=3)
    axes.use_sticky_edges = False
    axes.set(yticks=places, ylim=(len(groups) - 0.4, -0.6))
    axes.set_yticklabels(names, size=8)


def thinned(count: int) -> np.ndarray:
    """As many of `count` rows as a scatter plot can show."""
    return some_rows(count, _MARKS, np.random.default_rng(0))


def line_styles() -> Any:
    """Colours and dashes for any number of lines."""
    return cycle([{"color": c, "linestyle": dash} for dash in ("-", "--", ":") for c in COLOURS])


def chart_picture(chart: Chart) -> Picture:
    def draw(axes: Any) -> None:
        for series, style in zip(chart.series, line_styles()):
            name = plain(series.label) if len(chart.series) > 1 else None
            if series.style == "line":
                axes.plot(series.x, series.y, label=name, **style)
            else:
                rows = thinned(len(series.x))
                x, y = np.asarray(series.x)[rows], np.asarray(series.y)[rows]
                axes.plot(x, y, "o", markersize=4, label=name, color=style["color"])
        low, high = axes.dataLim.intervaly
        if 0 <= low < 0.8 * high:  # A variogram's nugget, say, is misread without the zero.
            axes.set_ylim(0, 1.05 * high)
        label(axes, chart.x_label, chart.y_label)

    return Picture(chart.title, chart.caption, draw)


def as_map(axes: Any) -> None:
    """Turns the axes into a frameless map, with room below for a key."""
    axes.set_position((0.02, 0.15, 0.96, 0.84))
    axes.set_aspect("equal", adjustable="datalim")
    axes.set_axis_off()


def dot_samples(axes: Any, xy: np.ndarray, scale: float = 1.0) -> None:
    """Marks samples (n, 2) on a map, without moving its edges."""
    axes.autoscale(False)
    size = scale * np.clip(1200 / len(xy), 1, 8)
    axes.scatter(*xy[thinned(len(xy))].T, size, "black", edgecolors="white", linewidths=size / 20)


def class_key(axes: Any, drawn: Any, names: Sequence[str], colours: Sequence[str] = ()) -> None:
    """Colours the codes 0, 1, ... that are `drawn` on a map, and names those that occur."""
    from matplotlib.colors import ListedColormap
    from matplotlib.patches import Patch

    colours = colours or [class_colour(code) for code in range(len(names))]
    drawn.set_cmap(ListedColormap(colours))
    drawn.set_clim(-0.5, len(names) - 0.5)
    codes, counts = np.unique(
        np.ma.masked_invalid(drawn.get_array()).compressed(), False, False, True
    )
    codes = np.sort(codes[np.argsort(-counts, kind="stable")[:_MOST_KEYS]]).astype(int)
    inches, longest = axes.figure.get_size_inches(), max(len(translated(names[c])) for c in codes)
    room = int(16 * inches[0])
    columns = int(np.clip(room // (longest + 5), 1 + (len(codes) > 1) + (len(codes) > 12), 5))
    below = max(0.15, (0.17 * -(-len(codes) // columns) + 0.1) / inches[1])
    axes.set_position((0.02, below, 0.96, 0.99 - below))
    key = [Patch(color=colours[c], label=plain(names[c], room // columns - 3)) for c in codes]
    axes.figure.legend(
        handles=key, loc="lower center", ncol=columns, fontsize=8, frameon=False, handlelength=0.9,
        handletextpad=0.4, columnspacing=0.8, labelspacing=0.3, borderaxespad=0,
    )  # fmt: skip


def colour_bar(axes: Any, drawn: Any, **options: Any) -> Any:
    below = axes.figure.add_axes((0.12, 0.085, 0.76, 0.035))
    bar = axes.figure.colorbar(drawn, cax=below, orientation="horizontal", **options)
    below.tick_params(labelsize=9)
    return bar
