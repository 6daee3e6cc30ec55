"""What a skilled user would build instead of the spatial forest.

All three work on the likeliest of the plain, square root and logarithmic scales, and reduce
spectra to principal components. Whatever they choose, they choose inside each fold.
"""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import cho_solve, cholesky, expm, lapack, solve_triangular
from scipy.optimize import minimize
from scipy.spatial.distance import cdist
from scipy.special import ndtri

from quantimap.core import Prediction, Samples, Sites
from quantimap.core.methods import method_class
from quantimap.core.validation.scores import GRID

TREES = 500
#: With more covariates than samples, this many principal components stand for them.
COMPONENTS = 20


@dataclass(frozen=True)
class Scale:
    """Box and Cox's (1964) power of `value + shift`, of which 0 is the logarithm."""

    power: float
    shift: float
    least: float

    @classmethod
    def likeliest(cls, values):
        if values.min() < 0:
            return cls(1, 0, -np.inf)
        shift = 0 if values.min() > 0 else np.quantile(values[values > 0], 0.25)

        def loss(scale):
            slope = (scale.power - 1) * np.log(values + shift).mean()
            return np.log(scale.forward(values).std()) - slope

        return min((cls(power, shift, 0) for power in (1, 0.5, 0)), key=loss)

    def forward(self, values):
        return (values + self.shift) ** self.power if self.power else np.log(values + self.shift)

    def answer(self, quantiles):
        """From the answer to a scoring query on this scale."""
        if self.power == 0.5:
            quantiles = quantiles.clip(min=0) ** 2
        elif self.power == 0:
            quantiles = np.exp(quantiles)
        quantiles = (quantiles - self.shift).clip(min=self.least)
        return Prediction(quantiles[:, : len(GRID)].mean(axis=1), quantiles)


def _tables(samples, sites):
    """Standardised numbers at the samples and at the sites, and the columns of classes."""
    classes = [i for i, covariate in enumerate(samples.covariates) if covariate.categorical]
    known, asked = (np.delete(s.covariates, classes, axis=1) for s in (samples.sites, sites))
    varied = np.ptp(known, axis=0) > 0
    mean, sd = known[:, varied].mean(axis=0), known[:, varied].std(axis=0)
    known, asked = ((table[:, varied] - mean) / sd for table in (known, asked))
    if known.shape[1] > len(known):
        axes = np.linalg.svd(known, full_matrices=False)[2][:COMPONENTS].T
        # Halfway to whitening: the later components are small, and often the telling ones.
        axes = axes / np.sqrt((known @ axes).std(axis=0))
        axes /= (known @ axes).std()
        known, asked = known @ axes, asked @ axes
    return known, asked, classes


def forest(samples, sites, query, context, located):
    """A quantile forest that tries a third of the covariates, with x and y among them."""
    *numbers, classes = _tables(samples, sites)
    known, asked = (
        np.column_stack([one.covariates[:, classes], table, *[one.xy] * located])
        for one, table in zip((samples.sites, sites), numbers)
    )
    scale = Scale.likeliest(samples.values)
    training = Samples.from_arrays(
        samples.sites.xy, scale.forward(samples.values), known, tuple(range(len(classes)))
    )
    method = method_class("quantileforest")(trees=TREES, mtry=max(round(known.shape[1] / 3), 1))
    model = method.fit(training, context)
    return scale.answer(model.predict(Sites(sites.xy, asked), query, context).quantiles)


def kriging(samples, sites, query, context, located):
    """Kriging with geometric anisotropy and a linear trend, whose coefficients are shrunk."""
    return _process(samples, sites, query, located, curved=False)


def process(samples, sites, query, context, located):
    """That kriging, plus a Matérn kernel on the covariates with a length scale for each."""
    return _process(samples, sites, query, located, curved=True)


RIVALS = {"rival forest": forest, "rival kriging": kriging, "rival process": process}


def _process(samples, sites, query, located, curved):
    known, asked, classes = _tables(samples, sites)
    # A covariate's few far values would otherwise steer the trend.
    known, asked = known.clip(-4, 4), asked.clip(-4, 4)
    for column in classes:
        codes = np.unique(samples.sites.covariates[:, column])
        known, asked = (
            np.column_stack([table, one.covariates[:, [column]] == codes])
            for table, one in ((known, samples.sites), (asked, sites))
        )
    xy = samples.sites.xy
    here, there = ((one - xy.mean(axis=0)) / xy.var(axis=0).sum() ** 0.5 for one in (xy, sites.xy))
    scale = Scale.likeliest(samples.values)
    values = scale.forward(samples.values)
    fit = Process(known, here, (values - values.mean()) / values.std(), located, curved)
    mean, sd = fit.predict(fit.estimate(), asked, there)
    quantiles = mean[:, None] + sd[:, None] * ndtri(np.array(query.probabilities))
    return scale.answer(values.mean() + values.std() * quantiles)


