from datetime import date

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from capital import (
    Basis,
    Experience,
    PolicyExpenses,
    PublishedTable,
    SpotCurve,
    longevity_swap,
    risk_margin,
    standard_formula,
    terminal_var,
    value_in_force,
)
from hmd_loaders import InputError
from tests.capital.plain import cohort_tables, portfolio_of

COHORT = {"age": 65, "timing": "arrears"}
CURVE = SpotCurve([1, 20], [-0.005, 0.02], flat_forward=True)
BOOK = [
    {"age": 70, "amount": 9, "frequency": 12, "guarantee": 5, "indexation": 0.02},
    {"age": 55, "start_age": 67, "partner_sex": "f", "partner_age": 50, "partner_share": 0.5},
]


def annuities(q, rate):
    """In arrears, for a survivor at each time."""
    values = np.zeros(len(q) + 1)
    for t in reversed(range(len(q))):
        values[t] = (1 - q[t]) * (1 + values[t + 1]) / (1 + rate)
    return values


@pytest.mark.parametrize("rule", ["solvency-1", "solvency-2"])
def test_a_cohort_follows_the_papers_formulas(projection, rule):
    q, i, rho = cohort_tables(projection)("male", 65), 0.025, 0.05
    alive, t = np.append(1, np.cumprod(1 - q)), np.arange(1, len(q) + 1)
    priced, best, shocked = (annuities(np.where(q < 1, f * q, 1), i) for f in (1 / 1.2, 1, 0.75))
    reserve = alive * priced
    profits = reserve[:-1] * (1 + i) - alive[1:] - reserve[1:]
    capital = (0.04 * reserve if rule == "solvency-1" else alive * (shocked - best))[:-1]

    value = value_in_force(projection, portfolio_of(COHORT), i, pricing=1.2, capital_rule=rule)
    found = value.traditional(rho - i)
    assert found.pvfp == pytest.approx(profits @ (1 + rho) ** -t)
    assert found.cost_of_capital == pytest.approx((rho - i) * capital @ (1 + rho) ** -t)
    assert value.risk_reward_factor == pytest.approx(1 / (capital @ (1 + i) ** -t))
    certain = ((1 + i) ** -t[:-1]).sum()
    assert vars(value.bounds) == pytest.approx(
        {
            "reinsurance_premium_max": priced[0] - best[0],
            "bond_price_min": certain - priced[0],
            "bond_price_max": certain - best[0],
        }
    )


@settings(max_examples=10)
@given(st.floats(1.05, 1.5), st.floats(0.05, 1))
def test_the_equivalent_rates_give_the_risk_neutral_value(projection, factor, share):
    value = value_in_force(projection, portfolio_of(*BOOK), CURVE, pricing=factor)
    priced = Basis(projection, experience=Experience.given(1 / factor))
    assert value.reserve[0] == pytest.approx(
        standard_formula(priced, portfolio_of(*BOOK), CURVE).bel
    )
    profit = value.total_cash_flow
    assert value.traditional(0).vif == pytest.approx(profit)
    premium, close = share * profit, {"abs": 1e-9}
    assert value.equivalent(premium).vif == pytest.approx(profit - premium, **close)
    reward = premium * value.risk_reward_factor
    assert value.risk_neutral(reward).vif == pytest.approx(profit - premium, **close)
    bounds = value.bounds
    assert bounds.reinsurance_premium_min(bounds.bond_price_min) == pytest.approx(profit)


