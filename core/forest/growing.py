"""Growing forests, a batch of trees at a time so that memory stays small and cancel is heard."""

from __future__ import annotations

import hashlib
from dataclasses import dataclass, replace
from typing import Any, Callable

import numpy as np

from ..context import Context
from ..errors import InputError
from .flat import FlatForest

_SEED_LIMIT = np.iinfo(np.int32).max
#: Samples times trees times features tried, in one batch: a few tenths of a second's work.
_BATCH_WORK = 300_000
#: scikit-learn trees, and their in-bag counts.
_Batch = tuple[list[Any], np.ndarray]


@dataclass(frozen=True)
class Growth:
    """How trees are grown. The defaults are Baake's.

    mtry: features tried at each split; by default the root of their number, rounded down.
    node_size: a node with fewer samples is not split. leaf_size: no leaf has fewer.
    extra_random: thresholds are drawn at random (Geurts et al. 2006).
    """

    trees: int = 1000
    mtry: int | None = None
    node_size: int = 5
    leaf_size: int = 1
    extra_random: bool = False
    seed: int = 1

    def __post_init__(self) -> None:
        if self.trees < 1:
            raise InputError(f"A forest needs at least one tree, not {self.trees}.")

    def tree_settings(self, features: int) -> dict[str, Any]:
        """The settings under scikit-learn's names."""
        return {
            "max_features": min(self.mtry or int(features**0.5), features),
            "min_samples_split": max(self.node_size, 2),
            "min_samples_leaf": self.leaf_size,
        }


def unit_bags(units: np.ndarray, trees: int, seed: int) -> np.ndarray:
    """(trees, n) in-bag counts from a bootstrap of whole `units` (n,), labelled 0, 1, ...

    Each unit is then out of bag for a third of the trees, whatever its size. With rows drawn one
    by one, a unit of four would be for one tree in fifty.
    """
    rng, count = np.random.default_rng(seed), int(units.max()) + 1
    bags = np.empty((trees, len(units)), np.int8)
    for bag in bags:
        bag[:] = np.bincount(rng.integers(count, size=count), minlength=count)[units]
    return bags


def bags_if_repeated(units: np.ndarray, growth: Growth) -> np.ndarray | None:
    """`unit_bags`, or None for the plain bootstrap, which folds share, if no unit has two rows."""
    return unit_bags(units, growth.trees, growth.seed) if units.max() + 1 < len(units) else None


def grow_quantile_forest(
    features: np.ndarray, target: np.ndarray, growth: Growth, context: Context
) -> FlatForest:
    """Grows a forest on features (n, p) and target (n,) with quantile-forest.

    The library's own table of leaves is kept at its least, one sample each, and not read: it is
    padded to the largest leaf, and with tied values a full one can take gigabytes.
    """
    from quantile_forest import ExtraTreesQuantileRegressor, RandomForestQuantileRegressor

    kind = ExtraTreesQuantileRegressor if growth.extra_random else RandomForestQuantileRegressor
    settings = growth.tree_settings(features.shape[1])

    def grow_batch(first: int, last: int, features: np.ndarray, target: np.ndarray) -> _Batch:
        state = np.random.RandomState(growth.seed)
        state.randint(_SEED_LIMIT, size=first)  # Passes the seeds of the earlier batches' trees.
        library = kind(last - first, bootstrap=True, random_state=state, **settings)
        library.fit(features, target)
        bags = [np.bincount(bag, minlength=len(target)) for bag in library.estimators_samples_]
        return library.estimators_, np.array(bags)

    return _grow_in_batches(grow_batch, features, target, growth, context)


def grow_forest(
    features: np.ndarray,
    target: np.ndarray,
    growth: Growth,
    context: Context,
    bags: np.ndarray | None = None,
) -> FlatForest:
    """The trees of `grow_quantile_forest` in a third of the time, with no forest object.

    `bags` (trees, n) replaces the bootstrap with given in-bag counts. Inside a fold, methods
    that ask for the same bootstrap forest get the same one.
    """
    from sklearn import config_context
    from sklearn.tree import DecisionTreeRegressor, ExtraTreeRegressor

    kind = ExtraTreeRegressor if growth.extra_random else DecisionTreeRegressor
    settings = growth.tree_settings(features.shape[1])
    seeds = np.random.RandomState(growth.seed).randint(_SEED_LIMIT, size=growth.trees)
    size = len(target)

    def grow_batch(first: int, last: int, features: np.ndarray, target: np.ndarray) -> _Batch:
        state = np.random.RandomState(0)  # Seeding one again is far quicker than making one.
        trees, counts = [], np.empty((last - first, size))
        with config_context(skip_parameter_validation=True, assume_finite=True):
            for index, bag in zip(range(first, last), counts):
                context.check()
                if bags is None:
                    state.seed(seeds[index])
                    bag[:] = np.bincount(state.randint(0, size, size), minlength=size)
                else:
                    bag[:] = bags[index]
                state.seed(seeds[index])
                tree = kind(random_state=state, **settings)
                trees.append(tree.fit(features, target, sample_weight=bag, check_input=False))
        return trees, counts

    def grow() -> FlatForest:
        return _grow_in_batches(grow_batch, features, target, growth, context)

    if bags is not None or context.shared is None:
        return grow()
    data = hashlib.sha256(features.tobytes() + target.tobytes()).digest()
    return context.reuse((growth, data), grow)


def _grow_in_batches(
    grow_batch: Callable[[int, int, np.ndarray, np.ndarray], _Batch],
    features: np.ndarray,
    target: np.ndarray,
    growth: Growth,
    context: Context,
) -> FlatForest:
    # scikit-learn parts no features closer than 1e-7, and no node of a variance under 2e-16.
    # Powers of two lift small units clear of both, and are undone exactly.
    features = np.ascontiguousarray(features, np.float32)
    lifts = _lift(np.abs(features).max(axis=0), 2.0**24).astype(np.float32)
    lift = float(_lift(target.std(), 2.0**-10))
    features, lifted = features * lifts, target * lift
    tried = growth.tree_settings(features.shape[1])["max_features"]
    step = int(np.clip(_BATCH_WORK // (len(target) * tried), 1, 250))

    def flat_batch(first: int) -> FlatForest:
        trees, counts = grow_batch(first, min(first + step, growth.trees), features, lifted)
        return FlatForest.from_trees(trees, counts, features, target)

    parts = []
    for part in context.map(flat_batch, range(0, growth.trees, step)):
        parts.append(part)
        context.advance(min(len(parts) * step / growth.trees, 1))
    forest = FlatForest.join(parts)
    threshold = forest.threshold / lifts[forest.feature]
    return replace(forest, threshold=threshold, impurity=forest.impurity / lift**2)


def _lift(sizes: np.ndarray, least: float) -> np.ndarray:
    """The powers of two that bring sizes up to `least`."""
    return 2.0 ** np.ceil(np.log2(least / np.maximum(sizes, 1e-25, dtype=float))).clip(min=0)
