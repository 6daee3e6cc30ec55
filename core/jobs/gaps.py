"""The steps that let a job map through gaps in its covariates, and tell what the gaps cost."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import cast

import numpy as np

from ..context import Context, single_threaded_blas
from ..data import Covariate, Samples, Sites
from ..findings import Cell, Finding, Note, Table
from ..model import Method
from ..plane import Plane
from ..raster.stack import Stack
from ..saved_model.predictor import Predictor, Request
from ..subsets.gaps import GapModel, ThroughGaps, gaps_in, stand_in
from ..subsets.patterns import Patterns
from ..subsets.subset import SubsetModel
from ..tables.survey import Survey
from ..translation import joined, tr
from ..validation.cross_validation import Validation
from ..validation.sampling_error import share_range
from .sites import PointSource, SiteReader
from .workspace import Workspace

#: Gaps that are left empty are sized from this many tiles, and told from this share of the map.
_TILES_LOOKED_AT, _WORTH_TELLING = 16, 0.01
#: Widths are compared at this many places at most, and for this many covariates.
_COMPARED_SITES, _MOST_LISTED = 1000, 30
_FEWEST_SCORED = 10


def find_gaps(
    stack: Stack, covariates: Sequence[Covariate], features: PointSource | None, plane: Plane,
    work: Workspace,
) -> Patterns:  # fmt: skip
    """What the places to be predicted lack: every cell of the map, or else every feature."""
    plain = replace(stack, bands=tuple(replace(band, gap=None) for band in stack.bands))
    batches: Iterator[np.ndarray] = iter(())
    if len(covariates) == len(stack.bands):
        batches = plain.missing(range(stack.grid.tile_count), work.context)
    elif features is not None:
        bare = [replace(covariate, gap=None) for covariate in covariates]
        reader = SiteReader(features, bare, plain, plane, work)
        batches = (
            np.isnan(reader.sites(part, work.context).covariates) for part in features.parts()
        )
    return Patterns.count([covariate.name for covariate in covariates], batches)


def with_stand_ins(
    table: np.ndarray, covariates: Sequence[Covariate], patterns: Patterns, rasters: int
) -> tuple[np.ndarray, tuple[Covariate, ...]]:
    """The points' covariates (n, p), of which so many are `rasters`, with their gaps marked.

    A point on no raster at all stays without values, and so does a covariate that no point has.
    """
    missing, table, marked = np.isnan(table), table.copy(), list(covariates)
    inside = ~missing[:, : rasters or None].all(axis=1)
    elsewhere = patterns.missing_shares()
    for column, covariate in enumerate(covariates):
        known, lacking = table[~missing[:, column], column], missing[:, column] & inside
        if covariate.gap is None and len(known) and (lacking.any() or covariate.name in elsewhere):
            if np.ptp(known):
                marked[column] = replace(covariate, gap=stand_in(covariate, known))
            table[lacking, column] = marked[column].gap if np.ptp(known) else known[0]
    return table, tuple(marked)


def reading_gaps(stack: Stack, covariates: Sequence[Covariate]) -> Stack:
    """The stack, giving each of its covariates' stand-ins for its gaps."""
    bands = (replace(band, gap=covariate.gap) for band, covariate in zip(stack.bands, covariates))
    return replace(stack, bands=tuple(bands))


def through_gaps(method: Method, samples: Samples, patterns: Patterns | None) -> Method:
    """The method itself if nothing has gaps. With no places to predict, the samples show them."""
    covariates = samples.covariates
    if all(covariate.gap is None for covariate in covariates):
        return method
    if patterns is None or not len(patterns.shares):
        lacking = gaps_in(samples.sites.covariates, covariates)
        patterns = Patterns.count([covariate.name for covariate in covariates], [lacking])
    return ThroughGaps(method=method, omissions=patterns.omissions())


def completed(
    predictor: Predictor, stack: Stack, features: PointSource | None, work: Workspace
) -> tuple[Predictor, Stack]:
    """A saved model, with the further fits that the gaps in other covariates call for."""
    samples, method = predictor.samples, predictor.method
    patterns = find_gaps(stack, samples.covariates, features, predictor.plane, work)
    if not patterns.missing_shares():
        return predictor, stack
    work.require(method.packages)
    work.log.step(tr("Fitting models for the gaps"))
    covariates = with_stand_ins(samples.sites.covariates, samples.covariates, patterns, 0)[1]
    samples, names = replace(samples, covariates=covariates), patterns.names
    parts: Sequence[SubsetModel] = [
        SubsetModel(predictor.model, tuple(range(len(names))), names, len(samples))
    ]
    if isinstance(method, ThroughGaps):
        method, parts = method.method, cast(GapModel, predictor.model).parts
    wrapped = ThroughGaps(method=method, omissions=patterns.omissions())
    with single_threaded_blas():
        model = wrapped.completed(parts, samples, work.fast.part(0, 0.02))
    predictor = replace(predictor, method=wrapped, model=model, samples=samples)
    return predictor, reading_gaps(stack, covariates)


