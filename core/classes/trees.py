"""Classification trees whose leaves lean towards their ancestors."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..context import Context
from ..forest.class_shares import class_probabilities, leaf_counts
from ..forest.flat import FlatForest
from ..forest.growing import Growth, grow_forest
from ..stored import stored

#: The coordinates are offered along so many directions, so that boundaries need not be square.
_DIRECTIONS = 4
#: A node of this many samples is believed half way, against its parent.
_SHRINKAGE = 6.0
#: The most entries in the table of leaves by classes. Larger surveys get larger leaves.
_TABLE_ENTRIES = 20_000_000


@stored
@dataclass(frozen=True, eq=False)
class ClassTrees:
    """origin: (2,) taken off the coordinates, which float32 could not otherwise tell apart."""

    forest: FlatForest
    classes: int
    origin: np.ndarray

    @classmethod
    def grow(
        cls, table: np.ndarray, xy: np.ndarray, labels: np.ndarray, classes: int,
        bags: np.ndarray, seed: int, context: Context,
    ) -> ClassTrees:  # fmt: skip
        """From covariates (n, p), places (n, 2), labels (n,) and in-bag counts (trees, n)."""
        origin = xy.mean(axis=0)
        features = _features(table, xy - origin)
        count = features.shape[1]
        tried = max(min(round(0.3 * count), 2 * int(count**0.5)), 2)
        node_size = max(
            round(0.6 * len(labels) ** 0.4), 4, int(bags.size * classes / _TABLE_ENTRIES)
        )
        # Gini's impurity neglects rare classes. So weighted, it is close to the entropy.
        emphasis = (np.bincount(labels, minlength=classes) / len(labels) + 0.03) ** -0.5
        growth = Growth(len(bags), tried, node_size, seed=seed)
        forest = grow_forest(
            features, labels.astype(float), growth, context, bags, classes=True, emphasis=emphasis
        )
        return cls(forest, classes, origin)

    def verify(self) -> None:
        labels = self.forest.target
        if not len(self.forest.member) or not np.isin(labels, np.arange(self.classes)).all():
            raise ValueError("its trees and its classes disagree")

    def probabilities(
        self, table: np.ndarray, xy: np.ndarray, context: Context, allowed: np.ndarray | None = None
    ) -> np.ndarray:
        """(sites, classes). `allowed` (trees, sites) limits each site to some trees."""
        features = _features(table, xy - self.origin)
        return class_probabilities(self.forest, self._shares, features, context, allowed)

    @cached_property
    def _shares(self) -> np.ndarray:
        return shrunken_shares(self.forest, self.classes, _SHRINKAGE)


def _features(table: np.ndarray, xy: np.ndarray) -> np.ndarray:
    angles = np.arange(_DIRECTIONS) * np.pi / _DIRECTIONS
    along = xy[:, :1] * np.cos(angles) + xy[:, 1:] * np.sin(angles)
    return np.hstack([table, along.astype(np.float32)])


def shrunken_shares(forest: FlatForest, classes: int, strength: float) -> np.ndarray:
    """(leaves, classes) by hierarchical shrinkage (Agarwal et al. 2022, Eq. 1).

    The step from a node of n samples to its child counts n / (n + strength). A leaf of three
    samples then no longer rules out every other class, and far fewer trees are needed.
    """
    levels, splits = [], forest.roots[forest.roots >= 0]
    while len(splits):
        levels.append(splits)
        splits = forest.children[splits].ravel()
        splits = splits[splits >= 0]
    # Leaf ~r is row r from the end, so a reference indexes these tables as it is.
    leaves = leaf_counts(forest, classes)[::-1]
    counts = np.zeros((len(forest.feature) + len(leaves), classes), np.float32)
    counts[len(forest.feature) :] = leaves
    for splits in reversed(levels):
        left, right = forest.children[splits].T
        counts[splits] = counts[left] + counts[right]
    sizes = counts.sum(axis=1, keepdims=True)
    shares = np.divide(counts, sizes, out=counts)
    shrunken = shares.copy()
    for splits in levels:
        belief = sizes[splits] / (sizes[splits] + np.float32(strength))
        before = shrunken[splits] - belief * shares[splits]
        for child in forest.children[splits].T:
            shrunken[child] = before + belief * shares[child]
    return shrunken[: len(forest.feature) - 1 if len(forest.feature) else None : -1].clip(min=0)
