"""Styles, as QML."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from html import escape

import numpy as np

from ...core.legend import round_breaks
from ...core.map_summary import ColourScale
from ...core.model import Product
from ...core.report.palette import RAMPS, class_colour
from .legends import HEADING


def element(tag: str, /, *children: str, **attributes: object) -> str:
    """XML, in which every attribute stays text."""
    listed = "".join(f' {name}="{escape(str(value))}"' for name, value in attributes.items())
    return f"<{tag}{listed}>{''.join(children)}</{tag}>"


def style(*children: str, categories: str = "Symbology") -> str:
    return element("qgis", *children, version="3.22.0", styleCategories=categories)


def options(**values: object) -> str:
    """The properties of a symbol layer or a colour ramp."""
    entries = (element("Option", name=n, value=v, type="QString") for n, v in values.items())
    return element("Option", *entries, type="Map")


def outline_style() -> str:
    """Polygons that let the map show through."""
    fill = element("layer", options(style="no", outline_width=0.4), **{"class": "SimpleFill"})
    symbols = element("symbols", element("symbol", fill, type="fill", name="0"))
    return style(element("renderer-v2", symbols, type="singleSymbol"))


def site_style(label: str) -> str:
    """Diamonds, which no sample layer has, each labelled with its value of that field."""
    look = options(name="diamond", color="#0072b2", size=3.6, outline_color="#ffffff")
    marker = element("layer", look, **{"class": "SimpleMarker"})
    symbols = element("symbols", element("symbol", marker, type="marker", name=0))
    halo = element("text-buffer", bufferDraw=1, bufferSize=0.7, bufferColor="255,255,255,255")
    text = element(
        "text-style", halo, fieldName=label, fontSize=9, textColor="0,0,0,255", textOpacity=1
    )
    settings = element("settings", text, element("placement", dist=2), element("rendering"))
    return element(
        "qgis",
        element("renderer-v2", symbols, type="singleSymbol"),
        element("labeling", settings, type="simple"),
        version="3.22.0",
        styleCategories="Symbology|Labeling",
        labelsEnabled=1,
    )


def sample_style(aliases: Mapping[str, str], millimetres: float = 1.4) -> str:
    """Dots that show on any map. `aliases` are what to call the fields, by name."""
    colours = {"color": "255,255,255,255", "outline_color": "0,0,0,255"}
    look = options(name="circle", **colours, size=millimetres, outline_width=millimetres / 8)
    dot = element("layer", look, **{"class": "SimpleMarker"})
    symbols = element("symbols", element("symbol", dot, type="marker", name="0"))
    named = (element("alias", field=field, name=alias) for field, alias in aliases.items())
    renderer = element("renderer-v2", symbols, type="singleSymbol")
    return style(renderer, element("aliases", *named), categories="Symbology|Fields")


def raster_style(
    product: Product, low: float, high: float, bend: float = 1.0, title: str = ""
) -> str:
    """Shows the first band, on the `ColourScale` of these numbers; classes need none.

    `title` is the field's name and unit. It heads the legend.
    """
    if product.scale == "classes":
        content, settings = _palette(product), {"type": "paletted"}
    else:
        breaks = round_breaks(ColourScale(low, high, bend))
        content = _shader(RAMPS[product.scale], breaks, _labels(breaks, product))
        ends = {"classificationMin": repr(breaks[0]), "classificationMax": repr(breaks[-1])}
        settings = {"type": "singlebandpseudocolor", **ends}
    renderer = element("rasterrenderer", content, band=1, opacity=1, alphaBand=-1, **settings)
    properties = element("customproperties", options(**{HEADING: _heading(product, title)}))
    return style(properties, element("pipe", renderer), categories="Symbology|CustomProperties")


def _heading(product: Product, title: str) -> str:
    in_unit = title and product.scale in ("value", "spread")
    heading = title if in_unit else ": ".join(filter(None, (title, product.title)))
    return f"{heading}, {product.bands[0]}" if len(product.bands) > 1 else heading


def _palette(product: Product) -> str:
    entries = (
        element(
            "paletteEntry",
            value=product.codes[code] if product.codes else code,
            label=label,
            color=class_colour(code, product.colours),
            alpha=255,
        )
        for code, label in enumerate(product.classes)
        if label
    )
    return element("colorPalette", *entries)


def _labels(breaks: Sequence[float], product: Product) -> list[str]:
    if product.scale == "probability":
        return [f"{100 * value:.12g}%" for value in breaks]
    labels = [f"{value:.12g}" for value in breaks]
    # Cells beyond the ends take the ends' colours. No spread or index is below zero.
    if breaks[0] or product.scale == "value":
        labels[0] = f"≤ {labels[0]}"
    return [*labels[:-1], f"≥ {labels[-1]}"]


def _shader(ramp: Sequence[str], breaks: Sequence[float], labels: Sequence[str]) -> str:
    """Colours that blend between the breaks, with a legend that lists them."""
    low, high, colours = breaks[0], breaks[-1], evenly(ramp, len(breaks))
    # The gradient keeps these colours when the user classifies again.
    stops = [f"{(at - low) / (high - low):g};{_rgba(one)}" for at, one in zip(breaks, colours)]
    ends = {"color1": _rgba(colours[0]), "color2": _rgba(colours[-1])}
    gradient = options(**ends, stops=":".join(stops[1:-1]))
    items = (
        element("item", value=value, label=label, color=colour, alpha=255)
        for value, label, colour in zip(breaks, labels, colours)
    )
    shader = element(
        "colorrampshader",
        element("colorramp", gradient, type="gradient", name="[source]"),
        *items,
        element("rampLegendSettings", useContinuousLegend=0),
        colorRampType="INTERPOLATED",
        classificationMode=1,
        clip=0,
        minimumValue=low,
        maximumValue=high,
        labelPrecision=max(len(f"{value:.12g}".partition(".")[2]) for value in breaks),
    )
    return element("rastershader", shader)


def evenly(ramp: Sequence[str], count: int) -> list[str]:
    channels = np.array([list(bytes.fromhex(colour[1:])) for colour in ramp]).T
    places = np.linspace(0, len(ramp) - 1, count)
    mixed = np.array([np.interp(places, np.arange(len(ramp)), one) for one in channels]).T
    return [f"#{bytes(colour).hex()}" for colour in mixed.round().astype(int).tolist()]


def _rgba(colour: str) -> str:
    return ",".join(map(str, [*bytes.fromhex(colour[1:]), 255]))
