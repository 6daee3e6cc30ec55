"""The compiled forest kernels.

64 sites walk each tree together under a bit mask, so that a split costs one vector comparison
for all of them. Neighbouring cells mostly take the same turns and visit few nodes; scattered
sites visit more, but never a node twice. The walk is breadth first over several trees, in two
alternating passes: one compares 32 splits, and one queues the children that some site reaches. Done
together, each comparison would wait for the last to decide where to write, at thrice the cost.

The leaves that a block reaches are listed, and weighed only after its last tree. If its sites
mostly share their leaves, all 64 are weighed together. Otherwise they go eight at a time, which
passes over the leaves that none of the eight reaches, with a table that stays in the cache.

The kernels release the GIL, and their callers bring the threads.
"""

from __future__ import annotations

from typing import Any

import numpy as np

from .flat import FlatForest
from .lanes import (
    LANES,
    NARROW,
    accumulate,
    accumulate_narrow,
    add_narrow,
    add_where,
    at_most,
    kernel,
    prefetch,
    trailing_zeros,
)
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
#: Sites go eight at a time if a block reaches more leaves a tree than this, or if the samples are
#: more than that.
_SCATTERED, _MANY = 4, 4000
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
    tables = (
        _aligned((len(ordered) * (len(ordered) <= _MANY), LANES), np.int32),
        _aligned((len(ordered), NARROW), np.int32),
    )
    scratch = (
        np.empty(len(visits[0]), np.uint64), np.empty(LANES), _aligned((room, 8), np.int32, False),
        np.empty(room, np.uint64), np.empty(room + 1, np.uint32),
    )  # fmt: skip
    _summarise(
        trees, queues, visits, members.ravel(), blocks, masks, tables, ordered, probabilities, cut,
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


def _aligned(shape: tuple[int, ...], kind: type, zeros: bool = True) -> np.ndarray:
    """Numbers of four bytes each, whose rows do not straddle cache lines."""
    size = int(np.prod(shape))
    room: np.ndarray = (np.zeros if zeros else np.empty)(size + 16, kind)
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
    trees: Any, queues: Any, visits: Any, members: Any, blocks: Any, masks: Any, tables: Any,
    ordered: Any, probabilities: Any, cut: int, mean: Any, ranks: Any, exceedance: Any,
    scratch: Any,
) -> None:  # fmt: skip
    leaf_queues, leaf_masks = visits
    counts, moment, records, record_masks, picked = scratch
    wide, narrow = tables
    for start in range(0, len(blocks), len(leaf_queues)):
        found = counts[: min(len(leaf_queues), len(blocks) - start)]
        found[:] = 0
        for first in range(0, masks.shape[1], _BATCH):
            for i in range(len(found)):
                lists, block = (leaf_queues[i], leaf_masks[i]), start + i
                found[i] = _walk(trees, queues, lists, found[i], blocks[block], masks[block], first)
        for i in range(len(found)):
            queue, reaching = leaf_queues[i, : found[i]], leaf_masks[i]
            answers = mean[start + i], ranks[start + i], exceedance[start + i]
            count = -1
            if len(queue) > _SCATTERED * masks.shape[1] or not len(wide):
                count = _gather(members, queue, reaching, records, record_masks)
            if count < 0 and len(wide):
                _weigh(members, queue, reaching, wide)
                accumulate(wide, ordered, moment)
                _read(wide, moment, probabilities, cut, answers, 0)
                continue
            for lane in range(0, LANES, NARROW):
                if count < 0:
                    _weigh_narrow(members, queue, reaching, lane, narrow)
                else:
                    _weigh_records(records, record_masks[:count], picked, lane, narrow)
                accumulate_narrow(narrow, ordered, moment)
                _read(narrow, moment, probabilities, cut, answers, lane)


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
def _weigh_narrow(members: Any, leaf_queue: Any, leaf_masks: Any, lane: int, table: Any) -> None:
    """`_weigh` for the eight lanes from `lane`."""
    for entry in range(len(leaf_queue)):
        mask = leaf_masks[entry] >> _unsigned(lane) & _unsigned(255)
        word, weight = 2 * ~leaf_queue[entry], np.int32(0)
        while mask and weight >= 0:
            weight = members[word + 1]
            add_narrow(table, members[word], mask, np.int32(weight ^ (weight >> 31)))
            word += 2


@kernel
def _gather(members: Any, leaf_queue: Any, leaf_masks: Any, records: Any, masks: Any) -> int:
    """Copies the leaves as records of four members, so that no branch depends on a leaf's size.

    Gives their number, or -1 if they find no room.
    """
    last, count, one = len(leaf_queue) - 1, _unsigned(0), _unsigned(1)
    for entry in range(len(leaf_queue)):
        ahead = 2 * ~leaf_queue[min(entry + _AHEAD, last)]
        prefetch(members, ahead)
        prefetch(members, ahead + 7)
        word, ended = _unsigned(2 * ~leaf_queue[entry]), 0
        while not ended:
            if count == len(masks):
                return -1
            for slot in range(0, 8, 2):
                weight = members[word + _unsigned(slot) + one]
                # A spare slot adds nothing, to a row that is in the cache already.
                records[count, slot] = members[word + _unsigned(slot & ~ended)]
                records[count, slot + 1] = (weight ^ (weight >> 31)) & ~ended
                ended |= weight >> 31
            masks[count] = leaf_masks[entry]
            word, count = word + _unsigned(8), count + one
    return int(np.int64(count))


@kernel
def _weigh_records(records: Any, masks: Any, picked: Any, lane: int, table: Any) -> None:
    """`_weigh_narrow` from records."""
    count, shift = _unsigned(0), _unsigned(lane)
    for entry in range(_unsigned(len(masks))):
        picked[count] = entry
        count += _unsigned(masks[entry] >> shift & _unsigned(255) != 0)
    for index in range(count):
        entry = picked[index]
        mask = masks[entry] >> shift
        for slot in range(0, 8, 2):
            add_narrow(table, records[entry, slot], mask, records[entry, slot + 1])


@kernel
def _read(table: Any, moment: Any, probabilities: Any, cut: int, answers: Any, first: int) -> None:
    """Reads and clears the running sums (samples, lanes) of the sites from `first`.

    They are in response order, so nothing is sorted.
    """
    mean, ranks, exceedance = answers
    for lane in range(table.shape[1]):
        weight = max(table[len(table) - 1, lane], 1)  # The last block's spare lanes have none.
        mean[first + lane] = moment[lane] / weight
        exceedance[first + lane] = (weight - (table[cut - 1, lane] if cut else 0)) / weight
        for column in range(len(probabilities)):
            needed = max(np.ceil(probabilities[column] * weight - TIE_TOLERANCE), 1.0)
            low, size = 0, len(table)
            while size > 1:
                half = size // 2
                low += half * (table[low + half - 1, lane] < needed)
                size -= half
            ranks[first + lane, column] = low
    entries = table.reshape(table.size)
    for index in range(_unsigned(len(entries))):
        entries[index] = 0