def holes_note(stack: Stack, context: Context) -> list[Note]:
    """How much of the map each covariate's gaps leave empty, where others have values."""
    if len(stack.bands) < 2:
        return []
    tiles = np.random.default_rng(0).permutation(stack.grid.tile_count)[:_TILES_LOOKED_AT]
    names = [band.name for band in stack.bands]
    shares = Patterns.count(names, stack.missing(tiles.tolist(), context)).missing_shares()
    listed = [
        tr("{name} ({shares:.0%})").format(name=name, shares=shares[name])
        for name in sorted(shares, key=lambda name: -shares[name])[:8]
        if shares[name] >= _WORTH_TELLING
    ]
    text = tr(
        "Gaps in covariates leave about this much of the area empty: {shares}. To map it all, tick "
        '"Map through gaps".'
    )
    return [Note(text.format(shares=joined(", ", listed)))] if listed else []


def costs(
    predictor: Predictor, patterns: Patterns, survey: Survey, validation: Validation | None,
    level: float, context: Context,
) -> list[Finding]:  # fmt: skip
    """For each covariate with gaps: how common they are, and how much they widen the interval."""
    samples, shares = predictor.samples, patterns.missing_shares()
    covariates, lacking = samples.covariates, gaps_in(samples.sites.covariates, samples.covariates)
    gappy = [column for column, covariate in enumerate(covariates) if covariate.gap is not None]
    gappy.sort(key=lambda column: -shares.get(covariates[column].name, lacking[:, column].mean()))
    sites = survey.overview or samples.sites
    rows: list[tuple[Cell, ...]] = []
    notes: list[Finding] = []
    for column in gappy[:_MOST_LISTED]:
        name, count = covariates[column].name, int(lacking[:, column].sum())
        share, wider = shares.get(name, 0.0), _widening(predictor, sites, column, level, context)
        rows.append((name, round(100 * share, 1), count, wider))
        text = tr('"{name}" is missing on {share:.0%} of the map and at {count:,} samples.')
        text = text.format(name=name, share=share, count=count)
        if wider is not None:
            text += " " + tr("Its gaps change the interval's width by {percent:+d}%.").format(
                percent=wider
            )
        notes += [Note(text)] if share >= _WORTH_TELLING else []
    table = Table(
        tr("What the gaps cost"),
        (tr("Covariate"), tr("Missing (% of the map)"), tr("Samples without it"), tr("Wider (%)")),
        tuple(rows),
        tr("The widths are compared at places that have the covariate, with and without it."),
    )
    return [*notes, *_held_in_gaps(validation, lacking.any(axis=1)), table] if rows else []


def _widening(
    predictor: Predictor, sites: Sites, column: int, level: float, context: Context
) -> int | None:
    """Per cent by which the mean width grows where the covariate is taken away."""
    gap = predictor.samples.covariates[column].gap
    sites = sites[sites.covariates[:, column] != gap]
    if not len(sites) or not predictor.offers("width"):
        return None
    sites = sites[:: len(sites) // _COMPARED_SITES + 1]
    without = replace(sites, covariates=sites.covariates.copy())
    without.covariates[:, column] = gap
    request = Request(("width",), level)
    before, after = (predictor.tabulate(one, request, context).mean() for one in (sites, without))
    return round(100 * (after / before - 1)) if before > 0 else None


def _held_in_gaps(validation: Validation | None, rows: np.ndarray) -> list[Note]:
    if validation is None or not validation.assessment.has_interval:
        return []
    if rows.sum() < _FEWEST_SCORED:
        text = tr(
            "Too few samples lie in the gaps to test the interval there. It holds if the gaps are "
            "like the sampled land, but not if they are of another kind, such as water or snow."
        )
        return [Note(text)]
    assessment = validation.assessment
    inside = assessment.each.inside[rows]
    low, high = share_range(inside, assessment.clusters[rows])
    text = tr(
        "Held out, {share:.0%} of the {count:,} samples in gaps fell inside their {level:g}% "
        "interval. By chance alone the true share may be from {low:.0%} to {high:.0%}."
    ).format(
        share=inside.mean(), count=len(inside), level=100 * assessment.level, low=low, high=high
    )
    fails = bool(high < assessment.level)
    return [Note(text, fails, undermines=fails)]