def test_table_4s_factor_per_policy_issued(shared):
    table = PublishedTable.read(shared / "data/tables/demoIta_new.csv", column="IPS55M", kind="lx")
    pricing = Basis(tables={"male": table}, valuation_year=2000)
    best = Basis(tables={"male": table}, valuation_year=2000, experience=Experience.given(1.2))
    value = value_in_force(
        best, portfolio_of(COHORT), 0.025, pricing=pricing, capital_rule="solvency-1"
    )
    assert value.risk_reward_factor == pytest.approx(0.14057, abs=1e-5)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"pricing": 0.8}, "no profit to value"),
        ({"capital_base": "per-survivor"}, "only for one cohort"),
        ({"capital_rule": "solvency2"}, "Did you mean 'solvency-2'"),
        ({"capital_parameter": 25}, "Use a share"),
    ],
)
def test_an_appraisal_that_has_no_meaning_is_refused(projection, options, message):
    with pytest.raises(InputError, match=message):
        value_in_force(projection, portfolio_of(*BOOK), 0.02, **options)


def test_a_whole_swap_costs_the_risk_margin_and_leaves_no_scr(projection):
    inputs = (projection, portfolio_of(*BOOK), CURVE)
    swap, formula = longevity_swap(*inputs, scenarios=1000), standard_formula(*inputs)
    assert swap.fixed_leg == pytest.approx(formula.bel)
    assert swap.to_frame()["after"].tolist() == [0, 0, 0]
    prices = swap.cost_of_capital_prices("uk-2023")
    for key, capital in (("standard_formula", formula), ("internal_model", swap.one_year_var)):
        assert prices[key].amount == pytest.approx(risk_margin(capital, "uk-2023").amount)
    losses = swap.terminal_var.total
    assert swap.wang_price(0)[0] == pytest.approx(losses.mean_loss)
    # The losses are close to normal, where the transform adds λ standard deviations.
    assert swap.wang_price(0.3)[0] - losses.mean_loss == pytest.approx(0.3 * losses.sd, rel=0.03)
    assert swap.implied_lambda(swap.wang_price(0.3)[0]) == pytest.approx(0.3)


def test_a_swap_leaves_the_expenses_with_the_insurer(fit):
    day, costs = (
        date(2025, 9, 30),
        PolicyExpenses(per_policy=0.05, share_of_benefits=0.02, inflation=0),
    )
    model, member = fit.project(valuation_date=day), {"age": 71.3}

    def swapped(amount, **options):
        book = portfolio_of(member | {"amount": amount}, valuation_date=day, **options)
        return longevity_swap(model, book, 0.02, share=0.8, scenarios=50, own_deaths=True)

    # Level yearly expenses are one more annuity.
    swap, bare, left = swapped(1, expenses=costs), swapped(1), swapped(0.2 + 0.05 + 0.02)
    assert swap.fixed_leg == pytest.approx(bare.fixed_leg)
    for key, price in bare.cost_of_capital_prices().items():
        assert swap.cost_of_capital_prices()[key].amount == pytest.approx(price.amount)
    after = swap.to_frame()["after"]
    assert after["terminal_var"] == pytest.approx(left.terminal_var.scr)
    assert after["one_year_var"] == pytest.approx(left.one_year_var.scr)
    charges = np.array([left.formula.longevity, swap.formula.expense])
    assert after["standard_formula"] ** 2 == pytest.approx(
        charges @ [[1, 0.25], [0.25, 1]] @ charges
    )


def test_a_partial_swap_leaves_the_rest_of_the_book(projection):
    swap = longevity_swap(
        projection, portfolio_of({"age": 65}), 0.02, share=0.8, term=15, scenarios=50
    )
    left = portfolio_of({"age": 65, "amount": 0.2, "term": 15}, {"age": 65, "start_age": 80})
    after = swap.to_frame()["after"]
    assert after["standard_formula"] == pytest.approx(standard_formula(projection, left, 0.02).life)
    assert after["terminal_var"] == pytest.approx(
        terminal_var(projection, left, 0.02, scenarios=50).scr
    )
    ceded = standard_formula(projection, portfolio_of({"age": 65, "amount": 0.8, "term": 15}), 0.02)
    assert swap.cost_of_capital_prices()["standard_formula"].amount == pytest.approx(
        risk_margin(ceded).amount
    )
