"""The quantile forest's prediction beside quantile-forest's and ranger's: 1,000 trees, 3 quantiles.

scripts/python benchmarks/forest_speed.py [edgeroi] [large]

Peers are timed on runs of neighbouring cells drawn from all over the map, as they need gigabytes
for the whole of it.
"""

import sys

import numpy as np
from measuring import best_seconds
from peers import QUANTILES, library_seconds, ranger_seconds

from quantimap.core import Context, Query, Samples, Sites
from quantimap.core.grid import TILE
from quantimap.core.methods.quantile_forest import QuantileForest
from quantimap.core.raster.tiles import z_order
from support.datasets import edgeroi, stack
from support.fields import exponential, field_on_grid


def in_tile_order(tiles):
    """(cells, p) from tiles (p, rows, columns), as the tile loop feeds them."""
    tables = []
    for values in tiles:
        padded = np.full((len(values), TILE, TILE), np.nan)
        padded[:, : values.shape[1], : values.shape[2]] = values
        tables.append(padded.reshape(len(values), -1).T[z_order()])
    table = np.vstack(tables)
    return table[np.isfinite(table).all(axis=1)]


def edgeroi_case():
    rasters = stack("edgeroi", 40)
    windows = map(rasters.grid.tile, range(rasters.grid.tile_count))
    return edgeroi(), in_tile_order(rasters.read(window, Context())[0] for window in windows)


def large_case():
    """50 rough fields, with ranges of 3 to 100 cells, of which ten bear on the response."""
    rng = np.random.default_rng(0)
    fields = np.array([field_on_grid(512, exponential(r), rng) for r in np.geomspace(3, 100, 50)])
    cells = in_tile_order(
        fields[:, r : r + TILE, c : c + TILE] for r in (0, TILE) for c in (0, TILE)
    )
    table = cells[rng.choice(len(cells), 10_000, replace=False)]
    values = (
        np.sin(table[:, ::5]).sum(axis=1) + table[:, 0] * table[:, 45] + rng.normal(size=10_000)
    )
    return Samples.from_arrays(rng.random((10_000, 2)), values, table), cells


def compare(samples, cells, peer_cells):
    model, rng = QuantileForest().fit(samples), np.random.default_rng(0)
    runs = np.linspace(0, len(cells) // 4096 - 1, peer_cells // 4096).astype(int)
    some = cells[(4096 * runs[:, None] + np.arange(4096)).ravel()]

    def ours(table, repeats=3, **settings):
        sites, context = Sites(np.zeros((len(table), 2)), table), Context(**settings)
        model.predict(sites[:64], Query(QUANTILES), context)
        return best_seconds(lambda: model.predict(sites, Query(QUANTILES), context), repeats) / len(
            table
        )

    peer = (
        model.encoding.apply(samples.sites.covariates),
        samples.values,
        model.encoding.apply(some),
    )
    times = {
        "quantile-forest": library_seconds(*peer),
        "ranger": ranger_seconds(*peer),
        "Quantimap": ours(cells),
        "Quantimap, one thread": ours(cells, threads=1),
        "Quantimap, cells in random order": ours(rng.permutation(cells)[: len(some)]),
        "Quantimap without numba": ours(some, 1, compiled=False),
    }
    print(f"{len(samples):,} samples, {cells.shape[1]} covariates, {len(cells):,} cells")
    for name, seconds in times.items():
        if seconds:
            ratio = times["quantile-forest"] / seconds
            print(f"  {name:34} {1e6 * seconds:8.2f} us a cell {ratio:7.2f} x", flush=True)
    gain = times["Quantimap, one thread"] / times["Quantimap"]
    print(f"  {Context().threads} threads give {gain:.2f} times one")


if __name__ == "__main__":
    cases = {"edgeroi": (edgeroi_case, 100_000), "large": (large_case, 25_000)}
    for chosen in sys.argv[1:] or cases:
        compare(*cases[chosen][0](), cases[chosen][1])
