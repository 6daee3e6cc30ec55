"""The plan of a cross-validation, and the folds that it gives for some samples."""

from __future__ import annotations

from dataclasses import dataclass, replace
from enum import IntEnum

import numpy as np

from ..context import Context
from ..data import Samples
from ..errors import InputError
from ..translation import tr
from .folds import balanced_folds, numbered, random_folds, square_blocks
from .knndm import Matcher
from .shared_errors import with_shared_errors

#: With no block size given, the samples' bounding box holds about this many blocks for each fold.
_BLOCKS_A_FOLD = 4


class Design(IntEnum):
    """The values are those of the FOLD_DESIGN parameter.

    >>> Plan(design=Design.BLOCKS, block_size=500).design.name
    'BLOCKS'
    """

    KNNDM = 0
    RANDOM = 1
    GROUPS = 2
    BLOCKS = 3

    @property
    def title(self) -> str:
        return ("kNNDM", tr("random"), tr("group"), tr("spatial block"))[self]


@dataclass(frozen=True)
class Plan:
    """How to cross-validate.

    block_size: the side of a spatial block, in the unit of the coordinates.
    shuffles: how often each covariate is shuffled to find its importance; 0 for no importance.
    shuffled_samples: the most samples to do that for; by default few enough to add little time.
    threshold: also check the probability of exceeding this value.

    >>> Plan(folds=5, repeats=3).level
    0.9
    """

    folds: int = 10
    repeats: int = 1
    level: float = 0.9
    seed: int = 1
    design: Design = Design.KNNDM
    block_size: float | None = None
    shuffles: int = 0
    shuffled_samples: int | None = None
    threshold: float | None = None

    def __post_init__(self) -> None:
        if self.folds < 2:
            raise InputError(
                tr("Cross-validation needs at least 2 folds, not {folds}. Try 10.").format(
                    folds=self.folds
                )
            )
        if self.repeats < 1:
            raise InputError(
                tr("Cross-validation needs at least 1 repeat, not {repeats}.").format(
                    repeats=self.repeats
                )
            )
        if not 0 < self.level < 1:
            raise InputError(
                tr("The level must lie between 0 and 1, not {level:g}. Write 0.9 for 90%.").format(
                    level=self.level
                )
            )
        if self.block_size is not None and not self.block_size > 0:
            raise InputError(
                tr("The block size must be above zero, not {block_size:g}.").format(
                    block_size=self.block_size
                )
            )


@dataclass(frozen=True, eq=False)
class Folds:
    """Fold numbers (repeats, n), with the design that was used in the end, and why.

    clusters: (n,) the sets held out whole in the first repeat. Sampling errors count these, not
    the samples, as independent.
    map_distances, fold_distances: to the nearest sample from the targets, and to the nearest
    training sample from held-out ones; None without targets.
    """

    numbers: np.ndarray
    design: Design
    reason: str
    clusters: np.ndarray
    grouped: bool = False
    map_distances: np.ndarray | None = None
    fold_distances: np.ndarray | None = None

    @property
    def count(self) -> int:
        """The number of folds, which is less than was asked where there are too few units."""
        return len(np.unique(self.numbers[0]))


def make_folds(
    samples: Samples, plan: Plan, context: Context | None = None, groups: np.ndarray | None = None,
    cuts: int = 100,
) -> Folds:  # fmt: skip
    """Folds that never part the samples of one location or group, nor those that share an error.

    `groups` (n,) are further sets to keep whole; a negative number is no group. kNNDM tries
    `cuts` numbers of clusters.
    """
    samples = with_shared_errors(samples)
    samples = samples if groups is None else regrouped(samples, groups)
    context, design = context or Context(), Design(plan.design)
    rng = np.random.default_rng(plan.seed)
    clusters, splits, matcher = numbered(samples.units), None, None
    if samples.targets is not None and len(samples.targets):
        # Its own generator leaves random folds the same whether or not targets are known.
        own = np.random.default_rng([plan.seed, 1])
        matcher = Matcher(samples.sites.xy, clusters, samples.targets, own, context)

    if design is Design.RANDOM:
        reason = tr("Random folds were asked for. They flatter a map made from clustered samples.")
    elif design is Design.GROUPS:
        if samples.groups is None:
            raise InputError(
                tr("Folds by group need a group field. Choose one, or another design of folds.")
            )
        reason = tr(
            "Folds by group were asked for: {count:,} groups were held out whole, so the scores "
            "are those to expect in a new group."
        ).format(count=int(clusters.max()) + 1)
    elif design is Design.BLOCKS:
        clusters, reason = _blocks(samples, plan)
    elif matcher is None:
        reason = tr("The places to be predicted are not known, so there are no distances to match.")
    elif not matcher.clustered():
        reason = tr(
            "For the area to be mapped, the samples are not clearly more clustered than random "
            "ones would be, so kNNDM chose random folds."
        )
    elif splits := matcher.best_splits(plan.folds, plan.repeats, cuts):
        clusters = splits[0].clusters
        reason = tr(
            "Some samples are clustered, and random folds would test each beside its neighbours. "
            "So {count:,} clusters were held out whole, chosen to put held-out "
            "samples as far from the rest as the map's places are from the samples."
        ).format(count=int(clusters.max()) + 1)
    else:
        reason = tr(
            "Some samples are clustered, but no spatial folds matched the map's distances to the "
            "samples clearly better than random folds, so kNNDM chose those."
        )

    if splits:
        numbers = np.array([split.folds for split in splits])
    else:
        design = Design.RANDOM if design is Design.KNNDM else design
        deal = random_folds if design is Design.RANDOM else balanced_folds
        numbers = np.array([deal(clusters, plan.folds, rng) for _ in range(plan.repeats)])
    grouped = samples.groups is not None
    if grouped and design is not Design.GROUPS:
        reason += " " + tr("Each group or profile was kept whole.")
    distances = (matcher.map_distances, matcher.distances(numbers[0])) if matcher else ()
    return Folds(numbers, design, reason, clusters, grouped, *distances)


def regrouped(samples: Samples, groups: np.ndarray) -> Samples:
    """Whose units join the earlier units, taken as locations, with `groups`."""
    groups = np.where(groups < 0, -1 - np.arange(len(groups)), groups)
    stand_ins = replace(samples.sites, xy=np.column_stack([samples.units] * 2))
    return replace(samples, groups=replace(samples, sites=stand_ins, groups=groups).units)


def _blocks(samples: Samples, plan: Plan) -> tuple[np.ndarray, str]:
    xy = samples.sites.xy
    spans, wanted = np.ptp(xy, axis=0), _BLOCKS_A_FOLD * plan.folds
    # The second term serves samples along a line, whose box has no area.
    side = plan.block_size or max(np.sqrt(spans.prod() / wanted), spans.max() / wanted)
    blocks = square_blocks(xy, samples.units, side)
    if blocks.max() < 1:
        raise InputError(
            tr(
                "All samples lie in one block of side {side:g}: they span {spans:g} by "
                "{spans_2:g} map units. Give a smaller block size, or leave it empty."
            ).format(side=side, spans=spans[0], spans_2=spans[1])
        )
    return blocks, tr(
        "Spatial blocks were asked for: {count:,} squares of side {side:,.6g} map "
        "units were held out whole. Blocks often make a map look worse than it is."
    ).format(count=int(blocks.max()) + 1, side=float(side))
