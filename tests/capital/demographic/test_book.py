"""A cohort's rates, closed forms and decompositions, against plain sums and identities."""

from dataclasses import dataclass, replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from capital import (
    Basis,
    Cohort,
    CohortBook,
    Curve,
    Expenses,
    FlatRate,
    Lapses,
    MarketChange,
    PublishedTable,
    QuotaShare,
    Surplus,
    lognormal_sums,
    standard_formula,
)
from hmd_loaders import InputError
from tests.support import book as members

SUMS = lognormal_sums(400, 1e5, 2)
LOADINGS = Expenses(acquisition=0.3, collection=0.04, management=0.001)
POLICIES = [
    {"product": "term", "term": 20},
    {"product": "term", "term": 20, "premium": "single"},
    {"product": "pure-endowment", "term": 12, "premium_term": 5},
    {"product": "endowment", "term": 15},
    {"product": "whole-life"},
    {"product": "annuity"},
    {"product": "deferred-annuity", "start_age": 65, "term": 10},
]


@dataclass(frozen=True)
class Forwards(Curve):
    rates: tuple

    def discount_factors(self, times):
        factors = np.append(1, np.cumprod(1 / (1 + np.resize(self.rates, 130))))
        return factors[np.asarray(times, dtype=int)]


curves = st.lists(st.floats(-0.02, 0.12), min_size=1, max_size=9).map(tuple).map(Forwards)
policies = st.sampled_from(POLICIES)


def cohort(product="term", sex="male", age=50, sums=SUMS, **terms):
    terms = {"technical_rate": 0.015, "first_order_loading": 0.2} | terms
    return Cohort(product, sex, age, sums, **terms)


def diagonal(projection, age, years):
    q = -np.expm1(-projection.table("male").force)
    return q[age + np.arange(years), np.arange(years)]


def endowment_value(q, discount, premium):
    """Formula (57), term by term."""
    alive = [np.prod(1 - q[:k]) for k in range(len(q) + 1)]
    flows = (alive[k] * (q[k] * discount[k + 1] - premium * discount[k]) for k in range(len(q)))
    return alive[-1] * discount[len(q)] + sum(flows)


@settings(max_examples=20)
@given(curves, st.floats(-0.5, 0.5))
def test_the_recursion_holds_on_any_curve(projection, curve, loading):
    book = CohortBook(projection, cohort("endowment", term=15, first_order_loading=loading), curve)
    rates, q = book.rates().loc[0], diagonal(projection, 50, 15)
    premium, factors = rates["gross_premium_rate"].iloc[0], curve.discount_factors(np.arange(16))
    best = np.array([endowment_value(q[t:], factors[t:] / factors[t], premium) for t in range(16)])
    assert rates["best_estimate_rate"].to_numpy() == pytest.approx(best[1:], abs=1e-12)
    grown = (best[:-1] + premium) * (1 + rates["forward_rate"].to_numpy())
    assert grown == pytest.approx(q + (1 - q) * rates["best_estimate_rate"].to_numpy())
    assert book.released_at_issue == pytest.approx(-best[0] / factors[1] * SUMS.sum(), abs=1e-4)

    technical = 1.015 ** -np.arange(16.0)
    local = [endowment_value((1 + loading) * q[t:], technical, premium) for t in range(16)]
    assert local == pytest.approx([0, *rates["reserve_rate"]], abs=1e-12)


@pytest.mark.parametrize("policy", POLICIES)
def test_the_best_estimate_is_that_of_the_main_valuation(projection, policy):
    policy = {key: value for key, value in policy.items() if key != "premium_term"}
    book = CohortBook(projection, cohort(sums=[1], **policy | {"premium": "single"}), 0.02)
    row = {key: value for key, value in policy.items() if key != "premium"}
    same = members(("male", 50, 1, *row.values()), columns=("sex", "age", "amount", *row))
    premium = book.rates()["gross_premium_rate"].iloc[0]
    benefits = premium - book.released_at_issue / 1.02
    assert benefits == pytest.approx(standard_formula(projection, same, 0.02).bel)


def test_the_gross_premium_pays_for_benefits_and_loadings(projection):
    rates = CohortBook(projection, cohort(term=20, loadings=LOADINGS), 0.02).rates()
    q, v = 1.2 * diagonal(projection, 50, 20), 1.015 ** -np.arange(21.0)
    alive = np.append(1, np.cumprod(1 - q))[:-1]
    annuity, cover = alive @ v[:-1], (alive * q) @ v[1:]
    gross = (cover + 0.001 * annuity) / (0.96 * annuity - 0.3)
    assert rates["gross_premium_rate"].to_numpy() == pytest.approx(gross)


