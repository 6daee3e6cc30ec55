"""Preferential sampling: more samples where the value is high, or low, for reasons unrecorded.

It shows as a link between the samples' local density and what the covariates leave unexplained
(Diggle, Menezes and Su 2010; Pati, Reich and Dunson 2011).
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from scipy.ndimage import gaussian_filter, map_coordinates
from scipy.spatial import cKDTree

from ..context import Context
from ..data import Samples
from ..findings import Note
from ..ranks import normal_scores
from ..stored import stored
from ..translation import tr
from ..validation.neighbours import some_rows
from .likelihood import Likelihood
from .observations import Observations
from .reml import ROUGHLY, Reml

_LEAST_SAMPLES, _MOST_SAMPLES, _LEAST_TARGETS = 40, 800, 200
#: The kernel's standard deviation, in spacings of evenly spread samples; and in grid steps.
_BANDWIDTH, _STEPS = 1.1, 3.0
_MOST_NODES = 400
#: Samples added to both the count and its expectation, so that an empty place has a density.
_PRIOR = 0.7
#: By how many standard errors the samples must be uneven, and their density follow the value.
_UNEVEN, _LINKED = 3.5, 2.3
#: The kernel and the prior flatten the density by about this much, in simulation.
_FLATTENED = 1.35
_MOST_TERMS, _AROUND, _STEEPEST = 12, 5, 3.0


@stored
@dataclass(frozen=True, eq=False)
class SamplingDensity:
    """The logarithm of the samples' density over its mean, on a grid.

    origin: (2,) the place of node [0, 0]. logs: (columns, rows), nodes `step` apart.
    """

    origin: np.ndarray
    step: float
    logs: np.ndarray

    def at(self, xy: np.ndarray) -> np.ndarray:
        return _read(self.logs, (xy - self.origin) / self.step)


@dataclass(frozen=True, eq=False)
class Preference:
    """held_out: (n,) the log density at each sample, without itself.

    tilt: by how much the log density rises with the unexplained part of the values' normal scores.
    """

    density: SamplingDensity
    held_out: np.ndarray
    tilt: float


def find_preference(samples: Samples, context: Context | None = None) -> Preference | None:
    """None unless the samples are uneven over the map, and denser where the residual is extreme."""
    shared = samples.shared
    if samples.targets is None or len(samples.targets) < _LEAST_TARGETS or samples.classes:
        return None
    if shared is not None and shared.passes is not None:
        return None
    places = replace(samples, groups=None).units
    rows = np.unique(places, return_index=True)[1]
    found = _density(samples.sites.xy[rows], samples.targets)
    if found is None:
        return None
    density, held_out, inside = found
    tested = np.flatnonzero(inside)[
        some_rows(inside.sum(), _MOST_SAMPLES, np.random.default_rng(0))
    ]
    tilt = _tilt(samples[rows[tested]], held_out[tested], (context or Context()).muted())
    return Preference(density, held_out[places], tilt) if tilt else None


def preference_warning(preference: Preference) -> Note:
    if preference.tilt > 0:
        text = tr(
            "The sampling looks preferential: samples are denser where values are higher than the "
            "covariates explain. The map then runs too high where samples are sparse, and "
            "validation cannot show it. Do not trust means or totals; check the map with some "
            "samples at random sites."
        )
    else:
        text = tr(
            "The sampling looks preferential: samples are denser where values are lower than the "
            "covariates explain. The map then runs too low where samples are sparse, and "
            "validation cannot show it. Do not trust means or totals; check the map with some "
            "samples at random sites."
        )
    return Note(text, warning=True, undermines=True)


def _density(
    xy: np.ndarray, targets: np.ndarray
) -> tuple[SamplingDensity, np.ndarray, np.ndarray] | None:
    """If the places (n, 2) are uneven: their density, its held-out values, and which are mapped.

    It is relative to the density of the `targets`, which allows for the map's edges and holes.
    """
    tree = cKDTree(targets)
    # Eight neighbours cover eight targets' worth of the map, however the targets are laid out.
    reach = float(np.median(tree.query(targets[:: len(targets) // 500 + 1], [9])[0]))
    inside = tree.query(xy)[0] <= reach
    if inside.sum() < _LEAST_SAMPLES or not reach:
        return None
    area = len(targets) * np.pi * reach**2 / 8
    width = max(_BANDWIDTH * (area / inside.sum()) ** 0.5, reach)
    origin, spans = targets.min(axis=0) - reach, np.ptp(targets, axis=0) + 2 * reach
    step = float(max(width / _STEPS, spans.max() / _MOST_NODES))
    shape, sigma = (spans // step).astype(int) + 2, max(width / step, 2.0)

    def smoothed(places: np.ndarray) -> np.ndarray:
        counts = np.zeros(shape)
        np.add.at(counts, tuple(np.rint((places - origin) / step).astype(int).T), 1)
        return gaussian_filter(counts, sigma, mode="constant") * 2 * np.pi * sigma**2

    counts, expected = smoothed(xy[inside]), smoothed(targets) * inside.sum() / len(targets)
    nodes = np.rint((xy - origin) / step)
    others, usual = (_read(counts, nodes) - 1).clip(min=0), _read(expected, nodes)
    # At random sites the mean of these ratios is 1, with a variance of about 1 / (n x usual).
    noise = (np.mean(1 / usual[inside]) / inside.sum()) ** 0.5
    if np.mean(others[inside] / usual[inside]) - 1 < _UNEVEN * noise:
        return None
    density = SamplingDensity(origin, step, np.log((counts + _PRIOR) / (expected + _PRIOR)))
    return density, np.where(inside, np.log((others + _PRIOR) / (usual + _PRIOR)), 0), inside


def _tilt(samples: Samples, density: np.ndarray, context: Context) -> float:
    """Zero, unless the density has a clear effect in a spatial regression of the normal scores."""
    scores, xy = normal_scores(samples.values), samples.sites.xy
    if not np.ptp(scores) or not np.ptp(density):
        return 0.0
    design = np.column_stack([np.ones(len(scores)), _terms(samples, scores), density])
    data = Observations.from_arrays(xy, scores, design)
    covariance = Reml(xy, scores, context, design[:, 1:]).exponential(ROUGHLY).covariance
    slopes, root = Likelihood(data, len(data) <= 600, context).regression(covariance).coefficients()
    if abs(slopes[-1]) <= _LINKED * np.linalg.norm(root[-1]):
        return 0.0
    # The density is smooth, so it is compared with the residuals' smooth part: their neighbours'.
    residuals = replace(data, design=design[:, :-1]).detrended()
    around = residuals[cKDTree(xy).query(xy, _AROUND + 1)[1][:, 1:]].mean(axis=1)
    around -= around.mean()
    tilt = _FLATTENED * (density @ around) / max(residuals @ around, 0.5 * around @ around)
    return float(np.sign(slopes[-1]) * np.clip(np.sign(slopes[-1]) * tilt, 0.01, _STEEPEST))


def _terms(samples: Samples, scores: np.ndarray) -> np.ndarray:
    """(n, k) orthogonal columns: the few shapes of the covariates that explain most, one by one."""
    columns = []
    for values, covariate in zip(samples.sites.covariates.T, samples.covariates):
        if covariate.categorical:
            columns += [1.0 * (values == code) for code in np.unique(values)[:50]]
        else:
            normal = normal_scores(values)
            columns += [normal, normal**2]
    table = np.array(columns).reshape(-1, len(scores)).T
    table, left, chosen = table - table.mean(axis=0), scores - scores.mean(), []
    for _ in range(min(_MOST_TERMS, len(scores) // 10, table.shape[1])):
        sizes = np.linalg.norm(table, axis=0)
        gains = np.abs(left @ table) / np.where(sizes > 1e-6, sizes, np.inf)
        if gains.max() <= 2 * left.std():
            break
        chosen.append(table[:, gains.argmax()] / sizes[gains.argmax()])
        left = left - chosen[-1] * (chosen[-1] @ left)
        table = table - np.outer(chosen[-1], chosen[-1] @ table)
    return np.array(chosen).reshape(-1, len(scores)).T


def _read(grid: np.ndarray, nodes: np.ndarray) -> np.ndarray:
    return map_coordinates(grid, nodes.T, order=1, mode="nearest")
