"""A forest as a few plain arrays."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from ..context import Context
from ..errors import InputError
from ..stored import stored
from ..translation import tr
from .engine import kernels


@stored
@dataclass(frozen=True, eq=False)
class FlatForest:
    """Splits and leaves of all trees, each numbered through the whole forest.

    A reference r >= 0 is split r, and r < 0 is leaf ~r.

    roots: (trees,) int32 references.
    feature, threshold: (splits,) int32 and float32; a site goes left if its feature <= threshold.
    children: (splits, 2) int32 references, left and right.
    first_split, first_leaf: (trees + 1,) where each tree's splits and leaves begin.
    first_member: (leaves + 1,) where each leaf's entries begin in `member` and `count`.
    member, count: int32 training rows in each leaf, and how often each was drawn for the tree.
        A forest that is kept only for its leaves' shapes has none, and `first_member` is [0].
    target: (samples,) the response that the trees were grown on.
    impurity: (features,) decrease in squared error owed to each feature, summed over trees.
    """

    roots: np.ndarray
    feature: np.ndarray
    threshold: np.ndarray
    children: np.ndarray
    first_split: np.ndarray
    first_leaf: np.ndarray
    first_member: np.ndarray
    member: np.ndarray
    count: np.ndarray
    target: np.ndarray
    impurity: np.ndarray

    @classmethod
    def from_trees(
        cls, trees: Sequence[Any], counts: np.ndarray, features: np.ndarray, target: np.ndarray
    ) -> FlatForest:
        """From scikit-learn trees, their in-bag counts (trees, n) and their training data."""
        nodes = [tree.tree_ for tree in trees]
        sizes = [tree.node_count for tree in nodes]
        starts = np.cumsum([0, *sizes])

        def gather(name: str) -> np.ndarray:
            return np.concatenate([getattr(tree, name) for tree in nodes])

        children = np.column_stack([gather("children_left"), gather("children_right")])
        is_split = children[:, 0] >= 0
        children = (children + np.repeat(starts[:-1], sizes)[:, None])[is_split]
        splits_before = np.concatenate([[0], np.cumsum(is_split)])
        leaves_before = np.arange(len(splits_before)) - splits_before
        reference = np.where(is_split, splits_before[:-1], ~leaves_before[:-1]).astype(np.int32)

        tree_of, member = np.nonzero(counts)
        reached = np.stack([tree.apply(features) for tree in nodes])[tree_of, member]
        leaf = ~reference[reached + starts[tree_of]]
        by_leaf = np.argsort(leaf, kind="stable")

        feature = gather("feature")[is_split].astype(np.int32)
        error = gather("impurity") * gather("weighted_n_node_samples")
        gain = error[is_split] - error[children].sum(axis=1)
        return cls(
            roots=reference[starts[:-1]],
            feature=feature,
            threshold=_round_down(gather("threshold")[is_split]),
            children=reference[children],
            first_split=splits_before[starts],
            first_leaf=leaves_before[starts],
            first_member=np.concatenate([[0], np.cumsum(np.bincount(leaf))]),
            member=member[by_leaf].astype(np.int32),
            count=counts[tree_of, member][by_leaf].astype(np.int32),
            target=target,
            impurity=np.bincount(feature, gain, minlength=features.shape[1]).astype(float),
        )

    @classmethod
    def join(cls, parts: Sequence[FlatForest]) -> FlatForest:
        """One forest from several that were grown on the same samples."""
        splits = np.cumsum([0, *(len(part.feature) for part in parts)])
        leaves = np.cumsum([0, *(part.first_leaf[-1] for part in parts)])
        members = np.cumsum([0, *(len(part.member) for part in parts)])

        def plain(name: str) -> np.ndarray:
            return np.concatenate([getattr(part, name) for part in parts])

        def references(name: str) -> np.ndarray:
            arrays = (getattr(part, name) for part in parts)
            moved = [
                np.where(array >= 0, array + split, array - leaf).astype(np.int32)
                for array, split, leaf in zip(arrays, splits, leaves)
            ]
            return np.concatenate(moved)

        def starts(name: str, offsets: np.ndarray) -> np.ndarray:
            moved = [getattr(part, name)[:-1] + offset for part, offset in zip(parts, offsets)]
            return np.concatenate([*moved, offsets[-1:]])

        return cls(
            roots=references("roots"),
            feature=plain("feature"),
            threshold=plain("threshold"),
            children=references("children"),
            first_split=starts("first_split", splits),
            first_leaf=starts("first_leaf", leaves),
            first_member=starts("first_member", members),
            member=plain("member"),
            count=plain("count"),
            target=parts[0].target,
            impurity=np.sum([part.impurity for part in parts], axis=0),
        )

    def verify(self) -> None:
        """The kernels check no bounds, so a forest from a file must be made of true trees."""
        splits, members = len(self.feature), len(self.member)
        leaves = splits + self.trees
        whole = (self.roots, self.feature, self.children, self.member, self.count)
        starts = (
            (self.first_split, splits),
            (self.first_leaf, leaves),
            (self.first_member, members),
        )
        sound = (
            all(array.dtype == np.int32 for array in whole)
            and self.threshold.dtype == np.float32
            and all(a.ndim == 1 for a in (self.roots, self.feature, self.member, self.target))
            and self.children.shape == (splits, 2)
            and (self.threshold.shape, self.count.shape) == ((splits,), (members,))
            and self.first_split.shape == self.first_leaf.shape == (self.trees + 1,)
            and all(a.dtype.kind == "i" and (a[0], a[-1]) == (0, end) for a, end in starts)
            and (np.diff(self.first_split) >= 0).all()
            and (np.diff(self.first_leaf) == np.diff(self.first_split) + 1).all()
            and self.first_member.shape == (leaves + 1 if members else 1,)
            and (np.diff(self.first_member) > 0).all()
            and ((self.feature >= 0) & (self.feature < len(self.impurity))).all()
            and ((self.member >= 0) & (self.member < len(self.target)) & (self.count > 0)).all()
        )
        if not sound or not self._branches_are_sound():
            raise ValueError("its trees are inconsistent")

    def _branches_are_sound(self) -> bool:
        """Each split and leaf is reached once, from an earlier split of its own tree."""
        splits, trees = len(self.feature), np.arange(self.trees, dtype=np.int32)
        split_trees = np.repeat(trees, np.diff(self.first_split))
        owners = np.concatenate([split_trees, self.leaf_trees[::-1]])  # Leaf ~r is owners[r].
        references = np.concatenate([self.roots, self.children.ravel()])
        if references.max() >= splits or references.min() < -len(self.leaf_trees):
            return False
        reached = np.zeros(len(owners), bool)
        reached[references] = True
        later = (self.children < 0) | (self.children > np.arange(splits)[:, None])
        same_tree = owners[references] == np.concatenate([trees, split_trees.repeat(2)])
        return bool(reached.all() and later.all() and same_tree.all())

    @property
    def trees(self) -> int:
        return len(self.roots)

    @cached_property
    def leaf_trees(self) -> np.ndarray:
        """(leaves,) the tree that each leaf belongs to."""
        return np.repeat(np.arange(self.trees, dtype=np.int32), np.diff(self.first_leaf))

    @cached_property
    def leaf_means(self) -> np.ndarray:
        """(leaves,) each leaf's prediction."""
        starts = self.first_member[:-1]
        totals = np.add.reduceat(self.count * self.target[self.member], starts)
        return totals / np.add.reduceat(self.count, starts)

    @cached_property
    def nodes(self) -> np.ndarray:
        """(splits, 4) int32: see `packed`."""
        return self.packed(self.children)

    def packed(self, children: np.ndarray) -> np.ndarray:
        """Each split's feature, the bits of its threshold and its `children`, in one cache line."""
        return np.column_stack([self.feature, self.threshold.view(np.int32), children])

    def in_bag_counts(self) -> np.ndarray:
        """(trees, samples) how often each sample was drawn for each tree."""
        counts = np.zeros((self.trees, len(self.target)), np.int16)
        counts[np.repeat(self.leaf_trees, np.diff(self.first_member)), self.member] = self.count
        return counts

    def out_of_bag(self, units: np.ndarray) -> np.ndarray:
        """(trees, samples) true where a tree has seen no sample of that sample's unit.

        Units of several samples need `unit_bags`, or they are in almost every bag. A sample that
        is left with no tree, in a tiny forest, gets them all.
        """
        return self.unpacked(self.seen_bits(units))

    def seen_bits(self, units: np.ndarray) -> np.ndarray:
        """(trees / 8, samples) uint8: a bit for each tree that has seen the sample's unit."""
        labels, units = np.unique(units, return_inverse=True)
        bits = np.empty((-(-self.trees // 8), len(labels)), np.uint8)
        ends, step = self.first_member[self.first_leaf], 8 * max(250_000 // len(labels), 1)
        for first in range(0, self.trees, step):
            edges = ends[first : first + step + 1]
            seen = np.zeros((len(edges) - 1, len(labels)), bool)
            rows = (np.arange(len(seen)) * len(labels)).repeat(np.diff(edges))
            seen.ravel()[rows + units.take(self.member[edges[0] : edges[-1]])] = True
            bits[first // 8 : (first + step) // 8] = np.packbits(seen, axis=0)
        return bits[:, units]

    def unpacked(self, seen_bits: np.ndarray) -> np.ndarray:
        """`out_of_bag` for some columns of `seen_bits`."""
        allowed = np.unpackbits(~seen_bits, axis=0, count=self.trees).view(bool)
        allowed[:, ~allowed.any(axis=0)] = True
        return allowed

    def alike_together(self, features: np.ndarray, context: Context) -> np.ndarray:
        """(sites,) an order in which neighbours mostly take the same turns, which is quicker."""
        splits = slice(self.first_split[1])
        first = replace(
            self, roots=self.roots[:1], feature=self.feature[splits],
            threshold=self.threshold[splits], children=self.children[splits],
            first_split=self.first_split[:2], first_leaf=self.first_leaf[:2],
        )  # fmt: skip
        return np.argsort(first.leaves(features, context)[0], kind="stable")

    def checked(self, features: np.ndarray) -> np.ndarray:
        """Features as the kernels, which check no bounds, must have them."""
        if features.ndim != 2 or features.shape[1] != len(self.impurity):
            raise InputError(
                tr(
                    "The forest was grown on {count} covariates, but the sites have a table of "
                    "shape {shape}."
                ).format(count=len(self.impurity), shape=features.shape)
            )
        if np.isnan(features).any():
            raise InputError(tr("Some sites' covariates are missing. Drop those sites."))
        return np.ascontiguousarray(features, np.float32)

    def leaves(self, features: np.ndarray, context: Context) -> np.ndarray:
        """(trees, sites) int32: the leaf that each row of `features` (sites, p) falls in."""
        return kernels(context).leaves(self, self.checked(features))

    def tree_predictions(self, features: np.ndarray, context: Context) -> np.ndarray:
        """(trees, sites) each tree's prediction, on the fitting scale."""
        return self.leaf_means.take(self.leaves(features, context))


def _round_down(thresholds: np.ndarray) -> np.ndarray:
    """Float32 thresholds that part float32 features exactly as the float64 ones do."""
    rounded = thresholds.astype(np.float32)
    return np.where(rounded > thresholds, np.nextafter(rounded, np.float32(-np.inf)), rounded)
