"""A dated member file's adjustment: its lives, its groups, its horizons and its run-off."""

from datetime import date

import numpy as np
import pytest
from scipy.stats import norm

from capital import LongevityRisk, MortalityRisk, RiskAdjustment, terminal_var
from capital.risk_adjustment.groups import by_group
from capital.risk_adjustment.lognormal_sum import values_at
from capital.risk_adjustment.run_off import RunOffAdjustment
from capital.simulation.sample import Sample
from mortality import blocks
from tests.capital.plain import portfolio_of
from tests.capital.scr.test_within_year import AGE, YEARS, payments
from tests.capital.valuation.test_dates import surfaces, survival

DAY = date(2025, 9, 30)
PENSIONS = [
    {"fund": "old", "age": AGE, "amount": 50, "frequency": 12, "mortality_factor": 1.3},
    {"fund": "young", "age": 55.2, "amount": 30, "start_age": 66.25, "sex": "f"},
]
COVER = {"fund": "cover", "product": "endowment", "age": 60.5, "term": 10, "amount": 900}


@pytest.fixture(scope="module")
def model(fit):
    return fit.project(valuation_date=DAY)


def risk_of(model, *rows, kind=LongevityRisk, volatility=0.004, **options):
    return kind.of(model, portfolio_of(*rows, valuation_date=DAY), 0.02, volatility, **options)


def test_a_rated_life_of_an_exact_age_meets_each_years_shock(model):
    row = {"age": 77.4, "mortality_factor": 1.5}
    risk = risk_of(model, row, volatility=[0.002, 0.01], age_bands=[80])
    alive = survival(surfaces(model.best_estimate())["male"], 77.4, DAY, 1.5)[: risk.years + 1]
    shocks = np.random.default_rng(1).normal(size=risk.years)
    sigma = np.where(np.arange(risk.years) < 3, 0.002, 0.01)
    shocked = alive * np.exp(np.r_[0, np.cumsum(sigma * shocks - sigma**2 / 2)])
    found = values_at(risk.present_value(), shocks[:, None])[0]
    assert found == pytest.approx(shocked @ 1.02 ** -np.arange(len(alive)), rel=1e-9)


def test_the_full_horizon_gives_the_adjustment_itself(model):
    risk = risk_of(model, COVER, *PENSIONS, kind=MortalityRisk, volatility=0.1)
    adjustment = RiskAdjustment(risk, 0.8)
    full = adjustment.sensitivity("horizon", [risk.years]).iloc[0]
    assert (full["amount"], full["best_estimate"]) == (adjustment.amount, adjustment.best_estimate)


@pytest.mark.parametrize("measure", ["quantile", "tail-mean"])
@pytest.mark.parametrize("technique", ["lower-bound", "simulated", "run-off"])
def test_a_group_alone_is_a_book_of_its_own_and_the_shares_add_up(model, technique, measure):
    def adjusted(*rows):
        own = None if technique == "run-off" else technique
        found = RiskAdjustment(
            risk_of(model, *rows), 0.8, measure=measure, technique=own, scenarios=500
        )
        return found if own else RunOffAdjustment.of(found, None)

    whole = adjusted(*PENSIONS, COVER)
    groups = by_group(whole)
    assert sum(x["allocated"] for x in groups.values()) == pytest.approx(whole.amount, rel=1e-4)
    assert (groups["old"]["allocated_standard_error"] > 0) == (technique != "lower-bound")
    # The young life sets the number of yearly shocks, so it has the same ones alone.
    assert groups["young"]["amount"] == pytest.approx(adjusted(PENSIONS[1]).amount)
    errors = {"standard_error": 0, "allocated_standard_error": 0}
    assert groups["cover"] == {"amount": 0, "allocated": 0} | errors


def test_the_run_off_is_the_terminal_var_now_and_the_same_paths_later(model):
    adjustment = RiskAdjustment(risk_of(model, {"age": AGE}, volatility=0), 0.8, scenarios=512)
    adjustment, book = (
        RunOffAdjustment.of(adjustment, None),
        portfolio_of({"age": AGE}, valuation_date=DAY),
    )
    var = terminal_var(model, book, 0.02, scenarios=512, confidence=0.8)
    assert adjustment.amount == pytest.approx(var.scr)
    assert adjustment.confidence_level().value == pytest.approx(0.8, abs=0.005)
    horizons = adjustment.sensitivity("horizon", [5, adjustment.risk.years])["amount"]
    assert horizons.iloc[0] < horizons.iloc[1] == pytest.approx(var.scr)

    best = model.best_estimate().force("male", YEARS, 0)
    paths = np.concatenate(
        [model.paths(x).force("male", YEARS, 0) / best for x in blocks(512, 1)], -1
    )
    later = payments(lambda time, t, x: best[t, x] * (paths[t - 3, x] if time > 3 else 1))
    losses = (later.sum(axis=0) - var.bel) * 1.02**3
    # The later balances are of first order.
    assert adjustment.release()["opening"][4] == pytest.approx(
        Sample(losses).quantile(0.8).value, rel=0.02
    )


def test_a_parts_share_of_a_tail_mean_is_the_normal_one_and_has_its_stated_error():
    rng, found = np.random.default_rng(3), []
    for _ in range(400):
        part, rest = rng.normal([[1], [0]], [[1], [2]], (2, 1000))
        found.append(Sample(part + rest).tail_allocation(part, 0.8))
    shares, errors = np.array(found).T
    # Given the total, the part has a fifth of its distance from the mean.
    exact = 1 + np.sqrt(5) * norm.pdf(norm.ppf(0.8)) / 0.2 / 5
    assert shares.mean() == pytest.approx(exact, abs=3 * shares.std() / 20)
    assert errors.mean() == pytest.approx(shares.std(), rel=3 / np.sqrt(800))
