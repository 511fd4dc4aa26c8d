"""The convex bounds against quadrature, simulation and the order that theory gives them."""

import pickle
from functools import partial

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from capital import ConvexBound, LognormalSum
from capital.risk_adjustment.lognormal_sum import CONDITIONINGS
from capital.risk_adjustment.simulation import drawn_block
from hmd_loaders import InputError
from mortality import Block


@st.composite
def sums(draw):
    rng = np.random.default_rng(draw(st.integers(0, 10_000)))
    terms, mixed = draw(st.integers(1, 8)), draw(st.booleans())
    amounts = rng.uniform(-1 if mixed else 0.1, 1, terms)
    loadings = draw(st.floats(0.01, 0.2)) * rng.uniform(-0.5, 1, (terms, terms))
    return LognormalSum(amounts, rng.normal(0, 0.2, terms), loadings, certain=2.0)


def on_a_grid(bound, points=400_000):
    z = stats.norm.ppf((np.arange(points) + 0.5) / points)
    terms = zip(bound.means, bound.slopes, strict=True)
    return np.sort(bound.certain + sum(m * np.exp(b * z - b * b / 2) for m, b in terms))


@given(sums(), st.sampled_from(CONDITIONINGS), st.floats(0.05, 0.95), st.sampled_from([-1, 1]))
def test_the_simulated_tail_mean_lies_between_the_bounds(total, conditioning, level, sign):
    side = "left" if sign < 0 else "right"
    simulated, error = total.simulate(8192, workers=1).tail_mean(level, side)
    lower = total.lower_bound(conditioning, level).tail_mean(level, side)
    upper = total.upper_bound().tail_mean(level, side)
    assert sign * lower <= sign * upper + 1e-12
    assert sign * lower - 4 * error <= sign * simulated <= sign * upper + 4 * error


@given(sums(), st.sampled_from(CONDITIONINGS), st.floats(0.05, 0.95))
def test_all_three_share_their_mean_and_their_variances_are_ordered(total, conditioning, level):
    lower, upper = total.lower_bound(conditioning, level), total.upper_bound()
    for bound in (lower, upper):
        left, right = (bound.tail_mean(level, side) for side in ("left", "right"))
        assert level * left + (1 - level) * right == pytest.approx(total.mean, rel=1e-9)
        assert bound.mean == total.mean
    assert lower.variance <= total.variance * (1 + 1e-9) <= upper.variance * (1 + 2e-9)
    simulated = total.simulate(8192, workers=1)
    for moment in ("mean", "variance"):
        value, error = getattr(simulated, moment)
        assert abs(value - getattr(total, moment)) < 4 * error


def test_one_lognormal_is_its_own_bounds():
    total, exact = LognormalSum.of([3.0], [0.1], [[0.16]]), stats.lognorm(0.4, scale=3 * np.e**0.1)
    for bound in (total.lower_bound(), total.upper_bound()):
        assert bound.quantile(0.2) == pytest.approx(exact.ppf(0.2))
        assert bound.variance == pytest.approx(exact.var())
        assert bound.probability(4.0) == pytest.approx(exact.cdf(4))
        below = exact.expect(ub=exact.ppf(0.2), conditional=True)
        assert bound.tail_mean(0.2, "left") == pytest.approx(below)


@pytest.mark.parametrize(
    ("means", "slopes"),
    [([5, -2], [0.2, 0.6]), ([1, 1], [0.5, -0.4]), ([6, -7, 2], [0.3, 0.6, 0.9]), ([-1], [0.3])],
)
def test_a_bound_that_turns_matches_quadrature(means, slopes):
    bound = ConvexBound(1.0, np.array(means, float), np.array(slopes))
    values = on_a_grid(bound)
    assert bound.method == "level sets"
    for level in (0.05, 0.5, 0.9):
        cut = round(level * len(values))
        assert bound.quantile(level) == pytest.approx(values[cut], abs=2e-4)
        assert bound.probability(values[cut]) == pytest.approx(level, abs=1e-5)
        assert bound.tail_mean(level, "left") == pytest.approx(values[:cut].mean(), abs=1e-3)
        assert bound.tail_mean(level, "right") == pytest.approx(values[cut:].mean(), abs=1e-3)


@pytest.mark.parametrize("size", [0.01, 1.0, 12.0])
def test_the_variance_series_sums_to_the_formula(size):
    means, slopes = np.array([2.0, -1.0, 0.5]), size * np.array([0.3, -0.6, 1.0])
    formula = means @ np.expm1(np.outer(slopes, slopes)) @ means
    assert ConvexBound(0.0, means, slopes).variance == pytest.approx(formula, rel=1e-11)


@pytest.mark.parametrize("sigma", [0.006, 0.05, 0.15, 0.25, 0.35])
def test_the_bounds_are_ordered_as_in_table_1_of_rodrigues(sigma):
    t = np.arange(1, 15)
    total = LognormalSum.of(
        (15 - t) / 1.03**t, -(sigma**2) * t / 2, sigma**2 * np.minimum.outer(t, t)
    )
    taylor, variance, tail = (
        total.lower_bound(name, 0.95).tail_mean(0.95, "right") - total.mean
        for name in CONDITIONINGS
    )
    upper = total.upper_bound().tail_mean(0.95, "right") - total.mean
    assert taylor < variance < tail < upper
    assert 1.15 < upper / tail < 1.3


def test_standard_errors_match_the_spread_over_seeds():
    total = LognormalSum.of([1, 2], [0, 0], [[0.04, 0.01], [0.01, 0.09]])
    runs = [total.simulate(1024, seed, workers=1) for seed in range(150)]
    for statistic in (
        lambda run: run.quantile(0.2),
        lambda run: run.tail_mean(0.9, "right"),
        lambda run: run.probability(3.5),
        lambda run: run.variance,
    ):
        values, errors = np.array([statistic(run) for run in runs]).T
        assert errors.mean() == pytest.approx(values.std(ddof=1), rel=0.2)


def test_a_simulation_depends_on_its_seed_alone_and_can_be_sent_to_a_worker():
    total = LognormalSum.of([1, 2], [0, 0], np.eye(2) / 100)
    one, two = (total.simulate(1000, 7, workers=workers).values for workers in (1, 2))
    np.testing.assert_array_equal(one, two)
    task = pickle.loads(pickle.dumps(partial(drawn_block, total._draw)))
    np.testing.assert_array_equal(task(Block(7, 0, 256)).values[0], one[:256])


@pytest.mark.parametrize(
    ("make", "words"),
    [
        (lambda: LognormalSum.of([1, 1], [0, 0], [[1, 2], [2, 1]]), "semi-definite"),
        (lambda: LognormalSum.of([1, 1], [0], np.eye(2)), "as many drifts"),
        (lambda: LognormalSum.of([np.nan], [0], [[1]]), "missing"),
        (lambda: LognormalSum.of([1], [0], [[400]]), "too wide"),
        (lambda: LognormalSum.of([1], [0], [[1]]).upper_bound().quantile(80), "level is 80"),
        (lambda: LognormalSum.of([1], [0], [[1]]).lower_bound("tailor"), "'taylor'"),
    ],
)
def test_bad_arguments_are_refused(make, words):
    with pytest.raises(InputError, match=words):
        make()
