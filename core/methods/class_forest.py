"""The class forest: trees, a discriminant and nearby samples, pooled and calibrated."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..class_answers import class_prediction, frequencies
from ..classes.discriminant import Discriminant, StandardScale
from ..classes.nearby import NearbySamples
from ..classes.pool import OpinionPool, opinions
from ..classes.sets import SetCalibration
from ..classes.trees import ClassTrees
from ..context import Context
from ..data import Samples, Sites
from ..errors import InputError
from ..findings import Finding, Table
from ..forest.growing import Growth
from ..model import Method, Model, Prediction, Query
from ..spatial_forest.trees import Indicators
from ..stored import stored
from ..transform import Transform
from ..translation import figure, tr
from ..validation.folds import balanced_folds, numbered, square_blocks
from ..validation.neighbours import Neighbours, some_rows, typical_spacing

AGARWAL_2022 = (
    "Agarwal, A., Tan, Y. S., Ronen, O., Singh, C. and Yu, B. (2022). Hierarchical shrinkage: "
    "improving the accuracy and interpretability of tree-based models. Proceedings of the 39th "
    "International Conference on Machine Learning."
)
ROMANO_2020 = (
    "Romano, Y., Sesia, M. and Candès, E. J. (2020). Classification with valid and adaptive "
    "coverage. Advances in Neural Information Processing Systems 33."
)

MOST_CLASSES = 100
#: The share of the trees that leave out a given unit, and a given block of neighbouring samples.
_WITHOUT_UNIT, _WITHOUT_BLOCK = 0.3, 0.12
LEAST_TREES = 20
#: The folds in which the discriminant and the votes are held out, and the most samples to ask.
_FOLDS, _ASKED = 10, 3000
#: With fewer blocks than this, leaving one out would cost too many samples.
_LEAST_BLOCKS = 8


@stored
@dataclass(frozen=True, eq=False)
class ClassForestModel(Model):
    indicators: Indicators
    scale: StandardScale
    trees: ClassTrees
    discriminant: Discriminant
    nearby: NearbySamples
    pool: OpinionPool
    calibration_of_sets: SetCalibration

    def _predict(self, sites: Sites, query: Query, context: Context) -> Prediction:
        table = self.indicators.apply(sites.covariates)
        standard = self.scale.apply(table)
        ballots, distances = self.nearby.votes(sites.xy, standard, self.trees.classes)
        forest = self.trees.probabilities(table, sites.xy, context)
        linear = self.discriminant.probabilities(standard)
        chances = self.pool.probabilities(
            opinions(forest, linear, self._frequencies, ballots), distances
        )
        return class_prediction(chances, self.calibration_of_sets.entry_levels(chances, distances))

    @cached_property
    def _frequencies(self) -> np.ndarray:
        return frequencies(self.nearby.labels, self.trees.classes)

    def findings(self) -> tuple[Finding, ...]:
        parts = (
            tr("Forest on covariates and coordinates"),
            tr("Linear discriminant"),
            tr("Frequencies of the classes"),
            tr("The closest samples"),
            tr("Samples further around"),
        )
        near, far = (figure(float(f"{distance:.2g}"), ",g") for distance in self.pool.distances)
        caption = tr(
            "Weights on the logarithms of each part's probabilities, learnt from samples held "
            "out. Near is within {near} map units of a sample, and far is beyond {far}."
        )
        table = Table(
            tr("What the class forest relies on"),
            (tr("Part"), tr("Weight near samples"), tr("Weight far from them")),
            tuple(zip(parts, *self.pool.weights.round(2).tolist())),
            caption.format(near=near, far=far),
        )
        return (table,)


@stored
@dataclass(frozen=True)
class ClassForest(Method):
    """Its samples have `classes`. See `class_answers` for what its model answers."""

    trees: int = 200

    title = tr("Class forest")
    needs_covariates = False
    maps_classes = True
    max_samples = 100_000

    def __post_init__(self) -> None:
        Growth(self.trees)
        if self.trees < LEAST_TREES:
            text = tr("The class forest needs at least {least} trees, not {trees}.")
            raise InputError(text.format(least=LEAST_TREES, trees=self.trees))
        if self.transform is not Transform.NONE:
            raise InputError(tr("Classes cannot be transformed. Leave the transform out."))

    def check(self, samples: Samples) -> None:
        count = len(samples.classes)
        if not np.isin(samples.values, np.arange(count)).all():
            raise InputError(
                tr("The class forest needs samples whose values are places in a list of classes.")
            )
        if count > MOST_CLASSES or (count > 5 and count > len(samples) / 2):
            text = tr(
                "The field has {count} different values in {samples} samples, which are too many "
                "for classes. If they are measurements, use the Spatial forest. If they are "
                "classes, merge the rare ones."
            )
            raise InputError(text.format(count=figure(count), samples=figure(len(samples))))
        if len(samples) >= self.min_samples and np.ptp(samples.values) == 0:
            text = tr('Every sample is of the class "{name}", so there is nothing to map.')
            raise InputError(text.format(name=samples.classes[int(samples.values[0])]))
        super().check(samples)

    def _fit(self, samples: Samples, context: Context) -> ClassForestModel:
        samples, rng = _without_copies(samples), np.random.default_rng(self.seed)
        xy, labels, classes = samples.sites.xy, samples.values.astype(int), len(samples.classes)
        units, indicators = numbered(samples.units), Indicators.learn(samples)
        table = indicators.apply(samples.sites.covariates)
        scale = StandardScale.learn(table, np.isnan(indicators.codes))
        standard = scale.apply(table)
        nearby = NearbySamples.of(xy, standard, labels, typical_spacing(xy))

        # One forest holds each sample out twice: alone, and with its whole neighbourhood.
        groupings = [(units, _WITHOUT_UNIT)]
        if (blocks := _blocks(samples, nearby.spacing, context)) is not None:
            groupings.append((blocks, _WITHOUT_BLOCK))
        absences = [_absences(groups, share, self.trees, rng) for groups, share in groupings]
        bags = ~np.logical_or.reduce(absences)
        bags[~bags.any(axis=1)] = True
        trees = ClassTrees.grow(
            table, xy, labels, classes, bags.view(np.int8), self.seed, context.part(0, 0.7)
        )

        asked = some_rows(len(samples), _ASKED, rng)
        held_out, distances = [], []
        for (groups, _), absent in zip(groupings, absences):
            forest = trees.probabilities(table[asked], xy[asked], context, absent[:, asked])
            folds = balanced_folds(groups, _FOLDS, rng)
            found = _opinions_in_folds(forest, nearby, standard, asked, folds, context)
            held_out.append(found[0])
            distances.append(found[1])
        said, away = np.concatenate(held_out, axis=1), np.concatenate(distances)
        truths = np.tile(labels[asked], len(groupings))
        pool = OpinionPool.fit(said, truths, away)
        sets = SetCalibration.learn(pool.probabilities(said, away), truths, away)
        context.advance(1)
        discriminant = Discriminant.fit(standard, labels, classes)
        return ClassForestModel(indicators, scale, trees, discriminant, nearby, pool, sets)

    def describe(self) -> str:
        return tr(
            "Class probabilities came from a random forest of {trees:,} trees on the "
            "covariates and the coordinates, with hierarchical shrinkage (Agarwal et al. 2022), a "
            "linear discriminant, and the votes of nearby samples. These were combined in a "
            "logarithmic pool, whose weights depend on the distance to the nearest sample and "
            "minimise the log loss of samples held out singly and in spatial blocks. Sets of "
            "classes were calibrated on the same samples by conformal prediction (Romano et al. "
            "2020)."
        ).format(trees=self.trees)

    def references(self) -> tuple[str, ...]:
        return (AGARWAL_2022, ROMANO_2020)


def _without_copies(samples: Samples) -> Samples:
    """A profile's class that is repeated on each of its horizons is one observation."""
    rows = np.column_stack([samples.sites.xy, samples.values, samples.sites.covariates])
    first = np.unique(rows, axis=0, return_index=True)[1]
    return samples if len(first) == len(samples) else samples[np.sort(first)]


