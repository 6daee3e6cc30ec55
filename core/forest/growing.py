"""Growing forests, a batch of trees at a time so that memory stays small and cancel is heard.

The grower is our own: scikit-learn's must be installed, and takes many times as long.
"""

from __future__ import annotations

import hashlib
from dataclasses import dataclass, replace
from typing import Any, Callable

import numpy as np

from ..context import Context
from ..errors import InputError
from ..translation import tr
from .engine import kernels
from .flat import FlatForest
from .splitting import Batch, Prepared, Rules

_SEED_LIMIT = np.iinfo(np.int32).max
#: Samples times trees times features tried, in one batch: at most a few tenths of a second's work.
_BATCH_WORK = 400_000


@dataclass(frozen=True)
class Growth:
    """How trees are grown. The defaults are Baake's.

    mtry: features tried at each split; by default the root of their number, rounded down.
    node_size: a node with fewer samples is not split. leaf_size: no leaf has fewer.
    extra_random: thresholds are drawn at random (Geurts et al. 2006).
    most_drawn: a tree's bag holds about this many samples at most, however many there are.
    """

    trees: int = 1000
    mtry: int | None = None
    node_size: int = 5
    leaf_size: int = 1
    extra_random: bool = False
    seed: int = 1
    most_drawn: int | None = None

    def __post_init__(self) -> None:
        if self.trees < 1:
            raise InputError(
                tr("A forest needs at least one tree, not {trees}.").format(trees=self.trees)
            )

    def rules(self, features: int) -> Rules:
        """For a table with so many columns."""
        tried = min(self.mtry or int(features**0.5), features)
        node_size = max(self.node_size, 2 * self.leaf_size, 2)
        return Rules(int(tried), int(node_size), int(self.leaf_size), bool(self.extra_random))


