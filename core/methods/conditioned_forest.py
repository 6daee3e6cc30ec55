"""The random forest that honours its samples (Fouedjio 2020)."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import cast

import numpy as np

from ..conditioning.anchors import Anchors, SampledCells, cell_groups, merging_findings
from ..conditioning.calibration import Distribution, HeldOutSpread
from ..conditioning.constraints import Constraints
from ..conditioning.ensemble import Ensemble
from ..conditioning.model import HonouringModel
from ..context import Context
from ..data import Samples
from ..errors import InputError
from ..findings import Finding, Note
from ..forest.growing import Growth
from ..model import Method, Model
from ..stored import stored
from ..translation import joined, tr
from ..validation.calibration import CHERNOZHUKOV_2021, CONFORMAL_TEXT
from ..validation.folds import random_folds

FOUEDJIO_2020 = (
    "Fouedjio, F. (2020). Exact conditioning of regression random forest for spatial prediction. "
    "Artificial Intelligence in Geosciences 1, 11-23."
)

#: Each site uses up one of the trees' degrees of freedom, and noise grows as few are left.
TREES_PER_SITE, FEWEST_TREES_PER_SITE = 8, 3
MOST_REALISATIONS = 1000
_FEWEST_TREES, _MOST_TREES = 2000, 30_000
#: With more sites than this, the spread is read from a sketch of so many rows.
_MANY_SITES, _SKETCH = 1000, 320
#: Calibration holds out a fold at a time, until it has this many samples or all of them.
_CALIBRATION_FOLDS, _CALIBRATION_SAMPLES = 4, 500


@stored
@dataclass(frozen=True)
class ConditionedForest(Method):
    """See `Growth` for `mtry` and `node_size`.

    trees: by default eight for each distinct site, within 2,000 and 30,000.
    realisations: the bands of the extra "realisations".
    calibrate: mend the spread, which is too narrow as the paper has it, on held-out samples.
    """

    trees: int | None = None
    mtry: int | None = None
    node_size: int = 5
    realisations: int = 20
    calibrate: bool = True

    title = tr("Conditioned forest")
    honours_cells = True
    min_samples = 20
    max_samples = 5000
    past_limit = tr(
        "Use the Spatial forest or the Quantile regression forest, which take far more."
    )

    def __post_init__(self) -> None:
        if not 0 <= self.realisations <= MOST_REALISATIONS:
            raise InputError(
                tr(
                    "There can be up to {most_realisations:,} realisations, not {realisations:,}. "
                    "For more, run again with another seed."
                ).format(most_realisations=MOST_REALISATIONS, realisations=self.realisations)
            )

    def check_samples(self, samples: Samples) -> None:
        """`check`, for trees that are grown already."""
        replace(self, trees=None).check(samples)

    def check(self, samples: Samples) -> None:
        super().check(samples)
        sites = len(Anchors.merge(samples))
        if sites < self.min_samples:
            raise InputError(
                tr(
                    "The covariates tell only {sites} kinds of site apart, and {title} needs "
                    "{min_samples}: it gives equal covariates one exact value. Add continuous or "
                    "finer covariates, or use the Spatial forest."
                ).format(sites=sites, title=self.title, min_samples=self.min_samples)
            )
        if self.trees is not None and self.trees < FEWEST_TREES_PER_SITE * sites:
            raise InputError(
                tr(
                    "{trees:,} trees are too few to honour {sites:,} sites: the map between them "
                    "would be mostly noise. Use at least {fewest_trees_per_site:,}, or leave the "
                    "number of trees empty to get {sites_2:,}."
                ).format(
                    trees=self.trees,
                    sites=sites,
                    fewest_trees_per_site=FEWEST_TREES_PER_SITE * sites,
                    sites_2=_default_trees(sites),
                )
            )

    def _fit(self, samples: Samples, context: Context) -> HonouringModel:
        sites = len(Anchors.merge(samples))
        trees = self.trees or _default_trees(sites)
        share = 0.4 if self.calibrate else 1.0
        model = self._grow_and_condition(samples, trees, context.part(0, share))
        if not self.calibrate:
            return model
        rows, held_out = self._hold_out(samples, trees / sites, context.part(share, 1))
        spread = HeldOutSpread.learn(samples[rows], held_out, self.transform, self.seed)
        return replace(model, spread=spread, samples=samples)

    def condition(self, ensemble: Ensemble, samples: Samples, context: Context) -> HonouringModel:
        """The uncalibrated model in which these trees honour these samples."""
        samples = self._bounded(samples)
        anchors, sampled = Anchors.merge(samples), SampledCells.of(samples)
        notes = (*merging_findings(samples), *_tree_findings(ensemble.trees, len(anchors)))
        bounds = self.transform.forward(anchors.bounds)
        constraints = Constraints.build(ensemble, anchors.covariates, bounds, context.part(0, 0.3))
        rng = np.random.default_rng([self.seed, 1])
        if not anchors.exact.all():
            draws = constraints.draw(self._draws(), rng, context.part(0.3, 1))
            return HonouringModel(self, ensemble, sampled, draws, notes=notes)
        many = len(anchors) > _MANY_SITES
        return HonouringModel(
            self,
            ensemble,
            sampled,
            draws=constraints.draw(self.realisations, rng, context.part(0.3, 0.5)),
            weights=constraints.mean_weights(context.part(0.5, 0.6)),
            basis=None if many else constraints.basis(context.part(0.6, 1)),
            sketch=constraints.sketch(_SKETCH, rng, context.part(0.6, 1)) if many else None,
            notes=notes,
        )

    def _bounded(self, samples: Samples) -> Samples:
        """The samples with the bounds that the map is to obey."""
        return samples

    def _growth(self, trees: int, anchors: Anchors) -> Growth:
        return Growth(trees, self.mtry, self.node_size, seed=self.seed)

    def _draws(self) -> int:
        """How many draws stand for a distribution that has no closed form."""
        return self.realisations

    def _teaching(self, anchors: Anchors) -> np.ndarray:
        """(sites,) true where the trees are to learn from a site."""
        return anchors.exact

    def _grow_and_condition(self, samples: Samples, trees: int, context: Context) -> HonouringModel:
        anchors = Anchors.merge(self._bounded(samples))
        used = self._teaching(anchors)
        ensemble = Ensemble.grow(
            anchors.covariates[used],
            samples.covariates,
            self.transform.forward(anchors.bounds[used]),
            self._growth(trees, anchors),
            context.part(0, 0.7),
        )
        return self.condition(ensemble, samples, context.part(0.7, 1))

    def _hold_out(
        self, samples: Samples, trees_per_site: float, context: Context
    ) -> tuple[np.ndarray, list[Distribution]]:
        """Some rows, and fold by fold their distributions from forests that have not seen them.

        Out of bag will not do: all trees share in each prediction. The forests keep the number
        of trees for each site, since that sets how much too narrow the spread is.
        """
        rng = np.random.default_rng([self.seed, 2])
        folds = random_folds(cell_groups(samples), _CALIBRATION_FOLDS, rng)
        count = min(int((np.cumsum(np.bincount(folds)) < _CALIBRATION_SAMPLES).sum()), folds.max())
        rows, parts = [], []
        for fold in range(count + 1):
            step = context.part(fold / (count + 1), (fold + 1) / (count + 1))
            training = samples[folds != fold]
            trees = max(round(trees_per_site * len(Anchors.merge(training))), 2)
            model = self._grow_and_condition(training, trees, step)
            rows.append(np.flatnonzero(folds == fold))
            parts.append(model.distribution(samples.sites[rows[-1]], step))
        return np.concatenate(rows), parts

    def describe(self) -> str:
        return self._describe(self.trees)

    def describe_fit(self, model: Model) -> str:
        return self._describe(cast(HonouringModel, model).ensemble.trees)

    def _describe(self, trees: int | None) -> str:
        size = tr("It had {trees:,} trees.").format(trees=trees or 0)
        if trees is None:
            size = tr("It had {each} trees for each site, within {least:,} to {most:,}.").format(
                each=TREES_PER_SITE, least=_FEWEST_TREES, most=_MOST_TREES
            )
        spread = tr("The spread was not calibrated.")
        if self.calibrate:
            spread = tr(
                "The spread was rescaled and given a nugget by maximum likelihood on held-out "
                "samples."
            )
            spread += " " + CONFORMAL_TEXT
        merged = tr("Samples with equal covariates were merged.")
        return joined(" ", (self._describe_conditioning(), size, merged, spread))

    def _describe_conditioning(self) -> str:
        return tr(
            "A random forest was conditioned on the samples, taking the trees as draws of a "
            "Gaussian field with their own mean and covariance (Fouedjio 2020)."
        )

    def references(self) -> tuple[str, ...]:
        return (FOUEDJIO_2020, CHERNOZHUKOV_2021) if self.calibrate else (FOUEDJIO_2020,)


def _default_trees(sites: int) -> int:
    return min(max(TREES_PER_SITE * sites, _FEWEST_TREES), _MOST_TREES)


def _tree_findings(trees: int, sites: int) -> tuple[Finding, ...]:
    if trees < FEWEST_TREES_PER_SITE * sites:
        raise InputError(
            tr(
                "The model's {trees:,} trees are too few to honour {sites:,} sites. Fit a new "
                "model to all the samples."
            ).format(trees=trees, sites=sites)
        )
    text = tr("{trees:,} trees were conditioned on {sites:,} sites.").format(
        trees=trees, sites=sites
    )
    if trees >= 6 * sites:
        return (Note(text),)
    more = tr("About {trees_per_site:,} trees would give a less noisy map.").format(
        trees_per_site=TREES_PER_SITE * sites
    )
    return (Note(tr("{text} {more}").format(text=text, more=more), warning=True),)
