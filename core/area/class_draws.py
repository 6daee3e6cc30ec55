"""Equally likely maps of classes, in which each cell keeps nearly its own probabilities.

Every class has a field of correlated normal scores, which set its time in a race. A class with
probability p runs at the rate p, and so wins that share of the races (Gumbel 1954).
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cache, cached_property
from typing import Callable

import numpy as np
from scipy.special import log_ndtr

from ..context import Context
from ..data import Samples, Sites
from ..joint_error.draws import ProcessDraws, World, patchy
from ..joint_error.noise import Noise, Stream, place_keys, sample_keys
from ..joint_error.simulator import FEWEST_DRAWS
from ..joint_error.surrogate import Surrogate
from ..joint_error.waves import Waves

#: The indicators of this many of the commonest classes show how errors hang together.
_STUDIED = 3
#: The share of an indicator's nugget that is kept in the scores. Turning scores into classes
#: roughens them, and so supplies the rest. It was chosen on simulated maps.
_NUGGET = 0.1
#: The regional field's variance times the number of separate places that were sampled, and how
#: many of its scales span the survey. They were chosen in the same way.
_REGIONAL, _REGIONS_ACROSS = 2.5, 10
#: `ClassDraws.boldness` times the root of that number, and its greatest value.
_BOLDNESS, _BOLDEST = 1.1, 0.3
#: Scores are rounded to this step, and reach so many steps from zero.
_STEP, _STEPS = 1 / 64, 320


@dataclass(frozen=True, eq=False)
class ClassDraws:
    """groups: the classes that each of `fields` serves, with `count` of its draws for each.

    regional: the share of the variance that is added in a broad field, of the scale `reach`. It
    stands for the model's own errors, which the indicators' processes know nothing of.
    boldness: the standard deviation of the power to which a draw raises the probabilities.
    """

    fields: tuple[ProcessDraws, ...]
    groups: tuple[np.ndarray, ...]
    count: int
    nugget_range: float
    regional: float
    reach: float
    boldness: float

    @classmethod
    def of(
        cls, samples: Samples, count: int, seed: int, nugget_range: float, context: Context
    ) -> ClassDraws:
        """At least `count`, for a model of these samples. See `area_means` for `nugget_range`."""
        sizes = np.bincount(samples.values.astype(int), minlength=len(samples.classes))
        order = np.argsort(-sizes, kind="stable")
        studied = min(_STUDIED, np.count_nonzero(sizes) - 1)
        groups, fields = tuple(order[first::studied] for first in range(studied)), []
        count = max(count, -(-FEWEST_DRAWS // len(groups[-1])))
        for first, group in enumerate(groups):
            indicator = replace(samples, values=1.0 * (samples.values == group[0]), classes=())
            surrogate = Surrogate.learn(indicator, True, context)
            process = surrogate.process
            noise = Noise(_STUDIED * seed + first, count * len(group))
            world = World(noise, Waves.around(samples, process.metric))
            keys = sample_keys(place_keys(process.sites.xy))
            fields.append(ProcessDraws(process, world, keys, context))
            context.advance((first + 1) / studied)
        reach = float(np.hypot(*np.ptp(samples.sites.xy, axis=0))) / _REGIONS_ACROSS
        places = surrogate.places  # Every indicator has the same sites.
        boldness = min(_BOLDNESS / places**0.5, _BOLDEST)
        return cls(tuple(fields), groups, count, nugget_range, _REGIONAL / places, reach, boldness)

    def classes(
        self, sites: Sites, probabilities: np.ndarray, context: Context,
        keys: np.ndarray | None = None, mirrored: bool = False,
    ) -> np.ndarray:  # fmt: skip
        """(n, count) places among the classes, whose `probabilities` are (n, classes).

        keys: (n,) sites that share one share their nugget. mirrored: as many draws follow, from
        the same scores turned over.
        """
        keys = place_keys(sites.xy) if keys is None else keys
        fastest = np.full((len(sites), self.count * (1 + mirrored)), np.inf, np.float32)
        winners = np.zeros(fastest.shape, np.uint8)
        logs = np.log(probabilities.clip(min=1e-30)).astype(np.float32)
        powers = np.concatenate([self._powers, 2 - self._powers][: 1 + mirrored])
        for place, group in enumerate(self.groups):
            steps = self._steps(place, sites, keys, context).reshape(len(sites), len(group), -1)
            for own, label in zip(steps.transpose(1, 0, 2), group.tolist()):
                times = _times().take(np.hstack([own, 2 * _STEPS - own]) if mirrored else own)
                times -= logs[:, label, None] * powers
                np.putmask(winners, times < fastest, label)
                np.minimum(fastest, times, out=fastest)
        return winners

    def _steps(self, place: int, sites: Sites, keys: np.ndarray, context: Context) -> np.ndarray:
        """(n, draws) one of the fields as standard scores, counted in steps from the lowest."""
        drawn = self.fields[place].at(sites, context)
        errors, nugget = np.ascontiguousarray(drawn.errors), _NUGGET * drawn.nugget
        shared = np.square(errors).mean(axis=1, keepdims=True)
        regional = self.regional * (shared + drawn.nugget)
        errors += np.sqrt(regional) * self.fields[place].world.field(sites.xy, self._broad[place])
        errors += np.float32(nugget**0.5) * self._noises[place](sites.xy, keys)
        errors *= (shared + regional + nugget).clip(min=1e-30) ** -0.5 / _STEP
        errors += _STEPS + 0.5
        return errors.clip(0, 2 * _STEPS, out=errors).astype(np.intp)

    @cached_property
    def _powers(self) -> np.ndarray:
        """(count,) powers of the probabilities, which may be too bold or too timid everywhere."""
        scores = self.fields[0].world.noise.normal(Stream.COMMON, np.array([2**40]))[0]
        return 1 + np.float32(self.boldness) * scores[: self.count].clip(-3, 3)

    @cached_property
    def _noises(self) -> list[Callable[[np.ndarray, np.ndarray], np.ndarray]]:
        return [patchy(field.world, self.nugget_range) for field in self.fields]

    @cached_property
    def _broad(self) -> list[np.ndarray]:
        def covariance(offsets: np.ndarray) -> np.ndarray:
            return np.exp(-(np.linalg.norm(offsets, axis=-1) / self.reach).clip(max=30))

        return [field.world.weights(covariance, Stream.COMMON)[0] for field in self.fields]


@cache
def _times() -> np.ndarray:
    """The logarithm of the exponential variable that goes with each step of a normal one."""
    return np.log(-log_ndtr(np.arange(-_STEPS, _STEPS + 1) * _STEP)).astype(np.float32)
