"""The tables of ``capital scr``."""

from capital.report.basis_tables import (
    VARS,
    basis_lines,
    book_lines,
    date_of,
    refit_line,
    simulation_line,
)
from capital.report.paths import leaves
from capital.scr.aggregation import SUB_MODULES
from capital.scr.hedge import SIDES
from capital.scr.loss_task import COMPONENTS
from capital.valuation.segments import MOST_FUNDS_IN_DETAIL
from hmd_loaders.base import pd, spans
from mortality.files.model_tables import excess_tables, track_record_tables
from mortality.files.report_table import (
    Blocks,
    Lines,
    Money,
    Number,
    Part,
    ReportTable,
    Rows,
    cells_of,
    labels_of,
    money_format,
    number,
    share,
)

MOST_FUNDS_SHOWN = 12
MARGINS = {"standard_formula": "standard formula", "internal_model": "internal model"}
NEWS_ALONE = "One year's news alone"
_OF_ONE_YEAR = {"ordinary_year": "  an ordinary year alone", "catching_up": "  catching-up alone"}
_CASES = {"gone": "Gone at once", "assumed": "As assumed", "permanent": "Permanent"}


def headline(record: Part) -> Blocks:
    """The whole book's figures, those of any other models, and what they rest on."""
    total, money = record["total"], money_of(record)
    rows = _method_rows(total, money, False, leaves_out_catching_up(record))
    rows = [row[1:5] for row in rows if not row[1].startswith(" ")]
    headings = ["Whole book", "Amount", "Of BEL", *(["Std. error"] if _simulated(record) else [])]
    yield ReportTable("The BEL and the SCR", headings, [["BEL", money(total["bel"])], *rows])
    yield from _notes(record)
    if cases := total.get("bel_with_excess"):
        rows = [[_CASES[case], money(bel)] for case, bel in cases.items()]
        yield ReportTable("The BEL with the excess", ["Excess", "BEL"], rows)
    if "model_risk" in record:
        yield model_risk_table(record["model_risk"]["models"], money, brief=True)
    yield ""
    yield from facts(record)


def terminal(record: Part) -> Blocks:
    """What ``--details`` prints."""
    money = money_of(record)
    yield from facts(record)
    if (count := len(record["funds"])) > MOST_FUNDS_IN_DETAIL:
        record = largest_funds(record)
        yield funds_left_out(count)
    yield from by_fund(record, money)
    yield from margin_methods(record)
    yield from hedges(record, money)
    yield from excess(record, money)
    yield from by_age(record, money)
    if "sensitivities" in record["total"]:
        yield sensitivities(record, money)
    if "model_risk" in record:
        yield from model_risk_tables(record["model_risk"]["models"], money)
    if "backtest" in record:
        yield from backtest_tables(record["backtest"], money)
    yield from refit_line(record)


def largest_funds(record: Part) -> Part:
    funds = record["funds"]
    largest = set(sorted(funds, key=lambda name: -abs(funds[name]["bel"]))[:MOST_FUNDS_SHOWN])
    return record | {"funds": {name: fund for name, fund in funds.items() if name in largest}}


def funds_left_out(count: int) -> str:
    return (
        f"Only the {MOST_FUNDS_SHOWN} funds with the largest BEL are shown, of {count:,}. "
        "Totals are the whole book's, and results.json has every fund."
    )


def money_of(record: Part) -> Money:
    return money_format(record["total"]["bel"], *charges(record["total"]).values())


def facts(record: Part) -> Lines:
    yield from basis_lines(record)
    yield f"{record['total']['lives']:,.0f} lives valued on {date_of(record)}"
    yield from book_lines(record)
    if _simulated(record):
        yield simulation_line(record["study"])


def by_fund(record: Part, money: Money) -> Blocks:
    rows: Rows = []
    options = record["study"]["standard_formula"]
    simplified = options["use_simplifications"] or options["show_simplifications"]
    for name, part in _parts(record):
        methods = _method_rows(part, money, simplified, leaves_out_catching_up(record))
        rows += [[name, "BEL", money(part["bel"])], *methods, None]
    headings = ["Fund", "Figure", "Amount", "Of BEL"]
    if _simulated(record):
        headings += ["Std. error", "Bias", "Exp. shortfall", "As a change in mortality"]
    yield ReportTable("SCR", headings, rows, labels=2)
    yield from _notes(record)


def _notes(record: Part) -> Lines:
    simplified = record["study"]["standard_formula"]["use_simplifications"]
    if simplified and "standard_formula" in record["total"]:
        yield "The standard formula's total uses the simplified charges."
    if catching_up := record["total"].get("catching_up"):
        what = f"the catching-up: learning the trend that {spans(catching_up['years'])} hid"
        yield (
            f"The one-year VaR includes {what}. That happens once, so a risk margin's later years "
            "are without it."
            if catching_up["included"]
            else f"One year's news alone is not the Solvency II measure. It leaves out {what}."
        )


def leaves_out_catching_up(record: Part) -> bool:
    return not record["total"].get("catching_up", {}).get("included", True)


