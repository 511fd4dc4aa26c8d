"""The cash flows, and the sheet that rebuilds their present value with live formulas."""

from collections.abc import Callable

from capital.book.legs import MONTHS
from capital.valuation.position import CashFlows
from hmd_loaders.base import pd
from mortality.files.workbook import Cell, Sheet

from ..document import Rebuilt

_FLOWS = "Cash flows"
_PARTS = ("cohort", "fund", "sex", "age_band")
# Rows are counted from 1, as Excel does. The totals and the headings stand above.
_FIRST_ROW = 6


def write_present_value(start: Callable[[str], Sheet], rebuilt: Rebuilt, most_rows: int) -> None:
    # Whole months can be matched exactly, which twelfths of a year cannot.
    flows = rebuilt.flows.assign(month=(rebuilt.flows["time"] * MONTHS).round().astype(int))
    kinds = [kind for kind in (*CashFlows._fields, "net_income") if kind in flows]
    parts = [key for key in _PARTS if key in flows]
    # A large book is shown in less detail: without its age bands, then its sexes, then its funds.
    while len(shown := _summed(flows, parts, kinds)) > most_rows and parts:
        parts.pop()
    by_month = _summed(flows, [], kinds)
    by_month["discount_factor"] = flows.groupby("month")["discount_factor"].first().to_numpy()
    _formulas(start(rebuilt.label), rebuilt, by_month, kinds, shown)
    start(_FLOWS).frame(shown)


def _summed(flows: "pd.DataFrame", parts: list[str], kinds: list[str]) -> "pd.DataFrame":
    return flows.groupby([*parts, "month"], as_index=False)[kinds].sum()


def _formulas(
    sheet: Sheet,
    rebuilt: Rebuilt,
    by_month: "pd.DataFrame",
    kinds: list[str],
    shown: "pd.DataFrame",
) -> None:
    """Each formula is stored with its value, for viewers that do not calculate."""

    def source(name: str) -> str:
        letter = _letter(list(shown.columns).index(name))
        return f"'{_FLOWS}'!${letter}$2:${letter}${max(len(shown) + 1, 2)}"

    signs = [-1 if kind == "premiums" else 1 for kind in kinds]
    net = by_month[kinds].to_numpy() @ signs
    values = net * by_month["discount_factor"].to_numpy()
    net_at, discount_at, value_at = (_letter(len(kinds) + k) for k in (2, 3, 4))
    total, last = float(values.sum()), _FIRST_ROW + max(len(by_month), 1) - 1
    spec = ",.2f" if abs(net).max(initial=0) >= 1000 else ".6f"

    summed = f"=SUM({value_at}{_FIRST_ROW}:{value_at}{last})"
    sheet.add([f"{rebuilt.label}, rebuilt", Cell(total, spec, summed)])
    sheet.add([f"{rebuilt.label}, reported", Cell(rebuilt.reported, spec)])
    sheet.add(["Difference", Cell(total - rebuilt.reported, spec, "=B1-B2")])
    sheet.add()
    names = [kind.replace("_", " ").capitalize() for kind in kinds]
    sheet.headings(["Month", "Years", *names, "Cash flow", "Discount factor", "Present value"], ())
    for i, flow in enumerate(by_month.to_dict("records")):
        row = _FIRST_ROW + i
        amounts = [
            Cell(flow[kind], spec, f"=SUMIF({source('month')},$A{row},{source(kind)})")
            for kind in kinds
        ]
        terms = "".join(f"{'+-'[sign < 0]}{_letter(2 + k)}{row}" for k, sign in enumerate(signs))
        sheet.add(
            [
                flow["month"],
                Cell(flow["month"] / MONTHS, ".2f", f"=A{row}/{MONTHS}"),
                *amounts,
                Cell(float(net[i]), spec, f"={terms.removeprefix('+')}"),
                Cell(flow["discount_factor"], ".8f"),
                Cell(float(values[i]), spec, f"={net_at}{row}*{discount_at}{row}"),
            ]
        )


def _letter(column: int) -> str:
    return chr(ord("A") + column)
