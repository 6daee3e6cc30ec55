"""Surveys as people really make them, each of its own simulated map.

Every draw has another size, response to the covariates, spatial range, smoothness and noise.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy.ndimage import map_coordinates
from scipy.signal import lfilter

from quantimap.core import Samples

from .fields import clustered_rows, grid_xy

SIDE, CELL = 100, 30.0
EXTENT = SIDE * CELL
SHAPES = (
    lambda x: x,
    lambda x: x,
    lambda x: 1.5 * np.tanh(x),
    lambda x: x + 0.25 * x**2,
    lambda x: x - 0.25 * x**2,
    lambda x: 1.4 * np.sin(1.2 * x),
    lambda x: 1.6 * np.maximum(x, -0.3),
    lambda x: 0.6 * x + 1.0 * (x > 0.4),
)


@dataclass(frozen=True)
class Survey:
    """`truth` is one fresh measurement in each of some cells of the map."""

    samples: Samples
    truth: Samples


def matern_field(rng, scale, smoothness, azimuth=0.0, ratio=1.0):
    """(SIDE, SIDE) with mean 0 and variance 1. `scale` is in cells, along the azimuth."""
    size = 2 * SIDE
    north, east = 2 * np.pi * np.fft.fftfreq(size)[:, None], 2 * np.pi * np.fft.rfftfreq(size)
    sine, cosine = np.sin(np.radians(azimuth)), np.cos(np.radians(azimuth))
    squares = (east * sine + north * cosine) ** 2 + (ratio * (east * cosine - north * sine)) ** 2
    spectrum = (1 + squares * scale**2 / (2 * smoothness)) ** (-(smoothness + 1) / 2)
    field = np.fft.irfft2(spectrum * np.fft.rfft2(rng.normal(size=(size, size))))[:SIDE, :SIDE]
    return (field - field.mean()) / field.std()


class Landscape:
    """A trend in some covariates, a field that none of them shows, and noise; variance near 1."""

    def __init__(self, rng, shares=(3, 2.5, 1.3), skew=None, azimuth=0.0, ratio=1.0):
        self.rng = rng
        count = rng.integers(2, 7)
        self.layers = np.array(
            [
                matern_field(rng, 2 * 10 ** rng.random(), rng.choice([0.8, 2, 5]))
                for _ in range(count)
            ]
        )
        weights = [1, *(rng.uniform(0, 0.6, count - 1) * (rng.random(count - 1) < 0.6))]
        trend = sum(
            weight * rng.choice([-1, 1]) * SHAPES[rng.integers(len(SHAPES))](layer)
            for weight, layer in zip(weights, self.layers)
        )
        trend = trend + rng.choice([0, 0.25]) * self.layers[0] * self.layers[1]
        known, hidden, self.noise = np.sqrt(0.94 * rng.dirichlet(2 * np.array(shares)) + 0.02)
        scale = rng.uniform(5, 22) / ratio**0.4
        self.hidden = matern_field(rng, scale, rng.choice([0.5, 0.5, 1.5]), azimuth, ratio)
        self.signal = known * (trend - trend.mean()) / trend.std() + hidden * self.hidden
        self.spread = np.exp(rng.choice([0, 0, 0.3]) * self.layers[-1])
        self.skew = rng.choice([0, 0, 0, 0.4, 0.9]) if skew is None else skew

    def at(self, field, xy):
        """The value of the cell that holds each place."""
        return map_coordinates(field, xy.T[::-1] / CELL - 0.5, order=0, mode="nearest")

    def measure(self, xy):
        errors = self.noise * self.at(self.spread, xy) * self.rng.normal(size=len(xy))
        return self.at(self.signal, xy) + errors

    def samples(self, xy, latent):
        values = 50 * np.exp(self.skew * latent) if self.skew else 20 + 4 * latent
        table = np.column_stack([self.at(layer, xy) for layer in self.layers])
        return Samples.from_arrays(xy, values, table)

    def survey(self, xy, latent=None, measure=None):
        cells = self.rng.permutation(grid_xy(SIDE, CELL))
        samples = self.samples(xy, self.measure(xy) if latent is None else latent)
        truth = self.samples(cells[:1500], (measure or self.measure)(cells[:1500]))
        return Survey(replace(samples, targets=cells[-4000:]), truth)

    def sites(self, count=None, weights=None):
        """At random, in proportion to `weights` (SIDE, SIDE) if there are any."""
        count = count or self.rng.integers(130, 330)
        chances = None if weights is None else weights.ravel() / weights.sum()
        cells = grid_xy(SIDE, CELL)[self.rng.choice(SIDE**2, count, replace=False, p=chances)]
        return cells + self.rng.uniform(-0.49, 0.49, cells.shape) * CELL


def plain(rng):
    land = Landscape(rng)
    return land.survey(land.sites())


def composite(rng):
    """Several cores are pooled, and each core's row repeats the one result, perhaps rounded."""
    land, cores, radius = Landscape(rng), rng.integers(3, 9), rng.uniform(8, 35)

    def pooled(centres):
        xy = (centres[:, None] + rng.normal(0, radius, (len(centres), cores, 2))).clip(1, EXTENT)
        signal = land.at(land.signal, xy.reshape(-1, 2)).reshape(-1, cores).mean(axis=1)
        return xy.reshape(-1, 2), signal + land.measure(centres) - land.at(land.signal, centres)

    xy, latent = pooled(land.sites(rng.integers(90, 240)))
    made = land.survey(xy, np.repeat(latent, cores), lambda places: pooled(places)[1])
    values = made.samples.values.round(rng.choice([1, 3]))
    return replace(made, samples=replace(made.samples, values=values))


