"""Ranking several methods on the same folds."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace

from ..context import Context
from ..data import Samples
from ..errors import InputError
from ..findings import Note
from ..model import Method
from ..report.reports import comparison_report
from ..tables.survey import Survey
from ..translation import tr
from ..validation.comparison import Comparison, compare, with_depth_as_covariate
from ..validation.cross_validation import Validation, cross_validate
from ..validation.designs import Folds, Plan
from .design import recognise_design
from .files import Files
from .reading import SurveySettings, read_survey
from .reporting import write_report
from .validating import folds_of, with_groups
from .workspace import Workspace


@dataclass(frozen=True)
class CompareSettings:
    """methods: by the names that the report gives them."""

    survey: SurveySettings
    methods: Mapping[str, Method]
    plan: Plan = Plan()


@dataclass(frozen=True, eq=False)
class CompareResult:
    survey: Survey
    validations: Mapping[str, Validation]
    comparison: Comparison

    @property
    def best(self) -> Validation:
        return self.validations[self.comparison.standings[0].name]


def compare_methods(settings: CompareSettings, files: Files, work: Workspace) -> CompareResult:
    work.require(sorted({name for method in settings.methods.values() for name in method.packages}))
    survey = read_survey(settings.survey, work).survey
    survey = with_groups(survey, list(settings.methods.values()), work)
    context = work.fast
    survey = replace(survey, samples=recognise_design(survey.samples, work, context))
    split = folds_of(survey, settings.plan, work, context)
    validations = _validate(settings, survey.samples, split, work, context.part(0.02, 0.97))
    comparison = compare({name: one.assessment for name, one in validations.items()})
    write_report(
        survey,
        lambda about: comparison_report(about, validations, comparison),
        files,
        work,
        context,
    )
    return CompareResult(survey, validations, comparison)


def _validate(
    settings: CompareSettings, samples: Samples, split: Folds, work: Workspace, context: Context
) -> dict[str, Validation]:
    """Methods that see the same samples run together, so that they can share a fold's forest."""
    methods, flat = dict(settings.methods), with_depth_as_covariate(samples)
    given = {name: samples if method.reads_depths else flat for name, method in methods.items()}
    methods = _able(methods, given, work)
    given = {name: given[name] for name in methods}
    if any(own is not samples for own in given.values()):
        work.tell([Note(tr("Methods that know no depth had the mid-depth as a covariate."))])
    work.log.step(tr("Cross-validating"))
    validations: dict[str, Validation] = {}
    for own in dict.fromkeys(given.values()):
        names = [name for name in methods if given[name] is own]
        start, end = len(validations), len(validations) + len(names)
        part = context.part(start / len(methods), end / len(methods))
        found = cross_validate([methods[name] for name in names], own, settings.plan, part, split)
        validations.update(zip(names, found))
    return validations


def _able(
    methods: dict[str, Method], given: dict[str, Samples], work: Workspace
) -> dict[str, Method]:
    """Those that can fit these samples. Each of the others gets a warning."""
    refusals = {}
    for name, method in methods.items():
        try:
            method.check(given[name])
        except InputError as error:
            refusals[name] = error
    if len(refusals) == len(methods):
        raise next(iter(refusals.values()))
    for name, reason in refusals.items():
        work.log.warn(tr("{method} was left out. {reason}").format(method=name, reason=reason))
    return {name: method for name, method in methods.items() if name not in refusals}
