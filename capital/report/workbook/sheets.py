"""The sheets of ``results.xlsx``."""

from collections.abc import Callable, Iterable
from pathlib import Path

from hmd_loaders.base import SYNTHETIC_NOTICE
from mortality.files.report_table import Number, ReportTable
from mortality.files.workbook import Cell, Sheet, workbook

from ..document import Document, ReportSection
from .present_value import write_present_value

_MOST_ROWS = 5000


def write_workbook(document: Document, path: Path) -> None:
    basis, synthetic = document.basis, document.record["synthetic"]
    with workbook(path, synthetic) as start:
        _summary(start("Summary"), document)
        _assumptions(start("Assumptions"), document.settings)
        *results, provenance = document.sections
        _tables(start("Tables"), "The report's tables", results, document.settings)
        if document.rebuilt:
            write_present_value(start, document.rebuilt, _MOST_ROWS)
        _frames(start, document)
        if basis and basis.projection:
            draws, fit = basis.projection.draws, basis.projection.fit
            start("Parameters").frame(fit.to_frame() if draws is None else draws.to_frame())
        for sex, q in {sex: basis.to_frame(sex) for sex in basis.sexes}.items() if basis else ():
            q = q if document.dated else q.iloc[:, :1].set_axis(["q"], axis=1)
            start(f"q {sex}").grid(q, synthetic)
        _tables(start("Provenance"), provenance.title, [provenance], document.settings)


def _cells(row: Iterable[str]) -> list[Cell | str]:
    return [Cell(cell.value, cell.spec) if isinstance(cell, Number) else cell for cell in row]


def _summary(sheet: Sheet, document: Document) -> None:
    sheet.headings(
        ["Figure", "Amount", "Share", "Error", "Bias", "Notes", "In results.json"], (0, 5, 6)
    )
    for x in document.headlines:
        notes = (x.share and f"share of {x.share_of}", x.error and x.error_kind, x.note)
        sheet.add(
            _cells(
                [x.label, x.amount, x.share, x.error, x.bias, "; ".join(filter(None, notes)), x.key]
            )
        )
    sheet.add()
    if document.record["synthetic"]:
        sheet.note(SYNTHETIC_NOTICE, bold=True)
    for message in document.record["warnings"]:
        sheet.note(f"Warning: {message}", bold=True)
    for line in document.facts:
        sheet.note(line)


def _assumptions(sheet: Sheet, settings: ReportTable) -> None:
    sheet.headings(settings.headings, (0, 1))
    section = ""
    for first, *others in filter(None, settings.rows):
        section = first or section
        sheet.add(_cells([section, *others]))


def _tables(
    sheet: Sheet, title: str, sections: Iterable[ReportSection], settings: ReportTable
) -> None:
    """The sections' tables, but for the ``settings``, which have their own sheet."""
    sheet.headings([title])
    blocks = (block for section in sections for block in section.blocks if block is not settings)
    for table in (block for block in blocks if isinstance(block, ReportTable)):
        write_table(sheet, table)


def write_table(sheet: Sheet, table: ReportTable) -> None:
    sheet.add()
    sheet.note(table.title, bold=True)
    sheet.headings(table.headings, range(table.labels), frozen=False)
    for row in filter(None, table.rows):
        sheet.add(_cells(row))


def _frames(start: Callable[[str], Sheet], document: Document) -> None:
    for name, frame in document.sheets.items():
        sheet = start(name)
        if len(frame) > _MOST_ROWS:
            sheet.note(
                f"The first {_MOST_ROWS:,} of {len(frame):,} rows. The run's other files have all.",
                bold=True,
            )
        sheet.frame(frame.head(_MOST_ROWS))
