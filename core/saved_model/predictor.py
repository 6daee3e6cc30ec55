"""A fitted model with all that is needed to map it, now or from a saved file."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import TypeVar

import numpy as np
from scipy.special import ndtri

from ..classes.products import CLASS_PRODUCTS, class_layers, class_products
from ..context import Context, single_threaded_blas
from ..data import Samples, Sites
from ..errors import InputError
from ..grid import Grid
from ..model import Method, Model, Prediction, Product, Query
from ..moments import NODES, standard_deviation
from ..plane import Plane
from ..stored import stored
from ..translation import tr
from ..validation.cross_validation import Validation
from ..validation.scores import GRID, interval_ends
from .companion import Companion
from .remembered import RememberedRasters

Kind = TypeVar("Kind", bound=Companion)

MAIN_PRODUCTS = ("prediction", "lower", "upper", "width")
_ROWS = 2048
#: The answer to this query gives `spread`.
SPREAD_QUERY = Query((0.05, 0.95))


def spread(quantiles: np.ndarray) -> np.ndarray:
    """(n,) the standard deviation of a normal variable with these 5% and 95% quantiles (n, 2)."""
    return (quantiles[:, 1] - quantiles[:, 0]) / (2 * ndtri(0.95))


@stored
@dataclass(frozen=True, eq=False)
class HeldOutErrors:
    """For each sample (n,): its fold, its value less its held-out mean, and that `spread`."""

    folds: np.ndarray
    errors: np.ndarray
    spreads: np.ndarray

    @classmethod
    def of(cls, validation: Validation) -> HeldOutErrors:
        """From the first repeat."""
        prediction = validation.predictions[0]
        ends = np.searchsorted(GRID, np.array(SPREAD_QUERY.probabilities) - 1e-9)
        errors = validation.samples.values - prediction.mean
        return cls(validation.folds[0], errors, spread(prediction.quantiles[:, ends]))


@dataclass(frozen=True)
class Request:
    """The products to compute, by name, and the settings that they depend on.

    >>> Request(threshold=6.5).with_usual_products().products
    ('prediction', 'lower', 'upper', 'width', 'sd', 'exceedance', 'decision')
    """

    products: tuple[str, ...] = MAIN_PRODUCTS
    level: float = 0.9
    quantiles: tuple[float, ...] = ()
    threshold: float | None = None

    def __post_init__(self) -> None:
        if not 0 < self.level < 1:
            raise InputError(
                tr(
                    "The interval's level must lie between 0 and 1, not {level:g}. Write 0.9 for "
                    "90%."
                ).format(level=self.level)
            )
        Query(self.quantiles)
        if len(set(self.quantiles)) < len(self.quantiles):
            raise InputError(
                tr("A quantile is listed twice. Write each once, with decimal points: 0.1,0.5,0.9.")
            )
        if "quantiles" in self.products and not self.quantiles:
            raise InputError(
                tr("The quantiles need probabilities, such as 0.1,0.5,0.9. Give some.")
            )
        if "exceedance" in self.products and self.threshold is None:
            raise InputError(tr("The probability of exceedance needs a threshold. Give one."))
        if "decision" in self.products and self.threshold is None:
            raise InputError(
                tr("The map of above, below or undecided needs a threshold. Give one.")
            )

    def with_usual_products(self, further: Sequence[str] = ()) -> Request:
        """Those of a run's folder: the main ones, and those that its settings call for."""
        products = [*MAIN_PRODUCTS, "sd", *(["quantiles"] if self.quantiles else [])]
        products += [] if self.threshold is None else ["exceedance", "decision"]
        return replace(self, products=tuple(dict.fromkeys([*products, *further])))


