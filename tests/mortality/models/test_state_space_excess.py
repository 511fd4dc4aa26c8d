"""The excess as a hidden part."""

from dataclasses import replace

import numpy as np
import pytest
from statsmodels.tsa.statespace.kalman_smoother import KalmanSmoother

from capital import one_year_var, standard_formula, terminal_var
from hmd_loaders import InputError, read_hmd, synthetic_data
from mortality import LeeCarter, Projection, StateSpace
from mortality.models.state_space.calibration import shipped
from mortality.models.state_space.excess import Episode, SystemWithExcess
from mortality.models.state_space.layout import Layout
from mortality.models.state_space.posterior import gaussian_posterior
from mortality.projection.projection import outlook_of, with_lasting
from tests.support import book, cut

PANDEMIC, MEMBERS = range(2020, 2025), book(("m", 65, 1), ("f", 70, 1))


@pytest.fixture(scope="module")
def hit():
    return cut(synthetic_data("SYNP"), (60, 90), (1990, 2024))


@pytest.fixture(scope="module")
def learnt(hit):
    return StateSpace().fit(hit, shock_years=PANDEMIC)


def test_the_filter_with_its_changing_steps_matches_statsmodels():
    at, years = Layout(np.arange(80, 86), 2, 1, excess=True), 9
    episode = Episode((4, 5, 7), 0.1, np.full(at.series * at.width, 0.08))
    system, rng = SystemWithExcess(at, shipped(), {}, episode), np.random.default_rng(0)
    observed = system.observe(system.start_mean) + rng.normal(0, 0.1, (years, at.cells))
    found = gaussian_posterior(system, observed, np.full(observed.shape, 500.0))
    steps, eye = [system.into(year + 1) for year in range(years)], np.eye(at.size)
    peer = KalmanSmoother(at.cells, at.size, nobs=years)
    peer.bind(np.ascontiguousarray(observed))
    peer["design"], peer["selection"] = system.observe(eye), eye
    peer["obs_cov"] = system.cell_noise + np.eye(at.cells) / 500
    peer["transition"] = np.stack([step.forward(eye) for step in steps], axis=-1)
    peer["state_cov"] = np.stack([step.noise for step in steps], axis=-1)
    peer.initialize_known(system.start_mean, system.start)
    smoothed = peer.smooth()
    np.testing.assert_allclose(found.states, smoothed.smoothed_state.T, atol=1e-8)
    last = at.excess.stop - at.excess.start
    expected = smoothed.smoothed_state_cov[at.excess, at.excess].transpose(2, 0, 1)
    np.testing.assert_allclose(found.slopes.variances[:, -last:, -last:], expected, atol=1e-9)


def test_most_of_an_added_pandemic_goes_to_the_excess_and_the_rest_to_the_trend(data):
    calm = cut(data, (60, 90), (1990, 2024))
    added = np.where(calm.years >= 2020, 1.2, 1)
    before, after = (
        StateSpace().fit(x, shock_years=PANDEMIC).states.excess().ratios
        for x in (calm, replace(calm, deaths=calm.deaths * added))
    )
    shares = np.log(after / before).mean(axis=(0, 2)) / np.log(1.2)
    assert (shares > 0.5).all()
    assert (shares < 1.05).all()


def test_it_learns_from_every_named_year(hit, learnt):
    higher = replace(hit, deaths=hit.deaths * np.where(hit.years == 2021, 1.05, 1))
    moved = StateSpace().fit(higher, shock_years=PANDEMIC)
    before, after = (Projection(x).table("male").life_expectancy(65) for x in (learnt, moved))
    assert 0.001 < abs(before - after) < 0.2


def test_a_stated_future_takes_the_place_of_the_models_own(hit):
    worse = replace(hit, deaths=hit.deaths * np.where(hit.years >= 2020, 1.1, 1))
    learnt = StateSpace().fit(worse, shock_years=PANDEMIC)
    own = Projection(learnt)
    same = Projection(learnt, excess_half_life=1, excess_lasting_share=0.25)
    np.testing.assert_allclose(same.table("male").force, own.table("male").force)
    gone, permanent = (with_lasting(own, x).table("male").force for x in (0, 1))
    np.testing.assert_allclose((permanent / gone)[:31, 3], own.excess.ratios[0, -1])
    np.testing.assert_allclose(
        (own.table("male").force / gone)[:31, :4], own.excess.factors(range(2025, 2029))[0].T
    )
    with pytest.raises(InputError, match=r"excess_fit has no meaning .* learns_excess = false"):
        learnt.project(excess_fit="ag")


def test_a_deficit_does_not_last(hit):
    better = replace(hit, deaths=hit.deaths * np.where(hit.years >= 2020, 0.75, 1))
    own = Projection(StateSpace().fit(better, shock_years=PANDEMIC))
    assert "A deficit is not taken to last" in own.warnings[-1]
    np.testing.assert_allclose(*(with_lasting(own, x).table("male").force for x in (0, 1)))


def test_doubt_about_what_lasts_is_in_both_vars_and_in_no_later_year(learnt):
    projection, at = Projection(learnt), learnt.states.system.layout
    now, later = (learnt.states.caught_up(2024, x).covariance for x in (True, False))
    assert np.diag(now)[at.lasting].max() > 1e-4
    assert not later[at.lasting].any()
    assert terminal_var(projection, MEMBERS, 0.02, scenarios=16).variance_shares()["excess"]
    var = one_year_var(projection, MEMBERS, 0.02, scenarios=1000)
    for each in (var, var.catching_up):
        assert abs(each.total.mean_loss) < 0.1 * each.total.sd
    assert var.bel == pytest.approx(standard_formula(projection, MEMBERS, 0.02).bel)


def test_old_shock_years_are_left_out(hit):
    data = cut(hit, years=(1990, 2019))
    fits = (StateSpace(learns_excess=x).fit(data, shock_years=[1995]) for x in (True, False))
    np.testing.assert_array_equal(*(Projection(x).table("male").force for x in fits))


def test_the_dutch_year_end_has_an_ordinary_year_as_before_and_forecasts_its_last_year(shared):
    data = read_hmd(shared / "data/recent", "NLD", ages=(0, 90), years=(1970, 2023))
    before, after = (
        one_year_var(Projection(fit), MEMBERS, 0.02, scenarios=1000)
        for fit in (
            StateSpace().fit(cut(data, years=(1970, 2019))),
            StateSpace().fit(data, shock_years=range(2020, 2024)),
        )
    )
    assert (
        after.ordinary_year.scr / after.bel < 1.5 * before.scr / before.bel < after.scr / after.bel
    )

    def error(model, last, shocks=()):
        fit = model.fit(cut(data, years=(1970, last)), shock_years=shocks)
        force = outlook_of(Projection(fit)).forecaster.central_force(np.array([2023]))[:, 0]
        return abs((force * data.exposures[..., -1] - data.deaths[..., -1])[:, 55:90].sum())

    own = error(StateSpace(), 2022, range(2020, 2023))
    assert own < min(error(LeeCarter(), 2022), error(LeeCarter(), 2019))
