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

SIDE = 500
#: Cells at a time, for both: PyKrige holds several tables of cells by samples.
CHUNK = 10_000


def timed(prepare, cells):
    """Microseconds of processor time a cell, and the means and variances."""
    start = time.process_time()
    predictor = prepare()
    parts = [predictor(cells[first : first + CHUNK]) for first in range(0, len(cells), CHUNK)]
    return 1e6 * (time.process_time() - start) / len(cells), np.hstack(parts)


def main():
    rng, context = np.random.default_rng(0), Context(threads=1)
    xy = SIDE * rng.random((335, 2))
    data = Observations.from_arrays(xy, field_at(xy, exponential(50), rng))
    # In blocks of 50 by 50 cells, as a map's tiles come.
    cells = grid_xy(SIDE).reshape(SIDE // 50, 50, -1, 50, 2).swapaxes(1, 2).reshape(-1, 2)

    def ours():
        kriging = Kriging.fit(Covariance(Family.EXPONENTIAL, 0.2, 1.0, 50), data, context)
        return lambda part: kriging.predict(part, context)

    def pykrige(backend):
        parameters = {"psill": 1.0, "range": 3 * 50, "nugget": 0.2}
        peer = OrdinaryKriging(*xy.T, data.values, "exponential", parameters)
        return lambda part: peer.execute("points", *part.T, backend=backend)

    print(
        f"{len(cells):,} cells, set-up included    microseconds a cell  ratio  largest difference"
    )
    with single_threaded_blas():
        own, expected = timed(ours, cells)
        print(f"{'Quantimap':32} {own:19.1f}")
        for backend in ("vectorized", "C"):
            theirs, result = timed(partial(pykrige, backend), cells)
            gap = np.abs(result - expected).max()
            print(f"{'PyKrige, ' + backend:32} {theirs:19.1f} {theirs / own:6.1f} {gap:19.0e}")


if __name__ == "__main__":
    main()
