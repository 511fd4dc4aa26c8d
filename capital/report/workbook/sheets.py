"""The sheets of ``results.xlsx``."""

from collections.abc import Callable, Iterable
from pathlib import Path

from hmd_loaders.data import SYNTHETIC_NOTICE
from mortality.workbook import Cell, Sheet, workbook

from ..document import Document
from ..tables.table import Number, Table
from .present_value import write_present_value

_MOST_ROWS = 5000


def write_workbook(document: Document, path: Path) -> None:
    basis, synthetic = document.basis, document.record["synthetic"]
    with workbook(path, synthetic) as start:
        _summary(start("Summary"), document)
        _assumptions(start("Assumptions"), document.settings)
        _tables(start("Tables"), (x for x in document.tables() if x is not document.settings))
        if document.rebuilt:
            write_present_value(start, document.rebuilt, _MOST_ROWS)
        _frames(start, document)
        if basis and basis.projection:
            draws, fit = basis.projection.draws, basis.projection.fit
            start("Parameters").frame(fit.to_frame() if draws is None else draws.to_frame())
        for sex in basis.sexes if basis else ():
            assert basis
            q = basis.to_frame(sex)
            q = q if document.dated else q.iloc[:, :1].set_axis(["q"], axis=1)
            start(f"q {sex}").grid(q, synthetic)


def _cells(row: Iterable[str]) -> list[Cell | str]:
    return [Cell(cell.value, cell.spec) if isinstance(cell, Number) else cell for cell in row]


def _summary(sheet: Sheet, document: Document) -> None:
    sheet.headings(["Figure", "Amount", "Share", "Of", "Error", "Kind", "Note", "In results.json"])
    for x in document.headlines:
        share, error = [x.share, x.share and x.share_of], [x.error, x.error and x.error_kind]
        sheet.add(_cells([x.label, x.amount, *share, *error, x.note, x.key]))
    sheet.add()
    if document.record["synthetic"]:
        sheet.note(SYNTHETIC_NOTICE, bold=True)
    for message in document.record["warnings"]:
        sheet.note(f"Warning: {message}", bold=True)
    for line in document.facts:
        sheet.note(line)


def _assumptions(sheet: Sheet, settings: Table) -> None:
    sheet.headings(settings.headings, 2)
    section = ""
    for first, *others in filter(None, settings.rows):
        section = first or section
        sheet.add(_cells([section, *others]))


def _tables(sheet: Sheet, tables: Iterable[Table]) -> None:
    sheet.headings(["The report's tables"])
    for table in tables:
        sheet.add()
        sheet.note(table.title, bold=True)
        sheet.headings(table.headings, table.labels, frozen=False)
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
