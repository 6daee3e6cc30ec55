"""The samples' values against their covariates, in small panels (Fox et al. 2020, Fig. 2)."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from ..analysis.description import looks_logarithmic
from ..data import Covariate, Samples
from .document import Picture
from .drawing import BLUE, ORANGE, open_frame, plain, thinned

_MOST_CLASSES = 10


def response_pictures(samples: Samples, columns: Sequence[int]) -> tuple[Picture, ...]:
    """Four of these covariates to a picture. Lines follow the values' median."""
    samples = samples[thinned(len(samples))]

    def picture(shown: Sequence[int]) -> Picture:
        def draw(axes: Any) -> None:
            for place, column in enumerate(shown):
                box = (0.1 + 0.5 * (place % 2), 0.63 - 0.5 * (place // 2), 0.37, 0.34)
                panel = axes.figure.add_axes(box) if place else axes
                panel.set_position(box)
                amounts = samples.sites.covariates[:, column]
                _panel(panel, samples.covariates[column], amounts, samples.values)

        return Picture("", "", draw)

    return tuple(picture(columns[start : start + 4]) for start in range(0, len(columns), 4))


def _panel(axes: Any, covariate: Covariate, amounts: np.ndarray, values: np.ndarray) -> None:
    open_frame(axes)
    axes.tick_params(labelsize=8)
    axes.locator_params(nbins=4)
    dots = {"color": BLUE, "ms": 2.5, "mew": 0, "alpha": np.clip(150 / len(values), 0.2, 0.7)}
    if covariate.categorical:
        codes, counts = np.unique(amounts, return_counts=True)
        codes = codes[np.sort(np.argsort(-counts, kind="stable")[:_MOST_CLASSES])]
        rows, places = np.nonzero(amounts[:, None] == codes)
        jitter = np.random.default_rng(0).uniform(-0.25, 0.25, len(rows))
        axes.plot(places + jitter, values[rows], "o", **dots)
        middles, medians = np.arange(len(codes)), [np.median(values[amounts == c]) for c in codes]
        axes.hlines(medians, middles - 0.4, middles + 0.4, color=ORANGE, linewidth=2, zorder=3)
        axes.set_xticks(middles)
        room = max(24 // len(codes), 3)
        axes.set_xticklabels([plain(covariate.label(code), room) for code in codes], fontsize=7)
    else:
        axes.plot(amounts, values, "o", **dots)
        parts = np.array_split(np.argsort(amounts), int(np.clip(len(values) // 15, 1, 8)))
        line = [(np.median(amounts[rows]), np.median(values[rows])) for rows in parts]
        axes.plot(*zip(*line), color=ORANGE, linewidth=2)
    if looks_logarithmic(values):
        axes.set_yscale("log")
        axes.yaxis.set_major_formatter("{x:g}")
        narrow = values.max() < 100 * values.min()
        axes.set_yticks(_round_steps(*axes.get_ylim()) if narrow else [], minor=True)
        axes.yaxis.set_minor_formatter("{x:g}")
        axes.tick_params(which="minor", labelsize=8)
    axes.set_xlabel(plain(covariate.name, 26), fontsize=9, labelpad=2)


def _round_steps(low: float, high: float) -> list[float]:
    powers = 10.0 ** np.arange(np.floor(np.log10(low)), np.ceil(np.log10(high)))
    return [step for step in np.outer(powers, (2, 5)).ravel() if low <= step <= high]
