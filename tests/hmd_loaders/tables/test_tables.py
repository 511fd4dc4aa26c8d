import csv
import io
from datetime import date
from unittest.mock import patch

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from capital import Study
from hmd_loaders import InputError
from hmd_loaders.tables import frame_table, read_table, splitting
from hmd_loaders.tables.column import Column
from hmd_loaders.tables.grids import Grid, GridRules
from hmd_loaders.tables.numbers import Shapes, parse_number

MFFM = ["male", "female", "female", "male"]


def amounts(path, text, encoding="utf-8", **options):
    path.write_bytes(text.encode(encoding))
    table = read_table(path, ["name", "amount"], **options)
    values = table.numbers("amount")
    table.check()
    return values


@given(
    cents=st.lists(st.integers(0, 10**10), min_size=1, max_size=5),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252"]),
    delimiter=st.sampled_from(",;\t"),
    marks=st.sampled_from([".", ",", ".,", ",.", ", ", ".'"]),
    newline=st.sampled_from(["\n", "\r\n", "\r"]),
    title=st.sampled_from(["", "Members; year end\n\n"]),
)
def test_saved_forms_give_the_same_numbers(
    tmp_path_factory, cents, encoding, delimiter, marks, newline, title
):
    spelling = str.maketrans({".": marks[0], ",": marks[1:]})
    rows = [f'é{delimiter}"{f"{value / 100:,.2f}".translate(spelling)}"' for value in cents]
    text = "\n".join([f"{title} Name{delimiter}AMOUNT ", delimiter, *rows, ""])
    path = tmp_path_factory.getbasetemp() / "forms.csv"
    found = amounts(path, text.replace("\n", newline), encoding)
    np.testing.assert_array_equal(found, np.array(cents) / 100)


