"""Equally likely maps: each cell's own distribution, read at a correlated rank.

This is p-field simulation (Goovaerts 2001), with ranks that come from draws of the map's error.
A surrogate's draws are those of its own map. Where the model's mean or spread differs from that
map's, as when a forest draws extremes towards the middle, the difference is a further error, which
each realisation takes with a random sign and size.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from threading import RLock
from typing import Callable, TypeVar

import numpy as np
from scipy.special import ndtr

from ..context import Context
from ..data import Samples, Sites
from ..model import Product, Query
from ..translation import tr
from .draws import Drawn, ErrorDraws, ProcessDraws, World, patchy
from .noise import Noise, Stream, place_keys, sample_keys
from .surrogate import Surrogate
from .waves import Waves

_STEP = 0.2
_KNOTS = np.arange(-17, 18) * _STEP
#: The query whose quantiles `Simulator.realise` takes.
CURVES = Query(tuple(float(p) for p in ndtr(_KNOTS)))
#: A cell's variance is taken from the draws themselves, so there are never fewer than this.
FEWEST_DRAWS = 100

_COARSE = slice(2, None, 3)
_MASSES = np.exp(-(_KNOTS[_COARSE] ** 2) / 2) / np.exp(-(_KNOTS[_COARSE] ** 2) / 2).sum()
#: The standard deviations of an error in the mean, and in the logarithm of the spread, as shares
#: of the difference between the surrogate and the model.
_BIAS, _SPREAD = 0.95, 1.3
#: Where the model is less sure than the surrogate, the power of the excess that is nugget.
_WIDER = 0.15
_TINY = 1e-30

Result = TypeVar("Result")
_PREPARING = RLock()


@dataclass(frozen=True, eq=False)
class Simulator:
    """surrogate: that which `draws` are of; None where they are the model's own.

    nugget_range: the distance at which the nugget's correlation falls to 5%.
    """

    draws: ErrorDraws
    surrogate: Surrogate | None
    nugget_range: float = 0.0

    @classmethod
    def of(
        cls, surrogate: Surrogate, samples: Samples, seed: int, count: int, context: Context
    ) -> Simulator:
        """For at least `count` draws, from a surrogate that was fitted to these samples."""
        process = surrogate.process
        world = World(Noise(seed, max(count, FEWEST_DRAWS)), Waves.around(samples, process.metric))
        keys = sample_keys(place_keys(process.sites.xy))
        return cls(ProcessDraws(process, world, keys, context), surrogate)

    def realise(self, sites: Sites, curves: np.ndarray, context: Context, count: int) -> np.ndarray:
        """(n, count) values, from the model's quantiles (n, k) for `CURVES`."""
        scores = self.scores(sites, curves, context, place_keys(sites.xy))[0]
        return read_curves(curves, scores[:, :count])

    def scores(
        self, sites: Sites, curves: np.ndarray, context: Context, keys: np.ndarray,
        cut: float | None = None,
    ) -> tuple[np.ndarray, np.ndarray | None]:  # fmt: skip
        """(n, count) standard normal scores that hang together as the map's errors do.

        With a `cut`, also whether the surrogate's own draws, turned over, are above it. Sites that
        share one of `keys` (n,) share their nugget.
        """
        drawn, noise, opinion = self.draws.at(sites, context), self._noise(sites.xy, keys), None
        if cut is not None and self.surrogate is not None and drawn.mean is not None:
            errors = self.surrogate.allowance * drawn.errors + drawn.nugget**0.5 * noise
            opinion = errors < _column(drawn.mean - cut)
        return self._standardised(drawn, noise, curves), opinion

    def _standardised(self, drawn: Drawn, noise: np.ndarray, curves: np.ndarray) -> np.ndarray:
        errors, own = np.ascontiguousarray(drawn.errors), None
        if self.surrogate is not None and drawn.mean is not None:
            scaled = self.surrogate.scale.forward(np.ascontiguousarray(curves[:, _COARSE]))
            mean = (scaled * _MASSES).sum(axis=1)
            own = ((scaled - mean[:, None]) ** 2 * _MASSES).sum(axis=1).clip(min=_TINY)
            errors += _column(_BIAS * (drawn.mean - mean)) * self._common[0]
        shared = np.square(errors).mean(axis=1).astype(float)
        total = expected = np.maximum(shared + drawn.nugget, _TINY)
        if self.surrogate is not None:
            errors *= np.float32(self.surrogate.allowance)
            shared *= self.surrogate.allowance**2
        if own is not None:
            # The nugget gives way first where the model is surer than the surrogate.
            total = np.minimum(own, total * (own / total) ** _WIDER)
        total = np.maximum(total, shared)
        noise *= _column(np.sqrt(1 - shared / total))
        errors *= _column(total**-0.5)
        errors += noise
        if own is not None and self.surrogate is not None:
            doubt = (_SPREAD * np.log(expected / own) / 2).clip(-0.5, 0.5)
            self._stretch(errors, doubt, self.surrogate.spread_error)
        return errors

    def _stretch(self, scores: np.ndarray, doubt: np.ndarray, error: float) -> None:
        """Widens some realisations and narrows others, and leaves each cell's scores normal.

        The logarithm of the factor has a part with the deviation `doubt` (n,), and one of `error`.
        """
        stretch = _column(doubt) * self._common[1]
        stretch += np.float32(error) * self._common[2]
        scores *= np.exp(stretch, out=stretch)
        # The normal scores of that mixture, to the first order in its variance.
        variance = doubt**2 + error**2
        np.square(scores, out=stretch)
        stretch *= _column(2.2 * variance)
        stretch += 1
        scores /= np.sqrt(np.sqrt(stretch, out=stretch), out=stretch)
        scores *= _column(1 + variance / 2)

    @cached_property
    def _noise(self) -> Callable[[np.ndarray, np.ndarray], np.ndarray]:
        return patchy(self.draws.world, self.nugget_range)

    @cached_property
    def _common(self) -> np.ndarray:
        """(3, count) standard normal scores that all cells share."""
        scores = self.draws.world.noise.normal(Stream.COMMON, np.arange(3))
        scores -= scores.mean(axis=1, keepdims=True)
        return scores / scores.std(axis=1, keepdims=True)


