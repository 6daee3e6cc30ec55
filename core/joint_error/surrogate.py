"""A Gaussian process that stands in for a method whose errors have no covariance of their own.

It is fitted to the method's samples, with the covariates' effects as a Bayesian regression and a
spatial field beside them. Its uncertainty about the effects is the error that all cells with like
covariates share.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from itertools import product as pairs

import numpy as np
from scipy.linalg import cho_factor, cho_solve, cholesky, eigh, solve_triangular
from scipy.optimize import brentq
from scipy.spatial.distance import cdist
from scipy.special import ndtr, ndtri, softmax, stdtrit

from ..blas import product
from ..context import Context
from ..data import Samples
from ..errors import InputError
from ..geostat.partition import compact_groups
from ..model import Model, Query
from ..translation import tr
from ..validation.neighbours import typical_spacing
from ..validation.shared_errors import with_shared_errors
from .effects import Effects, Kind
from .process import Exponentials, Process, metric_of, telling_rows
from .scale import Scale

LEAST_PLACES = 10
#: The likelihood takes blocks of this many neighbours as independent, given the trend.
_BLOCK = 400
_RANGES, _TERMS = 9, 3
#: The field's share of the variance that the trend leaves, and the width of each share's class.
_SHARES = np.array([0.05, 0.2, 0.35, 0.5, 0.625, 0.725, 0.8125, 0.8875, 0.945, 0.985])
_WIDTHS = np.gradient(_SHARES)
#: The share of the nugget that the samples of a unit have in common.
_UNIT_SHARES = (0.0, 0.3, 0.6, 0.9)
#: What anisotropy, and the normal scores in place of the values, must gain in -2 log likelihood.
_ANISOTROPY_MARGIN, _BEND_MARGIN = 10.0, 12.0
_CONSTANT_VARIANCE = 1000.0


@dataclass(frozen=True, eq=False)
class Surrogate:
    """`process` is of the values on `scale`."""

    process: Process
    scale: Scale

    @classmethod
    def of(cls, model: Model, samples: Samples, context: Context) -> Surrogate:
        """For a model that was fitted to these samples."""
        exact = _imputed(model, with_shared_errors(samples), context)
        return cls.learn(exact, _interpolates(model, samples, context), context)

    @classmethod
    def learn(cls, samples: Samples, interpolates: bool, context: Context) -> Surrogate:
        """interpolates: whether the map makes use of nearby samples."""
        samples = _without_copies(samples)
        if len(np.unique(samples.sites.xy, axis=0)) < LEAST_PLACES or not np.ptp(samples.values):
            text = tr(
                "To tell how errors hang together takes samples at {least} or more places, and "
                "this model has fewer. Add samples and fit it again."
            )
            raise InputError(text.format(least=LEAST_PLACES))
        rows = telling_rows(samples.sites.xy)
        rows = np.union1d(rows, [samples.values.argmin(), samples.values.argmax()])
        fit = _Fit(samples[rows], samples.units[rows], context)
        fit.run()
        covariance, effects = fit.covariance, fit.effects
        process = Process(
            covariance,
            covariance.metric,
            samples.sites,
            fit.scale.forward(samples.values),
            lambda sites, _: effects.design(sites.covariates),
            np.full(len(samples), covariance.nugget * (1 - fit.unit_share)),
            samples.units,
            covariance.nugget * fit.unit_share,
            np.sqrt(fit.level * fit.variances[effects.groups]),
            effects.keys,
            interpolates,
        )
        return cls(process, fit.scale)

    def cut(self, threshold: float, context: Context) -> float:
        """The threshold on its scale: where it expects as many samples above as there are.

        That allows for ties, and for a scale that leaves the errors a little skewed.
        """
        rows, residuals = self.process.residuals(context)
        values, cut = self.process.values[rows], float(self.scale.forward(np.array(threshold)))
        share, trend, sd = np.mean(values > cut), values - residuals, residuals.std()
        if not (0 < share < 1 and sd):
            return cut
        ends = trend.min() - 9 * sd - 1, trend.max() + 9 * sd + 1
        return float(brentq(lambda at: ndtr((trend - at) / sd).mean() - share, *ends))

    @cached_property
    def spread_error(self) -> float:
        """The relative standard error of a spread that was learnt from its samples."""
        return (2 * max(min(len(np.unique(self.process.units)), 3 * self.places), 30)) ** -0.5

    @cached_property
    def allowance(self) -> float:
        """Student's t over the normal, at 90%: a few clusters say little of a covariance."""
        return float(stdtrit(max(self.places - 1, 4), 0.95) / ndtri(0.95))

    @cached_property
    def places(self) -> float:
        """How many separate places were sampled: about a third of n random samples."""
        xy = np.unique(self.process.sites.xy, axis=0)
        spans = np.ptp(xy, axis=0)
        side = max(np.sqrt(2 * spans.prod() / len(xy)), 2 * spans.max() / len(xy))
        counts = np.unique((xy - xy.min(axis=0)) // side, axis=0, return_counts=True)[1]
        return float(len(xy) ** 2 / (counts**2).sum())


class _Fit:
    """Maximises the marginal likelihood a few parameters at a time.

    The covariance is not the likeliest one, but the mean of many, weighted by their likelihood.
    The likeliest is often a pure nugget only because few samples lie close together.
    `variances` are those of the groups of effects, in units of `level`.
    """

    def __init__(self, samples: Samples, units: np.ndarray, context: Context) -> None:
        self._samples, self._units, self._context = samples, units, context
        self._xy = samples.sites.xy - samples.sites.xy.mean(axis=0)
        self._blocks = [rows[:_BLOCK] for rows, _ in compact_groups(self._xy, _BLOCK)]
        self._count = sum(map(len, self._blocks))
        spacing, extent = typical_spacing(self._xy), np.hypot(*np.ptp(self._xy, axis=0))
        self._ranges = np.geomspace(spacing / 2, max(extent / 3, spacing), _RANGES)
        self._spectra: dict[tuple[float, ...], list[list[tuple[np.ndarray, np.ndarray]]]] = {}
        self.scale = Scale.of(samples.values, 1)
        self.effects = Effects.learn(samples, self.scale.forward(samples.values))
        self.variances = np.full(len(self.effects.kinds), 1 / len(self.effects.kinds))
        self.variances[0] = _CONSTANT_VARIANCE
        self.covariance = Exponentials(self._ranges[:1], np.zeros(1), 1.0, np.eye(2))
        self.unit_share, self.level = 0.0, 1.0

    def run(self) -> None:
        self._fit_covariance()
        self._fit_variances()
        self._choose_scale()
        self._fit_covariance()
        self._choose_structure()
        self.effects = self.effects.interacting(self.variances)
        added = len(self.effects.kinds) - len(self.variances)
        self.variances = np.append(self.variances, np.full(added, 0.1))
        for _ in range(2):
            self._fit_variances()
            self._fit_covariance()

    def _table(self) -> np.ndarray:
        """(n, q + 1) the design and the values."""
        design = self.effects.design(self._samples.sites.covariates)
        return np.column_stack([design, self.scale.forward(self._samples.values)])

    def _reduced(self) -> np.ndarray:
        """`_table` with the design turned into the few columns of unit prior that matter."""
        table = self._table()
        design = table[:, :-1] * np.sqrt(self.variances[self.effects.groups])
        values, vectors = np.linalg.eigh(product(design.T, design))
        return np.column_stack([product(design, vectors[:, values > 0.02]), table[:, -1]])

    def _noise(self, rows: np.ndarray, unit_share: float) -> np.ndarray:
        units = self._units[rows]
        return unit_share * (units[:, None] == units) + (1 - unit_share) * np.eye(len(rows))

    def _gram(self, table: np.ndarray, covariance: Exponentials, unit_share: float) -> np.ndarray:
        """table' C^-1 table, with the covariance C scaled to a determinant of 1."""
        gram, log_determinant = np.zeros((table.shape[1],) * 2), 0.0
        for rows in self._blocks:
            self._context.check()
            matrix = covariance.between(self._xy[rows], self._xy[rows])
            matrix = matrix + covariance.nugget * self._noise(rows, unit_share)
            factor = cholesky(matrix, lower=True)
            whitened = solve_triangular(factor, table[rows], lower=True)
            gram += product(whitened.T, whitened)
            log_determinant += 2 * np.log(factor.diagonal()).sum()
        return gram * np.exp(log_determinant / self._count)

    def _deviance(self, gram: np.ndarray) -> tuple[float, float]:
        """-2 log likelihood and the level, from the `_gram` of a `_reduced` table."""
        ridge = np.append(np.ones(len(gram) - 1), 1e-9)
        diagonal = np.linalg.cholesky(gram + np.diag(ridge)).diagonal()
        level = float(diagonal[-1] ** 2 / (self._count - 2))
        return self._count * np.log(level) + 2 * np.log(diagonal[:-1]).sum(), level

    def _fit_covariance(self) -> None:
        table, metric = self._reduced(), self.covariance.metric
        deviances, levels, sills = np.empty((3, _RANGES, len(_SHARES)))
        for i, blocks in enumerate(self._eigenvectors(metric)):
            self._context.check()
            values = np.concatenate([own for own, _ in blocks])
            turned = np.vstack([product(v.T, table[r]) for (_, v), r in zip(blocks, self._blocks)])
            noise = sum(
                np.linalg.slogdet(self._noise(rows, self.unit_share))[1] if self.unit_share else 0
                for rows in self._blocks
            )
            for j, share in enumerate(_SHARES):
                spectrum = share * values + 1 - share
                size = np.exp((np.log(spectrum).sum() + noise) / self._count)
                whitened = turned * np.sqrt(size / spectrum)[:, None]
                deviances[i, j], levels[i, j] = self._deviance(product(whitened.T, whitened))
                sills[i, j] = levels[i, j] / size
        weights = softmax(np.log(_WIDTHS) - deviances / 2)
        self.level = float((weights * levels).sum())
        partial, nugget = (weights * sills) @ _SHARES, (weights * sills).sum(axis=0) @ (1 - _SHARES)
        self.covariance = Exponentials(*_few_terms(self._ranges, partial), float(nugget), metric)

    def _eigenvectors(self, metric: np.ndarray) -> list[list[tuple[np.ndarray, np.ndarray]]]:
        """For each range and block, those of the correlation against the noise."""
        key = (*metric.ravel(), self.unit_share)
        if key not in self._spectra:
            self._spectra[key] = [[] for _ in self._ranges]
            for rows in self._blocks:
                distances = cdist(self._xy[rows] @ metric, self._xy[rows] @ metric)
                noise = self._noise(rows, self.unit_share) if self.unit_share else None
                for found, scale in zip(self._spectra[key], self._ranges):
                    self._context.check()
                    correlation = np.exp(-(distances / scale).clip(max=30))
                    solved = (
                        np.linalg.eigh(correlation) if noise is None else eigh(correlation, noise)
                    )
                    found.append(solved)
        return self._spectra[key]

    def _fit_variances(self) -> None:
        """MacKay's (1992) updates, with each group drawn a little towards others of its kind."""
        gram = self._gram(self._table(), self.covariance, self.unit_share)
        groups, kinds = self.effects.groups, self.effects.kinds
        for _ in range(8):
            self._context.check()
            prior = np.sqrt(self.variances[groups])
            factor = cho_factor(gram[:-1, :-1] * np.outer(prior, prior) + np.eye(len(prior)))
            inverse, cross = cho_solve(factor, np.eye(len(prior))), prior * gram[:-1, -1]
            means = inverse @ cross
            level = max(gram[-1, -1] - cross @ means, 1e-9) / (self._count - 2)
            squares = np.bincount(groups, (prior * means) ** 2) / level
            freedom = np.bincount(groups, 1 - inverse.diagonal())
            typical = np.zeros(len(kinds))
            for kind in np.unique(kinds):
                own = self.variances[kinds == kind]
                typical[kinds == kind] = max(np.exp(np.log(own).mean()), 0.05 / len(own))
            self.variances = ((squares + 0.5 * typical) / (freedom + 0.5)).clip(max=1e4)
            self.variances[kinds == Kind.CONSTANT] = _CONSTANT_VARIANCE

    def _choose_scale(self) -> None:
        """Tied values have no density, and keep their normal scores."""
        values = self._samples.values
        if max((values == values.min()).mean(), (values == values.max()).mean()) > 0.1:
            return
        bends, table = np.array([0, 0.4, 0.8, 1]), self._reduced()
        scales = [Scale.of(values, bend) for bend in bends]
        used = values[np.concatenate(self._blocks)]
        deviances = _BEND_MARGIN * bends
        for index, scale in enumerate(scales):
            table[:, -1] = scale.forward(values)
            deviances[index] += self._deviance(self._gram(table, self.covariance, 0))[0]
            deviances[index] -= 2 * scale.log_slope(used)
        self.scale = scales[int(deviances.argmin())]

    def _choose_structure(self) -> None:
        """What the samples of a unit share, and a direction in which errors reach further."""
        table, plain = self._reduced(), self.covariance

        def deviance(covariance: Exponentials, unit_share: float) -> float:
            return self._deviance(self._gram(table, covariance, unit_share))[0]

        if len(np.unique(self._units)) < len(self._units):
            self.unit_share = min(_UNIT_SHARES, key=lambda share: deviance(plain, share))
        best = deviance(plain, self.unit_share) - _ANISOTROPY_MARGIN
        azimuths, ratios = np.arange(0, 180, 30.0), [0.4]
        for _ in range(2):
            chosen = None
            for azimuth, ratio in pairs(azimuths, ratios):
                trial = replace(plain, metric=metric_of(azimuth, ratio))
                if (found := deviance(trial, self.unit_share)) < best:
                    best, chosen, self.covariance = found, azimuth, trial
            if chosen is None:
                return
            azimuths, ratios = chosen + np.array([-10, 0, 10]), [0.25, 0.14]


def _few_terms(ranges: np.ndarray, sills: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Fewer exponentials that have nearly the same sum: each stands for a run of the ranges."""
    sills = sills.reshape(_TERMS, -1) + 1e-12 * sills.sum()
    rates = (sills / ranges.reshape(_TERMS, -1)).sum(axis=1) / sills.sum(axis=1)
    kept = sills.sum(axis=1) > 1e-3 * sills.sum()
    return 1 / rates[kept], sills.sum(axis=1)[kept]


def _without_copies(samples: Samples) -> Samples:
    """One row for a unit whose rows all repeat one value, as the cores of a composite do."""
    units, values = samples.units, samples.values
    first = np.unique(units, return_index=True)[1]
    varied = np.bincount(units, values != values[first][units]) > 0
    kept = varied[units]
    kept[first] = True
    return samples if kept.all() else samples[kept]


def _imputed(model: Model, samples: Samples, context: Context) -> Samples:
    """With a value drawn from the model, within its limits, for each censored sample."""
    rows = np.flatnonzero(samples.censored)
    if not len(rows):
        return samples
    query = Query(tuple((np.arange(12) + 0.5) / 12))
    quantiles = model.predict(samples.sites[rows], query, context).quantiles
    drawn = quantiles[np.arange(len(rows)), np.random.default_rng(0).integers(12, size=len(rows))]
    values = samples.values.copy()
    values[rows] = drawn.clip(*samples.bounds[rows].T)
    return replace(samples, values=values, limits=None)


def _interpolates(model: Model, samples: Samples, context: Context) -> bool:
    """Whether most predictions change when sites keep their covariates and go elsewhere."""
    sites = samples.sites[:: len(samples) // 64 + 1]
    here, there = (
        model.predict(replace(sites, xy=sites.xy + step), Query(), context).mean
        for step in np.ptp(samples.sites.xy, axis=0) * np.array([[0.031], [-0.043]])
    )
    return bool(np.mean(~np.isclose(here, there, rtol=1e-9, atol=0)) > 0.25)
