"""The forecast by the penalty, against one large linear system."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.interpolate import BSpline

from hmd_loaders import InputError
from mortality import Block, PSpline
from tests.support import cut, lee_carter_world

WEIGHTS = {"age": 30.0, "year": 200.0}
AHEAD = 150


@pytest.fixture(scope="module")
def small():
    return lee_carter_world(np.random.default_rng(3), years=25, exposure=2e4)[0]


def basis(points, count, wanted, extra=0):
    low, high = points[0] - 0.01 * np.ptp(points), points[-1] + 0.01 * np.ptp(points)
    knots = low + (high - low) / (count // 5) * np.arange(-3, count // 5 + 4 + extra)
    return BSpline(knots, np.eye(len(knots) - 4), 3)(wanted)


def penalty(ages, years):
    """For coefficients in the order (year, age)."""
    by_age, by_year = (np.diff(np.eye(n), 2, axis=0) for n in (ages, years))
    first = np.kron(np.eye(years), by_age.T @ by_age)
    return WEIGHTS["age"] * first + WEIGHTS["year"] * np.kron(by_year.T @ by_year, np.eye(ages))


def test_the_future_is_what_the_penalty_expects_of_it(small):
    fit = PSpline(smooth=WEIGHTS).fit(small)
    by_age = basis(small.ages, 21, small.ages)
    past = np.kron(basis(small.years, 25, small.years), by_age)
    theta = np.linalg.lstsq(past, np.log(fit.rates("male").to_numpy()).T.ravel())[0]
    known, scale = len(theta), fit.states._dispersions[0]
    whole = penalty(7, 8 + AHEAD)
    carried = -np.linalg.solve(whole[known:, known:], whole[known:, :known])
    rows = np.kron(basis(small.years, 25, [1925, 1950], AHEAD), by_age)
    through = rows[:, :known] + rows[:, known:] @ carried
    information = past.T @ (past * fit.expected_deaths[0].T.reshape(-1, 1)) + penalty(7, 8)
    variances = {
        (True, False): np.vecdot(through @ np.linalg.inv(information), through),
        (False, True): np.vecdot(
            rows[:, known:] @ np.linalg.inv(whole[known:, known:]), rows[:, known:]
        ),
    }

    passing = (scale - 1) / fit.expected_deaths.sum(axis=1).mean()

    def logs(rates):
        return np.log(rates.model.force(0, range(1925, 1951), slice(None))[[0, -1]]).reshape(42, -1)

    np.testing.assert_allclose(
        logs(fit.project().best_estimate())[:, 0], through @ theta, atol=1e-6
    )
    for (drift, shocks), variance in variances.items():
        projection = fit.project(drift_uncertainty=drift, shocks=shocks)
        found = logs(projection.paths(Block(1, 0, 20_000), 1950))
        np.testing.assert_allclose(
            found.var(axis=1), scale * variance + shocks * passing, rtol=0.04
        )


def test_a_plane_goes_on_as_a_plane(small):
    plane = -10 + 0.09 * small.ages[:, None] - 0.02 * (np.arange(1900, 1961) - 1900)
    fit = PSpline().fit(replace(small, deaths=small.exposures * np.exp(plane[:, :25])))
    np.testing.assert_allclose(
        np.log(fit.project().table("male", 1960).force[:21]), plane[:, 25:], atol=1e-6
    )


def test_the_sexes_move_together_as_they_did(small):
    twins = {key: np.repeat(getattr(small, key), 2, axis=0) for key in ("deaths", "exposures")}
    projection = (
        PSpline(smooth=WEIGHTS).fit(replace(small, sexes=("male", "female"), **twins)).project()
    )
    men, women = (
        projection.paths(Block(1, 0, 8)).force(x, range(1940, 1941), 80) for x in projection.sexes
    )
    np.testing.assert_allclose(men, women, rtol=1e-6)


def test_weights_that_lie_far_apart_still_give_paths(data):
    projection = PSpline(smooth={"age": 0.01, "year": 1e11}).fit(data).project()
    logs = np.log(projection.paths(Block(1, 0, 64)).force("male", range(2040, 2041), 70)[0, 0])
    assert 0.01 < logs.std() < 0.2


def test_a_longer_path_starts_alike(small):
    projection = PSpline(smooth=WEIGHTS).fit(small).project()
    short, long = (
        projection.paths(Block(1, 0, 4), x).force("male", range(1925, 1931), 70)
        for x in (1930, 1970)
    )
    np.testing.assert_allclose(short, long)


def test_the_projection_says_how_far_its_last_year_moved_it(data):
    older = cut(data, ages=(60, 90))
    now, before = (
        PSpline(smooth=WEIGHTS).fit(x).project() for x in (older, cut(older, years=(0, 2023)))
    )
    move = now.table("male").life_expectancy(65) - before.table("male").life_expectancy(
        65, year=2025
    )
    (warning,) = (x for x in now.warnings if "unstable" in x)
    assert f"{move:+.2f} years for male" in warning


def test_the_parts_are_the_surfaces_own(small):
    fit = PSpline(smooth=WEIGHTS).fit(small)
    parts, logs = fit.states.parts(), np.log(fit.rates("male"))
    np.testing.assert_allclose(parts.query("part == 'level'")["value"], logs[1924])
    np.testing.assert_allclose(parts.query("age == 75")["value"], -np.diff(logs.loc[75]))


def test_what_cannot_be_fitted_or_projected_is_refused(small, data):
    with pytest.raises(InputError, match="has no weight"):
        PSpline(smooth={"year": 0}).fit(small).project().table("male")
    with pytest.raises(InputError, match="order 2"):
        PSpline(smooth={"year": {"order": 3}})
    with pytest.raises(InputError, match="further apart"):
        PSpline(smooth={"age": {"knots": 0}, "year": {"knots": 2}}).fit(data)
