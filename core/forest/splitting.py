"""The rules by which both growers split a node, and the arrays that they take and give.

The compiled grower goes depth first through one tree. The NumPy grower takes one level of many
trees at once. They give the same trees, because nothing depends on the order of the work:

- A node's random numbers are a hash of its tree's key, its first row's place and its size.
- The response is held as integers, so that sums are exact. A row's weight and its weighted
  response share one 64-bit word, and one addition serves both.
- Of equally good splits, the first tried is taken.

Breiman's (2001) trees search between `BINS` runs of ranks, spread over the node's own range.
That is every possible split where the range holds no more values than that.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

BINS = 64
#: The table of extremely randomised trees is padded to a multiple of so many columns.
WIDTH = 16
#: The constants of the SplitMix64 generator (Steele, Lea and Flood 2014).
GOLDEN, MIX_1, MIX_2 = map(np.uint64, (0x9E3779B97F4A7C15, 0xBF58476D1CE4E5B9, 0x94D049BB133111EB))
_RESPONSE_BITS = 40


class Rules(NamedTuple):
    """tried: features a split. node_size, leaf_size: in distinct rows, as in `Growth`."""

    tried: int
    node_size: int
    leaf_size: int
    extra_random: bool


class Batch(NamedTuple):
    """Some trees to grow.

    bags: (trees, n) int16 in-bag counts. keys: (trees,) uint64.
    orders: (trees, p) int32; a node walks its tree's order from a random place, in random strides.
    shift: the bits of a word that hold the weight. drop: the response's bits that find no room.
    """

    bags: np.ndarray
    keys: np.ndarray
    orders: np.ndarray
    shift: int
    drop: int

    @classmethod
    def of(cls, bags: np.ndarray, features: int, rng: np.random.Generator) -> Batch:
        shift = int(bags.sum(axis=1, dtype=np.int64).max()).bit_length()
        # Sums must fit a word, and be exact as floating-point numbers too.
        drop = _RESPONSE_BITS - min(_RESPONSE_BITS, 52 - shift, 62 - 2 * shift)
        keys = rng.integers(2**64, size=len(bags), dtype=np.uint64)
        orders = rng.permuted(np.tile(np.arange(features, dtype=np.int32), (len(bags), 1)), axis=1)
        return cls(np.ascontiguousarray(bags, np.int16), keys, orders, shift, drop)


class Grown(NamedTuple):
    """A batch's part of `FlatForest`, depth first. gain: (splits,) in the integers' unit."""

    roots: np.ndarray
    feature: np.ndarray
    threshold: np.ndarray
    children: np.ndarray
    first_split: np.ndarray
    first_member: np.ndarray
    member: np.ndarray
    count: np.ndarray  # type: ignore[assignment]  # A tuple has a method of this name.
    gain: np.ndarray


@dataclass(frozen=True, eq=False)
class Prepared:
    """The samples as the growers read them.

    table: (n, padded p) float32, for extremely randomised trees.
    ranks, levels: (p, n) int32 and float32, for Breiman's: each value's place among its column's
        distinct values, and those values.
    response: (n,) int64, in steps of `unit`. labels: (n,) int32, ascending; all 0 in regression.
        Gini's impurity is the squared error of each class's indicator, so classes have a
        response of one, which is summed for each label apart.
    strides: those that visit all p features.
    """

    table: np.ndarray
    ranks: np.ndarray
    levels: np.ndarray
    response: np.ndarray
    labels: np.ndarray
    strides: np.ndarray
    unit: float

    @classmethod
    def of(
        cls, features: np.ndarray, target: np.ndarray, classes: bool, extra_random: bool,
        emphasis: np.ndarray | None = None,
    ) -> Prepared:  # fmt: skip
        size, count = features.shape
        table = np.zeros((size * extra_random, count + -count % WIDTH), np.float32)
        ranks = np.zeros((count, size * (not extra_random)), np.int32)
        levels = np.zeros(ranks.shape, np.float32)
        if extra_random:
            table[:, :count] = features
        else:
            columns, each = np.ascontiguousarray(features.T), np.arange(count)[:, None]
            order = np.argsort(columns, axis=1)
            ordered, places = columns[each, order], np.zeros_like(ranks)
            np.cumsum(ordered[:, 1:] > ordered[:, :-1], axis=1, out=places[:, 1:])
            ranks[each, order], levels[each, places] = places, ordered
        values = np.ones(size) if classes else target.astype(float) - float(target.min())
        if emphasis is not None:
            values = emphasis[target.astype(int)]
        unit = (float(values.max()) or 1.0) / 2**_RESPONSE_BITS
        labels = (target if classes else np.zeros(size)).astype(np.int32)
        strides = np.flatnonzero(np.gcd(np.arange(count), count) == 1)
        response = np.rint(values / unit).astype(np.int64)
        return cls(table, ranks, levels, response, labels, strides.astype(np.int64), unit)