@settings(max_examples=25)
@given(policies, curves, st.floats(0, 0.2), st.integers(0, 4))
def test_closed_forms_equal_the_profits_own_definition(projection, policy, curve, lapse, duration):
    """(18) and (77) against (15) and (47). After issue the latter's mean is zero."""
    terms = {"loadings": LOADINGS, "lapses": Lapses(rate=lapse), "duration": duration}
    book = CohortBook(projection, cohort(**policy, **terms), curve)
    for year in (1, 2, 7, book.years):
        parts = book.decompose(year).iloc[0]
        expected = book.released_at_issue if year == 1 else 0
        assert parts["demographic", "idiosyncratic"] == pytest.approx(expected, abs=1e-4)
        assert book.idiosyncratic(year).mean == pytest.approx(expected, abs=1e-4)
        assert book.local_gaap(year).mean == pytest.approx(parts["bridge", "local_gaap"], abs=1e-4)
    assert book.released_at_issue == 0 or not duration


@settings(max_examples=25)
@given(policies, curves, curves, st.sampled_from([1, 3, 11]), st.integers(0, 10**6))
def test_each_decomposition_sums_to_its_whole(projection, policy, curve, new, year, seed):
    terms = {"loadings": LOADINGS, "expenses": Expenses(acquisition=0.2, management=0.002)}
    own = cohort(**policy, **terms, lapses=Lapses(rate=0.03, penalty=0.1))
    died, lapsed, revision = np.random.default_rng(seed).random((3, 20)) * [[1e6], [1e6], [2]]
    market = MarketChange(curve=new, shift=0.004, asset_return=0.05)
    parts = CohortBook(projection, own, curve).decompose(
        year, died=died, lapsed=lapsed, revision=revision, market=market
    )
    for name in parts.columns.unique(0):
        summed = parts[name].drop(columns="total").sum(axis=1)
        assert summed.to_numpy() == pytest.approx(parts[name, "total"].to_numpy(), abs=1e-4)
    for name in ("demographic", "bridge"):
        assert parts[name, "total"].equals(parts["homans", "demographic"])


def test_the_whole_is_the_years_cash_account(projection):
    """Formula (13), from the published rates alone."""
    spent = Expenses(collection=0.03, management=0.002)
    lapses = Lapses(rate=0.05, penalty_rate=0.01, waiting_years=2)
    own = cohort("endowment", term=15, loadings=LOADINGS, expenses=spent, lapses=lapses)
    book, died, lapsed = CohortBook(projection, own, 0.02), 3e5, 2e6
    rates, market = book.rates().loc[0], MarketChange(curve=FlatRate(0.03), asset_return=0.04)
    before, now = rates.loc[4], rates.loc[5]
    assert rates["surrender_value_rate"].loc[:2].tolist() == [0, 0]
    assert now["surrender_value_rate"] == pytest.approx(before["reserve_rate"] * 1.01**-11)

    opening, premium = now["in_force"] * SUMS.sum(), now["gross_premium_rate"]
    cash = 0.97 * premium * (opening - lapsed) - 0.002 * opening
    cash -= now["surrender_value_rate"] * lapsed
    q = 1 - (1 - diagonal(projection, 50, 15)[5:]) ** 0.9
    revised = endowment_value(q, 1.03 ** -np.arange(11.0), 0.96 * premium - 0.001)
    parts = book.decompose(5, died=died, lapsed=lapsed, revision=0.9, market=market).iloc[0]
    for name, start, end in (
        ("homans", before["best_estimate_rate"], revised),
        ("local_gaap_homans", before["reserve_rate"], now["reserve_rate"]),
    ):
        profit = 1.04 * (start * opening + cash) - died - end * (opening - died - lapsed)
        assert parts[name, "total"] == pytest.approx(profit)
    # Lighter mortality and higher rates both lower an endowment's provision.
    assert parts["demographic", "trend"] > 0
    assert parts["demographic", "risk_free"] > 0


@pytest.mark.parametrize(("product", "sign"), [("term", -1), ("pure-endowment", 1)])
def test_moments_are_the_papers_formulas(projection, product, sign):
    book, q = CohortBook(projection, cohort(product, term=20), 0.01), diagonal(projection, 50, 10)
    at_risk = book.rates()["idiosyncratic_at_risk_rate"][0, 10]
    count, q = 400 * np.prod(1 - q[:-1]), q[-1]
    r2, r3 = ((SUMS**n).mean() / SUMS.mean() ** n for n in (2, 3))
    found = book.idiosyncratic(10)
    assert found.sd == pytest.approx(abs(at_risk) * 1e5 * np.sqrt(count * q * (1 - q) * r2))
    skewness = sign * (1 - 2 * q) / np.sqrt(count * q * (1 - q)) * r3 / r2**1.5
    assert found.skewness == pytest.approx(skewness)
    assert found.qis2 == 2.58 * found.sd


def test_with_lapses_the_spread_is_that_of_the_definition(projection):
    book = CohortBook(projection, cohort(sums=[1], term=20, lapses=Lapses(rate=0.1)), 0.02)
    q = diagonal(projection, 50, 1)[0]
    parts = book.decompose(1, lapsed=[1, 0, 0], died=[0, 1, 0])
    chances = np.array([0.1, 0.9 * q, 0.9 * (1 - q)])
    for found, column in (
        (book.idiosyncratic(1), ("demographic", "idiosyncratic")),
        (book.local_gaap(1), ("bridge", "local_gaap")),
    ):
        apart = parts[column].to_numpy() - found.mean
        assert chances @ apart**2 == pytest.approx(found.sd**2)
        assert chances @ apart**3 == pytest.approx(found.skewness * found.sd**3)


