"""What a user can say of any table."""

import shutil
import subprocess
import tomllib
from datetime import date, timedelta

import pytest
from hypothesis import given
from hypothesis import strategies as st

from hmd_loaders import InputError
from hmd_loaders.tables import read_table
from hmd_loaders.tables.dates import read_dates
from hmd_loaders.tables.headings import period_in, unit_in
from tests.hmd_loaders.made import workbook
from tests.support import advice

WANTED = ["age", "amount"]
# The rows (60, 10) and (61, 20) in each layout, with what must be declared of it.
LAYOUTS = [
    ([["A", "Pay"], [60, 10], [61, 20]], {"columns": {"age": 1, "amount": "pay"}}),
    ([["age", "amount", "net"], [60, 1, 10], [61, 2, 20]], {"columns": {"amount": "net"}}),
    ([["age", "amount", "amount"], [60, 1, 10], [61, 2, 20]], {"ignore": [2]}),
    ([["age", "amount", "x", "x"], [60, 10, 1, 1], [61, 20, 1, 1]], {}),
    ([[10, 60], [20, 61]], {"header": 0, "columns": {"age": 2, "amount": 1}}),
    ([["age", "amount"], ["age", "amount"], [60, 10], [61, 20]], {"header": 2}),
    (
        [["age", "Paid"], ["", "out"], [60, 10], [61, 20]],
        {"header": [1, 2], "columns": {"amount": "Paid / out"}},
    ),
    (
        [["age", "amount", "age", "amount"], [1, 2, 60, 10], [3, 4, 61, 20], [5, 6, 7, 8]],
        {"cells": "C1:D3"},
    ),
    (
        [["age", "amount"], [1, 2]] * 40 + [["age", "amount"], [60, 10], [61, 20]],
        {"cells": "A81:B"},
    ),
    (
        [["age", "amount", "in"], [60, 10, "Y"], ["?", "?", "N"], [61, 20, "y"]],
        {"keep": {"in": "y"}},
    ),
    ([["age", "amount", "k"], [60, 10, 1], [5, 5, 9], [61, 20, 2]], {"leave_out": {"k": [9]}}),
    (
        [["age", "amount (x 1000)"], [60, 0.01], [61, 0.02]],
        {"columns": {"amount": 2}, "unit": 1000},
    ),
    ([["age", "amount"], [60, 5], [61, 10]], {"unit": {"2": 2}}),
    (
        [["age", "amount", "net"], [60, 1, 5], [61, 2, 10]],
        {"columns": {"amount": 3}, "unit": {"amount": 2}},
    ),
    ([["age", "amount"], [60, 2.5], [61, 5]], {"period": {"amount": "quarter"}}),
    ([["age", "amount"], [60, 10], [61, 20], [], ["Source: a register, 2025"], ["* Revised"]], {}),
]


def saved(folder, rows, kind="csv"):
    if kind == "xlsx":
        return workbook(
            folder / "t.xlsx", only=[[x if x != "" else None for x in row] for row in rows]
        )
    (path := folder / "t.csv").write_text("".join(",".join(map(str, x)) + "\n" for x in rows))
    return path


def read(path, **declared):
    table = read_table(path, WANTED, **declared)
    values = [
        table.numbers("age", [""]).tolist(),
        table.numbers("amount", [""], main=True).tolist(),
    ]
    table.check()
    return values


@pytest.mark.parametrize("kind", ["csv", "xlsx"])
@pytest.mark.parametrize(("rows", "declared"), LAYOUTS)
def test_each_declaration_gives_the_same_rows_in_text_and_in_a_sheet(
    tmp_path, rows, declared, kind
):
    assert read(saved(tmp_path, rows, kind), **declared) == [[60, 61], [10, 20]]


@pytest.mark.parametrize(
    ("rows", "amounts"),
    [
        ([["age", "amount per month"], [60, 1], [61, 2]], [12, 24]),
        ([["age", "Amount (£000)"], [60, 1], [61, 2]], [1000, 2000]),
        ([["", "amount"], [60, 1], [61, 2], [62, 3]], [1, 2, 3]),
        ([["age", "amount"], [60, 1], [61, 2], ["all", "three"]], [1, 2]),
    ],
)
def test_the_lines_that_a_message_shows_read_the_file(tmp_path, rows, amounts):
    with pytest.raises(InputError) as refusal:
        read(path := saved(tmp_path, rows))
    assert read(path, **tomllib.loads("\n".join(advice(refusal.value))))[1] == amounts


