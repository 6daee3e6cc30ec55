"""Python's door to the mapping job: files in, and a folder of maps out."""

from __future__ import annotations

import logging
import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from enum import IntEnum
from pathlib import Path
from typing import Any, TypeVar, Union

from ..bounds import bounded
from ..classes.assessment import ClassScores
from ..classes.products import CLASS_PRODUCTS
from ..context import Feedback, Silent
from ..depth.horizons import STANDARD_DEPTHS, parse_depths
from ..errors import InputError
from ..methods import configured
from ..model import Method
from ..raster.source import Band, bands_of
from ..report.document import Setting
from ..saved_model.predictor import MAIN_PRODUCTS, Predictor, Request
from ..transform import Transform
from ..translation import joined, tr
from ..validation.designs import Design, Plan
from ..validation.scores import Scores
from .drawing import DrawSettings
from .files import Folder, plain_name, warn_of_leftovers
from .mapping import MapSettings, map_samples
from .point_files import open_mask, open_points
from .rasters import Rasters, covariate_bands
from .reading import SurveySettings
from .response import ClassField, HorizonFields, LimitFields, NumberField
from .workspace import Caller, Log, Workspace

File = Union[str, "os.PathLike[str]"]
Choice = TypeVar("Choice", bound=IntEnum)


@dataclass(frozen=True, eq=False)
class MadeMap:
    """What `make_map` wrote and found.

    paths: by name, such as "prediction" or "report". Each is an attribute too: `made.lower`.
    scores: of the cross-validation, or None without one.
    verdict: the report's first sentences. warnings: all that the run warned of.
    """

    folder: Path
    paths: Mapping[str, Path]
    scores: Scores | ClassScores | None
    samples_used: int
    verdict: tuple[str, ...]
    warnings: tuple[str, ...]
    predictor: Predictor

    def __getattr__(self, name: str) -> Path:
        if name not in vars(self).get("paths", ()):
            raise AttributeError(f"This run has no {name!r}.")
        return self.paths[name]

    def __repr__(self) -> str:
        return f"MadeMap({str(self.folder)!r}: {', '.join(self.paths)})"


class _Logged(Silent):
    def info(self, message: str) -> None:
        logging.getLogger("quantimap").info(message)

    def warn(self, message: str) -> None:
        logging.getLogger("quantimap").warning(message)