@stored
@dataclass(frozen=True, eq=False)
class Predictor:
    """What a `.qmap` file holds.

    depths: (k, 2) the intervals of a cube, each of which repeats every product's bands.
    grid: that on which the samples read their rasters, if any.
    fields: the covariates that came from attributes. unused: those dropped as constant.
    label: the response as a legend names it, with its unit, if that is known.
    rasters: the files that it was mapped from.
    doubts: what its report said against relying on it.

    >>> from quantimap.core.methods.spatial_regression import OrdinaryKriging
    >>> xy = np.random.default_rng(0).uniform(0, 100, (40, 2))
    >>> samples = Samples.from_arrays(xy, np.sin(xy[:, 0] / 30))
    >>> predictor = Predictor("ph", OrdinaryKriging(), OrdinaryKriging().fit(samples), samples)
    >>> layers = predictor.evaluate(samples.sites, Request(("lower", "sd"), 0.8), Context())
    >>> layers["lower"].shape
    (40, 1)
    """

    response: str
    method: Method
    model: Model
    samples: Samples
    plane: Plane = Plane()
    depths: np.ndarray | None = None
    companions: tuple[Companion, ...] = ()
    held_out: HeldOutErrors | None = None
    grid: Grid | None = None
    fields: tuple[str, ...] = ()
    unused: tuple[str, ...] = ()
    label: str = ""
    rasters: RememberedRasters | None = None
    doubts: tuple[str, ...] = ()

    @property
    def takes_samples(self) -> bool:
        """Whether the model can honour new samples without being fitted again."""
        return self.model.takes_samples

    @property
    def main_products(self) -> tuple[str, ...]:
        return CLASS_PRODUCTS if self.samples.classes else MAIN_PRODUCTS

    def with_samples(self, new: Samples, context: Context) -> Predictor:
        """Also honouring `new`. The errors held out of the old fit no longer describe it."""
        samples = self.samples.joined(new)
        model = self.model.with_samples(samples, context)
        return replace(self, model=model, samples=samples, held_out=None)

    def products(self, request: Request) -> dict[str, Product]:
        """Titles and bands of the requested products."""
        offered = self._offered(request)
        for name in request.products:
            if name not in offered:
                raise InputError(
                    tr(
                        'This model has no layer "{name}". Leave that output out, or fit the '
                        "model again with it."
                    ).format(name=name)
                )
        if self.depths is None:
            return {name: offered[name] for name in request.products}
        spans = [f"{top:g}-{bottom:g}" for top, bottom in self.depths]
        return {
            name: replace(
                offered[name],
                bands=tuple(
                    tr("{band}, depth {span}").format(band=band, span=span)
                    for span in spans
                    for band in offered[name].bands
                ),
            )
            for name in request.products
        }

    def companion(self, kind: type[Kind]) -> Kind | None:
        return next((one for one in self.companions if isinstance(one, kind)), None)

    def offers(self, product: str) -> bool:
        return product in self._offered(Request())

    def prepare(self, context: Context) -> None:
        """Predicts one site, so that threads do not each build what the model caches."""
        with single_threaded_blas():  # As in fitting, or the caches would be rounded differently.
            self.model.predict(self.samples.sites[:1], SPREAD_QUERY, context)

    def evaluate(self, sites: Sites, request: Request, context: Context) -> dict[str, np.ndarray]:
        """(sites, bands) for each requested product. Give it a few thousand sites at a time."""
        count = len(sites)
        if self.depths is not None:
            repeated = sites[np.repeat(np.arange(count), len(self.depths))]
            sites = replace(repeated, depths=np.tile(self.depths, (count, 1)))
        wanted = set(request.products)
        layers: dict[str, np.ndarray] = {}
        for companion in self.companions:
            if wanted & set(companion.products()):
                layers.update(companion.compute(sites, self.model, request.level, context))
        if wanted - set(layers) and self.samples.classes:
            answer = self.model.predict(sites, None, context)
            layers.update(class_layers(answer, self.samples.classes, request.level))
        elif wanted - set(layers):
            query = Query(
                (
                    *interval_ends(request.level),
                    *((0.5,) if "ratio" in wanted else ()),
                    *(request.quantiles if "quantiles" in wanted else ()),
                    *(NODES if "sd" in wanted else ()),
                ),
                self.samples.steps.between(request.threshold) if "exceedance" in wanted else None,
                frozenset(wanted & set(self.model.extras())),
            )
            layers.update(_layers(self.model.predict(sites, query, context), request))
        return {name: layers[name].reshape(count, -1) for name in request.products}

    def for_points(self, request: Request) -> Request:
        """With the products that fit in a table; of the companions', those already requested."""
        idle = {"quantiles": not request.quantiles, "exceedance": request.threshold is None}
        idle.update({name: name not in request.products for name in ("sd", "decision")})
        for companion in self.companions:
            idle.update({name: name not in request.products for name in companion.products()})
        products = [
            name
            for name, product in self._offered(request).items()
            if name != "ratio" and not idle.get(name, len(product.bands) > 1)
        ]
        return replace(request, products=tuple(products))

    def column_names(self, request: Request) -> list[str]:
        """For `tabulate`, after `for_points`. The 0.025 quantile at 0-5 cm is q2_5_0_5."""
        spans = [""] if self.depths is None else [f"_{a:g}_{b:g}" for a, b in self.depths]
        stems = {"quantiles": [f"q{100 * probability:.12g}" for probability in request.quantiles]}
        return [
            f"{stem}{span}".replace(".", "_")
            for name in request.products
            for span in spans
            for stem in stems.get(name, [name])
        ]

    def tabulate(self, sites: Sites, request: Request, context: Context) -> np.ndarray:
        """(sites, bands) all of `evaluate`'s bands side by side, computed on threads."""

        def rows(start: int) -> np.ndarray:
            layers = self.evaluate(sites[start : start + _ROWS], request, context.muted())
            return np.hstack(list(layers.values()))

        return np.vstack(list(context.map(rows, range(0, len(sites), _ROWS))))

    def _offered(self, request: Request) -> dict[str, Product]:
        names = self.samples.classes
        offered = class_products(names, request.level) if names else self._of_numbers(request)
        offered.update(self.model.extras())
        for companion in self.companions:
            offered.update(companion.products())
        return offered

    def _of_numbers(self, request: Request) -> dict[str, Product]:
        level, threshold = 100 * request.level, request.threshold or 0
        if self.method.interval == "prediction":
            interval, short = tr("{level:g}% prediction interval"), tr("{name} ({level:g}%)")
            sd, above = tr("standard deviation"), tr("probability above {threshold:g}")
            quantile, quantiles = tr("quantile {probability:g}"), tr("quantiles")
        else:
            interval = tr("{level:g}% confidence interval")
            short = tr("{name} ({level:g}% confidence)")
            sd = tr("standard deviation of the fit")
            above = tr("probability of the fit above {threshold:g}")
            quantile = tr("quantile {probability:g} of the fit")
            quantiles = tr("quantiles of the fit")
        interval = interval.format(level=level)
        single = {
            "prediction": Product(tr("prediction"), (), "value"),
            "lower": Product(
                tr("lower bound of the {interval}").format(interval=interval), (), "value"
            ),
            "upper": Product(
                tr("upper bound of the {interval}").format(interval=interval), (), "value"
            ),
            "width": Product(tr("width of the {interval}").format(interval=interval), (), "spread"),
            "ratio": Product(
                tr("width of the {interval} over the median").format(interval=interval),
                (),
                "spread",
            ),
            "sd": Product(sd, (), "spread"),
            "decision": _decision(threshold),
            "exceedance": Product(above.format(threshold=threshold), (), "probability"),
        }
        offered = {name: replace(entry, bands=(entry.title,)) for name, entry in single.items()}
        words = tr("lower"), tr("upper"), tr("width"), tr("ratio")
        for name, word in zip(("lower", "upper", "width", "ratio"), words):
            offered[name] = replace(offered[name], label=short.format(name=word, level=level))
        bands = tuple(quantile.format(probability=share) for share in request.quantiles)
        offered["quantiles"] = Product(quantiles, bands, "value")
        return offered


