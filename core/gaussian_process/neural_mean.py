"""A probabilistic neural network as a mean function (Haan, 2.2.3).

It is an ensemble of small networks that each predict a mean and a variance (Lakshminarayanan et
al. 2017), with a group lasso on each feature's weights to select features. scikit-learn's
network offers neither a variance nor that penalty.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.optimize import minimize

from ..context import Context
from ..data import Samples
from ..stored import stored
from .bayesian_mean import FeatureScaler, Scaling
from .mean_functions import HeldOut, MeanFunction, by_fold

_HIDDEN, _ITERATIONS = 8, 150
#: Strengths of the penalty, times the root of the number of profiles. Held-out data choose one.
_PENALTIES = (0.1, 0.3, 0.9)
#: The logarithm of the variance, where the response's is one, stays within plus or minus this.
_LOG_VARIANCE = 5.0


@stored
@dataclass(frozen=True, eq=False)
class NeuralMember(MeanFunction):
    """inner: (p + 1, hidden) and outer: (hidden + 1, 2) weights, with the biases last."""

    scaler: FeatureScaler
    inner: np.ndarray
    outer: np.ndarray
    centre: float
    unit: float

    @classmethod
    def fit(
        cls,
        samples: Samples,
        features: np.ndarray,
        target: np.ndarray,
        penalty: float,
        rng: np.random.Generator,
        context: Context,
    ) -> NeuralMember:
        scaler = FeatureScaler.learn(samples, features, target, Scaling.STANDARD)
        centre, unit = float(target.mean()), float(target.std() or 1)
        table, response = scaler.apply(features), (target - centre) / unit
        strength = penalty / np.sqrt(samples.units.max() + 1)

        def cost(weights: np.ndarray) -> tuple[float, np.ndarray]:
            context.check()
            return penalised_loss(weights, table, response, strength)

        start = rng.normal(0, 0.3, (table.shape[1] + 1) * _HIDDEN + 2 * (_HIDDEN + 1))
        found = minimize(cost, start, jac=True, method="L-BFGS-B", options={"maxiter": _ITERATIONS})
        return cls(scaler, *_layers(found.x), centre, unit)

    def at(self, features: np.ndarray, context: Context) -> tuple[np.ndarray, np.ndarray]:
        _, mean, log_variance = _forward(self.inner, self.outer, self.scaler.apply(features))
        return self.centre + self.unit * mean, self.unit**2 * np.exp(log_variance)


@stored
@dataclass(frozen=True, eq=False)
class NeuralMean(MeanFunction):
    members: tuple[NeuralMember, ...]

    @classmethod
    def fit(
        cls,
        samples: Samples,
        features: np.ndarray,
        target: np.ndarray,
        folds: np.ndarray,
        rng: np.random.Generator,
        context: Context,
    ) -> tuple[NeuralMean, HeldOut]:
        """One network for each of the folds (n,) of profiles, trained on the others."""
        trainings = [folds != fold for fold in range(folds.max() + 1)]

        def ensemble(penalty: float) -> tuple[NeuralMember, ...]:
            return tuple(
                NeuralMember.fit(samples[rows], features[rows], target[rows], penalty, rng, context)
                for rows in trainings
            )

        def error(members: tuple[NeuralMember, ...]) -> float:
            mean, variance = by_fold(members, folds, context)(np.arange(len(folds)), features)
            return float(np.mean(np.log(variance) + (target - mean) ** 2 / variance))

        members = min(map(ensemble, _PENALTIES), key=error)
        return cls(members), by_fold(members, folds, context)

    def at(self, features: np.ndarray, context: Context) -> tuple[np.ndarray, np.ndarray]:
        means, variances = zip(*(member.at(features, context) for member in self.members))
        return np.mean(means, axis=0), np.mean(variances, axis=0) + np.var(means, axis=0)


def penalised_loss(
    weights: np.ndarray, table: np.ndarray, response: np.ndarray, strength: float
) -> tuple[float, np.ndarray]:
    """The mean negative log density plus the penalty, and its gradient."""
    inner, outer = _layers(weights)
    hidden, mean, log_variance = _forward(inner, outer, table)
    error, precision = mean - response, np.exp(-log_variance)
    norms = np.sqrt((inner[:-1] ** 2).sum(axis=1, keepdims=True) + 1e-4)
    loss = np.mean(log_variance + error**2 * precision) / 2
    loss += strength * (norms.sum() + (outer[:-1] ** 2).sum() / 2)

    by_variance = (1 - error**2 * precision) / 2 * (1 - (log_variance / _LOG_VARIANCE) ** 2)
    by_output = np.column_stack([error * precision, by_variance]) / len(table)
    by_hidden = by_output @ outer[:-1].T * (1 - hidden**2)
    slopes = [
        table.T @ by_hidden + strength * inner[:-1] / norms,
        by_hidden.sum(axis=0),
        hidden.T @ by_output + strength * outer[:-1],
        by_output.sum(axis=0),
    ]
    return loss, np.concatenate([slope.ravel() for slope in slopes])


def _layers(weights: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    last = 2 * (_HIDDEN + 1)
    return weights[:-last].reshape(-1, _HIDDEN), weights[-last:].reshape(-1, 2)


def _forward(inner: np.ndarray, outer: np.ndarray, table: np.ndarray) -> tuple[np.ndarray, ...]:
    """The hidden layer, the mean and the logarithm of the variance."""
    hidden = np.tanh(table @ inner[:-1] + inner[-1])
    mean, raw = (hidden @ outer[:-1] + outer[-1]).T
    return hidden, mean, _LOG_VARIANCE * np.tanh(raw / _LOG_VARIANCE)
