"""The page that shows a survey before any fit, and says what to run."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ..analysis.description import looks_logarithmic
from ..analysis.exploration import Exploration
from ..data import Samples
from ..findings import Note, Ranking, Table
from ..model import Method
from ..translation import joined, tr
from ..validation.shared_errors import shared_error_findings
from .document import Part, Picture, Report, Section, Subject
from .drawing import VERMILION, as_map, class_key, colour_bar, thinned
from .headline import Headline, Trust
from .palette import RAMPS
from .reports import findings_section
from .response_plots import response_pictures
from .samples import histogram, variogram
from .wording import number, percent

#: With fewer independent samples, cross-validation cannot confirm an interval.
_FEW = 40
_TIED, _UNSAMPLED = 0.1, 0.1
_PANELS, _NAMED, _MOST_CODES = 24, 3, 12
#: The suspects that the table lists.
LISTED = 30
_TITLES = {
    "spatialforest": tr("Spatial forest"),
    "censoredforest": tr("Censored forest"),
    "classforest": tr("Class forest"),
    "firstsurvey": tr("First survey"),
}


def recommended(samples: Samples) -> str:
    """The id of the algorithm to run next."""
    if len(samples) < Method.min_samples:
        return "firstsurvey"
    if samples.classes:
        return "classforest"
    return "censoredforest" if samples.censored.any() else "spatialforest"


def listed_suspects(found: Exploration) -> np.ndarray:
    return np.concatenate([found.gross, found.odd])[:LISTED]


def exploration_report(subject: Subject, found: Exploration, names: Sequence[str]) -> Report:
    """`names` are those of the `listed_suspects`."""
    samples = subject.samples
    sound = samples[np.setdiff1d(np.arange(len(samples)), found.gross)]
    doubts, structure = subject.doubts, shared_error_findings(samples)
    rest = tuple(
        one for one in subject.findings if not (isinstance(one, Note) and one in structure)
    )
    notes = [*doubts, *_cautions(samples, found), *_advice(sound, found)]
    glance = [_value_map(samples, found.gross)]
    layout: list[Part] = [*_layout(samples, found), *structure]
    covariates: list[Part] = []
    if samples.classes:
        counts = np.bincount(samples.values.astype(int), minlength=len(samples.classes))
        layout.append(
            Ranking(tr("Classes"), tr("Samples"), samples.classes, tuple(counts.tolist()))
        )
    else:
        glance += [histogram(sound, subject.field), variogram(sound)]
        covariates += _covariates(sound, found)
    sections = [
        Section(tr("Suspect samples"), _suspects(samples, found, names)),
        Section(tr("How the survey was made"), tuple(layout)),
        Section(tr("Covariates"), tuple(covariates)),
        findings_section(replace(subject, findings=rest)),
    ]
    first = _headline(samples, bool(doubts))
    return Report(subject, notes, sections, (), (), {}, first, glance)


def _headline(samples: Samples, doubted: bool) -> Headline:
    name = recommended(samples)
    if name == "firstsurvey":
        text = tr("There are too few samples to map: that takes {count}, and better {wanted}.")
        return Headline(Trust.FAILED, text.format(count=Method.min_samples, wanted=_FEW))
    if not np.ptp(samples.values):
        return Headline(
            Trust.FAILED, tr("Every sample has the same value: there is nothing to map.")
        )
    if doubted:
        text = tr("See to the cautions below, and then run “{name}”.")
        return Headline(Trust.LIMITED, text.format(name=_TITLES[name]))
    return Headline(Trust.APPROVED, tr("Run “{name}”.").format(name=_TITLES[name]))


def _cautions(samples: Samples, found: Exploration) -> Iterator[Note]:
    count = int(samples.units.max()) + 1
    if count < _FEW:
        text = tr(
            "With {count} independent samples, the map's interval will be wide and hard to "
            "confirm. More samples will help more than any choice of method."
        )
        yield Note(text.format(count=count), warning=True)
    # Even random samples leave this much of the map beyond their least and greatest.
    limit = max(_UNSAMPLED, 8 / (count + 1))
    for column in np.argsort(-found.beyond)[:_NAMED]:
        if found.beyond[column] > limit:
            text = tr(
                'On {share} of the map, "{name}" has values that no sample has. The map will be '
                "a guess there: sample that land, or mask it."
            ).format(share=percent(found.beyond[column], 0), name=samples.covariates[column].name)
            yield Note(text, warning=True)
    if samples.censored.any() and not samples.covariates:
        yield Note(tr("The Censored forest needs at least one covariate."), warning=True)


def _advice(samples: Samples, found: Exploration) -> Iterator[Note]:
    if samples.classes:
        text = tr("The field holds {count} classes, which the Class forest maps.")
        yield Note(text.format(count=len(samples.classes)))
        return
    yield from map(Note, _on_the_values(samples))
    order = [column for column in np.argsort(-np.abs(found.links)) if found.clear[column]]
    if order:
        names = joined(", ", (samples.covariates[column].name for column in order[:_NAMED]))
        yield Note(tr("The values follow these covariates best: {names}.").format(names=names))
    elif samples.covariates:
        yield Note(tr("No covariate by itself clearly rises or falls with the values."))
    else:
        yield Note(tr("There are no covariates. Terrain or images would often sharpen the map."))
    if found.neighbours is None:
        yield Note(
            tr("Nearby samples are not clearly alike, so their places alone will say little.")
        )
    else:
        text = tr("Nearby samples are alike (rank correlation {size}), which will help the map.")
        yield Note(text.format(size=f"{found.neighbours:.2f}"))
    if len(np.unique(samples.sites.xy, axis=0)) < 0.6 * len(samples):
        yield Note(
            tr(
                "Many samples share a place. If they are horizons, first make depth splines, or "
                "use the 3D Gaussian process."
            )
        )


def _on_the_values(samples: Samples) -> Iterator[str]:
    values = samples.values
    distinct, counts = np.unique(values, return_counts=True)
    negative = counts[distinct < 0]
    if samples.censored.any():
        text = tr(
            "{share} of the values are detection limits, which only the Censored forest uses."
        )
        yield text.format(share=percent(samples.censored.mean(), 0))
    elif 1 < len(distinct) <= min(_MOST_CODES, len(values) / 4) and not (distinct % 1).any():
        text = tr(
            "The field has only {count} whole values. If they are codes, use the Class forest."
        )
        yield text.format(count=len(distinct))
    elif 0 < len(negative) <= 3 and negative.sum() >= max(_TIED * len(values), 5):
        yield tr(
            "Many values repeat a negative number. If that stands for a detection limit, use the "
            "Censored forest, and tick “Negative values are limits”."
        )
    elif len(distinct) > 1 and counts[0] >= max(_TIED * len(values), 5):
        yield tr(
            "{share} of the values are {value}. The Spatial forest allows for that. If it is a "
            "detection limit, the Censored forest can also map what lies below it."
        ).format(share=percent(counts[0] / len(values), 0), value=f"{distinct[0]:g}")
    if looks_logarithmic(values):
        yield tr(
            "The values are skewed. The Spatial forest allows for that by itself; with any other "
            "method, choose the log transform."
        )


def _layout(samples: Samples, found: Exploration) -> Iterator[Note]:
    sites = len(np.unique(samples.sites.xy, axis=0))
    text = tr("The samples lie at {count} places, typically {spacing} map units from the next.")
    sentences = [text.format(count=number(sites), spacing=number(found.spacing))]
    if found.gap is not None:
        text = tr("Parts of the map are up to {gap} map units from a sample.")
        sentences.append(text.format(gap=number(found.gap)))
        if found.clustered:
            sentences.append(
                tr(
                    "For the area to be mapped, the samples are clustered, so the map will be less "
                    "sure far from them. Keep the default design of folds."
                )
            )
        else:
            sentences.append(tr("The samples are not clearly more clustered than random ones."))
    yield Note(joined(" ", sentences))


def _suspects(samples: Samples, found: Exploration, names: Sequence[str]) -> tuple[Part, ...]:
    if samples.classes:
        return ()
    if not names:
        return (Note(tr("No value looks like a mistake, or is far from those around it.")),)
    reasons = tr("Looks like a code or a slip of unit"), tr("Far from its neighbours; may be real")
    rows = tuple(
        (name, f"{samples.values[row]:.10g}", found.around[row], reasons[row not in found.gross])
        for name, row in zip(names, listed_suspects(found))
    )
    count = len(found.gross) + len(found.odd)
    caption = tr("Check these against the field and laboratory sheets.")
    if len(found.gross):
        caption += " " + tr("The histogram and the other plots leave out the codes and slips.")
    if count > len(rows):
        caption += " " + tr("The first {shown} of {count}.").format(shown=len(rows), count=count)
    return (Table("", (tr("Sample"), tr("Value"), tr("Neighbours"), tr("Why")), rows, caption),)


def _covariates(samples: Samples, found: Exploration) -> list[Part]:
    if not samples.covariates:
        return []
    order = np.argsort(-np.abs(found.links), kind="stable")[:_PANELS].tolist()
    rows = tuple(
        (samples.covariates[i].name, f"{found.links[i]:.2f}", percent(found.beyond[i], 0))
        for i in order
    )
    caption = tr(
        "A rank correlation runs from -1 to 1, and misses a link that rises and then falls. For "
        "classes it says how far they part the values, from 0 to 1. Below, each plot has the "
        "values against one covariate, and a line through their medians."
    )
    if len(order) < len(samples.covariates):
        first = tr("The first {shown} of {count}.")
        caption += " " + first.format(shown=len(order), count=len(samples.covariates))
    columns = (tr("Covariate"), tr("Rank correlation"), tr("Map beyond the samples' range"))
    return [Table("", columns, rows, caption), *response_pictures(samples, order)]


def _value_map(samples: Samples, gross: np.ndarray) -> Picture:
    def draw(axes: Any) -> None:
        from matplotlib.colors import LinearSegmentedColormap, LogNorm, Normalize

        shown = samples[np.setdiff1d(thinned(len(samples)), gross)]
        xy, values, size = shown.sites.xy, shown.values, np.clip(5000 / len(shown), 3, 40)
        as_map(axes)
        if samples.classes:
            class_key(axes, axes.scatter(*xy.T, size, values, lw=0), samples.classes)
            return
        scale = LogNorm if looks_logarithmic(values) else Normalize
        ramp = LinearSegmentedColormap.from_list("", RAMPS["value"])
        norm = scale(*np.quantile(values, [0.01, 0.99]))
        bar = colour_bar(axes, axes.scatter(*xy.T, size, values, cmap=ramp, norm=norm, lw=0))
        if scale is LogNorm:
            ticks = [float(f"{tick:.2g}") for tick in norm.inverse(np.linspace(0.05, 0.95, 4))]
            bar.set_ticks(ticks)
            bar.set_ticklabels([f"{tick:g}" for tick in ticks])
            bar.minorticks_off()
        axes.plot(*samples.sites.xy[gross].T, "x", color=VERMILION, markersize=8, mew=2)

    return Picture(tr("Map of the values"), tr("Crosses are suspect.") if len(gross) else "", draw)
