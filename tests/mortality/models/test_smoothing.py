"""Penalties in the solver, against plain optimisers on matrices that are written out here."""

from dataclasses import dataclass, replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import optimize
from statsmodels.api import GLM, families

from hmd_loaders import InputError, synthetic_data
from mortality import (
    APC,
    APCI,
    AgePeriodCohortModel,
    AgeTerm,
    Bayesian,
    LeeCarter,
    PSpline,
    Smoothing,
    Structure,
    compare,
)
from mortality.fitting.penalty import differences
from mortality.fitting.smoothing import dispersions
from tests.support import cut, lee_carter_world, mortality


def plain(weight):
    return {"weight": weight, "knots": 0}


@pytest.fixture(scope="module")
def small():
    return lee_carter_world(np.random.default_rng(1), years=15, exposure=2e3)[0]


def test_a_penalty_of_zero_gives_the_unsmoothed_fit(data):
    older = cut(data, ages=(55, 90))
    smoothed, usual = (
        LeeCarter(smooth=x).fit(older) for x in ({"alpha": plain(0), "beta": plain(0)}, False)
    )
    np.testing.assert_allclose(smoothed.to_frame()["value"], usual.to_frame()["value"], atol=1e-7)
    assert smoothed.effective_dimension == pytest.approx(usual.n_parameters)
    np.testing.assert_allclose(smoothed.summary()["bic"], usual.summary()["bic"])


def test_apci_without_penalties_is_the_poisson_regression_of_statsmodels(small):
    fit = APCI(long_term_rate=0, smooth=dict.fromkeys(("alpha", "beta", "kappa", "gamma"), 0)).fit(
        small
    )
    ages, years = (x.ravel() for x in np.meshgrid(small.ages, small.years, indexing="ij"))
    by_age, by_year, by_birth = (x[:, None] == np.unique(x) for x in (ages, years, years - ages))
    matrix = np.hstack([by_age, by_age * (years[:, None] - 1907), by_year[:, 2:], by_birth[:, 3:]])
    exposure = small.exposures.ravel()
    other = GLM(small.deaths.ravel(), matrix, families.Poisson(), exposure=exposure).fit(tol=1e-12)
    np.testing.assert_allclose(fit.expected_deaths.ravel(), other.mu, rtol=1e-7)
    assert fit.effective_dimension[0] == pytest.approx(np.linalg.matrix_rank(matrix))


def test_smoothed_lee_carter_is_the_constrained_minimum(small):
    fit = LeeCarter(smooth={"alpha": plain(300), "beta": plain(1e5)}).fit(small)
    deaths, exposures, ages = small.deaths[0], small.exposures[0], len(small.ages)

    def unpacked(free):
        alpha, beta, kappa = np.split(free, [ages, 2 * ages - 1])
        return alpha, np.append(beta, 100 - beta.sum()) / 100, np.append(kappa, -kappa.sum())

    def objective(free):
        alpha, beta, kappa = unpacked(free)
        expected = exposures * np.exp(alpha[:, None] + np.outer(beta, kappa))
        deviance = 2 * (deaths * np.log(deaths / expected) - deaths + expected).sum()
        return deviance + 300 * (np.diff(alpha, 2) ** 2).sum() + 1e5 * (np.diff(beta, 2) ** 2).sum()

    start = [*(-10 + 0.09 * small.ages), *[100 / ages] * (ages - 1), *np.linspace(2, -2, 15)[:-1]]
    best, found = optimize.minimize(objective, start), fit.statistics()["male"]
    assert found["deviance"] + found["penalty"] == pytest.approx(best.fun, abs=1e-5)
    np.testing.assert_allclose(fit.predictor.terms[0].loading[0], unpacked(best.x)[1], atol=1e-5)


def test_the_effective_dimension_is_how_far_the_fit_follows_the_deaths(small):
    """Σ ∂(fitted deaths) / ∂(deaths), from a block refit that nudges each cell in turn."""
    for model in (APCI(smooth={"alpha": 1e3, "beta": 1e5}), PSpline(smooth={"age": 5, "year": 50})):
        fit, nudges = model.fit(small), 1e-2 * np.eye(small.deaths.size)
        refits = fit.refit(small.deaths + nudges.reshape(-1, *small.deaths.shape))
        moves = refits.predictor.force(small.years) * small.exposures - fit.expected_deaths
        trace = np.trace(moves.reshape(nudges.shape)) / 1e-2
        assert fit.effective_dimension[0] == pytest.approx(trace, rel=1e-3)
        found = fit.statistics()["male"]
        assert found["aic"] + 2 * found["log_likelihood"] == pytest.approx(2 * trace, rel=1e-3)


def test_a_heavy_penalty_leaves_a_straight_line(small):
    fit = LeeCarter(smooth={"alpha": plain(1e12), "beta": plain(1e14)}).fit(small)
    np.testing.assert_allclose(np.diff(np.log(fit.rates("male")), 2, axis=0), 0, atol=1e-7)
    assert fit.effective_dimension[0] == pytest.approx(2 + 1 + 14, abs=0.01)


def test_bic_is_least_at_the_chosen_weight_and_allows_for_overdispersion(small):
    def smoothed(data, weight):
        return LeeCarter(smooth={"alpha": plain(0), "beta": plain(weight)}).fit(data)

    bends = 1 + 0.02 * np.sin(small.ages / 2)[:, None] * (small.years - 1907)
    bent = replace(small, deaths=small.deaths * bends)
    chosen, scale = smoothed(bent, "bic"), max(smoothed(bent, 0).summary()["dispersion"].item(), 1)

    def bic(factor):
        row = smoothed(bent, factor * chosen.smoothness[0].weights["beta"]).statistics()["male"]
        return row["deviance"] / scale + np.log(row["n_observations"]) * row["effective_dimension"]

    assert bic(1) < min(bic(0.3), bic(3))
    # Counting each death nine times adds no knowledge.
    again = smoothed(replace(bent, deaths=9 * bent.deaths, exposures=9 * bent.exposures), "bic")
    assert again.effective_dimension[0] == pytest.approx(chosen.effective_dimension[0], abs=1)


