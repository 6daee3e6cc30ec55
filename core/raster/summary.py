"""Adding up tiles' statistics, previews and counts."""

from __future__ import annotations

import math

import numpy as np

from ..findings import Note
from ..map_summary import DrawnLayer, DrawnMap
from ..translation import figure, tr
from .geotiff import NODATA
from .ground import cell_hectares
from .tiles import MapJob, Tile


class Summary:
    def __init__(self, job: MapJob) -> None:
        self._job, self._tiles = job, 0
        self._moments: list[np.ndarray] = []
        self._previews: list[np.ndarray] = []
        self._hectares: list[np.ndarray] = []
        self._counts = np.zeros(1 + len(job.stack.bands), np.int64)

    @property
    def cells(self) -> int:
        return int(self._counts[0])

    def add(self, tile: Tile) -> None:
        """Tiles come in order."""
        grid, step = self._job.stack.grid, self._job.preview_step
        if not self._tiles:
            shape = math.ceil(grid.rows / step), math.ceil(grid.columns / step)
            self._previews = [np.empty((len(part), *shape), np.float32) for part in tile.previews]
            self._moments, self._hectares = tile.moments, tile.hectares
        else:
            self._moments = [_merged(*pair) for pair in zip(self._moments, tile.moments)]
            self._hectares = [own + more for own, more in zip(self._hectares, tile.hectares)]
        window = grid.tile(self._tiles)
        row, column = math.ceil(window.row / step), math.ceil(window.column / step)
        for preview, part in zip(self._previews, tile.previews):
            place = preview[:, row : row + part.shape[1], column : column + part.shape[2]]
            place[:] = np.where(part == NODATA, np.nan, part)
        self._counts += tile.counts
        self._tiles += 1

    def drawn(self) -> DrawnMap:
        layers, notes = {}, self._unknown_classes()
        products = self._job.products.items()
        parts = zip(products, self._moments, self._previews, self._hectares)
        for (name, product), moments, preview, hectares in parts:
            count, least, greatest, mean, squares = moments.T
            figures = np.column_stack([least, greatest, mean, np.sqrt(squares / count.clip(min=1))])
            figures = np.where(count[:, None], figures, np.nan)
            layers[name] = DrawnLayer(product, figures, preview, hectares)
            if lacking := self.cells - int(count.min()):
                text = (
                    tr("The {title} has no value in {lacking:,} cells, where the median is zero.")
                    if name == "ratio"
                    else tr("The {title} has no value in {lacking:,} cells.")
                ).format(title=product.title, lacking=lacking)
                notes.append(Note(text, True))
        if "lower" in layers:
            notes += self._negative_bounds(layers["lower"].preview)
        return DrawnMap(self._job.stack.grid, self.cells, layers, tuple(notes))

    def _negative_bounds(self, lower: np.ndarray) -> list[Note]:
        share = (lower < 0).sum() / max(np.isfinite(lower).sum(), 1)
        if share < 0.01 or self._job.predictor.samples.values.min() < 0:
            return []
        text = tr(
            "No sample is negative, but the lower bound is on about {share:.0%} of the map. If "
            'the property cannot be, set "Least possible value" (MINIMUM) to 0, or choose the log '
            "or the square root as the transform."
        ).format(share=share)
        return [Note(text, True)]

    def _unknown_classes(self) -> list[Note]:
        hectares = cell_hectares(self._job.stack.grid)
        return [
            Note(
                tr(
                    'Cells of a class that no sample has in "{name}": {count:,} ({count_2} ha, '
                    "{count_3}% of the map). They are predicted as an unknown class."
                ).format(
                    name=band.name,
                    count=count,
                    count_2=_rounded(count * hectares),
                    count_3=_rounded(100 * count / self.cells),
                ),
                True,
            )
            for band, count in zip(self._job.stack.bands, map(int, self._counts[1:]))
            if count
        ]


def _rounded(amount: float) -> str:
    return figure(amount, ",.0f") if amount >= 10 else f"{amount:.2g}"


def _merged(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """The moments of two sets together (Chan, Golub and LeVeque 1983)."""
    (n, low, high, mean, squares), (m, least, greatest, other, more) = first.T, second.T
    share, step = m / (n + m).clip(min=1), other - mean
    ends = np.minimum(low, least), np.maximum(high, greatest)
    return np.column_stack(
        [n + m, *ends, mean + share * step, squares + more + step**2 * n * share]
    )
