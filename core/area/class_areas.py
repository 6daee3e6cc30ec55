"""How much of each zone each class covers, and realisations of a map of classes."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..class_answers import PROBABILITIES
from ..classes.products import field_stems, raster_codes
from ..context import Context, single_threaded_blas
from ..data import Sites
from ..findings import Note
from ..joint_error.simulator import once, realisations_product
from ..model import Model, Product
from ..raster.crs import on_plane
from ..saved_model.predictor import Predictor
from ..stored import stored
from .cells import Rasters
from .class_draws import ClassDraws
from .means import Estimates, centred_shares, check_nugget_range
from .outcomes import Outcome
from .realisations import Realisations
from .sums import Sizes, zone_draws
from .zone import Area

#: Fields drawn for all classes together, and the fewest and most for one. Each is used twice.
_FIELDS, _FEWEST, _MOST = 1200, 100, 400
#: Draws held at once.
_NUMBERS = 2**19


@dataclass(frozen=True, eq=False)
class ClassAreas:
    """shares: (zones, classes) of each zone's mapped part. together: (1, classes) of all zones."""

    shares: Estimates
    together: Estimates
    sizes: Sizes

    def totals(self, names: Sequence[str]) -> list[tuple[str, float, float, float]]:
        """Each class's hectares in all zones together, with their lower and upper bound."""
        ends = self.together.value[0], self.together.lower[0], self.together.upper[0]
        return list(zip(names, *(self.sizes.hectares.sum() * np.array(ends)).tolist()))

    def columns(self, names: Sequence[str]) -> dict[str, np.ndarray]:
        """(zones,) by field name. "class" is the one with most hectares, as text."""
        shares, hectares = self.shares, self.sizes.hectares
        largest = np.array(names, object)[np.nan_to_num(shares.value).argmax(axis=1)]
        largest[self.sizes.cells == 0] = np.nan
        columns = {"class": largest, "mapped": self.sizes.mapped, "hectares": hectares}
        for place, stem in enumerate(field_stems(names)):
            for end, of in (("", shares.value), ("_lower", shares.lower), ("_upper", shares.upper)):
                columns[f"hectares_{stem}{end}"] = hectares * of[:, place]
        return columns


@dataclass(frozen=True, eq=False)
class _Indicators:
    """`Outcomes`, with a layer for each class. `crs` is the grid's."""

    predictor: Predictor
    draws: ClassDraws
    crs: str

    def at(
        self, sites: Sites, drawn: np.ndarray, keys: np.ndarray, context: Context
    ) -> list[Outcome]:
        sites = Sites(on_plane(self.predictor.plane, sites.xy, self.crs), sites.covariates)
        chances = self.predictor.model.predict(sites, None, context).extras[PROBABILITIES]
        winners = np.empty((0, 2 * self.draws.count))
        if len(drawn):
            winners = self.draws.classes(sites[drawn], chances[drawn], context, keys, True)
        return [Outcome(own, winners == label) for label, own in enumerate(chances.T)]


def class_areas(
    predictor: Predictor, zones: Sequence[Area], rasters: Rasters, level: float = 0.9,
    nugget_range: float = 0.0, context: Context | None = None, seed: int = 1,
) -> ClassAreas:  # fmt: skip
    """`area_means`, for a model of classes. A share's value is the mean of the probabilities."""
    check_nugget_range(nugget_range)
    samples, context = predictor.samples, context or Context()
    count = int(np.clip(_FIELDS // len(samples.classes), _FEWEST, _MOST))
    shares, together = (Estimates.empty(n, len(samples.classes)) for n in (len(zones), 1))
    expected = possible = np.zeros(1)
    with single_threaded_blas():
        draws = ClassDraws.of(samples, count, seed, nugget_range, context.part(0, 0.2))
        sizes = Sizes.of(zones, rasters, samples, context.part(0.2, 0.25))
        outcomes, step = _Indicators(predictor, draws, rasters.grid.crs), context.part(0.25, 1)
        for one in zone_draws(outcomes, zones, rasters, sizes, len(samples), step):
            drawn = centred_shares(one.means, one.mean)
            shares.fill(one.zone, one.mean, drawn, level, None)
            weight = sizes.hectares[one.zone] / sizes.hectares.sum()
            expected, possible = expected + weight * one.mean, possible + weight * drawn
    if sizes.cells.any():
        together.fill(0, expected, possible, level, None)
    return ClassAreas(shares, together, sizes)


@stored
@dataclass(frozen=True, eq=False)
class ClassRealisations(Realisations):
    """Their cells have the codes of the map of the likeliest class."""

    def products(self) -> dict[str, Product]:
        names = self.source.samples.classes
        product = realisations_product(self.count)
        return {
            "realisations": replace(
                product, scale="classes", classes=names, codes=raster_codes(names)
            )
        }

    def prepare(self, context: Context) -> tuple[Note, ...]:
        self.draws(context)
        return ()

    def draws(self, context: Context) -> ClassDraws:
        settings = self.source.samples, self.count, self.seed, self.nugget_range, context
        return once(self, "_draws", lambda: ClassDraws.of(*settings))

    def compute(
        self, sites: Sites, model: Model, level: float, context: Context
    ) -> dict[str, np.ndarray]:
        names, draws = self.source.samples.classes, self.draws(context)
        chances = model.predict(sites, None, context).extras[PROBABILITIES]
        step = max(_NUMBERS // (draws.count * len(draws.groups[0])) // 128, 1) * 128
        parts = (slice(start, start + step) for start in range(0, len(sites), step))
        winners = np.vstack([draws.classes(sites[rows], chances[rows], context) for rows in parts])
        codes = np.array(raster_codes(names) or range(len(names)), np.float32)
        return {"realisations": codes[winners[:, : self.count]]}
