from dataclasses import dataclass
from importlib.metadata import EntryPoint

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from capital import (
    Basis,
    Portfolio,
    Product,
    PublishedTable,
    Schedule,
    SpotCurve,
    standard_formula,
)
from capital.inputs.products.insurance import Endowment
from capital.valuation.valuation import Valuation
from hmd_loaders import InputError
from mortality import Block
from mortality.runtime import plugins
from tests.capital.plain import cohort_tables, plain_value, policies, portfolio_of
from tests.support import mortality

CURVE = SpotCurve([1, 10, 30], [-0.005, 0.01, 0.025], flat_forward=True)
ages, rates = st.integers(0, 120), st.floats(-0.02, 0.1)
few = settings(max_examples=15)


def value(projection, rate, **policy):
    return Valuation.of(projection, portfolio_of(policy), rate).bel.sum()


@settings(max_examples=25)
@given(st.lists(policies(), min_size=1, max_size=5))
def test_a_books_figures_are_the_sums_of_its_rows_plain_ones(projection, rows):
    q_of = cohort_tables(projection)
    discount = dict(enumerate(CURVE.discount_factors(np.arange(1500) / 12)))

    def values(change=lambda q: q):
        return np.array(
            [plain_value(r, q_of, lambda t: discount[round(12 * t)], change) for r in rows]
        )

    base, result = values(), standard_formula(projection, portfolio_of(*rows), CURVE)
    close = {"rel": 1e-9, "abs": 1e-7}
    flows = result.cash_flows()
    assert result.bel == pytest.approx(base.sum(), **close)
    assert flows["present_value"].sum() == pytest.approx(base.sum(), **close)
    fast = result.valuation.present_values(projection.best_estimate())
    assert fast[:, 0] == pytest.approx(result.valuation.bel, **close)
    for name, change in {
        "longevity": lambda q: 0.8 * q,
        "mortality": lambda q: 1.15 * q,
        "catastrophe": lambda q: q + 0.0015 * (np.arange(len(q)) == 0),
    }.items():
        charge = np.maximum(values(change) - base, 0).sum()
        assert getattr(result, name) == pytest.approx(charge, **close)
        assert flows[f"{name}_change"] @ flows["discount_factor"] == pytest.approx(charge, **close)
        assert result.run_off()[name][0] == pytest.approx(charge, **close)


@few
@given(st.lists(policies(), min_size=2, max_size=5), st.randoms())
def test_the_bel_is_the_same_however_the_rows_are_grouped(projection, rows, random):
    apart = sum(Valuation.of(projection, portfolio_of(row), 0.02).bel.sum() for row in rows)
    lives = [
        row | {"count": 1, "fund": random.choice("xyz")}
        for row in rows
        for _ in range(row["count"])
    ]
    random.shuffle(lives)
    regrouped = Valuation.of(projection, portfolio_of(*lives), 0.02, age_bands=[55])
    assert regrouped.bel.sum() == pytest.approx(apart, rel=1e-10, abs=1e-7)


def test_each_scenario_is_valued_like_a_best_estimate(projection):
    partner = {"partner_sex": "f", "partner_age": 58, "partner_amount": 7}
    rows = [{"age": 66, "frequency": 12} | partner, {"age": 70, "guarantee": 5} | partner]
    paths = projection.paths(Block(1, 0, 3))
    found = Valuation.of(projection, portfolio_of(*rows), 0.02).present_values(paths).sum(axis=0)

    def q_of(sex, age):
        force = paths.force({"f": "female"}.get(sex, sex), range(2025, 2146 - age), age)[..., 2]
        return -np.expm1(-np.diagonal(force))

    assert found[2] == pytest.approx(sum(plain_value(r, q_of, lambda t: 1.02**-t) for r in rows))


@few
@given(ages, rates)
def test_insurance_is_one_less_d_times_the_annuity(projection, age, rate):
    annuity = value(projection, rate, age=age)
    insurance = value(projection, rate, age=age, product="whole-life")
    assert insurance == pytest.approx(1 - rate / (1 + rate) * annuity, rel=1e-10)


@few
@given(st.integers(0, 80), st.integers(1, 40), rates)
def test_an_endowment_is_term_plus_pure_endowment(projection, age, term, rate):
    both, death, survival, annuity = (
        value(projection, rate, age=age, term=term, product=product)
        for product in ("endowment", "term", "pure-endowment", "temporary-annuity")
    )
    assert both == pytest.approx(death + survival, rel=1e-12)
    assert both == pytest.approx(1 - rate / (1 + rate) * annuity, rel=1e-10)
    funded = value(
        projection, rate, age=age, term=term, product="endowment", premium=both / annuity
    )
    assert funded == pytest.approx(0, abs=1e-12)


