"""The forest's weights on the samples, and the distribution that they give (Baake, Eq. 14-16)."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.sparse import csr_matrix

from ..context import Context
from ..model import Prediction, Query
from ..stored import stored
from .engine import kernels
from .flat import FlatForest


@stored
@dataclass(frozen=True, eq=False)
class WeightedForest:
    """A forest with the values (samples,) that its leaves stand for.

    They need not be those it was grown on: a forest grown on logarithms and read on the original
    values gives exact means and quantiles in the original unit.

    Weights are integers. Their sums are then exact in any order, so that results depend neither
    on the kernel nor on which sites are computed together.
    """

    forest: FlatForest
    values: np.ndarray

    def verify(self) -> None:
        if self.values.shape != self.forest.target.shape or not len(self.forest.member):
            raise ValueError("its forest and its values disagree")

    def predict(
        self,
        features: np.ndarray,
        query: Query,
        context: Context,
        allowed: np.ndarray | None = None,
    ) -> Prediction:
        """At features (sites, p). `allowed` (trees, sites) limits each site to some trees."""
        threshold = np.inf if query.threshold is None else query.threshold
        mean, ranks, exceedance = kernels(context).summarise(
            self,
            self.forest.checked(features),
            np.array(query.probabilities, float),
            int(np.searchsorted(self.ordered, threshold, side="right")),
            allowed,
        )
        return Prediction(
            mean, self.ordered[ranks], None if query.threshold is None else exceedance
        )

    def predict_out_of_bag(
        self, features: np.ndarray, units: np.ndarray, query: Query, context: Context
    ) -> Prediction:
        """At the training samples, each from the trees that have not seen its unit."""
        allowed = self.forest.out_of_bag(units)
        chunks = [slice(start, start + 1024) for start in range(0, len(features), 1024)]
        parts = context.map(
            lambda rows: self.predict(features[rows], query, context, allowed[:, rows]), chunks
        )
        return Prediction.join(list(parts))

    @cached_property
    def ordered(self) -> np.ndarray:
        """(samples,) the values, ascending."""
        return np.sort(self.values.astype(float))

    @cached_property
    def leaf_weights(self) -> csr_matrix:
        """(leaves, samples in response order), for the NumPy kernels."""
        starts = self.forest.first_member
        entries = (self._member_weights(), self._member_ranks(), starts)
        return csr_matrix(entries, shape=(len(starts) - 1, len(self.values)))

    @cached_property
    def packed(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Roots, nodes and members, for the compiled kernels: a leaf costs them one cache miss.

        Members (m, 2) are ranks and weights. A reference r < 0 is to the leaf that begins at
        member ~r, and the bits of a leaf's last weight are inverted.
        """
        forest, weights = self.forest, self._member_weights()
        weights[forest.first_member[1:] - 1] ^= -1
        starts = forest.first_member.astype(np.int32)
        roots, children = (
            np.where(references < 0, ~starts.take(~references, mode="clip"), references)
            for references in (forest.roots, forest.children)
        )
        return roots, forest.packed(children), np.column_stack([self._member_ranks(), weights])

    def _member_ranks(self) -> np.ndarray:
        """The place in `ordered` of each leaf member."""
        rank = np.argsort(np.argsort(self.values, kind="stable")).astype(np.int32)
        return rank[self.forest.member]

    def _member_weights(self) -> np.ndarray:
        """Each leaf member's share of its tree's weight; a leaf's shares add up exactly."""
        forest = self.forest
        starts, sizes = forest.first_member[:-1], np.diff(forest.first_member)
        through = np.cumsum(forest.count, dtype=np.int64)
        through -= np.repeat(through[starts] - forest.count[starts], sizes)
        totals = np.repeat(through[starts + sizes - 1], sizes)
        weight = _tree_weight(forest.trees)
        before = (through - forest.count) * weight // totals
        return (through * weight // totals - before).astype(np.int32)


def _tree_weight(trees: int) -> int:
    """The largest weight whose total fits an int32 and which the usual leaf sizes divide."""
    room = (2**31 - 1) // trees
    divisible = 1
    for size in range(2, 32):
        if math.lcm(divisible, size) > room:
            break
        divisible = math.lcm(divisible, size)
    return room // divisible * divisible