def breakdown(record: Part, money: Money) -> Blocks:
    """A one-year VaR's two kinds of news, if it has both."""
    keys = ("ordinary_year", "catching_up", "one_year_var")
    if keys[0] in record["total"]:
        rows = [[name, *(money(x[key]["scr"]) for key in keys)] for name, x in _parts(record)]
        headings = ["Fund", "An ordinary year alone", "The catching-up alone", "One-year VaR"]
        yield ReportTable("The one-year VaR after the shock years", headings, rows)


def hedges(record: Part, money: Money) -> Blocks:
    """Each VaR of a book or a fund that has two sides."""

    def cells(hedge: Part) -> list[str]:
        alone = (money(hedge[side]) for side in SIDES)
        return [*alone, Number(hedge["correlation"], "+.2f"), money(hedge["credit"])]

    rows = [
        [name, label, *cells(hedge), money(part[key]["scr"])]
        for name, part in _parts(record)
        for key, label in VARS.items()
        if (hedge := part.get(key, {}).get("hedge"))
    ]
    sides = ["Longevity side", "Mortality side", "Correlation", "Credit", "Together"]
    if rows:
        yield ReportTable("The natural hedge", ["Fund", "Method", *sides], rows, 2)


def excess(record: Part, money: Money) -> Blocks:
    """The excess, and the BEL under each of its futures."""
    yield from excess_tables(record)
    if cases := record["total"].get("bel_with_excess"):
        rows = [[name, *map(money, x["bel_with_excess"].values())] for name, x in _parts(record)]
        yield ReportTable("The BEL with the excess", ["Fund", *(_CASES[x] for x in cases)], rows)


def margin_methods(record: Part) -> Lines:
    margin = record.get("risk_margin", {})
    rules = f", by the rules {margin['rules']}" if "rules" in margin else ""
    for key, method in margin.get("method", {}).items():
        yield f"Risk margin, {MARGINS[key]}{rules}: SCR(t) is {method}."


def by_age(record: Part, money: Money) -> Blocks:
    """The parts taken alone, and then their shares of each VaR."""
    total = record["total"]
    rows: Rows = []
    for sex, by_sex in total["by_sex"].items():
        for band, part in [*by_sex["by_age_band"].items(), ("all", by_sex)]:
            rows.append([sex, band, money(part["bel"]), *map(money, charges(part).values())])
        rows.append(None)
    headings = ["Sex", "Ages", "BEL", *charges(total)]
    yield ReportTable("By sex and age, each part taken alone", headings, rows, 2)
    if _simulated(record):
        yield _allocation(record, money)


def fund_frame(funds: Part) -> "pd.DataFrame":
    """A row a fund, with the columns named as in ``results.json``."""
    keys = (
        "lives",
        "bel",
        "standard_formula",
        *VARS,
        "risk_margin",
        "catching_up",
        "ordinary_year",
        "bel_with_excess",
    )
    rows = []
    for name, fund in funds.items():
        found = leaves({key: fund[key] for key in keys if key in fund})
        rows.append({"fund": name} | {".".join(path): x for path, x in found if len(path) < 3})
    return pd.DataFrame(rows)


def _simulated(record: Part) -> list[str]:
    return [key for key in VARS if key in record["total"]]


def _parts(record: Part) -> list[tuple[str, Part]]:
    return [
        *(record["funds"].items() if len(record["funds"]) > 1 else []),
        ("Total", record["total"]),
    ]


def charges(part: Part) -> dict[str, float]:
    """Each method's SCR by its label."""
    formula = part.get("standard_formula")
    found = {"Standard formula": formula["life"]} if formula else {}
    return found | {label: part[key]["scr"] for key, label in VARS.items() if key in part}


def _method_rows(
    part: Part, money: Money, with_simplified: bool, news_alone: bool
) -> list[list[str]]:
    def row(label: str, amount: float, *others: float) -> list[str]:
        return ["", label, money(amount), share(amount, part["bel"]), *map(money, others)]

    def var_row(label: str, figures: Part) -> list[str]:
        return row(
            label,
            *(figures[key] for key in ("scr", "standard_error", "bias", "expected_shortfall")),
        )

    rows = []
    if formula := part.get("standard_formula"):
        rows.append(row("Standard formula", formula["life"]))
        rows += [row(f"  {name}", formula[name]) for name in SUB_MODULES if formula.get(name)]
        simplified = formula["simplified"].items() if with_simplified else ()
        rows += [row(f"  {name}, simplified", x["scr"]) for name, x in simplified if x["scr"]]
    for key, label in VARS.items():
        if figures := part.get(key):
            fall = figures["equivalent_shock"]
            label = NEWS_ALONE if news_alone and key == "one_year_var" else label
            rows.append(
                [*var_row(label, figures), "none" if fall is None else Number(-fall, "+.2%")]
            )
            alone = {x: f"  {x.replace('_', '-')} alone" for x in COMPONENTS if x in figures}
            rows += [var_row(words, figures[x]) for x, words in alone.items()]
            for name, words in _OF_ONE_YEAR.items() if key == "one_year_var" else ():
                rows += [var_row(words, part[name])] if name in part else []
    margins = part.get("risk_margin", {})
    for key, label in MARGINS.items():
        if key in margins:
            error = [margins[name] for name in [f"{key}_standard_error"] if name in margins]
            rows.append(row(f"Risk margin, {label}", margins[key], *error))
    return rows