@few
@given(ages, ages, rates)
def test_last_survivor_is_both_singles_less_joint_life(projection, his, hers, rate):
    q_of = cohort_tables(projection)
    years = 120 - max(his, hers)
    together = np.cumprod((1 - q_of("male", his)[:years]) * (1 - q_of("female", hers)[:years]))
    joint = 1 + together @ (1 + rate) ** -np.arange(1.0, years + 1)
    singles = value(projection, rate, age=his) + value(projection, rate, age=hers, sex="female")
    last = value(projection, rate, age=his, partner_sex="female", partner_age=hers, partner_share=1)
    assert last == pytest.approx(singles - joint, rel=1e-10)


def test_monthly_payment_follows_the_textbook_alpha_and_beta(projection):
    i, d = 0.05, 0.05 / 1.05
    i12, d12 = 12 * (1.05 ** (1 / 12) - 1), 12 * (1 - 1.05 ** (-1 / 12))
    expected = i * d / (i12 * d12) * value(projection, i, age=65) - (i - i12) / (i12 * d12)
    monthly = {"age": 65, "frequency": "Monthly"}
    assert value(projection, i, **monthly) == pytest.approx(expected, rel=1e-12)
    assert value(projection, i, **monthly, timing="in arrears") == pytest.approx(expected - 1 / 12)


def test_the_standard_ultimate_model_gives_its_published_values(tmp_path):
    """Dickson, Hardy and Waters: Makeham with A = 0.00022, B = 2.7e-6 and c = 1.124, at 5%."""
    x = np.arange(20, 121)
    lx = np.exp(-0.00022 * x - 2.7e-6 * 1.124**x / np.log(1.124))
    pd.DataFrame({"x": x, "lx": lx}).to_csv(tmp_path / "table.csv", index=False)
    basis = Basis(tables={"male": PublishedTable.read(tmp_path / "table.csv")}, valuation_year=2025)
    assert value(basis, 0.05, age=65) == pytest.approx(13.5498, abs=5e-5)
    assert value(basis, 0.05, age=65, product="whole-life") == pytest.approx(0.35477, abs=5e-6)


def test_policies_of_one_model_point_are_shocked_each_on_its_own(projection):
    rows = [
        {"age": 50, "product": "pure-endowment", "term": 20, "amount": 100, "premium": premium}
        for premium in (0, 2, 40, 90)
    ]
    book = portfolio_of(*rows)
    assert len(book) == 1
    whole = standard_formula(projection, book, 0.02)
    each = [standard_formula(projection, portfolio_of(row), 0.02) for row in rows]
    assert [result.longevity > 0 for result in each] == [True, True, False, False]
    for name in ("longevity", "mortality", "catastrophe"):
        assert getattr(whole, name) == pytest.approx(sum(getattr(result, name) for result in each))
        assert whole.run_off()[name].to_numpy() == pytest.approx(
            sum(result.run_off()[name].to_numpy() for result in each)
        )


def test_a_date_of_birth_gives_the_age_at_the_nearest_birthday(projection):
    days = ["1960-01-01", "1960-06-30", "1960-07-01", "1960-12-31"]
    rows = [{"date_of_birth": day, "fund": day} for day in days]
    book = portfolio_of(*rows, valuation_year=2025)
    assert book.to_frame()["age"].tolist() == [65, 65, 64, 64]
    with pytest.raises(InputError, match="needs the valuation year"):
        portfolio_of(*rows)
    with pytest.raises(InputError, match="read for 1 January 2026"):
        standard_formula(projection, portfolio_of(*rows, valuation_year=2026), 0.02)


def test_other_forms_of_a_term_give_the_same_value(projection):
    partner = {"age": 60, "start_age": 65, "amount": 10, "partner_sex": "f", "partner_age": 55}
    assert value(projection, 0.02, **partner, end_age=70, partner_share="70%") == pytest.approx(
        value(projection, 0.02, **partner, term=5, partner_amount=7)
    )
    life = {"age": 40, "product": "Whole Life", "premium": 0.01}
    zeros = dict.fromkeys(["term", "start_age", "guarantee", "indexation", "partner_amount"], 0)
    assert value(projection, 0.02, **life, **zeros) == value(projection, 0.02, **life)


