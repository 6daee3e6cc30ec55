"""The compiled forest kernels.

64 sites walk each tree together under a bit mask, so that a split costs one vector comparison
for all of them. Neighbouring cells mostly take the same turns and visit few nodes; scattered
sites visit more, but never a node twice. The walk is breadth first over several trees, in two
alternating passes: one compares 32 splits, and one queues the children that some site reaches. Done
together, each comparison would wait for the last to decide where to write, at thrice the cost.

The leaves that a block reaches are listed, and weighed only after its last tree. One table of
weights then serves every block, and at 256 bytes a sample it mostly stays in the cache.

The kernels release the GIL, and their callers bring the threads.
"""

from __future__ import annotations

from typing import Any

import numpy as np

from .flat import FlatForest
from .lanes import LANES, add_where, at_most, kernel, prefetch, trailing_zeros
from .numba_grower import grow
from .numpy_kernels import TIE_TOLERANCE
from .splitting import Batch, Prepared, Rules
from .weights import WeightedForest

#: Trees walked together: enough to keep the processor busy, few enough for its cache.
_BATCH = 32
#: Blocks of sites that use a batch of trees while it is in the cache.
_MAX_BLOCKS = 32
#: Leaves that the lists of those blocks may have room for, at 12 bytes each.
_MAX_VISITS = 2_048_000
#: How many leaves ahead their members are fetched: in a large forest they are never in the cache.
_AHEAD = 48
#: Unsigned indices spare numba its check for negative ones.
_unsigned: Any = np.uint64


def leaves(forest: FlatForest, features: np.ndarray) -> np.ndarray:
    """See `numpy_kernels.leaves`."""
    blocks, masks = _blocks(features), _masks(forest, len(features), None)
    reached = _aligned((forest.trees * len(blocks), LANES), np.int32)
    trees, visits = _trees(forest.roots, forest.nodes), _lists(_BATCH * LANES)
    _leaves(trees, _queues(forest), visits, blocks, masks, forest.leaf_trees, reached)
    return reached.reshape(forest.trees, -1)[:, : len(features)]


