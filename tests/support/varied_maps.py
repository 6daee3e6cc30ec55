"""Small simulated maps that differ in what drives them."""

import numpy as np

from quantimap.core import Samples

from .fields import exponential, field_on_grid, grid_xy


def varied_map(rng, side=60, covariates=5):
    """Every cell as a sample. The first three covariates matter, and the first most.

    Their scales, the shares of trend, unseen field and noise, and the skew vary from map to map.
    """
    scales = side * np.exp(rng.uniform(np.log(0.03), np.log(0.4), covariates + 1))
    *known, unseen = (field_on_grid(side, exponential(s), rng).ravel() for s in scales)
    shapes = [lambda x: x, np.abs, lambda x: 1.5 * (x > 0.3), np.tanh]
    trend = known[0] + sum(0.6 * shapes[rng.integers(4)](x) for x in known[1:3])
    parts = np.array([trend / trend.std(), unseen / unseen.std(), rng.normal(size=side**2)])
    values = np.sqrt(rng.dirichlet([5, 3, 1.5])) @ parts
    values = 10 * np.exp(0.4 * values) if rng.random() < 0.5 else 20 + values
    return Samples.from_arrays(grid_xy(side, 10.0), values, np.column_stack(known))
