"""A report as plain data. `page` shows it to people, and `metrics` to programs."""

from __future__ import annotations

import dataclasses
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Callable, NamedTuple, Union

from ..data import Samples
from ..findings import Finding, Note, Table
from ..tables.survey import DROPPED
from ..translation import english, tr
from .headline import Headline

#: The title of the section that shows a subject's findings.
ABOUT = tr("About this run")


@dataclass(frozen=True)
class Picture:
    """A figure that is drawn only if the page is: `draw` is given matplotlib's axes."""

    title: str
    caption: str
    draw: Callable[[Any], None]


class Setting(NamedTuple):
    name: str
    title: str
    value: str


@dataclass(frozen=True, eq=False)
class Subject:
    """What every report says of its run.

    algorithm, title: the algorithm's id and name. field: the response's name.
    findings: what reading the inputs, fitting and mapping had to tell.
    software: versions by name, beside those that Python can find by itself.
    label: the response's name for people, where that is not `field`: "zinc (mg/kg)".
    """

    algorithm: str
    title: str
    field: str
    samples: Samples
    findings: tuple[Finding, ...] = ()
    maps: tuple[Picture, ...] = ()
    settings: tuple[Setting, ...] = ()
    software: Mapping[str, str] = dataclasses.field(default_factory=dict)
    label: str = ""

    @property
    def dropped(self) -> Table | None:
        """The finding that counts the samples dropped for each reason, if any were."""
        tables = (finding for finding in self.findings if isinstance(finding, Table))
        return next((table for table in tables if english(table.title) == english(DROPPED)), None)

    @property
    def doubts(self) -> tuple[Note, ...]:
        """The findings that undermine the validation. Every verdict repeats them."""
        return tuple(one for one in self.findings if isinstance(one, Note) and one.undermines)


Part = Union[Finding, Picture]


@dataclass(frozen=True)
class Section:
    title: str
    parts: tuple[Part, ...]


@dataclass(frozen=True)
class Report:
    """The verdict, the sections, and what only the metrics file holds.

    methods: sentences for a paper, citing `references`.
    figures: the metrics file's entries beside those of the run.
    glance: up to three pictures for the first screen, between `headline` and `verdict`.
    """

    subject: Subject
    verdict: Sequence[Note]
    sections: Sequence[Section]
    methods: Sequence[str]
    references: Sequence[str]
    figures: Mapping[str, Any]
    headline: Headline | None = None
    glance: Sequence[Picture] = ()
    #: False where the subject's samples are only one of several sets.
    shows_samples: bool = True
