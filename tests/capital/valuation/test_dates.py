"""Any valuation date, against a valuation that goes payment by payment."""

import math
from datetime import date, timedelta
from itertools import pairwise

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from capital import (
    Basis,
    Experience,
    Partners,
    PolicyExpenses,
    Portfolio,
    SpotCurve,
    one_year_var,
    risk_margin,
    standard_formula,
    terminal_var,
)
from capital.book import points
from capital.scr.loss_task import loss_task
from capital.valuation.valuation import Valuation
from hmd_loaders import InputError
from mortality import Block, Projection
from mortality.tables.timeline import ValuationDate
from tests.capital.plain import INSURANCE, policies, portfolio_of

MID_YEAR = date(2025, 6, 30)
INFLATION = SpotCurve(np.array([1.0, 5, 20]), np.array([0.06, 0.03, 0.015]), flat_forward=True)
EXPENSES = PolicyExpenses(7, 0.01, 0.025)


def surfaces(rates, scenario=0):
    return {x: rates.force(x, range(2025, 2146), 0)[..., scenario] for x in ("male", "female")}


@pytest.fixture(scope="module")
def best(projection):
    return surfaces(projection.best_estimate())


def survival(force, age, day, factor=1):
    """To each anniversary, by walking from each birthday or new year to the next."""
    start, alive, hazard = ValuationDate.on(day), [1.0], 0.0
    for k in range(130):
        cuts = sorted({k, k + 1, k + (-age % 1), k + (-start.elapsed % 1)})
        for low, high in pairwise(cuts):
            x, year = (int(now + (low + high) / 2) for now in (age, start.elapsed))
            mu = force[start.year - 2025 + year, x] if x < 120 else math.inf
            hazard += factor * mu * (high - low)
        alive.append(math.exp(-hazard))
    return np.array(alive)


def plain(policy, forces, day, expenses=None, rate=0.02):
    get, age, product = policy.get, policy["age"], policy.get("product", "annuity")
    rated = age + get("age_adjustment", 0)
    own = survival(forces[get("sex", "male")], rated, day, get("mortality_factor", 1))
    widowed = 0 * own
    if get("partner_amount"):
        other = survival(forces[policy["partner_sex"]], policy["partner_age"], day)
        widowed = get("partner_probability", 1) * other * (1 - own)
    wait, term = max(get("start_age", 0) - age, 0), get("term", 125)
    end, v, amount = wait + term, 1 / (1 + rate), get("amount", 1)

    def at(alive, time):
        return np.interp(time, range(len(alive)), alive)

    def index(time):
        rises = np.full(200, get("indexation", 0))
        if get("indexation") == "inflation":
            rises = np.clip(INFLATION.forward_rates(np.arange(200.0)), 0.02, 0.05)
        return math.exp(np.interp(time, range(200), np.r_[0, np.cumsum(np.log1p(rises))[:-1]]))

    benefits, share = 0.0, np.clip(end - np.arange(130), 0, 1)
    if product in ("term", "whole-life", "endowment"):
        benefits += amount * share @ (-np.diff(own) * v ** np.arange(1, 131))
    if product in ("endowment", "pure-endowment"):
        benefits += amount * at(own, term) * v**term
    times, arrears = get("frequency", 1), get("timing") == "arrears"
    for k in range(-math.ceil(wait), math.ceil(term)) if product not in INSURANCE else ():
        level = index(max(wait + k, 0))
        for j in range(times):
            since = k + (j + arrears) / times
            if (time := wait + since) < 0 or since - arrears * 1e-6 >= term:
                continue
            paid = get("partner_amount", 0) * at(widowed, time)
            if k >= 0:
                certain = since - arrears * 1e-6 < get("guarantee", 0)
                paid += amount * at(own, wait if certain else time)
            benefits += level * paid / times * v**time
    due = np.clip((term if product in INSURANCE else wait) - np.arange(130), 0, 1)
    value = benefits - get("premium", 0) * due @ (own[:-1] * v ** np.arange(130))
    if expenses:
        yearly = expenses.per_policy * ((1 + expenses.inflation) * v) ** np.arange(130)
        value += expenses.share_of_benefits * benefits + share * yearly @ (own + widowed)[:-1]
    return get("count", 1) * value


