"""What the results of every study can do, and what every run ends with."""

import warnings
from abc import abstractmethod
from collections.abc import Callable, Iterator
from contextlib import ExitStack, suppress
from copy import deepcopy
from functools import cached_property, partial, wraps
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any, Protocol, TypeVar

from hmd_loaders.base import AssumptionWarning, InputError, ShownAsTable
from hmd_loaders.tables.log import logging_tables, logs_so_far
from mortality import on_cluster
from mortality.files.output import Writer, write_outputs
from mortality.runtime.journal import resuming
from mortality.runtime.workers import StartProgress
from mortality.validation.track_record import TrackRecord, track_record

from ..book.portfolio import Portfolio
from ..inputs import Basis, Curve
from ..study.inputs import StudyInputs
from .document import Document
from .model_checks import ModelChecks
from .provenance import location, sources_of
from .reading import reading_record
from .record import RESULTS_FILE, with_study
from .sections import completed

Results = TypeVar("Results", bound="StudyResults", covariant=True)
REPORT_FILE, WORKBOOK_FILE = "report.html", "results.xlsx"
# A run's files by name, and the way to its document.
Files = tuple[dict[str, Writer], Callable[[], Document]]


class StudyResults(ShownAsTable):
    """The figures of one command's run. They are all found by the time that the run returns.

    A notebook shows the main figures as a table, with any warnings below it.

    Attributes:
        study: The study that was run, with any settings that ``with_simulation`` replaced.
    """

    if TYPE_CHECKING:

        @property
        def study(self) -> StudyInputs: ...

    @property
    def warnings(self) -> tuple[str, ...]:
        """What the inputs, the methods and the model's track record give cause to look at."""
        past = self._track_record.warnings if self._track_record else ()
        return (*self._own_warnings, *past)

    def to_dict(self) -> dict[str, Any]:
        """The content of ``results.json``, as a copy that is yours to change."""
        return deepcopy(self._record)

    def write(
        self,
        folder: str | PathLike[str],
        *,
        report: bool | None = None,
        workbook: bool | None = None,
        overwrite: bool = False,
    ) -> dict[str, Any]:
        """Write ``results.json`` and the run's other files, as the command does.

        The files are written aside and then moved into place, so a failure leaves earlier results
        whole. Files of an earlier run that this one does not write are removed, unless they were
        edited since. An input is never replaced. ``docs/reference/results.md`` lists the files.

        Args:
            folder: Where the files go. It is made if it does not exist.
            report: Whether to write ``report.html`` and any PNG charts. None follows the study's
                ``[output]`` section.
            workbook: Whether to write ``results.xlsx``. None follows that section too.
            overwrite: Whether to replace a file that no run wrote, or that was edited since.
                Otherwise such a file is refused, and nothing is written.

        Returns:
            The same as ``to_dict``. The file also holds the other files' hashes and the study's
            location.
        """
        wanted = self.study.settings.output.but(report=report, workbook=workbook)
        record, (files, contents) = self.to_dict(), self._files(self._record, wanted.report)
        placed = record | {"study_location": location(Path(self.study.source.path), Path(folder))}
        inputs = [source["path"] for source in sources_of(record)]
        shared = self._understood[0], self._model_checks, self._track_record
        document = completed(contents(), *shared) if wanted.report or wanted.workbook else None
        with ExitStack() as stack:
            if document and wanted.workbook:
                from .workbook.sheets import write_workbook

                files[WORKBOOK_FILE] = partial(write_workbook, document)
            if document and wanted.report:
                from .page.page import page_writer

                workers = self.study.settings.simulation.workers
                files[REPORT_FILE] = stack.enter_context(page_writer(document, workers))
            write_outputs(Path(folder), files, RESULTS_FILE, placed, inputs, overwrite)
        return record

    @property
    def _understood(self) -> tuple[Basis | None, Portfolio | None, Curve | None]:
        """The inputs of which the record gives a summary."""
        return None, None, None

    @property
    def _own_warnings(self) -> tuple[str, ...]:
        return ()

    @abstractmethod
    def _figures(self) -> dict[str, Any]:
        """Ask each method for the figures of ``results.json``."""

    @abstractmethod
    def _files(self, record: dict[str, Any], charts: bool) -> Files:
        """Every file but the record, the report and the workbook."""

    @cached_property
    def _record(self) -> dict[str, Any]:
        record = self._figures()
        if self._track_record:
            record["track_record"] = self._track_record.to_dict()
        record["reading"] = reading_record(logs_so_far(), self.study.folder, *self._understood)
        return with_study(record, self.study)

    @cached_property
    def _track_record(self) -> TrackRecord | None:
        checks, settings = self._model_checks, self.study.settings
        if not (checks and settings.output.track_record):
            return None
        return track_record(
            checks.projection, settings.simulation.seed, settings.simulation.workers
        )

    @cached_property
    def _model_checks(self) -> ModelChecks | None:
        projection = basis.projection if (basis := self._understood[0]) else None
        return ModelChecks(projection, self.study.settings.simulation) if projection else None

    def _exhibits(self) -> Iterator[Callable[[], object]]:
        """Each call works out, and keeps, something that only the report shows."""
        if checks := self._model_checks:
            yield from (lambda: checks.fans, lambda: checks.shock_tests, lambda: checks.parts)


class Run(Protocol[Results]):
    def __call__(self, study: StudyInputs, *, progress: StartProgress | None = None) -> Results: ...


def study_run(run: Run[Results]) -> Run[Results]:
    """Gives a command's run the study's cluster and checkpoints, and leaves nothing to compute."""

    @wraps(run)
    def whole(study: StudyInputs, *, progress: StartProgress | None = None) -> Results:
        with (
            on_cluster(study.settings.cluster.scheduler),
            resuming(study.checkpoints),
            logging_tables(),
        ):
            results = run(study, progress=progress)
            _ = results._record
            for exhibit in results._exhibits() if study.settings.output.report else ():
                # A chart can ask more of a model than the study did. The page then says so.
                with suppress(InputError), warnings.catch_warnings():
                    warnings.simplefilter("ignore", AssumptionWarning)
                    exhibit()
        return results

    return whole


def track_record_of(results: StudyResults) -> TrackRecord | None:
    return results._track_record
