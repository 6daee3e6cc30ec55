"""Conformal calibration of any method, at every level at once.

A site's predictive distribution is read as a curve of quantiles against normal scores, straight
between `KNOTS` and beyond them. A sample's score is the place where its held-out curve meets its
value, and the calibrated p-quantile is the curve at the p(n + 1)-th smallest of the n scores.
This is distributional conformal prediction (Chernozhukov et al. 2021), with curves that go on
past the model's own extremes so that one far too narrow can still be mended. Curves never fall,
so quantiles never cross, and a flat one stays flat.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.special import ndtr, ndtri

from ..bounds import unbounded, within
from ..context import Context
from ..data import Samples, Sites
from ..errors import InputError
from ..findings import Finding, Note
from ..model import Method, Model, Prediction, Product, Query
from ..quantile_curves import heights_at, knots_needed, scores_of
from ..stored import stored
from ..transform import Transform
from ..translation import tr
from ..wrapper import Wrapper
from .shared_errors import with_shared_errors

KNOTS = np.arange(-12, 13) / 4
#: The query whose held-out answers `Calibration.learn` takes.
CURVE_QUERY = Query(tuple(float(p) for p in ndtr(KNOTS)))

CONFORMAL_TEXT = tr(
    "All quantiles were calibrated by distributional conformal prediction (Chernozhukov et al. "
    "2021), from where each sample fell in a distribution predicted without it."
)
CHERNOZHUKOV_2021 = (
    "Chernozhukov, V., Wüthrich, K. and Zhu, Y. (2021). Distributional conformal prediction. "
    "Proceedings of the National Academy of Sciences 118(48)."
)

#: A curve that rises by less than this share of the response's range is flat but for rounding.
_FLAT = 1e-7
_FEWEST_SCORES = 5


@stored
@dataclass(frozen=True, eq=False)
class Calibration:
    """What held-out samples say of a model's distributions.

    scores: (n,) ascending; standard normal if the model needs no mending.
    units: the number of independent locations or groups behind them.
    floor, ceiling: on the fitting scale; a curve is not extended beyond them.
    missed: samples left out because their held-out interval had no width and missed them.
    """

    scores: np.ndarray
    transform: Transform
    units: int
    floor: float | None = None
    missed: int = 0
    ceiling: float | None = None

    @classmethod
    def learn(cls, samples: Samples, held_out: Prediction, transform: Transform) -> Calibration:
        """From each sample's held-out answer to `CURVE_QUERY`."""
        curves = np.maximum.accumulate(transform.forward(held_out.quantiles), axis=1)
        bounds = transform.forward(samples.bounds)
        tolerance = _FLAT * np.ptp(transform.forward(samples.values))
        usable = curves[:, -1] - curves[:, 0] > tolerance
        if usable.sum() < _FEWEST_SCORES:
            raise InputError(
                tr(
                    "Only {count} samples have a held-out interval of any width, too few to "
                    "calibrate on. Add samples, or turn calibration off."
                ).format(count=usable.sum())
            )
        missed = np.abs(curves[:, 0].clip(*bounds.T) - curves[:, 0]) > 2 * tolerance
        curves, bounds = curves[usable], bounds[usable]
        least = scores_of(KNOTS, curves, bounds[:, 0], last=False)
        most = scores_of(KNOTS, curves, bounds[:, 1], last=True)
        # One outlier among few samples can have a score of thousands.
        low, high = samples.values.min(), samples.values.max()
        floor = 0.0 if low >= 0 else float(2 * low - high)
        return cls(
            _ordered_scores(least, np.maximum(least, most)),
            transform,
            units=len(np.unique(_measurements(samples)[usable])),
            floor=None if transform is Transform.LOG else floor,
            missed=int((missed & ~usable).sum()),
            ceiling=float(transform.forward(2 * high - low)),
        )

    @property
    def highest_level(self) -> float:
        """The widest central interval whose ends the samples can vouch for."""
        return (self.units - 1) / (self.units + 1)

    def stretch(self, level: float = 0.9) -> float:
        """How much wider it makes a normal distribution's central interval."""
        lower, upper = self.scores_at([(1 - level) / 2, (1 + level) / 2])
        return float((upper - lower) / (2 * ndtri((1 + level) / 2)))

    def scores_at(self, probabilities: Sequence[float]) -> np.ndarray:
        """The model's own normal scores that stand for these probabilities."""
        return heights_at(self._ranks, self.scores[None], ndtri(np.array(probabilities, float)))[0]

    def predict(self, model: Model, sites: Sites, query: Query, context: Context) -> Prediction:
        """The model's answer with calibrated quantiles and exceedance; the mean is its own.

        They are kept within the model's `value_range`.
        """
        at = self.scores_at(query.probabilities)
        used = knots_needed(KNOTS, at) if query.threshold is None else np.arange(len(KNOTS))
        asked = Query(tuple(CURVE_QUERY.probabilities[k] for k in used), None, query.extras)
        raw = model.predict(sites, asked, context)
        if not len(used):
            return raw
        curves = np.zeros((len(sites), len(KNOTS)))
        curves[:, used] = self.transform.forward(raw.quantiles)
        floor: np.ndarray = np.full(len(sites), -np.inf)
        ceiling: np.ndarray = np.full(len(sites), np.inf)
        if self.floor is not None and used[0] == 0:
            floor = np.minimum(curves[:, 0], self.floor)
        if self.ceiling is not None and used[-1] == len(KNOTS) - 1:
            ceiling = np.maximum(curves[:, -1], self.ceiling)
        quantiles = heights_at(KNOTS, curves, at).clip(floor[:, None], ceiling[:, None])
        exceedance = None
        if query.threshold is not None:
            threshold = np.full(len(sites), self.transform.forward(query.threshold))
            score = scores_of(KNOTS, curves, threshold, last=True)
            rank = scores_of(self._ranks, self.scores[None], score, last=True)
            exceedance = np.where(threshold < floor, 1.0, ndtr(-rank) * (threshold < ceiling))
        answer = Prediction(raw.mean, self.transform.inverse(quantiles), exceedance, raw.extras)
        return within(answer, model.value_range(), query.threshold)

    def findings(self) -> tuple[Finding, ...]:
        lower, upper = ndtr(self.scores_at([0.05, 0.95]))
        text = tr(
            "The intervals were calibrated on {count:,} held-out samples: the 90% interval runs "
            "from the uncalibrated {lower:.1%} quantile to the {upper:.1%} one."
        ).format(count=len(self.scores), lower=lower, upper=upper)
        notes = [Note(text)]
        outer, inner = np.abs(self.scores[[0, -1]]), np.abs(self.scores[[1, -2]])
        if len(self.scores) < 39 and (outer > 3 * np.maximum(inner, KNOTS[-1])).any():
            text = tr(
                "One sample lies far outside what the others predict. With so few samples it "
                "alone sets an end of the 90% interval. Check the most extreme value, or add "
                "samples."
            )
            notes.append(Note(text, warning=True))
        if self.missed:
            text = tr(
                "Held out, {missed:,} samples got an interval of no width that missed them. "
                "Calibration cannot widen those, so coverage may fall short by their share."
            ).format(missed=self.missed)
            notes.append(Note(text, warning=self.missed > 0.02 * len(self.scores)))
        return tuple(notes)

    @cached_property
    def _ranks(self) -> np.ndarray:
        """(n,) the normal score of the chance that a new score falls below each of these."""
        return ndtri(np.arange(1, len(self.scores) + 1) / (len(self.scores) + 1))


