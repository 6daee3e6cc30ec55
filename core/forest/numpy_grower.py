"""The tree grower in NumPy: a level of all the batch's trees at once. See `splitting`."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from .splitting import BINS, GOLDEN, MIX_1, MIX_2, Batch, Grown, Prepared, Rules


class _Nodes(NamedTuple):
    """Each node's tree, first place among the members, and size; then their rows, end to end."""

    tree: np.ndarray
    start: np.ndarray
    size: np.ndarray
    rows: np.ndarray
    words: np.ndarray

    @property
    def edges(self) -> np.ndarray:
        return np.cumsum(self.size) - self.size

    def only(self, kept: np.ndarray) -> _Nodes:
        if kept.all():
            return self
        own = np.flatnonzero(kept.repeat(self.size))
        return _Nodes(
            self.tree[kept], self.start[kept], self.size[kept], self.rows[own], self.words[own]
        )


def grow(data: Prepared, batch: Batch, rules: Rules) -> Grown:
    """The batch's trees."""
    tree, rows = np.nonzero(batch.bags)
    response, weights = data.response >> batch.drop, batch.bags[tree, rows].astype(np.int64)
    sizes = np.bincount(tree, minlength=len(batch.bags))
    firsts = np.cumsum(sizes) - sizes
    words = weights * ((response[rows] << batch.shift) + 1)
    nodes = _Nodes(np.arange(len(sizes)), firsts, sizes, rows, words)
    member, count = np.empty((2, len(rows)), np.int32)
    outcome, splits = response + data.labels, []
    while len(nodes.size):
        values, edges = outcome.take(nodes.rows), nodes.edges
        mixed = np.minimum.reduceat(values, edges) < np.maximum.reduceat(values, edges)
        parting = mixed & (nodes.size >= rules.node_size)
        gain, feature, cut = _search(data, batch, rules, nodes.only(parting), firsts)
        found = gain >= 0
        parting[parting] = found
        leaves, nodes = nodes.only(~parting), nodes.only(parting)
        places = (leaves.start - leaves.edges).repeat(leaves.size) + np.arange(len(leaves.rows))
        member[places], count[places] = leaves.rows, leaves.words & ((1 << batch.shift) - 1)

        left, threshold = _sides(data, rules, nodes, feature[found], cut[found])
        lefts = np.add.reduceat(left, nodes.edges, dtype=np.int64)
        splits.append((nodes.start, nodes.size, lefts, feature[found], threshold, gain[found]))
        order = np.concatenate([np.flatnonzero(left), np.flatnonzero(~left)])
        nodes = _Nodes(
            np.tile(nodes.tree, 2), np.concatenate([nodes.start, nodes.start + lefts]),
            np.concatenate([lefts, nodes.size - lefts]), nodes.rows[order], nodes.words[order],
        )  # fmt: skip
    return _depth_first(list(map(np.concatenate, zip(*splits))), firsts, sizes, member, count)


