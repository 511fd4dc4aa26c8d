import json
import re
from dataclasses import replace
from datetime import date

import numpy as np
import pytest

from hmd_loaders import AssumptionWarning, InputError, read_hmd, synthetic_data
from mortality import Block, LeeCarter, Projection
from mortality.models.refit import with_year
from mortality.projection.projection import outlook_of
from mortality.projection.shock_years import shock_year_warnings
from tests.support import cut


def with_epidemic(data, years, factor=1.25):
    return replace(data, deaths=data.deaths * np.where(np.isin(data.years, years), factor, 1))


def test_named_years_leave_no_trace_in_the_projection(data, fit):
    shocks = [1990, 1991, 2024]
    hit = (
        LeeCarter()
        .fit(with_epidemic(data, shocks))
        .project(shock_years=shocks, jump_off="observed")
    )
    calm = fit.project(shock_years=shocks, jump_off="observed")
    np.testing.assert_array_equal(hit.table("male").force, calm.table("male").force)
    assert hit.estimates() == calm.estimates()
    assert not any("unusually" in message for message in hit.warnings)


def test_an_outlying_year_that_was_not_named_gets_a_warning(data, projection):
    assert not projection.warnings
    with pytest.warns(AssumptionWarning, match="unusually far in 2022.*shock_years"):
        LeeCarter().fit(with_epidemic(data, [2022, 2023, 2024])).project()


def test_the_excess_halves_in_a_half_life(data):
    trend = LeeCarter().fit(cut(data, years=(1970, 2023))).project().table("male")
    deaths = data.deaths.copy()
    deaths[0, :, -1] = 1.2 * data.exposures[0, :, -1] * trend.force[:91, 0]
    fit = LeeCarter().fit(replace(data, deaths=deaths), shock_years=[2024])
    ratio = fit.project(excess_half_life=2).table("male").force / fit.project().table("male").force
    np.testing.assert_allclose(ratio[:91, [1, 3]], [[1.1, 1.05]] * 91)


def test_a_foreseen_excess_is_no_news_in_the_one_year_view(data):
    fit = LeeCarter().fit(with_epidemic(data, [2023, 2024]), shock_years=[2023, 2024])
    calm = fit.project(excess_half_life=3, shocks=False, drift_uncertainty=False, death_noise=False)
    found = calm.one_year(Block(1, 0, 2)).rates.force("female", range(2025, 2080), 0)[..., 0].T
    np.testing.assert_allclose(found, calm.table("female", 2079).force, rtol=1e-7)


def test_bad_shock_years_are_refused(fit):
    with pytest.raises(InputError, match="shock_years has 2030"):
        fit.project(shock_years=[2030])
    with pytest.raises(InputError, match="last shock year, and there is none"):
        fit.project(excess_half_life=1)


def test_dutch_covid_years_stay_out_of_the_drift_and_its_variance(shared):
    data = read_hmd(shared / "data/hmd-2025", ages=(0, 90), years=(1970, 2023))
    fit = LeeCarter().fit(data)
    assert any("unusually far in 2020" in message for message in fit.project().warnings)
    without = fit.project(shock_years=range(2020, 2024))
    before = LeeCarter().fit(cut(data, years=(1970, 2019))).project()
    assert without.valued_from == 2024
    for found, expected in zip(without.estimates(), before.estimates(), strict=True):
        assert found == pytest.approx(expected)


PANDEMIC = range(2020, 2025)


@pytest.fixture(scope="module")
def hit():
    return synthetic_data("SYNP")


@pytest.fixture(scope="module")
def named(hit):
    return LeeCarter().fit(hit, shock_years=PANDEMIC)


def advised(projection):
    found = [re.search(r"shock_years = (\[.*\])", x) for x in projection.warnings]
    return [json.loads(x[1]) for x in found if x]


def test_the_warning_names_the_whole_episode_and_its_advice_ends_it(hit, named):
    assert advised(Projection(LeeCarter().fit(hit))) == [list(PANDEMIC)]
    partly = Projection(LeeCarter().fit(hit, shock_years=[2020]))
    assert "In 2021, the first year after the named ones" in partly.warnings[0]
    assert advised(partly) == [list(PANDEMIC)]
    assert not Projection(named).warnings


def test_a_high_year_within_chance_is_pointed_out_and_not_to_be_named(hit):
    fit = LeeCarter().fit(hit, shock_years=range(2020, 2023))
    (message,) = Projection(fit).warnings
    assert "cannot tell the shock's aftermath from noise" in message
    assert not advised(Projection(fit))
    assert not Projection(fit, excess_half_life=2).warnings