@stored
@dataclass(frozen=True, eq=False)
class CalibratedModel(Model):
    """`model` with calibrated quantiles and exceedance. Its mean and extras are unchanged."""

    model: Model
    calibration: Calibration

    def _predict(self, sites: Sites, query: Query, context: Context) -> Prediction:
        return self.calibration.predict(self.model, sites, query, context)

    def extras(self) -> dict[str, Product]:
        return self.model.extras()

    def findings(self) -> tuple[Finding, ...]:
        return (*self.model.findings(), *self.calibration.findings())


@stored
@dataclass(frozen=True)
class Calibrated(Wrapper):
    """`method`, calibrated on its own held-out predictions. The transform and seed are its."""

    def __post_init__(self) -> None:
        if self.method.interval != "prediction":
            raise InputError(
                tr(
                    "{title} gives a confidence interval, which is not meant to hold new samples "
                    "and so cannot be calibrated on them. Turn calibration off."
                ).format(title=self.method.title)
            )
        super().__post_init__()

    def _fit(self, samples: Samples, context: Context) -> CalibratedModel:
        samples = with_shared_errors(samples)
        model, held_out = self.method.fit_held_out(samples, CURVE_QUERY, context)
        return CalibratedModel(model, Calibration.learn(samples, held_out, self.transform))

    def describe(self) -> str:
        return self.method.describe() + " " + CONFORMAL_TEXT

    def describe_fit(self, model: Model) -> str:
        return self.method.describe_fit(uncalibrated(model)) + " " + CONFORMAL_TEXT

    def references(self) -> tuple[str, ...]:
        return (*self.method.references(), CHERNOZHUKOV_2021)


