"""Surrender risk against Carlehed (2023), and against rates stepped through time."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from capital import (
    AggregateAdjustment,
    RiskAdjustment,
    SurrenderHistory,
    SurrenderRisk,
    TechniqueComparison,
)
from capital.risk_adjustment.adjustment import MEASURES, TECHNIQUES
from capital.risk_adjustment.surrender import SURRENDER_MODELS
from hmd_loaders import InputError

EXAMPLE = SurrenderRisk(np.ones(60), 0.96, 0.01)
MIXED = SurrenderRisk([3.0] * 10 + [-1.2] * 15, 0.95, 0.01)


def stepped(model, sigma, years, paths, rng, steps=24):
    """Each year's ln(remain rate / its best estimate), from the models' definitions."""
    if model == "sticky-continuous":
        moves = rng.normal(-(sigma**2) / 2 / steps, sigma / steps**0.5, (paths, years * steps))
        return (np.cumsum(moves, axis=1) - moves / 2).reshape(paths, years, steps).mean(axis=2)
    moves = rng.normal(-(sigma**2) / 2, sigma, (paths, years))
    return np.cumsum(moves, axis=1) if model == "sticky" else moves


def test_carleheds_example_within_the_error_of_his_ten_thousand_paths():
    result = RiskAdjustment(EXAMPLE, 0.8)
    assert result.best_estimate == pytest.approx(24 * (1 - 0.96**60))
    for technique, measure, published in (
        ("lower-bound", "quantile", 15.2),
        ("upper-bound", "quantile", 14.7),
        ("simulated", "tail-mean", 13.0),
    ):
        error = result.outcome("simulated", measure).standard_error
        assert abs(result.outcome(technique, measure).value - published) < 0.05 + 3 * error
    assert result.relative == pytest.approx(1 - result.outcome().value / result.best_estimate)


@pytest.mark.parametrize("model", SURRENDER_MODELS)
def test_each_model_matches_its_rates_stepped_through_time(model):
    flows, rates = np.linspace(2, 1, 8), np.linspace(0.9, 0.97, 8)
    logs = stepped(model, 0.03, 8, 20_000, np.random.default_rng(1))
    values = 5 + np.cumprod(rates * np.exp(logs), axis=1) @ flows
    result = RiskAdjustment(SurrenderRisk(flows, rates, 0.03, model, due_now=5), 0.8)
    assert stats.ks_2samp(values, result.simulation().values).pvalue > 0.001
    assert result.present_value.variance == pytest.approx(values.var(), rel=0.04)
    assert result.lower_bound.probability(np.quantile(values, 0.2)) == pytest.approx(0.2, abs=0.01)


@pytest.mark.parametrize(
    ("model", "drift", "variance"),
    [("lognormal", 5, 10), ("sticky", 27.5, 385), ("sticky-continuous", 25, 1000 / 3)],
)
def test_one_cash_flow_has_the_papers_quantile_and_partial_expectation(model, drift, variance):
    risk = SurrenderRisk([0] * 9 + [1], 0.96, 0.02, model)
    result, z, sd = RiskAdjustment(risk, 0.8), stats.norm.ppf(0.2), 0.02 * variance**0.5
    median = 0.96**10 * np.exp(-drift * 0.02**2)
    assert result.outcome().value == pytest.approx(median * np.exp(sd * z))
    partial = median * np.exp(sd**2 / 2) * stats.norm.cdf(z - sd) / 0.2
    assert result.outcome(measure="tail-mean").value == pytest.approx(partial)


@given(
    st.lists(st.floats(0.1, 10), min_size=2, max_size=40),
    st.floats(0.001, 0.015),
    st.sampled_from(SURRENDER_MODELS),
    st.sampled_from(MEASURES),
    st.floats(0.7, 0.98),
)
def test_the_adjustment_grows_with_volatility_horizon_and_confidence(
    flows, sigma, model, measure, confidence
):
    result = RiskAdjustment(SurrenderRisk(flows, 0.95, sigma, model), confidence, measure=measure)
    for to, values in (
        ("volatility_factor", [0, 0.5, 1, 1.5]),
        ("horizon", [len(flows) // 2, len(flows)]),
        ("confidence", [confidence - 0.1, confidence, 0.995]),
    ):
        frame = result.sensitivity(to, values)[["lower_bound", "upper_bound"]]
        assert (frame.diff().iloc[1:] > 0).all(axis=None)


@pytest.mark.parametrize("risk", [EXAMPLE, MIXED])
def test_zero_volatility_gives_exactly_zero(risk):
    result = RiskAdjustment(risk.scaled(0), 0.9, scenarios=300)
    for technique in TECHNIQUES:
        for measure in MEASURES:
            assert result.by(technique, measure) == (0, 0)
    assert result.confidence_level().value == 1
    assert result.warnings == ()


def test_the_confidence_level_inverts_the_quantile():
    by_quantile = RiskAdjustment(EXAMPLE, 0.8)
    assert by_quantile.confidence_level().value == pytest.approx(0.8)
    by_tail = RiskAdjustment(EXAMPLE, 0.8, measure="tail-mean")
    level = by_tail.confidence_level().value
    assert RiskAdjustment(EXAMPLE, level).by("lower-bound").value == pytest.approx(by_tail.amount)
    simulated, error = by_tail.confidence_level(technique="simulated")
    assert abs(simulated - level) < 4 * error


def test_offsetting_cash_flows_are_simulated_and_say_so():
    result = RiskAdjustment(MIXED, 0.9, measure="tail-mean")
    assert result.technique_used == "simulated"
    assert "both signs" in result.warnings[0]
    assert result.by("lower-bound").value < result.amount < result.by("upper-bound").value
    forced = RiskAdjustment(MIXED, 0.9, technique="lower-bound")
    assert any('technique = "simulated"' in message for message in forced.warnings)
    assert forced.confidence_level() == forced.confidence_level(technique="simulated")


def test_a_lower_bound_that_a_high_volatility_ruins_is_not_used():
    result = RiskAdjustment(EXAMPLE.scaled(5), 0.8, scenarios=2000)
    assert result.by("lower-bound").value < 0 < result.amount < result.best_estimate
    assert "So it is simulated" in result.warnings[0]
    assert RiskAdjustment(EXAMPLE, 0.8).technique_used == "lower-bound"


def test_where_the_lower_bound_is_the_default_it_agrees_with_the_simulation():
    rng, used = np.random.default_rng(5), 0
    for case in range(40):
        flows = np.cumsum(rng.normal(size=rng.integers(3, 40)))
        risk = SurrenderRisk(flows, 0.93, rng.uniform(0.002, 0.03), SURRENDER_MODELS[case % 3])
        result = RiskAdjustment(risk, rng.uniform(0.7, 0.99), measure=MEASURES[case % 2], workers=1)
        if result.technique_used == "lower-bound":
            simulated, error = result.by("simulated")
            assert abs(result.amount - simulated) < 0.02 * abs(simulated) + 4 * error
            used += 1
    assert used > 20


def test_net_outgo_warns_where_impossible_rates_drive_it():
    result = RiskAdjustment(SurrenderRisk(-np.ones(30), 0.98, 0.01), 0.9, scenarios=1000)
    assert result.amount > 0
    assert any("exceeds 1" in message for message in result.warnings)


def test_the_release_restarts_the_risk_on_the_book_in_force():
    flows = pd.DataFrame({"year": range(11), "cash_flow": np.arange(11.0) + 1})
    risk = SurrenderRisk.read(flows, 0.01, remain_rate=0.9, discount=0.03)
    result = RiskAdjustment(risk, 0.8)
    release = result.release()
    assert (release["release"] / 1.03**release.index).sum() == pytest.approx(result.amount)
    np.testing.assert_allclose(release["interest"], 0.03 * release["opening"])
    later = flows[4:].assign(year=range(7), cash_flow=flows["cash_flow"] * 0.9**4)
    then = SurrenderRisk.read(later, 0.01, remain_rate=0.9, discount=0.03)
    assert release.loc[4, "closing"] == pytest.approx(RiskAdjustment(then, 0.8).amount)


def test_the_lapse_shock_and_its_cost_of_capital():
    def amounts(flows, rate):
        risk = SurrenderRisk(flows, rate, 0.01, discount=0.0)
        return TechniqueComparison(RiskAdjustment(risk, 0.8, scenarios=100), 0.05).amounts

    income = amounts([10, 10], 0.9)
    assert income["standard_formula"].value == pytest.approx(0.4 * (9 + 8.1))
    assert income["cost_of_capital"].value == pytest.approx(0.05 * 0.4 * (17.1 + 8.1))
    assert amounts([-10, -10], 0.9)["standard_formula"].value == pytest.approx(18.525 - 17.1)
    assert amounts([-10], 0.5)["standard_formula"].value == pytest.approx(2)
    assert amounts([0, 0, 10], 0.6)["standard_formula"].value == pytest.approx(2.16 - 0.64)


@pytest.mark.parametrize("model", ["lognormal", "sticky"])
def test_the_chance_of_a_rate_above_one_matches_counted_paths(model):
    above = stepped(model, 0.02, 10, 40_000, np.random.default_rng(2)) > -np.log(0.97)
    risk = SurrenderRisk(np.ones(10), 0.97, 0.02, model)
    by_year, (ever, error) = RiskAdjustment(risk, 0.8).rate_above_one()
    np.testing.assert_allclose(by_year, above.mean(axis=0), atol=0.01)
    assert abs(ever - above.any(axis=1).mean()) < 4 * np.hypot(error, 0.0025)


def test_in_continuous_time_that_chance_is_the_reflection_formula():
    risk = SurrenderRisk(np.ones(10), 0.97, 0.02, "sticky-continuous")
    _, (ever, error) = RiskAdjustment(risk, 0.8).rate_above_one()
    sd, barrier = 0.02 * 10**0.5, -np.log(0.97)
    exact = stats.norm.sf(barrier / sd + sd / 2) + 0.97 * stats.norm.sf(barrier / sd - sd / 2)
    assert abs(ever - exact) < 4 * error


@pytest.mark.parametrize("estimator", ["maximum-likelihood", "sample-deviation"])
@pytest.mark.parametrize("model", SURRENDER_MODELS)
def test_a_known_volatility_is_recovered(model, estimator):
    logs = stepped(model, 0.002, 1000, 1, np.random.default_rng(3))[0]
    estimate = SurrenderHistory(1 - 0.7 * np.exp(logs)).estimate(model, estimator)
    assert estimate.volatility == pytest.approx(0.002, rel=4 / 2000**0.5)


def test_the_sticky_estimate_maximises_the_likelihood_and_a_trend_raises_it():
    rates = np.array([0.03, 0.05, 0.06, 0.085, 0.10, 0.125, 0.14])
    estimate = SurrenderHistory(rates).estimate()
    changes, sigma = np.diff(np.log(1 - rates)), estimate.volatility
    likelihood = [
        stats.norm.logpdf(changes, -(s**2) / 2, s).sum()
        for s in sigma * np.array([0.999, 1, 1.001])
    ]
    assert np.argmax(likelihood) == 1
    assert sigma > 2 * estimate.bands["0+"]["sample_deviation"]
    assert any("trend" in message for message in estimate.warnings)


def test_shapiro_wilk_prefers_the_sticky_model_for_a_random_walk():
    rates = 1 - 0.8 * np.exp(stepped("sticky", 0.004, 300, 1, np.random.default_rng(4))[0])
    estimate = SurrenderHistory(rates).estimate("lognormal")
    p = estimate.bands["0+"]["model_comparison"]
    assert p["lognormal"] == pytest.approx(stats.shapiro(np.log(1 - rates)).pvalue)
    assert p["sticky"] == pytest.approx(stats.shapiro(np.diff(np.log(1 - rates))).pvalue)
    assert "The sticky one fits better" in estimate.warnings[0]


def test_a_constant_history_has_no_volatility_and_no_tests():
    estimate = SurrenderHistory([0.04] * 5).estimate()
    assert estimate.volatility == 0
    assert "no variation" in estimate.warnings[0]
    assert set(estimate.bands["0+"]["normality"].values()) == {None}


@pytest.mark.parametrize("correlation", [-0.5, 0, 0.25, 1])
def test_nearly_normal_risks_aggregate_at_their_own_confidence(correlation):
    parts = [
        RiskAdjustment(SurrenderRisk(flows, 0.9, 0.001, "lognormal"), 0.9, scenarios=20_000)
        for flows in (np.ones(10), -np.ones(5))
    ]
    total = AggregateAdjustment(parts, [[1, correlation], [correlation, 1]])
    a, b = (part.amount for part in parts)
    assert total.amount == pytest.approx((a * a + b * b + 2 * correlation * a * b) ** 0.5)
    assert total.to_frame()["allocated"].sum() == pytest.approx(total.amount)
    level, error = total.confidence_level()
    assert abs(level - 0.9) < 4 * error
    assert abs(total.simulated.value - total.amount) < 4 * total.simulated.standard_error


def test_the_joint_simulation_keeps_a_risks_own_distribution():
    own = RiskAdjustment(MIXED, 0.9, scenarios=20_000)
    nothing = RiskAdjustment(EXAMPLE.scaled(0), 0.9)
    value, error = AggregateAdjustment([own, nothing], [[1, 0.5], [0.5, 1]]).simulated
    assert abs(value - own.amount) < 4 * np.hypot(error, own.standard_error)


@pytest.mark.parametrize(
    ("make", "words"),
    [
        (lambda: RiskAdjustment(EXAMPLE, 80), "confidence is 80"),
        (lambda: SurrenderRisk([1], 96, 0.01), "remain_rate is 96"),
        (lambda: SurrenderRisk([1, 1], [0.9], 0.01), "one for each year"),
        (lambda: SurrenderRisk([1], 0.9, -0.01), "volatility is -0.01"),
        (lambda: SurrenderRisk([], 0.9, 0.01), "years with cash flows is 0"),
        (lambda: SurrenderHistory([0.04, 0.05, 0.04]), "too short"),
        (lambda: SurrenderHistory([4, 5, 4, 3]), "surrender rate of 4"),
    ],
)
def test_bad_arguments_are_refused(make, words):
    with pytest.raises(InputError, match=words):
        make()