def _blocks(samples: Samples, spacing: float, context: Context) -> np.ndarray | None:
    """(n,) squares so large that leaving one out leaves a gap like the map's larger ones."""
    xy, side = samples.sites.xy, 6 * spacing
    if samples.targets is not None and len(samples.targets):
        gaps = Neighbours(xy).distances(samples.targets, context)
        side = max(side, 2 * float(np.quantile(gaps, 0.9)))
    while side > 2 * spacing:
        blocks = square_blocks(xy, samples.units, side)
        if blocks.max() + 1 >= _LEAST_BLOCKS and np.bincount(blocks).max() < len(xy) / 2:
            return blocks
        side *= 0.7
    return None


def _absences(groups: np.ndarray, share: float, trees: int, rng: np.random.Generator) -> np.ndarray:
    """(trees, n) true where a sample is left out: each of `groups` (n,), from that share."""
    pattern = np.arange(trees) < round(share * trees)
    return rng.permuted(np.tile(pattern, (groups.max() + 1, 1)), axis=1).T[:, groups].copy()


def _opinions_in_folds(
    forest: np.ndarray, nearby: NearbySamples, standard: np.ndarray, asked: np.ndarray,
    folds: np.ndarray, context: Context,
) -> tuple[np.ndarray, np.ndarray]:  # fmt: skip
    """`opinions` of the `asked` samples without their fold, and how far the others then lie."""
    classes, parts, order = forest.shape[1], [], np.argsort(folds[asked], kind="stable")
    for fold in np.unique(folds[asked]):
        context.check()
        here, kept = folds[asked] == fold, folds != fold
        rows, others = asked[here], nearby[kept]
        ballots, distances = others.votes(nearby.xy[rows], standard[rows], classes)
        linear = Discriminant.fit(standard[kept], others.labels, classes)
        shares = frequencies(others.labels, classes)
        said = opinions(forest[here], linear.probabilities(standard[rows]), shares, ballots)
        parts.append((said, distances))
    back = np.argsort(order)
    return (
        np.concatenate([said for said, _ in parts], axis=1)[:, back],
        np.concatenate([distances for _, distances in parts])[back],
    )
