"""Connected patches of zones, and merging those that are too small.

GDAL's sieve gives a small patch to its largest neighbour, however unlike, which loses much of what
the zones explain.
"""

from __future__ import annotations

import heapq

import numpy as np
from scipy.ndimage import label

from ..context import Context


def patches_of(labels: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each cell's patch (rows, columns), and each patch's label. Both are 0 where there is none."""
    patches, zones = np.zeros(labels.shape, np.int64), [0]
    for zone in range(1, labels.max() + 1):
        own, count = label(labels == zone)
        patches += np.where(own > 0, own + len(zones) - 1, 0)
        zones += [zone] * count
    return patches, np.array(zones)


def without_small_patches(
    labels: np.ndarray, values: np.ndarray, least: int, context: Context
) -> np.ndarray:
    """From the smallest up, a patch of under `least` cells joins the zone beside it most like it.

    values: (bands, n) at the cells that have a label. A patch that touches no other is kept.
    """
    patches, zones = patches_of(labels)
    inside, count = patches[labels > 0], len(zones)
    sizes = np.bincount(inside, minlength=count)
    sums = np.column_stack([np.bincount(inside, band, count) for band in values])
    centres = np.column_stack([np.bincount(zones, column) for column in sums.T])
    centres = centres / np.bincount(zones, sizes).clip(min=1)[:, None]
    beside, owners = _neighbours(patches, count), np.arange(count)
    queue = [(size, patch) for patch, size in enumerate(sizes.tolist()) if 0 < size < least]
    heapq.heapify(queue)
    while queue:
        context.check()
        size, patch = heapq.heappop(queue)
        if owners[patch] != patch or size != sizes[patch] or not beside[patch]:
            continue
        others = np.array(sorted(beside[patch]))
        zone = zones[others][((centres[zones[others]] - sums[patch] / size) ** 2).sum(1).argmin()]
        # It links all its neighbours of that zone. The largest of them takes in the rest.
        joined = sorted(others[zones[others] == zone].tolist(), key=lambda one: -sizes[one])
        for part in (patch, *joined[1:]):
            owners[part] = joined[0]
            sizes[joined[0]] += sizes[part]
            sums[joined[0]] += sums[part]
            for other in beside[part]:
                beside[other].discard(part)
                if other != joined[0]:
                    beside[other].add(joined[0])
                    beside[joined[0]].add(other)
        if sizes[joined[0]] < least:
            heapq.heappush(queue, (int(sizes[joined[0]]), joined[0]))
    while (owners != owners[owners]).any():
        owners = owners[owners]
    return zones[owners][patches].astype(np.int32)


def _neighbours(patches: np.ndarray, count: int) -> list[set[int]]:
    """For each patch, those that it shares a side with."""
    beside: list[set[int]] = [set() for _ in range(count)]
    for first, second in ((patches[1:], patches[:-1]), (patches[:, 1:], patches[:, :-1])):
        touching = (first != second) & (first > 0) & (second > 0)
        for pair in np.unique(first[touching] * count + second[touching]).tolist():
            one, other = divmod(pair, count)
            beside[one].add(other)
            beside[other].add(one)
    return beside
