"""Equally likely maps from any saved model, as a layer that the tile loop can draw."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri

from ..context import Context
from ..data import Sites
from ..errors import InputError
from ..findings import Note
from ..joint_error.simulator import (
    CURVES,
    FEWEST_DRAWS,
    Simulator,
    once,
    read_curves,
    realisations_product,
)
from ..joint_error.waves import BATCH
from ..model import Model, Product
from ..saved_model.companion import Companion
from ..saved_model.predictor import Predictor
from ..stored import stored
from ..translation import tr
from .errors import JointError, at_depth, check_answerable, doubts, layers_of

#: Each is a band for every depth interval, and a tile holds all its bands at once.
MOST_BANDS = 1000
#: Draws held at once.
_NUMBERS = 2**17
#: Means differ from this share of the larger of the map's mean and its standard deviation.
_OTHER_MEAN = 0.05
_EVEN_SCORES = ndtri((np.arange(500) + 0.5) / 500).astype(np.float32)


@stored
@dataclass(frozen=True, eq=False)
class Realisations(Companion):
    """`count` of them, of the model in `source`. See `area_means` for `nugget_range`."""

    source: Predictor
    count: int
    seed: int = 1
    nugget_range: float = 0.0

    def __post_init__(self) -> None:
        check_answerable(self.source)
        if not 1 <= self.count <= (most := MOST_BANDS // len(layers_of(self.source))):
            text = tr(
                "This model can give from 1 to {most:,} realisations in a run, not {count:,}. For "
                "more, run again with another seed."
            )
            raise InputError(text.format(most=most, count=self.count))

    def products(self) -> dict[str, Product]:
        return {"realisations": realisations_product(self.count)}

    def prepare(self, context: Context) -> tuple[Note, ...]:
        """Does beforehand the work that all tiles share, and says what it found."""
        self.simulators(context)
        return (JointError.of(self.source, context).note, *doubts(self.source, context))

    def mean_notes(self, sites: Sites, context: Context) -> tuple[Note, ...]:
        """A warning if, over these places at the first depth, they average unlike the map.

        Calibration and widening stretch a distribution, and leave the prediction as it was.
        """
        sites = at_depth(sites, layers_of(self.source)[0])
        answer = self.source.model.predict(sites, CURVES, context)
        values = read_curves(answer.quantiles, np.tile(_EVEN_SCORES, (len(sites), 1)))
        drawn, mapped = float(values.mean(dtype=float)), float(answer.mean.mean())
        if abs(drawn - mapped) <= _OTHER_MEAN * max(abs(mapped), values.std(axis=1).mean()):
            return ()
        text = tr(
            "The realisations average about {drawn:.3g}, and the map {mapped:.3g}. They follow "
            "the calibrated intervals, whose long tails move their mean. Use them for shares and "
            "patterns, and take means and totals from “Means and totals over areas”."
        )
        return (Note(text.format(drawn=drawn, mapped=mapped), warning=True),)

    def simulators(self, context: Context) -> list[Simulator]:
        def make() -> list[Simulator]:
            error = JointError.of(self.source, context)
            world = error.world(self.seed, max(self.count, FEWEST_DRAWS))
            return error.simulators(world, context, self.nugget_range)

        return once(self, "_simulators", make)

    def compute(
        self, sites: Sites, model: Model, level: float, context: Context
    ) -> dict[str, np.ndarray]:
        """A site's depth intervals follow each other, as `Predictor.evaluate` has them."""
        simulators = self.simulators(context)
        curves = model.predict(sites, CURVES, context).quantiles
        values = np.empty((len(sites), self.count), np.float32)
        step = len(simulators) * (_NUMBERS // max(self.count, FEWEST_DRAWS) // BATCH * BATCH)
        for start in range(0, len(sites), step):
            for layer, simulator in enumerate(simulators):
                rows = slice(start + layer, start + step, len(simulators))
                values[rows] = simulator.realise(sites[rows], curves[rows], context, self.count)
        return {"realisations": values}
