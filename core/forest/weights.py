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
from .pooling import GOLDEN, pooled, thinned_leaves

#: Up to this many samples, a coarse forest is exact too.
_FEW = 2000
_CHUNK = 2048
#: A bootstrap leaves a sample out of 37% of the trees. Smaller bags leave it out of more than
#: it needs.
_ENOUGH_UNSEEN = 0.4


@stored
@dataclass(frozen=True, eq=False)
class WeightedForest:
    """A forest with the values (samples,) that its leaves stand for.

    They need not be those it was grown on: a forest grown on logarithms and read on the original
    values gives exact means and quantiles in the original unit.

    Weights are integers. Their sums are then exact in any order, so that results depend neither
    on the kernel nor on which sites are computed together.

    coarse: with many samples, read it through the summaries of `pooling`.
    """

    forest: FlatForest
    values: np.ndarray
    coarse: bool = False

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
        forest, count = self.forest, len(features)
        seen = forest.seen_bits(units)
        if count <= _CHUNK:
            return self.predict(features, query, context, forest.unpacked(seen))
        order = forest.alike_together(features, context)
        unseen = 1 - len(forest.member) / (forest.trees * count)

        def part(start: int) -> Prediction:
            rows = order[start : start + _CHUNK]
            bits = seen[:, rows]
            if self.coarse and unseen > 1.25 * _ENOUGH_UNSEEN and forest.trees >= 100:
                turns = (np.arange(forest.trees) + start) * GOLDEN % 1
                bits |= np.packbits(turns > _ENOUGH_UNSEEN / unseen)[:, None]
            return self.predict(features[rows], query, context, forest.unpacked(bits))

        return Prediction.join(list(context.map(part, range(0, count, _CHUNK))))[np.argsort(order)]

    @property
    def ordered(self) -> np.ndarray:
        """The values, or those that stand for them, ascending."""
        return self._ranking[0]

    @cached_property
    def leaf_weights(self) -> csr_matrix:
        """(leaves, `ordered`), for the NumPy kernels."""
        starts, ranks, weights = self._members()
        return csr_matrix((weights, ranks, starts), shape=(len(starts) - 1, len(self.ordered)))

    @cached_property
    def packed(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Roots, nodes and members, for the compiled kernels: a leaf costs them one cache miss.

        Members (m, 2) are ranks and weights. A reference r < 0 is to the leaf that begins at
        member ~r, and the bits of a leaf's last weight are inverted. They are read four at a
        time, so three spare ones follow.
        """
        forest, (starts, ranks, weights) = self.forest, self._members()
        weights[starts[1:] - 1] ^= -1
        members = np.zeros((len(ranks) + 3, 2), np.int32)
        members[:-3, 0], members[:-3, 1] = ranks, weights
        # Leaf ~r is at index r from the end.
        renamed = np.concatenate([np.arange(len(forest.feature)), ~starts[-2::-1]]).astype(np.int32)
        nodes = forest.packed(renamed[forest.children])
        return renamed[forest.roots], nodes, members

    @property
    def _pooling(self) -> bool:
        return self.coarse and len(self.values) > _FEW

    @cached_property
    def _ranking(self) -> tuple[np.ndarray, np.ndarray]:
        """`ordered`, and each sample's place in it."""
        values = self.values.astype(float)
        if self._pooling:
            return pooled(values)
        order = np.argsort(values, kind="stable")
        return values[order], np.argsort(order).astype(np.int32)

    def _members(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Where each leaf begins, and its members' ranks and shares of the tree's weight."""
        forest = self.forest
        starts, ranks, counts = forest.first_member, self._ranking[1][forest.member], forest.count
        if self._pooling:
            starts, ranks, counts = thinned_leaves(starts, ranks, counts)
        weights, whole = np.empty(len(ranks), np.int32), _tree_weight(forest.trees)
        for first in range(0, len(starts) - 1, 2**16):
            edges = starts[first : first + 2**16 + 1]
            own = slice(edges[0], edges[-1])
            weights[own] = _shares(counts[own], edges - edges[0], whole)
        return starts, ranks, weights


def _shares(counts: np.ndarray, edges: np.ndarray, whole: int) -> np.ndarray:
    """Parts `whole` among each leaf's members by their counts; the parts add up exactly."""
    through, sizes = np.cumsum(counts, dtype=np.int64), np.diff(edges)
    ends = through[edges[1:] - 1]
    totals = np.diff(ends, prepend=0)
    through -= (ends - totals).repeat(sizes)
    # The products stay under 2**53, so this floor is that of integers, and far quicker.
    reached = (through * whole / totals.repeat(sizes)).astype(np.int64)
    parts = np.diff(reached, prepend=0)
    parts[edges[:-1]] = reached[edges[:-1]]
    return parts


def _tree_weight(trees: int) -> int:
    """The largest weight whose total fits an int32 and which the usual leaf sizes divide."""
    room = (2**31 - 1) // trees
    divisible = 1
    for size in range(2, 32):
        if math.lcm(divisible, size) > room:
            break
        divisible = math.lcm(divisible, size)
    return room // divisible * divisible
