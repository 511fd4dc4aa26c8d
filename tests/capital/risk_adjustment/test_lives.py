"""Longevity and mortality risk against the book revalued on shocked rates."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from capital import (
    Basis,
    DeathHistory,
    Experience,
    LognormalSum,
    LongevityRisk,
    MortalityRisk,
    Portfolio,
    PublishedTable,
    RiskAdjustment,
    TechniqueComparison,
    risk_margin,
    standard_formula,
    terminal_var,
)
from capital.risk_adjustment.lognormal_sum import central_value, values_at
from capital.risk_adjustment.normality import normality_tests
from capital.valuation.valuation import Valuation
from hmd_loaders import InputError
from tests.support import ROOT, book

EXAMPLES = ROOT / "examples"
BANDS = [65, 80]


@pytest.fixture(scope="module")
def table():
    return PublishedTable.read(EXAMPLES / "risk_adjustment" / "table.csv")


@pytest.fixture(scope="module")
def basis(table):
    return Basis(tables={"male": table, "female": table}, valuation_year=2025)


@pytest.fixture(scope="module")
def mixed(projection):
    """Couples, guarantees, monthly payments, premiums and death benefits."""
    members = Portfolio.read(
        EXAMPLES / "year_end/members.csv", valuation_year=projection.valued_from
    )
    return projection, members, 0.02


def by_attained_age(volatility, years):
    return np.array(volatility)[np.digitize(np.arange(121)[:, None] + np.arange(years), BANDS)]


def test_longevity_is_the_book_revalued_on_shocked_survival_rates(mixed):
    volatility, valuation = [0.001, 0.004, 0.02], Valuation.of(*mixed)
    risk = LongevityRisk.of(*mixed, volatility, age_bands=BANDS, policies="all")
    value, sigma = risk.present_value(), by_attained_age(volatility, valuation.years)
    assert central_value(value) == pytest.approx(valuation.bel.sum(), rel=1e-12)
    for shocks in np.random.default_rng(1).standard_normal((3, valuation.years)):
        q = 1 - (1 - valuation.table.q) * np.exp(sigma * shocks - sigma**2 / 2)
        found = values_at(value, shocks[: risk.years, None])[0]
        assert found == pytest.approx(valuation.values_on_each([q]).sum(), rel=1e-11)
    plain = LognormalSum(value.amounts, value.drifts, value.loadings)
    assert value.variance == pytest.approx(plain.variance, rel=1e-9)


@pytest.mark.parametrize("model", ["lognormal", "sticky"])
def test_mortality_is_the_book_revalued_on_shocked_death_rates_to_first_order(mixed, model):
    valuation, errors = Valuation.of(*mixed), []
    shocks = np.random.default_rng(2).standard_normal(valuation.years)
    steps = np.arange(1, valuation.years + 1) if model == "sticky" else 1
    path = np.cumsum(shocks) if model == "sticky" else shocks
    for scale in (1e-4, 1e-5):
        volatility = scale * np.array([1, 0.5, 0.2])
        risk = MortalityRisk.of(*mixed, volatility, age_bands=BANDS, model=model, policies="all")
        sigma = by_attained_age(volatility, valuation.years)
        factors = np.where(valuation.table.q < 1, np.exp(sigma * path - sigma**2 * steps / 2), 1)
        exact = valuation.values_on_each([valuation.table.q * factors]).sum()
        assert risk._revalued(shocks[: risk.years]) == pytest.approx(exact, rel=1e-11)
        errors.append(values_at(risk.present_value(), shocks[: risk.years, None])[0] - exact)
    assert errors[0] / errors[1] == pytest.approx(100, rel=0.1)


def test_a_volatility_too_high_for_the_first_order_is_reported(basis):
    members = book(("whole-life", "male", 60, 1000), columns=("product", "sex", "age", "amount"))

    def warnings(sigma):
        risk = MortalityRisk.of(basis, members, 0.03, sigma, model="sticky")
        return " ".join(RiskAdjustment(risk, 0.95, scenarios=500).warnings)

    assert "full revaluation" in warnings(0.1)
    assert "full revaluation" not in warnings(0.005)


def test_each_risk_takes_the_policies_that_it_harms(basis):
    columns = ("product", "sex", "age", "amount", "term")
    rows = ("annuity", "male", 70, 100, None), ("term", "female", 55, 9000, 10)
    for kind, own, other in ((LongevityRisk, *rows), (MortalityRisk, *rows[::-1])):
        both, alone, none = (
            RiskAdjustment(kind.of(basis, book(*each, columns=columns), 0.02, 0.005), 0.9)
            for each in (rows, [own], [other])
        )
        assert both.amount == pytest.approx(alone.amount)
        assert both.best_estimate == pytest.approx(alone.best_estimate + none.best_estimate)
        assert none.amount == 0
        assert "No policy" in none.warnings[0]
        assert (none.release()["release"] == 0).all()


@pytest.mark.parametrize("measure", ["quantile", "tail-mean"])
def test_longevity_grows_with_volatility_horizon_and_confidence(projection, portfolio, measure):
    risk = LongevityRisk.of(projection, portfolio, 0.02, 0.0063)
    result = RiskAdjustment(risk, 0.9, measure=measure)
    by_volatility = result.sensitivity("volatility_factor", [0, 1, 2])["amount"]
    by_horizon = result.sensitivity("horizon", [2, 10, 150])["amount"]
    for amounts in (
        by_volatility,
        by_horizon,
        result.sensitivity("confidence", [0.7, 0.9])["amount"],
    ):
        assert (np.diff(amounts) > 0).all()
    assert by_volatility.iloc[0] == 0
    assert by_horizon.iloc[-1] == pytest.approx(result.amount)


def test_the_release_is_the_adjustment_of_the_older_survivors(basis, table):
    def adjustment(age, amount):
        members = book(("male", age, amount))
        risk = LongevityRisk.of(basis, members, 0.03, [0.002, 0.005, 0.01], age_bands=BANDS)
        return RiskAdjustment(risk, 0.9)

    alive = np.prod(1 - table.q(range(2025, 2026), 62)[0, :5])
    closing = adjustment(62, 1.0).release().loc[5, "closing"]
    assert closing == pytest.approx(adjustment(67, alive).amount)


def test_the_papers_inputs_give_the_member_files_figures(basis, table):
    t = np.arange(42)
    values = pd.DataFrame({"age": 70, "year": t, "present_value": 100 / 1.03**t})[:41]
    alive = np.cumprod([1, *(1 - table.q(range(2025, 2026), 70)[0, :40])])
    wide = values.pivot(index="age", columns="year", values="present_value").reset_index()
    survived = values.assign(present_value=values["present_value"] * alive)
    risks = [
        LongevityRisk.of(basis, book(("male", 70, 100)), 0.03, 0.0063),
        LongevityRisk.read(values, basis, 0.0063, discount=0.03),
        LongevityRisk.read(wide, basis, 0.0063, discount=0.03),
        LongevityRisk.read(survived, basis, 0.0063, discount=0.03, with_survival=True),
    ]
    first, *others = (TechniqueComparison(RiskAdjustment(r, 0.95, scenarios=300)) for r in risks)
    for other in others:
        pd.testing.assert_frame_equal(other.to_frame(), first.to_frame(), rtol=1e-9)
    dated = LongevityRisk.read(values[1:].assign(year=2024 + t[1:41]), basis, 0.0063)
    assert RiskAdjustment(dated, 0.95).amount == pytest.approx(first.adjustment.amount)


def test_the_other_techniques_are_the_solvency_figures(projection, portfolio):
    inputs = (projection, portfolio, 0.02)
    run_off = terminal_var(*inputs, scenarios=500, confidence=0.9)
    adjustment = RiskAdjustment(LongevityRisk.of(*inputs, 0.0063), 0.9, scenarios=500)
    frame = TechniqueComparison(adjustment, run_off=run_off).to_frame()
    formula = standard_formula(*inputs)
    assert frame.loc["standard_formula", "amount"] == pytest.approx(formula.longevity)
    assert frame.loc["cost_of_capital", "amount"] == pytest.approx(risk_margin(formula).amount)
    assert frame.loc["run_off", "amount"] == run_off.scr
    assert frame.loc["run_off", "run_off_confidence_level"] == pytest.approx(0.9, abs=0.01)
    assert frame.sort_values("amount")["confidence_level"].is_monotonic_increasing
    with pytest.raises(InputError, match="another best estimate"):
        TechniqueComparison(RiskAdjustment(adjustment.risk.until(5), 0.9), run_off=run_off)


def cells(table, ages, years, lives):
    age, year = (each.ravel() for each in np.meshgrid(ages, years))
    q = table.q(range(2025, 2026), 50)[0, age - 50]
    return pd.DataFrame({"age": age, "year": year, "exposure": lives}), q


@pytest.mark.parametrize("exposure", ["initial", "central"])
def test_each_bands_known_volatility_is_recovered(basis, table, exposure):
    frame, q = cells(table, range(70, 90), range(1975, 2025), 1e6)
    sigma = np.where(frame["age"] < 80, 0.002, 0.008)
    p = (1 - q) * np.exp(np.random.default_rng(3).normal(-(sigma**2) / 2, sigma))
    frame["deaths"] = 1e6 * (1 - p if exposure == "initial" else -np.log(p))
    estimate = DeathHistory.read(frame, basis, exposure=exposure).longevity([80])
    assert estimate.volatility == pytest.approx([0.002, 0.008], rel=4 / 1000**0.5)


@pytest.mark.parametrize("model", ["lognormal", "sticky"])
def test_a_known_volatility_of_death_rates_is_recovered(basis, table, model):
    frame, q = cells(table, [60, 61], range(1525, 2025), 1e7)
    logs = np.random.default_rng(4).normal(-(0.03**2) / 2, 0.03, 500)
    factors = np.exp(np.cumsum(logs) if model == "sticky" else logs)
    frame["deaths"] = 1e7 * q * factors[frame["year"] - 1525]
    estimate = DeathHistory.read(frame, basis).mortality(model=model)
    assert estimate.volatility == pytest.approx(0.03, rel=4 / 1000**0.5)


def test_random_deaths_alone_give_the_sampling_volatility_and_a_warning(basis, table):
    frame, q = cells(table, range(65, 85), range(1995, 2025), 2000)
    frame["deaths"] = np.random.default_rng(5).binomial(2000, q)
    estimate = DeathHistory.read(frame, basis).longevity()
    assert estimate.volatility == pytest.approx(
        estimate.bands["0+"]["sampling_volatility"], rel=0.12
    )
    assert any("deaths alone" in message for message in estimate.warnings)


def test_a_history_is_held_to_the_basis_with_its_experience(basis, table):
    frame, q = cells(table, range(65, 85), range(2020, 2025), 1e4)
    frame["deaths"] = 0.8 * 1e4 * q
    own = Basis(tables=basis.tables, experience=Experience.given(0.8), valuation_year=2025)
    assert DeathHistory.read(frame, own).longevity().volatility < 1e-12
    off = DeathHistory.read(frame, basis).longevity()
    assert any("best estimate that is off" in message for message in off.warnings)


def test_two_wide_tables_give_the_long_ones_estimate(basis):
    long = pd.read_csv(EXAMPLES / "risk_adjustment/past-deaths.csv")
    lives, deaths = (
        long.pivot(index="age", columns="year", values=key).reset_index()
        for key in ("exposure", "deaths")
    )
    wide = DeathHistory.read(lives, basis, deaths=deaths).longevity()
    assert wide.bands == DeathHistory.read(long, basis).longevity().bands


def test_the_normality_tests_hold_their_size_and_find_skew():
    rng = np.random.default_rng(6)
    p = pd.DataFrame([normality_tests(rng.normal(0, 0.006, 126)) for _ in range(150)])
    assert p.shape[1] == 7
    assert (p < 0.1).sum().between(*stats.binom.interval(0.999, 150, 0.1)).all()
    assert max(normality_tests(rng.lognormal(0, 1, 500)).values()) < 0.01


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (lambda f: f[f["year"] > 2021], "too short"),
        (lambda f: f.assign(deaths=f["exposure"] + 1), "more deaths than exposure"),
        (lambda f: f.assign(deaths=f["exposure"]), "everybody died"),
        (lambda f: f.assign(deaths=-1), "negative"),
        (lambda f: f.assign(year=f["year"] + 1), "not past"),
        (lambda f: f.assign(age=f["age"] - 20), "no rate"),
        (lambda f: f.drop(columns="deaths"), "no column deaths"),
        (lambda f: pd.concat([f, f[:1]]), "more than once"),
    ],
)
def test_a_bad_history_is_refused(basis, change, words):
    frame = change(pd.read_csv(EXAMPLES / "risk_adjustment/past-deaths.csv"))
    with pytest.raises(InputError, match=words):
        DeathHistory.read(frame, basis).longevity()


def test_present_values_leave_no_doubt_of_sex_or_year(projection, basis):
    values = pd.DataFrame({"age": [70], "1": [5.0], "2": [4.0]})
    with pytest.raises(InputError, match="differs by sex"):
        LongevityRisk.read(values, projection, 0.01)
    risk = LongevityRisk.read(values, projection, 0.01, sex="female")
    annuity = LongevityRisk.of(projection, book(("female", 70, 1)), 0.0, 0.01).present_value()
    np.testing.assert_allclose(risk.present_value().amounts, [5, 4] * annuity.amounts[:2])
    spelled = values.set_axis(["Age", "Year 1", "2e+00"], axis=1).assign(Total=9.0)
    same = LongevityRisk.read(spelled, projection, 0.01, sex="female")
    np.testing.assert_array_equal(same.present_value().amounts, risk.present_value().amounts)
    for heading, words in (
        ("3+", "no single age or year"),
        ("n/a", "no single age or year"),
        ("4", "no column for year 3"),
    ):
        with pytest.raises(InputError, match=words):
            LongevityRisk.read(values.assign(**{heading: 1.0}), basis, 0.01)
    with pytest.raises(InputError, match="valuation year"):
        LongevityRisk.read(values.rename(columns={"1": "2024", "2": "2025"}), basis, 0.01)