class Process:
    """A Gaussian process whose parameters are the mode of their posterior, under weak priors.

    The parameters are the logarithms of five variances (nugget, trend, rough and smooth spatial
    parts, covariates), of the range and of the covariates' common length scale; two for the
    anisotropy; and each covariate's departure from the common length scale.
    """

    def __init__(self, table, xy, values, located, curved):
        self.table, self.xy, self.values = table, xy, values
        self.located, self.curved = located, curved and table.shape[1] > 0
        self.width = max(table.shape[1], 1)
        own = table.shape[1] * self.curved
        self.prior = np.array([-1.5, -1.5, -2, -2, -1.5, -1, 0.3, 0, 0, *[0] * own])
        self.prior_sd = np.array([2.5, 2.5, 2.5, 2.5, 2.5, 1.5, 1, 1, 1, *[1] * own])

    def estimate(self):
        limits = np.column_stack([self.prior - 4 * self.prior_sd, self.prior + 4 * self.prior_sd])
        options = {"maxfun": 50, "ftol": 1e-4}
        return minimize(
            self.loss, self.prior, jac=True, method="L-BFGS-B", bounds=limits, options=options
        ).x

    def predict(self, parameters, table, xy):
        """The mean and the standard deviation of a new measurement."""
        factor = self._factor(parameters, self._kernels(parameters, self.table, self.xy)[0])
        between = 1 + sum(self._kernels(parameters, table, xy)[0].values())
        weights = solve_triangular(factor, between.T, lower=True)
        nugget, trend, rough, smooth, curve = np.exp(parameters[:5])
        prior = 1 + nugget + trend * (table**2).sum(axis=1) / self.width
        prior += (rough + smooth) * self.located + curve * self.curved
        mean = weights.T @ solve_triangular(factor, self.values, lower=True)
        return mean, np.sqrt(prior - (weights**2).sum(axis=0))

    def loss(self, parameters):
        """Minus the log posterior, and its gradient (Rasmussen and Williams 2006, Eq. 5.9)."""
        kernels, slopes = self._kernels(parameters, self.table, self.xy)
        factor = self._factor(parameters, kernels)
        solved = cho_solve((factor, True), self.values)
        inverse = np.tril(lapack.dpotri(factor, lower=True)[0])
        pull = (inverse + np.tril(inverse, -1).T - np.outer(solved, solved)) / 2
        off = (parameters - self.prior) / self.prior_sd
        gradient = off / self.prior_sd
        gradient[0] += np.exp(parameters[0]) * np.trace(pull)
        for index, kernel in kernels.items():
            gradient[index] += np.vdot(pull, kernel)
        if self.located:
            moments = self.xy.T @ _laplacian(pull * slopes["space"], self.xy)
            for index in (5, 7, 8):
                step = 1e-5 * (np.arange(len(parameters)) == index)
                ahead, behind = _stretch(parameters + step), _stretch(parameters - step)
                gradient[index] += np.vdot(moments, ahead @ ahead - behind @ behind) / 2e-5
        if self.curved:
            scaled = self.table / self._lengths(parameters)
            each = -2 * (scaled * _laplacian(pull * slopes["covariates"], scaled)).sum(axis=0)
            gradient[6] += each.sum()
            gradient[9:] += each
        return (self.values @ solved + off @ off) / 2 + np.log(factor.diagonal()).sum(), gradient

    def _lengths(self, parameters):
        return np.exp(parameters[6] + parameters[9:]) * self.width**0.5

    def _factor(self, parameters, kernels):
        matrix = 1 + sum(kernels.values())
        matrix[np.diag_indices_from(matrix)] += np.exp(parameters[0])
        return cholesky(matrix, lower=True, check_finite=False)

    def _kernels(self, parameters, table, xy):
        """Covariances with the samples by parameter, and their slopes in squared distance."""
        _, trend, rough, smooth, curve = np.exp(parameters[:5])
        kernels, slopes = {1: trend / self.width * table @ self.table.T}, {}
        if self.located:
            stretch = _stretch(parameters)
            lag = cdist(xy @ stretch, self.xy @ stretch)
            decay = np.exp(-lag)
            quick = smooth * decay**2
            kernels[2], kernels[3] = rough * decay, (1 + 2 * lag) * quick
            slopes["space"] = -kernels[2] / (2 * np.where(lag > 0, lag, np.inf)) - 2 * quick
        if self.curved:
            a, b = table / self._lengths(parameters), self.table / self._lengths(parameters)
            squared = (a**2).sum(axis=1)[:, None] + (b**2).sum(axis=1) - 2 * a @ b.T
            lag = np.sqrt(3 * squared.clip(min=0))
            decay = curve * np.exp(-lag)
            kernels[4], slopes["covariates"] = (1 + lag) * decay, -1.5 * decay
        return kernels, slopes


def _stretch(parameters):
    along, across = parameters[7:9] / 2
    return np.exp(-parameters[5]) * expm(np.array([[along, across], [across, -along]]))


def _laplacian(weights, points):
    """L such that points' L is the weighted sum, over pairs, of their differences' products."""
    return 2 * (weights.sum(axis=1)[:, None] * points - weights @ points)