def realisations_product(count: int) -> Product:
    return Product(
        "realisations", tuple(tr("realisation {t}").format(t=t + 1) for t in range(count)), "value"
    )


def once(owner: object, name: str, make: Callable[[], Result]) -> Result:
    """A cache on a frozen object, for work that takes a context and must not be repeated."""
    if name not in vars(owner):
        with _PREPARING:
            if name not in vars(owner):
                vars(owner)[name] = make()
    return vars(owner)[name]


def _column(values: np.ndarray) -> np.ndarray:
    return values.astype(np.float32)[:, None]


def read_curves(curves: np.ndarray, scores: np.ndarray) -> np.ndarray:
    """(n, count) float32 values at normal `scores` (n, count), of quantiles (n, k) for `CURVES`."""
    curves = np.minimum(np.maximum(curves, -1e37), 1e37).astype(np.float32, order="C")
    starts, rises = curves[:, :-1].copy(), np.diff(curves, axis=1)
    _sharpen_ties(curves, starts, rises)
    places = scores * np.float32(1 / _STEP)
    places += np.float32(len(_KNOTS) // 2)
    segments = np.floor(places)
    np.minimum(np.maximum(segments, 0, out=segments), len(_KNOTS) - 2, out=segments)
    places -= segments
    index = segments.astype(np.intp)
    index += np.arange(len(curves))[:, None] * rises.shape[1]
    places *= rises.ravel().take(index)
    places += starts.ravel().take(index)
    return np.minimum(np.maximum(places, curves[:, :1], out=places), curves[:, -1:], out=places)


def _sharpen_ties(curves: np.ndarray, starts: np.ndarray, rises: np.ndarray) -> None:
    """A tied extreme ends between two knots: where the next segment, drawn on, reaches it."""
    last = rises.shape[1] - 1
    rows = np.flatnonzero((rises[:, 0] == 0) & (curves[:, 0] < curves[:, -2]))
    first = (rises[rows] > 0).argmax(axis=1)
    steeper = np.maximum(rises[rows, first], rises[rows, first + 1])
    starts[rows, first], rises[rows, first] = curves[rows, first + 1] - steeper, steeper
    rows = np.flatnonzero((rises[:, -1] == 0) & (curves[:, 1] < curves[:, -1]))
    final = last - (rises[rows, ::-1] > 0).argmax(axis=1)
    rises[rows, final] = np.maximum(rises[rows, final], rises[rows, final - 1])
