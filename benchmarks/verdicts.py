"""What the report's headline says of simulated surveys, beside the interval's true coverage.

scripts/python benchmarks/verdicts.py [--method ID] [--kinds KIND ...] [--surveys N]
"""

import argparse
from collections import Counter
from dataclasses import replace

import numpy as np

from quantimap.core import Context, Plan, Query, cross_validate
from quantimap.core.analysis.applicability import Applicability
from quantimap.core.context import single_threaded_blas
from quantimap.core.gross_values import gross_values
from quantimap.core.jobs.design import recognise_design
from quantimap.core.jobs.workspace import Workspace
from quantimap.core.methods import method_class
from quantimap.core.report.document import Subject
from quantimap.core.report.headline import MUCH_OUTSIDE, Trust
from quantimap.core.report.reports import AreaShare, mapping_report
from quantimap.core.validation.leaks import leaking_covariates
from support.survey_kinds import KINDS, draw

#: An approved interval that holds less than this is a wrong approval.
WRONG = 0.83


def judged(survey, method, folds):
    """The true coverage, the headline's trust, and the names of all faults and warnings."""
    context, work, truth = Context(threads=1), Workspace(), survey.truth
    samples = recognise_design(survey.samples, work, context)
    plan = Plan(folds, threshold=float(np.quantile(samples.values, 0.7)))
    (validation,) = cross_validate([method], samples, plan, context)
    area = Applicability.learn(samples, validation.folds[0], context)
    reach = AreaShare(area, area.share_outside(truth.sites.covariates))
    subject = Subject("", "", "value", samples, tuple(work.findings))
    report = mapping_report(subject, method, 0.9, validation, reach, overview=truth.sites)
    warnings = {
        "gross values": gross_values(samples.values, samples.sites.xy).any(),
        "leak": leaking_covariates(samples, truth.sites.covariates),
        "undermined": any(note.undermines for note in report.verdict),
        "unlike the samples": reach.outside >= MUCH_OUTSIDE,
    }
    names = [fault.value for fault in report.figures["faults"]]
    names += [name for name, given in warnings.items() if given]
    model = method.fit(samples, replace(context, shared={}))
    lower, upper = model.predict(truth.sites, Query((0.05, 0.95)), context).quantiles.T
    return np.mean((lower <= truth.values) & (truth.values <= upper)), report.headline.trust, names


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--method", default="spatialforest")
    parser.add_argument("--kinds", nargs="*", default=list(KINDS), choices=KINDS)
    parser.add_argument("--surveys", type=int, default=20)
    parser.add_argument("--folds", type=int, default=5)
    parser.add_argument("--trees", type=int, default=300)
    options = parser.parse_args()
    method = method_class(options.method)(trees=options.trees)
    columns = "Approved", "Their true coverage", f"Under {WRONG}", "Of those, approved", "Faults"
    print("Kind", "Surveys", *columns, sep=" | ")
    for kind in options.kinds:
        with single_threaded_blas():
            rows = [judged(draw(kind, s), method, options.folds) for s in range(options.surveys)]
        held = np.array([row[0] for row in rows])
        approved = np.array([row[1] is Trust.APPROVED for row in rows])
        mean = f"{held[approved].mean():.3f}" if approved.any() else "-"
        faults = Counter(name for row in rows for name in row[2])
        print(
            kind, len(rows), approved.sum(), mean,
            (held < WRONG).sum(), (approved & (held < WRONG)).sum(),
            ", ".join(f"{name} {count}" for name, count in faults.most_common()),
            sep=" | ", flush=True,
        )  # fmt: skip


if __name__ == "__main__":
    main()
