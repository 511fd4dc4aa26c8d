from dataclasses import dataclass, replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from hmd_loaders import AssumptionWarning, InputError, read_hmd
from mortality import (
    APC,
    Bayesian,
    Block,
    LeeCarter,
    LiLee,
    ParametricBootstrap,
    Resampling,
    ResidualBootstrap,
    SemiparametricBootstrap,
)
from mortality.bootstrap.residual import deaths_with_residual
from mortality.fitting.links import LINKS
from tests.support import cut, lee_carter_world

SCHEMES = [SemiparametricBootstrap, ParametricBootstrap, ResidualBootstrap]


@pytest.fixture(scope="module")
def small(data):
    return LeeCarter().fit(cut(data, ages=(65, 90), years=(1995, 2024)))


@pytest.fixture(scope="module")
def dutch(shared):
    return LeeCarter().fit(read_hmd(shared / "data/hmd", "NLD", ages=(0, 90), years=(1970, 2018)))


@pytest.mark.parametrize(
    "method",
    [*(scheme(draws=200) for scheme in SCHEMES), Bayesian(draws=200, chains=4, warmup=30)],
    ids=lambda method: method.name,
)
def test_ninety_percent_intervals_cover_the_truth_at_about_that_rate(method):
    rng, covered = np.random.default_rng(0), []
    for seed in range(20):
        data, truth = lee_carter_world(rng, years=30, exposure=2e4)
        draws = replace(method, seed=seed).sample(LeeCarter().fit(data), 1, None)
        frame = draws.to_frame(0.9)
        covered.append(((frame["lower"] <= truth[0]) & (truth[0] <= frame["upper"])).mean())
    # 1,440 intervals give a standard error of 0.01. Residuals run 6% narrow here, from the fit.
    assert np.mean(covered) == pytest.approx(0.9, abs=0.04)


@given(st.floats(0.01, 1e6), st.floats(0, 5))
def test_the_residual_inverts_to_its_deaths(expected, ratio):
    expected = np.array([expected])
    residual = LINKS["log"].residuals(ratio * expected, expected, expected)
    assert deaths_with_residual(residual, expected) / expected == pytest.approx(ratio, abs=1e-5)


def information_errors(fit, sex, variance):
    """Standard errors under Σβ = 1 and Σκ = 0, for deaths with this variance.

    With the fitted deaths as variance, they are those of the inverse information matrix.
    """
    term, ages, years = fit.predictor.terms[0], len(fit.data.ages), len(fit.data.years)
    by_age, by_year = np.repeat(np.eye(ages), years, axis=0), np.tile(np.eye(years), (ages, 1))
    slopes = np.hstack(
        [
            by_age,
            by_age * (by_year @ term.index[sex])[:, None],
            by_year * (by_age @ term.loading[sex])[:, None],
        ]
    )
    border = np.zeros((2, 2 * ages + years))
    border[0, ages : 2 * ages] = border[1, 2 * ages :] = 1
    matrix = slopes.T @ (slopes * fit.expected_deaths[sex].reshape(-1, 1))
    inverse = np.linalg.inv(np.block([[matrix, border.T], [border, np.zeros((2, 2))]]))[:-2, :-2]
    return np.sqrt((inverse @ slopes.T) ** 2 @ variance[sex].ravel())


@pytest.mark.parametrize("scheme", SCHEMES[:2])
def test_dutch_standard_errors_match_the_inverse_information(dutch, scheme):
    found = scheme(draws=1000).draw(dutch).to_frame()["standard_error"].to_numpy()

    def against(variance):
        return found / np.concatenate([information_errors(dutch, sex, variance) for sex in (0, 1)])

    assert against(dutch.expected_deaths).mean() == pytest.approx(1, abs=0.02)
    # Where the model misses, as at age 0, the variance of the resampled deaths is not the fitted
    # one. Each ratio has a sampling error of 2.2%.
    centre = dutch.expected_deaths if scheme is ParametricBootstrap else dutch.data.deaths
    assert np.abs(against(centre) - 1).max() < 0.12


def test_the_dutch_posterior_converges_and_agrees_with_the_fit(dutch):
    draws = Bayesian().draw(dutch)
    assert draws.convergence["r_hat"] < 1.01
    assert draws.convergence["ess_bulk"] > 400
    frame = draws.to_frame()
    gap = (frame["mean"] - frame["value"]).abs() / frame["standard_error"]
    assert gap.mean() < 0.2
    # The prior smooths κ where it jumps, by design; the age parameters have no such pull.
    assert gap[frame["by"] == "age"].max() < 0.5


