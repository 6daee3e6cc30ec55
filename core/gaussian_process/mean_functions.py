"""Haan's mean functions (2.2): what they share, and those of depth alone."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from enum import IntEnum
from typing import Callable

import numpy as np

from ..context import Context
from ..data import Samples
from ..errors import InputError
from ..findings import Finding, Note, Ranking
from ..stored import stored
from ..transform import Transform
from ..translation import tr

#: The mean and the variance (n,) that a function gives for the samples in `rows` (n,), had they
#: the features (n, p), learnt without their profiles.
HeldOut = Callable[[np.ndarray, np.ndarray], tuple[np.ndarray, np.ndarray]]

_MOST_NODES = 4


@stored
class MeanKind(IntEnum):
    """The values are those of the MEAN parameter."""

    CONSTANT = 0
    LINEAR_DEPTH = 1
    POWER_DEPTH = 2
    BAYESIAN_LINEAR = 3
    FOREST = 4
    NEURAL_NETWORK = 5

    @property
    def title(self) -> str:
        return (
            tr("constant"),
            tr("linear in depth"),
            tr("power law of depth"),
            tr("Bayesian linear regression"),
            tr("random forest"),
            tr("probabilistic neural network"),
        )[self]

    @property
    def uses_covariates(self) -> bool:
        return self >= MeanKind.BAYESIAN_LINEAR


class MeanFunction(ABC):
    """A frozen, `@stored` dataclass. Its features are the covariates and then, if any, depth."""

    @abstractmethod
    def at(self, features: np.ndarray, context: Context) -> tuple[np.ndarray, np.ndarray]:
        """The mean and its uncertainty, as a variance, at features (n, p)."""

    def findings(self) -> tuple[Finding, ...]:
        return ()


@dataclass(frozen=True, eq=False)
class Nodes:
    """The depths at which a mean function is read, to average it over each site's interval.

    rows: (k,) each node's site. features: (k, p) the site's covariates and the node's depth.
    """

    rows: np.ndarray
    features: np.ndarray

    @classmethod
    def of(cls, covariates: np.ndarray, depths: np.ndarray | None, spacing: float) -> Nodes:
        """Evenly spread, about `spacing` apart; one node, in the middle, if that is infinite."""
        if depths is None:
            return cls(np.arange(len(covariates)), covariates)
        top, thickness = depths[:, 0], depths[:, 1] - depths[:, 0]
        counts = np.round(thickness / spacing).clip(1, _MOST_NODES).astype(int)
        rows = np.repeat(np.arange(len(counts)), counts)
        rank = np.arange(len(rows)) - (np.cumsum(counts) - counts)[rows]
        depth = top[rows] + thickness[rows] * (rank + 0.5) / counts[rows]
        return cls(rows, np.column_stack([covariates[rows], depth]))

    def average(self, columns: Sequence[np.ndarray]) -> list[np.ndarray]:
        """Each of the columns (k,), averaged over each site's nodes."""
        return [np.bincount(self.rows, column) / np.bincount(self.rows) for column in columns]


@stored
@dataclass(frozen=True, eq=False)
class DepthCurve(MeanFunction):
    """A line in depth, or with `power` a line in the logarithms of depth and response.

    Depths are held within `span`, where the horizons' middles lay. The uncertainty is the same
    everywhere, because the process itself carries that of the coefficients.
    """

    intercept: float
    slope: float = 0.0
    span: tuple[float, float] = (0.0, 0.0)
    power: bool = False
    transform: Transform = Transform.NONE

    @classmethod
    def fit(
        cls, depth: np.ndarray, values: np.ndarray, transform: Transform, power: bool
    ) -> DepthCurve:
        """By Bayesian ridge regression (Haan, 2.2.1), from values in the original unit."""
        from sklearn.linear_model import BayesianRidge

        if power and (values.min() <= 0 or depth.max() <= 0):
            raise InputError(
                tr(
                    "A power law needs values and depths above zero, and the least value is "
                    "{values:g}. Choose another mean function."
                ).format(values=values.min())
            )
        span = (float(depth[depth > 0].min() if power else depth.min()), float(depth.max()))
        x = np.log(depth.clip(*span)) if power else depth
        y = np.log(values) if power else transform.forward(values)
        x_unit, y_unit = x.std() or 1, y.std()
        line = BayesianRidge().fit(x[:, None] / x_unit, y / y_unit)
        slope = line.coef_[0] * y_unit / x_unit
        return cls(float(line.intercept_ * y_unit), float(slope), span, power, transform)

    def at(self, features: np.ndarray, context: Context) -> tuple[np.ndarray, np.ndarray]:
        ones = np.ones(len(features))
        depth = features[:, -1].clip(*self.span) if self.slope else ones
        if self.power:
            return self.transform.forward(np.exp(self.intercept) * depth**self.slope), ones
        return self.intercept + self.slope * depth, ones

    def findings(self) -> tuple[Finding, ...]:
        if self.power:
            formula = tr("{intercept:.4g} × depth^{slope:.3g}").format(
                intercept=np.exp(self.intercept), slope=self.slope
            )
        else:
            formula = f"{self.intercept:.4g}" + (
                tr(" {slope:+.4g} × depth").format(slope=self.slope) if self.slope else ""
            )
        return (Note(tr("The mean function is {formula}.").format(formula=formula)),)


def feature_names(samples: Samples) -> tuple[str, ...]:
    depth = () if samples.sites.depths is None else ("depth",)
    return (*(covariate.name for covariate in samples.covariates), *depth)


def by_fold(members: Sequence[MeanFunction], folds: np.ndarray, context: Context) -> HeldOut:
    """From functions of which number i was fitted without the samples in fold i."""

    def held_out(rows: np.ndarray, features: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        mean, variance = np.empty((2, len(rows)))
        for fold, member in enumerate(members):
            inside = folds[rows] == fold
            mean[inside], variance[inside] = member.at(features[inside], context)
        return mean, variance

    return held_out


def permutation_ranking(
    held_out: HeldOut,
    samples: Samples,
    features: np.ndarray,
    target: np.ndarray,
    rng: np.random.Generator,
    context: Context,
) -> Ranking:
    """How much the held-out error grows when each feature is shuffled (Haan, 3.2)."""
    rows = np.arange(len(target))

    def error(column: int | None) -> float:
        context.check()
        shuffled = features.copy()
        if column is not None:
            shuffled[:, column] = rng.permutation(features[:, column])
        return float(np.mean((held_out(rows, shuffled)[0] - target) ** 2))

    base = max(error(None), 1e-12 * target.var())
    rises = [np.mean([error(j) for _ in range(3)]) / base - 1 for j in range(features.shape[1])]
    return Ranking(
        tr("Features of the mean function"),
        tr("rise in squared error (%)"),
        feature_names(samples),
        tuple(100 * float(rise) for rise in rises),
        tr(
            "How much worse the mean function predicts profiles that it has not seen, when one "
            "feature is shuffled."
        ),
    )