def duplicates(rng):
    """Some or all sites were sampled again close by, with much of the same error."""
    land, own = Landscape(rng), rng.choice([0.03, 0.3, 0.6])
    centres = land.sites(rng.integers(90, 220))
    apart, share = (3, rng.uniform(0.3, 1.3)) if rng.random() < 0.6 else (rng.uniform(10, 25), 1)
    repeats = np.where(rng.random(len(centres)) < share, rng.integers(2, 6), 1)
    xy = np.repeat(centres, repeats, axis=0) + rng.normal(0, apart, (repeats.sum(), 2))
    shared = np.repeat(land.measure(centres) - land.at(land.signal, centres), repeats)
    signal = np.repeat(land.at(land.signal, centres), repeats)
    errors = (1 - own**2) ** 0.5 * shared + own * (land.measure(xy) - land.at(land.signal, xy))
    return land.survey(xy, signal + errors)


def tracks(rng):
    """A moving sensor. Each pass has its own offset, and part of its noise is smooth."""
    land, passes = Landscape(rng, (3, 2.5, 1.8)), rng.integers(9, 22)
    step, turn = rng.uniform(22, 45), rng.choice([0, 0, rng.uniform(0, np.pi)])
    offset, smooth, white = land.noise * np.sqrt(rng.dirichlet([2, 2, 0.8]))
    memory, sway = np.exp(-step / rng.uniform(40, 300)), rng.uniform(0, 20)
    along, places, errors = np.arange(-0.75 * EXTENT, 0.75 * EXTENT, step), [], []
    for number in range(-passes, passes):
        across = (number + 0.5) * EXTENT / passes + sway * np.sin(along / 300 + number)
        line = (across + 1j * along * (-1) ** number) * np.exp(1j * turn) + EXTENT * (0.5 + 0.5j)
        xy = np.column_stack([line.real, line.imag]) + rng.normal(0, 1.5, (len(line), 2))
        drift = lfilter([(1 - memory**2) ** 0.5], [1, -memory], rng.normal(size=len(xy) + 60))[60:]
        error = offset * rng.normal() + smooth * drift + white * rng.normal(size=len(xy))
        inside = ((xy > 0) & (xy < EXTENT)).all(axis=1)
        places.append(xy[inside])
        errors.append(error[inside])
    xy, land.spread = np.vstack(places), np.ones((SIDE, SIDE))
    made = land.survey(xy, land.at(land.signal, xy) + np.concatenate(errors))
    shuffled = rng.permutation(len(xy)) if rng.random() < 0.3 else slice(None)
    return replace(made, samples=made.samples[shuffled])


def clusters(rng):
    land, cells = Landscape(rng, skew=rng.choice([0, 0.5, 1.1])), grid_xy(SIDE, CELL)
    count, radius = rng.integers(8, 22), rng.uniform(40, 110)
    return land.survey(cells[clustered_rows(cells, rng.integers(150, 300), count, radius, rng)])


def hotspots(rng):
    """More samples where the value is high, for a reason that no covariate shows."""
    land = Landscape(rng, (2, 4, 1), skew=rng.choice([0, 0.6, 1.1]))
    return land.survey(land.sites(weights=np.exp(rng.uniform(0.8, 1.6) * land.hidden)))


def one_sided(rng):
    """Samples only where the first covariate is in its lower part."""
    land = Landscape(rng, (4, 2, 1))
    lower = land.layers[0] < np.quantile(land.layers[0], rng.uniform(0.4, 0.6))
    return land.survey(land.sites(weights=1.0 * lower))


def ridges(rng):
    land = Landscape(rng, (2, 4, 0.7), 0, rng.uniform(0, 180), 1 / rng.uniform(4, 10))
    return land.survey(land.sites())


def zeros(rng):
    """60% are zero. The amount elsewhere either fades towards them or is another matter."""
    land = Landscape(rng, skew=0)
    made, fades, skew = land.survey(land.sites()), rng.random() < 0.5, rng.uniform(0.5, 1.2)
    limit, other = np.quantile(made.truth.values, 0.6), matern_field(rng, 12, 0.5)

    def censored(samples):
        above = (samples.values - limit).clip(min=0) / 4
        apart = 0.7 * land.at(other, samples.sites.xy) + 0.7 * rng.normal(size=len(above))
        amounts = np.expm1(skew * above) if fades else np.exp(skew * apart)
        return replace(samples, values=10 * amounts * (above > 0))

    return Survey(censored(made.samples), censored(made.truth))


KINDS = {
    kind.__name__: kind
    for kind in (plain, composite, duplicates, tracks, clusters, hotspots, one_sided, ridges, zeros)
}


def draw(kind, seed):
    return KINDS[kind](np.random.default_rng([seed, list(KINDS).index(kind)]))
