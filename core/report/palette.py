"""The colours of layers, on the canvas and in the report. Colour-blind readers can tell them."""

from __future__ import annotations

import colorsys
from collections.abc import Sequence

from .headline import Trust

TRUST_COLOURS = {
    Trust.APPROVED: "#cdebdd",
    Trust.LIMITED: "#fbdf9d",
    Trust.FAILED: "#f6c4b8",
    Trust.UNTESTED: "#dfe5ea",
}
#: Baake's colours for a sample below, inside and above its interval, from ColorBrewer's PiYG.
BIAS_COLOURS = ("#4d9221", "#f0f0f0", "#c51b7d")
_VIRIDIS = ("#440154", "#443983", "#31688e", "#21918c", "#35b779", "#90d743", "#fde725")
_ORANGES = ("#ffffe5", "#fff0ae", "#fece65", "#fb9a29", "#e1640e", "#aa3c03", "#662506")
_PURPLES = ("#f7fcfd", "#cfe0ed", "#9ebcda", "#8c88bf", "#8949a2", "#7c0f78", "#4d004b")
_BROWN_TO_GREEN = ("#8c510a", "#d8b365", "#f6e8c3", "#f5f5f5", "#c7eae5", "#5ab4ac", "#01665e")
RAMPS = {"value": _VIRIDIS, "spread": _ORANGES, "probability": _PURPLES, "index": _PURPLES}
RAMPS["change"] = _BROWN_TO_GREEN
#: Okabe and Ito's (2008), then Tol's muted set.
_CLASS_COLOURS = (
    "#e69f00", "#56b4e9", "#009e73", "#f0e442", "#0072b2", "#d55e00", "#cc79a7", "#999999",
    "#332288", "#44aa99", "#999933", "#882255", "#ddcc77", "#117733", "#aa4499", "#88ccee",
)  # fmt: skip


def class_colour(code: int, own: Sequence[str] = ()) -> str:
    if code < len(own):
        return own[code]
    if code < len(_CLASS_COLOURS):
        return _CLASS_COLOURS[code]
    channels = colorsys.hls_to_rgb(code * 0.618 % 1, 0.35 + 0.15 * (code % 3), 0.6)
    return "#" + "".join(f"{round(255 * channel):02x}" for channel in channels)
