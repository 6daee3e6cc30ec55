"""One report of several fields, ranked by how far each map can be trusted."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from ..findings import Cell, Note, Table
from ..translation import joined, tr
from .document import ABOUT, Part, Picture, Report, Section, Subject
from .headline import Headline, Trust
from .metrics import translations
from .provenance import methods_paragraph

_ORDER = (Trust.APPROVED, Trust.LIMITED, Trust.FAILED, Trust.UNTESTED)


@dataclass(frozen=True, eq=False)
class FieldSummary:
    """report: the field's own, if it could be made. maps: its main maps, then any of texture."""

    name: str
    report: Report | None
    maps: tuple[Picture, ...]

    @property
    def headline(self) -> Headline:
        untested = Headline(Trust.UNTESTED, tr("This map has not been tested."))
        return (self.report and self.report.headline) or untested

    def score(self, name: str, of: str = "scores") -> float:
        scores = self.report and self.report.figures[of]
        return getattr(scores, name) if scores else math.nan

    @property
    def skill(self) -> float:
        """The share of the null model's CRPS that the map removes; without one, its R2."""
        skill = 1 - self.score("crps") / self.score("crps", "null_scores")
        return skill if math.isfinite(skill) else self.score("r2")

    @property
    def standing(self) -> tuple[int, float]:
        return _ORDER.index(self.headline.trust), 0 if math.isnan(self.skill) else -self.skill


def fields_report(
    subject: Subject, fields: Sequence[FieldSummary], failures: Mapping[str, str],
    total: float | None,
) -> Report:  # fmt: skip
    """`fields` come in the order of their standing."""
    text = tr('"{field}" could not be mapped. {reason}')
    verdict = [Note(text.format(field=name, reason=why), True) for name, why in failures.items()]
    verdict += [
        Note(joined(": ", [one.name, one.headline.text]), one.headline.trust is Trust.FAILED)
        for one in fields
    ]
    reports = [one.report for one in fields if one.report is not None]
    methods = [tr("Each field was fitted and validated by itself, as described above.")]
    if total is not None:
        text = tr(
            "Each part was mapped within 0 and {total:g}, and the predictions were then adjusted "
            "to add up to that."
        )
        methods.append(text.format(total=total))
    told = {note.text for note in verdict}
    about = (one for one in subject.findings if not (isinstance(one, Note) and one.text in told))
    sections = [
        Section(tr("The fields, from the most trustworthy down"), (_ranking(fields),)),
        Section(tr("Texture"), tuple(picture for one in fields for picture in one.maps[2:])),
        *map(_section, fields),
        Section(ABOUT, tuple(about)),
        Section(tr("How each field was mapped"), tuple(map(Note, map(methods_paragraph, reports)))),
    ]
    figures = {
        "sum_to": total,
        "fields": [_figures(rank, one) for rank, one in enumerate(fields, 1)],
        "failures": failures,
    }
    references = [reference for report in reports for reference in report.references]
    return Report(subject, verdict, sections, methods, references, figures, shows_samples=False)


def _ranking(fields: Sequence[FieldSummary]) -> Table:
    grades = dict(zip(_ORDER, (tr("Approved"), tr("Limited"), tr("Failed"), tr("Untested"))))
    rows: list[tuple[Cell, ...]] = [
        (
            rank,
            one.name,
            grades[one.headline.trust],
            100 * one.skill,
            one.score("r2"),
            one.score("rmse"),
            100 * one.score("coverage"),
            None if one.report is None else len(one.report.subject.samples),
        )
        for rank, one in enumerate(fields, 1)
    ]
    columns = (
        tr("Rank"), tr("Field"), tr("Verdict"), tr("Skill (%)"), "R²", "RMSE", tr("Coverage (%)"),
        tr("Samples"),
    )  # fmt: skip
    caption = tr(
        "Ranked by the verdict, and then by skill: how much less the CRPS is than without a map. "
        "At 0 the map says nothing, and at 100 it is exact."
    )
    return Table("", columns, tuple(rows), caption)


def _section(field: FieldSummary) -> Section:
    parts: list[Part] = [*field.maps[:2]]
    if (report := field.report) is not None:
        subject = report.subject
        cautions = [one for one in subject.findings if isinstance(one, Note) and one.warning]
        parts += dict.fromkeys([*report.verdict, *cautions])
        parts += [subject.dropped] if subject.dropped else []
        parts += report.sections[0].parts if "decision" in report.figures else ()
    return Section(field.name, tuple(parts))


def _figures(rank: int, field: FieldSummary) -> dict[str, Any]:
    own = {"rank": rank, "field": field.name, "skill": field.skill, "headline": field.headline}
    if (report := field.report) is None:
        return own
    return {
        **own,
        "samples_used": len(report.subject.samples),
        "verdict": report.verdict,
        **report.figures,
        "methods_text": methods_paragraph(report),
        "translations": translations(report),
    }