def summarise(
    weighted: WeightedForest,
    features: np.ndarray,
    probabilities: np.ndarray,
    cut: int,
    allowed: np.ndarray | None,
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """See `numpy_kernels.summarise`."""
    forest, ordered, sites = weighted.forest, weighted.ordered, len(features)
    roots, nodes, members = weighted.packed
    trees, queues = _trees(roots, nodes), _queues(forest)
    blocks, masks = _blocks(features), _masks(forest, sites, allowed)
    mean, exceedance = np.empty((2, len(blocks), LANES))
    ranks = np.empty((len(blocks), LANES, len(probabilities)), np.int32)
    room = forest.trees * LANES
    visits = _lists((max(min(_MAX_VISITS // room, _MAX_BLOCKS, len(blocks)), 1), room))
    table = _aligned((len(ordered), LANES), np.int32)
    scratch = np.empty(len(visits[0]), np.uint64), np.empty(LANES, np.int32), np.empty(LANES)
    _summarise(
        trees, queues, visits, members.ravel(), blocks, masks, table, ordered, probabilities, cut,
        mean, ranks, exceedance, scratch,
    )  # fmt: skip
    by_site = ranks.reshape(mean.size, len(probabilities))
    return mean.ravel()[:sites], by_site[:sites], exceedance.ravel()[:sites]


def compile_all() -> None:
    """Runs each kernel on a tree of one leaf, so that numba compiles it or reads its cache."""
    none, starts, zero = np.empty(0, np.int32), np.arange(2), np.zeros(1, np.int32)
    forest = FlatForest(
        ~zero, none, none.astype(np.float32), none.reshape(0, 2), 0 * starts, starts, starts,
        member=zero, count=zero + 1, target=np.zeros(1), impurity=np.zeros(1),
    )  # fmt: skip
    features = np.zeros((1, 1), np.float32)
    leaves(forest, features)
    summarise(WeightedForest(forest, forest.target), features, np.array([0.5]), 0, None)
    batch = Batch.of(np.ones((1, 1)), 1, np.random.default_rng(0))
    grow(Prepared.of(features, forest.target, False, False), batch, Rules(1, 2, 1, False))


def _trees(roots: np.ndarray, nodes: np.ndarray) -> tuple[np.ndarray, ...]:
    """The roots, and the packed nodes' words both as integers and as thresholds."""
    words = nodes.ravel()
    return roots, words, words.view(np.float32)


def _lists(shape: int | tuple[int, int]) -> tuple[np.ndarray, np.ndarray]:
    """Room for nodes, and for the masks of the sites that reach them."""
    return np.empty(shape, np.int32), np.empty(shape, np.uint64)


def _queues(forest: FlatForest) -> tuple[np.ndarray, ...]:
    """Lists for the splits that one batch of trees can reach, and for the children of one pass."""
    return *_lists(_BATCH * int(np.diff(forest.first_split).max()) + 1), *_lists(64)


def _aligned(shape: tuple[int, ...], kind: type) -> np.ndarray:
    """Zeros of four bytes each, whose rows do not straddle cache lines."""
    size = int(np.prod(shape))
    room: np.ndarray = np.zeros(size + 16, kind)
    start = -room.ctypes.data % 64 // 4
    return room[start : start + size].reshape(shape)


def _blocks(features: np.ndarray) -> np.ndarray:
    """(blocks, p, 64) from (sites, p)."""
    whole, rest = divmod(len(features), LANES)
    count = features.shape[1]
    blocks = _aligned((whole + bool(rest), count, LANES), np.float32)
    blocks[:whole] = features[: whole * LANES].reshape(whole, LANES, count).transpose(0, 2, 1)
    if rest:
        blocks[whole, :, :rest] = features[-rest:].T
    return blocks


def _masks(forest: FlatForest, sites: int, allowed: np.ndarray | None) -> np.ndarray:
    """(blocks, trees) the sites that enter each tree."""
    rows = np.ones((1, sites), bool) if allowed is None else allowed
    padded = np.ascontiguousarray(np.pad(rows, ((0, 0), (0, -sites % LANES))))
    masks = np.packbits(padded, axis=1, bitorder="little").view(np.uint64).T
    return np.array(np.broadcast_to(masks, (len(masks), forest.trees)), order="C")


@kernel
def _walk(
    trees: Any, queues: Any, visits: Any, found: Any, block: Any, masks: Any, first: int
) -> Any:
    """Lists the leaves of the batch of trees from `first` after `found` others; counts them all."""
    roots, words, thresholds = trees
    split_queue, split_masks, nodes, going = queues
    leaf_queue, leaf_masks = visits
    zero, one, two, four = _unsigned(0), _unsigned(1), _unsigned(2), _unsigned(4)
    head = tail = live = leaves = zero
    for slot in range(_unsigned(min(_BATCH, len(roots) - first))):
        node, mask = roots[first + np.int64(slot)], masks[first + np.int64(slot)]
        nodes[slot], going[slot] = node, mask
        live |= _unsigned(mask != zero) << slot
        leaves |= _unsigned(node < 0) << slot
    while True:
        # The bits say which of the 64 slots hold a node that some site reaches, and which a leaf.
        splits, leaves = live & ~leaves, live & leaves
        while splits:
            slot = trailing_zeros(splits)
            split_queue[tail], split_masks[tail] = nodes[slot], going[slot]
            prefetch(words, 4 * nodes[slot])
            tail, splits = tail + one, splits & (splits - one)
        while leaves:
            slot = trailing_zeros(leaves)
            leaf_queue[found], leaf_masks[found] = nodes[slot], going[slot]
            found, leaves = found + one, leaves & (leaves - one)
        if head == tail:
            return found
        slot = live = zero
        for entry in range(head, min(tail, head + _unsigned(32))):
            word, mask = four * np.uint32(split_queue[entry]), split_masks[entry]
            left = mask & at_most(block, words[word], thresholds[word + one])
            low, high = words[word + two], words[word + two + one]
            nodes[slot], nodes[slot + one] = low, high
            going[slot], going[slot + one] = left, mask ^ left
            live |= (_unsigned(left != zero) | _unsigned(left != mask) << one) << slot
            leaves |= (_unsigned(low < 0) | _unsigned(high < 0) << one) << slot
            slot += two
        head += slot >> one


@kernel
def _leaves(
    trees: Any, queues: Any, visits: Any, blocks: Any, masks: Any, tree_of: Any, reached: Any
) -> None:
    leaf_queue, leaf_masks = visits
    for first in range(0, masks.shape[1], _BATCH):
        for block in range(len(blocks)):
            found = _walk(trees, queues, visits, _unsigned(0), blocks[block], masks[block], first)
            for entry in range(found):
                leaf = ~leaf_queue[entry]
                add_where(reached, tree_of[leaf] * len(blocks) + block, leaf_masks[entry], leaf)


@kernel
def _summarise(
    trees: Any, queues: Any, visits: Any, members: Any, blocks: Any, masks: Any, table: Any,
    ordered: Any, probabilities: Any, cut: int, mean: Any, ranks: Any, exceedance: Any,
    scratch: Any,
) -> None:  # fmt: skip
    leaf_queues, leaf_masks = visits
    counts, total, moment = scratch
    for start in range(0, len(blocks), len(leaf_queues)):
        found = counts[: min(len(leaf_queues), len(blocks) - start)]
        found[:] = 0
        for first in range(0, masks.shape[1], _BATCH):
            for i in range(len(found)):
                lists, block = (leaf_queues[i], leaf_masks[i]), start + i
                found[i] = _walk(trees, queues, lists, found[i], blocks[block], masks[block], first)
        for i in range(len(found)):
            block = start + i
            _weigh(members, leaf_queues[i, : found[i]], leaf_masks[i], table)
            answers = mean[block], ranks[block], exceedance[block]
            _read(table, ordered, probabilities, cut, answers, total, moment)
            table[:] = 0


@kernel
def _weigh(members: Any, leaf_queue: Any, leaf_masks: Any, table: Any) -> None:
    """Adds the weights of the listed leaves' members to the table (samples, 64)."""
    last, one, two = len(leaf_queue) - 1, _unsigned(1), _unsigned(2)
    for entry in range(len(leaf_queue)):
        prefetch(members, 2 * ~leaf_queue[min(entry + _AHEAD, last)])
        word, mask, weight = two * np.uint32(~leaf_queue[entry]), leaf_masks[entry], np.int32(0)
        while weight >= 0:
            weight = members[word + one]
            add_where(table, members[word], mask, np.int32(weight ^ (weight >> 31)))
            word += two


@kernel
def _read(
    table: Any, ordered: Any, probabilities: Any, cut: int, answers: Any, total: Any, moment: Any
) -> None:
    """Reads a table of weights (samples, 64) that is in response order, so nothing is sorted."""
    mean, ranks, exceedance = answers
    total[:] = 0
    moment[:] = 0
    for row in range(len(table)):
        value = ordered[row]
        for lane in range(LANES):
            moment[lane] += table[row, lane] * value
            total[lane] += table[row, lane]
            table[row, lane] = total[lane]
    for lane in range(LANES):
        weight = max(total[lane], 1)  # The last block's spare lanes have none.
        mean[lane] = moment[lane] / weight
        exceedance[lane] = (weight - (table[cut - 1, lane] if cut else 0)) / weight
        for column in range(len(probabilities)):
            needed = max(np.ceil(probabilities[column] * weight - TIE_TOLERANCE), 1.0)
            low, size = 0, len(table)
            while size > 1:
                half = size // 2
                low += half * (table[low + half - 1, lane] < needed)
                size -= half
            ranks[lane, column] = low