@pytest.mark.parametrize(
    ("heading", "named"),
    {
        "Pension p.m.": ("month", None),
        "Semi-annual annuity, kEUR": ("half-year", 1000),
        "Annual pension (paid monthly)": (None, None),
        "Vierteljahresrente in Tsd.": ("quarter", 1000),
        "amount x1,000": (None, 1000),
        "lx of 100,000": (None, None),
        "q per 100 000": (None, 1e-5),
        "1000qx": (None, 1e-3),
        "rate (%)": (None, 0.01),
        "PERM2000 108%": (None, None),
    }.items(),
)
def test_the_period_and_the_unit_that_a_heading_names(heading, named):
    assert (period_in(heading), unit_in(heading)) == named


def test_words_mean_no_value_or_zero_in_the_columns_that_are_named(tmp_path):
    path = saved(tmp_path, [WANTED, [999, 999], ["n.v.t.", "-"]])
    ages, amounts = read(path, missing={"age": [999, "N.V.T."]}, zero=["-"])
    assert (str(ages), amounts) == ("[nan, nan]", [999, 0])


@pytest.mark.parametrize(
    ("declared", "message"),
    [
        ({"columns": {"amount": "amont"}}, "no column 'amont'. Did you mean 'amount'"),
        ({"ignore": [7]}, "no column 7"),
        ({"keep": {"age": 59}}, "no row has that age"),
        ({"keep": {"aeg": 60}}, "no column 'aeg'"),
        ({"leave_out": {"age": [60, 61]}}, "no row is left"),
        ({"unit": {"amounts": 10}}, "no column 'amounts'"),
        ({"unit": 0}, "unit is 0"),
        ({"period": {"amount": "monthly"}}, "half-year, quarter, month"),
        ({"cells": "B2"}, "A4:G107"),
        ({"cells": "A2:B3", "header": 1}, "outside the cells"),
        ({"header": [3, 1]}, "the first row and the last"),
        ({"colums": {}}, "Did you mean 'columns'"),
    ],
)
def test_a_declaration_that_does_not_fit_is_refused(tmp_path, declared, message):
    with pytest.raises(InputError, match=message):
        read(saved(tmp_path, [WANTED, [60, 1], [61, 2]]), **declared)


@pytest.mark.parametrize(
    "last", [["Jan de Vries"], ["Jan de Vries", 61], ["Jan de Vries", "?", "?"], ["Jan"]]
)
def test_a_last_row_that_is_bad_is_never_dropped_in_silence(tmp_path, last):
    path = saved(tmp_path, [["name", *WANTED], ["An", 60, 1], last])
    try:
        table = read_table(path, WANTED)
        table.numbers("amount")
        table.check()
        said = " ".join(table.warnings)
    except InputError as error:
        said = str(error)
    assert "line 3" in said


@given(st.dates(date(1927, 6, 1), date(2026, 1, 1)))
def test_serial_and_two_digit_dates_give_back_the_day(day):
    serial = str((day - date(1900, 3, 1)).days + 61)
    assert read_dates([serial], None, serial=1900) == [day]
    assert read_dates([serial], None, serial=1904) == [day + timedelta(1462)]
    assert read_dates([f"{day:%d-%m-%y}", f"{day:%d %b %y}"], "dmy", century=1927) == [day, day]


@pytest.mark.parametrize(
    ("cells", "read"), [([20090, 9000], True), ([20090, 1955], False), ([20090, 550314], False)]
)
def test_numbers_are_days_only_where_they_can_be_nothing_else(tmp_path, cells, read):
    table = read_table(saved(tmp_path, [["n", "born"], *([1, x] for x in cells)]), ["born"])
    days = table.dates("born")
    assert bool(table.problems) != read
    assert not read or (days[0] == date(1955, 1, 1) and "serial_dates" in table.warnings[0])


@pytest.mark.parametrize("kind", ["xls", "ods"])
def test_other_workbooks_are_read_and_their_errors_are_not_empty_cells(tmp_path, kind):
    if not (office := shutil.which("soffice")):
        pytest.skip("needs LibreOffice, to save the workbook")
    rows = [
        [*WANTED, "born", "rise"],
        [60, 10, date(1960, 2, 1), "=1/0"],
        [61, "=4*5", None, '=""'],
    ]
    own = f"-env:UserInstallation={(tmp_path / 'profile').as_uri()}"
    command = [office, own, "--headless", "--convert-to", kind, saved(tmp_path, rows, "xlsx")]
    subprocess.run(command, cwd=tmp_path, capture_output=True, check=True)
    path = tmp_path / f"t.{kind}"
    assert read(path) == [[60, 61], [10, 20]]
    table = read_table(path, WANTED)
    assert table.dates("born", [""]).tolist() == [date(1960, 2, 1), None]
    assert table.text("rise").tolist() == ["#ERROR", ""]
