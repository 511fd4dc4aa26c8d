"""The excess after the last shock year: how it is measured, and how later years carry it."""

from dataclasses import replace

import numpy as np
import pytest

from capital import Basis, Portfolio
from capital.valuation.valuation import Valuation
from hmd_loaders import read_hmd, sum_populations, synthetic_data
from mortality import APCI, Fit, LeeCarter, LiLee, ParametricBootstrap, Projection, StateSpace
from mortality.models.model import scenario_fit
from mortality.projection.projection import outlook_of, with_lasting
from tests.support import book, cut, one_more_year

PANDEMIC = list(range(2020, 2025))
FADING = {"excess_half_life": 2, "excess_lasting_share": 0.25}
MEMBERS = book(("m", 65, 1), ("f", 70, 1))
RECENT = ["BEL", "CHE", "DNK", "FIN", "FRATNP", "NLD", "NOR", "SWE", "USA"]


@pytest.fixture(scope="module")
def hit():
    return cut(synthetic_data("SYNP"), (60, 90), (1990, 2024))


def as_projected(projection):
    """The data with one more year that has just the deaths of the best estimate."""
    data, year = projection.fit.observed, projection.first_year
    rates, ages = projection.best_estimate(), len(data.ages)
    force = [
        rates.force(sex, range(year, year + 1), data.ages[0])[0, :ages, 0] for sex in data.sexes
    ]
    return one_more_year(data, data.exposures[..., -1] * force)


def loss(before, after, members=MEMBERS):
    valuation = Valuation.of(before, members, 0.02)
    return valuation.present_values(after.best_estimate()).sum() / valuation.bel.sum() - 1


@pytest.mark.parametrize(
    "options",
    [
        FADING,
        FADING | {"excess_fit": "ag"},
        FADING | {"jump_off": "observed"},
        FADING | {"excess_stated": {2024: 0.1}},
        {"excess_lasting_share": 1, "excess_from_age": 70},
    ],
    ids=["each-year", "ag", "observed", "stated", "permanent"],
)
def test_ordinary_years_that_go_as_projected_change_nothing(hit, options):
    first = later = Projection(LeeCarter().fit(hit, shock_years=PANDEMIC), **options)
    for _ in range(3):
        later = Projection(LeeCarter().fit(as_projected(later), shock_years=PANDEMIC), **options)
        np.testing.assert_allclose(
            later.table("male", 2060).force[:31],
            first.table("male", 2060).force[:31, later.first_year - 2025 :],
            rtol=0.02 if "jump_off" in options else 1e-6,
        )


@pytest.mark.parametrize("ordinary", [0, 2])
def test_naming_a_year_that_went_as_projected_moves_only_the_anchor(hit, ordinary):
    """Without a lasting share, the fading does not depend on where it is anchored."""
    first = later = Projection(LeeCarter().fit(hit, shock_years=PANDEMIC), excess_half_life=3)
    for named in [[]] * ordinary + [[2025 + ordinary]]:
        fit = LeeCarter().fit(as_projected(later), shock_years=PANDEMIC + named)
        later = Projection(fit, excess_half_life=3)
    assert later.excess.years.tolist() == [*PANDEMIC, 2025 + ordinary]
    np.testing.assert_allclose(
        later.table("male", 2060).force, first.table("male", 2060).force[:, 1 + ordinary :], 1e-3
    )


def test_the_state_space_model_foresees_the_assumed_excess_and_not_its_own(hit):
    worse = replace(hit, deaths=hit.deaths * np.where(hit.years >= 2020, 1.15, 1))
    before = Projection(StateSpace().fit(worse, shock_years=PANDEMIC), excess_half_life=8)
    fit = StateSpace().fit(as_projected(before), shock_years=PANDEMIC)
    after, legacy = (
        Projection(fit, excess_half_life=8, legacy_shock_years=x) for x in (False, True)
    )
    assert abs(loss(before, after)) < 1e-5
    assert loss(before, legacy) < -1e-3
    np.testing.assert_allclose(
        *(x.excess.factors(range(2025, 2060)) for x in (before, after)), 2e-3
    )


@pytest.mark.parametrize("model", [LeeCarter(), StateSpace()], ids=lambda x: x.name)
def test_the_cases_of_a_lasting_excess_change_the_future_alone(hit, model):
    worse = replace(hit, deaths=hit.deaths * np.where(hit.years >= 2020, 1.15, 1))
    assumed = Projection(model.fit(worse, shock_years=PANDEMIC[:3]), **FADING)
    gone, permanent = (with_lasting(assumed, x).table("male").force[:26] for x in (0, 1))
    left = assumed.excess.factors(range(2024, 2025))[0, 0, :26]
    np.testing.assert_allclose((permanent / gone)[:, 5], left)
    between = assumed.table("male").force[:26]
    assert (gone < between).all()
    assert (between < permanent).all()


