"""Styles, as QML."""

from __future__ import annotations

import math
from collections.abc import Sequence
from html import escape

from ...core.map_summary import ColourScale
from ...core.model import Product
from ...core.report.palette import RAMPS, class_colour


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


def raster_style(product: Product, low: float, high: float, bend: float = 1.0) -> str:
    """Shows the first band, on the `ColourScale` of these numbers; classes need none."""
    if product.scale == "classes":
        content, settings = _palette(product.classes), {"type": "paletted"}
    else:
        low, high, decimals = _rounded(low, high)
        content = _shader(RAMPS[product.scale], ColourScale(low, high, bend), decimals)
        ends = {"classificationMin": repr(low), "classificationMax": repr(high)}
        settings = {"type": "singlebandpseudocolor", **ends}
    renderer = element("rasterrenderer", content, band=1, opacity=1, alphaBand=-1, **settings)
    return style(element("pipe", renderer))


def _palette(classes: Sequence[str]) -> str:
    entries = (
        element("paletteEntry", value=code, label=label, color=class_colour(code), alpha=255)
        for code, label in enumerate(classes)
        if label
    )
    return element("colorPalette", *entries)


def _rounded(low: float, high: float) -> tuple[float, float, int]:
    """Round ends just outside a range, and the decimals that they take."""
    decimals = 1 - math.floor(math.log10(high - low))
    step = 10.0**-decimals
    low, high = math.floor(low / step + 1e-9) * step, math.ceil(high / step - 1e-9) * step
    return round(low, decimals), round(high, decimals), max(decimals, 0)


def _shader(colours: Sequence[str], scale: ColourScale, decimals: int) -> str:
    low, high, places = scale.low, scale.high, scale.places(len(colours))
    # The gradient keeps these colours when the user classifies again.
    inner = [f"{place:g};{_rgba(colour)}" for place, colour in zip(places, colours)][1:-1]
    stops = options(color1=_rgba(colours[0]), color2=_rgba(colours[-1]), stops=":".join(inner))
    items = (
        element("item", value=value, label=f"{value:.{decimals}f}", color=colour, alpha=255)
        for value, colour in zip((low + (high - low) * place for place in places), colours)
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
