"""The one interface: a method is fitted to samples, and its model answers with a distribution."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, fields
from typing import Any, ClassVar, Literal

import numpy as np
from scipy.special import ndtr, ndtri

from .context import Context
from .data import Samples, Sites
from .errors import InputError
from .findings import Finding
from .transform import Transform
from .translation import tr


@dataclass(frozen=True)
class Query:
    """What to read off each site's predictive distribution, beside its mean.

    >>> Query(probabilities=(0.05, 0.95), threshold=6.5).probabilities  # A 90% interval.
    (0.05, 0.95)
    """

    probabilities: tuple[float, ...] = ()
    threshold: float | None = None
    extras: frozenset[str] = frozenset()

    def __post_init__(self) -> None:
        for probability in self.probabilities:
            if not 0 < probability < 1:
                raise InputError(
                    tr(
                        "A quantile's probability must lie between 0 and 1, not {probability:g}. "
                        "Write 0.05 for 5%."
                    ).format(probability=probability)
                )


@dataclass(frozen=True, eq=False)
class Prediction:
    """The answer to a `Query` at n sites, in the original unit.

    mean: (n,). quantiles: (n, probabilities). exceedance: (n,) P(value > threshold).
    extras: (n, bands) for each of the query's extras.
    """

    mean: np.ndarray
    quantiles: np.ndarray
    exceedance: np.ndarray | None = None
    extras: Mapping[str, np.ndarray] = field(default_factory=dict)

    @classmethod
    def normal(
        cls, mean: np.ndarray, sd: np.ndarray, query: Query, transform: Transform
    ) -> Prediction:
        """From distributions that are normal on the fitting scale. `sd` may be zero."""
        quantiles = mean[:, None] + sd[:, None] * ndtri(np.array(query.probabilities, float))
        exceedance = None
        if query.threshold is not None:
            margin = mean - transform.forward(query.threshold)
            exceedance = np.where(sd > 0, ndtr(margin / np.where(sd > 0, sd, 1)), margin > 0)
        return cls(transform.normal_mean(mean, sd), transform.inverse(quantiles), exceedance)

    @classmethod
    def join(cls, parts: Sequence[Prediction]) -> Prediction:
        """Answers to one query, end to end."""
        exceedances = [part.exceedance for part in parts if part.exceedance is not None]
        return cls(
            np.concatenate([part.mean for part in parts]),
            np.concatenate([part.quantiles for part in parts]),
            np.concatenate(exceedances) if exceedances else None,
            {key: np.concatenate([part.extras[key] for part in parts]) for key in parts[0].extras},
        )

    def __getitem__(self, rows: np.ndarray) -> Prediction:
        return Prediction(
            self.mean[rows],
            self.quantiles[rows],
            None if self.exceedance is None else self.exceedance[rows],
            {key: bands[rows] for key, bands in self.extras.items()},
        )


Scale = Literal["value", "spread", "probability", "index", "classes", "change"]


@dataclass(frozen=True)
class Product:
    """A layer that can be mapped. Products on the "value" scale share their colours.

    With the scale "classes", cell value i, or `codes[i]`, stands for `classes[i]`.
    `label` is a shorter title, for where the title would be cut off. `colours`
    replace the classes' usual ones.
    """

    title: str
    bands: tuple[str, ...]
    scale: Scale
    classes: tuple[str, ...] = ()
    label: str = ""
    colours: tuple[str, ...] = ()
    codes: tuple[int, ...] = ()

    def places(self, values: np.ndarray) -> np.ndarray:
        """Cell values as places in `classes`, or NaN. Without `codes` they are that already."""
        if not self.codes:
            return values
        codes = np.array(self.codes)
        places = np.searchsorted(codes, values).clip(max=len(codes) - 1)
        return np.where(codes[places] == values, places, np.nan)


class Model(ABC):
    """A fitted method: a frozen, `@stored` dataclass that several threads may use at once."""

    #: Sites handed to `_predict` at a time: few enough to bound its memory and to take under a
    #: second. A multiple of 64 keeps the tile loop's blocks of neighbours whole.
    chunk: ClassVar[int] = 4096
    #: Whether it has `with_samples`.
    takes_samples: ClassVar[bool] = False
    #: Whether its own covariance holds all its error, so that an area's mean needs no simulation.
    exact_area_means: ClassVar[bool] = False

    def predict(
        self, sites: Sites, query: Query | None = None, context: Context | None = None
    ) -> Prediction:
        """The predictive distribution at each site. It does not depend on the other sites."""
        query, context = query or Query(), context or Context()
        if not len(sites):
            raise InputError(tr("There are no sites to predict at."))
        order = _gathered(sites.xy, self.chunk)

        def part(start: int) -> Prediction:
            rows = slice(start, start + self.chunk)
            return self._predict(sites[rows if order is None else order[rows]], query, quiet)

        quiet = context.muted()
        answer = Prediction.join(list(context.map(part, range(0, len(sites), self.chunk))))
        return answer if order is None else answer[np.argsort(order)]

    @abstractmethod
    def _predict(self, sites: Sites, query: Query, context: Context) -> Prediction:
        """`predict` for one chunk, on one thread."""

    def with_samples(self, samples: Samples, context: Context | None = None) -> Model:
        """Honouring these samples in place of its own, without being fitted again."""
        raise NotImplementedError

    def value_range(self) -> tuple[float, float]:
        """What calibration keeps within: by default its field `bounds`, if it has one."""
        return getattr(self, "bounds", (-np.inf, np.inf))

    def calibrated_by(self) -> Any:
        """The `Calibration` behind its intervals, or None: by default its field `calibration`."""
        return getattr(self, "calibration", None)

    def extras(self) -> dict[str, Product]:
        """The further layers that a query may ask this model for, by name."""
        return {}

    def findings(self) -> tuple[Finding, ...]:
        """What the user should know about this fit."""
        return ()


@dataclass(frozen=True)
class Method(ABC):
    """A method's settings. Subclasses are frozen, `@stored` dataclasses; give fields by name.

    One that has a field `calibrate` calibrates itself, and is not wrapped.

    >>> from quantimap.core.methods.spatial_regression import OrdinaryKriging
    >>> xy = np.random.default_rng(0).uniform(0, 100, (40, 2))
    >>> samples = Samples.from_arrays(xy, np.sin(xy[:, 0] / 30))
    >>> model = OrdinaryKriging().fit(samples)
    >>> answer = model.predict(Sites(np.array([[47.0, 50.0]]), np.zeros((1, 0))), Query((0.5,)))
    >>> answer.mean.round(1).tolist(), answer.quantiles.shape
    ([1.0], (1, 1))
    """

    transform: Transform = Transform.NONE
    seed: int = 1

    title: ClassVar[str]
    #: Modules that fitting imports.
    packages: ClassVar[tuple[str, ...]] = ()
    #: A confidence interval bounds the fit, not a new sample, and is not scored as if it did.
    interval: ClassVar[Literal["prediction", "confidence"]] = "prediction"
    needs_covariates: ClassVar[bool] = True
    reads_limits: ClassVar[bool] = False
    #: Its samples are classes, and its model answers as `class_answers` says.
    maps_classes: ClassVar[bool] = False
    #: It takes depth from the sites. Other methods are given the mid-depth as a covariate.
    reads_depths: ClassVar[bool] = False
    #: Its map shows each sample in its cell, so the samples of one cell are held out together.
    honours_cells: ClassVar[bool] = False
    #: Its report ranks the covariates by how much they widen the interval.
    explains_width: ClassVar[bool] = False
    #: Its settings and findings hold distances, whose unit the user must be told.
    reports_distances: ClassVar[bool] = False
    min_samples: ClassVar[int] = 10
    max_samples: ClassVar[int] = 200_000
    #: What to do with more than `max_samples`.
    past_limit: ClassVar[str] = tr("Thin the samples, or map the area in parts.")

    @classmethod
    def defaults(cls) -> dict[str, Any]:
        """Its settings, by name."""
        return {setting.name: setting.default for setting in fields(cls)}

    @property
    def label(self) -> str:
        """Its name in a comparison, where several may have one title."""
        return self.title

    @property
    def possible(self) -> tuple[float, float]:
        """The least and the greatest value that it has been told the response can have."""
        return -np.inf, np.inf

    def fit(self, samples: Samples, context: Context | None = None) -> Model:
        """Learns all that depends on the response, from these samples alone."""
        self.check(samples)
        return self._fit(samples, context or Context())

    @abstractmethod
    def _fit(self, samples: Samples, context: Context) -> Model:
        """`fit`, on samples that have passed `check`."""

    def fit_held_out(
        self, samples: Samples, query: Query, context: Context
    ) -> tuple[Model, Prediction]:
        """The model, and for each sample a prediction made without it or its unit.

        Calibration learns from these. This refits in folds; a method that has a cheaper way,
        out of bag or by leaving one out, overrides it.
        """
        from .validation.folds import random_folds
        from .validation.held_out import predict_held_out

        model = self.fit(samples, context.part(0, 0.2))
        folds = random_folds(samples.units, 5, np.random.default_rng(self.seed))
        return model, predict_held_out([self], samples, folds, query, context.part(0.2, 1))[0]

    @abstractmethod
    def describe(self) -> str:
        """A few sentences for the methods section of a paper, citing by author and year."""

    def describe_fit(self, model: Model) -> str:
        """`describe` for one of this method's models: what that fit did, with no "if"."""
        return self.describe()

    def references(self) -> tuple[str, ...]:
        """The full references for `describe`."""
        return ()

    def check(self, samples: Samples) -> None:
        """Refuses, quickly, samples that this method cannot fit."""
        count = len(samples)
        if samples.classes and not self.maps_classes:
            text = tr("{title} maps numbers, and these samples are classes. Use the Class forest.")
            raise InputError(text.format(title=self.title))
        if count < self.min_samples:
            raise InputError(
                tr(
                    "{title} needs at least {min_samples} usable samples, and there are {count}. "
                    "Add samples, or see in the log why some were dropped."
                ).format(title=self.title, min_samples=self.min_samples, count=count)
            )
        if count > self.max_samples:
            raise InputError(
                tr(
                    "{title} takes at most {max_samples:,} samples, and there are {count:,}. "
                    "{past_limit}"
                ).format(
                    title=self.title,
                    max_samples=self.max_samples,
                    count=count,
                    past_limit=self.past_limit,
                )
            )
        if self.needs_covariates and not samples.covariates:
            raise InputError(
                tr(
                    "{title} needs at least one covariate that varies. Add covariates, or use "
                    "Ordinary kriging."
                ).format(title=self.title)
            )
        if not self.reads_limits and samples.censored.any():
            raise InputError(
                tr(
                    "{count} samples are known only by a detection limit, which {title} cannot "
                    "use. Use the Censored forest."
                ).format(count=samples.censored.sum(), title=self.title)
            )
        if np.ptp(samples.values) == 0:
            raise InputError(
                tr(
                    "Every sample has the value {values:g}, so there is nothing to map. Choose a "
                    "field that varies."
                ).format(values=samples.values[0])
            )
        self.transform.check(samples.values)


def _gathered(xy: np.ndarray, chunk: int) -> np.ndarray | None:
    """An order in which each chunk of places (n, 2) is compact, if they are scattered.

    Kriging from many samples would otherwise solve every local system again for every chunk.
    """
    if len(xy) <= 2 * chunk or not (np.ptp(xy[:chunk], axis=0) > 0.8 * np.ptp(xy, axis=0)).all():
        return None
    strip = np.empty(len(xy), int)
    strip[np.argsort(xy[:, 0])] = np.arange(len(xy)) // (chunk * int((len(xy) / chunk) ** 0.5))
    return np.lexsort((xy[:, 1], strip))
