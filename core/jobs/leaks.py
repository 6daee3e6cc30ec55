"""Keeping maps that were made from the samples out of their own covariates and checks."""

from __future__ import annotations

from collections.abc import Sequence

from ..errors import InputError
from ..findings import Note
from ..raster.origin import Overlap, overlap
from ..raster.source import Band
from ..tables.survey import Survey
from ..translation import joined, tr
from ..validation.leaks import leak_notes

#: A map that knew a smaller share of the samples than this does little harm.
_SHARED = 0.1


def check_covariates(survey: Survey, bands: Sequence[Band]) -> list[Note]:
    """Refuses our own maps of the survey's field, and warns of other leaks."""
    known = _made_from(survey, bands)
    if own := [name for name, found in known.items() if found.same_values]:
        text = tr(
            'These covariates are maps of "{field}" that were made from these same samples: '
            "{names}. They repeat the samples' values, so the scores would flatter and the "
            "interval would be too narrow. Take them out of the covariates."
        )
        raise InputError(text.format(field=survey.response, names=_quoted(own)))
    mapped = None if survey.overview is None else survey.overview.covariates
    notes = leak_notes(survey.response, survey.samples, mapped)
    if known:
        text = tr(
            "These covariates were mapped from other values measured at these same sites: {names}. "
            "They are better at the samples than anywhere else, so the scores may flatter. Take "
            "them out, or check the map with new samples."
        )
        notes.append(Note(text.format(names=_quoted(list(known))), True, undermines=True))
    return notes


def check_independence(survey: Survey, bands: Sequence[Band]) -> list[Note]:
    """A warning if the samples that are to check a map were used to make it."""
    text = tr(
        "The map was made from these same samples, so they cannot check it: it looks far better "
        "at them than it is. Use samples that it has not seen."
    )
    used = any(found.same_values for found in _made_from(survey, bands).values())
    return [Note(text, True, undermines=True)] if used else []


def _made_from(survey: Survey, bands: Sequence[Band]) -> dict[str, Overlap]:
    """By name, the bands that we made from many of the survey's places."""
    points, samples = survey.points, survey.samples
    by_path = {
        path: overlap(path, points.xy[survey.kept], points.crs, samples.values)
        for path in {band.path for band in bands}
    }
    least = _SHARED * (samples.units.max() + 1)
    return {b.name: found for b in bands if (found := by_path[b.path]) and found.places >= least}


def _quoted(names: Sequence[str]) -> str:
    return joined(", ", (f'"{name}"' for name in names))
