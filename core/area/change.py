"""The difference between two surveys' maps, in cells and over zones."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Callable

import numpy as np
from scipy.special import ndtr, ndtri

from ..context import Context, single_threaded_blas
from ..data import Sites
from ..errors import InputError
from ..findings import Note
from ..grid import Grid
from ..joint_error.draws import World
from ..joint_error.linking import Link
from ..joint_error.noise import Noise, mix
from ..joint_error.simulator import once
from ..model import Model, Product
from ..raster.crs import on_plane
from ..saved_model.companion import Companion
from ..saved_model.predictor import Predictor
from ..stored import stored
from ..translation import tr
from .cells import Rasters
from .errors import JointError, check_answerable, doubts, layers_of
from .means import Estimates
from .outcomes import ZONE_DRAWS, ModelOutcomes, Outcome
from .sums import Sizes, zone_draws
from .zone import Area

#: The chance with which the least detectable change is detected.
POWER = 0.8
_CELL_DRAWS, _CHUNK = 160, 480


@dataclass(frozen=True, eq=False)
class ChangeOutcomes:
    """After less before. The sites' covariates are the first model's, and then the second's."""

    before: ModelOutcomes
    after: ModelOutcomes

    def at(
        self, sites: Sites, drawn: np.ndarray, keys: np.ndarray, context: Context
    ) -> list[Outcome]:
        tables = np.hsplit(sites.covariates, [len(self.before.predictor.samples.covariates)])
        before, after = (
            survey.at(Sites(sites.xy, np.ascontiguousarray(table)), drawn, keys, context)
            for survey, table in zip((self.before, self.after), tables)
        )
        return [Outcome(b.mean - a.mean, b.draws - a.draws) for a, b in zip(before, after)]


@dataclass(frozen=True, eq=False)
class ZoneChanges:
    """`changes.above` is the probability of a gain. `together` is for all the zones as one."""

    changes: Estimates
    together: Estimates
    sizes: Sizes
    level: float

    def layers(self) -> dict[str, np.ndarray]:
        """(zones, depth intervals) each, by the names of their fields."""
        one = self.changes
        layers = {"difference": one.value, "lower": one.lower, "upper": one.upper, "sd": one.sd}
        return {**layers, "p_gain": one.above, "detectable": detectable(one.sd, self.level)}


def detectable(sd: np.ndarray, level: float) -> np.ndarray:
    """The true change whose interval would leave out zero with the chance `POWER`."""
    return (ndtri((1 + level) / 2) + ndtri(POWER)) * sd