@pytest.mark.parametrize("text", ["name;amount\na;1.234", 'name,amount\na,"1,234"'])
def test_a_number_that_reads_two_ways_needs_the_decimal_mark(tmp_path, text):
    with pytest.raises(InputError, match=r"line 2.*decimal mark or a thousands separator"):
        amounts(tmp_path / "t.csv", text)
    both = {amounts(tmp_path / "t.csv", text, decimal=mark)[0] for mark in ".,"}
    assert both == {1.234, 1234}


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("name,amount\na,1,5", "line 2: the row has 3 values"),
        ("name,amount\na,nan\n\nb,inf\nc,1_0", r"(?s)3 bad cells.*line 2.*line 4.*line 5"),
        ("name,amount\na,", "the empty amount"),
        ('name,amount\n"a,1\nb,2', "quotation marks"),
        ("name,amuont\na,1", 'amount = "amuont"'),
        ("name,amount,Amount\na,1,2", "2 columns give 'amount'"),
        ("name,amount\n", "no rows"),
        ("\x1f\0\0binary", "not a text file"),
    ],
)
def test_bad_tables_are_refused_with_their_line(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        amounts(tmp_path / "t.csv", text)


def table_of(tmp_path, text, required=("x",), **options):
    (tmp_path / "t.csv").write_text(text, encoding="utf-8")
    return read_table(tmp_path / "t.csv", required, **options)


def column(tmp_path, method, cells, **options):
    table = table_of(tmp_path, "x;n\n" + "".join(f"{cell};1\n" for cell in cells))
    values = getattr(table, method)("x", **options)
    table.check()
    return values.tolist()


@pytest.mark.parametrize(
    ("cells", "options", "expected"),
    [
        (["€ 1.234,50", "-€7", "12 EUR", "(3,5)", "€ -2"], {}, [1234.5, -7, 12, -3.5, -2]),
        (["2.5%", "−0.125 %", "0"], {"percent": True}, [0.025, -0.00125, 0]),
        (
            ["1e+05", " .5 ", "1.0E-3", "0.1234567890123456789"],
            {},
            [1e5, 0.5, 1e-3, 0.12345678901234568],
        ),
        (["0.123", "1.234"], {}, [0.123, 1.234]),
        (["1.234", "1.234.567"], {}, [1234, 1234567]),
        (["1\u00a0234", "12'000", " " * 80 + "7"], {}, [1234, 12000, 7]),
    ],
)
def test_numbers_as_people_write_them(tmp_path, cells, options, expected):
    assert column(tmp_path, "numbers", cells, **options) == expected


@pytest.mark.parametrize(
    ("method", "cells", "options", "message"),
    [
        ("numbers", ["5%"], {}, "is a percentage"),
        ("numbers", ["5%", "2"], {"percent": True}, "line 3: x '2' has no % sign"),
        ("numbers", ["€5", "€6", "$7"], {}, r"line 4: x '\$7' is not in €"),
        ("numbers", ["1e999", "1,23,4", "--1"], {}, "3 bad cells"),
        ("dates", ["01/02/1960", "03/03/1960"], {}, "t.csv, line 2.*day or the month first"),
        ("dates", ["13/02/1960", "02/13/1960"], {}, "both day-first and month-first"),
        ("dates", ["02/13/1960"], {"order": "dmy"}, "not a day of the calendar"),
        ("dates", ["1960-01-02", "13/02/1960"], {"order": "dmy"}, "may have swapped"),
        ("dates", ["13-02-60"], {}, "no century"),
        ("dates", ["1960"], {}, "is a number, not a date"),
        ("dates", ["1960-12-31T23:00:00Z"], {}, "time zone"),
        ("sexes", ["1", "2"], {}, "sex_codes"),
        ("sexes", ["H", "M"], {}, "2 bad cells"),
        ("sexes", ["H", "M"], {"codes": {"H": "male"}}, "line 3: x 'M' is not known"),
        ("sexes", ["total"], {}, "is not known"),
    ],
)
def test_doubtful_cells_are_refused(tmp_path, method, cells, options, message):
    with pytest.raises(InputError, match=message):
        column(tmp_path, method, cells, **options)


def test_sex_codes(tmp_path):
    assert column(tmp_path, "sexes", ["M", "v", " Female", "Männlich"]) == MFFM
    assert column(tmp_path, "sexes", ["H", "F", "f", "homme"]) == MFFM
    assert column(tmp_path, "sexes", ["2", "1", "1.0", "male"], codes={1: "F", "2": "m"}) == MFFM


DATE_FORMS = {
    "%Y-%m-%d": None, "%Y/%m/%d": None, "%Y%m%d": None, "%Y-%m-%d 00:00:00": None,
    "%Y-%m-%dT12:30:00": None, "%d %B %Y": None, "%d-%b-%Y": None, "%b %d, %Y": None,
    "%d%b%Y": None, "%A, %B %d, %Y": None, "%d/%m/%Y": "dmy", "%d.%m.%Y": "dmy",
    "%d-%m-%Y": "dmy", "%m/%d/%Y": "mdy", "%m/%d/%Y 12:00 AM": "mdy",
}  # fmt: skip


@given(st.lists(st.dates(date(1900, 1, 1), date(2100, 1, 1)), min_size=1, max_size=3))
def test_dates_read_back_in_every_spelling(tmp_path_factory, days):
    folder = tmp_path_factory.getbasetemp()
    for form, order in DATE_FORMS.items():
        assert column(folder, "dates", [day.strftime(form) for day in days], order=order) == days


def test_a_column_can_prove_its_date_order(tmp_path):
    assert column(tmp_path, "dates", ["1/2/1960", "13/2/1960"])[0] == date(1960, 2, 1)
    assert column(tmp_path, "dates", ["1/2/1960", "2/13/1960"])[0] == date(1960, 1, 2)
    assert column(tmp_path, "dates", ["3 mrt 1960", "1er août 1960", ""], missing=[""]) == [
        date(1960, 3, 3),
        date(1960, 8, 1),
        None,
    ]


def test_headings_by_their_usual_names(tmp_path):
    text = "Sex age amount\nGeslacht;AGE (years);StartAge;Amount (EUR);Fee (x 1000)\nm;1;2;3;4\n"
    table = table_of(tmp_path, text, ["sex", ("birth_date", "age"), "start_age", "amount"])
    assert list(table.cells) == ["sex", "age", "start_age", "amount", "fee_(x_1000)"]
    assert table.title == "Sex age amount"


def test_a_comma_in_a_single_column_belongs_to_the_number(tmp_path):
    assert table_of(tmp_path, "x\n1,5\n\n2\n").numbers("x").tolist() == [1.5, 2]


def test_a_wide_table(tmp_path):
    text = "Deaths by age and year\n,X2001,2000\n60,1,2\n61,3,\n"
    table = table_of(tmp_path, text, ["age"], wide=True)
    grid = Grid(table, GridRules(missing=[""]), "year")
    years, values = grid.year.first[0], grid.values("")
    assert (years.tolist(), table.text("age").tolist()) == ([2000, 2001], ["60", "61"])
    np.testing.assert_array_equal(values, [[2, 1], [np.nan, 3]])


def test_all_bad_rows_come_in_one_message(tmp_path):
    table = table_of(tmp_path, 'x,n\n1,"two\nlines"\n' + "a,1\n" * 14 + "1\n1,2,3\n")
    table.numbers("x")
    with pytest.raises(InputError) as error:
        table.check()
    for part in ("16 bad", "line 4: x 'a'", "line 18: the row has 1", "line 19", "lines 14-17."):
        assert part in str(error.value)


def test_a_stated_code_page(tmp_path):
    (tmp_path / "t.csv").write_bytes("x\nŁódź\n".encode("cp1250"))
    assert read_table(tmp_path / "t.csv", ["x"], encoding="cp1250").text("x").tolist() == ["Łódź"]
    assert "Windows-1252" in read_table(tmp_path / "t.csv", ["x"]).warnings[0]


def test_a_stray_byte_leaves_the_rest_of_a_utf8_file_alone(tmp_path):
    (tmp_path / "t.csv").write_bytes("x\nBörô\n".encode() + "Guë\n".encode("cp1252"))
    table = read_table(tmp_path / "t.csv", ["x"])
    assert table.text("x").tolist() == ["Börô", "Guë"]
    assert "partly not UTF-8" in table.warnings[0]


def test_a_frame_keeps_its_numbers_dates_and_index():
    frame = pd.DataFrame(
        {"Age": [60, 61], "x": [1.234, None], "born": pd.to_datetime(["1960-02-01", None])}
    ).set_index("Age")
    table = frame_table(frame, ["age", "x"], decimal=",")
    np.testing.assert_array_equal(table.numbers("x", [""]), [1.234, np.nan])
    assert table.dates("born", [""]).tolist() == [date(1960, 2, 1), None]
    assert table.text("age").tolist() == ["60", "61"]
    table.check()


@given(st.lists(st.lists(st.text('ab ,"\né', max_size=70), min_size=2, max_size=3), min_size=1))
def test_the_fast_splitter_agrees_with_the_csv_module(rows):
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows(rows)
    raw = text.getvalue().encode()
    with patch.object(splitting, "_BLOCK", 7):
        fast, plain = splitting.split(raw, ",", 2, ""), splitting.split_plainly(raw, ",", 2, "")
    assert fast.cells.labels.tolist() == [cell.strip() for row in rows for cell in row]
    assert fast.counts.tolist() == plain.counts.tolist()
    assert fast.lines.tolist() == plain.lines.tolist()


@given(
    st.lists(st.text("0019.,-e %€", max_size=7) | st.floats().map(repr), min_size=1),
    st.sampled_from(".,"),
)
@settings(max_examples=200)
def test_numbers_by_shape_agree_with_numbers_one_by_one(texts, mark):
    expected = [parse_number(text.strip(), mark) for text in texts]
    np.testing.assert_array_equal(Shapes(Column.of_texts(texts)).read(mark)[0], expected)


@given(st.floats(allow_nan=False, allow_infinity=False))
def test_a_number_is_what_python_makes_of_it(value):
    for text in (repr(value), f"{value % 1e9:.6f}"):
        assert Shapes(Column.of_texts([text])).read(".")[0][0] == float(text)


def test_a_file_of_many_blocks_reads_back(tmp_path):
    rng = np.random.default_rng(1)
    names = [*rng.choice(["b", "a ", "a", "closed, plan", "closed, plum"], 95_000).tolist(), "last"]
    cents = rng.integers(-(10**9), 10**9, len(names))
    rows = (f'"{name}","{value / 100:,.2f}"\n' for name, value in zip(names, cents, strict=True))
    table = table_of(tmp_path, "name,x\n" + "".join(rows))
    assert table.text("name").tolist() == [name.strip() for name in names]
    assert table.text("name").values == tuple(dict.fromkeys(table.text("name").tolist()))
    np.testing.assert_array_equal(table.numbers("x"), cents / 100)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
def test_a_study_saved_by_notepad(tmp_path, encoding):
    text = "[data]\r\nsource = 'données\\hmd'\r\nsex_codes = { 1 = 'male' }\r\n"
    (tmp_path / "study.toml").write_bytes(text.encode(encoding))
    data = Study.read(tmp_path / "study.toml").settings.data
    assert (data.source, data.sex_codes) == ("données\\hmd", {"1": "male"})