@pytest.mark.parametrize(
    ("policy", "message"),
    [
        ({"product": "endowmnet"}, "product 'endowmnet' is not known. Write 'endowment'"),
        ({"product": "unit-linked"}, "product 'unit-linked' is not known. Use annuity, "),
        ({"product": None}, "the empty product is not known"),
        ({"product": "term"}, "the empty term is needed by the product term"),
        ({"product": "deferred-annuity"}, "the empty start_age is needed"),
        ({"product": "immediate-annuity", "start_age": 67}, "start_age '67' lies ahead"),
        ({"product": "whole-life", "guarantee": 5}, "guarantee '5' plays no part"),
        ({"product": "term", "term": 5, "premium_term": 6}, "premium_term '6' exceeds the term"),
        ({"product": "endowment", "term": 65}, "term '65' runs past age 120"),
        ({"term": 0}, "term '0' has run out"),
        ({"term": 5, "guarantee": 10}, "guarantee '10' is longer than the term"),
        ({"term": 5, "end_age": 70}, "end_age '70' does not agree with term"),
        ({"premium": 100}, "premium '100' belongs to an annuity in payment"),
        ({"indexation": 2}, "indexation '2' is not from -0.1 to 0.2"),
        ({"frequency": "weekly"}, "frequency 'weekly' is not known"),
        ({"partner_share": 0.7, "partner_sex": "f"}, "the empty partner_age is needed"),
        ({"partner_share": 0.7, "partner_age": 60}, "the empty partner_sex is needed"),
        ({"date_of_birth": "1950-03-01"}, "age '60' does not fit the date of birth"),
        ({"age": None, "date_of_birth": "2030-03-01"}, "date_of_birth '2030-03-01' gives no age"),
    ],
)
def test_a_row_that_cannot_be_valued_is_named(policy, message):
    good = {"age": 60, "product": "annuity"}
    with pytest.raises(InputError, match=f"row 2: {message}"):
        portfolio_of(good, good | policy, valuation_year=2025)


def test_a_unit_schedule_lists_benefits_and_premiums_by_year():
    schedule = Endowment().unit_schedule(116, term=3, premium_term=1)
    assert schedule.survival.tolist() == [0, 0, 0, 1, 0]
    assert schedule.death.tolist() == [1, 1, 1, 0, 0]
    assert schedule.premiums.tolist() == [1, 0, 0, 0, 0]
    with pytest.raises(InputError, match="needs term"):
        Endowment().unit_schedule(40)


@dataclass(frozen=True)
class Decreasing(Product):
    """Term insurance that falls by a share each year."""

    name = "decreasing"
    needs = ("term", "fall")

    def schedule(self, terms, years):
        return Schedule(death=(years < terms.get("term")) * (1 - terms.get("fall")) ** years)


def test_another_partys_product_is_listed_and_valued(projection, monkeypatch, tmp_path):
    entry = EntryPoint("decreasing", f"{__name__}:Decreasing", "mortality_capital.products")
    real = plugins.entry_points
    monkeypatch.setattr(
        plugins,
        "entry_points",
        lambda group: [*real(group=group), *[entry] * (group == entry.group)],
    )
    listed = mortality("plugins").stdout
    assert "falls by a share" in listed
    assert "pure-endowment" in listed
    (tmp_path / "book.csv").write_text(
        "product,sex,age,amount,term,fall\ndecreasing,m,50,1,2,25%\n"
    )
    q = cohort_tables(projection)("male", 50)
    found = standard_formula(projection, Portfolio.read(tmp_path / "book.csv"), 0.0).bel
    assert found == pytest.approx(q[0] + 0.75 * (1 - q[0]) * q[1])


def test_a_member_file_is_read_with_the_options_that_settle_its_doubts(tmp_path):
    path = tmp_path / "members.csv"
    path.write_text("sex;dob;amount;indexation;partner_share\n1;01/08/1960;18.000;1.5%;0\n")
    options = {"valuation_year": 2025, "sex_codes": {"1": "female"}, "date_order": "dmy"}
    with pytest.raises(
        InputError, match=r"amount '18\.000' could have a decimal mark or a thousands"
    ):
        Portfolio.read(path, **options)
    path.write_text("sex;dob;amount;indexation\n1;01/08/1960;18.000;1,5%\n")
    (point,) = Portfolio.read(path, **options).to_frame().itertuples()
    assert (point.sex, point.age, point.amount, point.indexation) == ("female", 64, 18_000, 0.015)
    columns = {"sex": ["m"], "age": 60, "amount": 18.125}
    pd.DataFrame(columns).to_excel(tmp_path / "members.xlsx", sheet_name="Book", index=False)
    assert Portfolio.read(tmp_path / "members.xlsx", sheet="Book").to_frame()["amount"][0] == 18.125