@stored
@dataclass(frozen=True, eq=False)
class Change(Companion):
    """Its sites are cells of `grid`, in that grid's coordinates, as `ChangeOutcomes` has them."""

    before: Predictor
    after: Predictor
    grid: Grid
    seed: int = 1
    nugget_range: float = 0.0

    def __post_init__(self) -> None:
        for predictor in (self.before, self.after):
            check_answerable(predictor)
        first, second = (np.zeros(0) if p.depths is None else p.depths for p in self._surveys)
        if not np.array_equal(first, second):
            text = tr(
                "The two models are not for the same depths. Fit both with the same depth "
                "intervals, or both without."
            )
            raise InputError(text)

    def products(self) -> dict[str, Product]:
        products = {
            "difference": Product(tr("change"), (), "change"),
            "change_lower": Product(tr("lower bound of the change"), (), "change"),
            "change_upper": Product(tr("upper bound of the change"), (), "change"),
            "gain": Product(tr("probability of a gain"), (), "probability"),
            "detectable": Product(tr("least detectable change"), (), "spread"),
        }
        return {name: replace(one, bands=(one.title,)) for name, one in products.items()}

    def compute(
        self, sites: Sites, model: Model, level: float, context: Context
    ) -> dict[str, np.ndarray]:
        """A cell's change is taken as normal, with the standard deviation of its draws."""
        outcomes = once(self, "_cells", lambda: self.outcomes(_CELL_DRAWS, context))
        sites = sites[:: len(layers_of(self.before))]
        rows, columns = self.grid.locate(sites.xy)
        keys, means, sds = mix((rows * self.grid.columns + columns).astype(np.uint64)), [], []
        for start in range(0, len(sites), _CHUNK):
            part = slice(start, start + _CHUNK)
            layers = outcomes.at(sites[part], np.arange(len(keys[part])), keys[part], context)
            means.append(np.column_stack([layer.mean for layer in layers]))
            sds.append(np.column_stack([layer.draws.std(axis=1) for layer in layers]))
        mean, sd = (np.vstack(parts).astype(float).reshape(-1, 1) for parts in (means, sds))
        margin = ndtri((1 + level) / 2) * sd
        return {
            "difference": mean,
            "change_lower": mean - margin,
            "change_upper": mean + margin,
            "gain": np.where(sd > 0, ndtr(mean / np.where(sd > 0, sd, 1)), mean > 0),
            "detectable": detectable(sd, level),
        }

    def over(
        self, zones: Sequence[Area], rasters: Rasters, level: float, context: Context
    ) -> ZoneChanges:
        context, depths = replace(context, map_cells=self.grid.cells), len(layers_of(self.before))
        changes, together = Estimates.empty(len(zones), depths), Estimates.empty(1, depths)
        sizes = Sizes.of(zones, rasters, self.before.samples, context.part(0, 0.1))
        count, sums = max(len(one.samples) for one in self._surveys), [np.zeros(1)] * 2
        with single_threaded_blas():
            outcomes, step = self.outcomes(ZONE_DRAWS, context), context.part(0.1, 1)
            for one in zone_draws(outcomes, zones, rasters, sizes, count, step):
                draws = one.means + (one.mean - one.means.mean(axis=1))[:, None]
                changes.fill(one.zone, one.mean, draws, level, 0.0)
                weight = sizes.hectares[one.zone] / sizes.hectares.sum()
                sums = [a + weight * b for a, b in zip(sums, (one.mean, draws))]
        if sizes.cells.any():
            together.fill(0, sums[0], sums[1], level, 0.0)
        return ZoneChanges(changes, together, sizes, level)

    def outcomes(self, count: int, context: Context) -> ChangeOutcomes:
        (first, second), link = self.errors(context), self.link(context)
        world, locate = first.world(self.seed, count), self._locate
        linked = World(
            Noise(self.seed + 1, count, world.noise, link.correlations), world.waves, locate
        )
        early = first.simulators(world, context, self.nugget_range)
        late = second.simulators(
            linked, context, self.nugget_range, lambda xy: link.keys(locate(xy))
        )
        return ChangeOutcomes(
            ModelOutcomes(self.before, early, self.grid.crs),
            ModelOutcomes(self.after, late, self.grid.crs),
        )

    def errors(self, context: Context) -> list[JointError]:
        return [JointError.of(survey, context) for survey in self._surveys]

    def link(self, context: Context) -> Link:
        def learn() -> Link:
            first, second = (error.process(context) for error in self.errors(context))
            return Link.learn(first, second, self._locate(second.sites.xy), context)

        return once(self, "_link", learn)

    def notes(self, context: Context) -> list[Note]:
        """What the surveys were found to share, and what to doubt."""
        link = self.link(context)
        text = tr(
            "The pattern that the covariates do not explain has a correlation of {field:.2f} "
            "between the two surveys. What they share cancels in the change."
        )
        notes = [Note(text.format(field=link.field))]
        if link.nugget:
            text = tr(
                "{count:,} sites were visited both times, and their nuggets have a correlation of "
                "{nugget:.2f}."
            )
        else:
            text = tr(
                "Too few sites were visited both times to learn from. Going back to the same "
                "sites would show smaller changes."
            )
        text = text.format(count=len(link.revisits), nugget=link.nugget)
        bias = tr(
            "A change of laboratory, season or way of sampling between the surveys shows here as "
            "a change in the ground. The intervals do not allow for it."
        )
        warnings = dict.fromkeys(one for survey in self._surveys for one in doubts(survey, context))
        return [*warnings, *notes, Note(text), Note(bias)]

    @property
    def _surveys(self) -> tuple[Predictor, Predictor]:
        return self.before, self.after

    @property
    def _locate(self) -> Callable[[np.ndarray], np.ndarray]:
        """From the second model's plane to the first's: a quadratic, fitted across the grid."""
        if self.before.plane == self.after.plane:
            return lambda xy: xy
        steps = np.mgrid[0:1:7j, 0:1:7j].reshape(2, -1)
        nodes = self.grid.centres(steps[0] * self.grid.rows, steps[1] * self.grid.columns)
        first, second = (on_plane(one.plane, nodes, self.grid.crs) for one in self._surveys)

        def terms(xy: np.ndarray) -> np.ndarray:
            x, y = ((xy - second.mean(axis=0)) / second.std(axis=0)).T
            return np.column_stack([np.ones(len(x)), x, y, x * x, x * y, y * y])

        coefficients = np.linalg.lstsq(terms(second), first, rcond=None)[0]
        return lambda xy: np.einsum("ij,jk->ik", terms(xy), coefficients)
