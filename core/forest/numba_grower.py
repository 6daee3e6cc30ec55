"""The compiled tree grower: one tree at a time, depth first. See `splitting` for its rules.

It releases the GIL, and its caller brings the threads.
"""

from __future__ import annotations

from typing import Any

import numpy as np

from .column_lanes import find_ranges, sum_left
from .lanes import kernel, trailing_zeros
from .splitting import BINS, GOLDEN, MIX_1, MIX_2, WIDTH, Batch, Grown, Prepared, Rules

#: Unsigned indices spare numba its check for negative ones.
_u: Any = np.uint64
#: numba's casts, which to the type checker are plain numbers.
_whole: Any = np.int64
_single: Any = np.float32
_double: Any = np.float64
#: With this many times more features than are tried, copying those out is quicker than all.
_SPARSE = 3


def grow(data: Prepared, batch: Batch, rules: Rules) -> Grown:
    """See `numpy_grower.grow`."""
    sizes = np.count_nonzero(batch.bags, axis=1)
    trees, room, most = len(sizes), int(sizes.sum()) + 1, int(sizes.max()) + 1
    classes, width = int(data.labels[-1]) + 1, data.table.shape[1]
    grown = Grown(
        np.empty(trees, np.int32), np.empty(room, np.int32), np.empty(room, np.float32),
        np.empty((room, 2), np.int32), np.zeros(trees + 1, np.int64), np.empty(room, np.int64),
        np.empty(room, np.int32), np.empty(room, np.int32), np.empty(room),
    )  # fmt: skip
    narrow = rules.tried + -rules.tried % WIDTH
    copying = rules.extra_random and width > _SPARSE * narrow
    node = (
        np.empty(most, np.uint32), np.empty(most, np.int64), np.empty(classes + 1, np.int64),
        np.empty(classes), np.empty(rules.tried, np.uint32),
    )  # fmt: skip
    spare = np.empty(most, np.uint32), np.empty(most, np.int64), np.empty((most, 3), np.int64)
    lanes = (
        np.zeros((most * copying, narrow), np.float32), np.arange(most * copying, dtype=np.uint32),
        *np.zeros((3, width), np.float32), np.empty((classes, width), np.int64),
        np.empty(width, np.int32),
    )  # fmt: skip
    bins = (
        np.empty(most, np.int32), np.zeros((classes, BINS), np.int64), np.zeros(BINS, np.int64),
        np.empty(classes, np.int64),
    )  # fmt: skip
    samples = data.table, data.ranks, data.levels, data.response, data.labels, data.strides
    _grow(samples, tuple(batch), tuple(rules), tuple(grown), node, spare, lanes, bins)
    splits = grown.first_split[-1]
    cut = dict.fromkeys(("feature", "threshold", "children", "gain"), splits)
    cut.update(first_member=splits + trees + 1, member=room - 1, count=room - 1)
    return grown._replace(**{name: getattr(grown, name)[:end].copy() for name, end in cut.items()})


