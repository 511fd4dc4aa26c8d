import numpy as np
import pytest
from hypothesis import given, settings

from capital import (
    FlatRate,
    RiskMarginRules,
    one_year_var,
    risk_margin,
    standard_formula,
    terminal_var,
)
from capital.inputs.curves.curve import Adjusted
from capital.scr.aggregation import CORRELATIONS
from hmd_loaders import InputError
from tests.capital.plain import cohort_tables, plain_value, policies, portfolio_of

ANNUITIES = {"fund": "annuities", "age": 65, "count": 100, "amount": 1000}
TERM = {"fund": "term", "product": "term", "age": 60, "term": 25, "count": 100, "amount": 15_000}


def test_each_shock_falls_only_on_the_policies_that_it_harms(projection):
    result = standard_formula(projection, portfolio_of(ANNUITIES, TERM), 0.02, given={"lapse": 5e4})
    charges = result.to_frame()[["longevity", "mortality", "catastrophe"]]
    assert (charges > 0).to_numpy().tolist() == [[True, False, False], [False, True, True]]
    assert result.longevity == standard_formula(projection, portfolio_of(ANNUITIES), 0.02).longevity
    long, mort, cat = result.longevity, result.mortality, result.catastrophe
    squares = long**2 + mort**2 + cat**2 + 5e4**2
    assert result.life**2 == pytest.approx(
        squares + 0.5 * (mort * cat - mort * long + 5e4 * (long + cat))
    )
    assert np.array_equal(CORRELATIONS, CORRELATIONS.T)


@pytest.mark.parametrize("method", [one_year_var, terminal_var])
def test_term_insurance_hedges_annuities_in_the_var(projection, method):
    result = method(projection, portfolio_of(ANNUITIES, TERM), 0.02, scenarios=1000)
    funds = result.to_frame()
    assert np.corrcoef(result.losses(fund="term"), result.losses(fund="annuities"))[0, 1] < -0.8
    assert result.scr < funds["scr"].min()
    for fund, row, sign in (("annuities", ANNUITIES, 1), ("term", TERM, -1)):
        fall, q_of = result.equivalent_shock(fund), cohort_tables(projection)
        shocked = plain_value(row, q_of, lambda t: 1.02**-t, lambda q, fall=fall: (1 - fall) * q)
        assert shocked - funds.at[fund, "bel"] == pytest.approx(funds.at[fund, "scr"], rel=1e-6)
        assert sign * fall > 0


def test_the_shock_can_fall_on_the_force_of_mortality(projection):
    result = standard_formula(projection, portfolio_of(ANNUITIES, TERM), 0.02, shock_on="mu")
    for charge, row, change in (
        (result.longevity, ANNUITIES, lambda q: 1 - (1 - q) ** 0.8),
        (result.mortality, TERM, lambda q: 1 - (1 - q) ** 1.15),
        (result.catastrophe, TERM, lambda q: 1 - (1 - q) * np.exp(-0.0015 * (q == q[0]))),
    ):
        inputs = (row, cohort_tables(projection), lambda t: 1.02**-t)
        assert charge == pytest.approx(plain_value(*inputs, change) - plain_value(*inputs))


def test_the_simplifications_follow_their_articles(projection):
    book = portfolio_of(ANNUITIES, TERM)
    result = standard_formula(projection, book, 0.02, use_simplifications=True)
    q_of, v = cohort_tables(projection), 1 / 1.02

    q = q_of("male", 65)
    flows = 1e5 * np.append(1, np.cumprod(1 - q[:-1])) * v ** np.arange(56)
    n = v * np.arange(56) @ flows / flows.sum()
    longevity = 0.2 * q[0] * n * 1.1 ** ((n - 1) / 2) * flows.sum()

    q, k = q_of("male", 60)[:25], np.arange(1, 26)
    alive = np.append(1, np.cumprod(1 - q))
    claims = alive[:-1] * q * v**k
    reserves = np.array([claims[t:].sum() / alive[t] / v**t for t in k])
    mean_q, n = alive[:-1] @ q / alive[:-1].sum(), v * k @ claims / claims.sum()
    terms = 1.5e6 * (1 - reserves) * (1 - mean_q) ** (k - 1) * v ** (k - 0.5)
    mortality = 0.15 * mean_q * (terms[: int(n)].sum() + n % 1 * terms[int(n)])

    found = {name: each["scr"] for name, each in result.simplified().items()}
    assert found == pytest.approx({"longevity": longevity, "mortality": mortality})
    cat = result.catastrophe
    assert result.life**2 == pytest.approx(
        longevity**2 + mortality**2 + cat**2 + 0.5 * mortality * (cat - longevity)
    )
    assert result.run_off()["life"][0] == pytest.approx(result.life)


