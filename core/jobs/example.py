"""The Meuse example, and the synthetic profiles and fields that are laid over it."""

from __future__ import annotations

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ..depth.synthetic import SOURCE, synthetic_profiles
from ..grid import Grid, Window
from ..model import Product
from ..tables.sheet import as_text
from ..translation import tr

GRID = Grid("EPSG:28992", 178440.0, 333760.0, 40.0, 40.0, 104, 78)
_FLOODING = ("", tr("once in 2 years"), tr("once in 10 years"), tr("once in 50 years"))
_SOILS = ("", tr("calcareous sandy clay"), tr("non-calcareous clay"), tr("red brick soil"))
#: By name, each raster's column in grid.csv and what it holds.
RASTERS = {
    "river_distance": ("dist", Product(tr("distance to the river"), (), "index")),
    "flooding_class": ("ffreq", Product(tr("flooding"), (), "classes", _FLOODING)),
    "soil_class": ("soil", Product(tr("soil"), (), "classes", _SOILS)),
}
_UNITS = {"x": "m", "y": "m", "top": "cm", "bottom": "cm", "clay": "%", "carbon": "g/kg"}
_UNITS["bulk_density"] = "g/cm3"
#: The rows and columns of cells in a synthetic field.
_FIELD = 8, 6


@dataclass(frozen=True, eq=False)
class Meuse:
    """The columns of samples.csv and grid.csv."""

    samples: dict[str, np.ndarray]
    cells: dict[str, np.ndarray]

    @classmethod
    def read(cls, folder: Path) -> Meuse:
        return cls(_columns(folder / "samples.csv"), _columns(folder / "grid.csv"))

    @property
    def centres(self) -> np.ndarray:
        return np.column_stack([self.cells["x"], self.cells["y"]])

    def raster(self, column: str) -> np.ndarray:
        values = np.full((GRID.rows, GRID.columns), np.nan)
        values[GRID.locate(self.centres)] = self.cells[column]
        return values

    def profiles(self) -> dict[str, np.ndarray]:
        return synthetic_profiles(self.centres, self.cells["dist"])

    def laboratory_table(self) -> str:
        """The profiles as a laboratory might send them, with a title, units and decimal commas."""
        columns = {name: cells for name, cells in self.profiles().items() if name != "source"}
        units = [_UNITS.get(name, "") for name in columns]
        lines = [f"Soil profiles ({SOURCE}) in {GRID.crs}", "", ";".join(columns), ";".join(units)]
        for row in zip(*(cells.tolist() for cells in columns.values())):
            lines.append(";".join(as_text(cell).replace(".", ",") for cell in row))
        return "\n".join(lines) + "\n"

    def fields(self) -> dict[str, np.ndarray]:
        """Rectangles wholly on the map. The column "box" (n, 4) holds their extents."""
        mapped = ~np.isnan(self.raster("dist"))
        whole = Window(0, 0, GRID.rows, GRID.columns)
        windows = [
            Window(row, column, *_FIELD)
            for row in range(0, GRID.rows, _FIELD[0])
            for column in range(0, GRID.columns, _FIELD[1])
        ]
        boxes = [GRID.part(w).extent for w in windows if mapped[w.within(whole)].all()]
        return {
            "box": np.array(boxes),
            "name": np.array([f"Field {number + 1}" for number in range(len(boxes))]),
            "source": np.full(len(boxes), SOURCE),
        }


def _columns(path: Path) -> dict[str, np.ndarray]:
    table = np.genfromtxt(path, delimiter=",", names=True)
    return {name: table[name] for name in table.dtype.names or ()}