@kernel
def _grow(
    samples: Any, batch: Any, rules: Any, grown: Any, node: Any, spare: Any, lanes: Any, bins: Any
) -> None:
    table, ranks, levels, response, labels, strides = samples
    bags, keys, orders, shift, drop = batch
    tried, node_size, leaf_size, extra_random = rules
    roots, features, thresholds, children, first_split, first_member, member, count, gains = grown
    rows, words, _, _, chosen = node
    spare_rows, spare_words, stack = spare
    columns, mask = orders.shape[1], (1 << shift) - 1
    splits = leaves = members = 0
    for tree in range(len(bags)):
        size = 0
        for row in range(bags.shape[1]):
            weight = bags[tree, row]
            rows[_u(size)], words[_u(size)] = row, weight * ((response[row] >> drop << shift) + 1)
            size += weight > 0
        # An entry is a node's first and last place, and where in `children` its reference goes.
        stack[0, 0], stack[0, 1], stack[0, 2], depth = 0, size, -1, 1
        while depth:
            depth -= 1
            start, end, slot = stack[depth, 0], stack[depth, 1], stack[depth, 2]
            gain, feature, cut = -1.0, 0, 0.0
            if end - start >= node_size and _is_mixed(response, labels, drop, rows, start, end):
                runs, total = _sum_classes(labels, node, start, end, shift)
                key = _hash(keys[tree] + _u(start << 32 | end - start))
                place = _whole(key >> _u(32)) * columns >> 32
                stride = strides[(_whole(key) & 0xFFFFFFFF) * len(strides) >> 32]
                turns, varied, totals = 0, False, (runs, total, shift, leaf_size)
                while turns < columns and not varied:
                    for turn in range(tried):
                        chosen[turn] = orders[tree, _u(place)]
                        place += stride - columns * (place + stride >= columns)
                    turns += tried
                    if extra_random:
                        gain, feature, cut, varied = _random_cut(table, node, lanes, totals, key)
                    else:
                        gain, feature, cut, varied = _best_cut(ranks, node, bins, totals)

            reference = splits if gain >= 0 else ~leaves
            if slot < 0:
                roots[tree] = reference
            else:
                children[slot >> 1, slot & 1] = reference
            if gain < 0:
                first_member[leaves] = members + start
                leaves += 1
                continue

            middle, rights, below, above = _u(start), _u(0), 0, 2**30
            for index in range(_u(start), _u(end)):
                row, word = rows[index], words[index]
                if extra_random:
                    left = table[row, _u(feature)] <= cut
                else:
                    rank = _whole(ranks[_u(feature), row])
                    left = rank <= _whole(cut)
                    below, above = max(below, rank * left), min(above, rank | _whole(left) << 30)
                rows[middle], words[middle] = row, word
                spare_rows[rights], spare_words[rights] = row, word
                middle, rights = middle + _u(left), rights + _u(not left)
            for index in range(rights):
                rows[middle + index], words[middle + index] = spare_rows[index], spare_words[index]
            if not extra_random:
                low, high = levels[feature, below], levels[feature, above]
                half = _single((_double(low) + high) / 2)
                cut = half if half < high else low
            features[splits], thresholds[splits], gains[splits] = feature, cut, gain
            stack[depth, 0], stack[depth, 1], stack[depth, 2] = middle, end, 2 * splits + 1
            depth += 1
            stack[depth, 0], stack[depth, 1], stack[depth, 2] = start, middle, 2 * splits
            depth, splits = depth + 1, splits + 1
        for index in range(size):
            member[_u(members + index)] = rows[index]
            count[_u(members + index)] = words[index] & mask
        members += size
        first_split[tree + 1] = splits
    first_member[leaves] = members


@kernel
def _is_mixed(response: Any, labels: Any, drop: int, rows: Any, start: int, end: int) -> bool:
    first = response[rows[start]] >> drop
    if labels[rows[start]] != labels[rows[end - 1]]:
        return True
    index = start + 1
    while index < end and response[rows[_u(index)]] >> drop == first:
        index += 1
    return index < end


@kernel
def _sum_classes(labels: Any, node: Any, start: int, end: int, shift: int) -> Any:
    """Notes where each class's run of rows begins, and its sum. Gives their number and weight."""
    rows, words, edges, wholes, _ = node
    runs = weight = 0
    while start < end:
        label, stop, word = labels[rows[start]], end, 0
        if labels[rows[end - 1]] != label:
            stop = start + 1
            while labels[rows[_u(stop)]] == label:
                stop += 1
        for index in range(_u(start), _u(stop)):
            word += words[index]
        edges[runs], wholes[runs] = start, word >> shift
        runs, weight, start = runs + 1, weight + (word & ((1 << shift) - 1)), stop
    edges[runs] = end
    return runs, _double(weight)


