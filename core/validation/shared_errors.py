"""Samples that share an error, and so must be held out together.

A held-out sample is to be as hard to predict as a cell of the map. It is not, while another core
of its composite, its duplicate or the next reading of its pass stays in the fit.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ..data import Samples, SharedErrors
from ..findings import Note
from ..translation import tr
from .clumps import composites, near_duplicates
from .passes import find_passes


def with_shared_errors(samples: Samples) -> Samples:
    """The samples with `shared` filled in, so that their `units` keep those together."""
    if samples.shared is not None or samples.sites.depths is not None:
        return samples
    _, first, place = np.unique(samples.sites.xy, axis=0, return_index=True, return_inverse=True)
    order = np.argsort(first)
    rows, place = first[order], np.argsort(order)[place.ravel()]
    xy, values = samples.sites.xy[rows], samples.values[rows]
    passes = find_passes(xy, values)
    measured = not samples.classes and samples.limits is None
    copies = composites(xy, values) if measured else None
    close = near_duplicates(xy) if copies is None and passes is None else None
    if copies is not None and passes is not None:
        copies = np.unique(copies * (passes.max() + 1) + passes, return_inverse=True)[1]
    found = (None if labels is None else labels[place] for labels in (copies, close, passes))
    recognised = replace(samples, shared=SharedErrors(*found))
    # The user's groups may cross the passes, and together they would leave nothing to hold out.
    crossed = samples.groups is not None and recognised.units.max() < min(samples.units.max(), 3)
    return replace(samples, shared=SharedErrors()) if crossed else recognised


def shared_error_findings(samples: Samples) -> tuple[Note, ...]:
    """What `with_shared_errors` has found, for the user."""
    shared, notes = samples.shared or SharedErrors(), []
    if shared.composites is not None:
        text = tr(
            "{rows:,} rows repeat the results of {count:,} composite samples: neighbours have "
            "exactly the same value. Each composite counts as one measurement of a patch and is "
            "held out whole, and the interval is for a new one."
        )
        notes.append(_counted(text, shared.composites))
    if shared.duplicates is not None:
        text = tr(
            "{rows:,} samples are near duplicates: they lie at {count:,} sites, far closer to each "
            "other than to the next site. They may share an error, so they are held out together."
        )
        notes.append(_counted(text, shared.duplicates))
    if shared.passes is not None:
        text = tr(
            "{rows:,} samples lie along {count:,} tracks, as from a moving sensor. Readings of one "
            "pass share an error, so each pass is held out whole, and the interval is for a "
            "reading on a new pass. Between the tracks the map's errors are somewhat smaller than "
            "those of a whole pass left out."
        )
        notes.append(_counted(text, shared.passes))
    return tuple(notes)


def _counted(text: str, labels: np.ndarray) -> Note:
    sizes = np.bincount(labels)
    return Note(text.format(rows=int(sizes[sizes > 1].sum()), count=int((sizes > 1).sum())))
