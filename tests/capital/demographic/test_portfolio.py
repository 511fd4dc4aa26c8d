"""A member file's demographic profit, against cohorts, the VaRs and plain enumerations."""

from datetime import date
from itertools import product

import numpy as np
import pandas as pd
import pytest

from capital import (
    Basis,
    Cohort,
    CohortBook,
    Experience,
    PolicyExpenses,
    PortfolioBook,
    QuotaShare,
    Surplus,
    joint_risk,
    one_year_var,
    trend_risk,
)
from hmd_loaders import InputError
from tests.capital.plain import portfolio_of
from tests.capital.valuation.test_dates import surfaces, survival

DAY, PRICING = date(2025, 9, 30), {"technical_rate": 0.01, "first_order_loading": 0.2}
COUPLE = {"age": 83.3, "amount": 10, "partner_sex": "f", "partner_age": 80.6, "partner_amount": 7}


@pytest.fixture(scope="module")
def model(fit):
    return fit.project(valuation_date=DAY)


@pytest.mark.parametrize("day", [None, DAY])
@pytest.mark.parametrize("kind", ["term", "endowment"])
def test_a_cohorts_policies_have_the_cohorts_figures(fit, kind, day):
    model, sums = fit.project(valuation_date=day), np.arange(1.0, 41) ** 2
    cohort = Cohort(kind, "male", 70, sums, term=12, duration=3, **PRICING)
    cohorts = CohortBook(model, cohort, 0.02)
    rate = cohorts.rates()["gross_premium_rate"].iloc[0]
    rows = [
        {"product": kind, "age": 70, "term": 12, "amount": x, "premium": rate * x} for x in sums
    ]
    members = PortfolioBook(model, portfolio_of(*rows), 0.02, **PRICING)

    # In an endowment's last year nothing is at risk, and its maturity counts as the year's.
    found, expected = (x.to_frame()[:11] for x in (members, cohorts))
    pd.testing.assert_frame_equal(found[expected.columns], expected, rtol=1e-9, atol=1e-8)
    for year, treaty in ((1, None), (6, Surplus(500))):
        found, expected = (x.idiosyncratic(year, treaty) for x in (members, cohorts))
        assert found.scr == pytest.approx(expected.scr, abs=2 * expected.error_bound)
    trends = [trend_risk(x, [1, 6], scenarios=32) for x in (members, cohorts)]
    for year, current in product((1, 6), (False, True)):
        found, expected = (x.profit(year, with_current_year=current).profits for x in trends)
        # Within a year a member file reads a scenario's survival between two cohorts and new years.
        assert np.abs(found - expected).max() < (0.01 if day else 1e-9) * np.abs(expected).max()


def test_a_policy_that_has_ended_bears_no_risk_within_a_year(model):
    rows = [
        {"fund": fund, "product": "term", "age": 60, "term": term, "amount": amount}
        for fund, term, amount in (("short", 1, 1e9), ("long", 3, 1))
    ]
    joint = joint_risk(PortfolioBook(model, portfolio_of(*rows), 0.02), [1, 2, 3], scenarios=32)
    assert np.abs(joint.trend.profit(1).profits).max() < 0.01
    assert not joint.by_cohort(2)[0].profits.any()
    assert not joint.trend.profit(3).profits.any()


def test_parts_with_different_partners_are_refused(model):
    rows = [COUPLE | {"id": 1, "part": x, "partner_age": x} for x in (55, 85)]
    with pytest.raises(InputError, match="row 2: this part has another partner"):
        PortfolioBook(model, portfolio_of(*rows, valuation_date=DAY), 0.02)