def test_short_chains_get_a_warning_and_export_to_arviz(small):
    with pytest.warns(AssumptionWarning, match="have not converged"):
        draws = Bayesian(draws=40, chains=2, warmup=5).draw(small)
    posterior = draws.to_arviz()["posterior"]
    assert posterior["kappa"].dims == ("chain", "draw", "sex", "year")
    value = posterior["beta"].sel(chain=1, draw=3, sex="female", age=70)
    assert value == draws.predictor.terms[0].loading[23, 1, 5]
    np.testing.assert_allclose(posterior["beta"].sum("age"), 1)


@pytest.mark.parametrize("model", [APC(clip_cohorts=2), LiLee()], ids=str)
@pytest.mark.parametrize("scheme", SCHEMES)
def test_other_models_can_be_bootstrapped_and_projected(grouped, model, scheme):
    fit = model.fit(cut(grouped, ages=(70, 90), years=(2000, 2024)))
    draws = scheme(draws=30).draw(fit)
    assert all(term.index.std(axis=0).min() > 0 for term in draws.predictor.terms)
    assert draws.to_arviz()["posterior"]["kappa"].shape == (1, 30, 2, 25)
    rates = draws.rates("male").loc[(80, 2010)]
    assert rates["lower"] < rates["value"] < rates["upper"]
    paths = fit.project(bootstrap=draws, shocks=False, drift_uncertainty=False).simulate(100)
    row = paths.life_expectancy("male", 75).loc[75]
    assert row[0.005] < row["best_estimate"] < row[0.995]


def test_draws_depend_on_the_seed_and_not_on_the_workers(small):
    one, two = (ParametricBootstrap(draws=300).draw(small, workers=n).predictor for n in (1, 2))
    np.testing.assert_array_equal(one.level, two.level)
    assert (ParametricBootstrap(draws=300, seed=2).draw(small).predictor.level != one.level).all()


def test_each_path_has_its_own_draws_drift(small):
    draws = ParametricBootstrap(draws=5).draw(small)
    calm = small.project(bootstrap=draws, shocks=False, drift_uncertainty=False)
    force = calm.paths(Block(1, 0, 60)).force("male", range(2034, 2035), 65)[0, 0]
    term = draws.predictor.terms[0]
    kappa = term.index[:, 0, -1] + 10 * np.diff(term.index[:, 0]).mean(axis=1)
    expected = np.exp(draws.predictor.level[:, 0, 0] + term.loading[:, 0, 0] * kappa)
    np.testing.assert_allclose(np.unique(force.round(14)), np.sort(expected), rtol=1e-10)


def test_failed_replicates_are_counted(small):
    @dataclass(frozen=True)
    class Faulty(Resampling):
        name = "faulty"

        def resample(self, observed, expected, rng, count):
            return observed * np.where((np.arange(count) < 2)[:, None], np.arange(780) >= 30, 1)

    with pytest.warns(AssumptionWarning, match="2 of 10 faulty replicates did not converge"):
        draws = Faulty(draws=10).draw(small)
    assert (len(draws), draws.failed) == (8, 2)


def test_the_variance_splits_into_parts_that_add_up(small):
    draws = ParametricBootstrap(draws=500).draw(small)

    def split(**options):
        return small.project(bootstrap=draws, **options).simulate(4000).split_variance("male", 65)

    whole = split()["variance"]
    assert whole.drop("total").sum() == pytest.approx(whole["total"])
    alone = split(shocks=False, drift_uncertainty=False)["variance"]
    assert (alone["drift"], alone["shocks"]) == (0, 0)
    assert whole["parameters"] == pytest.approx(alone["total"], abs=0.005 * whole["total"])
    assert whole["shocks"] == pytest.approx(
        split(drift_uncertainty=False)["variance"]["shocks"], rel=0.05
    )
    bounds = small.project(bootstrap=draws).simulate(4000).life_expectancy("male", 65).loc[65]
    assert ((bounds[0.95] - bounds[0.05]) / 3.29) ** 2 == pytest.approx(whole["total"], rel=0.1)


def test_draws_that_do_not_suit_are_refused(small, fit):
    with pytest.raises(InputError, match="another fit"):
        fit.project(bootstrap=ParametricBootstrap(draws=2).draw(small))
    with pytest.raises(InputError, match="bayesian is for lee-carter"):
        Bayesian().draw(APC().fit(small.data))