def unit_bags(units: np.ndarray, trees: int, seed: int) -> np.ndarray:
    """(trees, n) in-bag counts from a bootstrap of whole `units` (n,), labelled 0, 1, ...

    Each unit is then out of bag for a third of the trees, whatever its size. With rows drawn one
    by one, a unit of four would be for one tree in fifty.
    """
    rng, step = np.random.default_rng(seed), max(_BATCH_WORK // len(units), 1)
    draw = _bootstrap(units, None, None)
    sizes = np.diff([*range(0, trees, step), trees])
    return np.concatenate([draw(size, rng).astype(np.int8) for size in sizes])


def bags_if_repeated(units: np.ndarray, growth: Growth) -> np.ndarray | None:
    """`unit_bags`, or None for the plain bootstrap, which folds share, if no unit has two rows."""
    return unit_bags(units, growth.trees, growth.seed) if units.max() + 1 < len(units) else None


def grow_forest(
    features: np.ndarray,
    target: np.ndarray,
    growth: Growth,
    context: Context,
    bags: np.ndarray | None = None,
    *,
    units: np.ndarray | None = None,
    weights: np.ndarray | None = None,
    classes: bool = False,
    emphasis: np.ndarray | None = None,
) -> FlatForest:
    """Grows a forest on features (n, p) and target (n,): the same with or without numba.

    bags: (trees, n) in-bag counts, in place of the bootstrap.
    units: (n,) labelled 0, 1, ...; the bootstrap draws them whole.
    weights: (n,) a sample's relative chance of being drawn; a unit's is its samples' mean.
    classes: the target holds labels 0, 1, ..., and splits lower Gini's impurity.
    emphasis: (classes,) what each class's indicator is multiplied by in that impurity.

    Inside a fold, methods that ask for the same plain bootstrap forest get the same one.
    """
    features = np.ascontiguousarray(features, np.float32)
    if not (np.isfinite(features).all() and np.isfinite(target).all()):
        raise InputError(
            tr("Some samples' values or covariates are missing or infinite. Drop those samples.")
        )
    size, count = features.shape
    if not (size and count):
        raise InputError(tr("A forest needs at least one sample and one covariate."))

    def grow() -> FlatForest:
        # The growers want each class's rows together.
        order: Any = np.argsort(target, kind="stable") if classes else slice(None)
        rules, grower = growth.rules(count), kernels(context).grow
        data = Prepared.of(features[order], target[order], classes, rules.extra_random, emphasis)
        draw = _bootstrap(np.arange(size) if units is None else units, weights, growth.most_drawn)

        def grow_batch(first: int, last: int) -> FlatForest:
            rng = np.random.default_rng([growth.seed, first])
            counts = draw(last - first, rng) if bags is None else bags[first:last]
            if bags is not None and not counts.any(axis=1).all():
                raise ValueError("Every tree's bag must hold a sample.")
            batch = Batch.of(counts[:, order], count, rng)
            grown = grower(data, batch, rules)
            gains = np.bincount(grown.feature, grown.gain, minlength=count)
            return FlatForest(
                roots=grown.roots,
                feature=grown.feature,
                threshold=grown.threshold,
                children=grown.children,
                first_split=grown.first_split,
                first_leaf=grown.first_split + np.arange(len(counts) + 1),
                first_member=grown.first_member,
                member=order[grown.member].astype(np.int32) if classes else grown.member,
                count=grown.count,
                target=target,
                impurity=gains * (data.unit * 2**batch.drop) ** 2,
            )

        return _grow_in_batches(grow_batch, size * rules.tried, growth.trees, context)

    if classes or context.shared is None or any(a is not None for a in (bags, units, weights)):
        return grow()
    data = hashlib.sha256(features.tobytes() + target.tobytes()).digest()
    return context.reuse((growth, data), grow)


def grow_quantile_forest(
    features: np.ndarray, target: np.ndarray, growth: Growth, context: Context
) -> FlatForest:
    """Grows a forest on features (n, p) and target (n,) with quantile-forest.

    The library's own table of leaves is kept at its least, one sample each, and not read: it is
    padded to the largest leaf, and with tied values a full one can take gigabytes.
    """
    from quantile_forest import ExtraTreesQuantileRegressor, RandomForestQuantileRegressor

    kind = ExtraTreesQuantileRegressor if growth.extra_random else RandomForestQuantileRegressor
    rules = growth.rules(features.shape[1])
    # scikit-learn parts no features closer than 1e-7, and no node of a variance under 2e-16.
    # Powers of two lift small units clear of both, and are undone exactly.
    features = np.ascontiguousarray(features, np.float32)
    lifts = _lift(np.abs(features).max(axis=0), 2.0**24).astype(np.float32)
    lift = float(_lift(target.std(), 2.0**-10))
    features, lifted = features * lifts, target * lift

    def grow_batch(first: int, last: int) -> FlatForest:
        state = np.random.RandomState(growth.seed)
        state.randint(_SEED_LIMIT, size=first)  # Passes the seeds of the earlier batches' trees.
        library = kind(
            last - first, max_features=rules.tried, min_samples_split=rules.node_size,
            min_samples_leaf=rules.leaf_size, bootstrap=True, random_state=state,
        ).fit(features, lifted)  # fmt: skip
        bags = [np.bincount(bag, minlength=len(target)) for bag in library.estimators_samples_]
        return FlatForest.from_trees(library.estimators_, np.array(bags), features, target)

    forest = _grow_in_batches(grow_batch, len(target) * rules.tried, growth.trees, context)
    threshold = forest.threshold / lifts[forest.feature]
    return replace(forest, threshold=threshold, impurity=forest.impurity / lift**2)


def _bootstrap(
    units: np.ndarray, weights: np.ndarray | None, most_drawn: int | None
) -> Callable[[int, np.random.Generator], np.ndarray]:
    """A function that draws the in-bag counts (trees, n) of some trees."""
    labels, units = np.unique(units, return_inverse=True)
    count, chances = len(labels), None
    drawn = max(count * min(most_drawn or len(units), len(units)) // len(units), 1)
    if weights is not None:
        if not (np.isfinite(weights).all() and weights.min() >= 0 < weights.max()):
            raise InputError(tr("Weights must be zero or more, and not all zero."))
        chances = np.bincount(units, weights) / np.bincount(units)
        chances /= chances.sum()

    def draw(trees: int, rng: np.random.Generator) -> np.ndarray:
        picks = rng.choice(count, (trees, drawn), p=chances) + count * np.arange(trees)[:, None]
        counts = np.bincount(picks.ravel(), minlength=trees * count).reshape(trees, count)
        return np.asarray(counts.clip(max=2**15 - 1).astype(np.int16).take(units, axis=1))

    return draw


def _grow_in_batches(
    grow_batch: Callable[[int, int], FlatForest], work: int, trees: int, context: Context
) -> FlatForest:
    """`grow_batch(first, last)` grows those trees, each of which takes so much `work`."""
    step, parts = int(np.clip(_BATCH_WORK // work, 1, 250)), []
    firsts = range(0, trees, step)
    for part in context.map(lambda first: grow_batch(first, min(first + step, trees)), firsts):
        parts.append(part)
        context.advance(len(parts) / len(firsts))
    return FlatForest.join(parts)


def _lift(sizes: np.ndarray, least: float) -> np.ndarray:
    """The powers of two that bring sizes up to `least`."""
    return 2.0 ** np.ceil(np.log2(least / np.maximum(sizes, 1e-25, dtype=float))).clip(min=0)
