"""The FFT against enumeration, the binomial law and simulation."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

from capital import ProfitDistribution, lognormal_sums
from capital.demographic.lattice import Rounded, lattice_probabilities
from capital.demographic.lives import IndependentLives, SumsInsured, skewness_corrected
from capital.demographic.sampling import draw_outcomes
from capital.simulation.sample import Moments


def lives(sums, values, chances):
    values, chances = np.array(values, dtype=float), np.array(chances) / np.sum(chances)
    mean = float(chances @ values)
    return IndependentLives(SumsInsured(np.array(sums, dtype=float)), mean, values - mean, chances)


def profit(*groups, confidence=0.995):
    return ProfitDistribution("Profit", groups, confidence)


def enumerated(*groups):
    """Every combination of outcomes: the totals in order, and their chances."""
    totals, chances = np.zeros(1), np.ones(1)
    for group in groups:
        for amount in group.sums.amounts:
            totals = np.add.outer(totals, amount * (group.mean + group.values)).ravel()
            chances = np.outer(chances, group.chances).ravel()
    order = np.argsort(totals)
    return totals[order], chances[order]


@settings(max_examples=15)
@given(st.integers(0, 10**6), st.floats(0.001, 0.999), st.sampled_from([1, 0.9, 0.4]))
def test_a_dozen_lives_agree_with_full_enumeration(seed, q, share):
    rng = np.random.default_rng(seed)
    outcomes = [0, q - 1, q], [1 - share, share * q, share * (1 - q)]
    groups = [lives(rng.lognormal(10, 1.3, 8), *outcomes)]
    groups.append(lives(rng.lognormal(10, 1, 4), [0.7, -0.01], [0.02, 0.98]))
    totals, chances = enumerated(*groups)
    found, cumulative = profit(*groups), np.cumsum(chances)

    mean = chances @ totals
    sd = np.sqrt(chances @ (totals - mean) ** 2)
    assert (found.mean, found.sd) == pytest.approx((mean, sd), abs=1e-6)
    assert found.skewness == pytest.approx(chances @ (totals - mean) ** 3 / sd**3)
    assert abs(found.scr + totals[np.searchsorted(cumulative, 0.005)]) <= found.error_bound
    # The whole distribution function, to within the worst that rounding can do.
    reach, step = found._lattice.worst_error + 1e-6, slice(None, None, 97)
    assert reach < 2e-4 * np.ptp(totals)
    assert (found._lattice.chance_up_to(totals[step] + reach) >= cumulative[step] - 1e-9).all()
    before = (cumulative - chances)[step]
    assert (found._lattice.chance_up_to(totals[step] - reach) <= before + 1e-9).all()


@pytest.mark.parametrize(("q", "loses"), [(0.001, False), (0.02, True), (0.5, True), (0.9, True)])
def test_one_life_loses_its_sum_only_if_death_is_likelier_than_the_tail(q, loses):
    found = profit(lives([1000], [-1, 0], [q, 1 - q]))
    assert found.scr == pytest.approx(1000 * loses, abs=1e-6)
    assert not found.warnings


@pytest.mark.parametrize("count", [2, 100, 15_000, 1_000_000])
@pytest.mark.parametrize("q", [0.001, 0.24, 0.5, 0.7, 0.999])
def test_equal_sums_are_binomial(count, q):
    found = profit(lives(np.full(count, 1e5), [-1, 0], [q, 1 - q]))
    assert abs(found.scr - 1e5 * stats.binom.ppf(0.995, count, q)) <= found.error_bound + 1e-3
    assert found.error_bound < 0.005 * 2.6 * max(found.sd, 1e5)


@pytest.mark.parametrize("q", [0.001, 0.01, 0.6])
def test_one_sum_ten_thousand_times_the_rest(q):
    found = profit(lives([1e9, *[1e5] * 15_000], [-1, 0], [q, 1 - q]))
    deaths = np.arange(25_001)
    rest = stats.binom(15_000, q)
    cumulative = (1 - q) * rest.cdf(deaths) + q * rest.cdf(deaths - 10_000)
    expected = 1e5 * np.searchsorted(cumulative, 0.995)
    assert abs(found.scr - expected) <= found.error_bound <= 0.005 * expected


def test_the_bound_holds_for_a_book_too_large_to_enumerate():
    """Whole sums allow a plain convolution, a life at a time."""
    sums, q = np.ceil(lognormal_sums(1500, 40, 2)).astype(int), 0.02
    chances = np.zeros(12_000)
    chances[0] = 1
    for amount in sums:
        chances[amount:] = (1 - q) * chances[amount:] + q * chances[:-amount]
        chances[:amount] *= 1 - q
    for confidence in (0.9, 0.995, 0.9999):
        found = profit(lives(sums, [-1, 0], [q, 1 - q]), confidence=confidence)
        expected = np.searchsorted(np.cumsum(chances), confidence)
        assert abs(found.scr - expected) <= found.error_bound < 0.005 * expected


@pytest.mark.parametrize("chances", [[0.8, 0.1, 0.06, 0.04], [0.4, 0.3, 0.2, 0.1]])
def test_the_series_and_the_product_equal_a_plain_convolution(chances):
    group = lives(lognormal_sums(300, 3, 1), [0, 1, -0.4, 0.2], chances)
    rounded = Rounded.of(group, 0.5)
    plain = np.zeros(4096)
    plain[0] = 1
    for steps, count in zip(rounded.steps.T, rounded.counts, strict=True):
        for _ in range(int(count)):
            plain = sum(p * np.roll(plain, j) for p, j in zip(chances, steps, strict=True))
    assert lattice_probabilities([rounded], 4096) == pytest.approx(plain, abs=1e-13)

    moves = np.outer(group.values - group.values[0], group.sums.amounts) / 0.5
    errors = moves - np.repeat(rounded.steps, rounded.counts.astype(int), axis=1)
    errors -= group.chances @ errors
    assert rounded.error_variance == pytest.approx((group.chances @ errors**2).sum())
    assert rounded.largest_error >= np.abs(errors).max() - 1e-12


@settings(max_examples=8)
@given(st.floats(0.002, 0.9), st.floats(0.3, 1), st.floats(0, 0.3), st.sampled_from([-0.6, 1]))
def test_formula_fft_and_simulation_agree(q, share, lapse, at_risk):
    stays = share * (1 - lapse)
    values = [0, 0.01, -at_risk * (1 - q), at_risk * q]
    chances = [1 - share, share * lapse, stays * q, stays * (1 - q)]
    found = profit(lives(lognormal_sums(200, 1e5, 1.5), values, chances))
    lattice = found._lattice
    amounts = lattice.start + lattice.step * np.arange(len(lattice.cumulative))
    apart, weights = (amounts - found.mean) / found.sd, np.diff(lattice.cumulative, prepend=0)
    moments = [weights @ apart**k for k in (1, 2, 3)]
    assert moments == pytest.approx([0, 1, found.skewness], abs=1e-3)

    simulated = found.simulate(20_000, workers=1).profits
    assert abs(simulated.mean() - found.mean) < 4 * found.sd / np.sqrt(20_000)
    for level in (0.005, 0.5, 0.9):
        reach, noise = lattice.rounding_error(1e-6), 4 * np.sqrt(level * (1 - level) / 20_000)
        assert (simulated <= found.quantile(level) + reach).mean() > level - noise
        assert (simulated < found.quantile(level) - reach).mean() < level + noise


def test_a_certain_profit_has_no_spread():
    found = profit(lives([5, 7], [2, 2], [0.3, 0.7]), lives([0, 0], [1, 0], [0.5, 0.5]))
    assert found.to_dict() == {
        **dict.fromkeys(["sd", "skewness", "error_bound", "unexpected_loss", "qis2"], 0),
        **{"mean": 24, "scr": -24, "skewness_corrected": -24},
    }
    assert found.to_frame()["chance"].tolist() == [1]


@pytest.mark.parametrize("q", [1e-300, 1e-5])
def test_deaths_rarer_than_the_tail_leave_the_usual_profit(q):
    found = profit(lives(lognormal_sums(30, 1e5, 2), [-1, 0.01], [q, 1 - q]))
    assert (found.scr, found.error_bound) == (pytest.approx(-3e4, rel=1e-12), 0)


def test_a_quantile_at_a_jump_gets_a_warning():
    found = profit(lives([1000], [-1, 0], [0.005, 0.995]))
    assert (found.scr, found.error_bound) == pytest.approx((1000, 1000))
    assert "known only to within" in found.warnings[0]


def test_each_scenario_is_drawn_at_its_own_chances():
    q = np.tile([0.01, 0.7], 2000)
    chances = np.array([np.full(4000, 0.1), 0.9 * q, 0.9 * (1 - q)])
    drawn = draw_outcomes(SumsInsured(np.ones(50)), chances, 4000, np.random.default_rng(1))
    assert drawn.sum(axis=0) == pytest.approx(50)
    for first in (0, 1):
        p, own = chances[:, first], drawn[:, first::2]
        assert (np.abs(own.mean(axis=1) - 50 * p) < 4 * np.sqrt(50 * p * (1 - p) / 2000)).all()
        assert own.var(axis=1) == pytest.approx(50 * p * (1 - p), rel=0.2)


@pytest.mark.parametrize("side", [-1, 1])
def test_the_skewness_correction_is_exact_for_a_lognormal(side):
    law = stats.lognorm(0.7, loc=3, scale=10)
    mean, variance, skewness = law.stats("mvs")
    moments = Moments(side * mean, np.sqrt(variance), side * skewness)
    expected = -law.ppf(0.005) if side > 0 else law.ppf(0.995)
    assert skewness_corrected(moments, 0.995) == pytest.approx(expected)


@pytest.mark.parametrize(("count", "cv"), [(1, 0), (12, 3.2), (15_000, 2)])
def test_lognormal_sums_have_the_stated_moments(count, cv):
    sums = lognormal_sums(count, 1e5, cv)
    assert (len(sums), sums.mean(), sums.std() / 1e5) == pytest.approx((count, 1e5, cv))