def _decision(threshold: float) -> Product:
    classes = (tr("Below {threshold:g}"), tr("Undecided"), tr("Above {threshold:g}"))
    return Product(
        tr("decision at {threshold:g}").format(threshold=threshold),
        (),
        "classes",
        tuple(name.format(threshold=threshold) for name in classes),
        colours=("#4393c3", "#e0e0e0", "#d6604d"),
    )


def _layers(prediction: Prediction, request: Request) -> dict[str, np.ndarray]:
    """A decision is 0 where the whole interval is at or below the threshold, and 2 above it."""
    lower, upper = prediction.quantiles[:, :2].T
    layers = {"prediction": prediction.mean, "lower": lower, "upper": upper, "width": upper - lower}
    with_ratio = "ratio" in request.products
    layers["quantiles"] = prediction.quantiles[:, 2 + with_ratio :][:, : len(request.quantiles)]
    if "sd" in request.products:
        layers["sd"] = standard_deviation(prediction.quantiles[:, -len(NODES) :])
    if "decision" in request.products:
        layers["decision"] = (lower > request.threshold) * 1.0 + (upper > request.threshold)
    if with_ratio:
        median = np.abs(prediction.quantiles[:, 2])
        layers["ratio"] = layers["width"] / np.where(median > 0, median, np.nan)
    if prediction.exceedance is not None:
        layers["exceedance"] = prediction.exceedance
    return {**layers, **prediction.extras}