def test_years_that_are_hard_at_all_ages_are_not_taken_for_bends_in_the_trend():
    data = lee_carter_world(np.random.default_rng(4), years=50)[0]
    rng = np.random.default_rng(5)
    expected = 2e5 * np.exp(-10 + 0.09 * data.ages[:, None] - 0.01 * (data.years - 1925))
    deaths = rng.poisson(expected * np.exp(rng.normal(0, 0.02, 50)))[None]
    fit = PSpline().fit(replace(data, deaths=deaths))
    (problem,), theta = fit.states._problems, fit.states._theta[0]
    of_cells, of_years = dispersions(problem, theta)
    assert of_cells == pytest.approx(1 + 0.02**2 * expected.mean(), rel=0.4)
    assert of_years == pytest.approx(1 + 0.02**2 * expected.sum(axis=0).mean(), rel=0.4)
    slopes = np.diff(np.log(fit.project().table("male", 1960).force[:21]))
    np.testing.assert_allclose(slopes, -0.01, atol=0.003)


def test_a_small_countrys_smoothed_table_has_no_kinks_and_lies_nearer_the_truth():
    data, truth = lee_carter_world(np.random.default_rng(2), exposure=1e3)
    rough, smooth = (LeeCarter(smooth=x).fit(data) for x in (False, True))
    errors = [
        np.abs(x.predictor.terms[0].loading[0] - truth[0, 21:42]).mean() for x in (rough, smooth)
    ]
    assert errors[1] < errors[0] / 2
    tables = [x.project().table("male", 1990).force[:21, -1] for x in (rough, smooth)]
    assert (np.diff(tables[0]) < 0).any()
    assert np.abs(np.diff(np.log(tables[1]), 2)).max() < 0.01


def test_infants_keep_their_own_rate():
    data = synthetic_data("SYND")
    fit = LeeCarter(smooth=True).fit(data)
    assert fit.expected_deaths[:, 0].sum(axis=1) == pytest.approx(data.deaths[:, 0].sum(axis=1))


def test_smoothing_bridges_an_age_without_deaths(small):
    deaths = small.deaths * (small.ages != 75)[:, None]
    with pytest.raises(InputError, match="age 75"):
        LeeCarter().fit(replace(small, deaths=deaths))
    assert all(LeeCarter(smooth=True).fit(replace(small, deaths=deaths)).converged)


@given(st.sets(st.integers(0, 14), min_size=5), st.integers(1, 3), st.integers(0, 99))
def test_a_gap_takes_its_smoothest_values(kept, order, seed):
    places = np.array(sorted(kept))
    values, root = np.random.default_rng(seed).normal(size=len(places)), differences(places, order)
    np.testing.assert_allclose(root @ places ** (order - 1), 0, atol=1e-9)
    filled = np.interp(np.arange(places[0], places[-1] + 1), places, values)
    assert np.square(root @ values).sum() <= np.square(np.diff(filled, order)).sum() + 1e-9


@dataclass(frozen=True)
class SmoothAPC(AgePeriodCohortModel):
    name = "smooth-apc"
    term: str = "alpha"

    def structure(self):
        one, smoothing = AgeTerm(np.ones_like, ""), {self.term: Smoothing(weight=1e-6)}
        return Structure(period=(one,), cohort=one, cohort_degree=1, smoothing=smoothing)


def test_a_plug_in_smooths_any_term_and_is_warned_of_a_smoothed_index(small):
    usual = APC().fit(small).to_frame()["value"]
    for term in ("alpha", "kappa", "gamma"):
        fit = SmoothAPC(term=term).fit(small)
        np.testing.assert_allclose(fit.to_frame()["value"], usual, atol=1e-6)
        assert any("is smoothed" in x for x in fit.project().warnings) == (term != "alpha")
    with pytest.raises(InputError, match=r"'beta'.*alpha"):
        SmoothAPC(term="beta").fit(small)


@pytest.mark.parametrize(
    ("smooth", "words"),
    [
        ({"kappa": 10}, "alpha and beta"),
        ({"beta": -1}, "from 0"),
        ({"beta": "aic"}, '"bic"'),
        ({"beta": {"knot": 3}}, "knots"),
        ({"beta": {"knots": 1}}, "from 2"),
        ("yes", "by term"),
    ],
)
def test_a_smoothing_that_cannot_be_meant_is_refused(smooth, words):
    with pytest.raises(InputError, match=words):
        LeeCarter(smooth=smooth)


def test_the_bayesian_fit_refuses_to_ignore_a_smoothing(small):
    with pytest.raises(InputError, match="does not smooth"):
        Bayesian().draw(LeeCarter(smooth=True).fit(small))


def test_comparisons_and_the_command_count_the_effective_dimension(small, starter):
    model = LeeCarter(smooth=True)
    (row,) = compare(small, [model], holdout=0).rows.values()
    assert row["bic"] == pytest.approx(model.fit(small).statistics()["male"]["bic"])
    flags = ("--country", "SYND", "--ages", "60-90", "--model", "lee-carter(smooth=true)")
    assert "Effective dimension" in mortality("fit", starter / "data", *flags).stdout
