"""Recognising how a survey was made, and telling the user."""

from __future__ import annotations

from ..context import Context
from ..data import Samples
from ..geostat.preferential import find_preference, preference_warning
from ..validation.shared_errors import shared_error_findings, with_shared_errors
from .workspace import Workspace


def recognise_design(samples: Samples, work: Workspace, context: Context) -> Samples:
    """The samples with those that share an error joined. Warns of preferential sampling."""
    samples = with_shared_errors(samples)
    work.tell(shared_error_findings(samples))
    if preference := find_preference(samples, context):
        work.tell([preference_warning(preference)])
    return samples
