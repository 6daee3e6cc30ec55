"""Mapping several fields of the same samples, with one reading of the rasters and one report."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

from ..analysis.extrapolation import tail_notes
from ..bounds import bounded
from ..composition.model import TEXTURE_PRODUCTS
from ..context import Context
from ..errors import Cancelled, InputError
from ..model import Method
from ..raster.render import render_together
from ..raster.tiles import MapJob
from ..report.fields import FieldSummary, fields_report
from ..tables.survey import Response, Survey
from ..translation import tr
from ..validation.scores import interval_ends
from .drawing import Drawn
from .files import Folder, plain_name
from .mapping import Fitted, MapSettings, fit, report_map
from .parts import adding_up, whole_responses
from .predicting import save_model
from .reading import Placed, check_field, place, usable_samples
from .reporting import map_pictures, write_report
from .response import LimitFields, NumberField
from .workspace import Workspace

#: So many models are held and mapped at a time. It bounds memory, and the files that are open.
_AT_ONCE = 16


@dataclass(frozen=True, eq=False)
class FieldsSettings:
    """each: how every field is mapped. Its response is not used.

    total: the fields are parts of this whole. labels: by field, see `Predictor.label`.
    """

    each: MapSettings
    fields: tuple[str, ...]
    total: float | None = None
    limits: LimitFields = LimitFields()
    labels: Mapping[str, str] = field(default_factory=dict)

    def __post_init__(self) -> None:
        if self.total is not None:
            check_parts(self.fields, self.total, self.each.method)


@dataclass(frozen=True, eq=False)
class FieldsResult:
    """maps: by field, from the most trustworthy down. failures: why each other field has none."""

    maps: Mapping[str, Drawn]
    failures: Mapping[str, str]
    paths: Mapping[str, Path]


@dataclass(frozen=True, eq=False)
class _Field:
    """`own` is as fitted by itself, and `mapped` as it is mapped: they differ for a part."""

    own: Fitted
    mapped: Fitted
    files: Folder
    work: Workspace


def check_parts(fields: Sequence[str], total: float, method: Method) -> None:
    if len(fields) < 2 or not total > 0:
        raise InputError(tr("Parts of a whole need two or more fields, and a sum above zero."))
    if method.interval != "prediction":
        text = tr("{title} cannot map parts of a whole. Choose a method with prediction intervals.")
        raise InputError(text.format(title=method.title))


def map_fields(settings: FieldsSettings, folder: str | Path, work: Workspace) -> FieldsResult:
    """A field that fails is left out with a warning, unless it is a part of a whole."""
    each, total = settings.each, settings.total
    names = (*each.draw.request.products, "model")
    folders = {
        name: Folder(folder, names, work.staging, f"{stem}_")
        for name, stem in zip(settings.fields, _stems(settings.fields))
    }
    shared = Folder(folder, ("report", "metrics", *TEXTURE_PRODUCTS), work.staging)
    for files in (shared, *folders.values()):
        files.check()

    work.log.step(tr("Reading the samples"))
    placed = place(each.survey, each.survey.samples.read(), work)
    responses: dict[str, Response] = {}
    if total is not None:
        low, high = each.method.possible
        each = replace(each, method=bounded(each.method, max(low, 0), min(high, total)))
        responses = {
            r.name: r for r in whole_responses(placed.points, settings.fields, total, work)
        }
        settings = replace(settings, each=each)

    count, size = len(settings.fields), _AT_ONCE if total is None else len(settings.fields)
    mapped: list[tuple[FieldSummary, Drawn, Survey]] = []
    failures: dict[str, str] = {}
    for start in range(0, count, size):
        batch, fitted = settings.fields[start : start + size], []
        context = work.fast.part(0.95 * start / count, 0.95 * (start + len(batch)) / count)
        for index, name in enumerate(batch):
            part = context.part(index / len(batch) / 2, (index + 1) / len(batch) / 2)
            own = work.about(name)
            try:
                one = _fit(settings, name, placed, responses.get(name), folders[name], own, part)
                fitted.append(_Field(one, one, folders[name], own))
            except (Cancelled, MemoryError):
                raise
            except Exception as error:
                failures[name] = str(error)
                text = tr('"{field}" could not be mapped. {reason}').format(
                    field=name, reason=error
                )
                if total is not None or len(failures) == count:
                    raise InputError(text) from error
                work.log.warn(text)
        if total is not None:
            joined = adding_up([one.own for one in fitted], total, work)
            fitted = [replace(one, mapped=other) for one, other in zip(fitted, joined)]
        mapped += _map(each, fitted, shared, work, context.part(0.5, 1))

    mapped.sort(key=lambda one: one[0].standing)
    summaries = [summary for summary, _, _ in mapped]
    largest = max((survey for _, _, survey in mapped), key=lambda survey: len(survey.samples))
    write_report(
        replace(largest, response=", ".join(settings.fields)),
        lambda subject: fields_report(subject, summaries, failures, total),
        shared,
        work,
        work.fast.part(0.95, 1),
    )
    maps = {survey.response: drawn for _, drawn, survey in mapped}
    return FieldsResult(maps, failures, shared.written)


def _fit(
    settings: FieldsSettings, name: str, placed: Placed, response: Response | None, files: Folder,
    work: Workspace, context: Context,
) -> Fitted:  # fmt: skip
    each = replace(settings.each, label=settings.labels.get(name, ""))
    check_field(name, each.survey.fields)
    limits = settings.limits if each.method.reads_limits else None
    response = response or NumberField(name, limits).read(placed.points)
    inputs = usable_samples(each.survey, placed, response, work)
    each.method.check(inputs.survey.samples)
    return fit(each, inputs, files, work, context)


def _map(
    each: MapSettings, fields: Sequence[_Field], shared: Folder, work: Workspace, context: Context
) -> list[tuple[FieldSummary, Drawn, Survey]]:
    work.log.step(tr("Mapping"))
    request, jobs, paths = each.draw.request, [], []
    for one in fields:
        predictor = one.mapped.predictor
        save_model(predictor, one.files, one.work)
        one.work.tell(tail_notes(predictor, (*interval_ends(request.level), *request.quantiles)))
        predictor.prepare(context)
        paths.append({name: one.files.path(name) for name in request.products})
        if one is fields[0] and predictor.offers(TEXTURE_PRODUCTS[0]):
            paths[0].update({name: shared.path(name) for name in TEXTURE_PRODUCTS})
        stack = one.mapped.inputs.stack
        jobs.append(MapJob(predictor, stack, replace(request, products=tuple(paths[-1]))))
    maps = render_together(jobs, paths, work.staging, context, each.draw.cloud_optimised)

    results = []
    for one, drawn, own_paths in zip(fields, maps, paths):
        one.work.tell(drawn.findings)
        fitted, written = (
            replace(one.own, validation=one.mapped.validation),
            Drawn(drawn, own_paths),
        )
        report = report_map(each, fitted, written, one.files, one.work, context.muted())
        survey = fitted.inputs.survey
        layers = ("prediction", "width", *TEXTURE_PRODUCTS)
        shown = replace(drawn, layers={n: drawn.layers[n] for n in layers if n in drawn.layers})
        summary = FieldSummary(survey.response, report, map_pictures(shown, survey))
        results.append((summary, written, survey))
    return results


def _stems(fields: Sequence[str]) -> list[str]:
    """Fit for file names, and different even where letter case does not count."""
    stems: list[str] = []
    for name in fields:
        stem, number = plain_name(name), 1
        while stem.lower() in map(str.lower, stems):
            stem = f"{plain_name(name)}_{(number := number + 1)}"
        stems.append(stem)
    return stems
