"""What a map sheet shows, read from the folder of a run."""

from __future__ import annotations

import json
import re
from dataclasses import dataclass
from datetime import date
from pathlib import Path
from typing import Any

import numpy as np

from ..errors import InputError
from ..findings import Note
from ..grid import Grid
from ..map_summary import ColourScale, DrawnLayer, DrawnMap
from ..model import Product
from ..raster.crs import crs_name, plane_crs
from ..raster.preview import read_preview
from ..raster.source import Source
from ..report.headline import Headline, Trust
from ..saved_model import qmap
from ..saved_model.predictor import MAIN_PRODUCTS, Predictor, Request
from ..translation import joined, language, tr
from .files import file_name, plain_name
from .workspace import Workspace

#: A map and its uncertainty: of an amount, or else of classes.
_PAIRS = (("prediction", "width"), ("class", "set_size"))


@dataclass(frozen=True)
class Panel:
    path: Path
    title: str
    product: Product
    scale: ColourScale


@dataclass(frozen=True, eq=False)
class Sheet:
    """xy: (n, 2) the places sampled, in `crs`, which is true to scale and is drawn in.

    prefix: what the names of this map's files start with.
    """

    prefix: str
    label: str
    subtitle: str
    panels: tuple[Panel, ...]
    crs: str
    xy: np.ndarray
    headline: Headline
    verdict: tuple[Note, ...]
    methods: str


def read_sheet(folder: Path, field: str, work: Workspace) -> Sheet:
    """`field` chooses among the maps of a folder that holds several."""
    prefix = _prefix(folder, field)

    def file(name: str) -> Path:
        return folder / (prefix + file_name(name))

    predictor = qmap.load(file("model"), work.context)
    pair = next((two for two in _PAIRS if all(map(predictor.offers, two))), _PAIRS[0])
    if lacking := [file(name).name for name in pair if not file(name).is_file()]:
        text = tr('"{folder}" lacks {files}. Make the map again, with all its rasters in a folder.')
        raise InputError(text.format(folder=folder, files=joined(", ", lacking)))
    shown = [name for name in dict.fromkeys((*pair, *MAIN_PRODUCTS)) if file(name).is_file()]
    previews = {name: read_preview(file(name)) for name in shown}
    metrics = _metrics(folder / file_name("metrics"), predictor, previews[pair[1]][1])
    request = Request(tuple(filter(predictor.offers, shown)), metrics.get("level", Request.level))
    layers = {
        name: DrawnLayer(product, np.zeros((1, 4)), previews[name][0])
        for name, product in predictor.products(request).items()
    }
    grid = Source(str(file(pair[0])), pair[0]).grid()
    drawn = DrawnMap(grid, grid.cells, layers)
    panels = tuple(
        Panel(file(name), title, layers[name].product, drawn.colour_scale(name))
        for name, title in zip(pair, _titles(pair, predictor, metrics.get("level")))
    )
    return Sheet(
        prefix,
        predictor.label or predictor.response,
        _subtitle(predictor, grid, date.fromtimestamp(file(pair[0]).stat().st_mtime)),
        panels,
        plane_crs(predictor.plane),
        np.unique(predictor.samples.sites.xy, axis=0),
        *_words(metrics, predictor),
    )


def _prefix(folder: Path, field: str) -> str:
    model = file_name("model")
    found = sorted(path.name.removesuffix(model) for path in folder.glob(f"*{model}"))
    found = [prefix for prefix in found if not prefix or prefix.endswith("_")]
    if not found:
        text = tr('"{folder}" holds no {model}. Choose the output folder of a mapping algorithm.')
        raise InputError(text.format(folder=folder, model=model))
    if field and f"{plain_name(field)}_" in found:
        return f"{plain_name(field)}_"
    if found == [""] or (not field and (len(found) == 1 or "" in found)):
        return found[0]
    text = tr('"{folder}" holds the maps of these fields: {names}. Give one of them as the field.')
    raise InputError(text.format(folder=folder, names=joined(", ", (p[:-1] for p in found if p))))


def _metrics(path: Path, predictor: Predictor, band: str) -> dict[str, Any]:
    """Empty unless they are of this model, and of the level in the uncertainty's band name.

    A verdict on another map would mislead.
    """
    try:
        metrics = json.loads(path.read_text(encoding="utf-8"))
        by_field = {one["field"]: one for one in metrics.get("fields", ())}
        metrics = by_field.get(predictor.response, metrics)
        described = metrics["field"], metrics.get("samples_used") or metrics["samples"]["used"]
        level = f"{100 * metrics['level']:g}%"
    except (OSError, ValueError, LookupError, TypeError, AttributeError):
        return {}
    same_level = level in re.findall(r"[\d.]+%", band) or "%" not in band
    return (
        metrics if same_level and described == (predictor.response, len(predictor.samples)) else {}
    )


def _titles(pair: tuple[str, str], predictor: Predictor, level: float | None) -> tuple[str, str]:
    percent = f"{100 * level:g}%" if level else ""
    if pair != _PAIRS[0]:
        text = tr("Uncertainty: how many classes remain possible")
        return tr("The most likely class"), text
    if not level:
        return tr("Prediction"), tr("Uncertainty: the width of the interval")
    if predictor.method.interval == "confidence":
        text = tr("Uncertainty of the fit: the width of its {level} confidence interval")
    else:
        text = tr("Uncertainty: the width of the {level} prediction interval")
    return tr("Prediction"), text.format(level=percent)


def _subtitle(predictor: Predictor, grid: Grid, made: date) -> str:
    parts = [
        predictor.method.title,
        tr("{count} samples").format(count=len(predictor.samples)),
        tr("Mapped on {date}").format(date=made.isoformat()),
    ]
    if predictor.plane.centre is not None:
        text = tr("{crs}, drawn in a local equidistant projection")
        parts.append(text.format(crs=crs_name(grid.crs)))
    elif grid.crs:
        parts.append(crs_name(grid.crs))
    return joined(" · ", parts)


def _words(metrics: dict[str, Any], predictor: Predictor) -> tuple[Headline, tuple[Note, ...], str]:
    """The headline, the verdict and the method, in today's language."""
    if not metrics.get("headline"):
        text = tr("No test of this map is on record in its folder.")
        return Headline(Trust.UNTESTED, text), (), predictor.method.describe()
    own = metrics.get("translations", {}).get(language(), {})
    texts = own.get("verdict") or [note["text"] for note in metrics["verdict"]]
    return (
        Headline(
            Trust(metrics["headline"]["trust"]), own.get("headline", metrics["headline"]["text"])
        ),
        tuple(Note(text, note["warning"]) for text, note in zip(texts, metrics["verdict"])),
        own.get("methods_text", metrics["methods_text"]),
    )