@st.composite
def exact_policies(draw):
    """Ends lie well between two months, since one within days of an instalment falls on it."""
    policy = draw(policies())
    policy.pop("deferred_indexation", None)
    for key in policy.keys() & {"age", "partner_age"}:
        policy[key] += draw(st.floats(0, 0.99).map(lambda x: round(x, 3)))
    for key in sorted(policy.keys() & {"start_age", "term", "guarantee"}):
        policy[key] += draw(st.sampled_from([0, 0.125, 0.55] if key != "guarantee" else [0, -0.3]))
    if "guarantee" in policy:
        policy["guarantee"] = abs(policy["guarantee"])
    if policy["product"] == "annuity" and draw(st.booleans()):
        policy |= {"indexation": "inflation", "indexation_floor": 0.02, "indexation_cap": 0.05}
    if "partner_age" in policy:
        policy["partner_probability"] = draw(st.sampled_from([1, 0.6]))
    policy["mortality_factor"] = draw(st.sampled_from([1, 0.7, 2.5]))
    policy["age_adjustment"] = draw(st.sampled_from([0, -2, 3.5]))
    return (
        policy | {"term": policy["term"] - 3}
        if policy["age"] + policy.get("term", 0) > 116
        else policy
    )


DAYS = st.dates(date(2024, 12, 31), date(2027, 1, 1))


@settings(max_examples=80)
@given(exact_policies(), DAYS, st.booleans())
def test_any_policy_on_any_day_has_its_plain_value(fit, best, policy, day, with_expenses):
    costs = EXPENSES if with_expenses else None
    members = portfolio_of(policy, valuation_date=day, expenses=costs, inflation=INFLATION)
    basis = Projection(fit, valuation_date=day)
    valuation = Valuation.of(basis, members, 0.02)
    # Sharing an instalment between two months, and the last year before 120, cost this much.
    scale = policy["count"] * (policy["amount"] + policy.get("partner_amount", 0) + 10)
    assert valuation.bel.sum() == pytest.approx(plain(policy, best, day, costs), abs=2e-4 * scale)
    for other in (
        valuation.cash_flows()["present_value"].sum(),
        valuation.present_values(basis.best_estimate()).sum(),
        valuation.kernel.values(basis.best_estimate()).sum(),
        standard_formula(basis, members, 0.02).run_off()["bel"][0],
    ):
        assert other == pytest.approx(valuation.bel.sum(), abs=1e-9 * scale)


COUPLE = {"age": 63.3, "start_age": 67, "frequency": 12, "amount": 1, "partner_amount": 0.7}
COUPLE |= {"partner_sex": "female", "partner_age": 59.9}


@pytest.mark.parametrize("factors", [[1], [0.6, 0.8, 1.1, 1.4, 1.9, 2.3, 3.1]])
def test_a_scenarios_loss_is_that_of_the_lives_themselves(fit, best, factors):
    rows, basis = (
        [COUPLE | {"mortality_factor": x} for x in factors],
        Projection(fit, valuation_date=MID_YEAR),
    )
    valuation = Valuation.of(basis, portfolio_of(*rows, valuation_date=MID_YEAR), 0.02)
    for rates in (basis.paths(Block(1, 0, 6)), basis.one_year(Block(1, 0, 6)).rates):
        found = valuation.present_values(rates).sum(axis=0) - valuation.bel.sum()
        exact = [
            sum(plain(x, surfaces(rates, i), MID_YEAR) - plain(x, best, MID_YEAR) for x in rows)
            for i in range(6)
        ]
        np.testing.assert_allclose(found, exact, atol=0.003 * np.abs(exact).max())


@pytest.mark.parametrize("experience", [None, Experience.given(0.8)])
def test_the_compiled_route_is_the_plain_one_within_a_year(fit, experience, monkeypatch):
    basis = Basis(Projection(fit, valuation_date=MID_YEAR), experience=experience)
    valuation = Valuation.of(basis, portfolio_of({"age": 70.2}, valuation_date=MID_YEAR), 0.02)
    task = loss_task(valuation, [], "one year", False)
    fast = task(Block(1, 0, 128)).values
    monkeypatch.setenv("MORTALITY_CAPITAL_NO_COMPILE", "1")
    np.testing.assert_allclose(fast, task(Block(1, 0, 128)).values, atol=1e-8)


@given(policies())
@settings(max_examples=10)
def test_whole_ages_on_31_december_give_the_figures_of_the_valuation_year(fit, policy):
    found = []
    for when in ({"valuation_year": 2026}, {"valuation_date": date(2025, 12, 31)}):
        inputs = Projection(fit, **when), portfolio_of(policy, **when), 0.02
        var = one_year_var(*inputs, scenarios=10, own_deaths=True)
        found.append([var.bel, standard_formula(*inputs).life, *var.losses()])
    assert found[0] == found[1]