def couples_year(model, year):
    """Each outcome's profit and chance, by valuing what is left to whoever is left."""
    forces, k = surfaces(model.best_estimate()), year - 1
    his, hers = survival(forces["male"], 83.3, DAY), survival(forces["female"], 80.6, DAY)
    discount = 1.02 ** -np.arange(len(his) - year)
    he, she = (x[year:] / x[year] for x in (his, hers))

    def left(him, her):
        return (10 * him * he + 7 * her * she * (1 - him * he)) @ discount

    p, q = his[year] / his[k], hers[year] / hers[k]
    for him, her in product((0, 1), repeat=2):
        start = (his[k] if him else 1 - his[k]) * (hers[k] if her else 1 - hers[k])
        ends = {
            (a, b): (him * p if a else 1 - him * p) * (her * q if b else 1 - her * q)
            for a, b in product((0, 1), repeat=2)
        }
        reserved = sum(chance * left(*end) for end, chance in ends.items())
        yield from ((reserved - left(*end), start * chance) for end, chance in ends.items())


@pytest.mark.parametrize("year", [1, 4])
def test_couples_have_the_distribution_of_their_enumerated_fates(model, year):
    parts = [{"id": 1, "part": "a", "amount": 4, "age": 83.3}, COUPLE | {"id": 1, "part": "b"}]
    parts[1]["amount"] = 6
    rows = [*parts, *(COUPLE | {"id": i} for i in (2, 3))]
    book = PortfolioBook(model, portfolio_of(*rows, valuation_date=DAY), 0.02)
    profits, chances = np.array(list(couples_year(model, year))).T
    totals = np.add.outer(np.add.outer(profits, profits), profits).ravel()
    weights = np.multiply.outer(np.multiply.outer(chances, chances), chances).ravel()
    found, order = book.idiosyncratic(year), totals.argsort()
    assert found.sd**2 == pytest.approx(weights @ totals**2)
    assert found.skewness * found.sd**3 == pytest.approx(weights @ totals**3)
    assert book.to_frame()["idiosyncratic_sd"][year] == pytest.approx(found.sd)
    for level in (0.005, 0.9, 0.99):
        exact = totals[order][np.searchsorted(weights[order].cumsum(), level)]
        assert found.quantile(level) == pytest.approx(exact, abs=0.01)


@pytest.mark.parametrize("year", [1, 4])
def test_without_a_trend_the_joint_profit_is_the_idiosyncratic_one(fit, year):
    calm = fit.project(valuation_date=DAY, shocks=False, drift_uncertainty=False, death_noise=False)
    rows = [COUPLE | {"count": 20, "frequency": 12, "guarantee": 2.5}]
    book = PortfolioBook(calm, portfolio_of(*rows, valuation_date=DAY), 0.02)
    joint, exact = joint_risk(book, year, scenarios=2048).profit(year), book.idiosyncratic(year)
    assert joint.profits.std() == pytest.approx(exact.sd, rel=4 / 4096**0.5)
    assert abs(joint.profits.mean()) < 4 * exact.sd / 2048**0.5


def test_the_first_years_systematic_loss_is_the_one_year_vars(model):
    past = {"sex": ["m", "f"], "age": 80, "year": 2024, "exposure": 5000, "deaths": 250}
    basis = Basis(model, experience=Experience.estimate(pd.DataFrame(past), model))
    members = portfolio_of(COUPLE | {"frequency": 4}, valuation_date=DAY)
    profit = trend_risk(PortfolioBook(basis, members, 0.02), scenarios=32)
    losses = one_year_var(basis, members, 0.02, scenarios=32).losses()
    assert profit.profit(1, with_current_year=True).profits == pytest.approx(-1.02 * losses)


def test_a_treaty_cedes_no_expenses(model):
    def sd(row, treaty, costs):
        members = portfolio_of(row, valuation_date=DAY, expenses=costs)
        return PortfolioBook(model, members, 0.02).idiosyncratic(2, treaty).sd

    costs, kept = PolicyExpenses(1, 0, 0.02), COUPLE | {"amount": 6, "partner_amount": 4.2}
    assert sd(COUPLE, QuotaShare(0.4), costs) == pytest.approx(sd(kept, None, costs))
