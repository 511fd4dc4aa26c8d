"""Trend risk and the joint SCR, against the main VaRs and the exact distribution."""

import pickle
from dataclasses import replace

import numpy as np
import pytest

from capital import (
    Basis,
    Cohort,
    CohortBook,
    Lapses,
    MarketChange,
    PublishedTable,
    joint_risk,
    lognormal_sums,
    one_year_var,
    terminal_var,
    trend_risk,
)
from capital.demographic.book import running_cohorts
from capital.demographic.scenarios import BookTask
from capital.demographic.second_order import SecondOrder
from hmd_loaders import InputError
from mortality import CBD, Block, LeeCarter, ParametricBootstrap, Projection
from tests.support import book as members
from tests.support import cut

SUMS = lognormal_sums(300, 1e5, 1)
PRICING = {"technical_rate": 0.01, "first_order_loading": 0.0}
TERM = Cohort("term", "male", 60, SUMS, term=20, lapses=Lapses(rate=0.03), **PRICING)
ANNUITY = Cohort("annuity", "female", 70, SUMS / 20, **PRICING)


@pytest.fixture(scope="module")
def small(data):
    return LeeCarter().fit(cut(data, ages=(55, 90), years=(1995, 2024)))


@pytest.fixture(scope="module")
def drawn(small):
    return small.project(bootstrap=ParametricBootstrap(draws=100))


@pytest.mark.parametrize(
    ("method", "var"), [("one-year-refit", one_year_var), ("bootstrap-simulated", terminal_var)]
)
def test_the_first_year_is_the_main_var_a_year_later(drawn, method, var):
    found = trend_risk(CohortBook(drawn, ANNUITY, 0.02), 1, method, scenarios=100, seed=3)
    losses = var(drawn, members(("female", 70, SUMS.sum() / 20)), 0.02, scenarios=100, seed=3)
    profits = found.profit(1, with_current_year=True).profits
    assert profits == pytest.approx(-1.02 * losses.losses(), abs=1e-3)


def test_a_later_year_is_a_walk_that_starts_then(small):
    """Formula (48) by hand, from each path's shocks to kappa."""
    projection, cohort = small.project(), Cohort("term", "male", 60, [1], term=12, **PRICING)
    book, first = CohortBook(projection, cohort, 0.02), projection.first_year
    task = BookTask(
        book.basis,
        False,
        SecondOrder.of(book.basis, book.cohorts),
        {8: running_cohorts(book, 8)},
        None,
    )
    found = pickle.loads(pickle.dumps(task))(Block(1, 0, 5))[0][0]

    beta, central = small.predictor.term("kappa").loading[0], projection.table("male").force
    paths = projection.paths(Block(1, 0, 5)).force("male", range(first, first + 5), 55)
    shocks = np.log(paths[:, 0] / central[0, :5, None]) / beta[0]
    rates = book.rates().loc[0]
    value = np.zeros(5)
    for time in range(11, 7, -1):
        age = 5 + time
        q = -np.expm1(-central[age, time] * np.exp(beta[age] * shocks[time - 7]))
        value = (q + (1 - q) * value) / 1.02 - rates["gross_premium_rate"][1]
    assert found == pytest.approx(-rates["in_force"][9] * (value - rates["best_estimate_rate"][8]))


def test_horizons_are_labelled_and_ordered(drawn):
    book = CohortBook(drawn, TERM, 0.02)
    methods = ("bootstrap-central", "one-year-refit", "bootstrap-simulated")
    found = [trend_risk(book, [1, 20], method, scenarios=256).to_frame() for method in methods]
    assert [each["horizon"][1] for each in found] == [
        "run-off, parameters only",
        "one year",
        "run-off",
    ]
    assert 0 < found[0]["sd"][1] < found[1]["sd"][1] < found[2]["sd"][1]
    assert all(each["scr"][20] == 0 for each in found)


def test_any_model_has_a_trend_risk(small):
    book = CohortBook(CBD().fit(small.data).project(), [TERM, ANNUITY], 0.02)
    for method in ("one-year-refit", "bootstrap-central"):
        figures = trend_risk(book, 5, method, scenarios=256).profit(5).to_dict()
        assert abs(figures["mean"]) < 0.3 * figures["sd"] < figures["scr"]


def test_without_a_trend_the_joint_profit_is_the_exact_one(small):
    still = small.project(shocks=False, drift_uncertainty=False, death_noise=False)
    book = CohortBook(still, [TERM, ANNUITY], 0.02)
    joint = joint_risk(book, [1, 12], scenarios=10_000)
    for year in (1, 12):
        exact, found = book.idiosyncratic(year), joint.profit(year)
        assert joint.trend.profit(year).to_dict()["sd"] < 1e-6 * exact.sd
        assert found.profits.std() == pytest.approx(exact.sd, rel=0.04)
        assert abs(found.scr - exact.scr) < 4 * found.standard_error


def test_a_shared_trend_hedges_and_every_scenario_adds_up(small):
    book = CohortBook(small.project(), [TERM, ANNUITY], 0.02)
    market = MarketChange(shift=0.01, asset_return=0.04)
    joint = joint_risk(book, [2, 25], market=market, scenarios=600, workers=2)
    parts = joint.decompose(2)
    for name in parts.columns.unique(0):
        summed = parts[name].drop(columns="total").sum(axis=1)
        assert summed.to_numpy() == pytest.approx(parts[name, "total"].to_numpy(), abs=1e-4)
    by_cohort = sum(each.profits for each in joint.by_cohort(2).values())
    assert by_cohort == pytest.approx(joint.profit(2).profits, abs=1e-4)
    assert list(joint.by_cohort(25)) == [1]
    assert joint.to_frame()["diversification_between_cohorts"][2] > 0

    books = (CohortBook(book.basis, each, 0.02) for each in book.cohorts)
    alone = [trend_risk(each, 2, scenarios=600).profit(2).profits for each in books]
    assert np.corrcoef(alone)[0, 1] < -0.3
    assert sum(alone) == pytest.approx(joint.trend.profit(2).profits, abs=1e-4)

    # Neither the workers, the other years nor the market change a profit.
    again = joint_risk(book, 2, scenarios=600, workers=1)
    assert np.array_equal(again.profit(2).profits, joint.profit(2).profits)
    with pytest.raises(InputError, match="was not simulated"):
        again.profit(3)


def test_a_table_that_ends_early_takes_the_models_changes(small, tmp_path):
    rows = "".join(f"{age},{min(1e-4 * 1.09**age, 1)}\n" for age in range(55, 109))
    (tmp_path / "table.csv").write_text("age,q\n" + rows)
    basis = Basis(small.project(), tables={"female": PublishedTable.read(tmp_path / "table.csv")})
    joint = joint_risk(CohortBook(basis, ANNUITY, 0.02), [1, 45], scenarios=50)
    assert joint.trend.profit(1).scr > 0
    assert not joint.profit(45).profits.any()


def test_rates_beyond_the_closing_and_failed_refits_are_reported(small, monkeypatch):
    one_year = Projection.one_year

    def flawed(self, block):
        year = one_year(self, block)
        year.rates.late._beyond[3] = "some cell"
        return replace(year, converged=np.arange(block.size) + block.number > 0)

    monkeypatch.setattr(Projection, "one_year", flawed)
    found = trend_risk(CohortBook(small.project(), TERM, 0.02), scenarios=1024)
    assert len(found.profit(1).profits) == 1023
    assert "In 4 of 1,024 scenarios a rate rises" in " ".join(found.warnings)
    assert "1 of 1,024 refits did not converge" in " ".join(found.warnings)
