"""Keeping any method's answers within the least and the greatest possible value.

What a distribution has beyond a bound is moved onto it. That never uncovers a true value, so
intervals only get narrower.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .context import Context
from .data import Samples, Sites
from .errors import InputError
from .findings import Finding, Note
from .model import Method, Model, Prediction, Product, Query
from .moments import MASSES, NODES
from .stored import stored
from .translation import tr
from .wrapper import Wrapper

#: Values look like shares of a whole if their greatest is within this share of it.
_NEAR_THE_WHOLE = 0.1


def within(answer: Prediction, bounds: tuple[float, float], threshold: float | None) -> Prediction:
    """With what lies beyond the bounds moved onto them. The mean is left as it is."""
    exceedance = answer.exceedance
    if threshold is not None and not bounds[0] <= threshold < bounds[1]:
        exceedance = np.full(len(answer.mean), float(threshold < bounds[0]))
    return replace(answer, quantiles=answer.quantiles.clip(*bounds), exceedance=exceedance)


def possible_range(minimum: float | None, maximum: float | None) -> tuple[float, float]:
    low = -math.inf if minimum is None else float(minimum)
    high = math.inf if maximum is None else float(maximum)
    if not low < high:
        text = tr("The least possible value, {low:g}, must be below the greatest, {high:g}.")
        raise InputError(text.format(low=low, high=high))
    return low, high


def check_possible(samples: Samples, bounds: tuple[float, float]) -> None:
    """A sample that is known only by a limit is refused if all that it allows is impossible."""
    (least, most), (low, high) = samples.bounds.T, bounds
    if outside := int(((most < low) | (least > high)).sum()):
        text = tr(
            "{count} samples lie outside the possible values, {low:g} to {high:g}: the samples "
            "run from {least:g} to {most:g}. Widen the bounds, or correct the samples."
        )
        ends = {"least": samples.values.min(), "most": samples.values.max()}
        raise InputError(text.format(count=outside, low=low, high=high, **ends))


@stored
@dataclass(frozen=True, eq=False)
class BoundedModel(Model):
    """`of_the_fit`: the distribution is a confidence in the mean, which is only clipped."""

    model: Model
    bounds: tuple[float, float]
    of_the_fit: bool = False

    @property
    def takes_samples(self) -> bool:  # type: ignore[override]
        return self.model.takes_samples

    def calibrated_by(self) -> Any:
        return self.model.calibrated_by()

    def with_samples(self, samples: Samples, context: Context | None = None) -> BoundedModel:
        check_possible(samples, self.bounds)
        return replace(self, model=self.model.with_samples(samples, context))

    def extras(self) -> dict[str, Product]:
        return self.model.extras()

    def findings(self) -> tuple[Finding, ...]:
        return self.model.findings()

    def _predict(self, sites: Sites, query: Query, context: Context) -> Prediction:
        count = len(query.probabilities)
        wanted = (*query.probabilities, 0.25, 0.75, *NODES)
        distinct, places = np.unique(wanted, return_inverse=True)
        asked = replace(query, probabilities=tuple(distinct.tolist()))
        free = self.model.predict(sites, asked, context)
        free = replace(free, quantiles=free.quantiles.take(places, axis=1))
        answer = within(free, self.bounds, query.threshold)
        mean = free.mean
        if not self.of_the_fit:
            mean = _bounded_mean(mean, *(one.quantiles[:, count + 2 :] for one in (free, answer)))
        products = self.model.extras()
        extras = {
            name: bands.clip(*self.bounds) if products[name].scale == "value" else bands
            for name, bands in free.extras.items()
        }
        if "iqr" in extras:
            extras["iqr"] = np.diff(answer.quantiles[:, count : count + 2])
        quantiles = answer.quantiles[:, :count]
        return Prediction(mean.clip(*self.bounds), quantiles, answer.exceedance, extras)


def _bounded_mean(mean: np.ndarray, free: np.ndarray, clipped: np.ndarray) -> np.ndarray:
    """The model's mean, moved by what clipping moved its quantiles (n, NODES) on average.

    Far from the bounds it is thus the model's own. A model that widens its intervals can have
    tails that its mean never counted, so it is moved no further than to the clipped ones' mean.
    """
    target = np.einsum("ij,j->i", clipped, MASSES)
    moved = mean + np.einsum("ij,j->i", clipped - free, MASSES)
    return moved.clip(np.minimum(mean, target), np.maximum(mean, target))


@stored
@dataclass(frozen=True)
class Bounded(Wrapper):
    """`method`, which finds the bounds in `Samples.possible` and is held to them in any case."""

    minimum: float | None = None
    maximum: float | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        possible_range(self.minimum, self.maximum)

    @property
    def possible(self) -> tuple[float, float]:
        return possible_range(self.minimum, self.maximum)

    def check(self, samples: Samples) -> None:
        super().check(samples)
        check_possible(samples, self.possible)

    def _fit(self, samples: Samples, context: Context) -> BoundedModel:
        model = self.method.fit(replace(samples, possible=self.possible), context)
        return BoundedModel(model, self.possible, self.interval == "confidence")

    def describe(self) -> str:
        return self.method.describe() + " " + self._sentence()

    def describe_fit(self, model: Model) -> str:
        return self.method.describe_fit(unbounded(model)) + " " + self._sentence()

    def _sentence(self) -> str:
        if self.maximum is None:
            text = tr("Values below {low:g} were set to that bound.")
        elif self.minimum is None:
            text = tr("Values above {high:g} were set to that bound.")
        else:
            text = tr("Values beyond {low:g} to {high:g} were set to those bounds.")
        return text.format(low=self.minimum, high=self.maximum)


def bounded(method: Method, minimum: float | None = None, maximum: float | None = None) -> Method:
    """The method, with no result below `minimum` or above `maximum`.

    >>> from quantimap.core import Query, Samples
    >>> from quantimap.core.methods.spatial_forest import SpatialForest
    >>> rng = np.random.default_rng(0)
    >>> sand = Samples.from_arrays(rng.random((60, 2)), 100 - rng.exponential(2, 60))
    >>> model = bounded(SpatialForest(trees=30), 0, 100).fit(sand)
    >>> bool(model.predict(sand.sites, Query((0.999,))).quantiles.max() <= 100)
    True
    """
    if minimum is None and maximum is None:
        return method
    if isinstance(method, Bounded):
        return replace(method, minimum=minimum, maximum=maximum)
    return _with_own_bounds(method, minimum, maximum) or Bounded(
        method=method, minimum=minimum, maximum=maximum
    )


def _with_own_bounds(method: Method, minimum: float | None, maximum: float | None) -> Method | None:
    """Kriging has the settings `minimum` and `maximum`, and an exact mean within them."""
    if "minimum" in method.defaults():
        return replace(method, minimum=minimum, maximum=maximum)  # type: ignore[call-arg]
    if isinstance(method, Wrapper) and (inner := _with_own_bounds(method.method, minimum, maximum)):
        return replace(method, method=inner)
    return None


def unbounded(model: Model) -> Model:
    """The model inside a bounded one, or the model itself."""
    return model.model if isinstance(model, BoundedModel) else model


def share_hints(model: Model, samples: Samples, upper: float, context: Context) -> list[Note]:
    """A warning if the values look like shares, and the `upper` quantile passes the whole."""
    values = samples.values
    whole = 1.0 if values.max() <= 1 else 100.0
    near = (1 - _NEAR_THE_WHOLE) * whole <= values.max() <= whole
    if not near or values.min() < 0 or math.isfinite(samples.possible[1]):
        return []
    sites = samples.sites[:: len(samples) // 500 + 1]
    if (model.predict(sites, Query((upper,)), context).quantiles > whole).mean() < 0.01:
        return []
    text = tr(
        "The values look like shares of {whole:g}, and some upper bounds pass it. If they are "
        'shares, set "Least possible value" (MINIMUM) to 0 and "Greatest possible value" (MAXIMUM) '
        "to {whole:g}."
    )
    return [Note(text.format(whole=whole), True)]