def make_map(
    samples: File,
    field: str,
    covariates: File | Sequence[File] = (),
    *,
    folder: File | None = None,
    categorical: File | Sequence[File] = (),
    class_field: str | Sequence[str] = (),
    crs: str = "",
    method: str | Method = "spatialforest",
    level: float = 0.9,
    quantiles: Sequence[float] = (),
    threshold: float | None = None,
    minimum: float | None = None,
    maximum: float | None = None,
    further_maps: Sequence[str] = (),
    reference: File | None = None,
    resolution: float | None = None,
    mask: File | None = None,
    gaps: bool = False,
    select_covariates: bool = False,
    folds: int = 10,
    repeats: int = 1,
    fold_design: Design | str = Design.KNNDM,
    fold_block_size: float | None = None,
    group_field: str = "",
    error_field: str = "",
    horizons: Sequence[str] = (),
    depths: Sequence[float] = STANDARD_DEPTHS,
    cog: bool = False,
    threads: int = 0,
    feedback: Feedback | None = None,
    **settings: Any,
) -> MadeMap:
    """Maps a field of a file of samples, as the toolbox does. It needs GDAL, and no QGIS.

    The keywords are the toolbox's parameters in lower case, with these differences.

    folder: by default "<field>_map", in the working directory.
    crs: of the samples, if their file has none. By default that of the rasters is tried.
    method: an algorithm's id, or a `Method`. Any further keyword is one of its settings, such as
        `trees`, `seed`, `transform="log"` or `calibrate`.
    further_maps: names such as "applicability".
    horizons: the fields of the top, the bottom and, if there is one, the profile.
    feedback: by default messages go to the logger "quantimap".

    >>> _ = Path("samples.csv").write_text("x,y,ph\\n" + "".join(
    ...     f"{500_000 + 37 * i % 900},{5_000_000 + 23 * i},{5 + i / 20 + i % 3 / 10}\\n"
    ...     for i in range(40)))
    >>> made = make_map("samples.csv", "ph", crs="EPSG:32632", resolution=50, folds=3, trees=50)
    >>> made.prediction.as_posix(), made.samples_used, bool(made.scores.r2 > 0.8)
    ('ph_map/prediction.tif', 40, True)
    """
    given = {name: value for name, value in locals().items() if name not in _UNREPORTED}
    if "transform" in settings:
        settings["transform"] = _member(Transform, settings["transform"])
    chosen = bounded(configured(method, **settings), minimum, maximum)
    plan = Plan(
        folds or Plan.folds, repeats, level, chosen.seed, _member(Design, fold_design),
        fold_block_size,
    )  # fmt: skip
    request = Request((), level, tuple(quantiles), threshold)
    if not chosen.maps_classes:
        request = request.with_usual_products(further_maps)
    elif quantiles or any(value is not None for value in (threshold, minimum, maximum)):
        raise InputError(tr("Classes have no quantiles, threshold or bounds. Leave those out."))
    else:
        request = replace(request, products=(*CLASS_PRODUCTS, *further_maps))
    intervals = parse_depths(",".join(map(str, depths))) if horizons else None
    if horizons and not chosen.reads_depths:
        text = tr('{title} knows no depth. For horizons, choose the method "gaussianprocess3d".')
        raise InputError(text.format(title=chosen.title))

    name = method if isinstance(method, str) else "make_map"
    caller = Caller(name, chosen.title, _reported({**given, **settings}))
    work = Workspace(Log(feedback or _Logged()), threads=threads, caller=caller)
    work.require(chosen.packages)
    rasters = Rasters(
        covariate_bands(
            _bands(covariates, False, class_field), _bands(categorical, True, class_field)
        ),
        next(iter(_bands(reference or ())), None),
        resolution,
        None if mask is None else open_mask(os.fspath(mask)),
    )
    points = open_points(os.fspath(samples), crs, work)
    top, bottom, profile = (*horizons, "", "", "")[:3]
    numbers = NumberField(
        field,
        LimitFields() if chosen.reads_limits else None,
        HorizonFields(top, bottom, profile, intervals) if horizons else None,
        error_field,
    )
    response = ClassField(field) if chosen.maps_classes else numbers
    job = MapSettings(
        SurveySettings(points, response, rasters, group_field=group_field, gaps=gaps),
        chosen,
        DrawSettings(request, cloud_optimised=cog),
        plan,
        bool(folds),
        intervals,
        label=points.labels.get(field, ""),
        select=select_covariates,
    )
    place = Path(f"{plain_name(field)}_map" if folder is None else folder)
    files = Folder(place, (*request.products, "report", "metrics", "model"), work.staging)
    work.staging.protect([os.fspath(samples), *(band.path for band in rasters.bands)])
    files.check()
    warn_of_leftovers(place, (name for name in _OF_SOME_RUNS if not files.wants(name)), work.log)
    with work.staging:
        result = map_samples(job, files, work)
    fitted, report = result.fitted, result.report
    tested = fitted.validation or fitted.class_validation
    first = (report.headline, *report.verdict) if report else ()
    return MadeMap(
        place,
        files.written,
        None if tested is None else tested.assessment.scores,
        len(fitted.predictor.samples),
        tuple(str(one.text) for one in first if one is not None),
        tuple(str(note.text) for note in work.log.warnings),
        fitted.predictor,
    )


_OF_SOME_RUNS = (
    *MAIN_PRODUCTS, *CLASS_PRODUCTS, "sd", "quantiles", "exceedance", "decision", "ratio",
    "applicability", "dissimilarity", "driver", "validation", "points",
)  # fmt: skip
_UNREPORTED = ("folder", "feedback", "settings", "method", "depths")


def _listed(files: File | Sequence[File]) -> list[str]:
    return [os.fspath(one) for one in ([files] if isinstance(files, (str, os.PathLike)) else files)]


def _bands(
    files: File | Sequence[File], categorical: bool = False, fields: str | Sequence[str] = ()
) -> list[Band]:
    return [b for path in _listed(files) for b in bands_of(path, categorical, _listed(fields))]


def _member(kind: type[Choice], value: Any) -> Choice:
    """By its name in any letter case, or by its number."""
    for member in kind:
        if value in (member, member.name.lower()) or str(value).upper() == member.name:
            return member
    text = tr("{value!r} is not one of: {names}.")
    raise InputError(
        text.format(value=value, names=joined(", ", (one.name.lower() for one in kind)))
    )


def _reported(arguments: Mapping[str, Any]) -> tuple[Setting, ...]:
    """Files go by their names alone, because reports are passed around."""
    settings = []
    for name, value in arguments.items():
        if value is None or (isinstance(value, (str, tuple, list)) and not value):
            continue
        if name in ("samples", "covariates", "categorical", "reference", "mask"):
            value = ", ".join(Path(path.partition("?")[0]).name for path in _listed(value))
        text = value.name.lower() if isinstance(value, IntEnum) else str(value)
        settings.append(Setting(name.upper(), name.replace("_", " ").capitalize(), text))
    return tuple(settings)
