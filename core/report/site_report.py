"""The page that shows what a model says of single sites."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from ..analysis.site_distribution import CURVE, SiteDistribution
from ..class_answers import PROBABILITIES, set_names, sets
from ..findings import Note
from ..model import Method
from ..saved_model.predictor import Request
from ..translation import tr
from .document import Picture, Report, Section, Subject
from .drawing import BLUE, GREY, SKY, VERMILION, label, plain
from .reports import findings_section
from .wording import level_percent, number, percent

_MOST_CLASSES, _BINS = 15, 22
_CONFIDENCE = tr(
    "This model describes the uncertainty of its average prediction. It does not say where a new "
    "sample will fall."
)


def site_report(
    subject: Subject, method: Method, request: Request, sites: Sequence[SiteDistribution]
) -> Report:
    """The first site opens the page."""
    show = _of_classes if subject.samples.classes else _of_numbers
    (first, glance), *others = (show(site, subject, request) for site in sites)
    notes = [first, *([Note(_CONFIDENCE, True)] if method.interval == "confidence" else [])]
    sections = [
        Section(_title(site), (note, *pictures))
        for site, (note, pictures) in zip(sites[1:], others)
    ]
    return Report(subject, notes, [*sections, findings_section(subject)], (), (), {}, None, glance)


def _title(site: SiteDistribution) -> str:
    if site.depth is None:
        return site.name
    top, bottom = site.depth
    return tr("{site}, depth {top:g}-{bottom:g}").format(site=site.name, top=top, bottom=bottom)


def _of_numbers(
    site: SiteDistribution, subject: Subject, request: Request
) -> tuple[Note, tuple[Picture, ...]]:
    (lower, upper), mean, sampled = site.ends, float(site.answer.mean[0]), subject.samples.values
    low, high = min(site.curve[1], lower), max(site.curve[-2], upper)
    margin = 0.25 * (high - low) or abs(low) / 10 or 1.0
    span = max(low - margin, 0 if min(low, sampled.min()) >= 0 else -np.inf), high + margin
    interval = tr("{level} interval").format(level=level_percent(request.level))
    others = {"color": GREY, "linestyle": "--", "linewidth": 1.2, "label": plain(tr("All samples"))}

    def mark(axes: Any, title: str) -> None:
        axes.axvspan(lower, upper, color=SKY, alpha=0.25, lw=0, zorder=0, label=plain(interval))
        axes.axvline(mean, color="black", linewidth=1.2, label=plain(tr("Prediction")))
        if request.threshold is not None and span[0] <= request.threshold <= span[1]:
            axes.axvline(request.threshold, color=VERMILION, label=plain(tr("Threshold")))
        axes.set(xlim=span)
        axes.set_ylim(bottom=0)
        label(axes, subject.field, title)

    def histogram(axes: Any) -> None:
        for values, look in (
            (site.curve, {"color": BLUE, "rwidth": 0.92, "label": plain(tr("This site"))}),
            (sampled, {"histtype": "step", **others}),
        ):
            axes.hist(
                values, _BINS, range=span, weights=np.full(len(values), 100 / len(values)), **look
            )
        mark(axes, tr("Probability (%)"))

    def cumulative(axes: Any) -> None:
        axes.plot(site.curve, 100 * CURVE, color=BLUE, linewidth=2, label=plain(tr("This site")))
        axes.plot(np.quantile(sampled, CURVE), 100 * CURVE, **others)
        mark(axes, tr("Probability of a lower value (%)"))

    text = tr(
        "{site}: the prediction is {mean} and the median {median}. The {level} interval runs from "
        "{lower} to {upper}."
    ).format(
        site=_title(site), mean=number(mean), median=number(float(np.median(site.curve))),
        level=level_percent(request.level), lower=number(lower), upper=number(upper),
    )  # fmt: skip
    if site.answer.exceedance is not None:
        above = tr("The probability of more than {threshold:g} is {chance}.")
        chance = percent(site.answer.exceedance[0], 0)
        text += " " + above.format(threshold=request.threshold, chance=chance)
    return Note(text), (
        Picture(tr("Distribution"), "", histogram),
        Picture(tr("Cumulative distribution"), "", cumulative),
    )


def _of_classes(
    site: SiteDistribution, subject: Subject, request: Request
) -> tuple[Note, tuple[Picture, ...]]:
    names, chances = subject.samples.classes, site.answer.extras[PROBABILITIES][0]
    shown, level = np.argsort(-chances, kind="stable")[:_MOST_CLASSES], level_percent(request.level)

    def draw(axes: Any) -> None:
        colours = np.where(sets(site.answer, request.level)[0, shown], BLUE, "#c4c9cf")
        axes.set_position((0.3, 0.14, 0.66, 0.83))
        axes.barh(range(len(shown)), 100 * chances[shown], color=colours)
        axes.set(yticks=range(len(shown)), ylim=(len(shown) - 0.4, -0.6), xlim=(0, 100))
        axes.set_yticklabels([plain(names[place], 18) for place in shown], size=8)
        label(axes, tr("Probability (%)"), "")

    text = tr("{site}: the likeliest class is {name}, with {chance}. The {level} set is: {names}.")
    note = text.format(
        site=_title(site), name=names[shown[0]], chance=percent(chances.max(), 0), level=level,
        names=set_names(site.answer, request.level, names)[0],
    )  # fmt: skip
    caption = tr("The blue classes make up the {level} set.").format(level=level)
    return Note(note), (Picture(tr("Probabilities"), caption, draw),)
