"""The random forest for a response with detection limits (Fouedjio 2021)."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ..conditioning.anchors import Anchors
from ..conditioning.ensemble import Ensemble
from ..conditioning.model import HonouringModel
from ..context import Context
from ..data import Samples
from ..errors import InputError
from ..findings import Note
from ..forest.growing import Growth
from ..stored import stored
from ..translation import tr
from .conditioned_forest import ConditionedForest

FOUEDJIO_2021 = (
    "Fouedjio, F. (2021). Random forest for spatial prediction of censored response variables. "
    "Artificial Intelligence in Geosciences 2, 115-127."
)

_DRAWS = 400
_FEWEST_EXACT = 10


@stored
@dataclass(frozen=True)
class CensoredForest(ConditionedForest):
    """The conditioned forest, for samples with `limits`.

    as_published: grow ordinary trees on the exact samples alone, so that none predicts beyond a
        limit. By default the trees learn from all samples, the censored ones drawn within their
        limits, and have random thresholds, which give a smoother covariance to condition on.
        With no censored sample it is the conditioned forest.
    """

    as_published: bool = False

    title = tr("Censored forest")
    packages = ("quadprog",)
    reads_limits = True
    past_limit = tr("Map the area in parts, or thin the samples.")

    def check(self, samples: Samples) -> None:
        lower, upper = samples.bounds.T
        wrong = ~(lower <= upper) | ~np.isfinite(samples.bounds).any(axis=1)
        if wrong.any():
            raise InputError(
                tr(
                    "{count} samples have a lower limit above the upper one, or no finite limit. "
                    "Correct or drop them."
                ).format(count=wrong.sum())
            )
        if len(samples) >= self.min_samples:
            _check_known(int(np.isfinite(samples.bounds).all(axis=1).sum()), tr("samples"))
        super().check(samples)
        self._teaching(Anchors.merge(self._bounded(samples)))

    def condition(self, ensemble: Ensemble, samples: Samples, context: Context) -> HonouringModel:
        lower, upper = samples.bounds.T
        below, above = int(np.isinf(lower).sum()), int(np.isinf(upper).sum())
        text = tr(
            "Of {count:,} samples, {count_2:,} are exact, {below:,} lie below a limit, {above:,} "
            "above one, and {count_3:,} between two."
        ).format(
            count=len(samples),
            count_2=(~samples.censored).sum(),
            below=below,
            above=above,
            count_3=samples.censored.sum() - below - above,
        )
        floored = bool(below) and _never_negative(samples)
        if floored:
            text += tr(
                " No value is negative, so the non-detects and the map are kept at zero or more."
            )
        model = super().condition(ensemble, samples, context)
        return replace(model, notes=(Note(text), *model.notes), floor=0.0 if floored else None)

    def _bounded(self, samples: Samples) -> Samples:
        if _never_negative(samples):
            return replace(samples, limits=samples.bounds.clip(min=0))
        return samples

    def _growth(self, trees: int, anchors: Anchors) -> Growth:
        smooth = not self.as_published and not anchors.exact.all()
        return replace(super()._growth(trees, anchors), extra_random=smooth)

    def _draws(self) -> int:
        return max(self.realisations, _DRAWS)

    def _teaching(self, anchors: Anchors) -> np.ndarray:
        if not self.as_published:
            return np.isfinite(self.transform.forward(anchors.bounds)).any(axis=1)
        _check_known(int(anchors.exact.sum()), tr("sites"))
        return anchors.exact

    def _describe_conditioning(self) -> str:
        grown = tr("A random forest was grown on the exact samples.")
        if not self.as_published:
            grown = tr(
                "A random forest was grown with random thresholds on all samples, the censored "
                "values drawn repeatedly from a censored normal regression on the out-of-bag "
                "predictions."
            )
        conditioned = tr(
            "By randomised quadratic programming (Fouedjio 2021), it gave {count:,} realisations "
            "that honour each exact value and obey each limit."
        )
        return grown + " " + conditioned.format(count=self._draws())

    def references(self) -> tuple[str, ...]:
        return (FOUEDJIO_2021, *super().references())


def _never_negative(samples: Samples) -> bool:
    """Whether the response looks like a concentration."""
    lower, upper = samples.bounds.T
    return bool(((lower >= 0) | (np.isinf(lower) & (upper > 0))).all())


def _check_known(count: int, what: str) -> None:
    if count < _FEWEST_EXACT:
        raise InputError(
            tr(
                "Only {count} {what} have a measured value, and the Censored forest needs "
                "{fewest_exact}: limits alone do not tell how the response varies. Add measured "
                "samples."
            ).format(count=count, what=what, fewest_exact=_FEWEST_EXACT)
        )
