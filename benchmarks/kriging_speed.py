"""Ordinary kriging with variance from 335 samples, beside PyKrige, each on one thread.

scripts/python benchmarks/kriging_speed.py
"""

import time
from functools import partial

import numpy as np
from pykrige import OrdinaryKriging

from quantimap.core import Context
from quantimap.core.context import single_threaded_blas
from quantimap.core.geostat import Covariance, Family, Kriging, Observations
from support.fields import exponential, field_at, grid_xy

#: Cells at a time, for both: PyKrige holds several tables of cells by samples.
CHUNK = 10_000


def timed(prepare, cells):
    """Microseconds of processor time a cell, and the means and variances."""
    start = time.process_time()
    predictor = prepare()
    parts = [predictor(cells[first : first + CHUNK]) for first in range(0, len(cells), CHUNK)]
    return 1e6 * (time.process_time() - start) / len(cells), np.hstack(parts)


def compare(side):
    rng, context = np.random.default_rng(0), Context(threads=1, map_cells=side**2)
    xy = side * rng.random((335, 2))
    data = Observations.from_arrays(xy, field_at(xy, exponential(side / 10), rng))
    # In blocks of 100 by 100 cells, as a map's tiles come.
    cells = grid_xy(side).reshape(side // 100, 100, -1, 100, 2).swapaxes(1, 2).reshape(-1, 2)

    def ours():
        kriging = Kriging.fit(Covariance(Family.EXPONENTIAL, 0.2, 1.0, side / 10), data, context)
        return lambda part: kriging.predict(part, context)

    def pykrige(backend):
        parameters = {"psill": 1.0, "range": 3 * side / 10, "nugget": 0.2}
        peer = OrdinaryKriging(*xy.T, data.values, "exponential", parameters)
        return lambda part: peer.execute("points", *part.T, backend=backend)

    own, expected = timed(ours, cells)
    for backend in ("vectorized", "C"):
        theirs, result = timed(partial(pykrige, backend), cells)
        gap = np.abs(result - expected).max()
        print(
            f"{len(cells):9,} {own:10.1f} {theirs:8.1f} {backend:11} {theirs / own:5.1f} {gap:8.0e}"
        )


def main():
    print("Microseconds a cell, set-up included")
    print("    cells  Quantimap  PyKrige backend     ratio  largest difference")
    with single_threaded_blas():
        for side in (300, 1000):
            compare(side)


if __name__ == "__main__":
    main()
