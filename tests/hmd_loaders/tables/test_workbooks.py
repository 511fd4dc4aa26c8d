from datetime import date

import openpyxl
import pytest

from hmd_loaders import InputError
from hmd_loaders.tables import read_table
from tests.hmd_loaders.made import workbook

ROWS = [
    ["Members"],
    [],
    [None, "Sex", "Amount", "Born"],
    [None, "m", 1.234, date(1960, 2, 1)],
    [],
    [None, 2, "1.234,5", "1961-03-04"],
]


def test_stored_numbers_and_numbers_as_text_mix(tmp_path):
    path = workbook(tmp_path / "book.csv", notes=[["Read me"]], members=ROWS)
    table = read_table(path, ["sex", "amount"])
    assert table.numbers("amount").tolist() == [1.234, 1234.5]
    assert table.dates("born").tolist() == [date(1960, 2, 1), date(1961, 3, 4)]
    assert table.sexes(codes={"m": "male", "2": "female"}).tolist() == ["male", "female"]
    assert (table.lines.tolist(), table.source.part) == ([4, 6], "members")
    table.check()


def test_two_fitting_sheets_need_a_choice(tmp_path):
    path = workbook(tmp_path / "b.xlsx", old=ROWS, new=ROWS[:4])
    with pytest.raises(InputError, match=r'State the sheet.*\n +sheet = "old"\n +sheet = "new"'):
        read_table(path, ["amount"])
    with pytest.raises(InputError, match="Did you mean 'new'"):
        read_table(path, ["amount"], sheet="neww")
    assert len(read_table(path, ["amount"], sheet="NEW")) == 1


@pytest.mark.parametrize(("cell", "word"), [("#N/A", "#ERROR"), ("=1+1", "#UNCALCULATED")])
def test_an_error_or_a_bare_formula_is_not_an_empty_cell(tmp_path, cell, word):
    table = read_table(workbook(tmp_path / "b.xlsx", a=[["n", "x"], [1, 2], [1, cell]]), ["x"])
    table.numbers("x", missing=[""])
    with pytest.raises(InputError, match=rf"\[a\], row 3: x '{word}'"):
        table.check()


def test_text_pasted_into_one_column_is_split(tmp_path):
    path = workbook(tmp_path / "b.xlsx", a=[["sex;amount"], [], ["m;1,5"]])
    table = read_table(path, ["sex", "amount"])
    assert (table.numbers("amount").tolist(), table.lines.tolist()) == ([1.5], [3])


def test_a_stray_cell_in_the_far_corner_is_refused(tmp_path):
    book = openpyxl.Workbook()
    book.active["A1"], book.active["XFD1048576"] = "x", 1
    book.save(tmp_path / "b.xlsx")
    with pytest.raises(InputError, match="Delete what lies outside the table"):
        read_table(tmp_path / "b.xlsx", ["x"])


def test_a_sheet_with_a_header_alone_is_refused(tmp_path):
    path = workbook(tmp_path / "book.xlsx", Members=[["age", "amount"]])
    with pytest.raises(InputError, match="no rows below the header"):
        read_table(path, ["age"])
