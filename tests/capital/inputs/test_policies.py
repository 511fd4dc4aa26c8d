"""Member files and policy files follow one set of rules."""

import pytest

from capital import PolicyFile, Portfolio
from hmd_loaders import InputError

PRICING = {"technical_rate": 0.01, "first_order_loading": 0.1}
READERS = {
    "members": lambda path, **options: Portfolio.read(path, **options).to_frame()["amount"].sum(),
    "policies": lambda path, **options: sum(
        PolicyFile.read(path, **options, **PRICING).cohorts[0].sums_insured
    ),
}


@pytest.fixture(params=READERS)
def total(request, tmp_path):
    def read(row, **options):
        path = tmp_path / "book.csv"
        path.write_text(f"sex;age;amount;count;product;term;note\n{row};0.01\n", encoding="utf-8")
        return READERS[request.param](path, **options)

    return read


def test_an_amount_with_three_decimals_needs_its_mark_stated(total):
    with pytest.raises(InputError, match=r"line 2: .* '1\.250' could have a decimal mark"):
        total("m;40;1.250;2;term;5")
    assert total("m;40;1.250;2;term;5", decimal=",") == 2500
    assert total("m;40;1.250;2;term;5", decimal=".") == 2.5


@pytest.mark.parametrize(
    ("row", "cause"),
    [
        ("m;40;-5;1;term;5", "is negative"),
        ("m;40;5e16;1;term;5", "is too large"),
        ("m;40;5;1.000;term;5", "could have a decimal mark"),
        ("m;40.5;5;1;term;5", "is not a whole number"),
        ("x;40;5;1;term;5", "is not known"),
    ],
)
def test_a_bad_cell_gets_the_same_answer(total, row, cause):
    with pytest.raises(InputError, match=f"line 2: .* {cause}"):
        total(row)
