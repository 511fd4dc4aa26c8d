import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from capital import Portfolio, standard_formula
from hmd_loaders import AssumptionWarning, InputError
from mortality import LeeCarter
from tests.support import book, cut

COLUMNS = ("fund", "sex", "age", "count", "amount", "start_age")
members = st.tuples(
    st.sampled_from("ab"),
    st.sampled_from(["male", "female"]),
    st.integers(0, 120),
    st.integers(0, 5),
    st.integers(1, 50_000),
    st.integers(0, 120),
)


def plain_value(q, age, start_age, rate, year, factor=1.0):
    value, alive = 0.0, 1.0
    for k in range(121 - age):
        value += alive * (age + k >= start_age) / (1 + rate) ** k
        alive *= 1 - factor * q.at[age + k, year + k]
    return value


@given(st.lists(members, min_size=1, max_size=6), st.floats(-0.01, 0.08), st.integers(2025, 2028))
def test_bel_and_shock_equal_a_plain_sum_over_the_rows(fit, rows, rate, year):
    projection = fit.project(valuation_year=year)
    q = {sex: projection.table(sex).to_frame() for sex in projection.sexes}
    bel, shocked = (
        sum(
            count * amount * plain_value(q[sex], age, start, rate, year, factor)
            for _, sex, age, count, amount, start in rows
        )
        for factor in (1, 0.8)
    )
    result = standard_formula(projection, book(*rows, columns=COLUMNS), rate)
    assert result.bel == pytest.approx(bel, rel=1e-11)
    assert result.bel + result.longevity == pytest.approx(shocked, rel=1e-11)
    assert result.to_frame(["sex", "age_band"])["bel"].sum() == pytest.approx(bel, rel=1e-11)
    assert result.cash_flows()["present_value"].sum() == pytest.approx(bel, rel=1e-11)


def test_a_life_aged_120_gets_one_payment(projection):
    result = standard_formula(projection, book(("f", 120, 100)), 0.02)
    assert (result.bel, result.longevity) == (100, 0)


def test_members_fall_in_their_age_bands(projection):
    members = book(("m", 59, 1), ("m", 60, 1), ("m", 61, 1))
    frame = standard_formula(projection, members, 0.02, age_bands=[60]).to_frame("age_band")
    assert list(frame.index) == ["0-59", "60+"]
    assert frame.loc["0-59", "bel"] == pytest.approx(
        projection.table("male").annuity_factor(59, 0.02)
    )


def test_members_outside_the_fit_are_refused_with_their_row(data):
    projection = LeeCarter().fit(cut(data, ages=(55, 90))).project()
    with pytest.raises(InputError, match=r"row 2: a member aged 40 .* youngest fitted age, 55"):
        standard_formula(projection, book(("m", 60, 1), ("f", 40, 1)), 0.02)


@pytest.mark.parametrize("rate", [2, 0.5, -0.5, np.nan, "2%"])
def test_a_rate_that_is_not_a_plausible_share_is_refused(projection, portfolio, rate):
    with pytest.raises(InputError, match="interest rate"):
        standard_formula(projection, portfolio, rate)


def test_all_bad_rows_are_reported_together(tmp_path):
    path = tmp_path / "members.csv"
    path.write_text("sex,age,amount\nx,60,1\nmale,60.5,1\nmale,60,1\nmale,130,-1\n")
    with pytest.raises(InputError) as error:
        Portfolio.read(path)
    for part in ("line 2: sex 'x'", "line 3: age '60.5'", "line 5: age", "line 5: amount '-1'"):
        assert part in str(error.value)


def test_a_misspelt_column_is_refused_and_a_foreign_one_is_reported():
    with pytest.raises(InputError, match="Did you mean 'start_age'"):
        book(("m", 40, 1, 67), columns=("sex", "age", "amount", "strat_age"))
    with pytest.warns(AssumptionWarning, match="not used: postcode"):
        book(("m", 40, 1, "x"), columns=("sex", "age", "amount", "postcode"))


def test_an_empty_start_age_means_in_payment():
    members = book(
        ("m", 40, 1, None), ("m", 40, 2, 30), columns=("sex", "age", "amount", "start_age")
    )
    assert members.to_frame()[["start_age", "count", "amount"]].to_numpy().tolist() == [[40, 2, 3]]
