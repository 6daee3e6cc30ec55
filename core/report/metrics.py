"""The report's figures as strict JSON. docs/report.md describes the format.

Within a format version, keys are only ever added.
"""

from __future__ import annotations

import json
import math
from collections.abc import Mapping
from dataclasses import fields, is_dataclass
from enum import Enum
from typing import Any

import numpy as np

from ..translation import english, in_language, languages
from ..validation.assessment import Assessment
from ..validation.cross_validation import HeldOutAnswers
from ..validation.faults import find_faults
from ..validation.sample_scores import LEVELS, PROBABILITIES
from .document import Report
from .provenance import methods_paragraph, versions

FORMAT, FORMAT_VERSION = "quantimap-metrics", 1


def render_metrics(report: Report) -> str:
    """The whole JSON document. What could not be computed is null."""
    subject = report.subject
    document = {
        "format": FORMAT,
        "format_version": FORMAT_VERSION,
        "algorithm": subject.algorithm,
        "field": subject.field,
        "label": subject.label or subject.field,
        "samples": {
            "used": len(subject.samples),
            "censored": subject.samples.censored.sum(),
            "dropped": {row[0]: row[1] for row in subject.dropped.rows} if subject.dropped else {},
        },
        "covariates": [covariate.name for covariate in subject.samples.covariates],
        "headline": report.headline,
        "verdict": report.verdict,
        **report.figures,
        "findings": [
            {"kind": type(finding).__name__.lower(), **_plain(finding)}
            for finding in subject.findings
        ],
        "settings": {one.name: one.value for one in subject.settings},
        "versions": versions(subject),
        "methods_text": methods_paragraph(report),
        "references": sorted(set(report.references)),
        "translations": translations(report),
    }
    return json.dumps(_plain(document), indent=1, allow_nan=False) + "\n"


def translations(report: Report) -> dict[str, Any]:
    """What a map sheet says, by language, so that it can be made in any."""
    return {
        code: {
            "headline": report.headline and in_language(report.headline.text, code),
            "verdict": [in_language(note.text, code) for note in report.verdict],
            "methods_text": in_language(methods_paragraph(report), code),
        }
        for code in languages()[1:]
    }


def assessment_figures(assessment: Assessment | None) -> dict[str, Any]:
    """The same keys with or without an assessment."""
    null = assessment.null if assessment else None
    return {
        "scores": assessment and assessment.scores,
        "null_scores": null and null.scores,
        "faults": assessment and find_faults(assessment),
        "curves": _curves(assessment),
        "null_curves": _curves(null),
        "by_depth": assessment.by_depth if assessment else (),
        "subsets": assessment.subsets if assessment else (),
        "reliability": assessment and assessment.reliability,
    }


def fold_figures(validation: HeldOutAnswers) -> dict[str, Any]:
    split = validation.split
    return {
        "design_asked": validation.plan.design.name.lower(),
        "design": split.design.name.lower(),
        "reason": split.reason,
        "folds": split.count,
        "repeats": len(split.numbers),
        "independent_sets": len(np.unique(split.clusters)),
    }


def _curves(assessment: Assessment | None) -> dict[str, Any] | None:
    if assessment is None or assessment.curves is None:
        return None
    return {"levels": LEVELS, "probabilities": PROBABILITIES, **_plain(assessment.curves)}


def _plain(value: Any) -> Any:
    if is_dataclass(value):
        return {field.name: _plain(getattr(value, field.name)) for field in fields(value)}
    if isinstance(value, Mapping):
        return {str(english(key)): _plain(item) for key, item in value.items()}
    if isinstance(value, (np.ndarray, np.generic)):
        return _plain(value.tolist())
    if isinstance(value, (list, tuple)):
        return [_plain(item) for item in value]
    if isinstance(value, Enum):
        return english(value.value)
    return None if isinstance(value, float) and not math.isfinite(value) else english(value)