def test_lapses_run_by_year_and_end_when_an_annuity_starts(projection):
    lapses = Lapses(rate=[0.1, 0.02], penalty=0.25, surrender_on="best-estimate")
    own = cohort("annuity", age=61, start_age=65, lapses=lapses)
    rates = CohortBook(projection, own, 0.02).rates().loc[0]
    assert rates["lapse_rate"].loc[:6].tolist() == [0.1, 0.02, 0.02, 0.02, 0, 0]
    assert rates["in_force"][2] == pytest.approx(0.9 * (1 - rates["q"][1]))
    assert rates["surrender_value_rate"][3] == 0.75 * rates["best_estimate_rate"][2]


def test_an_endowments_last_year_has_no_sum_at_risk(projection):
    book = CohortBook(projection, cohort("endowment", term=15), 0.02)
    for found in (book.local_gaap(15), book.idiosyncratic(15)):
        assert set(found.to_dict().values()) == {0}
        assert found.simulate(10).scr == 0


def test_q_above_a_half_turns_the_skewness(projection):
    book = CohortBook(projection, cohort("annuity", age=115, first_order_loading=-0.1), 0.02)
    assert book.rates()["q"].min() > 0.5
    found = book.idiosyncratic(1)
    simulated = found.simulate(20_000)
    assert found.skewness < 0
    assert abs(simulated.scr - found.scr) < 4 * simulated.standard_error


@pytest.mark.parametrize("policy", POLICIES[3:])
def test_a_duration_picks_up_a_policy_part_way(tmp_path, policy):
    """Where mortality does not change with time, the later years are the same either way."""
    rows = "".join(f"{age},{min(3e-5 * 1.09**age, 0.8)}\n" for age in range(121))
    (tmp_path / "table.csv").write_text("age,q\n" + rows)
    table = PublishedTable.read(tmp_path / "table.csv")
    basis, new = Basis(tables={"male": table}, valuation_year=2025), cohort(**policy)
    left = new.term and new.term - 4 * (new.start_age is None)
    old = replace(new, age=54, duration=4, term=left)
    whole, rest = (CohortBook(basis, each, 0.02).rates() for each in (new, old))
    for column in ("q", "gross_premium_rate", "reserve_rate", "best_estimate_rate"):
        assert rest[column].to_numpy() == pytest.approx(whole[column].to_numpy()[4:])


def test_splitting_a_cohort_changes_nothing(projection):
    whole = CohortBook(projection, cohort(term=20), 0.02).idiosyncratic(5)
    halves = [cohort(sums=SUMS[i::2], term=20) for i in (0, 1)]
    split = CohortBook(projection, [*halves, cohort(term=4)], 0.02).idiosyncratic(5)
    assert split.to_dict() == pytest.approx(whole.to_dict(), rel=1e-3)


def test_treaties_keep_their_share_of_each_life(projection):
    book = CohortBook(projection, cohort(term=20), 0.02)
    gross = book.idiosyncratic(5)
    assert book.idiosyncratic(5, QuotaShare(0.3)).scr == pytest.approx(0.7 * gross.scr)
    assert book.idiosyncratic(5, QuotaShare(1)).scr == 0
    capped = CohortBook(projection, cohort(sums=np.minimum(SUMS, 2e5), term=20), 0.02)
    assert book.idiosyncratic(5, Surplus(2e5)).scr == capped.idiosyncratic(5).scr < gross.scr
    assert Surplus(10, lines=3).retained(np.array([4, 25, 40, 55])).tolist() == [4, 10, 10, 25]


@pytest.mark.parametrize(
    ("terms", "words"),
    [
        ({"sums": [5, -1], "term": 5}, "Sum insured 2 is -1, which is negative"),
        ({"sums": [np.nan], "term": 5}, "not a usable amount"),
        ({"sums": [], "term": 5}, "list of numbers"),
        ({"term": 60, "first_order_loading": 20}, "takes q above 1"),
        ({"term": 5, "first_order_loading": -20}, "first_order_loading is -20"),
        ({"term": 5, "technical_rate": 2}, "Write 0.02 for 2%"),
        ({"term": 5, "loadings": Expenses(collection=1)}, "take the whole premium"),
        ({"product": "annuity", "premium": "annual"}, 'cannot be "annual"'),
        ({"product": "annuity", "term": 1}, "no demographic risk"),
        ({"product": "endowmnet", "term": 5}, "Did you mean 'endowment'"),
        ({}, "needs term"),
    ],
)
def test_bad_cohorts_are_refused(projection, terms, words):
    with pytest.raises(InputError, match=words):
        CohortBook(projection, cohort(**terms), 0.02)