def calibrated(method: Method, on: bool = True) -> Method:
    """The method with calibration on or off: by its field `calibrate`, or else by wrapping it.

    >>> from quantimap.core.methods.spatial_regression import OrdinaryKriging
    >>> method = calibrated(OrdinaryKriging())
    >>> method.title, calibrated(method, on=False) == OrdinaryKriging()
    ('Ordinary kriging', True)
    """
    if isinstance(method, Calibrated):
        return method if on else method.method
    if isinstance(method, Wrapper):
        return replace(method, method=calibrated(method.method, on))
    if method.maps_classes:  # Its probabilities and sets are always calibrated.
        return method
    if "calibrate" in method.defaults():
        return replace(method, calibrate=on)  # type: ignore[call-arg]
    return Calibrated(method=method) if on else method


def uncalibrated(model: Model) -> Model:
    """The model inside a bounded or calibrated one, or the model itself."""
    model = unbounded(model)
    return model.model if isinstance(model, CalibratedModel) else model


def level_warnings(model: Model, probabilities: Sequence[float]) -> tuple[Note, ...]:
    """A warning if the model is calibrated on too few samples for one of these quantiles."""
    calibration = model.calibrated_by()
    if calibration is None or not len(probabilities):
        return ()
    tail = min(min(p, 1 - p) for p in probabilities)
    needed = int(np.ceil(1 / tail - 1 - 1e-6))
    if calibration.units >= needed:
        return ()
    text = tr(
        "There are too few samples to calibrate a {level:g}% interval: that takes {needed:,} "
        "separate locations or groups, and there are {count:,}. Its ends are extrapolated. Add "
        "samples, or ask for {highest}% or less."
    ).format(
        level=100 * (1 - 2 * tail), needed=needed, count=calibration.units,
        highest=int(100 * calibration.highest_level),
    )  # fmt: skip
    return (Note(text, warning=True),)


def _measurements(samples: Samples) -> np.ndarray:
    """(n,) the units, but for passes: a pass is held out whole, yet has many scores to give."""
    if samples.shared is None or samples.shared.passes is None:
        return samples.units
    return replace(samples, shared=replace(samples.shared, passes=None)).units


def _ordered_scores(least: np.ndarray, most: np.ndarray) -> np.ndarray:
    """(n,) ascending scores, of which censoring or ties leave some known only within bounds.

    Those are spread by Turnbull's (1976) self-consistency algorithm. It starts from the standard
    normal, so where the samples say nothing the model keeps its own shape.
    """
    if (least == most).all():
        return np.sort(least)
    ends = np.concatenate([least, most, np.arange(-400, 401) / 100])
    support = np.unique(ends[np.isfinite(ends)])
    first, stop = np.searchsorted(support, least), np.searchsorted(support, most, side="right")
    edges = np.concatenate([[-np.inf], (support[1:] + support[:-1]) / 2, [np.inf]])
    mass = np.diff(ndtr(edges)) + 1e-9
    for _ in range(30):
        below = np.concatenate([[0], np.cumsum(mass)])
        share = 1 / np.maximum(below[stop] - below[first], 1e-12) / len(least)
        steps = np.bincount(first, share, len(edges)) - np.bincount(stop, share, len(edges))
        mass = mass * np.cumsum(steps)[:-1].clip(min=0)
    places = (np.arange(len(least)) + 0.5) / len(least) * mass.sum()
    return support[np.searchsorted(np.cumsum(mass), places)]