def _search(
    data: Prepared, batch: Batch, rules: Rules, nodes: _Nodes, firsts: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Each node's best gain, or -1, its feature and its cut. Constant features earn a new try."""
    count = batch.orders.shape[1]
    gain, cut = np.full((2, len(nodes.size)), -1.0)
    feature, waiting = np.zeros(len(gain), np.int64), np.arange(len(gain))
    for first in range(0, count, rules.tried):
        if not len(waiting):
            break
        place = (nodes.start - firsts[nodes.tree]) << 32 | nodes.size
        key = _hash(batch.keys[nodes.tree] + place.astype(np.uint64))
        begin = (key >> np.uint64(32)).astype(np.int64) * count >> 32
        stride = data.strides[(key.astype(np.int64) & 0xFFFFFFFF) * len(data.strides) >> 32]
        turns = np.arange(first, first + rules.tried)[:, None]
        features = batch.orders[nodes.tree, (begin + turns * stride) % count].astype(np.int64)
        if rules.extra_random:
            chance = _hash(key + GOLDEN * (features + 1).astype(np.uint64)) >> np.uint64(40)
            gains, cuts, varied = _random_cuts(data, batch, rules, nodes, features, chance / 2**24)
        else:
            gains, cuts, varied = _best_cuts(data, batch, rules, nodes, features)
        best = gains.argmax(axis=0), np.arange(len(waiting))
        gain[waiting], feature[waiting], cut[waiting] = gains[best], features[best], cuts[best]
        waiting, nodes = waiting[~varied], nodes.only(~varied)
    return gain, feature, cut


def _random_cuts(
    data: Prepared, batch: Batch, rules: Rules, nodes: _Nodes, features: np.ndarray,
    chance: np.ndarray,
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:  # fmt: skip
    """Gains and thresholds (tried, nodes), and whether any of a node's features varies."""
    edges, mask = nodes.edges, (1 << batch.shift) - 1
    places = features.repeat(nodes.size, axis=1)
    places += nodes.rows * data.table.shape[1]
    values = data.table.take(places, mode="wrap")
    low, high = (f.reduceat(values, edges, axis=1) for f in (np.minimum, np.maximum))
    cuts = (low + chance * (high.astype(float) - low)).astype(np.float32)
    cuts = np.where(cuts < high, cuts, low)
    left = values <= cuts.repeat(nodes.size, axis=1)
    sums = [
        (
            np.add.reduceat(np.multiply(left, words, out=places), edges, axis=1),
            np.add.reduceat(words, edges),
        )
        for words in _by_class(data, nodes)
    ]
    weight, total = (np.asarray(sum(pair[side] & mask for pair in sums)) for side in (0, 1))
    sound = low < high
    if rules.leaf_size > 1:
        lefts = np.add.reduceat(left, edges, axis=1, dtype=np.int32)
        sound &= np.minimum(lefts, nodes.size - lefts) >= rules.leaf_size
    responses = ((part >> batch.shift, whole >> batch.shift) for part, whole in sums)
    return _gains(responses, weight, total, sound), cuts, (low < high).any(axis=0)


def _best_cuts(
    data: Prepared, batch: Batch, rules: Rules, nodes: _Nodes, features: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """As `_random_cuts`, but each cut is the best, and is the last rank that goes left."""
    edges, count = nodes.edges, len(nodes.size)
    gains, cuts = np.empty((2, *features.shape))
    varied, bases = np.zeros(count, bool), (np.arange(count) * BINS).repeat(nodes.size)
    weights = (nodes.words & ((1 << batch.shift) - 1)).astype(float)
    responses = [(words >> batch.shift).astype(float) for words in _by_class(data, nodes)]
    for turn, feature in enumerate(features):
        ranks = data.ranks.take((feature * data.ranks.shape[1]).repeat(nodes.size) + nodes.rows)
        low, high = np.minimum.reduceat(ranks, edges), np.maximum.reduceat(ranks, edges)
        scale = (BINS << 32) // np.maximum(high - low + 1, BINS).astype(np.int64)
        bins = bases + ((ranks - low.repeat(nodes.size)) * scale.repeat(nodes.size) >> 32)
        used = np.zeros(count * BINS, bool)
        used[bins] = True
        filled = np.flatnonzero(used)
        slots = np.empty(len(used), np.intp)
        slots[filled] = np.arange(len(filled))
        slot, spans = slots.take(bins), np.bincount(filled // BINS)
        weight, total = _running(slot, weights, spans)
        sound = weight < total
        if rules.leaf_size > 1:
            lefts, size = _running(slot, None, spans)
            sound &= np.minimum(lefts, size - lefts) >= rules.leaf_size
        gain = _gains((_running(slot, one, spans) for one in responses), weight, total, sound)
        starts = np.cumsum(spans) - spans
        gains[turn] = np.maximum.reduceat(gain, starts)
        tops = np.flatnonzero(gain == gains[turn].repeat(spans))
        best = filled[tops[np.searchsorted(tops, starts)]] % BINS
        cuts[turn] = low + (((best + 1) << 32) - 1) // scale
        varied |= low < high
    return gains, cuts, varied


def _running(
    slot: np.ndarray, amounts: np.ndarray | None, spans: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """For each filled bin, its node's sum up to it and its node's total. A node has `spans`."""
    sums, starts = np.bincount(slot, amounts).astype(np.int64), np.cumsum(spans) - spans
    totals = np.add.reduceat(sums, starts)
    sums[starts[1:]] -= totals[:-1]
    return np.cumsum(sums), totals.repeat(spans)


def _by_class(data: Prepared, nodes: _Nodes) -> list[np.ndarray]:
    if not data.labels[-1]:
        return [nodes.words]
    labels = data.labels.take(nodes.rows)
    return [nodes.words * (labels == label) for label in np.flatnonzero(np.bincount(labels))]


def _gains(
    responses: Iterator[tuple[np.ndarray, np.ndarray]], weight: np.ndarray, total: np.ndarray,
    sound: np.ndarray,
) -> np.ndarray:  # fmt: skip
    """The fall in squared error, or -1, from each class's sum on the left and in the node."""
    weight, total = weight.astype(float), total.astype(float)
    squares = sum((part * total - whole * weight) ** 2 for part, whole in responses)
    gains = np.full(sound.shape, -1.0)
    return np.divide(squares, weight * (total - weight) * total, out=gains, where=sound)


def _sides(
    data: Prepared, rules: Rules, nodes: _Nodes, feature: np.ndarray, cut: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Which rows go left, and each node's threshold."""
    columns, cuts = feature.repeat(nodes.size), cut.repeat(nodes.size)
    if rules.extra_random:
        return data.table[nodes.rows, columns] <= cuts, cut.astype(np.float32)
    ranks = data.ranks[columns, nodes.rows]
    left, edges = ranks <= cuts, nodes.edges
    below = data.levels[feature, np.maximum.reduceat(ranks * left, edges)]
    above = data.levels[feature, np.minimum.reduceat(np.where(left, 2**30, ranks), edges)]
    middle = ((below.astype(float) + above) / 2).astype(np.float32)
    return left, np.where(middle < above, middle, below)


def _depth_first(
    splits: list[np.ndarray], firsts: np.ndarray, sizes: np.ndarray, member: np.ndarray,
    count: np.ndarray,
) -> Grown:  # fmt: skip
    """Numbers the nodes: depth first is by their first member, and then the larger first."""
    order = np.argsort((splits[0] << 32) - splits[1])
    start, size, lefts, feature, threshold, gain = (array[order] for array in splits)
    names = np.append((start << 32) - size, np.iinfo(np.int64).max)
    first_member = np.sort(np.concatenate([firsts, start + lefts, [len(member)]]))

    def reference(start: np.ndarray, size: np.ndarray) -> np.ndarray:
        split = np.searchsorted(names, (start << 32) - size)
        is_split = names[split] == (start << 32) - size
        return np.where(is_split, split, ~np.searchsorted(first_member, start)).astype(np.int32)

    children = np.column_stack([reference(start, lefts), reference(start + lefts, size - lefts)])
    return Grown(
        reference(firsts, sizes), feature.astype(np.int32), threshold, children,
        np.searchsorted(start, np.append(firsts, len(member))), first_member, member, count, gain,
    )  # fmt: skip


def _hash(state: np.ndarray) -> np.ndarray:
    state = (state ^ state >> np.uint64(30)) * MIX_1
    state = (state ^ state >> np.uint64(27)) * MIX_2
    return state ^ state >> np.uint64(31)
