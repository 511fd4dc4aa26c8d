from dataclasses import replace

import numpy as np
import pytest

from hmd_loaders import InputError
from mortality import Block, LeeCarter, LiLee
from tests.support import cut


@pytest.fixture(scope="module")
def older(grouped):
    return cut(grouped, ages=(55, 90))


def test_the_country_is_fitted_against_the_groups_rates(older):
    fit, group = LiLee().fit(older), LeeCarter().fit(older.group)
    offset = group.predictor.values(older.years)
    expected = LeeCarter(offset=lambda ages, years: offset).fit(older)
    np.testing.assert_allclose(fit.expected_deaths, expected.expected_deaths, rtol=1e-7)
    np.testing.assert_allclose(
        fit.predictor.term("kappa_group").index, group.predictor.terms[0].index
    )


def test_a_group_that_ends_earlier_is_extended_by_its_drift(older):
    data = replace(cut(older, years=(1985, 2024)), group=cut(older.group, years=(1970, 2022)))
    fit = LiLee().fit(data)
    trend = fit.predictor.term("kappa_group")
    assert (trend.times[0], trend.times[-1]) == (1970, 2024)
    steps = np.diff(trend.index)
    np.testing.assert_allclose(steps[:, -2:].T, [steps[:, :-2].mean(axis=1)] * 2)
    assert any("no data for 2023-2024" in message for message in fit.warnings)
    assert fit.project(reversion_constant=True).one_year(Block(1, 0, 8)).converged.all()


def test_the_deviation_dies_out(older):
    fit = LiLee().fit(older)
    projection, (trend, deviation) = fit.project(), fit.predictor.terms
    rows = projection.to_frame().xs("female", level="sex")
    common = trend.index[1, -1] + 10 * rows.loc["kappa_group", "drift"]
    own = deviation.index[1, -1] * rows.loc["kappa", "rho"] ** 10
    eta = fit.predictor.level[1] + trend.loading[1] * common + deviation.loading[1] * own
    np.testing.assert_allclose(projection.table("female").force[:36, 9], np.exp(eta))


def test_an_expected_year_changes_no_rate(older):
    calm = LiLee().fit(older).project(shocks=False, drift_uncertainty=False, death_noise=False)
    found = calm.one_year(Block(1, 0, 2)).rates.force("male", range(2025, 2060), 55)[..., 0].T
    # The new year moves the mean of κ, to which an AR(1) without a constant reverts.
    np.testing.assert_allclose(found, calm.table("male", 2059).force, rtol=2e-3)
    calm = replace(calm, reversion_constant=True)
    found = calm.one_year(Block(1, 0, 2)).rates.force("male", range(2025, 2060), 55)[..., 0].T
    np.testing.assert_allclose(found, calm.table("male", 2059).force, rtol=1e-7)


def test_a_missing_or_later_group_is_refused(older):
    with pytest.raises(InputError, match="needs a group"):
        LiLee().fit(replace(older, group=None))
    with pytest.raises(InputError, match="but not later"):
        LiLee().fit(replace(older, group=cut(older.group, years=(1980, 2024))))
