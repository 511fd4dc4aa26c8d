"""How the inputs were understood, as ``capital check`` prints it and a report shows it."""

from mortality.files.report_table import (
    Blocks,
    Number,
    Part,
    ReportTable,
    Rows,
    cells_of,
    labels_of,
    number,
)

from .reading import SAMPLE_AGES

_BOOK = {
    "lives": ("Lives", ",.0f"),
    "amount": ("Amounts", ",.2f"),
    "premium": ("Premiums", ",.2f"),
    "partner_amount": ("Partners' amounts", ",.2f"),
    "youngest": ("Youngest", ".0f"),
    "mean_age": ("Mean age", ".1f"),
    "oldest": ("Oldest", ".0f"),
}
_POPULATION = {"deaths": ("Deaths", ",.0f"), "person_years": ("Person-years", ",.0f")}
_EXPECTANCY = {
    "age": ("At age", ".0f"),
    "period_expectancy": ("Period life exp.", ".2f"),
    "cohort_expectancy": ("Cohort life exp.", ".2f"),
}


def reading_tables(reading: Part, most_funds: int | None = None) -> Blocks:
    """A book with more than ``most_funds`` is shown by sex alone."""
    yield from _files(reading["tables"])
    if book := reading.get("book"):
        yield from _book(book, most_funds)
    if population := reading.get("population"):
        rows = [[sex, *cells_of(row, _POPULATION)] for sex, row in population.items()]
        yield ReportTable("The fitted ages and years", ["Sex", *labels_of(_POPULATION)], rows)
    if mortality := reading.get("mortality"):
        rows = [
            [
                sex,
                *(number(row["q"].get(str(x)), ".5f") for x in SAMPLE_AGES),
                *cells_of(row, _EXPECTANCY),
            ]
            for sex, row in mortality.items()
        ]
        headings = ["Sex", *(f"q at {age}" for age in SAMPLE_AGES), *labels_of(_EXPECTANCY)]
        yield ReportTable("The book's mortality at the valuation date", headings, rows)
    if rates := reading.get("spot_rates"):
        row: list[str] = ["Spot rate", *(Number(rate, ".3%") for rate in rates.values())]
        yield ReportTable("The curve", ["Years", *rates], [row])


def _files(tables: list[Part]) -> Blocks:
    """Files that were read alike, as those of a group are, share their rows of columns."""
    if not tables:
        return
    rows: Rows = [
        [x["file"], *(Number(x[key], ",.0f") for key in ("rows", "rows_kept"))] for x in tables
    ]
    yield ReportTable("Files", ["File", "Rows", "Kept"], rows)
    for table in tables:
        notes = [
            f"{x['rows']:,} left out ({x['reason']}), on {x['where']}." for x in table["left_out"]
        ]
        yield from (f"{table['file']}: {note}" for note in notes + table["notes"])
    alike: dict[str, list[Part]] = {}
    for table in tables:
        alike.setdefault(repr(table["columns"]), []).append(table)
    for first, *others in alike.values():
        more = (
            f", and likewise of {others[0]['file']}"
            if len(others) == 1
            else f", and likewise of {len(others)} more files" * bool(others)
        )
        rows = [list(column.values()) for column in first["columns"]]
        yield ReportTable(
            f"Columns of {first['file']}{more}", ["Column", "Heading", "Read as"], rows, 3
        )


def _book(book: list[Part], most_funds: int | None) -> Blocks:
    total, funds = _summed(book), len({row["fund"] for row in book})
    if most_funds and funds > most_funds:
        sexes = dict.fromkeys(row["sex"] for row in book)
        named = ({"fund": f"All {funds:,} funds", "sex": sex} for sex in sexes)
        book = [x | _summed([row for row in book if row["sex"] == x["sex"]]) for x in named]
    columns = {k: x for k, x in _BOOK.items() if total[k] or k not in ("premium", "partner_amount")}
    rows: Rows = [[row["fund"], row["sex"], *cells_of(row, columns)] for row in book]
    rows += [None, ["Whole book", "", *cells_of(total, columns)]]
    title = "Members, with their yearly amounts or sums insured"
    yield ReportTable(title, ["Fund", "Sex", *labels_of(columns)], rows, 2)


def _summed(rows: list[Part]) -> Part:
    total = {key: sum(row[key] or 0 for row in rows) for key in _BOOK}
    years = sum(row["lives"] * (row["mean_age"] or 0) for row in rows)
    return total | {
        "youngest": min(row["youngest"] for row in rows),
        "mean_age": years / total["lives"] if total["lives"] else None,
        "oldest": max(row["oldest"] for row in rows),
    }