def test_a_groups_own_excess_is_foreseen_too(hit):
    other = cut(synthetic_data("SYNB"), (60, 90), (1990, 2024))
    worse = replace(other, deaths=other.deaths * np.where(other.years >= 2020, 1.3, 1))
    indexes = []
    for group in (other, worse):
        fit = LiLee().fit(replace(hit, group=sum_populations([group])), shock_years=PANDEMIC[:3])
        indexes.append(Projection(fit, excess_lasting_share=1).fit.group.predictor.terms[0].index)
    assert np.abs(indexes[1] - indexes[0])[:, -1].max() < 0.25 * 31 * np.log(1.3)


def test_a_best_estimate_with_other_scenarios_is_fitted_net_of_it_too(hit):
    fit = APCI(long_term_rate=0.015, scenarios_from="lee-carter").fit(hit, shock_years=PANDEMIC[:3])
    net = Projection(fit, **FADING).fit
    assert (net.data.exposures[..., -1] > fit.data.exposures[..., -1]).all()
    np.testing.assert_array_equal(scenario_fit(net).data.exposures, net.data.exposures)


def test_a_net_fit_is_saved_drawn_from_and_undone(hit, tmp_path):
    plain = LeeCarter().fit(hit, shock_years=PANDEMIC[:3])
    draws = ParametricBootstrap(draws=20).draw(plain)
    projection = Projection(plain, bootstrap=draws, **FADING)
    assert projection.draws.fit is projection.fit is not plain
    projection.fit.save(tmp_path / "fit.json")
    loaded = Fit.load(tmp_path / "fit.json")
    assert Projection(loaded, **FADING).fit is loaded
    for options in (FADING, {}):
        np.testing.assert_allclose(
            *(Projection(x, **options).table("male").force for x in (loaded, plain)), 1e-7
        )


def test_the_standard_of_an_ordinary_year_holds_its_excess(hit):
    projection = Projection(LeeCarter().fit(hit, shock_years=PANDEMIC[:3]), **FADING)
    expected = Basis(projection).standard_force("male", 2023)[60:91] @ hit.exposures[0, :, -2]
    assert expected == pytest.approx(hit.deaths[0, :, -2].sum(), rel=0.005)


def test_what_the_fit_missed_before_the_shock_is_no_part_of_the_excess(data):
    # Since 2010 the young have fared worse and the old better, which one index cannot follow.
    wave = 0.2 * np.cos(data.ages / 9)[:, None] * (data.years >= 2015)
    bent = replace(data, deaths=data.deaths * np.exp(wave))
    fit = LeeCarter().fit(bent, shock_years=[2024])
    central = outlook_of(Projection(fit)).trend.central_force(np.array([2024]))
    year = bent.exposures[..., -1] * central[:, 0]
    missed = fit.data.deaths[..., -3:].sum(axis=-1) / fit.expected_deaths[..., -3:].sum(axis=-1)
    hit = one_more_year(cut(bent, years=(0, 2023)), 1.1 * year * missed, bent.exposures[..., -1])
    fit = LeeCarter().fit(hit, shock_years=[2024])
    net, gross = (
        Projection(fit, legacy_shock_years=x).excess.ratios[..., 40:] for x in (False, True)
    )
    assert np.abs(net - 1.1).max() < 0.01 < 0.08 < np.abs(gross - 1.1).max()


def test_a_deficit_is_shown_and_warned_of_but_not_carried(data):
    low = replace(data, deaths=data.deaths * np.where(data.years == 2024, 0.85, 1))
    fit = LeeCarter().fit(low, shock_years=[2024])
    projection = Projection(fit, excess_lasting_share=1)
    assert (projection.excess.ratios < 0.95).all()
    assert "A deficit is not taken to last" in projection.warnings[-1]
    np.testing.assert_array_equal(
        projection.table("male").force, Projection(fit).table("male").force
    )


@pytest.mark.filterwarnings("ignore::hmd_loaders.AssumptionWarning")
@pytest.mark.parametrize(
    ("model", "code"),
    [*((LeeCarter(), x) for x in RECENT), (StateSpace(), "NLD"), (StateSpace(), "SWE")],
    ids=lambda x: getattr(x, "name", x),
)
def test_a_real_year_end_shows_no_false_gain_and_no_excess_that_lengthens_lives(
    shared, model, code
):
    """``benchmarks/pandemic.py`` has the state-space model on all the populations."""
    data = read_hmd(shared / "data/recent", code, ages=(0, 90)).without_years(range(1970))
    members = Portfolio.read(shared / "books/pension-funds.csv")
    shocks = list(range(2020, data.years[-1] + 1))
    before = Projection(model.fit(data, shock_years=shocks), **FADING)
    for named in ([], [before.first_year]):
        after = Projection(model.fit(as_projected(before), shock_years=shocks + named), **FADING)
        assert abs(loss(before, after, members)) < 0.0015
    for sex in data.sexes:
        gone, lasting = (
            with_lasting(before, x).table(sex).annuity_factor(80, 0.02) for x in (0, 1)
        )
        assert lasting < 1.01 * gone
