import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from hmd_loaders import InputError
from hmd_loaders.tables.delimited import read_table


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
        ("name,amuont\na,1", "Rename 'amuont'"),
        ("name,amount,Amount\na,1,2", "2 columns give 'amount'"),
        ("name,amount\n", "no rows"),
        ("PK\x03\x04\0\0binary", "not a text file"),
    ],
)
def test_bad_tables_are_refused_with_their_line(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        amounts(tmp_path / "t.csv", text)
