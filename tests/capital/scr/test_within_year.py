"""The margin, own deaths and mis-estimation on 30 September, against plain revaluations."""

import math
from datetime import date
from itertools import pairwise

import numpy as np
import pandas as pd
import pytest

from capital import Basis, Experience, one_year_var, risk_margin
from capital.scr.aged_estimate import AgedEstimate
from capital.scr.loss_task import loss_task
from capital.simulation.sample import Sample
from capital.valuation.valuation import Valuation
from mortality import blocks
from tests.capital.plain import portfolio_of

DAY, ELAPSED, AGE = date(2025, 9, 30), 273 / 365, 84.4
YEARS = range(2025, 2066)


def payments(force_at):
    """Today's value of each yearly payment of 1 to a man of ``AGE``: (time, scenario).

    ``force_at(time, year, age)`` is μ at a time from the valuation date, in a year from 2025.
    """
    values, hazard = [1.0], 0.0
    for k in range(35):
        for low, high in pairwise(sorted({k, k + 1, k + (-AGE % 1), k + 1 - ELAPSED})):
            time = (low + high) / 2
            hazard = hazard + (high - low) * force_at(
                time, math.floor(ELAPSED + time), math.floor(AGE + time)
            )
        values.append(np.exp(-hazard) / 1.02 ** (k + 1))
    return np.array(np.broadcast_arrays(*values))


@pytest.fixture(scope="module")
def model(fit):
    return fit.project(valuation_date=DAY)


@pytest.fixture(scope="module")
def best(model):
    return model.best_estimate().force("male", YEARS, 0)


@pytest.fixture(scope="module")
def book():
    return portfolio_of({"age": AGE}, valuation_date=DAY)


def test_each_later_scr_is_that_of_the_same_news_so_many_years_later(model, best, book):
    margin = risk_margin(one_year_var(model, book, 0.02, scenarios=512, sampling="plain"))
    news = [model.one_year(x).rates.force("male", YEARS, 0) / best for x in blocks(512, 1)]
    news, bel = np.concatenate(news, axis=-1), payments(lambda _, t, x: best[t, x]).sum()
    for wait in (1, 5, 12):

        def force_at(time, year, age, wait=wait):
            return best[year, age] * (news[year - wait, age] if time > wait else 1)

        losses = (payments(force_at).sum(axis=0) - bel) * 1.02**wait
        exact, _ = Sample(losses).unbiased_quantile(0.995)
        # Survival is read between new years, so the payment at t bears a little of the news.
        slack = ELAPSED * (1 - ELAPSED) * best[wait, int(AGE) + wait, 0]
        assert exact < margin.scr[wait] < exact * (1 + slack)


def test_a_death_in_the_year_frees_what_the_scenario_makes_the_pension_worth(model, best, book):
    task = loss_task(Valuation.of(model, book, 0.02), [], "one year", True)
    scenario = Basis(model, experience=Experience.given(1.5, on="mu")).best_estimate()
    found = task.lives.deviations(task.kernel.cubes(scenario), np.random.default_rng(1), 200)
    values = payments(lambda _, t, x: 1.5 * best[t, x])[:, 0]
    staying = values[1] * 1.02
    if_alive = values[1:].sum() / staying
    # The life takes the changes of the nearest whole cohort.
    expected = [-staying * if_alive, (1 - staying) * if_alive]
    assert np.unique(found.round(9)) == pytest.approx(expected, rel=0.02)


def test_a_years_error_in_the_factor_costs_what_valuing_again_gives(model, best, book):
    past = {"sex": ["m", "f"], "age": 80, "year": 2024, "exposure": 5000, "deaths": 250}
    basis = Basis(model, experience=Experience.estimate(pd.DataFrame(past), model))
    slopes = AgedEstimate.of(Valuation.of(basis, book, 0.02)).slopes.sum(axis=(1, 2))
    own, step = basis.experience.factors[0, 80] * best, 1e-6
    bel = payments(lambda _, t, x: own[t, x]).sum()
    exact = [
        (payments(lambda time, t, x, k=k: own[t, x] * (1 + step * (k < time < k + 1))).sum() - bel)
        / step
        for k in range(len(slopes))
    ]
    from_each_year = [np.cumsum(x[::-1])[::-1][:10] for x in (slopes, exact)]
    assert from_each_year[0] == pytest.approx(from_each_year[1], rel=0.03)
