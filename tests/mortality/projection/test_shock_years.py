from dataclasses import replace

import numpy as np
import pytest

from hmd_loaders import AssumptionWarning, InputError, read_hmd
from mortality import Block, LeeCarter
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
    with pytest.raises(InputError, match="2024 is not in shock_years"):
        fit.project(shock_years=[2020], excess_half_life=1)


def test_dutch_covid_years_stay_out_of_the_drift_and_its_variance(shared):
    data = read_hmd(shared / "data/hmd-2025", ages=(0, 90), years=(1970, 2023))
    fit = LeeCarter().fit(data)
    assert any("unusually far in 2020" in message for message in fit.project().warnings)
    without = fit.project(shock_years=range(2020, 2024))
    before = LeeCarter().fit(cut(data, years=(1970, 2019))).project()
    assert without.valued_from == 2024
    for found, expected in zip(without.estimates(), before.estimates(), strict=True):
        assert found == pytest.approx(expected)
