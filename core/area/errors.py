"""The joint error of a saved model, from which its area means and its realisations both come."""

from __future__ import annotations

import zlib
from dataclasses import dataclass, replace
from typing import Callable

import numpy as np

from ..context import Context
from ..data import Samples, Sites
from ..errors import InputError
from ..findings import Note
from ..geostat.model import KrigingModel
from ..geostat.preferential import find_preference, preference_warning
from ..joint_error.draws import ProcessDraws, World
from ..joint_error.noise import Noise, place_keys, sample_keys
from ..joint_error.process import Process, metric_of
from ..joint_error.simulator import Simulator, once
from ..joint_error.surrogate import Surrogate
from ..joint_error.waves import Waves
from ..methods.gaussian_process import GaussianProcessModel
from ..saved_model.predictor import Predictor
from ..translation import english, tr
from ..validation.calibration import uncalibrated
from .depth_draws import DepthDraws


def check_answerable(predictor: Predictor) -> None:
    """Refuses a model that has no distribution for the true value in a cell."""
    if predictor.method.interval != "prediction":
        text = tr(
            "{method} gives a confidence interval for the fit, which says nothing of the true "
            "values over an area. Use a model from the Spatial forest or another mapping method."
        )
        raise InputError(text.format(method=predictor.method.title))
    if (predictor.depths is None) != (predictor.samples.sites.depths is None):
        raise InputError(tr("Give depth intervals for a model that has depth, and for no other."))


def doubts(predictor: Predictor, context: Context) -> tuple[Note, ...]:
    """Warnings that the model's intervals may not hold, which pass on to those of an area.

    Those that were saved with the model are left out: they are told as it is loaded.
    """
    findings = predictor.model.findings()
    own = tuple(one for one in findings if isinstance(one, Note) and one.undermines)
    preference = None if own else find_preference(predictor.samples, context)
    found = (preference_warning(preference),) if preference else own
    return tuple(one for one in found if english(one.text) not in map(english, predictor.doubts))


def is_exact(predictor: Predictor) -> bool:
    """Whether the model's own covariance describes all of its error.

    That of regression kriging leaves out the error of its forest.
    """
    model = uncalibrated(predictor.model)
    return model.exact_area_means and (predictor.depths is None or predictor.method.reads_depths)


def layers_of(predictor: Predictor) -> list[np.ndarray | None]:
    """Its depth intervals, or None for the one layer of a map without depth."""
    return [None] if predictor.depths is None else list(predictor.depths)


def at_depth(sites: Sites, interval: np.ndarray | None) -> Sites:
    return sites if interval is None else replace(sites, depths=np.tile(interval, (len(sites), 1)))


@dataclass(frozen=True, eq=False)
class JointError:
    """surrogates: one for each depth interval; none if the model's own covariance is exact."""

    predictor: Predictor
    surrogates: tuple[Surrogate, ...]

    @classmethod
    def of(cls, predictor: Predictor, context: Context) -> JointError:
        check_answerable(predictor)
        if predictor.samples.classes:
            text = tr('The model of "{response}" maps classes, which have no mean.')
            raise InputError(text.format(response=predictor.response))
        layers = [] if is_exact(predictor) else layers_of(predictor)
        learnt = (_surrogate(predictor, layer, context) for layer in layers)
        return cls(predictor, once(predictor, "_surrogates", lambda: tuple(learnt)))

    def process(self, context: Context) -> Process:
        """That of the first depth interval. The 3D Gaussian process is given a surrogate's."""
        model = uncalibrated(self.predictor.model)
        if self.surrogates:
            return self.surrogates[0].process
        if isinstance(model, KrigingModel):
            return _kriging_process(model, self.predictor.samples)
        return _surrogate(self.predictor, layers_of(self.predictor)[0], context).process

    def world(self, seed: int, count: int) -> World:
        """Models of different samples get different numbers from one seed."""
        seed += zlib.crc32(self.predictor.samples.values.tobytes()) << 32
        gaussian = isinstance(uncalibrated(self.predictor.model), GaussianProcessModel)
        metric = np.eye(2) if gaussian else self.process(Context()).metric
        return World(Noise(seed, count), Waves.around(self.predictor.samples, metric))

    def simulators(
        self,
        world: World,
        context: Context,
        nugget_range: float = 0.0,
        keys: Callable[[np.ndarray], np.ndarray] = place_keys,
    ) -> list[Simulator]:
        """One for each depth interval. `keys` names the noise at the samples' places (n, 2)."""
        model, depths = uncalibrated(self.predictor.model), self.predictor.depths
        if isinstance(model, GaussianProcessModel):
            intervals = np.zeros((1, 2)) if depths is None else depths
            places = keys(model.process.residuals.places[0])
            every = DepthDraws.every(model, intervals, world, places, context)
            return [Simulator(draws, None, nugget_range) for draws in every]
        pairs: list[tuple[Process, Surrogate | None]] = [(s.process, s) for s in self.surrogates]
        return [
            Simulator(
                ProcessDraws(process, world, sample_keys(keys(process.sites.xy)), context),
                surrogate,
                nugget_range,
            )
            for process, surrogate in pairs or [(self.process(context), None)]
        ]

    @property
    def nugget_share(self) -> float:
        """Of the variance that the trend leaves, at the first depth interval."""
        model = uncalibrated(self.predictor.model)
        if isinstance(model, GaussianProcessModel):
            covariance, depths = model.process.covariance, self.predictor.depths
            interval = np.zeros((1, 2)) if depths is None else depths[:1]
            nugget = float(covariance.local(interval)[0])
            at_zero = covariance.across(np.zeros(1), np.zeros(1))[:, 0]
            return nugget / (nugget + at_zero @ covariance.vertical(interval, interval)[:, 0, 0])
        process = self.process(Context())
        return process.covariance.nugget / (process.covariance.nugget + process.partial_sill)

    @property
    def note(self) -> Note:
        if not self.surrogates:
            text = tr(
                "The errors of cells are joined by the model's own covariance, given the samples."
            )
            return Note(text)
        text = tr(
            "The errors of cells are joined in three parts: one that places with like covariates "
            "share, one that neighbours share, and a nugget, which is {share:.0%} of the last two."
        )
        return Note(text.format(share=self.nugget_share))


def _surrogate(predictor: Predictor, interval: np.ndarray | None, context: Context) -> Surrogate:
    samples = predictor.samples
    if interval is not None and samples.sites.depths is not None:
        # Each profile's horizon nearest to the interval.
        distance = np.abs(samples.sites.depths.mean(axis=1) - interval.mean())
        rows = np.argsort(distance, kind="stable")
        samples = samples[rows[np.unique(samples.units[rows], return_index=True)[1]]]
    return Surrogate.of(predictor.model, samples, context)


def _kriging_process(model: KrigingModel, samples: Samples) -> Process:
    covariance, data = model.kriging.covariance, model.kriging.data
    return Process(
        covariance,
        metric_of(covariance.azimuth, covariance.ratio),
        samples.sites,
        data.values,
        lambda sites, context: model.trend(sites, context)[1],
        covariance.noise(data.error_variances),
        np.arange(len(data)),
    )