@settings(max_examples=10)
@given(policies())
def test_a_later_scr_is_the_shock_from_then_on_valued_then(projection, row):
    run_off = standard_formula(projection, portfolio_of(row), 0.03).run_off()
    inputs, t = (row, cohort_tables(projection), lambda time: 1.03**-time), len(run_off) // 4
    for name, change in {
        "longevity": lambda q: q * np.where(np.arange(len(q)) >= t, 0.8, 1),
        "mortality": lambda q: q * np.where(np.arange(len(q)) >= t, 1.15, 1),
        "catastrophe": lambda q: q + 0.0015 * (np.arange(len(q)) == t),
    }.items():
        rise = (plain_value(*inputs, change) - plain_value(*inputs)) * 1.03**t
        assert run_off[name][t] == pytest.approx(max(rise, 0), rel=1e-8, abs=1e-7)


@pytest.mark.parametrize(
    ("rules", "cost", "decay", "floor"),
    [
        ("eu-2016", 0.06, 1, 0),
        ("eu-2027", 0.0475, 0.96, 0.5),
        ("uk-2023", 0.04, 0.9, 0.25),
        (RiskMarginRules(0.05, 0.5), 0.05, 0.5, 0),
    ],
)
def test_the_risk_margin_is_the_cost_of_the_book_valued_again_each_year(
    projection, rules, cost, decay, floor
):
    q, expected = cohort_tables(projection)("male", 80), 0.0
    for t in range(41):
        inputs = ({"age": 80 + t}, lambda sex, age, t=t: q[t:], lambda time: 1.02**-time)
        scr = np.prod(1 - q[:t]) * (plain_value(*inputs, lambda q: 0.8 * q) - plain_value(*inputs))
        expected += cost * max(decay**t, floor) * scr / 1.02 ** (t + 1)
    margin = risk_margin(standard_formula(projection, portfolio_of({"age": 80}), 0.02), rules)
    assert margin.amount == pytest.approx(expected)
    assert margin.to_frame()["cost"].sum() == pytest.approx(expected)


def test_the_volatility_adjustment_moves_the_bel_and_no_risk_margin(projection):
    book, curves = portfolio_of(ANNUITIES), (Adjusted(FlatRate(0.03), FlatRate(0.02)), 0.02)
    formulas = [standard_formula(projection, book, curve) for curve in curves]
    internal = [one_year_var(projection, book, curve, scenarios=100) for curve in curves]
    for adjusted, basic in (formulas, internal):
        assert adjusted.bel < 0.95 * basic.bel
        assert risk_margin(adjusted).amount == pytest.approx(risk_margin(basic).amount)
    formula, var = formulas[1], internal[1]
    assert risk_margin(var, driver="standard-formula").amount == pytest.approx(
        risk_margin(formula).amount * var.scr / formula.longevity
    )
    bel = formula.run_off()["bel"].to_numpy()
    assert risk_margin(var, driver="benefits").scr == pytest.approx(var.scr * bel / formula.bel)


def test_unsound_options_are_refused(projection):
    book = portfolio_of(ANNUITIES)
    with pytest.raises(InputError, match="Did you mean 'eu-2027'"):
        risk_margin(standard_formula(projection, book, 0.02), "eu2027")
    with pytest.raises(InputError, match="one-year SCR"):
        risk_margin(terminal_var(projection, book, 0.02, scenarios=10))
    with pytest.raises(InputError, match=r"such as 0\.06"):
        RiskMarginRules(6)
    with pytest.raises(InputError, match="Did you mean 'expense'"):
        standard_formula(projection, book, 0.02, given={"expenses": 1})


def test_article_92_weighs_a_partners_pension_with_the_partners_q(projection):
    couple = {
        "age": 80,
        "amount": 3,
        "partner_sex": "female",
        "partner_age": 60,
        "partner_amount": 1,
    }
    found = standard_formula(projection, portfolio_of(couple), 0.02).simplified()["longevity"]
    q_of = cohort_tables(projection)
    assert found["q"] == pytest.approx(0.75 * q_of("male", 80)[0] + 0.25 * q_of("female", 60)[0])
