"""Styles, as QML. The colours are safe for colour-blind readers."""

from __future__ import annotations

import colorsys
import math
from collections.abc import Sequence
from html import escape

import numpy as np

from ..core.model import Product

_VIRIDIS = ("#440154", "#443983", "#31688e", "#21918c", "#35b779", "#90d743", "#fde725")
_ORANGES = ("#ffffe5", "#fff0ae", "#fece65", "#fb9a29", "#e1640e", "#aa3c03", "#662506")
_PURPLES = ("#f7fcfd", "#cfe0ed", "#9ebcda", "#8c88bf", "#8949a2", "#7c0f78", "#4d004b")
_RAMPS = {"value": _VIRIDIS, "spread": _ORANGES, "probability": _PURPLES, "index": _PURPLES}
#: Okabe and Ito's (2008), then Tol's muted set.
_CLASS_COLOURS = (
    "#e69f00", "#56b4e9", "#009e73", "#f0e442", "#0072b2", "#d55e00", "#cc79a7", "#999999",
    "#332288", "#44aa99", "#999933", "#882255", "#ddcc77", "#117733", "#aa4499", "#88ccee",
)  # fmt: skip


def element(tag: str, /, *children: str, **attributes: object) -> str:
    """XML, in which every attribute stays text."""
    listed = "".join(f' {name}="{escape(str(value))}"' for name, value in attributes.items())
    return f"<{tag}{listed}>{''.join(children)}</{tag}>"


def style(*children: str) -> str:
    return element("qgis", *children, version="3.22.0", styleCategories="Symbology")


def options(**values: object) -> str:
    """The properties of a symbol layer or a colour ramp."""
    entries = (element("Option", name=n, value=v, type="QString") for n, v in values.items())
    return element("Option", *entries, type="Map")


def outline_style() -> str:
    """Polygons that let the map show through."""
    fill = element("layer", options(style="no", outline_width=0.4), **{"class": "SimpleFill"})
    symbols = element("symbols", element("symbol", fill, type="fill", name="0"))
    return style(element("renderer-v2", symbols, type="singleSymbol"))


def raster_style(product: Product, low: float, high: float) -> str:
    """Shows the first band. `low` and `high` are the ends of the colours; classes need none."""
    if product.scale == "classes":
        content, settings = _palette(product.classes), {"type": "paletted"}
    else:
        low, high, decimals = _rounded(low, high)
        content = _shader(_RAMPS[product.scale], low, high, decimals)
        ends = {"classificationMin": repr(low), "classificationMax": repr(high)}
        settings = {"type": "singlebandpseudocolor", **ends}
    renderer = element("rasterrenderer", content, band=1, opacity=1, alphaBand=-1, **settings)
    return style(element("pipe", renderer))


def _palette(classes: Sequence[str]) -> str:
    entries = (
        element("paletteEntry", value=code, label=label, color=_class_colour(code), alpha=255)
        for code, label in enumerate(classes)
        if label
    )
    return element("colorPalette", *entries)


def _class_colour(code: int) -> str:
    if code < len(_CLASS_COLOURS):
        return _CLASS_COLOURS[code]
    channels = colorsys.hls_to_rgb(code * 0.618 % 1, 0.35 + 0.15 * (code % 3), 0.6)
    return "#" + "".join(f"{round(255 * channel):02x}" for channel in channels)


def _rounded(low: float, high: float) -> tuple[float, float, int]:
    """Round ends just outside a range, and the decimals that they take."""
    decimals = 1 - math.floor(math.log10(high - low))
    step = 10.0**-decimals
    low, high = math.floor(low / step + 1e-9) * step, math.ceil(high / step - 1e-9) * step
    return round(low, decimals), round(high, decimals), max(decimals, 0)


def _shader(colours: Sequence[str], low: float, high: float, decimals: int) -> str:
    # The gradient keeps these colours when the user classifies again.
    inner = [f"{i / (len(colours) - 1):g};{_rgba(c)}" for i, c in enumerate(colours)][1:-1]
    stops = options(color1=_rgba(colours[0]), color2=_rgba(colours[-1]), stops=":".join(inner))
    items = (
        element("item", value=value, label=f"{value:.{decimals}f}", color=colour, alpha=255)
        for value, colour in zip(np.linspace(low, high, len(colours)).tolist(), colours)
    )
    shader = element(
        "colorrampshader",
        element("colorramp", stops, type="gradient", name="[source]"),
        *items,
        colorRampType="INTERPOLATED",
        classificationMode=1,
        clip=0,
        minimumValue=low,
        maximumValue=high,
        labelPrecision=decimals,
    )
    return element("rastershader", shader)


def _rgba(colour: str) -> str:
    return ",".join(str(int(colour[start : start + 2], 16)) for start in (1, 3, 5)) + ",255"
