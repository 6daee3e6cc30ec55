"""Small pictures of the maps."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..grid import Grid
from ..map_summary import ColourScale, DrawnLayer, DrawnMap
from ..model import Product
from ..translation import capitalised, tr
from .document import Picture
from .drawing import as_map, class_key, colour_bar, dot_samples, thinned
from .palette import RAMPS

#: Each of the main maps stands beside the one that it is best compared with.
_ORDER = {"prediction": 0, "width": 1, "lower": 2, "upper": 3, "class": 0, "set_size": 1}
_TITLES = {
    "prediction": tr("Prediction"),
    "width": tr("Uncertainty: the interval's width"),
    "class": tr("Likeliest class"),
    "set_size": tr("Uncertainty: classes in the set"),
    "lower": tr("Lower bound"),
    "upper": tr("Upper bound"),
    "dissimilarity": tr("Dissimilarity index"),
    "applicability": tr("Area of applicability"),
}


def raster_pictures(
    drawn: DrawnMap, samples: np.ndarray | None, degrees: bool = False
) -> tuple[Picture, ...]:
    """Each layer's first band. The first picture also has `samples` (n, 2), in the grid's CRS."""
    west, south, east, north = drawn.grid.extent
    aspect = 1 / max(np.cos(np.radians((south + north) / 2)), 0.05) if degrees else 1.0
    pictures: list[Picture] = []
    for name in _shown(drawn.layers):
        layer, marks = drawn.layers[name], None if pictures else samples
        view = _View(
            name, layer.product, layer.product.places(layer.preview[0]), drawn.colour_scale(name)
        )
        pictures.append(view.raster((west, east, south, north), aspect, marks))
    return tuple(pictures)


def point_pictures(
    products: Mapping[str, Product], values: Mapping[str, np.ndarray], xy: np.ndarray
) -> tuple[Picture, ...]:
    """The first band of each product's `values` (m, bands), at `xy` (m, 2)."""
    layers = {
        name: DrawnLayer(product, np.zeros((1, 4)), values[name].T)
        for name, product in products.items()
    }
    drawn = DrawnMap(Grid("", 0, 0, 1, 1, 1, len(xy)), len(xy), layers)  # For its colours alone.
    return tuple(
        _View(
            name,
            products[name],
            products[name].places(values[name][:, 0]),
            drawn.colour_scale(name),
        ).points(xy)
        for name in _shown(layers)
    )


def _shown(layers: Mapping[str, DrawnLayer]) -> list[str]:
    names = [name for name, layer in layers.items() if np.isfinite(layer.preview[0]).any()]
    names = [name for name in names if name != "probabilities"]  # They get a panel each.
    return sorted(names, key=lambda name: _ORDER.get(name, len(_ORDER)))


@dataclass(frozen=True, eq=False)
class _View:
    name: str
    product: Product
    values: np.ndarray
    scale: ColourScale

    def raster(
        self, extent: tuple[float, ...], aspect: float, samples: np.ndarray | None
    ) -> Picture:
        def draw(axes: Any) -> None:
            image = axes.imshow(
                self.values, extent=extent, interpolation="nearest", **self._colours()
            )
            if samples is not None:
                dot_samples(axes, samples)
            self._key(axes, image)
            axes.set_aspect(aspect, adjustable="box")

        return self._picture(draw, "" if samples is None else tr("Dots are samples."))

    def points(self, xy: np.ndarray) -> Picture:
        def draw(axes: Any) -> None:
            rows = thinned(len(xy))
            size, values = np.clip(20_000 / len(rows), 5, 40), self.values[rows]
            self._key(axes, axes.scatter(*xy[rows].T, size, values, lw=0, **self._colours()))

        return self._picture(draw, "")

    def _picture(self, draw: Any, caption: str) -> Picture:
        title, *others = self.product.bands
        if others:
            first = tr("The first of {count} bands: {band}.")
            caption = first.format(count=len(others) + 1, band=title) + " " + caption
        elif not caption and self.name == "width":
            caption = tr("Upper minus lower bound. Darker is less sure.")
        return Picture(_TITLES.get(self.name, capitalised(title)), caption, draw)

    def _colours(self) -> dict[str, Any]:
        from matplotlib.colors import LinearSegmentedColormap

        if self.product.classes:
            return {}
        colours = RAMPS[self.product.scale]
        stops = list(zip(self.scale.places(len(colours)), colours))
        ramp = LinearSegmentedColormap.from_list("", stops, 1024)
        return {"cmap": ramp, "vmin": self.scale.low, "vmax": self.scale.high}

    def _key(self, axes: Any, drawn: Any) -> None:
        as_map(axes)
        if self.product.classes:
            class_key(axes, drawn, self.product.classes, self.product.colours)
        else:
            colour_bar(axes, drawn).ax.locator_params(nbins=5)
