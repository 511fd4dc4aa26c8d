"""Writing a run: ``results.json``, its other files, the report and the workbook, all or none."""

from collections.abc import Callable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

from mortality.files.output import Writer, write_outputs

from .document import Document
from .provenance import location, sources_of
from .record import RESULTS_FILE

if TYPE_CHECKING:
    from ..study.inputs import Study
    from ..study.schema import OutputSettings

REPORT_FILE, WORKBOOK_FILE = "report.html", "results.xlsx"


def publish(
    study: "Study",
    folder: Path,
    wanted: "OutputSettings",
    record: dict[str, Any],
    files: Mapping[str, Writer],
    contents: Callable[[], Document],
) -> dict[str, Any]:
    """``contents`` is called only if the report or the workbook is ``wanted``."""
    files = dict(files)
    if wanted.report or wanted.workbook:
        document = contents()
        if wanted.report:
            from .page.page import write_page

            files[REPORT_FILE] = lambda path: write_page(document, path)
        if wanted.workbook:
            from .workbook.sheets import write_workbook

            files[WORKBOOK_FILE] = lambda path: write_workbook(document, path)
    placed = record | {"study_location": location(Path(study.source.path), folder)}
    inputs = [source["path"] for source in sources_of(record)]
    write_outputs(folder, files, RESULTS_FILE, placed, inputs)
    return record
