"""Small simulated maps that differ in what drives them."""

from dataclasses import replace

import numpy as np

from quantimap.core import Samples
from quantimap.core.subsets.gaps import stand_in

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


def clouded(cells, rng, band=False):
    """With a third of the first covariate missing: in patches, or in a band along one side."""
    side = round(len(cells) ** 0.5)
    cloud = field_on_grid(side, exponential(side / 10), rng).ravel()
    cloud = cells.sites.xy[:, 0] if band else cloud
    hidden, table = cloud < np.quantile(cloud, 1 / 3), cells.sites.covariates.copy()
    first, *others = cells.covariates
    table[hidden, 0] = gap = stand_in(first, table[~hidden, 0])
    sites = replace(cells.sites, covariates=table)
    return replace(cells, sites=sites, covariates=(replace(first, gap=gap), *others))


def with_noise(cells, count, rng):
    """With so many more covariates, which mean nothing."""
    table = np.hstack([cells.sites.covariates, rng.normal(size=(len(cells), count))])
    return Samples.from_arrays(cells.sites.xy, cells.values, table)
