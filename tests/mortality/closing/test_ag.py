from dataclasses import replace

import numpy as np
import pytest
from scipy.special import expit, logit

from hmd_loaders import InputError, read_hmd
from mortality import AG, CBD, Block, Fit, LeeCarter, LiLee, ParametricBootstrap, StateSpace
from tests.support import cut

LAST, OLDER = np.arange(80, 91), np.arange(91, 121)


def extended(values):
    return np.polyval(np.polyfit(LAST, values[-11:], 1), OLDER)


def log_kannisto(logs):
    return np.log(expit(extended(logit(np.exp(logs)))))


def with_last_deviation(fit, shocks):
    """The fit, with the men's last κ so many of its yearly shocks from zero."""
    trend, own = fit.predictor.terms
    index = own.index.copy()
    index[0] += shocks * np.diff(index[0]).std() - index[0, -1]
    return replace(fit, predictor=replace(fit.predictor, terms=(trend, replace(own, index=index))))


@pytest.fixture(scope="module")
def li_lee(grouped):
    return LiLee().fit(cut(grouped, ages=(60, 90)))


def test_the_closed_parameters_are_those_of_the_published_rule(li_lee):
    fit = with_last_deviation(li_lee, 5)
    projection, (trend, own) = fit.project(closing=AG()), fit.predictor.terms
    a, b, k = fit.group.predictor.level[0], trend.loading[0], trend.index[0, -1]
    alpha, beta, kappa = fit.predictor.level[0] - a, own.loading[0], own.index[0, -1]
    older_b = np.exp(extended(np.log(b)))
    older_a = log_kannisto(a + b * k) - older_b * k
    older_alpha = alpha[-1] * (120 - OLDER) / 30
    whole = log_kannisto(a + b * k + alpha + beta * kappa)
    older_beta = (whole - older_a - older_b * k - older_alpha) / kappa
    paths = projection.paths(Block(1, 0, 3))
    k, kappa = (paths.model.indexes[x.name].values[0, 2060 - 2024] for x in (trend, own))
    expected = (older_a + older_alpha)[:, None] + np.outer(older_b, k) + np.outer(older_beta, kappa)
    np.testing.assert_allclose(np.log(paths.force("male", range(2060, 2061), 91)[0]), expected)
    assert not any("male deviation" in x and "female" not in x for x in projection.warnings)


def test_a_deviation_near_zero_is_damped_with_a_warning(li_lee):
    spreads = []
    for shocks in (1e-9, 0.999, 1.001):
        projection = with_last_deviation(li_lee, shocks).project(closing=AG())
        (warning,) = (x for x in projection.warnings if "the male deviation" in x)
        assert ("the best estimate" in warning) == (shocks < 1)
        spreads.append(
            np.log(
                projection.paths(Block(1, 0, 64)).force("male", range(2040, 2041), 105)[0, 0]
            ).std()
        )
    assert spreads[0] == pytest.approx(spreads[1], rel=0.5)
    assert spreads[1] == pytest.approx(spreads[2], rel=0.01)


def test_under_lee_carter_the_oldest_start_as_kannisto_and_keep_improving(fit):
    own, usual = (
        x.best_estimate().force("male", range(2024, 2080), 91)[..., 0]
        for x in (fit.project(closing=AG()), fit.project())
    )
    np.testing.assert_allclose(own[0], usual[0])
    assert (np.diff(own, axis=0) < 0).all()


def test_the_oldest_have_the_last_fitted_ages_excess(li_lee):
    plain, hit = (
        li_lee.project(closing=AG(), excess_stated=x).table("male") for x in (None, {2025: 0.1})
    )
    np.testing.assert_allclose(hit.force[:, 0] / plain.force[:, 0], 1.1)


def test_it_serves_a_saved_fit_and_a_bootstrap(li_lee, tmp_path):
    li_lee.save(tmp_path / "fit.json")
    loaded, own = (
        x.project(closing=AG()).table("male") for x in (Fit.load(tmp_path / "fit.json"), li_lee)
    )
    np.testing.assert_array_equal(loaded.force, own.force)
    draws = ParametricBootstrap(draws=20).draw(li_lee)
    assert 0 < draws.predictor.group_level.std(axis=0).max() < 0.01
    paths = li_lee.project(closing=AG(), bootstrap=draws).paths(Block(1, 0, 50))
    assert np.median(paths.force("male", range(2025, 2026), 100)[0, 0]) == pytest.approx(
        own.force[40, 0], rel=0.02
    )


def test_models_and_loadings_that_it_cannot_close_are_refused(fit, data):
    for model in (CBD(), LeeCarter(link="logit")):
        with pytest.raises(InputError, match="kannisto-parameters"):
            model.fit(cut(data, ages=(60, 90))).project(closing=AG())
    (term,) = fit.predictor.terms
    falling = replace(term, loading=term.loading * np.where(data.ages == 88, -1, 1))
    with pytest.raises(InputError, match="male lives of 88"):
        replace(fit, predictor=replace(fit.predictor, terms=(falling,))).project(
            closing=AG()
        ).table("male")


def test_the_state_space_model_refuses_a_country_that_joins_its_own_group_late(starter):
    data = read_hmd(
        starter / "data", "SYNA", ages=(70, 90), group=["SYNA", "SYNB"], group_from={"SYNA": 1990}
    )
    with pytest.raises(InputError, match="for some years only"):
        StateSpace().fit(data)
