"""The internal model's risk margin, from one-year VaRs of the aged book."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
import pytest
from scipy.stats import binom

from capital import Portfolio, one_year_var, risk_margin
from capital.scr.aged_book import future_vars
from capital.simulation.sample import Sample
from capital.valuation.aged_lives import AgedLives
from capital.valuation.valuation import Valuation
from mortality import Block, Rates, blocks
from tests.support import book

COUPLES = {"sex": "m", "partner_sex": "f", "amount": 1000, "partner_amount": 700}
HEDGED = pd.DataFrame(
    [
        {"fund": "a", "product": "annuity", "sex": "m", "age": 50, "amount": 50, "start_age": 67},
        {"fund": "a", "product": "term", "sex": "m", "age": 55, "amount": 3000, "term": 10},
        {"fund": "b", "product": "annuity", "age": 70, "partner_age": 66} | COUPLES,
    ]
)


@dataclass(frozen=True, eq=False)
class Delayed(Rates):
    """The best estimate, with a year's news that comes ``wait`` years later."""

    best: Rates
    news: Rates
    wait: int
    first: int = 2025

    @property
    def size(self):
        return self.news.size

    def force(self, sex, years, youngest):
        force = np.repeat(self.best.force(sex, years, youngest), self.size, axis=2)
        for row, year in zip(force, years, strict=True):
            if (then := year - self.wait) >= self.first:
                news, best = (
                    x.force(sex, range(then, then + 1), youngest) for x in (self.news, self.best)
                )
                row *= news[0] / best[0]
        return force


@pytest.fixture(scope="module")
def var(projection):
    return one_year_var(projection, Portfolio.from_frame(HEDGED), 0.02, scenarios=1000)


def test_the_slopes_are_the_bels_derivatives(var):
    valuation = var.valuation
    for sex, (_, slopes) in valuation.slopes.items():
        q = valuation.table.q.copy()
        q[sex, :, 7] = 1 - (1 - q[sex, :, 7]) ** (1 + 1e-6)
        change = valuation.values_on_each([q, valuation.table.q]).sum(axis=0) @ [1, -1]
        assert slopes[7].sum() == pytest.approx(change / 1e-6, rel=1e-4)


@pytest.mark.parametrize("wait", [3, 12, 25])
def test_each_later_scr_is_that_of_a_full_revaluation(var, projection, wait):
    valuation, best = var.valuation, projection.best_estimate()
    strata = future_vars(var, valuation, 1, None).strata
    values = [
        valuation.present_values(Delayed(best, projection.one_year(strata.block(x)).rates, wait))
        for x in blocks(1000, 1)
    ]
    losses = (np.hstack(values) - valuation.bel[:, None]) * 1.02**wait
    for fund in ("b", None):
        exact = Sample(losses[valuation.segments.select(fund=fund)].sum(axis=0)).quantile(0.995)
        assert risk_margin(var, fund=fund).scr[wait] == pytest.approx(exact.value, rel=0.04)


def test_a_hedge_that_expires_is_not_kept_for_ever(var):
    aged, kept = (risk_margin(var, fund="a", driver=x) for x in ("aged-book", "standard-formula"))
    assert aged.scr[0] == kept.scr[0] == pytest.approx(var.measures(fund="a").scr)
    assert aged.scr[12] > 2 * max(aged.scr[0], kept.scr[12])


def test_the_margins_error_is_its_spread_over_seeds(projection):
    members = book(("m", 85, 1), ("f", 88, 1))
    margins = [
        risk_margin(one_year_var(projection, members, 0.02, scenarios=300, seed=x, confidence=0.9))
        for x in range(20)
    ]
    spread = np.std([x.amount for x in margins], ddof=1)
    assert np.mean([x.standard_error for x in margins]) == pytest.approx(spread, rel=0.4)


def test_a_small_books_chance_is_binomial_among_its_survivors(projection):
    members = book(("m", 70, 1, 400), columns=("sex", "age", "amount", "count"))
    valuation, table = (
        Valuation.of(projection, members, 0.0),
        projection.table("male").life_table(70),
    )
    losses = np.concatenate([AgedLives(valuation, 1).losses(x) for x in blocks(4096, 1)], axis=-1)
    alive, q = table["survival"].to_numpy(), table["q"].to_numpy()
    for time in (0, 10, 20):
        lives, value = round(400 * alive[time]), alive[time + 1 :].sum() / alive[time + 1]
        expected = value * (lives * q[time] - binom.ppf(0.05, lives, q[time]))
        found = np.quantile(losses[0, :, time], 0.95, axis=1).mean()
        assert found == pytest.approx(expected, abs=value)
        assert losses[0, :, time].std() == pytest.approx(value * binom.std(lives, q[time]), 0.04)


def test_couples_lose_nothing_on_average(projection):
    frame = pd.DataFrame([COUPLES | {"age": 80, "partner_age": 78, "count": 50}])
    lives = AgedLives(Valuation.of(projection, Portfolio.from_frame(frame), 0.02), 1)
    losses = lives.losses(Block(1, 0, 4000))[0, :, :15]
    assert (np.abs(losses.mean(axis=-1)) < 0.07 * losses.std(axis=-1)).all()
