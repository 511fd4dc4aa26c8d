"""What ``capital explain`` prints and writes."""

from collections.abc import Iterator
from functools import partial
from pathlib import Path

from hmd_loaders.base import SYNTHETIC_NOTICE, Figure, pd
from mortality.files.output import Writer, chart_writer, csv_writer
from mortality.files.report_table import Blocks, Number, Part, ReportTable, Rows, money_format
from mortality.files.workbook import Cell, workbook

from ..report.basis_tables import VARS
from ..report.workbook.sheets import write_table

LABELS = {"bel": "BEL", "standard_formula": "Standard formula"} | VARS
FILES = ("steps.csv", "waterfall.png", "explain.xlsx")
_LOSSES = {"trend": "The new year of data", "with_own_deaths": "With the book's own deaths"}
_ORDER = (
    "Each step changes one thing, in this order, and keeps those before it. Another order would "
    "share the change out otherwise."
)


def lines_of(record: Part) -> list[tuple[str, Part]]:
    """The opening position, each step and the closing position, with their labels."""
    first, last = ((f"On {record[key]['date']}", record[key]) for key in ("before", "after"))
    return [first, *((step["label"], step) for step in record["steps"]), last]


def keys_of(record: Part) -> list[str]:
    return [key for key in LABELS if key in record["before"]]


def terminal(record: Part) -> Blocks:
    yield f"From {record['before']['folder']} to {record['after']['folder']}"
    yield _steps(record)
    yield _ORDER
    yield from _further(record)


def files(record: Part) -> dict[str, Writer]:
    rows = [{"step": label} | {k: x[k] for k in keys_of(record)} for label, x in lines_of(record)]
    table = csv_writer(pd.DataFrame(rows), record["synthetic"])
    writers = (table, chart_writer(partial(_waterfall, record)), partial(_write_workbook, record))
    return dict(zip(FILES, writers, strict=True))


def _waterfall(record: Part) -> Figure:
    from .waterfall import plot_waterfall

    labels, parts = zip(*lines_of(record), strict=True)
    panels = {LABELS[key]: [part[key] for part in parts] for key in keys_of(record)}
    return plot_waterfall(labels, panels, record["synthetic"])


def _steps(record: Part) -> ReportTable:
    keys, money = keys_of(record), money_format(record["before"]["bel"], record["after"]["bel"])
    first, *steps, last = ([label, *(money(x[k]) for k in keys)] for label, x in lines_of(record))
    rows: Rows = [first, None, *steps, None, last]
    return ReportTable("Analysis of change", ["Step", *(LABELS[key] for key in keys)], rows)


def _further(record: Part) -> Iterator[ReportTable | str]:
    money, loss = (
        money_format(record["before"]["bel"], record["after"]["bel"]),
        record["mortality_loss"],
    )
    if record["years"]:
        yield (
            f"The first step's BEL has {money(record['expected_payments'])} of expected payments "
            f"less premiums, {money(record['interest'])} of interest at the earlier forward rates, "
            f"and a rest of {money(record['rest_of_time'])}. That comes from counting pay days and "
            "rises from each valuation date anew."
        )
    if deaths := record.get("deaths"):
        yield f"Deaths: {deaths['actual']:,.1f}, against {deaths['expected']:,.2f} expected."
    if "reason" in loss:
        yield f"The mortality loss has no percentile: {loss['reason']}."
        return
    rows = [
        [label, money(x["loss"]), money(x["scr"]), Number(x["percentile"], ".1%")]
        for key, label in _LOSSES.items()
        if (x := loss.get(key))
    ]
    title = f"The mortality loss on the data of {loss['data_year']}, against the earlier prediction"
    yield ReportTable(title, ["From", "Loss", "Predicted SCR", "Percentile"], rows)


def _write_workbook(record: Part, path: Path) -> None:
    lines, keys = lines_of(record), keys_of(record)
    funds = list(dict.fromkeys(fund for _, part in lines for fund in part["bel_by_fund"]))
    with workbook(path, record["synthetic"]) as start:
        sheet = start("Steps")
        sheet.headings(["Step", *(LABELS[key] for key in keys)], (0,))
        for label, part in lines:
            sheet.add([label, *(Cell(part[key], ",.2f") for key in keys)])
        last, check = len(lines) + 1, []
        for column, key in zip("BCDE", keys, strict=False):
            left = sum(part[key] for _, part in lines[:-1]) - record["after"][key]
            check.append(Cell(left, ",.2f", f"=SUM({column}2:{column}{last - 1})-{column}{last}"))
        sheet.add(["Unexplained", *check])
        sheet.add()
        notices = [SYNTHETIC_NOTICE] * record["synthetic"]
        for text in [*notices, *(f"Warning: {x}" for x in record["warnings"])]:
            sheet.note(text, bold=True)
        for block in (_ORDER, *_further(record)):
            write_table(sheet, block) if isinstance(block, ReportTable) else sheet.note(block)
        sheet = start("BEL by fund")
        sheet.headings(["Fund", *(label for label, _ in lines)], (0,))
        for fund in funds:
            sheet.add([fund, *(Cell(x["bel_by_fund"].get(fund, 0.0), ",.2f") for _, x in lines)])