def _allocation(record: Part, money: Money) -> ReportTable:
    parts, simulated = _parts(record), _simulated(record)

    def cells(part: Part) -> list[str]:
        found = []
        for method in simulated:
            own, whole = part[method], record["total"][method]
            bias = own["allocated"] * whole["bias"] / whole["scr"] if whole["scr"] else 0
            found += [own["allocated"], own["allocated_standard_error"], bias]
        return list(map(money, found))

    rows: Rows = [[f"Fund {name}", *cells(part)] for name, part in parts[:-1]]
    rows += [None] * bool(rows)
    rows += [[f"Ages {band}", *cells(p)] for band, p in record["total"]["by_age_band"].items()]
    rows += [None, ["Total", *cells(record["total"])]]
    headings = [heading for key in simulated for heading in (VARS[key], "Std. error", "Bias")]
    return ReportTable("The total, allocated", ["Part", *headings], rows)


def sensitivities(record: Part, money: Money) -> ReportTable:
    parts = _parts(record)
    labels = list(charges(parts[-1][1]))
    rows: Rows = []
    for name, part in parts:
        for case in [*part["sensitivities"]["interest"], *part["sensitivities"]["confidence"]]:
            if "shift" in case:
                change = f"Curve {case['shift'] * 1e4:+g} bp"
            elif "rate" in case:
                change = f"Flat {case['rate'] * 100:g}%"
            else:
                change = f"Confidence {case['confidence'] * 100:g}%"
            bel, found = case.get("bel", part["bel"]), charges(case)
            cells = [
                cell
                for label in labels
                for cell in (
                    (money(found[label]), share(found[label], bel)) if label in found else ("", "")
                )
            ]
            rows.append([name, change, money(bel), *cells])
        rows.append(None)
    headings = [heading for label in labels for heading in (label, "Of BEL")]
    return ReportTable(
        "Sensitivities, from the same scenarios", ["Fund", "With", "BEL", *headings], rows, 2
    )


def model_risk_table(models: list[Part], money: Money, *, brief: bool = False) -> ReportTable:
    """A row a model. A ``brief`` one has the BEL and the VaRs alone."""
    first = models[0]
    formula = "standard_formula" in first and not brief
    simulated = [key for key in VARS if key in first]
    errors = {} if brief else {"standard_error": "Std. error", "bias": "Bias"}

    def cells(row: Part) -> list[str]:
        if "error" in row:
            return ["failed"]
        charge = [money(row["standard_formula"]["life"])] if formula else []
        figures = [money(row[key][name]) for key in simulated for name in ("scr", *errors)]
        return [money(row["bel"]), *charge, *figures]

    headings = ["Model", "BEL", *(["Standard formula"] * formula)]
    headings += [heading for key in simulated for heading in (VARS[key], *errors.values())]
    return ReportTable("Model risk", headings, [[row["model"], *cells(row)] for row in models])


def model_risk_tables(models: list[Part], money: Money) -> Blocks:
    yield model_risk_table(models, money)
    if past := {x["model"]: x["track_record"] for x in models if "track_record" in x}:
        yield from track_record_tables(past)


def variance_shares_table(total: Part) -> Blocks:
    shares = {
        VARS[key]: total[key]["variance_shares"]
        for key in VARS
        if "variance_shares" in total.get(key, {})
    }
    parts = dict.fromkeys(part for each in shares.values() for part in each)
    if rows := [[part, *(number(x.get(part), ".1%") for x in shares.values())] for part in parts]:
        yield ReportTable("Each part's share of the loss's variance", ["Part", *shares], rows)


def backtest_tables(backtest: Part, money: Money) -> Blocks:
    rows = [
        [
            str(row["year"]),
            *(money(row[key]) for key in ("bel", "scr", "loss")),
            Number(row["percentile"], ".1%"),
            "exceeded" if row["loss"] > row["scr"] else "",
        ]
        for row in backtest["years"]
    ]
    headings = ["Year", "BEL", "One-year VaR", "Loss that emerged", "Percentile", ""]
    if "populations" in backtest:
        columns = {"years": ("Years", ",.0f"), "beyond_90": ("Beyond 90%", ",.0f")}
        columns |= {
            "beyond_scr": ("Beyond the SCR", ",.0f"),
            "mean_scr_share": ("Mean SCR, of the BEL", ".2%"),
        }
        rows = [[name, *cells_of(x, columns)] for name, x in backtest["populations"].items()]
        headings = ["Population", *labels_of(columns)]
    yield ReportTable("Backtest of the one-year VaR", headings, rows)
    for row in backtest["exceedances"]:
        yield (
            f"Beyond {row['level'] * 100:g}%: {row['count']}, against {row['expected']:.1f} "
            f"expected (p = {row['p_value']:.3f})"
        )
    yield (f"Uniform percentiles: p = {backtest['uniformity']['p_value']:.3f}")
