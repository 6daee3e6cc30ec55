"""Equally likely maps from a saved model."""

from __future__ import annotations

from dataclasses import dataclass, replace

from ..area.class_areas import ClassAreas, ClassRealisations, class_areas
from ..area.means import check_nugget_range
from ..area.realisations import Realisations
from ..area.zone import Zone
from ..context import single_threaded_blas
from ..report.class_areas import hectares_in_words
from ..saved_model.predictor import Predictor, Request
from ..translation import tr
from .drawing import Drawn, DrawSettings, draw_maps
from .files import Files
from .predicting import load_model, matched_stack
from .rasters import Rasters
from .sites import overview_of
from .workspace import Workspace


@dataclass(frozen=True)
class SimulationSettings:
    model: str
    rasters: Rasters = Rasters()
    count: int = 100
    seed: int = 1
    nugget_range: float = 0.0
    cloud_optimised: bool = False

    def __post_init__(self) -> None:
        check_nugget_range(self.nugget_range)


def simulate(
    settings: SimulationSettings, files: Files, work: Workspace
) -> tuple[Predictor, Drawn, ClassAreas | None]:
    """Writes the file "realisations", which has a band for each. Classes also get their areas."""
    predictor = load_model(settings.model, work, classes=True)
    kind = ClassRealisations if predictor.samples.classes else Realisations
    realisations = kind(predictor, settings.count, settings.seed, settings.nugget_range)
    stack = matched_stack(predictor, settings.rasters, work)
    work.log.step(tr("Learning how the errors hang together"))
    with single_threaded_blas():
        work.tell(realisations.prepare(work.fast.part(0, 0.05)))
        if not predictor.samples.classes:
            places = overview_of(None, predictor.samples.covariates, stack, predictor.plane, work)
            work.tell(realisations.mean_notes(places, work.fast) if places else ())
    draw = DrawSettings(Request(("realisations",)), cloud_optimised=settings.cloud_optimised)
    drawing = replace(predictor, companions=(realisations,))
    drawn = draw_maps(drawing, stack, draw, files, work, work.fast.part(0.05, 0.9))
    if not predictor.samples.classes:
        return predictor, drawn, None
    whole, last = [Zone.rectangle(stack.grid.extent)], work.fast.part(0.9, 1)
    found = class_areas(
        predictor, whole, stack, Request.level, settings.nugget_range, last, settings.seed
    )
    work.tell(hectares_in_words(found, predictor.samples.classes, Request.level))
    return predictor, drawn, found
