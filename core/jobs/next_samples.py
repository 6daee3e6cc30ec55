"""Choosing sites for more samples, from a saved model."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..analysis.next_samples import Proposal, propose_sites
from ..context import single_threaded_blas
from ..data import Sites
from ..errors import InputError
from ..raster.crs import on_plane
from ..translation import joined, tr
from .predicting import load_model, matched_stack
from .rasters import Rasters
from .workspace import Workspace

#: Cells to choose among: this many, or this many for each site asked for.
_CANDIDATES, _CANDIDATES_A_SITE = 6000, 10


@dataclass(frozen=True)
class NextSettings:
    """spacing: in metres. threshold: aims at the cells whose interval at `level` holds it."""

    model: str
    rasters: Rasters = Rasters()
    count: int = 30
    spacing: float = 0.0
    threshold: float | None = None
    level: float = 0.9


@dataclass(frozen=True, eq=False)
class NextSites:
    """xy: (k, 2) in `crs`, in the order of the proposal."""

    response: str
    proposal: Proposal
    xy: np.ndarray
    crs: str


def choose_next_samples(settings: NextSettings, work: Workspace) -> NextSites:
    predictor, count = load_model(settings.model, work), settings.count
    if predictor.fields:
        text = tr(
            "This model has covariates from fields ({names}), which are not known at new sites. "
            "Fit a model on rasters alone."
        )
        raise InputError(text.format(names=joined(", ", predictor.fields[:5])))
    stack = matched_stack(predictor, settings.rasters, work)
    xy, table = stack.overview(work.context, max(_CANDIDATES, _CANDIDATES_A_SITE * count))
    work.log.step(tr("Choosing the sites"))
    with single_threaded_blas():
        candidates = Sites(on_plane(predictor.plane, xy, stack.grid.crs), table)
        proposal = propose_sites(
            predictor, candidates, count, settings.spacing, work.fast, settings.threshold,
            settings.level,
        )  # fmt: skip
    if len(proposal.rows) < count:
        text = tr(
            "Only {found} of the {count} sites found room. For more, give a smaller spacing or a "
            "larger area."
        )
        work.log.warn(text.format(found=len(proposal.rows), count=count))
    return NextSites(predictor.response, proposal, xy[proposal.rows], stack.grid.crs)