def test_an_episode_goes_on_into_a_year_whatever_that_year_brought(data):
    for factor in (0.97, 1.0, 1.1):
        hit = with_epidemic(with_epidemic(data, [2023]), [2024], factor)
        assert advised(Projection(LeeCarter().fit(hit))) == [[2023, 2024]]


def test_years_that_the_model_itself_draws_are_seldom_named_and_as_often_low_as_high(hit, named):
    deaths = Projection(named).one_year(Block(1, 0, 1000)).deaths
    later = (with_year(hit, 2025, x, hit.exposures[..., -1]) for x in deaths)
    flagged = np.array([bool(shock_year_warnings(x, PANDEMIC, 0)) for x in later])
    assert flagged.mean() < 0.05
    totals = np.log(deaths.sum(axis=(1, 2)))
    assert abs(totals[~flagged].mean() - totals.mean()) < 0.1 * totals.std()
    for factor in (0.8, 1.25):
        far = with_year(hit, 2025, factor * deaths.mean(axis=0), hit.exposures[..., -1])
        assert "2024, 2025]" in shock_year_warnings(far, PANDEMIC, 0)[0]


def test_a_valuation_long_after_the_data_gets_a_warning(fit):
    assert not Projection(fit, valuation_year=2028).warnings
    (message,) = Projection(fit, valuation_date=date(2028, 6, 30)).warnings
    assert "3.5 years after the end of the data" in message


def test_a_share_of_the_excess_lasts_and_the_rest_halves(named):
    trend, excess = named.project(), named.project(excess_half_life=2, excess_lasting_share=0.25)
    ratio = (excess.table("male").force / trend.table("male").force)[75]
    last = excess.excess.to_frame().loc[("male", 75), 2024]
    assert last == pytest.approx(0.13, abs=0.08)
    np.testing.assert_allclose(ratio[[1, 3, 100]] - 1, last * np.array([0.625, 0.4375, 0.25]))


def test_ags_term_is_recovered_and_shrinks_by_its_factor(data):
    fit = LeeCarter().fit(data, shock_years=[2023, 2024])
    trend = outlook_of(fit.project()).trend.central_force(np.array([2023, 2024])).swapaxes(1, 2)
    pattern = np.where(data.ages >= 55, 0.5 + data.ages / 100, 0)
    deaths = data.deaths.copy()
    deaths[..., -2:] = data.exposures[..., -2:] * trend * np.exp(np.outer(pattern, [0.1, 0.06]))
    fit = LeeCarter().fit(replace(data, deaths=deaths), shock_years=[2023, 2024])
    ag = fit.project(excess_fit="ag", excess_half_life=-1 / np.log2(0.75))
    term = np.log(ag.table("female").force / fit.project().table("female").force)
    expected = np.outer(np.r_[pattern, [pattern[-1]] * 30], 0.06 * 0.75 ** np.arange(1, 6))
    np.testing.assert_allclose(term[:, :5], expected, atol=1e-9)


def test_an_excess_can_be_stated_on_data_that_end_before_it(fit):
    stated = {"excess_stated": {2026: 0.1}, "excess_half_life": 1, "excess_from_age": 50}
    ratio = fit.project(**stated).table("male").force / fit.project().table("male").force
    np.testing.assert_allclose(ratio[[49, 50], :3], [[1, 1, 1], [1, 1.1, 1.05]])


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"excess_lasting_share": 25}, "from 0 to 1"),
        ({"excess_stated": {2019: 0.1}}, "from 2020"),
        ({"excess_stated": {2024: 7}}, "0.07 for 7%"),
        ({"excess_stated": {2024: 0.1}, "excess_fit": "ag"}, "without excess_fit"),
        ({"excess_from_age": 85}, "from 0 to 80"),
        ({"catching_up": "no"}, "'apart' or 'included'"),
    ],
)
def test_a_bad_assumption_is_refused(named, options, words):
    with pytest.raises(InputError, match=words):
        named.project(**options)


@pytest.mark.parametrize("code", ["BEL", "DNK", "FIN", "NLD", "SWE", "USA"])
def test_real_pandemics_are_found_whole_and_the_advice_ends_the_warning(shared, code):
    data = read_hmd(shared / "data/recent", code, ages=(0, 90)).without_years(range(1970))
    (years,) = advised(Projection(LeeCarter().fit(data)))
    assert years[:3] == [2020, 2021, 2022]
    assert not advised(Projection(LeeCarter().fit(data, shock_years=years)))
    assert not advised(Projection(LeeCarter().fit(cut(data, years=(1970, 2019)))))