@pytest.mark.parametrize(
    "first", [date(2025, 3, 10), date(2025, 12, 26)], ids=["birthday", "new year"]
)
@pytest.mark.parametrize("terms", [{}, {"frequency": 12, "indexation": 0.02, "guarantee": 5}])
def test_a_deferred_book_moves_smoothly_from_day_to_day(fit, first, terms):
    rows = [
        {"date_of_birth": x, "start_age": 67, "premium": 0.1} | terms
        for x in ("1970-03-15", "1965-01-01")
    ]
    figures = []
    for day in (first + timedelta(n) for n in range(12)):
        members = portfolio_of(*rows, valuation_date=day, expenses=PolicyExpenses(0.01, 0, 0.02))
        inputs = Projection(fit, valuation_date=day), members, 0.02
        formula = standard_formula(*inputs)
        spreads = [x(*inputs, scenarios=32).total.sd for x in (one_year_var, terminal_var)]
        figures.append([formula.bel, formula.life, *spreads])
    # A year adds some 5%, so a day about 0.015%.
    assert np.abs(np.diff(np.log(figures), axis=0)).max() < 3e-4


@given(st.integers(30, 90), st.sampled_from(["male", "female"]), st.integers(-5, 5))
@settings(max_examples=10)
def test_a_probability_of_one_is_a_known_partner(projection, age, sex, gap):
    row = {"age": age, "sex": sex, "partner_share": 0.6, "start_age": 65}
    other = {"male": ("female", age - gap), "female": ("male", age + gap)}[sex]
    known = portfolio_of(row | dict(zip(("partner_sex", "partner_age"), other, strict=True)))
    for_book = portfolio_of(row, partners=Partners(1, gap))
    by_row = portfolio_of(row | {"partner_probability": 1, "partner_age_gap": gap})
    figures = [
        [
            standard_formula(projection, x, 0.02).life,
            *terminal_var(projection, x, 0.02, scenarios=10).losses(),
        ]
        for x in (known, for_book, by_row)
    ]
    assert figures[0] == figures[1] == figures[2]


def test_the_books_probability_spares_known_partners_and_a_rows_own(projection):
    def pension(row, **options):
        members = portfolio_of({"age": 70, "amount": 0, "partner_amount": 1} | row, **options)
        return standard_formula(projection, members, 0.02).bel

    sure, half = pension({"partner_sex": "f", "partner_age": 67}), Partners(0.5, 3)
    assert pension({"partner_sex": "f", "partner_age": 67}, partners=half) == sure
    assert pension({}, partners=half) == pytest.approx(0.5 * sure)
    assert pension({"partner_probability": "20%"}, partners=half) == pytest.approx(0.2 * sure)


def test_the_expense_charge_is_the_book_valued_again_on_dearer_expenses(fit):
    def formula(costs, **options):
        members = portfolio_of(COUPLE, valuation_date=MID_YEAR, expenses=costs)
        return standard_formula(Projection(fit, valuation_date=MID_YEAR), members, 0.02, **options)

    base, dearer = formula(PolicyExpenses(1, 0, 0.025)), formula(PolicyExpenses(1.1, 0, 0.035))
    assert base.expense == pytest.approx(dearer.bel - base.bel)
    assert base.life**2 > base.longevity**2 + base.expense**2
    later = dearer.run_off()["bel"][10] - formula(None).run_off()["bel"][10]
    own = base.run_off()["bel"][10] - formula(None).run_off()["bel"][10]
    assert base.run_off()["expense"][10] == pytest.approx(later * (1.025 / 1.035) ** 10 - own)
    assert risk_margin(base).amount > 1.2 * risk_margin(formula(None)).amount
    with pytest.warns(UserWarning, match="given expense charge, 5, in place of"):
        assert formula(PolicyExpenses(1, 0, 0.025), given={"expense": 5}).expense == 5


def test_dates_give_the_start_the_term_and_the_guarantee(fit):
    def bel(row):
        members = portfolio_of({"age": 60.25} | row, valuation_date=MID_YEAR)
        return standard_formula(Projection(fit, valuation_date=MID_YEAR), members, 0.02).bel

    dates = {
        "start_date": "2029-06-30",
        "guarantee_end_date": "2034-06-30",
        "end_date": "2039-07-01",
    }
    assert bel(dates) == pytest.approx(bel({"start_age": 64.25, "guarantee": 5, "term": 10}), 1e-9)


