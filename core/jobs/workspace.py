"""What the caller of a job lends it: a log, threads, packages and a staging area for its files."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from functools import cached_property
from importlib.util import find_spec
from typing import Callable

from ..context import Context, Feedback, Silent, available_threads
from ..errors import Cancelled, QuantimapError
from ..findings import Finding, Note, Table
from ..report.document import Setting
from ..staging import Staging
from ..tables.survey import DROPPED
from ..translation import english, joined, tr


class Log:
    """Feedback that gives each warning once, and keeps it for the report."""

    def __init__(
        self, feedback: Feedback | None = None, step: Callable[[str], None] | None = None
    ) -> None:
        """`step` shows the title of each step. By default that is one more line of the log."""
        self.feedback = feedback or Silent()
        self.step = step or self.feedback.info
        self.warnings: list[Note] = []

    def progress(self, fraction: float) -> None:
        self.feedback.progress(fraction)

    def info(self, message: str) -> None:
        self.feedback.info(message)

    def warn(self, message: str) -> None:
        if Note(message, True) not in self.warnings:
            self.warnings.append(Note(message, True))
            self.feedback.warn(message)

    def cancelled(self) -> bool:
        return self.feedback.cancelled()


class _Named:
    """Warnings are shown, and not kept among those of the log behind it."""

    def __init__(self, log: Log, name: str) -> None:
        self._log, self._name = log, name
        self.progress, self.cancelled = log.progress, log.cancelled

    def step(self, title: str) -> None:
        self._log.step(joined(": ", [self._name, title]))

    def info(self, message: str) -> None:
        self._log.info(joined(": ", [self._name, message]))

    def warn(self, message: str) -> None:
        self._log.feedback.warn(joined(": ", [self._name, message]))


@dataclass(frozen=True)
class Caller:
    """How a report names the run: see `Subject`."""

    algorithm: str = ""
    title: str = ""
    settings: tuple[Setting, ...] = ()
    software: Mapping[str, str] = field(default_factory=dict)


def _not_installed(modules: Sequence[str]) -> str | None:
    absent = [module for module in modules if find_spec(module) is None]
    text = tr("These Python modules are needed, and are not installed: {names}. Add them with pip.")
    return text.format(names=joined(", ", absent)) if absent else None


@dataclass(eq=False)
class Workspace:
    """Run the job inside `with work.staging:`, which gives its files their names at the end.

    threads: 0 uses every core.
    may_compile: whether numba's kernels are safe here. It is asked only if they are wanted.
    package_problem: what is wrong with some modules and how to mend it, or None.
    findings: all that `tell` has been given.
    """

    log: Log = field(default_factory=Log)
    staging: Staging = field(default_factory=Staging)
    threads: int = 0
    caller: Caller = field(default_factory=Caller)
    may_compile: Callable[[Context], bool] = lambda context: True
    package_problem: Callable[[Sequence[str]], str | None] = _not_installed
    findings: list[Finding] = field(default_factory=list)

    @cached_property
    def context(self) -> Context:
        """Without the compiled kernels: see `fast`."""
        return Context(self.log, self.threads or available_threads(), compiled=False)

    @cached_property
    def fast(self) -> Context:
        """`context` with the compiled kernels, if they are safe here."""
        compiled = self.may_compile(self.context)
        if not compiled:
            self.log.info(tr("Without numba, forests give the same results more slowly."))
        return replace(self.context, compiled=compiled)

    def about(self, name: str) -> Workspace:
        """For one of several tasks: its findings are its own, and its messages bear its name."""
        named = _Named(self.log, name)
        return replace(self, log=Log(named, named.step), findings=[])

    def require(self, modules: Sequence[str]) -> None:
        """Explains any of these packages that is missing or broken."""
        if message := self.package_problem(modules):
            raise QuantimapError(message)

    def tell(self, findings: Iterable[Finding]) -> None:
        """Logs the notes among them and the dropped samples, and keeps all for the report."""
        for finding in findings:
            if isinstance(finding, Note) and finding in self.findings:
                continue
            self.findings.append(finding)
            if isinstance(finding, Note):
                (self.log.warn if finding.warning else self.log.info)(finding.text)
            elif isinstance(finding, Table) and english(finding.title) == english(DROPPED):
                for reason, count, rows in finding.rows:
                    text = tr("Dropped {count}: {reason} (rows {rows}).")
                    self.log.info(text.format(count=count, reason=reason, rows=rows))

    @contextmanager
    def dispensable(self, what: str) -> Iterator[None]:
        """Around work, such as a style or a report, whose failure must not cost the maps."""
        try:
            yield
        except Cancelled:
            raise
        except Exception as error:
            text = tr("{what} could not be made ({error}). The other outputs are kept.")
            self.log.warn(text.format(what=what, error=error))
