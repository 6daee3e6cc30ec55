"""k-fold nearest-neighbour distance matching (Linnenbrink et al. 2024).

A held-out sample should lie as far from the training samples as the map's cells lie from all
samples. Then, and only then, its error is like the map's.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.cluster.hierarchy import leaves_list, ward
from scipy.spatial import cKDTree

from ..context import Context
from .folds import centroids, numbered, random_folds
from .neighbours import Neighbours, between_folds, some_rows

#: Ward's tree needs all pairwise distances. More units than this are first gathered about seeds.
_WARD_LEAVES = 2500
#: The number of locations whose distances stand for all.
_PROBES = 2500
#: The neighbours that are looked through for one in another fold: first a few, then many.
_LISTED = (6, 96)
_SIGNIFICANCE = 0.05
_LARGEST_FOLD = 0.5
#: The best of many splits beats one random split by luck, so it must do so by this part of the
#: mean distance to a sample: the random folds' or the map's, whichever is less.
_LEAST_GAIN = 0.1


@dataclass(frozen=True, eq=False)
class Split:
    """Fold numbers (n,), the clusters (n,) that they keep whole, and their Wasserstein distance."""

    folds: np.ndarray
    clusters: np.ndarray
    mismatch: float


class Matcher:
    """Compares ways to split samples at `xy` (n, 2), in `units` (n,), with a map's `targets`.

    Each location counts once, however many samples it has.
    """

    def __init__(
        self,
        xy: np.ndarray,
        units: np.ndarray,
        targets: np.ndarray,
        rng: np.random.Generator,
        context: Context,
    ) -> None:
        self._xy, first, location = np.unique(xy, axis=0, return_index=True, return_inverse=True)
        self._first, self._location = first, location.ravel()
        self._units = numbered(units)[first]
        self._probes = some_rows(len(first), _PROBES, rng)
        self._rng, self._context = rng, context
        #: From each target to the nearest sample.
        self.map_distances = Neighbours(self._xy).distances(targets, context)
        self._ordered = np.sort(self.map_distances)
        ranks = np.arange(1, min(_LISTED[-1], len(first)) + 1)
        self._gaps, self._near = cKDTree(self._xy).query(self._xy[self._probes], ranks)

    def distances(self, folds: np.ndarray) -> np.ndarray:
        """From samples to the nearest sample in another of `folds` (n,)."""
        folds, result = folds[self._first], np.empty(len(self._probes))
        waiting = np.arange(len(result))
        for width in _LISTED:
            other = folds[self._near[waiting, :width]] != folds[self._probes[waiting], None]
            result[waiting] = self._gaps[waiting, other.argmax(axis=1)]
            waiting = waiting[~other.any(axis=1)]
        if len(waiting):
            result[waiting] = between_folds(self._xy, folds, self._probes[waiting], self._context)
        self._context.check()
        return result

    def clustered(self) -> bool:
        """Whether samples lie nearer to each other than the map lies to them.

        A one-sided Kolmogorov-Smirnov test, with Smirnov's large-sample p-value. Close samples
        are each other's nearest, so each distance counts as half an observation: counted in full,
        one random sample in six is called clustered.
        """
        own = self.distances(self._units[self._location])
        size = 1 / (2 / len(own) + 1 / len(self.map_distances))
        lead = _cdf_gaps(own, self.map_distances).max(initial=0)
        return bool(np.exp(-2 * size * lead**2) < _SIGNIFICANCE)

    def best_splits(self, count: int, repeats: int, cuts: int = 100) -> list[Split] | None:
        """For each repeat the split that matches best, or None if none beats random folds.

        The first deals clusters along their first principal axis, the others along random ones.
        `cuts` numbers of clusters are tried.
        """
        chance = random_folds(self._units, count, self._rng)[self._location]
        principal = np.linalg.svd(self._xy - self._xy.mean(axis=0), full_matrices=False)[2][0]
        tried = [self._deal(one, count, principal) for one in self._clusterings(count, cuts)]
        ranked = sorted((split for split in tried if split), key=lambda split: split.mismatch)
        usual = min(self.distances(chance).mean(), self.map_distances.mean())
        bar = self._mismatch(chance) - _LEAST_GAIN * usual
        if not ranked or ranked[0].mismatch >= bar:
            return None
        splits = ranked[:1]
        for _ in range(1, repeats):
            axis = self._rng.normal(size=2)
            again = [self._deal(split.clusters[self._first], count, axis) for split in ranked[:8]]
            splits.append(min(filter(None, again), key=lambda s: s.mismatch, default=ranked[0]))
        return splits

    def _clusterings(self, count: int, most: int) -> Iterator[np.ndarray]:
        """Labels for the locations, from `count` clusters to nearly one for each unit."""
        centres = centroids(self._xy, self._units)
        if len(centres) <= count + 2:
            return
        shuffled = centres[self._rng.permutation(len(centres))]

        def nearest_seed(seeds: int) -> np.ndarray:
            return cKDTree(shuffled[:seeds]).query(centres)[1][self._units]

        (place, joined), leaf = _dendrogram(shuffled[:_WARD_LEAVES]), nearest_seed(_WARD_LEAVES)
        most = most if len(centres) <= _WARD_LEAVES else min(most, 30)
        cuts = np.geomspace(count, len(centres) - 2, most)
        for cut in np.unique(cuts.round().astype(int)):
            runs = np.cumsum(joined >= len(place) - cut)
            labels = runs[place[leaf]] if cut <= _WARD_LEAVES else nearest_seed(cut)
            yield np.unique(labels, return_inverse=True)[1]

    def _deal(self, clusters: np.ndarray, count: int, axis: np.ndarray) -> Split | None:
        """A cluster as large as a fold is one. The rest go round the other folds along `axis`."""
        sizes = np.bincount(clusters)
        order = np.argsort(centroids(self._xy, clusters) @ axis, kind="stable")
        large = order[sizes[order] >= len(clusters) / count][: count - 1]
        is_small = np.ones(len(sizes), bool)
        is_small[large] = False
        small = order[is_small[order]]
        folds = np.empty(len(sizes), int)
        folds[large] = np.arange(len(large))
        folds[small] = len(large) + np.arange(len(small)) % (count - len(large))
        # Two folds can seldom be exact halves.
        largest = max(_LARGEST_FOLD, 1.3 / count)
        if np.bincount(folds, sizes).max() > largest * len(clusters):
            return None
        folds = folds[clusters][self._location]
        return Split(folds, clusters[self._location], self._mismatch(folds))

    def _mismatch(self, folds: np.ndarray) -> float:
        """The Wasserstein distance: the area between the two distributions of distances."""
        own, others = np.sort(self.distances(folds)), self._ordered
        # The same area lies between the quantile functions. Each step of the first is cut in two
        # where the second passes it.
        edges = np.arange(len(own) + 1) / len(own)
        cuts = (np.searchsorted(others, own) / len(others)).clip(edges[:-1], edges[1:])
        at_edges, at_cuts = (np.interp(at, *self._integral) for at in (edges, cuts))
        sides = own * (2 * cuts - edges[:-1] - edges[1:])
        return float((sides + at_edges[:-1] + at_edges[1:] - 2 * at_cuts).sum())

    @cached_property
    def _integral(self) -> tuple[np.ndarray, np.ndarray]:
        """Probabilities, and the integral up to each of the map's distances' quantile function."""
        count = len(self._ordered)
        return np.arange(count + 1) / count, np.append(0, np.cumsum(self._ordered)) / count


def _dendrogram(points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each point's place (n,) in Ward's tree, and the merger that joins each place to the last.

    Clusters are runs of places, so any cut of the tree is one running sum.
    """
    tree = ward(points)
    place, joined = np.argsort(leaves_list(tree)), np.full(len(points), -1)
    firsts = place.tolist()
    for merger, (left, right) in enumerate(tree[:, :2].astype(int).tolist()):
        joined[max(firsts[left], firsts[right])] = merger
        firsts.append(min(firsts[left], firsts[right]))
    return place, joined


def _cdf_gaps(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """By how much the first empirical CDF exceeds the second, at each of their values."""
    at = np.unique(np.concatenate([first, second]))
    a, b = (np.searchsorted(np.sort(x), at, side="right") / len(x) for x in (first, second))
    return a - b