def test_a_members_parts_share_their_expenses_and_their_death(projection):
    costs, life = PolicyExpenses(5, 0, 0.02), {"id": "a", "age": 70}
    parts = portfolio_of(
        life | {"part": "new", "amount": 30, "term": 4},
        life | {"part": "old", "amount": 70},
        expenses=costs,
    )
    assert parts.counts.sum() == 1
    apart = [
        portfolio_of({"age": 70, "amount": 30, "term": 4}),
        portfolio_of({"age": 70, "amount": 70}, expenses=costs),
    ]
    var = one_year_var(projection, parts, 0.02, scenarios=500, own_deaths=True)
    assert var.bel == pytest.approx(sum(standard_formula(projection, x, 0.02).bel for x in apart))
    assert len(np.unique(var.losses(view="idiosyncratic").round(6))) == 2


def test_chance_among_rated_lives_of_exact_ages_has_its_own_variance(fit, best):
    rows = [{"age": 80.3, "mortality_factor": 2}, {"age": 80.4}]
    members, basis = (
        portfolio_of(*rows, valuation_date=MID_YEAR),
        Projection(fit, valuation_date=MID_YEAR),
    )
    variance = 0.0
    for row in rows:
        alive = survival(best["male"], row["age"], MID_YEAR, row.get("mortality_factor", 1))
        chances, values = -np.diff(alive), np.cumsum(1.02 ** -np.arange(130.0))
        variance += chances @ values**2 - (chances @ values) ** 2
    chance = terminal_var(basis, members, 0.02, scenarios=4000, own_deaths=True).measures(
        view="idiosyncratic"
    )
    assert chance.sd == pytest.approx(variance**0.5, rel=0.04)
    assert abs(chance.mean_loss) < 0.05 * chance.sd


def test_grouping_keeps_the_bel_within_its_stated_error(fit, monkeypatch):
    rng, count = np.random.default_rng(1), 6000
    age = rng.uniform(55, 75, count)
    frame = pd.DataFrame(
        {"sex": "m", "age": age, "amount": rng.gamma(2, 500, count), "start_age": 66.25}
    )
    frame = frame.assign(
        partner_share=0.6, partner_sex="f", partner_age=age - rng.uniform(0, 4, count)
    )
    basis = Projection(fit, valuation_date=MID_YEAR)
    exact = standard_formula(basis, Portfolio.from_frame(frame, valuation_date=MID_YEAR), 0.02)
    monkeypatch.setattr(points, "MOST_EXACT_POINTS", 1000)
    grouped = standard_formula(basis, Portfolio.from_frame(frame, valuation_date=MID_YEAR), 0.02)
    assert len(grouped.valuation.portfolio) <= 2000
    assert grouped.valuation.grouping_error == pytest.approx(grouped.bel / exact.bel - 1, abs=1e-9)
    assert abs(grouped.valuation.grouping_error) < 2e-4
    assert grouped.life == pytest.approx(exact.life, rel=1e-3)


@pytest.mark.parametrize(
    ("row", "words"),
    [
        ({"date_of_birth": "2025-07-01"}, "is after the valuation date, 30 June 2025"),
        (
            {"age": 70, "partner_share": 1, "partner_probability": 80, "partner_age_gap": 3},
            "from 0 to 1",
        ),
        ({"age": 70, "partner_share": 1}, "partners = { probability = 0.8, age_gap = 3 }"),
        (
            {"age": 70, "indexation": "CPI", "indexation_cap": 0.01, "indexation_floor": 0.02},
            "below the indexation_floor",
        ),
        ({"age": 70, "indexation": "inflation"}, r"expected inflation under \[inflation\]"),
        ({"age": 70, "indexation": 0.02, "indexation_cap": 0.05}, "plays no part unless"),
        ({"age": 70, "indexation": "LPI 5"}, 'Write "inflation" for a linked pension'),
        ({"age": 70, "mortality_factor": 150}, "1.5 or 150%"),
        ({"age": 70, "age_adjustment": 75}, "and not the rated age"),
        ({"age": 70, "end_date": "2025-06-01"}, "not after the valuation date"),
    ],
)
def test_a_bad_row_gets_a_clear_message(row, words):
    with pytest.raises(InputError, match=words):
        portfolio_of(row, valuation_date=MID_YEAR)


def test_a_date_is_held_to_the_data_and_to_the_book(fit):
    with pytest.raises(InputError, match=r"before the end of the data.* years = \[1970, 2023\]"):
        fit.project(valuation_date=date(2024, 12, 30))
    with pytest.raises(InputError, match=r"need not be whole where the study has a date"):
        portfolio_of({"age": 65.4})
    members = portfolio_of({"date_of_birth": "1960-05-05"}, valuation_date=MID_YEAR)
    with pytest.raises(InputError, match="read for 30 June 2025, and is valued on 1 January 2025"):
        standard_formula(fit.project(), members, 0.02)