@kernel
def _random_cut(table: Any, node: Any, lanes: Any, totals: Any, key: Any) -> Any:
    """The best gain or -1, its feature, its threshold, and whether any chosen feature varies."""
    rows, words, edges, wholes, chosen = node
    copied, in_order, low, high, cuts, sums, counts = lanes
    runs, total, shift, leaf_size = totals
    start, end, copying = edges[0], edges[runs], len(copied) > 0
    if copying:
        for index in range(_u(start), _u(end)):
            for turn in range(len(chosen)):
                copied[index, turn] = table[rows[index], chosen[turn]]
        table, rows = copied, in_order
    for column in range(0, table.shape[1], WIDTH):
        find_ranges(table, rows, start, end, column, low, high)
    for turn in range(len(chosen)):
        lane = _u(turn) if copying else _u(chosen[turn])
        chance = _whole(_hash(key + GOLDEN * _u(chosen[turn] + 1)) >> _u(40)) / 2**24
        drawn = _single(low[lane] + chance * (_double(high[lane]) - low[lane]))
        cuts[lane], counts[lane] = drawn if drawn < high[lane] else low[lane], 0
    for run in range(runs):
        first, last, offset = edges[run], edges[run + 1], run * sums.shape[1]
        for column in range(0, table.shape[1], WIDTH):
            sum_left(table, rows, first, last, column, cuts, words, sums, offset, counts)

    best, best_turn, varied, mask = -1.0, 0, False, (1 << shift) - 1
    for turn in range(len(chosen)):
        lane = _u(turn) if copying else _u(chosen[turn])
        if runs == 1:
            weight = _double(sums[0, lane] & mask)
            squares = ((sums[0, lane] >> shift) * total - wholes[0] * weight) ** 2
        else:
            weight = squares = 0.0
            for run in range(runs):
                weight += sums[run, lane] & mask
            for run in range(runs):
                squares += ((sums[run, lane] >> shift) * total - wholes[run] * weight) ** 2
        gain = squares / (weight * (total - weight) * total)
        gain = gain if min(counts[lane], end - start - counts[lane]) >= leaf_size else -1.0
        best_turn = turn if gain > best else best_turn
        best = gain if gain > best else best
        varied |= low[lane] < high[lane]
    feature = _whole(chosen[best_turn])
    return best, feature, _double(cuts[best_turn if copying else feature]), varied


@kernel
def _best_cut(ranks: Any, node: Any, bins: Any, totals: Any) -> Any:
    """As `_random_cut`, but the cut is the last rank that goes left."""
    rows, words, edges, wholes, chosen = node
    gathered, sums, counts, running = bins
    runs, total, shift, leaf_size = totals
    start, end, mask = edges[0], edges[runs], (1 << shift) - 1
    best, best_feature, cut, varied, plain = -1.0, 0, 0, False, runs == 1 and leaf_size == 1
    for turn in range(len(chosen)):
        feature, low, high = chosen[turn], 2**30, 0
        for index in range(_u(start), _u(end)):
            rank = ranks[feature, rows[index]]
            gathered[index], low, high = rank, min(low, rank), max(high, rank)
        if low == high:
            continue
        # As exact as a division of integers, which takes several times as long.
        scale, filled = _whole((BINS << 32) / max(high - low + 1, BINS)), _u(0)
        for run in range(runs):
            running[run] = 0
            for index in range(_u(edges[run]), _u(edges[run + 1])):
                place = _u((gathered[index] - low) * scale >> 32)
                sums[run, place] += words[index]
                filled |= _u(1) << place
                if not plain:
                    counts[place] += 1

        before, best_bin, word, lefts, whole = best, _u(0), 0, 0, wholes[0]
        while filled:
            place, filled = trailing_zeros(filled), filled & (filled - _u(1))
            if plain:
                word, sums[0, place] = word + sums[0, place], 0
                weight = _double(word & mask)
                squares, sound = ((word >> shift) * total - whole * weight) ** 2, filled != 0
            else:
                weight = squares = 0.0
                lefts, counts[place] = lefts + counts[place], 0
                for run in range(runs):
                    running[run], sums[run, place] = running[run] + sums[run, place], 0
                    weight += running[run] & mask
                for run in range(runs):
                    squares += ((running[run] >> shift) * total - wholes[run] * weight) ** 2
                sound = min(lefts, end - start - lefts) >= leaf_size
            gain = squares / (weight * (total - weight) * total) if sound else -1.0
            best_bin = place if gain > best else best_bin
            best = gain if gain > best else best
        if best > before:
            best_feature = _whole(feature)
            cut = low + _whole((((_whole(best_bin) + 1) << 32) - 1) / scale)
        varied = True
    return best, best_feature, _double(cut), varied


@kernel
def _hash(state: Any) -> Any:
    state = (state ^ state >> _u(30)) * MIX_1
    state = (state ^ state >> _u(27)) * MIX_2
    return state ^ state >> _u(31)
